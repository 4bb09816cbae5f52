"""A meter's error between the standards, against its data sheet.

A meter can pass at every resistor and fail for an inductor. So the bilinear transform is fitted to
the standards, and gives the error of any passive device within the loads' span of |Z|. That error
is evaluated on a grid of sizes and phases, and each decade of |Z| takes its worst point's verdict.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, blocks, parts
from bilinear.core import transform
from bilinear.core.transform import to_reflection
from bilinear.correction.conformity import UNDECIDABLE
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import Flag
from bilinear.gum.conformity import UNDECIDED, VERDICTS, guarded_ranks
from bilinear.gum.coverage import Variance, combined, coverage_factor
from bilinear.lab.meter_rows import Criteria, RowTable, Undecided, first_that_holds
from bilinear.measurements.standards import overdue_standards
from bilinear.meter.data_sheet import DataSheet

_PHASES = np.radians(np.linspace(-90, 90, 13))
"""An error that turns with the phase is missed by under 1 % between these."""
_SIZES_A_DECADE = 4
_SLIVER = 1.01
"""The least ratio of |Z| that gets a row, so that a load of 9.9997 Ω does not open a decade."""
_BESIDE_AN_EDGE = 1e-6
"""Relative. The grid has a point on each side of an edge between two bands of the data sheet."""
WIDEST_GAP = 12.0
"""A ratio of |Z|. Standards a decade apart touch every range of a meter, with room for their
tolerance. Across a wider gap, a whole range may lie unseen."""
_BLOCK = 512
"""The rows that are evaluated at once, which bounds the memory."""


@dataclass(frozen=True, eq=False)
class BetweenRows(RowTable):
    """A row for each frequency and decade of |Z|. Errors are fractions of the limit."""

    z_from: Real
    z_to: Real
    is_gap: Mask
    """Whether it lies between two loads that are too far apart for it to have a verdict."""
    ratio: Real
    """The largest |error|/limit."""
    expanded: Real
    """The expanded uncertainty of `ratio`, on the side that faces the limit."""
    k: Real
    worst_z: Complex
    """The impedance that has the largest error, in ohms."""
    closest_z: Complex
    """The impedance at which |error| + U is largest."""


def between_standards(fit: Fit, criteria: Criteria) -> BetweenRows:
    """Return a row for each frequency and decade of |Z| within the loads' span.

    A gap between two loads that is wider than `WIDEST_GAP` has one row, without a verdict.
    """
    least, greatest = fit.load_extent[0]
    usable = fit.converged & (fit.redundancy > 0) & (greatest > least * _SLIVER)
    if not usable.any():
        return no_rows_between()
    below, above, is_gap = neighbouring_loads(fit)
    is_bridged, is_gap = (above > below) & ~is_gap & usable, is_gap & usable
    tables = [_gaps(fit.frequency[np.nonzero(is_gap)[1]], below[is_gap], above[is_gap])]

    decades = np.arange(np.floor(np.log10(least[usable].min())), np.log10(greatest[usable].max()))
    starts = 10 ** decades[:, None, None]
    # No gap fits inside a decade, so what the loads cover of one is a single stretch.
    lows, highs = np.maximum(below, starts), np.minimum(above, 10 * starts)
    covers = is_bridged & (highs > lows)
    low, high = np.where(covers, lows, np.inf).min(axis=1), np.where(covers, highs, 0).max(axis=1)
    has_row = high > low * _SLIVER
    at, low, high = np.nonzero(has_row)[1], low[has_row], high[has_row]
    for part in blocks(len(at), _BLOCK) if at.size else ():
        tables.append(_judged(fit, criteria, at[part], low[part], high[part]))
    rows = BetweenRows.joined(tables)
    return rows[np.lexsort((rows.z_from, rows.frequency))]


def neighbouring_loads(fit: Fit) -> tuple[Real, Real, Mask]:
    """Return |Z| of each load and of the next, (L − 1, F), and where they are too far apart."""
    sizes: Real = np.sort(np.abs(fit.load_values), axis=0)
    return sizes[:-1], sizes[1:], sizes[1:] > sizes[:-1] * WIDEST_GAP


def no_rows_between() -> BetweenRows:
    """Return the table of a check that says nothing between the standards."""
    return _gaps(*np.zeros((3, 0)))


def _gaps(frequency: Real, low: Real, high: Real) -> BetweenRows:
    """Return rows without a verdict, from `low` to `high` ohms."""
    count = len(frequency)
    unknown, empty = np.full(count, np.nan), np.full(count, "", object)
    nowhere = np.full(count, complex(np.nan, np.nan))
    labels = np.zeros(count, int), frequency, empty, empty, low, high, np.ones(count, bool)
    return BetweenRows(*labels, unknown, unknown, unknown, nowhere, nowhere)


def _judged(fit: Fit, criteria: Criteria, at: Integers, low: Real, high: Real) -> BetweenRows:
    """Return N rows, at the fit's frequencies `at`, each from `low` to `high` ohms."""
    sheet, frequency = criteria.sheet, fit.frequency[at]
    sizes = _sizes_to_try(sheet, low, high)
    found = fitted_error(fit, sheet, at, sizes, _PHASES)
    k = coverage_factor(found.dof, criteria.coverage)
    ratio, expanded = abs(found.error), k[:, None] * found.u

    def largest(values: Real) -> tuple[Real, Complex]:
        each = np.nan_to_num(values, nan=-np.inf).max(axis=0)
        size, phase = np.divmod(each.argmax(axis=1), len(_PHASES))
        z = (sizes[np.arange(len(at)), size] * np.exp(1j * _PHASES[phase])).astype(complex)
        return each.max(axis=1), z

    worst, worst_z = largest(ratio)
    (upper, closest_z), lower = largest(ratio + expanded), largest(ratio - expanded)[0]
    guard = 0 if criteria.rule == "simple" else expanded
    # Where the data sheet could mean two things, a pass is by the tighter.
    as_given, tightest = (one.limits(sizes, frequency[:, None]) for one in (sheet, sheet.tightest))
    tightening = (as_given / tightest).repeat(len(_PHASES), axis=-1)
    has_limit, is_trusted = worst >= 0, (fit.bits[at] & UNDECIDABLE == 0) & (upper >= 0)
    ranks = guarded_ranks(
        (largest((ratio + guard) * tightening)[0] <= 1) & is_trusted,
        (largest(ratio - guard)[0] > 1) & is_trusted,
        has_limit,
    )
    is_overdue = np.isin(fit.names, overdue_standards(fit.standards))
    causes = {
        Undecided.overdue: fit.present[is_overdue][:, at].sum(axis=0) > 0,
        Undecided.poor_fit: fit.bits[at] & Flag.inconsistent > 0,
        Undecided.incomplete: ~is_trusted,
        Undecided.two_limits: largest(ratio + guard)[0] <= 1,
        Undecided.near_the_limit: has_limit,
    }
    return BetweenRows(
        setting=np.zeros(len(at), int),
        frequency=frequency,
        verdict=VERDICTS[ranks],
        why_undecided=np.where(ranks == UNDECIDED, first_that_holds(causes), ""),
        z_from=low,
        z_to=high,
        is_gap=np.zeros(len(at), bool),
        ratio=np.where(has_limit, worst, np.nan),
        expanded=np.where(upper >= 0, np.where(worst > 1, worst - lower, upper - worst), np.nan),
        k=k,
        worst_z=worst_z,
        closest_z=closest_z,
    )


