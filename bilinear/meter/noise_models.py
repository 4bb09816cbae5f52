"""The noise models, each of which says how a fit knows the noise of a reading.

- `ResidualNoise`: equal in Γ for all standards, and estimated from the scatter about the fit.
- `StatedNoise`: given by the user.
- `MeasuredNoise`: estimated from repeated readings, or from differences along a sweep.
- `PlaceholderNoise`: not known apart from the nonlinearity, which covers it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

import numpy as np

from bilinear.base.arrays import Complex, Real
from bilinear.base.stored import stored
from bilinear.gum.coverage import Scale
from bilinear.meter.linearity import Linearity
from bilinear.meter.variance_function import Form, Noise, VarianceFunction

LAW = Scale("noise law")
"""Marks the sources that rest on one estimated variance function, and so share its dof."""
NEGLIGIBLE_NOISE = 1e-7
"""A relative noise below any meter's, which only keeps the weights finite."""


@stored("points", "gain", "dof")
@dataclass(frozen=True)
class SweepCorrelation:
    """The correlation of the noise between neighbouring points, as on a meter that smooths."""

    points: float = 1.0
    """The correlation length: the lag from which the variogram is level."""
    gain: float = 1.0
    """The noise's variance, over its estimate from differences of adjacent points."""
    dof: float = math.inf
    """The degrees of freedom of the gain."""


@stored("by_lag")
@dataclass(frozen=True)
class RepeatCorrelation:
    """The correlation of the noise between successive readings, as of a running average."""

    by_lag: tuple[float, ...] = ()
    """ρ₁, ρ₂, …: the autocorrelation at each lag, which is 0 beyond the last."""

    def effective_count(self, count: Any) -> Real:
        """Return how many independent readings a mean of n successive ones is worth.

        That is n/(1 + 2·Σ(1 − k/n)·ρₖ), summed over the lags k < n (Bayley and Hammersley, 1946).
        """
        n = np.asarray(count, float)
        overlap = np.zeros(n.shape)
        for lag, rho in enumerate(self.by_lag, 1):
            overlap += rho * np.maximum(n - lag, 0)
        effective: Real = n / (1 + 2 * overlap / np.maximum(n, 1))
        return effective

    def scatter_dof(self, count: Any) -> Real:
        """Return the degrees of freedom of the variance among n successive readings.

        That is about (n − 1)/(1 + 2·Σρₖ²). Even a random walk leaves two of them.
        """
        independent = np.asarray(count, float) - 1
        overlap = 1 + 2 * sum(rho**2 for rho in self.by_lag)
        dof: Real = np.maximum(independent / overlap, np.minimum(independent, 2))
        return dof


@stored("dof", "group", components="errors")
@dataclass(frozen=True, eq=False)
class Offset:
    """The smooth difference between repeated sweeps of one standard, from drift or reconnection."""

    components: Complex
    """(m, F): the uncertainty components of one sweep's Γ."""
    dof: float
    group: int
    """The offsets of one group share one estimate of their size."""


