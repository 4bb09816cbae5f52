"""Whether a meter has changed between two calibrations.

When one range moves, the new fit takes that for nonlinearity or for an outlier, and widens its
uncertainty to match. So the error terms alone cannot show it, and the readings are compared too.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, quiet
from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.core.transform import reflection_slope, rereferenced, to_impedance
from bilinear.diagnostics.chance import flags_by_chance
from bilinear.fitting.accounts import Unmeasured, unmeasured
from bilinear.fitting.fit import Fit
from bilinear.fitting.fixture import linearised_fixture
from bilinear.fitting.flags import Flag
from bilinear.fitting.sources import TermSource, total_covariance
from bilinear.gum.conformity import Decision, Reason, overall
from bilinear.gum.covariance import Covariance
from bilinear.gum.coverage import (
    Scale,
    Variance,
    combined,
    combined_dof,
    coverage_factor,
    joint_p_value,
)
from bilinear.gum.significance import OUTLIER_LEVEL, f_tail, worst_point_p
from bilinear.gum.sources import Kind, Scope, Source
from bilinear.lab.sweep_verdict import sweep_verdict
from bilinear.measurements.frequencies import FREQUENCY_TOLERANCE, describe_sweep
from bilinear.measurements.pairs import shortest_turn

_FIGURES = ("old", "new", "change", "expanded")
_NUMBER_OF_TESTS = 7
"""The fixture's six elements and the standards' readings share the risk of a false alarm."""
_SAME_VALUE = 1e-3
"""Relative. Two values so close are one standard's: drift or a new certificate moves it by less."""
_MOST_NOISE_GROWTH = 3.0
"""A ratio of standard deviations. A new calibration that is so much noisier may have taken a change
for noise, and so cannot show that nothing has moved."""
_LARGE_DOF = 1e9
"""Stands for infinitely many degrees of freedom, which the F distribution does not take."""


@dataclass(frozen=True, eq=False, repr=False)
class Change:
    """The change between two calibrations, at the N frequencies that they share.

    Attributes
    ----------
    frequency : ndarray, shape (N,)
        In hertz.
    old, new, change, expanded : dict of str to ndarray, shape (N,)
        For each element of the fixture: its two values, their difference, and the expanded
        uncertainty of that. The last is NaN where the element is not judged.
    moved : tuple of str
        The elements whose change is beyond chance, among all elements and frequencies. Where none
        is, but a standard reads differently, as on one range, it is "reading of" and that
        standard's name.
    coverage : float
        The coverage probability of `expanded`.
    not_judged : tuple of dict
        A row for each frequency that could not be compared: `frequency_hz` and `reason`.
    left_out, assumed : tuple of str
        The sources of error that either calibration leaves out, or assumes.
    """

    frequency: Real
    old: dict[str, Real]
    new: dict[str, Real]
    change: dict[str, Real]
    expanded: dict[str, Real]
    moved: tuple[str, ...]
    coverage: float
    not_judged: tuple[dict[str, Any], ...]
    left_out: tuple[str, ...]
    assumed: tuple[str, ...]

    @property
    def verdict(self) -> Decision:
        """It is "fail" if anything has moved, and "undecided" if a frequency was not compared."""
        reasons = (Reason(row["reason"]) for row in self.not_judged)
        return overall(["fail" if self.moved else "pass"], reasons)

    @property
    def passed(self) -> bool:
        """Whether the verdict is "pass"."""
        return self.verdict == "pass"

    def columns(self) -> dict[str, Any]:
        """Return columns with a row for each frequency and element."""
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
    """Return new − old for each element of the fixture, and whether anything has moved.

    An error that both calibrations have, such as a certificate's, is one variable, and so cancels.
    """
    at = _shared_positions(old, new)
    fits = old, new
    is_sound = _is_sound(old)[at[0]] & _is_sound(new)[at[1]]
    readings = list(_compare_readings(old, new, at))
    trusted = is_sound & ~np.any(
        [np.zeros(len(is_sound), bool), *(r.is_noisier for r in readings)], 0
    )
    risk = (1 - coverage) / _NUMBER_OF_TESTS
    is_compared = np.zeros(len(trusted), bool)
    elements, moved = [linearised_fixture(fit) for fit in fits], []
    figures: dict[str, dict[str, Real]] = {key: {} for key in _FIGURES}
    for name in elements[0]:
        (before, by_old), (after, by_new) = (one[name] for one in elements)
        before, after = before[at[0]], after[at[1]]
        change = shortest_turn(after - before) if name == "phase" else after - before
        sources = _sources_of_change(fits, at, (-by_old, by_new))
        u, dof = combined(
            [Variance((s.components**2).sum(axis=0), s.dof, s.estimate) for s in sources]
        )
        # What neither calibration has fitted or limited has not been compared.
        u = np.where(is_sound & (u > 0), u, np.nan)
        is_compared |= np.isfinite(u)
        found = before, after, change, coverage_factor(dof, coverage) * u
        for key, values in zip(_FIGURES, found, strict=True):
            figures[key][name] = values
        length = max(old.diagnostics.noise_length, new.diagnostics.noise_length)
        if _least_p_value(change, u, dof, sources, length) < risk:
            moved.append(name)
    if not is_compared.any() and is_sound.any():
        raise InputError(
            "Neither calibration has an uncertainty, so their difference has none.",
            advice("Fit them with [noise] or [accuracy]."),
        )
    # What moves on one range alone is no element's change, and the fit takes it for nonlinearity.
    for one in [] if moved else readings:
        if one.has_moved(
            risk / len(readings), max(old.diagnostics.noise_length, new.diagnostics.noise_length)
        ):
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
    """Return the positions in each fit of the frequencies that both have."""
    first, nearest = old.order, new.nearest(old.frequency[old.order])
    same = np.isclose(old.frequency[first], new.frequency[nearest], FREQUENCY_TOLERANCE, 0)
    if not same.any():
        raise InputError(
            f"The calibrations have no frequency in common: one has {describe_sweep(old.frequency)}"
            f", and the other {describe_sweep(new.frequency)}.",
            "Calibrate again at the old frequencies.",
            id="verify.no_shared_frequency",
        )
    return first[same], nearest[same]


