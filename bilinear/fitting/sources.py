"""The sources of uncertainty in a fit: what each does to the standards, and so to α, β and γ."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real
from bilinear.core.least_squares import Linearisation
from bilinear.core.propagation import (
    components_from_scatter,
    components_from_standard,
    fewest_components,
)
from bilinear.core.transform import reflection_slope
from bilinear.fitting.rows import Rows
from bilinear.gum.covariance import Covariance, components_from
from bilinear.gum.coverage import Scale
from bilinear.gum.sources import Identity, Kind, Label, Scope, Source, with_assumed_mark
from bilinear.measurements.standards import ValueComponent, ValueDetails
from bilinear.meter.linearity import LINEARITY
from bilinear.meter.noise_models import LAW

SCATTER = Scale("residual")
"""The estimate that the `residual` model rests on: s at each frequency."""
OF_STANDARDS = {
    Kind.noise: "readings of the standards",
    Kind.scatter: "readings of the standards",
    Kind.offset: "drift or reconnection of the standards",
    Kind.contact: "contact of the standards",
    Kind.linearity: "linearity at the standards",
    Kind.rounding: "last digit of the standards' readings",
}
"""What a budget calls the sources that belong to one calibration, and not to a certificate."""
TermSource = Source[Complex]
"""A source with its components (3, k, F) of α, β and γ."""


@dataclass(frozen=True, eq=False, kw_only=True)
class StandardsSource(Source[dict[int, Complex]]):
    """A source of uncertainty in some standards' values, or in their mean readings.

    Its components are in Γ: an array (k, F) for each standard that it moves, by the standard's
    position.
    """

    component: ValueComponent | None = None
    is_inherited: bool = False
    """It came from an earlier calibration, with a working standard."""
    is_limit: bool = False
    """It comes from a Type B limit on the standard, and not from its certificate."""
    shift: Complex | None = None
    """(3, k, F): for a held term, the components that go straight into α, β and γ, besides those
    that reach them through the standards."""

    @property
    def moves(self) -> Literal["reading", "value"]:
        """Whether it changes what is connected, or what the meter shows."""
        return "value" if self.kind in (Kind.value, Kind.contact, Kind.term) else "reading"

    @property
    def standard(self) -> int:
        """The position of the first standard that it moves."""
        return next(iter(self.components))

    def at(self, position: int) -> "StandardsSource":
        """Return the source with its components at one frequency alone."""
        components = {s: moved[:, position, None] for s, moved in self.components.items()}
        shift = None if self.shift is None else self.shift[..., position, None]
        return replace(self, components=components, shift=shift)


def value_sources(
    rows: Rows, value: Complex, present: Mask, z0: Real
) -> tuple[list[StandardsSource], Mask]:
    """Return the sources in the standards' values (S, F), and where (F,) some are unknown."""
    standards, details = rows.standards, rows.standards.value_details
    partly_known = np.any(rows.take(details.partly_known) & rows.valid, axis=0)
    if standards.u_value is None and not details.components:
        return [], partly_known
    slope, found = np.where(present, reflection_slope(value, z0), 0), {}
    if standards.u_value is not None:
        stated = ~np.isnan(rows.take(standards.u_value)[..., 0])
        given = standards.u_value, standards.corr_value, standards.dof_value
        u, corr, dof = (rows.first(rows.take(array), stated) for array in given)
        unknown = np.isnan(u[..., 0])
        partly_known |= (unknown & present).any(axis=0)
        if details.errors is None:
            components, scope, origins = components_from(u, corr), Scope.unknown, {}
        else:
            components = np.stack([rows.first(rows.take(part), stated) for part in details.errors])
            scope, origins = Scope.sweep, dict(details.origins)
        components = np.where(unknown, 0, components * slope)
        for s, name in enumerate(rows.names):
            key = Identity(Kind.value, (name,), origins.get(name, ""))
            found[key] = StandardsSource(
                key, Label(name), {s: components[:, s]}, dof[s], scope=scope
            )
    namesakes: Counter[tuple[str, str]] = Counter()
    # Inherited components come last, and join the source of any standard that they came from.
    for one in sorted(details.components, key=lambda one: bool(one.inherited)):
        if one.standard in rows.names:
            s, source = rows.names.index(one.standard), _of_component(one, details, namesakes)
            moved = np.where(present[s], one.u * one.direction * slope[s], 0)
            found[source.identity] = _joined(found.get(source.identity, source), one, s, moved)
    return list(found.values()), partly_known


