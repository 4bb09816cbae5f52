"""The noise of a device's readings, which is the meter's unless the readings themselves show more.

A device under test may be noisier than any standard, as a poor contact or a part that picks up hum
is. Its dense sweeps are therefore examined for roughness and spikes, and its repeats for their
scatter, each against the fit's noise model. These tests are our own;
tests/correction/test_device_noise.py and tests/noise/test_disturbances.py show the need for them.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, numbered, parts, squared
from bilinear.base.findings import Finding
from bilinear.core import transform
from bilinear.core.least_squares import ROUNDING_SD
from bilinear.core.propagation import components_from_standard
from bilinear.core.transform import reflection_slope, to_impedance, to_reflection
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import Flag
from bilinear.gum.covariance import UNIT_STEPS, Covariance
from bilinear.gum.rounding import brief
from bilinear.gum.significance import DEVICE_NOISE_LEVEL, f_tail
from bilinear.gum.sources import Kind
from bilinear.measurements.frequencies import FREQUENCY_TOLERANCE
from bilinear.measurements.readings import Readings, sweep_starts
from bilinear.meter.noise_models import NEGLIGIBLE_NOISE, RepeatCorrelation, SweepCorrelation
from bilinear.noise.correlation import FEWEST_REPEATS, repeat_correlation, sweep_correlation
from bilinear.noise.differences import ORDER, FrequencyGrid, median
from bilinear.noise.of_standards import frequencies_text, outcome_text
from bilinear.noise.resolution import rounding_variance
from bilinear.noise.roughness import FEWEST_POINTS, MOST_SD, DenseSweep, SweepNoise
from bilinear.noise.variance_estimates import NoEstimate, excess_noise

_LEAST_RATIO = 1.3
"""In variance, for a device to get a noise of its own. Less costs under 4 % of coverage."""
_MOST_RATIO = 30.0**2
"""In variance. Rows that scatter more are different parts, or one part at several biases."""
_PLAINLY_APART = 10 * _MOST_RATIO
"""The same for the median step in a sample of the rows, with a margin for what that may miss."""
_SAMPLE = 1000
"""The rows in that sample."""
_TREND = 0.1
"""Second differences with less than this share of the first ones' variance show a trend."""
_MOST_NOTES = 5
"""The devices of one file that are named for their scatter."""
_WELL_KNOWN_DOF = 8.0
"""With fewer, the noise model only bounds the noise at the device, whose own sweep knows better."""
_CERTIFICATE_MARGIN = 3.0
"""On the variance of a certificate's own scatter, which is roughly known and may not be white."""
_CERTIFICATE_WINDOW = 15
"""The points over which that variance is averaged."""
_RIPPLE = 2.0
"""In variance. A roughness that correcting lowers by so much was the fixture's ripple."""


