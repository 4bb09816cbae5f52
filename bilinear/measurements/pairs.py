"""Parameter pairs (R-X, Cp-D, Ls-Q, …): converting them to and from impedance, with derivatives.

Each pair describes one complex number w, which is the impedance, the admittance or an S-parameter.
D and Q take the sign of the loss, D = R/|X| = G/|B| = 1/Q, so an inductor read as Cs-D has Cs < 0
and D > 0.

To add a pair, list it in `PAIRS` and `PairName`. A new kind of part also needs its unit, and its
formulas in `Pair._to_complex` and `Pair._from_complex`.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from bilinear.base.arrays import Array, Complex, Real, complex_from, quiet
from bilinear.base.errors import InputError, suggest
from bilinear.base.stored import stored
from bilinear.core.transform import rereferenced, through_network, to_reflection, with_plain_opens

UNITS = {
    **dict.fromkeys(["r", "x", "z", "rs", "rp"], "ohm"),
    **dict.fromkeys(["g", "b", "y"], "S"),
    **dict.fromkeys(["cs", "cp"], "F"),
    **dict.fromkeys(["ls", "lp"], "H"),
    **dict.fromkeys(["d", "q", "s_re", "s_im", "s_mag"], ""),
    "theta": "deg",
}
"""The unit of each part; empty for a ratio."""
_CARTESIAN = ("r", "g", "s_re")
"""The first parts of the pairs that are simply Re w and Im w."""


class View(NamedTuple):
    """A value in a pair, linearised in the reflection coefficient Γ.

    A small change δΓ moves part i by Re(gradients[i]·slope·δΓ).
    """

    values: tuple[Real, Real]
    slope: Complex
    """dw/dΓ."""
    gradients: tuple[Any, Any]
    """For each part, the g for which its change is Re(g·δw)."""
    poles: list[Any]
    """For each denominator in the conversion, the c for which its relative change is Re(c·δw).
    Where that change is not small, the linearisation fails.
    """

    def moved(self, change: Complex) -> Complex:
        """Return the effect of a change of Γ, as δ(first part) + j·δ(second part)."""
        first, second = (gradient * self.slope * change for gradient in self.gradients)
        return complex_from(first.real, second.real)


@stored("parts", "domain", "reference", "fixture")
@dataclass(frozen=True)
class Pair:
    """Two real parameters that together give an impedance, such as Cp and D."""

    parts: tuple[str, str]
    domain: Literal["z", "y", "s"]
    """Whether w is the impedance, the admittance or an S-parameter."""
    reference: float | None = 50.0
    """The reference impedance of an S-parameter, in ohms. None keeps Γ at its own reference."""
    fixture: Literal["", "shunt", "series"] = ""
    """For S21 as read: whether the device is across a through line, or in series with it."""

    @property
    def name(self) -> str:
        return "-".join(self.parts)

    @property
    def units(self) -> tuple[str, str]:
        return UNITS[self.parts[0]], UNITS[self.parts[1]]

    @quiet
    def to_impedance(self, a: Real, b: Real, frequency: Real) -> tuple[Complex, Complex]:
        """Return Z (N,) in ohms and ∂Z/∂(a, b), shape (2, N), from the two parts a and b.

        At an ideal open, the derivatives are those of the admittance.
        """
        w, by_a, by_b = self._to_complex(a, b, 2 * np.pi * frequency)
        w = np.where(np.isnan(a) | np.isnan(b), np.nan, with_plain_opens(w))
        derivatives = np.stack(np.broadcast_arrays(by_a, by_b, w)[:2]).astype(complex)
        if self.domain == "z":
            if self.parts[0] != "r":  # Only those of R-X can stand for G and B at an open.
                derivatives[:, np.isinf(w)] = np.nan
            return w, derivatives
        if self.domain == "y":
            z, slope = through_network(w, 0, 1, 1, 0)
        else:
            z0 = self.reference or 50.0
            matrix = {
                "": (z0, z0, -1, 1),
                "shunt": (z0 / 2, 0, -1, 1),
                "series": (-2 * z0, 2 * z0, 1, 0),
            }
            z, slope = through_network(w, *matrix[self.fixture])
        return z, derivatives * slope

    @quiet
    def view(self, reflection: Complex, z0: Any, frequency: Real) -> View:
        """Return the pair's values and derivatives for Γ at a reference z0 in ohms."""
        poles = []
        if self.domain == "s":
            w, slope = rereferenced(reflection, z0, self.reference or z0)
        else:
            sign, scale = (1, z0) if self.domain == "z" else (-1, 1 / z0)
            gap = 1 / (1 - sign * reflection)
            w = with_plain_opens(scale * (1 + sign * reflection) * gap)
            w = np.where(sign * reflection == 1, np.inf, w)
            slope = 2 * sign * scale * gap**2
            to_pole = 1 / (w + scale)
            poles = [to_pole, 1j * to_pole]
        values, gradients, own_poles = self._from_complex(w, 2 * np.pi * frequency)
        return View(values, slope, gradients, poles + own_poles)

    def values(self, z: Complex, frequency: Real) -> Real:
        """Return the pair's two values, shape (N, 2), for Z in ohms and frequencies in hertz."""
        return np.stack(self.view(to_reflection(z, 50.0), 50.0, frequency).values, axis=1)

    @quiet
    def values_in_full(self, z: Complex, frequency: Real) -> Real:
        """Return `values` without using Γ, whose rounding gives a lossless part some loss."""
        if self.domain == "s":
            return self.values(z, frequency)
        w = z if self.domain == "z" else through_network(z, 0, 1, 1, 0)[0]
        return np.stack(self._from_complex(w, 2 * np.pi * frequency)[0], axis=1)

    def _to_complex(self, a: Real, b: Real, omega: Real) -> tuple[Array, Any, Any]:
        """Return w, ∂w/∂a and ∂w/∂b from the two parts, at the angular frequency `omega`."""
        first, second = self.parts
        if first in _CARTESIAN:
            return complex_from(a, b), 1, 1j
        if second == "theta":
            turn = np.exp(1j * np.radians(b))
            return a * turn, turn, 1j * np.radians(a) * turn
        if first in ("ls", "cp"):
            imag, imag_by_a = omega * a, omega
        else:
            imag, imag_by_a = -1 / (omega * a), 1 / (omega * a**2)
        sign = np.where(imag < 0, -1, 1)
        real: Any
        real_by_imag: Any
        real_by_b: Any
        if second == "d":
            real, real_by_imag, real_by_b = b * abs(imag), b * sign, abs(imag)
        elif second == "q":
            real, real_by_imag, real_by_b = abs(imag) / b, sign / b, -abs(imag) / b**2
        elif second == "rp":
            real, real_by_imag, real_by_b = 1 / b, 0, -1 / b**2
        else:
            real, real_by_imag, real_by_b = b, 0, 1
        return complex_from(real, imag), imag_by_a * (real_by_imag + 1j), real_by_b

    def _from_complex(
        self, w: Complex, omega: Real
    ) -> tuple[tuple[Real, Real], tuple[Any, Any], list[Any]]:
        """Return the two parts of w, their gradients and the poles, as `View` holds them."""
        first, second = self.parts
        real, imag = w.real, w.imag
        if first in _CARTESIAN:
            return (real, imag), (1, -1j), []
        if second == "theta":
            by_angle = -1j * np.degrees(1) / w
            return (np.abs(w), np.angle(w, deg=True)), (abs(w) / w, by_angle), [1 / w, 1j / w]
        zero_real, zero_imag = 1 / real, -1j / imag
        if first in ("ls", "cp"):
            a, by_a, poles = imag / omega, -1j / omega, []
        else:
            a, by_a, poles = -1 / (omega * imag), -1j / (omega * imag**2), [zero_imag]
        if second == "d":
            b = real / abs(imag)
            return (a, b), (by_a, 1 / abs(imag) - b * zero_imag), [zero_imag]
        if second == "q":
            b = abs(imag) / real
            return (a, b), (by_a, b * (zero_imag - zero_real)), [zero_real, zero_imag]
        if second == "rp":
            return (a, 1 / real), (by_a, -1 / real**2), [*poles, zero_real]
        return (a, real), (by_a, 1), poles


