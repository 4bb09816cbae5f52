"""What disturbs a sweep and is not its ordinary noise: spikes, steps, resonances and spurs.

In one sweep, each of the first three leaves its own pattern in the differences. Around a large
difference we fit each pattern by least squares, and take the one that explains it best. What none
explains with a few parameters is a band of higher noise, and stays in the estimates. A spur, such
as a harmonic of the mains, is a frequency at which several sweeps are noisy together.

These searches are our own. Without them a spike has the uncertainty of a sound reading, and raises
that of its neighbours; tests/noise/test_disturbances.py has a case for each.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, squared
from bilinear.gum.significance import SPIKE_LEVEL
from bilinear.meter.noise_models import ExcessNoise
from bilinear.noise.differences import (
    ORDER,
    FrequencyGrid,
    dilated,
    level_beside,
    mean_power,
    median,
)

_SUSPECT = 9.0
"""The power of a difference that is worth a look. Noise passes it once in 8,000 times."""
_MARGIN = 10
"""The differences on either side of a suspect one, which show the noise beside it."""
_LEFT_OF_SHAPE = 0.01
"""The power allowed for in each difference besides white noise, so that a bend is not amplified."""
_MOST_UNEXPLAINED = 0.02
"""Besides noise, a resonance or a step may leave this share of what spikes would leave."""
_RIVAL = 3.0
"""In power. A neighbour that would explain a spike nearly as well may be the spike instead."""
_LONGEST_WINDOW = 120
"""The differences that are fitted at once. The cost grows with their cube."""
_MOST_PEAKS = 200
"""A sweep with more is rough all over, and is left to the variance function."""
_MOST_OF_ONE_SWEEP = 10.0
"""The power that one sweep may add to the test for a spur, so that its own spike is not one."""
_BESIDE_SPUR = 15
"""Points on either side. A spur that is wider than half of them is a band of higher noise."""
_FEWEST_FREQUENCIES = 3
"""It takes so many for one of them to stand out as a spur."""


def spike_threshold(count: int) -> float:
    """Return the power |δ|²/2σ² from which one of so many points is a spike: 5.7σ among 100."""
    return math.log(max(count, 100) / SPIKE_LEVEL)


@dataclass(frozen=True)
class Disturbances:
    """What was found in a sweep of N points, which has M differences."""

    spikes: Real
    """(N,): the size of each spike, in the values' units; 0 at the other points."""
    steps: Mask
    """(N,): the first point after each step."""
    resonant: Mask
    """(M,): the differences that a resonance bends."""
    power: Real
    """(N,): near a suspect difference, each point's own power over sd²; NaN elsewhere."""


