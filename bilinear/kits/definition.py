"""A standard as its kit or its name defines it. A working standard is an earlier result."""

import json
import math
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Real, complex_from, unit_phase
from bilinear.errors import InputError
from bilinear.findings import Finding
from bilinear.impedance import PAIRS, Pair, parse_quantity, split_plain, unit_scale
from bilinear.kits.fields import Spread
from bilinear.observations import Coefficient, Conditions, ValueComponent
from bilinear.reading.layouts import Hints, Sweep, from_tables
from bilinear.reading.tables import Tables, made_table
from bilinear.uncertainty import checked_distribution, fingerprint

_MOST_VARIABLES = 10_000
"""An offset has one for each repeat."""
_NOT_DEFINING = {"description", "notes", "shared_origins"}


@dataclass(frozen=True)
class Working:
    frequency: Real
    """(K,) hertz, rising."""
    z: Complex
    """(K,) ohms."""
    errors: tuple[ValueComponent, ...]
    """At those frequencies."""
    left_out: tuple[str, ...]
    assumed: tuple[str, ...]
    """Both as the results that it was made from list them."""

    def certificate(self, label: str) -> Sweep:
        """Its values alone."""
        zeros = np.zeros(len(self.z))
        columns = {"frequency_hz": self.frequency, "r": self.z.real, "x": self.z.imag}
        table = made_table(label, columns | {"u_r": zeros, "u_x": zeros}, range(1, len(zeros) + 1))
        return from_tables(Tables([table]), Hints())

    def components(self, frequency: Real, z: Complex) -> list[ValueComponent]:
        """At any frequencies, where its value is z. Between its own, relative errors are linear."""
        found = []
        for one in self.errors:
            relative = one.u * one.direction / self.z
            moved = z * np.interp(np.log(frequency), np.log(self.frequency), relative)
            found.append(replace(one, u=np.abs(moved), direction=unit_phase(moved)))
        return found


def working_standard(name: str, table: dict[str, Any]) -> Working:
    """Takes its keys out of the table."""
    try:
        frequency = np.array(table.pop("frequency_hz"), float)

        def values(entry: dict[str, Any]) -> Complex:
            z = complex_from(*(np.array(entry.pop(part), float) for part in "rx"))
            if z.shape != frequency.shape or not np.isfinite(z).all():
                raise ValueError("a list does not have a number for each frequency")
            return z

        z = values(table)
        errors = tuple(_component(name, entry, values(entry)) for entry in table.pop("errors"))
        left_out, assumed = (tuple(map(str, table.pop(k, ()))) for k in ("left_out", "assumed"))
        return Working(frequency, z, errors, left_out, assumed)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        why = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"This working standard is damaged: {why}.", "Write it again from its readings."
        ) from None


def _component(standard: str, entry: dict[str, Any], moved: Complex) -> ValueComponent:
    dof, variable = float(entry["dof"]), int(entry["variable"])
    is_key = all(isinstance(item, str | int | None) for item in json.loads(entry["key"]))
    if not (is_key and dof > 0 and 0 <= variable < _MOST_VARIABLES):
        raise ValueError("an error's key, dof or variable is out of range")
    distribution = checked_distribution(str(entry["distribution"]), dof)
    figures = np.abs(moved), "ohm", unit_phase(moved), dof, distribution
    identity = str(entry["pool"]), str(entry["origin"]), str(entry["key"]), variable
    return ValueComponent(standard, str(entry["name"]), *figures, True, *identity)


@dataclass
class Definition:
    """One standard: constant `values` or a `certificate` over frequency, in `pair`."""

    name: str
    pair: Pair
    values: tuple[float, float] = (0.0, 0.0)
    certificate: Sweep | None = None
    ideal: bool = False
    spreads: dict[str, list[Spread]] = field(default_factory=dict)
    """By part of the pair, or by parasitic."""
    corr: float = 0.0
    dof: float = math.inf
    parasitics: dict[str, float] = field(default_factory=dict)
    polynomials: dict[str, list[float]] = field(default_factory=dict)
    """By the parasitic that each adds to, in rising powers of hertz."""
    offset_impedance: float | None = None
    """Ohms; 50 is assumed without it."""
    description: str = ""
    serial: str = ""
    origin: Conditions = field(default_factory=Conditions)
    coefficients: dict[str, list[Coefficient]] = field(default_factory=dict)
    notes: list[Finding] = field(default_factory=list)
    shared_origins: dict[str, str] = field(default_factory=dict)
    """By a shared component's name, the fingerprint of all the standards that have it."""
    working: Working | None = None

    @cached_property
    def fingerprint(self) -> str:
        """Of what the kit and the certificate say, whatever their layout or description."""
        sweep = self.certificate
        in_order = {key: sorted(map(fingerprint, spreads)) for key, spreads in self.spreads.items()}
        said = vars(self) | {
            "spreads": in_order,
            "certificate": sweep and (sweep.frequency, sweep.measured),
        }
        if self.working is None:  # as the kits of earlier releases have it
            del said["working"]
        else:
            said["working"] = {k: v for k, v in vars(self.working).items() if k != "assumed"}
        return fingerprint({key: said[key] for key in said.keys() - _NOT_DEFINING})

    def origin_of(self, component: str) -> str:
        return self.shared_origins.get(component, self.fingerprint)


def ideal_standard(name: str) -> Definition | None:
    """'short', 'open', or a value such as '50ohm', '100pF' or '10uH'."""
    if name.strip().lower() in ("short", "open"):
        return Definition(
            name, PAIRS["r-x" if name.strip().lower() == "short" else "g-b"], ideal=True
        )
    if not re.match(r"\.?[0-9]", name):
        return None
    written = split_plain(name)[1]
    for unit, pair in (("ohm", "r-x"), ("F", "cp-g"), ("H", "ls-rs")):
        if written and unit_scale(written, unit):
            return Definition(name, PAIRS[pair], (parse_quantity(name, unit), 0.0), ideal=True)
    return None
