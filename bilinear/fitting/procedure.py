"""From standards and options to a `Fit`, with each reading's residual."""

from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, parts, quiet, squared
from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.core.least_squares import Linearisation, refine, solve, solve_by_lmfit
from bilinear.core.propagation import parameter_covariance
from bilinear.fitting.assumptions import (
    assumed_meter_error,
    is_noise_unknown,
    limits_for_fit,
    misfit_stands_for_all,
    redundant,
    with_limits,
)
from bilinear.fitting.compensation import with_implied_model
from bilinear.fitting.contrasts import tested_positions
from bilinear.fitting.fit import Fit
from bilinear.fitting.fixed_terms import with_term_sources
from bilinear.fitting.flags import Flag
from bilinear.fitting.influence import find_influences
from bilinear.fitting.linearity_estimate import MOST_STANDARDS, estimate_linearity
from bilinear.fitting.misfit_noise import (
    FAINTEST,
    covering_either_term,
    faint_noise,
    linearity_shape,
    misfit_shape,
    shared_out,
    with_doubted_floors,
)
from bilinear.fitting.noise_choice import chosen_noise
from bilinear.fitting.options import Options
from bilinear.fitting.pooling import Pooled, pool_readings
from bilinear.fitting.singular_causes import indistinct_pairs, why_singular
from bilinear.fitting.weighting import weighted, with_linearity
from bilinear.gum.covariance import Covariance
from bilinear.gum.significance import CULPRIT_LEVEL, INCONSISTENT_LEVEL
from bilinear.gum.sources import Kind
from bilinear.measurements.standards import Standards
from bilinear.noise.data_sheet import DataSheet
from bilinear.noise.evidence import ROUNDING_SD
from bilinear.noise.law import LEAST_DOF
from bilinear.noise.linearity import Linearity
from bilinear.noise.noise_models import NoiseModel


@quiet
def fit_standards(standards: Standards, options: Options, by_data_sheet: bool = False) -> Fit:
    """Pool the readings, find their noise, solve, and work out the covariance.

    `by_data_sheet` bounds the linearity by it, even where the standards could show it.
    """
    options = with_implied_model(standards, options)
    plain = pool_readings(standards, options)
    noise, notes = chosen_noise(plain, options, by_data_sheet)
    # The noise comes first, since a wide limit would hide the scatter that shows it.
    limits = limits_for_fit(plain, options, noise)
    if is_noise_unknown(noise) and limits.sheet:
        noise = faint_noise(misfit_shape(plain, options), FAINTEST, np.inf, "data sheet")
    fit = fit_with_noise(with_limits(plain, limits), options, noise, by_data_sheet)
    bits = fit.bits | Flag.incomplete.where(_untested(fit) & fit.converged)
    return replace(fit, bits=bits, notes=tuple(notes))


def _untested(fit: Fit) -> Mask:
    """Return (F,) where nothing is assumed because of a redundant standard, but that is missing."""
    pooled, options = fit.pooled, fit.options
    relies_on_misfit = misfit_stands_for_all(pooled, pooled.noise, pooled.limits)
    return ~redundant(pooled) & (relies_on_misfit and not options.ideal and fit.linearity is None)


@quiet
def fit_with_noise(
    plain: Pooled,
    options: Options,
    noise: NoiseModel,
    by_data_sheet: bool = False,
    of_meter: bool = False,
) -> Fit:
    """A fit that is `of_meter` judges the meter itself, within the loads' span.

    Every misfit then counts towards the linearity, and none is a standard's fault.
    """
    pooled = weighted(plain, noise)
    possible = np.asarray(~indistinct_pairs(pooled).any(axis=(0, 1)))
    terms = _solve(pooled, possible)
    if options.u_fix or options.accuracy is not None:
        terms = _solve(with_term_sources(pooled, options, terms), possible, terms)
    linearity = None
    if not by_data_sheet:
        linearity = _linearity(
            with_term_sources(pooled, options, terms), options, terms, not of_meter
        )
    if linearity and noise.from_residuals:
        linearity = linearity if of_meter else with_doubted_floors(linearity)
        noise, linearity = shared_out(linearity, options, plain.rows.standards.frequency.max())
        pooled = weighted(plain, noise)
    elif linearity is None and plain.limits.sheet:
        linearity = Linearity.within(plain.limits.sheet)
    if linearity is not None:
        pooled = with_linearity(pooled, linearity)
        terms = _solve(with_term_sources(pooled, options, terms), possible, terms)
    return fit_at(options, pooled, terms, linearity)


