"""From standards and options to a `Fit`."""

import numpy as np

from bilinear.arrays import Complex, Real, quiet
from bilinear.errors import InputError
from bilinear.fitting import diagnostics, solver
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import INCONSISTENT_LEVEL, Flag
from bilinear.fitting.influence import find_influences, parameter_covariance
from bilinear.fitting.linearisation import Linearisation
from bilinear.fitting.lmfit_solver import solve_each
from bilinear.fitting.options import Options
from bilinear.fitting.pooling import Pooled, pool_readings
from bilinear.fitting.singular_causes import why_singular
from bilinear.observations import Standards


@quiet
def fit_standards(standards: Standards, options: Options) -> Fit:
    """Pool the readings, solve, and work out the covariance and the tests."""
    pooled = pool_readings(standards, options)
    problem = pooled.problem
    if options.fix:
        terms, converged = solve_each(problem, solver.linear_solution(problem))
    else:
        terms, converged = solver.solve(problem)
        stalled = np.flatnonzero(~converged & np.isfinite(terms[0]))
        if stalled.size:
            again = solve_each(problem.at(stalled), terms[:, stalled])
            terms[:, stalled], converged[stalled] = again
    if not converged.any():
        raise InputError(why_singular(pooled, 0))
    return fit_at(options, pooled, np.where(converged, terms, complex(np.nan, np.nan)))


@quiet
def fit_at(options: Options, pooled: Pooled, terms: Complex) -> Fit:
    """Everything that follows from the inputs and the fitted terms (3, F)."""
    rows, problem = pooled.rows, pooled.problem
    stated = problem.mean_covariance is not None
    converged = np.isfinite(terms[0])
    here = Linearisation(problem, terms)
    dof = np.maximum(2 * problem.count.sum(axis=0).astype(np.int64) - len(problem.free), 0)
    rss = diagnostics.residual_sum_of_squares(pooled, here)
    s = np.where(dof > 0, np.sqrt(rss / dof), np.nan)
    # Identical repeats of an exact fit show the meter's resolution, not that it is perfect.
    blind = (problem.redundancy <= 0) & ~(s > diagnostics.ROUNDING_SD)
    scatter = np.where(blind | stated, np.nan, s)
    found = find_influences(here, pooled.sources, scatter, dof)
    covariance = parameter_covariance(found)
    incomplete = pooled.partly_known | (blind & (not stated))
    covariance[~converged | (incomplete & ~covariance.any(axis=(1, 2)))] = np.nan
    tests = diagnostics.run_tests(pooled, here, dof)
    bits = (
        Flag.incomplete.where(incomplete & converged)
        | Flag.inconsistent.where(tests.p_value < INCONSISTENT_LEVEL)
        | Flag.outlier.where(tests.outlier >= 0)
        | Flag.singular.where(~converged)
        | Flag.invalid.where((~rows.valid & ~np.isnan(rows.value)).any(axis=0))
    )

    def by_column(of_standard: Real) -> Real:
        return rows.restore(np.where(rows.valid, rows.spread(of_standard), np.nan))

    residuals = diagnostics.row_residuals(pooled, here)
    standardized = diagnostics.standardized_residuals(pooled, here, residuals, scatter)
    terms.flags.writeable = False
    return Fit(
        standards=rows.standards,
        z0=pooled.z0,
        alpha=terms[0],
        beta=terms[1],
        gamma=terms[2],
        covariance=covariance,
        converged=converged,
        dof=dof,
        rss=rss,
        residual_sd=s,
        chi_square=np.where(stated & (dof > 0), here.cost + pooled.scatter, np.nan),
        p_value=tests.p_value,
        residuals=rows.restore(residuals),
        standardized_residuals=rows.restore(standardized),
        leverage=by_column(here.hat.trace / 2),
        outlier_p=by_column(tests.outlier_p),
        options=options,
        pooled=pooled,
        linearisation=here,
        influences=found,
        scatter=scatter,
        outlier_index=tests.outlier,
        bits=bits,
    )
