"""The uncertainty budget of each corrected value, and its Monte Carlo check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from bilinear.base.arrays import Array, Complex, Mask, Real, blocks, grouped, parts, quiet
from bilinear.base.errors import InputError, suggest
from bilinear.base.findings import advice
from bilinear.core import transform
from bilinear.core.least_squares import Problem, refine
from bilinear.core.propagation import components_from_standard
from bilinear.core.transform import reflection_slope
from bilinear.correction.correction import correct_readings, unmeasured_rows
from bilinear.correction.device_noise import with_own_noise
from bilinear.correction.interpolation import locate_frequencies
from bilinear.correction.propagation import OF_DEVICE, Propagation
from bilinear.fitting.accounts import unmeasured
from bilinear.fitting.fit import Fit
from bilinear.fitting.sources import OF_STANDARDS, SCATTER, StandardsSource
from bilinear.gum.budget import Budget, BudgetRow, combine_rows, sensitivities, with_monte_carlo
from bilinear.gum.covariance import UNIT_STEPS, Covariance
from bilinear.gum.coverage import Scale, checked_coverage, coverage_factor, effective_dof
from bilinear.gum.monte_carlo import Sampler, Trials
from bilinear.gum.sources import Kind, Source
from bilinear.measurements.pairs import Pair, shortest_turn
from bilinear.measurements.readings import Readings
from bilinear.meter.linearity import LINEARITY
from bilinear.meter.noise_models import LAW

COMBINATION_RULES = ("covariance", "absolute")
_BATCH_CELLS = 20_000
_TOLERANCE = 1e-2
"""Ample: the last step is taken, and leaves far less than the trials' own scatter."""


@quiet
def budgets_of(
    fit: Fit,
    readings: Readings,
    pair: Pair,
    interpolate: bool,
    coverage: float | None,
    k: float | None,
    combine: str,
    trials: Trials | None,
) -> list[Budget]:
    """Return one budget for each reading, with a Monte Carlo check if `trials` is given."""
    if combine not in COMBINATION_RULES:
        raise InputError(
            f"'{combine}' is not a rule to combine by. {suggest(combine, COMBINATION_RULES)}"
        )
    position = locate_frequencies(fit, readings, interpolate)
    if position.fraction.any() and (trials or combine == "absolute"):
        raise InputError(
            "Monte Carlo and the absolute rule need calibrated frequencies.",
            advice("Calibrate at the readings' frequencies, and leave [-interpolate] out."),
        )
    readings = with_own_noise(fit, readings)
    result = correct_readings(fit, readings, pair, interpolate)
    found, probability = [], checked_coverage(coverage) if k is None else None
    gaps, of_fit = unmeasured_rows(result), unmeasured(fit)
    for part in blocks(len(readings), 4096):
        devices = Propagation(fit, readings, position, part)
        maker = BudgetLines(devices, readings.z[part], pair)
        known = np.asarray(np.isfinite(result.covariance[part]).all(axis=(1, 2)))
        rows, total = _rows(maker, known, combine)
        factor = coverage_factor(result.dof[part], coverage, k)
        for i, index in enumerate(range(part.start, part.stop)):
            what = (readings.names[index], pair.parts, pair.units, result.values[index])
            more: dict[str, Any] = {
                "flags": result.flags[index],
                "frequency": float(readings.frequency[index]),
                "combine": combine,
                "sensitivity_of": pair.domain.upper(),
                **gaps[index]._asdict(),
                "left_out_by_fit": of_fit.left_out,
            }
            if rows[i] and combine == "covariance":
                # One row may gather several sources, whose dof `correct` has told apart.
                totals = total[i], result.dof[index], factor[i], probability
                budget = Budget(*what, tuple(rows[i]), *totals, **more)
            else:
                budget = replace(combine_rows(*what, rows[i], coverage, k), **more)
            found.append(
                simulate_budget(budget, devices, i, pair, trials) if trials and known[i] else budget
            )
    return found


