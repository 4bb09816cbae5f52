"""Starting values by linear least squares: for each circuit, some sets of its parameters.

A circuit is linear in its elements or their reciprocals, once its outer element is taken off. That
one comes from a rational function of s = jω (Levy's method, reweighted).
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bilinear.arrays import Complex, Real
from bilinear.circuits.families import lossy_shape, skin_shape

_REWEIGHTINGS, _GUESSED_Q = 8, 30
_CORNERS, _GUESSED_LOSSES = 9, (0.0, 0.3)
Values = Iterator[dict[str, float]]


class Data(NamedTuple):
    """An impedance or an admittance (N,), and the size of its noise."""

    s: Complex
    w: Complex
    sd: Real

    def inverse(self) -> "Data":
        return Data(self.s, 1 / self.w, self.sd / abs(self.w) ** 2)

    def less(self, element: float) -> "Data":
        """Without a series inductance, or for an admittance a shunt capacitance."""
        return Data(self.s, self.w - self.s * element, self.sd)


def capacitor(z: Data) -> Values:
    r, l, elastance = _powers(z, 0, 1, -1)
    yield {"r": r, "l": l, "c": 1 / elastance}


def choke(z: Data) -> Values:
    g, c, reluctance = _powers(z.inverse(), 0, 1, -1)
    yield {"g": g, "l": 1 / reluctance, "c": c}


def inductor(z: Data) -> Values:
    """Z = (r + s·l)/(1 + s·rc + s²·lc)."""
    (r, l), (rc, lc) = _rational(z, 0, 1)
    for c in (lc / l, rc / r, 0.0):
        r, l = _powers(z.inverse().less(c).inverse(), 0, 1)
        yield {"r": r, "l": l, "c": c}


def resistor(z: Data) -> Values:
    """The inductor's dual."""
    for dual in inductor(z.inverse()):
        yield {"g": dual["r"], "l": dual["c"], "c": dual["l"]}


def resonator(z: Data) -> Values:
    """Y = s·(c0 + c + s·c0·rc + s²·c0·lc)/(1 + s·rc + s²·lc)."""
    y = z.inverse()
    peak = abs(y.s[np.argmax(y.w.real / y.sd)])
    for centre in (np.inf, peak):
        rc, lc = _rational(y, 1, 2, 3, centre=centre)[1]
        c0, c = _solved([y.s, y.s / (1 + y.s * rc + y.s**2 * lc)], y.w, y.sd)
        yield {"r": rc / c, "l": lc / c, "c": c, "c0": c0}
        yield next(capacitor(y.less(c0).inverse())) | {"c0": c0}


def dielectric(z: Data) -> Values:
    for d in _GUESSED_LOSSES:
        r, l, elastance = _solved([z.s**0, z.s, 1 / lossy_shape(z.s, d)], z.w, z.sd)
        yield {"r": r, "l": l, "c": 1 / elastance, "d": d}


def coil(z: Data) -> Values:
    """The winding is linear in r, skin and l, once a guess of c and g is taken off."""
    y = z.inverse()
    for guess in (*inductor(z), *choke(z)):
        c, g = guess["c"], guess.get("g", 0.0)
        winding = Data(y.s, y.w - g, y.sd).less(c).inverse()
        r, skin, l = _solved([z.s**0, skin_shape(z.s), z.s], winding.w, winding.sd)
        yield from (guess, {"r": r, "skin": skin, "l": l, "c": c, "g": g})


def randles(z: Data) -> Values:
    """It is linear in r, l and 1/g, once the corner of g ‖ K is guessed."""
    yield from dielectric(z)
    ends = abs(z.s).min() / 10, abs(z.s).max() * 10
    for d, corner in itertools.product(_GUESSED_LOSSES, np.geomspace(*ends, _CORNERS)):
        time = 1 / abs(lossy_shape(np.array([1j * corner]), d)[0])
        r, l, rp = _solved([z.s**0, z.s, 1 / (1 + time * lossy_shape(z.s, d))], z.w, z.sd)
        yield {"r": r, "l": l, "g": 1 / rp, "c": time / rp, "d": d}


def _powers(data: Data, *powers: int) -> Real:
    """The real aₖ of w = Σ aₖ·sᵏ."""
    return _solved([data.s**power for power in powers], data.w, data.sd)


def _rational(data: Data, *powers: int, centre: float = np.inf) -> tuple[Real, Real]:
    """The real aₖ and bₖ of w = Σ aₖ·sᵏ/(1 + b₁·s + b₂·s²), from a guess of a pole in rad/s."""
    s, w, sd = data
    columns = [*(s**power for power in powers), -w * s, -w * s**2]
    weight = sd * abs(1 + s / (_GUESSED_Q * centre) + (s / centre) ** 2)
    for _ in range(_REWEIGHTINGS):
        found = _solved(columns, w, weight)
        weight = sd * abs(1 + found[-2] * s + found[-1] * s**2)
    return found[:-2], found[-2:]


def _solved(columns: list[Complex], target: Complex, sd: Real) -> Real:
    table = np.array([*columns, target]) / sd
    table = table[:, np.isfinite(table).all(axis=0)]
    real = np.concatenate([table.real, table.imag], axis=1)
    sizes = np.linalg.norm(real[:-1], axis=1)
    if not ((sizes > 0) & (sizes < np.inf)).all():
        return np.full(len(columns), np.nan)
    found: Real = np.linalg.lstsq(real[:-1].T / sizes, real[-1])[0] / sizes
    return found
