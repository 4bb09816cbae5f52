"""The probability that a result's parts lie within limits (JCGM 106, clause 7)."""

import numpy as np

from bilinear.arrays import Real, blocks, quiet

_CERTAIN = 1e-7
_FAR = 1e6
"""Standard uncertainties that stand in for no limit."""


@quiet
def probability_within(low: Real, high: Real, dof: Real, corr: Real) -> Real:
    """(N,): for limits (N, 2) in standard uncertainties from the value, each part a Student's t.

    Two parts at once follow the bivariate t at the smaller of their dof, with their limits moved
    so that each part keeps its own probability.
    """
    from scipy.special import stdtr, stdtrit

    dof = np.minimum(dof, 1e15)
    below, upto = stdtr(dof, low), stdtr(dof, high)
    each = upto - below
    found: Real = each.min(axis=1)
    both = np.flatnonzero(((each > _CERTAIN) & (each < 1 - _CERTAIN)).all(axis=1))
    for block in blocks(len(both), 2000) if both.size else ():
        rows = both[block]
        least = dof[rows].min(axis=1, keepdims=True)
        ends = [
            np.where(abs(p - 0.5) < 0.5 - 1e-15, stdtrit(least, p), np.sign(p - 0.5) * _FAR)
            for p in (below[rows], upto[rows])
        ]
        found[rows] = _rectangle(ends[0], ends[1], least, corr[rows, None])
    return np.clip(found, 0, 1)


def _rectangle(low: Real, high: Real, dof: Real, corr: Real) -> Real:
    """The normal probability, averaged over the estimated scale s, for which νs² follows χ²."""
    log_scale = np.linspace(-20, 6, 53) / np.sqrt(2 * dof)
    weight = np.exp(dof * (log_scale - np.expm1(2 * log_scale) / 2))
    scale = np.exp(log_scale)
    corners = [
        sign * other * _quadrant(first[:, :1] * scale, second[:, 1:] * scale, corr)
        for sign, first in ((1, high), (-1, low))
        for other, second in ((1, high), (-1, low))
    ]
    mean: Real = (np.sum(corners, axis=0) * weight).sum(axis=1) / weight.sum(axis=1)
    return mean


def _quadrant(h: Real, k: Real, corr: Real) -> Real:
    """P(X < h, Y < k) for standard normal X and Y, by Owen's T function."""
    from scipy.special import ndtr, owens_t

    h, k = np.where(h == 0, 1e-30, h), np.where(k == 0, 1e-30, k)
    root = np.sqrt(np.maximum(1 - corr**2, 1e-16))
    wedges = owens_t(h, (k - corr * h) / (h * root)) + owens_t(k, (h - corr * k) / (k * root))
    below: Real = (ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - wedges
    return below