def _linearity(pooled: Pooled, options: Options, terms: Complex, blames: bool) -> Linearity | None:
    """As stated; else estimated, under `measured`, with a data sheet, or if it is asked for."""
    if (noise := pooled.noise).from_residuals:
        linearised, shape = Linearisation(pooled.problem, terms), misfit_shape(pooled, options)
        # How the noise differs between the standards is unknown, so blaming one takes more.
        return estimate_linearity(
            pooled, linearised, shape, True, INCONSISTENT_LEVEL if blames else 0
        )
    if isinstance(options.linearity, Linearity):
        return options.linearity
    insist, problem = options.linearity == "auto", pooled.problem
    if not (insist or noise.is_measured or options.sheet):
        return None
    linearised = Linearisation(problem, terms)
    if not len(tested_positions(linearised, pooled.rows.standards.frequency)):
        why, remedy = "no standard is to spare", "Add a load of another value."
    elif not noise.is_weighted:
        why, remedy = "the residual model takes the whole misfit as noise", advice("Give [noise].")
    elif len(problem.known) > MOST_STANDARDS:
        why = f"there are over {MOST_STANDARDS} standards"
        remedy = advice("Leave some out with [exclude].")
    else:
        shape, level = linearity_shape(pooled, options), CULPRIT_LEVEL if blames else 0
        found = estimate_linearity(pooled, linearised, shape, insist, level)
        return found and covering_either_term(found)
    if insist:
        raise InputError(
            f"The linearity cannot be estimated: {why}.",
            remedy,
            advice("Or state it, as [linearity=50ppm]."),
        )
    return None


def _solve(pooled: Pooled, possible: Mask, start: Complex | None = None) -> Complex:
    """The terms (3, F), NaN where there is no fit."""
    problem = pooled.problem
    terms, converged = solve(problem) if start is None else refine(problem, start)
    stalled = np.flatnonzero(~converged & np.isfinite(terms[0]) & possible)
    if stalled.size:
        terms[:, stalled], converged[stalled] = solve_by_lmfit(
            problem.at(stalled), terms[:, stalled]
        )
    if not (converged & possible).any():
        cause = why_singular(pooled, 0)
        raise InputError(cause.headline, *cause.remedies)
    return np.where(converged & possible, terms, complex(np.nan, np.nan))


@quiet
def fit_at(options: Options, pooled: Pooled, terms: Complex, linearity: Linearity | None) -> Fit:
    """What follows from the weighted inputs and the terms (3, F) by arithmetic alone.

    The tests and their flags are left to `assess`, or to a saved calibration's record.
    """
    pooled = with_term_sources(pooled, options, terms)
    rows, problem = pooled.rows, pooled.problem
    has_weights = pooled.noise.is_weighted
    converged = np.isfinite(terms[0])
    linearised = Linearisation(problem, terms)
    dof = np.maximum(2 * problem.count.sum(axis=0).astype(np.int64) - len(problem.free), 0)
    rss = residual_sum_of_squares(pooled, linearised)
    s = np.where(dof > 0, np.sqrt(rss / dof), np.nan)
    # Identical repeats of an exact fit show the meter's resolution, not that it is perfect.
    blind = (problem.redundancy <= 0) & ~(s > ROUNDING_SD)
    scatter = np.where(blind | has_weights, np.nan, s)
    found = find_influences(linearised, pooled.sources, scatter, dof)
    covariance = parameter_covariance([one.errors for one in found])
    incomplete = pooled.partly_known | (blind & (not has_weights))
    if linearity and linearity.sheet:
        unlimited = np.isnan(linearity.errors(problem.mean, pooled.z0, rows.standards.frequency)[0])
        incomplete |= (unlimited & problem.present)[pooled.is_load].any(axis=0)
    covariance[~converged | (incomplete & ~covariance.any(axis=(1, 2)))] = np.nan
    between = rows.take(rows.standards.value_details.interpolated) & rows.valid
    bits = (
        Flag.incomplete.where(incomplete & converged)
        | Flag.singular.where(~converged)
        | Flag.interpolated.where(between.any(axis=0))
        | Flag.invalid.where((~rows.valid & ~np.isnan(rows.value)).any(axis=0))
    )
    cost, tested = tested_cost(pooled, linearised, dof)
    residuals = row_residuals(pooled, linearised)
    leverage = rows.by_column(linearised.hat.trace / 2)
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
            standardized_residuals(pooled, linearised, residuals, scatter)
        ),
        leverage=leverage,
        outlier_p=np.broadcast_to(np.nan, leverage.shape),
        options=options,
        pooled=pooled,
        linearisation=linearised,
        influences=found,
        scatter=scatter,
        outlier_index=np.full(len(s), -1),
        bits=bits,
        linearity=linearity,
        noise_length=pooled.noise.length.points,
    )


