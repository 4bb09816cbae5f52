"""A fit with its tests, its flags, and notes on what its uncertainty leaves out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Flags, Mask, quiet
from bilinear.base.errors import listing
from bilinear.base.findings import Finding, advice
from bilinear.diagnostics.diagnostics import ISOLATED, run_tests
from bilinear.diagnostics.slips import fits_better_conjugated, steady_drift, swapped_names
from bilinear.fitting.accounts import linearity_text
from bilinear.fitting.compensation import model_of, stray_syntax
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.fixed_terms import untested_fixed
from bilinear.fitting.fixture import has_negative_strays
from bilinear.fitting.flags import BLAME, Flag
from bilinear.fitting.noise_choice import unseen_noise
from bilinear.fitting.noise_from_data import check_stated_noise
from bilinear.fitting.options import Options
from bilinear.fitting.procedure import fit_standards
from bilinear.fitting.singular_causes import overloaded_opens
from bilinear.gum.rounding import brief
from bilinear.measurements.standards import Standards
from bilinear.noise.law import Noise
from bilinear.noise.linearity import MOST_UNASKED, MOST_WITH_NOISE
from bilinear.noise.noise_models import ResidualNoise


def tested_fit(standards: Standards, options: Options) -> Fit:
    """A misfit that lies within the meter's data sheet is the meter's, and condemns nothing."""
    fit = assess(fit_standards(standards, options))
    if fit.options.sheet and fit.has_measured_linearity and (fit.bits & BLAME).any():
        bounded = assess(fit_standards(standards, options, by_data_sheet=True))
        if np.count_nonzero(bounded.bits & BLAME) < np.count_nonzero(fit.bits & BLAME):
            return bounded
    return fit


@quiet
def assess(fit: Fit) -> Fit:
    pooled, linearised, options = fit.pooled, fit.linearisation, fit.options
    unseen, too_noisy = np.zeros((2, len(fit.z0)), bool)
    is_conjugated = fits_better_conjugated(fit)
    notes = [*_slip_notes(fit, is_conjugated), *offset_notes(fit.standards, options), *fit.notes]
    notes += [*_excess_notes(fit), *steady_drift(pooled)]
    if isinstance(fit.noise, ResidualNoise):
        unseen = unseen_noise(pooled, linearised) & fit.converged
        remedy = fit.noise.advice or advice("Leave [-noise] out to have it measured.")
        notes += _residual_notes(fit, unseen, remedy)
    elif options.noise is not None:
        too_noisy, found, length = check_stated_noise(pooled, options.noise)
        fit = replace(fit, noise_length=length.points)
        notes += [*found, *_floor_notes(options.noise)]
        if fit.linearity is None and (fit.redundancy > 0).any():
            notes.append(OfFit.unused_redundancy())
    untested = untested_fixed(linearised, options) & fit.converged
    notes += _fixed_notes(options, bool(untested.any()))
    tests = run_tests(
        pooled, linearised, fit.dof, unseen & bool(fit.why_residual), fit.noise_length
    )
    too_bent, outlier = _too_bent(fit), tests.outlier
    if is_conjugated:  # no standard is to blame
        too_bent, outlier = fit.converged, np.full_like(outlier, -1)
    else:
        notes += _linearity_notes(fit, bool(too_bent.any()))
    if fit.linearity and fit.linearity.culprit and not is_conjugated:
        s = fit.names.index(fit.linearity.culprit)
        outlier = np.where(fit.present[s] & fit.converged, s, outlier)
        too_bent = fit.present[s]
    bits = (
        fit.bits
        | Flag.incomplete.where(unseen | untested)
        | Flag.inconsistent.where((tests.inconsistent | too_noisy | too_bent) & fit.converged)
        | Flag.outlier.where(outlier >= 0)
    )
    return replace(
        fit,
        p_value=tests.p_value,
        outlier_p=pooled.rows.by_column(tests.outlier_p),
        outlier_index=outlier,
        bits=spread_failure(bits, fit.converged),
        notes=tuple(notes),
    )


def spread_failure(bits: Flags, converged: Mask) -> Flags:
    """A few frequencies condemn only themselves. More of them condemn the whole calibration."""
    is_general = (bits & Flag.inconsistent > 0)[converged].mean() > ISOLATED
    return bits | Flag.inconsistent.where(is_general & converged)


def condemned(fit: Fit) -> Fit:
    """Return the fit with every frequency flagged `inconsistent`."""
    return replace(fit, bits=fit.bits | Flag.inconsistent.where(fit.converged))


def with_failed_check(fit: Fit) -> Fit:
    """Return the fit as it stands once a check standard has failed: every result is flagged."""
    return replace(condemned(fit), notes=(*fit.notes, OfFit.check_failed()))


def with_undecided_check(fit: Fit) -> Fit:
    """Return the fit once a check standard lacks a reading, which might have failed."""
    bits = fit.bits | Flag.incomplete.where(fit.converged)
    return replace(fit, bits=bits, notes=(*fit.notes, OfFit.check_undecided()))


def _too_bent(fit: Fit) -> Mask:
    """(F,): where a linearity that nobody asked for is too large to be one."""
    if not (found := fit.linearity) or not found.beyond_chance or fit.options.linearity is not None:
        return np.zeros(len(fit.z0), bool)
    return max(found.size, found.phase) * found.growth(fit.frequency) > _most_unasked(fit)


def _most_unasked(fit: Fit) -> float:
    """A linearity with a floor is that of a simple converter, or holds the noise too."""
    has_floor = fit.linearity is not None and fit.linearity.high < np.inf
    return MOST_WITH_NOISE if has_floor or fit.noise.from_residuals else MOST_UNASKED


def _linearity_notes(fit: Fit, too_bent: bool) -> Iterator[Finding]:
    if (found := fit.linearity) is None:
        return
    if found.culprit:
        yield OfFit.outlying_standard(name=found.culprit, others=linearity_text(found))
    elif found.beyond_chance and (not fit.noise.from_residuals or found.size > MOST_UNASKED):
        yield OfFit.lack_of_fit(size=linearity_text(found))
    if too_bent:
        yield OfFit.too_nonlinear(most=f"{100 * _most_unasked(fit):g} %")


def _slip_notes(fit: Fit, is_conjugated: bool) -> Iterator[Finding]:
    if is_conjugated:
        yield OfFit.sign_of_x(why="With it reversed, the standards fit far better")
    elif has_negative_strays(fit):
        yield OfFit.sign_of_x(why="The fixture's L and C both come out negative")
    for name in overloaded_opens(fit.pooled):
        yield OfFit.overloaded_open(name=name)
    if pair := swapped_names(fit):
        yield OfFit.swapped(first=pair[0], second=pair[1])
    if little_left(fit):
        yield OfFit.little_left(names=listing(map(repr, fit.options.exclude)))


def offset_notes(standards: Standards, options: Options) -> Iterator[Finding]:
    """For offsets whose 50 Ω is only assumed, in a system of another impedance."""
    if (names := standards.value_details.assumed_50_ohm) and options.z0 not in (50, "auto"):
        yield OfFit.offset_impedance(names=listing(map(repr, names)), z0=options.z0)


def little_left(fit: Fit) -> bool:
    """Whether standards were excluded, and so few remain that a second bad one could hide."""
    return bool(fit.options.exclude and (fit.redundancy[fit.converged] <= 4).any())


def _excess_notes(fit: Fit) -> Iterator[Finding]:
    for name, excess in fit.noise.excesses.items():
        yield OfFit.noisy_standard(name=name, factor=brief(excess.factor.max()))


def _residual_notes(fit: Fit, unseen: Mask, remedy: str) -> Iterator[Finding]:
    if fit.standards.u_reading is not None:
        yield OfFit.unused_reading_u()
    if unseen.any():
        yield OfFit.unseen_noise(advice=remedy)


def _floor_notes(noise: Noise) -> Iterator[Finding]:
    lacking = [term for term in ("short", "open") if not getattr(noise, term)]
    if lacking and not noise.reflection:
        ends = " or ".join({"short": "a short", "open": "an open"}[term] for term in lacking)
        yield OfFit.no_floor(terms=" or ".join(lacking), ends=ends)


def _fixed_notes(options: Options, untested: bool) -> Iterator[Finding]:
    if model := model_of(options):
        yield OfFit.compensation(name=model.name.lower(), one_more=model.one_more)
    if not untested:
        return
    if options.lacks and not options.stray:
        yield OfFit.no_stray(syntax=stray_syntax(options))
    if options.symmetric and options.accuracy is None:
        yield OfFit.unknown_gain()
    elif not options.lacks:
        yield OfFit.untested_term()
