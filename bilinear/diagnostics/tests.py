"""Tests of a fit: at each frequency, with each standard left out, and over stretches."""

from dataclasses import dataclass, replace

import numpy as np

from bilinear.base.arrays import Integers, Mask, Real, evenly_spread, squared
from bilinear.core.least_squares import ROUNDING_SD, Linearisation, solve
from bilinear.diagnostics.outliers import culprits, fall_in_cost
from bilinear.fitting.data import FitData
from bilinear.gum.covariance import Covariance
from bilinear.gum.coverage import hotelling_share, joint_p_value
from bilinear.gum.significance import (
    INCONSISTENT_LEVEL,
    LEAST_EXCESS,
    chi_square_tail,
    dof_of_mean,
    f_tail,
    mean_p,
)
from bilinear.gum.sources import Kind
from bilinear.meter.linearity import LINEARITY
from bilinear.meter.noise_models import LAW
from bilinear.noise.contrasts import Contrasts, tested_positions

_UNEQUAL_NOISE = 30.0
"""How many times noisier than the others a standard may be, where no residual would show it."""
_MOST_STRETCHES, _LEAST_STRETCH = 8, 5
_SAMPLE = 8
"""Frequencies of a stretch at which the sharing is worked out. It changes slowly."""
_MOST_FOR_SHARING = 100
"""With more, the matrices cost too much, and every error is taken to span the sweep."""
ISOLATED = 0.25
"""Up to this share of the frequencies may fail on their own and condemn only themselves."""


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
    data: FitData,
    linearised: Linearisation,
    dof: Integers,
    lenient: Mask,
    length: float = 1,
) -> Tests:
    """The test of the whole fit, and of each standard against the others.

    `lenient` (F,) marks where the `residual` model's equal noise is in doubt. `length` is the
    noise's, in points.
    """
    problem, fall = data.problem, fall_in_cost(linearised)
    persistent = np.zeros(len(dof), bool)
    if data.noise.is_weighted:
        cost, dof = tested_cost(data, linearised, dof)
        doubt = WeightDoubt(data, linearised)
        p_value, outlier_p = doubt.whole_p(cost, dof), doubt.each_p(fall)
        failing = p_value < INCONSISTENT_LEVEL
        persistent = failed_stretches(
            data, linearised, cost, dof, failing, doubt.typical_dof, length
        )
        variance = np.ones(len(dof))
        if data.noise.from_residuals:
            # A bad standard has raised this law, so only the others can show it up.
            variance = np.maximum(cost - np.nanmax(fall, axis=0, initial=0), 0) / (dof - 2)
            outlier_p = joint_p_value(fall / ((cost - fall) / (dof - 2)), dof - 2)
    else:
        variances = np.maximum((linearised.cost + data.scatter - fall) / (dof - 2), ROUNDING_SD**2)
        outlier_p = joint_p_value(
            fall / variances / np.where(lenient, _UNEQUAL_NOISE**2, 1), dof - 2
        )
        p_value, variance = np.full(len(dof), np.nan), np.fmin.reduce(variances)
        if data.rows.repeats:
            p_value, fall, outlier_p = _against_repeats(data, linearised, dof, fall, outlier_p)
    # With one standard to spare, leaving out any of them cures the fit, so none can be named.
    outlier_p = np.where(problem.present & (problem.redundancy > 2), outlier_p, np.nan)
    outlier, unclear = culprits(linearised, fall, p_value, outlier_p, variance)
    return Tests(p_value, outlier_p, outlier, (p_value < INCONSISTENT_LEVEL) | persistent | unclear)


def tested_cost(data: FitData, linearised: Linearisation, dof: Integers) -> tuple[Real, Integers]:
    """Return χ² (F,) and its dof. Repeats that gave the noise model cannot also test it."""
    if data.noise.is_measured:
        return linearised.cost, data.problem.redundancy
    return linearised.cost + data.scatter, dof


def _against_repeats(
    data: FitData, linearised: Linearisation, dof: Integers, fall: Real, outlier_p: Real
) -> tuple[Real, Real, Real]:
    """The F test of lack of fit. Standards' stated uncertainties are allowed for, in both tests."""
    problem = data.problem
    pure_dof = dof - problem.redundancy
    variance = data.scatter / pure_dof
    usable = (pure_dof > 0) & (variance > ROUNDING_SD**2) & (problem.redundancy > 0)
    misfit = linearised.cost / variance
    if problem.value_covariance is not None:
        of_mean = np.where(usable, variance, 1) / np.maximum(problem.count, 1)
        weighted = replace(problem, mean_covariance=Covariance.circular(of_mean))
        refitted = Linearisation(weighted, solve(weighted)[0])
        misfit = refitted.cost
        fall = np.where(usable, fall_in_cost(refitted), fall)
        outlier_p = np.where(usable, joint_p_value(fall, pure_dof), outlier_p)
    p_value = f_tail(problem.redundancy, pure_dof, misfit / problem.redundancy)
    return np.where(usable, p_value, np.nan), fall, outlier_p


