"""How repeated sweeps of one standard differ: by noise, by a smooth offset, or by a bad reading.

The noise is independent from point to point. The offset comes from drift or reconnection, and has
one degree of freedom for each further sweep, however many frequencies there are. Standards whose
offsets are alike are therefore taken to show one cause, and pool their estimates. A reading that
stands apart from its repeats is neither: it is a spike, or belongs to a bad sweep.

This separation is our own. Without it, an offset would average down over a sweep as noise does;
tests/noise/test_measured.py shows the coverage with reconnected standards.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bilinear.base.arrays import (
    Array,
    Complex,
    Integers,
    Mask,
    Real,
    complex_from,
    squared,
    unit_phase,
)
from bilinear.core.least_squares import ROUNDING_SD
from bilinear.gum.significance import OWN_NOISE_LEVEL, SPIKE_LEVEL, f_tail
from bilinear.meter.noise_models import Offset, RepeatCorrelation, SweepCorrelation
from bilinear.noise.correlation import Trace
from bilinear.noise.differences import ORDER, FrequencyGrid, level_beside, local_level, mean_power
from bilinear.noise.disturbances import spike_threshold
from bilinear.noise.variance_estimates import VarianceEstimates

_MOST_PAIRS = 3
"""The pairs of sweeps whose correlation length is sought. More would cost time, and add little."""
_BAND_COUNTS = (1, 4, 16, 64)
"""An offset is sought as a difference between so many bands of the sweep."""
_SMOOTHING_PENALTY = 6.0
"""In χ², for each parameter of the smoothed offset. It is above Mallows' 2, to keep noise out."""
_ALIKE = 25.0
"""The largest ratio of variances among offsets that pool their estimates."""
_GROSS = 1e4
"""A reading's squared distance over the others' variance that is beyond chance even among three."""
_NOISIER = 10.0
"""In variance. A sweep that is less than so much rougher than its repeats is averaged as it is."""
_REACH = 3
"""The points on either side whose median stands for the smooth offset."""


