"""One circuit for each device: weights, fit, budget, test and flags."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bilinear.arrays import Complex, Real, complex_from, quiet, squared
from bilinear.circuits.carrying import Carried, budget_rows, carried
from bilinear.circuits.circuit import RESONANCE, Circuit
from bilinear.circuits.misfit import STRETCHES, fits
from bilinear.circuits.models import Model
from bilinear.circuits.solving import Problem, Solution, solve
from bilinear.correcting import Heading, SweepErrors, correct_readings, flag_bits, origin_of
from bilinear.errors import counted, listing
from bilinear.findings import Wording
from bilinear.fitting import Fit, Flag, flag_names, left_out
from bilinear.impedance import PAIRS, reflection_slope, to_impedance
from bilinear.notes import distinct
from bilinear.observations import Readings, describe_sweep, devices_of, select_readings
from bilinear.uncertainty import Budget, Covariance, brief_fraction, combine_rows, coverage_factor


class Found(Wording):
    no_result = (
        "{what}: The {model} circuit cannot be fitted to {points}.",
        "Check the model and the sweep.",
    )
    left_out = "{what}: {count} without a result ({flags}) left out of the fit."
    flagged = "{what}: The fit uses {count} flagged {flags}, and so has the flag too."
    untested = "{what}: The circuit has as many elements as there are numbers, so it is not tested."
    misfit = (
        "{what} does not follow the {model} circuit: it misses by {size} of |Z| (rms). It is "
        "furthest outside its noise at {where}, by {most}.",
        "Choose another circuit, or leave those frequencies out with [band].",
    )
    undetermined = (
        "{what}: The sweep does not determine {elements}.",
        "Sweep where it matters, or choose a simpler circuit.",
    )
    negative = (
        "{what}: The fit gives a negative {elements}.",
        "Check the circuit, the short and the open.",
    )
    far_resonance = "{what}: The resonance lies outside the sweep, and rests on the circuit alone."


_BENT = 0.2
"""Of u: how far the end of an interval may be off, as for a corrected value."""
_FLOOR = 1e-6
"""Of a point's variance, in every direction: a part that is stated as exact cannot be weighted."""
_ANY_NOISE = 1e-4
"""Of |Z|, where no noise is known. Only its shape counts."""


@quiet
def fit_circuits(
    fit: Fit,
    readings: Readings,
    model: Model,
    interpolate: bool,
    coverage: float | None,
    k: float | None,
) -> list[Circuit]:
    result = correct_readings(fit, readings, PAIRS["s_re-s_im"], interpolate)
    readings, has_value, found = origin_of(result).readings, ~np.isnan(result.z), []
    for name, rows in devices_of(readings).items():
        what, lost = f"'{name}'" if name else "The device", rows[~has_value[rows]]
        notes = list(result.notes)
        if lost.size:
            flags = listing(flag_names(int(np.bitwise_or.reduce(flag_bits(result)[lost]))))
            notes.append(Found.left_out(what=what, count=counted(len(lost), "row"), flags=flags))
        device = _Device(what, model, select_readings(readings, rows[has_value[rows]]), notes)
        circuit = device.fitted(fit, interpolate, coverage, k)
        found.append(replace(circuit, name=name, _left_out=left_out(fit)))
    return found


