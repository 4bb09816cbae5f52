"""The errors that a device has of its own, with the name and the scope of each kind."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Integers, Real, squared
from bilinear.fitting import Fit, Influence
from bilinear.uncertainty import Covariance, Identity, Kind, Label, Scope, Source

OF_DEVICE = {
    Kind.noise: ("reading of the device", Scope.point),
    # A part that hardly changes with frequency is rounded alike at every point.
    Kind.rounding: ("last digit of the device's reading", Scope.unknown),
    Kind.offset: ("drift or reconnection of the device", Scope.sweep),
    Kind.contact: ("contact of the device", Scope.sweep),
    Kind.linearity: ("linearity at the device", Scope.device),
    Kind.interpolation: ("interpolation", Scope.unknown),
}


def of_device(
    kind: Kind, errors: Complex, dof: Any = np.inf, key: tuple[Any, ...] = (), **more: Any
) -> Source[Complex]:
    """From errors (k, N) in Γ₂. Its identity does not yet say whose it is."""
    label, scope = OF_DEVICE[kind]
    each = np.broadcast_to(dof, errors.shape[1])
    return Source(Identity(kind, key), Label(label), errors, each, scope=scope, **more)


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
        if influence.kind is not Kind.offset:
            continue
        source = fit.source_of[influence.identity]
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
