"""Has it moved? Two calibrations of one meter, element by element of the fixture."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Integers, Mask, Real, quiet
from bilinear.errors import InputError
from bilinear.findings import advice
from bilinear.fitting import (
    Fit,
    Flag,
    Influence,
    Unmeasured,
    flags_by_chance,
    linearised_fixture,
    unmeasured,
)
from bilinear.impedance import shortest_turn
from bilinear.lab.reading_change import compare_readings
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
from bilinear.verdicts import Decision, Reason, overall

_FIGURES = ("old", "new", "change", "expanded")
_TESTS = 7
"""The six elements and the standards' readings share the risk of a false alarm."""


@dataclass(frozen=True, eq=False, repr=False)
class Change:
    """Two calibrations at the N frequencies that they share. Dicts hold (N,) for each element."""

    frequency: Real
    old: dict[str, Real]
    new: dict[str, Real]
    change: dict[str, Real]
    expanded: dict[str, Real]
    """Of the change. NaN where it is not judged."""
    moved: tuple[str, ...]
    """The elements whose change is beyond chance, among all elements and frequencies. Where none
    is, but a standard reads differently, as on one range, it is "reading of" and its name."""
    coverage: float
    not_judged: tuple[dict[str, Any], ...]
    """A row for each frequency that could not be compared: `frequency_hz` and `reason`."""
    left_out: tuple[str, ...]
    assumed: tuple[str, ...]
    """Both of either calibration."""

    @property
    def verdict(self) -> Decision:
        reasons = (Reason(row["reason"]) for row in self.not_judged)
        return overall(["fail" if self.moved else "pass"], reasons)

    @property
    def passed(self) -> bool:
        return self.verdict == "pass"

    def columns(self) -> dict[str, Any]:
        """A row for each frequency and element."""
        figures = {k: np.column_stack([*getattr(self, k).values()]).ravel() for k in _FIGURES}
        within = np.where(abs(figures["change"]) <= figures["expanded"], "pass", "fail")
        rest = "undecided" if self.not_judged else "pass"
        gaps = Unmeasured(self.left_out, self.assumed)
        return {
            "frequency_hz": self.frequency.repeat(len(self.old)),
            "element": list(self.old) * len(self.frequency),
            **figures,
            "verdict": np.where(np.isnan(figures["expanded"]), "undecided", within).tolist(),
            "element_verdict": ["fail" if name in self.moved else rest for name in self.old]
            * len(self.frequency),
            **{key: [text] * len(within) for key, text in gaps.cells().items()},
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
    is_sound = _is_sound(old)[at[0]] & _is_sound(new)[at[1]]
    readings = list(compare_readings(old, new, at))
    trusted = is_sound & ~np.any(
        [np.zeros(len(is_sound), bool), *(r.is_noisier for r in readings)], 0
    )
    risk = (1 - coverage) / _TESTS
    is_compared = np.zeros(len(trusted), bool)
    elements, moved = [linearised_fixture(fit) for fit in fits], []
    figures: dict[str, dict[str, Real]] = {key: {} for key in _FIGURES}
    for name in elements[0]:
        (before, by_old), (after, by_new) = (one[name] for one in elements)
        before, after = before[at[0]], after[at[1]]
        change = shortest_turn(after - before) if name == "phase" else after - before
        sources = _errors(fits, at, (-by_old, by_new))
        u, dof = combined([Variance((s.errors**2).sum(axis=0), s.dof, s.estimate) for s in sources])
        # What neither calibration has fitted or limited has not been compared.
        u = np.where(is_sound & (u > 0), u, np.nan)
        is_compared |= np.isfinite(u)
        found = before, after, change, coverage_factor(dof, coverage) * u
        for key, values in zip(_FIGURES, found, strict=True):
            figures[key][name] = values
        length = max(old.noise_length, new.noise_length)
        if _least_p(change, u, dof, sources, length) < risk:
            moved.append(name)
    if not is_compared.any() and is_sound.any():
        raise InputError(
            "Neither calibration has an uncertainty, so their difference has none.",
            advice("Fit them with [noise] or [accuracy]."),
        )
    # What moves on one range alone is no element's change, and the fit takes it for nonlinearity.
    for one in [] if moved else readings:
        if one.has_moved(risk / len(readings), max(old.noise_length, new.noise_length)):
            moved.append(name := f"reading of '{one.name}'")
            for key, values in zip(_FIGURES, one.in_ohms(coverage), strict=True):
                figures[key][name] = values
    shared = old.frequency[at[0]]
    unshared = np.concatenate([np.delete(f.frequency, i) for f, i in zip(fits, at, strict=True)])
    gaps = {
        Reason.no_reading: np.sort(unshared),
        Reason.no_comparison: shared[~(trusted & is_compared)],
    }
    not_judged = tuple(
        {"frequency_hz": frequency, "reason": reason.value}
        for reason, frequencies in gaps.items()
        for frequency in frequencies.tolist()
    )
    both = unmeasured(old).joined(unmeasured(new))
    before_all, after_all, changes, expanded = figures.values()
    return Change(
        shared, before_all, after_all, changes, expanded, tuple(moved), coverage, not_judged, *both
    )


def _is_sound(fit: Fit) -> Mask:
    """Return (F,) where a calibration passes its tests, apart from failures that chance explains.

    An `incomplete` uncertainty is too small, which only makes the comparison stricter.
    """
    is_sound: Mask = (fit.bits & (Flag.inconsistent ^ flags_by_chance(fit)) == 0) & fit.converged
    return is_sound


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
        return source.kind, standard, source.identity.key[1:]
    # A linearity that stands for the noise too is partly new each day.
    is_lasting = source.kind is Kind.linearity and not fit.noise.is_placeholder
    return (source.kind, standard) if is_lasting else None


def _errors(
    fits: tuple[Fit, Fit], positions: tuple[Integers, Integers], slopes: tuple[Complex, Complex]
) -> list[Source[Real]]:
    found: dict[Hashable, Source[Real]] = {}
    for day, (fit, at, by_terms) in enumerate(zip(fits, positions, slopes, strict=True)):
        for one in fit.influences:
            if one.kind is Kind.contact and one.is_assumed:
                continue  # A wider uncertainty would only help the comparison to pass.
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
