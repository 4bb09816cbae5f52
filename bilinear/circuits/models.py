"""The five equivalent circuits that impedance analysers offer, and a user's own function."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from bilinear.arrays import Complex, Real, checked_array
from bilinear.circuits import starts
from bilinear.errors import InputError, listing, suggest

ModelName = Literal["capacitor", "inductor", "choke", "resistor", "resonator"]
_UNITS = {"r": "ohm", "l": "H", "c": "F", "c0": "F"}


@dataclass(frozen=True)
class Model:
    name: str
    elements: tuple[str, ...]
    impedance: Callable[[Complex, Real], Complex]
    """Z (N,) in ohms, from s = jω and the elements' values."""
    starts: Callable[[starts.Data], Iterable[Iterable[float]]]
    mirrored: Callable[[Real], Real] = np.abs
    """Positive values that a short sweep may not tell from these."""
    is_own: bool = False

    @property
    def units(self) -> tuple[str, ...]:
        return tuple("" if self.is_own else _UNITS[element] for element in self.elements)


def _series(s: Complex, v: Real) -> Complex:
    z: Complex = v[0] + s * v[1] + 1 / (s * v[2])
    return z


def _mirrored_resistor(v: Real) -> Real:
    """Well below its corner, Z shows only l − r²c and c²."""
    return np.abs([v[0], v[1] + v[0] ** 2 * (abs(v[2]) - v[2]), v[2]])


_RLC = ("r", "l", "c")
MODELS = {
    model.name: model
    for model in (
        Model("capacitor", _RLC, _series, starts.capacitor),
        Model(
            "inductor", _RLC, lambda s, v: 1 / (1 / (v[0] + s * v[1]) + s * v[2]), starts.inductor
        ),
        Model("choke", _RLC, lambda s, v: 1 / (1 / v[0] + 1 / (s * v[1]) + s * v[2]), starts.choke),
        Model(
            "resistor",
            _RLC,
            lambda s, v: s * v[1] + 1 / (1 / v[0] + s * v[2]),
            starts.resistor,
            _mirrored_resistor,
        ),
        Model(
            "resonator",
            (*_RLC, "c0"),
            lambda s, v: 1 / (s * v[3] + 1 / _series(s, v)),
            starts.resonator,
        ),
    )
}


def checked_model(model: str | Callable[..., Any], start: Mapping[str, float] | None) -> Model:
    if callable(model):
        return _own(model, start)
    if (found := MODELS.get(str(model).strip().lower())) is None:
        raise InputError(f"'{model}' is not a circuit. {suggest(str(model), MODELS)}")
    if start is None:
        return found
    if set(start) != set(found.elements):
        raise InputError(f"start must give {listing(found.elements)}. Or leave it out.")
    values = _start_values({element: start[element] for element in found.elements})
    return replace(found, starts=lambda _: [values])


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

    def impedance(s: Complex, own: Real) -> Complex:
        z = function(s.imag / (2 * np.pi), **dict(zip(names, own, strict=True)))
        found: Complex = checked_array("The function's result", z, complex, s.shape)
        return found

    name = getattr(function, "__name__", "<lambda>").replace("<lambda>", "function")
    return Model(name, names, impedance, lambda _: [values], is_own=True)