def row_residuals(pooled: Pooled, linearised: Linearisation) -> Complex:
    """(n, F): each reading less its prediction, in Γ."""
    rows = pooled.rows
    return np.where(rows.valid, pooled.reflection - rows.spread(linearised.predicted), np.nan)


def standardized_residuals(
    pooled: Pooled, linearised: Linearisation, residuals: Complex, s: Real
) -> Real:
    """(n, F, 2): each part of a residual over its own standard deviation, √(V − JΣJᵀ)."""
    rows, problem = pooled.rows, pooled.problem
    explained = linearised.weights.colour(linearised.hat)
    if pooled.row_covariance is None:
        total, scale = Covariance(1.0, 0.0, 1.0), np.where(s > ROUNDING_SD, s, np.nan)
    else:
        total, scale = pooled.row_covariance, np.ones(1)
        if pooled.noise.offsets:
            total += pooled.covariance_of(Kind.offset).times(np.sqrt(problem.count))[rows.group]
        if any(source.kind is Kind.linearity for source in pooled.sources):
            total += pooled.covariance_of(Kind.linearity)[rows.group]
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


def residual_sum_of_squares(pooled: Pooled, linearised: Linearisation) -> Real:
    """(F,): Σ|e|² in Γ, unweighted."""
    total: Real = linearised.cost + pooled.scatter
    if pooled.row_covariance is not None:
        residuals = pooled.reflection - pooled.rows.spread(linearised.predicted)
        total = (squared(residuals) * pooled.rows.valid).sum(axis=0)
    return total


def tested_cost(pooled: Pooled, linearised: Linearisation, dof: Integers) -> tuple[Real, Integers]:
    """χ² (F,) and its dof. A measured law was fitted to the repeats, which then test nothing."""
    if pooled.noise.is_measured:
        return linearised.cost, pooled.problem.redundancy
    return linearised.cost + pooled.scatter, dof


def identity_fit(sheet: DataSheet | None, is_ideal: bool) -> Fit:
    """The fit that corrects nothing, for readings that the meter has compensated itself.

    Its one frequency stands for all. A device has its own noise, and the data sheet's limit.
    """
    options, ideal = Options(sheet=sheet, ideal=is_ideal), [0, np.inf, 50]
    sheet = sheet or (None if is_ideal else assumed_meter_error())
    plain = pool_readings(Standards(1, ideal, ideal, names=["short", "open", "load"]), options)
    law = faint_noise(misfit_shape(plain, options), FAINTEST, LEAST_DOF, "data sheet")
    terms = np.array([[1], [0], [0]], complex)
    fit = fit_at(options, weighted(plain, law), terms, None)
    return replace(
        fit,
        covariance=0 * fit.covariance,
        influences=[],
        pooled=replace(fit.pooled, sources=()),
        linearity=Linearity.within(sheet) if sheet else None,
        is_uncalibrated=True,
    )