def _rows(maker: BudgetLines, known: Mask, combine: str) -> tuple[list[list[BudgetRow]], Real]:
    """Return the rows of each of N devices, and their total covariance (N, 2, 2)."""
    lines = [(line, maker.coefficients(line)) for line in maker.all()]
    used = [known if line.used is None else known & line.used for line, _ in lines]
    matrices = [_covariance(line, coefficients, combine) for line, coefficients in lines]
    total = np.sum(
        [np.where(own[:, None, None], m, 0) for own, m in zip(used, matrices, strict=True)], axis=0
    )
    variance = np.diagonal(total, axis1=1, axis2=2)
    rows: list[list[BudgetRow]] = [[] for _ in known]
    for (line, coefficients), own, matrix in zip(lines, used, matrices, strict=True):
        share = np.where(variance == 0, 0.0, np.diagonal(matrix, axis1=1, axis2=2) / variance)
        dof, unit = (np.broadcast_to(x, known.shape).tolist() for x in (line.dof, line.unit))
        u = [()] * len(known) if line.u is None else list(map(tuple, line.u.tolist()))
        slopes = _sensitivities(coefficients, len(known))
        for i in np.flatnonzero(own).tolist():
            figures = (matrix[i], float(dof[i]), u[i], unit[i], line.distribution)
            rows[i].append(
                BudgetRow(line.source, line.component, *figures, *slopes[i], share[i], line.pool)
            )
    return rows, total


def _sensitivities(
    coefficients: Complex | None, size: int
) -> Sequence[tuple[complex | None, complex]]:
    """Return each device's sensitivity coefficient, and the conjugate part of it."""
    if coefficients is None:
        return [(None, 0j)] * size
    steps = coefficients[0].tolist()
    return list(map(sensitivities, *steps)) if len(steps) == 2 else [(c, 0j) for c in steps[0]]


def _covariance(line: BudgetLine, coefficients: Complex | None, combine: str) -> Real:
    """Return (N, 2, 2) what a line adds to each result, under the rule to `combine` by."""
    if combine != "absolute":
        return line.covariance.matrix
    sizes = line.covariance.u
    if coefficients is not None and line.u is not None:
        # |ac| + |bd| and |ad| + |bc|, after Yamazaki, Suzuki, Kasuga and Yokoi.
        sizes = (abs(parts(coefficients[1])) * line.u.T[..., None]).sum(axis=0)
    return sizes[:, :, None] ** 2 * np.eye(2)


@dataclass(frozen=True)
class BudgetLine:
    """One row of the budget, for all N devices at once."""

    source: str
    component: str
    covariance: Covariance
    dof: Real
    u: Real | None = None
    """(N, 1 or 2)."""
    unit: Array | str = ""
    response: Complex | None = None
    """(1 or 2, N): the change of Γ₂ for a unit step in each of the source's parts."""
    distribution: str = "normal"
    pool: Scale | None = None
    used: Mask | None = None


