"""Student's t quantile. Loading SciPy's takes a third of a short command's time."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from bilinear.arrays import Real

_SERIES_FROM = 1000
_MOST_VALUES = 20_000


def t_quantile(dof: Real, probability: float) -> Real:
    """The t for which ±t holds `probability`, at each of `dof` (N,)."""
    if len(dof) > _MOST_VALUES or probability > 0.998 or (dof < 3).any():
        from scipy.special import stdtrit

        theirs: Real = stdtrit(dof, (1 + probability) / 2)
        return theirs
    t = _series(dof, NormalDist().inv_cdf((1 + probability) / 2))
    small = dof < _SERIES_FROM
    t[small] = _refined(t[small], dof[small], probability)
    return t


def _series(dof: Real, x: float) -> Real:
    """Fisher's expansion in 1/ν about the normal quantile x."""
    terms: list[Any] = [
        np.polyval([79, 776, 1482, -1920, -945], x**2) / 92160,
        np.polyval([3, 19, 17, -15], x**2) / 384,
        np.polyval([5, 16, 3], x**2) / 96,
        (x**2 + 1) / 4,
        1,
    ]
    return np.asarray(x * np.polyval(terms, 1 / dof), float)


def _refined(t: Real, dof: Real, probability: float) -> Real:
    """Newton's method on P = c·∫₀^θ cos^(ν−1), where t = √ν·tan θ."""
    nodes, weights = np.polynomial.legendre.leggauss(32)
    log_c = np.array([math.lgamma((n + 1) / 2) - math.lgamma(n / 2) for n in dof.tolist()])
    wanted = probability * math.sqrt(math.pi) / 2 * np.exp(-log_c)
    angle = np.arctan(t / np.sqrt(dof))
    for _ in range(4):
        area = np.cos(np.outer(angle, (nodes + 1) / 2)) ** (dof[:, None] - 1) @ weights * angle / 2
        angle += (wanted - area) / np.cos(angle) ** (dof - 1)
    refined: Real = np.sqrt(dof) * np.tan(angle)
    return refined
