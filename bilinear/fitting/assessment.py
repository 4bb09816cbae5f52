"""A fit with its tests, its flags, and notes on what its uncertainty leaves out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bilinear.arrays import Mask, quiet
from bilinear.errors import listing
from bilinear.fitting.diagnostics import run_tests
from bilinear.fitting.findings import WHAT_TO_MEASURE, Finding
from bilinear.fitting.fit import Fit
from bilinear.fitting.fixed_terms import untested_fixed
from bilinear.fitting.flags import Flag
from bilinear.fitting.noise_from_data import check_stated_noise
from bilinear.fitting.options import Options
from bilinear.fitting.slips import swapped_names
from bilinear.fitting.unseen_noise import unseen_noise
from bilinear.noise import Noise
from bilinear.observations import Standards, value_details
from bilinear.uncertainty import brief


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
        notes += [*found, *_floor_notes(options.noise)]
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
        yield Finding.swapped(first=pair[0], second=pair[1])
    if little_left(fit):
        yield Finding.little_left(names=listing(map(repr, fit.options.exclude)))


def offset_notes(standards: Standards, options: Options) -> Iterator[str]:
    """For offsets whose 50 Ω is only assumed, in a system of another impedance."""
    if (names := value_details(standards).assumed_50_ohm) and options.z0 not in (50, "auto"):
        yield Finding.offset_impedance(names=listing(map(repr, names)), z0=options.z0)


def little_left(fit: Fit) -> bool:
    """Whether standards were excluded, and so few remain that a second bad one could hide."""
    return bool(fit.options.exclude and (fit.redundancy[fit.converged] <= 4).any())


def _connection_notes(fit: Fit) -> Iterator[str]:
    if fit.measured is None:
        return
    for name, excess in fit.measured.excesses.items():
        yield Finding.noisy_standard(name=name, factor=brief(excess.factor.max()))


def _residual_notes(fit: Fit, unseen: Mask) -> Iterator[str]:
    if fit.standards.u_reading is not None:
        yield Finding.unused_reading_u()
    if unseen.any():
        yield Finding.unseen_noise(advice=WHAT_TO_MEASURE)


def _floor_notes(noise: Noise) -> Iterator[str]:
    lacking = [term for term in ("short", "open") if not getattr(noise, term)]
    if lacking and not noise.reflection:
        ends = " or ".join({"short": "a short", "open": "an open"}[term] for term in lacking)
        yield Finding.no_floor(terms=" or ".join(lacking), ends=ends)


def _fixed_notes(options: Options, untested: bool) -> Iterator[str]:
    if options.symmetric:
        yield Finding.symmetric()
    if untested:
        lacks_gain = options.symmetric and options.accuracy is None
        yield Finding.no_gain() if lacks_gain else Finding.untested_term()
