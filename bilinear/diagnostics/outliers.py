"""Which standard to name when the fit fails, and whether others could be at fault instead.

Leaving each standard out in turn finds a single outlier. Two wrong standards can imitate a third,
though, and several can hide each other. Advice to drop a good standard would give a wrong result,
so a standard is named only if no other explanation is nearly as likely.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Integers, Mask, Real, blocks
from bilinear.core.least_squares import Linearisation, Problem, refine, solve
from bilinear.core.qr import sum_of_squares
from bilinear.fitting.flags import LONG_SWEEP
from bilinear.gum.covariance import Covariance
from bilinear.gum.significance import (
    INCONSISTENT_LEVEL,
    OUTLIER_LEVEL,
    chi_square_tail,
    f_tail,
    failures_p,
)

_HOPELESS = 1e-9
"""A p-value of the whole fit that no chance could give."""
_ODDS = 2 * math.log(10)
"""In χ²: one explanation must be ten times as likely as another."""
_MOST_FOR_RIVALS = 30
"""Among more standards, none can imitate another's error, so no rival to an outlier is sought."""
_MOST_FOR_REFITS = 50
"""Among more standards, none pulls the fit far, and refitting without each would be slow."""
_REFITS_AT_ONCE = 2000
"""Frequencies in one batch of the search for rivals, which bounds its memory."""
_LARGE, _GROSS = 0.005, 0.1
"""Residuals, as fractions of the readings' spread. Above the first, leaving a standard out is not
linear if that standard causes much of them; above the second, for any standard."""
_GROUP_SIZES, _MOST_CANDIDATES = (2, 3), 12
"""The groups that are left out, from among so many standards with the largest residuals."""
_LEAST_GROUP_RATIO = 10.0**2
"""In variance. Standards of mixed quality differ by less, and that is no mistake."""


def fall_in_cost(linearised: Linearisation) -> Real:
    """Return (S, F) how much leaving each standard out lowers the cost.

    It is computed to first order, and by refitting where the residuals are too large for that.
    """
    problem, fall = linearised.problem, linearised.deletion()
    present, number = problem.present, problem.present.sum(axis=0)
    spread = sum_of_squares((problem.mean - problem.mean.sum(axis=0) / number) * present)
    misfit = sum_of_squares((problem.mean - linearised.predicted) * present)
    needs_refit = (misfit > _GROSS**2 * spread) | (
        (misfit > _LARGE**2 * spread) & ~(fall < linearised.cost / 2)
    )
    needs_refit &= present & (problem.redundancy > 2) & (len(fall) <= _MOST_FOR_REFITS)
    for standard in np.flatnonzero(needs_refit.any(axis=1)):
        at = np.flatnonzero(needs_refit[standard])
        rest = problem.at(at).keeping(np.arange(len(fall))[:, None] != standard)
        terms, converged = solve(rest)
        residual = rest.residuals(terms)
        saved = linearised.cost[at] - sum_of_squares(rest.weights(terms).whiten(residual))
        fall[standard, at] = np.where(converged, np.maximum(saved, 0), fall[standard, at])
    return fall


def identify_outliers(
    linearised: Linearisation, fall: Real, p_value: Real, outlier_p: Real, variance: Real
) -> tuple[Integers, Mask]:
    """Return (F,) the standard to name or −1, and (F,) where one fails but none can be named.

    Parameters
    ----------
    fall, outlier_p : (S, F)
        The fall in cost from leaving each standard out, and its p-value.
    p_value : (F,)
        That of the whole fit.
    variance : (F,)
        The expected cost of one degree of freedom.
    """
    failed = outlier_p < OUTLIER_LEVEL / linearised.problem.present.sum(axis=0)
    suspect = np.where(failed.any(axis=0), np.where(failed, fall, -1).argmax(axis=0), -1)
    # Where the fit fails and no standard accounts for half of that, more than one thing is wrong.
    is_shared = np.fmax.reduce(fall) < linearised.cost / 2
    unclear: Mask = (suspect >= 0) & (p_value < _HOPELESS) & is_shared
    examined = np.flatnonzero((suspect >= 0) & ~unclear & ~_is_chance(outlier_p, suspect >= 0))
    if len(failed) <= _MOST_FOR_RIVALS and examined.size:
        for at in (examined[part] for part in blocks(len(examined), _REFITS_AT_ONCE)):
            unclear[at] = _has_rival(linearised, at, suspect[at], failed[:, at], variance[at])
    return np.where(unclear, -1, suspect), unclear


