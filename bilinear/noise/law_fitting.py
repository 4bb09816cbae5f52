"""The noise law of greatest likelihood for the evidence.

An estimate s² with ν degrees of freedom adds ν·(log σ + s²/2σ²) to the negative log likelihood.
The prior is flat in each amplitude, so a term that the data only bound comes out near that bound,
not at zero. The form and the number of knots are chosen by a penalty on each parameter.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bilinear.arrays import Complex, Real
from bilinear.noise.evidence import Evidence
from bilinear.noise.law import Form, NoiseLaw, Trend, log_gradient, term_shares

_MOST_CELLS = 700
_KNOTS = (2, 3, 5, 9, 17, 33)
_TREND_SD = 3.0
"""Of a knot's height in log σ, before the data. It only keeps an unseen knot finite."""
_LEAST_KNOT_DOF = 12
_MARGIN = 6.0


@dataclass(frozen=True)
class Cells:
    """Evidence gathered into N cells, with each term's size bₖ (k, N)."""

    sizes: Real
    frequency: Real
    variance: Real
    dof: Real


@dataclass(frozen=True)
class Candidate:
    trend: Trend
    parameters: Real
    covariance: Real
    score: float
    """−2 log likelihood, plus the penalty."""


def fit_law(
    evidence: Evidence, reflection: Complex, z0: Real, frequency: Real, reference: float
) -> NoiseLaw:
    """From the evidence and the mean readings' Γ, both (S, F), at F rising frequencies."""
    best, form = None, Form("lcr")
    for other in (form, Form("analyser", reference, 2), Form("lcr", power=2)):
        cells = gather(evidence, other.sizes(reflection, z0), frequency)
        # The data sheet's own form stands unless the same terms in quadrature are clearly better.
        rival = math.inf if best is None else best.score - _MARGIN * (other.name == form.name)
        found = best_trend(cells, other.power, frequency, rival)
        if best is None or found.score < rival:
            best, form = found, other
    assert best is not None
    law = NoiseLaw(form, best.trend, best.parameters, best.covariance)
    return replace(law, lopsided=_lopsidedness(law, evidence, reflection, z0, frequency))


def _progress_along(frequency: Real) -> Real:
    """From 0 to 1, half by count and half by log f, so that both kinds of sweep are resolved."""
    if len(frequency) == 1:
        return np.zeros(1)
    logs = np.log(frequency / frequency[0])
    progress: Real = (logs / logs[-1] + np.linspace(0, 1, len(frequency))) / 2
    return progress


def gather(evidence: Evidence, sizes: Real, frequency: Real) -> Cells:
    """Neighbouring estimates of each standard together, from evidence (S, F) and bₖ (k, S, F)."""
    count = max(_MOST_CELLS // len(evidence.dof), 2 * _KNOTS[-1])
    starts = np.flatnonzero(np.diff(np.floor(_progress_along(frequency) * count), prepend=-1))
    dof = np.add.reduceat(evidence.dof, starts, axis=-1)

    def mean(values: Real) -> Real:
        weighted = np.where(evidence.dof > 0, values * evidence.dof, 0)
        means: Real = (np.add.reduceat(weighted, starts, axis=-1) / dof)[..., dof > 0]
        return means

    where = np.exp(mean(np.log(frequency)))
    return Cells(np.sqrt(mean(sizes**2)), where, mean(evidence.variance), dof[dof > 0])


def best_trend(cells: Cells, power: int, frequency: Real, rival: float = math.inf) -> Candidate:
    """Ever finer trends, until two in a row gain nothing or the `rival` score is out of reach."""
    ratios = np.sqrt(cells.variance) / cells.sizes
    start = np.log([np.quantile(row[np.isfinite(row) & (row > 0)], 0.2) for row in ratios])
    best = flat = _maximise(cells, power, Trend(frequency[:1]), start)
    progress, terms = _progress_along(frequency), len(cells.sizes)
    for separate in (False, True)[:terms]:
        misses = 0
        for count in _KNOTS:
            knots = np.exp(np.interp(np.linspace(0, 1, count), progress, np.log(frequency)))
            trend = Trend(knots, separate)
            size = trend.parameter_count(terms)
            if misses == 2 or count > len(frequency) or cells.dof.sum() < _LEAST_KNOT_DOF * size:
                break
            start = np.pad(flat.parameters, (0, size - terms))
            found = _maximise(cells, power, trend, start)
            misses = 0 if found.score < best.score else misses + 1
            best = min(best, found, key=lambda candidate: candidate.score)
            if best.score > rival + 0.5 * cells.dof.sum() and count > 2:
                return best
    return best


def _maximise(cells: Cells, power: int, trend: Trend, start: Real) -> Candidate:
    """Fisher scoring, with steps halved until they gain."""
    basis, terms = trend.basis(cells.frequency), len(cells.sizes)
    is_amplitude = np.arange(len(start)) < terms
    stiffness = np.where(is_amplitude, 0, _TREND_SD**-2)

    def at(parameters: Real) -> tuple[float, float, Real, Real]:
        sd, shares = term_shares(cells.sizes, basis, parameters, power)
        ratio = cells.variance / sd**2
        misfit = float(cells.dof @ (np.log(sd) + ratio / 2))
        prior = stiffness @ parameters**2 / 2 - parameters[:terms].sum()
        return misfit + prior, misfit, ratio, shares

    parameters, here = start, at(start)
    for _ in range(60):
        cost, _, ratio, shares = here
        gradient = log_gradient(shares, basis, trend.separate)
        information = 2 * (gradient * cells.dof) @ gradient.T + np.diag(stiffness + is_amplitude)
        score = gradient @ (cells.dof * (ratio - 1)) + is_amplitude - stiffness * parameters
        step = np.linalg.solve(information, score)
        if step @ score < 0.01:
            break
        step /= max(abs(step).max() / 2, 1)
        while not (there := at(parameters + step))[0] < cost and abs(step).max() > 1e-4:
            step /= 2
        if not there[0] < cost:
            break
        parameters, here = parameters + step, there
    penalty = max(3, math.log(cells.dof.sum()) - 1) * len(start)
    return Candidate(trend, parameters, np.linalg.inv(information), 2 * here[1] + penalty)


def _lopsidedness(
    law: NoiseLaw, evidence: Evidence, reflection: Complex, z0: Real, frequency: Real
) -> float:
    """κ by regression on the proportional term's share; 0 unless it is beyond chance."""
    used = evidence.dof > 0
    if not evidence.pseudo.any():
        return 0.0
    sd, _, share = (values[used] for values in law.evaluate(reflection, z0, frequency))
    turned = evidence.pseudo[used] * law.form.radial(reflection, z0)[used].conj() ** 2
    weight = evidence.dof[used] * share
    information = weight @ share
    kappa = weight @ (turned.real / sd**2) / information
    return float(np.clip(kappa, -0.9, 0.9)) if kappa**2 * information / 2 > 9 else 0.0
