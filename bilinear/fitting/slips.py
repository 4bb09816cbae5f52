"""An operator's slips: a standard left on for another, swapped names, or X of the other sign."""

from dataclasses import replace

import numpy as np

from bilinear.arrays import Mask, evenly_spread, quiet, squared
from bilinear.fitting.pooling import Pooled
from bilinear.fitting.solver import linear_solution
from bilinear.impedance import error_map
from bilinear.noise import ROUNDING_SD, MeasuredNoise

_MOST_STANDARDS = 8
"""Among more, a slip stands out as an outlier."""
_WITHIN_NOISE = 4.5
"""Standard deviations of the difference of two readings."""
_FAR_APART = 50.0
_FAR_BETTER = 1e-3
"""Of a sum of squares. Resistors fit either sign of X alike, and a capacitor only one."""
_COLLAPSED = 1e-3
"""Without a known noise: of two readings' distance over their values', against the other pairs'."""


@quiet
def indistinct_pairs(pooled: Pooled, measured: MeasuredNoise | None = None) -> Mask:
    """(S, S, F): two standards that differ, whose readings do not, so that there is no fit."""
    problem = pooled.problem
    count, size = problem.known.shape
    found = np.zeros((count, count, size), bool)
    if not 2 <= count <= _MOST_STANDARDS:
        return found[:0, :0]
    first, second = np.triu_indices(count, 1)
    apart = np.abs(problem.known[first] - problem.known[second])
    read_apart = np.abs(problem.mean[first] - problem.mean[second])
    both = problem.present[first] & problem.present[second] & (apart > 0)
    gains = np.sort(np.where(both, read_apart / apart, -np.inf), axis=0)
    gain = gains[
        len(gains) - (both.sum(axis=0) + 1) // 2 - (both.sum(axis=0) == 0), np.arange(size)
    ]
    # A law from the residuals would have been raised by the very slip that is sought.
    if problem.mean_covariance is None or (measured and measured.from_residuals):
        same = both & (read_apart < _COLLAPSED * gain * apart)
        telling = np.zeros_like(same)
    else:
        variance = problem.mean_covariance.major
        noise = np.sqrt(variance[first] + variance[second])
        same = both & (read_apart <= _WITHIN_NOISE * noise)
        telling = gain * apart > _FAR_APART * noise
    found[first, second] = same
    distinct = (problem.present & ~found.any(axis=0)).sum(axis=0)
    found[first, second] = same & (telling | (distinct < problem.fewest_standards))
    return found


@quiet
def swapped_names(pooled: Pooled) -> tuple[str, str] | None:
    """Two standards whose readings differ by minus what their values do.

    Through a plain connection the two differences are equal. A long cable turns them, so the sign
    must hold over most of the sweep, or at the start of one that begins near 0 Hz.
    """
    problem, frequency = pooled.problem, pooled.rows.standards.frequency
    if len(problem.known) > 60:
        return None
    at = np.argsort(frequency)[np.linspace(0, len(frequency) - 1, 9).round().astype(int)]
    known, mean = (
        np.where(problem.present[:, at], x[:, at], np.nan) for x in (problem.known, problem.mean)
    )
    apart = known[:, None] - known
    reversed_ = abs((mean[:, None] - mean) / apart + 1) < 0.5
    swapped = reversed_.mean(axis=2) > 0.5
    if frequency.max() > 50 * frequency.min():
        swapped |= reversed_[..., 0] & (abs(apart[..., 0]) > 1)
    if not swapped.any():
        return None
    distance = np.where(swapped, np.nan_to_num(abs(apart)).max(axis=2), -1)
    first, second = np.unravel_index(distance.argmax(), distance.shape)
    return pooled.rows.names[first], pooled.rows.names[second]


@quiet
def fits_better_conjugated(pooled: Pooled) -> bool:
    """By the misfit; or where the fit is exact, by the distance from a plain connection."""
    order = np.argsort(pooled.rows.standards.frequency)
    problem, sizes = pooled.problem.at(order[evenly_spread(len(order), 9)]), []
    for mean in (problem.mean, problem.mean.conj()):
        terms = linear_solution(replace(problem, mean=mean))
        misfit = squared((mean - error_map.forward(terms, problem.known)) * problem.present)
        away = squared(terms - [[1], [0], [0]])
        sizes.append(np.where(problem.redundancy > 0, misfit.sum(axis=0), away.sum(axis=0)))
    plain, conjugated = sizes
    return bool(((conjugated < _FAR_BETTER * plain) & (plain > ROUNDING_SD)).mean() > 0.3)
