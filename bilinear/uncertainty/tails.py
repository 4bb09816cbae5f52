"""Student's t quantile, and the tails of χ² and F. Loading SciPy's takes a third of a short job.

Long arrays of distinct degrees of freedom, and very large ones, still go to SciPy.
"""

import math
from functools import cache
from statistics import NormalDist
from typing import Any

import numpy as np

from bilinear.arrays import Real, quiet

_MOST_DOF = 1e5
"""The continued fractions take about √dof steps."""
_MOST_VALUES = 20_000

_MOST_SUMMED = 50
"""Terms. With more, the continued fraction is quicker."""

_AS_INFINITE = 1e8
"""Degrees of freedom from which F is χ² over its own. Beyond it, rounding would cost more."""
_TINY, _CONVERGED = 1e-300, 1e-10
_MOST_TERMS, _AT_ONCE = 4000, 8
_log_gamma = np.vectorize(math.lgamma, otypes=[float])


@quiet
def chi_square_tail(dof: Any, value: Any) -> Any:
    """P(χ² > value); NaN unless dof > 0 and value ≥ 0. The arguments broadcast."""
    a, x = np.broadcast_arrays(np.divide(dof, 2), np.divide(value, 2))
    if a.size > _MOST_VALUES or (a > _MOST_DOF).any():
        from scipy.special import chdtrc

        return np.where((a > 0) & (x >= 0), chdtrc(dof, value), np.nan)[()]
    found = np.where((a > 0) & (x == np.inf), 0, np.nan)
    valid = (a > 0) & (x >= 0) & (x < np.inf)
    is_whole = ((a[valid] % 1 == 0) & (a[valid] <= _MOST_SUMMED)).all()
    found[valid] = (_poisson_sum if is_whole else _upper_gamma)(a[valid], x[valid])
    return found[()]


@quiet
def f_tail(dof: Any, against: Any, ratio: Any) -> Any:
    """P(F > ratio), with `dof` above and `against` below, which may be infinite."""
    m, n, f = np.broadcast_arrays(*(np.asarray(one, float) for one in (dof, against, ratio)))
    found = np.where((m > 0) & (n > 0) & (f == np.inf), 0, np.nan)
    if (is_known := n >= _AS_INFINITE).any():
        found[is_known] = chi_square_tail(m[is_known], (m * f)[is_known])
    valid = (m > 0) & (n > 0) & (f >= 0) & (f < np.inf) & ~is_known
    m, n, f = m[valid], n[valid], f[valid]
    if m.size > _MOST_VALUES or (m > _MOST_DOF).any():
        from scipy.special import fdtrc

        found[valid] = fdtrc(m, n, f)
    else:
        found[valid] = _beta(n / 2, m / 2, n / (n + m * f), m * f / (n + m * f))
    return found[()]


def _poisson_sum(a: Any, x: Any) -> Any:
    """Q(a, x) = e⁻ˣ·Σ xᵏ/k! over k < a, for whole a (DLMF 8.4.10). A fit's dof are mostly even."""
    term = total = np.exp(-x)
    for k in range(1, int(a.max(initial=0))):
        term = term * x / k * (k < a)
        total = total + term
    return np.minimum(total, 1)


def _upper_gamma(a: Any, x: Any) -> Any:
    """Q(a, x), by DLMF 8.9.1 below the mean and 8.9.2 above it."""
    front, is_low = np.exp(a * np.log(x) - x - _log_gamma(a)), x < a + 1
    (s, t), (u, v) = ((a[at], x[at]) for at in (is_low, ~is_low))
    lower = _fraction(s, lambda k: (t * (k // 2) if k % 2 == 0 else -t * (s + k // 2), s + k))
    upper = _fraction(v + 1 - u, lambda k: (k * (u - k), v + 1 - u + 2 * k))
    front[is_low], front[~is_low] = 1 - front[is_low] / lower, front[~is_low] / upper
    return front


def _beta(a: Any, b: Any, x: Any, rest: Any) -> Any:
    """Iₓ(a, b) with rest = 1 − x, by DLMF 8.17.22 from whichever end is nearer."""
    logs = a * np.log(x) + b * np.log(rest) + _log_gamma(a + b) - _log_gamma(a) - _log_gamma(b)
    is_far = x > (a + 1) / (a + b + 2)
    a, b, x = np.where(is_far, (b, a, rest), (a, b, x))

    def term(k: int) -> tuple[Any, float]:
        m = k // 2
        above = -(a + m) * (a + b + m) if k % 2 else m * (b - m)
        return above * x / ((a + k - 1) * (a + k)), 1.0

    near = np.exp(logs) / (a * _fraction(np.ones(len(a)), term))
    return np.where(is_far, 1 - near, near)


def _fraction(first: Any, term: Any) -> Any:
    """first + a₁/(b₁ + a₂/(b₂ + …)) with (aₖ, bₖ) = term(k), by Lentz's method."""
    value, c, d, is_unsettled = first, first, 0 * first, np.ones(len(first), bool)
    for start in range(1, _MOST_TERMS, _AT_ONCE):
        change = np.ones(len(first))
        for above, below in map(term, range(start, start + _AT_ONCE)):
            c, d = below + above / (c + _TINY), 1 / (below + above * d + _TINY)
            change = change * c * d
        # One that has settled is left alone: further terms would only add rounding.
        value = np.where(is_unsettled, value * change, value)
        if not (is_unsettled := is_unsettled & (abs(change - 1) > _CONVERGED)).any():
            break
    return value


_SERIES_FROM = 1000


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
    nodes, weights = _legendre_rule(32)
    log_c = np.array([math.lgamma((n + 1) / 2) - math.lgamma(n / 2) for n in dof.tolist()])
    wanted = probability * math.sqrt(math.pi) / 2 * np.exp(-log_c)
    angle = np.arctan(t / np.sqrt(dof))
    for _ in range(4):
        area = np.cos(np.outer(angle, (nodes + 1) / 2)) ** (dof[:, None] - 1) @ weights * angle / 2
        angle += (wanted - area) / np.cos(angle) ** (dof - 1)
    refined: Real = np.sqrt(dof) * np.tan(angle)
    return refined


@cache
def _legendre_rule(count: int) -> tuple[Real, Real]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return nodes, weights
