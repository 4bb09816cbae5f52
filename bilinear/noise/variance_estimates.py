"""Estimates of the noise's variance at single readings, and the variance function fitted to them.

Each estimate has only one or two degrees of freedom. `VarianceFitter` smooths them all into
a function of the reading and of frequency, by maximum likelihood: an estimate s² with ν degrees of
freedom adds ν·(log σ + s²/2σ²) to the negative log likelihood. The prior is flat in each amplitude,
so a term that the data only bound comes out near that bound, and not at zero. The form and the
trend are chosen by a penalty on each parameter, between those of Akaike and of Schwarz.

`excess_noise` then tests whether one sweep is noisier than such a function. These choices are our
own, and tests/noise/test_measured.py and tests/noise/test_correlation.py show their coverage.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real, squared
from bilinear.gum.significance import UNEVEN_LEVEL, f_tail
from bilinear.meter.variance_function import (
    Form,
    Trend,
    VarianceFunction,
    log_gradient,
    term_shares,
)

_BAND_DOF, _MOST_BANDS = 30, 6
"""A sweep is tested for excess noise in up to so many bands, each with so many dof at least."""
_MOST_CELLS = 700
"""The estimates are pooled into about so many before the fit, which bounds its cost."""
_QUADRATURE_MARGIN = 6.0
"""In the score: by so much must an LCR meter's terms in quadrature beat a data sheet's sum."""
_KNOT_COUNTS = (2, 3, 5, 9, 17, 33)
_LEAST_DOF_PER_PARAMETER = 12
"""A trend with more parameters than this allows is not tried."""
_TREND_SD = 3.0
"""The prior on a knot's height in log σ. It only keeps a knot without data finite."""
_ENDS = (0.15, 0.3)
"""The shares of the sweep over which the noise may rise towards an end, as flicker noise does."""
_SPLIT_GAIN = 14.0
"""In −2·log likelihood. The best of all places to split white noise gains it once in 200 times."""
_LEAST_SEGMENT_DOF = 6.0
"""A shorter segment is a spur or a spike, which are found apart."""
_ANISOTROPY_GAINS = (9.0, 4.0, 4.0)
"""In −2·log likelihood, for each term to be anisotropic. A contact makes the floors so."""
_MOST_ANISOTROPY = 0.9
"""It leaves the quiet direction a tenth of the variance, as no real noise is in one part only."""


class WhyNoEstimate(Enum):
    """Why a sweep does not show its noise. Each value continues "The sweep of 'name' …"."""

    last_digit = "repeats to its last digit"
    short = "has fewer than three points"
    curved = "has too much ripple or curvature for its steps"
    long_correlation = "has a roughness that does not level off with distance"


class NoEstimate(Exception):
    """A sweep does not show its noise."""

    def __init__(self, why: WhyNoEstimate) -> None:
        self.why = why


@dataclass(frozen=True, eq=False)
class VarianceEstimates:
    """Estimates at F rising frequencies, for one sweep (F,) or for S standards (S, F)."""

    variance: Real
    """Of each part of one reading's Γ."""
    pseudo_variance: Complex
    """E[δ²]/2, which is 0 if the noise is the same in all directions."""
    dof: Real
    """0 where there is no estimate."""

    @classmethod
    def none(cls, shape: int | tuple[int, ...]) -> VarianceEstimates:
        """Return arrays of this shape that hold no estimate yet."""
        return cls(np.zeros(shape), np.zeros(shape, complex), np.zeros(shape))

    @classmethod
    def of(cls, noise: Complex, dof: Any) -> VarianceEstimates:
        """Return the estimates from n samples of the noise at each frequency, (n, F); NaN for none.

        `dof` is what each sample is worth: 2, or less if it is correlated with the others.
        """
        present = ~np.isnan(noise)
        noise, count = np.where(present, noise, 0), present.sum(axis=0)
        half = 0.5 / np.maximum(count, 1)
        return cls(squared(noise).sum(axis=0) * half, (noise**2).sum(axis=0) * half, count * dof)

    def __getitem__(self, index: Any) -> VarianceEstimates:
        return VarianceEstimates(self.variance[index], self.pseudo_variance[index], self.dof[index])

    def __setitem__(self, index: Any, other: VarianceEstimates) -> None:
        for name, values in vars(other).items():
            getattr(self, name)[index] = values

    def spread_over(self, present: Mask) -> VarianceEstimates:
        """Return one sweep's estimates placed at the frequencies that are `present`."""
        if present.all():
            return self
        spread = VarianceEstimates.none(len(present))
        spread[present] = self
        return spread

    def scaled(self, gain: Any) -> VarianceEstimates:
        """Return the estimates with their variances times `gain`."""
        return VarianceEstimates(self.variance * gain, self.pseudo_variance * gain, self.dof)

    def ratio_to(self, sd: Real) -> tuple[float, float]:
        """Return the pooled variance over sd², and its degrees of freedom."""
        used = self.dof > 0
        dof = self.dof[used]
        return float(dof @ (self.variance[used] / sd[used] ** 2) / dof.sum()), float(dof.sum())


