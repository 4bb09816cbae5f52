"""Sources of uncertainty: what each is, what it changes, and which results share it.

A `Source` keeps its `Identity` while its uncertainty components are propagated from a standard to
the error terms, and from there to a device. Two results are correlated through the sources that
have the same identity. Labels are only for display.
"""

import dataclasses
import hashlib
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from bilinear.base.stored import stored, stored_values
from bilinear.gum.coverage import Scale

Components = TypeVar("Components")
Propagated = TypeVar("Propagated")


class Kind(Enum):
    """What a source of uncertainty is. Saved files hold the values, so they never change."""

    value = "value"
    """The value of a standard."""
    noise = "noise"
    """The meter's random noise."""
    scatter = "scatter"
    """The residual standard deviation s, under the noise model `residual`."""
    rounding = "rounding"
    """The last digit of a reading."""
    offset = "offset"
    """A smooth error of one whole sweep, from drift or reconnection. It averages down over repeated
    sweeps, and not over frequencies."""
    contact = "contact"
    """The change from one connection to the next."""
    linearity = "linearity"
    """The meter's nonlinearity."""
    term = "term"
    """An error term that is held at a given value, and not fitted."""
    interpolation = "interpolation"
    """Interpolation between frequencies."""
    model = "model"
    """The lack of fit of an equivalent circuit."""
    input = "input"
    """An input of a user's own function."""
    correlation = "correlation"
    """A correlation that the user states between two inputs."""


@stored("kind", "key", "origin")
@dataclass(frozen=True)
class Identity:
    """What a source is. Sources of equal identity are the same random variables, in any process."""

    kind: Kind
    key: tuple[Any, ...] = ()
    """Text and numbers that tell it from others of its kind and origin."""
    origin: str = ""
    """The fingerprint of the standard's definition or the reading that it belongs to. For a source
    that belongs to one calibration, such as its noise, it is empty until `within` fills it in.
    """

    def within(self, calibration: str, *more: Any) -> Self:
        """Return it with `more` added to its key. An empty origin becomes the calibration."""
        return replace(self, key=(*self.key, *more), origin=self.origin or calibration)


def fingerprint(*things: Any) -> str:
    """Return a SHA-256 digest of the values in arrays, stored dataclasses, dicts and lists.

    Saved files hold fingerprints, so the digest of a value must never change.
    """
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
    """Which readings share the random variables of a source."""

    point = "point"
    """Each point has its own."""
    sweep = "sweep"
    """All the points of one sweep share them."""
    device = "device"
    """All the sweeps of one device share them."""
    unknown = "unknown"
    """The points of a sweep may or may not share it. A sum over them must allow for both."""


class Label(NamedTuple):
    """The name of a source in a budget. No logic depends on it."""

    source: str
    component: str = ""

    def __str__(self) -> str:
        return ": ".join(filter(None, self))


def with_assumed_mark(source: str, is_assumed: bool) -> str:
    """Return a source's name for a budget, which says so if its size is assumed."""
    return f"{source} (assumed)" if is_assumed else source


@dataclass(frozen=True, eq=False)
class Source(Generic[Components]):
    """A source of uncertainty, made of k independent random variables of unit variance."""

    identity: Identity
    label: Label
    components: Components
    """The uncertainty components: the change that each variable makes in N values, as (…, k, N).
    The values may be standards, error terms or devices.
    """
    dof: Any
    """The degrees of freedom: one number, or one for each of the N values."""
    _: KW_ONLY
    scope: Scope = Scope.point
    pool: Scale | None = None
    """The estimated factor that scales this source together with others, if there is one."""
    distribution: str = "normal"
    is_assumed: bool = False
    """Its size was neither measured nor stated, and comes from general knowledge."""

    @property
    def kind(self) -> Kind:
        return self.identity.kind

    @property
    def estimate(self) -> Hashable:
        """What its size was estimated from. Sources of one estimate count as one for their dof."""
        return self.pool or self

    def with_components(self, components: Propagated, dof: Any = None) -> "Source[Propagated]":
        """Return the same source, with the components that it has in some other quantity."""
        own = self.identity, self.label, components, self.dof if dof is None else dof
        return Source(
            *own,
            scope=self.scope,
            pool=self.pool,
            distribution=self.distribution,
            is_assumed=self.is_assumed,
        )
