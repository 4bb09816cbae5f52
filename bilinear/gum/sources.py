"""A source of error: what it is apart from its label, what it changes, and who shares it."""

import dataclasses
import hashlib
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from bilinear.base.stored import stored, stored_values
from bilinear.gum.coverage import Scale

Errors = TypeVar("Errors")
Carried = TypeVar("Carried")


class Kind(Enum):
    """What a source of uncertainty is. Saved files hold the values, so they never change."""

    value = "value"
    """Of a standard."""
    noise = "noise"
    scatter = "scatter"
    """The `residual` model's s."""
    rounding = "rounding"
    offset = "offset"
    contact = "contact"
    linearity = "linearity"
    term = "term"
    """Of a term that is held and not fitted."""
    interpolation = "interpolation"
    model = "model"
    """Of a circuit that its sweep does not follow."""
    input = "input"
    correlation = "correlation"


@stored("kind", "key", "origin")
@dataclass(frozen=True)
class Identity:
    """Errors of equal identity are the same random variables, in any process."""

    kind: Kind
    key: tuple[Any, ...] = ()
    """Text and numbers that tell it from others of its kind and origin."""
    origin: str = ""
    """The fingerprint of the definition or reading that it belongs to. Empty for an error of
    the day, until its calibration is filled in."""

    def within(self, calibration: str, *more: Any) -> Self:
        return replace(self, key=(*self.key, *more), origin=self.origin or calibration)


def fingerprint(*things: Any) -> str:
    """SHA-256 of the values in arrays, dataclasses, dicts and lists, however they were typed."""
    digest = hashlib.sha256()

    def feed(thing: Any) -> None:
        if isinstance(thing, np.ndarray):
            digest.update((np.nan_to_num(thing) + 0).tobytes())
        elif dataclasses.is_dataclass(thing):
            feed(stored_values(thing))
        elif isinstance(thing, dict):
            feed([(key, thing[key]) for key in sorted(thing)])
        elif isinstance(thing, list | tuple):
            digest.update(b"[%d" % len(thing))
            for item in thing:
                feed(item)
        else:
            digest.update(ascii(thing.value if isinstance(thing, Enum) else thing).encode() + b",")

    feed(things)
    return digest.hexdigest()


class Scope(Enum):
    """The readings on which the same variables act."""

    point = "point"
    sweep = "sweep"
    device = "device"
    """All the sweeps of one device."""
    unknown = "unknown"
    """The points of a sweep may or may not share it. A sum over them must allow for both."""


class Label(NamedTuple):
    """For display."""

    source: str
    component: str = ""

    def __str__(self) -> str:
        return ": ".join(filter(None, self))


def marked(source: str, is_assumed: bool) -> str:
    """Return a source's name for a budget, which says so if its size is assumed."""
    return f"{source} (assumed)" if is_assumed else source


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
    is_assumed: bool = False
    """Its size was neither measured nor stated, and comes from general knowledge."""

    @property
    def kind(self) -> Kind:
        return self.identity.kind

    @property
    def estimate(self) -> Hashable:
        """Sources that rest on one estimate count as one for Welch–Satterthwaite."""
        return self.pool or self

    def carried(self, errors: Carried, dof: Any = None) -> "Source[Carried]":
        """The same variables, with what they do to something else."""
        own = self.identity, self.label, errors, self.dof if dof is None else dof
        return Source(
            *own,
            scope=self.scope,
            pool=self.pool,
            distribution=self.distribution,
            is_assumed=self.is_assumed,
        )
