"""Limits on the parts of a result, as people type them."""

import math
import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bilinear.base.arrays import Real
from bilinear.base.errors import InputError, within
from bilinear.base.findings import advice
from bilinear.base.units import normalised, parse_amount, parse_quantity, split_quantity, unit_scale
from bilinear.gum.rounding import brief
from bilinear.measurements.pairs import Pair

_EXAMPLE = 'Write limits as "cp=465pF..475pF,d<=0.003", "cp=470pF+-1%" or "d@1kHz=..0.001".'
_RELATION = re.compile(r"\s*(<=|>=|≤|≥|<|>|=)\s*")
_SIGN = re.compile(r"(?<=[^-])(?<![\d.][eE])([+-])")
"""One that starts a side of a tolerance, and is not a number's own or an exponent's."""
_OTHER_NAMES = {"|z|": "z", "|y|": "y", "θ": "theta"}
_A_PREFIX_OFF = 300.0
"""A limit so many times its results is nearer to the next prefix than to their own."""


class Limit(NamedTuple):
    text: str
    part: int
    low: float
    high: float
    band: tuple[float, float]
    """Hertz."""
    is_bare: bool
    """It was typed without a unit."""


@lru_cache(maxsize=64)
def parse_limits(text: str, pair: Pair) -> tuple[Limit, ...]:
    found: list[Limit] = []
    with within("limits"):
        for item in re.split("[,;]", normalised(text).replace(" to ", "..")):
            limit = _limit(item.strip(), pair)
            for other in (one for one in found if (one.part, one.band) == (limit.part, limit.band)):
                ends = sum(map(math.isfinite, (limit.low, limit.high, other.low, other.high)))
                if ends > 2 or math.isinf(limit.low) == math.isinf(other.low):
                    raise InputError(
                        f"'{pair.parts[limit.part]}' is limited twice.",
                        "Give both ends at once, as LOW..HIGH.",
                    )
            found.append(limit)
    return tuple(found)


def _limit(item: str, pair: Pair) -> Limit:
    subject, span = _subject_and_span(item, pair)
    name, _, where = (word.strip() for word in subject.partition("@"))
    if (name := _OTHER_NAMES.get(name.lower(), name.lower())) not in pair.parts:
        raise InputError(
            f"'{name}' is not a part of the results, which are {pair.name}.",
            advice("Choose a pair that has it, with [as]."),
        )
    part = pair.parts.index(name)
    low, high, first = (_range if ".." in span else _tolerance)(span, pair.units[part])
    if not low < high:
        raise InputError(f"'{span}' leaves no room. Put the lower limit first.")
    return Limit(item, part, low, high, _band(where), not split_quantity(first)[1])


def _subject_and_span(item: str, pair: Pair) -> tuple[str, str]:
    """Any way to write a limit, as its subject and a range or a tolerance."""
    words = _RELATION.split(item)
    signs = "".join({"≤": "<", "≥": ">"}.get(sign, sign[0]) for sign in words[1::2])
    if signs == "=":
        return words[0], words[2]
    if signs in ("<", ">"):
        return words[0], f"..{words[2]}" if signs == "<" else f"{words[2]}.."
    if signs == "<<":
        return words[2], f"{words[0]}..{words[4]}"
    if not signs and (unit := re.match(r"[-+.\d\s]+([^\d\s.±+-]+)\s*([±+-]|\.\.)", item)):
        parts = [
            p
            for p, own in zip(pair.parts, pair.units, strict=True)
            if own and unit_scale(unit[1], own)
        ]
        if len(parts) == 1:
            return parts[0], item
    if re.fullmatch(r"\d+\s*\D*", item):
        raise InputError(
            f"'{item}' stands alone, as a comma parts two limits.", "Write decimals with a point."
        )
    raise InputError(f"'{item}' has no '=', and so does not say which part it limits. {_EXAMPLE}")


def _band(text: str) -> tuple[float, float]:
    low, colon, high = (word.strip() for word in text.partition(":"))
    high = high if colon else low
    ends = parse_quantity(low, "Hz") if low else 0, parse_quantity(high, "Hz") if high else math.inf
    if ends[0] > ends[1]:
        raise InputError(f"The band '{text}' runs backwards. Put the lower frequency first.")
    return ends


def _range(span: str, unit: str) -> tuple[float, float, str]:
    """LOW..HIGH as its ends, and its first number as it was typed."""
    ends = [end.strip() for end in span.split("..")]
    if len(ends) != 2 or "..." in span or not any(ends):
        raise InputError(f"'{span}' is not a range. {_EXAMPLE}")
    _require_units(ends, span)
    low = parse_quantity(ends[0], unit) if ends[0] else -math.inf
    return low, parse_quantity(ends[1], unit) if ends[1] else math.inf, ends[0] or ends[1]


def _tolerance(span: str, unit: str) -> tuple[float, float, str]:
    """NOMINAL+-AMOUNT or NOMINAL+ABOVE/-BELOW as its ends, and the nominal as it was typed."""
    typed, *rest = (word.strip(" /") for word in _SIGN.split(span.strip().replace("±", "+-")))
    amounts = dict(zip(rest[::2], rest[1::2], strict=True))
    if len(rest) != 4 or len(amounts) != 2 or not amounts["-"]:
        raise InputError(f"'{span}' is not a range. {_EXAMPLE}")
    sides, nominal = [amounts["-"], amounts["+"] or amounts["-"]], parse_quantity(typed, unit)
    _require_units(sides, span)
    sizes = []
    for side in sides:
        size, is_relative = parse_amount(side, unit)
        if not unit and split_quantity(side)[1]:
            raise InputError(f"'{span}' may be relative or absolute. Write it as LOW..HIGH.")
        if not is_relative:
            _require_units([typed, side], span)
        sizes.append(size * abs(nominal) if is_relative else size)
    return nominal - sizes[0], nominal + sizes[1], typed


def _require_units(ends: list[str], span: str) -> None:
    """In 465..475pF, the first number would be farads."""
    written = [split_quantity(end) for end in ends if end.strip()]
    if len({bool(unit) for number, unit in written if number}) > 1:
        raise InputError(f"'{span}' has a unit on one number only. Give it on both.")


def require_a_unit(limit: Limit, values: Real, unit: str) -> None:
    """Refuse a bare number that its results, in SI units, miss by a prefix."""
    if not limit.is_bare or unit in ("", "deg") or not (known := values[np.isfinite(values)]).size:
        return
    typical: Any = np.median(abs(known))
    size = max(abs(end) for end in (limit.low, limit.high) if math.isfinite(end))
    if not (typical and size):
        return
    if unit in ("F", "H"):
        # No one means a tiny number, such as 470e-12, with a prefix.
        is_off = size > _A_PREFIX_OFF * typical and size > 1 / _A_PREFIX_OFF
    else:
        prefix = 1000.0 ** round(math.log10(typical / size) / 3)
        is_off = prefix != 1 and size / 2 < limit.low <= typical / prefix <= limit.high
    if is_off:
        raise InputError(
            f"limits: '{limit.text}' is in {unit}, but the results are near "
            f"{brief(typical, unit)}. Is a unit missing?",
            "Give the limit with its unit.",
        )