def excess_noise(
    estimates: VarianceEstimates, sd: Real, sd_dof: Real, level: float, least: float
) -> tuple[Real, Real] | None:
    """Return the factor (F,) by which one sweep's noise exceeds `sd`, and its dof; else None.

    An F test at `level` is made on the whole sweep and on bands of it. A variance under `least`
    times sd² does not count. The factor is one number unless the bands differ.
    """
    used = np.flatnonzero(estimates.dof > 0)
    if not used.size:
        return None
    weights = estimates.dof[used]
    count = int(min(max(weights.sum() // _BAND_DOF, 1), _MOST_BANDS, used.size))
    # The bands are as `np.array_split` makes them, and the whole sweep is put before them.
    width, longer = divmod(used.size, count)
    starts = np.arange(count) * width + np.minimum(np.arange(count), longer)
    powers = weights * estimates.variance[used] / sd[used] ** 2
    total, dof = (np.append(x.sum(), np.add.reduceat(x, starts)) for x in (powers, weights))
    ratio = total / dof
    if not (ratio > least).any():
        return None
    against = np.minimum.reduceat(np.minimum(sd_dof[used], 1e9), starts)
    levels = np.array([1, *[1 / count] * count]) * level / 2
    exceeds = (ratio > least) & (f_tail(dof, np.append(against.min(), against), ratio) < levels)
    if not exceeds.any():
        return None
    if exceeds[0] and (f_tail(dof[1:], dof[0], ratio[1:] / ratio[0]) > UNEVEN_LEVEL / count).all():
        return np.full(len(sd), np.sqrt(ratio[0])), np.full(len(sd), dof[0])
    band = np.searchsorted(used[starts[1:] - 1], np.arange(len(sd))) + 1
    return np.sqrt(np.maximum(ratio, 1))[band], dof[band]


class VarianceFitter:
    """Fits variance functions to estimates at the mean readings Γ (S, F) of S standards.

    The F frequencies rise. `reference` is a network analyser's own, in ohms.
    """

    def __init__(self, reflection: Complex, z0: Real, frequency: Real, reference: float) -> None:
        self._reflection, self._z0, self._frequency = reflection, z0, frequency
        self._forms = Form("lcr"), Form("analyser", reference, 2)
        self._sizes = {form.name: form.sizes(reflection, z0) for form in self._forms}

    def rough_sd(self, estimates: VarianceEstimates) -> Real:
        """Return σ (S, F) from a function with no trend, so that a noisy band cannot bend it."""
        cells = self._pooled(estimates)
        fits = {form: _flat_fit(cells[form.name], form.power) for form in self._forms}
        form = min(fits, key=lambda form: fits[form].score)
        sizes = self._sizes[form.name]
        flat = sizes.reshape(len(sizes), -1), np.zeros(0), fits[form].parameters, form.power
        return term_shares(*flat)[0].reshape(self._reflection.shape)

    def best_function(self, estimates: VarianceEstimates) -> VarianceFunction:
        """Return the function of the best form and trend, with the anisotropy of its terms."""
        cells, (form, analyser) = self._pooled(estimates), self._forms
        best = _best_trend(cells[form.name], form.power, self._frequency, math.inf)
        for other in (analyser, Form("lcr", power=2)):
            # A data sheet's own form stands unless the same terms in quadrature are clearly better.
            to_beat = best.score - (_QUADRATURE_MARGIN if other.name == form.name else 0)
            found = _best_trend(cells[other.name], other.power, self._frequency, to_beat)
            if found.score < to_beat:
                best, form = found, other
        function = VarianceFunction(form, best.trend, best.parameters, best.covariance)
        proportional, *floors = self._anisotropy(function, estimates)
        return replace(function, anisotropy=proportional, floor_anisotropy=tuple(floors))

    def _pooled(self, estimates: VarianceEstimates) -> dict[str, _Cells]:
        """Return each standard's neighbouring estimates pooled into cells, by the form's name."""
        frequency = self._frequency
        count = max(_MOST_CELLS // len(estimates.dof), 2 * _KNOT_COUNTS[-1])
        starts = np.flatnonzero(np.diff(np.floor(_progress_along(frequency) * count), prepend=-1))
        dof, is_used = np.add.reduceat(estimates.dof, starts, axis=-1), estimates.dof > 0

        def mean(values: Real) -> Real:
            weighted = np.where(is_used, values * estimates.dof, 0)
            means: Real = (np.add.reduceat(weighted, starts, axis=-1) / dof)[..., dof > 0]
            return means

        shared = np.exp(mean(np.log(frequency))), mean(estimates.variance), dof[dof > 0]
        return {name: _Cells(np.sqrt(mean(b**2)), *shared) for name, b in self._sizes.items()}

    def _anisotropy(self, function: VarianceFunction, estimates: VarianceEstimates) -> list[float]:
        """Return each term's κ, which is 0 unless it is beyond chance.

        The pseudo-variance along the term's axis is regressed on the term's share. The extremes are
        tried too, since a contact moves one part alone.
        """
        used, found = estimates.dof > 0, []
        sd, _, shares = function.evaluate(self._reflection, self._z0, self._frequency)
        dof, precision = estimates.dof[used], 1 / sd[used] ** 2
        pseudo, variance = (
            x[used] * precision for x in (estimates.pseudo_variance, estimates.variance)
        )
        axes = function.form.axes(self._reflection, self._z0)
        for share, axis, least in zip(shares, axes, _ANISOTROPY_GAINS, strict=False):
            share, along = share[used], (pseudo * axis[used].conj() ** 2).real
            regressed = np.nan_to_num((dof * share) @ along / ((dof * share**2) @ variance))
            kappas = np.clip([regressed, -1, 1], -_MOST_ANISOTROPY, _MOST_ANISOTROPY)
            local = kappas[:, None] * share
            determinant = 1 - local**2
            deviance = np.log(determinant) / 2 + (variance - local * along) / determinant
            gains = variance @ dof - deviance @ dof
            found.append(float(kappas[gains.argmax()]) if gains.max() > least else 0.0)
        return found


@dataclass(frozen=True)
class _Cells:
    """Estimates pooled into N cells, with the shape bₖ (k, N) of each term of one form."""

    sizes: Real
    frequency: Real
    variance: Real
    dof: Real


@dataclass(frozen=True)
class _Candidate:
    """A variance function of one form and trend, at its greatest likelihood."""

    trend: Trend
    parameters: Real
    covariance: Real
    score: float
    """−2·log likelihood, plus the penalty on its parameters."""


def _best_trend(cells: _Cells, power: int, frequency: Real, to_beat: float) -> _Candidate:
    """Return the best of ever finer trends, and of those that bend at a few places.

    The search ends early if it cannot reach the score `to_beat` of another form.
    """
    best = flat = _flat_fit(cells, power)
    terms = len(cells.sizes)

    def improves(trend: Trend) -> bool:
        nonlocal best
        size = trend.parameter_count(terms)
        if len(trend.knots) > len(frequency) or cells.dof.sum() < _LEAST_DOF_PER_PARAMETER * size:
            return False
        start = np.append(flat.parameters, np.zeros(size - terms))
        found = _maximise(cells, power, trend, start)
        best = min(best, found, key=lambda candidate: candidate.score)
        return best is found

    for separate in (False, True):
        misses = 0
        for count in _KNOT_COUNTS:
            knots = _knots_at(np.linspace(0, 1, count), frequency)
            misses = 0 if improves(Trend(knots, separate)) else misses + 1
            if best.score > to_beat + 0.5 * cells.dof.sum() and count > 2:
                return best
            if misses == 2:
                break
    # The other form has had the remaining trends already, and a few knots will not overturn it.
    if best.score > to_beat + _QUADRATURE_MARGIN and best is flat:
        return best
    sd = term_shares(cells.sizes, np.zeros(0), flat.parameters, power)[0]
    for knots in _uneven_knots(frequency, cells.frequency, cells.variance / sd**2, cells.dof):
        improves(Trend(knots))
    return best


def _flat_fit(cells: _Cells, power: int) -> _Candidate:
    """Return the function with no trend. Each term starts as if it alone gave the quieter cells."""
    ratios = np.sqrt(cells.variance) / cells.sizes
    usable = (np.sort(row[np.isfinite(row) & (row > 0)]) for row in ratios)
    start = [np.interp(0.2 * (len(row) - 1), np.arange(len(row)), row) for row in usable]
    return _maximise(cells, power, Trend(np.ones(1)), np.log(start))


def _maximise(cells: _Cells, power: int, trend: Trend, start: Real) -> _Candidate:
    """Return the most probable parameters, by Fisher scoring with steps halved until they gain."""
    basis, terms = trend.basis(cells.frequency), len(cells.sizes)
    is_amplitude = np.arange(len(start)) < terms
    stiffness = np.where(is_amplitude, 0, _TREND_SD**-2)
    of_prior = np.diag(stiffness + is_amplitude)

    def evaluate(parameters: Real) -> tuple[float, float, Real, Real]:
        """Return −log posterior, −log likelihood, each cell's s²/σ², and the terms' shares."""
        sd, shares = term_shares(cells.sizes, basis, parameters, power)
        ratio = cells.variance / sd**2
        of_data = float(cells.dof @ (np.log(sd) + ratio / 2))
        # A prior that is flat in aₖ has the density aₖ in log aₖ.
        prior = stiffness @ parameters**2 / 2 - parameters[:terms].sum()
        return of_data + prior, of_data, ratio, shares

    parameters, current = start, evaluate(start)
    for _ in range(60):
        cost, _, ratio, shares = current
        gradient = log_gradient(shares, basis, trend.separate)
        weighted = gradient * cells.dof
        information = 2 * weighted @ gradient.T + of_prior
        score = weighted @ (ratio - 1) + is_amplitude - stiffness * parameters
        step = np.linalg.solve(information, score)
        # This is about the squared length of the step, in standard errors.
        if step @ score < 0.01:
            break
        step /= max(abs(step).max() / 2, 1)
        while not (stepped := evaluate(parameters + step))[0] < cost and abs(step).max() > 1e-4:
            step /= 2
        if not stepped[0] < cost:
            break
        parameters, current = parameters + step, stepped
    penalty = max(3, math.log(cells.dof.sum()) - 1) * len(start)
    return _Candidate(trend, parameters, np.linalg.inv(information), 2 * current[1] + penalty)


def _progress_along(frequency: Real) -> Real:
    """Return 0 to 1 along a sweep, half by count and half by log f, to suit either spacing."""
    if len(frequency) == 1:
        return np.zeros(1)
    logs = np.log(frequency / frequency[0])
    progress: Real = (logs / logs[-1] + np.arange(len(logs)) / (len(logs) - 1)) / 2
    return progress


def _knots_at(progress: Real | list[float], frequency: Real) -> Real:
    """Return the frequencies at these shares of the way along a sweep."""
    knots: Real = np.exp(np.interp(progress, _progress_along(frequency), np.log(frequency)))
    return knots


def _uneven_knots(frequency: Real, where: Real, ratio: Real, dof: Real) -> Iterator[Real]:
    """Yield knots for a rise at either end, and for steps between segments of different speed.

    `ratio` holds the estimates over a flat function, with their `dof`, at the frequencies `where`.
    """
    order = np.argsort(where)
    where, ratio, dof = where[order], ratio[order], dof[order]
    for progress in (inner for share in _ENDS for inner in (share, 1 - share)):
        knots = _knots_at([0, progress, 1], frequency)
        is_end = where < knots[1] if knots[1] ** 2 < knots[0] * knots[2] else where > knots[1]
        if is_end.any() and ratio[is_end] @ dof[is_end] > dof[is_end].sum():
            yield knots
    if 0 < len(splits := _change_points(where, ratio * dof, dof)) < _KNOT_COUNTS[-1] / 2:
        after = np.searchsorted(frequency, splits).clip(1, len(frequency) - 1)
        yield np.unique(frequency[[0, *(after - 1), *after, -1]])


def _change_points(where: Real, power: Real, dof: Real) -> list[float]:
    """Return the frequencies at which the variance changes its level, by binary segmentation."""
    left, left_dof = np.cumsum(power)[:-1], np.cumsum(dof)[:-1]
    right, right_dof = power.sum() - left, dof.sum() - left_dof
    is_long_enough = np.minimum(left_dof, right_dof) >= _LEAST_SEGMENT_DOF
    allowed = is_long_enough & (np.diff(where) > 1e-9 * where[1:])
    if not allowed.any():
        return []
    apart = left_dof * np.log(left / left_dof) + right_dof * np.log(right / right_dof)
    gains = np.where(allowed, dof.sum() * np.log(power.sum() / dof.sum()) - apart, 0)
    if not gains.max() > _SPLIT_GAIN:
        return []
    low, high = slice(at := int(gains.argmax()) + 1), slice(at, None)
    below, above = (_change_points(where[part], power[part], dof[part]) for part in (low, high))
    return [*below, float(np.sqrt(where[at - 1] * where[at])), *above]
