"""A meter's error between the standards, from the fitted map, against its data sheet."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Integers, Real, parts
from bilinear.core import transform
from bilinear.core.transform import to_reflection
from bilinear.correction.conformity import UNDECIDABLE
from bilinear.fitting.fit import Fit
from bilinear.gum.conformity import VERDICTS, guarded_ranks
from bilinear.gum.coverage import Variance, combined, coverage_factor
from bilinear.meter.data_sheet import DataSheet

PHASES = np.radians(np.linspace(-90, 90, 13))
"""An error that turns with the phase is missed by under 1 % between these."""
_SIZES_A_DECADE = 4
_SLIVER = 1.01
"""A load of 9.9997 Ω does not open the decade below 10 Ω."""
_BESIDE_AN_EDGE = 1e-6
WIDEST_GAP = 12.0
"""A ratio of |Z|. Standards a decade apart touch every range of a meter, with room for their
tolerance. Across a wider gap, a whole range may lie unseen."""
KEYS = ("frequency_hz", "z_from", "z_to", "ratio", "worst_z", "verdict")


@dataclass(frozen=True)
class MapError:
    """Arrays (2, N, P): in size and in phase, each over its limit, at N frequencies."""

    error: Real
    u: Real
    dof: Real
    """(N,): the least at any of the points."""


def load_span(fit: Fit) -> tuple[Real, Real]:
    """Return the least and the greatest |Z| of a load, in ohms, (F,) each."""
    least, greatest = fit.load_extent[0]
    return least, greatest


def map_error(fit: Fit, sheet: DataSheet, at: Integers, sizes: Real, phases: Real) -> MapError:
    """ln(Z₁/Z₂) for devices of these sizes (N, M) in ohms, and phases; P counts both."""
    z: Complex = (sizes[..., None] * np.exp(1j * phases)).reshape(len(at), -1)
    z0, frequency, terms = fit.z0[at, None], fit.frequency[at, None], fit.terms[:, at, None]
    reading, by_terms = transform.forward_with_jacobian(terms, to_reflection(z, z0))
    relative = 2 / (1 - reading**2)
    shown = z0 * (1 + reading) / ((1 - reading) * z)
    slopes = np.moveaxis(by_terms * relative, 0, -1)
    variances = []
    for one in fit.term_sources_by_estimate:
        moved = slopes @ one.errors[..., at].transpose(2, 0, 1)
        size = np.stack([np.einsum("npk,npk->np", x, x) for x in (moved.real, moved.imag)])
        variances.append(Variance(size, one.dof[at, None], one.estimate))
    if bent := fit.linearity:
        moved = bent.errors(reading, z0, frequency) * relative
        variances.append(Variance((parts(moved, 1) ** 2).sum(axis=0), bent.dof, bent.pool))
    u, dof = combined(variances)
    limits = sheet.limits(sizes, frequency).repeat(len(phases), axis=-1)
    error = np.stack([abs(shown) - 1, np.angle(shown)])
    return MapError(error / limits, u / limits, np.nanmin(dof, axis=(0, 2), initial=np.inf))


def between_standards(fit: Fit, sheet: DataSheet, coverage: float) -> dict[str, Any]:
    """Return columns with a row for each frequency and decade of |Z| within the loads' span.

    A gap between two loads that is wider than `WIDEST_GAP` has one row, without a verdict. Beside
    `KEYS`, `reach` is the largest (|error| + U)/limit, `doubtful_z` is where that lies, and
    `is_gap` marks the gaps.
    """
    least, greatest = load_span(fit)
    usable = fit.converged & (fit.redundancy > 0) & (greatest > least * _SLIVER)
    if not usable.any():
        return {}
    sizes: Real = np.sort(np.abs(fit.load_values), axis=0)
    below, above = sizes[:-1], sizes[1:]
    is_bridged = (above <= below * WIDEST_GAP) & usable
    is_gap = (above > below * WIDEST_GAP) & usable
    found = [_gaps(fit.frequency[np.nonzero(is_gap)[1]], below[is_gap], above[is_gap])]
    decades = np.arange(np.floor(np.log10(least[usable].min())), np.log10(greatest[usable].max()))
    for start in 10**decades:
        # No gap fits inside a decade, so what the loads cover of one is a single stretch.
        lows, highs = np.maximum(below, start), np.minimum(above, 10 * start)
        covers = is_bridged & (highs > lows)
        low, high = (
            np.where(covers, lows, np.inf).min(axis=0),
            np.where(covers, highs, 0).max(axis=0),
        )
        if (at := np.flatnonzero(high > low * _SLIVER)).size:
            found.append(_decade(fit, sheet, coverage, at, low[at], high[at]))
    columns = {key: np.concatenate([one[key] for one in found]) for key in found[0]}
    order = np.lexsort((columns["z_from"], columns["frequency_hz"]))
    return {key: column[order] for key, column in columns.items()}


def _gaps(frequency: Real, low: Real, high: Real) -> dict[str, Any]:
    unknown, nowhere = np.full(len(low), np.nan), np.full(len(low), complex(np.nan, np.nan))
    figures = frequency, low, high, unknown, nowhere, np.full(len(low), "", object)
    more = {"reach": unknown, "doubtful_z": nowhere, "is_gap": np.ones(len(low), bool)}
    return dict(zip(KEYS, figures, strict=True)) | more


def _decade(
    fit: Fit, sheet: DataSheet, coverage: float, at: Integers, low: Real, high: Real
) -> dict[str, Any]:
    edges = {z for b in sheet.bands for z in (b.z_from, b.z_to) if low.min() <= z <= high.max()}
    beside = np.outer(sorted(edges), [1 - _BESIDE_AN_EDGE, 1 + _BESIDE_AN_EDGE]).ravel()
    even = np.geomspace(low, high, _SIZES_A_DECADE, axis=1)
    sizes = np.hstack([even, beside.clip(low[:, None], high[:, None])])
    found = map_error(fit, sheet, at, sizes, PHASES)
    ratio, expanded = abs(found.error), coverage_factor(found.dof, coverage)[:, None] * found.u

    def largest(values: Real) -> tuple[Real, Complex]:
        each = np.nan_to_num(values, nan=-np.inf).max(axis=0)
        size, phase = np.divmod(each.argmax(axis=1), len(PHASES))
        return each.max(axis=1), sizes[np.arange(len(at)), size] * np.exp(1j * PHASES[phase])

    # Where the data sheet could mean two things, a pass is by the tighter.
    tightening = sheet.limits(sizes, fit.frequency[at, None])
    tightening = (tightening / sheet.tightest.limits(sizes, fit.frequency[at, None])).repeat(
        len(PHASES), axis=-1
    )
    (worst, worst_z), (reach, doubtful_z) = largest(ratio), largest((ratio + expanded) * tightening)
    has_limit, trusted = worst >= 0, (fit.bits[at] & UNDECIDABLE == 0) & (reach >= 0)
    fails = largest(ratio - expanded)[0] > 1
    ranks = guarded_ranks((reach <= 1) & trusted, fails & trusted, has_limit)
    figures = (
        fit.frequency[at],
        low,
        high,
        np.where(has_limit, worst, np.nan),
        worst_z,
        VERDICTS[ranks],
    )
    more = {"reach": reach, "doubtful_z": doubtful_z, "is_gap": np.zeros(len(at), bool)}
    return dict(zip(KEYS, figures, strict=True)) | more
