"""Preparing readings that will be averaged, by a mean of repeats or by a circuit fitted to a sweep.

Only the noise averages down. Nothing shows that a device was connected anew between its repeats, so
the contact does not, and neither does a last digit that never changes.
"""

from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Array, Complex, Integers, Mask, numbered, quiet, squared
from bilinear.base.errors import counted
from bilinear.correction.device_noise import independent_counts, with_own_noise
from bilinear.correction.limits import nominal_column
from bilinear.correction.propagation import Propagation
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import Flag
from bilinear.gum.significance import INCONSISTENT_LEVEL, f_tail
from bilinear.measurements.readings import (
    AsRead,
    Readings,
    amended,
    named_by_device,
    select_readings,
    wholes_of,
    with_notes,
)
from bilinear.measurements.standards import cells_as_text
from bilinear.noise.resolution import stuck_digit_components


@quiet
def mean_readings(fit: Fit, readings: Readings, interpolate: bool) -> Readings:
    """Return one mean reading for each device and frequency.

    Each mean stands where its first reading stood. It keeps the u of its least certain reading, and
    the number of repeats by whose root the noise is later divided. Repeats that differ by more than
    their uncertainty explains make it `inconsistent`.
    """
    readings = named_by_device(with_own_noise(fit, readings))
    frequencies = (f"{f:.7g}" for f in readings.frequency.tolist())
    # The steps of a decade box may share its name, and are then told apart by their nominal values.
    nominal = nominal_column(readings.extras.columns)
    steps = [cells_as_text(readings.extras.columns[nominal])] if nominal else []
    keys = zip(readings.names, frequencies, *steps, strict=True)
    cells, cell = numbered(keys)
    if len(cells) < len(readings):
        readings = for_averaging(fit, readings)
    devices = Propagation.of(fit, readings, interpolate)
    valid = ~np.isnan(readings.z)
    own = devices.of_each_reading
    variance = sum((squared(one.components).sum(axis=0) for one in own), np.zeros(len(cell)))
    order = np.lexsort((np.where(valid, np.nan_to_num(variance), -1), cell))
    means = select_readings(readings, order[np.append(np.diff(cell[order]) > 0, True)])
    count = np.bincount(cell, valid).astype(int)
    scatter = _mean(squared(devices.actual - _mean(devices.actual, cell, valid)[cell]), cell, valid)
    ratio = scatter * count / (count - 1) / _mean(variance, cell, valid)
    dof = min([1e9, *(float(np.nanmin(one.dof)) for one in own)])
    # A contact moves one part alone, so each further reading counts once.
    worth, notes = independent_counts(fit, readings, cell)
    differ = (count > 1) & (f_tail(np.maximum(worth - 1, 1), dof, ratio) < INCONSISTENT_LEVEL)
    flags = Flag.inconsistent.where(differ & np.isfinite(ratio))
    np.bitwise_or.at(flags, cell, np.asarray(readings.extras.flags))
    earlier = readings.extras.as_read
    as_read = AsRead(earlier.readings, cell[earlier.row]) if earlier else AsRead(readings, cell)
    extras = replace(means.extras, flags=flags, repeats=worth, as_read=as_read)
    z = np.where(count > 1, _mean(readings.z, cell, valid), means.z)
    lost = int((~valid & (count[cell] > 0)).sum())
    notes += [OfFit.mean_without_invalid(count=counted(lost, "invalid reading"))] if lost else []
    return with_notes(amended(means, z=z, extras=extras), *notes)


def _mean(values: Array, cell: Integers, valid: Mask) -> Array:
    """Return the mean of the valid values in each cell; `cell` (N,) says which each is in."""
    total = np.zeros(cell.max() + 1, values.dtype)
    np.add.at(total, cell[valid], values[valid])
    mean: Array = total / np.bincount(cell, valid)
    return mean


@quiet
def for_averaging(fit: Fit, readings: Readings) -> Readings:
    """Return the readings with their own noise, and with any last digit that cannot average down.

    For a single result, such a digit is covered by the meter's noise, which would average down.
    """
    readings = with_own_noise(fit, readings)
    wholes, place = wholes_of(readings)
    stuck = np.concatenate([_stuck_digits(whole) for whole in wholes], axis=1)[:, place]
    if not stuck.any():
        return readings
    extras = readings.extras
    rounding = stuck if extras.rounding is None else np.where(stuck, stuck, extras.rounding)
    return amended(readings, extras=replace(extras, rounding=rounding))


def _stuck_digits(whole: Readings) -> Complex:
    """Return (2, N) in ohms the errors of those last digits of a file that never change."""
    if whole.provenance.lines is None or not len(whole):
        return np.zeros((2, len(whole)), complex)
    device = np.unique(whole.names, return_inverse=True)[1]
    return stuck_digit_components(whole.z, whole.frequency, device, whole.provenance.digits)
