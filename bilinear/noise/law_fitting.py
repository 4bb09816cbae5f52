"""The noise law of greatest likelihood for the evidence, and where its trend may bend.

An estimate s² with ν degrees of freedom adds ν·(log σ + s²/2σ²) to the negative log likelihood.
The prior is flat in each amplitude, so a term that the data only bound comes out near that bound,
not at zero. The form and the number of knots are chosen by a penalty on each parameter.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bilinear.base.arrays import Complex, Real
from bilinear.meter.variance_function import (
    Form,
    Trend,
    VarianceFunction,
    log_gradient,
    term_shares,
)
from bilinear.noise.evidence import Evidence

_MOST_CELLS = 700
_TREND_SD = 3.0
"""Of a knot's height in log σ, before the data. It only keeps an unseen knot finite."""
_LEAST_KNOT_DOF = 12
_MARGIN = 6.0
"""In the score: by so much must the terms in quadrature beat the data sheet's sum."""
_TILT_GAINS = (9.0, 4.0, 4.0)
"""In −2 log likelihood, for a term to have a direction. A contact is expected to have one."""
_MOST_TILT = 0.9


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
    evidence: Evidence,
    reflection: Complex,
    z0: Real,
    frequency: Real,
    reference: float,
) -> VarianceFunction:
    """From the evidence and the mean readings' Γ, both (S, F), at F rising frequencies."""
    best, form = None, Form("lcr")
    for other in (form, Form("analyser", reference, 2), Form("lcr", power=2)):
        cells = gather(evidence, other.sizes(reflection, z0), frequency)
        # The data sheet's own form stands unless the same terms in quadrature are clearly better.
        margin = _MARGIN if other.name == form.name else 0
        rival = math.inf if best is None else best.score - margin
        found = best_trend(cells, other.power, frequency, rival)
        if best is None or found.score < rival:
            best, form = found, other
    assert best is not None
    law = VarianceFunction(form, best.trend, best.parameters, best.covariance)
    lopsided, *tilts = _tilts(law, evidence, reflection, z0, frequency)
    return replace(law, lopsided=lopsided, floor_anisotropy=tuple(tilts))


def rough_sd(
    evidence: Evidence, reflection: Complex, z0: Real, frequency: Real, reference: float
) -> Real:
    """(S, F): from a law with no trend, which a stretch of hum therefore cannot bend."""
    found = []
    for form in (Form("lcr"), Form("analyser", reference, 2)):
        cells = gather(evidence, form.sizes(reflection, z0), frequency)
        flat = _flat(cells, form.power, frequency)
        found.append(
            (flat.score, VarianceFunction(form, flat.trend, flat.parameters, flat.covariance))
        )
    return min(found, key=lambda one: one[0])[1].evaluate(reflection, z0, frequency)[0]


def _flat(cells: Cells, power: int, frequency: Real) -> Candidate:
    ratios = np.sqrt(cells.variance) / cells.sizes
    start = np.log([np.quantile(row[np.isfinite(row) & (row > 0)], 0.2) for row in ratios])
    return _maximise(cells, power, Trend(frequency[:1]), start)


