"""From standards and options to a `Fit`."""

from dataclasses import replace

import numpy as np

from bilinear.arrays import Complex, Mask, quiet
from bilinear.errors import InputError
from bilinear.fitting import solver
from bilinear.fitting.assessment import assess
from bilinear.fitting.compensation import with_implied_model
from bilinear.fitting.contrasts import tested_positions
from bilinear.fitting.diagnostics import tested_cost
from bilinear.fitting.fit import Fit
from bilinear.fitting.fixed_terms import with_term_sources
from bilinear.fitting.flags import Flag
from bilinear.fitting.influence import find_influences, parameter_covariance
from bilinear.fitting.linearisation import Linearisation
from bilinear.fitting.linearity import Linearity
from bilinear.fitting.linearity_estimate import MOST_STANDARDS, estimate_linearity
from bilinear.fitting.lmfit_solver import solve_each
from bilinear.fitting.noise_from_data import CannotTell, measure_noise
from bilinear.fitting.options import Options
from bilinear.fitting.pooling import Pooled, pool_readings
from bilinear.fitting.residuals import (
    residual_sum_of_squares,
    row_residuals,
    standardized_residuals,
)
from bilinear.fitting.singular_causes import why_singular
from bilinear.fitting.slips import indistinct_pairs
from bilinear.fitting.weighting import weighted, with_linearity
from bilinear.noise import ROUNDING_SD, MeasuredNoise
from bilinear.observations import Standards, provenance_of, value_details


@quiet
def fit_standards(standards: Standards, options: Options) -> Fit:
    """Pool the readings, find their noise, solve, and work out the covariance and the tests."""
    options = with_implied_model(standards, options)
    pooled = pool_readings(standards, options)
    measured, unseen, notes = None, None, list[str]()
    is_stated = options.noise is not None or standards.u_reading is not None
    if options.model == "auto" or not (options.model or is_stated):
        try:
            measured, notes = measure_noise(pooled, options)
        except CannotTell as silence:
            unseen = silence
        if unseen and options.model:
            raise InputError(
                f"{provenance_of(standards).place()}The noise cannot be measured: {unseen.why}. "
                f"{unseen.advice} Or state it with --noise."
            )
    pooled = weighted(pooled, options, measured)
    possible = np.asarray(~indistinct_pairs(pooled, measured).any(axis=(0, 1)))
    terms = _solve(pooled, possible)
    if options.u_fix or options.accuracy is not None:
        terms = _solve(with_term_sources(pooled, options, terms), possible, terms)
    linearity = _linearity(with_term_sources(pooled, options, terms), options, terms, measured)
    if linearity is not None:
        pooled = with_linearity(pooled, linearity)
        terms = _solve(with_term_sources(pooled, options, terms), possible, terms)
    return assess(
        replace(fit_at(options, pooled, terms, measured, linearity), notes=tuple(notes)), unseen
    )


def _linearity(
    pooled: Pooled, options: Options, terms: Complex, measured: MeasuredNoise | None
) -> Linearity | None:
    """As stated; else estimated, under `measured` or if it is asked for."""
    if isinstance(options.linearity, Linearity):
        return options.linearity
    insist, problem = options.linearity == "auto", pooled.problem
    if not (insist or measured):
        return None
    here = Linearisation(problem, terms)
    if not len(tested_positions(here, pooled.rows.standards.frequency)):
        why = "no standard is to spare. Add a load of another value"
    elif problem.mean_covariance is None:
        why = "the residual model takes the whole misfit as noise. Give --noise"
    elif len(problem.known) > MOST_STANDARDS:
        why = f"there are over {MOST_STANDARDS} standards. Exclude some"
    else:
        in_reflection = (
            measured.law.form.is_analyser
            if measured
            else options.noise and options.noise.reflection
        )
        absorbed = bool(measured and measured.from_residuals)
        reference = options.reference if in_reflection else None
        return estimate_linearity(pooled, here, reference, insist, absorbed)
    if insist:
        raise InputError(f"The linearity cannot be estimated: {why}, or state it, as 50ppm.")
    return None


def _solve(pooled: Pooled, possible: Mask, start: Complex | None = None) -> Complex:
    """The terms (3, F), NaN where there is no fit."""
    problem = pooled.problem
    terms, converged = solver.solve(problem) if start is None else solver.refine(problem, start)
    stalled = np.flatnonzero(~converged & np.isfinite(terms[0]) & possible)
    if stalled.size:
        terms[:, stalled], converged[stalled] = solve_each(problem.at(stalled), terms[:, stalled])
    if not (converged & possible).any():
        raise InputError(why_singular(pooled, 0))
    return np.where(converged & possible, terms, complex(np.nan, np.nan))


@quiet
def fit_at(
    options: Options,
    pooled: Pooled,
    terms: Complex,
    measured: MeasuredNoise | None,
    linearity: Linearity | None,
) -> Fit:
    """What follows from the weighted inputs and the terms (3, F) by arithmetic alone.

    The tests and their flags are left to `assess`, or to a saved calibration's record.
    """
    pooled = with_term_sources(pooled, options, terms)
    rows, problem = pooled.rows, pooled.problem
    has_weights = problem.mean_covariance is not None
    converged = np.isfinite(terms[0])
    here = Linearisation(problem, terms)
    dof = np.maximum(2 * problem.count.sum(axis=0).astype(np.int64) - len(problem.free), 0)
    rss = residual_sum_of_squares(pooled, here)
    s = np.where(dof > 0, np.sqrt(rss / dof), np.nan)
    # Identical repeats of an exact fit show the meter's resolution, not that it is perfect.
    blind = (problem.redundancy <= 0) & ~(s > ROUNDING_SD)
    scatter = np.where(blind | has_weights, np.nan, s)
    found = find_influences(here, pooled.sources, scatter, dof)
    covariance = parameter_covariance(found)
    incomplete = pooled.partly_known | (blind & (not has_weights))
    covariance[~converged | (incomplete & ~covariance.any(axis=(1, 2)))] = np.nan
    between = rows.take(value_details(rows.standards).interpolated) & rows.valid
    bits = (
        Flag.incomplete.where(incomplete & converged)
        | Flag.singular.where(~converged)
        | Flag.interpolated.where(between.any(axis=0))
        | Flag.invalid.where((~rows.valid & ~np.isnan(rows.value)).any(axis=0))
    )
    cost, tested = tested_cost(pooled, here, dof, measured)
    residuals = row_residuals(pooled, here)
    leverage = rows.by_column(here.hat.trace / 2)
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
        chi_square=np.where(has_weights & (tested > 0), cost, np.nan),
        p_value=np.full(len(s), np.nan),
        residuals=rows.restore(residuals),
        standardized_residuals=rows.restore(
            standardized_residuals(pooled, here, residuals, scatter)
        ),
        leverage=leverage,
        outlier_p=np.broadcast_to(np.nan, leverage.shape),
        options=options,
        pooled=pooled,
        linearisation=here,
        influences=found,
        scatter=scatter,
        outlier_index=np.full(len(s), -1),
        bits=bits,
        measured=measured,
        linearity=linearity,
        noise_length=measured.length.points if measured else 1.0,
    )
