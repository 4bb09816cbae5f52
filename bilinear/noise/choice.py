"""The choice of the noise model and of the nonlinearity, from what is stated and from the evidence.

The noise is the first of these that applies:

1. as the user states it;
2. measured, from repeated readings or from differences along the sweeps;
3. the scatter about an unweighted fit, as in 1984, if that shows the noise of every standard;
4. a part of the nonlinearity, which comes from the lack of fit or else from a data sheet.

The third takes the place of the second where the readings' evidence is slight, and the residuals
tell more. The nonlinearity is stated, estimated from the lack of fit, or bounded by a data sheet.
"""

from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real, squared
from bilinear.base.errors import InputError
from bilinear.base.findings import Finding, advice
from bilinear.core.least_squares import ROUNDING_SD, Linearisation, linear_solution
from bilinear.fitting.assumptions import is_noise_unknown, limits_for_fit, load_sizes, meter_kind
from bilinear.fitting.data import FitData
from bilinear.fitting.options import FitOptions
from bilinear.fitting.weighting import noise_components, unmeasured_noise, weighted
from bilinear.gum.coverage import coverage_factor
from bilinear.gum.significance import (
    INCONSISTENT_LEVEL,
    LEAST_EXCESS,
    SHAPE_LEVEL,
    chi_square_tail,
    f_tail,
)
from bilinear.meter.assumed_limits import GENEROUS_LIMITS, TypeBLimits
from bilinear.meter.linearity import Linearity
from bilinear.meter.noise_models import MeasuredNoise, NoiseModel, PlaceholderNoise, ResidualNoise
from bilinear.meter.variance_function import LEAST_DOF
from bilinear.noise.nonlinearity import (
    MOST_STANDARDS,
    estimate_nonlinearity,
    tested_positions,
    usual_shape,
)
from bilinear.noise.of_standards import NoiseUnknown, has_ample_repeats, measure_noise
from bilinear.noise.roughness import FEWEST_POINTS

_MOST_LEVERAGE = 0.9
"""Beyond this the fit follows a standard, and its noise hardly reaches a residual."""
_MOST_SPAN = 50.0
"""A ratio of |Z| among the loads. Over decades, an LCR meter's noise in Γ varies a hundredfold."""
_ENOUGH_REPEATS = 3
"""So many readings of a standard show its noise, whatever its leverage."""
_PLACEHOLDER_SHARE = 0.2
"""Where the nonlinearity covers the noise, the placeholder noise is this fraction of it. That adds
2 % to an uncertainty, and a device's own repeats are not taken for different parts unless they
differ by far more."""


class ChosenNoise(NamedTuple):
    """A noise model, with the Type B limits that go with it and notes on what the readings show."""

    model: NoiseModel
    limits: TypeBLimits
    notes: list[Finding]


def choose_noise(data: FitData, options: FitOptions) -> ChosenNoise:
    """Return the noise model of the averaged readings, and the limits on what they cannot show."""
    model, notes = _noise_model(data, options)
    # The limits come second, since a wide one would hide the scatter that shows the noise.
    limits = limits_for_fit(data, options, model)
    if is_noise_unknown(model) and limits.sheet:
        model = PlaceholderNoise.shaped_like(shape_with_noise(data, options), "data sheet")
    return ChosenNoise(model, limits, notes)


def shape_with_noise(data: FitData, options: FitOptions) -> Linearity:
    """Return the shape of a nonlinearity that also covers the noise, at unit amplitude."""
    return usual_shape(data, options, meter_kind(data, options).name, covers_noise=True)


def _noise_model(data: FitData, options: FitOptions) -> tuple[NoiseModel, list[Finding]]:
    standards = data.rows.standards
    is_stated = options.noise is not None or standards.u_reading is not None
    if options.model == "residual" or (is_stated and not options.model):
        return unmeasured_noise(data, options), []
    try:
        measured, notes = measure_noise(data, options)
        if has_ample_repeats(data) or len(data.z0) >= FEWEST_POINTS:
            return measured, notes
        if _residuals_tell_more(data, measured) and _suits_residual_model(data, options):
            return ResidualNoise(), []
        return measured, notes
    except NoiseUnknown as unknown:
        return _without_evidence(data, options, unknown), []


