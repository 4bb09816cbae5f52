"""Starting values for each named circuit, by linear least squares.

A circuit's impedance or admittance is linear in its elements, or in their reciprocals, once its
outer element is taken off. That element comes from a rational function of s = jω, fitted by Levy's
method with Sanathanan and Koerner's reweighting. Each function here gives one or more guesses of
the network's parameters, and the nonlinear fit follows the best of them.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Real
from bilinear.circuits.models import CircuitModel, lossy_admittance, skin_impedance

_REWEIGHTINGS = 4
"""Of a rational function. A start need only be near, and later rounds change it little."""
_GUESSED_LOSSES = (0.0, 0.3)
"""Of d: a good dielectric, and a double layer."""
_GUESSED_CORNERS = 9
"""Of a Randles cell, from a decade below the sweep to a decade above it."""
_MOST_PEAKS = 4
"""The resonances that are tried in one sweep, from the strongest down."""
_PEAK_HEIGHT = 0.5
"""A peak's own points are those above this fraction of its height."""
_PEAK_MARGIN = 2
"""The points that are added on each side, so that even a peak of one point gives a pole."""

Guesses = Iterator[dict[str, float]]


class Immittance(NamedTuple):
    """An impedance or an admittance w (N,) at s = jω, with the standard deviation of each point."""

    s: Complex
    w: Complex
    sd: Real

    def inverse(self) -> "Immittance":
        """Return the admittance for an impedance, or the other way."""
        return Immittance(self.s, 1 / self.w, self.sd / abs(self.w) ** 2)

    def less(self, element: float) -> "Immittance":
        """Return an impedance less a series inductance, or an admittance less a capacitance."""
        return Immittance(self.s, self.w - self.s * element, self.sd)


def starting_values(model: CircuitModel, z: Immittance) -> list[Real]:
    """Return guesses of the elements' values, each (p,): the user's, or else from the sweep."""
    if model.start is not None:
        return [np.array(model.start)]
    guesses = (model.values_from(guess) for guess in _GUESSES[model.name](z))
    return [values for values in guesses if np.isfinite(model.to_parameters(values)).all()]


def _capacitor(z: Immittance) -> Guesses:
    r, l, elastance = _fit_powers(z, 0, 1, -1)
    yield {"r": r, "l": l, "c": 1 / elastance}


def _choke(z: Immittance) -> Guesses:
    g, c, reluctance = _fit_powers(z.inverse(), 0, 1, -1)
    yield {"g": g, "l": 1 / reluctance, "c": c}


def _inductor(z: Immittance) -> Guesses:
    """Guess c from Z = (r + s·l)/(1 + s·rc + s²·lc), and fit the winding that is left."""
    (r, l), (rc, lc) = _fit_rational(z, 0, 1)
    y = z.inverse()
    for c in (lc / l, rc / r, 0.0):
        r, l = _fit_powers(y.less(c).inverse(), 0, 1)
        yield {"r": r, "l": l, "c": c}


def _resistor(z: Immittance) -> Guesses:
    """Guess as for an inductor, whose dual this circuit is."""
    for dual in _inductor(z.inverse()):
        yield {"g": dual["r"], "l": dual["c"], "c": dual["l"]}


def _resonator(z: Immittance) -> Guesses:
    """Guess from the whole sweep, which suits a broad resonance, and from each peak alone.

    For the whole sweep, Y = s·(c0 + c + s·c0·rc + s²·c0·lc)/(1 + s·rc + s²·lc).
    """
    y = z.inverse()
    rc, lc = _fit_rational(y, 1, 2, 3)[1]
    c0, c = _fit_linear([y.s, y.s / (1 + y.s * rc + y.s**2 * lc)], y.w, y.sd)
    yield {"r": rc / c, "l": lc / c, "c": c, "c0": c0}
    yield next(_capacitor(y.less(c0).inverse())) | {"c0": c0}
    yield from _peaks(y)


