"""Numbers as text for people.

A result is shown with two significant digits of its uncertainty, and its value to the same decimal
place (JCGM 100, 7.2.6). Rounding must never make a figure seem to earn another verdict.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from bilinear.base.arrays import Real
from bilinear.base.units import si_prefix, with_prefix

UNKNOWN = "-"
"""What is shown in place of an unknown figure."""
_SHARED_PREFIX_RATIO = 50
"""In a column, values within this factor of a larger one share its prefix."""
_MOST_EXTRA_DIGITS = 6
"""Beyond a millionth of U, a figure is at its limit, and either verdict agrees with it."""


def rounded(
    value: float, u: float, unit: str = "", size: float = 0, margin: float = math.inf
) -> tuple[str, str, str]:
    """Return the value, its uncertainty and their prefixed unit: ('1.00016', '0.00012', 'nF').

    The prefix suits `size`, if that is given. `margin` is the figures' distance from another
    verdict: they get enough digits that rounding does not take them across it.
    """
    if math.isnan(value):
        return UNKNOWN, UNKNOWN, ""
    known = math.isfinite(u) and u > 0 and math.isfinite(value)
    power, prefix = 0, ""
    if unit not in ("", "deg", "dB", "%", "ppm", "urad", "mrad"):
        power, prefix = si_prefix(size or (max(abs(value), u) if known else value))
    value, u = value / 10.0**power, u / 10.0**power
    if not known:
        return f"{value:.7g}", "0" if u == 0 else UNKNOWN, prefix + unit
    places = -last_place(u, 2)
    if margin < math.inf:
        needed = math.ceil(power - math.log10(margin)) if margin > 0 else math.inf
        places = int(max(places, min(needed, places + _MOST_EXTRA_DIGITS)))
    if not -6 <= places <= 12:
        return f"{value:.{12 if abs(value) > u else 2}g}", f"{u:.1e}", prefix + unit
    value_text, u_text = (f"{round(x, places) + 0:.{max(places, 0)}f}" for x in (value, u))
    return value_text, u_text, prefix + unit


def last_place(u: float, digits: int) -> int:
    """Return the power of ten of u's last digit, once u is rounded to so many digits."""
    exponent = int(f"{u:.{digits - 1}e}".partition("e")[2])
    return exponent - digits + 1


def plus_minus(
    value: float, u: float, unit: str = "", size: float = 0, margin: float = math.inf
) -> str:
    """Return '1.00016 +/- 0.00012 nF', or the value alone where its uncertainty is unknown."""
    value_text, u_text, unit_text = rounded(value, u, unit, size, margin)
    spread = "" if u_text == UNKNOWN else f" +/- {u_text}"
    return f"{value_text}{spread} {unit_text}".strip()


def to_place_of(value: float, u: float, unit: str = "", size: float = 0) -> str:
    """Return the value alone, with the digits that its uncertainty would give it: '1.00016 nF'."""
    value_text, _, unit_text = rounded(value, u, unit, size)
    return f"{value_text} {unit_text}".strip()


def plus_minus_column(values: Real, u: Real, unit: str, margin: Any = math.inf) -> list[str]:
    """Return `plus_minus` of each value, where values of similar size share one prefix."""
    sizes = np.nan_to_num(np.fmax(abs(values), u), posinf=0)
    leader = math.inf
    for i in np.argsort(-sizes):
        leader = sizes[i] = leader if sizes[i] > leader / _SHARED_PREFIX_RATIO else sizes[i]
    each = zip(values, u, sizes, np.broadcast_to(margin, len(values)), strict=True)
    return [plus_minus(x, own, unit, size, near) for x, own, size, near in each]


def plus_minus_rows(
    values: Real, u: Real, units: Iterable[str], margin: Any = math.inf
) -> list[tuple[str, ...]]:
    """Return N rows of text for values (N, m), each column formatted by `plus_minus_column`."""
    margins = np.broadcast_to(margin, values.shape).T
    return list(zip(*map(plus_minus_column, values.T, u.T, units, margins), strict=True))


def named_figures(parts: Iterable[str], values: Real, u: Real, units: Iterable[str]) -> str:
    """Return a result's parts by name: 'cp = 1.00016 +/- 0.00012 nF, d = 0.0020 +/- 0.0001'."""
    texts = map(plus_minus, values, u, units)
    return ", ".join(f"{part} = {text}" for part, text in zip(parts, texts, strict=True))


def brief(value: float | None, unit: str = "", digits: int = 2) -> str:
    """Return a figure to a few significant digits, with a prefixed unit: '31 nS'."""
    if value is None or math.isnan(value):
        return UNKNOWN
    if unit in ("", "deg") or value == 0 or math.isinf(value):
        text = f"{value:#.{digits}g}" if value else "0"
        if "e+0" in text and abs(value) < 1e6:
            text = f"{float(text):.0f}"
        return f"{text.rstrip('.').replace('.e', 'e')} {unit}".strip()
    value = float(f"{value:.{digits}g}")
    number, prefixed = with_prefix(value, unit).split()
    return f"{brief(float(number), '', digits)} {prefixed}"


def span_text(values: Real, shown: Callable[[float], str] = "{:.2f}".format) -> str:
    """Return the range of the values, '1.96 to 2.57', or one figure if both ends look the same."""
    return " to ".join(dict.fromkeys(map(shown, (values.min(), values.max()))))


def brief_fraction(fraction: float, digits: int = 2) -> str:
    """Return a fraction in ppm if it is below 0.1 %, and otherwise in %."""
    scale, unit = (1e6, "ppm") if fraction < 1e-3 else (100, "%")
    return f"{brief(fraction * scale, '', digits)} {unit}"


def beside_threshold(value: float, threshold: float, places: int) -> str:
    """Return a figure to so many decimal places, or more if it would round to the threshold."""
    most = places + _MOST_EXTRA_DIGITS
    while places < most and value != threshold and round(value, places) == threshold:
        places += 1
    return f"{round(value, places) + 0:.{places}f}"


def rounded_down(ratio: float) -> str:
    """Return a ratio to two digits, but never more than it is: a TUR of 3.95 must not show as 4."""
    if not 0 < ratio < math.inf:
        return brief(ratio)
    unit = 10.0 ** (math.floor(math.log10(ratio)) - 1)
    return brief(math.floor(ratio / unit + 1e-9) * unit)


def dof_text(dof: float) -> str:
    """Return degrees of freedom to three digits, or 'inf' where they are practically infinite."""
    if math.isnan(dof):
        return UNKNOWN
    return "inf" if dof >= 1e7 else f"{dof:.3g}" if dof < 100 else f"{dof:.0f}"