def _residuals_tell_more(data: FitData, measured: MeasuredNoise) -> bool:
    """Return whether the residuals are better evidence than a short sweep or a few repeats are.

    They are if they have more degrees of freedom, or are far larger than that noise explains.

    Raises
    ------
    NoiseUnknown
        If short sweeps are far rougher than the residuals. Their roughness is then common to the
        standards, as when each frequency has a gain of its own, and the fit absorbs it.
    """
    if not _has_lack_of_fit(data):
        return False
    data = weighted(data, measured)
    problem = data.problem
    linearised = Linearisation(problem, linear_solution(problem))
    cost = linearised.cost - linearised.gain_in_cost
    tested = (problem.redundancy > 0) & np.isfinite(cost)
    total, dof = cost[tested].sum(), problem.redundancy[tested].sum()
    p_value = chi_square_tail(dof, total)
    own_k, usual_k = coverage_factor(np.array([problem.redundancy.max(), np.inf]))
    is_narrower = total / dof * own_k**2 < usual_k**2
    if measured.evidence == ("roughness",) and p_value > 1 - SHAPE_LEVEL and is_narrower:
        raise NoiseUnknown("the sweeps are not smooth")
    has_fewer_dof = np.median(noise_components(data)[1][problem.present]) < np.median(problem.dof)
    return bool(has_fewer_dof or (p_value < SHAPE_LEVEL and total > LEAST_EXCESS * dof))


def _without_evidence(data: FitData, options: FitOptions, unknown: NoiseUnknown) -> NoiseModel:
    """Return the noise model for readings that show no noise of their own."""
    if _suits_residual_model(data, options):
        return ResidualNoise()
    if _has_lack_of_fit(data):
        return PlaceholderNoise.shaped_like(shape_with_noise(data, options), "residuals")
    if options.sheet:
        return PlaceholderNoise.shaped_like(shape_with_noise(data, options), "data sheet")
    if options.model:
        raise InputError(
            f"{data.rows.standards.provenance.place()}The noise cannot be measured: {unknown.why}.",
            unknown.advice,
            advice("Or state it with [noise]."),
            id="fit.noise_unknown",
        )
    return ResidualNoise(why=unknown.why, advice=unknown.advice)


def _has_lack_of_fit(data: FitData) -> bool:
    """Return whether redundant standards leave residuals from which a nonlinearity can be had."""
    problem = data.problem
    if not (problem.redundancy > 0).any() or len(problem.known) > MOST_STANDARDS:
        return False
    cost = Linearisation(problem, linear_solution(problem)).cost[problem.redundancy > 0]
    return bool((cost > ROUNDING_SD**2).any())


def _suits_residual_model(data: FitData, options: FitOptions) -> bool:
    """Return whether the scatter about an unweighted fit can stand for every standard's noise.

    The linear solution is near enough to the fit to give the leverages.
    """
    if options.model or options.sheet or options.linearity == "auto" or has_ample_repeats(data):
        return False
    problem = data.problem
    linearised = Linearisation(problem, linear_solution(problem))
    fitted = np.isfinite(linearised.cost)
    shows_nothing = (problem.redundancy <= 0) & ~(data.sum_within_repeats > ROUNDING_SD**2)
    is_unsuited = shows_nothing | unseen_noise(data, linearised)
    return bool(fitted.any() and not is_unsuited[fitted].any())


def unseen_noise(data: FitData, linearised: Linearisation) -> Mask:
    """Return (F,) where the scatter about an unweighted fit cannot stand for every standard.

    A real meter's noise is not equal in Γ, so each standard's must reach the residuals, and the
    standards must not be known to differ.
    """
    problem = data.problem
    is_followed = (linearised.hat.trace / 2 > _MOST_LEVERAGE) & (problem.count < _ENOUGH_REPEATS)
    unseen: Mask = (is_followed & problem.present).any(axis=0) | _loads_span_decades(data)
    if not data.rows.repeats:
        return unseen
    return unseen | _repeats_scatter_unequally(data) | _repeats_are_identical(data)


def _loads_span_decades(data: FitData) -> Mask:
    """Return (F,) where |Z| spans over `_MOST_SPAN`, its least and greatest values aside."""
    present = data.problem.present
    sizes = np.sort(np.where(present, squared(data.value), np.nan), axis=0)
    count = present.sum(axis=0)
    low = sizes[min(1, len(sizes) - 1)]
    high = sizes[np.maximum(count - 2, 0), np.arange(len(count))]
    spans: Mask = (count > 3) & (high > _MOST_SPAN**2 * low)
    return spans


def _repeats_scatter_unequally(data: FitData) -> Mask:
    """Return (F,) where one standard's repeats scatter more than the others', by an F test."""
    rows, problem = data.rows, data.problem
    own = rows.total(squared(data.reflection - rows.spread(problem.mean)) * rows.valid)
    dof = 2 * np.maximum(problem.count - 1, 0)
    others = dof.sum(axis=0) - dof
    ratio = own / dof / (np.maximum(data.sum_within_repeats - own, 0) / others)
    is_noisier = (f_tail(dof, others, ratio) < INCONSISTENT_LEVEL) & (own > ROUNDING_SD**2)
    unequal: Mask = is_noisier.any(axis=0)
    return unequal


