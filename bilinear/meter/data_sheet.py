"""A meter's data sheet: the limit A on its error, as a fraction of |Z| and in radians.

A data sheet is a list of bands. Each gives A = rel + short/|Z| + open·|Z| over a range of frequency
and |Z|, and may hold only at certain settings of the meter, such as its test level.
"""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from bilinear.base.arrays import Integers, Mask, Real, quiet
from bilinear.base.errors import InputError
from bilinear.base.stored import stored
from bilinear.base.units import normalised, scaled, split_quantity

_EDGE = 1e-9
"""Relative. A point that rounding has moved off a band's edge is still in the band."""
_TAKEN_IN = 0.01
"""Relative. A band to 10 kΩ is meant to hold a 10 kΩ standard, whose value may be a little more."""
AS_FOUND, AS_LEFT = "as found", "as left"
_STATE_WORDS = {AS_FOUND: "(found|received)", AS_LEFT: "(left|returned)"}
_UNIT = r"([pnuμmckM]?)((?i:V|A|s|Hz|ohm|Ω)|m)(?i:[ _]?(?:rms|ac|dc))?"
_HEADING = re.compile(rf"(.+?)(?:\s*[(\[](.*)[)\]]|(?:\s*[/,]\s*|_|\s+in\s+)({_UNIT}))")
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 0.01, "k": 1e3, "M": 1e6}


def setting_name(heading: str) -> str:
    """Return what a column's heading names, without its unit and in lower case."""
    return _folded(_name_and_unit(heading)[0])


def _name_and_unit(heading: str) -> tuple[str, str]:
    match = _HEADING.fullmatch(normalised(heading))
    return (match[1], match[2] or match[3] or "") if match else (normalised(heading), "")


def _folded(text: str) -> str:
    return " ".join(re.split(r"[\s_]+", text.casefold())).strip()


@dataclass(frozen=True)
class SettingValue:
    """The value of one of a meter's settings. Two spellings of one value compare equal."""

    name: str
    number: float | None
    """In SI units; None for a word such as SLOW."""
    word: str
    """The number's unit, or else the whole text, in lower case."""
    states: frozenset[str]
    """Those of `AS_FOUND` and `AS_LEFT` that the text names."""
    heading: str = field(compare=False)
    text: str = field(compare=False)
    """Both as they were written."""

    @classmethod
    def parse(cls, heading: str, text: str) -> Self:
        """Return the value of a cell such as '100 mV', 'SLOW' or 'As found', under a heading."""
        name, number, word = setting_name(heading), None, _folded(normalised(text))
        # "Left" alone may be a port or a channel, unless the column is that of the state.
        start = "(as[ -]?)?" if "state" in name.split() else "as[ -]?"
        states = {
            state
            for state, own in _STATE_WORDS.items()
            if re.search(rf"(^{start}|^as.*(/|&|and|,) ?(as[ -]?)?){own}\b", word)
        }
        with suppress(InputError):
            number, word = split_quantity(text)
            word = word or _name_and_unit(heading)[1]
            if unit := re.fullmatch(_UNIT, word):
                number, word = scaled(number, _PREFIXES.get(unit[1], 1)), unit[2]
        if len(states) == 1:  # Anything after the state, such as a round's number, stays.
            word = re.sub(rf"^{start}{_STATE_WORDS[min(states)]}", min(states), word)
        return cls(name, number, _folded(word), frozenset(states), heading, text)

    def matches(self, other: Self) -> bool:
        """Return whether both are the same setting. A number without a unit takes the other's."""
        lacks_a_unit = self.number is not None and not (self.word and other.word)
        is_alike = self.word == other.word or lacks_a_unit
        return (self.name, self.number) == (other.name, other.number) and is_alike

    def __str__(self) -> str:
        name, unit = _name_and_unit(self.heading)
        if self.states:
            return self.text[:1].upper() + self.text[1:]
        return f"{name} {self.text} {unit if self.text[-1:].isdigit() else ''}".strip()


