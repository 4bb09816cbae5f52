"""The noise of each of a file's readings: the meter's, until they show more."""

from pathlib import Path

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real
from bilinear.base.findings import Finding
from bilinear.core.transform import reflection_slope, to_reflection
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import Flag
from bilinear.gum.covariance import Covariance
from bilinear.gum.rounding import brief
from bilinear.measurements.readings import Readings

LEAST_RATIO = 1.3
"""In variance, for a noise of its own. A smaller ratio costs under 4 % of coverage."""


class NoiseFound:
    """For N readings. Under a stated noise, what would raise a u flags its row instead."""

    def __init__(self, fit: Fit, readings: Readings) -> None:
        self.fit, self.readings, self.notes = fit, readings, list[Finding]()
        self.doubts = np.zeros(len(readings), np.uint8)
        self.rounding: Complex | None = None
        self._own: Real | None = None
        """(4, N): the covariance in ohms and its dof; NaN where the meter's noise stands."""
        self.takes_meters_noise: Mask = np.isfinite(readings.z + readings.frequency)
        if readings.u is not None:
            self.takes_meters_noise &= np.isnan(readings.u[:, 0])

    def of_meter(self, rows: Integers) -> tuple[Complex, Real]:
        """The errors (2, K) in ohms that the law or the stated noise gives, and their dof."""
        fit, z = self.fit, self.readings.z[rows]
        at = fit.nearest(self.readings.frequency[rows])
        reading, slope = to_reflection(z, fit.z0[at]), reflection_slope(z, fit.z0[at])
        errors, dof = fit.noise.errors(reading, fit.z0[at], self.readings.frequency[rows], at)
        return errors / slope, dof

    def in_ohms(self, rows: Integers) -> Covariance:
        """(K,): as found so far."""
        meter = Covariance.of(self.of_meter(rows)[0])
        if self._own is None:
            return meter
        own = self._own[:3, rows]
        return Covariance(*np.where(np.isnan(own), [meter.xx, meter.xy, meter.yy], own))

    def give(self, rows: Integers, covariance: Covariance, dof: Real | float) -> None:
        """These rows' own noise, in ohms."""
        if not self.fit.noise.is_measured:
            is_more = covariance.trace > LEAST_RATIO * self.in_ohms(rows).trace
            self.doubts[rows] |= Flag.incomplete.where(is_more)
            return
        if self._own is None:
            self._own = np.full((4, len(self.readings)), np.nan)
        self._own[:, rows] = np.broadcast_arrays(covariance.xx, covariance.xy, covariance.yy, dof)

    def what(self, row: int) -> str:
        name = self.readings.names[row] or Path(self.readings.provenance.label).name
        return f"'{name}'" if name else "the device"

    def note_excess(self, kind: OfFit, row: int, factor: float, charged: str) -> None:
        """`charged` says what follows under a measured noise."""
        facts = {"noise": "noise law", "outcome": charged}
        if not self.fit.noise.is_measured:
            facts = {"noise": "stated noise", "outcome": "its uncertainty is too small"}
        self.notes.append(kind(what=self.what(row), factor=brief(factor), **facts))

    @property
    def is_changed(self) -> bool:
        return self._own is not None

    def stated(self) -> tuple[Real, Real, Real]:
        """`u`, `corr` and `dof`, as `Readings` holds them."""
        readings = self.readings
        u = np.full((len(readings), 2), np.nan) if readings.u is None else readings.u
        if self._own is None:
            return u, readings.corr, readings.dof
        own, kept = Covariance(*self._own[:3]), np.isnan(self._own[0])
        corr, dof = np.where(kept, [readings.corr, readings.dof], [own.corr, self._own[3]])
        return np.where(kept[:, None], u, own.u), corr, dof
