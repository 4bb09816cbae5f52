"""From the rows of a standards table to the pooled problem and its sources of uncertainty."""

from dataclasses import dataclass

import numpy as np

from bilinear.arrays import Complex, Mask, Real, squared
from bilinear.errors import InputError
from bilinear.fitting.options import Options
from bilinear.fitting.problem import Problem
from bilinear.fitting.rows import Rows
from bilinear.fitting.sources import Source, total_covariance, value_sources
from bilinear.impedance import reflection_slope, to_reflection
from bilinear.observations import Standards
from bilinear.uncertainty import Covariance, effective_dof, errors_from


@dataclass(frozen=True, eq=False)
class Pooled:
    rows: Rows
    z0: Real
    """(F,) ohms."""
    value: Complex
    """(S, F) ohms."""
    reflection: Complex
    """(n, F): Γ₁ of each row; 0 where it is not valid."""
    row_covariance: Covariance | None
    problem: Problem
    scatter: Real
    """(F,): the repeats' sum of squares about their means, weighted under `stated`."""
    sources: tuple[Source, ...]
    partly_known: Mask
    """(F,): some standard's uncertainty is missing, where others have one."""


def pool_readings(standards: Standards, options: Options) -> Pooled:
    """Average each standard's repeats, and gather the sources of uncertainty, all in Γ."""
    rows = Rows(standards, options.exclude)
    count = rows.total(rows.valid.astype(float))
    present = count > 0
    value = rows.first(rows.value, rows.valid)
    z0 = _reference(value, present, options.z0)
    known = np.where(present, to_reflection(value, z0), 0)
    reflection = np.where(rows.valid, to_reflection(rows.reading, z0), 0)
    if (pole := ~np.isfinite(rows.spread(known) + reflection)).any():
        raise InputError(
            f"{rows.describe(pole)} is -z0, where reflection is infinite. Change --z0."
        )
    sources, partly_known = value_sources(rows, value, present, z0)
    value_covariance = total_covariance(sources, known.shape) if sources else None
    row_covariance, row_dof = _reading_covariance(rows, reflection, z0, options)
    mean, mean_covariance, scatter = reflection, row_covariance, np.zeros(len(z0))
    if row_covariance is not None:
        dof = row_dof
        if rows.repeats:
            mean, mean_covariance, dof, scatter = _weighted_means(
                rows, reflection, row_covariance, row_dof, count
            )
        assert mean_covariance is not None
        errors = mean_covariance.errors
        sources += [Source("reading", {s: errors[:, s]}, dof[s]) for s in range(len(mean))]
    elif rows.repeats:
        mean = rows.total(reflection) / np.maximum(count, 1)
        scatter = (squared(reflection - rows.spread(mean)) * rows.valid).sum(axis=0)
    problem = Problem(known, mean, count, mean_covariance, value_covariance, options.fixed)
    if mean_covariance is not None:
        _check_weights(rows, problem, mean_covariance)
    return Pooled(
        rows, z0, value, reflection, row_covariance, problem, scatter, tuple(sources), partly_known
    )


def _reference(value: Complex, present: Mask, z0: float | str) -> Real:
    """z0 (F,) in ohms: as given, or the geometric mean of the finite, non-zero standards."""
    if not isinstance(z0, str):
        return np.full(value.shape[1], z0)
    logarithm = np.log(abs(value))
    usable = present & np.isfinite(logarithm)
    mean = np.where(usable, logarithm, 0).sum(axis=0) / usable.sum(axis=0)
    return np.where(usable.any(axis=0), np.exp(mean), 50.0)


def _reading_covariance(
    rows: Rows, reflection: Complex, z0: Real, options: Options
) -> tuple[Covariance | None, Real]:
    """Each row's covariance in Γ, from its own columns or else the noise, and its dof."""
    standards = rows.standards
    stated = np.zeros(reflection.shape, bool)
    errors, dof = np.zeros((2, 1, 1), complex), np.broadcast_to(np.inf, reflection.shape)
    if standards.u_reading is not None:
        u = rows.take(standards.u_reading)
        stated = rows.valid & ~np.isnan(u[..., 0])
        errors = errors_from(u, rows.take(standards.corr_reading))
        errors = np.where(stated, errors * reflection_slope(rows.reading, z0), 0)
        dof = np.where(stated, rows.take(standards.dof_reading), np.inf)
    unstated = rows.valid & ~stated
    if options.noise is not None:
        variance = options.noise.in_reflection(reflection, z0) ** 2 * unstated
        return Covariance.of(errors) + Covariance(variance, 0 * variance, variance), dof
    if not stated.any():
        return None, dof
    if unstated.any():
        raise InputError(
            f"{rows.describe(unstated)} has no uncertainty of its reading, but other rows do. "
            "Fill its u_reading_ columns, or give --noise for the rows that have none."
        )
    return Covariance.of(errors), dof


def _weighted_means(
    rows: Rows, reflection: Complex, covariance: Covariance, dof: Real, count: Real
) -> tuple[Complex, Covariance, Real, Real]:
    """Each standard's mean reading, its covariance and dof, and χ² of the rows about the means."""
    repeated = rows.valid & (rows.spread(count) > 1)
    if (exact := repeated & ~covariance.invertible).any():
        raise InputError(
            f"{rows.describe(exact)} is read more than once with no uncertainty in one direction, "
            "which is an infinite weight. Give both u_reading_ parts above 0."
        )

    def total(rowwise: Covariance) -> Covariance:
        return Covariance(rows.total(rowwise.xx), rows.total(rowwise.xy), rows.total(rowwise.yy))

    weight = covariance.inverse().where(repeated, 0.0)
    of_mean = total(weight).inverse().where(count > 1, 0.0)
    # Averaging differences keeps the digits that a large, lopsided weight would cancel.
    mean = rows.first(reflection, rows.valid)
    mean = mean + of_mean.apply(rows.total(weight.apply(reflection - rows.spread(mean))))
    scatter = weight.quadratic(reflection - rows.spread(mean)).sum(axis=0)
    spread = of_mean[rows.group]
    share = (spread.xx * weight.xx + 2 * spread.xy * weight.xy + spread.yy * weight.yy) / 2
    share = np.where(repeated, share, rows.valid)
    mean_dof = effective_dof(np.ones(count.shape), [(1.0, 1 / rows.total(share**2 / dof))])
    return mean, of_mean + total(covariance.where(~repeated, 0.0)), mean_dof, scatter


def _check_weights(rows: Rows, problem: Problem, total: Covariance) -> None:
    if problem.value_covariance is not None:
        total = total + problem.value_covariance
    infinite = problem.present & (problem.redundancy > 0) & ~total.invertible
    if infinite.any():
        raise InputError(
            f"{rows.describe(rows.spread(infinite) & rows.valid)} has no uncertainty in one "
            "direction, which is an infinite weight. Give its u_reading_ or u_standard_ above 0 "
            "in both parts; with --noise, add the short and open terms."
        )
