"""What stands for the noise: the readings, the residuals, the lack of fit or the data sheet.

The linearity then gets an LCR meter's floors, and the fit a faint law of the same shape, with which
a device's own repeats or sweep can be compared.
"""

from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Mask, squared
from bilinear.base.errors import InputError
from bilinear.base.findings import Finding, advice
from bilinear.core.least_squares import ROUNDING_SD, Linearisation, linear_solution, solve
from bilinear.fitting.data import FitData
from bilinear.fitting.options import FitOptions
from bilinear.fitting.weighting import unmeasured_noise, weighted
from bilinear.gum.coverage import coverage_factor
from bilinear.gum.significance import INCONSISTENT_LEVEL, SHAPE_LEVEL, chi_square_tail, f_tail
from bilinear.meter.linearity import Linearity
from bilinear.meter.noise_models import MeasuredNoise, NoiseModel, ResidualNoise
from bilinear.meter.variance_function import LEAST_DOF, Form, NoiseLaw
from bilinear.noise.nonlinearity import MOST_STANDARDS, misfit_shape
from bilinear.noise.of_standards import NoiseUnknown, has_ample_repeats, measure_noise
from bilinear.noise.roughness import FEWEST_POINTS

_FEWEST_FREQUENCIES = 5
"""From so many, the sweeps' own roughness tells more than the residuals."""
_MOST_LEVERAGE = 0.9
"""Beyond this the fit follows a standard, and its noise hardly reaches a residual."""
_MOST_SPAN = 50.0
"""Of |Z| among the loads. Over decades, an LCR meter's noise in Γ varies a hundredfold."""
_ENOUGH_REPEATS = 3
FAINTEST = 1e-7
"""A relative noise below any meter's, which only keeps the weights finite."""
_FLOOR_DOUBT = 2.0
"""No reading shows the floors, so devices are charged twice those that the estimate assumed."""
_NOISE_SHARE = 0.2
"""Of the linearity. It adds 2 % to an uncertainty."""


def chosen_noise(
    data: FitData, options: FitOptions, by_data_sheet: bool
) -> tuple[NoiseModel, list[Finding]]:
    """The readings' own noise, with notes on it; else the misfit or the data sheet in its place."""
    standards = data.rows.standards
    is_stated = options.noise is not None or standards.u_reading is not None
    if options.model == "residual" or (is_stated and not options.model):
        return unmeasured_noise(data, options), []
    if not (options.model or options.sheet) and suits_residual_model(data):
        return ResidualNoise(), []
    try:
        measured, notes = measure_noise(data, options)
        if not (_has_misfit(data) and _is_shape(data, measured)):
            return measured, notes
        unknown = NoiseUnknown("the sweeps are not smooth")
    except NoiseUnknown as reason:
        unknown = reason
    shape = misfit_shape(data, options)
    if not by_data_sheet and _has_misfit(data):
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


def _is_shape(data: FitData, measured: MeasuredNoise) -> bool:
    """Whether short sweeps are far rougher than the fit's residuals.

    Then their roughness is common to the standards, as when each frequency has a gain of its own.
    """
    if measured.evidence != ("roughness",) or len(data.z0) >= FEWEST_POINTS:
        return False
    problem = weighted(data, measured).problem
    cost = Linearisation(problem, solve(problem)[0]).cost
    tested = (problem.redundancy > 0) & np.isfinite(cost)
    total, dof = cost[tested].sum(), problem.redundancy[tested].sum()
    own, usual = coverage_factor(np.array([problem.redundancy.max(), np.inf]), None, None)
    is_narrower = total / dof * own**2 < usual**2
    return bool(is_narrower and chi_square_tail(dof, total) > 1 - SHAPE_LEVEL)


def _has_misfit(data: FitData) -> bool:
    problem = data.problem
    cost = Linearisation(problem, linear_solution(problem)).cost[problem.redundancy > 0]
    return bool((cost > ROUNDING_SD**2).any()) and len(problem.known) <= MOST_STANDARDS