def _lasting_identity(fit: Fit, term_source: TermSource, at: Integers) -> Hashable:
    """Return a key for a source whose error is the same on another day, or None if it is not.

    Those are a certificate's error, and the meter's nonlinearity at one standard.
    """
    if (source := fit.source_of.get(term_source.identity)) is None:
        return None
    if source.kind is Kind.value and source.identity.origin:
        return source.identity
    standard = fit.names[source.standard], fit.values[source.standard, at].tobytes()
    if source.kind is Kind.value and source.component is None:
        return source.kind, standard, source.identity.key[1:]
    # A linearity that stands for the noise too is partly new each day.
    is_lasting = source.kind is Kind.linearity and not fit.noise.is_placeholder
    return (source.kind, standard) if is_lasting else None


def _sources_of_change(
    fits: tuple[Fit, Fit], positions: tuple[Integers, Integers], slopes: tuple[Complex, Complex]
) -> list[Source[Real]]:
    """Return the sources of uncertainty in one element's change, with components (k, N).

    `slopes` (3, F) are that change's sensitivities to the error terms of each fit.
    """
    found: dict[Hashable, Source[Real]] = {}
    for day, (fit, at, by_terms) in enumerate(zip(fits, positions, slopes, strict=True)):
        for one in fit.term_sources:
            if one.kind is Kind.contact and one.is_assumed:
                continue  # A wider uncertainty would only help the comparison to pass.
            errors = np.einsum("tf,tkf->kf", by_terms[:, at], one.components[..., at]).real
            key = _lasting_identity(fit, one, at) or (day, one)
            if key in found:
                found[key] = found[key].with_components(found[key].components + errors)
            else:
                pool = one.pool and Scale((day, one.pool))
                found[key] = replace(one.with_components(errors, one.dof[at]), pool=pool)
    return list(found.values())


