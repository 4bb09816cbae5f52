"""Significance tests: the level of each, the tails of χ² and F, and tests of a whole sweep.

Each level is the false-alarm rate of one test, and its note says what the test concludes and why
the level suits that.

A sweep can disagree with its model in three ways: grossly at one point (`worst_point_p`), at too
many points (`failures_p`), or on average (`mean_p`). A part of the error may be shared by all the
points, and that part does not average down.
"""

import math
from typing import Any

import numpy as np

from bilinear.base.arrays import Real

INCONSISTENT_LEVEL = 0.001
"""A fit, a sweep or a circuit is inconsistent. This flags results, so it must be rare."""
OUTLIER_LEVEL = 0.01
"""A standard is an outlier. It stays in the fit, but not in the estimate of the nonlinearity."""
OWN_NOISE_LEVEL = 0.003
"""A standard is noisier than the noise model, or its repeats have an offset. It loses dof."""
DEVICE_NOISE_LEVEL = 0.01
"""A device is noisier than the noise model. A false alarm only widens its interval a little."""
UNEVEN_LEVEL = 0.05
"""Excess noise varies along a sweep. A false alarm only costs degrees of freedom."""
SHAPE_LEVEL = 0.01
"""The residuals are too small, or too large, for the noise that a short sweep or a few repeats
show. The noise may then be estimated from the residuals instead."""
DRIFT_LEVEL = 0.003
"""The gain or the phase drifts from one round of readings to the next. Every result says so."""
RICHER_LEVEL = 0.05
"""A circuit with more elements fits better. Each element's interval must then cover that fit."""
SPIKE_LEVEL = 1e-5
"""A sweep has a spike. A job has many sweeps, and each spike is reported, so this must be rare."""
ACTIVE_LEVEL = 1e-4
"""A resistance is negative. The noise on a lossless part's sweep must not reach this level."""
CONSISTENCY_LEVEL = 0.05
"""Laboratories disagree. It is the level that key comparisons use (Cox, Metrologia 39, 2002)."""
LEAST_EXCESS = 1.5
"""The least ratio of variances at which a noise, or the mean χ² of a band, counts as too large. No
noise model is known better at every point, and at this ratio a 95 % interval still has a coverage
of 89 %."""
_AS_INFINITE = 1e9
"""From these degrees of freedom on, F is taken as χ²/ν, since SciPy's F cannot take infinity."""
_LEAST_OWN_SHARE = 1e-3
"""The least share of the variance that is not shared. It keeps the non-centrality finite."""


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
    """Return the least p-value times the number of tests (Bonferroni). NaN stands for no test."""
    tested = p_values[~np.isnan(p_values)]
    return float(tested.min() * tested.size) if tested.size else 1.0


def failures_p(failures: int, count: int, rate: float, shared: float = 0) -> float:
    """Return the probability that `failures` or more of `count` points fail at the level `rate`.

    That is the tail of a binomial, averaged over the error that the points share. `shared` is that
    error's fraction of the variance. Each point's test is a χ² of two parts.
    """
    if not 0 < failures <= count:
        return float(failures <= 0)
    from scipy.special import bdtrc, chndtr

    weight, rates = np.ones(1), np.array([rate])
    if shared:
        tail, own = np.geomspace(1e-6, 1, 200), max(1 - shared, _LEAST_OWN_SHARE)
        weight, size = np.diff(tail), -np.log(tail[1:] * tail[:-1])
        rates = 1 - chndtr(-2 * math.log(rate) / own, 2, shared * size / own)
    # Rounding can put a rate just outside 0 to 1, where the binomial has no value.
    return float(weight @ bdtrc(failures - 1, count, rates.clip(0, 1)))


def mean_p(mean: float, dof: float, shared: Real, points: float) -> float:
    """Return the probability that a χ² on `dof`, averaged over `points` points, exceeds `mean`.

    The average is Σ eⱼ·χ²₁ over the variances eⱼ that all points have `shared`, plus a part from
    the noise, which averages down. Its tail is taken as that of a shifted χ² with the same first
    three moments (Pearson, 1959).
    """
    second, third = (_moment(dof, shared, points, order) for order in (2, 3))
    scale, shape = third / second, second**3 / third**2
    return float(chi_square_tail(shape, max((mean - dof) / scale + shape, 0)))


def dof_of_mean(dof: float, shared: Real, points: float) -> float:
    """Return Satterthwaite's degrees of freedom for the average that `mean_p` tests."""
    return dof**2 / _moment(dof, shared, points, 2)


def _moment(dof: float, shared: Real, points: float, order: int) -> float:
    """Return the sum of the weights, each to the power `order`, of that average's χ²₁ terms."""
    return float((shared**order).sum() + max(dof - shared.sum(), 0) / max(points, 1) ** (order - 1))
