"""Each source of uncertainty as one line of a budget, for N devices at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinear.arrays import Array, Complex, Mask, Real
from bilinear.correcting.labels import OF_DEVICE, OF_STANDARDS
from bilinear.correcting.own_reading import OwnError
from bilinear.correcting.propagation import Devices
from bilinear.fitting import LAW, LINEARITY, Influence, Source
from bilinear.impedance import Pair, reflection_slope
from bilinear.observations import value_details
from bilinear.uncertainty import UNIT_STEPS, Covariance, Kind, Scale, effective_dof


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
        kinds: dict[Kind, list[Influence]] = {kind: [] for kind in OF_STANDARDS}
        for influence in self.fit.influences:
            source = influence.source
            if source is None or source.kind in kinds:
                kinds[influence.identity.kind].append(influence)
            elif source.kind is Kind.value:
                yield self.value(influence, source)
            else:
                yield replace(
                    self.of_standards(source.name, [influence]), distribution=source.distribution
                )
        for kind, found in kinds.items():
            if found:
                yield self.with_input(kind, self.of_standards(OF_STANDARDS[kind], found))
        for kind, label in OF_DEVICE.items():
            members = [own for own in self.devices.own if own.kind is kind]
            if kind is Kind.noise:
                yield from map(self.own_reading, members)
            elif members:
                line = self.gathered(label, [(own.errors, own.dof, own.pool) for own in members])
                yield self.with_input(kind, replace(line, used=line.covariance.trace > 0))

    def with_input(self, kind: Kind, line: BudgetLine) -> BudgetLine:
        """With the source's own size, where one figure gives it."""
        fit = self.fit
        if kind is Kind.contact and fit.options.contact and len(fit.options.contact.elements) == 1:
            ((size, unit),) = fit.options.contact.elements
            return replace(line, u=np.full((len(self.z), 1), size), unit=unit)
        if kind is Kind.linearity and (bent := fit.linearity):
            u = np.outer(bent.growth(self.devices.frequency), [bent.size, bent.phase])
            return replace(line, u=u)
        if kind is Kind.scatter and fit.scatter_influence:
            s, dof = fit.scatter[self.at, None], self.devices.dof(fit.scatter_influence)
            return replace(line, dof=dof, u=s, used=line.covariance.trace > 0)
        return line

    def gathered(self, name: str, members: list[tuple[Complex, Any, Scale | None]]) -> BudgetLine:
        """One row for several sources, each given by its errors in Γ₂, its dof and its pool."""
        each = [(self.covariance(errors), dof) for errors, dof, _ in members]
        total = sum((covariance for covariance, _ in each[1:]), each[0][0])
        pool, *others = {pool for *_, pool in members}
        if pool in (LAW, LINEARITY) and not others:
            dof = np.min([np.broadcast_to(dof, self.z.shape) for _, dof in each], axis=0)
        else:
            dof = effective_dof(total.trace, [(covariance.trace, dof) for covariance, dof in each])
        if others:  # several estimates, which are those of scales if each one is
            pool = None if None in (pool, *others) else Scale(name)
        return BudgetLine(name, "", total, dof, pool=pool)

    def of_standards(self, name: str, found: list[Influence]) -> BudgetLine:
        devices = self.devices
        return self.gathered(
            name, [(devices.carry(i.errors), devices.dof(i), i.pool) for i in found]
        )

    def response(self, steps: dict[int, Complex]) -> Complex:
        """The change of Γ₂ for steps (k, F) in standards' Γ, at the frequency at or below."""
        here, anchor = self.fit.linearisation, self.devices.anchors[0]
        moved = np.sum([here.response(s, step, "value") for s, step in steps.items()], axis=0)
        return np.asarray(anchor.carry(moved) / anchor.root_weight)

    def value(self, influence: Influence, source: Source) -> BudgetLine:
        fit, component, at = self.fit, source.component, self.at
        s, errors = next(iter(source.errors.items()))
        covariance = self.covariance(self.devices.carry(influence.errors))
        present = np.any(fit.present[list(source.errors)], axis=0)
        used = np.any([present[anchor.at] for anchor in self.devices.anchors], axis=0)
        line = BudgetLine(fit.names[s], "", covariance, self.devices.dof(influence), used=used)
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
        slope, unit = _plane(fit.values[s], errors, fit.z0)
        # An empty row says nothing beside named components, and is untrue if u is unknown.
        has_components = any(
            c.standard == line.source for c in value_details(self.fit.standards).components
        )
        unstated = has_components | fit.partly_known[at]
        return replace(
            line,
            u=Covariance.of(errors / slope).tidy_u[at],
            unit=unit[at],
            response=self.response({s: UNIT_STEPS * slope}),
            used=used & (np.any(errors, axis=0)[at] | (covariance.trace > 0) | ~unstated),
        )

    def own_reading(self, own: OwnError) -> BudgetLine:
        errors, by_reading = own.errors, self.devices.by_reading
        dof = np.broadcast_to(own.dof, self.z.shape)
        used = np.any(errors, axis=0) if own.used is None else own.used
        slope, unit = _plane(self.z, errors / by_reading, self.devices.z0)
        u = Covariance.of(errors / (by_reading * slope)).tidy_u
        response = UNIT_STEPS * by_reading * slope
        covariance = self.covariance(errors)
        return BudgetLine(
            OF_DEVICE[Kind.noise], "", covariance, dof, u, unit, response, pool=own.pool, used=used
        )


def _plane(z: Complex, errors: Complex, z0: Real) -> tuple[Complex, Array]:
    """dΓ/dZ and "ohm"; or dΓ/dY and "S" for an open, and whatever is within its errors of one."""
    by_z = reflection_slope(z, z0)
    size = np.sqrt(Covariance.of(errors).trace)
    near_open = np.isinf(z) | ((abs(z) > 20 * z0) & (size > 0.1 * abs(by_z * z)))
    by_y = np.where(np.isinf(z), by_z, -by_z * z**2)
    return np.where(near_open, by_y, by_z), np.where(near_open, "S", "ohm")
