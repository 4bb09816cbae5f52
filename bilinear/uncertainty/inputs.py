"""Uncertain inputs of a measurement function."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from bilinear.arrays import Complex, Real, checked_array, parts
from bilinear.errors import InputError
from bilinear.uncertainty.covariance import Covariance, errors_from
from bilinear.uncertainty.monte_carlo import checked_distribution, limit_divisor
from bilinear.uncertainty.source import Identity, Kind, Label, Source

Spread = float | tuple[float, float]


@dataclass(frozen=True)
class Component:
    """One named part of an input's uncertainty, in the input's unit.

    Give `u`, a standard uncertainty, or `limit`, the half-width of a "rectangular", "triangular"
    or "u-shaped" distribution. For a complex input, one figure serves both parts, or give
    (Re, Im) and their `corr`. A "normal" or "t" component with finite `dof` is drawn as u·t.
    """

    name: str
    u: Spread | None = None
    _: KW_ONLY
    limit: Spread | None = None
    distribution: str = "normal"
    dof: float = math.inf
    corr: float = 0.0


@dataclass(frozen=True, init=False, eq=False)
class Input:
    """A real or complex value with its uncertainty.

    Give `u` (with `dof`, `distribution` and `corr`, as for a `Component`), `components`, or both.
    """

    value: float | complex
    u: Spread
    """The combined standard uncertainty; (Re, Im) for a complex value."""
    _sources: tuple[Source[Complex], ...] = field(repr=False)
    """With errors (k,). One of the input's own has no source in its label, and takes its name."""
    _flags: tuple[str, ...] = field(repr=False)

    def __init__(
        self,
        value: float | complex,
        u: Spread | None = None,
        *,
        dof: float = math.inf,
        distribution: str = "normal",
        corr: float = 0.0,
        components: Sequence[Component] = (),
    ) -> None:
        if not np.isfinite(checked_array("value", value, complex, ())):
            raise InputError(f"An input's value is {value}. Give a finite number.")
        if u is not None:
            components = [
                Component("", u, distribution=distribution, dof=dof, corr=corr),
                *components,
            ]
        if not components:
            raise InputError(f"The input {value} has no uncertainty. Give u, or 0 if it is exact.")
        is_complex = bool(np.iscomplexobj(value))
        sources = [_as_source(component, is_complex) for component in components]
        _fill(self, complex(value) if is_complex else float(value.real), sources, ())


def input_from(value: complex, sources: Iterable[Source[Complex]], flags: tuple[str, ...]) -> Input:
    """An input whose sources other inputs may share."""
    made = Input.__new__(Input)
    _fill(made, value, list(sources), flags)
    return made


def sources_of(quantity: Input) -> tuple[Source[Complex], ...]:
    return quantity._sources  # noqa: SLF001


def flags_of(quantity: Input) -> tuple[str, ...]:
    return quantity._flags  # noqa: SLF001


def _fill(
    quantity: Input, value: complex, sources: list[Source[Complex]], flags: tuple[str, ...]
) -> None:
    u = Covariance.of(np.concatenate([[0j], *(one.errors for one in sources)])).u.tolist()
    spread = tuple(u) if isinstance(value, complex) else u[0]
    vars(quantity).update(value=value, u=spread, _sources=tuple(sources), _flags=flags)


def _as_source(component: Component, is_complex: bool) -> Source[Complex]:
    place = f"Component '{component.name}'" if component.name else "An input"
    given = component.limit if component.u is None else component.u
    if given is None or (component.u is not None and component.limit is not None):
        raise InputError(f"{place} needs either u or limit. Give one of them.")
    distribution = checked_distribution(component.distribution, component.dof)
    u = checked_array(f"{place}: u", given, float, (2,) if is_complex else ())
    if component.u is None:
        u = u / limit_divisor(distribution)
    if not (np.isfinite(u) & (u >= 0)).all() or not abs(component.corr) <= 1:
        raise InputError(f"{place} is out of range. Give u from 0 up, and corr from -1 to 1.")
    names = Identity(Kind.input, origin=os.urandom(16).hex()), Label("", component.name)
    errors = errors_from(u, component.corr) if is_complex else np.array([u], complex)
    return Source(*names, errors, component.dof, distribution=distribution)


def joint_sources(inputs: Sequence[Input]) -> list[Source[dict[int, Complex]]]:
    """Each source once, with its errors (k,) in the inputs that have it, by their position."""
    found: dict[Identity, Source[dict[int, Complex]]] = {}
    for position, quantity in enumerate(inputs):
        for one in sources_of(quantity):
            if one.identity not in found:
                found[one.identity] = one.carried({})
            found[one.identity].errors[position] = one.errors
    return list(found.values())


def joint_covariance(inputs: Sequence[Input]) -> Real:
    """The covariance of (Re x₁, Im x₁, Re x₂, …), shape (2N, 2N)."""
    total = np.zeros((2 * len(inputs), 2 * len(inputs)))
    for members in (one.errors for one in joint_sources(inputs)):
        index = (2 * np.array(list(members))[:, None] + [0, 1]).ravel()
        factor = np.concatenate([parts(errors, axis=0) for errors in members.values()])
        total[np.ix_(index, index)] += factor @ factor.T
    return total
