"""A working standard: an earlier calibration's result, with each of its errors by identity."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Real, complex_from, unit_phase
from bilinear.errors import InputError
from bilinear.observations import ValueComponent
from bilinear.reading.layouts import Hints, Sweep, from_tables
from bilinear.reading.tables import Tables, made_table
from bilinear.uncertainty import checked_distribution

_MOST_VARIABLES = 10_000
"""An offset has one for each repeat."""


@dataclass(frozen=True)
class Working:
    frequency: Real
    """(K,) hertz, rising."""
    z: Complex
    """(K,) ohms."""
    errors: tuple[ValueComponent, ...]
    """At those frequencies."""
    left_out: tuple[str, ...]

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
        return Working(frequency, z, errors, tuple(map(str, table.pop("left_out", ()))))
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
