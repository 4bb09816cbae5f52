"""The whole procedure of a calibration, from standards and options to a tested fit.

`calibrate` has the six steps. For the experiment of the 1984 report they come down to one
unweighted fit: its noise is the scatter about that fit, and it has no nonlinearity to add.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Mask, quiet
from bilinear.base.errors import InputError
from bilinear.core.least_squares import linear_solution, refine
from bilinear.core.with_lmfit import solve_by_lmfit
from bilinear.diagnostics.assessment import assess, untested
from bilinear.diagnostics.singular import indistinct_pairs, why_singular
from bilinear.fitting.adjustment import with_values_adjusted
from bilinear.fitting.assumptions import assumed_meter_error, with_limits
from bilinear.fitting.data import FitData, average_repeats
from bilinear.fitting.fit import Fit
from bilinear.fitting.held_terms import with_held_term_sources, with_implied_model
from bilinear.fitting.options import FitOptions
from bilinear.fitting.solution import Solution, TermUncertainty, solution_at
from bilinear.fitting.weighting import weighted, with_linearity
from bilinear.measurements.standards import Standards
from bilinear.meter.data_sheet import DataSheet
from bilinear.meter.linearity import Linearity
from bilinear.meter.noise_models import NoiseModel, PlaceholderNoise
from bilinear.meter.variance_function import LEAST_DOF
from bilinear.noise.choice import (
    ChosenNonlinearity,
    choose_noise,
    choose_nonlinearity,
    shape_with_noise,
)


@quiet
def calibrate(standards: Standards, options: FitOptions) -> Fit:
    """Fit α, β and γ by weighted least squares at each frequency, and test the fit."""
    options = with_implied_model(standards, options)
    # 1. Average each standard's repeated readings.
    data = average_repeats(standards, options)
    # 2. Estimate the noise, and assume a size for what the readings cannot show.
    noise = choose_noise(data, options)
    # 3. Solve to first order, with the noise and the standards' uncertainties as weights.
    first = _first_fit(with_limits(data, noise.limits), options, noise.model)
    # 4. Estimate the meter's nonlinearity from the residuals.
    nonlinearity = choose_nonlinearity(first.with_held_terms(), options, first.terms)
    # 5. Solve again, with the nonlinearity in the weights.
    solution = _final_fit(first, nonlinearity)
    # 6. Test the fit, and each standard against the others.
    return assess(solution, noise.notes)


@quiet
def fit_meter_itself(data: FitData, options: FitOptions, noise: NoiseModel) -> Fit:
    """Fit α, β and γ in order to judge the meter between its standards.

    These are steps 3 to 6 of `calibrate`, but all lack of fit counts as the meter's nonlinearity,
    and no standard is left out of it as an outlier. If `noise` has no weights, the lack of fit
    covers the noise as well.
    """
    options = replace(options, linearity="auto", model="")
    if not noise.is_weighted:
        noise = PlaceholderNoise.shaped_like(shape_with_noise(data, options), "residuals")
    first = _first_fit(data, options, noise)
    nonlinearity = choose_nonlinearity(first.data, options, first.terms, judges_meter=True)
    return assess(_final_fit(first, nonlinearity))


class _FirstFit(NamedTuple):
    """A first approximation to the fit, whose weights lack the nonlinearity."""

    options: FitOptions
    unweighted: FitData
    data: FitData
    possible: Mask
    """(F,): the standards' readings differ enough to determine the terms."""
    terms: Complex

    def with_held_terms(self) -> FitData:
        """Return the weighted data, with the uncertainty of any term that is held fixed."""
        return with_held_term_sources(self.data, self.options, self.terms)


def _first_fit(unweighted: FitData, options: FitOptions, noise: NoiseModel) -> _FirstFit:
    """Weight the data by the noise, and find approximate terms from the linear form."""
    data = weighted(unweighted, noise)
    possible = np.asarray(~indistinct_pairs(data).any(axis=(0, 1)))
    terms = np.where(possible, linear_solution(data.problem), np.nan)
    if options.u_fix or options.stray or options.accuracy is not None:
        # The uncertainty of a held term enters the weights, and depends on the other terms.
        terms = _solve(data, possible, terms)
    return _FirstFit(options, unweighted, data, possible, terms)


def _final_fit(first: _FirstFit, nonlinearity: ChosenNonlinearity) -> Solution:
    """Add the nonlinearity to the weights, and solve the problem exactly."""
    options, data = first.options, first.data
    if nonlinearity.noise is not data.noise:
        data = weighted(first.unweighted, nonlinearity.noise)
    data = with_linearity(data, nonlinearity.model)
    terms = _solve(with_held_term_sources(data, options, first.terms), first.possible, first.terms)
    return solution_at(options, *with_values_adjusted(data, terms), nonlinearity.model)


def _solve(data: FitData, possible: Mask, start: Complex) -> Complex:
    """Return the terms (3, F), which are NaN where no fit is `possible` (F,) or none is found."""
    problem = data.problem
    terms, converged = refine(problem, start)
    stalled = np.flatnonzero(~converged & np.isfinite(terms[0]) & possible)
    if stalled.size:
        terms[:, stalled], converged[stalled] = solve_by_lmfit(
            problem.at(stalled), terms[:, stalled]
        )
    if not (converged & possible).any():
        cause = why_singular(data, 0)
        raise InputError(cause.headline, *cause.remedies, id=cause.id)
    return np.where(converged & possible, terms, complex(np.nan, np.nan))


@quiet
def identity_fit(sheet: DataSheet | None, is_ideal: bool) -> Fit:
    """Return the fit that corrects nothing, for readings that the meter has compensated itself.

    Its one frequency stands for all. A device has its own noise, and the data sheet's limit.
    """
    options, ideal = FitOptions(sheet=sheet, ideal=is_ideal), [0, np.inf, 50]
    sheet = sheet or (None if is_ideal else assumed_meter_error())
    data = average_repeats(Standards(1, ideal, ideal, names=["short", "open", "load"]), options)
    noise = PlaceholderNoise.shaped_like(
        shape_with_noise(data, options), "data sheet", dof=LEAST_DOF
    )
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
