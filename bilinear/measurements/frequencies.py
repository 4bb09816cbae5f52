"""Matching frequencies, which files give to a limited number of digits."""

from typing import Any

import numpy as np

from bilinear.base.arrays import Integers, Real
from bilinear.base.errors import counted
from bilinear.base.units import hertz

FREQUENCY_TOLERANCE = 1e-6
"""Relative. Two frequencies so close are one: most meters write six or seven digits."""


def outside_band(frequency: Any, low: float, high: float) -> Any:
    """Where frequencies (hertz) lie beyond the band's ends. An unknown one may lie in any band."""
    below = np.less(frequency, low * (1 - FREQUENCY_TOLERANCE))
    return below | np.greater(frequency, high * (1 + FREQUENCY_TOLERANCE))


def nearest_rank(rising: Real, frequency: Real) -> Integers:
    """For each frequency, the position of the nearest among rising ones."""
    return np.searchsorted((rising[:-1] + rising[1:]) / 2, frequency)


def describe_sweep(frequency: Real) -> str:
    """'1 MHz', or '201 frequencies, 20 Hz to 1 kHz'."""
    distinct = np.unique(frequency[~np.isnan(frequency)])
    if len(distinct) <= 2:
        return " and ".join(hertz(f) for f in distinct) or "no frequency"
    return f"{counted(len(distinct), 'frequency')}, {hertz(distinct[0])} to {hertz(distinct[-1])}"
