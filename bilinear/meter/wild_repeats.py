"""Readings that stand apart from their repeats: a wild point, or a whole bad sweep."""

import math

import numpy as np

from bilinear.arrays import Complex, Mask, Real, complex_from, squared
from bilinear.meter.differences import level_beside, local_level
from bilinear.meter.evidence import ROUNDING_SD, wild_power
from bilinear.uncertainty import WILD_LEVEL

_GROSS = 1e4
"""Of a reading's squared distance over the others' variance: beyond chance even among three."""
_NOISIER = 10.0
"""In variance. A sweep that is less than this much rougher than its repeats is averaged as is."""
_REACH = 3
"""Points on either side whose median stands for the smooth offset."""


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
