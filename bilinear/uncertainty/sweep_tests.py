"""Whether a sweep, each of whose points is a test, fails by more than chance explains.

It can do so in three ways, and each has its p-value here: grossly at one point, at too many points,
or on average. A part of the error may be shared by all the points, and then does not average down.
"""

import math

import numpy as np

from bilinear.arrays import Real
from bilinear.uncertainty.distributions import chi_square_tail

_LEAST_OWN_SHARE = 1e-3
"""Of the variance. It keeps the non-centrality finite where the whole error is shared."""


def worst_point_p(p_values: Real) -> float:
    """The least p-value times their number (Bonferroni). NaN stands for no test."""
    tested = p_values[~np.isnan(p_values)]
    return float(tested.min() * tested.size) if tested.size else 1.0


def failures_p(failures: int, count: int, rate: float, shared: float = 0) -> float:
    """P(so many of `count` points fail, or more), if each is tested at the level `rate`.

    That is a binomial's tail, averaged over the error that the points share. `shared` is its
    fraction of the variance, in a test of two parts.
    """
    if not 0 < failures <= count:
        return float(failures <= 0)
    from scipy.special import bdtrc, chndtr

    weight, rates = np.ones(1), np.array([rate])
    if shared:
        tail, own = np.geomspace(1e-6, 1, 200), max(1 - shared, _LEAST_OWN_SHARE)
        weight, size = np.diff(tail), -np.log(tail[1:] * tail[:-1])
        rates = 1 - chndtr(-2 * math.log(rate) / own, 2, shared * size / own)
    return float(weight @ bdtrc(failures - 1, count, rates))


def mean_p(mean: float, dof: float, shared: Real, points: float) -> float:
    """P(the mean over `points` independent points of a χ² on `dof` is above `mean`).

    That mean is Σ eⱼ·χ²₁ over the `shared` sizes eⱼ, plus the noise's part, which averages. Its
    tail is taken as that of a shifted χ² with the same three moments (Pearson, 1959).
    """
    second, third = (_moment(dof, shared, points, order) for order in (2, 3))
    scale, shape = third / second, second**3 / third**2
    return float(chi_square_tail(shape, max((mean - dof) / scale + shape, 0)))


def dof_of_mean(dof: float, shared: Real, points: float) -> float:
    """Satterthwaite's, for the same mean."""
    return dof**2 / _moment(dof, shared, points, 2)


def _moment(dof: float, shared: Real, points: float, order: int) -> float:
    return float((shared**order).sum() + max(dof - shared.sum(), 0) / max(points, 1) ** (order - 1))
