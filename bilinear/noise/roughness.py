"""The noise in one dense sweep, from its point-to-point roughness.

A sixth divided difference removes any quintic in f, and leaves white noise its variance. Steps
between bands and resonances are cut out. What is left must be white, or it is not taken as noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from bilinear.arrays import Complex, Mask, Real, squared
from bilinear.impedance import rereferenced, to_reflection
from bilinear.noise.evidence import LAST_DIGIT, ROUNDING_SD, Evidence, NotNoise

ORDER = 6
FEWEST_POINTS = 20
NOT_WHITE = "has a roughness that is not white"
_REDUNDANCY = math.comb(4 * ORDER, 2 * ORDER) / math.comb(2 * ORDER, ORDER) ** 2
"""Σρ² over neighbouring differences: so many of them are worth one independent value."""
_BLOCK = 24
_SPIKE = 12.0
"""Of a difference's power over the local mean. Noise passes it 6 times in a million."""
_BENT = 12.0
"""Of a block's power at double the step over that at single steps. Smooth shapes give 4096."""
MOST_SD = 5e-3
"""In Γ. No usable meter is noisier, but a coarsely sampled ripple can look so."""
_SIGMAS = 3.5


class Differences:
    """Divided differences of unit gain for white noise, on N rising frequencies."""

    def __init__(self, frequency: Real, stride: int = 1) -> None:
        self.size = len(frequency) - ORDER * stride
        self.taps = [slice(j * stride, j * stride + self.size) for j in range(ORDER + 1)]
        nodes = np.stack([frequency[tap] for tap in self.taps])
        nodes = (nodes - nodes[0]) / (nodes[-1] - nodes[0])
        gaps = nodes[:, None] - nodes + np.eye(ORDER + 1)[..., None]
        weights = 1 / gaps.prod(axis=1)
        self.weights = weights / np.sqrt((weights**2).sum(axis=0))
        middle = np.arange(ORDER + 1) @ self.weights**2 * stride
        self.centre = np.arange(self.size) + np.rint(np.median(middle)).astype(int)

    def of(self, values: Complex, slope: Complex) -> Complex:
        """The differences of `values`, in Γ, where `slope` is dΓ/d(values)."""
        spread = 1 / squared(slope)
        total, gain = np.zeros(self.size, complex), np.zeros(self.size)
        for weight, tap in zip(self.weights, self.taps, strict=True):
            total += weight * values[tap]
            gain += weight * weight * spread[tap]
        noise: Complex = total * slope[self.centre] * np.sqrt(spread[self.centre] / gain)
        return noise


@dataclass(frozen=True)
class Roughness:
    evidence: Evidence
    redness: float
    """The log of the power at double steps over that at single ones: 0 for white noise."""
    redness_sd: float


class RoughnessGauge:
    """For sweeps that share their rising frequencies (N,), in hertz, and z0 (N,), in ohms."""

    def __init__(self, frequency: Real, z0: Real) -> None:
        if len(frequency) < FEWEST_POINTS:
            raise NotNoise(f"has fewer than {FEWEST_POINTS} points")
        self.z0 = z0
        self.fine, self.coarse = Differences(frequency), Differences(frequency, 2)

    def measure(self, z: Complex) -> Roughness:
        """From readings (N,) in ohms, as Z, Y or Γ: whichever is smoothest."""
        z0 = self.z0
        at_50 = to_reflection(z, 50.0)
        views = [
            (at_50, rereferenced(at_50, 50.0, z0)[1]),
            (z, 2 * z0 / (z + z0) ** 2),
            (1 / z, -2 * z0 / (1 + z0 / z) ** 2),
        ]
        # What is left of a smooth shape shows most at double steps.
        coarse = [self.coarse.of(*view) for view in views]
        levels = [np.log(squared(noise) + ROUNDING_SD**4).mean() for noise in coarse]
        best = int(np.argmin(np.nan_to_num(levels, nan=np.inf)))
        return self._white_part(self.fine.of(*views[best]), coarse[best])

    def _white_part(self, fine: Complex, coarse: Complex) -> Roughness:
        power, coarse_power = squared(fine), squared(coarse)
        typical = np.sqrt(np.median(power) / 2)
        if not typical > ROUNDING_SD:
            raise NotNoise(LAST_DIGIT)
        local = _local_mean(power)
        beside = local[ORDER // 2 :][: len(coarse)]
        dropped = _widened(power > _SPIKE * local, ORDER // 2)
        bent = _local_mean(coarse_power / beside) > _BENT
        dropped |= np.pad(bent, ORDER // 2, "edge")
        kept = ~dropped
        kept_coarse = ~_widened(dropped, ORDER // 2)[ORDER // 2 :][: len(coarse)]
        if typical > MOST_SD or kept.mean() < 0.5 or kept_coarse.sum() < 4:
            raise NotNoise("has too much ripple or curvature for its steps")
        white = np.where(kept, fine / np.sqrt(local), 0)
        level = squared(white).sum() / kept.sum()
        redness = float(np.log((coarse_power / beside)[kept_coarse].mean() / level))
        redness_sd = math.sqrt(_REDUNDANCY * (1 / kept.sum() + 1 / kept_coarse.sum()))
        if not is_white(redness, redness_sd) or _rings(white, int(kept.sum())):
            raise NotNoise(NOT_WHITE)
        noise = np.full((1, len(self.z0)), np.nan, complex)
        noise[0, self.fine.centre[kept]] = fine[kept]
        return Roughness(Evidence.of(noise, 2 / _REDUNDANCY), redness, redness_sd)


def is_white(redness: float, sd: float) -> bool:
    """Within chance, or within the 10 % that uneven noise along a sweep can give."""
    return abs(redness) < _SIGMAS * sd + 0.1


def _local_mean(power: Real) -> Real:
    """The mean of exponentially distributed values near each, from the medians of blocks."""
    count = max(len(power) // _BLOCK, 1)
    width = len(power) // count
    starts = np.arange(count) * (len(power) - width) // max(count - 1, 1)
    medians = np.median(power[starts[:, None] + np.arange(width)], axis=1)
    logs = np.log(np.maximum(medians, ROUNDING_SD**2) / math.log(2))
    mean: Real = np.exp(np.interp(np.arange(len(power)), starts + width / 2, logs))
    return mean


def _widened(mask: Mask, reach: int) -> Mask:
    near: Mask = np.convolve(mask, np.ones(2 * reach + 1))[reach:-reach] > 0
    return near


def _rings(white: Complex, count: int) -> bool:
    """Differences of white noise are uncorrelated beyond their length; a ripple's are not."""
    lags = range(ORDER + 1, 2 * ORDER + 3)
    echoes = np.array([np.vdot(white[:-lag], white[lag:]) for lag in lags]) / squared(white).sum()
    return bool(squared(echoes).mean() > 9 * _REDUNDANCY / count + 0.01)