class Repeats:
    """m sweeps of Γ (m, F) at rising frequencies, with NaN for a missing reading.

    Attributes
    ----------
    count : (F,)
        The number of readings at each frequency.
    deviations : (m, F)
        From their mean, scaled so that each has the variance of one reading.
    frame : (F,)
        The phase that an offset turns with. It is that of a constant, of the reading or of one of
        `frames`, such as a cable's, whichever makes the offset smoothest. White noise is the same
        in all.
    """

    def __init__(self, reflection: Complex, frames: Sequence[Complex]) -> None:
        present = ~np.isnan(reflection)
        self.count = present.sum(axis=0)
        mean = np.where(present, reflection, 0).sum(axis=0) / self.count
        self.deviations = (reflection - mean) * np.sqrt(self.count / (self.count - 1))
        self._dof = np.where(self.count > 1, 2 * (self.count - 1) / self.count, 0)
        self.frame = min(
            (unit_phase(frame) for frame in (np.ones(len(mean), complex), mean, *frames)),
            key=lambda frame: np.nansum(np.abs(np.diff(self.deviations / frame))),
        )

    def estimates(self, length: float, correlation: RepeatCorrelation) -> VarianceEstimates:
        """Return the variance of the deviations, which is the noise if there is no offset.

        `length` is the correlation length along the sweep, in points. Successive repeats that are
        correlated scatter too little about their own mean, and have fewer degrees of freedom.
        """
        if not correlation.by_lag:
            return VarianceEstimates.of(self.deviations, self._dof / length)
        n = np.maximum(self.count, 2)
        dof = self._dof / length * correlation.scatter_dof(n) / (n - 1)
        bias = (1 - 1 / correlation.effective_count(n)) / (1 - 1 / n)
        return VarianceEstimates.of(self.deviations, dof).scaled(1 / bias)

    def estimates_beside_offset(self, correlation: SweepCorrelation) -> VarianceEstimates:
        """Return the variance of the noise alone, from the deviations' differences along the sweep.

        A short sweep takes a low order, which leaves it more differences.
        """
        size = len(self.frame)
        order = ORDER if correlation.points > 1 else 1 if size < 6 else 2 if size < 30 else 3
        gain = math.comb(2 * order, order)
        noise = np.full(self.deviations.shape, np.nan, complex)
        steps = np.diff(self.deviations / self.frame, order) / math.sqrt(gain)
        noise[:, order // 2 :][:, : size - order] = steps
        overlap = math.comb(4 * order, 2 * order) / gain**2 if size > order + 1 else 1
        return VarianceEstimates.of(noise * self.frame, self._dof / overlap).scaled(
            correlation.gain
        )

    def traces(self, grid: FrequencyGrid, sd: Real) -> list[Trace]:
        """Return the differences between a few pairs of sweeps, for their variogram."""
        pairs = (self.deviations[:-1:2] - self.deviations[1::2])[:_MOST_PAIRS] / self.frame
        return [Trace(grid, pair, sd, np.zeros(len(sd), bool)) for pair in pairs]

    def has_offset(
        self, sd: Real, rounding: Real, length: float, correlation: RepeatCorrelation
    ) -> bool:
        """Return whether the sweeps differ by an offset, by an analysis of variance between bands.

        Only the shape of the noise `sd` (F,) counts. `rounding` (F,) is the last digit's variance,
        since a digit that flips is no offset. The other arguments are as for `estimates`.
        """
        white = self._whitened(sd)[:, self.count > 1]
        sweeps, size = white.shape
        least = 2 * sweeps * (rounding / sd**2)[self.count > 1].sum()
        counts = [n for n in _BAND_COUNTS if n == 1 < size or 4 * n * length <= size]
        of_each_point = 2 * correlation.scatter_dof(sweeps)
        for count in counts:
            starts = np.arange(count) * size // count
            sums = np.add.reduceat(white, starts, axis=1)
            between = (squared(sums) / np.diff(starts, append=size)).sum()
            within = max(squared(white).sum() - between, least)
            ratio = between / count / (within / (size - count)) / length
            dof = of_each_point * np.array([count, (size - count) / length])
            if f_tail(dof[0], dof[1], ratio) < OWN_NOISE_LEVEL / len(counts):
                return True
        return False

    def offset_components(self, sd: Real, length: float) -> Complex:
        """Return the uncertainty components (m, F) of one sweep's offset, in Γ.

        They are the deviations with their noise `sd` (F,) smoothed out, by the moving average that
        has the least penalised χ².
        """
        white, size = self._whitened(sd), len(sd)
        present = (self.count > 1) & (sd > 0)
        best = math.inf, white
        for reach in {0, *(size >> shift for shift in range(size.bit_length()))}:
            weight = np.maximum(_moving_sum(present, reach), 1)
            smooth = _moving_sum(white, reach) / weight * present
            parameters = 2 * len(white) * (present / weight).sum()
            cost = squared(white - smooth).sum() + _SMOOTHING_PENALTY * length * parameters
            best = min(best, (cost, smooth), key=lambda option: option[0])
        components: Complex = np.nan_to_num(best[1] * self.frame * sd / np.sqrt(self.count))
        return components

    def isolated_spikes(self, frequency: Real, sd: Real, least: float) -> tuple[Real, Mask]:
        """Return (m, F) each deviation's power beside the offset, over sd², and the spikes.

        The noise's variance is taken to be at least `least` times sd².
        """
        white = self.deviations / (self.frame * sd)
        power, size = squared(white) / 2, white.shape[1]
        if size <= 2 * _REACH:
            return power, np.zeros(white.shape, bool)
        steps = squared(np.diff(white)) / 4
        level = max(mean_power(steps), least)
        # Only a large deviation is worth comparing with its neighbours' median.
        rows, at = np.nonzero(power > level * _REACH)
        padded = np.pad(np.nan_to_num(white), ((0, 0), (_REACH, _REACH)), "reflect")
        near = padded[rows[:, None], at[:, None] + np.arange(2 * _REACH + 1)]
        offset = complex_from(np.median(near.real, axis=1), np.median(near.imag, axis=1))
        power[rows, at] = np.minimum(power[rows, at], squared(white[rows, at] - offset) / 2)
        # A contact's inductance grows with f, so a median lags far behind at the top of a sweep.
        beside_line = _power_beside_line(white * sd, rows, at, frequency, sd)
        power[rows, at] = np.fmin(power[rows, at], beside_line)
        threshold = spike_threshold(white.size)
        is_spike = power > threshold * level
        # A spike must also stand out from the noise on both sides of it.
        for row in np.flatnonzero(is_spike.any(axis=1)):
            beside = np.nan_to_num(np.append(steps[row], steps[row, -1]), nan=level)
            is_spike[row] &= power[row] > threshold * level_beside(beside, 4 * _REACH) / math.log(2)
        return power, is_spike

    def _whitened(self, sd: Real) -> Complex:
        white: Complex = np.nan_to_num(self.deviations / (self.frame * sd), posinf=0, neginf=0)
        return white


def _power_beside_line(
    sweeps: Complex, rows: Integers, at: Integers, frequency: Real, sd: Real
) -> Real:
    """Return (K,) the power of the points `sweeps[rows, at]`, each about a straight line in f.

    The line is fitted to that point's neighbours. The power is |δ|²/2 over the variance that the
    noise `sd` (F,) gives the distance δ.
    """
    first = np.clip(at - _REACH, 0, len(sd) - 2 * _REACH - 1)
    near = first[:, None] + np.arange(2 * _REACH + 1)
    values, x = sweeps[rows[:, None], near], frequency[near] - frequency[at, None]
    weight = np.where((near == at[:, None]) | np.isnan(values), 0, sd[near] ** -2)
    total, first_moment, second_moment = ((weight * x**n).sum(axis=1) for n in range(3))
    shares = weight * (second_moment[:, None] - first_moment[:, None] * x)
    determinant = total * second_moment - first_moment**2
    distance = sweeps[rows, at] - np.nansum(shares * values, axis=1) / determinant
    power: Real = squared(distance) / 2 / (sd[at] ** 2 + second_moment / determinant)
    return power


def _moving_sum(values: Array, reach: int) -> Array:
    """Return the sum of the values within `reach` of each, along the last axis."""
    size = values.shape[-1]
    totals = np.cumsum(np.insert(values, 0, 0, axis=-1), axis=-1)
    index = np.arange(size)
    sums: Array = totals[..., np.minimum(index + reach + 1, size)]
    sums -= totals[..., np.maximum(index - reach, 0)]
    return sums


def pooled_offsets(
    seen: dict[int, Complex], sd: Real, reflection: Complex, in_series: bool
) -> dict[int, Offset]:
    """Return the offset of each standard that has one, with alike ones pooled.

    Parameters
    ----------
    seen : dict
        The components (m, F) of the offsets that were found, by the standard's position.
    sd, reflection : (S, F)
        The noise and the mean Γ of all the standards.
    in_series : bool
        Offsets are compared as impedances in series, as an LCR meter's contacts give them.
        Otherwise they are compared with the noise, which follows |Γ| as an analyser's drift does.
    """
    unit = (1 - reflection) ** 2 if in_series else sd + 0j
    levels = {
        s: np.nansum(squared(components / sd[s])) / np.nansum(squared(unit[s] / sd[s]))
        for s, components in seen.items()
    }
    found: dict[int, Offset] = {}
    for first in sorted(levels, key=lambda s: -levels[s]):
        group = [s for s in levels if s not in found and levels[s] * _ALIKE >= levels[first]]
        dofs = [len(seen[s]) - 1.0 for s in group]
        for s in group:
            level = np.average([levels[other] for other in group], weights=dofs)
            found[s] = Offset(seen[s] * np.sqrt(level / levels[s]), sum(dofs), first)
    is_read = ~np.isnan(unit)
    least = int((np.nansum(np.abs(unit), axis=1) / np.maximum(is_read.sum(axis=1), 1)).argmax())
    if in_series and least in found:
        # What shows on the short is in series with the others too, though their noise hides it.
        for s in set(range(len(unit))) - set(found):
            components = np.nan_to_num(
                found[least].components * unit[s] / unit[least], posinf=0, neginf=0
            )
            found[s] = replace(found[least], components=components)
    return dict(sorted(found.items()))


def outlying_readings(reflection: Complex, rounding: Real) -> tuple[Real, Mask]:
    """Return (m, F) the distance of each reading that is far from its repeats, and the bad sweeps.

    It takes three or more repeats (m, F) of Γ, and no knowledge of the noise. The distance is 0 for
    a sound reading. A sweep is bad if most of it is far off, or if it is far rougher than the rest.
    `rounding` (F,) is the last digit's variance, within which equal repeats prove nothing.
    """
    count, size = (~np.isnan(reflection)).sum(axis=0), reflection.shape[1]
    if len(reflection) < 3:
        return np.zeros(reflection.shape), np.zeros(len(reflection), bool)
    distance, ratio = _against_others(reflection, rounding)
    is_far = ratio > _outlier_ratio(count - 2)
    is_bad = is_far.sum(axis=1) > max((count > 2).sum() / 2, 1)
    if size > 2 * _REACH:
        rough = np.nan_to_num(_against_others(np.diff(reflection), 2 * rounding[1:])[1])
        limit = max(_NOISIER, float(_outlier_ratio(np.array(size / 3))))
        is_bad |= np.median(rough, axis=1) > limit
    power = distance**2 * (is_far | is_bad[:, None])
    # Where a bad sweep happens to cross the others, it is still as uncertain as it is nearby.
    for row in np.flatnonzero(is_bad):
        power[row] = np.maximum(power[row], local_level(distance[row] ** 2))
    return np.nan_to_num(np.sqrt(power)), is_bad


def _against_others(values: Complex, rounding: Real) -> tuple[Real, Real]:
    """Return each value's distance from the others' mean, and its square over their variance."""
    count = (~np.isnan(values)).sum(axis=0)
    power = squared(values - np.nansum(values, axis=0) / count) * count / (count - 1)
    total = np.nansum(power, axis=0) * (count - 1) / count
    variance = np.maximum((total - power) / (count - 2), 2 * rounding + ROUNDING_SD**2)
    return np.sqrt(power * count / (count - 1)), np.where(count > 2, power / variance, np.nan)


def _outlier_ratio(dof: Real) -> Real:
    """Return the critical F(2, ν) of a spike. A contact moves one part, so ν counts readings."""
    dof = np.maximum(dof, 1)
    limit: Real = np.minimum(dof / 2 * (SPIKE_LEVEL ** (-2 / dof) - 1), _GROSS)
    return limit