@stored("factor", "dof")
@dataclass(frozen=True, eq=False)
class ExcessNoise:
    """The factor (F,) by which a standard deviation exceeds the function's, and its dof."""

    factor: Real
    dof: Real


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """What a fit knows of the meter's noise.

    Attributes
    ----------
    name : {"residual", "stated", "measured"}
        As users see it.
    is_weighted : bool
        The fit weights the readings by their noise.
    is_measured : bool
        The user has neither stated the noise nor asked for the residual model, so this also holds
        for a placeholder. A reading that shows more noise then gets a larger u, and not a flag.
    is_placeholder : bool
        The readings show no noise, so the nonlinearity or a data sheet covers it.
    law : VarianceFunction, Noise or None
        The variance function, which gives any reading its noise.
    evidence : tuple of str
        What it rests on, among "repeats", "roughness", "residuals" and "data sheet".
    offsets, excesses : dict
        By the standard's name: its offset between sweeps, and its noise beyond the function's.
    length : SweepCorrelation
        The correlation of the noise between neighbouring frequencies.
    repeat_correlation : RepeatCorrelation
        That between successive readings.
    by_frequency : ExcessNoise or None
        The further noise of all readings at some frequencies: at a spur, such as a harmonic of the
        mains, or at the top of a short sweep.
    spikes : tuple
        For each outlying reading: its row, its frequency's position, and its own u in Γ.
    """

    name: ClassVar[Literal["residual", "stated", "measured"]]
    is_weighted: ClassVar[bool] = True
    is_measured: ClassVar[bool] = False
    is_placeholder: ClassVar[bool] = False

    law: VarianceFunction | Noise | None = None
    evidence: tuple[str, ...] = ()
    offsets: dict[str, Offset] = field(default_factory=dict)
    excesses: dict[str, ExcessNoise] = field(default_factory=dict)
    length: SweepCorrelation = field(default_factory=SweepCorrelation)
    by_frequency: ExcessNoise | None = None
    spikes: tuple[tuple[int, int, float], ...] = ()
    repeat_correlation: RepeatCorrelation = field(default_factory=RepeatCorrelation)

    @property
    def from_residuals(self) -> bool:
        """It is a placeholder, covered by a nonlinearity that the residuals give."""
        return "residuals" in self.evidence

    @property
    def from_readings(self) -> bool:
        """The noise was measured apart from the fit, from repeats or along the sweeps."""
        return self.is_measured and not self.is_placeholder

    @property
    def needs_own_u(self) -> bool:
        """Nothing gives a reading its noise, unless it comes with an uncertainty."""
        return self.is_weighted and self.law is None

    @property
    def pool(self) -> Scale | None:
        """The estimate that its sources share; None if the noise is known exactly."""
        is_estimate = isinstance(self.law, VarianceFunction) or (
            self.law and self.law.dof < math.inf
        )
        return LAW if is_estimate else None

    def spike_sizes(self, shape: tuple[int, ...]) -> Real:
        """Return the own u in Γ of each of the readings (n, F); 0 where there is no spike."""
        sizes = np.zeros(shape)
        for row, at, u in self.spikes:
            sizes[row, at] = u
        return sizes

    def components(
        self, reflection: Complex, z0: Any, frequency: Any, at: Any
    ) -> tuple[Complex, Real]:
        """Return the noise of readings Γ as two uncertainty components (2, …), and their dof.

        `at` is the position of the nearest calibrated frequency.
        """
        assert self.law is not None
        components, dof = self.law.components(reflection, z0, frequency)
        if self.by_frequency is None:
            return components, dof
        return components * self.by_frequency.factor[at], np.minimum(dof, self.by_frequency.dof[at])


@dataclass(frozen=True, eq=False)
class ResidualNoise(NoiseModel):
    """The 1984 model: equal weights, and one noise in Γ from the scatter about the fit."""

    name, is_weighted = "residual", False
    why: str = ""
    """Why the noise could not be measured. It is empty if this model was preferred."""
    advice: str = ""
    """What would allow the noise to be measured."""


@dataclass(frozen=True, eq=False)
class StatedNoise(NoiseModel):
    """The noise as the user gave it: by a data sheet's terms, or as an uncertainty of each row."""

    name = "stated"
    law: Noise | None = None


_stored_noise = stored(
    "law",
    "evidence",
    "offsets",
    "excesses",
    "length",
    "repeat_correlation",
    by_frequency="spurs",
    spikes="wild",
)


@_stored_noise
@dataclass(frozen=True, eq=False)
class MeasuredNoise(NoiseModel):
    """The noise that the standards' own readings show."""

    name, is_measured = "measured", True
    law: VarianceFunction


@_stored_noise
@dataclass(frozen=True, eq=False)
class PlaceholderNoise(MeasuredNoise):
    """A small noise for readings that show none, such as standards read once at one frequency.

    The real noise is then a part of the nonlinearity, which comes from the lack of fit or from a
    data sheet. The placeholder keeps the weights finite, and gives a shape with which a device's
    own repeats or sweep can be compared.
    """

    is_placeholder = True

    @classmethod
    def shaped_like(
        cls,
        shape: Linearity,
        covered_by: Literal["residuals", "data sheet"],
        size: float = NEGLIGIBLE_NOISE,
        dof: float = math.inf,
    ) -> Self:
        """Return a noise of the relative `size` that varies over the chart as `shape` does."""
        form, amplitudes = Form("lcr"), [size, size * shape.low, size / shape.high]
        if shape.reference is not None:
            form, amplitudes = Form("analyser", shape.reference, 2), [size / np.sqrt(2)] * 2
        return cls(VarianceFunction.flat(form, amplitudes, dof), (covered_by,))


def model_with_evidence(evidence: Sequence[str]) -> type[MeasuredNoise]:
    """Return the class of a saved noise model that rests on this evidence."""
    return MeasuredNoise if {"repeats", "roughness"} & set(evidence) else PlaceholderNoise