def _sizes_to_try(sheet: DataSheet, low: Real, high: Real) -> Real:
    """Return (N, M) values of |Z| in each stretch: evenly spread, and beside each band's edge."""
    edges = np.unique([z for band in sheet.bands for z in (band.z_from, band.z_to)])
    beside = np.outer(edges, [1 - _BESIDE_AN_EDGE, 1 + _BESIDE_AN_EDGE]).ravel()
    is_inside = (beside > low[:, None]) & (beside < high[:, None])
    # A stretch with fewer edges than another repeats its upper end.
    inside = np.sort(np.where(is_inside, beside, high[:, None]), axis=1)
    even = np.geomspace(low, high, _SIZES_A_DECADE, axis=1)
    return np.hstack([even, inside[:, : is_inside.sum(axis=1).max()]])


class FittedError(NamedTuple):
    """The error in size and in phase (2, N, P) at P devices, as a fraction of its limit."""

    error: Real
    u: Real
    dof: Real
    """(N,): the least at any of the devices."""


def fitted_error(
    fit: Fit, sheet: DataSheet, at: Integers, sizes: Real, phases: Real
) -> FittedError:
    """Return the error that the fit predicts, at N of its frequencies.

    The devices have each of the `sizes` (N, M) in ohms, at each of the `phases` in radians. The
    uncertainty is that of the error terms, and of the meter's nonlinearity.
    """
    z: Complex = (sizes[..., None] * np.exp(1j * phases)).reshape(len(at), -1)
    z0, frequency, terms = fit.z0[at, None], fit.frequency[at, None], fit.terms[:, at, None]
    reading, by_terms = transform.forward_with_jacobian(terms, to_reflection(z, z0))
    relative = 2 / (1 - reading**2)  # This is d(ln Z)/dΓ.
    shown = z0 * (1 + reading) / ((1 - reading) * z)
    slopes = np.moveaxis(by_terms * relative, 0, -1)
    variances = []
    for one in fit.term_sources_by_estimate:
        moved = slopes @ one.components[..., at].transpose(2, 0, 1)
        size = np.stack([np.einsum("npk,npk->np", x, x) for x in (moved.real, moved.imag)])
        variances.append(Variance(size, one.dof[at, None], one.estimate))
    if linearity := fit.linearity:
        moved = linearity.components(reading, z0, frequency) * relative
        size = (parts(moved, 1) ** 2).sum(axis=0)
        variances.append(Variance(size, linearity.dof, linearity.pool))
    u, dof = combined(variances)
    limits = sheet.limits(sizes, frequency).repeat(len(phases), axis=-1)
    error = np.stack([abs(shown) - 1, np.angle(shown)])
    return FittedError(error / limits, u / limits, np.nanmin(dof, axis=(0, 2), initial=np.inf))
