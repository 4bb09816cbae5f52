"""The length of the noise, from its roughness over a range of strides: a variogram.

White noise is equally rough at every stride. Noise that the meter smooths or remembers grows
rougher up to its length, and there levels off at its true size. A sweep's own shape grows as the
twelfth power of the stride, and is masked.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real, evenly_spread, squared
from bilinear.meter.noise_models import SweepCorrelation
from bilinear.noise.differences import ORDER, REDUNDANCY, Gauge, local_level, widened

BENT = 60.0
"""Of the power at a stride over that at single steps. Above it lies shape: a mean over 30 points,
or a three-point binomial filter, stays below."""
_PEAK = 10.0
"""Times a stride's own level: a bend too short for a median to see, as at the end of a sweep."""
_FAINT = 0.2
"""The share of shape that a stride may hold. It would raise a standard deviation by 10 %."""
_STRIDES = (2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64, 90)
_SHORT = 4
"""Up to this stride tells white noise. Strides 1 and 2 alone hardly see a five-point mean."""
_ENOUGH = 4000
"""Points in all. They give a stride's power to 3 %, and more would only cost time."""
_FEWEST = 8
"""Differences for a stride to count."""
_HINT, _PROOF = 2.3, 3.5
"""Standard deviations. A hint (1 %) of a length is followed up; only proof rejects the sweeps."""
_UNEVEN = 0.1
"""In log power: what noise that changes along the sweep can add to a comparison of strides."""
_DIP = 1.0
"""In log power. Noise that changes along the sweep cannot lower a stride's by so much."""
_STEEPEST = 0.5
"""Of log power over log stride on a plateau: halfway to the 1 of noise that is longer still."""
_REACH = 1.5
"""In log stride. Where the plateau may still be rising, it is taken to rise so much further."""


@dataclass(frozen=True)
class Trace:
    """A sweep's values (N,), NaN where they are no evidence, and the shape of their noise."""

    gauge: Gauge
    values: Complex
    sd: Real
    steps: Mask

    def power(self, stride: int, order: int) -> Real:
        """(N,): at the centre of each difference, and NaN elsewhere."""
        differences, power = self.gauge.at(stride, order), np.full(len(self.sd), np.nan)
        found = squared(differences.of(self.values, self.sd)) / 2
        power[differences.centre] = np.where(differences.across(self.steps), np.nan, found)
        return power


def noise_length(traces: Sequence[Trace]) -> SweepCorrelation | None:
    """From all the traces together. None if their roughness does not level off."""
    wanted = -(-_ENOUGH // len(traces[0].sd)) if traces else 0
    traces = [traces[i] for i in evenly_spread(len(traces), wanted)]
    strides, ratio, count = _variogram(traces, _STRIDES[:_SHORT], ORDER)
    short = strides <= _SHORT
    if not short.any():
        return None
    # Ripple that the points barely resolve is far smoother at some stride than at single steps.
    dips = np.log(ratio) < np.minimum(-_PROOF * np.sqrt(2 * REDUNDANCY / count), -_DIP)
    if dips[short].any():
        return None
    last = np.flatnonzero(short)[-2:]
    rise = math.log(np.average(ratio[last], weights=count[last]))
    sd = math.sqrt(REDUNDANCY * (1 / count[last].max() + 1 / count[last].sum()))
    if rise < _HINT * sd + _UNEVEN / 3:
        return SweepCorrelation()
    if (
        found := _plateau(*_variogram(traces, _STRIDES, ORDER // 2))
    ) or rise > _PROOF * sd + _UNEVEN:
        return found
    return SweepCorrelation(float(strides[last[-1]]), math.exp(rise), 2 / sd**2)


def _variogram(
    traces: Sequence[Trace], strides: Sequence[int], least_order: int
) -> tuple[Real, Real, Real]:
    """The usable strides, each one's power over that at single steps, and its count."""
    sums = np.zeros((4, len(strides)))
    for trace in traces:
        size, fine = len(trace.sd), trace.power(1, ORDER)
        level, powers, shape = local_level(fine), {}, np.zeros(size)
        scale = np.median(level)
        for i, stride in reversed(list(enumerate(strides))):
            # Lower orders reach further on a short sweep, where its shape allows.
            order = min(ORDER, (size - max(_FEWEST, size // 4)) // stride)
            if order < least_order:
                continue
            power = trace.power(stride, order)
            own = local_level(power)
            excess = np.nan_to_num(own / level)
            is_bent = (excess > BENT) | widened(
                power > _PEAK * np.fmax(own, np.median(own)), stride
            )
            if order == ORDER:
                shape = np.maximum(shape, is_bent * excess / float(stride) ** (2 * ORDER))
                is_bent |= shape * float(stride) ** (2 * ORDER) > _FAINT * np.maximum(excess, 1)
            powers[i] = np.where(is_bent, np.nan, power)
        for i, power in powers.items():
            used = ~np.isnan(power + fine)
            terms = power[used], fine[used], level[used], level[used] ** 2 / scale
            sums[:, i] += [term.sum() / scale for term in terms]
    count = np.nan_to_num(sums[2] ** 2 / sums[3])
    usable = count >= _FEWEST
    return np.array(strides, float)[usable], (sums[0] / sums[1])[usable], count[usable]


def _plateau(strides: Real, ratio: Real, count: Real) -> SweepCorrelation | None:
    """The longest level run of three strides or more that reaches the last."""
    for first in range(len(strides) - 2):
        x, y = np.log(strides[first:]), np.log(ratio[first:])
        # Neighbouring differences are alike over the noise's length.
        weights = count[first:] / (REDUNDANCY * max(min(strides[first], ratio[-3:].mean()) / 2, 1))
        x = x - np.average(x, weights=weights)
        slope, slope_sd = weights @ (x * y) / (weights @ x**2), (weights @ x**2) ** -0.5
        gain = float(np.average(ratio[first + 1 :], weights=weights[1:]))
        has_arrived = math.log(gain) - y[0] < weights[0] ** -0.5 + _UNEVEN
        is_even = (abs(y - math.log(gain)) < _PROOF / np.sqrt(weights) + _UNEVEN).all()
        if has_arrived and is_even and slope < min(_HINT * slope_sd + _UNEVEN, _STEEPEST):
            gain *= math.exp(_REACH * max(slope + slope_sd - _STEEPEST / 2, 0))
            points = float(strides[first])
            return (
                SweepCorrelation(points, gain, count[first] / points)
                if gain > 1
                else SweepCorrelation()
            )
    return None
