"""The sources of uncertainty in a fit: what each moves, and by how much."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Mask, Real
from bilinear.fitting.rows import Rows
from bilinear.impedance import reflection_slope
from bilinear.observations import ValueComponent, value_details
from bilinear.uncertainty import Covariance, Identity, Kind, Scale, errors_from

SCATTER, LAW = Scale("residual"), Scale("noise law")


@dataclass(frozen=True, eq=False)
class Source:
    """Independent random variables that move standards' values, or their mean readings."""

    identity: Identity
    errors: dict[int, Complex]
    """For each standard that it moves, its errors in Γ, (k, F)."""
    dof: Real
    """(F,)."""
    component: ValueComponent | None = None
    pool: Scale | None = None
    spans_sweep: bool = False
    """The same variables act at every frequency."""
    name: str = ""
    """For display, where the kind and the standard do not say it all."""
    shift: Complex | None = None
    """(3, k, F): what a term's source adds to α, β, γ besides."""
    distribution: str = "normal"

    @property
    def kind(self) -> Kind:
        return self.identity.kind

    @property
    def moves(self) -> str:
        return "value" if self.kind in (Kind.value, Kind.contact, Kind.term) else "reading"

    @property
    def standard(self) -> int:
        """The first that it moves."""
        return next(iter(self.errors))


def value_sources(rows: Rows, value: Complex, present: Mask, z0: Real) -> tuple[list[Source], Mask]:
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
            Source(
                Identity(Kind.value, (name,), origins.get(name, "") * (spanning is not None)),
                {s: errors[:, s]},
                dof[s],
                spans_sweep=spanning is not None,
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
            found[identity] = Source(
                identity,
                {},
                np.full(len(z0), component.dof),
                component,
                Scale(estimate) if component.pool else None,
                spans_sweep=True,
                distribution=component.distribution,
            )
        found[identity].errors[s] = found[identity].errors.get(s, 0) + moved
    return list(found.values()), np.any(partly_known, axis=0)


def _inherit(
    found: dict[Identity, Source], component: ValueComponent, s: int, moved: Complex
) -> None:
    identity = Identity(Kind.value, tuple(json.loads(component.inherited)), component.origin)
    if identity not in found:
        pool = Scale((component.origin, component.pool)) if component.pool else None
        dof = np.full(len(moved), component.dof)
        found[identity] = Source(
            identity, {}, dof, None, pool, True, distribution=component.distribution
        )
    errors = found[identity].errors | {s: found[identity].errors.get(s, 0 * moved[None])}
    size = max(component.variable + 1, *map(len, errors.values()))
    errors = {j: np.pad(one, ((0, size - len(one)), (0, 0))) for j, one in errors.items()}
    errors[s][component.variable] += moved
    found[identity] = replace(found[identity], errors=errors, name=component.name)


def certified(sources: Iterable[Source]) -> set[int]:
    """The positions of the standards whose values have an uncertainty."""
    of_values = (source for source in sources if source.kind is Kind.value)
    return {s for source in of_values for s, errors in source.errors.items() if errors.any()}


def total_covariance(sources: list[Source], shape: tuple[int, ...]) -> Covariance:
    """(S, F): each standard's covariance in Γ from these sources."""
    total = np.zeros((3, *shape))
    for source in sources:
        for s, errors in source.errors.items():
            part = Covariance.of(errors)
            total[:, s] += (part.xx, part.xy, part.yy)
    return Covariance(*total)


def spanning_sources(
    kind: Kind, errors: Complex, dof: float = np.inf, pool: Scale | None = None
) -> list[Source]:
    """One for each standard, from errors (k, S, F) that its repeats and its frequencies share."""
    dofs = np.full(errors.shape[2], dof)
    return [
        Source(Identity(kind, (s,)), {s: errors[:, s]}, dofs, pool=pool, spans_sweep=True)
        for s in range(errors.shape[1])
    ]
