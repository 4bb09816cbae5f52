"""Repeated sweeps of one standard differ from point to point, and by a smooth offset.

The offset comes from drift or reconnection. It has one degree of freedom for each further sweep,
however many frequencies there are. So standards whose offsets are alike are taken to show one
cause, and share one estimate of it, with all their degrees of freedom.

A reading that stands apart from its repeats is neither: it is a wild point, or of a bad sweep.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Array, Complex, Mask, Real, complex_from, squared, unit_phase
from bilinear.core.least_squares import ROUNDING_SD
from bilinear.gum.significance import OWN_NOISE_LEVEL, WILD_LEVEL, f_tail
from bilinear.meter.noise_models import Offset, SweepCorrelation
from bilinear.noise.differences import ORDER, Gauge, level_beside, local_level
from bilinear.noise.evidence import Evidence, wild_power
from bilinear.noise.length import Trace

_MOST_PAIRS = 3
"""Of sweeps whose length is sought. More would cost time, and add little."""
_SMOOTHING_PENALTY = 6.0
"""For each parameter of the smoothed offset, in χ². Above Mallows' 2, to keep noise out of it."""
_GROSS = 1e4
"""Of a reading's squared distance over the others' variance: beyond chance even among three."""
_NOISIER = 10.0
"""In variance. A sweep that is less than this much rougher than its repeats is averaged as is."""
_REACH = 3
"""Points on either side whose median stands for the smooth offset."""