class DeviceNoise:
    """Gathers what N readings show of their own noise, beyond the fit's noise model.

    Attributes
    ----------
    takes_meters_noise : (N,)
        The reading is valid, and came without an uncertainty of its own.
    flags : (N,)
        Under a stated noise, a row is flagged where its uncertainty would otherwise be raised.
    rounding : (2, N) or None
        The uncertainty components in ohms of last digits that are coarser than the noise.
    notes : list of Finding
    """

    def __init__(self, fit: Fit, readings: Readings) -> None:
        self.fit, self.readings, self.notes = fit, readings, list[Finding]()
        self.flags = np.zeros(len(readings), np.uint8)
        self.rounding: Complex | None = None
        self._own: Real | None = None
        """(4, N): the covariance in ohms and its dof; NaN where the meter's noise stands."""
        self.takes_meters_noise: Mask = np.isfinite(readings.z + readings.frequency)
        if readings.u is not None:
            self.takes_meters_noise &= np.isnan(readings.u[:, 0])

    def of_meter(self, rows: Integers) -> tuple[Complex, Real]:
        """Return the noise model's uncertainty components (2, K) in ohms, and their dof."""
        fit, z = self.fit, self.readings.z[rows]
        at = fit.nearest(self.readings.frequency[rows])
        reading, slope = to_reflection(z, fit.z0[at]), reflection_slope(z, fit.z0[at])
        components, dof = fit.noise.components(
            reading, fit.z0[at], self.readings.frequency[rows], at
        )
        return components / slope, dof

    def in_ohms(self, rows: Integers) -> Covariance:
        """Return (K,) the covariance of these rows' noise, as it has been found so far."""
        meter = Covariance.of(self.of_meter(rows)[0])
        if self._own is None:
            return meter
        own = self._own[:3, rows]
        return Covariance(*np.where(np.isnan(own), [meter.xx, meter.xy, meter.yy], own))

    def set_own(self, rows: Integers, covariance: Covariance, dof: Real | float) -> None:
        """Give these rows a noise of their own, in ohms; or flag them, under a stated noise."""
        if not self.fit.noise.is_measured:
            is_more = covariance.trace > _LEAST_RATIO * self.in_ohms(rows).trace
            self.flags[rows] |= Flag.incomplete.where(is_more)
            return
        if self._own is None:
            self._own = np.full((4, len(self.readings)), np.nan)
        self._own[:, rows] = np.broadcast_arrays(covariance.xx, covariance.xy, covariance.yy, dof)

    @property
    def has_own(self) -> bool:
        """Some reading has been given a noise of its own."""
        return self._own is not None

    def as_stated(self) -> tuple[Real, Real, Real]:
        """Return `u`, `corr` and `dof` as `Readings` holds them, with the readings' own noise."""
        readings = self.readings
        u = np.full((len(readings), 2), np.nan) if readings.u is None else readings.u
        if self._own is None:
            return u, readings.corr, readings.dof
        own, kept = Covariance(*self._own[:3]), np.isnan(self._own[0])
        corr, dof = np.where(kept, [readings.corr, readings.dof], [own.corr, self._own[3]])
        return np.where(kept[:, None], u, own.u), corr, dof

    def name_of(self, row: int) -> str:
        """Return how a note names the device of this row."""
        name = self.readings.names[row] or Path(self.readings.provenance.label).name
        return f"'{name}'" if name else "the device"

    def note_excess(self, kind: OfFit, row: int, factor: float, if_measured: str) -> None:
        """Note that a device is noisier by a factor. `if_measured` is the outcome for its u."""
        facts = {"noise": "noise model", "outcome": if_measured}
        if not self.fit.noise.is_measured:
            facts = {"noise": "stated noise", "outcome": "its uncertainty is too small"}
        self.notes.append(kind(what=self.name_of(row), factor=brief(factor), **facts))


def examine_sweeps(found: DeviceNoise) -> None:
    """Give each dense sweep the noise that its roughness and its spikes show, if that is more."""
    for rows in dense_sweeps(found):
        DeviceSweep(found, rows).examine()


def dense_sweeps(found: DeviceNoise) -> Iterator[Integers]:
    """Yield the rows of each dense sweep without uncertainties of its own, by frequency."""
    readings = found.readings
    if len(readings) < FEWEST_POINTS:
        return
    starts = sweep_starts(readings)
    ends = np.append(starts[1:], len(readings))
    dense = ends - starts >= FEWEST_POINTS
    for start, end in zip(starts[dense].tolist(), ends[dense].tolist(), strict=True):
        rows = start + np.flatnonzero(found.takes_meters_noise[start:end])
        if len(rows) < FEWEST_POINTS:
            continue
        # A long list of different devices is no sweep, and a few points tell so. An unscaled sixth
        # difference is about 35 times the noise.
        few = to_reflection(readings.z[rows[:FEWEST_POINTS]], 50.0)
        if median(np.abs(np.diff(few, ORDER))) < 200 * MOST_SD:
            yield rows[np.argsort(readings.frequency[rows])]


