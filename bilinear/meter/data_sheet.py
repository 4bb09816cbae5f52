"""A meter's data sheet: the limit A on its error, as a fraction of |Z| and in radians."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Integers, Mask, Real, quiet
from bilinear.base.stored import stored

_EDGE = 1e-9
"""Relative. A point that rounding has moved off a band's edge is still in the band."""
_TAKEN_IN = 0.01
"""Relative. A band to 10 kΩ is meant to hold a 10 kΩ standard, whose value may be a little more."""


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
    """A = rel + short/|Z| + open·|Z|, between two frequencies (hertz) and two |Z| (ohms)."""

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

    def covers(self, size: Real, frequency: Any, margin: float = _EDGE) -> Any:
        """Return where points of |Z| (ohms) and frequency lie in the band, widened by `margin`."""
        low, high = 1 - margin, 1 + margin
        in_band = (frequency >= self.frequency_from * low) & (frequency <= self.frequency_to * high)
        return in_band & (size >= self.z_from * low) & (size <= self.z_to * high)


@stored("bands", "label", "is_assumed")
@dataclass(frozen=True)
class DataSheet:
    bands: tuple[Band, ...]
    """The first that covers a point applies."""
    label: str
    """As it was typed, or the name of its file."""
    is_assumed: bool = False
    """The user gave none, and these are the limits of an ordinary meter."""

    @property
    def plain_limit(self) -> float | None:
        """A, if it is the same everywhere."""
        only = Band(self.bands[0].rel, may_be_percent=self.bands[0].may_be_percent)
        return only.rel if self.bands == (only,) else None

    @property
    def tightest(self) -> "DataSheet":
        """The data sheet with each number that may be a percentage taken as one."""
        bands = (replace(b, rel=b.rel / 100) if b.may_be_percent else b for b in self.bands)
        return replace(self, bands=tuple(bands))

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

    @quiet
    def limits(self, z: Any, frequency: Any) -> Real:
        """(2, …): on the error in size, as a fraction of |Z|, and in phase, in radians."""
        rel, short, open_, phase = self.terms(z, frequency)
        size = np.abs(z)
        floors = np.where(short == 0, 0, short / size) + np.where(open_ == 0, 0, open_ * size)
        return np.stack([rel + floors, phase + floors])
