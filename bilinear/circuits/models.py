"""The named equivalent circuits, and a user's own function."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bilinear.arrays import Complex, Mask, Real, checked_array
from bilinear.circuits import families, starts
from bilinear.errors import InputError, listing, suggest

ModelName = Literal[
    "capacitor", "inductor", "choke", "resistor", "resonator", "dielectric", "coil", "randles"
]  # fmt: skip
_UNITS = {"r": "ohm", "rp": "ohm", "skin": "ohm", "l": "H", "c": "F", "c0": "F", "d": ""}


@dataclass(frozen=True)
class Model:
    name: str
    elements: tuple[str, ...]
    parameters: tuple[str, ...]
    """The family's name for each element. That of a parallel resistance is its conductance, g."""
    family: families.Family
    starts: Callable[[starts.Data], Iterable[Mapping[str, float]]]
    """By parameter; one that is missing is 0."""
    richer: tuple[str, ...] = ()
    """The parameters that the next richer circuit adds."""
    is_own: bool = False

    @property
    def units(self) -> tuple[str, ...]:
        return tuple("" if self.is_own else _UNITS[element] for element in self.elements)

    @cached_property
    def is_reciprocal(self) -> Mask:
        return np.array([name == "g" and not self.is_own for name in self.parameters])

    def flipped(self, values: Real) -> Real:
        """The elements' values from the parameters', or the other way."""
        return np.where(self.is_reciprocal, 1 / values, values)

    def linearised(self, s: Complex, parameters: Real) -> families.Linearised:
        return self.family(s, **dict(zip(self.parameters, parameters, strict=True)))

    def impedance(self, s: Complex, values: Real) -> Complex:
        """Z (N,) in ohms, from s = jω and the elements' values."""
        return self.linearised(s, self.flipped(values))[0]

    def without(self, element: str) -> "Model":
        kept = [i for i, name in enumerate(self.elements) if name != element]
        elements, parameters = (
            tuple(own[i] for i in kept) for own in (self.elements, self.parameters)
        )
        return replace(self, elements=elements, parameters=parameters)


def _model(
    name: str, elements: str, parameters: str, family: families.Family, richer: str = ""
) -> Model:
    words = (tuple(text.split()) for text in (elements, parameters, richer))
    return Model(name, next(words), next(words), family, getattr(starts, name), next(words))


MODELS = {
    model.name: model
    for model in (
        _model("capacitor", "r l c", "r l c", families.randles, richer="d"),
        _model("inductor", "r l c", "r l c", families.coil, richer="g skin"),
        _model("choke", "r l c", "g l c", families.coil, richer="r skin"),
        _model("resistor", "r l c", "g l c", families.randles),
        _model("resonator", "r l c c0", "r l c c0", families.resonator),
        _model("dielectric", "r l c d", "r l c d", families.randles, richer="g"),
        _model("coil", "r l c rp skin", "r l c g skin", families.coil),
        _model("randles", "r l rp c d", "r l g c d", families.randles),
    )
}


def checked_model(
    model: str | Callable[..., Any] | None, start: Mapping[str, float] | None
) -> Model | None:
    """None if it is to be chosen."""
    if callable(model):
        return _own(model, start)
    if (name := str(model or "auto").strip().lower()) == "auto":
        if start is not None:
            raise InputError("start is for one circuit. Name it, or leave start out.")
        return None
    if (found := MODELS.get(name)) is None:
        raise InputError(f"'{model}' is not a circuit. {suggest(name, MODELS)}")
    if start is None:
        return found
    if set(start) != set(found.elements):
        raise InputError(f"start must give {listing(found.elements)}. Or leave it out.")
    with np.errstate(divide="ignore"):
        values = found.flipped(_start_values({name: start[name] for name in found.elements}))
    return replace(found, starts=lambda _: [dict(zip(found.parameters, values, strict=True))])


def _start_values(start: Mapping[str, float]) -> Real:
    values: Real = checked_array("start", list(start.values()), float, (len(start),))
    if not np.isfinite(values).all():
        raise InputError("start has a value that is not finite. Give a rough one for each element.")
    return values


def _own(function: Callable[..., Any], start: Mapping[str, float] | None) -> Model:
    if not start:
        raise InputError("A function of your own needs start: a rough value for each element.")
    names, values = tuple(start), _start_values(start)
    try:
        inspect.signature(function).bind(np.ones(1), **start)
    except TypeError as error:
        raise InputError(f"start does not suit z(frequency, **elements): {error}.") from None
    if taken := {"name", "model", "misfit", "flags"} & set(names):
        raise InputError(
            f"{listing(sorted(taken))} is a column of the results. Rename the element."
        )

    def family(s: Complex, /, **own: float) -> families.Linearised:
        z = function(s.imag / (2 * np.pi), **own)
        return checked_array("The function's result", z, complex, s.shape), {}

    name = getattr(function, "__name__", "<lambda>").replace("<lambda>", "function")
    given = dict(zip(names, values, strict=True))
    return Model(name, names, names, family, lambda _: [given], is_own=True)
