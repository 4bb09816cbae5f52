"""The noise of a device's readings: the meter's, unless the device's repeats show more."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, numbered, parts
from bilinear.base.findings import Finding
from bilinear.core.transform import reflection_slope, to_reflection
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import Flag
from bilinear.gum.covariance import Covariance
from bilinear.gum.rounding import brief
from bilinear.gum.significance import DEVICE_NOISE_LEVEL, f_tail
from bilinear.measurements.readings import Readings

LEAST_RATIO = 1.3
"""In variance, for a noise of its own. A smaller ratio costs under 4 % of coverage."""
_MOST_RATIO = 30.0**2
"""In variance. Rows that scatter more are different parts, or one part at several biases."""
_PLAINLY_APART = 10 * _MOST_RATIO
"""Of a median step in a sample of the rows. The margin is for what the sample may miss."""
_TREND = 0.1
"""Second differences with less than this share of the first ones' variance show a trend."""
_MOST_NOTES, _SAMPLE = 5, 1000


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


def examine_repeats(found: NoiseFound, connection_at: Callable[[Integers], Covariance]) -> None:
    """Successive differences, which a slow drift hardly reaches, against the expected scatter."""
    rows, device, cell = _repeated_rows(found)
    if not rows.size:
        return
    noise, connection = found.in_ohms(rows), connection_at(rows)
    expected, values = (noise + connection).u ** 2, parts(found.readings.z[rows])
    ratios, dof = _scatter(values, expected, cell, 1)
    curved, curved_dof = _scatter(values, expected, cell, 2)
    firsts = np.flatnonzero(np.diff(cell, prepend=-1))
    of_cell = device[firsts]

    def by_device(each: Real, weights: Real) -> Real:
        sums = [np.bincount(of_cell, np.nan_to_num(column * weights)) for column in each.T]
        means: Real = np.transpose(sums / np.bincount(of_cell, weights))[of_cell]
        return means

    pooled, pooled_dof = by_device(ratios, dof), np.bincount(of_cell, dof)[of_cell]
    is_trend = by_device(curved, curved_dof).sum(axis=1) < _TREND * pooled.sum(axis=1)
    is_changing = is_trend | (pooled.mean(axis=1) > _MOST_RATIO)
    law_dof = np.minimum(found.of_meter(rows)[1], 1e9)[firsts]
    level = DEVICE_NOISE_LEVEL / 2 / np.bincount(of_cell)[of_cell]
    is_noisy = (pooled.max(axis=1) > LEAST_RATIO) & (
        f_tail(pooled_dof, law_dof, pooled.max(axis=1)) < DEVICE_NOISE_LEVEL / 4
    )
    stands_out = (
        f_tail(dof, law_dof, ratios.max(axis=1) / np.maximum(pooled.max(axis=1), 1)) < level
    )
    factor = np.maximum(np.where(stands_out[:, None], ratios, pooled), 1)
    charged = ((is_noisy | stands_out) & ~is_changing)[cell]
    if charged.any():
        more = (expected * (factor[cell] - 1))[charged].T
        # The excess may be one offset for each sweep, so frequencies add no degrees of freedom.
        own = noise[charged] + Covariance(more[0], 0 * more[0], more[1])
        found.give(rows[charged], own, np.maximum(dof[cell][charged], 1))
    for one in np.unique(device[charged])[:_MOST_NOTES]:
        row, most = rows[device == one][0], np.sqrt(factor[cell[device == one]].max())
        found.note_excess(OfFit.as_repeats, row, most, "u is raised to match")
    for one in np.unique(of_cell[is_changing & (pooled.mean(axis=1) > _MOST_RATIO)])[:_MOST_NOTES]:
        if found.readings.names[row := rows[device == one][0]]:
            found.notes.append(OfFit.changing_device(what=found.what(row)))


def _repeated_rows(found: NoiseFound) -> tuple[Integers, Integers, Integers]:
    """The rows that have repeats, by cells of one name and frequency; their devices and cells."""
    readings, rows = found.readings, np.flatnonzero(found.takes_meters_noise)
    names = set(readings.names)
    if len(names) == len(readings) or len(rows) < 2:
        return rows[:0], rows[:0], rows[:0]
    device = numbered(readings.names)[1] if len(names) > 1 else np.zeros(len(readings), int)
    rows = rows[np.lexsort((readings.frequency[rows], device[rows]))]
    is_same = (np.diff(device[rows]) == 0) & (np.diff(readings.frequency[rows]) == 0)
    cell = np.cumsum(np.append(True, ~is_same)) - 1
    # A first look spares the rest on a long list of different parts without names.
    steps = abs(np.diff(readings.z[rows]))[is_same]
    few = rows[1:][is_same][:_SAMPLE]
    is_list = not any(names) and len(few) == _SAMPLE
    if is_list and np.median(steps[:_SAMPLE] ** 2 / found.in_ohms(few).trace) > _PLAINLY_APART:
        return rows[:0], rows[:0], rows[:0]
    kept = np.bincount(cell)[cell] > 1
    devices, cells = (np.unique(x[kept], return_inverse=True)[1] for x in (device[rows], cell))
    return rows[kept], devices, cells


def _scatter(values: Real, expected: Real, cell: Integers, order: int) -> tuple[Real, Real]:
    """For each cell: the differences' variance (C, 2) over the expected, and each part's dof."""
    within = cell[order:] == cell[:-order]
    gain, overlap = {1: (2, 1.5), 2: (6, 1.94)}[order]
    power = (np.diff(values, order, axis=0) ** 2 / (gain * expected[order:]))[within]
    count = np.bincount(cell[order:][within], minlength=cell[-1] + 1)
    sums = [np.bincount(cell[order:][within], column, len(count)) for column in power.T]
    return np.transpose(sums / count), np.where(count > 0, 1 + (count - 1) / overlap, 0)
