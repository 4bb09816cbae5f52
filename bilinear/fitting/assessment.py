"""A fit with its tests, its flags, and notes on what its uncertainty leaves out."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bilinear.arrays import Mask, quiet
from bilinear.errors import listing
from bilinear.fitting.diagnostics import run_tests
from bilinear.fitting.fit import Fit
from bilinear.fitting.fixed_terms import untested_fixed
from bilinear.fitting.flags import Flag
from bilinear.fitting.noise_from_data import check_stated_noise
from bilinear.fitting.options import Options
from bilinear.fitting.slips import swapped_names
from bilinear.fitting.unseen_noise import unseen_noise
from bilinear.noise import FEWEST_POINTS, Noise
from bilinear.observations import Standards, value_details
from bilinear.uncertainty import brief

WHAT_TO_MEASURE = (
    f"Sweep each standard twice, or once with {2 * FEWEST_POINTS} points or more; at one "
    "frequency, read each three times."
)


@quiet
def assess(fit: Fit, why_residual: str) -> Fit:
    """`why_residual` is why the `measured` model was tried in vain, if it was."""
    pooled, here, options = fit.pooled, fit.linearisation, fit.options
    unseen, too_noisy = np.zeros((2, len(fit.z0)), bool)
    notes = [*_slip_notes(fit), *offset_notes(fit.standards, options), *_connection_notes(fit)]
    if fit.noise_model == "residual":
        unseen = unseen_noise(pooled, here) & fit.converged
        notes += _residual_notes(fit, unseen)
    elif options.noise is not None:
        too_noisy, found = check_stated_noise(pooled, options.noise)
        notes += [*found, *_floor_notes(fit, options.noise)]
    untested = untested_fixed(here, options) & fit.converged
    notes += _fixed_notes(options, bool(untested.any()))
    tests = run_tests(pooled, here, fit.dof, fit.measured, unseen & bool(why_residual))
    bits = (
        fit.bits
        | Flag.incomplete.where(unseen | untested)
        | Flag.inconsistent.where((tests.inconsistent | too_noisy) & fit.converged)
        | Flag.outlier.where(tests.outlier >= 0)
    )
    return replace(
        fit,
        p_value=tests.p_value,
        outlier_p=pooled.rows.by_column(tests.outlier_p),
        outlier_index=tests.outlier,
        bits=bits,
        why_residual=why_residual,
        notes=tuple(notes),
    )


def _slip_notes(fit: Fit) -> Iterator[str]:
    if pair := swapped_names(fit.pooled):
        yield (
            f"'{pair[0]}' and '{pair[1]}' may be swapped: the other way round, the fixture would "
            "be far nearer to a plain connection. A quarter-wave cable does the same."
        )
    if little_left(fit):
        yield (
            f"Without {listing(map(repr, fit.options.exclude))}, little is left to test the "
            "fit. If "
            "the others share an error, it now passes unseen: verify it with a check standard."
        )


def offset_notes(standards: Standards, options: Options) -> Iterator[str]:
    """For offsets whose 50 Ω is only assumed, in a system of another impedance."""
    if (names := value_details(standards).assumed_50_ohm) and options.z0 not in (50, "auto"):
        yield (
            f"The offset of {listing(map(repr, names))} is taken as a 50 ohm line, although z0 is "
            f"{options.z0:g} ohm. Give offset_impedance in the kit."
        )


def little_left(fit: Fit) -> bool:
    """Whether standards were excluded, and so few remain that a second bad one could hide."""
    return bool(fit.options.exclude and (fit.pooled.problem.redundancy[fit.converged] <= 4).any())


def _connection_notes(fit: Fit) -> Iterator[str]:
    if fit.measured is None:
        return
    for name, excess in fit.measured.excesses.items():
        yield (
            f"'{name}' is up to {brief(excess.factor.max())} times as noisy as the law, and is "
            "weighted so."
        )
    once = np.median(fit.pooled.problem.count, axis=1) < 2
    if once.any() and not fit.options.contact:
        names = listing(f"'{name}'" for name in itertools.compress(fit.pooled.rows.names, once))
        yield (
            "One sweep cannot show drift or reconnection, so the uncertainty leaves them out"
            f"{'' if once.all() else f' for {names}'}. Connect each standard again and repeat its "
            "sweep, or add them with --noise auto,contact=1mohm and your fixture's figure."
        )


def _residual_notes(fit: Fit, unseen: Mask) -> Iterator[str]:
    if fit.standards.u_reading is not None:
        yield "The readings' own uncertainties are not used under the residual model."
    if unseen.any():
        yield (
            "The residuals do not show the noise of every standard, and a meter's noise differs "
            f"between them. {WHAT_TO_MEASURE} Or state it with --noise."
        )


def _floor_notes(fit: Fit, noise: Noise) -> Iterator[str]:
    lacking = [term for term in ("short", "open") if not getattr(noise, term)]
    if lacking and not noise.reflection:
        ends = " or ".join({"short": "a short", "open": "an open"}[term] for term in lacking)
        yield (
            f"The stated noise has no {' or '.join(lacking)} term, so it falls to nothing towards "
            f"{ends}, as no meter's does. The uncertainty of a device that depends on that floor "
            "is too small. Add it to --noise."
        )


def _fixed_notes(options: Options, untested: bool) -> Iterator[str]:
    if options.symmetric:
        yield "Open/short compensation: the fixture is taken as symmetric (gamma = -beta)."
    if untested and options.symmetric and options.accuracy is None:
        yield "Without a load, the meter's own gain is unknown. Add a load, or state --accuracy."
    elif untested:
        yield (
            "A fixed term has no uncertainty, and these standards cannot test it. Give it one, "
            "as in --fix gamma=0+-1e-3, or add a standard."
        )
