"""All that the `measured` model has found of a meter's noise."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Real
from bilinear.meter.law import NoiseLaw
from bilinear.meter.length import Length
from bilinear.meter.repeats import Offset


@dataclass(frozen=True, eq=False)
class Excess:
    """How much noisier than the law something is."""

    factor: Real
    dof: Real
    """Both (F,)."""


@dataclass(frozen=True, eq=False)
class MeasuredNoise:
    law: NoiseLaw
    evidence: tuple[str, ...]
    """Of "repeats", "roughness", "residuals" and "data sheet"."""
    offsets: dict[str, Offset] = field(default_factory=dict)
    excesses: dict[str, Excess] = field(default_factory=dict)
    """Both by the standard's name."""
    length: Length = field(default_factory=Length)
    spurs: Excess | None = None
    wild: tuple[tuple[int, int, float], ...] = ()
    """Readings with a noise of their own: the row in use, the frequency's position, and u in Γ."""

    @property
    def from_residuals(self) -> bool:
        return "residuals" in self.evidence

    def wild_sizes(self, shape: tuple[int, ...]) -> Real:
        """(n, F), with 0 for the other readings."""
        sizes = np.zeros(shape)
        for row, at, u in self.wild:
            sizes[row, at] = u
        return sizes

    def errors(self, reflection: Complex, z0: Any, frequency: Any, at: Any) -> tuple[Complex, Real]:
        """A reading's errors in Γ, (2, …), and their dof, near the calibrated positions `at`."""
        errors, dof = self.law.errors(reflection, z0, frequency)
        if self.spurs is None:
            return errors, dof
        return errors * self.spurs.factor[at], np.minimum(dof, self.spurs.dof[at])