class _Device:
    def __init__(self, what: str, model: Model, readings: Readings, notes: list[str]) -> None:
        self.what, self.model, self.readings, self.notes = what, model, readings, notes
        self.frequency, self.bits = readings.frequency, 0

    def fitted(
        self, fit: Fit, interpolate: bool, coverage: float | None, k: float | None
    ) -> Circuit:
        model, size = self.model, len(self.model.elements)
        if 2 * len(set(self.frequency.tolist())) < size:
            return self._without_result(coverage, k)
        errors = SweepErrors(fit, self.readings, interpolate)
        z = to_impedance(errors.reflection, errors.z0)
        noise, dof, is_known = _point_to_point(errors, z)
        s = complex_from(0, 2 * np.pi * self.frequency)
        problem = Problem(model, s, errors.reflection, errors.z0, noise)
        if (solution := solve(problem)) is None:
            return self._without_result(coverage, k)
        self._inherit_flags(errors)
        sources = carried(errors.shares(), solution)
        total = sum((one.covariance for one in sources.values()), np.zeros((size, size)))
        budgets = self._budgets(solution, sources, coverage, k)
        fitted = model.impedance(problem.s, solution.values)
        relative = np.nan_to_num(squared((z - fitted) / z), posinf=0)
        if 2 * len(z) == size:
            self.notes.append(Found.untested(what=self.what))
        elif is_known and not _follows(problem, solution, errors, total, dof, fit.noise_length):
            self._note_misfit(relative, problem.residuals(solution.values))
        if not is_known:
            self.bits |= Flag.incomplete
        if _is_bent(problem, solution, total):
            self.bits |= Flag.nonlinear
        unknown = np.isnan([budgets[element].u[0] for element in model.elements])
        return Circuit(
            "",
            model.name,
            dict(zip(model.elements, solution.values.tolist(), strict=True)),
            np.where(unknown | unknown[:, None], np.nan, total),
            {name: replace(one, flags=flag_names(self.bits)) for name, one in budgets.items()},
            float(np.sqrt(relative.mean())),
            flag_names(self.bits),
            distinct(self.notes),
            self.frequency,
            z,
            fitted,
            np.sqrt(noise.major) / abs(reflection_slope(z, errors.z0)) * (is_known or np.nan),
        )

    def _without_result(self, coverage: float | None, k: float | None) -> Circuit:
        model, points = self.model, counted(len(set(self.frequency.tolist())), "frequency")
        self.notes.append(Found.no_result(what=self.what, model=model.name, points=points))
        size, nothing = len(model.elements), np.zeros(0, complex)
        budgets = {
            name: combine_rows(name, (name,), (unit,), np.full(1, np.nan), [], coverage, k)
            for name, unit in self._quantities().items()
        }
        values, unknown = dict.fromkeys(model.elements, np.nan), np.full((size, size), np.nan)
        figures = values, unknown, budgets, np.nan, flag_names(Flag.singular), distinct(self.notes)
        return Circuit("", model.name, *figures, nothing.real, nothing, nothing, nothing.real)

    def _quantities(self) -> dict[str, str]:
        """Each with its unit."""
        units = dict(zip(self.model.elements, self.model.units, strict=True))
        return units if self.model.is_own else units | {RESONANCE: "Hz"}

    def _inherit_flags(self, errors: SweepErrors) -> None:
        self.bits = int(np.bitwise_or.reduce(errors.bits))
        for name in flag_names(self.bits):
            count = counted(int(np.count_nonzero(errors.bits & Flag[name])), "row")
            self.notes.append(Found.flagged(what=self.what, count=count, flags=name))

    def _budgets(
        self,
        solution: Solution,
        sources: dict[Heading, Carried],
        coverage: float | None,
        k: float | None,
    ) -> dict[str, Budget]:
        def budget(name: str, value: float, gradient: Real) -> Budget:
            is_known = np.isfinite(value) and not gradient[solution.is_lost].any()
            rows, unit = (
                budget_rows(sources, gradient) if is_known else [],
                self._quantities()[name],
            )
            return combine_rows(name, (name,), (unit,), np.array([value]), rows, coverage, k)

        names, values = np.array(self.model.elements), solution.values
        found = {
            name: budget(name, value, gradient)
            for name, value, gradient in zip(
                self.model.elements, values, np.eye(len(names)), strict=True
            )
        }
        reach = np.concatenate([one.u * coverage_factor(one.dof) for one in found.values()])
        is_open = solution.is_lost | (reach >= abs(values))
        if is_open.any():
            self.bits |= Flag.undetermined
            self.notes.append(Found.undetermined(what=self.what, elements=listing(names[is_open])))
        if self.model.is_own:
            return found
        if (is_negative := (values < 0) & ~is_open).any():
            self.bits |= Flag.inconsistent
            self.notes.append(Found.negative(what=self.what, elements=listing(names[is_negative])))
        tuned = np.isin(names, ("l", "c"))
        exists = not (is_open | is_negative)[tuned].any()
        resonance = 1 / (2 * np.pi * np.sqrt(values[tuned].prod())) if exists else np.nan
        if resonance < self.frequency.min() or resonance > self.frequency.max():
            self.notes.append(Found.far_resonance(what=self.what))
        gradient = np.where(tuned, -resonance / (2 * values), 0)
        return found | {RESONANCE: budget(RESONANCE, resonance, gradient)}

    def _note_misfit(self, relative: Real, residuals: Real) -> None:
        """The worst stretch is that which lies furthest outside its noise, and so pulls the fit."""
        self.bits |= Flag.inconsistent
        powers = (residuals.reshape(-1, 2) ** 2).mean(axis=1)
        stretches = np.array_split(np.argsort(self.frequency), min(STRETCHES, len(relative)))
        worst = max(stretches, key=lambda at: powers[at].mean())
        self.notes.append(
            Found.misfit(
                what=self.what,
                model=self.model.name,
                size=brief_fraction(np.sqrt(relative.mean())),
                most=brief_fraction(np.sqrt(relative[worst].mean())),
                where=describe_sweep(self.frequency[worst]),
            )
        )


