"""Which evidence stands for the noise: the readings' own, the misfit, or the data sheet."""

import numpy as np

from bilinear.errors import InputError
from bilinear.findings import advice
from bilinear.fitting.linearity_estimate import MOST_STANDARDS
from bilinear.fitting.misfit_noise import FAINTEST, faint_noise, misfit_shape
from bilinear.fitting.noise_from_data import NoiseUnknown, measure_noise
from bilinear.fitting.options import Options
from bilinear.fitting.pooling import Pooled
from bilinear.fitting.residual_model import suits_residual_model
from bilinear.fitting.weighting import unmeasured_noise, weighted
from bilinear.meter import FEWEST_POINTS, ROUNDING_SD, MeasuredNoise, NoiseModel, ResidualNoise
from bilinear.observations import provenance_of
from bilinear.solver import Linearisation, linear_solution, solve
from bilinear.uncertainty import SHAPE_LEVEL, chi_square_tail, coverage_factor


def chosen_noise(
    pooled: Pooled, options: Options, by_data_sheet: bool
) -> tuple[NoiseModel, list[str]]:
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
            f"{provenance_of(standards).place()}The noise cannot be measured: {unknown.why}.",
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
