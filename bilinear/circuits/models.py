"""The equivalent circuits that can be fitted: the named ones, and a user's own function.

Every named circuit is one of three networks, or such a network with some elements left out. A
network's function takes s = jω, shape (N,), and its parameters in SI units. It returns Z in ohms
and the derivative of Z by each parameter. A parameter of 0 means that the element is absent, so a
parallel resistance enters as its conductance `g`. Users see the resistance.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real, checked_array
from bilinear.base.errors import InputError, listing, suggest

ModelName = Literal[
    "capacitor", "inductor", "choke", "resistor", "resonator", "dielectric", "coil", "randles"
]  # fmt: skip
ImpedanceAndDerivatives = tuple[Complex, dict[str, Complex]]
Network = Callable[..., ImpedanceAndDerivatives]

SKIN_HERTZ = 1e6
"""The frequency at which `skin` is the resistance that the skin effect adds."""
LOSS_HERTZ = 1e3
"""The frequency at which `c` and `d` are a lossy capacitor's Cp and D."""
_UNITS = {"r": "ohm", "rp": "ohm", "skin": "ohm", "l": "H", "c": "F", "c0": "F", "d": ""}


def skin_impedance(s: Complex) -> Complex:
    """Return the impedance of the skin effect for `skin` = 1 Ω: (1 + j)·√(f/1 MHz)."""
    z: Complex = (1 + 1j) * np.sqrt(s.imag / (2 * np.pi * SKIN_HERTZ))
    return z


def lossy_admittance(s: Complex, d: float) -> Complex:
    """Return the admittance of a constant-phase element for `c` = 1 F.

    It is jω·(1 − jd)·(f/1 kHz)^(−2·atan(d)/π): a capacitor whose loss factor is d everywhere.
    """
    exponent = -2 * np.arctan(d) / np.pi
    y: Complex = s * ((1 - 1j * d) * (s.imag / (2 * np.pi * LOSS_HERTZ)) ** exponent)
    return y


def coil_network(
    s: Complex, r: float = 0, l: float = 0, c: float = 0, g: float = 0, skin: float = 0
) -> ImpedanceAndDerivatives:
    """Return Z = (r + skin·(1 + j)·√(f/1 MHz) + l) ‖ g ‖ c, and its derivatives."""
    per_skin = skin_impedance(s)
    winding = r + skin * per_skin + s * l
    current_ratio = 1 / (1 + winding * (g + s * c))
    z, by_r = winding * current_ratio, current_ratio**2
    by_g = -(z**2)
    return z, {"r": by_r, "skin": by_r * per_skin, "l": by_r * s, "g": by_g, "c": by_g * s}


def capacitor_network(
    s: Complex, r: float = 0, l: float = 0, c: float = 0, g: float = 0, d: float = 0
) -> ImpedanceAndDerivatives:
    """Return Z = r + l + (g ‖ K), where K is a constant-phase element, and its derivatives."""
    per_farad = lossy_admittance(s, d)
    plates = 1 / (g + c * per_farad)
    by_g = -(plates**2)
    by_c, log_frequency = by_g * per_farad, np.log(s.imag / (2 * np.pi * LOSS_HERTZ))
    by_d = by_c * (-1j * c / (1 - 1j * d) - log_frequency * (2 * c / (np.pi * (1 + d**2))))
    return r + s * l + plates, {"r": np.ones_like(s), "l": s, "g": by_g, "c": by_c, "d": by_d}


def resonator_network(
    s: Complex, r: float, l: float, c: float, c0: float
) -> ImpedanceAndDerivatives:
    """Return Z = c0 ‖ (r + l + c), the Butterworth–Van Dyke circuit, and its derivatives.

    There is also a derivative by d0, a loss factor of c0. It is no element, but a ceramic has such
    a loss, and the fit would take it for a part of r.
    """
    motional = r + s * l + 1 / (s * c)
    current_ratio = 1 / (1 + motional * s * c0)
    z, by_r = motional * current_ratio, current_ratio**2
    by_c, by_c0 = -by_r / (s * c**2), -(z**2) * s
    return z, {"r": by_r, "l": by_r * s, "c": by_c, "c0": by_c0, "d0": by_c0 * (-1j * c0)}


class Wiring(NamedTuple):
    """How elements are connected: some in series, and then some branches in parallel."""

    series: tuple[str, ...]
    branches: tuple[tuple[str, ...], ...]
    """The elements of each branch are in series."""


_WIRING: dict[Network, Wiring] = {
    coil_network: Wiring((), (("r", "skin", "l"), ("g",), ("c",))),
    capacitor_network: Wiring(("r", "l"), (("g",), ("c",))),
    resonator_network: Wiring((), (("r", "l", "c"), ("c0",))),
}


