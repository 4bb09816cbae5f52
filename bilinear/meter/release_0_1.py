"""A sweep's roughness as release 0.1 took it, so that its calibrations keep their figures."""

import math

import numpy as np

from bilinear.arrays import Complex, Real, squared
from bilinear.meter.differences import ORDER, REDUNDANCY, Gauge, widened
from bilinear.meter.evidence import Evidence
from bilinear.meter.roughness import smoothest_view

_BLOCK, _SET_ASIDE = 24, 12.0


def released_evidence(gauge: Gauge, z: Complex, z0: Real) -> Evidence:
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
