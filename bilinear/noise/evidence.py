"""What the standards' readings show of the noise: by their repeats, or else by their roughness.

Finding a spike takes a knowledge of the noise, and estimating the noise takes readings without
spikes. The readings are therefore gone through twice. A first look clips the large estimates, and
is good enough for a rough variance function. With that function's shape, each sweep is then
examined for disturbances, offsets and correlation.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real, complex_from, squared
from bilinear.core.least_squares import ROUNDING_SD
from bilinear.core.transform import to_reflection
from bilinear.meter.noise_models import RepeatCorrelation, SweepCorrelation
from bilinear.meter.variance_function import USUAL_FLOORS, Noise
from bilinear.noise.correlation import Trace, repeat_correlation, sweep_correlation
from bilinear.noise.differences import FrequencyGrid, local_level, median
from bilinear.noise.disturbances import PointPowers, find_spurs
from bilinear.noise.repeats import Repeats, outlying_readings
from bilinear.noise.resolution import last_digits, rounding_variance
from bilinear.noise.roughness import FEWEST_POINTS, DenseSweep, short_sweep_estimates
from bilinear.noise.variance_estimates import NoEstimate, VarianceEstimates, WhyNoEstimate

_CLIP = 8.0
"""In the first pass, each estimate of variance is capped at this many times the local level. That
leaves noise as it is, and keeps spikes from inflating the estimates."""
_TELLS_APART = 3.0
"""Of two sweeps that differ at a point, one that is so much rougher there holds the spike."""


@dataclass
class NoiseEvidence:
    """What S standards show at F rising frequencies. The dicts go by the standard's position.

    Attributes
    ----------
    estimates : VarianceEstimates, (S, F)
        Of the noise, with the variance of a last digit that does not average down.
    without_estimates : dict
        Why a standard shows no noise.
    spikes : list
        For each standard, (m, F): the size in Γ of each outlying reading; 0 for the others.
    bad_sweeps : dict
        (m,): which of a standard's sweeps are far from its others.
    steps : dict
        (F,): the first frequency after each step.
    with_offsets : dict
        The repeats that differ by a smooth offset, which is not taken as noise.
    point_powers : dict
        Each point's distance from its neighbours, in which `find_spurs` looks for interference.
    spurs : (F,)
        The frequencies that have it. Their estimates get no degrees of freedom.
    """

    estimates: VarianceEstimates
    without_estimates: dict[int, WhyNoEstimate]
    spikes: list[Real]
    bad_sweeps: dict[int, Mask]
    steps: dict[int, Mask] = field(default_factory=dict)
    with_offsets: dict[int, Repeats] = field(default_factory=dict)
    sweep_correlation: SweepCorrelation = field(default_factory=SweepCorrelation)
    repeat_correlation: RepeatCorrelation = field(default_factory=RepeatCorrelation)
    point_powers: dict[int, PointPowers] = field(default_factory=dict)
    spurs: Mask = field(default_factory=lambda: np.zeros(0, bool))


class StandardsSweeps:
    """The readings of S standards at F rising frequencies, sorted by how each shows its noise.

    Parameters
    ----------
    sweeps : sequence
        Each standard's readings (m, F) in ohms, with NaN for a missing one.
    frames : callable
        Returns phases (F,) that an offset between repeats may turn with.

    Attributes
    ----------
    repeated, dense, short
        By position: the standards that have repeats, one dense sweep, or one short sweep.
    first_look : NoiseEvidence
        What they show with no knowledge of the noise.
    """

    def __init__(
        self,
        sweeps: Sequence[Complex],
        frequency: Real,
        z0: Real,
        frames: Callable[[], list[Complex]],
    ) -> None:
        self._sweeps, self._frequency, self._z0, self._frames = sweeps, frequency, z0, frames
        self.repeated: dict[int, Repeats] = {}
        self.dense: dict[int, DenseSweep] = {}
        self.short: set[int] = set()
        self._grids: dict[bytes, FrequencyGrid] = {}
        self._rounding = np.zeros((len(sweeps), len(frequency)))
        if len(frequency) < FEWEST_POINTS:
            # So few readings cannot be trusted to show their own rounding as noise.
            digits = last_digits(sweeps, z0, frequency)
            self._rounding[:] = [squared(one).max(axis=(0, 1)) for one in digits]
        spikes = [np.zeros(z.shape) for z in sweeps]
        self.first_look = NoiseEvidence(
            VarianceEstimates.none(self._rounding.shape), {}, spikes, {}
        )
        for s in range(len(sweeps)):
            try:
                self._record(self.first_look, s, self._first_estimates(s))
            except NoEstimate as reason:
                self.first_look.without_estimates[s] = reason.why

    def examine(self, sd: Real, least: float = 0) -> NoiseEvidence:
        """Return the evidence without the disturbances, given the noise's shape `sd` (S, F) in Γ.

        The variance is taken to be at least `least` times sd², so nothing smaller is a spike.
        """
        first, leasts = self.first_look, np.full(len(sd), float(least))
        for s in np.flatnonzero(self._rounding.any(axis=1)).tolist():
            leasts[s] = max(median(np.nan_to_num(self._rounding[s] / sd[s] ** 2, posinf=0)), least)
        spikes = [sizes.copy() for sizes in first.spikes]
        found = NoiseEvidence(
            VarianceEstimates.none(sd.shape),
            dict(first.without_estimates),
            spikes,
            first.bad_sweeps,
        )
        self._examine_repeated(found, sd, leasts)
        self._examine_dense(found, sd, leasts)
        for s in self.short:
            with suppress(NoEstimate):
                self._record(found, s, self._short_estimates(s, sd[s]))
        found.spurs = find_spurs(found.point_powers, sd)
        found.estimates.dof[:, found.spurs] = 0
        return found

    def _first_estimates(self, s: int) -> VarianceEstimates:
        """Sort one standard into its kind, and return its estimates with any spikes clipped."""
        count = (~np.isnan(self._sweeps[s])).sum(axis=0)
        is_repeated = 2 * np.maximum(count - 1, 0).sum() >= max((count > 0).sum(), 1)
        z = self._sweeps[s] if is_repeated else self._one_sweep(s)[None]
        rounding = self._rounding[s].copy()
        if z.size > 1:
            rounding = np.fmax(rounding_variance(z, self._z0, self._frequency), rounding)
        # Rounding does not average down over the repeats, as the fit takes noise to.
        self._rounding[s] = rounding * count
        if is_repeated:
            first = self.first_look
            first.spikes[s], first.bad_sweeps[s] = outlying_readings(self._reflection(s), rounding)
            repeats = self._repeats(s, first.spikes[s])
            estimates = self._unless_exact(s, repeats.estimates(1, RepeatCorrelation()))
            self.repeated[s] = repeats
        elif (count > 0).sum() < FEWEST_POINTS:
            usual = Noise(1, USUAL_FLOORS[0], 1 / USUAL_FLOORS[1])
            shape = usual.in_reflection(to_reflection(z[0], self._z0), self._z0)
            estimates = self._unless_exact(s, self._short_estimates(s, shape))
            self.short.add(s)
            return estimates
        else:
            self.dense[s] = self._dense_sweep(z[0])
            estimates = self.dense[s].first_estimates().spread_over(count > 0)
        if len(count) < FEWEST_POINTS / 2:
            return estimates
        level = local_level(np.where(estimates.dof > 0, estimates.variance, np.nan))
        return estimates.scaled(np.fmin(_CLIP * level / estimates.variance, 1))

    def _examine_dense(self, found: NoiseEvidence, sd: Real, leasts: Real) -> None:
        """Add what the single dense sweeps show to the evidence."""
        present = {s: ~np.isnan(self._sweeps[s]) for s in self.dense}
        noise = {
            s: sweep.examine(sd[s, present[s].any(axis=0)], leasts[s])
            for s, sweep in self.dense.items()
        }
        correlation, kept = _common_correlation({s: one.trace for s, one in noise.items()})
        found.sweep_correlation = max(found.sweep_correlation, correlation, key=lambda c: c.points)
        found.without_estimates |= dict.fromkeys(
            noise.keys() - kept, WhyNoEstimate.long_correlation
        )
        for s in kept:
            one, at = noise[s], np.asarray(present[s].any(axis=0))
            if one.spikes.any():
                found.spikes[s][present[s].argmax(axis=0)[at], at] = one.spikes
            found.steps[s], power = np.zeros(len(at), bool), np.full(len(at), np.nan)
            found.steps[s][at], power[at] = one.trace.steps, one.point_power
            self._record(found, s, one.estimates.scaled(correlation.gain).spread_over(at))
            found.point_powers[s] = PointPowers(power[None], one.inflation, 1.0, leasts[s])

    def _examine_repeated(self, found: NoiseEvidence, sd: Real, leasts: Real) -> None:
        """Add what the standards with repeats show to the evidence."""
        repeated, is_dense = dict(self.repeated), len(self._frequency) >= FEWEST_POINTS
        for s, one in self.repeated.items():
            power, is_spike = one.isolated_spikes(self._frequency, sd[s], leasts[s])
            if is_spike.any():
                at = np.asarray(is_spike.any(axis=0))
                found.spikes[s][:, at] = np.maximum(
                    found.spikes[s][:, at], self._spike_sizes(s, at)
                )
                repeated[s] = self._repeats(s, found.spikes[s])
            weight = 1 - 1 / len(power)
            found.point_powers[s] = PointPowers(power * sd[s] ** 2, 1.0, weight, leasts[s])
            if is_dense:
                found.steps[s] = self._steps(s, found.spikes[s], sd[s], leasts[s])
        if is_dense and repeated:
            grid = self._grid(np.ones(len(self._frequency), bool))
            traces = [trace for s, one in repeated.items() for trace in one.traces(grid, sd[s])]
            # What does not level off between repeats is an offset, and is found as one below.
            found.sweep_correlation = sweep_correlation(traces) or SweepCorrelation()
        length = found.sweep_correlation.points

        def has_offset(s: int) -> bool:
            rounding = self._rounding[s] / repeated[s].count
            return repeated[s].has_offset(sd[s], rounding, length, found.repeat_correlation)

        # An offset that wanders would pass for a running average, and the other way round.
        with_offsets = set(filter(has_offset, repeated))
        without = (one.deviations for s, one in repeated.items() if s not in with_offsets)
        found.repeat_correlation = repeat_correlation(without)
        if found.repeat_correlation.by_lag:
            with_offsets = set(filter(has_offset, with_offsets))
        for s, one in repeated.items():
            if s in with_offsets:
                found.with_offsets[s] = one
                self._record(found, s, one.estimates_beside_offset(found.sweep_correlation))
            else:
                self._record(found, s, one.estimates(length, found.repeat_correlation))

    def _spike_sizes(self, s: int, at: Mask) -> Real:
        """Return (m, K) the size of each reading that may be the spike, at K frequencies.

        Among three or more it is the one far from the median. Of two, it is the rougher sweep's.
        """
        z, reflection = self._sweeps[s], self._reflection(s)[:, at]
        middle = complex_from(
            *(np.nanmedian(x, axis=0) for x in (reflection.real, reflection.imag))
        )
        distance: Real = np.nan_to_num(abs(reflection - middle))
        if len(z) > 2:
            far = distance * _TELLS_APART > distance.max(axis=0)
            return np.where(far | (2 * far.sum(axis=0) >= len(z)), 2 * distance.max(axis=0), 0)
        try:
            each = [self._dense_sweep(row).largest_difference_at(at[~np.isnan(row)]) for row in z]
        except NoEstimate:
            return 2 * distance
        rough = np.array(each)
        return np.where(rough * _TELLS_APART > rough.max(axis=0), 2 * distance, 0.0)

    def _steps(self, s: int, spikes: Real, sd: Real, least: float) -> Mask:
        """Return (F,) the steps in the one of a standard's sweeps that has the fewest spikes."""
        z, steps = self._sweeps[s][(spikes > 0).sum(axis=1).argmin()], np.zeros(len(sd), bool)
        with suppress(NoEstimate):
            present = ~np.isnan(z)
            steps[present] = self._dense_sweep(z).examine(sd[present], max(least, 1)).trace.steps
        return steps

    def _record(self, evidence: NoiseEvidence, s: int, estimates: VarianceEstimates) -> None:
        evidence.estimates[s] = replace(estimates, variance=estimates.variance + self._rounding[s])

    def _unless_exact(self, s: int, estimates: VarianceEstimates) -> VarianceEstimates:
        """Return the estimates, unless they are of exact arithmetic, with no noise and no digit."""
        if not median((estimates.variance + self._rounding[s])[estimates.dof > 0]) > ROUNDING_SD**2:
            raise NoEstimate(WhyNoEstimate.last_digit)
        return estimates

    def _one_sweep(self, s: int) -> Complex:
        """Return (F,) a standard's first reading at each frequency, in ohms."""
        z = self._sweeps[s]
        first: Complex = (
            z[0] if len(z) == 1 else z[np.isnan(z).argmin(axis=0), np.arange(z.shape[1])]
        )
        return first

    def _reflection(self, s: int) -> Complex:
        z = self._sweeps[s]
        return np.where(np.isnan(z), np.nan, to_reflection(z, self._z0))

    def _repeats(self, s: int, spikes: Real) -> Repeats:
        """Return a standard's repeats without its spikes, and without any sweep left empty."""
        reflection = np.where(spikes > 0, np.nan, self._reflection(s))
        return Repeats(reflection[~np.isnan(reflection).all(axis=1)], self._frames())

    def _short_estimates(self, s: int, sd: Real) -> VarianceEstimates:
        at = ~np.isnan(z := self._one_sweep(s))
        return short_sweep_estimates(z[at], self._frequency[at], self._z0[at], sd[at]).spread_over(
            at
        )

    def _dense_sweep(self, z: Complex) -> DenseSweep:
        present = ~np.isnan(z)
        return DenseSweep(self._grid(present), z[present], self._z0[present])

    def _grid(self, present: Mask) -> FrequencyGrid:
        """Return the grid of these frequencies, which all sweeps that have them share."""
        return self._grids.setdefault(present.tobytes(), FrequencyGrid(self._frequency[present]))


def _common_correlation(traces: dict[int, Trace]) -> tuple[SweepCorrelation, list[int]]:
    """Return the correlation along these sweeps, and the standards whose noise levels off.

    A meter smooths all its sweeps alike. Of four or more, a few may have a ripple of their own.
    """
    if found := sweep_correlation(list(traces.values())):
        return found, list(traces)
    kept = [s for s, trace in traces.items() if len(traces) > 3 and sweep_correlation([trace])]
    if 2 * len(kept) > len(traces) and (found := sweep_correlation([traces[s] for s in kept])):
        return found, kept
    return SweepCorrelation(), []
