"""Where a noise law's trend over frequency may bend."""

from collections.abc import Iterator

import numpy as np

from bilinear.arrays import Real

_COUNTS = (2, 3, 5, 9, 17, 33)
MOST_KNOTS = _COUNTS[-1]
_ENDS = (0.15, 0.3)
"""Shares of the sweep over which noise may rise towards an end, as flicker does."""
_SPLIT_GAIN = 14.0
"""In −2 log likelihood. The best of all places to split white noise gains it once in 200 times."""
_LEAST_SEGMENT_DOF = 6.0


def progress_along(frequency: Real) -> Real:
    """From 0 to 1, half by count and half by log f, so that both kinds of sweep are resolved."""
    if len(frequency) == 1:
        return np.zeros(1)
    logs = np.log(frequency / frequency[0])
    progress: Real = (logs / logs[-1] + np.linspace(0, 1, len(frequency))) / 2
    return progress


def _at(shares: Real | list[float], frequency: Real) -> Real:
    knots: Real = np.exp(np.interp(shares, progress_along(frequency), np.log(frequency)))
    return knots


def even_knots(frequency: Real) -> Iterator[Real]:
    """Ever more of them, over rising frequencies."""
    return (_at(np.linspace(0, 1, count), frequency) for count in _COUNTS)


def bent_knots(frequency: Real, where: Real, ratio: Real, dof: Real) -> Iterator[Real]:
    """For a rise at either end, and for steps between segments of different speed.

    `ratio` is the evidence over a flat law, with its `dof`, at the frequencies `where`.
    """
    order = np.argsort(where)
    where, ratio, dof = where[order], ratio[order], dof[order]
    for share in _ENDS:
        for knots in (_at([0, share, 1], frequency), _at([0, 1 - share, 1], frequency)):
            is_end = where < knots[1] if knots[1] ** 2 < knots[0] * knots[2] else where > knots[1]
            if is_end.any() and ratio[is_end] @ dof[is_end] > dof[is_end].sum():
                yield knots
    if 0 < len(splits := _splits(where, ratio * dof, dof)) < MOST_KNOTS / 2:
        after = np.searchsorted(frequency, splits).clip(1, len(frequency) - 1)
        yield np.unique(frequency[[0, *(after - 1), *after, -1]])


def _splits(where: Real, power: Real, dof: Real) -> list[float]:
    """Binary segmentation: the frequencies at which the level changes."""
    left, left_dof = np.cumsum(power)[:-1], np.cumsum(dof)[:-1]
    right, right_dof = power.sum() - left, dof.sum() - left_dof
    allowed = (np.minimum(left_dof, right_dof) >= _LEAST_SEGMENT_DOF) & (
        np.diff(where) > 1e-9 * where[1:]
    )
    if not allowed.any():
        return []
    apart = left_dof * np.log(left / left_dof) + right_dof * np.log(right / right_dof)
    gains = np.where(allowed, dof.sum() * np.log(power.sum() / dof.sum()) - apart, 0)
    if not gains.max() > _SPLIT_GAIN:
        return []
    low, high = slice(at := int(gains.argmax()) + 1), slice(at, None)
    below, above = (_splits(where[part], power[part], dof[part]) for part in (low, high))
    return [*below, float(np.sqrt(where[at - 1] * where[at])), *above]
