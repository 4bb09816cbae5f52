"""Has it moved? Two calibrations of one meter, element by element of the fixture."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Integers, Real, quiet
from bilinear.correcting import UNDECIDABLE
from bilinear.errors import InputError
from bilinear.fitting import Fit, Influence, linearised_fixture
from bilinear.impedance import shortest_turn
from bilinear.observations import FREQUENCY_TOLERANCE, describe_sweep
from bilinear.uncertainty import (
    Kind,
    Scale,
    Scope,
    Source,
    Variance,
    combined,
    coverage_factor,
    f_tail,
    worst_point_p,
)

_FIGURES = ("old", "new", "change", "expanded")


@dataclass(frozen=True, eq=False, repr=False)
class Change:
    """Two calibrations at the N frequencies that they share. Dicts hold (N,) for each element."""

    frequency: Real
    old: dict[str, Real]
    new: dict[str, Real]
    change: dict[str, Real]
    expanded: dict[str, Real]
    """Of the change. NaN where either calibration is flagged as not to be trusted."""
    moved: tuple[str, ...]
    """The elements whose change is beyond chance, among all elements and frequencies."""
    coverage: float

    @property
    def passed(self) -> bool:
        return not self.moved

    def columns(self) -> dict[str, Any]:
        """A row for each frequency and element."""
        figures = {k: np.column_stack([*getattr(self, k).values()]).ravel() for k in _FIGURES}
        within = np.where(abs(figures["change"]) <= figures["expanded"], "pass", "fail")
        return {
            "frequency_hz": self.frequency.repeat(len(self.old)),
            "element": list(self.old) * len(self.frequency),
            **figures,
            "verdict": np.where(np.isnan(figures["expanded"]), "undecided", within).tolist(),
        }

    def __repr__(self) -> str:
        return (
            f"<Change: {describe_sweep(self.frequency)}; moved: {' '.join(self.moved) or 'none'}>"
        )


@quiet
def compare_calibrations(old: Fit, new: Fit, coverage: float) -> Change:
    """new − old. An error that both have is one variable, and cancels."""
    at = _shared_positions(old, new)
    fits = old, new
    trusted = np.all(
        [(f.bits[i] & UNDECIDABLE == 0) & f.converged[i] for f, i in zip(fits, at, strict=True)],
        axis=0,
    )
    if not trusted.any():
        raise InputError(
            "At every frequency, one of the calibrations is incomplete, inconsistent or singular, "
            "so their difference has no uncertainty.",
            "Deal with those flags first.",
        )
    elements, moved = [linearised_fixture(fit) for fit in fits], []
    figures: dict[str, dict[str, Real]] = {key: {} for key in _FIGURES}
    for name in elements[0]:
        (before, by_old), (after, by_new) = (one[name] for one in elements)
        before, after = before[at[0]], after[at[1]]
        change = shortest_turn(after - before) if name == "phase" else after - before
        sources = _errors(fits, at, (-by_old, by_new))
        u, dof = combined([Variance((s.errors**2).sum(axis=0), s.dof, s.estimate) for s in sources])
        # What neither calibration has fitted or limited has not been compared.
        u = np.where(trusted & (u > 0), u, np.nan)
        found = before, after, change, coverage_factor(dof, coverage) * u
        for key, values in zip(_FIGURES, found, strict=True):
            figures[key][name] = values
        length = max(old.noise_length, new.noise_length)
        if _least_p(change, u, dof, sources, length) < (1 - coverage) / len(elements[0]):
            moved.append(name)
    return Change(old.frequency[at[0]], **figures, moved=tuple(moved), coverage=coverage)


def _shared_positions(old: Fit, new: Fit) -> tuple[Integers, Integers]:
    first, nearest = old.order, new.nearest(old.frequency[old.order])
    same = np.isclose(old.frequency[first], new.frequency[nearest], FREQUENCY_TOLERANCE, 0)
    if not same.any():
        raise InputError(
            f"The calibrations have no frequency in common: one has {describe_sweep(old.frequency)}"
            f", and the other {describe_sweep(new.frequency)}.",
            "Calibrate again at the old frequencies.",
        )
    return first[same], nearest[same]


def _lasting_identity(fit: Fit, influence: Influence, at: Integers) -> Hashable:
    """What is the same error on another day: a certificate's, and the meter's at one standard."""
    if (source := fit.source_of.get(influence.identity)) is None:
        return None
    if source.kind is Kind.value and source.identity.origin:
        return source.identity
    standard = fit.names[source.standard], fit.values[source.standard, at].tobytes()
    if source.kind is Kind.value and source.component is None:
        return source.kind, standard
    # A linearity that stands for the noise too is partly new each day.
    has_own_noise = fit.noise.from_readings or not fit.noise.is_measured
    return (source.kind, standard) if source.kind is Kind.linearity and has_own_noise else None


def _errors(
    fits: tuple[Fit, Fit], positions: tuple[Integers, Integers], slopes: tuple[Complex, Complex]
) -> list[Source[Real]]:
    found: dict[Hashable, Source[Real]] = {}
    for day, (fit, at, by_terms) in enumerate(zip(fits, positions, slopes, strict=True)):
        for one in fit.influences:
            errors = np.einsum("tf,tkf->kf", by_terms[:, at], one.errors[..., at]).real
            key = _lasting_identity(fit, one, at) or (day, one)
            if key in found:
                found[key] = found[key].carried(found[key].errors + errors)
            else:
                pool = one.pool and Scale((day, one.pool))
                found[key] = replace(one.carried(errors, one.dof[at]), pool=pool)
    return list(found.values())


def _least_p(change: Real, u: Real, dof: Real, sources: list[Source[Real]], length: float) -> float:
    """Of the worst frequency, and of the weighted mean over all. Each has half of the risk."""
    if not (at := np.flatnonzero(np.isfinite(u))).size:
        return 1.0
    worst = worst_point_p(f_tail(1, np.minimum(dof[at], 1e9), (change[at] / u[at]) ** 2))
    weights, variances = u[at] ** -2, []
    for one in sources:
        moved = one.errors[:, at] * weights
        # Any error but the noise may be one over the sweep, in the worst direction.
        together = np.sqrt((moved**2).sum(axis=0)).sum() ** 2
        variance = (
            min((moved**2).sum() * length, together) if one.scope is Scope.point else together
        )
        variances.append(Variance(variance, one.dof[at[len(at) // 2]], one.estimate))
    u_mean, dof_mean = combined(variances)
    mean = f_tail(1, np.minimum(dof_mean, 1e9), (weights @ change[at] / u_mean) ** 2)
    return float(2 * min(worst, mean))
