"""Each source of uncertainty as one line of a budget, for N devices at once."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinear.arrays import Array, Complex, Mask, Real
from bilinear.correcting.own_reading import OWN_CONTACT, OWN_READING, OwnError
from bilinear.correcting.propagation import Devices
from bilinear.fitting import LAW, SCATTER, Influence, Source
from bilinear.impedance import Pair, reflection_slope
from bilinear.observations import value_details
from bilinear.uncertainty import UNIT_STEPS, Covariance, Scale, effective_dof

STANDARDS_READINGS = "readings of the standards"
STANDARDS_OFFSET = "drift or reconnection of the standards"
STANDARDS_CONTACT = "contact of the standards"


@dataclass(frozen=True)
class BudgetLine:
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
    pool: Scale | None = None
    used: Mask | None = None


class BudgetLines:
    def __init__(self, devices: Devices, z: Complex, pair: Pair) -> None:
        self.devices, self.fit, self.z = devices, devices.fit, z
        self.view = pair.view(devices.actual, devices.z0, devices.frequency)
        self.at = devices.anchors[0].at

    def covariance(self, errors: Complex) -> Covariance:
        return Covariance.of(self.view.moved(errors))

    def coefficients(self, line: BudgetLine) -> Complex | None:
        """A line's response as that of Z, Y or S, and as that of the pair's two parts."""
        if line.response is None:
            return None
        return np.stack([line.response * self.view.slope, self.view.moved(line.response)])

    def all(self) -> Iterator[BudgetLine]:
        """The standards' values, their readings and connections, and then the device's own."""
        kinds: dict[str, list[Influence]] = {"noise": [], "offset": [], "contact": []}
        for influence in self.fit.influences:
            source = influence.source
            if source is None or source.kind in kinds:
                kinds[source.kind if source else "noise"].append(influence)
            elif source.kind == "value":
                yield self.value(influence, source)
            else:
                yield replace(
                    self.of_standards(source.name, [influence]), distribution=source.distribution
                )
        yield self.readings(kinds["noise"])
        if kinds["offset"]:
            yield self.of_standards(STANDARDS_OFFSET, kinds["offset"])
        if kinds["contact"]:
            yield self.of_contact(self.of_standards(STANDARDS_CONTACT, kinds["contact"]))
        for name, group in itertools.groupby(self.devices.own, lambda own: own.source):
            if name == OWN_READING:
                yield from map(self.own_reading, group)
                continue
            members = list(group)
            line = self.gathered(name, [(own.errors, own.dof, own.pool) for own in members])
            line = replace(line, used=line.covariance.trace > 0)
            yield self.of_contact(line) if name == OWN_CONTACT else line

    def gathered(self, name: str, members: list[tuple[Complex, Any, Scale | None]]) -> BudgetLine:
        """One row for several sources, each given by its errors in Γ₂, its dof and its pool."""
        each = [(self.covariance(errors), dof) for errors, dof, _ in members]
        total = sum((covariance for covariance, _ in each[1:]), each[0][0])
        traces, pool = [(covariance.trace, dof) for covariance, dof in each], members[0][2]
        if all(other == LAW for *_, other in members):
            dof = np.min([dof for _, dof in each], axis=0)
        else:
            dof = effective_dof(total.trace, traces)
        return BudgetLine(name, "", total, dof, pool=pool)

    def of_standards(self, name: str, found: list[Influence]) -> BudgetLine:
        devices = self.devices
        return self.gathered(
            name, [(devices.carry(i.errors), devices.dof(i), i.pool) for i in found]
        )

    def of_contact(self, line: BudgetLine) -> BudgetLine:
        return replace(line, u=np.full((len(self.z), 1), self.fit.options.contact), unit="ohm")

    def response(self, steps: dict[int, Complex]) -> Complex:
        """The change of Γ₂ for steps (k, F) in standards' Γ, at the frequency at or below."""
        here, anchor = self.fit.linearisation, self.devices.anchors[0]
        moved = np.sum([here.response(s, step, "value") for s, step in steps.items()], axis=0)
        return np.asarray(anchor.carry(moved) / anchor.root_weight)

    def value(self, influence: Influence, source: Source) -> BudgetLine:
        pooled, component, at = self.fit.pooled, source.component, self.at
        s, errors = next(iter(source.errors.items()))
        covariance = self.covariance(self.devices.carry(influence.errors))
        present = np.any(pooled.problem.present[list(source.errors)], axis=0)
        used = np.any([present[anchor.at] for anchor in self.devices.anchors], axis=0)
        line = BudgetLine(
            pooled.rows.names[s], "", covariance, self.devices.dof(influence), used=used
        )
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

    def readings(self, found: list[Influence]) -> BudgetLine:
        line = self.of_standards(STANDARDS_READINGS, found)
        if found[0].pool != SCATTER:
            return line
        s, dof = self.fit.scatter[self.at, None], self.devices.dof(found[0])
        return replace(line, dof=dof, u=s, used=line.covariance.trace > 0)

    def own_reading(self, own: OwnError) -> BudgetLine:
        errors, by_reading = own.errors, self.devices.by_reading
        dof = np.broadcast_to(own.dof, self.z.shape)
        used = np.any(errors, axis=0) if own.used is None else own.used
        slope, unit = _plane(self.z, errors / by_reading, self.devices.z0)
        u = Covariance.of(errors / (by_reading * slope)).tidy_u
        response = UNIT_STEPS * by_reading * slope
        covariance = self.covariance(errors)
        return BudgetLine(
            OWN_READING, "", covariance, dof, u, unit, response, pool=own.pool, used=used
        )


def _plane(z: Complex, errors: Complex, z0: Real) -> tuple[Complex, Array]:
    """dΓ/dZ and "ohm"; or dΓ/dY and "S" for an open, and whatever is within its errors of one."""
    by_z = reflection_slope(z, z0)
    size = np.sqrt(Covariance.of(errors).trace)
    near_open = np.isinf(z) | ((abs(z) > 20 * z0) & (size > 0.1 * abs(by_z * z)))
    by_y = np.where(np.isinf(z), by_z, -by_z * z**2)
    return np.where(near_open, by_y, by_z), np.where(near_open, "S", "ohm")
