"""The sources of uncertainty in a fit: what each moves, and by how much."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Mask, Real
from bilinear.fitting.rows import Rows
from bilinear.impedance import reflection_slope
from bilinear.observations import ValueComponent, value_details
from bilinear.uncertainty import (
    Covariance,
    Identity,
    Kind,
    Label,
    Scale,
    Scope,
    Source,
    errors_from,
)

SCATTER = Scale("residual")


OF_STANDARDS = {
    Kind.noise: "readings of the standards",
    Kind.scatter: "readings of the standards",
    Kind.offset: "drift or reconnection of the standards",
    Kind.contact: "contact of the standards",
    Kind.linearity: "linearity at the standards",
    Kind.rounding: "last digit of the standards' readings",
}
"""What a budget calls the errors of the day."""


@dataclass(frozen=True, eq=False, kw_only=True)
class StandardsSource(Source[dict[int, Complex]]):
    """Its errors are in Γ, (k, F) for each standard whose value or mean reading it moves."""

    component: ValueComponent | None = None
    is_inherited: bool = False
    """It came from an earlier calibration, with a working standard."""
    shift: Complex | None = None
    """(3, k, F): what a term's source adds to α, β, γ besides."""

    @property
    def moves(self) -> str:
        return "value" if self.kind in (Kind.value, Kind.contact, Kind.term) else "reading"

    @property
    def standard(self) -> int:
        """The first that it moves."""
        return next(iter(self.errors))

    def at(self, position: int) -> "StandardsSource":
        """With its errors at one frequency alone."""
        errors = {s: moved[:, position, None] for s, moved in self.errors.items()}
        shift = None if self.shift is None else self.shift[..., position, None]
        return replace(self, errors=errors, shift=shift)


def value_sources(
    rows: Rows, value: Complex, present: Mask, z0: Real
) -> tuple[list[StandardsSource], Mask]:
    """The sources in the standards' values (S, F), and where they are only partly known (F,)."""
    standards = rows.standards
    partly_known = (
        rows.total((rows.take(value_details(standards).partly_known) & rows.valid).astype(int)) > 0
    )
    if standards.u_value is None and not value_details(standards).components:
        return [], np.any(partly_known, axis=0)
    slope = np.where(present, reflection_slope(value, z0), 0)
    sources, origins = [], value_details(standards).origins
    if standards.u_value is not None:
        row_u = rows.take(standards.u_value)
        stated = ~np.isnan(row_u[..., 0])
        u, corr, dof = (
            rows.first(array, stated)
            for array in (row_u, rows.take(standards.corr_value), rows.take(standards.dof_value))
        )
        unknown = np.isnan(u[..., 0])
        partly_known |= unknown & present
        spanning = value_details(standards).errors
        if spanning is None:
            errors = errors_from(u, corr)
        else:
            errors = np.stack([rows.first(rows.take(part), stated) for part in spanning])
        errors = np.where(unknown, 0, errors * slope)
        sources += [
            StandardsSource(
                Identity(Kind.value, (name,), "" if spanning is None else origins.get(name, "")),
                Label(name),
                {s: errors[:, s]},
                dof[s],
                scope=Scope.unknown if spanning is None else Scope.sweep,
            )
            for s, name in enumerate(rows.names)
        ]
    found = {source.identity: source for source in sources}
    namesakes: Counter[tuple[str, str]] = Counter()
    # Inherited errors come last, and join the source of any standard that they came from.
    for component in sorted(
        value_details(standards).components, key=lambda one: bool(one.inherited)
    ):
        if component.standard not in rows.names:
            continue
        s = rows.names.index(component.standard)
        moved = np.where(present[s], component.u * component.direction * slope[s], 0)[None]
        if component.inherited:
            _inherit(found, component, s, moved[0])
            continue
        key: tuple[Any, ...] = (None, component.name)
        if not component.shared:
            key = component.standard, component.name
            namesakes[key] += 1
            key += (namesakes[key],)
        identity = Identity(Kind.value, key, component.origin)
        if identity not in found:
            estimate = origins.get(component.standard, ""), component.standard, component.pool
            found[identity] = StandardsSource(
                identity,
                Label(component.name)
                if component.shared
                else Label(component.standard, component.name),
                {},
                np.full(len(z0), component.dof),
                component=component,
                pool=Scale(estimate) if component.pool else None,
                scope=Scope.sweep,
                distribution=component.distribution,
            )
        found[identity].errors[s] = found[identity].errors.get(s, 0) + moved
    return list(found.values()), np.any(partly_known, axis=0)


def _inherit(
    found: dict[Identity, StandardsSource], component: ValueComponent, s: int, moved: Complex
) -> None:
    identity = Identity(Kind.value, tuple(json.loads(component.inherited)), component.origin)
    if identity not in found:
        pool = Scale((component.origin, component.pool)) if component.pool else None
        dof = np.full(len(moved), component.dof)
        found[identity] = StandardsSource(
            identity,
            Label(component.name),
            {},
            dof,
            pool=pool,
            scope=Scope.sweep,
            distribution=component.distribution,
        )
    errors = found[identity].errors | {s: found[identity].errors.get(s, 0 * moved[None])}
    size = max(component.variable + 1, *map(len, errors.values()))
    errors = {j: np.pad(one, ((0, size - len(one)), (0, 0))) for j, one in errors.items()}
    errors[s][component.variable] += moved
    found[identity] = replace(found[identity], errors=errors, is_inherited=True)


def certified(sources: Iterable[StandardsSource]) -> set[int]:
    """The positions of the standards whose values have an uncertainty."""
    of_values = (source for source in sources if source.kind is Kind.value)
    return {s for source in of_values for s, errors in source.errors.items() if errors.any()}


def total_covariance(sources: list[StandardsSource], shape: tuple[int, ...]) -> Covariance:
    """(S, F): each standard's covariance in Γ from these sources."""
    total = np.zeros((3, *shape))
    for source in sources:
        for s, errors in source.errors.items():
            part = Covariance.of(errors)
            total[:, s] += (part.xx, part.xy, part.yy)
    return Covariance(*total)


def of_standard(
    kind: Kind, names: Sequence[str], s: int, errors: Complex, dof: Real | float, **more: Any
) -> StandardsSource:
    """An error of the day that one standard has to itself, from its errors (k, F) in Γ."""
    label, each = Label(OF_STANDARDS[kind], names[s]), np.broadcast_to(dof, errors.shape[1])
    return StandardsSource(Identity(kind, (s,)), label, {s: errors}, each, **more)
