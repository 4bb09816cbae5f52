"""The noise in one dense sweep, from its point-to-point roughness."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real, squared, unit_phase
from bilinear.core.least_squares import ROUNDING_SD
from bilinear.core.transform import rereferenced, to_reflection
from bilinear.noise.differences import ORDER, REDUNDANCY, Differences, Gauge, local_level, widened
from bilinear.noise.disturbances import find_disturbances
from bilinear.noise.evidence import Evidence, NoEvidence, NotNoise
from bilinear.noise.length import BENT, Trace

FEWEST_POINTS = 20
"""For a sweep to show wild points, steps and the length of its noise."""
MOST_SD = 5e-3
"""In Γ. No usable meter is noisier, but a coarsely sampled ripple can look so."""
_BESIDE_POLE = 0.1
"""Of the distance to a view's pole. A larger noise is squeezed by the view, to half at worst."""


@dataclass(frozen=True)
class Examined:
    """One sweep of N points, with what disturbs it set apart."""

    evidence: Evidence
    """At single steps. Its noise is larger by the gain of its length."""
    wild: Real
    """(N,): the size in Γ of each wild point; 0 for the others."""
    trace: Trace
    excess: Real
    """(N,): |δ|²/2 in Γ, for each point's distance δ from its neighbours; NaN if it is not seen."""
    lever: float
    """What white noise gives `excess`, over its variance."""


class _View(NamedTuple):
    """Readings (N,) as some quantity."""

    values: Complex
    slope: Complex
    """dΓ/d of it."""
    room: float
    """The usual distance in Γ from its pole."""

    def shows(self, power: Real) -> bool:
        """Z squeezes the noise of an open that the meter has zeroed, and Y that of such a short."""
        return bool(np.median(power) <= (_BESIDE_POLE * self.room) ** 2)

    def per(self, frequency: Real) -> "_View":
        return _View(self.values / frequency, self.slope * frequency, self.room)


def _views(z: Complex, z0: Real) -> list[_View]:
    """As Γ, Z and Y."""
    at_50, own = to_reflection(z, 50.0), to_reflection(z, z0)
    return [
        _View(at_50, rereferenced(at_50, 50.0, z0)[1], np.inf),
        _View(z, 2 * z0 / (z + z0) ** 2, float(np.median(abs(1 - own)))),
        _View(1 / z, -2 * z0 / (1 + z0 / z) ** 2, float(np.median(abs(1 + own)))),
    ]


def smoothest_view(
    z: Complex, z0: Real, wide: Differences, every: slice
) -> tuple[Complex, Complex]:
    """Readings (N,) as Z, Y or Γ, and dΓ/d of that. A shape shows most in `wide` differences."""

    def level(view: _View) -> float:
        left = squared(wide.of(view.values[every], 1 / abs(view.slope[every])))
        return float(np.log(left + ROUNDING_SD**4).mean()) if view.shows(left) else np.inf

    return min(_views(z, z0), key=level)[:2]