class Examination(NamedTuple):
    """The noise of a device's sweep of N points, examined as it was read or as corrected."""

    noise: SweepNoise
    correlation: SweepCorrelation | None
    """None if the roughness does not level off, and so is not noise."""
    scale: Real
    """(N,): the factor from the Γ that was examined to the reading's."""
    of_calibration: Real
    """(N,): the variance that correcting has added, which is not the device's."""


class DeviceSweep:
    """One dense sweep of a device, with the noise `sd` (N,) in Γ that the fit expects of it."""

    def __init__(self, found: DeviceNoise, rows: Integers) -> None:
        self.found, self.rows, self.fit = found, rows, found.fit
        self.z, self.frequency = found.readings.z[rows], found.readings.frequency[rows]
        self.at, self.grid = self.fit.nearest(self.frequency), FrequencyGrid(self.frequency)
        self.z0 = self.fit.z0[self.at]
        self.meters_correlation = self.fit.noise.length
        self.components, self.dof = found.of_meter(rows)
        self.slope = abs(reflection_slope(self.z, self.z0))
        if self.fit.is_uncalibrated:
            self.components = self._likeliest_shape()
        self.sd = self._sd_of(self.components)
        self.rounding = np.nan_to_num(rounding_variance(self.z[None], self.z0, self.frequency))

    def examine(self) -> None:
        """Examine the sweep as it was read; or as corrected, if that removes a fixture's ripple."""
        seen = self.as_read()
        ratio = self._variance_ratio(seen)
        if seen and seen.noise.trace.steps.any() and self.fit.linearity is None:
            self._note_steps(seen.noise.trace.steps)
        if ratio > _RIPPLE and (corrected := self._as_corrected()):
            seen = corrected if self._variance_ratio(corrected) * _RIPPLE <= ratio else seen
        if seen and seen.correlation:
            gain = seen.scale**2 * seen.correlation.gain
            self.include_roughness(seen.noise, gain, seen.of_calibration, seen.correlation)
        if seen:
            self._include_spikes(seen.noise.spikes * seen.scale)

    def as_read(self) -> Examination | None:
        """Return the noise of the readings themselves; None if they show none."""
        return self._examined(self.z, np.ones(len(self.z)), np.zeros(len(self.z)))

    def _as_corrected(self) -> Examination | None:
        """Return the noise of the corrected sweep; None off the calibrated frequencies."""
        terms = self.fit.terms[:, self.at]
        actual = transform.inverse(terms, to_reflection(self.z, self.z0))
        on_grid = np.allclose(self.fit.frequency[self.at], self.frequency, FREQUENCY_TOLERANCE, 0)
        if not on_grid or np.isnan(actual).any():
            return None
        scale = np.abs(transform.slope(terms, actual))
        return self._examined(to_impedance(actual, self.z0), scale, self._added_variance(actual))

    def _examined(self, z: Complex, scale: Real, of_calibration: Real) -> Examination | None:
        known, is_corrected = self.meters_correlation, of_calibration.any()
        sd = np.sqrt(self.sd**2 + of_calibration) / scale
        least = max(1 / known.gain, median(self.rounding / self.sd**2))
        try:
            noise = DenseSweep(self.grid, z, self.z0).examine(sd, least)
        except NoEstimate:
            return None
        correlation = sweep_correlation([noise.trace])
        # What a correction leaves of the ripple can pass for a correlation.
        if is_corrected and correlation and correlation.points > known.points:
            correlation = None
        # The standards together show the meter's smoothing better than one sweep does.
        if known.points > 1 and (correlation or is_corrected):
            correlation = known
        has_estimates = noise.estimates.dof.any()
        return Examination(noise, correlation, scale, of_calibration) if has_estimates else None

    def include_roughness(
        self, noise: SweepNoise, gain: Real, of_calibration: Real, correlation: SweepCorrelation
    ) -> None:
        """Give the sweep its own noise, if its estimates times `gain` exceed the expected ones."""
        estimates, is_corrected = noise.estimates.scaled(gain), of_calibration.any()
        estimates = replace(estimates, variance=estimates.variance + self.rounding)
        expected, dof = np.sqrt(self.sd**2 + of_calibration), self.dof
        against = (
            dof if correlation is self.meters_correlation else np.minimum(dof, correlation.dof)
        )
        found = excess_noise(estimates, expected, against, DEVICE_NOISE_LEVEL, _LEAST_RATIO)
        knows_better = median(dof) < min(_WELL_KNOWN_DOF, estimates.dof.sum())
        if found is None and knows_better and not is_corrected:
            ratio, own_dof = estimates.ratio_to(self.sd)
            found = np.full(len(dof), np.sqrt(ratio)), np.full(len(dof), own_dof)
        # What a correction leaves of the ripple is not noise, but it shows in some bands only.
        if found is None or (is_corrected and found[0].min() ** 2 < _LEAST_RATIO):
            return
        factor = np.sqrt(np.maximum((found[0] * expected) ** 2 - of_calibration, 0)) / self.sd
        own = Covariance.of(self.components * factor)
        self.found.set_own(self.rows, own, np.minimum(found[1], correlation.dof))
        if factor.max() > 1:
            outcome = "it has a noise of its own"
            self.found.note_excess(OfFit.noisy_device, self.rows[0], factor.max(), outcome)

    def _include_spikes(self, sizes: Real) -> None:
        """Add the size of each spike, (N,) in Γ, to its reading's uncertainty."""
        if not (is_spike := sizes > 0).any():
            return
        found, rows = self.found, self.rows[is_spike]
        own = Covariance.circular((sizes / self.slope)[is_spike] ** 2)
        found.set_own(rows, found.in_ohms(rows) + own, np.inf)
        note = OfFit.spike(
            place=found.readings.provenance.place(rows),
            what=found.name_of(self.rows[0]),
            at=frequencies_text(self.frequency[is_spike]),
            outcome=outcome_text(self.fit.noise.is_measured),
        )
        found.notes.append(note)

    def _note_steps(self, steps: Mask) -> None:
        """Note the steps that correcting leaves, which come from the device's change of range."""
        if corrected := self._as_corrected():
            steps = steps & corrected.noise.trace.steps
        if steps.any():
            what, at = self.found.name_of(self.rows[0]), frequencies_text(self.frequency[steps])
            self.found.notes.append(OfFit.steps(what=what, at=at))

    def _variance_ratio(self, seen: Examination | None) -> float:
        """Return the variance that the sweep shows over the expected; infinite if it shows none."""
        if seen is None or seen.correlation is None:
            return np.inf
        estimates = seen.noise.estimates.scaled(seen.scale**2 * seen.correlation.gain)
        return estimates.ratio_to(self.sd)[0]

    def _sd_of(self, components: Complex) -> Real:
        """Return the standard deviation in Γ of uncertainty components (2, N) in ohms."""
        sd: Real = np.sqrt(squared(components).sum(axis=0) / 2) * self.slope
        return sd

    def _likeliest_shape(self) -> Complex:
        """Return the components in ohms whose shape suits the sweep, where no standard shows one.

        They are an LCR meter's with its floors, or relative to |Z|, or constant in Γ.
        """
        try:
            seen = DenseSweep(self.grid, self.z, self.z0).first_estimates()
        except NoEstimate:
            return self.components
        logs = np.log(seen.variance + ROUNDING_SD**2)[seen.dof > 0]

        def unevenness(components: Complex) -> float:
            # It is a median, since the few points of a resonance look rough under any shape.
            left = logs - 2 * np.log(self._sd_of(components))[seen.dof > 0]
            return median(abs(left - median(left)))

        others = (UNIT_STEPS * NEGLIGIBLE_NOISE * shape for shape in (abs(self.z), 1 / self.slope))
        return min(self.components, *others, key=unevenness)

    def _added_variance(self, actual: Complex) -> Real:
        """Return (N,) the variance in Γ₁ that the standards' roughness gives a corrected sweep."""
        fit, at, adjacent = self.fit, self.at, self.grid.differences()
        jacobian = transform.forward_with_jacobian(fit.terms[:, at], actual)[1]
        added, window = np.zeros(len(at)), np.ones(_CERTIFICATE_WINDOW) / _CERTIFICATE_WINDOW
        for term_source in fit.term_sources:
            if term_source.kind is Kind.noise:
                moved = np.einsum("tkn,tn->kn", term_source.components[..., at], jacobian)
                added += squared(moved).sum(axis=0) / 2
        # A certificate's own scatter from row to row reaches the corrected sweep too.
        for s, known in enumerate(fit.problem.known[:, at]):
            scatter = np.zeros((1, len(fit.z0)), complex)
            scatter[0, at[adjacent.centre]] = adjacent.of(known, np.ones(len(at)))
            components = components_from_standard(fit.linearisation, s, scatter, "value")[:, 0, at]
            power = squared((components * jacobian).sum(axis=0)) / 2
            added += _CERTIFICATE_MARGIN * np.convolve(power, window, "same")
        return added


