"""The three circuits of which every named one is a part, with their derivatives.

Each takes s = jω (N,) and its parameters in SI units, and gives Z (N,) in ohms and ∂Z/∂parameter.
A parameter of 0 is an element that is absent; so a parallel resistance is a conductance g.
"""

from collections.abc import Callable

import numpy as np

from bilinear.arrays import Complex

Linearised = tuple[Complex, dict[str, Complex]]
Family = Callable[..., Linearised]
SKIN_HERTZ, LOSS_HERTZ = 1e6, 1e3
"""At which `skin` is a resistance, and `c` and `d` are a capacitor's Cp and D."""


def skin_shape(s: Complex) -> Complex:
    shape: Complex = (1 + 1j) * np.sqrt(s.imag / (2 * np.pi * SKIN_HERTZ))
    return shape


def lossy_shape(s: Complex, d: float) -> Complex:
    """Y/c of a capacitor of constant loss: jω·(1 − jd)·(f/1 kHz)^(−2·atan(d)/π)."""
    shape: Complex = (
        s * (1 - 1j * d) * (s.imag / (2 * np.pi * LOSS_HERTZ)) ** (-2 * np.arctan(d) / np.pi)
    )
    return shape


def coil(
    s: Complex, r: float = 0, l: float = 0, c: float = 0, g: float = 0, skin: float = 0
) -> Linearised:
    """(r + skin·(1 + j)·√(f/1 MHz) + l) ‖ g ‖ c."""
    root = skin_shape(s)
    winding = r + skin * root + s * l
    share = 1 / (1 + winding * (g + s * c))
    z, by_r = winding * share, share**2
    return z, {"r": by_r, "skin": by_r * root, "l": by_r * s, "g": -(z**2), "c": -(z**2) * s}


def randles(
    s: Complex, r: float = 0, l: float = 0, c: float = 0, g: float = 0, d: float = 0
) -> Linearised:
    """r + l + (g ‖ K), where K is a capacitor of constant loss."""
    shape = lossy_shape(s, d)
    plates = 1 / (g + c * shape)
    by_g, logs = -(plates**2), np.log(s.imag / (2 * np.pi * LOSS_HERTZ))
    by_d = by_g * c * shape * (-1j / (1 - 1j * d) - 2 * logs / (np.pi * (1 + d**2)))
    return r + s * l + plates, {"r": s**0, "l": s, "g": by_g, "c": by_g * shape, "d": by_d}


def resonator(s: Complex, r: float, l: float, c: float, c0: float) -> Linearised:
    """c0 ‖ (r + l + c)."""
    motional = r + s * l + 1 / (s * c)
    share = 1 / (1 + motional * s * c0)
    z, by_r = motional * share, share**2
    return z, {"r": by_r, "l": by_r * s, "c": -by_r / (s * c**2), "c0": -(z**2) * s}