def short_roughness(z: Complex, frequency: Real, z0: Real, sd: Real) -> Evidence:
    """What N < 20 readings in ohms leave about a polynomial in f, in their smoothest view.

    The polynomial has N/2 + 1 coefficients, and at most six. `sd` (N,) is the noise's shape in Γ.
    A point of leverage h shows its noise on 2(1 − h) degrees of freedom.
    """
    if (order := min(len(z) // 2 + 1, ORDER)) >= len(z):
        raise NotNoise(NoEvidence.short)
    found, views = [], _views(z, z0)
    # A capacitor or a coil is smoothest as its own value.
    views += [view.per(frequency) for view in views[:0:-1]]
    for view in views:
        if np.isfinite(view.values * view.slope).all() and view.slope.all():
            weight = abs(view.slope) / sd
            basis = _orthonormal_polynomials(frequency / frequency[-1], weight, order)
            left = weight * view.values - basis @ (basis.T @ (weight * view.values))
            free = 1 - (basis**2).sum(axis=1)
            if view.shows(squared(left * sd) / free.mean()):
                found.append((left * unit_phase(view.slope), free))
    if not found:
        raise NotNoise(NoEvidence.last_digit)
    left, free = min(found, key=lambda view: squared(view[0]).sum())
    noise = np.where(free > ROUNDING_SD**0.5, left * sd / np.sqrt(free), np.nan)
    evidence = Evidence.of(noise[None], 2 * free)
    if np.average(evidence.variance, weights=evidence.dof) > MOST_SD**2:
        raise NotNoise(NoEvidence.curved)
    return evidence


def _orthonormal_polynomials(x: Real, weight: Real, count: int) -> Real:
    """(N, count), each times `weight`. Powers of x would lose their digits over some decades."""
    basis = np.linalg.qr(weight[:, None])[0]
    for _ in range(count - 1):
        basis = np.linalg.qr(np.column_stack([basis, x * basis[:, -1]]))[0]
    return np.asarray(basis, float)


class Roughness:
    """Readings (N,) in ohms, taken as Z, Y or Γ: whichever is smoothest."""

    def __init__(self, gauge: Gauge, z: Complex, z0: Real) -> None:
        if len(z) < FEWEST_POINTS:
            raise NotNoise(NoEvidence.short)
        stride, coarse = min(len(z) // 9, 6), gauge.at(2)
        self.gauge = gauge
        self.values, self.slope = smoothest_view(
            z, z0, gauge.thinned(stride), slice(0, None, stride)
        )
        self._plain = gauge.at().of(self.values, 1 / abs(self.slope))
        power = squared(self._plain)
        if not (typical := np.sqrt(np.median(power) / 2)) > ROUNDING_SD:
            raise NotNoise(NoEvidence.last_digit)
        beside = local_level(power)[ORDER // 2 :][: coarse.size]
        doubled = squared(coarse.of(self.values, 1 / abs(self.slope)))
        self._bent: Mask = np.pad(local_level(doubled / beside) > BENT, ORDER // 2, "edge")
        if typical > MOST_SD or self._bent.mean() > 0.5:
            raise NotNoise(NoEvidence.curved)

    def first_look(self) -> Evidence:
        """With nothing known of the noise."""
        return self._evidence(np.where(self._bent, np.nan, self._plain))

    def examine(self, sd: Real, least: float) -> Examined:
        """`sd` (N,) is the noise's shape in Γ. Its roughness has at least `least` times sd²."""
        fine, own_sd = self.gauge.at(), sd / abs(self.slope)
        found = find_disturbances(self.gauge, self.values, own_sd, self._bent, least)
        aside = found.wild > 0
        aside[fine.centre] |= widened(found.resonant, 1) | self._bent
        trace = Trace(self.gauge, np.where(aside, np.nan, self.values), own_sd, found.steps)
        noise = fine.of(trace.values, own_sd) * sd[fine.centre]
        noise[fine.across(found.steps)] = np.nan
        wild, lever = found.wild * abs(self.slope), 1 / np.median((fine.weights**2).max(axis=0))
        excess = np.full(len(sd), np.nan)
        excess[fine.centre] = squared(noise) * lever / 2
        excess = np.where(np.isnan(found.power), excess, found.power * sd**2 * lever)
        return Examined(
            self._evidence(noise), wild, trace, np.where(wild > 0, wild**2 / 2, excess), lever
        )

    def spike_at(self, points: Mask) -> Real:
        """The size in Γ of the strongest difference near each of these points."""
        padded = np.pad(abs(self._plain), ORDER)
        windows = np.lib.stride_tricks.sliding_window_view(padded, ORDER + 1)
        sizes: Real = windows[points].max(axis=1)
        return sizes

    def _evidence(self, differences: Complex) -> Evidence:
        centre, noise = self.gauge.at().centre, np.full((1, len(self.values)), np.nan, complex)
        noise[0, centre] = differences * unit_phase(self.slope[centre])
        return Evidence.of(noise, 2 / REDUNDANCY)
