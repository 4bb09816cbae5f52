"""The meter's nonlinearity, estimated from the standards' lack of fit.

The method is restricted maximum likelihood (REML). The fit is first weighted by the noise and the
certificates alone. The part of its whitened residuals that α, β and γ cannot absorb then has the
covariance I + θ·A. Here θ is the variance of the nonlinearity, and A follows from its *shape*: how
it is shared between size and phase, where its floors lie, and whether it grows with frequency.
Along the eigenvectors of A, with the eigenvalues a and the residuals y, the deviance is

    −2·log likelihood = Σ log(1 + θa) + y²/(1 + θa).

It is averaged over the frequencies, and not added up. They average the noise down, but all of them
see the same error of each range.

A few standards hardly determine the shape. We therefore try a grid of shapes, and average both the
floors and the test for an outlying standard over it, weighted by likelihood. That, and the margins
that allow for so few degrees of freedom, are our own. tests/fitting/test_false_alarms.py and
tests/fitting/test_linearity.py show the need for each.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, evenly_spread, unit_phase
from bilinear.core.least_squares import Linearisation, refine
from bilinear.fitting.assumptions import load_sizes
from bilinear.fitting.data import FitData
from bilinear.fitting.options import FitOptions
from bilinear.gum.covariance import UNIT_STEPS
from bilinear.gum.significance import OUTLIER_LEVEL
from bilinear.gum.sources import Kind, Scope
from bilinear.meter.assumed_limits import Setup
from bilinear.meter.linearity import Linearity
from bilinear.meter.variance_function import USUAL_FLOORS

MOST_STANDARDS = 300
"""The cost of the estimate grows with the cube of the number of standards."""
_MOST_FREQUENCIES = 40
"""More add nothing, once the noise has been averaged down."""
_MOST_CELLS = 40_000
"""Frequencies times the square of the number of standards. It bounds the cost."""

_LOWS, _HIGHS = (1.0, 100.0), (1e4, 3e6)
"""Ohms: the spans in which the floors of LCR meters lie, from handheld ones to bridges."""
_FLOORS_TRIED = 4
"""Values of each floor. A finer grid changes no coverage."""
_FLOOR_MARGIN = 0.5
"""Standard errors by which a floor is moved. With less, a device near an unseen floor, or on a
range that no standard shares, is covered under 90 % of the time. More widens every interval.
"""
_PHASE_RATIOS = (1, 0.01, 0.03, 0.1, 0.2, 0.35, 0.6, 1.7, 3, 5, 10, 30, 100)
"""The error in phase over that in size, equal parts first. A gain error changes only the size."""
_COARSE_PHASE_RATIOS = (0.1, 1, 10)
"""The same on the grid of shapes, where the ratio need only keep the outlier test fair."""
_CLEARLY_UNEQUAL = 6.6
"""A fall in deviance at the 1 % level. Below it, neither part is put under their joint estimate."""
_CORNERS = (1 / 2, 1 / 5, 1 / 15, 1 / 50, 1 / 200)
"""The frequencies from which the error may grow, as fractions of the highest."""
_CORNER_PENALTY = 2.0
"""The fall in deviance that one more parameter must bring (Akaike's criterion)."""

_SIGNIFICANT = 3.0
"""Standard errors of θ from which a lack of fit is beyond chance."""
_HIDDEN_SHARE = 0.5
"""The share of θ's standard error that is included because the certificates could hide it. More
would help a quiet meter with ranges, and make the intervals of a perfect one too wide."""
_BLIND = 100.0
"""θ's standard error over the best load's variance. Beyond this, the standards show nothing."""
_ODDS = 10.0
"""A standard is named only if every other one's p-value is so many times as large."""


def estimate_nonlinearity(
    data: FitData, options: FitOptions, start: Complex, judges_meter: bool
) -> Linearity | None:
    """Return the nonlinearity that the residuals show, from data that are weighted without it.

    `start` holds approximate terms (3, F), which are refined at the frequencies that are used.
    A standard that disagrees with the others is named, and left out of the estimate. The result is
    None if the redundant standards are too uncertain to show anything, and nothing depends on
    having an estimate.

    A fit that `judges_meter` leaves no standard out. It keeps the usual floors too, since it speaks
    only of the span of its loads.
    """
    kind, covers_noise = data.limits.instrument.name, data.noise.from_residuals
    usual = usual_shape(data, options, kind, covers_noise)
    shapes = _possible_shapes(usual, kind, varies_floors=not judges_meter)

    def likelihood_of(sample: _Sample) -> _Likelihood:
        found = _Likelihood.of(sample, [usual])
        # A lack of fit that chance explains says nothing of its shape, unless it is all there is.
        if found.is_significant or covers_noise:
            found = _with_growth(_Likelihood.of(sample, shapes))
        return found

    sample = _Sample(data, start, usual)
    likelihood = likelihood_of(sample)
    if not likelihood.is_significant:
        is_blind = likelihood.standard_error[likelihood.best] > _BLIND * sample.best_load_variance
        if is_blind and not (covers_noise or options.linearity == "auto"):
            return None
    elif not judges_meter and (s := _outlying_standard(likelihood)) is not None:
        of_others = _estimate(likelihood_of(_Sample(data, start, usual, without=s)))
        return replace(of_others, outlier=data.rows.names[s])
    return _estimate(likelihood)


def usual_shape(data: FitData, options: FitOptions, kind: Setup, covers_noise: bool) -> Linearity:
    """Return the usual shape of the nonlinearity on a kind of meter, at unit amplitude.

    It is constant in Γ for a network analyser, and otherwise relative to |Z|. A converter's may
    also be a constant admittance. One that also `covers_noise`, since none was measured, has a
    constant error in ohms at low |Z| and in siemens at high |Z|. These floors are taken to lie
    outside the loads that the user found worth measuring.
    """
    if kind == "vna":
        return Linearity(1, 1, reference=options.reference)
    loads, low, high = load_sizes(data), 0.0, math.inf
    if covers_noise:
        low = float(min(loads.min(initial=np.inf) / 2, USUAL_FLOORS[0]))
        high = float(max(2 * loads.max(initial=0), USUAL_FLOORS[1]))
    if kind == "converter" and loads.size:
        high = float(np.exp(np.log(loads).mean()))
    return Linearity(1, 1, low=low, high=high)


def _possible_shapes(usual: Linearity, kind: Setup, varies_floors: bool) -> list[Linearity]:
    """Return the grid of shapes. Each has size² + phase² = 2, and the floors that `usual` has."""
    lows, highs = [usual.low], [usual.high]
    if varies_floors and usual.low:
        lows = np.geomspace(min(usual.low, _LOWS[0]), _LOWS[1], _FLOORS_TRIED).tolist()
    if varies_floors and usual.high < math.inf:
        span = _HIGHS[0], max(usual.high, _HIGHS[1])
        if kind == "converter":
            # Either of its two terms may prevail at all of the loads.
            span = usual.high / 10, usual.high * 10
        highs = np.geomspace(*span, _FLOORS_TRIED).tolist()
    shapes = []
    for ratio, low, high in itertools.product(_COARSE_PHASE_RATIOS, lows, highs):
        size = math.sqrt(2 / (1 + ratio**2))
        shapes.append(replace(usual, size=size, phase=ratio * size, low=low, high=high))
    return shapes


def _with_growth(likelihood: _Likelihood) -> _Likelihood:
    """Return the likelihood with a corner frequency in each shape, if the best one gains by it."""
    frequency = likelihood.sample.frequency
    # A corner far below the sweep is no different from one at its start.
    corners = [f for f in frequency.max() * np.array(_CORNERS) if f > frequency.min() / 3]
    if len(frequency) < 2 or not likelihood.is_significant:
        return likelihood
    tried = likelihood.with_corners([likelihood.best] * len(corners), corners)
    if tried.least_deviance.min() + _CORNER_PENALTY >= likelihood.least_deviance.min():
        return likelihood
    count = len(likelihood.shapes)
    return likelihood.with_corners(list(range(count)), [corners[tried.best]] * count)


def _estimate(over_shapes: _Likelihood) -> Linearity:
    """Return the nonlinearity at the mean of the likely floors, with size and phase apart."""
    sample, shapes, likelihood = over_shapes.sample, over_shapes.shapes, over_shapes
    weight = np.exp((over_shapes.least_deviance.min() - over_shapes.least_deviance) / 2)
    log_floors = np.log([(shape.low, shape.high) for shape in shapes])
    mean = np.average(log_floors, axis=0, weights=weight + np.finfo(float).tiny)
    spread = np.nan_to_num(np.average((log_floors - mean) ** 2, axis=0, weights=weight) ** 0.5)
    low, high = np.exp(mean).tolist()
    # Floors that stand for the noise, if guessed too near, would take the lack of fit that belongs
    # to the ranges. The size is therefore estimated with them further out.
    outwards = _FLOOR_MARGIN if sample.data.noise.from_residuals else 0
    low_error, high_error = np.exp(outwards * spread).tolist()
    shape = replace(shapes[0], size=1, phase=1, low=low / low_error, high=high * high_error)
    if len(shapes) > 1:
        ratios = _PHASE_RATIOS if over_shapes.is_significant else _PHASE_RATIOS[:1]
        likelihood = _Likelihood.of(sample, [replace(shape, phase=ratio) for ratio in ratios])
    size, phase, dof = _size_and_phase(likelihood)
    # Few degrees of freedom widen the interval already, so the floors then need less of a margin.
    low_factor, high_factor = np.exp(_FLOOR_MARGIN * spread * dof / (dof + 2)).tolist()
    return replace(
        shape,
        size=size,
        phase=phase,
        low=low * low_factor,
        high=high / high_factor,
        dof=dof,
        beyond_chance=over_shapes.is_significant,
    )


def _size_and_phase(likelihood: _Likelihood) -> tuple[float, float, float]:
    """Return both amplitudes and their dof, from shapes of size 1 whose first has equal parts.

    If one part holds the whole lack of fit, only half of the residuals show it. The degrees of
    freedom therefore fall from ν to ν/(1 + κ⁴), where κ = (size² − phase²)/(size² + phase²).
    Satterthwaite's formula has κ², which is too wide here, since the larger part is raised too.
    """
    best, deviance = likelihood.best, likelihood.least_deviance
    hidden = np.minimum(likelihood.standard_error, likelihood.sample.best_load_variance)
    sizes = np.sqrt(with_hidden_variance(likelihood.theta, hidden)).tolist()
    size, phase = sizes[best], sizes[best] * likelihood.shapes[best].phase
    kappa = (size**2 - phase**2) / (size**2 + phase**2)
    least = 0 if deviance[0] - deviance[best] > _CLEARLY_UNEQUAL else sizes[0]
    return max(size, least), max(phase, least), max(float(likelihood.dof[0]) / (1 + kappa**4), 1)


def with_hidden_variance(theta: Real, could_hide: Real) -> Real:
    """Return (θ + √(θ² + 4m²))/2, where m is a share of the variance that the certificates hide.

    That raises a θ of 0 to m, and leaves one far above m as it is.
    """
    raised: Real = (theta + np.hypot(theta, 2 * _HIDDEN_SHARE * could_hide)) / 2
    return raised


def _outlying_standard(likelihood: _Likelihood) -> int | None:
    """Return the position of the one standard that disagrees with the others, if there is one."""
    sample = likelihood.sample
    # With one redundant standard, leaving out any of them cures the fit.
    if (sample.data.problem.redundancy[sample.at] < 4).any():
        return None
    p_values = np.nan_to_num(likelihood.leave_one_out_p_values(), nan=1)
    first, second = np.argsort(p_values)[:2]
    is_outlier = p_values[first] < OUTLIER_LEVEL / len(p_values)
    return int(first) if is_outlier and p_values[second] > _ODDS * p_values[first] else None


@dataclass(frozen=True)
class _Likelihood:
    """The restricted likelihood of θ for each of G shapes, at N frequencies with D contrasts."""

    sample: _Sample
    shapes: list[Linearity]
    eigenvalues: Real
    """(G, N, D): of A."""
    eigenvectors: Real
    """(G, N, D, D): of A, as rows."""

    @classmethod
    def of(cls, sample: _Sample, shapes: list[Linearity]) -> _Likelihood:
        root = sample.contrasts_of(shapes)
        values, vectors = np.linalg.eigh(root @ root.swapaxes(2, 3))
        is_rounding = values <= 1e-13 * values.max(axis=2, keepdims=True)
        return cls(sample, shapes, np.where(is_rounding, 0, values), vectors.swapaxes(2, 3))

    def with_corners(self, which: list[int], corners: list[float]) -> _Likelihood:
        """Return the likelihood of some of the shapes, each with a corner frequency in hertz."""
        each = zip(which, corners, strict=True)
        shapes = [replace(self.shapes[g], corner=float(corner)) for g, corner in each]
        growth = np.array([shape.growth(self.sample.frequency) for shape in shapes])
        values = self.eigenvalues[which] * growth[..., None] ** 2
        return _Likelihood(self.sample, shapes, values, self.eigenvectors[which])

    @cached_property
    def residuals(self) -> Real:
        """(G, N, D): along the eigenvectors."""
        y: Real = np.einsum("gnij,nj->gni", self.eigenvectors, self.sample.contrasts.residuals)
        return y

    def deviance(self, theta: Real) -> Real:
        """Return the deviance (G, T) at T values of θ for each shape."""
        a, y = (x.reshape(len(x), 1, -1) for x in (self.eigenvalues, self.residuals))
        variance = 1 + theta[..., None] * a
        total: Real = (np.log(variance) + y**2 / variance).sum(axis=2)
        return total / len(self.sample.at)

    @cached_property
    def theta(self) -> Real:
        """(G,): θ at its greatest likelihood, to 2 %, by ever finer searches from 1e-16 to 1."""
        theta, each = np.full(len(self.shapes), 1e-8), np.arange(len(self.shapes))
        for decades, count in ((8, 17), (1, 11), (0.2, 11), (0.04, 11)):
            tried = theta[:, None] * np.logspace(-decades, decades, count)
            theta = tried[each, self.deviance(tried).argmin(axis=1)]
        return theta

    @cached_property
    def least_deviance(self) -> Real:
        """(G,): the deviance at `theta`."""
        return self.deviance(self.theta[:, None])[:, 0]

    @property
    def best(self) -> int:
        """The position of the likeliest shape."""
        return int(self.least_deviance.argmin())

    @property
    def is_significant(self) -> bool:
        """The lack of fit is more than the noise and the certificates explain."""
        return bool(self.theta[self.best] > _SIGNIFICANT * self.standard_error[self.best])

    @cached_property
    def _sensitivity(self) -> Real:
        """(G, N, D): a/(1 + θa), the derivative of each residual's log variance by θ."""
        return self.eigenvalues / (1 + self.theta[:, None, None] * self.eigenvalues)

    @cached_property
    def dof(self) -> Real:
        """(G,): the effective number of residuals that show θ at one frequency."""
        total = (self._sensitivity.sum(axis=2) ** 2).sum(axis=1)
        dof: Real = np.fmax(total / (self._sensitivity**2).sum(axis=(1, 2)), 1)
        return dof

    @cached_property
    def standard_error(self) -> Real:
        """(G,): that of θ on a meter with no nonlinearity; infinite if nothing shows θ.

        θ is a weighted mean of y² − 1. The noise's part of its variance averages down over the
        frequencies, as far as the noise is known. The certificates' part does not.
        """
        by_frequency = (self._sensitivity**2).sum(axis=2)
        information = by_frequency.sum(axis=1)
        weight = self._sensitivity / (1 + self.theta[:, None, None] * self.eigenvalues)
        share = np.minimum(((self.eigenvectors @ self.sample.of_certificates) ** 2).sum(axis=3), 1)
        of_certificates, of_noise = (
            (weight * part).sum(axis=(1, 2)) / information for part in (share, 1 - share)
        )
        points = information**2 / (by_frequency**2).sum(axis=1)
        inverse_noise_dof = 1 / (self.dof * points) + 1 / self.sample.noise_dof
        error = np.sqrt(2 * (of_certificates**2 / self.dof + of_noise**2 * inverse_noise_dof))
        return np.where(error > 0, error, np.inf)

    def leave_one_out_p_values(self) -> Real:
        """Return (S,) the p-value of each standard's residual, as the other standards predict it.

        For a known shape and θ, leaving a standard out lowers χ² by an amount that follows χ² on
        two degrees of freedom. Its tail is averaged over the shapes and over log θ, weighted by the
        likelihood of the other standards. For one shape and no noise, that is the usual F test.
        """
        hidden = min(self.standard_error[self.best], self.sample.best_load_variance)
        # The grid's step is about the standard error of log θ, and its top lies well beyond θ.
        top, step = math.log(30 * self.theta.max()), min(1, 2 / math.sqrt(self.dof.max()))
        bottom = min(math.log(_HIDDEN_SHARE * hidden), top - step)
        theta = np.exp(np.arange(top, max(bottom, top - 25), -step))
        each = [self._leaving_one_out(g, theta) for g in range(len(self.shapes))]
        deviance, fall = np.concatenate(each, axis=1)
        deviance[~np.isfinite(deviance)] = np.inf
        weight = np.exp((deviance.min(axis=0) - deviance) / 2)
        p_values: Real = np.nansum(weight * np.exp(-fall / 2), axis=0) / weight.sum(axis=0)
        return p_values

    def _leaving_one_out(self, g: int, theta: Real) -> Real:
        """Return (2, T, S) the deviance without each standard and the fall in χ², at T values of θ.

        With the precision P of the contrasts, and the two contrasts U of a standard's own errors,
        the fall is (UᵀPy)ᵀ(UᵀPU)⁻¹(UᵀPy), and the deviance changes by log|UᵀPU| less that.
        """
        precision = 1 / (1 + theta[:, None] * self.eigenvalues[g][:, None])
        first, second = np.split(self.eigenvectors[g] @ self.sample.contrasts.basis, 2, axis=2)
        y = self.residuals[g][..., None]
        products = first**2, first * second, second**2, first * y, second * y
        xx, xy, yy, x_sum, y_sum = (precision @ product for product in products)
        determinant = xx * yy - xy**2
        fall = (yy * x_sum**2 - 2 * xy * x_sum * y_sum + xx * y_sum**2) / determinant
        with_all = precision @ y**2 - np.log(precision).sum(axis=2, keepdims=True)
        means: Real = np.mean([with_all - fall + np.log(determinant), fall], axis=1)
        return means


class _Sample:
    """The lack of fit at N of a fit's frequencies, perhaps `without` one standard."""

    def __init__(
        self, data: FitData, start: Complex, usual: Linearity, without: int | None = None
    ) -> None:
        frequency = data.rows.standards.frequency
        tested = tested_positions(data, start)
        most = max(min(_MOST_FREQUENCIES, _MOST_CELLS // len(data.value) ** 2), 1)
        self.at = tested[evenly_spread(len(tested), most)]
        self.data, self.usual, self.frequency = data, usual, frequency[self.at]
        terms = refine(data.problem.at(self.at), start[:, self.at])[0]
        self.contrasts = Contrasts(data, self.at, terms, without)
        self.of_certificates = self.contrasts.of_persistent()
        of_noise = [source.dof[self.at] for source in data.sources if source.kind is Kind.noise]
        self.noise_dof = float(np.median(of_noise, axis=1).min())
        self._reading = data.problem.mean[:, self.at]
        # These are the directions in Γ in which the size and the phase of each reading's Z change.
        self._directions = UNIT_STEPS[..., None] * unit_phase(1 - self._reading**2)

    def _magnitude(self, low: float, high: float) -> Real:
        """Return (S, N) how far a nonlinearity of unit amplitude, with these floors, moves Γ."""
        shape, z0 = replace(self.usual, low=low, high=high), self.data.z0[self.at]
        magnitude: Real = np.abs(shape.components(self._reading, z0, self.frequency)[0])
        return magnitude

    def contrasts_of(self, shapes: list[Linearity]) -> Real:
        """Return (G, N, D, 2S) the contrasts of each standard's error in size, then in phase."""
        magnitude = {
            floors: self._magnitude(*floors) for floors in {(s.low, s.high) for s in shapes}
        }
        scales = [
            np.concatenate([part * magnitude[s.low, s.high] for part in (s.size, s.phase)]).T
            * s.growth(self.frequency)[:, None]
            for s in shapes
        ]
        of_unit_steps = np.concatenate(
            [self.contrasts.of_each(d) for d in self._directions], axis=2
        )
        contrasts: Real = of_unit_steps * np.array(scales)[:, :, None]
        return contrasts

    @cached_property
    def best_load_variance(self) -> float:
        """The relative variance of the best known load, from its value and its reading together."""
        data, components = (
            self.data,
            self._directions * self._magnitude(self.usual.low, self.usual.high),
        )
        white = self.contrasts.weights.whiten(components).reshape(2, 2, *self._reading.shape)
        precision = (white**2).sum(axis=1).mean(axis=2)
        loads = set(np.flatnonzero(np.isfinite(np.log(abs(data.value[:, self.at]))).any(axis=1)))
        certified = {
            s
            for source in data.sources
            for s, moved in source.components.items()
            if source.kind is Kind.value and s in loads and moved.any()
        }
        return float(1 / precision[:, list(certified or loads) or slice(None)].max())


def tested_positions(data: FitData, terms: Complex) -> Integers:
    """Return the positions that have terms (3, F) and a redundant standard, by rising frequency."""
    order = np.argsort(data.rows.standards.frequency)
    is_tested: Mask = (data.problem.redundancy > 0) & np.isfinite(terms[0])
    return order[is_tested[order]]


class Contrasts:
    """The part of the whitened residuals that the terms (3, N) cannot absorb, at N positions.

    The whitened errors of S mean readings are a real vector of length 2S. Each free parameter
    absorbs one of its directions, and the other D are the error contrasts of REML. A standard that
    the contrasts are `without` has its own two directions absorbed as well.

    Attributes
    ----------
    weights : Weights
        The fit's, at these frequencies.
    basis : (N, D, 2S)
        Orthonormal rows that turn whitened errors into contrasts.
    residuals : (N, D)
        The contrasts of the fit's own residuals.
    """

    def __init__(
        self, data: FitData, at: Integers, terms: Complex, without: int | None = None
    ) -> None:
        linearised = Linearisation(data.problem.at(at), terms)
        self.weights, self._slope = linearised.weights, linearised.slope
        self._at, self._sources = at, data.sources
        absorbed = linearised.qr.q.transpose(2, 1, 0)
        if without is not None:
            count = len(self._slope)
            own = np.eye(2 * count)[:, [without, count + without]]
            absorbed = np.concatenate([np.broadcast_to(own, (len(at), *own.shape)), absorbed], 2)
        complete = np.linalg.qr(absorbed, mode="complete")[0]
        self.basis: Real = complete[..., absorbed.shape[2] :].transpose(0, 2, 1)
        self.residuals: Real = np.einsum("nds,sn->nd", self.basis, linearised.white)

    def of_each(self, components: Complex) -> Real:
        """Return (N, D, S) the contrasts of an error (S, N) in each standard's mean reading."""
        first, second = np.split(self.basis * self.weights.whiten(components).T[:, None], 2, axis=2)
        contrasts: Real = first + second
        return contrasts

    def of_persistent(self) -> Real:
        """Return (N, D, K) the contrasts of the components that may be the same at all points."""
        each = [np.zeros((1, *self._slope.shape), complex)]
        for source in self._sources:
            if source.scope is not Scope.point:
                count = len(source.components[source.standard])
                each.append(moved := np.zeros((count, *self._slope.shape), complex))
                for s, components in source.components.items():
                    to_reading = -self._slope[s] if source.moves == "value" else 1
                    moved[:, s] = components[:, self._at] * to_reading
        white = np.nan_to_num(self.weights.whiten(np.concatenate(each)))
        contrasts: Real = self.basis @ white.transpose(2, 1, 0)
        return contrasts