class Element(NamedTuple):
    """One element of a circuit."""

    name: str
    """As the results have it."""
    parameter: str
    """The network's parameter. It is `g` for a parallel resistance, and then its reciprocal."""
    meaning: str = ""
    """What it stands for in the real part, as the documents explain it."""


@dataclass(frozen=True)
class CircuitModel:
    """A circuit without its values. Arrays of values (p,) are in the order of `elements`."""

    name: str
    network: Network
    elements: tuple[Element, ...]
    main_element: str = ""
    """The name of the element that such a part is bought for."""
    richer: tuple[str, ...] = ()
    """The parameters that the next richer circuit adds."""
    start: tuple[float, ...] | None = None
    """The starting values, if the user gave them."""
    is_users_function: bool = False

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(element.name for element in self.elements)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(element.parameter for element in self.elements)

    @property
    def units(self) -> tuple[str, ...]:
        return tuple("" if self.is_users_function else _UNITS[name] for name in self.names)

    @cached_property
    def is_reciprocal(self) -> Mask:
        """(p,): whether the network's parameter is the reciprocal of the element's value."""
        return np.array([name == "g" and not self.is_users_function for name in self.parameters])

    @cached_property
    def is_lossy(self) -> Mask:
        """(p,): whether each element of a named circuit dissipates power."""
        return np.array([unit not in ("H", "F") for unit in self.units])

    @property
    def main_position(self) -> int:
        """The position of the main element among the values."""
        return self.names.index(self.main_element)

    @property
    def is_resonator(self) -> bool:
        return self.network is resonator_network

    @cached_property
    def has_resonance(self) -> bool:
        """Whether l and c form a tuned circuit. In a Randles cell, l is only that of the leads."""
        is_tuned = {"l", "c"} <= set(self.names) and not self.is_users_function
        return is_tuned and self.name != "randles"

    @property
    def wiring(self) -> Wiring:
        """The connections of a named circuit's elements. A loss factor is part of its capacitor."""
        name_of, whole = dict(zip(self.parameters, self.names, strict=True)), _WIRING[self.network]
        series, *branches = (
            tuple(name_of[parameter] for parameter in chain if parameter in name_of)
            for chain in (whole.series, *whole.branches)
        )
        if len(present := tuple(filter(None, branches))) == 1:
            return Wiring(series + present[0], ())
        return Wiring(series, present)

    def to_parameters(self, values: Real) -> Real:
        """Return the network's parameters for the elements' values."""
        return np.where(self.is_reciprocal, 1 / values, values)

    def to_values(self, parameters: Real) -> Real:
        """Return the elements' values for the network's parameters."""
        return self.to_parameters(parameters)

    def values_from(self, parameters: Mapping[str, float]) -> Real:
        """Return the elements' values for parameters by name, of which a missing one is 0."""
        return self.to_values(np.array([parameters.get(name, 0.0) for name in self.parameters]))

    def evaluate(self, s: Complex, parameters: Real) -> ImpedanceAndDerivatives:
        """Return Z (N,) in ohms, and its derivative by each parameter of the whole network."""
        return self.network(s, **dict(zip(self.parameters, parameters, strict=True)))

    def impedance(self, s: Complex, values: Real) -> Complex:
        """Return Z (N,) in ohms at s = jω, for the elements' values."""
        return self.evaluate(s, self.to_parameters(values))[0]

    def without(self, name: str) -> "CircuitModel | None":
        """Return the circuit less one element, or None if it cannot do without it.

        The result is the simplest named circuit that has all the remaining elements, and it must
        still have its main element. A resonator needs all four.
        """
        if self.is_resonator:
            return None
        rest = {element.parameter for element in self.elements if element.name != name}
        named = min(
            (m for m in MODELS.values() if m.network is self.network and rest <= set(m.parameters)),
            key=lambda model: len(model.elements),
        )
        simpler = replace(named, elements=tuple(e for e in named.elements if e.parameter in rest))
        return simpler if simpler.main_element in simpler.names else None


_ESR = Element("r", "r", "the series resistance (ESR)")
_ESL = Element("l", "l", "the series inductance (ESL)")
_LOSSY_C = Element("c", "c", "the capacitance Cp at 1 kHz")
_LOSS = Element("d", "d", "the loss factor of that capacitance, the same at every frequency")
_WINDING_R = Element("r", "r", "the winding's resistance")
_WINDING_L = Element("l", "l", "the inductance")
_WINDING_C = Element("c", "c", "the winding's self-capacitance")
_CORE_LOSS = "the loss in the core, as a parallel resistance"

