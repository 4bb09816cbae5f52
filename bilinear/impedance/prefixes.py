"""A number without a unit is in SI units, unless it plainly lacks its neighbour's prefix."""

import re
from decimal import Decimal

from bilinear.errors import InputError
from bilinear.impedance.units import (
    normalised,
    parse_quantity,
    split_quantity,
    with_prefix,
    without_plus_minus,
    without_typography,
)

_MANY_DIGITS = 300.0
"""A certificate's uncertainty is up to 99 in the value's last digit, so 300 is a prefix off."""
_FEW_DIGITS = 0.01
_ORDINARY, _USELESS = 1e-3, 0.05
"""Relative uncertainties: one that any standard may have, and one that no L or C standard has."""
_BEST = 1e-8
"""No impedance has a smaller relative uncertainty, so such a number was not meant with a prefix."""
_LARGE = 1e-3
"""Farads or henries. No residual capacitance or inductance is so uncertain."""


def require_prefix(u: str, value: str, unit: str) -> None:
    """Refuse an uncertainty without a unit that makes sense only with the prefix of its value.

    Beside '100.02 uH', '0.01' is refused and '1e-8' is in henries. Text that is no quantity in
    `unit` is left for its own reader to refuse.
    """
    try:
        bare, own_unit = split_quantity(without_plus_minus(u))
        number, written = split_quantity(value)
        scale = parse_quantity(f"1 {written}", unit)
    except InputError:
        return
    if own_unit or unit in ("", "deg") or not 0 < bare < float("inf") or number != number:
        return
    if _lacks_prefix(bare, abs(number), _last_digit(value), scale, unit):
        example = f"{bare:g} {written if scale != 1 else 'p' + unit if unit == 'F' else 'uH'}"
        raise InputError(
            f"'{u}' has no unit, so it would be {with_prefix(bare, unit)}, beside a value of "
            f"{value.strip()}.",
            f"Give it with its unit, as in '{example}'.",
        )


def _last_digit(text: str) -> float:
    match = re.search(r"\d*\.?\d+(?:[eE][-+]?\d{1,3})?", normalised(without_typography(text)))
    return float(f"1e{Decimal(match[0]).as_tuple().exponent}") if match else 1.0


def _lacks_prefix(bare: float, number: float, digit: float, scale: float, unit: str) -> bool:
    """`number` and its last `digit` are as written, in a unit of `scale` times the SI one."""
    value, is_reactive = number * scale, unit in ("F", "H")
    if scale > 1:
        return digit < 1 and bare < _FEW_DIGITS * digit * scale and bare <= _ORDINARY * number
    if scale == 1:
        return is_reactive and bare >= max(_LARGE, 10 * value)
    is_too_large = bare > max(_MANY_DIGITS * digit * scale, _ORDINARY * value)
    is_too_large |= is_reactive and bare > _USELESS * value > 0
    return is_too_large and bare >= _BEST * max(number, 1)
