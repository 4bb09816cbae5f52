"""A circuit's fit to one device, with every source of uncertainty propagated to its elements.

The fit is first weighted by the noise alone, and its residuals are tested. If they fail, the fit
is repeated with the lack of fit among its weights, and the lack of fit becomes the row `model` of
each element's budget.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Flags, Integers, Mask, Real, complex_from, squared
from bilinear.circuits.circuit import RESONANCE
from bilinear.circuits.least_squares import (
    STRETCHES,
    Misfit,
    Solution,
    WeightedSweep,
    from_random_starts,
    minimised,
    misfit_of,
    smooth_lack_of_fit,
    solve,
)
from bilinear.circuits.models import CircuitModel, resonance_of
from bilinear.core.transform import to_impedance
from bilinear.correction.joint_inputs import over_the_sweep
from bilinear.correction.propagation import Propagation
from bilinear.fitting.fit import Fit
from bilinear.fitting.sources import OF_STANDARDS, TermSource
from bilinear.gum.budget import Budget, BudgetRow, combine_rows
from bilinear.gum.covariance import UNIT_STEPS, Covariance
from bilinear.gum.coverage import Scale, coverage_factor
from bilinear.gum.significance import (
    DEVICE_NOISE_LEVEL,
    INCONSISTENT_LEVEL,
    LEAST_EXCESS,
    RICHER_LEVEL,
    f_tail,
)
from bilinear.gum.sources import Identity, Kind, Label, Scope, Source
from bilinear.measurements.readings import Readings, sweep_starts
from bilinear.noise.of_standards import stuck_noise

_MOST_CURVATURE = 0.2
"""Of u: how far the end of a first-order interval may be off, as for a corrected value."""
_VARIANCE_FLOOR = 1e-6
"""Of a point's variance, in every direction: a part that is stated as exact cannot be weighted."""
_PLACEHOLDER_NOISE = 1e-9
"""Of |Z|, where no noise is known. The lack of fit then gives the weights."""


class GroupedSource(NamedTuple):
    """A source of uncertainty whose errors are shared within each group of points."""

    source: Source[Complex]
    """Its errors are (A, k, N), in Γ. A is 2 where a point lies between calibrated frequencies."""
    groups: Integers
    """(A, N): the group of each point. Different groups err independently."""
    correlation_length: float = 1.0
    """The number of neighbouring points over which it is alike."""
    is_by_range: bool = False
    """Whether the groups are the meter's ranges, several of which one sweep crosses."""

    @classmethod
    def shared(
        cls, source: Source[Complex], groups: Integers, is_by_range: bool = False
    ) -> "GroupedSource":
        """Return it for a source with errors (k, N), and each point's group (N,)."""
        spanning = replace(source, components=source.components[None], scope=Scope.sweep)
        return cls(spanning, groups[None], is_by_range=is_by_range)


def _grouped_sources(devices: Propagation, sweep_numbers: Integers) -> Iterator[GroupedSource]:
    """Yield every source of the points' uncertainty. One of unknown scope comes in both ways."""
    fit, count = devices.fit, len(sweep_numbers)
    stuck = stuck_noise(fit.data)
    for term_source in fit.term_sources:
        yield from _of_calibration(devices, term_source, stuck)
    # An analyser has no ranges, and without a calibration the whole error may be one gain.
    has_ranges = fit.linearity and fit.linearity.reference is None and not fit.is_uncalibrated
    for own in devices.own:
        if own.kind is Kind.linearity and has_ranges:
            yield from _by_range(devices, own)
        elif own.scope is not Scope.point:
            groups = sweep_numbers if own.scope is Scope.sweep else np.zeros(count, int)
            yield GroupedSource.shared(own, groups)
        if own.scope in (Scope.point, Scope.unknown):
            yield _by_point(fit, own.with_components(own.components[None]), np.arange(count)[None])