def examine_repeats(found: DeviceNoise, connection_at: Callable[[Integers], Covariance]) -> None:
    """Give repeated readings the noise that their scatter shows, if that is more than expected.

    The scatter is that of successive differences, which a slow drift hardly reaches. A *cell* holds
    the repeats of one device at one frequency. `connection_at` returns the covariance in ohms that
    the budget already has for reconnecting at some rows.
    """
    rows, device, cell = _repeated_rows(found)
    if not rows.size:
        return
    noise, z = found.in_ohms(rows), found.readings.z[rows]
    expected = (noise + connection_at(rows)).u ** 2
    ratios, dof = _difference_variance(parts(z), expected, cell, 1)
    second, second_dof = _difference_variance(parts(z), expected, cell, 2)
    firsts = np.flatnonzero(np.diff(cell, prepend=-1))
    device_of_cell = device[firsts]

    def by_device(each: Real, weights: Real) -> Real:
        """Return (C, 2) the weighted mean over all the cells of each cell's device."""
        sums = [np.bincount(device_of_cell, np.nan_to_num(column * weights)) for column in each.T]
        means: Real = np.transpose(sums / np.bincount(device_of_cell, weights))[device_of_cell]
        return means

    pooled = by_device(ratios, dof)
    is_trend = by_device(second, second_dof).sum(axis=1) < _TREND * pooled.sum(axis=1)
    is_different = pooled.mean(axis=1) > _MOST_RATIO
    is_one_state = ~is_trend & ~is_different
    kept = is_one_state[cell]
    if (correlation := correlation_of_cells(z[kept], device[kept], cell[kept])).by_lag:
        # The differences of a running average hold only 1 − ρ₁ of its variance.
        ratios, pooled = (x / (1 - correlation.by_lag[0]) for x in (ratios, pooled))
    pooled_dof = np.bincount(device_of_cell, dof)[device_of_cell]
    model_dof = np.minimum(found.of_meter(rows)[1], 1e9)[firsts]
    # The level is shared between the two parts, and between a whole device and each of its cells.
    worst = pooled.max(axis=1)
    is_noisy = (worst > _LEAST_RATIO) & (
        f_tail(pooled_dof, model_dof, worst) < DEVICE_NOISE_LEVEL / 4
    )
    level = DEVICE_NOISE_LEVEL / 2 / np.bincount(device_of_cell)[device_of_cell]
    stands_out = f_tail(dof, model_dof, ratios.max(axis=1) / np.maximum(worst, 1)) < level
    factor = np.maximum(np.where(stands_out[:, None], ratios, pooled), 1)
    raised = ((is_noisy | stands_out) & is_one_state)[cell]
    if raised.any():
        more = (expected * (factor[cell] - 1))[raised].T
        # The excess may be one offset for each sweep, so frequencies add no degrees of freedom.
        own = noise[raised] + Covariance(more[0], 0 * more[0], more[1])
        found.set_own(rows[raised], own, np.maximum(dof[cell][raised], 1))
    for one in np.unique(device[raised])[:_MOST_NOTES]:
        row, most = rows[device == one][0], np.sqrt(factor[cell[device == one]].max())
        found.note_excess(OfFit.as_repeats, row, most, "u is raised to match")
    for one in np.unique(device_of_cell[is_different])[:_MOST_NOTES]:
        if found.readings.names[row := rows[device == one][0]]:
            found.notes.append(OfFit.changing_device(what=found.name_of(row)))


