"""The last step of a fit: its residuals, its tests, its flags, and notes on what was found.

`assess` gathers three kinds of evidence: an operator's mistakes, what the readings show of the
noise model, and the statistical tests. Each gives flags at some frequencies, and notes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Flags, Integers, Mask, Real, evenly_spread, parts, quiet
from bilinear.base.errors import listing
from bilinear.base.findings import Finding, advice
from bilinear.core.least_squares import ROUNDING_SD
from bilinear.diagnostics.mistakes import (
    fits_better_conjugated,
    gain_beyond_data_sheet,
    steady_drift,
    swapped_names,
)
from bilinear.diagnostics.outliers import disagreeing_group
from bilinear.diagnostics.singular import overloaded_opens
from bilinear.diagnostics.tests import ISOLATED, run_tests, tested_cost
from bilinear.fitting.accounts import linearity_text
from bilinear.fitting.assumptions import misfit_stands_for_all, redundant
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Diagnostics, Fit
from bilinear.fitting.fixture import has_negative_strays
from bilinear.fitting.flags import Flag
from bilinear.fitting.held_terms import held_term_notes, untested_fixed
from bilinear.fitting.options import FitOptions
from bilinear.fitting.solution import Solution, lacks_a_source
from bilinear.gum.covariance import Covariance
from bilinear.gum.rounding import brief
from bilinear.gum.sources import Kind
from bilinear.measurements.standards import Standards
from bilinear.meter.assumed_limits import GENEROUS_LIMITS
from bilinear.meter.noise_models import ResidualNoise
from bilinear.meter.variance_function import Noise
from bilinear.noise.choice import lack_of_fit_size, most_nonlinearity, unseen_noise
from bilinear.noise.nonlinearity import tested_positions
from bilinear.noise.of_standards import check_stated_noise

_GROUP_SAMPLE = 3
"""The frequencies at which groups of standards are left out. A wrong value is wrong at all."""


@quiet
def assess(fit: Solution, noise_notes: Iterable[Finding] = ()) -> Fit:
    """Test a solution, and return it with its diagnostics, flags and notes."""
    data, options, found = fit.data, fit.options, untested(fit)
    is_conjugated, noise = fits_better_conjugated(fit), _check_noise_model(fit)
    is_held_blindly = untested_fixed(fit.linearisation, options) & fit.converged
    lenient = noise.unseen & bool(fit.why_residual)
    tests = run_tests(data, fit.linearisation, fit.dof, lenient, noise.length)
    if is_conjugated:
        # The sign of X is at fault, and neither a standard nor the meter.
        misfit = _Misfit(fit.converged, np.full_like(tests.outlier, -1), [])
    else:
        misfit = _judge_lack_of_fit(fit, tests.outlier)
    is_inconsistent = tests.inconsistent | noise.exceeded | misfit.rejected
    bits = (
        found.bits
        | Flag.incomplete.where(noise.unseen | is_held_blindly | _lacks_redundancy(fit))
        | Flag.inconsistent.where(is_inconsistent & fit.converged)
        | Flag.outlier.where(misfit.outlier >= 0)
    )
    notes = (
        *_mistake_notes(fit, is_conjugated),
        *offset_notes(fit.standards, options),
        *noise_notes,
        *noise.notes,
        *held_term_notes(options, bool(is_held_blindly.any())),
        *misfit.notes,
    )
    tested = replace(
        found,
        p_value=tests.p_value,
        outlier_p=data.rows.by_column(tests.outlier_p),
        outlier_index=misfit.outlier,
        bits=spread_failure(bits, fit.converged),
        notes=notes,
        noise_length=noise.length,
    )
    return Fit.of(fit, tested)


@quiet
def untested(solution: Solution) -> Diagnostics:
    """Return the residuals, and the flags that follow from the inputs alone, with no test made."""
    data, linearised, rows = solution.data, solution.linearisation, solution.data.rows
    is_incomplete = lacks_a_source(data, solution.rss, solution.linearity)
    is_interpolated = rows.take(solution.standards.value_details.interpolated) & rows.valid
    bits = (
        Flag.incomplete.where(is_incomplete & solution.converged)
        | Flag.singular.where(~solution.converged)
        | Flag.interpolated.where(is_interpolated.any(axis=0))
        | Flag.invalid.where((~rows.valid & ~np.isnan(rows.value)).any(axis=0))
    )
    cost, dof = tested_cost(data, linearised, solution.dof)
    residuals = np.where(rows.valid, data.reflection - rows.spread(linearised.predicted), np.nan)
    leverage = rows.by_column(linearised.hat.trace / 2)
    return Diagnostics(
        residuals=rows.restore(residuals),
        standardized_residuals=rows.restore(_standardized(solution, residuals)),
        leverage=leverage,
        chi_square=np.where(data.noise.is_weighted & (dof > 0), cost, np.nan),
        p_value=np.full(len(bits), np.nan),
        outlier_p=np.broadcast_to(np.nan, leverage.shape),
        outlier_index=np.full(len(bits), -1),
        bits=bits,
        notes=(),
        noise_length=data.noise.length.points,
    )


def _standardized(fit: Solution, residuals: Complex) -> Real:
    """Return (n, F, 2) each part of each residual over its standard deviation, √(V − JΣJᵀ)."""
    data, linearised, rows, problem = fit.data, fit.linearisation, fit.data.rows, fit.problem
    explained = linearised.weights.colour(linearised.hat)
    if data.row_covariance is None:
        total = Covariance(1.0, 0.0, 1.0)
        scale = np.where(fit.scatter > ROUNDING_SD, fit.scatter, np.nan)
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
        # Where the fit follows a reading wholly, only rounding is left of its variance.
        left[~(left > 1e-9 * own)] = np.nan
        result[..., i] /= np.sqrt(left, out=left) * scale
    return result


class _NoiseCheck(NamedTuple):
    """What the readings show of the noise model that the fit took."""

    unseen: Mask
    """(F,): the scatter about an unweighted fit does not show the noise of every standard."""
    exceeded: Mask
    """(F,): the readings, or their means, are noisier than the user stated."""
    length: float
    """The noise's correlation length, in points."""
    notes: list[Finding]


