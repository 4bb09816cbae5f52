"""A data sheet's limit on each quantity of a pair."""

from typing import NamedTuple

import numpy as np

from bilinear.arrays import Complex, Real, parts
from bilinear.fitting import Role
from bilinear.impedance import Pair, to_reflection
from bilinear.meter import DataSheet, Linearity

_LOSSY = 0.1
"""The D from which makers widen the limit on D: some by 1 + D, and others by 1 + D²."""


class Limits(NamedTuple):
    """The limits (N, 2) on a pair's two parts, in their units. NaN where there is none."""

    shown: Real
    tightest: Real
    loosest: Real
    """These two differ where the data sheet could mean two things."""


def pair_limits(sheet: DataSheet, pair: Pair, role: Role, z: Complex, frequency: Real) -> Limits:
    """Return the limits at a standard of impedance z (N,) in ohms, at frequencies in hertz."""
    as_given, as_percent = (_limits(s, pair, role, z, frequency) for s in (sheet, sheet.tightest))
    other_rule = np.ones(as_given.shape)
    if pair.parts[1] == "d":
        d = abs(z.real / z.imag)
        other_rule[:, 1] = np.where(d > _LOSSY, (1 + d) / (1 + d**2), 1)
    tighter, looser = np.minimum(other_rule, 1), np.maximum(other_rule, 1)
    return Limits(as_given * tighter, as_percent * tighter, as_given * looser)


def _limits(sheet: DataSheet, pair: Pair, role: Role, z: Complex, frequency: Real) -> Real:
    """Return what the errors that the data sheet allows do to each part, to first order.

    A single limit A bounds an error of size A·|Z| in any direction. Where the phase has a limit of
    its own, the errors in size and in phase may both reach theirs, so their effects add.
    """
    reflection = to_reflection(z, 50.0)
    errors = Linearity(1, 1, sheet=sheet).errors(reflection, 50.0, frequency, z)
    effects = abs(parts(pair.view(reflection, 50.0, frequency).moved(errors)))
    in_any_direction: Real = np.hypot(*effects)
    if role == "load":
        has_own_phase = sheet.has_own_phase(z, frequency)[:, None]
        return np.where(has_own_phase, effects.sum(axis=0), in_any_direction)
    # A fraction of nothing is no limit: a short or an open needs a floor of its own.
    _, short, open_, _ = sheet.terms(z, frequency)
    has_floor = (short if role == "short" else open_) > 0
    return np.where(has_floor[:, None], in_any_direction, np.nan)
