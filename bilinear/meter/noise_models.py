"""The three noise models: residual, stated and measured."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from bilinear.base.arrays import Complex, Real
from bilinear.base.stored import stored
from bilinear.gum.coverage import Scale
from bilinear.meter.variance_function import Noise, NoiseLaw

LAW = Scale("noise law")


@stored("points", "gain", "dof")
@dataclass(frozen=True)
class Length:
    points: float = 1.0
    """The stride from which the roughness is level."""
    gain: float = 1.0
    """The noise's variance over the roughness at single steps."""
    dof: float = math.inf
    """Of the gain."""


@stored("errors", "dof", "group")
@dataclass(frozen=True, eq=False)
class Offset:
    """The smooth difference between repeated sweeps of one standard."""

    errors: Complex
    """(m, F): of one sweep's Γ."""
    dof: float
    group: int
    """Offsets of one group rest on one estimate."""


@stored("factor", "dof")
@dataclass(frozen=True, eq=False)
class Excess:
    """How much noisier than the law something is."""

    factor: Real
    dof: Real
    """Both (F,)."""


@dataclass(frozen=True, eq=False)
class NoiseModel:
    name: ClassVar[Literal["residual", "stated", "measured"]]
    is_weighted: ClassVar[bool] = True
    is_measured: ClassVar[bool] = False
    """Readings that show more noise are then charged it. Otherwise they are flagged."""

    law: NoiseLaw | Noise | None = None
    """What gives any reading its noise."""
    evidence: tuple[str, ...] = ()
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
        """The law was taken from the standards' misfit, and so grows with whatever is wrong."""
        return "residuals" in self.evidence

    @property
    def from_readings(self) -> bool:
        return bool({"repeats", "roughness"} & set(self.evidence))

    @property
    def is_placeholder(self) -> bool:
        """The readings show no noise, and the nonlinearity or a data sheet stands for it."""
        return self.is_measured and not self.from_readings

    @property
    def needs_own_u(self) -> bool:
        """Nothing gives a reading its noise, unless it comes with an uncertainty."""
        return self.is_weighted and self.law is None

    @property
    def pool(self) -> Scale | None:
        """None unless the law is an estimate."""
        is_estimate = isinstance(self.law, NoiseLaw) or (self.law and self.law.dof < math.inf)
        return LAW if is_estimate else None

    def wild_sizes(self, shape: tuple[int, ...]) -> Real:
        """(n, F), with 0 for the other readings."""
        sizes = np.zeros(shape)
        for row, at, u in self.wild:
            sizes[row, at] = u
        return sizes

    def errors(self, reflection: Complex, z0: Any, frequency: Any, at: Any) -> tuple[Complex, Real]:
        """A reading's errors in Γ, (2, …), and their dof, near the calibrated positions `at`."""
        assert self.law is not None
        errors, dof = self.law.errors(reflection, z0, frequency)
        if self.spurs is None:
            return errors, dof
        return errors * self.spurs.factor[at], np.minimum(dof, self.spurs.dof[at])


@dataclass(frozen=True, eq=False)
class ResidualNoise(NoiseModel):
    """The 1984 model: equal weights, and one noise in Γ from the scatter about the fit."""

    name, is_weighted = "residual", False
    why: str = ""
    advice: str = ""
    """Why the noise could not be measured, and what would allow it. Empty if that was not tried."""


@dataclass(frozen=True, eq=False)
class StatedNoise(NoiseModel):
    """As the user gave it. Without a law, each reading has an uncertainty of its own."""

    name = "stated"
    law: Noise | None = None


@stored("law", "evidence", "offsets", "excesses", "length", "spurs", "wild")
@dataclass(frozen=True, eq=False)
class MeasuredNoise(NoiseModel):
    """All that the standards' readings have shown."""

    name, is_measured = "measured", True
    law: NoiseLaw
