"""The noise of a single sweep, estimated from its roughness: what a smooth curve leaves of it.

A dense sweep gives sixth differences. A short one gives its residuals about one polynomial in f.
Either way, the readings are first taken as Z, Y or Γ, whichever is smoothest, since a resistor with
lead inductance is a straight line in Z and one with stray capacitance in Y. Behind a cable, Γ is
smoothest with the cable's delay taken out. That choice is our own; tests/noise/test_measured.py
shows the coverage that results.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real, evenly_spread, squared, unit_phase
from bilinear.core.least_squares import ROUNDING_SD
from bilinear.core.transform import rereferenced, to_reflection
from bilinear.noise.correlation import CURVED, Trace
from bilinear.noise.differences import (
    ORDER,
    OVERLAP,
    Differences,
    FrequencyGrid,
    dilated,
    local_level,
    median,
)
from bilinear.noise.disturbances import find_disturbances
from bilinear.noise.variance_estimates import NoEstimate, VarianceEstimates, WhyNoEstimate

FEWEST_POINTS = 20
"""From so many points a sweep is dense, and shows spikes, steps and the noise's correlation."""
MOST_SD = 5e-3
"""In Γ. No usable meter is noisier, but a coarsely sampled ripple can look so."""
_BESIDE_POLE = 0.1
"""A share of the distance to the pole of Z or Y, which squeezes a larger noise by up to half."""
_WIDE_LAG = 6
"""A sweep's shape shows far more at this lag than at lag 1, so it tells the smoothest quantity."""
_FAST_TURN = 0.05
"""Radians from one point to the next. Sixth differences leave under 1e-9 of a Γ that turns less."""
_DELAY_SAMPLE = 64
"""The steps from which a delay is estimated. It need only take out most of the turning."""


@dataclass(frozen=True)
class SweepNoise:
    """The noise of one sweep of N points, with its disturbances set aside."""

    estimates: VarianceEstimates
    """From adjacent points. If the noise is correlated, its variance is larger by the gain."""
    spikes: Real
    """(N,): the size in Γ of each spike; 0 at the other points."""
    trace: Trace
    point_power: Real
    """(N,): |δ|²/2 in Γ, for each point's distance δ from its neighbours; NaN if it is unknown."""
    inflation: float
    """The mean of `point_power` for white noise, over the noise's variance."""


