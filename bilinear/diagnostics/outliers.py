"""Whether a standard may be named at one frequency, or whether others could be to blame instead."""

import math

import numpy as np

from bilinear.base.arrays import Integers, Mask, Real, blocks
from bilinear.core.least_squares import Linearisation, refine, solve
from bilinear.core.qr import sum_of_squares
from bilinear.fitting.flags import LONG_SWEEP
from bilinear.gum.coverage import joint_p_value
from bilinear.gum.significance import INCONSISTENT_LEVEL, OUTLIER_LEVEL, chi_square_tail, failures_p

_HOPELESS = 1e-9

_ODDS = 2 * math.log(10)
"""In χ²: one explanation must be ten times as likely as another."""


_MOST_STANDARDS = 30


_GROSS, _WILD = 0.005, 0.1
"""Fractions of the readings' spread. With residuals above the first, first-order deletion is
doubtful for a standard that causes much of them; above the second, for any."""


def culprits(
    linearised: Linearisation, fall: Real, p_value: Real, outlier_p: Real, variance: Real
) -> tuple[Integers, Mask]:
    """(F,) each: the standard to name, or −1; and where some standard fails, but none can be named.

    `fall` and `outlier_p` (S, F) are of leaving each one out, and `p_value` (F,) of the whole fit.
    `variance` (F,) is the cost of one degree of freedom.
    """
    failed = outlier_p < OUTLIER_LEVEL / linearised.problem.present.sum(axis=0)
    suspect = np.where(failed.any(axis=0), np.where(failed, fall, -1).argmax(axis=0), -1)
    # Where the fit fails and no standard accounts for half of that, more than one thing is wrong.
    is_shared = np.fmax.reduce(fall) < linearised.cost / 2
    widespread = (suspect >= 0) & (p_value < _HOPELESS) & is_shared
    examined = ~widespread & ~_by_chance(outlier_p, suspect >= 0)
    unclear = widespread | _in_doubt(linearised, np.where(examined, suspect, -1), failed, variance)
    return np.where(unclear, -1, suspect), unclear


def _in_doubt(linearised: Linearisation, suspect: Integers, failed: Mask, variance: Real) -> Mask:
    """(F,): where the `suspect` must not be named. `variance` (F,) is the cost of one dof."""
    doubt = np.zeros(len(suspect), bool)
    flagged = np.flatnonzero(suspect >= 0)
    if len(failed) <= _MOST_STANDARDS and flagged.size:
        for part in blocks(len(flagged), 2000):
            at = flagged[part]
            doubt[at] = _others_could(linearised, at, suspect[at], failed[:, at], variance[at])
    return doubt


def _others_could(
    linearised: Linearisation, at: Integers, suspect: Integers, failed: Mask, variance: Real
) -> Mask:
    count, index = len(failed), np.arange(len(at))
    copies = np.tile(at, count)
    kept = np.repeat(~np.eye(count, dtype=bool), len(at), axis=1)
    rest = linearised.problem.at(copies).keeping(kept)
    refitted = Linearisation(rest, refine(rest, linearised.terms[:, copies], 1e-2)[0])
    # Costs without one standard (S, N), and without two (S, S, N).
    one = np.nan_to_num(refitted.cost / np.tile(variance, count), nan=np.inf).reshape(count, -1)
    second = np.where(rest.present, refitted.deletion(), np.nan).reshape(count, count, -1)
    two = np.nan_to_num(np.maximum(one - second / variance, 0), nan=np.inf)
    is_suspect = np.arange(count)[:, None] == suspect
    with_suspect = is_suspect[:, None] | is_suspect
    left, spare = one[suspect, index], linearised.problem.redundancy[at] - 2

    rival = (failed & ~is_suspect & (one < left + _ODDS)).any(axis=0)
    best_with, best_without = (
        np.where(chosen, two, np.inf).min(axis=(0, 1)) for chosen in (with_suspect, ~with_suspect)
    )
    if linearised.problem.mean_covariance is None:
        gain = (left - best_without) / (best_without / (spare - 2))
        pair = (spare > 2) & (joint_p_value(np.maximum(gain, 0), spare - 2) < OUTLIER_LEVEL)
        pair &= best_without < best_with
    else:
        uncured = chi_square_tail(spare, left) < INCONSISTENT_LEVEL
        pair = uncured & ((spare <= 2) | (best_without < best_with + _ODDS))
    could: Mask = rival | pair
    return could


def fall_in_cost(linearised: Linearisation) -> Real:
    """(S, F): what leaving each standard out saves; by refitting where the misfit is gross."""
    problem, fall = linearised.problem, linearised.deletion()
    present, number = problem.present, problem.present.sum(axis=0)
    spread = sum_of_squares((problem.mean - problem.mean.sum(axis=0) / number) * present)
    misfit = sum_of_squares((problem.mean - linearised.predicted) * present)
    doubtful = (misfit > _WILD**2 * spread) | (
        (misfit > _GROSS**2 * spread) & ~(fall < linearised.cost / 2)
    )
    doubtful &= present & (problem.redundancy > 2)
    # Among very many standards no single one bends the fit, and refitting would be slow.
    for standard in np.flatnonzero(doubtful.any(axis=1) & (len(fall) <= 50)):
        at = np.flatnonzero(doubtful[standard])
        rest = problem.at(at).keeping(np.arange(len(fall))[:, None] != standard)
        terms, converged = solve(rest)
        residual = rest.residuals(terms)
        saved = linearised.cost[at] - sum_of_squares(rest.weights(terms).whiten(residual))
        fall[standard, at] = np.where(converged, np.maximum(saved, 0), fall[standard, at])
    return fall


def _by_chance(outlier_p: Real, flagged: Mask) -> Mask:
    """(F,): in a long sweep with few outliers, those that chance explains. They have no culprit."""
    few = (
        len(flagged) >= LONG_SWEEP
        and failures_p(int(flagged.sum()), len(flagged), OUTLIER_LEVEL) >= INCONSISTENT_LEVEL
    )
    explained: Mask = few & (np.fmin.reduce(outlier_p) * outlier_p.size > OUTLIER_LEVEL)
    return explained