def correlation_of_cells(z: Complex, device: Integers, cell: Integers) -> RepeatCorrelation:
    """Return the correlation between successive readings `z` (N,), which are sorted by `cell`.

    Each cell belongs to one `device`, and its readings are in the order in which they were taken.
    """
    starts = np.flatnonzero(np.diff(cell, prepend=-1))
    counts = np.diff(starts, append=len(cell))
    starts, counts = starts[counts >= FEWEST_REPEATS], counts[counts >= FEWEST_REPEATS]

    def of_each_device() -> Iterator[Complex]:
        for one in np.unique(device[starts]):
            is_own = device[starts] == one
            yield z[starts[is_own] + np.arange(counts[is_own].min())[:, None]]

    return repeat_correlation(of_each_device())


def _repeated_rows(found: DeviceNoise) -> tuple[Integers, Integers, Integers]:
    """Return the rows that have repeats, sorted by cell, with the device and the cell of each."""
    readings, rows = found.readings, np.flatnonzero(found.takes_meters_noise)
    names = set(readings.names)
    if len(names) == len(readings) or len(rows) < 2:
        return rows[:0], rows[:0], rows[:0]
    device = numbered(readings.names)[1] if len(names) > 1 else np.zeros(len(readings), int)
    rows = rows[np.lexsort((readings.frequency[rows], device[rows]))]
    is_same = (np.diff(device[rows]) == 0) & (np.diff(readings.frequency[rows]) == 0)
    cell = np.cumsum(np.append(True, ~is_same)) - 1
    # A long list of different parts without names is told from a sample, which spares the rest.
    steps = abs(np.diff(readings.z[rows]))[is_same]
    few = rows[1:][is_same][:_SAMPLE]
    is_list = not any(names) and len(few) == _SAMPLE
    if is_list and np.median(steps[:_SAMPLE] ** 2 / found.in_ohms(few).trace) > _PLAINLY_APART:
        return rows[:0], rows[:0], rows[:0]
    kept = np.bincount(cell)[cell] > 1
    devices, cells = (np.unique(x[kept], return_inverse=True)[1] for x in (device[rows], cell))
    return rows[kept], devices, cells


def _difference_variance(
    values: Real, expected: Real, cell: Integers, order: int
) -> tuple[Real, Real]:
    """Return (C, 2) each cell's variance from differences, over the expected, and its dof (C,)."""
    within = cell[order:] == cell[:-order]
    # White noise gives a difference so many times its variance, and so many are worth one value.
    gain, overlap = {1: (2, 1.5), 2: (6, 1.94)}[order]
    power = (np.diff(values, order, axis=0) ** 2 / (gain * expected[order:]))[within]
    count = np.bincount(cell[order:][within], minlength=cell[-1] + 1)
    sums = [np.bincount(cell[order:][within], column, len(count)) for column in power.T]
    return np.transpose(sums / count), np.where(count > 0, 1 + (count - 1) / overlap, 0)
