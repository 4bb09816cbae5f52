"""Uncertain inputs of a measurement function."""

import math
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from bilinear.arrays import Complex, Real, checked_array, parts
from bilinear.errors import InputError
from bilinear.uncertainty.covariance import Covariance, errors_from
from bilinear.uncertainty.coverage import Scale
from bilinear.uncertainty.distributions import checked_distribution, limit_divisor
from bilinear.uncertainty.identity import Identity, Kind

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


@dataclass(frozen=True)
class Cause:
    """Independent random variables. Inputs whose causes have one identity share them."""

    identity: Identity
    source: str = field(compare=False)
    """For display. Empty for an input's own cause, which takes the input's name."""
    component: str = field(compare=False)
    dof: float = field(compare=False)
    distribution: str = field(default="normal", compare=False)
    pool: Scale | None = field(default=None, compare=False)


@dataclass(frozen=True, init=False, eq=False)
class Input:
    """A real or complex value with its uncertainty.

    Give `u` (with `dof`, `distribution` and `corr`, as for a `Component`), `components`, or both.
    """

    value: float | complex
    u: Spread
    """The combined standard uncertainty; (Re, Im) for a complex value."""
    _errors: dict[Cause, Complex] = field(repr=False)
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
        errors = dict(_errors_of(component, is_complex) for component in components)
        _fill(self, complex(value) if is_complex else float(value.real), errors, ())


def input_from_causes(
    value: complex, errors: dict[Cause, Complex], flags: tuple[str, ...]
) -> Input:
    """An input whose errors (k,) come from causes that other inputs may share."""
    made = Input.__new__(Input)
    _fill(made, value, errors, flags)
    return made


def causes_of(quantity: Input) -> dict[Cause, Complex]:
    return quantity._errors  # noqa: SLF001


def flags_of(quantity: Input) -> tuple[str, ...]:
    return quantity._flags  # noqa: SLF001


def _fill(
    quantity: Input, value: float | complex, errors: dict[Cause, Complex], flags: tuple[str, ...]
) -> None:
    u = Covariance.of(np.concatenate([np.zeros(1, complex), *errors.values()])).u.tolist()
    spread = tuple(u) if isinstance(value, complex) else u[0]
    vars(quantity).update(value=value, u=spread, _errors=errors, _flags=flags)


def _errors_of(component: Component, is_complex: bool) -> tuple[Cause, Complex]:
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
    cause = Cause(
        Identity(Kind.input, origin=os.urandom(16).hex()),
        "",
        component.name,
        component.dof,
        distribution,
    )
    return cause, errors_from(u, component.corr) if is_complex else np.array([u], complex)


def by_cause(inputs: Sequence[Input]) -> dict[Cause, dict[int, Complex]]:
    """For each cause, the errors of the inputs that have it, by their position."""
    causes: dict[Cause, dict[int, Complex]] = {}
    for position, quantity in enumerate(inputs):
        for cause, errors in causes_of(quantity).items():
            causes.setdefault(cause, {})[position] = errors
    return causes


def joint_covariance(inputs: Sequence[Input]) -> Real:
    """The covariance of (Re x₁, Im x₁, Re x₂, …), shape (2N, 2N)."""
    total = np.zeros((2 * len(inputs), 2 * len(inputs)))
    for members in by_cause(inputs).values():
        index = (2 * np.array(list(members))[:, None] + [0, 1]).ravel()
        factor = np.concatenate([parts(errors, axis=0) for errors in members.values()])
        total[np.ix_(index, index)] += factor @ factor.T
    return total