@stored(
    "rel",
    "short",
    "open",
    "phase",
    "frequency_from",
    "frequency_to",
    "z_from",
    "z_to",
    "may_be_percent",
)
@dataclass(frozen=True)
class Band:
    """One row of a data sheet: A = rel + short/|Z| + open·|Z|, over ranges in hertz and ohms."""

    rel: float = 0.0
    short: float = 0.0
    """Ohms."""
    open: float = 0.0
    """Siemens."""
    phase: float | None = None
    """Radians: takes the place of `rel` in the limit on the phase."""
    frequency_from: float = 0.0
    frequency_to: float = math.inf
    z_from: float = 0.0
    z_to: float = math.inf
    may_be_percent: bool = False
    """`rel` was written without a unit, and is large enough to have lost a percent sign."""
    digits: float = 0.0
    """The units of a reading's last digit that add to its limit."""
    settings: tuple[SettingValue, ...] = ()
    """The band applies only where the meter has all of these."""

    def applies_at(self, settings: Iterable[SettingValue]) -> bool:
        """Return whether the band holds for a meter with these settings."""
        return all(any(map(own.matches, settings)) for own in self.settings)

    def covers(self, size: Real, frequency: Any, margin: float = _EDGE) -> Any:
        """Return where points of |Z| (ohms) and frequency lie in the band, widened by `margin`."""
        low, high = 1 - margin, 1 + margin
        in_band = (frequency >= self.frequency_from * low) & (frequency <= self.frequency_to * high)
        return in_band & (size >= self.z_from * low) & (size <= self.z_to * high)


@stored("bands", "label", "is_assumed")
@dataclass(frozen=True)
class DataSheet:
    """The limits of a meter's error, by band."""

    bands: tuple[Band, ...]
    """The first band that covers a point applies to it."""
    label: str
    """As it was typed, or the name of its file."""
    is_assumed: bool = False
    """The user gave none, and these are the limits of an ordinary meter."""

    @property
    def plain_limit(self) -> float | None:
        """The limit A if it is the same everywhere, and else None."""
        only = Band(self.bands[0].rel, may_be_percent=self.bands[0].may_be_percent)
        return only.rel if self.bands == (only,) else None

    @property
    def tightest(self) -> "DataSheet":
        """The data sheet with each number that may be a percentage taken as one."""
        bands = (replace(b, rel=b.rel / 100) if b.may_be_percent else b for b in self.bands)
        return replace(self, bands=tuple(bands))

    @property
    def counts_digits(self) -> bool:
        """Whether any limit depends on a reading's last digit."""
        return any(band.digits for band in self.bands)

    @property
    def setting_names(self) -> set[str]:
        """The settings of the meter that any limit depends on."""
        return {one.name for band in self.bands for one in band.settings}

    def at_setting(self, settings: Iterable[SettingValue]) -> "DataSheet":
        """Return the data sheet with only the bands that hold at these settings."""
        return replace(self, bands=tuple(b for b in self.bands if b.applies_at(settings)))

    def band_at(self, z: Any, frequency: Any) -> Integers:
        """Return the position of the band that applies at each z (ohms); −1 where none does."""
        size, frequency = np.broadcast_arrays(np.abs(z), frequency)
        found = np.full(size.shape, -1)
        for margin in (_EDGE, _TAKEN_IN):
            for position, band in enumerate(self.bands):
                found[(found < 0) & band.covers(size, frequency, margin)] = position
                if (found >= 0).all():
                    return found
        return found

    def terms(self, z: Any, frequency: Any) -> Real:
        """Return (4, …) rel, short, open and phase at z (ohms); NaN where no band applies."""
        rows = [(b.rel, b.short, b.open, b.rel if b.phase is None else b.phase) for b in self.bands]
        terms: Real = np.transpose([*rows, (np.nan,) * 4])[:, self.band_at(z, frequency)]
        return terms

    def has_own_phase(self, z: Any, frequency: Any) -> Mask:
        """Return where the band that applies at z (ohms) limits the phase apart from the size."""
        has_phase = np.array([*(band.phase is not None for band in self.bands), False])
        found: Mask = has_phase[self.band_at(z, frequency)]
        return found

    def digits(self, z: Any, frequency: Any) -> Real:
        """Return how many units of the last digit add to the limit at each z (ohms)."""
        found: Real = np.array([*(b.digits for b in self.bands), 0])[self.band_at(z, frequency)]
        return found

    @quiet
    def limits(self, z: Any, frequency: Any) -> Real:
        """Return (2, …) the limits at z (ohms): on |Z| as a fraction, and on θ in radians."""
        rel, short, open_, phase = self.terms(z, frequency)
        size = np.abs(z)
        floors = np.where(short == 0, 0, short / size) + np.where(open_ == 0, 0, open_ * size)
        return np.stack([rel + floors, phase + floors])
