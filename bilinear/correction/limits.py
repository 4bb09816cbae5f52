"""Parsing the limits on a result's parts, as people type them.

A text such as "cp=470pF+-1%,d@1kHz<=0.003" has one limit between each two commas. A limit is a
range, or a tolerance about a nominal value; that value may be each row's own, as for a decade box.
A number that may lack its unit is refused, since it would pass or fail every part.
"""

import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bilinear.base.arrays import Array, Real
from bilinear.base.errors import InputError, within
from bilinear.base.findings import advice
from bilinear.base.units import normalised, parse_amount, parse_quantity, split_quantity, unit_scale
from bilinear.gum.rounding import brief
from bilinear.measurements.conditions import Amount
from bilinear.measurements.pairs import Pair
from bilinear.measurements.standards import cells_as_text

_EXAMPLE = 'Write limits as "cp=465pF..475pF,d<=0.003", "cp=470pF+-1%" or "d@1kHz=..0.001".'
_RELATION = re.compile(r"\s*(<=|>=|≤|≥|<|>|=)\s*")
_SIGN = re.compile(r"(?<=[^-])(?<![\d.][eE])([+-])")
"""Matches a sign that starts one side of a tolerance, and not a number's or an exponent's own."""
_OTHER_NAMES = {"|z|": "z", "|y|": "y", "θ": "theta"}
_A_PREFIX_OFF = 300.0
"""A limit so many times its results is nearer to the next prefix than to their own."""


_NOMINAL_HEADING = re.compile(r"nominal(?:[ _]value)?(?:\s*[(\[/,_]\s*([^)\]]*)[)\]]?)?", re.I)


class Limit(NamedTuple):
    """The limits on one part of the results, in SI units and degrees."""

    text: str
    """As it was typed."""
    part: int
    """The position of the part in its pair."""
    band: tuple[float, float]
    """The frequencies that it applies to, in hertz."""
    low: float = -math.inf
    high: float = math.inf
    nominal: float | None = None
    """The value that a tolerance is about; NaN if each row has its own, and None for a range."""
    tolerance: tuple[Amount, ...] = ()
    """How far below and above the nominal value the ends lie."""
    is_bare: bool = False
    """Whether it was typed without a unit."""

    @property
    def is_about_each_nominal(self) -> bool:
        """Whether it is a tolerance about each row's own nominal value."""
        return self.nominal is not None and math.isnan(self.nominal)

    def ends_about(self, nominal: Any) -> tuple[Any, Any]:
        """Return the lower and the upper end of the tolerance about some nominal values."""
        below, above = (side.of(abs(nominal)) for side in self.tolerance)
        return nominal - below, nominal + above


@lru_cache(maxsize=64)
def parse_limits(text: str, pair: Pair) -> tuple[Limit, ...]:
    """Return each of the limits in a text, on results in `pair`."""
    found: list[Limit] = []
    with within("limits"):
        for item in re.split("[,;]", normalised(text).replace(" to ", "..")):
            limit = _limit(item.strip(), pair)
            for other in (one for one in found if (one.part, one.band) == (limit.part, limit.band)):
                ends = sum(
                    not math.isinf(x) for x in (limit.low, limit.high, other.low, other.high)
                )
                if ends > 2 or math.isinf(limit.low) == math.isinf(other.low):
                    raise InputError(
                        f"'{pair.parts[limit.part]}' is limited twice.",
                        "Give both ends at once, as LOW..HIGH.",
                        id="limits.twice",
                    )
            found.append(limit)
        if len({one.part for one in found if one.is_about_each_nominal}) > 1:
            raise InputError(
                "A row has one nominal value, and two parts are limited about it.",
                "Give the other part's limits as numbers.",
                id="limits.two_nominals",
            )
    return tuple(found)


def _limit(item: str, pair: Pair) -> Limit:
    """Return the limit that one item of the text gives."""
    subject, span = _subject_and_span(item, pair)
    name, _, where = (word.strip() for word in subject.partition("@"))
    if (name := _OTHER_NAMES.get(name.lower(), name.lower())) not in pair.parts:
        raise InputError(
            f"'{name}' is not a part of the results, which are {pair.name}.",
            advice("Choose a pair that has it, with [as]."),
            id="limits.not_a_part",
        )
    part = pair.parts.index(name)
    limit = Limit(item, part, _band(where))
    limit = (_with_range if ".." in span else _with_tolerance)(limit, span, pair.units[part])
    if not (limit.low < limit.high or limit.is_about_each_nominal):
        raise InputError(
            f"'{span}' leaves no room. Put the lower limit first.", id="limits.no_room"
        )
    return limit


def _subject_and_span(item: str, pair: Pair) -> tuple[str, str]:
    """Return any spelling of a limit as its subject, and a range or a tolerance."""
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
            f"'{item}' stands alone, as a comma parts two limits.",
            "Write decimals with a point.",
            id="limits.decimal_comma",
        )
    raise InputError(
        f"'{item}' has no '=', and so does not say which part it limits. {_EXAMPLE}",
        id="limits.no_subject",
    )


