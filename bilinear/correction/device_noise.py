"""The noise of a device's readings: the fit's noise model, and what the readings show beyond it.

A device under test is examined as a standard is, by its roughness, its repeats and its last digit.
Each file is examined whole, so that no result depends on which rows were picked from it.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from bilinear.base.arrays import Integers, numbered, quiet, squared
from bilinear.base.findings import Finding, distinct
from bilinear.core.transform import reflection_slope
from bilinear.correction.propagation import Propagation
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.gum.covariance import Covariance
from bilinear.gum.sources import Scope
from bilinear.measurements.readings import (
    AsRead,
    Readings,
    amended,
    select_readings,
    wholes_of,
    with_notes,
)
from bilinear.noise.correlation import FEWEST_REPEATS
from bilinear.noise.of_devices import (
    DeviceNoise,
    correlation_of_cells,
    examine_repeats,
    examine_sweeps,
)
from bilinear.noise.of_standards import repeat_correlation_notes
from bilinear.noise.resolution import rounding_components
from bilinear.noise.version_2 import at_least_version_2


def with_own_noise(fit: Fit, readings: Readings) -> Readings:
    """Return the readings with a u wherever they show more than the meter's noise.

    Under a stated noise, they get a flag instead.
    """
    return _with_noise(fit, readings, may_have_own=True)


def with_meters_noise(fit: Fit, readings: Readings) -> Readings:
    """Return the readings with the meter's ordinary noise and their last digit, for a verdict."""
    return _with_noise(fit, readings, may_have_own=False)


def pick_readings(fit: Fit, readings: Readings, index: Integers) -> Readings:
    """Return some of the readings, with the noise that all of them show."""
    return select_readings(with_own_noise(fit, readings), index)


@quiet
def independent_counts(
    fit: Fit, readings: Readings, cell: Integers
) -> tuple[Integers, list[Finding]]:
    """Return how many independent readings each mean is worth, and a note if that is fewer.

    `cell` (N,) says which mean each reading enters. A meter that shows a running average makes
    successive readings alike. The standards may have shown that, or these readings may.
    """
    rows = np.flatnonzero(~np.isnan(readings.z))
    count = np.bincount(cell[rows], minlength=cell.max() + 1)
    correlations = [fit.noise.repeat_correlation]
    if count.max() >= FEWEST_REPEATS:
        rows, device = rows[np.argsort(cell[rows], kind="stable")], numbered(readings.names)[1]
        correlations.append(correlation_of_cells(readings.z[rows], device[rows], cell[rows]))
    longest = min(correlations, key=lambda one: float(one.effective_count(count.max())))
    notes = repeat_correlation_notes(longest, int(count.max()))
    return np.maximum(longest.effective_count(count).astype(np.int64), 1), notes


@quiet
def _with_noise(fit: Fit, readings: Readings, may_have_own: bool) -> Readings:
    """Examine the files that the readings came from, unless that has been done already."""
    if readings.extras.flags is not None:
        return readings
    extras = replace(readings.extras, flags=np.zeros(len(readings), np.uint8))
    if fit.noise.law is None or not len(readings):
        return amended(readings, extras=extras)
    wholes, place = wholes_of(readings)
    found = [_examined(fit, whole, may_have_own) for whole in wholes]
    notes = [note for one in found for note in one.notes]
    if fit.is_uncalibrated:
        # The noise model is only a placeholder, so a noise above it is no news.
        notes = [*OfFit.spike.among(notes)]
    if any(one.flags.any() for one in found):
        extras = replace(extras, flags=np.concatenate([one.flags for one in found])[place])
    if any(one.rounding is not None for one in found):
        each = [
            np.zeros((2, len(one.readings)), complex) if one.rounding is None else one.rounding
            for one in found
        ]
        extras = replace(extras, rounding=np.concatenate(each, axis=1)[:, place])
    as_read = readings
    if any(one.has_own for one in found):
        columns = zip(*(one.as_stated() for one in found), strict=True)
        u, corr, dof = (np.concatenate(column)[place] for column in columns)
        readings = amended(readings, u=u, corr=corr, dof=dof)
    if may_have_own and fit.first_version == 2:
        readings = at_least_version_2(fit, as_read, readings)
    if any(one.has_own or one.flags.any() for one in found):
        extras = replace(extras, as_read=AsRead(as_read, np.arange(len(readings))))
    return with_notes(amended(readings, extras=extras), *distinct(notes))


def _examined(fit: Fit, whole: Readings, may_have_own: bool) -> DeviceNoise:
    """Return what one whole file shows of its own noise, and its last digits that exceed that."""
    found = DeviceNoise(fit, whole)
    if may_have_own:
        examine_sweeps(found)
        examine_repeats(found, partial(_connection, fit, whole))
    # A number that is given in code is meant as it stands, and has no last digit.
    if whole.provenance.lines is None:
        return found
    if (
        components := rounding_components(whole.z, whole.frequency, whole.provenance.digits)
    ) is not None:
        rows = np.flatnonzero(found.takes_meters_noise)
        is_coarse = np.zeros(components.shape, bool)
        is_coarse[:, rows] = squared(components[:, rows]) > found.in_ohms(rows).trace / 2
        if is_coarse.any():
            found.rounding = components * is_coarse
            found.notes.append(OfFit.last_digit())
    return found


def _connection(fit: Fit, readings: Readings, rows: Integers) -> Covariance:
    """Return (K,) the covariance in ohms that the budget already has for reconnecting a device."""
    z, components = readings.z[rows], [np.zeros((1, len(rows)), complex)]
    if fit.options.contact or fit.noise.offsets:
        nearest = fit.frequency[fit.nearest(readings.frequency[rows])]
        devices = Propagation.of(fit, Readings(z, nearest), interpolate=False)
        slope = devices.by_reading * reflection_slope(z, devices.z0)
        components += [
            o.components / slope for o in devices.of_each_reading if o.scope is Scope.sweep
        ]
    return Covariance.of(np.nan_to_num(np.concatenate(components)))
