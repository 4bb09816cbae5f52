"""What stands for the noise: the readings, the residuals, the misfit or the data sheet."""

import numpy as np

from bilinear.base.arrays import Mask, squared
from bilinear.base.errors import InputError
from bilinear.base.findings import Finding, advice
from bilinear.core.least_squares import Linearisation, linear_solution, solve
from bilinear.fitting.linearity_estimate import MOST_STANDARDS
from bilinear.fitting.misfit_noise import FAINTEST, faint_noise, misfit_shape
from bilinear.fitting.noise_from_data import NoiseUnknown, has_ample_repeats, measure_noise
from bilinear.fitting.options import Options
from bilinear.fitting.pooling import Pooled
from bilinear.fitting.weighting import unmeasured_noise, weighted
from bilinear.gum.coverage import coverage_factor
from bilinear.gum.significance import INCONSISTENT_LEVEL, SHAPE_LEVEL, chi_square_tail, f_tail
from bilinear.noise.evidence import ROUNDING_SD
from bilinear.noise.noise_models import MeasuredNoise, NoiseModel, ResidualNoise
from bilinear.noise.roughness import FEWEST_POINTS

_FEWEST_FREQUENCIES = 5
"""From so many, the sweeps' own roughness tells more than the residuals."""
_MOST_LEVERAGE = 0.9
"""Beyond this the fit follows a standard, and its noise hardly reaches a residual."""
_MOST_SPAN = 50.0
"""Of |Z| among the loads. Over decades, an LCR meter's noise in Γ varies a hundredfold."""
_ENOUGH_REPEATS = 3


def chosen_noise(
    pooled: Pooled, options: Options, by_data_sheet: bool
) -> tuple[NoiseModel, list[Finding]]:
    """The readings' own noise, with notes on it; else the misfit or the data sheet in its place."""
    standards = pooled.rows.standards
    is_stated = options.noise is not None or standards.u_reading is not None
    if options.model == "residual" or (is_stated and not options.model):
        return unmeasured_noise(pooled, options), []
    if not (options.model or options.sheet) and suits_residual_model(pooled):
        return ResidualNoise(), []
    try:
        measured, notes = measure_noise(pooled, options)
        if not (_has_misfit(pooled) and _is_shape(pooled, measured)):
            return measured, notes
        unknown = NoiseUnknown("the sweeps are not smooth")
    except NoiseUnknown as reason:
        unknown = reason
    shape = misfit_shape(pooled, options)
    if not by_data_sheet and _has_misfit(pooled):
        return faint_noise(shape, FAINTEST, np.inf, "residuals"), []
    if options.sheet:
        return faint_noise(shape, FAINTEST, np.inf, "data sheet"), []
    if options.model:
        raise InputError(
            f"{standards.provenance.place()}The noise cannot be measured: {unknown.why}.",
            unknown.advice,
            advice("Or state it with [noise]."),
        )
    return ResidualNoise(why=unknown.why, advice=unknown.advice), []


def _is_shape(pooled: Pooled, measured: MeasuredNoise) -> bool:
    """Whether short sweeps are far rougher than the fit's residuals.

    Then their roughness is common to the standards, as when each frequency has a gain of its own.
    """
    if measured.evidence != ("roughness",) or len(pooled.z0) >= FEWEST_POINTS:
        return False
    problem = weighted(pooled, measured).problem
    cost = Linearisation(problem, solve(problem)[0]).cost
    tested = (problem.redundancy > 0) & np.isfinite(cost)
    total, dof = cost[tested].sum(), problem.redundancy[tested].sum()
    own, usual = coverage_factor(np.array([problem.redundancy.max(), np.inf]), None, None)
    is_narrower = total / dof * own**2 < usual**2
    return bool(is_narrower and chi_square_tail(dof, total) > 1 - SHAPE_LEVEL)


def _has_misfit(pooled: Pooled) -> bool:
    problem = pooled.problem
    cost = Linearisation(problem, linear_solution(problem)).cost[problem.redundancy > 0]
    return bool((cost > ROUNDING_SD**2).any()) and len(problem.known) <= MOST_STANDARDS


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
