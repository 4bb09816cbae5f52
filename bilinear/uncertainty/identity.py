"""What an error is, apart from what it is called."""

import dataclasses
import hashlib
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, Self

import numpy as np


class Kind(Enum):
    value = auto()
    """Of a standard."""
    noise = auto()
    scatter = auto()
    """The `residual` model's s."""
    rounding = auto()
    offset = auto()
    contact = auto()
    linearity = auto()
    term = auto()
    """Of a term that is held and not fitted."""
    interpolation = auto()
    model = auto()
    """Of a circuit that its sweep does not follow."""
    input = auto()
    correlation = auto()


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
            feed({field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)})
        elif isinstance(thing, dict):
            feed([(key, thing[key]) for key in sorted(thing)])
        elif isinstance(thing, list | tuple):
            digest.update(b"[%d" % len(thing))
            for item in thing:
                feed(item)
        else:
            digest.update(ascii(thing.name if isinstance(thing, Enum) else thing).encode() + b",")

    feed(things)
    return digest.hexdigest()
