"""Divided differences along a sweep, which remove its smooth shape and leave its noise.

A difference of order k is a weighted sum of k + 1 neighbouring values that is 0 for any polynomial
of lower degree in f. Estimating a variance from such sums goes back to Gasser, Sroka and
Jennen-Steinmetz (1986). The *power* of a complex difference δ is |δ|²/2. For normal noise it is
exponentially distributed, with the variance of one part as its mean.
"""

import math

import numpy as np

from bilinear.base.arrays import Array, Complex, Mask, Real
from bilinear.core.least_squares import ROUNDING_SD

ORDER = 6
"""It removes any quintic in f."""
OVERLAP = math.comb(4 * ORDER, 2 * ORDER) / math.comb(2 * ORDER, ORDER) ** 2
"""Σρ² over neighbouring differences: so many of them are worth one independent value."""
_BLOCK = 24
"""The differences in a local median. The three or four strongest around a spike do not move it."""


class Differences:
    """The M differences of one order, between every `stride`-th of N rising frequencies.

    Attributes
    ----------
    weights : (order + 1, M)
        Those of each difference. Their squares sum to 1.
    centre : (M,)
        The point that each difference stands for.
    central_share : float
        That point's usual share of the difference's variance.
    """

    def __init__(self, frequency: Real, stride: int = 1, order: int = ORDER) -> None:
        self.size, self._stride, self._order = len(frequency) - order * stride, stride, order
        nodes = self._taps(frequency)
        nodes = (nodes - nodes[0]) / (nodes[-1] - nodes[0])
        products = np.ones(nodes.shape)
        for tap, node in enumerate(nodes):
            gaps = nodes - node
            gaps[tap] = 1
            products *= gaps
        self.weights = 1 / (products * np.sqrt((1 / products**2).sum(axis=0)))
        # NumPy multiplies complex values far faster by weights that are complex already.
        self._complex_weights, self._squares = self.weights.astype(complex), self.weights**2
        middle = median(np.arange(order + 1) @ self._squares) * stride
        self.centre = np.arange(self.size) + round(middle)
        self.central_share = median(self._squares.max(axis=0))

    def _taps(self, values: Array) -> Array:
        """Return (order + 1, M) the values (N,) that enter each difference, as a view."""
        values, shape = np.ascontiguousarray(values), (self._order + 1, self.size)
        step = values.itemsize
        return np.ndarray(shape, values.dtype, values, strides=(step * self._stride, step))

    def of(self, values: Complex, sd: Real) -> Complex:
        """Return the differences (M,) of values (N,), over what white noise of `sd` gives them."""
        total: Complex = (self._complex_weights * self._taps(values)).sum(axis=0)
        total *= 1 / self.noise_sd(sd)
        return total

    def noise_sd(self, sd: Real) -> Real:
        """Return (M,) the standard deviation of each difference, for white noise of `sd` (N,)."""
        found: Real = np.sqrt((self._squares * self._taps(sd**2)).sum(axis=0))
        return found

    def across(self, steps: Mask) -> Mask:
        """Return (M,) which differences span a step. `steps` (N,) marks the point after each."""
        if not steps.any():
            return np.zeros(self.size, bool)
        passed = self._taps(np.cumsum(steps))
        spans: Mask = passed[-1] > passed[0]
        return spans


class FrequencyGrid:
    """N rising frequencies in hertz, with their `Differences`, each of which is made only once."""

    def __init__(self, frequency: Real) -> None:
        self.frequency = frequency
        self._made: dict[tuple[int, int], Differences] = {}
        self._thinned: dict[int, Differences] = {}

    def differences(self, stride: int = 1, order: int = ORDER) -> Differences:
        """Return the differences between every `stride`-th frequency, from each start."""
        if (stride, order) not in self._made:
            self._made[stride, order] = Differences(self.frequency, stride, order)
        return self._made[stride, order]

    def thinned_differences(self, stride: int) -> Differences:
        """Return the differences on every `stride`-th frequency alone, which are far fewer."""
        if stride not in self._thinned:
            self._thinned[stride] = Differences(self.frequency[::stride])
        return self._thinned[stride]


def median(values: Real) -> float:
    """Return `np.median` of a flat array, without its overhead, which would dominate a sweep's."""
    ordered, size = np.sort(values), len(values)
    if not size or math.isnan(ordered[-1]):
        return math.nan
    return float(ordered[size // 2] + ordered[(size - 1) // 2]) / 2


def mean_power(power: Real) -> float:
    """Return the mean of exponentially distributed powers, from their median. NaN is skipped."""
    return median(np.append(power[~np.isnan(power)], 0)) / math.log(2)


def local_level(power: Real) -> Real:
    """Return the local mean of exponentially distributed powers (M,), from medians of blocks.

    NaN is skipped, and a few spikes do not move the result.
    """
    present = np.flatnonzero(~np.isnan(power))
    if not present.size:
        return np.full(len(power), np.nan)
    count = max(len(present) // _BLOCK, 1)
    width = len(present) // count
    blocks = present[(np.arange(count) * len(present) // count)[:, None] + np.arange(width)]
    medians = np.sort(power[blocks], axis=1)[:, width // 2]
    logs = np.log(np.maximum(medians, ROUNDING_SD**4) / math.log(2))
    level: Real = np.exp(np.interp(np.arange(float(len(power))), blocks.sum(axis=1) / width, logs))
    return level


def level_beside(values: Real, reach: int) -> Real:
    """Return for each value the larger of two medians: of so many to its left, and to its right."""
    near = np.lib.stride_tricks.sliding_window_view(np.pad(values, reach, "reflect"), reach)
    sides = np.sort(near, axis=1)[:, reach // 2]
    larger: Real = np.maximum(sides[: len(values)], sides[reach + 1 :])
    return larger


def dilated(mask: Mask, reach: int) -> Mask:
    """Return the mask with `reach` more points set on either side of each one that is set."""
    if not mask.any():
        return mask
    near: Mask = np.convolve(mask, np.ones(2 * reach + 1))[reach:-reach] > 0
    return near
