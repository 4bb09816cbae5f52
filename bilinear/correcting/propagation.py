"""Readings corrected in Γ, with the first-order errors that each source gives them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Integers, Real
from bilinear.correcting.interpolation import Position, interpolated_terms
from bilinear.fitting import Fit, Flag, Influence
from bilinear.impedance import error_map, reflection_slope, rereferenced, to_reflection
from bilinear.observations import Readings
from bilinear.uncertainty import UNIT_STEPS, errors_from


@dataclass(frozen=True)
class Anchor:
    """A calibrated frequency whose uncertainty the devices take, and how it reaches them."""

    at: Integers
    by_terms: Complex
    """(3, N): ∂Γ₂/∂(α, β, γ)."""
    by_reading: Complex
    """(N,): ∂Γ₂/∂Γ₁."""
    root_weight: Any = 1.0
    """The root of this anchor's share of the variance; both derivatives include it."""

    def carry(self, errors: Complex) -> Complex:
        """Errors of the terms (3, k, F) as errors of Γ₂ (k, N)."""
        carried: Complex = errors[0].take(self.at, axis=1) * self.by_terms[0]
        for term in (1, 2):
            carried += errors[term].take(self.at, axis=1) * self.by_terms[term]
        return carried


class Devices:
    """A slice of N readings. `actual` is the corrected Γ₂ at `z0`; errors have shape (k, N).

    Between calibrated frequencies, each source's variance is that of the same device at the two
    neighbours, interpolated linearly. That holds even if their errors are fully correlated.
    """

    def __init__(self, fit: Fit, readings: Readings, position: Position, part: slice) -> None:
        self.fit, position = fit, position[part]
        self.frequency, z = readings.frequency[part], readings.z[part]
        at = position.order[position.rank]
        self.z0 = fit.z0[at]
        self.reading = to_reflection(z, self.z0)
        terms = fit.terms.take(at, axis=1)
        self.between = position.fraction > 0
        self.bits = fit.bits[at] & ~np.uint8(Flag.invalid)
        self.interpolation_errors: Complex | None = None
        if self.between.any():
            self._interpolate(position, terms)
        else:
            self.actual = error_map.inverse(terms, self.reading)
            self.anchors = [Anchor(at, *error_map.inverse_jacobian(terms, self.actual))]
            self.by_reading = self.anchors[0].by_reading
        invalid = np.isnan(z) | np.isnan(self.frequency) | ~np.isfinite(self.reading)
        self.actual[invalid] = np.nan
        self._own_reading(readings, part)
        self.bits[np.isnan(self.actual)] &= np.uint8(Flag.singular)
        self.bits[invalid] = Flag.invalid

    def _interpolate(self, position: Position, terms: Complex) -> None:
        fit, between = self.fit, self.between
        error = np.zeros(len(between))
        terms[:, between], error[between] = interpolated_terms(
            fit,
            position.order,
            position.rank[between],
            self.frequency[between],
            self.reading[between],
        )
        self.actual = error_map.inverse(terms, self.reading)
        self.by_reading = 1 / error_map.slope(terms, self.actual)
        self.interpolation_errors = UNIT_STEPS * np.nan_to_num(error)
        self.anchors = []
        ranks = position.rank, position.rank + between
        for rank, weight in zip(ranks, (1 - position.fraction, position.fraction), strict=True):
            at = position.order[rank]
            there, slope = rereferenced(self.actual, self.z0, fit.z0[at])
            by_terms, by_reading = error_map.inverse_jacobian(fit.terms[:, at], there)
            scale = np.sqrt(weight) / slope
            self.anchors.append(Anchor(at, by_terms * scale, by_reading * scale, np.sqrt(weight)))
            self.bits |= fit.bits[at] & ~np.uint8(Flag.invalid)
        self.bits |= Flag.interpolated.where(between) | Flag.incomplete.where(np.isnan(error))

    def _own_reading(self, readings: Readings, part: slice) -> None:
        """The reading's errors: from its own u, else the stored noise, else the scatter s."""
        fit, noise = self.fit, self.fit.options.noise
        self.stated_errors: Complex | None = None
        self.scatter_errors: Complex | None = None
        self.stated_dof: Any = np.inf
        own = np.zeros(len(self.actual), bool)
        if readings.u is not None:
            own = ~np.isnan(readings.u[part, 0])
            errors = errors_from(readings.u[part], readings.corr[part])
            slope = reflection_slope(readings.z[part], self.z0) * self.by_reading
            self.stated_errors = np.where(own, errors * slope, 0)
            self.stated_dof = np.where(own, readings.dof[part], np.inf)
        self.has_own_u = own
        if noise is not None:
            errors = UNIT_STEPS * (noise.in_reflection(self.reading, self.z0) * self.by_reading)
            stated = self.stated_errors
            self.stated_errors = errors if stated is None else np.where(own, stated, errors)
        elif fit.noise_model == "stated":
            self.bits |= Flag.incomplete.where(~own)
        else:
            sizes = [np.nan_to_num(fit.scatter[a.at]) * ~own * a.by_reading for a in self.anchors]
            self.scatter_errors = np.concatenate([UNIT_STEPS * size for size in sizes])

    def carry(self, errors: Complex) -> Complex:
        carried = [anchor.carry(errors) for anchor in self.anchors]
        return carried[0] if len(carried) == 1 else np.concatenate(carried)

    def dof(self, influence: Influence) -> Real:
        dof: Real = np.minimum.reduce([influence.dof[anchor.at] for anchor in self.anchors])
        return dof
