"""Tests of a fit: as a whole, and with each standard left out."""

from dataclasses import dataclass, replace

import numpy as np

from bilinear.arrays import Complex, Integers, Real, parts, squared
from bilinear.fitting.flags import OUTLIER_LEVEL
from bilinear.fitting.least_squares import sum_of_squares
from bilinear.fitting.linearisation import Linearisation
from bilinear.fitting.pooling import Pooled
from bilinear.fitting.solver import solve
from bilinear.impedance import error_map
from bilinear.uncertainty import Covariance, joint_p_value

ROUNDING_SD = 1e-13
"""A scatter in Γ below this is arithmetic, not measurement."""
_GROSS = 0.005
"""Residuals above this fraction of the readings' spread make first-order deletion doubtful."""


@dataclass(frozen=True)
class Tests:
    p_value: Real
    """(F,): χ² under `stated`, lack of fit under `residual`; NaN where there is no test."""
    outlier_p: Real
    """(S, F): leave-one-standard-out; NaN where there is no test."""
    outlier: Integers
    """(F,): the position of the standard that disagrees, or −1."""


def run_tests(pooled: Pooled, here: Linearisation, dof: Integers) -> Tests:
    """The test of the whole fit, and of each standard against the others."""
    problem = pooled.problem
    if problem.mean_covariance is not None:
        from scipy.special import chdtrc

        p_value = np.where(dof > 0, chdtrc(dof, here.cost + pooled.scatter), np.nan)
        fall = _fall_in_cost(here)
        outlier_p = joint_p_value(fall, np.inf)
    else:
        fall = _fall_in_cost(here)
        variance = (here.cost + pooled.scatter - fall) / (dof - 2)
        outlier_p = joint_p_value(fall / np.maximum(variance, ROUNDING_SD**2), dof - 2)
        p_value = np.full(len(dof), np.nan)
        if pooled.rows.repeats:
            p_value, fall, outlier_p = _against_repeats(pooled, here, dof, fall, outlier_p)
    # With one standard to spare, leaving out any of them cures the fit, so none can be named.
    outlier_p = np.where(problem.present & (problem.redundancy > 2), outlier_p, np.nan)
    failed = outlier_p < OUTLIER_LEVEL / problem.present.sum(axis=0)
    outlier = np.where(failed.any(axis=0), np.where(failed, fall, -1).argmax(axis=0), -1)
    return Tests(p_value, outlier_p, outlier)


def _against_repeats(
    pooled: Pooled, here: Linearisation, dof: Integers, fall: Real, outlier_p: Real
) -> tuple[Real, Real, Real]:
    """The F test of lack of fit. Standards' stated uncertainties are allowed for, in both tests."""
    from scipy.special import fdtrc

    problem = pooled.problem
    pure_dof = dof - problem.redundancy
    variance = pooled.scatter / pure_dof
    usable = (pure_dof > 0) & (variance > ROUNDING_SD**2) & (problem.redundancy > 0)
    misfit = here.cost / variance
    if problem.value_covariance is not None:
        of_mean = np.where(usable, variance, 1) / np.maximum(problem.count, 1)
        weighted = replace(problem, mean_covariance=Covariance(of_mean, 0 * of_mean, of_mean))
        there = Linearisation(weighted, solve(weighted)[0])
        misfit = there.cost
        fall = np.where(usable, _fall_in_cost(there), fall)
        outlier_p = np.where(usable, joint_p_value(fall, pure_dof), outlier_p)
    p_value = fdtrc(problem.redundancy, pure_dof, misfit / problem.redundancy)
    return np.where(usable, p_value, np.nan), fall, outlier_p


def _fall_in_cost(here: Linearisation) -> Real:
    """(S, F): what leaving each standard out saves; by refitting where the misfit is gross."""
    problem, fall = here.problem, here.deletion()
    present, number = problem.present, problem.present.sum(axis=0)
    spread = sum_of_squares((problem.mean - problem.mean.sum(axis=0) / number) * present)
    misfit = sum_of_squares((problem.mean - here.predicted) * present)
    gross = np.flatnonzero((misfit > _GROSS**2 * spread) & (problem.redundancy > 2))
    # Among very many standards no single one bends the fit, and refitting would be slow.
    if gross.size and len(fall) <= 50:
        part = problem.at(gross)
        for standard in range(len(fall)):
            rest = part.keeping(np.arange(len(fall))[:, None] != standard)
            terms, converged = solve(rest)
            residual = rest.mean - error_map.forward(terms, rest.known)
            saved = here.cost[gross] - sum_of_squares(rest.weights(terms).whiten(residual))
            fall[standard, gross] = np.where(converged, np.maximum(saved, 0), fall[standard, gross])
    return fall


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
