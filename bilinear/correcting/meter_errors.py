"""A meter's error at known standards, before and after correction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bilinear.arrays import Complex, Mask, Real, quiet
from bilinear.fitting import Fit
from bilinear.impedance import error_map, to_impedance


@dataclass(frozen=True)
class MeterErrors:
    """N impedances in ohms: as known, as read, and as corrected."""

    names: Sequence[str]
    frequency: Real
    known: Complex
    read: Complex
    corrected: Complex

    @property
    def is_short(self) -> Mask:
        return self._named("short") | np.logical_not(self.known)

    @property
    def is_open(self) -> Mask:
        return self._named("open") | np.isinf(self.known)

    def _named(self, word: str) -> Mask:
        return np.array([name.lower() == word for name in self.names], bool)

    @quiet
    def relative(self, shown: Complex) -> tuple[Real, Real]:
        """|shown|/|known| − 1, and the phase error in radians. NaN for a short or an open."""
        ratio = np.where(self.is_short | self.is_open, np.nan, shown / self.known)
        return abs(ratio) - 1, np.angle(ratio)


@quiet
def errors_of_standards(fit: Fit, at: int) -> MeterErrors:
    """Of each standard's mean reading at one frequency."""
    present = np.flatnonzero(fit.present[:, at])
    mean, z0 = fit.problem.mean[present, at], fit.z0[at]
    return MeterErrors(
        [fit.names[s] for s in present],
        np.full(len(present), fit.frequency[at]),
        fit.values[present, at],
        to_impedance(mean, z0),
        to_impedance(error_map.inverse(fit.terms[:, at], mean), z0),
    )
