"""What a device's repeats show: rows of one name at one frequency."""

import numpy as np

from bilinear.base.arrays import Integers, Real, numbered, parts
from bilinear.core.transform import reflection_slope
from bilinear.correction.noise_found import LEAST_RATIO, NoiseFound
from bilinear.correction.propagation import Devices
from bilinear.fitting.findings import OfFit
from bilinear.gum.covariance import Covariance
from bilinear.gum.significance import DEVICE_NOISE_LEVEL, f_tail
from bilinear.gum.sources import Scope
from bilinear.measurements.readings import Readings

_MOST_RATIO = 30.0**2
"""In variance. Rows that scatter more are different parts, or one part at several biases."""
_PLAINLY_APART = 10 * _MOST_RATIO
"""Of a median step in a sample of the rows. The margin is for what the sample may miss."""
_TREND = 0.1
"""Second differences with less than this share of the first ones' variance show a trend."""
_MOST_NOTES, _SAMPLE = 5, 1000


def examine_repeats(found: NoiseFound) -> None:
    """Successive differences, which a slow drift hardly reaches, against the expected scatter."""
    rows, device, cell = _repeated_rows(found)
    if not rows.size:
        return
    noise, connection = found.in_ohms(rows), _connection(found, rows)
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


def _connection(found: NoiseFound, rows: Integers) -> Covariance:
    """(K,) in ohms: what the calibration already charges for connecting a device again."""
    fit, z = found.fit, found.readings.z[rows]
    errors = [np.zeros((1, len(rows)), complex)]
    if fit.options.contact or fit.noise.offsets:
        nearest = fit.frequency[fit.nearest(found.readings.frequency[rows])]
        devices = Devices.of(fit, Readings(z, nearest), interpolate=False)
        slope = devices.by_reading * reflection_slope(z, devices.z0)
        errors += [o.errors / slope for o in devices.of_each_reading if o.scope is Scope.sweep]
    return Covariance.of(np.nan_to_num(np.concatenate(errors)))