def find_disturbances(
    grid: FrequencyGrid, values: Complex, sd: Real, power: Real, curved: Mask, least: float
) -> Disturbances:
    """Return the spikes, steps and resonances in a sweep's values (N,).

    Parameters
    ----------
    sd : (N,)
        The standard deviation of the values' noise, up to a constant factor.
    power : (M,)
        That of the differences between adjacent values, in units of `sd`.
    curved : (M,)
        The differences that are known to hold the sweep's shape.
    least : float
        The least power that the noise may have.
    """
    adjacent, size = grid.differences(), len(values)
    level = max(median(power[~curved]) / math.log(2), least)
    sd, power = sd * math.sqrt(level), power / level
    found = Disturbances(
        np.zeros(size), np.zeros(size, bool), np.zeros(adjacent.size, bool), np.full(size, np.nan)
    )
    if not (power[~curved] > _SUSPECT).any():
        return found
    sweep, usable, seen = _Sweep(grid, values, sd), ~curved, curved.copy()
    # Steps and resonances are sought first, from the strongest peak down.
    for _ in range(_MOST_PEAKS):
        peak = int(np.where(usable & ~seen, power, 0).argmax())
        if seen[peak] or not usable[peak] or power[peak] <= _SUSPECT:
            break
        distance = abs(np.arange(adjacent.size) - peak)
        window = _Window(sweep, np.flatnonzero(usable & (distance <= _MARGIN)))
        seen |= distance <= ORDER // 2
        if (step := window.step()) is not None:
            found.steps[step] = True
            usable &= ~adjacent.across(found.steps)
        elif (reach := window.resonance()) is not None:
            found.resonant[:] |= reach | (distance <= ORDER // 2)
            usable &= ~found.resonant
    # What remains suspect may be spikes, which are fitted together within each run of differences.
    rows = np.flatnonzero(dilated(usable & (power > _SUSPECT), _MARGIN) & usable)
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > ORDER) + 1) if rows.size else ():
        for piece in np.array_split(run, -(-len(run) // _LONGEST_WINDOW)):
            window = _Window(sweep, piece)
            sizes, of_others = window.spikes()
            found.spikes[window.points] = np.maximum(found.spikes[window.points], _clustered(sizes))
            inner = slice(ORDER // 2, -ORDER // 2)
            found.power[window.points[inner]] = of_others[inner] * level
    found.spikes[:] *= sd
    return found


def _clustered(sizes: Real) -> Real:
    """Return the spikes' sizes, with each cluster and its neighbours at the size of its largest.

    What neighbouring spikes have in common looks like the sweep's shape, so all are suspect.
    """
    points, result = np.flatnonzero(sizes), sizes.copy()
    for cluster in np.split(points, np.flatnonzero(np.diff(points) > 2) + 1):
        if len(cluster) > 1:
            result[max(cluster[0] - 1, 0) : cluster[-1] + 2] = sizes[cluster].max()
    return result


class _Sweep:
    """A sweep's values and their noise, with what all of its windows share."""

    def __init__(self, grid: FrequencyGrid, values: Complex, sd: Real) -> None:
        self.frequency, self.values, self.sd = grid.frequency, values, sd
        self.differences = grid.differences()
        self.weights = self.differences.weights / self.differences.noise_sd(sd)
        self.threshold = spike_threshold(len(values))


class _Window:
    """Some of a sweep's differences, whitened, so that a fall in their power is a log likelihood.

    Attributes
    ----------
    points : (P,)
        The points that enter these differences.
    matrix : (M, P)
        From the points' values to the whitened differences, which are `observed`.
    of_unit_spikes : (M, P)
        The whitened differences that a spike of one standard deviation gives, at each point.
    """

    def __init__(self, sweep: _Sweep, rows: Integers) -> None:
        self.sweep, self.points = sweep, np.arange(rows[0], rows[-1] + ORDER + 1)
        matrix = np.zeros((len(rows), len(self.points)))
        for tap, weights in enumerate(sweep.weights):
            matrix[np.arange(len(rows)), rows - rows[0] + tap] = weights[rows]
        sd = sweep.sd[self.points]
        covariance = (matrix * sd**2) @ matrix.T + _LEFT_OF_SHAPE * np.eye(len(rows))
        self.matrix = np.linalg.solve(np.linalg.cholesky(covariance), matrix)
        self.of_unit_spikes = self.matrix * sd
        self.observed = self.matrix @ sweep.values[self.points]
        self.noise_power = float((self.of_unit_spikes**2).sum())

    def step(self) -> int | None:
        """Return the first point after a step that explains the window, if one does."""
        columns = np.cumsum(self.matrix, axis=1)[:, 1:-2]
        gains = squared(self.observed @ columns) / ((columns**2).sum(axis=0) + 1e-300) / 2
        first, frequency = int(gains.argmax()) + 2, self.sweep.frequency[self.points]
        # A step in the meter's gain changes the slope too.
        kink = self.matrix @ np.maximum(frequency - frequency[first], 0)
        basis = np.linalg.qr(np.stack([columns[:, first - 2], kink], axis=1))[0]
        left = float(squared(self.observed).sum() - squared(self.observed @ basis).sum()) / 2
        is_step = self._beats_spikes(left, 1) and left < self._left_by_spikes[2] + _RIVAL
        return int(self.points[first]) if is_step else None

    def resonance(self) -> Mask | None:
        """Return the sweep's differences that a pole a/(f − p) bends, if it explains the window."""
        if self._left_by_spikes[2] < self.sweep.threshold:
            return None
        frequency, values = self.sweep.frequency, self.sweep.values[self.points]
        x = (frequency - frequency[self.points].mean()) / np.ptp(frequency[self.points])
        near = x[self.points]
        # (x − p)·values is a polynomial, which gives p. Gauss–Newton steps then refine it.
        pole = np.vdot(self.observed, self.matrix @ (near * values)) / squared(self.observed).sum()
        for _ in range(4):
            columns = self.matrix @ (1 / (near - pole)[:, None] ** [1, 2])
            if not np.isfinite(columns).all():
                return None
            (residue, moved), *_ = np.linalg.lstsq(columns, self.observed, rcond=None)
            left = float(squared(self.observed - residue * columns[:, 0]).sum() / 2)
            pole, shape = pole + moved / residue, residue / (x - pole)
        if not self._beats_spikes(left, 2):
            return None
        reach: Mask = squared(self.sweep.differences.of(shape, self.sweep.sd)) > 1
        return reach

    def spikes(self) -> tuple[Real, Real]:
        """Return (P,) the size of each spike in standard deviations, and each other point's power.

        Points are set aside greedily. Then each is put back unless it stands out from what is left
        on both sides of it, which is how a band of higher noise comes back whole.
        """
        threshold, chosen = self.sweep.threshold, list[int]()
        while len(chosen) < len(self.observed) / 3:
            if (gains := self._without(chosen).gains).max() < threshold / 2:
                break
            chosen.append(int(gains.argmax()))
        sizes = np.zeros(len(self.points))
        while chosen:
            alone = [self._without([j for j in chosen if j != i]) for i in chosen]
            of_others = self._without(chosen).gains
            levels = [self._level_beside(i, chosen, of_others) for i in chosen]
            each = list(zip(chosen, alone, levels, strict=True))
            scores = [one.gains[i] / level for i, one, level in each]
            if min(scores) > threshold:
                for i, one, level in each:
                    could_be_it = one.gains > one.gains[i] - _RIVAL * level
                    sizes = np.maximum(sizes, np.abs(one.sizes) * could_be_it)
                break
            del chosen[int(np.argmin(scores))]
        return sizes, self._without(chosen).gains

    def _without(self, chosen: list[int]) -> _SpikeFit:
        """Return the fit of one more spike at each point, with the `chosen` points set aside."""
        columns, rest = self.of_unit_spikes, self.observed
        if chosen:
            basis = np.linalg.qr(columns[:, chosen])[0]
            columns, rest = (x - basis @ (basis.T @ x) for x in (columns, rest))
        lengths = (columns**2).sum(axis=0) + 1e-12
        sizes = rest @ columns / lengths
        return _SpikeFit(squared(sizes) * lengths / 2, sizes, float(squared(rest).sum() / 2))

    @cached_property
    def _left_by_spikes(self) -> list[float]:
        """The power that is left by no spike, by the best one, and by the best two."""
        none = self._without([])
        one = self._without([int(none.gains.argmax())])
        return [none.power, one.power, one.power - float(one.gains.max())]

    def _beats_spikes(self, left: float, count: int) -> bool:
        """Return whether a pattern that leaves the power `left` is better than so many spikes."""
        gain, threshold = self._left_by_spikes[count] - left, self.sweep.threshold
        unexplained = left - self.noise_power
        return gain > threshold / 2 and unexplained < threshold + gain * _MOST_UNEXPLAINED

    def _level_beside(self, point: int, chosen: list[int], gains: Real) -> float:
        """Return the mean power of the other points on the noisier side of a point; at least 1."""
        others = np.setdiff1d(np.arange(len(gains)), chosen)
        sides = others[others < point][-_MARGIN:], others[others > point][:_MARGIN]
        return max([1.0, *(float(gains[side].mean()) for side in sides if side.size)])


class _SpikeFit(NamedTuple):
    gains: Real
    """(P,): how much a spike at each point would lower the power."""
    sizes: Complex
    """(P,): that spike, in standard deviations."""
    power: float
    """The power of the window without it."""


class PointPowers(NamedTuple):
    """How far each point of one standard's m sweeps lies from its neighbours or its repeats."""

    power: Real
    """(m, F): |δ|²/2 in Γ; NaN where it is not known."""
    inflation: float
    """The mean of `power` for white noise, over the noise's variance."""
    weight: float
    """The share of one sweep that is independent of the others."""
    least: float
    """The least level that the noise may have, in units of its expected variance."""


def find_spurs(of_standards: Mapping[int, PointPowers], sd: Real) -> Mask:
    """Return (F,) where several sweeps are noisy together. `sd` (S, F) is the noise's shape."""
    if not of_standards or sd.shape[1] < _FEWEST_FREQUENCIES:
        return np.zeros(sd.shape[1], bool)
    each = list(of_standards.values())
    powers = [one.power / (one.inflation * sd[s] ** 2) for s, one in of_standards.items()]
    # A level that rests on few values is raised by three standard errors.
    joined = np.concatenate(powers)
    overall = mean_power(joined) * (1 + 3 / np.sqrt(joined.size))
    # Each sweep is judged against its own level and that beside it, so a noisy band is no spur.
    levels = [max(mean_power(p), overall, one.least) for p, one in zip(powers, each, strict=True)]
    sweeps = [len(power) for power in powers]
    weight = np.repeat([one.weight for one in each], sweeps)[:, None] * ~np.isnan(joined)
    joined = np.nan_to_num(joined / np.repeat(levels, sweeps)[:, None])
    count = weight.sum(axis=0)
    if len(count) > _BESIDE_SPUR:
        data = np.nan_to_num((weight * joined).sum(axis=0) / count, nan=1)
        joined /= np.maximum(level_beside(data, _BESIDE_SPUR), 1)
    capped = (weight * np.minimum(joined, _MOST_OF_ONE_SWEEP)).sum(axis=0)
    # The sum of so many exponential variables passes this about once in 100,000 times.
    is_spur: Mask = capped > count + 4.5 * np.sqrt(count) + 6.5
    return is_spur


def spur_noise(of_standards: Mapping[int, PointPowers], is_spur: Mask, sd: Real) -> ExcessNoise:
    """Return the factor (F,) by which the noise exceeds `sd` (S, F). It is 1 except at spurs."""
    count, total = np.zeros((2, len(is_spur)))
    for s, (power, inflation, weight, _) in of_standards.items() if is_spur.any() else ():
        count += weight * (~np.isnan(power)).sum(axis=0)
        # The neighbours' ordinary noise is in each power too, and is taken off.
        total += weight * np.nansum(power / sd[s] ** 2 - inflation + 1, axis=0)
    factor = np.sqrt(np.where(is_spur, np.maximum(total / count, 1), 1))
    return ExcessNoise(factor, np.where(is_spur, 2 * count, np.inf))