def _check_noise_model(fit: Solution) -> _NoiseCheck:
    unseen, exceeded = np.zeros((2, len(fit.z0)), bool)
    length, notes = fit.noise.length.points, list[Finding]()
    for name, excess in fit.noise.excesses.items():
        notes.append(OfFit.noisy_standard(name=name, factor=brief(excess.factor.max())))
    notes += steady_drift(fit.data)
    if isinstance(fit.noise, ResidualNoise):
        unseen = unseen_noise(fit.data, fit.linearisation) & fit.converged
        if fit.standards.u_reading is not None:
            notes.append(OfFit.unused_reading_u())
        if unseen.any():
            remedy = fit.noise.advice or advice("Leave [-noise] out to have it measured.")
            notes.append(OfFit.unseen_noise(advice=remedy))
    elif (stated := fit.options.noise) is not None:
        exceeded, on_stated, correlation = check_stated_noise(fit.data, stated)
        length = correlation.points
        notes += [*on_stated, *_missing_floor_notes(stated)]
        if fit.linearity is None and (fit.redundancy > 0).any():
            notes.append(OfFit.unused_redundancy())
    return _NoiseCheck(unseen, exceeded, length, notes)


def _missing_floor_notes(noise: Noise) -> Iterator[Finding]:
    lacking = [term for term in ("short", "open") if not getattr(noise, term)]
    if lacking and not noise.reflection:
        ends = " or ".join({"short": "a short", "open": "an open"}[term] for term in lacking)
        yield OfFit.no_floor(terms=" or ".join(lacking), ends=ends)


class _Misfit(NamedTuple):
    """What the lack of fit over the whole sweep shows of the standards."""

    rejected: Mask
    """(F,): it is not taken for the meter's own."""
    outlier: Integers
    """(F,): the position of the standard that disagrees, or −1."""
    notes: list[Finding]