def gather(evidence: Evidence, sizes: Real, frequency: Real) -> Cells:
    """Neighbouring estimates of each standard together, from evidence (S, F) and bₖ (k, S, F)."""
    count = max(_MOST_CELLS // len(evidence.dof), 2 * MOST_KNOTS)
    starts = np.flatnonzero(np.diff(np.floor(progress_along(frequency) * count), prepend=-1))
    dof = np.add.reduceat(evidence.dof, starts, axis=-1)

    def mean(values: Real) -> Real:
        weighted = np.where(evidence.dof > 0, values * evidence.dof, 0)
        means: Real = (np.add.reduceat(weighted, starts, axis=-1) / dof)[..., dof > 0]
        return means

    where = np.exp(mean(np.log(frequency)))
    return Cells(np.sqrt(mean(sizes**2)), where, mean(evidence.variance), dof[dof > 0])


def best_trend(cells: Cells, power: int, frequency: Real, rival: float = math.inf) -> Candidate:
    """Ever finer trends, until two in a row gain nothing; then those that bend at a few places."""
    best = flat = _flat(cells, power, frequency)
    terms = len(cells.sizes)

    def gains(trend: Trend) -> bool:
        nonlocal best
        size = trend.parameter_count(terms)
        if len(trend.knots) > len(frequency) or cells.dof.sum() < _LEAST_KNOT_DOF * size:
            return False
        found = _maximise(cells, power, trend, np.pad(flat.parameters, (0, size - terms)))
        best = min(best, found, key=lambda candidate: candidate.score)
        return best is found

    for separate in (False, True)[:terms]:
        misses = 0
        for knots in even_knots(frequency):
            misses = 0 if gains(Trend(knots, separate)) else misses + 1
            if best.score > rival + 0.5 * cells.dof.sum() and len(knots) > 2:
                return best
            if misses == 2:
                break
    # A rival form has had these trends already, and a few more knots will not overturn it.
    if best.score > rival + _MARGIN and best is flat:
        return best
    sd = term_shares(cells.sizes, np.zeros(0), flat.parameters, power)[0]
    for knots in bent_knots(frequency, cells.frequency, cells.variance / sd**2, cells.dof):
        gains(Trend(knots))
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

    parameters, current = start, at(start)
    for _ in range(60):
        cost, _, ratio, shares = current
        gradient = log_gradient(shares, basis, trend.separate)
        information = 2 * (gradient * cells.dof) @ gradient.T + np.diag(stiffness + is_amplitude)
        score = gradient @ (cells.dof * (ratio - 1)) + is_amplitude - stiffness * parameters
        step = np.linalg.solve(information, score)
        if step @ score < 0.01:
            break
        step /= max(abs(step).max() / 2, 1)
        while not (stepped := at(parameters + step))[0] < cost and abs(step).max() > 1e-4:
            step /= 2
        if not stepped[0] < cost:
            break
        parameters, current = parameters + step, stepped
    penalty = max(3, math.log(cells.dof.sum()) - 1) * len(start)
    return Candidate(trend, parameters, np.linalg.inv(information), 2 * current[1] + penalty)


def _tilts(
    law: VarianceFunction, evidence: Evidence, reflection: Complex, z0: Real, frequency: Real
) -> list[float]:
    """Each term's κ: that of a regression on its share, or an extreme. 0 unless beyond chance."""
    used, found = evidence.dof > 0, []
    sd, _, shares = law.evaluate(reflection, z0, frequency)
    pseudo, variance = (x[used] / sd[used] ** 2 for x in (evidence.pseudo, evidence.variance))
    dof, axes = evidence.dof[used], law.form.axes(reflection, z0)
    for share, axis, least in zip(shares[:, used], axes[:, used], _TILT_GAINS, strict=False):
        turned = (pseudo * axis.conj() ** 2).real
        regressed = np.nan_to_num((dof * share) @ turned / ((dof * share**2) @ variance))
        kappas = np.clip([regressed, -1, 1], -_MOST_TILT, _MOST_TILT)
        tilt = kappas[:, None] * share
        misfit = np.log1p(-(tilt**2)) / 2 + (variance - tilt * turned) / (1 - tilt**2)
        gains = (variance - misfit) @ dof
        found.append(float(kappas[gains.argmax()]) if gains.max() > least else 0.0)
    return found


_COUNTS = (2, 3, 5, 9, 17, 33)
MOST_KNOTS = _COUNTS[-1]
_ENDS = (0.15, 0.3)
"""Shares of the sweep over which noise may rise towards an end, as flicker does."""
_SPLIT_GAIN = 14.0
"""In −2 log likelihood. The best of all places to split white noise gains it once in 200 times."""
_LEAST_SEGMENT_DOF = 6.0


def progress_along(frequency: Real) -> Real:
    """From 0 to 1, half by count and half by log f, so that both kinds of sweep are resolved."""
    if len(frequency) == 1:
        return np.zeros(1)
    logs = np.log(frequency / frequency[0])
    progress: Real = (logs / logs[-1] + np.linspace(0, 1, len(frequency))) / 2
    return progress


def _at(shares: Real | list[float], frequency: Real) -> Real:
    knots: Real = np.exp(np.interp(shares, progress_along(frequency), np.log(frequency)))
    return knots


def even_knots(frequency: Real) -> Iterator[Real]:
    """Ever more of them, over rising frequencies."""
    return (_at(np.linspace(0, 1, count), frequency) for count in _COUNTS)


def bent_knots(frequency: Real, where: Real, ratio: Real, dof: Real) -> Iterator[Real]:
    """For a rise at either end, and for steps between segments of different speed.

    `ratio` is the evidence over a flat law, with its `dof`, at the frequencies `where`.
    """
    order = np.argsort(where)
    where, ratio, dof = where[order], ratio[order], dof[order]
    for share in _ENDS:
        for knots in (_at([0, share, 1], frequency), _at([0, 1 - share, 1], frequency)):
            is_end = where < knots[1] if knots[1] ** 2 < knots[0] * knots[2] else where > knots[1]
            if is_end.any() and ratio[is_end] @ dof[is_end] > dof[is_end].sum():
                yield knots
    if 0 < len(splits := _splits(where, ratio * dof, dof)) < MOST_KNOTS / 2:
        after = np.searchsorted(frequency, splits).clip(1, len(frequency) - 1)
        yield np.unique(frequency[[0, *(after - 1), *after, -1]])


def _splits(where: Real, power: Real, dof: Real) -> list[float]:
    """Binary segmentation: the frequencies at which the level changes."""
    left, left_dof = np.cumsum(power)[:-1], np.cumsum(dof)[:-1]
    right, right_dof = power.sum() - left, dof.sum() - left_dof
    allowed = (np.minimum(left_dof, right_dof) >= _LEAST_SEGMENT_DOF) & (
        np.diff(where) > 1e-9 * where[1:]
    )
    if not allowed.any():
        return []
    apart = left_dof * np.log(left / left_dof) + right_dof * np.log(right / right_dof)
    gains = np.where(allowed, dof.sum() * np.log(power.sum() / dof.sum()) - apart, 0)
    if not gains.max() > _SPLIT_GAIN:
        return []
    low, high = slice(at := int(gains.argmax()) + 1), slice(at, None)
    below, above = (_splits(where[part], power[part], dof[part]) for part in (low, high))
    return [*below, float(np.sqrt(where[at - 1] * where[at])), *above]
