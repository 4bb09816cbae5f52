"""Frequencies at which several sweeps are noisy together, such as the harmonics of the mains."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Mask, Real
from bilinear.meter.noise_models import ExcessNoise
from bilinear.noise.differences import level_beside

_MOST_OF_ONE = 10.0
"""The power that one sweep may add to the test, so that its wild point is not laid on the meter."""


_BESIDE = 15
"""Points on either side. A spur that is wider than half of them is a stretch, for the law."""
_FEWEST_FREQUENCIES = 3
"""For one of them to stand out from the others."""


class Powers(NamedTuple):
    """What m sweeps of one standard show at F frequencies."""

    power: Real
    """(m, F): each point's |δ|²/2 in Γ; NaN where it is not seen."""
    lever: float
    """Its mean for white noise, over the noise's variance."""
    weight: float
    """The share of a sweep that is independent of the others."""
    least: float
    """The least level of the noise."""


def find_spurs(seen: Mapping[int, Powers], sd: Real) -> Mask:
    """(F,), from what each standard shows. `sd` (S, F) is the noise's shape in Γ."""
    if not seen or sd.shape[1] < _FEWEST_FREQUENCIES:
        return np.zeros(sd.shape[1], bool)
    powers = {s: one.power / (one.lever * sd[s] ** 2) for s, one in seen.items()}
    everything = np.concatenate(list(powers.values()))
    # A level from few values is raised by its own doubt.
    overall = _level(everything) * (1 + 3 / np.sqrt(everything.size))
    # Over each standard's own level and over that beside it, a noisy stretch is no spur.
    everything = np.concatenate(
        [power / max(_level(power), overall, seen[s].least) for s, power in powers.items()]
    )
    weight = np.concatenate([np.full(one.power.shape, one.weight) for one in seen.values()])
    weight, everything = weight * ~np.isnan(everything), np.nan_to_num(everything)
    count = weight.sum(axis=0)
    if len(count) > _BESIDE:
        pooled = np.nan_to_num((weight * everything).sum(axis=0) / count, nan=1)
        everything /= np.maximum(level_beside(pooled, _BESIDE), 1)
    capped = (weight * np.minimum(everything, _MOST_OF_ONE)).sum(axis=0)
    # The sum of so many exponential variables passes this about once in 100,000.
    is_spur: Mask = capped > count + 4.5 * np.sqrt(count) + 6.5
    return is_spur


def spur_noise(seen: Mapping[int, Powers], is_spur: Mask, sd: Real) -> ExcessNoise | None:
    """The factor (F,) on the law's `sd` (S, F). It holds for devices too."""
    if not is_spur.any():
        return None
    count, total = np.zeros((2, len(is_spur)))
    for s, (power, lever, weight, _) in seen.items():
        count += weight * (~np.isnan(power)).sum(axis=0)
        total += weight * np.nansum(power / sd[s] ** 2 - lever + 1, axis=0)
    factor = np.sqrt(np.where(is_spur, np.maximum(total / count, 1), 1))
    return ExcessNoise(factor, np.where(is_spur, 2 * count, np.inf))


def _level(power: Real) -> float:
    return float(np.median(np.append(power[~np.isnan(power)], 0)) / np.log(2))