class DenseSweep:
    """A sweep of N ≥ `FEWEST_POINTS` readings in ohms, as the quantity in which it is smoothest.

    Raises
    ------
    NoEstimate
        If it has too few points, no noise at all, or more shape than its differences remove.
    """

    def __init__(self, grid: FrequencyGrid, z: Complex, z0: Real) -> None:
        if len(z) < FEWEST_POINTS:
            raise NoEstimate(WhyNoEstimate.short)
        lag = min(len(z) // 9, _WIDE_LAG)
        wide, every = grid.thinned_differences(lag), slice(0, None, lag)
        self._grid, (self._values, slope) = grid, smoothest_view(z, z0, wide, every, grid.frequency)
        self._scale, self._turn = abs(slope), unit_phase(slope)
        self._in_reflection = grid.differences().of(self._values, 1 / self._scale)
        power = squared(self._in_reflection)
        if not (typical := np.sqrt(median(power) / 2)) > ROUNDING_SD:
            raise NoEstimate(WhyNoEstimate.last_digit)
        # Where the differences are far larger at lag 2 than at lag 1, they hold the sweep's shape.
        at_lag_2 = squared(grid.differences(2).of(self._values, 1 / self._scale))
        growth = local_level(at_lag_2 / local_level(power)[ORDER // 2 :][: len(at_lag_2)])
        self._curved: Mask = growth.take(np.arange(len(power)) - ORDER // 2, mode="clip") > CURVED
        if typical > MOST_SD or self._curved.mean() > 0.5:
            raise NoEstimate(WhyNoEstimate.curved)

    def first_estimates(self) -> VarianceEstimates:
        """Return the estimates that need no knowledge of the noise. They may hold spikes."""
        return self._estimates(np.where(self._curved, np.nan, self._in_reflection))

    def examine(self, sd: Real, least: float) -> SweepNoise:
        """Return the noise without the disturbances, given its shape `sd` (N,) in Γ.

        Its variance is taken to be at least `least` times sd², so nothing smaller is a spike.
        """
        adjacent, own_sd = self._grid.differences(), sd / self._scale
        white = adjacent.of(self._values, own_sd)
        power = squared(white) / 2
        found = find_disturbances(self._grid, self._values, own_sd, power, self._curved, least)
        aside = found.spikes > 0
        aside[adjacent.centre] |= dilated(found.resonant, 1) | self._curved
        trace = Trace(self._grid, np.where(aside, np.nan, self._values), own_sd, found.steps)
        noise = (adjacent.of(trace.values, own_sd) if aside.any() else white) * sd[adjacent.centre]
        noise[adjacent.across(found.steps)] = np.nan
        spikes, inflation = found.spikes * self._scale, 1 / adjacent.central_share
        point_power = np.full(len(sd), np.nan)
        point_power[adjacent.centre] = squared(noise) * (inflation / 2)
        point_power = np.where(np.isnan(found.power), point_power, found.power * sd**2 * inflation)
        point_power = np.where(spikes > 0, spikes**2 / 2, point_power)
        return SweepNoise(self._estimates(noise), spikes, trace, point_power, inflation)

    def largest_difference_at(self, points: Mask) -> Real:
        """Return the size in Γ of the largest difference that each of these points enters."""
        padded = np.pad(abs(self._in_reflection), ORDER)
        windows = np.lib.stride_tricks.sliding_window_view(padded, ORDER + 1)
        sizes: Real = windows[points].max(axis=1)
        return sizes

    def _estimates(self, differences: Complex) -> VarianceEstimates:
        centre = self._grid.differences().centre
        noise = np.full((1, len(self._values)), np.nan, complex)
        noise[0, centre] = differences * self._turn[centre]
        return VarianceEstimates.of(noise, 2 / OVERLAP)


def short_sweep_estimates(z: Complex, frequency: Real, z0: Real, sd: Real) -> VarianceEstimates:
    """Return the estimates from N < `FEWEST_POINTS` readings in ohms, about a polynomial in f.

    The polynomial has N/2 + 1 coefficients, and at most six. `sd` (N,) is the noise's shape in Γ.
    A point of leverage h shows its noise on 2(1 − h) degrees of freedom.

    Raises
    ------
    NoEstimate
        If there are under three points, or the polynomial leaves more than any meter's noise.
    """
    if (order := min(len(z) // 2 + 1, ORDER)) >= len(z):
        raise NoEstimate(WhyNoEstimate.short)
    found, views = [], [_view(quantity, z, z0) for quantity in _QUANTITIES]
    # A capacitor or a coil is smoothest as its own value, Y/f or Z/f.
    views += [view.per(frequency) for view in views[:0:-1]]
    for view in views:
        if np.isfinite(view.values * view.slope).all() and view.slope.all():
            weight = abs(view.slope) / sd
            basis = _orthonormal_polynomials(frequency / frequency[-1], weight, order)
            left = weight * view.values - basis @ (basis.T @ (weight * view.values))
            free = 1 - (basis**2).sum(axis=1)
            if view.is_linear_over(squared(left * sd) / free.mean()):
                found.append((left * unit_phase(view.slope), free))
    if not found:
        raise NoEstimate(WhyNoEstimate.last_digit)
    left, free = min(found, key=lambda view: squared(view[0]).sum())
    noise = np.where(free > ROUNDING_SD**0.5, left * sd / np.sqrt(free), np.nan)
    estimates = VarianceEstimates.of(noise[None], 2 * free)
    if np.average(estimates.variance, weights=estimates.dof) > MOST_SD**2:
        raise NoEstimate(WhyNoEstimate.curved)
    return estimates


def _orthonormal_polynomials(x: Real, weight: Real, count: int) -> Real:
    """Return a basis (N, count) of the polynomials in x, each times `weight`.

    It is built by the Arnoldi process, since powers of x would lose their digits over some decades.
    """
    basis = np.linalg.qr(weight[:, None])[0]
    for _ in range(count - 1):
        basis = np.linalg.qr(np.column_stack([basis, x * basis[:, -1]]))[0]
    return np.asarray(basis, float)


_QUANTITIES = ("reflection", "impedance", "admittance")


class _View(NamedTuple):
    """N readings, expressed as one quantity w."""

    values: Complex
    slope: Complex
    """dΓ/dw."""
    to_pole: float
    """The usual distance in Γ from the point at which w is infinite."""

    def is_linear_over(self, power: Real) -> bool:
        """Return whether a noise of this power in Γ keeps its size in w.

        Z squeezes the noise of an open that the meter has zeroed, and Y that of such a short.
        """
        return median(power) <= (_BESIDE_POLE * self.to_pole) ** 2

    def per(self, frequency: Real) -> _View:
        """Return the view of w/f."""
        return _View(self.values / frequency, self.slope * frequency, self.to_pole)


def _view(quantity: str, z: Complex, z0: Real) -> _View:
    """Return readings in ohms as one of `_QUANTITIES`. Their reflection is that at 50 Ω."""
    if quantity == "reflection":
        at_50 = to_reflection(z, 50.0)
        slope = np.ones_like(at_50) if (z0 == 50).all() else rereferenced(at_50, 50.0, z0)[1]
        return _View(at_50, slope, np.inf)
    # With y = 1/z and y0 = 1/z0, the admittance is the impedance's mirror image: Γ changes sign.
    w, w0, sign = (z, z0, 1) if quantity == "impedance" else (1 / z, 1 / z0, -1)
    inverse = 1 / (w + w0)
    return _View(w, 2 * sign * w0 * inverse**2, median(2 * w0 * abs(inverse)))


def _without_delay(z: Complex, z0: Real, frequency: Real) -> _View | None:
    """Return the view of Γ turned back by its mean group delay; None if it hardly turns."""
    at = evenly_spread(len(z) - 1, _DELAY_SAMPLE)
    turns = to_reflection(z[at + 1], 50.0) * to_reflection(z[at], 50.0).conj()
    steps = frequency[at + 1] - frequency[at]
    rate = (abs(turns) * steps) @ np.angle(turns) / (abs(turns) @ steps**2)
    if not abs(rate) * steps.max() > _FAST_TURN:
        return None
    view, phase = _view("reflection", z, z0), np.exp(1j * rate * frequency)
    return _View(view.values / phase, view.slope * phase, np.inf)


def smoothest_view(
    z: Complex, z0: Real, wide: Differences, every: slice, frequency: Real | None = None
) -> tuple[Complex, Complex]:
    """Return readings (N,) as Z, Y or Γ, whichever is smoothest, and the derivative of Γ by that.

    Smoothness is judged by the differences `wide` of the points that `every` picks. With the
    `frequency` (N,), Γ without its delay is tried too.
    """

    def log_power(view: _View) -> float:
        left = squared(wide.of(view.values, 1 / abs(view.slope)))
        is_usable = view.is_linear_over(left)
        return float(np.log(left + ROUNDING_SD**4).mean()) if is_usable else np.inf

    powers = {one: log_power(_view(one, z[every], z0[every])) for one in _QUANTITIES}
    best = min(powers, key=powers.__getitem__)
    own = None if frequency is None else _without_delay(z, z0, frequency)
    # The delay was fitted, so it must lower the power by a clear factor, which is e.
    if own and log_power(_View(own.values[every], own.slope[every], np.inf)) + 1 < powers[best]:
        return own[:2]
    return _view(best, z, z0)[:2]
