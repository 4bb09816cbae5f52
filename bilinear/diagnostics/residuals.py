"""Each reading's residual, as it is and over its own standard deviation."""

import numpy as np

from bilinear.base.arrays import Complex, Real, parts
from bilinear.core.least_squares import ROUNDING_SD, Linearisation
from bilinear.fitting.data import FitData
from bilinear.gum.covariance import Covariance
from bilinear.gum.sources import Kind


def row_residuals(data: FitData, linearised: Linearisation) -> Complex:
    """Return (n, F) each reading less its prediction, in Γ."""
    rows = data.rows
    return np.where(rows.valid, data.reflection - rows.spread(linearised.predicted), np.nan)


def standardized_residuals(
    data: FitData, linearised: Linearisation, residuals: Complex, s: Real
) -> Real:
    """Return (n, F, 2) each part of a residual over its own standard deviation, √(V − JΣJᵀ)."""
    rows, problem = data.rows, data.problem
    explained = linearised.weights.colour(linearised.hat)
    if data.row_covariance is None:
        total, scale = Covariance(1.0, 0.0, 1.0), np.where(s > ROUNDING_SD, s, np.nan)
    else:
        total, scale = data.row_covariance, np.ones(1)
        if data.noise.offsets:
            total += data.covariance_of(Kind.offset).times(np.sqrt(problem.count))[rows.group]
        if any(source.kind is Kind.linearity for source in data.sources):
            total += data.covariance_of(Kind.linearity)[rows.group]
        if problem.value_covariance is not None:
            total += problem.value_covariance.times(linearised.slope)[rows.group]
        # An exact fit has no weights, and explains the whole variance of each mean.
        if (exact := problem.redundancy <= 0).any():
            whole = problem.total_covariance(linearised.terms)
            explained = explained.where(~exact, 0.0) + whole.where(exact, 0.0)
    result = parts(residuals)
    for i, (own, fitted) in enumerate([(total.xx, explained.xx), (total.yy, explained.yy)]):
        left = own - rows.spread(fitted)
        left[~(left > 1e-9 * own)] = np.nan
        result[..., i] /= np.sqrt(left, out=left) * scale
    return result