def _is_chance(outlier_p: Real, flagged: Mask) -> Mask:
    """Return (F,) the outliers that chance explains, in a long sweep that has only a few.

    Nobody acts on those, so they are spared the search for a rival.
    """
    are_few = (
        len(flagged) >= LONG_SWEEP
        and failures_p(int(flagged.sum()), len(flagged), OUTLIER_LEVEL) >= INCONSISTENT_LEVEL
    )
    explained: Mask = are_few & (np.fmin.reduce(outlier_p) * outlier_p.size > OUTLIER_LEVEL)
    return explained


def _has_rival(
    linearised: Linearisation, at: Integers, suspect: Integers, failed: Mask, variance: Real
) -> Mask:
    """Return (N,) where another standard, or a pair of others, explains the failure nearly as well.

    Pairs are tried only if the noise is known, and leaving the suspect out does not cure the fit.
    The search for them is our own. Without it, two wrong standards among six get a good one named
    up to a fifth of the time, as tests/fitting/test_mistakes.py shows.
    """
    count = len(failed)
    copies = np.tile(at, count)
    kept = np.repeat(~np.eye(count, dtype=bool), len(at), axis=1)
    rest = linearised.problem.at(copies).keeping(kept)
    refitted = Linearisation(rest, refine(rest, linearised.terms[:, copies], 1e-2)[0])
    # These are χ² without each standard, (S, N), and later without each pair, (S, S, N).
    without_one = np.nan_to_num(refitted.cost.reshape(count, -1) / variance, nan=np.inf)
    without_suspect = without_one[suspect, np.arange(len(at))]
    is_suspect = np.arange(count)[:, None] == suspect
    has_rival: Mask = (failed & ~is_suspect & (without_one < without_suspect + _ODDS)).any(axis=0)
    if rest.mean_covariance is None:
        return has_rival
    second_fall = np.where(rest.present, refitted.deletion(), np.nan).reshape(count, count, -1)
    without_two = np.nan_to_num(np.maximum(without_one - second_fall / variance, 0), nan=np.inf)
    holds_suspect = is_suspect[:, None] | is_suspect
    best_with_suspect, best_of_others = (
        np.where(pairs, without_two, np.inf).min(axis=(0, 1))
        for pairs in (holds_suspect, ~holds_suspect)
    )
    dof_left = linearised.problem.redundancy[at] - 2
    is_uncured = chi_square_tail(dof_left, without_suspect) < INCONSISTENT_LEVEL
    # Among five standards, any three fit exactly, so every pair explains the failure.
    has_rival |= is_uncured & ((dof_left <= 2) | (best_of_others < best_with_suspect + _ODDS))
    return has_rival


def disagreeing_group(problem: Problem) -> list[int]:
    """Return two or three standards without which the others agree far better; else no standards.

    Where the noise is taken from the residuals, several wrong values raise it so much that none of
    them stands out alone. Each group is therefore left out as a whole, and judged by an F test on
    the mean cost, with Bonferroni's allowance for the number of groups. Five standards must remain,
    since fewer could agree by the rounding of their last digits.
    """
    points = problem.known.shape[1]
    if problem.mean_covariance is not None:
        # Wrong values mostly change the size alone, which would leave the phase all the weight.
        problem = replace(
            problem, mean_covariance=Covariance.circular(problem.mean_covariance.major)
        )
    whole = Linearisation(problem, solve(problem)[0])
    count, dof, cost = len(problem.known), int(problem.redundancy.min()), whole.cost.mean()
    worst_first = np.argsort(-np.nansum(whole.deletion(), axis=1))
    for size in (size for size in _GROUP_SIZES if dof - 2 * size >= 4):
        groups = np.array(list(itertools.combinations(worst_first[:_MOST_CANDIDATES], size)))
        kept = (np.arange(count)[:, None, None] != groups).all(axis=2).repeat(points, axis=1)
        rest = problem.at(np.tile(np.arange(points), len(groups))).keeping(kept)
        left = Linearisation(rest, solve(rest)[0]).cost.reshape(len(groups), -1).mean(axis=1)
        best = np.nan_to_num(left, nan=np.inf).argmin()
        ratio = (cost - left[best]) / (2 * size) / (left[best] / (dof - 2 * size))
        p_value = f_tail(2 * size, dof - 2 * size, ratio) * math.comb(count, size)
        if ratio > _LEAST_GROUP_RATIO and p_value < INCONSISTENT_LEVEL:
            return sorted(groups[best].tolist())
    return []