def _point_to_point(errors: SweepErrors, z: Complex) -> tuple[Covariance, float, bool]:
    """The covariance (N,) in Γ that the points do not share, its dof, and whether it is known."""
    total, doubt = Covariance.of(np.zeros((1, len(z)), complex)), np.zeros(len(z))
    for share in errors.shares():
        if not share.spans_sweep:
            own = Covariance.of(share.errors.reshape(-1, len(z)))
            total, doubt = total + own, doubt + own.trace / np.sqrt(share.dof)
    is_known = bool((total.trace > 0).all())
    floor = _FLOOR * total.trace
    if not is_known:
        floor = squared(_ANY_NOISE * (1 - errors.reflection**2) / 2) + np.finfo(float).eps ** 2
    dof = float(np.median((total.trace / doubt) ** 2))
    return total + Covariance(floor, 0, floor), dof, is_known


def _follows(
    problem: Problem,
    solution: Solution,
    errors: SweepErrors,
    total: Real,
    dof: float,
    length: float,
) -> bool:
    def shared() -> Iterator[Complex]:
        for share in errors.shares():
            if share.spans_sweep:  # one that is poorly known may be larger than it seems
                yield share.errors[0] * coverage_factor(share.dof.min(keepdims=True), 0.998) / 3
        # The elements have followed these errors, which moves each sweep's residuals too.
        yield 2 * _root(total).T @ solution.slopes

    columns = np.concatenate([problem.whitened(changes) for changes in shared()])
    columns = columns[columns.any(axis=1)].reshape(-1, len(errors.z0), 2)
    residuals = problem.residuals(solution.values).reshape(-1, 2)
    return fits(residuals, columns, errors.sweep, len(total), dof, length)


def _root(covariance: Real) -> Real:
    """L with covariance = L·Lᵀ, for elements of any scale."""
    u = np.sqrt(np.diag(covariance))
    sizes, axes = np.linalg.eigh(np.nan_to_num(covariance / np.outer(u, u)))
    root: Real = u[:, None] * axes * np.sqrt(np.maximum(sizes, 0))
    return root


def _is_bent(problem: Problem, solution: Solution, total: Real) -> bool:
    """Whether the circuit's curvature, at 2·u from the fit, would move an element noticeably."""
    u, centre = np.sqrt(np.diag(total)), problem.predicted(solution.values)
    for step in 2 * total[u > 0] / u[u > 0, None]:
        ends = [problem.predicted(solution.values + sign * step) for sign in (1, -1)]
        bias = solution.moved((ends[0] + ends[1]) / 2 - centre).sum(axis=-1)
        if not (abs(bias) <= _BENT * u)[~solution.is_lost].all():
            return True
    return False
