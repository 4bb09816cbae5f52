"""What stands between a standard's element and its terminals: C across, L in series, a line."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Real
from bilinear.impedance import through_network

PARASITICS = {
    "parallel_capacitance": "F",
    "series_inductance": "H",
    "offset_delay": "s",
    "offset_loss": "ohm/s",
}
POLYNOMIALS = {
    "capacitance_polynomial": "parallel_capacitance",
    "inductance_polynomial": "series_inductance",
}
"""Each adds c₀ + c₁f + c₂f² + c₃f³ to its parasitic."""


def with_parasitics(
    z: Complex, frequency: Real, sizes: Mapping[str, Any], line: float
) -> tuple[Complex, Complex, dict[str, Complex]]:
    """Z′ (F,) in ohms, dZ′/dZ, and ∂Z′/∂ each parasitic; of the admittance at an ideal open.

    An offset of delay τ, loss A at 1 GHz and impedance `line` has, with q = √(f/1 GHz), the
    attenuation a = Aτq/(2·line), the phase ωτ + a, and the impedance line + (1 − j)Aq/(2ω).
    """
    jw, root = 2j * np.pi * frequency, np.sqrt(frequency / 1e9)
    c, inductance, delay, loss = (sizes.get(key, 0.0) for key in PARASITICS)
    per_loss, line_per_loss = (1 + 1j) * root / (2 * line), (1 + 1j) * root / (2 * jw)
    rate, lossy = jw + loss * per_loss, line + loss * line_per_loss
    cosh, sinh = np.cosh(rate * delay), np.sinh(rate * delay)

    shunted, first = through_network(z, 1, 0, jw * c, 1)
    loaded, second = through_network(shunted, 1, jw * inductance, 0, 1)
    outer, third = through_network(loaded, cosh, lossy * sinh, sinh / lossy, cosh)

    def by_section(z: Complex, series: Any, shunt: Any) -> Complex:
        change: Complex = np.where(np.isinf(z), shunt, series - shunt * z**2)
        return change

    by_length = by_section(outer, lossy, 1 / lossy)
    # Z′ is of degree 1 in the line's impedance and its load together.
    by_line = (outer - np.where(np.isinf(loaded), 0, third * loaded)) / lossy
    derivatives = {
        "parallel_capacitance": by_section(shunted, 0, jw) * second * third,
        "series_inductance": by_section(loaded, jw, 0) * third,
        "offset_delay": by_length * rate,
        "offset_loss": by_length * delay * per_loss
        + np.where(np.isinf(outer), 0, by_line * line_per_loss),
    }
    return outer, first * second * third, derivatives
