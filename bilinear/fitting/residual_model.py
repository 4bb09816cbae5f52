"""Where the 1984 model holds: one noise in Γ for all standards, taken from the residuals."""

import numpy as np

from bilinear.arrays import Mask, squared
from bilinear.fitting.noise_from_data import has_ample_repeats
from bilinear.fitting.pooling import Pooled
from bilinear.meter import ROUNDING_SD
from bilinear.solver import Linearisation, solve
from bilinear.uncertainty import INCONSISTENT_LEVEL, f_tail

_FEWEST_FREQUENCIES = 5
"""From so many, the sweeps' own roughness tells more than the residuals."""
_MOST_LEVERAGE = 0.9
"""Beyond this the fit follows a standard, and its noise hardly reaches a residual."""
_MOST_SPAN = 50.0
"""Of |Z| among the loads. Over decades, an LCR meter's noise in Γ varies a hundredfold."""
_ENOUGH_REPEATS = 3


def suits_residual_model(pooled: Pooled) -> bool:
    """For an experiment like the 1984 one, whose residuals show every standard's noise."""
    problem = pooled.problem
    if len(pooled.z0) >= _FEWEST_FREQUENCIES or has_ample_repeats(pooled):
        return False
    linearised = Linearisation(problem, solve(problem)[0])
    is_blind = (problem.redundancy <= 0) & ~(pooled.scatter > ROUNDING_SD**2)
    fitted = np.isfinite(linearised.cost)
    return bool(fitted.any() and not (is_blind | unseen_noise(pooled, linearised))[fitted].any())


def unseen_noise(pooled: Pooled, linearised: Linearisation) -> Mask:
    """(F,): for a fit with equal weights."""
    problem = pooled.problem
    followed = (linearised.hat.trace / 2 > _MOST_LEVERAGE) & (problem.count < _ENOUGH_REPEATS)
    unseen: Mask = (followed & problem.present).any(axis=0) | _spans_decades(pooled)
    if not pooled.rows.repeats:
        return unseen
    return unseen | _repeats_differ(pooled) | _repeats_stick(pooled)


def _repeats_stick(pooled: Pooled) -> Mask:
    """Most repeats equal the one before. They are then one reading, which s would count as many."""
    rows = pooled.rows
    is_pair = (np.diff(rows.group) == 0)[:, None] & rows.valid[1:] & rows.valid[:-1]
    is_same = is_pair & (rows.reading[1:] == rows.reading[:-1])
    sticks: Mask = 2 * is_same.sum(axis=0) > is_pair.sum(axis=0)
    return sticks


def _spans_decades(pooled: Pooled) -> Mask:
    """The least and the greatest standard count as the short and the open."""
    present = pooled.problem.present
    sizes = np.sort(np.where(present, squared(pooled.value), np.nan), axis=0)
    count = present.sum(axis=0)
    low = sizes[min(1, len(sizes) - 1)]
    high = sizes[np.maximum(count - 2, 0), np.arange(len(count))]
    spans: Mask = (count > 3) & (high > _MOST_SPAN**2 * low)
    return spans


def _repeats_differ(pooled: Pooled) -> Mask:
    """One standard's repeats scatter more than the others' by far more than chance."""
    rows, problem = pooled.rows, pooled.problem
    own = rows.total(squared(pooled.reflection - rows.spread(problem.mean)) * rows.valid)
    dof = 2 * np.maximum(problem.count - 1, 0)
    others = dof.sum(axis=0) - dof
    ratio = own / dof / (np.maximum(pooled.scatter - own, 0) / others)
    differ: Mask = ((f_tail(dof, others, ratio) < INCONSISTENT_LEVEL) & (own > ROUNDING_SD**2)).any(
        axis=0
    )
    return differ
