"""Conformity assessment (JCGM 106): the rules of every verdict, and the probability of conformity.

Estimating and judging are different jobs. A fit may give a bad reading less weight, or widen an
interval to cover it. A verdict may do neither, since the bad reading is what it looks for.

1. Every reading is judged, or is listed as not judged with its `Reason`.
2. A worse reading never gives a better verdict.
3. Names and the order of rows do not matter.
4. Input that could mean two things passes only if it passes both ways.
5. A job has one verdict, which is that of its worst part.
"""

from collections.abc import Iterable
from enum import StrEnum
from typing import Literal, TypeAlias

import numpy as np

from bilinear.base.arrays import Integers, Mask, Real, blocks, quiet
from bilinear.gum.coverage import LARGEST_DOF

Decision: TypeAlias = Literal["pass", "undecided", "fail"]
VERDICTS = np.array(["", "pass", "undecided", "fail"], object)
"""The verdicts from best to worst. A verdict's index is its rank; rank 0 is "not judged"."""
NOT_JUDGED, PASS, UNDECIDED, FAIL = range(4)
RANKS = {verdict: rank for rank, verdict in enumerate(VERDICTS)}
_CERTAIN = 1e-7
"""A part whose probability is this close to 0 or 1 needs no joint calculation."""
_FAR = 1e6
"""A limit at this many standard uncertainties stands in for no limit."""


class Reason(StrEnum):
    """Why a reading was not judged. The values are those of the column `reason`."""

    no_limit = "no limit"
    not_certified = "not certified"
    not_shown = "not shown"
    """The meter displays only the other quantity."""
    excluded = "excluded"
    no_reading = "no reading"
    """An overload, an empty cell or a figure that could not be read."""
    no_comparison = "no comparison"
    """There is nothing sound to compare it with, as at a frequency that has no calibration."""

    @property
    def bars_a_pass(self) -> bool:
        """Whether what is missing might have failed, so that the verdict is at best undecided."""
        return self in (Reason.no_reading, Reason.no_comparison)


def guarded_ranks(passes: Mask, fails: Mask, is_judged: Mask) -> Integers:
    """Return each row's index in `VERDICTS`. A row that neither passes nor fails is undecided."""
    ranks: Integers = np.select([~is_judged, fails, passes], [NOT_JUDGED, FAIL, PASS], UNDECIDED)
    return ranks


def overall(verdicts: Iterable[str], not_judged: Iterable[Reason] = ()) -> Decision:
    """Return the worst of the verdicts. A pass needs something judged, and nothing missing."""
    rank = max((RANKS[one] for one in set(verdicts)), default=NOT_JUDGED)
    if rank == NOT_JUDGED or any(reason.bars_a_pass for reason in set(not_judged)):
        rank = max(rank, UNDECIDED)
    verdict: Decision = VERDICTS[rank]
    return verdict


@quiet
def probability_within(low: Real, high: Real, dof: Real, corr: Real) -> Real:
    """Return the probability (N,) that both parts of each result lie within their limits.

    `low` and `high` (N, 2) are the limits' distances from the value, in standard uncertainties.
    Each part follows Student's t with `dof` (N, 2), and `corr` (N,) is their correlation. The two
    together follow the bivariate t at the smaller dof, with the limits moved so that each part
    keeps its own probability.
    """
    from scipy.special import stdtr, stdtrit

    dof = np.minimum(dof, LARGEST_DOF)
    below, upto = stdtr(dof, low), stdtr(dof, high)
    each = upto - below
    probability: Real = each.min(axis=1)
    joint_rows = np.flatnonzero(((each > _CERTAIN) & (each < 1 - _CERTAIN)).all(axis=1))
    for block in blocks(len(joint_rows), 2000) if joint_rows.size else ():
        rows = joint_rows[block]
        least_dof = dof[rows].min(axis=1, keepdims=True)
        ends = [
            np.where(abs(p - 0.5) < 0.5 - 1e-15, stdtrit(least_dof, p), np.sign(p - 0.5) * _FAR)
            for p in (below[rows], upto[rows])
        ]
        probability[rows] = _rectangle(ends[0], ends[1], least_dof, corr[rows, None])
    return np.clip(probability, 0, 1)


def _rectangle(low: Real, high: Real, dof: Real, corr: Real) -> Real:
    """Return the probability that a bivariate t lies in a rectangle.

    That is the normal probability averaged over the estimated scale s, where νs² follows χ² on ν
    degrees of freedom. The average is a sum over a grid in log s.
    """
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
    """Return P(X < h, Y < k) for correlated standard normal X and Y, by Owen's T function."""
    from scipy.special import ndtr, owens_t

    h, k = np.where(h == 0, 1e-30, h), np.where(k == 0, 1e-30, k)
    root = np.sqrt(np.maximum(1 - corr**2, 1e-16))
    wedges = owens_t(h, (k - corr * h) / (h * root)) + owens_t(k, (h - corr * k) / (k * root))
    below: Real = (ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - wedges
    return below
