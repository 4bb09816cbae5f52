"""The statistical tests of a fit: at each frequency, of each standard, and over bands of the sweep.

A weighted fit is tested by χ², or by F where its weights are themselves estimates. An unweighted
fit is tested against its repeats, if it has any. Each standard is tested by leaving it out. A lack
of fit that is too small to fail at one frequency may still fail over a band of them.
"""

from dataclasses import dataclass, replace

import numpy as np

from bilinear.base.arrays import Integers, Mask, Real, evenly_spread, squared
from bilinear.core.least_squares import ROUNDING_SD, Linearisation, solve
from bilinear.diagnostics.outliers import fall_in_cost, identify_outliers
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
from bilinear.noise.nonlinearity import Contrasts, tested_positions

ISOLATED = 0.25
"""Up to this share of the frequencies may fail without rejecting the others."""
_UNEQUAL_NOISE = 30.0
"""How many times noisier than the others a standard may be, where no residual would show it."""
_MOST_BANDS, _LEAST_BAND = 8, 5
"""The sweep is tested in up to so many bands, each of at least so many frequencies."""
_SAMPLE = 8
"""The frequencies of a band at which the errors that it shares are worked out. They vary slowly."""
_MOST_FOR_SHARING = 100
"""Standards. With more, the matrices cost too much, and every error is taken to span the sweep."""


@dataclass(frozen=True)
class Tests:
    """The outcome of the tests at F frequencies, for S standards."""

    p_value: Real
    """(F,): of the whole fit; NaN where there is no test."""
    outlier_p: Real
    """(S, F): of leaving each standard out; NaN where there is no test."""
    outlier: Integers
    """(F,): the position of the standard that disagrees, or −1."""
    inconsistent: Mask
    """(F,): the fit fails, alone or with its neighbours, or an outlier cannot be identified."""


def run_tests(
    data: FitData, linearised: Linearisation, dof: Integers, lenient: Mask, length: float = 1
) -> Tests:
    """Test the whole fit, and each standard against the others.

    `lenient` (F,) marks where an unweighted fit's standards may differ in their noise. `length` is
    the noise's correlation length, in points.
    """
    problem, fall = data.problem, fall_in_cost(linearised)
    in_failed_band = np.zeros(len(dof), bool)
    if data.noise.is_weighted:
        cost, dof = tested_cost(data, linearised, dof)
        weights = _EstimatedWeights(data, linearised)
        p_value, variance = weights.p_value_of_fit(cost, dof), np.ones(len(dof))
        failing = p_value < INCONSISTENT_LEVEL
        in_failed_band = _failed_bands(data, linearised, cost, dof, failing, weights.dof, length)
        outlier_p = weights.p_values_of_standards(fall)
    else:
        of_others = np.maximum(
            (linearised.cost + data.sum_within_repeats - fall) / (dof - 2), ROUNDING_SD**2
        )
        allowed = of_others * np.where(lenient, _UNEQUAL_NOISE**2, 1)
        outlier_p = joint_p_value(fall / allowed, dof - 2)
        p_value, variance = np.full(len(dof), np.nan), np.fmin.reduce(of_others)
        if data.rows.repeats:
            p_value, fall, outlier_p = _against_repeats(data, linearised, dof, fall, outlier_p)
    # With one redundant standard, leaving out any of them cures the fit, so none can be named.
    outlier_p = np.where(problem.present & (problem.redundancy > 2), outlier_p, np.nan)
    outlier, unclear = identify_outliers(linearised, fall, p_value, outlier_p, variance)
    inconsistent = (p_value < INCONSISTENT_LEVEL) | in_failed_band | unclear
    return Tests(p_value, outlier_p, outlier, inconsistent)


def tested_cost(data: FitData, linearised: Linearisation, dof: Integers) -> tuple[Real, Integers]:
    """Return χ² (F,) and its dof. Repeats that gave the noise model cannot also test it."""
    if data.noise.is_measured:
        return linearised.cost, data.problem.redundancy
    return linearised.cost + data.sum_within_repeats, dof


def _against_repeats(
    data: FitData, linearised: Linearisation, dof: Integers, fall: Real, outlier_p: Real
) -> tuple[Real, Real, Real]:
    """Return the p-value (F,) of the F test of lack of fit against the repeats' pure error.

    The standards' stated uncertainties are allowed for. They change the test of each standard too,
    so `fall` and `outlier_p` (S, F) are returned as they then stand.
    """
    problem = data.problem
    pure_dof = dof - problem.redundancy
    variance = data.sum_within_repeats / pure_dof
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


