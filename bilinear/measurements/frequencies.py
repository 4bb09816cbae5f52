"""Comparing and describing frequencies, which files give to a limited number of digits."""

from typing import Any

import numpy as np

from bilinear.base.arrays import Integers, Real
from bilinear.base.errors import counted
from bilinear.base.units import hertz

FREQUENCY_TOLERANCE = 1e-6
"""Frequencies within this fraction are the same, since most meters write six or seven digits."""


def outside_band(frequency: Any, low: float, high: float) -> Any:
    """Return where frequencies in hertz lie outside the band. NaN is outside no band."""
    below = np.less(frequency, low * (1 - FREQUENCY_TOLERANCE))
    return below | np.greater(frequency, high * (1 + FREQUENCY_TOLERANCE))


def nearest_rank(rising: Real, frequency: Real) -> Integers:
    """Return, for each frequency, the index of the nearest one in the sorted array `rising`."""
    return np.searchsorted((rising[:-1] + rising[1:]) / 2, frequency)


def describe_sweep(frequency: Real) -> str:
    """Return words for a set of frequencies: '1 MHz', or '201 frequencies, 20 Hz to 1 kHz'."""
    distinct = np.unique(frequency[~np.isnan(frequency)])
    if len(distinct) <= 2:
        return " and ".join(hertz(f) for f in distinct) or "no frequency"
    return f"{counted(len(distinct), 'frequency')}, {hertz(distinct[0])} to {hertz(distinct[-1])}"