def _band(text: str) -> tuple[float, float]:
    """Return the ends in hertz of what follows @: a frequency, LOW:HIGH, or nothing for all."""
    low, colon, high = (word.strip() for word in text.partition(":"))
    high = high if colon else low
    ends = parse_quantity(low, "Hz") if low else 0, parse_quantity(high, "Hz") if high else math.inf
    if ends[0] > ends[1]:
        raise InputError(f"The band '{text}' runs backwards. Put the lower frequency first.")
    return ends


def _with_range(limit: Limit, span: str, unit: str) -> Limit:
    """Return the limit with the ends of LOW..HIGH, of which one may be left out."""
    ends = [end.strip() for end in span.split("..")]
    if len(ends) != 2 or "..." in span or not any(ends):
        raise InputError(f"'{span}' is not a range. {_EXAMPLE}", id="limits.not_a_range")
    _require_units(ends, span)
    low = parse_quantity(ends[0], unit) if ends[0] else -math.inf
    high = parse_quantity(ends[1], unit) if ends[1] else math.inf
    return limit._replace(low=low, high=high, is_bare=not split_quantity(ends[0] or ends[1])[1])


def _with_tolerance(limit: Limit, span: str, unit: str) -> Limit:
    """Return the limit with the tolerance of NOMINAL+-AMOUNT or NOMINAL+ABOVE/-BELOW."""
    typed, *rest = (word.strip(" /") for word in _SIGN.split(span.strip().replace("±", "+-")))
    amounts = dict(zip(rest[::2], rest[1::2], strict=True))
    if len(rest) != 4 or len(amounts) != 2 or not amounts["-"]:
        raise InputError(f"'{span}' is not a range. {_EXAMPLE}", id="limits.not_a_range")
    sides, is_own = [amounts["-"], amounts["+"] or amounts["-"]], typed.lower() == "nominal"
    _require_units(sides, span)
    tolerance = tuple(Amount(*parse_amount(side, unit)) for side in sides)
    for side, amount in zip(sides, tolerance, strict=True):
        if not unit and split_quantity(side)[1]:
            raise InputError(
                f"'{span}' may be relative or absolute. Write it as LOW..HIGH.",
                id="limits.relative_or_absolute",
            )
        if not amount.relative:
            # Nominal values may have any prefix, so a tolerance about them needs its own unit.
            _require_units([f"1 {unit}" if is_own else typed, side], span)
    nominal = math.nan if is_own else parse_quantity(typed, unit)
    limit = limit._replace(nominal=nominal, tolerance=tolerance)
    low, high = map(float, limit.ends_about(nominal))
    return limit._replace(low=low, high=high, is_bare=not (is_own or split_quantity(typed)[1]))


def _require_units(ends: list[str], span: str) -> None:
    """Refuse numbers of which only some have a unit: in 465..475pF, the first would be farads."""
    written = [split_quantity(end) for end in ends if end.strip()]
    if len({bool(unit) for number, unit in written if number}) > 1:
        raise InputError(
            f"'{span}' has a unit on one number only. Give it on both.", id="limits.one_unit"
        )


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
            id="limits.missing_unit",
        )


def needs_nominal_values(limits: str | None, pair: Pair) -> bool:
    """Return whether any of the limits is about each row's nominal value."""
    found = () if limits is None else parse_limits(str(limits), pair)
    return any(limit.is_about_each_nominal for limit in found)


def nominal_column(headings: Iterable[str]) -> str | None:
    """Return the heading of the column of nominal values, such as 'Nominal (kohm)'; or None."""
    return next((one for one in headings if _NOMINAL_HEADING.fullmatch(one.strip())), None)


def nominal_values(columns: Mapping[str, Array], values: Real, unit: str) -> Real:
    """Return the nominal value (N,) of each of the results `values`, in `unit`; NaN if empty."""
    if (heading := nominal_column(columns)) is None:
        raise InputError(
            "limits: The readings have no column 'nominal'.",
            "Add that column. In Python, read the file with read_readings(..., keep=True).",
            id="limits.no_nominal",
        )
    match = _NOMINAL_HEADING.fullmatch(heading.strip())
    of_heading, cells = match and match[1], cells_as_text(columns[heading]).tolist()
    parsed, is_bare = {"": math.nan}, {"": False}
    with within(f"limits, column '{heading}'"):
        for cell in set(cells) - {""}:
            text = cell if split_quantity(cell)[1] or not of_heading else f"{cell} {of_heading}"
            parsed[cell], is_bare[cell] = parse_quantity(text, unit), not split_quantity(text)[1]
    nominal = np.array([parsed[cell] for cell in cells])
    bare = np.array([is_bare[cell] for cell in cells], bool) & np.isfinite(values) & (nominal != 0)
    if bare.any() and unit not in ("", "deg"):
        ratio = np.median(abs(values[bare] / nominal[bare]))
        if not 1 / _A_PREFIX_OFF < ratio < _A_PREFIX_OFF:
            raise InputError(
                f"limits: The values under '{heading}' have no unit, and are a prefix away from "
                f"the results in {unit}.",
                "Give the unit in the heading, or in each cell.",
                id="limits.nominal_without_unit",
            )
    return nominal
