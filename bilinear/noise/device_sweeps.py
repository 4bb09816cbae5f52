"""What a device's dense sweep shows: its roughness, its wild points and its steps."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, squared
from bilinear.core import transform
from bilinear.core.least_squares import ROUNDING_SD
from bilinear.core.propagation import components_from_standard
from bilinear.core.transform import reflection_slope, to_impedance, to_reflection
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.gum.covariance import UNIT_STEPS, Covariance
from bilinear.gum.significance import DEVICE_NOISE_LEVEL
from bilinear.gum.sources import Kind
from bilinear.measurements.frequencies import FREQUENCY_TOLERANCE
from bilinear.measurements.readings import sweep_starts
from bilinear.meter.noise_models import NEGLIGIBLE_NOISE, SweepCorrelation
from bilinear.noise.differences import Gauge
from bilinear.noise.evidence import NotNoise, excess_noise, variance_ratio
from bilinear.noise.length import noise_length
from bilinear.noise.of_devices import LEAST_RATIO, NoiseFound
from bilinear.noise.of_standards import frequencies, outcome
from bilinear.noise.resolution import rounding_variance
from bilinear.noise.roughness import FEWEST_POINTS, MOST_SD, Examined, Roughness

_WELL_KNOWN_DOF = 8.0
"""Below this the law only bounds the noise at the device, and its own sweep knows better."""
_CERTIFICATE_MARGIN = 3.0
"""On a variance that is itself rough, and need not be white."""
_RIPPLE = 2.0
"""A roughness that correcting lowers by so much, in variance, was the fixture's."""


class _Look(NamedTuple):
    seen: Examined
    length: SweepCorrelation | None
    """None if the roughness is no noise."""
    gain: Real
    """(N,): from the Γ that was examined to the reading's."""
    beside: Real
    """(N,): the variance in it that is not the device's."""


def examine_sweeps(found: NoiseFound) -> None:
    for rows in dense_sweeps(found):
        DeviceSweep(found, rows).examine()


def dense_sweeps(found: NoiseFound) -> Iterator[Integers]:
    """The rows of each that has no uncertainty of its own, by rising frequency."""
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
        # A quick look at a few points spares the search on a long list of different devices.
        few = to_reflection(readings.z[rows[:FEWEST_POINTS]], 50.0)
        if np.median(np.abs(np.diff(few, 6))) < 200 * MOST_SD:
            yield rows[np.argsort(readings.frequency[rows])]