def _peaks(y: Immittance) -> Guesses:
    """Guess a resonator from the few points of each peak in the complex capacitance Y/s.

    Near a resonance, Y/s = c0 + c·ω₀²/(p − ω²), with the pole p = ω₀²·(1 + j/Q). Three points
    determine that, even if the resonance is narrower than their spacing. Each pole is subtracted
    before the next peak is sought. The noise plays no part: where it was estimated from the sweep,
    a sharp resonance has itself been taken for noise.
    """
    usable = np.flatnonzero(np.isfinite(y.w / y.s))
    if len(usable) <= _PEAK_MARGIN:
        return
    order = usable[np.argsort(y.s.imag[usable])]
    omega_squared, capacitance = y.s.imag[order] ** 2, (y.w / y.s)[order]
    for _ in range(_MOST_PEAKS):
        height = abs(capacitance - np.median(capacitance.real))
        peak = int(height.argmax())
        low = np.flatnonzero(height < _PEAK_HEIGHT * height[peak])
        first, last = low[low < peak].max(initial=-1), low[low > peak].min(initial=len(height))
        near = slice(max(first + 1 - _PEAK_MARGIN, 0), last + _PEAK_MARGIN)
        # With x = ω² in units of the peak's width, C·x = p·C + c0·x + b is linear in p, c0 and b.
        centre, width = omega_squared[peak], np.ptp(omega_squared[near])
        x, scaled = (omega_squared[near] - centre) / width, capacitance[near] / height[peak]
        table = np.array([scaled, x, x**0, scaled * x]) * abs(scaled)
        if not np.isfinite(table).all():
            return
        pole, c0, b = np.linalg.lstsq(table[:-1].T, table[-1])[0]
        residue, pole = -(b + c0 * pole) * height[peak] * width, centre + pole * width
        l, c = 1 / abs(residue), abs(residue) / pole.real
        r = l * abs(pole.imag) / np.sqrt(pole.real)
        yield {"r": r, "l": l, "c": c, "c0": abs(c0) * height[peak]}
        capacitance = capacitance - residue / (pole - omega_squared)


def _dielectric(z: Immittance) -> Guesses:
    for d in _GUESSED_LOSSES:
        r, l, elastance = _fit_linear([z.s**0, z.s, 1 / lossy_admittance(z.s, d)], z.w, z.sd)
        yield {"r": r, "l": l, "c": 1 / elastance, "d": d}


def _coil(z: Immittance) -> Guesses:
    """Guess c and g as for the simpler coils. The winding is then linear in r, skin and l."""
    y, columns = z.inverse(), [z.s**0, skin_impedance(z.s), z.s]
    for guess in (*_inductor(z), *_choke(z)):
        c, g = guess["c"], guess.get("g", 0.0)
        winding = Immittance(y.s, y.w - g, y.sd).less(c).inverse()
        r, skin, l = _fit_linear(columns, winding.w, winding.sd)
        yield from (guess, {"r": r, "skin": skin, "l": l, "c": c, "g": g})


def _randles(z: Immittance) -> Guesses:
    """Guess the corner frequency of g ‖ K. The impedance is then linear in r, l and 1/g."""
    yield from _dielectric(z)
    corners = np.geomspace(abs(z.s).min() / 10, abs(z.s).max() * 10, _GUESSED_CORNERS)
    for d, corner in itertools.product(_GUESSED_LOSSES, corners):
        time_constant = 1 / abs(lossy_admittance(np.array([1j * corner]), d)[0])
        per_ohm = 1 / (1 + time_constant * lossy_admittance(z.s, d))
        r, l, rp = _fit_linear([z.s**0, z.s, per_ohm], z.w, z.sd)
        yield {"r": r, "l": l, "g": 1 / rp, "c": time_constant / rp, "d": d}


_GUESSES: dict[str, Callable[[Immittance], Guesses]] = {
    "capacitor": _capacitor,
    "inductor": _inductor,
    "choke": _choke,
    "resistor": _resistor,
    "resonator": _resonator,
    "dielectric": _dielectric,
    "coil": _coil,
    "randles": _randles,
}


def _fit_powers(data: Immittance, *powers: int) -> Real:
    """Return the real coefficients aₖ of w = Σ aₖ·sᵏ."""
    return _fit_linear([data.s**power for power in powers], data.w, data.sd)


def _fit_rational(data: Immittance, *powers: int) -> tuple[Real, Real]:
    """Return the real coefficients aₖ and (b₁, b₂) of w = Σ aₖ·sᵏ/(1 + b₁·s + b₂·s²)."""
    s, w, sd = data
    columns, denominator = [*(s**power for power in powers), -w * s, -w * s**2], 1.0
    for _ in range(_REWEIGHTINGS):
        found = _fit_linear(columns, w, sd * denominator)
        denominator = abs(1 + found[-2] * s + found[-1] * s**2)
    return found[:-2], found[-2:]


def _fit_linear(columns: list[Complex], target: Complex, sd: Real) -> Real:
    """Return the real coefficients of the complex columns that fit the target best, or NaN."""
    table = np.array([*columns, target]) / sd
    table = table[:, np.isfinite(table).all(axis=0)]
    real = np.concatenate([table.real, table.imag], axis=1)
    sizes = np.linalg.norm(real[:-1], axis=1)
    if not ((sizes > 0) & (sizes < np.inf)).all():
        return np.full(len(columns), np.nan)
    found: Real = np.linalg.lstsq(real[:-1].T / sizes, real[-1])[0] / sizes
    return found
