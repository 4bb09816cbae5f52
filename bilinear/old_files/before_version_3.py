"""The rules by which calibrations of versions 1 and 2 gave a device its uncertainty."""

import math
from dataclasses import replace

import numpy as np

from bilinear.arrays import Complex, Real, squared
from bilinear.correcting import DeviceSweep, NoiseFound, dense_sweeps
from bilinear.fitting import Edition, Fit
from bilinear.meter import ORDER, REDUNDANCY, Evidence, Gauge, Length, smoothest_view, widened
from bilinear.observations import Readings, amended

_BLOCK, _SET_ASIDE = 24, 12.0
_CLEARLY = 2.0
"""In variance: more than two estimates of one noise differ by."""


class BeforeVersion3(Edition):
    has_wide_ellipse = True

    def device_noise(self, fit: Fit, as_read: Readings, examined: Readings) -> Readings:
        """The record's figures, unless they are now seen to be clearly too small."""
        if not fit.noise.is_measured:
            return examined
        released = _released_noise(fit, as_read)
        (u, corr, dof), now = released.stated(), NoiseFound(fit, examined).stated()
        rows = np.flatnonzero(released.takes_meters_noise)
        # Where the record took the meter's noise, any excess that is now found counts.
        margin = np.where(np.isnan(u[rows, 0]), 1, _CLEARLY)
        stands = np.ones(len(u), bool)
        stands[rows] = ~(squared(now[0][rows]).sum(axis=1) > margin * released.in_ohms(rows).trace)
        corr, dof = np.where(stands, [corr, dof], now[1:])
        return amended(examined, u=np.where(stands[:, None], u, now[0]), corr=corr, dof=dof)


def _released_noise(fit: Fit, readings: Readings) -> NoiseFound:
    """Only the roughness of white sweeps was charged."""
    found = NoiseFound(fit, readings)
    for rows in dense_sweeps(found):
        sweep, ones = DeviceSweep(found, rows), np.ones(len(rows))
        if (look := sweep.look(sweep.z, ones, 0 * ones)) and look.length == Length():
            seen = replace(look.seen, evidence=_released_evidence(sweep.gauge, sweep.z, sweep.z0))
            sweep.charge_roughness(seen, ones, look.beside, sweep.known)
    return found


def _released_evidence(gauge: Gauge, z: Complex, z0: Real) -> Evidence:
    """From readings (N,) in ohms. It takes the noise as level in Γ within each difference."""
    values, slope = smoothest_view(z, z0, gauge.at(2), slice(None))
    fine, coarse = (squared(gauge.at(stride).of(values, 1 / np.abs(slope))) for stride in (1, 2))
    local = _local_mean(fine)
    bent = _local_mean(coarse / local[ORDER // 2 :][: len(coarse)]) > _SET_ASIDE
    kept = ~widened(fine > _SET_ASIDE * local, ORDER // 2) & ~np.pad(bent, ORDER // 2, "edge")
    noise = np.full((1, len(z)), np.nan, complex)
    noise[0, gauge.at().centre[kept]] = np.sqrt(fine[kept])
    return Evidence.of(noise, 2 / REDUNDANCY)


def _local_mean(power: Real) -> Real:
    count = max(len(power) // _BLOCK, 1)
    width = len(power) // count
    starts = np.arange(count) * (len(power) - width) // max(count - 1, 1)
    medians = np.median(power[starts[:, None] + np.arange(width)], axis=1) / math.log(2)
    mean: Real = np.exp(np.interp(np.arange(len(power)), starts + width / 2, np.log(medians)))
    return mean