MODELS = {
    model.name: model
    for model in (
        CircuitModel(
            "capacitor",
            capacitor_network,
            (_ESR, _ESL, Element("c", "c", "the capacitance")),
            main_element="c",
            richer=("d",),
        ),
        CircuitModel(
            "inductor",
            coil_network,
            (_WINDING_R, _WINDING_L, _WINDING_C),
            main_element="l",
            richer=("g", "skin"),
        ),
        CircuitModel(
            "choke",
            coil_network,
            (Element("r", "g", _CORE_LOSS), _WINDING_L, _WINDING_C),
            main_element="l",
            richer=("r", "skin"),
        ),
        CircuitModel(
            "resistor",
            capacitor_network,
            (Element("r", "g", "the resistance"), _ESL, Element("c", "c", "the shunt capacitance")),
            main_element="r",
        ),
        CircuitModel(
            "resonator",
            resonator_network,
            (
                Element("r", "r", "the motional resistance: the mechanical loss and the load"),
                Element("l", "l", "the motional inductance: the vibrating mass"),
                Element("c", "c", "the motional capacitance: the elasticity"),
                Element("c0", "c0", "the static capacitance between the electrodes"),
            ),
            main_element="l",
            richer=("d0",),
        ),
        CircuitModel(
            "dielectric",
            capacitor_network,
            (_ESR, _ESL, _LOSSY_C, _LOSS),
            main_element="c",
            richer=("g",),
        ),
        CircuitModel(
            "coil",
            coil_network,
            (
                _WINDING_R,
                _WINDING_L,
                _WINDING_C,
                Element("rp", "g", _CORE_LOSS),
                Element("skin", "skin", "the skin effect's R and X at 1 MHz, which grow as √f"),
            ),
            main_element="l",
        ),
        CircuitModel(
            "randles",
            capacitor_network,
            (
                _ESR,
                _ESL,
                Element("rp", "g", "the leakage or charge-transfer resistance"),
                _LOSSY_C,
                _LOSS,
            ),
            main_element="c",
        ),
    )
}


def resonance_of(model: CircuitModel, values: Real) -> tuple[float, Real]:
    """Return the frequency in hertz at which l and c cancel, and its gradient (p,) by the values.

    Without a loss factor it is 1/(2π√(l·c)). With one, the capacitor is a constant-phase element.
    """
    by_name = dict(zip(model.names, values, strict=True))
    l, c, d = by_name["l"], by_name["c"], by_name.get("d", 0.0)
    power = 2 - 2 * np.arctan(d) / np.pi
    log_ratio = -np.log((2 * np.pi * LOSS_HERTZ) ** 2 * l * c * (1 + d**2)) / power
    hertz = LOSS_HERTZ * np.exp(log_ratio)
    slopes = {"l": -1 / l, "c": -1 / c, "d": 2 * (log_ratio / np.pi - d) / (1 + d**2)}
    return hertz, hertz / power * np.array([slopes.get(name, 0.0) for name in model.names])


def checked_model(
    model: str | Callable[..., Any] | None, start: Mapping[str, float] | None
) -> CircuitModel | None:
    """Return the circuit that a user's arguments name, or None if it is to be chosen."""
    if callable(model):
        return _users_function(model, start)
    if (name := str(model or "auto").strip().lower()) == "auto":
        if start is not None:
            raise InputError(
                "start is for one circuit. Name it, or leave start out.",
                id="circuit.needless_start",
            )
        return None
    if (found := MODELS.get(name)) is None:
        raise InputError(
            f"'{model}' is not a circuit. {suggest(name, MODELS)}", id="circuit.unknown"
        )
    if start is None:
        return found
    if set(start) != set(found.names):
        raise InputError(
            f"start must give {listing(found.names)}. Or leave it out.", id="circuit.wrong_start"
        )
    return replace(found, start=_checked_start({name: start[name] for name in found.names}))


def _checked_start(start: Mapping[str, float]) -> tuple[float, ...]:
    values = checked_array("start", list(start.values()), float, (len(start),))
    if not np.isfinite(values).all():
        raise InputError("start has a value that is not finite. Give a rough one for each element.")
    return tuple(values.tolist())


def _users_function(
    function: Callable[..., Any], start: Mapping[str, float] | None
) -> CircuitModel:
    """Return the circuit for a function z(frequency, **elements), which gives no derivatives."""
    if not start:
        raise InputError(
            "A function of your own needs start: a rough value for each element.",
            id="circuit.no_start",
        )
    values = _checked_start(start)
    try:
        inspect.signature(function).bind(np.ones(1), **start)
    except TypeError as error:
        raise InputError(
            f"start does not suit z(frequency, **elements): {error}.", id="circuit.wrong_start"
        ) from None
    if taken := {"name", "model", "misfit", "flags"} & set(start):
        raise InputError(
            f"{listing(sorted(taken))} is a column of the results. Rename the element."
        )

    def network(s: Complex, /, **elements: float) -> ImpedanceAndDerivatives:
        z = function(s.imag / (2 * np.pi), **elements)
        return checked_array("The function's result", z, complex, s.shape), {}

    name = getattr(function, "__name__", "<lambda>").replace("<lambda>", "function")
    elements = tuple(Element(key, key) for key in start)
    return CircuitModel(name, network, elements, start=values, is_users_function=True)