class _EstimatedWeights:
    """The tests of a weighted fit, allowing for the degrees of freedom of its weights.

    Each standard's variance is known to ν degrees of freedom, by Welch–Satterthwaite. Its 1/ν,
    of shape (S, F), has two parts: `own`, from estimates that are the standard's alone, and
    `common`, from those that all standards share.
    """

    def __init__(self, data: FitData, linearised: Linearisation) -> None:
        problem, shape = data.problem, linearised.predicted.shape
        self.own, self.common = np.zeros(shape), np.zeros(shape)
        self.of_repeats = np.zeros(shape[1])
        """(F,): Σ (m − 1)·m/ν over the standards whose m repeats have weights of their own."""
        estimated = [source for source in data.sources if np.isfinite(source.dof).any()]
        total = problem.total_covariance(linearised.terms).trace if estimated else np.ones(shape)
        for source in estimated:
            for s, components in source.components.items():
                gain = squared(linearised.slope[s]) if source.moves == "value" else 1
                share = squared(components).sum(axis=0) * gain / total[s]
                is_common = source.pool in (LAW, LINEARITY)
                (self.common if is_common else self.own)[s] += np.fmax(share, 0) ** 2 / source.dof
                if source.kind is Kind.noise and source.pool is None:
                    count = problem.count[s]
                    self.of_repeats += np.maximum(count - 1, 0) * count / source.dof
        self.leverage = linearised.hat.trace / 2 if estimated else np.zeros(shape)
        self.in_residual = (1 - self.leverage) * problem.present
        """(S, F): the share of each standard's error that reaches its residual."""
        self.are_exact = not estimated

    @property
    def dof(self) -> float:
        """The typical degrees of freedom of the variances that the residuals rest on."""
        inverse = np.nansum(self.in_residual * (self.own + self.common))
        return float(np.nansum(self.in_residual) / inverse)

    def p_value_of_fit(self, cost: Real, dof: Integers) -> Real:
        """Return (F,) the p-value of χ², or of Johansen's (1980) F for estimated weights."""
        if self.are_exact:
            return np.where(dof > 0, chi_square_tail(dof, cost), np.nan)
        a = 2 * ((self.in_residual**2 * self.own).sum(axis=0) + self.of_repeats)
        common = (self.in_residual * self.common).sum(axis=0) / self.in_residual.sum(axis=0)
        scale = dof + 2 * a - 6 * a / (dof + 2)
        against = np.minimum(1 / (3 * a / (dof * (dof + 2)) + common), 1e9)
        return np.where(dof > 0, f_tail(dof, against, cost / scale), np.nan)

    def p_values_of_standards(self, fall: Real) -> Real:
        """Return (S, F) the p-value of the fall in cost from leaving each standard out.

        That rests on the standard's own variance and, by its leverage, on the others'.
        """
        if self.are_exact:
            return np.exp(-fall / 2)
        each = self.own + self.common
        inverse = (1 - self.leverage) * each + self.leverage * each.max(axis=0)
        hotelling = 0
        if self.own.any():
            of_own = (1 - self.leverage) * self.own + self.leverage * self.own.max(axis=0)
            hotelling = hotelling_share(np.nan_to_num(of_own / inverse))
        return joint_p_value(fall, 1 / np.maximum(inverse, 0), hotelling)


def _failed_bands(
    data: FitData,
    linearised: Linearisation,
    cost: Real,
    dof: Integers,
    failing: Mask,
    weight_dof: float,
    length: float,
) -> Mask:
    """Return (F,) the bands, or the whole sweep, whose mean χ² is too large.

    A few frequencies that are `failing` on their own are left aside. `weight_dof` is how well the
    weights are known, and `length` is the noise's correlation length, in points. Half of the level
    goes to the whole sweep, and half to its bands.
    """
    failed = np.zeros(len(cost), bool)
    tested = tested_positions(data, linearised.terms)
    if len(tested) and failing[tested].mean() <= ISOLATED:
        tested = tested[~failing[tested]]
    if len(tested) < 2:
        return failed
    count = min(max(len(tested) // _LEAST_BAND, 1), _MOST_BANDS)
    for at, tests in [(tested, 1), *((at, count) for at in np.array_split(tested, count))]:
        mean, expected = float(cost[at].mean()), float(dof[at].mean())
        if mean > LEAST_EXCESS * expected and not failed[at].all():
            shared, points = _shared_variances(data, linearised, at, expected), len(at) / length
            mean_dof = dof_of_mean(expected, shared, points)
            by_f = f_tail(mean_dof, min(weight_dof, 1e9), mean / expected)
            if max(mean_p(mean, expected, shared, points), by_f) < INCONSISTENT_LEVEL / (2 * tests):
                failed[at if tests > 1 else slice(None)] = True
    return failed


def _shared_variances(
    data: FitData, linearised: Linearisation, at: Integers, expected: float
) -> Real:
    """Return what each independent error that spans these frequencies adds to their mean χ²."""
    if len(data.value) > _MOST_FOR_SHARING:
        return np.ones(int(expected))
    sample = at[evenly_spread(len(at), _SAMPLE)]
    shared = Contrasts(data, sample, linearised.terms[:, sample]).of_persistent()
    stacked = shared.reshape(-1, shared.shape[2])
    sizes: Real = np.maximum(np.linalg.eigvalsh(stacked.T @ stacked / len(shared)), 0, dtype=float)
    return sizes
