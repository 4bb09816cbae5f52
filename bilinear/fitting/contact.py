"""What changes when a thing is connected again: R and L in series, and C across."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.arrays import Complex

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
