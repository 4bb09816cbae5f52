"""One check standard over a sweep, where part of its error may be the same at every frequency."""

import math
from dataclasses import dataclass

import numpy as np

from bilinear.arrays import Integers, Real


@dataclass(frozen=True)
class CheckVerdict:
    """One check standard over all its frequencies."""

    name: str
    frequencies: int
    failures: int
    allowed: int
    """The failures that chance can account for."""
    passed: bool
    date: str = ""
    """In ISO form, where the readings have dates. Each date then has a verdict of its own."""


def sweep_verdict(
    name: str,
    p_value: Real,
    at: Integers,
    risk: float,
    shared: float,
    scale_dof: float,
    length: float,
) -> CheckVerdict:
    """From the p-values of its readings, and the position of each one's frequency.

    `shared` is the fraction of the variance that spans the sweep, and `scale_dof` that of a noise
    law which all frequencies rest on, and whose `length` is in points. Half the risk goes to a
    misfit on average, a quarter to too many failures, and a quarter to a single gross one.
    """
    tested = ~np.isnan(p_value)
    _, frequency, repeats = np.unique(at[tested], return_inverse=True, return_counts=True)
    least = np.ones(len(repeats))
    np.minimum.at(least, frequency, p_value[tested] * repeats[frequency])
    count, failures = len(least), int((least < risk).sum())
    if count < 2:
        return CheckVerdict(name, count, failures, 0, count == 1 and not failures)
    # −ln p is exponential with mean 1. Its mean over the sweep has this spread.
    spread = min(math.sqrt(shared**2 + (1 - shared**2) * length / count + 2 / scale_dof), 1)
    on_average = -np.log(np.maximum(p_value[tested], 1e-300)).mean()
    too_far = on_average > 1 + spread * (-math.log(risk / 2) - 1)
    shared = max(shared, min(math.sqrt(2 / scale_dof), 1))
    allowed = min(round(length * _allowed_failures(math.ceil(count / length), risk, shared)), count)
    passed = failures <= allowed and not too_far and least.min() >= risk / 4 / count
    return CheckVerdict(name, count, failures, allowed, bool(passed))


def _allowed_failures(count: int, risk: float, shared: float) -> int:
    """The count that chance exceeds with probability risk/4: a binomial, given the shared error."""
    from scipy.special import bdtrc, chndtr

    tail = np.geomspace(1e-6, 1, 200)
    weight, size = np.diff(tail), -2 * np.log(np.sqrt(tail[1:] * tail[:-1]))
    own = max(1 - shared, 1e-3)
    failing = np.clip(1 - chndtr(-2 * math.log(risk) / own, 2, shared * size / own), 0, 1)
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if weight @ bdtrc(middle, count, failing) > risk / 4:
            low = middle + 1
        else:
            high = middle
    return low
