"""Divided differences along a sweep, which remove its smooth shape and leave its noise."""

import math

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real
from bilinear.core.least_squares import ROUNDING_SD

ORDER = 6
"""Removes any quintic in f."""
REDUNDANCY = math.comb(4 * ORDER, 2 * ORDER) / math.comb(2 * ORDER, ORDER) ** 2
"""Σρ² over neighbouring differences: so many of them are worth one independent value."""
_BLOCK = 24
"""Differences in a local median. The three or four strongest around a spike do not move it."""


class Differences:
    """The M differences of one order between every `stride`-th of N rising frequencies."""

    def __init__(self, frequency: Real, stride: int = 1, order: int = ORDER) -> None:
        self.size = len(frequency) - order * stride
        self.taps = [slice(j * stride, j * stride + self.size) for j in range(order + 1)]
        nodes = np.stack([frequency[tap] for tap in self.taps])
        nodes = (nodes - nodes[0]) / (nodes[-1] - nodes[0])
        weights = 1 / (nodes[:, None] - nodes + np.eye(order + 1)[..., None]).prod(axis=1)
        self.weights = weights / np.sqrt((weights**2).sum(axis=0))
        self._squares = self.weights**2
        middle = np.arange(order + 1) @ self._squares * stride
        self.centre = np.arange(self.size) + np.rint(np.median(middle)).astype(int)
        """(M,): the point that each stands for."""

    def of(self, values: Complex, sd: Real) -> Complex:
        """(M,), with unit variance in each part if the values' noise is white and of `sd` (N,)."""
        total = np.zeros(self.size, complex)
        for weight, tap in zip(self.weights, self.taps, strict=True):
            total += weight * values[tap]
        total /= self.gain(sd)
        return total

    def gain(self, sd: Real) -> Real:
        variance, total = sd**2, np.zeros(self.size)
        for weight, tap in zip(self._squares, self.taps, strict=True):
            total += weight * variance[tap]
        gain: Real = np.sqrt(total)
        return gain

    def across(self, steps: Mask) -> Mask:
        """(M,): those that span a step. `steps` (N,) marks the first point after each."""
        passed = np.cumsum(steps)
        spans: Mask = passed[self.taps[-1]] > passed[self.taps[0]]
        return spans


class Gauge:
    """The differences on one set of rising frequencies (N,), in hertz, each made once."""

    def __init__(self, frequency: Real) -> None:
        self.frequency = frequency
        self._made: dict[tuple[int, int], Differences] = {}
        self._thinned: dict[int, Differences] = {}

    def at(self, stride: int = 1, order: int = ORDER) -> Differences:
        if (stride, order) not in self._made:
            self._made[stride, order] = Differences(self.frequency, stride, order)
        return self._made[stride, order]

    def thinned(self, stride: int) -> Differences:
        """On every `stride`-th frequency alone, which is so many times as quick."""
        if stride not in self._thinned:
            self._thinned[stride] = Differences(self.frequency[::stride])
        return self._thinned[stride]


def local_level(power: Real, at: Real | None = None) -> Real:
    """The mean of exponentially distributed values (M,) near each, from medians of blocks.

    NaN is skipped. `at` gives other positions, counted as the values are.
    """
    present = np.flatnonzero(~np.isnan(power))
    at = np.arange(len(power), dtype=float) if at is None else at
    if not present.size:
        return np.full(len(at), np.nan)
    count = max(len(present) // _BLOCK, 1)
    width = len(present) // count
    blocks = present[(np.arange(count) * len(present) // count)[:, None] + np.arange(width)]
    medians = np.sort(power[blocks], axis=1)[:, width // 2]
    logs = np.log(np.maximum(medians, ROUNDING_SD**4) / math.log(2))
    level: Real = np.exp(np.interp(at, blocks.mean(axis=1), logs))
    return level


def widened(mask: Mask, reach: int) -> Mask:
    near: Mask = np.convolve(mask, np.ones(2 * reach + 1))[reach:-reach] > 0
    return near


def level_beside(values: Real, reach: int) -> Real:
    """For each value, the larger of the medians of so many to its left and to its right."""
    near = np.lib.stride_tricks.sliding_window_view(np.pad(values, reach, "reflect"), reach)
    sides = np.partition(near, reach // 2, axis=1)[:, reach // 2]
    larger: Real = np.maximum(sides[: len(values)], sides[reach + 1 :])
    return larger
