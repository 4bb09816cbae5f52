"""Has the meter's reading of a standard moved between two calibrations? No fit's weights enter.

When one range moves, the new fit takes that for nonlinearity or for an outlier, and widens its
uncertainty to match. So the error terms alone cannot show it, and the readings are compared too.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bilinear.arrays import Complex, Integers, Mask, Real
from bilinear.fitting import Fit, total_covariance
from bilinear.impedance import reflection_slope, rereferenced, to_impedance
from bilinear.lab.sweep_verdict import sweep_verdict
from bilinear.observations import value_details
from bilinear.uncertainty import (
    OUTLIER_LEVEL,
    Covariance,
    Kind,
    Scope,
    Variance,
    combined_dof,
    coverage_factor,
    f_tail,
    joint_p_value,
)

_SAME_VALUE = 1e-3
"""Relative. A standard's drift or a new certificate moves its value by less."""
_MOST_NOISE_GROWTH = 3.0
"""In standard deviation. A new calibration that is so much noisier may have taken a change for
noise, and so cannot show that nothing has moved."""
_LARGE_DOF = 1e9


class _MeanReading(NamedTuple):
    """One standard in one calibration, at N frequencies. All is in Γ at the old z0."""

    known: Complex
    mean: Complex
    repeats: Real
    of_value: Covariance
    of_day: Covariance
    """What is drawn anew on each day: the noise, and any offset or stated contact."""
    spanning: Real
    """The variance in that which the whole sweep shares."""
    dof: Real


@dataclass(frozen=True, eq=False)
class ReadingChange:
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
    """The new calibration's noise is too large to compare by."""

    def has_moved(self, risk: float, length: float) -> bool:
        """Return whether the change is beyond chance. `length` is the noise's, in points."""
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


def compare_readings(old: Fit, new: Fit, at: tuple[Integers, Integers]) -> Iterator[ReadingChange]:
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
        yield ReadingChange(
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
    return value_details(fit.standards).origins.get(fit.names[s], "")


def _mean_reading(fit: Fit, s: int, at: Integers, z0: Real) -> _MeanReading:
    problem = fit.problem
    of_day = [Kind.noise, Kind.offset, *([Kind.contact] if fit.options.contact else [])]
    of_day += [Kind.linearity] if fit.noise.is_placeholder else []
    mean, slope = rereferenced(problem.mean[s, at], fit.z0[at], z0)
    known, known_slope = rereferenced(problem.known[s, at], fit.z0[at], z0)
    count = np.where(problem.present[s, at], problem.count[s, at], np.nan)
    total = Covariance.circular(np.nan_to_num(fit.scatter[at] * abs(slope)) ** 2 / count)
    variances, spanning = [Variance(total.trace, np.maximum(fit.dof[at], 1), None)], total.trace
    for source in fit.sources:
        if s in source.errors and source.kind in of_day:
            gain = fit.linearisation.slope[s, at] if source.moves == "value" else 1
            part = Covariance.of(source.errors[s][:, at] * gain * slope)
            total += part
            spanning = spanning + part.trace * (source.scope is not Scope.point)
            variances.append(Variance(part.trace, source.dof[at], source.estimate))
    values = [one for one in fit.sources if one.kind is Kind.value and not one.is_assumed]
    of_value = total_covariance(values, problem.known.shape)[s, at].times(known_slope)
    dof = combined_dof(total.trace, variances)
    return _MeanReading(known, mean + 0 * count, count, of_value, total, spanning, dof)