def _of_calibration(
    devices: Propagation, term_source: TermSource, stuck: set[Identity]
) -> Iterator[GroupedSource]:
    """Yield one source of the error terms' uncertainty, propagated to the device's points.

    `stuck` has the sources whose last digit may be the same at every frequency.
    """
    dof = devices.dof(term_source)
    if term_source.kind in OF_STANDARDS:  # A budget has one row for all the standards.
        term_source = replace(term_source, label=Label(term_source.label.source))
    if term_source.identity in stuck:
        term_source = replace(term_source, scope=Scope.unknown)
    if term_source.scope is not Scope.point:
        spanning = over_the_sweep(devices.fit, term_source, correlated_sweep=True)
        components = devices.propagate_as_one(
            term_source.components if spanning is None else spanning
        )
        yield GroupedSource.shared(
            term_source.with_components(components, dof), np.zeros(len(dof), int)
        )
    if term_source.scope in (Scope.point, Scope.unknown):
        components = np.stack(
            [neighbour.propagate(term_source.components) for neighbour in devices.neighbours]
        )
        groups = np.stack([neighbour.at for neighbour in devices.neighbours])
        yield _by_point(devices.fit, term_source.with_components(components, dof), groups)


def _by_range(devices: Propagation, linearity: Source[Complex]) -> Iterator[GroupedSource]:
    """Yield the range errors for decades of |Z|. Their edges are unknown, so two grids share it."""
    half = linearity.with_components(linearity.components / np.sqrt(2))
    decades = np.log10(abs(to_impedance(devices.reading, devices.z0))).clip(-20, 20) + 20
    for shift in (0, 0.5):
        yield GroupedSource.shared(half, (decades + shift).astype(int), is_by_range=True)


def _by_point(fit: Fit, source: Source[Complex], groups: Integers) -> GroupedSource:
    """Return a source that errs anew at each point, with the correlation length of any noise."""
    length = fit.diagnostics.noise_length if source.kind is Kind.noise else 1.0
    return GroupedSource(replace(source, scope=Scope.point), groups, length)


class RowHeading(NamedTuple):
    """What identifies a row of a budget."""

    label: Label
    pool: Scale | None = None
    distribution: str = "normal"


_MODEL_ROW = RowHeading(Label("model"))


class Component(NamedTuple):
    """One budget row's part in the covariance of the p elements."""

    covariance: Real
    """(p, p)."""
    over_root_dof: Real
    """(p, p): the same with each part divided by √ν, which gives the row's degrees of freedom."""


def _propagated(
    sources: Iterable[GroupedSource], solution: Solution
) -> dict[RowHeading, Component]:
    """Return each row's covariance of the elements. Time and memory grow as N.

    The contributions of one group's points add up before they are squared.
    """
    totals: dict[RowHeading, Real] = {}
    for grouped in sources:
        source = grouped.source
        heading = RowHeading(source.label, source.pool, source.distribution)
        groups, size = grouped.groups.ravel(), int(grouped.groups.max()) + 1
        dof = np.full(size, np.inf)
        np.minimum.at(dof, groups, np.broadcast_to(source.dof, grouped.groups.shape).ravel())
        for components in source.components.swapaxes(0, 1):
            parts = solution.contributions(components)
            moves = np.array([np.bincount(groups, part.ravel(), size) for part in parts])
            both = np.array([moves @ moves.T, moves / np.sqrt(dof) @ moves.T])
            totals[heading] = totals.get(heading, 0) + grouped.correlation_length * both
    return {heading: Component(*both) for heading, both in totals.items() if both.any()}


