"""Errors that a thing keeps for its whole sweep: the meter's linearity, and the contact."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Real
from bilinear.impedance import rereferenced
from bilinear.uncertainty import Scale

LINEARITY = Scale("linearity")
MOST_UNASKED = 1e-3
"""A misfit above this is likelier a slip than a meter's ranges, unless the user accepts it."""


@dataclass(frozen=True)
class Linearity:
    """Standard uncertainties of one reading: δZ₁ = Z₁·(size·a + j·phase·b)·√(1 + (f/corner)²).

    a and b are unit variables. Each standard and each device has its own, for its whole sweep.
    With a `reference` in ohms, as for a network analyser, δΓ₁ takes the place of δZ₁/Z₁.
    """

    size: float
    phase: float
    corner: float = math.inf
    """Hertz."""
    reference: float | None = None
    dof: float = math.inf
    """Finite if it was estimated."""
    beyond_chance: bool = False
    """The misfit that it was estimated from is more than noise and certificates explain."""
    culprit: str = ""
    """A standard that disagrees with the others, and was left out of the estimate."""

    @property
    def is_estimated(self) -> bool:
        return math.isfinite(self.dof)

    @property
    def pool(self) -> Scale | None:
        return LINEARITY if self.is_estimated else None

    def growth(self, frequency: Any) -> Real:
        factor: Real = np.hypot(1, frequency / self.corner)
        return factor

    def errors(self, reading: Complex, z0: Any, frequency: Any) -> Complex:
        """(2, …): in the reading's Γ₁ at z0 (ohms), at `frequency` (hertz)."""
        if self.reference is None:
            unit = (1 - reading**2) / 2
        else:
            unit = 1 / rereferenced(reading, z0, self.reference)[1]
        unit = unit * self.growth(frequency)
        return np.stack([self.size * unit, 1j * self.phase * unit])


CONTACT_UNITS = {"resistance": "ohm", "inductance": "H", "capacitance": "F"}


@dataclass(frozen=True)
class Contact:
    """Standard uncertainties of one connection, in ohms, henries and farads."""

    resistance: float = 0.0
    inductance: float = 0.0
    capacitance: float = 0.0

    @property
    def elements(self) -> list[tuple[float, str]]:
        """The size and the unit of each that is not zero."""
        sizes = [(getattr(self, name), unit) for name, unit in CONTACT_UNITS.items()]
        return [(size, unit) for size, unit in sizes if size]

    def errors(self, reflection: Complex, z0: Any, frequency: Any) -> Complex:
        """(k, …) in Γ₂, one for each element: (1 − Γ)²·δZ/(2·z0), or −z0·(1 + Γ)²·δY/2."""
        jw, in_series = 2j * np.pi * frequency, (1 - reflection) ** 2 / (2 * z0)
        per_unit = {
            "ohm": in_series,
            "H": jw * in_series,
            "F": -jw * z0 * (1 + reflection) ** 2 / 2,
        }
        return np.stack([size * per_unit[unit] for size, unit in self.elements or [(0.0, "ohm")]])