def _repeats_are_identical(data: FitData) -> Mask:
    """Return (F,) where most repeats equal the one before, so that s would count one as many."""
    rows = data.rows
    is_pair = (np.diff(rows.group) == 0)[:, None] & rows.valid[1:] & rows.valid[:-1]
    is_same = is_pair & (rows.reading[1:] == rows.reading[:-1])
    identical: Mask = 2 * is_same.sum(axis=0) > is_pair.sum(axis=0)
    return identical


class ChosenNonlinearity(NamedTuple):
    """A nonlinearity, or None if it is left out, with the noise model that goes with it."""

    model: Linearity | None
    noise: NoiseModel


def choose_nonlinearity(
    data: FitData, options: FitOptions, terms: Complex, judges_meter: bool = False
) -> ChosenNonlinearity:
    """Return the nonlinearity, from data that are weighted without it and their terms (3, F).

    The user's data sheet takes the place of an estimate that would reject the fit. A lack of fit
    within the data sheet then passes the tests, and one beyond it still fails them.
    """
    noise, sheet = data.noise, data.limits.sheet
    if isinstance(options.linearity, Linearity) and not noise.from_residuals:
        return ChosenNonlinearity(options.linearity, noise)
    found = _estimate_if_possible(data, options, terms, judges_meter)
    if found is None:
        return ChosenNonlinearity(Linearity.within(sheet) if sheet else None, noise)
    is_too_large = (lack_of_fit_size(data, found) > most_nonlinearity(data)).any()
    if options.sheet and (found.outlier or (is_too_large and options.linearity is None)):
        if noise.from_residuals:
            noise = PlaceholderNoise.shaped_like(shape_with_noise(data, options), "data sheet")
        return ChosenNonlinearity(Linearity.within(options.sheet), noise)
    if not noise.from_residuals:
        return ChosenNonlinearity(found, noise)
    if isinstance(options.linearity, Linearity):
        return ChosenNonlinearity(options.linearity, _lack_of_fit_as_noise(data, found))
    size = _PLACEHOLDER_SHARE * min(found.size, found.phase)
    return ChosenNonlinearity(
        found, PlaceholderNoise.shaped_like(found, "residuals", size, found.dof)
    )


def _estimate_if_possible(
    data: FitData, options: FitOptions, terms: Complex, judges_meter: bool
) -> Linearity | None:
    """Return an estimate under a measured noise, with a data sheet, or if the user asks for one."""
    is_asked_for = options.linearity == "auto"
    if not (is_asked_for or data.noise.is_measured or options.sheet):
        return None
    if not np.isfinite(terms[0]).any():
        # The fit itself will be refused, with the cause.
        return None
    if not tested_positions(data, terms).size:
        why, remedy = "no standard is redundant", "Add a load of another value."
    elif not data.noise.is_weighted:
        why, remedy = "the residual model takes all lack of fit as noise", advice("Give [noise].")
    elif len(data.value) > MOST_STANDARDS:
        why = f"there are over {MOST_STANDARDS} standards"
        remedy = advice("Leave some out with [exclude].")
    else:
        return estimate_nonlinearity(data, options, terms, judges_meter)
    if is_asked_for:
        raise InputError(
            f"The linearity cannot be estimated: {why}.",
            remedy,
            advice("Or state it, as [linearity=50ppm]."),
            id="fit.linearity_unknown",
        )
    return None


def _lack_of_fit_as_noise(data: FitData, found: Linearity) -> PlaceholderNoise:
    """Return the whole lack of fit as a noise, for a meter whose nonlinearity the user states."""
    # A variance function has at least `LEAST_DOF`, so its size must make up for any fewer.
    own_k, least_k = coverage_factor(np.array([found.dof, max(found.dof, LEAST_DOF)]))
    growth = float(found.growth(data.rows.standards.frequency.max()))
    size = max(found.size, found.phase) * growth * own_k / least_k
    return PlaceholderNoise.shaped_like(found, "residuals", size, found.dof)


def most_nonlinearity(data: FitData) -> float:
    """Return the largest lack of fit that is taken for the meter's own, as a standard deviation."""
    generous = GENEROUS_LIMITS[data.limits.instrument.name]
    holds_noise = data.noise.from_residuals or not data.noise.is_weighted
    return generous.meter.rel if holds_noise else generous.usual_nonlinearity


def lack_of_fit_size(data: FitData, found: Linearity | None) -> Real:
    """Return (F,) an estimated nonlinearity as one standard deviation; 0 if chance explains it.

    That is the larger of its parts in size and in phase, at the load where its floors add the
    least.
    """
    if not (found and found.beyond_chance):
        return np.zeros(len(data.z0))
    loads = load_sizes(data)
    at_best_load = (1 + found.low / loads + loads / found.high).min() if loads.size else 1
    return max(found.size, found.phase) * at_best_load * found.growth(data.rows.standards.frequency)