class BudgetLines:
    """Turns the sources of N results into the lines of their budgets."""

    def __init__(self, devices: Propagation, z: Complex, pair: Pair) -> None:
        self.devices, self.fit, self.z = devices, devices.fit, z
        self.view = pair.view(devices.actual, devices.z0, devices.frequency)
        self.at = devices.neighbours[0].at

    def covariance(self, components: Complex) -> Covariance:
        """Return the covariance in the pair, from components (k, N) of Γ₂."""
        return Covariance.of(self.view.moved(components))

    def coefficients(self, line: BudgetLine) -> Complex | None:
        """Return a line's response as that of Z, Y or S, and as that of the pair's two parts."""
        if line.response is None:
            return None
        return np.stack([line.response * self.view.slope, self.view.moved(line.response)])

    def all(self) -> Iterator[BudgetLine]:
        """Yield the standards' values, their readings and connections, then the device's own."""
        of_this_calibration: dict[Kind, list[Source[Complex]]] = {kind: [] for kind in OF_STANDARDS}
        for term_source in self.fit.term_sources:
            carried = self.devices.carried(term_source)
            if term_source.kind in of_this_calibration:
                of_this_calibration[term_source.kind].append(carried)
                continue
            source = self.fit.source_of[term_source.identity]
            if source.is_inherited or source.kind is Kind.term:
                line = self.gathered([carried], str(source.label))
            elif source.is_limit:
                line = replace(self.gathered([carried], ""), **source.label._asdict())
            else:
                line = self.value(carried, source)
            yield replace(line, distribution=source.distribution)
        for members in of_this_calibration.values():
            if members:
                yield self.with_input(members[0], self.gathered(members, members[0].label.source))
        for kind in OF_DEVICE:
            members = [own for own in self.devices.own if own.kind is kind]
            if kind is Kind.noise:
                yield from map(self.own_reading, members)
                continue
            for alike in grouped((own.distribution, own) for own in members).values():
                line = self.gathered(alike, alike[0].label.source)
                line = replace(line, used=line.covariance.trace > 0)
                yield self.with_input(alike[0], line)

    def with_input(self, source: Source[Complex], line: BudgetLine) -> BudgetLine:
        """Return the line with the source's own size, where one figure gives it."""
        fit, kind = self.fit, source.kind
        if kind is Kind.contact and fit.contact and len(fit.contact.elements) == 1:
            ((size, unit),) = fit.contact.elements
            return replace(line, u=np.full((len(self.z), 1), size), unit=unit)
        if kind is Kind.linearity and (nonlinear := fit.linearity):
            if source.distribution == "rectangular":  # A data sheet's limit has several terms.
                return replace(line, distribution=source.distribution)
            u = np.outer(
                nonlinear.growth(self.devices.frequency), [nonlinear.size, nonlinear.phase]
            )
            return replace(line, u=u)
        if kind is Kind.scatter and fit.scatter_source:
            s, dof = fit.scatter[self.at, None], self.devices.dof(fit.scatter_source)
            return replace(line, dof=dof, u=s, used=line.covariance.trace > 0)
        return line

    def gathered(self, members: list[Source[Complex]], name: str) -> BudgetLine:
        """Return one line for several sources."""
        each = [(self.covariance(one.components), one.dof) for one in members]
        total = sum((covariance for covariance, _ in each[1:]), each[0][0])
        pool, *others = {one.pool for one in members}
        if pool in (LAW, LINEARITY) and not others:
            dof = np.min([dof for _, dof in each], axis=0)
        else:
            dof = effective_dof(total.trace, [(covariance.trace, dof) for covariance, dof in each])
        if others:  # several estimates, which are those of scales if each one is
            pool = None if None in (pool, *others) else Scale(name)
        return BudgetLine(name, "", total, dof, pool=pool)

    def response(self, steps: dict[int, Complex]) -> Complex:
        """Return the change of Γ₂ for steps (k, F) in standards' Γ, at the lower neighbour."""
        linearised, neighbour = self.fit.linearisation, self.devices.neighbours[0]
        moved = np.sum(
            [components_from_standard(linearised, s, step, "value") for s, step in steps.items()],
            axis=0,
        )
        return np.asarray(neighbour.propagate(moved) / neighbour.root_weight)

    def value(self, carried: Source[Complex], source: StandardsSource) -> BudgetLine:
        """Return the line of a standard's value, or of one named component of it."""
        fit, component, at = self.fit, source.component, self.at
        s, components = next(iter(source.components.items()))
        covariance = self.covariance(carried.components)
        present = np.any(fit.present[list(source.components)], axis=0)
        used = np.any([present[neighbour.at] for neighbour in self.devices.neighbours], axis=0)
        line = BudgetLine(*source.label, covariance, carried.dof, used=used)
        if component is not None:
            scale = np.where(component.u > 0, 1 / component.u, 0)
            response = self.response({j: e * scale for j, e in source.components.items()})
            return replace(line, u=component.u[at, None], unit=component.unit, response=response)
        slope, unit = _plane(fit.values[s], components, fit.z0)
        # An empty row says nothing beside named components, and is untrue if u is unknown.
        has_components = any(
            c.standard == line.source for c in self.fit.standards.value_details.components
        )
        unstated = has_components | fit.data.partly_known[at]
        return replace(
            line,
            u=Covariance.of(components / slope).tidy_u[at],
            unit=unit[at],
            response=self.response({s: UNIT_STEPS * slope}),
            used=used & (np.any(components, axis=0)[at] | (covariance.trace > 0) | ~unstated),
        )

    def own_reading(self, own: Source[Complex]) -> BudgetLine:
        """Return the line of the noise in the device's reading."""
        components, by_reading = own.components, self.devices.by_reading
        # A reading that is stated to be exact keeps its row.
        used = np.any(components, axis=0) | (self.devices.has_own_u & (own is self.devices.given))
        slope, unit = _plane(self.z, components / by_reading, self.devices.z0)
        u = Covariance.of(components / (by_reading * slope)).tidy_u
        response = UNIT_STEPS * by_reading * slope
        covariance = self.covariance(components)
        return BudgetLine(
            *own.label, covariance, own.dof, u, unit, response, pool=own.pool, used=used
        )


