"""The weights of a fit: the covariance of each standard's mean reading, and the sources behind it.

Each row gets its own stated uncertainty, or else that of the noise model. Repeats are then averaged
with those weights. The nonlinearity is added apart, since it is estimated from a first fit.
"""

from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real
from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.core.least_squares import Problem
from bilinear.core.transform import reflection_slope
from bilinear.fitting.data import FitData, mean_without_spikes
from bilinear.fitting.options import FitOptions
from bilinear.fitting.rows import Rows
from bilinear.fitting.sources import StandardsSource, of_standard, of_standards, total_covariance
from bilinear.gum.covariance import Covariance, components_from
from bilinear.gum.coverage import Scale, effective_dof
from bilinear.gum.sources import Kind, Scope
from bilinear.meter.linearity import Linearity
from bilinear.meter.noise_models import NoiseModel, ResidualNoise, StatedNoise
from bilinear.meter.variance_function import Noise

_ACROSS_AN_OFFSET = 1e-10
"""The share of an offset's variance that is added in every direction, to keep the weights finite.
A contact moves one part alone, and a simulation may have no other noise."""


def unmeasured_noise(data: FitData, options: FitOptions) -> NoiseModel:
    """Return the `stated` model if the options or the readings state a noise, else `residual`."""
    is_stated = options.model != "residual" and _has_own_u(data.rows).any()
    return StatedNoise(options.noise) if options.noise or is_stated else ResidualNoise()


def weighted(data: FitData, noise: NoiseModel) -> FitData:
    """Return the data under a noise model, with the readings' covariance if it has weights."""
    data = replace(data, noise=noise)
    if not noise.is_weighted:
        return data
    rows, problem = data.rows, data.problem
    covariance, row_dof, model_dof = _noise_of_rows(data)
    mean, of_mean, dof, scatter = data.reflection, covariance, row_dof, data.sum_within_repeats
    if rows.repeats:
        mean, of_mean, dof, scatter = _weighted_means(
            rows, data.reflection, covariance, row_dof, problem.count
        )
    if noise.repeat_correlation.by_lag:
        count = np.maximum(problem.count, 1)
        of_mean = of_mean.times(np.sqrt(count / noise.repeat_correlation.effective_count(count)))
    sources = of_standards(Kind.noise, rows.names, of_mean.components, dof)
    if noise.pool:
        # Repeats add no degrees of freedom to an estimate that they all rest on.
        for s in np.flatnonzero(~rows.total(_has_own_u(rows).astype(int)).any(axis=1)):
            sources[s] = replace(sources[s], dof=model_dof[s], pool=noise.pool)
    if offsets := _offset_sources(data):
        smooth = total_covariance(offsets, mean.shape)
        of_mean += smooth + Covariance.circular(_ACROSS_AN_OFFSET * smooth.trace)
        sources += offsets
    problem = replace(problem, mean=mean, mean_covariance=of_mean)
    _require_finite_weights(rows, problem, of_mean)
    return data.with_sources(
        sources, row_covariance=covariance, problem=problem, sum_within_repeats=scatter
    )


def with_linearity(data: FitData, linearity: Linearity | None) -> FitData:
    """Return the data with the nonlinearity as a source at each standard, and in any weights."""
    if linearity is None or not (linearity.size or linearity.phase):
        return data
    problem = data.problem
    components = linearity.components(problem.mean, data.z0, data.rows.standards.frequency)
    components = np.where(problem.present, np.nan_to_num(components), 0)
    names = data.rows.names
    sources = of_standards(
        Kind.linearity, names, components, scope=Scope.device, **linearity.as_source
    )
    if problem.mean_covariance is not None:
        problem = replace(
            problem, mean_covariance=problem.mean_covariance + Covariance.of(components)
        )
    return data.with_sources(sources, problem=problem)


def noise_components(data: FitData) -> tuple[Complex, Real]:
    """Return the noise of one reading of each standard: components (2, S, F) in Γ, and dof."""
    rows, mean, noise = data.rows, data.problem.mean, data.noise
    if noise.spikes:
        mean = mean_without_spikes(data, noise.spike_sizes(rows.valid.shape) > 0)
    components, dof = noise.components(mean, data.z0, rows.standards.frequency, slice(None))
    for name, excess in noise.excesses.items():
        s = rows.names.index(name)
        components[:, s] *= excess.factor
        dof[s] = np.minimum(dof[s], excess.dof)
    return components, dof


