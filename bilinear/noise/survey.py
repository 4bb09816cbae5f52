"""What the standards' readings show of the noise: their repeats, or else their roughness.

A first look needs no law, and gives a rough one. With its shape, each sweep is examined.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real, complex_from, squared
from bilinear.core.least_squares import ROUNDING_SD
from bilinear.core.transform import to_reflection
from bilinear.meter.noise_models import SweepCorrelation
from bilinear.meter.variance_function import USUAL_FLOORS, Noise
from bilinear.noise.differences import Gauge, local_level
from bilinear.noise.evidence import Evidence, NoEvidence, NotNoise
from bilinear.noise.length import Trace, noise_length
from bilinear.noise.repeats import Repeats, gross_readings, isolated_power
from bilinear.noise.resolution import last_digits, rounding_variance
from bilinear.noise.roughness import FEWEST_POINTS, Roughness, short_roughness
from bilinear.noise.spurs import Powers, find_spurs

_CLIP = 8.0
"""Times the local level, in the first look: noise passes, and spikes stay out of the law."""
_TELLS_APART = 3.0
"""Of two sweeps that differ at a point, one that is so much rougher there is the wild one."""


@dataclass
class Shown:
    """What S standards show at F rising frequencies. Dicts go by the standard's position."""

    evidence: Evidence
    without_evidence: dict[int, NoEvidence]
    wild: list[Real]
    """For each standard, (m, F): the size in Γ of each wild reading; 0 for the others."""
    bad_sweeps: dict[int, Mask]
    steps: dict[int, Mask] = field(default_factory=dict)
    """(F,): the first frequency after each step."""
    drifting: dict[int, Repeats] = field(default_factory=dict)
    """The repeats that differ by an offset, which is not taken as noise."""
    length: SweepCorrelation = field(default_factory=SweepCorrelation)
    powers: dict[int, Powers] = field(default_factory=dict)
    spurs: Mask = field(default_factory=lambda: np.zeros(0, bool))