def _of_component(
    one: ValueComponent, details: ValueDetails, namesakes: Counter[tuple[str, str]]
) -> StandardsSource:
    """Return the source that a kit's component belongs to, as yet with no size."""
    key: tuple[Any, ...] = None, one.name
    estimate: tuple[str, ...] = details.origins.get(one.standard, ""), one.standard, one.pool
    if one.inherited:
        key, estimate = tuple(json.loads(one.inherited)), (one.origin, one.pool)
    elif not one.shared:
        namesakes[one.standard, one.name] += 1
        key = one.standard, one.name, namesakes[one.standard, one.name]
    return StandardsSource(
        Identity(Kind.value, key, one.origin),
        Label(one.name) if one.shared else Label(one.standard, one.name),
        {},
        np.full(len(one.u), one.dof),
        component=None if one.inherited else one,
        pool=Scale(estimate) if one.pool else None,
        scope=Scope.sweep,
        distribution=one.distribution,
    )


def _joined(
    source: StandardsSource, one: ValueComponent, s: int, moved: Complex
) -> StandardsSource:
    """Return the source with what the component does to standard s added, (F,) in Γ."""
    components = source.components | {
        s: source.components.get(s, np.zeros((1, len(moved)), complex))
    }
    size = max(one.variable + 1, *map(len, components.values()))
    components = {j: np.pad(own, ((0, size - len(own)), (0, 0))) for j, own in components.items()}
    components[s][one.variable] += moved
    return replace(source, components=components, is_inherited=bool(one.inherited))


def certified(sources: Iterable[StandardsSource]) -> set[int]:
    """Return the positions of the standards whose values have a stated uncertainty."""
    of_values = (one for one in sources if one.kind is Kind.value and not one.is_assumed)
    return {
        s for source in of_values for s, components in source.components.items() if components.any()
    }


def total_covariance(sources: list[StandardsSource], shape: tuple[int, ...]) -> Covariance:
    """Return (S, F) each standard's covariance in Γ from these sources."""
    total = np.zeros((3, *shape))
    for source in sources:
        for s, components in source.components.items():
            part = Covariance.of(components)
            total[:, s] += (part.xx, part.xy, part.yy)
    return Covariance(*total)


def of_standard(
    kind: Kind, names: Sequence[str], s: int, components: Complex, dof: Real | float, **more: Any
) -> StandardsSource:
    """Return a source that belongs to one standard in this calibration alone, such as its noise.

    Its components are (k, F), in Γ.
    """
    label = Label(with_assumed_mark(OF_STANDARDS[kind], more.get("is_assumed", False)), names[s])
    each = np.broadcast_to(dof, components.shape[1])
    return StandardsSource(Identity(kind, (s,)), label, {s: components}, each, **more)


def of_standards(
    kind: Kind, names: Sequence[str], components: Complex, dof: Real | float = np.inf, **more: Any
) -> list[StandardsSource]:
    """Return one such source for each standard, from components (k, S, F) and their dof."""
    each = enumerate(np.broadcast_to(dof, components.shape[1:]))
    return [of_standard(kind, names, s, components[:, s], own, **more) for s, own in each]


def sources_of_terms(
    linearised: Linearisation, sources: Sequence[StandardsSource], s: Real, dof: Integers
) -> list[TermSource]:
    """Return each source with its components of α, β and γ.

    Under the `residual` model the first is the scatter s, with the covariance s²(JᵀJ)⁻¹. Where s
    (F,) is NaN it adds nothing, and the fit is flagged. In a weighted fit, the sources add up to
    (JᵀV⁻¹J)⁻¹.
    """
    found = []
    if linearised.problem.mean_covariance is None:
        known = ~np.isnan(s)
        components = components_from_scatter(linearised, np.where(known, s, 0))
        names = Identity(Kind.scatter), Label(OF_STANDARDS[Kind.scatter])
        # s holds the standards' lack of fit, which may be the same at every frequency.
        found.append(
            Source(
                *names, components, np.where(known, dof, np.inf), scope=Scope.unknown, pool=SCATTER
            )
        )
    for source in sources:
        each = [
            components_from_standard(linearised, i, components, source.moves)
            for i, components in source.components.items()
        ]
        each += [] if source.shift is None else [source.shift]
        found.append(source.with_components(sum(each[1:], each[0])))
    return found


def compressed_components(found: Sequence[TermSource]) -> Complex:
    """Return at most six components of the terms, with the same covariance as these sources."""
    return fewest_components([one.components for one in found])


def merged_by_estimate(found: Sequence[TermSource]) -> list[TermSource]:
    """Return the same total in few components, which makes a correction quick.

    The sources that rest on the noise model become one, as do those of the nonlinearity and those
    of infinite degrees of freedom. Only their components, dof and `pool` keep a meaning.
    """
    groups: dict[object, list[TermSource]] = {}
    for one in found:
        alone = one.pool not in (None, LAW, LINEARITY) or not (one.pool or np.isinf(one.dof).all())
        groups.setdefault(one if alone else one.pool, []).append(one)
    return [as_one_source(group) if len(group) > 1 else group[0] for group in groups.values()]


def as_one_source(group: Sequence[TermSource]) -> TermSource:
    """Return several sources as one, under the first one's name and with their least dof."""
    return group[0].with_components(
        compressed_components(group), np.min([one.dof for one in group], axis=0)
    )
