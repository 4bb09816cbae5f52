"""What disturbs one sweep's differences: a resonance, a step, or wild points.

Each is a pattern in the differences. The one that explains them best is taken, by least squares.
What none explains sparsely is a stretch of higher noise, and stays evidence.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bilinear.base.arrays import Array, Complex, Mask, Real, squared
from bilinear.noise.differences import ORDER, Gauge, widened
from bilinear.noise.evidence import wild_power

_SUSPECT = 9.0
"""The power of a difference that is worth a look. Noise passes it once in 8,000."""
_MARGIN = 10
"""Differences on either side of a suspect one, which show the noise beside it."""
_LEFT_OF_SHAPE = 0.01
"""The power allowed for in each difference besides white noise, so that a bend is not amplified."""
_CLEARLY = 0.02
"""A resonance or a step may leave this share of the excess that wild points would, and noise."""
_RIVAL = 3.0
"""In power: a neighbour that would explain a spike nearly as well may be the wild one."""
_LONGEST = 120
"""Differences that are fitted at once. The cost grows with the cube."""
_MOST_PEAKS = 200
"""A sweep with more is rough all over, and is left to the law."""


@dataclass(frozen=True)
class Disturbances:
    wild: Real
    """(N,): the size of each wild point, in the values' units; 0 for the others."""
    steps: Mask
    """(N,): the first point after each step."""
    resonant: Mask
    """(M,): differences that a resonance bends."""
    power: Real
    """(N,): near those, each other point's |δ|²/2 over what noise gives it; NaN elsewhere."""