@dataclass(frozen=True, eq=False)
class CircuitFit:
    """A circuit's p values, with the components of their uncertainty."""

    sweep: WeightedSweep
    """The points, with the weights that the fit used."""
    solution: Solution
    components: dict[RowHeading, Component]
    misfit: Misfit
    """Its `beyond_noise` is 0 if the sweep's own errors explain the residuals."""

    @property
    def model(self) -> CircuitModel:
        return self.solution.model

    @property
    def values(self) -> Real:
        return self.solution.values

    @property
    def covariance(self) -> Real:
        """(p, p), from all the components."""
        none = np.zeros((len(self.values),) * 2)
        return sum((one.covariance for one in self.components.values()), none)

    @cached_property
    def budgets(self) -> dict[str, Budget]:
        """Each element's budget, at the default coverage."""
        return self.budgets_at(None, None)

    def budgets_at(self, coverage: float | None, k: float | None) -> dict[str, Budget]:
        """Return each element's budget, with this coverage or this coverage factor."""
        gradients = np.eye(len(self.values))
        each = zip(self.model.names, self.model.units, self.values, gradients, strict=True)
        return {name: self._budget(name, unit, x, by, coverage, k) for name, unit, x, by in each}

    def resonance_budget(self, coverage: float | None, k: float | None) -> Budget:
        """Return the budget of the frequency at which l and c cancel."""
        return self._budget(RESONANCE, "Hz", *resonance_of(self.model, self.values), coverage, k)

    def _budget(
        self,
        name: str,
        unit: str,
        value: float,
        gradient: Real,
        coverage: float | None,
        k: float | None,
    ) -> Budget:
        """Return the budget of a quantity with this gradient (p,) by the values."""
        is_known = np.isfinite(value) and not gradient[self.solution.is_singular].any()
        rows = self._budget_rows(gradient) if is_known else []
        return combine_rows(name, (name,), (unit,), np.array([value]), rows, coverage, k)

    def _budget_rows(self, gradient: Real) -> list[BudgetRow]:
        """Return a row for each component, for a quantity with this gradient (p,)."""
        rows = []
        for heading, component in self.components.items():
            variance, over_root_dof = (gradient @ one @ gradient for one in component)
            dof = np.round((variance / over_root_dof) ** 2, 6) if over_root_dof > 0 else np.inf
            row = BudgetRow(*heading.label, np.array([[max(variance, 0)]]), float(dof))
            rows.append(replace(row, distribution=heading.distribution, pool=heading.pool))
        return rows

    def shift_by_richer_circuit(self) -> Real:
        """Return how far the next richer circuit would move the values (p,), to first order.

        It is 0 unless that circuit fits better than chance would have it, by an F test.
        """
        sweep, model, size = self.sweep, self.model, len(self.values)
        dof = 2 * len(sweep.s) - size - len(model.richer)
        if not model.richer or dof < 1:
            return np.zeros(size)
        further = sweep.slopes_by_parameter(model, self.values, model.richer)
        columns = np.nan_to_num(sweep.whitened(np.concatenate([self.solution.slopes, further]))).T
        scales = np.linalg.norm(columns, axis=0) + 1e-300
        residuals = sweep.whitened(sweep.residuals_of(model, self.values))
        step = np.linalg.lstsq(columns / scales, residuals)[0] / scales
        left = np.sum((residuals - columns @ step) ** 2)
        ratio = (np.sum(residuals**2) - left) / len(model.richer) / (left / dof)
        return np.where(f_tail(len(model.richer), dof, ratio) < RICHER_LEVEL, step[:size], 0)

    def covering(self, shift: Real) -> "CircuitFit":
        """Return the fit with a possible shift of the values (p,) added to the row `model`."""
        return self._widened(np.outer(shift, shift), STRETCHES)

    def covering_scatter(self) -> "CircuitFit":
        """Return the fit with any excess scatter of its decisive points added to the row `model`.

        The few points that decide an element, as at a resonance, may be noisier than the rest.
        Their residuals, propagated through the fit, then show a variance beyond the element's own.
        """
        parts = self.solution.contributions(self.sweep.residuals_of(self.model, self.values))
        seen, conjugate = parts @ parts.T, self.solution.sensitivity.conj()
        expected = self.sweep.covariance.between(conjugate, conjugate)
        dof = expected.sum(axis=1) ** 2 / (expected**2).sum(axis=1)
        ratio = np.diag(seen) / np.diag(self.covariance)
        if not (is_beyond := f_tail(dof, np.inf, ratio) < DEVICE_NOISE_LEVEL).any():
            return self
        return self._widened(seen * (1 - 1 / ratio[is_beyond].max()), dof[is_beyond].min())

    def without_lack_of_fit(self) -> "CircuitFit":
        """Return the fit with the uncertainty of the measurement alone, without the row `model`."""
        rows = {heading: one for heading, one in self.components.items() if heading != _MODEL_ROW}
        return replace(self, components=rows)

    def _widened(self, more: Real, dof: float) -> "CircuitFit":
        before = self.components.get(_MODEL_ROW, Component(0 * more, 0 * more))
        row = Component(before.covariance + more, before.over_root_dof + more / np.sqrt(dof))
        return replace(self, components=self.components | {_MODEL_ROW: row})

    def is_nonlinear(self) -> Mask:
        """Return (p,) whether the circuit's curvature, 2·u from the fit, moves each value much."""
        values, covariance = self.values, self.covariance
        u, centre = np.sqrt(np.diag(covariance)), self.sweep.residuals_of(self.model, values)
        is_nonlinear = np.zeros(len(values), bool)
        for step in 2 * covariance[u > 0] / u[u > 0, None]:
            # A straight step changes l·c, and so walks off a sharp resonance. One in logs does not.
            is_small = abs(step) < abs(values) / 2
            ends = [
                np.where(is_small, values * np.exp(move / values), values + move)
                for move in (step, -step)
            ]
            middle = np.mean([self.sweep.residuals_of(self.model, end) for end in ends], axis=0)
            moved = self.solution.contributions(centre - middle).sum(axis=-1)
            bias = moved - (np.mean(ends, axis=0) - values)
            is_nonlinear |= ~(abs(bias) <= _MOST_CURVATURE * u)
        return is_nonlinear & ~self.solution.is_singular


