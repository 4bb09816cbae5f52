"""A source of error: what it is, what it changes, and which readings share it."""

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from typing import Any, Generic, NamedTuple, TypeVar

from bilinear.uncertainty.coverage import Scale
from bilinear.uncertainty.identity import Identity, Kind

Errors = TypeVar("Errors")
Carried = TypeVar("Carried")


class Scope(Enum):
    """The readings on which the same variables act."""

    point = auto()
    sweep = auto()
    device = auto()
    """All the sweeps of one device."""
    unknown = auto()
    """The points of a sweep may or may not share it. A sum over them must allow for both."""


class Label(NamedTuple):
    """For display."""

    source: str
    component: str = ""

    def __str__(self) -> str:
        return ": ".join(filter(None, self))


@dataclass(frozen=True, eq=False)
class Source(Generic[Errors]):
    """k independent random variables of unit variance."""

    identity: Identity
    label: Label
    errors: Errors
    """What each variable does to N values, as (…, k, N): to standards, terms or devices."""
    dof: Any
    """(N,), or one number."""
    _: KW_ONLY
    scope: Scope = Scope.point
    pool: Scale | None = None
    distribution: str = "normal"

    @property
    def kind(self) -> Kind:
        return self.identity.kind

    @property
    def estimate(self) -> Hashable:
        """Sources that rest on one estimate count as one for Welch–Satterthwaite."""
        return self.pool or self

    def carried(self, errors: Carried, dof: Any = None) -> "Source[Carried]":
        """The same variables, with what they do to something else."""
        return Source(
            self.identity,
            self.label,
            errors,
            self.dof if dof is None else dof,
            scope=self.scope,
            pool=self.pool,
            distribution=self.distribution,
        )
