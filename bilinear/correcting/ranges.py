"""Notes on devices that lie far from where the calibration was tested."""

import re
from collections.abc import Iterator

import numpy as np

from bilinear.correcting.interpolation import Position
from bilinear.fitting import Fit
from bilinear.impedance import error_map, hertz, to_impedance, to_reflection
from bilinear.observations import Readings
from bilinear.uncertainty import brief

_DECADES = 2.0
_HIGHEST = 2e8
"""Hertz. Above this are network analysers, which have no ranges."""
_SAMPLE = 4096


def range_notes(fit: Fit, readings: Readings, position: Position) -> Iterator[str]:
    """A meter may change its range, and so its error, between a load and a device."""
    if not len(readings):
        return
    rows = np.arange(0, len(readings), 1 + len(readings) // _SAMPLE)
    at = position.order[position.rank[rows]]
    actual = error_map.inverse(fit.terms[:, at], to_reflection(readings.z[rows], fit.z0[at]))
    size = np.abs(to_impedance(actual, fit.z0[at]))
    values = np.where(fit.present[:, at], np.abs(fit.values[:, at]), np.nan)
    ends = np.array([bool(re.search("short|open", name, re.I)) for name in fit.names])
    decades = np.abs(np.log10(np.where(ends[:, None], np.nan, values) / size))
    nearest = np.fmin.reduce(np.where(np.isfinite(decades), decades, np.nan))
    if (far := (nearest > _DECADES) & (readings.frequency[rows] < _HIGHEST)).any():
        worst = int(np.where(far, nearest, 0).argmax())
        yield (
            f"{far.mean():.0%} of the readings lie over {_DECADES:.0f} decades in |Z| from every "
            f"load, as {brief(size[worst], 'ohm')} at {hertz(readings.frequency[rows[worst]])} "
            "does. If the meter changes range in between, the correction does not hold there: add "
            "a load near the device."
        )
