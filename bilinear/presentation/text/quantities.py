"""Quantities, frequencies and limits, written as a certificate writes them.

A terminal gets ASCII, such as "1.5 uohm". `typeset` gives such text its proper symbols for a page
or a plot.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from bilinear.base.arrays import Real
from bilinear.base.errors import counted
from bilinear.base.findings import spelled
from bilinear.base.options import as_label
from bilinear.base.units import with_prefix
from bilinear.correction.limits import Limit
from bilinear.gum.rounding import UNKNOWN
from bilinear.measurements.pairs import Pair
from bilinear.presentation.text.tables import part_name

_SYMBOLS = {
    "+/-": "±",
    "alpha": "α",
    "beta": "β",
    "gamma": "γ",
    "Chi-square": "χ²",
    "chi-square": "χ²",
}
_FREQUENCY_DIGITS = range(6, 13)
"""A meter displays about six digits of its frequency. A fine sweep may need more."""


def typeset(text: str) -> str:
    """Return our own ASCII text with proper symbols. Users' names must not pass through it."""
    text = spelled(text, as_label)
    text = re.sub(r"(?<![A-Za-z=])u(?=(ohm|rad|[FHSAs])\b)", "µ", text)
    text = re.sub(r"(?<![A-Za-z])([afpnµmkMGT]?)ohm\b", r"\1Ω", text)
    text = re.sub(r"(?<=\d) deg\b", "°", text)
    text = re.sub(r"(?<![\w-])-(?=\d)", "−", text)
    for ascii_form, symbol in _SYMBOLS.items():
        text = text.replace(ascii_form, symbol)
    return text


def ppm_or_percent(fraction: float) -> str:
    """Return a fraction in ppm below 0.01 %, and in % from there."""
    return f"{fraction * 1e6:g} ppm" if fraction < 1e-4 else f"{fraction * 100:g} %"


def in_words(items: Iterable[str]) -> str:
    """Return a list as 'a, b and c'."""
    *first, last = items
    return " and ".join(filter(None, (", ".join(first), last)))


@dataclass(frozen=True)
class FrequencyFormat:
    """Writes frequencies with no more digits than it takes to tell those of a document apart."""

    digits: int = _FREQUENCY_DIGITS[0]

    @classmethod
    def telling_apart(cls, frequency: Real) -> Self:
        """Return the format that gives each of these frequencies a text of its own."""
        distinct = np.unique(frequency).tolist()
        for digits in _FREQUENCY_DIGITS:
            if len({f"{one:.{digits}g}" for one in distinct}) == len(distinct):
                break
        return cls(digits)

    def __call__(self, frequency: float) -> str:
        if math.isnan(frequency):
            return UNKNOWN
        return with_prefix(float(f"{frequency:.{self.digits}g}"), "Hz", self.digits)

    def sweep(self, frequency: Real) -> str:
        """Return text such as '1 MHz', or '201 frequencies from 20 Hz to 1 kHz'."""
        distinct = np.unique(frequency[~np.isnan(frequency)])
        if len(distinct) <= 3:
            return in_words(map(self, distinct)) if len(distinct) else "no frequency"
        ends = f"from {self(distinct[0])} to {self(distinct[-1])}"
        return f"{counted(len(distinct), 'frequency')} {ends}"


def range_text(low: float, high: float, unit: str) -> str:
    """Return a range of sizes as '1 kHz to 2 kHz', 'from 1 kHz' or 'up to 2 kHz'; empty for all."""
    start, end = with_prefix(low, unit), with_prefix(high, unit)
    if math.isinf(high):
        return f"from {start}" if low else ""
    return start if low == high else f"{start} to {end}" if low else f"up to {end}"


def limit_text(limit: Limit, pair: Pair) -> str:
    """Return a limit as 'Cp = 470 pF +/- 1 %', or as 'D ≤ 0.003 at 1 kHz'."""
    name, unit = part_name(pair.parts[limit.part]), pair.units[limit.part]
    low, high = with_prefix(limit.low, unit), with_prefix(limit.high, unit)
    if limit.nominal is not None:
        below, above = (
            ppm_or_percent(side.size) if side.relative else with_prefix(side.size, unit)
            for side in limit.tolerance
        )
        centre = (
            "nominal value" if limit.is_about_each_nominal else with_prefix(limit.nominal, unit)
        )
        text = f"{name} = {centre} " + (f"+/- {above}" if above == below else f"+{above}/-{below}")
    elif math.isinf(limit.low) or math.isinf(limit.high):
        text = f"{name} ≤ {high}" if math.isinf(limit.low) else f"{name} ≥ {low}"
    else:
        text = f"{low} ≤ {name} ≤ {high}"
    band = range_text(*limit.band, "Hz")
    return f"{text} {'at ' if band[:1].isdigit() else ''}{band}".strip()
