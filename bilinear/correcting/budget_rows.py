"""The budget of each corrected value: one row for each source."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bilinear.arrays import Array, Complex, Mask, Real, blocks, quiet
from bilinear.correcting.correction import correct_readings
from bilinear.correcting.interpolation import locate_frequencies
from bilinear.correcting.propagation import Devices
from bilinear.correcting.simulation import simulate_budget
from bilinear.errors import InputError, suggest
from bilinear.fitting import Fit, Influence, Source
from bilinear.impedance import Pair, reflection_slope
from bilinear.observations import Readings, value_details
from bilinear.uncertainty import (
    UNIT_STEPS,
    Budget,
    BudgetRow,
    Covariance,
    Trials,
    combine_rows,
    coverage_factor,
    effective_dof,
    sensitivities,
)

COMBINATION_RULES = ("covariance", "absolute")
STANDARDS_READINGS = "readings of the standards"
OWN_READING = "reading of the device"


@dataclass(frozen=True)
class _Line:
    """One row for all N devices."""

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
    pool: str | None = None
    used: Mask | None = None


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
    """One budget for each reading, with a Monte Carlo check if `trials` is given."""
    if combine not in COMBINATION_RULES:
        raise InputError(
            f"'{combine}' is not a rule to combine by. {suggest(combine, COMBINATION_RULES)}"
        )
    position = locate_frequencies(fit, readings, interpolate)
    if position.fraction.any() and (trials or combine == "absolute"):
        raise InputError(
            "Monte Carlo and the absolute rule need calibrated frequencies. "
            "Calibrate at the readings' frequencies, and leave --interpolate out."
        )
    result = correct_readings(fit, readings, pair, interpolate)
    found = []
    for part in blocks(len(readings), 4096):
        devices = Devices(fit, readings, position, part)
        maker = _Lines(devices, readings.z[part], pair)
        lines = [(line, maker.coefficients(line)) for line in maker.all()]
        for i, index in enumerate(range(part.start, part.stop)):
            known = np.isfinite(result.covariance[index]).all()
            rows = [
                _row(line, coefficients, i, combine)
                for line, coefficients in lines
                if known and (line.used is None or line.used[i])
            ]
            name, value = readings.names[index], result.values[index]
            budget = combine_rows(name, pair.parts, pair.units, value, rows, coverage, k)
            budget = replace(
                budget,
                flags=result.flags[index],
                frequency=float(readings.frequency[index]),
                combine=combine,
                sensitivity_of=pair.domain.upper(),
            )
            if known and combine == "covariance":
                # One row may gather several sources, which `correct` has told apart.
                factor = coverage_factor(result.dof[index], coverage, k)
                budget = replace(budget, dof=result.dof[index], k=factor)
            found.append(
                simulate_budget(budget, devices, i, pair, trials) if trials and known else budget
            )
    return found


def _row(line: _Line, coefficients: Complex | None, i: int, combine: str) -> BudgetRow:
    row = BudgetRow(
        line.source,
        line.component,
        line.covariance[i].matrix,
        float(line.dof[i]),
        u=() if line.u is None else tuple(line.u[i].tolist()),
        unit=line.unit if isinstance(line.unit, str) else str(line.unit[i]),
        distribution=line.distribution,
        _pool=line.pool,
    )
    if coefficients is not None:
        response, in_pair = coefficients[..., i]
        direct, conjugate = sensitivities(*response) if len(response) == 2 else (response[0], 0j)
        row = replace(row, sensitivity=complex(direct), conjugate_sensitivity=conjugate)
        if combine == "absolute":
            # |ac| + |bd| and |ad| + |bc|, after Yamazaki, Suzuki, Kasuga and Yokoi.
            sums = [abs(in_pair.real) @ row.u, abs(in_pair.imag) @ row.u]
            row = replace(row, covariance=np.diag(np.square(sums)))
    if combine == "absolute":
        row = replace(row, covariance=np.diag(np.diag(row.covariance)))
    return row


class _Lines:
    def __init__(self, devices: Devices, z: Complex, pair: Pair) -> None:
        self.devices, self.fit, self.z = devices, devices.fit, z
        self.view = pair.view(devices.actual, devices.z0, devices.frequency)
        self.at = devices.anchors[0].at

    def covariance(self, errors: Complex) -> Covariance:
        return Covariance.of(self.view.moved(errors))

    def coefficients(self, line: _Line) -> Complex | None:
        """A line's response as that of Z, Y or S, and as that of the pair's two parts."""
        if line.response is None:
            return None
        return np.stack([line.response * self.view.slope, self.view.moved(line.response)])

    def all(self) -> Iterator[_Line]:
        devices, of_readings = self.devices, []
        for influence in self.fit.influences:
            if influence.source is not None and influence.source.moves == "value":
                yield self.value(influence, influence.source)
            else:
                of_readings.append(influence)
        yield self.readings(of_readings)
        if devices.stated_errors is not None:
            dof = np.broadcast_to(devices.stated_dof, self.z.shape)
            used = devices.has_own_u | (self.fit.options.noise is not None)
            yield self.own(devices.stated_errors, dof, None, used)
        if devices.scatter_errors is not None:
            dof, used = devices.dof(of_readings[0]), np.any(devices.scatter_errors, axis=0)
            yield self.own(devices.scatter_errors, dof, "scatter", used)
        if devices.interpolation_errors is not None:
            errors, dof = devices.interpolation_errors, np.full(len(self.z), np.inf)
            yield _Line(
                "interpolation", "", self.covariance(errors), dof, used=np.any(errors, axis=0)
            )

    def response(self, steps: dict[int, Complex]) -> Complex:
        """The change of Γ₂ for steps (k, F) in standards' Γ, at the frequency at or below."""
        here, anchor = self.fit.linearisation, self.devices.anchors[0]
        moved = np.sum([here.response(s, step, "value") for s, step in steps.items()], axis=0)
        return np.asarray(anchor.carry(moved) / anchor.root_weight)

    def value(self, influence: Influence, source: Source) -> _Line:
        pooled, component, at = self.fit.pooled, source.component, self.at
        s, errors = next(iter(source.errors.items()))
        covariance = self.covariance(self.devices.carry(influence.errors))
        present = np.any(pooled.problem.present[list(source.errors)], axis=0)
        used = np.any([present[anchor.at] for anchor in self.devices.anchors], axis=0)
        line = _Line(pooled.rows.names[s], "", covariance, self.devices.dof(influence), used=used)
        if component is not None:
            scale = np.where(component.u > 0, 1 / component.u, 0)
            return replace(
                line,
                source=component.name if component.shared else line.source,
                component="" if component.shared else component.name,
                u=component.u[at, None],
                unit=component.unit,
                response=self.response({j: e * scale for j, e in source.errors.items()}),
                distribution=component.distribution,
            )
        slope, unit = _plane(pooled.value[s], errors, pooled.z0)
        # An empty row says nothing beside named components, and is untrue if u is unknown.
        has_components = any(
            c.standard == line.source for c in value_details(self.fit.standards).components
        )
        unstated = has_components | pooled.partly_known[at]
        return replace(
            line,
            u=Covariance.of(errors / slope).tidy_u[at],
            unit=unit[at],
            response=self.response({s: UNIT_STEPS * slope}),
            used=used & (np.any(errors, axis=0)[at] | (covariance.trace > 0) | ~unstated),
        )

    def readings(self, found: list[Influence]) -> _Line:
        devices = self.devices
        each = [(self.covariance(devices.carry(i.errors)), devices.dof(i)) for i in found]
        total = sum((covariance for covariance, _ in each[1:]), each[0][0])
        if found[0].is_scatter:
            s = self.fit.scatter[self.at, None]
            used = total.trace > 0
            return _Line(STANDARDS_READINGS, "", total, each[0][1], s, pool="scatter", used=used)
        dof = effective_dof(total.trace, [(c.trace, dof) for c, dof in each])
        return _Line(STANDARDS_READINGS, "", total, dof)

    def own(self, errors: Complex, dof: Real, pool: str | None, used: Mask) -> _Line:
        by_reading = self.devices.by_reading
        slope, unit = _plane(self.z, errors / by_reading, self.devices.z0)
        u = Covariance.of(errors / (by_reading * slope)).tidy_u
        response = UNIT_STEPS * by_reading * slope
        covariance = self.covariance(errors)
        return _Line(OWN_READING, "", covariance, dof, u, unit, response, pool=pool, used=used)


def _plane(z: Complex, errors: Complex, z0: Real) -> tuple[Complex, Array]:
    """dΓ/dZ and "ohm"; or dΓ/dY and "S" for an open, and whatever is within its errors of one."""
    by_z = reflection_slope(z, z0)
    size = np.sqrt(Covariance.of(errors).trace)
    near_open = np.isinf(z) | ((abs(z) > 20 * z0) & (size > 0.1 * abs(by_z * z)))
    by_y = np.where(np.isinf(z), by_z, -by_z * z**2)
    return np.where(near_open, by_y, by_z), np.where(near_open, "S", "ohm")
