"""The data of a fit: each standard's value and mean reading in Γ, and their uncertainties."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real, squared
from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.core.least_squares import Problem
from bilinear.core.transform import to_reflection
from bilinear.fitting.options import FitOptions
from bilinear.fitting.rows import Rows
from bilinear.fitting.sources import StandardsSource, of_standards, total_covariance, value_sources
from bilinear.gum.covariance import Covariance
from bilinear.gum.sources import Kind, Scope
from bilinear.measurements.roles import Role, standard_roles
from bilinear.measurements.standards import Standards
from bilinear.meter.assumed_limits import TypeBLimits
from bilinear.meter.noise_models import NoiseModel, ResidualNoise


@dataclass(frozen=True, eq=False)
class FitData:
    """What a fit is made from: S standards with n readings at F frequencies, in Γ.

    `average_repeats` makes it with equal weights. `weighting` and `assumptions` then add sources of
    uncertainty, and the weights that follow from them.
    """

    rows: Rows
    z0: Real
    """(F,) ohms."""
    value: Complex
    """(S, F) ohms."""
    reflection: Complex
    """(n, F): Γ₁ of each row; 0 where it is not valid."""
    row_covariance: Covariance | None
    """(n, F): of each row's Γ₁. None where the fit has no weights."""
    problem: Problem
    sum_within_repeats: Real
    """(F,): the sum of squares of the repeats about their means; a χ² if the fit is weighted."""
    sources: tuple[StandardsSource, ...]
    partly_known: Mask
    """(F,): some standard's uncertainty is missing, where others have one."""
    roles: tuple[Role, ...]
    """Of the S standards."""
    limits: TypeBLimits = field(default_factory=TypeBLimits)
    noise: NoiseModel = field(default_factory=ResidualNoise)
    """What the readings are weighted by."""
    adjustments: Complex | None = None
    """(S, F) in Γ: the steps by which `problem.known` was moved from the values, if it was."""

    @property
    def is_load(self) -> Mask:
        """(S,): the standard is neither a short nor an open."""
        return np.array([role == "load" for role in self.roles])

    def covariance_of(self, *kinds: Kind) -> Covariance:
        """Return (S, F) the covariance in Γ from the sources of these kinds."""
        return total_covariance(
            [one for one in self.sources if one.kind in kinds], self.value.shape
        )

    def with_sources(self, more: Iterable[StandardsSource], **changes: Any) -> Self:
        """Return the data with more sources, and with any other fields changed."""
        return replace(self, sources=(*self.sources, *more), **changes)


def average_repeats(standards: Standards, options: FitOptions) -> FitData:
    """Average each standard's repeats, with equal weights, and gather its value's uncertainty."""
    rows = Rows(standards, options.exclude)
    count = rows.total(rows.valid.astype(float))
    present = count > 0
    value = rows.first(rows.value, rows.valid)
    z0 = _reference(value, present, options.z0)
    known = np.where(present, to_reflection(value, z0), 0)
    reflection = np.where(rows.valid, to_reflection(rows.reading, z0), 0)
    if (pole := ~np.isfinite(rows.spread(known) + reflection)).any():
        raise InputError(
            f"{rows.describe(pole)} is -z0, where reflection is infinite.", advice("Change [z0].")
        )
    sources, partly_known = value_sources(rows, value, present, z0)
    if options.contact and options.contact.elements:
        components = options.contact.components(known, z0, standards.frequency) * present
        sources += of_standards(Kind.contact, rows.names, components, scope=Scope.sweep)
    value_covariance = total_covariance(sources, known.shape) if sources else None
    mean, scatter = reflection, np.zeros(len(z0))
    if rows.repeats:
        mean = rows.total(reflection) / np.maximum(count, 1)
        scatter = (squared(reflection - rows.spread(mean)) * rows.valid).sum(axis=0)
    problem = Problem(known, mean, count, None, value_covariance, options.fixed, options.tie)
    roles = standard_roles(rows.names, value, standards.frequency)
    return FitData(
        rows, z0, value, reflection, None, problem, scatter, tuple(sources), partly_known, roles
    )


def _reference(value: Complex, present: Mask, z0: float | str) -> Real:
    """Return z0 (F,) in ohms: as given, or the geometric mean of the finite, non-zero standards."""
    if not isinstance(z0, str):
        return np.full(value.shape[1], z0)
    logarithm = np.log(abs(value))
    usable = present & np.isfinite(logarithm)
    mean = np.where(usable, logarithm, 0).sum(axis=0) / usable.sum(axis=0)
    return np.where(usable.any(axis=0), np.exp(mean), 50.0)


def mean_without_spikes(data: FitData, is_spike: Mask) -> Complex:
    """Return (S, F) each standard's mean Γ₁ without its spikes (n, F), where it has other rows."""
    rows = data.rows
    kept = rows.valid & ~is_spike
    count = rows.total(kept.astype(float))
    return np.where(count > 0, rows.total(data.reflection * kept) / count, data.problem.mean)
