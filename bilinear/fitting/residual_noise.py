"""A noise law from the residuals of all frequencies together, by restricted likelihood.

Residuals show mostly the noisiest standards, and may not tell one term from another. So each term
is set to its upper limit: the largest value among all laws that the residuals do not reject.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from bilinear.arrays import Complex, Integers, Real, evenly_spread
from bilinear.fitting.contrasts import Contrasts, tested_positions
from bilinear.fitting.options import Options
from bilinear.fitting.pooling import Pooled
from bilinear.fitting.weighting import weighted
from bilinear.meter import ROUNDING_SD, Cells, Form, Linearity, MeasuredNoise, NoiseLaw, best_trend
from bilinear.solver import Linearisation, solve, sum_of_squares
from bilinear.uncertainty import LASTING_LEVEL, f_tail

FEWEST_FREQUENCIES, FEWEST_DOF = 5, 16
_LIMIT = 2.71
"""The rise in −2 log likelihood at a one-sided 95 % limit."""
_ANALYSER_MARGIN = 6.0
"""By how much the analyser's form must fit better. The LCR form, at its limits, covers both."""
_FAINT = 1e-3
"""Of the strongest way in which a lasting misfit can show. Fainter ways are not worth their dof."""
_MOST_CELLS = 300
_MOST_STANDARDS = 60


def residuals_suffice(linearised: Linearisation) -> bool:
    spare = _spare(linearised)
    scatter = np.median(np.sqrt(linearised.cost / spare)[spare > 0]) if spare.any() else 0
    enough = np.count_nonzero(spare) >= FEWEST_FREQUENCIES and spare.sum() >= FEWEST_DOF
    return bool(enough and scatter > ROUNDING_SD and len(linearised.predicted) <= _MOST_STANDARDS)


def _spare(linearised: Linearisation) -> Integers:
    return np.where(np.isfinite(linearised.cost), np.maximum(linearised.problem.redundancy, 0), 0)


def noise_from_residuals(
    pooled: Pooled, options: Options, linearised: Linearisation
) -> MeasuredNoise:
    """`linearised` has equal weights. A misfit that lasts over the sweep is not taken as noise."""
    frequency, problem = pooled.rows.standards.frequency, pooled.problem
    found = MeasuredNoise(_law(linearised, pooled.z0, frequency, options.reference), ("residuals",))
    with_weights = weighted(pooled, options, found).problem
    reference = options.reference if found.law.form.is_analyser else None
    errors = Linearity(1, 1, reference=reference).errors(problem.mean, pooled.z0, frequency)
    refitted = Linearisation(with_weights, solve(with_weights)[0])
    if not (lasting := _lasting_misfit(refitted, errors, frequency)):
        return found
    rest = replace(problem, mean=problem.mean - lasting[0])
    law = _law(Linearisation(rest, solve(rest)[0]), pooled.z0, frequency, options.reference)
    # The residuals have given up some of their degrees of freedom.
    is_amplitude = np.arange(len(law.parameters)) < len(law.form.terms)
    raised = law.parameters - is_amplitude * np.log(lasting[1]) / 2
    return replace(
        found, law=replace(law, parameters=raised, covariance=law.covariance / lasting[1])
    )


