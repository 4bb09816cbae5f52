"""A fit with its tests, its flags, and notes on what its uncertainty leaves out."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Flags, Mask, quiet
from bilinear.base.errors import listing
from bilinear.base.findings import Finding, advice
from bilinear.diagnostics.mistakes import fits_better_conjugated, steady_drift, swapped_names
from bilinear.diagnostics.residuals import row_residuals, standardized_residuals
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
from bilinear.gum.rounding import brief
from bilinear.measurements.standards import Standards
from bilinear.meter.linearity import MOST_UNASKED, MOST_WITH_NOISE
from bilinear.meter.noise_models import ResidualNoise
from bilinear.meter.variance_function import Noise
from bilinear.noise.choice import unseen_noise
from bilinear.noise.of_standards import check_stated_noise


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
    residuals = row_residuals(data, linearised)
    standardized = standardized_residuals(data, linearised, residuals, solution.scatter)
    leverage = rows.by_column(linearised.hat.trace / 2)
    return Diagnostics(
        residuals=rows.restore(residuals),
        standardized_residuals=rows.restore(standardized),
        leverage=leverage,
        chi_square=np.where(data.noise.is_weighted & (dof > 0), cost, np.nan),
        p_value=np.full(len(bits), np.nan),
        outlier_p=np.broadcast_to(np.nan, leverage.shape),
        outlier_index=np.full(len(bits), -1),
        bits=bits,
        notes=(),
        noise_length=data.noise.length.points,
    )


@quiet
def assess(fit: Solution, noise_notes: Iterable[Finding] = ()) -> Fit:
    """Test a solution, and return it with its diagnostics, flags and notes."""
    data, linearised, options, found = fit.data, fit.linearisation, fit.options, untested(fit)
    unseen, too_noisy = np.zeros((2, len(fit.z0)), bool)
    is_conjugated, length = fits_better_conjugated(fit), found.noise_length
    notes = [*_slip_notes(fit, is_conjugated), *offset_notes(fit.standards, options), *noise_notes]
    notes += [*_excess_notes(fit), *steady_drift(data)]
    if isinstance(fit.noise, ResidualNoise):
        unseen = unseen_noise(data, linearised) & fit.converged
        remedy = fit.noise.advice or advice("Leave [-noise] out to have it measured.")
        notes += _residual_notes(fit, unseen, remedy)
    elif options.noise is not None:
        too_noisy, on_noise, seen = check_stated_noise(data, options.noise)
        length = seen.points
        notes += [*on_noise, *_floor_notes(options.noise)]
        if fit.linearity is None and (fit.redundancy > 0).any():
            notes.append(OfFit.unused_redundancy())
    is_held_blindly = untested_fixed(linearised, options) & fit.converged
    notes += held_term_notes(options, bool(is_held_blindly.any()))
    tests = run_tests(data, linearised, fit.dof, unseen & bool(fit.why_residual), length)
    too_bent, outlier = _too_bent(fit), tests.outlier
    if is_conjugated:  # The sign of X is at fault, and no standard.
        too_bent, outlier = fit.converged, np.full_like(outlier, -1)
    else:
        notes += _linearity_notes(fit, bool(too_bent.any()))
    if fit.linearity and fit.linearity.culprit and not is_conjugated:
        s = fit.names.index(fit.linearity.culprit)
        outlier = np.where(fit.present[s] & fit.converged, s, outlier)
        too_bent = fit.present[s]
    bits = (
        found.bits
        | Flag.incomplete.where(unseen | is_held_blindly | _lacks_redundancy(fit))
        | Flag.inconsistent.where((tests.inconsistent | too_noisy | too_bent) & fit.converged)
        | Flag.outlier.where(outlier >= 0)
    )
    tested = replace(
        found,
        p_value=tests.p_value,
        outlier_p=data.rows.by_column(tests.outlier_p),
        outlier_index=outlier,
        bits=spread_failure(bits, fit.converged),
        notes=tuple(notes),
        noise_length=length,
    )
    return Fit.of(fit, tested)


def _lacks_redundancy(fit: Solution) -> Mask:
    """Return (F,) where nothing is assumed because of a redundant standard, but that is missing."""
    data = fit.data
    relies_on_misfit = misfit_stands_for_all(data, data.noise, data.limits)
    is_needed = relies_on_misfit and not fit.options.ideal and fit.linearity is None
    return ~redundant(data) & fit.converged & is_needed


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


def _too_bent(fit: Solution) -> Mask:
    """(F,): where a linearity that nobody asked for is too large to be one."""
    if not (found := fit.linearity) or not found.beyond_chance or fit.options.linearity is not None:
        return np.zeros(len(fit.z0), bool)
    return max(found.size, found.phase) * found.growth(fit.frequency) > _most_unasked(fit)


def _most_unasked(fit: Solution) -> float:
    """A linearity with a floor is that of a simple converter, or holds the noise too."""
    has_floor = fit.linearity is not None and fit.linearity.high < np.inf
    return MOST_WITH_NOISE if has_floor or fit.noise.from_residuals else MOST_UNASKED


def _linearity_notes(fit: Solution, too_bent: bool) -> Iterator[Finding]:
    if (found := fit.linearity) is None:
        return
    if found.culprit:
        yield OfFit.outlying_standard(name=found.culprit, others=linearity_text(found))
    elif found.beyond_chance and (not fit.noise.from_residuals or found.size > MOST_UNASKED):
        yield OfFit.lack_of_fit(size=linearity_text(found))
    if too_bent:
        yield OfFit.too_nonlinear(most=f"{100 * _most_unasked(fit):g} %")


def _slip_notes(fit: Solution, is_conjugated: bool) -> Iterator[Finding]:
    if is_conjugated:
        yield OfFit.sign_of_x(why="With it reversed, the standards fit far better")
    elif has_negative_strays(fit):
        yield OfFit.sign_of_x(why="The fixture's L and C both come out negative")
    for name in overloaded_opens(fit.data):
        yield OfFit.overloaded_open(name=name)
    if pair := swapped_names(fit):
        yield OfFit.swapped(first=pair[0], second=pair[1])
    if little_left(fit):
        yield OfFit.little_left(names=listing(map(repr, fit.options.exclude)))


def offset_notes(standards: Standards, options: FitOptions) -> Iterator[Finding]:
    """For offsets whose 50 Ω is only assumed, in a system of another impedance."""
    if (names := standards.value_details.assumed_50_ohm) and options.z0 not in (50, "auto"):
        yield OfFit.offset_impedance(names=listing(map(repr, names)), z0=options.z0)


def little_left(fit: Solution) -> bool:
    """Whether standards were excluded, and so few remain that a second bad one could hide."""
    return bool(fit.options.exclude and (fit.redundancy[fit.converged] <= 4).any())


def _excess_notes(fit: Solution) -> Iterator[Finding]:
    for name, excess in fit.noise.excesses.items():
        yield OfFit.noisy_standard(name=name, factor=brief(excess.factor.max()))


def _residual_notes(fit: Solution, unseen: Mask, remedy: str) -> Iterator[Finding]:
    if fit.standards.u_reading is not None:
        yield OfFit.unused_reading_u()
    if unseen.any():
        yield OfFit.unseen_noise(advice=remedy)


def _floor_notes(noise: Noise) -> Iterator[Finding]:
    lacking = [term for term in ("short", "open") if not getattr(noise, term)]
    if lacking and not noise.reflection:
        ends = " or ".join({"short": "a short", "open": "an open"}[term] for term in lacking)
        yield OfFit.no_floor(terms=" or ".join(lacking), ends=ends)
