"""What readings show of their point-to-point noise, and its test against a prediction."""

import math
from dataclasses import dataclass
from enum import Enum
from typing import Any, Self

import numpy as np

from bilinear.base.arrays import Complex, Real, squared
from bilinear.gum.significance import SPIKE_LEVEL, UNEVEN_LEVEL, f_tail

_STRETCH_DOF, _MOST_STRETCHES = 30, 6


class NoEvidence(Enum):
    """Why a sweep does not show its noise, as a predicate of the sweep."""

    last_digit = "repeats to its last digit"
    short = "has fewer than three points"
    curved = "has too much ripple or curvature for its steps"
    long_noise = "has a roughness that does not level off with distance"


class NotNoise(Exception):
    def __init__(self, why: NoEvidence) -> None:
        self.why = why


def wild_power(count: int) -> float:
    """|δ|²/2σ² from which one of so many points is wild: 5.7σ among 100."""
    return math.log(max(count, 100) / SPIKE_LEVEL)


@dataclass(frozen=True, eq=False)
class Evidence:
    """Estimates at F rising frequencies, for one sweep (F,) or for S standards (S, F)."""

    variance: Real
    """Of each part of one reading's Γ."""
    pseudo: Complex
    """E[δ²]/2, which is 0 if the noise is the same in all directions."""
    dof: Real
    """0 where there is no estimate."""

    @classmethod
    def none(cls, shape: int | tuple[int, ...]) -> Self:
        return cls(np.zeros(shape), np.zeros(shape, complex), np.zeros(shape))

    @classmethod
    def of(cls, noise: Complex, dof: Any) -> Self:
        """From n samples of the noise at each frequency, (n, F), with NaN for none.

        `dof` is what each sample is worth: 2, less for correlation with the others.
        """
        present = ~np.isnan(noise)
        noise, count = np.where(present, noise, 0), present.sum(axis=0)
        half = 0.5 / np.maximum(count, 1)
        variance, pseudo = squared(noise).sum(axis=0), (noise**2).sum(axis=0)
        return cls(variance * half, pseudo * half, count * dof)

    def __getitem__(self, index: Any) -> "Evidence":
        return Evidence(self.variance[index], self.pseudo[index], self.dof[index])

    def scaled(self, gain: Any) -> "Evidence":
        return Evidence(self.variance * gain, self.pseudo * gain, self.dof)

    def put(self, index: Any, other: "Evidence") -> None:
        for name, values in vars(other).items():
            getattr(self, name)[index] = values


def variance_ratio(evidence: Evidence, sd: Real) -> tuple[float, float]:
    """The evidence's variance over sd², and its degrees of freedom."""
    used = evidence.dof > 0
    dof = evidence.dof[used]
    return float(dof @ (evidence.variance[used] / sd[used] ** 2) / dof.sum()), float(dof.sum())


def excess_noise(
    evidence: Evidence, sd: Real, sd_dof: Real, level: float, least: float
) -> tuple[Real, Real] | None:
    """The factor (F,) by which one sweep's noise exceeds `sd`, and its dof; None if it does not.

    The F test is at `level`, on the whole sweep and on stretches of it. A variance under `least`
    times the predicted one does not count.
    """
    used = np.flatnonzero(evidence.dof > 0)
    if not used.size:
        return None
    count = int(np.clip(evidence.dof.sum() // _STRETCH_DOF, 1, min(_MOST_STRETCHES, used.size)))
    stretches = [used, *np.array_split(used, count)]
    ratio, dof = np.array([variance_ratio(evidence[at], sd[at]) for at in stretches]).T
    against = np.array([min(sd_dof[at].min(), 1e9) for at in stretches])
    levels = np.array([1, *[1 / count] * count]) * level / 2
    exceeds = (ratio > least) & (f_tail(dof, against, ratio) < levels)
    if not exceeds.any():
        return None
    size = len(sd)
    if exceeds[0] and (f_tail(dof[1:], dof[0], ratio[1:] / ratio[0]) > UNEVEN_LEVEL / count).all():
        return np.full(size, np.sqrt(ratio[0])), np.full(size, dof[0])
    which = np.searchsorted([at[-1] for at in stretches[1:-1]], np.arange(size)) + 1
    return np.sqrt(np.maximum(ratio, 1))[which], dof[which]