def _plane(z: Complex, components: Complex, z0: Real) -> tuple[Complex, Array]:
    """Return dΓ/dZ and "ohm"; or dΓ/dY and "S" for an open, and for what is within its u of one."""
    by_z = reflection_slope(z, z0)
    size = np.sqrt(Covariance.of(components).trace)
    near_open = np.isinf(z) | ((abs(z) > 20 * z0) & (size > 0.1 * abs(by_z * z)))
    by_y = np.where(np.isinf(z), by_z, -by_z * z**2)
    return np.where(near_open, by_y, by_z), np.where(near_open, "S", "ohm")


def simulate_budget(
    budget: Budget, devices: Propagation, i: int, pair: Pair, trials: Trials
) -> Budget:
    """Return the budget of device i with its Monte Carlo check (JCGM 101).

    Each trial draws every source in Γ, fits α, β and γ again, and corrects the reading.
    """
    fit, at = devices.fit, int(devices.neighbours[0].at[i])
    s, dof = float(fit.scatter[at]), float(fit.dof[at])
    count = fit.problem.count[:, at, None]
    of_mean = s * (count > 0) / np.sqrt(np.maximum(count, 1))
    sources = [
        (source, {j: e[:, at] for j, e in source.components.items()})
        for source in fit.sources
        if source.shift is not None or any(e[:, at].any() for e in source.components.values())
    ]
    owns = [(own, own.dof[i]) for own in devices.own if own.components[:, i].any()]
    # A pool has one draw of its scale, at the least of its members' degrees of freedom.
    pool_dof: dict[Scale | None, float] = {}
    for pool, nu in [(s.pool, s.dof[at]) for s, _ in sources] + [(o.pool, nu) for o, nu in owns]:
        pool_dof[pool] = min(nu, pool_dof.get(pool, np.inf))

    @cache
    def copies(number: int) -> Problem:
        return fit.problem.at(np.full(number, at))

    def trial(sampler: Sampler) -> Real:
        problem = copies(sampler.trials)
        drawn = {"value": problem.known.copy(), "reading": problem.mean.copy()}
        shift: Complex = np.zeros((3, 1), complex)
        for source, moved in sources:
            nu = pool_dof[source.pool] if source.pool else source.dof[at]
            size = len(moved[source.standard])
            variables = sampler.draw(size, source.distribution, nu, source.pool)
            for j, components in moved.items():
                drawn[source.moves][j] += (components[:, None] * variables).sum(axis=0)
            if source.shift is not None:
                shift = shift + source.shift[..., at] @ variables
        if not np.isnan(s):
            scatter = sampler.draw(2 * len(count), "normal", dof, SCATTER)
            drawn["reading"].real += of_mean * scatter[: len(count)]
            drawn["reading"].imag += of_mean * scatter[len(count) :]
        own: Complex = np.zeros(sampler.trials, complex)
        for one, nu in owns:
            variables = sampler.draw(
                len(one.components),
                one.distribution,
                pool_dof[one.pool] if one.pool else nu,
                one.pool,
            )
            own += (one.components[:, i, None] * variables).sum(axis=0)
        start = np.repeat(fit.terms[:, at, None], sampler.trials, axis=1)
        perturbed = replace(problem, known=drawn["value"], mean=drawn["reading"])
        terms, converged = refine(perturbed, start, _TOLERANCE)
        actual = transform.inverse(terms + shift, devices.reading[i] + own / devices.by_reading[i])
        view = pair.view(np.where(converged, actual, np.nan), devices.z0[i], devices.frequency[i])
        first, second = view.values
        if pair.parts[1] == "theta":
            second = budget.value[1] + shortest_turn(second - budget.value[1])
        return np.stack([first, second])

    return with_monte_carlo(budget, trials, trial, max(_BATCH_CELLS // len(count), 64))
