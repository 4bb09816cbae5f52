"""All that the `measured` model has found of a meter's noise."""

from dataclasses import dataclass, field

from bilinear.arrays import Real
from bilinear.noise.law import NoiseLaw
from bilinear.noise.offsets import Offset


@dataclass(frozen=True, eq=False)
class Excess:
    """How much noisier than the law one standard is."""

    factor: Real
    dof: Real
    """Both (F,)."""


@dataclass(frozen=True, eq=False)
class MeasuredNoise:
    law: NoiseLaw
    evidence: tuple[str, ...]
    """Of "repeats", "roughness" and "residuals"."""
    offsets: dict[str, Offset] = field(default_factory=dict)
    excesses: dict[str, Excess] = field(default_factory=dict)
    """Both by the standard's name."""

    @property
    def from_residuals(self) -> bool:
        return "residuals" in self.evidence
