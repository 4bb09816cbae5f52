"""One frequency of a fit as lmfit's result, for those who know that library."""

from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.core.transform import PARAMETERS
from bilinear.core.with_lmfit import lmfit_result
from bilinear.fitting.solution import Solution
from bilinear.gum.sources import Kind


def as_lmfit_result(fit: Solution, at: int) -> Any:
    """Return the `MinimizerResult` of the fit at the frequency in this position."""
    problem, rows = fit.problem.at([at]), fit.data.rows
    if not fit.noise.is_weighted:
        # Each reading is a residual of its own, as in the report, so that s and its dof are ours.
        mean, count = fit.data.reflection[:, [at]], rows.valid[:, [at]].astype(float)
        known = rows.spread(problem.known)
        problem = replace(problem, known=known, mean=mean, count=count, value_covariance=None)
    result = lmfit_result(problem, fit.terms[:, [at]])
    is_all_in_weights = fit.noise.is_weighted and fit.redundancy[at] > 0
    is_in_no_weight = (one.kind is Kind.term or not is_all_in_weights for one in fit.sources)
    if any(is_in_no_weight) or not fit.has_covariance[at]:
        _set_covariance(result, fit.covariance[at], fit.problem.free)
    return result


def _set_covariance(result: Any, covariance: Any, free: Any) -> None:
    """Put our covariance (6, 6) in place of lmfit's, which lacks the sources in no weight."""
    u = np.sqrt(np.diag(covariance))
    result.covar, result.errorbars = covariance[np.ix_(free, free)], bool(np.isfinite(u).all())
    for i, name in enumerate(PARAMETERS):
        result.params[name].stderr = float(u[i])
        others = (j for j in free if j != i and i in free)
        correlations = {PARAMETERS[j]: float(covariance[i, j] / (u[i] * u[j])) for j in others}
        result.params[name].correl = correlations or None
    result.uvars = result.params.create_uvars(covar=result.covar) if result.errorbars else None
