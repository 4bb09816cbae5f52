"""Weights for the pooled readings, from a stated or a measured noise."""

from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real
from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.core.least_squares import Problem
from bilinear.core.transform import reflection_slope
from bilinear.fitting.data import FitData, tame_mean
from bilinear.fitting.options import FitOptions
from bilinear.fitting.rows import Rows
from bilinear.fitting.sources import StandardsSource, of_standard, of_standards, total_covariance
from bilinear.gum.covariance import Covariance, errors_from
from bilinear.gum.coverage import Scale, effective_dof
from bilinear.gum.sources import Kind, Scope
from bilinear.meter.linearity import Linearity
from bilinear.meter.noise_models import NoiseModel, ResidualNoise, StatedNoise
from bilinear.meter.variance_function import Noise

_ACROSS_AN_OFFSET = 1e-10
"""Of its variance. A contact moves one part alone, and a simulation may have no other noise."""


def unmeasured_noise(data: FitData, options: FitOptions) -> NoiseModel:
    """`stated` if the options or the readings state any noise, and else `residual`."""
    is_stated = options.model != "residual" and _has_own_u(data.rows).any()
    return StatedNoise(options.noise) if options.noise or is_stated else ResidualNoise()


def weighted(data: FitData, noise: NoiseModel) -> FitData:
    """With the readings' covariance and its sources, unless the model has no weights."""
    data = replace(data, noise=noise)
    if not noise.is_weighted:
        return data
    rows, problem = data.rows, data.problem
    errors, row_dof, stated = _own_uncertainties(data)
    covariance, law_dof = Covariance.of(errors), np.full(problem.count.shape, np.inf)
    if noise.law is not None:
        of_law, law_dof = _law_covariance(data)
        covariance += of_law.where(rows.valid & ~stated, 0.0)
        row_dof = np.where(stated, row_dof, rows.spread(law_dof))
    elif (unstated := rows.valid & ~stated).any():
        raise InputError(
            f"{rows.describe(unstated)} has no uncertainty of its reading, but other rows do.",
            advice("Fill its u_reading_ columns, or give [noise] for the rows that have none."),
        )
    if noise.spikes:
        variance = noise.spike_sizes(stated.shape) ** 2
        covariance += Covariance.circular(variance)
    mean, of_mean, dof, scatter = data.reflection, covariance, row_dof, data.scatter
    if rows.repeats:
        mean, of_mean, dof, scatter = _weighted_means(
            rows, data.reflection, covariance, row_dof, problem.count
        )
    sources = of_standards(Kind.noise, rows.names, of_mean.errors, dof)
    if noise.pool:
        # Repeats add no degrees of freedom to a law that they all rest on.
        for s in np.flatnonzero(rows.total(stated.astype(int)).sum(axis=1) == 0):
            sources[s] = replace(sources[s], dof=law_dof[s], pool=noise.pool)
    if offsets := _offset_sources(data):
        smooth = total_covariance(offsets, mean.shape)
        of_mean += smooth + Covariance.circular(_ACROSS_AN_OFFSET * smooth.trace)
        sources += offsets
    problem = replace(problem, mean=mean, mean_covariance=of_mean)
    _check_weights(rows, problem, of_mean)
    return data.with_sources(sources, row_covariance=covariance, problem=problem, scatter=scatter)


def with_linearity(data: FitData, linearity: Linearity | None) -> FitData:
    """With its sources; and in the weights, except under the `residual` model."""
    if linearity is None or not (linearity.size or linearity.phase):
        return data
    problem = data.problem
    errors = linearity.errors(problem.mean, data.z0, data.rows.standards.frequency)
    errors = np.where(problem.present, np.nan_to_num(errors), 0)
    names = data.rows.names
    sources = of_standards(Kind.linearity, names, errors, scope=Scope.device, **linearity.as_source)
    if problem.mean_covariance is not None:
        problem = replace(problem, mean_covariance=problem.mean_covariance + Covariance.of(errors))
    return data.with_sources(sources, problem=problem)


def _has_own_u(rows: Rows) -> Mask:
    """(n, F)."""
    if (u := rows.standards.u_reading) is None:
        return np.zeros(rows.valid.shape, bool)
    has_u: Mask = rows.valid & ~np.isnan(rows.take(u[..., 0]))
    return has_u


def _own_uncertainties(data: FitData) -> tuple[Complex, Real, Mask]:
    """Errors in Γ from the u_reading columns, their dof, and the rows (n, F) that have them."""
    rows, stated = data.rows, _has_own_u(data.rows)
    standards = rows.standards
    if standards.u_reading is None:
        return np.zeros((2, 1, 1), complex), np.broadcast_to(np.inf, stated.shape), stated
    errors = errors_from(rows.take(standards.u_reading), rows.take(standards.corr_reading))
    errors = np.where(stated, errors * reflection_slope(rows.reading, data.z0), 0)
    return errors, np.where(stated, rows.take(standards.dof_reading), np.inf), stated


def _law_covariance(data: FitData) -> tuple[Covariance, Real]:
    """Of each row (n, F), and its dof (S, F). A stated law is taken at the row's own reading."""
    if isinstance(law := data.noise.law, Noise):
        variance = law.in_reflection(data.reflection, data.z0) ** 2
        return Covariance.circular(variance), np.full(data.value.shape, law.dof)
    errors, dof = law_errors(data)
    return Covariance.of(errors)[data.rows.group], dof


def law_errors(data: FitData) -> tuple[Complex, Real]:
    """Errors (2, S, F) in Γ of one reading of each standard, and their dof (S, F)."""
    rows, mean, noise = data.rows, data.problem.mean, data.noise
    if noise.spikes:
        mean = tame_mean(data, noise.spike_sizes(rows.valid.shape) > 0)
    errors, dof = noise.errors(mean, data.z0, rows.standards.frequency, slice(None))
    for name, excess in noise.excesses.items():
        s = rows.names.index(name)
        errors[:, s] *= excess.factor
        dof[s] = np.minimum(dof[s], excess.dof)
    return errors, dof


def _offset_sources(data: FitData) -> list[StandardsSource]:
    sources, names = [], data.rows.names
    for name, offset in data.noise.offsets.items():
        s = names.index(name)
        of_mean = offset.errors / np.sqrt(np.maximum(data.problem.count[s], 1))
        pool = Scale(("offset", offset.group))
        sources.append(
            of_standard(Kind.offset, names, s, of_mean, offset.dof, pool=pool, scope=Scope.sweep)
        )
    return sources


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
    share = of_mean[rows.group].trace_with(weight) / 2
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
            "direction, which is an infinite weight.",
            "Give its u_reading_ or u_standard_ above 0 in both parts.",
            advice("With [noise], add the short and open terms."),
        )
