"""Devices of which a measured linearity says little, as no load is like them."""

import numpy as np

from bilinear.arrays import Complex, Integers, Mask, Real, quiet
from bilinear.fitting import FASTEST_BRIDGE, Fit

FAR_IN_SIZE = 10.0
"""A meter changes its range at least once in a decade."""
FAR_IN_PHASE = np.pi / 4
"""Halfway from a resistor to a reactance."""


@quiet
def beyond_standards(fit: Fit, z: Complex, at: Integers) -> dict[str, Mask]:
    """For "size" and "phase": which of N impedances (ohms), at these calibrated positions."""
    if not fit.has_measured_linearity:
        return {}
    loads = fit.load_values

    def outside(of_loads: Real, own: Real, margin: float) -> Mask:
        low, high = (pick.reduce(of_loads, initial=np.nan)[at] for pick in (np.fmin, np.fmax))
        far: Mask = (own < low - margin) | (own > high + margin)
        return far

    found = {"phase": outside(np.angle(loads), np.angle(z), FAR_IN_PHASE)}
    if fit.linearity and fit.linearity.reference is None:
        return {"size": outside(np.log(abs(loads)), np.log(abs(z)), np.log(FAR_IN_SIZE))} | found
    # An analyser has no ranges, and its short and its open go round the chart with frequency.
    return found if fit.frequency.max() <= FASTEST_BRIDGE else {}
