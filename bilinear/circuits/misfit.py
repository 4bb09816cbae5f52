"""Whether a sweep follows its circuit as closely as all its errors allow, and by how far not."""

from typing import NamedTuple

import numpy as np

from bilinear.arrays import Integers, Mask, Real, quiet, squared
from bilinear.circuits.solving import Problem, Solution
from bilinear.uncertainty import INCONSISTENT_LEVEL, LEAST_EXCESS, RICHER_LEVEL, f_tail

STRETCHES = 8
"""A wrong circuit leaves a smooth misfit, which the means of a few stretches show soonest."""
_NOISY = 1e-3
"""Of |Z|. A point with more noise counts for less in a misfit, as 1/noise²."""


class Misfit(NamedTuple):
    """Root mean squares, as fractions of |Z|."""

    whole: float
    beyond_noise: float


def misfit_of(problem: Problem, values: Real) -> Misfit:
    """`problem` has the noise alone."""
    distance, noise, weights = _relative_squares(problem, values)
    whole, expected = (weights @ x / weights.sum() for x in (distance, noise))
    count = 2 * len(distance)
    beyond = whole * count / max(count - len(values), 1) - expected
    return Misfit(float(np.sqrt(whole)), float(np.sqrt(max(beyond, 0))))


@quiet
def worst_stretch(problem: Problem, values: Real) -> tuple[Mask, float]:
    """The points (N,) of the stretch furthest off beyond its noise, and its whole misfit."""
    distance, noise, weights = _relative_squares(problem, values)
    at = stretches_of(problem)
    whole, expected = (
        np.bincount(at, weights * x) / np.bincount(at, weights) for x in (distance, noise)
    )
    worst = np.nanargmax(whole - expected)
    return at == worst, float(np.sqrt(whole[worst]))


def _relative_squares(problem: Problem, values: Real) -> tuple[Real, Real, Real]:
    """Each (N,): |δZ/Z|² from the circuit, the same of the noise, and the point's weight."""
    fitted = problem.predicted(values)
    # This is exactly δΓ over δZ/Z, even where the noise is as large as Z or Y, as at a resonance.
    scale = squared((1 + problem.reflection) * (1 - fitted) / 2)
    distance, noise = squared(problem.reflection - fitted) / scale, problem.noise.trace / scale
    usable = np.isfinite(distance + noise)
    weights = np.minimum(_NOISY**2 / noise, 1)
    return np.where(usable, distance, 0), np.where(usable, noise, 0), np.where(usable, weights, 0)


def smooth_misfit(problem: Problem, values: Real) -> float:
    """As `beyond_noise`, from the means of the stretches, which show what single points hide."""
    relative = (problem.reflection - problem.predicted(values)) / problem.by_fraction
    weights = np.nan_to_num(squared(problem.by_fraction) / problem.noise.trace)
    at = stretches_of(problem)
    total = np.bincount(at, weights)
    sums = (np.bincount(at, weights * np.nan_to_num(x)) for x in (relative.real, relative.imag))
    power = sum((one**2 / total)[total > 0].sum() for one in sums)
    return float(np.sqrt(max(power - np.count_nonzero(total), 0) / total.sum()))


def stretches_of(problem: Problem) -> Integers:
    """(N,): each point's, by frequency."""
    return np.argsort(np.argsort(problem.s.imag)) * STRETCHES // len(problem.s)


def shift_by_richer(problem: Problem, solution: Solution) -> Real:
    """(p,): what the next richer circuit makes of the elements, less what they are.

    It is taken to first order, and is 0 unless that circuit fits better than chance would have it.
    """
    model, size = problem.model, len(solution.values)
    spare = 2 * len(problem.s) - size - len(model.richer)
    if not model.richer or spare < 1:
        return np.zeros(size)
    further = problem.by_parameters(model.flipped(solution.values), model.richer)
    columns = np.nan_to_num(problem.whitened(np.concatenate([solution.slopes, further]))).T
    scales, residuals = np.linalg.norm(columns, axis=0) + 1e-300, problem.residuals(solution.values)
    step = np.linalg.lstsq(columns / scales, residuals)[0] / scales
    left = np.sum((residuals - columns @ step) ** 2)
    gain = (np.sum(residuals**2) - left) / len(model.richer) / (left / spare)
    return np.where(f_tail(len(model.richer), spare, gain) < RICHER_LEVEL, step[:size], 0)


def fits(
    residuals: Real, shared: Real, sweep: Integers, elements: int, dof: float, length: float
) -> bool:
    """χ² = eᵀ(I + SSᵀ)⁻¹e, for each sweep's points and for the means of its stretches.

    e (N, 2) and the k `shared` errors S (k, N, 2) are in units of the noise, which is known to
    `dof` and alike over `length` points. `sweep` (N,) is each point's, and rises.
    """
    starts = np.flatnonzero(np.diff(sweep, prepend=-1))
    if len(starts) > len(sweep) / elements:  # not sweeps, but repeats at each frequency in turn
        starts = starts[:1]
    level = INCONSISTENT_LEVEL / (2 * len(starts))
    for start, end in zip(starts, [*starts[1:], len(sweep)], strict=True):
        both = np.concatenate([residuals[None, start:end], shared[:, start:end]])
        ends = np.unique(np.linspace(0, end - start, STRETCHES + 1).astype(int))
        means = np.add.reduceat(both, ends[:-1], axis=1) / np.sqrt(np.diff(ends) * length)[:, None]
        for values, alike in ((both, length), (means, 1)):
            count = max(values[0].size - elements, 1)
            ratio = _chi_square(values.reshape(len(values), -1)) / count
            if ratio > LEAST_EXCESS and f_tail(count / alike, dof, ratio) < level:
                return False
    return True


def _chi_square(rows: Real) -> float:
    """From e and then S, as rows: the least |e − Sᵀa|² + |a|²."""
    factor = np.linalg.qr(np.roll(rows, -1, axis=0).T, mode="r")
    prior = np.eye(len(rows) - 1, len(rows))
    whole = np.asarray(np.linalg.qr(np.concatenate([factor, prior]), mode="r"))
    return float(whole[-1, -1] ** 2)