class DeviceSweep:
    def __init__(self, found: NoiseFound, rows: Integers) -> None:
        self.found, self.rows, self.fit = found, rows, found.fit
        self.z, self.frequency = found.readings.z[rows], found.readings.frequency[rows]
        self.at, self.gauge = self.fit.nearest(self.frequency), Gauge(self.frequency)
        self.z0 = self.fit.z0[self.at]
        self.known = self.fit.noise.length
        self.errors, self.dof = found.of_meter(rows)
        self.slope = abs(reflection_slope(self.z, self.z0))
        if self.fit.is_uncalibrated:
            self.errors = self._likelier_errors()
        self.sd = self._sd_of(self.errors)
        self.rounding = np.nan_to_num(rounding_variance(self.z[None], self.z0, self.frequency))

    def _sd_of(self, errors: Complex) -> Real:
        sd: Real = np.sqrt(squared(errors).sum(axis=0) / 2) * self.slope
        return sd

    def _likelier_errors(self) -> Complex:
        """With no standards, the sweep picks its noise: with floors, relative, or flat in Γ."""
        try:
            seen = Roughness(self.gauge, self.z, self.z0).first_look()
        except NotNoise:
            return self.errors
        logs = np.log(seen.variance + ROUNDING_SD**2)[seen.dof > 0]

        def unevenness(errors: Complex) -> float:
            """A median, as a resonance's few points look rough under any shape."""
            left = logs - 2 * np.log(self._sd_of(errors))[seen.dof > 0]
            return float(np.median(abs(left - np.median(left))))

        others = (UNIT_STEPS * NEGLIGIBLE_NOISE * shape for shape in (abs(self.z), 1 / self.slope))
        return min(self.errors, *others, key=unevenness)

    def examine(self) -> None:
        """As it was read; but as corrected, if that takes the fixture's ripple out of it."""
        look = self.look(self.z, np.ones(len(self.z)), np.zeros(len(self.z)))
        ratio = self._ratio(look)
        if look and look.seen.trace.steps.any() and self.fit.linearity is None:
            self._note_steps(look.seen.trace.steps)
        if ratio > _RIPPLE and (corrected := self._corrected()):
            look = corrected if self._ratio(corrected) * _RIPPLE <= ratio else look
        if look and look.length:
            self.charge_roughness(
                look.seen, look.gain**2 * look.length.gain, look.beside, look.length
            )
        if look:
            self._charge_wild(look.seen, look.gain)

    def _ratio(self, look: _Look | None) -> float:
        """Of the variance that it shows to the expected; infinite if it shows none."""
        if look is None or look.length is None:
            return np.inf
        evidence = look.seen.evidence.scaled(look.gain**2 * look.length.gain)
        return variance_ratio(evidence, self.sd)[0]

    def _corrected(self) -> _Look | None:
        terms = self.fit.terms[:, self.at]
        actual = transform.inverse(terms, to_reflection(self.z, self.z0))
        on_grid = np.allclose(self.fit.frequency[self.at], self.frequency, FREQUENCY_TOLERANCE, 0)
        if not on_grid or np.isnan(actual).any():
            return None
        added = _added_by_correcting(self.fit, self.gauge, self.at, actual)
        return self.look(
            to_impedance(actual, self.z0), np.abs(transform.slope(terms, actual)), added
        )

    def look(self, z: Complex, gain: Real, beside: Real) -> _Look | None:
        sd = np.sqrt(self.sd**2 + beside) / gain
        least = max(1 / self.known.gain, float(np.median(self.rounding / self.sd**2)))
        try:
            seen = Roughness(self.gauge, z, self.z0).examine(sd, least)
        except NotNoise:
            return None
        length = noise_length([seen.trace])
        # What a correction leaves of the ripple can pass for a length.
        if beside.any() and length and length.points > self.known.points:
            length = None
        # The standards together show the meter's smoothing better than one sweep does.
        if self.known.points > 1 and (length or beside.any()):
            length = self.known
        return _Look(seen, length, gain, beside) if seen.evidence.dof.any() else None

    def charge_roughness(
        self, seen: Examined, gain: Real, beside: Real, length: SweepCorrelation
    ) -> None:
        evidence = seen.evidence.scaled(gain)
        evidence = replace(evidence, variance=evidence.variance + self.rounding)
        predicted, dof = np.sqrt(self.sd**2 + beside), self.dof
        against = dof if length is self.known else np.minimum(dof, length.dof)
        found = excess_noise(evidence, predicted, against, DEVICE_NOISE_LEVEL, LEAST_RATIO)
        knows_better = np.median(dof) < min(_WELL_KNOWN_DOF, evidence.dof.sum())
        if found is None and knows_better and not beside.any():
            ratio, own_dof = variance_ratio(evidence, self.sd)
            found = np.full(len(dof), np.sqrt(ratio)), np.full(len(dof), own_dof)
        # What a correction leaves of the ripple is not noise, but it shows in some stretches only.
        if found is None or (beside.any() and found[0].min() ** 2 < LEAST_RATIO):
            return
        factor = np.sqrt(np.maximum((found[0] * predicted) ** 2 - beside, 0)) / self.sd
        own = Covariance.of(self.errors * factor)
        self.found.give(self.rows, own, np.minimum(found[1], length.dof))
        if factor.max() > 1:
            charged = "it has a noise of its own"
            self.found.note_excess(OfFit.noisy_device, self.rows[0], factor.max(), charged)

    def _charge_wild(self, seen: Examined, gain: Real) -> None:
        found, what = self.found, self.found.what(self.rows[0])
        if (wild := seen.wild > 0).any():
            rows, variance = self.rows[wild], (seen.wild * gain / self.slope)[wild] ** 2
            own = Covariance.circular(variance)
            found.give(rows, found.in_ohms(rows) + own, np.inf)
            place, at = found.readings.provenance.place(rows), frequencies(self.frequency[wild])
            then = outcome(self.fit.noise.is_measured)
            found.notes.append(OfFit.spike(place=place, what=what, at=at, outcome=then))

    def _note_steps(self, steps: Mask) -> None:
        """Those that correcting leaves, and which are therefore of the device's own range."""
        if corrected := self._corrected():
            steps = steps & corrected.seen.trace.steps
        if steps.any():
            what = self.found.what(self.rows[0])
            self.found.notes.append(OfFit.steps(what=what, at=frequencies(self.frequency[steps])))


def _added_by_correcting(fit: Fit, gauge: Gauge, at: Integers, actual: Complex) -> Real:
    """(N,): the variance, as in Γ₁, that the standards' own roughness gives a corrected sweep."""
    jacobian = transform.forward_with_jacobian(fit.terms[:, at], actual)[1]
    added, fine = np.zeros(len(at)), gauge.at()
    for influence in fit.term_sources:
        if influence.kind is Kind.noise:
            moved = np.einsum("tkn,tn->kn", influence.errors[..., at], jacobian)
            added += squared(moved).sum(axis=0) / 2
    # A certificate's own scatter from row to row reaches the corrected sweep too.
    for s, known in enumerate(fit.problem.known[:, at]):
        scatter = np.zeros((1, len(fit.z0)), complex)
        scatter[0, at[fine.centre]] = fine.of(known, np.ones(len(at)))
        errors = components_from_standard(fit.linearisation, s, scatter, "value")[:, 0, at]
        power = squared((errors * jacobian).sum(axis=0)) / 2
        added += _CERTIFICATE_MARGIN * np.convolve(power, np.ones(15) / 15, "same")
    return added