def find_disturbances(
    gauge: Gauge, values: Complex, sd: Real, bent: Mask, least: float
) -> Disturbances:
    """In values (N,) whose noise has the shape `sd`, and at least the power `least` in its units.

    `bent` (M,) marks the differences that are known to hold the sweep's shape.
    """
    fine, size = gauge.at(), len(values)
    power = squared(fine.of(values, sd)) / 2
    level = max(float(np.median(power[~bent])) / math.log(2), least)
    sd, power = sd * math.sqrt(level), power / level
    found = Disturbances(
        np.zeros(size), np.zeros(size, bool), np.zeros(fine.size, bool), np.full(size, np.nan)
    )
    if not (power[~bent] > _SUSPECT).any():
        return found
    sweep, usable, seen = _Sweep(gauge, values, sd), ~bent, bent.copy()
    for _ in range(_MOST_PEAKS):
        peak = int(np.where(usable & ~seen, power, 0).argmax())
        if seen[peak] or not usable[peak] or power[peak] <= _SUSPECT:
            break
        near = abs(np.arange(fine.size) - peak)
        window = _Window(sweep, np.flatnonzero(usable & (near <= _MARGIN)))
        seen |= near <= ORDER // 2
        if (step := window.step()) is not None:
            found.steps[step] = True
            usable &= ~fine.across(found.steps)
        elif (reach := window.resonance()) is not None:
            found.resonant[:] |= reach | (near <= ORDER // 2)
            usable &= ~found.resonant
    rows = np.flatnonzero(widened(usable & (power > _SUSPECT), _MARGIN) & usable)
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > ORDER) + 1) if rows.size else ():
        for piece in np.array_split(run, -(-len(run) // _LONGEST)):
            window = _Window(sweep, piece)
            sizes, rest = window.wild_points()
            found.wild[window.points] = np.maximum(found.wild[window.points], _clustered(sizes))
            inner = slice(ORDER // 2, -ORDER // 2)
            found.power[window.points[inner]] = rest[inner] * level
    found.wild[:] *= sd
    return found


def _clustered(sizes: Real) -> Real:
    """What wild neighbours have in common looks like shape, so their whole cluster is suspect."""
    points, result = np.flatnonzero(sizes), sizes.copy()
    for cluster in np.split(points, np.flatnonzero(np.diff(points) > 2) + 1):
        if len(cluster) > 1:
            result[max(cluster[0] - 1, 0) : cluster[-1] + 2] = sizes[cluster].max()
    return result


class _Sweep:
    def __init__(self, gauge: Gauge, values: Complex, sd: Real) -> None:
        self.frequency, self.fine, self.values, self.sd = gauge.frequency, gauge.at(), values, sd
        self.weights = self.fine.weights / self.fine.gain(sd)
        self.threshold = wild_power(len(values))


class _Window:
    """Some differences, whitened, so that a fall in their sum of squares is a likelihood."""

    def __init__(self, sweep: _Sweep, rows: Array) -> None:
        self.sweep, self.points = sweep, np.arange(rows[0], rows[-1] + ORDER + 1)
        matrix = np.zeros((len(rows), len(self.points)))
        for tap, weights in enumerate(sweep.weights):
            matrix[np.arange(len(rows)), rows - rows[0] + tap] = weights[rows]
        sd = sweep.sd[self.points]
        covariance = (matrix * sd**2) @ matrix.T + _LEFT_OF_SHAPE * np.eye(len(rows))
        self.matrix = np.linalg.solve(np.linalg.cholesky(covariance), matrix)
        self.spikes = self.matrix * sd
        self.seen = self.matrix @ sweep.values[self.points]
        self.noise = float((self.spikes**2).sum())
        """The power that white noise leaves in all."""

    def _without(self, chosen: list[int]) -> tuple[Real, Complex, float]:
        """With these points free: each other's gain in power, its size, and the power left."""
        columns, rest = self.spikes, self.seen
        if chosen:
            basis = np.linalg.qr(self.spikes[:, chosen])[0]
            columns, rest = (x - basis @ (basis.T @ x) for x in (columns, rest))
        lengths = (columns**2).sum(axis=0) + 1e-12
        sizes = rest @ columns / lengths
        return squared(sizes) * lengths / 2, sizes, float(squared(rest).sum() / 2)

    @cached_property
    def _left_by_spikes(self) -> list[float]:
        """The power left by the best none, one and two."""
        gains, _, power = self._without([])
        gains, _, after_one = self._without([int(gains.argmax())])
        return [power, after_one, after_one - float(gains.max())]

    def _beats_spikes(self, left: float, count: int) -> bool:
        excess = self._left_by_spikes[count] - left
        threshold = self.sweep.threshold
        return excess > threshold / 2 and left - self.noise < threshold + excess * _CLEARLY

    def step(self) -> int | None:
        """The first point after a step that explains the window."""
        columns = np.cumsum(self.matrix, axis=1)[:, 1:-2]
        gains = squared(self.seen @ columns) / ((columns**2).sum(axis=0) + 1e-300) / 2
        first, frequency = int(gains.argmax()) + 2, self.sweep.frequency[self.points]
        # A step of gain changes the slope too.
        kink = self.matrix @ np.maximum(frequency - frequency[first], 0)
        basis = np.linalg.qr(np.stack([columns[:, first - 2], kink], axis=1))[0]
        left = float(squared(self.seen).sum() - squared(self.seen @ basis).sum()) / 2
        is_step = self._beats_spikes(left, 1) and left < self._left_by_spikes[2] + _RIVAL
        return int(self.points[first]) if is_step else None

    def resonance(self) -> Mask | None:
        """(M,): the differences that a pole a/(f − p) bends, if one explains the window."""
        if self._left_by_spikes[2] < self.sweep.threshold:
            return None
        frequency, values = self.sweep.frequency, self.sweep.values[self.points]
        x = (frequency - frequency[self.points].mean()) / np.ptp(frequency[self.points])
        near = x[self.points]
        # (x − p)·values is a polynomial, which gives p; Gauss–Newton steps refine it.
        pole = np.vdot(self.seen, self.matrix @ (near * values)) / squared(self.seen).sum()
        for _ in range(4):
            columns = self.matrix @ (1 / (near - pole)[:, None] ** [1, 2])
            if not np.isfinite(columns).all():
                return None
            (residue, moved), *_ = np.linalg.lstsq(columns, self.seen, rcond=None)
            left = float(squared(self.seen - residue * columns[:, 0]).sum() / 2)
            pole, shape = pole + moved / residue, residue / (x - pole)
        if not self._beats_spikes(left, 2):
            return None
        reach: Mask = squared(self.sweep.fine.of(shape, self.sweep.sd)) > 1
        return reach

    def wild_points(self) -> tuple[Real, Real]:
        """For each point, its size in standard deviations if it is wild, and its power if not.

        Points are set aside greedily. Then each is put back unless it stands out from what is left
        on both sides of it, which is how a stretch of higher noise comes back whole.
        """
        threshold, chosen = self.sweep.threshold, list[int]()
        while len(chosen) < len(self.seen) / 3:
            if (gains := self._without(chosen)[0]).max() < threshold / 2:
                break
            chosen.append(int(gains.argmax()))
        wild = np.zeros(len(self.points))
        while chosen:
            alone = [self._without([j for j in chosen if j != i]) for i in chosen]
            rest = self._without(chosen)[0]
            levels = [self._level_beside(i, chosen, rest) for i in chosen]
            scores = [
                one[0][i] / level for i, one, level in zip(chosen, alone, levels, strict=True)
            ]
            if min(scores) > threshold:
                for i, (gains, sizes, _), level in zip(chosen, alone, levels, strict=True):
                    wild = np.maximum(wild, np.abs(sizes) * (gains > gains[i] - _RIVAL * level))
                break
            del chosen[int(np.argmin(scores))]
        return wild, self._without(chosen)[0]

    def _level_beside(self, point: int, chosen: list[int], gains: Real) -> float:
        others = np.setdiff1d(np.arange(len(gains)), chosen)
        sides = others[others < point][-_MARGIN:], others[others > point][:_MARGIN]
        return max([1.0, *(float(gains[side].mean()) for side in sides if side.size)])
