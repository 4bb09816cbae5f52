"""How far the meter departs from one bilinear map, through its ranges or its nonlinearity."""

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
