"""Tests of a fit: as a whole, with each standard left out, and whether one can be blamed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bilinear.arrays import Integers, Mask, Real, blocks
from bilinear.checks.stretches import failed_stretches
from bilinear.checks.weight_doubt import WeightDoubt
from bilinear.fitting import LONG_SWEEP, Pooled, tested_cost
from bilinear.impedance import error_map
from bilinear.meter import ROUNDING_SD
from bilinear.solver import Linearisation, refine, solve, sum_of_squares
from bilinear.uncertainty import (
    INCONSISTENT_LEVEL,
    OUTLIER_LEVEL,
    Covariance,
    chi_square_tail,
    f_tail,
    failures_p,
    joint_p_value,
)

_UNEQUAL_NOISE = 30.0
"""How many times noisier than the others a standard may be, where no residual would show it."""
_HOPELESS = 1e-9
_GROSS, _WILD = 0.005, 0.1
"""Fractions of the readings' spread. With residuals above the first, first-order deletion is
doubtful for a standard that causes much of them; above the second, for any."""


@dataclass(frozen=True)
class Tests:
    p_value: Real
    """(F,): χ² under `stated`, lack of fit under `residual`; NaN where there is no test."""
    outlier_p: Real
    """(S, F): leave-one-standard-out; NaN where there is no test."""
    outlier: Integers
    """(F,): the position of the standard that disagrees, or −1."""
    inconsistent: Mask
    """(F,): the fit fails, alone or with its neighbours, or a misfit has no one culprit."""


def run_tests(
    pooled: Pooled,
    linearised: Linearisation,
    dof: Integers,
    lenient: Mask,
    length: float = 1,
) -> Tests:
    """The test of the whole fit, and of each standard against the others.

    `lenient` (F,) marks where the `residual` model's equal noise is in doubt. `length` is the
    noise's, in points.
    """
    problem, fall = pooled.problem, _fall_in_cost(linearised)
    persistent = np.zeros(len(dof), bool)
    if pooled.noise.is_weighted:
        cost, dof = tested_cost(pooled, linearised, dof)
        doubt = WeightDoubt(pooled, linearised)
        p_value, outlier_p = doubt.whole_p(cost, dof), doubt.each_p(fall)
        failing = p_value < INCONSISTENT_LEVEL
        persistent = failed_stretches(
            pooled, linearised, cost, dof, failing, doubt.typical_dof, length
        )
        variance = np.ones(len(dof))
        if pooled.noise.from_residuals:
            # A bad standard has raised this law, so only the others can show it up.
            variance = np.maximum(cost - np.nanmax(fall, axis=0, initial=0), 0) / (dof - 2)
            outlier_p = joint_p_value(fall / ((cost - fall) / (dof - 2)), dof - 2)
    else:
        variances = np.maximum(
            (linearised.cost + pooled.scatter - fall) / (dof - 2), ROUNDING_SD**2
        )
        outlier_p = joint_p_value(
            fall / variances / np.where(lenient, _UNEQUAL_NOISE**2, 1), dof - 2
        )
        p_value, variance = np.full(len(dof), np.nan), np.fmin.reduce(variances)
        if pooled.rows.repeats:
            p_value, fall, outlier_p = _against_repeats(pooled, linearised, dof, fall, outlier_p)
    # With one standard to spare, leaving out any of them cures the fit, so none can be named.
    outlier_p = np.where(problem.present & (problem.redundancy > 2), outlier_p, np.nan)
    failed = outlier_p < OUTLIER_LEVEL / problem.present.sum(axis=0)
    suspect = np.where(failed.any(axis=0), np.where(failed, fall, -1).argmax(axis=0), -1)
    # Where the fit fails and no standard accounts for half of that, more than one thing is wrong.
    widespread = (
        (suspect >= 0) & (p_value < _HOPELESS) & (np.fmax.reduce(fall) < linearised.cost / 2)
    )
    examined = ~widespread & ~_by_chance(outlier_p, suspect >= 0)
    unclear = widespread | in_doubt(linearised, np.where(examined, suspect, -1), failed, variance)
    inconsistent = (p_value < INCONSISTENT_LEVEL) | persistent | unclear
    return Tests(p_value, outlier_p, np.where(unclear, -1, suspect), inconsistent)


def _by_chance(outlier_p: Real, flagged: Mask) -> Mask:
    """(F,): in a long sweep with few outliers, those that chance explains. They have no culprit."""
    few = (
        len(flagged) >= LONG_SWEEP
        and failures_p(int(flagged.sum()), len(flagged), OUTLIER_LEVEL) >= INCONSISTENT_LEVEL
    )
    explained: Mask = few & (np.fmin.reduce(outlier_p) * outlier_p.size > OUTLIER_LEVEL)
    return explained


def _against_repeats(
    pooled: Pooled, linearised: Linearisation, dof: Integers, fall: Real, outlier_p: Real
) -> tuple[Real, Real, Real]:
    """The F test of lack of fit. Standards' stated uncertainties are allowed for, in both tests."""
    problem = pooled.problem
    pure_dof = dof - problem.redundancy
    variance = pooled.scatter / pure_dof
    usable = (pure_dof > 0) & (variance > ROUNDING_SD**2) & (problem.redundancy > 0)
    misfit = linearised.cost / variance
    if problem.value_covariance is not None:
        of_mean = np.where(usable, variance, 1) / np.maximum(problem.count, 1)
        weighted = replace(problem, mean_covariance=Covariance.circular(of_mean))
        refitted = Linearisation(weighted, solve(weighted)[0])
        misfit = refitted.cost
        fall = np.where(usable, _fall_in_cost(refitted), fall)
        outlier_p = np.where(usable, joint_p_value(fall, pure_dof), outlier_p)
    p_value = f_tail(problem.redundancy, pure_dof, misfit / problem.redundancy)
    return np.where(usable, p_value, np.nan), fall, outlier_p


def _fall_in_cost(linearised: Linearisation) -> Real:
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
        residual = rest.mean - error_map.forward(terms, rest.known)
        saved = linearised.cost[at] - sum_of_squares(rest.weights(terms).whiten(residual))
        fall[standard, at] = np.where(converged, np.maximum(saved, 0), fall[standard, at])
    return fall


_ODDS = 2 * math.log(10)
"""In χ²: one explanation must be ten times as likely as another."""
_MOST_STANDARDS = 30


def in_doubt(linearised: Linearisation, suspect: Integers, failed: Mask, variance: Real) -> Mask:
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
