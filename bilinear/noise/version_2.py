"""The noise that a calibration of version 2 finds in a device's sweep.

Its release estimated that noise differently, and sometimes larger. A saved calibration must
not give a smaller uncertainty than it did then, so this estimate remains as a lower bound.
"""

import math
from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Complex, Real, squared
from bilinear.fitting.fit import Fit
from bilinear.measurements.readings import Readings, amended
from bilinear.meter.noise_models import SweepCorrelation
from bilinear.noise.differences import ORDER, OVERLAP, FrequencyGrid, dilated
from bilinear.noise.of_devices import DeviceNoise, DeviceSweep, dense_sweeps
from bilinear.noise.roughness import smoothest_view
from bilinear.noise.variance_estimates import VarianceEstimates

_BLOCK = 24
"""Differences from which one median is taken."""
_SET_ASIDE = 12.0
"""A difference with this many times the local mean power is a feature of the sweep."""


def at_least_version_2(fit: Fit, as_read: Readings, examined: Readings) -> Readings:
    """Return the examined readings, each with the noise of version 2 if that is the larger."""
    if not fit.noise.is_measured:
        return examined
    then, now = DeviceNoise(fit, as_read), DeviceNoise(fit, examined)
    for rows in dense_sweeps(then):
        sweep, ones = DeviceSweep(then, rows), np.ones(len(rows))
        if (look := sweep.as_read()) and look.correlation == SweepCorrelation():
            seen = replace(look.noise, estimates=_white_roughness(sweep.grid, sweep.z, sweep.z0))
            sweep.include_roughness(seen, ones, look.of_calibration, sweep.meters_correlation)
    (u, corr, dof), (new_u, new_corr, new_dof) = then.as_stated(), now.as_stated()
    is_larger, rows = np.zeros(len(u), bool), np.flatnonzero(then.takes_meters_noise)
    is_larger[rows] = then.in_ohms(rows).trace > np.nan_to_num(new_u[rows] ** 2).sum(axis=1)
    corr, dof = np.where(is_larger, [corr, dof], [new_corr, new_dof])
    return amended(examined, u=np.where(is_larger[:, None], u, new_u), corr=corr, dof=dof)


def _white_roughness(grid: FrequencyGrid, z: Complex, z0: Real) -> VarianceEstimates:
    """Return the evidence of readings (N,) in ohms, with the noise level in each difference."""
    values, slope = smoothest_view(z, z0, grid.differences(2), slice(None))
    fine, coarse = (
        squared(grid.differences(stride).of(values, 1 / np.abs(slope))) for stride in (1, 2)
    )
    local = _local_mean(fine)
    is_curved = _local_mean(coarse / local[ORDER // 2 :][: len(coarse)]) > _SET_ASIDE
    kept = ~dilated(fine > _SET_ASIDE * local, ORDER // 2) & ~np.pad(is_curved, ORDER // 2, "edge")
    noise = np.full((1, len(z)), np.nan, complex)
    noise[0, grid.differences().centre[kept]] = np.sqrt(fine[kept])
    return VarianceEstimates.of(noise, 2 / OVERLAP)


def _local_mean(power: Real) -> Real:
    """Return the mean of exponentially distributed powers, from medians in blocks."""
    count = max(len(power) // _BLOCK, 1)
    width = len(power) // count
    starts = np.arange(count) * (len(power) - width) // max(count - 1, 1)
    medians = np.median(power[starts[:, None] + np.arange(width)], axis=1) / math.log(2)
    mean: Real = np.exp(np.interp(np.arange(len(power)), starts + width / 2, np.log(medians)))
    return mean
