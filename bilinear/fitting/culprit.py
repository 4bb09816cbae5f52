"""Whether a misfit can be laid on one standard, or others could as well be to blame."""

import math

import numpy as np

from bilinear.arrays import Integers, Mask, Real, blocks
from bilinear.fitting.flags import INCONSISTENT_LEVEL, OUTLIER_LEVEL
from bilinear.fitting.linearisation import Linearisation
from bilinear.fitting.solver import refine
from bilinear.uncertainty import chi_square_tail, joint_p_value

_ODDS = 2 * math.log(10)
"""In χ²: one explanation must be ten times as likely as another."""
_MOST_STANDARDS = 30


def in_doubt(here: Linearisation, suspect: Integers, failed: Mask, variance: Real) -> Mask:
    """(F,): where the `suspect` must not be named. `variance` (F,) is the cost of one dof."""
    doubt = np.zeros(len(suspect), bool)
    flagged = np.flatnonzero(suspect >= 0)
    if len(failed) <= _MOST_STANDARDS and flagged.size:
        for part in blocks(len(flagged), 2000):
            at = flagged[part]
            doubt[at] = _others_could(here, at, suspect[at], failed[:, at], variance[at])
    return doubt


def _others_could(
    here: Linearisation, at: Integers, suspect: Integers, failed: Mask, variance: Real
) -> Mask:
    count, index = len(failed), np.arange(len(at))
    copies = np.tile(at, count)
    kept = np.repeat(~np.eye(count, dtype=bool), len(at), axis=1)
    rest = here.problem.at(copies).keeping(kept)
    there = Linearisation(rest, refine(rest, here.terms[:, copies], 1e-2)[0])
    # Costs without one standard (S, N), and without two (S, S, N).
    one = np.nan_to_num(there.cost / np.tile(variance, count), nan=np.inf).reshape(count, -1)
    second = np.where(rest.present, there.deletion(), np.nan).reshape(count, count, -1)
    two = np.nan_to_num(np.maximum(one - second / variance, 0), nan=np.inf)
    is_suspect = np.arange(count)[:, None] == suspect
    with_suspect = is_suspect[:, None] | is_suspect
    left, spare = one[suspect, index], here.problem.redundancy[at] - 2

    rival = (failed & ~is_suspect & (one < left + _ODDS)).any(axis=0)
    best_with, best_without = (
        np.where(chosen, two, np.inf).min(axis=(0, 1)) for chosen in (with_suspect, ~with_suspect)
    )
    if here.problem.mean_covariance is None:
        gain = (left - best_without) / (best_without / (spare - 2))
        pair = (spare > 2) & (joint_p_value(np.maximum(gain, 0), spare - 2) < OUTLIER_LEVEL)
        pair &= best_without < best_with
    else:
        uncured = chi_square_tail(spare, left) < INCONSISTENT_LEVEL
        pair = uncured & ((spare <= 2) | (best_without < best_with + _ODDS))
    could: Mask = rival | pair
    return could