def _noise_of_rows(data: FitData) -> tuple[Covariance, Real, Real]:
    """Return each row's covariance in Γ and its dof, (n, F), and the noise model's dof, (S, F)."""
    rows, noise, has_own = data.rows, data.noise, _has_own_u(data.rows)
    model_dof = np.full(data.value.shape, np.inf)
    if isinstance(noise.law, Noise):
        # A stated noise is taken at each row's own reading, and a measured one at their mean.
        covariance = Covariance.circular(noise.law.in_reflection(data.reflection, data.z0) ** 2)
        model_dof[:] = noise.law.dof
    elif noise.law is not None:
        components, model_dof = noise_components(data)
        covariance = Covariance.of(components)[rows.group]
    elif (unstated := rows.valid & ~has_own).any():
        raise InputError(
            f"{rows.describe(unstated)} has no uncertainty of its reading, but other rows do.",
            advice("Fill its u_reading_ columns, or give [noise] for the rows that have none."),
            id="fit.reading_without_u",
        )
    else:
        covariance = Covariance.circular(np.zeros(has_own.shape))
    covariance, dof = covariance.where(rows.valid & ~has_own, 0.0), rows.spread(model_dof)
    if (u := rows.standards.u_reading) is not None:
        own = components_from(rows.take(u), rows.take(rows.standards.corr_reading))
        covariance += Covariance.of(
            np.where(has_own, own * reflection_slope(rows.reading, data.z0), 0)
        )
        dof = np.where(has_own, rows.take(rows.standards.dof_reading), dof)
    if noise.spikes:
        covariance += Covariance.circular(noise.spike_sizes(has_own.shape) ** 2)
    return covariance, dof, model_dof


def _has_own_u(rows: Rows) -> Mask:
    """Return (n, F) where a valid reading comes with an uncertainty of its own."""
    if (u := rows.standards.u_reading) is None:
        return np.zeros(rows.valid.shape, bool)
    has_u: Mask = rows.valid & ~np.isnan(rows.take(u[..., 0]))
    return has_u


def _offset_sources(data: FitData) -> list[StandardsSource]:
    """Return a source for each standard's offset between sweeps, which its mean averages down."""
    sources, names = [], data.rows.names
    for name, offset in data.noise.offsets.items():
        s = names.index(name)
        of_mean = offset.components / np.sqrt(np.maximum(data.problem.count[s], 1))
        pool = Scale(("offset", offset.group))
        sources.append(
            of_standard(Kind.offset, names, s, of_mean, offset.dof, pool=pool, scope=Scope.sweep)
        )
    return sources


def _weighted_means(
    rows: Rows, reflection: Complex, covariance: Covariance, dof: Real, count: Real
) -> tuple[Complex, Covariance, Real, Real]:
    """Return each standard's weighted mean, its covariance and dof, and the rows' χ² about it."""
    repeated = rows.valid & (rows.spread(count) > 1)
    if (exact := repeated & ~covariance.invertible).any():
        raise InputError(
            f"{rows.describe(exact)} is read more than once with no uncertainty in one direction, "
            "which is an infinite weight. Give both u_reading_ parts above 0.",
            id="fit.infinite_weight",
        )

    def total(rowwise: Covariance) -> Covariance:
        return Covariance(rows.total(rowwise.xx), rows.total(rowwise.xy), rows.total(rowwise.yy))

    weight = covariance.inverse().where(repeated, 0.0)
    of_mean = total(weight).inverse().where(count > 1, 0.0)
    # Averaging differences keeps the digits that a large, anisotropic weight would cancel.
    mean = rows.first(reflection, rows.valid)
    mean = mean + of_mean.apply(rows.total(weight.apply(reflection - rows.spread(mean))))
    scatter = weight.quadratic(reflection - rows.spread(mean)).sum(axis=0)
    share = of_mean[rows.group].trace_with(weight) / 2
    share = np.where(repeated, share, rows.valid)
    mean_dof = effective_dof(np.ones(count.shape), [(1.0, 1 / rows.total(share**2 / dof))])
    return mean, of_mean + total(covariance.where(~repeated, 0.0)), mean_dof, scatter


def _require_finite_weights(rows: Rows, problem: Problem, total: Covariance) -> None:
    """Refuse a standard that is exact in some direction, unless the fit is exact and needs none."""
    if problem.value_covariance is not None:
        total = total + problem.value_covariance
    infinite = problem.present & (problem.redundancy > 0) & ~total.invertible
    if infinite.any():
        raise InputError(
            f"{rows.describe(rows.spread(infinite) & rows.valid)} has no uncertainty in one "
            "direction, which is an infinite weight.",
            "Give its u_reading_ or u_standard_ above 0 in both parts.",
            advice("With [noise], add the short and open terms."),
            id="fit.infinite_weight",
        )
