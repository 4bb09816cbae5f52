"""Whether results lie within limits, by guarded acceptance and rejection."""

import numpy as np

from bilinear.arrays import Array, Flags, Real, quiet
from bilinear.errors import InputError, within
from bilinear.findings import advice
from bilinear.fitting import Flag
from bilinear.impedance import PLUS_MINUS, Pair, parse_amount, parse_quantity, split_quantity
from bilinear.uncertainty import Covariance, probability_within

UNDECIDABLE = Flag.incomplete | Flag.inconsistent | Flag.nonlinear
_EXAMPLE = 'Write limits as "cp=465pF..475pF,d=..0.003" or "cp=470pF+-1%".'


def parse_limits(text: str, pair: Pair) -> Real:
    """(2, 2): the low and high limit of each of the pair's parts, infinite where there is none."""
    limits, seen = np.array([[-np.inf, np.inf]] * 2), set()
    with within("limits"):
        for item in str(text).split(","):
            name, equals, span = (word.strip() for word in item.partition("="))
            if not equals:
                raise InputError(f"'{item.strip()}' has no '='. {_EXAMPLE}")
            if (name := name.lower()) not in pair.parts:
                raise InputError(
                    f"'{name}' is not a part of the results, which are {pair.name}.",
                    advice("Choose a pair that has it, with [as]."),
                )
            if name in seen:
                raise InputError(
                    f"'{name}' is limited twice. Give both ends at once, as LOW..HIGH."
                )
            seen.add(name)
            part = pair.parts.index(name)
            limits[part] = low, high = _ends(span, pair.units[part])
            if not low < high:
                raise InputError(f"'{span}' leaves no room. Put the lower limit first.")
    return limits


def _ends(span: str, unit: str) -> tuple[float, float]:
    if len(ends := span.split("..")) == 2 and "..." not in span and span != "..":
        _require_units(ends, span)
        low, high = (parse_quantity(end, unit) if end.strip() else None for end in ends)
        return -np.inf if low is None else low, np.inf if high is None else high
    if len(ends := PLUS_MINUS.split(span)) != 2:
        raise InputError(f"'{span}' is not a range. {_EXAMPLE}")
    nominal = parse_quantity(ends[0], unit)
    half, relative = parse_amount(ends[1], unit)
    if not unit and split_quantity(ends[1])[1]:
        raise InputError(f"'{span}' may be relative or absolute. Write it as LOW..HIGH.")
    if not relative:
        _require_units(ends, span)
    half *= abs(nominal) if relative else 1
    return nominal - half, nominal + half


def _require_units(ends: list[str], span: str) -> None:
    """In 465..475pF, the first number would be farads."""
    written = [split_quantity(end) for end in ends if end.strip()]
    if len({bool(unit) for number, unit in written if number}) > 1:
        raise InputError(f"'{span}' has a unit on one number only. Give it on both.")


@quiet
def conformity(
    limits: Real, values: Real, spread: Covariance, dof: Real, expanded: Real, bits: Flags
) -> tuple[Array, Real]:
    """The verdict and p_conform of N results, whose arrays are (N, 2).

    "pass" if value ± U lies within the limits for every limited part, and "fail" if it lies wholly
    outside for one. Where the uncertainty is not to be trusted, neither is a probability.
    """
    (low, high), free = limits.T, np.isinf(limits).all(axis=1)
    inside = (free | ((values - expanded >= low) & (values + expanded <= high))).all(axis=1)
    outside = ((values + expanded < low) | (values - expanded > high)).any(axis=1)
    trusted = (bits & UNDECIDABLE == 0) & np.isfinite(expanded[:, ~free]).all(axis=1)
    verdicts = np.array(["undecided", "pass", "fail"], object)[trusted * (inside + 2 * outside)]
    ends = [np.where(np.isinf(end), end, (end - values) / spread.u) for end in (low, high)]
    chance = probability_within(ends[0], ends[1], np.where(free, np.inf, dof), spread.corr)
    return verdicts, np.where(trusted, chance, np.nan)