PAIRS = {
    pair.name: pair
    for pair in [
        Pair(("r", "x"), "z"),
        Pair(("g", "b"), "y"),
        Pair(("z", "theta"), "z"),
        Pair(("y", "theta"), "y"),
        Pair(("s_re", "s_im"), "s"),
        *[Pair((first, second), "z") for first in ("cs", "ls") for second in ("rs", "d", "q")],
        *[Pair((first, second), "y") for first in ("cp", "lp") for second in ("g", "rp", "d", "q")],
    ]
}

PairName = Literal[
    "r-x", "g-b", "z-theta", "y-theta", "s_re-s_im",
    "cs-rs", "cs-d", "cs-q", "ls-rs", "ls-d", "ls-q",
    "cp-g", "cp-rp", "cp-d", "cp-q", "lp-g", "lp-rp", "lp-d", "lp-q",
]  # fmt: skip
"""The keys of `PAIRS`, for an editor to offer."""

REFLECTION = Pair(("s_re", "s_im"), "s", None)
"""Re and Im of the reflection coefficient Γ, at the calibration's own reference."""


def shortest_turn(degrees: Real) -> Real:
    """Return a difference of angles wrapped into the range from −180° up to 180°."""
    turn: Real = (degrees + 180) % 360 - 180
    return turn


def pair_named(name: str) -> Pair:
    """Return the pair with this name, in any letter case."""
    try:
        return PAIRS[name.strip().lower()]
    except KeyError:
        raise InputError(
            f"'{name}' is not a parameter pair. {suggest(name, PAIRS)}", id="pair.unknown"
        ) from None


def by_part(pair: str, figures: dict[str, Real]) -> dict[str, Real]:
    """Return a column for each part of each array (N, 2): {"u_": u} gives "u_r" and "u_x"."""
    parts = list(enumerate(PAIRS[pair].parts))
    return {prefix + part: values[:, i] for prefix, values in figures.items() for i, part in parts}
