"""A calibration's scope: the uncertainty to expect, by frequency and decade of |Z|."""

from typing import Any

import numpy as np

from bilinear.arrays import Real, quiet
from bilinear.correcting.correction import correct_readings, flag_bits
from bilinear.fitting import Fit, flag_column, left_out
from bilinear.impedance import PAIRS, error_map, to_impedance, to_reflection
from bilinear.observations import Extras, Readings

_SIZES, _PHASES = np.logspace(0, 1, 3), np.radians(np.linspace(-90, 90, 5))
"""Within a decade. The uncertainty is smooth, and largest at an end."""
_SLIVER = 0.01
"""In decades. A load of 9.9997 Ω does not open the decade below 10 Ω."""


@quiet
def spanned_decades(fit: Fit) -> Real:
    """The lower end of each decade of |Z| that the loads reach, in ohms; without any, z0's."""
    sizes = np.log10(abs(fit.load_values))
    sizes = sizes[np.isfinite(sizes)] if np.isfinite(sizes).any() else np.log10(fit.z0)
    low, high = np.floor(sizes.min() + _SLIVER), np.ceil(sizes.max() - _SLIVER)
    starts: Real = 10 ** (np.arange(low, high) if high > low else np.array([low - 1, low]))
    return starts


@quiet
def scope_columns(fit: Fit) -> dict[str, Any]:
    """`expanded` is the largest U of one reading: of |Z| as a fraction, or of θ in radians."""
    order, starts = fit.order, spanned_decades(fit)
    z = np.multiply.outer(starts, np.outer(_SIZES, np.exp(1j * _PHASES)).ravel())
    z0, frequency = fit.z0[order, None, None], fit.frequency[order, None, None]
    shown = error_map.forward(fit.terms[:, order, None, None], to_reflection(z, z0))
    # They are marked as examined, since made-up readings have no noise of their own.
    examined = Extras(doubts=np.zeros(shown.size, np.uint8))
    readings = Readings(to_impedance(shown, z0), frequency, _extras=examined)
    result = correct_readings(fit, readings, PAIRS["z-theta"], False)
    size, phase = result.expanded().T
    each = np.maximum(size / abs(result.z), np.radians(phase)).reshape(-1, z.shape[1])
    bits = np.bitwise_or.reduce(flag_bits(result).reshape(each.shape), axis=1)
    return {
        "frequency_hz": frequency.repeat(len(starts)),
        "z_from": np.tile(starts, len(order)),
        "z_to": np.tile(10 * starts, len(order)),
        "expanded": each.max(axis=1),
        "flags": flag_column(bits).tolist(),
        "left_out": [" ".join(left_out(fit))] * len(each),
    }
