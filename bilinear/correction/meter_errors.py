"""A meter's error at known standards, before and after correction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real, quiet
from bilinear.core import transform
from bilinear.core.transform import reflection_slope, to_impedance
from bilinear.correction.correction import Correction
from bilinear.correction.propagation import Propagation
from bilinear.fitting.fit import Fit
from bilinear.fitting.sources import total_covariance
from bilinear.gum.covariance import Covariance
from bilinear.gum.sources import Kind


@dataclass(frozen=True)
class MeterErrors:
    """N impedances in ohms: as known, as read, and as corrected."""

    names: Sequence[str]
    frequency: Real
    known: Complex
    read: Complex
    corrected: Complex
    of_known: Covariance
    of_read: Covariance
    """Both (N,), in ohms; in siemens where the impedance is infinite. NaN if unknown."""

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
        """Return |shown|/|known| − 1, and the phase error in radians; NaN for a short or open."""
        ratio = np.where(self.is_short | self.is_open, np.nan, shown / self.known)
        return abs(ratio) - 1, np.angle(ratio)

    @quiet
    def u_relative(self) -> tuple[Real, Real]:
        """Return the standard uncertainties of `relative(read)`."""
        size, phase = (self.of_read.times(1 / self.read) + self.of_known.times(1 / self.known)).u.T
        gain = self.relative(self.read)[0] + 1
        return size * gain, np.where(np.isfinite(gain), phase, np.nan)

    @quiet
    def u_absolute(self) -> Real:
        """Return the largest standard uncertainty of read − known: in siemens for an open, else in
        ohms.
        """
        read, known = (
            covariance.times(np.where(self.is_open & ~np.isinf(z), 1 / z**2, 1))
            for covariance, z in ((self.of_read, self.read), (self.of_known, self.known))
        )
        u: Real = np.sqrt((read + known).major)
        return u


@quiet
def errors_of_standards(fit: Fit, at: int) -> MeterErrors:
    """Return the meter's error in each standard's mean reading, at one frequency's position."""
    present = np.flatnonzero(fit.present[:, at])
    mean, z0 = fit.problem.mean[present, at], fit.z0[at]
    known, read = fit.values[present, at], to_impedance(mean, z0)

    def spread(*kinds: Kind) -> Covariance:
        sources = [source.at(at) for source in fit.sources if source.kind in kinds]
        return total_covariance(sources, (len(fit.names), 1))[present, 0]

    # The nonlinearity is a part of the meter's error, and not of that error's uncertainty.
    of_read = spread(Kind.noise, Kind.offset)
    if not fit.noise.is_weighted:
        variance = fit.scatter[at] ** 2 / fit.problem.count[present, at]
        of_read += Covariance.circular(variance)
    return MeterErrors(
        [fit.names[s] for s in present],
        np.full(len(present), fit.frequency[at]),
        known,
        read,
        to_impedance(transform.inverse(fit.terms[:, at], mean), z0),
        spread(Kind.value, Kind.contact).times(1 / reflection_slope(known, z0)),
        of_read.times(1 / reflection_slope(read, z0)),
    )


@quiet
def errors_of_devices(result: Correction, known: Complex, of_known: Covariance) -> MeterErrors:
    """Return the meter's error in N readings whose values are known.

    `known` (N,) is in ohms, and its covariance in Γ.
    """
    fit, readings, interpolate = result.origin
    devices = Propagation.of(fit, readings, interpolate)
    own = [one.components for one in devices.of_each_reading]
    components = np.concatenate(own or [np.full((1, len(readings)), np.nan, complex)])
    return MeterErrors(
        result.names,
        result.frequency,
        known,
        readings.z,
        result.z,
        of_known.times(1 / reflection_slope(known, devices.z0)),
        Covariance.of(components / (devices.by_reading * reflection_slope(readings.z, devices.z0))),
    )
