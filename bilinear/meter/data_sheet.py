"""A meter's data sheet: the limit A on its error, as a fraction of |Z| and in radians."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.arrays import Real, quiet

_EDGE = 1e-9
"""Relative. A point that rounding has moved off a band's edge is still in the band."""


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

    def covers(self, size: Real, frequency: Any) -> Any:
        low, high = 1 - _EDGE, 1 + _EDGE
        in_band = (frequency >= self.frequency_from * low) & (frequency <= self.frequency_to * high)
        return in_band & (size >= self.z_from * low) & (size <= self.z_to * high)


@dataclass(frozen=True)
class DataSheet:
    bands: tuple[Band, ...]
    """The first that covers a point applies."""
    label: str
    """As it was typed, or the name of its file."""

    @property
    def plain_limit(self) -> float | None:
        """A, if it is the same everywhere."""
        only = Band(self.bands[0].rel)
        return only.rel if self.bands == (only,) else None

    def terms(self, z: Any, frequency: Any) -> Real:
        """(4, …): rel, short, open and phase at z (ohms); NaN where no band covers the point."""
        size, frequency = np.broadcast_arrays(np.abs(z), frequency)
        found = np.full((*size.shape, 4), np.nan)
        for band in reversed(self.bands):
            phase = band.rel if band.phase is None else band.phase
            found[band.covers(size, frequency)] = band.rel, band.short, band.open, phase
        return np.moveaxis(found, -1, 0)

    @quiet
    def limits(self, z: Any, frequency: Any) -> Real:
        """(2, …): on the error in size, as a fraction of |Z|, and in phase, in radians."""
        rel, short, open_, phase = self.terms(z, frequency)
        size = np.abs(z)
        floors = np.where(short == 0, 0, short / size) + np.where(open_ == 0, 0, open_ * size)
        return np.stack([rel + floors, phase + floors])