def _judge_lack_of_fit(fit: Solution, outlier: Integers) -> _Misfit:
    """Judge the lack of fit that the fit has absorbed, as its nonlinearity or as its noise.

    The tests at each frequency cannot, since their weights already hold it. `outlier` (F,) is what
    those tests found.
    """
    found, notes = fit.linearity, list[Finding]()
    if found and found.outlier:
        s = fit.names.index(found.outlier)
        note = OfFit.outlying_standard(name=found.outlier, others=linearity_text(found))
        return _Misfit(fit.present[s], np.where(fit.present[s] & fit.converged, s, outlier), [note])
    size, most = _absorbed_lack_of_fit(fit), most_nonlinearity(fit.data)
    is_unusual = (size > GENEROUS_LIMITS[fit.instrument.name].usual_nonlinearity).any()
    holds_noise = fit.noise.from_residuals or not fit.noise.is_weighted
    # A user who has chosen the residual model or a nonlinearity accepts a lack of fit of any size.
    is_accepted = fit.options.model == "residual" or fit.options.linearity is not None
    if holds_noise and is_unusual and not is_accepted and (outlier < 0).all():
        tested = tested_positions(fit.data, fit.terms)
        at = tested[evenly_spread(len(tested), _GROUP_SAMPLE)]
        if group := disagreeing_group(fit.problem.at(at)):
            names = listing(repr(fit.names[s]) for s in group)
            return _Misfit(fit.converged, outlier, [OfFit.several_disagree(names=names)])
    if found and found.beyond_chance and (is_unusual or not holds_noise):
        notes.append(OfFit.lack_of_fit(size=linearity_text(found)))
    if (rejected := (size > most) & (not is_accepted)).any():
        notes.append(OfFit.too_nonlinear(most=f"{100 * most:g} %"))
    return _Misfit(rejected, outlier, notes)


def _absorbed_lack_of_fit(fit: Solution) -> Real:
    """Return (F,) its standard deviation: relative to |Z|, or in Γ for a network analyser."""
    if fit.noise.is_weighted:
        return lack_of_fit_size(fit.data, fit.linearity)
    # A relative error of Z moves Γ by half as much at most.
    size = fit.scatter * (1 if fit.instrument.name == "vna" else 2)
    return np.where(fit.redundancy > 0, size, 0)


def _lacks_redundancy(fit: Solution) -> Mask:
    """Return (F,) where nothing is assumed because of a redundant standard, but that is missing."""
    data = fit.data
    if fit.options.ideal or fit.linearity is not None or data.noise.is_measured:
        return np.zeros(len(fit.z0), bool)
    lacks = ~redundant(data) & fit.converged
    return lacks & (lacks.any() and misfit_stands_for_all(data, data.noise, data.limits))


def spread_failure(bits: Flags, converged: Mask) -> Flags:
    """Flag every frequency `inconsistent` if more than a few are. A few reject only themselves."""
    is_general = (bits & Flag.inconsistent > 0)[converged].mean() > ISOLATED
    return bits | Flag.inconsistent.where(is_general & converged)


def with_failed_check(fit: Fit) -> Fit:
    """Return the fit as it stands once a check standard has failed: every result is flagged."""
    return fit.flagged(Flag.inconsistent.where(fit.converged), OfFit.check_failed())


def with_undecided_check(fit: Fit) -> Fit:
    """Return the fit once a check standard lacks a reading, which might have failed."""
    return fit.flagged(Flag.incomplete.where(fit.converged), OfFit.check_undecided())


def _mistake_notes(fit: Solution, is_conjugated: bool) -> Iterator[Finding]:
    if is_conjugated:
        yield OfFit.sign_of_x(why="With it reversed, the standards fit far better")
    elif has_negative_strays(fit):
        yield OfFit.sign_of_x(why="The fixture's L and C both come out negative")
    for name in overloaded_opens(fit.data):
        yield OfFit.overloaded_open(name=name)
    if pair := swapped_names(fit):
        yield OfFit.swapped(first=pair[0], second=pair[1])
    yield from gain_beyond_data_sheet(fit)
    if little_left(fit):
        yield OfFit.little_left(names=listing(map(repr, fit.options.exclude)))


def offset_notes(standards: Standards, options: FitOptions) -> Iterator[Finding]:
    """Yield a note if a standard's offset line is assumed to be of 50 Ω, while z0 is not."""
    if (names := standards.value_details.assumed_50_ohm) and options.z0 not in (50, "auto"):
        yield OfFit.offset_impedance(names=listing(map(repr, names)), z0=options.z0)


def little_left(fit: Solution) -> bool:
    """Return whether standards were excluded, and so few remain that a bad one could hide."""
    return bool(fit.options.exclude and (fit.redundancy[fit.converged] <= 4).any())