class Repeats:
    """m sweeps of Γ (m, F) at rising frequencies, with NaN for a missing reading.

    `frames` are phases (F,) that an offset may turn with, such as a cable's. The offset is sought
    in the one where it is smoothest; white noise is the same in all.
    """

    def __init__(self, reflection: Complex, frames: Sequence[Complex]) -> None:
        present = ~np.isnan(reflection)
        self.count = present.sum(axis=0)
        mean = np.where(present, reflection, 0).sum(axis=0) / self.count
        # Scaled so that each deviation has the variance of one reading.
        self.deviations = (reflection - mean) * np.sqrt(self.count / (self.count - 1))
        self._dof = np.where(self.count > 1, 2 * (self.count - 1) / self.count, 0)
        self.frame = min(
            (unit_phase(frame) for frame in (np.ones(len(mean), complex), mean, *frames)),
            key=lambda frame: np.nansum(np.abs(np.diff(self.deviations / frame))),
        )

    def scatter(self, length: float = 1) -> Evidence:
        """All of the differences as noise: right if there is no offset."""
        return Evidence.of(self.deviations, self._dof / length)

    def traces(self, gauge: Gauge, sd: Real) -> list[Trace]:
        """The differences of a few pairs of sweeps, for their length."""
        pairs = (self.deviations[:-1:2] - self.deviations[1::2])[:_MOST_PAIRS] / self.frame
        return [Trace(gauge, pair, sd, np.zeros(len(sd), bool)) for pair in pairs]

    def roughness(self, length: SweepCorrelation) -> Evidence:
        """The noise alone, from low differences along the sweep."""
        size = len(self.frame)
        order = ORDER if length.points > 1 else 1 if size < 6 else 2 if size < 30 else 3
        gain = math.comb(2 * order, order)
        noise = np.full(self.deviations.shape, np.nan, complex)
        steps = np.diff(self.deviations / self.frame, order) / math.sqrt(gain)
        noise[:, order // 2 :][:, : size - order] = steps
        overlap = math.comb(4 * order, 2 * order) / gain**2 if size > order + 1 else 1
        return Evidence.of(noise * self.frame, self._dof / overlap).scaled(length.gain)

    def _whitened(self, sd: Real) -> Complex:
        white: Complex = np.nan_to_num(self.deviations / (self.frame * sd), posinf=0, neginf=0)
        return white

    def has_offset(self, sd: Real, length: float, rounding: Real) -> bool:
        """Analysis of variance between and within stretches. Only the shape of `sd` (F,) counts.

        `rounding` (F,) is the last digit's variance: a digit that flips is no offset.
        """
        white = self._whitened(sd)[:, self.count > 1]
        sweeps, size = white.shape
        least = 2 * sweeps * (rounding / sd**2)[self.count > 1].sum()
        counts = [
            count for count in (1, 4, 16, 64) if count == 1 < size or 4 * count * length <= size
        ]
        for count in counts:
            starts = np.arange(count) * size // count
            sums = np.add.reduceat(white, starts, axis=1)
            between = (squared(sums) / np.diff(starts, append=size)).sum()
            within = max(squared(white).sum() - between, least)
            ratio = between / count / (within / (size - count)) / length
            dof = 2 * (sweeps - 1) * np.array([count, (size - count) / length])
            if f_tail(dof[0], dof[1], ratio) < OWN_NOISE_LEVEL / len(counts):
                return True
        return False

    def offset_errors(self, sd: Real, length: float) -> Complex:
        """Errors (m, F) in Γ of one sweep's offset: the deviations, less the noise `sd`."""
        white, size = self._whitened(sd), len(sd)
        present = (self.count > 1) & (sd > 0)
        best = math.inf, white
        for reach in {0, *(size >> shift for shift in range(size.bit_length()))}:
            weight = np.maximum(_moving_sum(present, reach), 1)
            smooth = _moving_sum(white, reach) / weight * present
            parameters = 2 * len(white) * (present / weight).sum()
            cost = squared(white - smooth).sum() + _SMOOTHING_PENALTY * length * parameters
            best = min(best, (cost, smooth), key=lambda option: option[0])
        errors: Complex = np.nan_to_num(best[1] * self.frame * sd / np.sqrt(self.count))
        return errors


def _moving_sum(values: Array, reach: int) -> Array:
    size = values.shape[-1]
    totals = np.cumsum(np.insert(values, 0, 0, axis=-1), axis=-1)
    index = np.arange(size)
    sums: Array = totals[..., np.minimum(index + reach + 1, size)]
    sums -= totals[..., np.maximum(index - reach, 0)]
    return sums


_ALIKE = 25.0
"""The largest ratio of variances within a group."""


def shared_offsets(
    seen: dict[int, Complex], sd: Real, reflection: Complex, in_series: bool
) -> dict[int, Offset]:
    """From the errors (m, F) `seen` on some standards; the noise `sd` and Γ are (S, F).

    `in_series` compares offsets as impedances in series, as an LCR meter's contacts give them.
    Otherwise they are compared with the noise, which follows |Γ| as an analyser's drift does.
    """
    unit = (1 - reflection) ** 2 if in_series else sd + 0j
    levels = {
        s: np.nansum(squared(errors / sd[s])) / np.nansum(squared(unit[s] / sd[s]))
        for s, errors in seen.items()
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
            errors = np.nan_to_num(found[least].errors * unit[s] / unit[least], posinf=0, neginf=0)
            found[s] = replace(found[least], errors=errors)
    return dict(sorted(found.items()))


def gross_readings(reflection: Complex, least: Real) -> tuple[Real, Mask]:
    """Among three or more repeats (m, F) of Γ: each gross reading's distance, and bad sweeps (m,).

    `least` (F,) is the variance of the last digit, within which equal repeats prove nothing.
    """
    count, size = (~np.isnan(reflection)).sum(axis=0), reflection.shape[1]
    if len(reflection) < 3:
        return np.zeros(reflection.shape), np.zeros(len(reflection), bool)
    distance, ratio = _against_others(reflection, least)
    is_gross = ratio > _threshold(count - 2)
    bad = is_gross.sum(axis=1) > max((count > 2).sum() / 2, 1)
    if size > 2 * _REACH:
        rough = np.nan_to_num(_against_others(np.diff(reflection), 2 * least[1:])[1])
        limit = max(_NOISIER, float(_threshold(np.array(size / 3))))
        bad |= np.median(rough, axis=1) > limit
    typical = np.nan_to_num(_level_of_rows(distance**2, bad))
    return np.nan_to_num(np.sqrt(np.maximum(distance**2 * (is_gross | bad[:, None]), typical))), bad


def _level_of_rows(power: Real, rows: Mask) -> Real:
    """(m, F): the local level of these rows, and 0 for the others."""
    level = np.zeros(power.shape)
    for row in np.flatnonzero(rows):
        level[row] = np.where(np.isnan(power[row]), np.nan, local_level(power[row]))
    return level


def _against_others(values: Complex, least: Real) -> tuple[Real, Real]:
    """Each value's distance from the mean of the others, and its square over their variance."""
    count = (~np.isnan(values)).sum(axis=0)
    power = squared(values - np.nansum(values, axis=0) / count) * count / (count - 1)
    total = np.nansum(power, axis=0) * (count - 1) / count
    variance = np.maximum((total - power) / (count - 2), 2 * least + ROUNDING_SD**2)
    return np.sqrt(power * count / (count - 1)), np.where(count > 2, power / variance, np.nan)


def _threshold(dof: Real) -> Real:
    """F(2, ν) at `WILD_LEVEL`. A contact moves one part only, so a reading adds just 1 to ν."""
    dof = np.maximum(dof, 1)
    limit: Real = np.minimum(dof / 2 * (WILD_LEVEL ** (-2 / dof) - 1), _GROSS)
    return limit


def isolated_power(white: Complex, least: float) -> tuple[Real, Mask]:
    """For deviations (m, F) in standard deviations: |δ|²/2 beside the offset, and the wild ones."""
    power, size = squared(white) / 2, white.shape[1]
    if size <= 2 * _REACH:
        return power, np.zeros(white.shape, bool)
    steps = squared(np.diff(white)) / 4
    level = max(float(np.median(np.append(steps[~np.isnan(steps)], 0))) / math.log(2), least)
    rows, at = np.nonzero(power > level * _REACH)
    padded = np.pad(np.nan_to_num(white), ((0, 0), (_REACH, _REACH)), "reflect")
    near = padded[rows[:, None], at[:, None] + np.arange(2 * _REACH + 1)]
    offset = complex_from(np.median(near.real, axis=1), np.median(near.imag, axis=1))
    power[rows, at] = np.minimum(power[rows, at], squared(white[rows, at] - offset) / 2)
    wild = power > wild_power(white.size) * level
    for row in np.flatnonzero(wild.any(axis=1)):
        beside = np.nan_to_num(np.append(steps[row], steps[row, -1]), nan=level)
        local = level_beside(beside, 4 * _REACH) / math.log(2)
        wild[row] &= power[row] > wild_power(white.size) * local
    return power, wild
