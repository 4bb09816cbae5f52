"""The whole procedure of a calibration, from standards and options to a tested fit."""

from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Complex, Mask, quiet
from bilinear.base.errors import InputError
from bilinear.core.least_squares import refine, solve
from bilinear.core.with_lmfit import solve_by_lmfit
from bilinear.diagnostics.assessment import assess, untested
from bilinear.diagnostics.singular import indistinct_pairs, why_singular
from bilinear.fitting.adjustment import with_values_adjusted
from bilinear.fitting.assumptions import (
    assumed_meter_error,
    is_noise_unknown,
    limits_for_fit,
    with_limits,
)
from bilinear.fitting.data import FitData, average_repeats
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import FAILED_TEST
from bilinear.fitting.held_terms import with_held_term_sources, with_implied_model
from bilinear.fitting.options import FitOptions
from bilinear.fitting.solution import Solution, TermUncertainty, solution_at
from bilinear.fitting.weighting import weighted, with_linearity
from bilinear.measurements.standards import Standards
from bilinear.meter.data_sheet import DataSheet
from bilinear.meter.linearity import Linearity
from bilinear.meter.noise_models import NoiseModel
from bilinear.meter.variance_function import LEAST_DOF
from bilinear.noise.choice import (
    FAINTEST,
    chosen_noise,
    faint_noise,
    shared_out,
    with_doubted_floors,
)
from bilinear.noise.nonlinearity import chosen_linearity, misfit_shape


def calibrate(standards: Standards, options: FitOptions) -> Fit:
    """Fit α, β and γ by weighted least squares, and test the fit.

    A lack of fit that lies within the meter's data sheet is the meter's, and rejects nothing.
    """
    fit = _calibrate(standards, options, by_data_sheet=False)
    if fit.options.sheet and fit.has_measured_linearity and (fit.bits & FAILED_TEST).any():
        bounded = _calibrate(standards, options, by_data_sheet=True)
        if np.count_nonzero(bounded.bits & FAILED_TEST) < np.count_nonzero(fit.bits & FAILED_TEST):
            return bounded
    return fit


@quiet
def _calibrate(standards: Standards, options: FitOptions, by_data_sheet: bool) -> Fit:
    """`by_data_sheet` bounds the nonlinearity by it, even where the standards could show it."""
    options = with_implied_model(standards, options)
    data = average_repeats(standards, options)
    noise, notes = chosen_noise(data, options, by_data_sheet)
    # The noise comes first, since a wide limit would hide the scatter that shows it.
    limits = limits_for_fit(data, options, noise)
    if is_noise_unknown(noise) and limits.sheet:
        noise = faint_noise(misfit_shape(data, options), FAINTEST, np.inf, "data sheet")
    solution = solve_with_nonlinearity(with_limits(data, limits), options, noise, by_data_sheet)
    return assess(solution, notes)


@quiet
def solve_with_nonlinearity(
    unweighted: FitData,
    options: FitOptions,
    noise: NoiseModel,
    by_data_sheet: bool = False,
    of_meter: bool = False,
) -> Solution:
    """Solve, estimate the nonlinearity from the residuals, add it to the weights, and solve again.

    With `of_meter`, the fit judges the meter itself within the span of the loads. All lack of fit
    then counts as nonlinearity, and no standard is taken for an outlier.
    """
    data = weighted(unweighted, noise)
    possible = np.asarray(~indistinct_pairs(data).any(axis=(0, 1)))
    terms = _solve(data, possible)
    if options.u_fix or options.accuracy is not None:
        terms = _solve(with_held_term_sources(data, options, terms), possible, terms)
    linearity = None
    if not by_data_sheet:
        complete = with_held_term_sources(data, options, terms)
        linearity = chosen_linearity(complete, options, terms, not of_meter)
    if linearity and noise.from_residuals:
        linearity = linearity if of_meter else with_doubted_floors(linearity)
        noise, linearity = shared_out(linearity, options, data.rows.standards.frequency.max())
        data = weighted(unweighted, noise)
    elif linearity is None and data.limits.sheet:
        linearity = Linearity.within(data.limits.sheet)
    if linearity is not None:
        data = with_linearity(data, linearity)
        terms = _solve(with_held_term_sources(data, options, terms), possible, terms)
    return solution_at(options, *with_values_adjusted(data, terms), linearity)


def _solve(data: FitData, possible: Mask, start: Complex | None = None) -> Complex:
    """Return the terms (3, F), which are NaN where no fit is `possible` (F,) or none is found."""
    problem = data.problem
    terms, converged = solve(problem) if start is None else refine(problem, start)
    stalled = np.flatnonzero(~converged & np.isfinite(terms[0]) & possible)
    if stalled.size:
        terms[:, stalled], converged[stalled] = solve_by_lmfit(
            problem.at(stalled), terms[:, stalled]
        )
    if not (converged & possible).any():
        cause = why_singular(data, 0)
        raise InputError(cause.headline, *cause.remedies)
    return np.where(converged & possible, terms, complex(np.nan, np.nan))


@quiet
def identity_fit(sheet: DataSheet | None, is_ideal: bool) -> Fit:
    """Return the fit that corrects nothing, for readings that the meter has compensated itself.

    Its one frequency stands for all. A device has its own noise, and the data sheet's limit.
    """
    options, ideal = FitOptions(sheet=sheet, ideal=is_ideal), [0, np.inf, 50]
    sheet = sheet or (None if is_ideal else assumed_meter_error())
    data = average_repeats(Standards(1, ideal, ideal, names=["short", "open", "load"]), options)
    noise = faint_noise(misfit_shape(data, options), FAINTEST, LEAST_DOF, "data sheet")
    data, terms = replace(weighted(data, noise), sources=()), np.array([[1], [0], [0]], complex)
    solution = Solution(
        options,
        data,
        Linearity.within(sheet) if sheet else None,
        terms,
        covariance=np.zeros((1, 6, 6)),
        rss=np.zeros(1),
        uncertainty=TermUncertainty(data, terms),
        is_uncalibrated=True,
    )
    return Fit.of(solution, untested(solution))