class WeightDoubt:
    """How well each standard's variance is known, as 1/ν of shape (S, F)."""

    def __init__(self, data: FitData, linearised: Linearisation) -> None:
        problem, shape = data.problem, linearised.predicted.shape
        self.own, self.common = np.zeros(shape), np.zeros(shape)
        """From estimates that are the standard's own; and from those that all share."""
        self.in_repeats = np.zeros(shape[1])
        finite = [source for source in data.sources if np.isfinite(source.dof).any()]
        total = problem.total_covariance(linearised.terms).trace if finite else np.ones(shape)
        for source in finite:
            for s, errors in source.components.items():
                gain = squared(linearised.slope[s]) if source.moves == "value" else 1
                share = np.nan_to_num(squared(errors).sum(axis=0) * gain / total[s])
                is_common = source.pool in (LAW, LINEARITY)
                (self.common if is_common else self.own)[s] += share**2 / source.dof
                if source.kind is Kind.noise and source.pool is None:
                    count = problem.count[s]
                    self.in_repeats += np.maximum(count - 1, 0) * count / source.dof
        self.leverage = linearised.hat.trace / 2 if finite else np.zeros(shape)
        self.spare = (1 - self.leverage) * problem.present
        self.is_exact = not finite

    @property
    def typical_dof(self) -> float:
        """Of the variances that the residuals rest on."""
        return float(np.nansum(self.spare) / np.nansum(self.spare * (self.own + self.common)))

    def whole_p(self, cost: Real, dof: Integers) -> Real:
        """(F,): of χ², or of Johansen's (1980) F for estimated weights."""
        if self.is_exact:
            return np.where(dof > 0, chi_square_tail(dof, cost), np.nan)
        a = 2 * ((self.spare**2 * self.own).sum(axis=0) + self.in_repeats)
        common = (self.spare * self.common).sum(axis=0) / self.spare.sum(axis=0)
        scale = dof + 2 * a - 6 * a / (dof + 2)
        against = np.minimum(1 / (3 * a / (dof * (dof + 2)) + common), 1e9)
        return np.where(dof > 0, f_tail(dof, against, cost / scale), np.nan)

    def each_p(self, fall: Real) -> Real:
        """(S, F): of the fall in cost, which rests on the standard's variance and the others'."""
        each = self.own + self.common
        inverse = (1 - self.leverage) * each + self.leverage * each.max(axis=0)
        of_own = (1 - self.leverage) * self.own + self.leverage * self.own.max(axis=0)
        hotelling = hotelling_share(np.nan_to_num(of_own / inverse))
        return joint_p_value(fall, 1 / np.maximum(inverse, 0), hotelling)


def failed_stretches(
    data: FitData,
    linearised: Linearisation,
    cost: Real,
    dof: Integers,
    failing: Mask,
    weight_dof: float,
    length: float,
) -> Mask:
    """(F,): the stretches whose χ² together is too large, leaving aside those `failing` alone.

    `weight_dof` is how well the weights are known, and `length` the noise's, in points.
    """
    failed, tested = (
        np.zeros(len(cost), bool),
        tested_positions(linearised, data.rows.standards.frequency),
    )
    if len(tested) and failing[tested].mean() <= ISOLATED:
        tested = tested[~failing[tested]]
    if len(tested) < 2:
        return failed
    count = min(max(len(tested) // _LEAST_STRETCH, 1), _MOST_STRETCHES)
    for at, share in [(tested, 1), *((at, count) for at in np.array_split(tested, count))]:
        mean, expected = float(cost[at].mean()), float(dof[at].mean())
        if mean > LEAST_EXCESS * expected and not failed[at].all():
            shared = _shared_sizes(data, linearised, at, expected)
            points = len(at) / length
            # Weights that are estimates add a doubt of their own, which F allows for.
            doubted = f_tail(
                dof_of_mean(expected, shared, points), min(weight_dof, 1e9), mean / expected
            )
            if max(mean_p(mean, expected, shared, points), doubted) < INCONSISTENT_LEVEL / (
                2 * share
            ):
                failed[at if share > 1 else slice(None)] = True
    return failed


def _shared_sizes(data: FitData, linearised: Linearisation, at: Integers, expected: float) -> Real:
    """Of the variables that span these frequencies, as `mean_p` takes them."""
    if len(data.value) > _MOST_FOR_SHARING:
        return np.ones(int(expected))
    contrasts = Contrasts(linearised, at[evenly_spread(len(at), _SAMPLE)])
    shown = contrasts.projector @ contrasts.shared(data.sources)
    stacked = shown.reshape(-1, shown.shape[2])
    sizes: Real = np.maximum(np.linalg.eigvalsh(stacked.T @ stacked / len(shown)), 0, dtype=float)
    return sizes