class Survey:
    """`sweeps` holds each of S standards' readings (m, F) in ohms, at F rising frequencies.

    `frames` gives phases that an offset between repeats may turn with.
    """

    def __init__(
        self,
        sweeps: Sequence[Complex],
        frequency: Real,
        z0: Real,
        frames: Callable[[], list[Complex]],
    ) -> None:
        self.sweeps, self.frequency, self.z0, self.frames = sweeps, frequency, z0, frames
        self.repeats: dict[int, Repeats] = {}
        self.rough: dict[int, Roughness] = {}
        self.short: set[int] = set()
        """The single sweeps that are too short for more than their scatter about a curve."""
        self._rounding = np.zeros((len(sweeps), len(frequency)))
        if len(frequency) < FEWEST_POINTS:
            self._rounding[:] = [
                squared(one).max(axis=(0, 1)) for one in last_digits(sweeps, z0, frequency)
            ]
        self._gauges: dict[bytes, Gauge] = {}
        wild = [np.zeros(z.shape) for z in sweeps]
        self.first = Shown(Evidence.none(self._rounding.shape), {}, wild, {})
        for s in range(len(sweeps)):
            try:
                self._look_at(s)
            except NotNoise as reason:
                self.first.without_evidence[s] = reason.why

    def _look_at(self, s: int) -> None:
        z = self.sweeps[s]
        present = ~np.isnan(z)
        count = present.sum(axis=0)
        is_repeated = 2 * np.maximum(count - 1, 0).sum() >= max((count > 0).sum(), 1)
        z = z if is_repeated else z[present.argmax(axis=0), np.arange(len(count))][None]
        rounding = self._rounding[s].copy()
        if z.size > 1:
            rounding = np.fmax(rounding_variance(z, self.z0, self.frequency), rounding)
        # Rounding does not average down over the repeats, as the fit takes noise to.
        self._rounding[s] = rounding * count
        if is_repeated:
            reflection = np.where(present, to_reflection(z, self.z0), np.nan)
            self.first.wild[s], self.first.bad_sweeps[s] = gross_readings(reflection, rounding)
            repeats = self._repeats(s, self.first.wild[s])
            self._require_noise(s, evidence := repeats.scatter())
            self.repeats[s] = repeats
        elif (count > 0).sum() < FEWEST_POINTS:
            low, high = USUAL_FLOORS
            shape = Noise(1, low, 1 / high).in_reflection(to_reflection(z[0], self.z0), self.z0)
            self._require_noise(s, evidence := self._short_roughness(s, shape))
            self.short.add(s)
        else:
            self.rough[s] = self._roughness(z[0])
            evidence = Evidence.none(len(count))
            evidence.put(count > 0, self.rough[s].first_look())
        if len(count) >= FEWEST_POINTS / 2 and s not in self.short:
            level = local_level(np.where(evidence.dof > 0, evidence.variance, np.nan))
            evidence = evidence.scaled(np.fmin(_CLIP * level / evidence.variance, 1))
        self._put(self.first, s, evidence)

    def _require_noise(self, s: int, evidence: Evidence) -> None:
        """Exact arithmetic has neither scatter nor a last digit."""
        variance = (evidence.variance + self._rounding[s])[evidence.dof > 0]
        if not np.median(variance) > ROUNDING_SD**2:
            raise NotNoise(NoEvidence.last_digit)

    def _short_roughness(self, s: int, sd: Real) -> Evidence:
        present = ~np.isnan(self.sweeps[s])
        at, evidence = np.flatnonzero(present.any(axis=0)), Evidence.none(len(sd))
        z = self.sweeps[s][present.argmax(axis=0)[at], at]
        evidence.put(at, short_roughness(z, self.frequency[at], self.z0[at], sd[at]))
        return evidence

    def _repeats(self, s: int, wild: Real) -> Repeats:
        z = self.sweeps[s]
        reflection = np.where(np.isnan(z) | (wild > 0), np.nan, to_reflection(z, self.z0))
        return Repeats(reflection[~np.isnan(reflection).all(axis=1)], self.frames())

    def _gauge(self, present: Mask) -> Gauge:
        return self._gauges.setdefault(present.tobytes(), Gauge(self.frequency[present]))

    def _roughness(self, z: Complex) -> Roughness:
        present = ~np.isnan(z)
        return Roughness(self._gauge(present), z[present], self.z0[present])

    def _put(self, shown: Shown, s: int, evidence: Evidence) -> None:
        shown.evidence.put(s, replace(evidence, variance=evidence.variance + self._rounding[s]))

    def examine(self, sd: Real, least: float = 0) -> Shown:
        """`sd` (S, F) is the noise's shape in Γ. Nothing is wild within `least` times sd²."""
        first, floors = self.first, np.nan_to_num(self._rounding / sd**2, posinf=0)
        wild = [sizes.copy() for sizes in first.wild]
        shown = Shown(Evidence.none(sd.shape), dict(first.without_evidence), wild, first.bad_sweeps)
        leasts = np.maximum(np.median(floors, axis=1), least)
        self._examine_repeats(shown, sd, leasts)
        self._examine_singles(shown, sd, leasts)
        for s in self.short:
            with suppress(NotNoise):
                self._put(shown, s, self._short_roughness(s, sd[s]))
        shown.spurs = find_spurs(shown.powers, sd)
        shown.evidence.dof[:, shown.spurs] = 0
        return shown

    def _examine_singles(self, shown: Shown, sd: Real, leasts: Real) -> None:
        present = {s: ~np.isnan(self.sweeps[s]) for s in self.rough}
        found = {
            s: rough.examine(sd[s, present[s].any(axis=0)], leasts[s])
            for s, rough in self.rough.items()
        }
        length, kept = _common_length({s: one.trace for s, one in found.items()})
        shown.length = max(shown.length, length, key=lambda one: one.points)
        shown.without_evidence |= dict.fromkeys(found.keys() - kept, NoEvidence.long_noise)
        for s in kept:
            one, at = found[s], np.asarray(present[s].any(axis=0))
            shown.wild[s][present[s].argmax(axis=0)[at], at] = one.wild
            shown.steps[s], power = np.zeros(len(at), bool), np.full((1, len(at)), np.nan)
            shown.steps[s][at], power[0, at] = one.trace.steps, one.excess
            evidence = Evidence.none(len(at))
            evidence.put(at, one.evidence.scaled(length.gain))
            self._put(shown, s, evidence)
            shown.powers[s] = Powers(power, one.lever, 1.0, leasts[s])

    def _examine_repeats(self, shown: Shown, sd: Real, leasts: Real) -> None:
        repeats = dict(self.repeats)
        for s, one in self.repeats.items():
            power, is_wild = isolated_power(one.deviations / (one.frame * sd[s]), leasts[s])
            if is_wild.any():
                at = np.asarray(is_wild.any(axis=0))
                shown.wild[s][:, at] = np.maximum(shown.wild[s][:, at], self._blame(s, at))
                repeats[s] = self._repeats(s, shown.wild[s])
            shown.powers[s] = Powers(power * sd[s] ** 2, 1.0, 1 - 1 / len(power), leasts[s])
            if len(self.frequency) >= FEWEST_POINTS:
                shown.steps[s] = self._steps(s, shown.wild[s], sd[s], leasts[s])
        if len(self.frequency) >= FEWEST_POINTS:
            gauge = self._gauge(np.ones(len(self.frequency), bool))
            traces = [trace for s, one in repeats.items() for trace in one.traces(gauge, sd[s])]
            # What does not level off between repeats is an offset, and is charged as one.
            shown.length = noise_length(traces) or SweepCorrelation()
        for s, one in repeats.items():
            if one.has_offset(sd[s], shown.length.points, self._rounding[s] / one.count):
                shown.drifting[s] = one
                self._put(shown, s, one.roughness(shown.length))
            else:
                self._put(shown, s, one.scatter(shown.length.points))

    def _blame(self, s: int, at: Mask) -> Real:
        """(m, K): the size of each reading that may be the wild one, at K frequencies."""
        z = self.sweeps[s]
        reflection = np.where(np.isnan(z), np.nan, to_reflection(z, self.z0))[:, at]
        middle = complex_from(
            *(np.nanmedian(x, axis=0) for x in (reflection.real, reflection.imag))
        )
        distance: Real = np.nan_to_num(abs(reflection - middle))
        if len(z) > 2:
            far = distance * _TELLS_APART > distance.max(axis=0)
            return np.where(far | (2 * far.sum(axis=0) >= len(z)), 2 * distance.max(axis=0), 0)
        try:
            rough = np.array([self._roughness(row).spike_at(at[~np.isnan(row)]) for row in z])
        except NotNoise:
            return 2 * distance
        return np.where(rough * _TELLS_APART > rough.max(axis=0), 2 * distance, 0.0)

    def _steps(self, s: int, wild: Real, sd: Real, least: float) -> Mask:
        """(F,): in the repeat that has the fewest wild points."""
        z, steps = self.sweeps[s][(wild > 0).sum(axis=1).argmin()], np.zeros(len(sd), bool)
        with suppress(NotNoise):
            present = ~np.isnan(z)
            steps[present] = self._roughness(z).examine(sd[present], max(least, 1)).trace.steps
        return steps


def _common_length(traces: dict[int, Trace]) -> tuple[SweepCorrelation, list[int]]:
    """A meter smooths all its sweeps alike. Of four or more, a few may have a ripple of its own."""
    if length := noise_length(list(traces.values())):
        return length, list(traces)
    kept = [s for s, trace in traces.items() if len(traces) > 3 and noise_length([trace])]
    if 2 * len(kept) > len(traces) and (length := noise_length([traces[s] for s in kept])):
        return length, kept
    return SweepCorrelation(), []
