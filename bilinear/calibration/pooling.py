"""From the rows of a standards table to the pooled problem and its sources of uncertainty."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bilinear.arrays import Array, squared
from bilinear.calibration.options import Options
from bilinear.calibration.problem import Problem
from bilinear.calibration.standards import Standards, ValueComponent
from bilinear.errors import InputError, suggest
from bilinear.impedance.reflection import reflection_slope, to_reflection
from bilinear.uncertainty.covariance import Covariance, errors_from
from bilinear.uncertainty.coverage import effective_dof


@dataclass(frozen=True, eq=False)
class Source:
    """Independent random variables that move standards' values, or their mean readings."""

    moves: Literal["value", "reading"]
    errors: dict[int, Array]
    """For each standard that it moves, its errors in Γ, (k, F)."""
    dof: Array
    """(F,)."""
    component: ValueComponent | None = None

    @property
    def distribution(self) -> str:
        return self.component.distribution if self.component else "normal"


class Rows:
    """The table's columns in use, sorted by standard. Row arrays are (n, F)."""

    def __init__(self, standards: Standards, exclude: tuple[str, ...]) -> None:
        for name in exclude:
            if name not in standards.names:
                raise InputError(
                    f"{standards._provenance.place()}There is no standard '{name}' to exclude. "
                    + suggest(name, standards.names)
                )
        self.standards = standards
        self.names = tuple(name for name in dict.fromkeys(standards.names) if name not in exclude)
        if not self.names:
            raise InputError("Every standard is excluded. Keep three or more.")
        position = {name: i for i, name in enumerate(self.names)}
        group = np.array([position.get(name, -1) for name in standards.names])
        self.columns = np.argsort(group, kind="stable")[(group < 0).sum() :]
        self.group = group[self.columns]
        self.repeats = len(self.group) > len(self.names)
        self._starts = np.flatnonzero(np.diff(self.group, prepend=-1))
        self.value, self.reading = self.take(standards.value), self.take(standards.reading)
        self.valid = ~np.isnan(self.reading)

    def take(self, array: Array) -> Array:
        """(F, all columns, …) as (n, F, …)."""
        return array.swapaxes(0, 1).take(self.columns, axis=0)

    def restore(self, array: Array, fill: object = np.nan) -> Array:
        """(n, F, …) as (F, all columns, …)."""
        if np.array_equal(self.columns, np.arange(len(self.standards.names))):
            return array.swapaxes(0, 1)
        full = np.full((len(self.standards.names), *array.shape[1:]), fill, array.dtype)
        full[self.columns] = array
        return full.swapaxes(0, 1)

    def total(self, array: Array) -> Array:
        """The sum over each standard's rows: (n, F) to (S, F)."""
        return np.add.reduceat(array, self._starts, axis=0) if self.repeats else array

    def spread(self, array: Array) -> Array:
        """Each standard's entry at each of its rows: (S, F) to (n, F)."""
        return array[self.group] if self.repeats else array

    def first(self, array: Array, filled: Array) -> Array:
        """Each standard's entry from a filled row; from its first row if none is."""
        if not self.repeats:
            return array
        row = np.where(filled, np.arange(len(filled))[:, None], 0)
        chosen = np.maximum(np.maximum.reduceat(row, self._starts, axis=0), self._starts[:, None])
        return array[chosen, np.arange(filled.shape[1])]

    def describe(self, mask: Array) -> str:
        return self.standards._describe(self.restore(mask, False))


@dataclass(frozen=True, eq=False)
class Pooled:
    rows: Rows
    z0: Array
    """(F,) ohms."""
    value: Array
    """(S, F) ohms."""
    reflection: Array
    """(n, F): Γ₁ of each row; 0 where it is not valid."""
    row_covariance: Covariance | None
    problem: Problem
    scatter: Array
    """(F,): the repeats' sum of squares about their means, weighted under `stated`."""
    sources: tuple[Source, ...]
    partly_known: Array
    """(F,): some standard's uncertainty is missing, where others have one."""


def pool(standards: Standards, options: Options) -> Pooled:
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
    value_covariance = _total_covariance(sources, known.shape) if sources else None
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


def _reference(value: Array, present: Array, z0: float | str) -> Array:
    if not isinstance(z0, str):
        return np.full(value.shape[1], z0)
    logarithm = np.log(abs(value))
    usable = present & np.isfinite(logarithm)
    mean = np.where(usable, logarithm, 0).sum(axis=0) / usable.sum(axis=0)
    return np.where(usable.any(axis=0), np.exp(mean), 50.0)


def value_sources(
    rows: Rows, value: Array, present: Array, z0: Array
) -> tuple[list[Source], Array]:
    """The sources in the standards' values (S, F), and where they are only partly known (F,)."""
    standards = rows.standards
    partly_known = rows.total((rows.take(standards._partly_known) & rows.valid).astype(int)) > 0
    if standards.u_value is None and not standards._components:
        return [], np.any(partly_known, axis=0)
    slope = np.where(present, reflection_slope(value, z0), 0)
    sources = []
    if standards.u_value is not None:
        row_u = rows.take(standards.u_value)
        stated = ~np.isnan(row_u[..., 0])
        u, corr, dof = (
            rows.first(array, stated)
            for array in (row_u, rows.take(standards.corr_value), rows.take(standards.dof_value))
        )
        unknown = np.isnan(u[..., 0])
        partly_known |= unknown & present
        errors = np.where(unknown, 0, errors_from(u, corr) * slope)
        sources += [Source("value", {s: errors[:, s]}, dof[s]) for s in range(len(value))]
    shared: dict[str, Source] = {}
    for component in standards._components:
        if component.standard not in rows.names:
            continue
        s = rows.names.index(component.standard)
        moved = np.where(present[s], component.u * component.direction * slope[s], 0)[None]
        if component.shared and component.name in shared:
            known = shared[component.name].errors
            known[s] = known.get(s, 0) + moved
            continue
        sources.append(Source("value", {s: moved}, np.full(len(z0), component.dof), component))
        if component.shared:
            shared[component.name] = sources[-1]
    return sources, np.any(partly_known, axis=0)


def _total_covariance(sources: list[Source], shape: tuple[int, ...]) -> Covariance:
    total = np.zeros((3, *shape))
    for source in sources:
        for s, errors in source.errors.items():
            part = Covariance.of(errors)
            total[:, s] += (part.xx, part.xy, part.yy)
    return Covariance(*total)


def _reading_covariance(
    rows: Rows, reflection: Array, z0: Array, options: Options
) -> tuple[Covariance | None, Array]:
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
    rows: Rows, reflection: Array, covariance: Covariance, dof: Array, count: Array
) -> tuple[Array, Covariance, Array, Array]:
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
