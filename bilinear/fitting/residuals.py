"""Each reading's residual, as it is and in standard deviations."""

import numpy as np

from bilinear.arrays import Complex, Real, parts, squared
from bilinear.fitting.linearisation import Linearisation
from bilinear.fitting.pooling import Pooled
from bilinear.fitting.sources import total_covariance
from bilinear.noise import ROUNDING_SD
from bilinear.uncertainty import Covariance, Kind


def row_residuals(pooled: Pooled, here: Linearisation) -> Complex:
    """(n, F): each reading less its prediction, in Γ."""
    rows = pooled.rows
    return np.where(rows.valid, pooled.reflection - rows.spread(here.predicted), np.nan)


def standardized_residuals(
    pooled: Pooled, here: Linearisation, residuals: Complex, s: Real
) -> Real:
    """(n, F, 2): each part of a residual over its own standard deviation, √(V − JΣJᵀ)."""
    rows, problem = pooled.rows, pooled.problem
    explained = here.weights.colour(here.hat)
    if pooled.row_covariance is None:
        total, scale = Covariance(1.0, 0.0, 1.0), np.where(s > ROUNDING_SD, s, np.nan)
    else:
        total, scale = pooled.row_covariance, np.ones(1)
        offsets = [source for source in pooled.sources if source.kind is Kind.offset]
        if offsets:
            of_mean = total_covariance(offsets, problem.known.shape)
            total += of_mean.times(np.sqrt(problem.count) + 0j)[rows.group]
        if bent := [source for source in pooled.sources if source.kind is Kind.linearity]:
            total += total_covariance(bent, problem.known.shape)[rows.group]
        if problem.value_covariance is not None:
            total += problem.value_covariance.times(here.slope)[rows.group]
        # An exact fit has no weights, and explains the whole variance of each mean.
        if (exact := problem.redundancy <= 0).any():
            whole = problem.total_covariance(here.terms)
            explained = explained.where(~exact, 0.0) + whole.where(exact, 0.0)
    result = parts(residuals)
    for i, (own, fitted) in enumerate([(total.xx, explained.xx), (total.yy, explained.yy)]):
        left = own - rows.spread(fitted)
        left[~(left > 1e-9 * own)] = np.nan
        result[..., i] /= np.sqrt(left, out=left) * scale
    return result


def residual_sum_of_squares(pooled: Pooled, here: Linearisation) -> Real:
    """(F,): Σ|e|² in Γ, unweighted."""
    total: Real = here.cost + pooled.scatter
    if pooled.row_covariance is not None:
        residuals = pooled.reflection - pooled.rows.spread(here.predicted)
        total = (squared(residuals) * pooled.rows.valid).sum(axis=0)
    return total