def _least_p_value(
    change: Real, u: Real, dof: Real, sources: list[Source[Real]], length: float
) -> float:
    """Return the p-value of a change: at its worst frequency, or in its weighted mean over all.

    Each of the two tests has half of the risk. `length` is the noise's correlation length in
    points.
    """
    if not (at := np.flatnonzero(np.isfinite(u))).size:
        return 1.0
    worst = worst_point_p(f_tail(1, np.minimum(dof[at], _LARGE_DOF), (change[at] / u[at]) ** 2))
    weights, variances = u[at] ** -2, []
    for one in sources:
        moved = one.components[:, at] * weights
        # Any error but the noise may be one over the sweep, in the worst direction.
        together = np.sqrt((moved**2).sum(axis=0)).sum() ** 2
        variance = (
            min((moved**2).sum() * length, together) if one.scope is Scope.point else together
        )
        variances.append(Variance(variance, one.dof[at[len(at) // 2]], one.estimate))
    u_mean, dof_mean = combined(variances)
    mean = f_tail(1, np.minimum(dof_mean, _LARGE_DOF), (weights @ change[at] / u_mean) ** 2)
    return float(2 * min(worst, mean))


class _MeanReading(NamedTuple):
    """One standard's mean reading in one calibration, at N frequencies, in Γ at the old z0."""

    known: Complex
    mean: Complex
    repeats: Real
    of_value: Covariance
    of_day: Covariance
    """The covariance that is new on each day: the noise, and any offset or stated contact."""
    spanning: Real
    """The part of that variance which the whole sweep shares."""
    dof: Real


@dataclass(frozen=True, eq=False)
class _ReadingChange:
    """The change of one standard's mean reading at N frequencies, in Γ. NaN where there is none."""

    name: str
    z0: Real
    before: Complex
    change: Complex
    covariance: Covariance
    dof: Real
    shared: float
    """The fraction of the variance that spans the sweep."""
    is_noisier: Mask
    """Where the new calibration's noise is too large for a comparison to show anything."""

    def has_moved(self, risk: float, length: float) -> bool:
        """Return whether the change is beyond chance, given the noise's correlation `length`."""
        p_value = joint_p_value(self.covariance.inverse().quadratic(self.change), self.dof)
        at = np.flatnonzero(self.covariance.invertible & np.isfinite(p_value))
        if not at.size:
            return False
        dof = float(np.median(self.dof[at]))
        return not sweep_verdict(self.name, p_value[at], at, risk, self.shared, dof, length).passed

    def in_ohms(self, coverage: float) -> tuple[Real, Real, Real, Real]:
        """Return |Z| as read before and after, the size of the change, and its U along itself."""
        before, after = (to_impedance(self.before + x, self.z0) for x in (0, self.change))
        u = abs(self.change) / np.sqrt(self.covariance.inverse().quadratic(self.change))
        expanded = coverage_factor(self.dof, coverage) * u / abs(reflection_slope(before, self.z0))
        return np.abs(before), np.abs(after), np.abs(after - before), expanded


def _compare_readings(
    old: Fit, new: Fit, at: tuple[Integers, Integers]
) -> Iterator[_ReadingChange]:
    """Yield the change at each standard that both have, at their shared positions `at`."""
    z0 = old.z0[at[0]]
    for s, other in _same_standards(old, new, at):
        before, after = _mean_reading(old, s, at[0], z0), _mean_reading(new, other, at[1], z0)
        slope = old.linearisation.slope[s, at[0]]
        change = after.mean - before.mean - slope * (after.known - before.known)
        # The error of one and the same certificate cancels.
        is_other = old.values[s, at[0]] != new.values[other, at[1]]
        is_other |= _origin(old, s) != _origin(new, other)
        of_values = (before.of_value + after.of_value).times(slope * is_other)
        total = before.of_day + after.of_day + of_values
        each = [Variance(one.of_day.trace, one.dof, day) for day, one in enumerate((before, after))]
        spanning = (before.spanning + after.spanning + of_values.trace) / total.trace
        growth = after.of_day.trace * after.repeats / (before.of_day.trace * before.repeats)
        new_dof, old_dof = np.minimum([after.dof, before.dof], _LARGE_DOF)
        p_value = f_tail(new_dof, old_dof, np.nan_to_num(growth))
        is_estimate = np.isfinite(after.dof)
        yield _ReadingChange(
            new.names[other],
            z0,
            before.mean,
            change,
            total,
            combined_dof(total.trace, each),
            float(np.nan_to_num(spanning, nan=1).mean()),
            is_estimate & (growth > _MOST_NOISE_GROWTH**2) & (p_value * len(z0) < OUTLIER_LEVEL),
        )


def _same_standards(old: Fit, new: Fit, at: tuple[Integers, Integers]) -> Iterator[tuple[int, int]]:
    """Yield the positions of each standard that both have. Its name only settles a tie in value."""
    for s, value in enumerate(old.values[:, at[0]]):
        others = new.values[:, at[1]]
        is_close = np.isclose(others, value, _SAME_VALUE, 0) | np.isnan(others) | np.isnan(value)
        alike = np.flatnonzero(is_close.all(axis=1)).tolist()
        if len(alike) > 1:
            alike = [other for other in alike if new.names[other] == old.names[s]]
        yield from ((s, other) for other in alike)


def _origin(fit: Fit, s: int) -> str:
    """Return the fingerprint of standard s's definition in its kit; empty if it has none."""
    return fit.standards.value_details.origins.get(fit.names[s], "")


def _mean_reading(fit: Fit, s: int, at: Integers, z0: Real) -> _MeanReading:
    """Return standard s's mean reading and its uncertainty, at the fit's frequencies `at`."""
    problem = fit.problem
    of_day = [Kind.noise, Kind.offset, *([Kind.contact] if fit.options.contact else [])]
    of_day += [Kind.linearity] if fit.noise.is_placeholder else []
    mean, slope = rereferenced(problem.mean[s, at], fit.z0[at], z0)
    known, known_slope = rereferenced(problem.known[s, at], fit.z0[at], z0)
    count = np.where(problem.present[s, at], problem.count[s, at], np.nan)
    total = Covariance.circular(np.nan_to_num(fit.scatter[at] * abs(slope)) ** 2 / count)
    variances, spanning = [Variance(total.trace, np.maximum(fit.dof[at], 1), None)], total.trace
    for source in fit.sources:
        if s in source.components and source.kind in of_day:
            gain = fit.linearisation.slope[s, at] if source.moves == "value" else 1
            part = Covariance.of(source.components[s][:, at] * gain * slope)
            total += part
            spanning = spanning + part.trace * (source.scope is not Scope.point)
            variances.append(Variance(part.trace, source.dof[at], source.estimate))
    values = [one for one in fit.sources if one.kind is Kind.value and not one.is_assumed]
    of_value = total_covariance(values, problem.known.shape)[s, at].times(known_slope)
    dof = combined_dof(total.trace, variances)
    return _MeanReading(known, mean + 0 * count, count, of_value, total, spanning, dof)