def suits_residual_model(data: FitData) -> bool:
    """For an experiment like the 1984 one, whose residuals show every standard's noise."""
    problem = data.problem
    if len(data.z0) >= _FEWEST_FREQUENCIES or has_ample_repeats(data):
        return False
    linearised = Linearisation(problem, solve(problem)[0])
    is_blind = (problem.redundancy <= 0) & ~(data.scatter > ROUNDING_SD**2)
    fitted = np.isfinite(linearised.cost)
    return bool(fitted.any() and not (is_blind | unseen_noise(data, linearised))[fitted].any())


def unseen_noise(data: FitData, linearised: Linearisation) -> Mask:
    """(F,): for a fit with equal weights."""
    problem = data.problem
    followed = (linearised.hat.trace / 2 > _MOST_LEVERAGE) & (problem.count < _ENOUGH_REPEATS)
    unseen: Mask = (followed & problem.present).any(axis=0) | _spans_decades(data)
    if not data.rows.repeats:
        return unseen
    return unseen | _repeats_differ(data) | _repeats_stick(data)


def _repeats_stick(data: FitData) -> Mask:
    """Most repeats equal the one before. They are then one reading, which s would count as many."""
    rows = data.rows
    is_pair = (np.diff(rows.group) == 0)[:, None] & rows.valid[1:] & rows.valid[:-1]
    is_same = is_pair & (rows.reading[1:] == rows.reading[:-1])
    sticks: Mask = 2 * is_same.sum(axis=0) > is_pair.sum(axis=0)
    return sticks


def _spans_decades(data: FitData) -> Mask:
    """The least and the greatest standard count as the short and the open."""
    present = data.problem.present
    sizes = np.sort(np.where(present, squared(data.value), np.nan), axis=0)
    count = present.sum(axis=0)
    low = sizes[min(1, len(sizes) - 1)]
    high = sizes[np.maximum(count - 2, 0), np.arange(len(count))]
    spans: Mask = (count > 3) & (high > _MOST_SPAN**2 * low)
    return spans


def _repeats_differ(data: FitData) -> Mask:
    """One standard's repeats scatter more than the others' by far more than chance."""
    rows, problem = data.rows, data.problem
    own = rows.total(squared(data.reflection - rows.spread(problem.mean)) * rows.valid)
    dof = 2 * np.maximum(problem.count - 1, 0)
    others = dof.sum(axis=0) - dof
    ratio = own / dof / (np.maximum(data.scatter - own, 0) / others)
    differ: Mask = ((f_tail(dof, others, ratio) < INCONSISTENT_LEVEL) & (own > ROUNDING_SD**2)).any(
        axis=0
    )
    return differ


def faint_noise(shape: Linearity, size: float, dof: float, evidence: str) -> MeasuredNoise:
    """A law of this shape and size. `evidence` is what stands for the noise."""
    form, amplitudes = Form("lcr"), [size, size * shape.low, size / shape.high]
    if shape.reference is not None:
        form, amplitudes = Form("analyser", shape.reference, 2), [size / np.sqrt(2)] * 2
    return MeasuredNoise(NoiseLaw.flat(form, amplitudes, dof), (evidence,))


def with_doubted_floors(misfit: Linearity) -> Linearity:
    return replace(misfit, low=misfit.low * _FLOOR_DOUBT, high=misfit.high / _FLOOR_DOUBT)


def shared_out(
    misfit: Linearity, options: FitOptions, top: float
) -> tuple[MeasuredNoise, Linearity]:
    """The misfit as linearity; or as noise, if the user has stated the linearity.

    `top` is the highest frequency, in hertz.
    """
    if not isinstance(options.linearity, Linearity):
        size = _NOISE_SHARE * min(misfit.size, misfit.phase)
        return faint_noise(misfit, size, misfit.dof, "residuals"), misfit
    # A law has at least `LEAST_DOF`, so its size makes up for any fewer.
    own, least = coverage_factor(np.array([misfit.dof, max(misfit.dof, LEAST_DOF)]), None, None)
    size = max(misfit.size, misfit.phase) * float(misfit.growth(top)) * own / least
    return faint_noise(misfit, size, misfit.dof, "residuals"), options.linearity
