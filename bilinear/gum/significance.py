"""Significance tests: their levels, the tails of χ² and F, and the test of a whole sweep.

It can do so in three ways, and each has its p-value here: grossly at one point, at too many points,
or on average. A part of the error may be shared by all the points, and then does not average down.
"""

import math
from typing import Any

import numpy as np

from bilinear.base.arrays import Real

INCONSISTENT_LEVEL = 0.001
"""A fit, a sweep or a circuit fails. This flags results, so it must be rare in a long sweep."""
OUTLIER_LEVEL = 0.01
"""A standard disagrees at one frequency. It only names a suspect, and changes no number."""
CULPRIT_LEVEL = 0.02
"""One standard is blamed for a misfit over the sweep. Few dof make this test blunt."""
OWN_NOISE_LEVEL = 0.003
"""A standard is noisier than the law, or its repeats have an offset. That costs it its dof."""
DEVICE_NOISE_LEVEL = 0.01
"""A device is noisier than the law. A false alarm only widens its own interval a little."""
UNEVEN_LEVEL = 0.05
"""An excess of noise differs along its sweep. A false alarm only costs degrees of freedom."""
SHAPE_LEVEL = 0.01
"""The residuals are too small for a short sweep's roughness to be noise. They take its place."""
DRIFT_LEVEL = 0.003
"""The gain or the phase has a trend through the rounds. Every result then says so."""
RICHER_LEVEL = 0.05
"""A richer circuit fits better, so that an element's interval must cover what that makes of it."""
WILD_LEVEL = 1e-5
"""A sweep has a wild point. A job has many sweeps, and each such point is named to the user."""
ACTIVE_LEVEL = 1e-4
"""A resistance is negative. A lossless part's sweep stays above this."""
CONSISTENCY_LEVEL = 0.05
"""Laboratories disagree. It is the level that key comparisons use (Cox, Metrologia 39, 2002)."""
LEAST_EXCESS = 1.5
"""Of a variance over the expected. A smaller one fails no test, however sure it is: no noise law is
known better at every point, and 95 % intervals still hold 89 %."""
_AS_INFINITE = 1e9
"""Degrees of freedom from which F is χ² over its own. SciPy's F does not take infinity."""
_LEAST_OWN_SHARE = 1e-3
"""Of the variance. It keeps the non-centrality finite where the whole error is shared."""


def chi_square_tail(dof: Any, value: Any) -> Any:
    """Return P(χ² > value); NaN unless dof > 0 and value ≥ 0. The arguments broadcast."""
    from scipy.special import chdtrc

    return np.where(np.greater(dof, 0) & np.greater_equal(value, 0), chdtrc(dof, value), np.nan)[()]


def f_tail(dof: Any, against: Any, ratio: Any) -> Any:
    """Return P(F > ratio), for `dof` in the numerator and `against`, which may be infinite."""
    from scipy.special import fdtrc

    m, n, f = np.broadcast_arrays(*(np.asarray(one, float) for one in (dof, against, ratio)))
    found, is_known = np.full(m.shape, np.nan), n >= _AS_INFINITE
    found[is_known] = chi_square_tail(m[is_known], m[is_known] * f[is_known])
    valid = (m > 0) & (n > 0) & (f >= 0) & ~is_known
    found[valid] = fdtrc(m[valid], n[valid], f[valid])
    return found[()]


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