def _lasting_misfit(
    refitted: Linearisation, errors: Complex, frequency: Real
) -> tuple[Complex, float] | None:
    """The shifts (S, F) of one multiple of `errors` (2, S, F) for each standard, and the share of
    the dof that they leave. None if they explain no more than chance would.
    """
    tested = tested_positions(refitted, frequency)
    at = tested[
        evenly_spread(len(tested), max(_MOST_CELLS // len(refitted.predicted), FEWEST_FREQUENCIES))
    ]
    contrasts, dof = Contrasts(refitted, at), int(refitted.problem.redundancy[at].sum())
    design = (contrasts.projector @ contrasts.whitened(errors[..., at])).reshape(
        -1, errors[..., 0].size
    )
    residuals = contrasts.residuals.ravel()
    sizes, _, rank, _ = np.linalg.lstsq(design, residuals, rcond=_FAINT)
    left, total = ((residuals - design @ sizes) ** 2).sum(), (residuals**2).sum()
    if not rank or dof - rank < FEWEST_DOF / 2:
        return None
    if not f_tail(rank, dof - rank, (total - left) / rank / (left / (dof - rank))) < LASTING_LEVEL:
        return None
    return (errors * sizes.reshape(2, -1, 1)).sum(axis=0) * refitted.problem.present, 1 - rank / dof


def _law(linearised: Linearisation, z0: Real, frequency: Real, reference: float) -> NoiseLaw:
    """From the fit with equal weights, at F frequencies in hertz."""
    usable = np.flatnonzero(_spare(linearised))
    usable = usable[np.argsort(frequency[usable])]
    count = min(len(usable), max(_MOST_CELLS // len(linearised.predicted), FEWEST_FREQUENCIES))
    sample = usable[evenly_spread(len(usable), count)]
    forms = Form("lcr"), Form("analyser", reference, 2)
    searches = [_Search(linearised, sample, form, z0, np.ones(count)) for form in forms]
    rough = [search.limits(search.wide_grid()) for search in searches]
    chosen = int(rough[1].misfit < rough[0].misfit - _ANALYSER_MARGIN)
    form, limits = forms[chosen], rough[chosen]

    cost = _Search(linearised, usable, form, z0, np.ones(len(usable))).costs(limits.best[:, None])[
        0
    ][0]
    dof = _spare(linearised)[usable].astype(float)
    cells = Cells(np.ones((1, len(dof))), frequency[usable], cost / dof, dof)
    trend = best_trend(cells, 1, frequency[usable])
    heights = trend.parameters[1:]
    search = _Search(
        linearised, sample, form, z0, np.exp(heights @ trend.trend.basis(frequency[sample]))
    )
    limits = search.limits(search.wide_grid())
    upper = np.maximum(limits.upper, search.limits(_mixtures(limits.upper)).upper)
    # All terms share the uncertainty of the scale.
    index = [0] * len(upper) + list(range(1, len(trend.parameters)))
    parameters = np.concatenate([np.log(upper), heights])
    return NoiseLaw(form, trend.trend, parameters, trend.covariance[np.ix_(index, index)])


def _mixtures(upper: Real, steps: int = 12) -> Real:
    """(k, G): amplitudes evenly spread between the terms' limits."""
    shares = itertools.product(range(steps + 1), repeat=len(upper))
    grid: Real = upper[:, None] * (np.array([s for s in shares if sum(s) == steps]).T + 0.02)
    return grid


@dataclass(frozen=True)
class _Limits:
    best: Real
    upper: Real
    """Both (k,): amplitudes."""
    misfit: float


class _Search:
    """The likelihood of one form at some of the fit's frequencies, whose trend is `level`."""

    def __init__(
        self, linearised: Linearisation, at: Integers, form: Form, z0: Real, level: Real
    ) -> None:
        self.problem, self.terms, self.power = (
            linearised.problem.at(at),
            linearised.terms[:, at],
            form.power,
        )
        self.sizes = form.sizes(self.problem.mean, z0[at]) * level

    def wide_grid(self) -> Real:
        """(k, G): ratios of the terms, over ten decades about equal effect on the standards."""
        typical = np.sqrt((self.sizes[:, self.problem.present] ** 2).mean(axis=1))
        ratios = itertools.product(np.logspace(-5, 5, 15), repeat=len(typical) - 1)
        grid: Real = np.array([(1, *ratio) for ratio in ratios]).T / typical[:, None]
        return grid

    def costs(self, amplitudes: Real) -> tuple[Real, Real]:
        """For G laws (k, G): the weighted residuals' sum of squares and the log determinant, (G,
        F).
        """
        laws, size = amplitudes.shape[1], self.terms.shape[1]
        total = np.einsum("kg,ksf->sgf", amplitudes**self.power, self.sizes**self.power)
        variance = (total ** (2 / self.power)).reshape(len(total), -1)
        copies = np.tile(np.arange(size), laws)
        problem = self.problem.at(copies)
        # As a count of readings, a weight keeps the solver in its fast, complex form.
        weights = np.where(problem.present, problem.count / variance, 0)
        refitted = Linearisation(replace(problem, count=weights), self.terms[:, copies])
        fitted = np.einsum("kmf,kf->mf", refitted.factors.q, refitted.projection)
        lengths = np.log(np.diagonal(refitted.factors.r).real).sum(axis=1)
        determinant = lengths * (4 if refitted.weights.b is None else 2)
        determinant -= 2 * np.log(np.where(problem.present, weights, 1)).sum(axis=0)
        return sum_of_squares(refitted.white - fitted).reshape(laws, -1), determinant.reshape(
            laws, -1
        )

    def limits(self, amplitudes: Real) -> _Limits:
        """Each law of the grid takes its best scale, and then the largest one within `_LIMIT`."""
        cost, determinant = (values.sum(axis=1) for values in self.costs(amplitudes))
        dof = float(self.problem.redundancy.sum())
        misfit = np.nan_to_num(dof * np.log(cost) + determinant, nan=np.inf, neginf=np.inf)
        slack = (misfit.min() + _LIMIT - misfit) / dof
        # A variance eˣ times the best raises the misfit by dof·(x + e⁻ˣ − 1).
        x = np.linspace(0, 2, 201)
        largest = np.exp(np.interp(slack, x + np.exp(-x) - 1, x) / 2)
        scaled = amplitudes * np.sqrt(cost / dof)
        upper = (scaled * largest)[:, slack >= 0].max(axis=1)
        return _Limits(scaled[:, misfit.argmin()], upper, float(misfit.min()))
