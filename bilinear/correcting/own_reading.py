"""The errors that a device has of its own, and what a budget calls each kind of source."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Integers, Mask, Real, squared
from bilinear.fitting import Fit, Influence
from bilinear.impedance import reflection_slope
from bilinear.observations import Readings
from bilinear.uncertainty import Covariance, Identity, Kind, Scale, errors_from

OF_STANDARDS = {
    Kind.noise: "readings of the standards",
    Kind.scatter: "readings of the standards",
    Kind.offset: "drift or reconnection of the standards",
    Kind.contact: "contact of the standards",
    Kind.linearity: "linearity at the standards",
}
OF_DEVICE = {
    Kind.noise: "reading of the device",
    Kind.rounding: "last digit of the device's reading",
    Kind.offset: "drift or reconnection of the device",
    Kind.contact: "contact of the device",
    Kind.linearity: "linearity at the device",
    Kind.interpolation: "interpolation",
}


@dataclass(frozen=True, eq=False)
class OwnError:
    """One source for N devices."""

    identity: Identity
    """Short of which reading, sweep or device it belongs to."""
    errors: Complex
    """(k, N), in Γ₂."""
    dof: Any
    """(N,), or one number."""
    pool: Scale | None = None
    used: Any = None
    """(N,): whether it is a row of the budget; by default, where it is not zero."""
    distribution: str = "normal"

    @property
    def kind(self) -> Kind:
        return self.identity.kind


def stated_errors(
    fit: Fit, readings: Readings, part: slice, reading: Complex, z0: Real
) -> tuple[Complex | None, Any, Mask]:
    """Errors (2, N) in Γ₁ from a reading's own u or else the stated noise; dof; who has its own."""
    dof: Any = np.inf
    errors, has_own = None, np.zeros(len(reading), bool)
    if readings.u is not None:
        has_own = ~np.isnan(readings.u[part, 0])
        given = errors_from(readings.u[part], readings.corr[part])
        errors = np.where(has_own, given * reflection_slope(readings.z[part], z0), 0)
        dof = np.where(has_own, readings.dof[part], np.inf)
    if fit.options.noise is not None:
        of_noise = fit.options.noise.errors(reading, z0, None, None)[0]
        errors = of_noise if errors is None else np.where(has_own, errors, of_noise)
    return errors, dof, has_own


def offset_errors(
    fit: Fit, at: Integers, actual: Complex, carry: Callable[[Complex], Complex]
) -> list[tuple[Influence, Complex]]:
    """A device's own offset in Γ₂, as the part that each standard's offset stands for.

    An offset is a small bilinear map, so it is a quadratic in Γ₂, and the fit interpolates it from
    the standards. Parts that point one way add linearly, as one cause may move all. The least
    and the greatest standard need only stand for a series and a shunt element, where that is less.
    """
    problem, found = fit.problem, []
    sizes = np.where(problem.present[:, at], np.abs(fit.values[:, at]), np.nan)
    for influence in fit.influences:
        source = influence.source
        if source is None or source.kind is not Kind.offset:
            continue
        s = source.standard
        one_sweep = np.sqrt(problem.count[s, at])
        errors = carry(influence.errors) * one_sweep
        at_standard = source.errors[s][:, at] * -one_sweep / fit.linearisation.slope[s, at]
        for sign, extreme in ((-1, np.fmin.reduce(sizes)), (1, np.fmax.reduce(sizes))):
            element = at_standard * ((1 + sign * actual) / (1 + sign * problem.known[s, at])) ** 2
            if not (is_extreme := sizes[s] == extreme).any():
                continue
            element = np.pad(element, ((0, len(errors) - len(element)), (0, 0)))
            errors = np.where(is_extreme & (_size(element) < _size(errors)), element, errors)
        found.append((influence, errors))
    each = [Covariance.of(errors) for _, errors in found]
    # √tr(AB) is the product of two parts' sizes where they point the same way, and 0 across.
    together = sum(
        2 * np.sqrt(np.maximum(a.trace_with(b), 0)) for a, b in itertools.combinations(each, 2)
    )
    factor = np.sqrt(1 + together / sum(covariance.trace for covariance in each))
    return [(influence, np.nan_to_num(errors * factor)) for influence, errors in found]


def _size(errors: Complex) -> Real:
    size: Real = np.sqrt(squared(errors).sum(axis=0))
    return size