class CorrectedSweep:
    """One device's N corrected points, with every source of their uncertainty.

    Its readings must have had their own noise examined, as `for_averaging` does.
    """

    def __init__(self, fit: Fit, readings: Readings, interpolate: bool) -> None:
        devices, count = Propagation.of(fit, readings, interpolate), len(readings)
        self.flag_bits: Flags = devices.bits
        self._sweep_numbers = np.searchsorted(sweep_starts(readings), np.arange(count), "right") - 1
        self._sources = list(_grouped_sources(devices, self._sweep_numbers))
        self._correlation_length = fit.diagnostics.noise_length
        noise, over_root_dof = Covariance.of(np.zeros((1, count), complex)), np.zeros(count)
        for source in (one.source for one in self._sources if one.source.scope is Scope.point):
            own = Covariance.of(source.components.reshape(-1, count))
            noise, over_root_dof = noise + own, over_root_dof + own.trace / np.sqrt(source.dof)
        self._noise_dof = float(np.median((noise.trace / over_root_dof) ** 2))
        self.has_known_noise = bool((noise.trace > 0).all())
        floor = _VARIANCE_FLOOR * noise.trace
        if not self.has_known_noise:
            floor = squared(_PLACEHOLDER_NOISE * (1 - devices.actual**2)) + np.finfo(float).eps ** 2
        s = complex_from(0, 2 * np.pi * readings.frequency)
        self.points = WeightedSweep(
            s, devices.actual, devices.z0, noise + Covariance.circular(floor)
        )
        """Weighted by the noise alone."""

    def fitted(self, model: CircuitModel, start: Real) -> CircuitFit | None:
        """Return the circuit's fit near these values, or None if it does not converge."""
        if found := self._within_noise(model, start):
            return found
        if model.is_users_function:
            start = from_random_starts(self.points.for_first_fit(), model, start)
            if found := self._within_noise(model, start):
                return found
        return self._with_lack_of_fit(model, start)

    def _within_noise(self, model: CircuitModel, start: Real) -> CircuitFit | None:
        """Return the fit weighted by the noise alone, or None if its residuals fail their test."""
        points = self.points
        if not self.has_known_noise or (solution := solve(points, model, start)) is None:
            return None
        misfit = Misfit(misfit_of(points, model, solution.values).whole, 0)
        found = CircuitFit(points, solution, _propagated(self._sources, solution), misfit)
        if 2 * len(points.s) == len(start):
            return found
        return found.covering_scatter() if self._passes_chi_square(found) else None

    def _with_lack_of_fit(self, model: CircuitModel, start: Real) -> CircuitFit | None:
        """Return the fit with the lack of fit in its weights and in its budget."""
        points = self.points
        # The weights need the lack of fit, which a fit with those weights shows better.
        weighted = points.allowing(misfit_of(points, model, start).beyond_noise)
        if (nearer := minimised(weighted, model, start)) is None:
            return None
        weighted = points.allowing(misfit_of(points, model, nearer).beyond_noise)
        if (solution := solve(weighted, model, nearer)) is None:
            return None
        whole, beyond_noise = misfit_of(points, model, solution.values)
        size = max(beyond_noise, smooth_lack_of_fit(weighted, model, solution.values))
        # With the calibration's own error unknown, the lack of fit alone would be too small a u.
        sources = [*self._sources, *(self._model_sources(size) if self.has_known_noise else ())]
        return CircuitFit(weighted, solution, _propagated(sources, solution), Misfit(whole, size))

    def _model_sources(self, lack_of_fit: float) -> Iterator[GroupedSource]:
        """Yield the lack of fit as an error of the whole sweep, and as one of each stretch.

        The elements absorb a part of any lack of fit, which the residuals then cannot show. We take
        that part to be as large as what they do show. This rule is our own, and the tests of parts
        with a second resonance or a skin effect show the need for it.
        """
        points, count = self.points, len(self.points.s)
        components = UNIT_STEPS * points.by_log_z * lack_of_fit / np.sqrt(2)
        dof = np.full(count, float(STRETCHES))
        source = Source(Identity(Kind.model), _MODEL_ROW.label, components, dof)
        for groups in (np.zeros(count, int), points.stretches):
            yield GroupedSource.shared(source, groups)

    def _passes_chi_square(self, found: CircuitFit) -> bool:
        """Test each sweep's residuals, point by point and as the means of its stretches."""
        points, elements, count = self.points, len(found.values), len(self.points.s)
        # The elements have followed the shared errors, which moves each sweep's residuals too.
        changes = [
            *self._shared_components(),
            2 * _root(found.covariance).T @ found.solution.slopes,
        ]
        shared = np.concatenate([points.whitened(one) for one in changes])
        shared = shared[shared.any(axis=1)].reshape(-1, count, 2)
        residuals = points.whitened(points.residuals_of(found.model, found.values))
        rows = np.concatenate([residuals.reshape(1, count, 2), shared])
        starts = np.flatnonzero(np.diff(self._sweep_numbers, prepend=-1))
        if len(starts) > count / elements:  # These are repeats at each frequency, and not sweeps.
            starts = starts[:1]
        level, length = INCONSISTENT_LEVEL / (2 * len(starts)), self._correlation_length
        for each in np.split(rows, starts[1:], axis=1):
            ends = np.unique(np.linspace(0, each.shape[1], STRETCHES + 1).astype(int))
            sums = np.add.reduceat(each, ends[:-1], axis=1)
            means = sums / np.sqrt(np.diff(ends) * length)[:, None]
            for tested, alike in ((each, length), (means, 1)):
                dof = max(tested[0].size - elements, 1)
                ratio = _chi_square(tested.reshape(len(tested), -1)) / dof
                if ratio > LEAST_EXCESS and f_tail(dof / alike, self._noise_dof, ratio) < level:
                    return False
        return True

    def _shared_components(self) -> Iterator[Complex]:
        """Yield the errors of Γ (k, N) that several points share."""
        for grouped in (one for one in self._sources if one.source.scope is not Scope.point):
            # One with few degrees of freedom may be larger than it seems.
            widening = coverage_factor(grouped.source.dof.min(keepdims=True), 0.998) / 3
            components, groups = grouped.source.components[0] * widening, grouped.groups[0]
            if grouped.is_by_range:
                yield from (components * (groups == one) for one in np.unique(groups))
            else:
                yield components


def _chi_square(rows: Real) -> float:
    """Return χ² = eᵀ(I + SᵀS)⁻¹e, which is the least |e − Sᵀa|² + |a|².

    The first row is the residuals e, and the others are the shared errors S, in units of the noise.
    """
    factor = np.linalg.qr(np.roll(rows, -1, axis=0).T, mode="r")
    prior = np.eye(len(rows) - 1, len(rows))
    whole = np.asarray(np.linalg.qr(np.concatenate([factor, prior]), mode="r"))
    return float(whole[-1, -1] ** 2)


def _root(covariance: Real) -> Real:
    """Return L with covariance = L·Lᵀ, for elements of any scale."""
    u = np.sqrt(np.diag(covariance))
    sizes, axes = np.linalg.eigh(np.nan_to_num(covariance / np.outer(u, u)))
    root: Real = u[:, None] * axes * np.sqrt(np.maximum(sizes, 0))
    return root
