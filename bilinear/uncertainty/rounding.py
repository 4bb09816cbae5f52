"""Numbers for people: two digits of the uncertainty, and the value to the same place."""

import math
from collections.abc import Iterable

from bilinear.arrays import Real
from bilinear.impedance import si_prefix, with_prefix

UNKNOWN = "-"


def rounded(value: float, u: float, unit: str = "") -> tuple[str, str, str]:
    """The value, its uncertainty and their shared, prefixed unit: ('1.00016', '0.00012', 'nF')."""
    if math.isnan(value):
        return UNKNOWN, UNKNOWN, ""
    known = math.isfinite(u) and u > 0 and math.isfinite(value)
    power, prefix = 0, ""
    if unit not in ("", "deg"):
        power, prefix = si_prefix(max(abs(value), u) if known else value)
    value, u = value / 10.0**power, u / 10.0**power
    if not known:
        return f"{value:.7g}", "0" if u == 0 else UNKNOWN, prefix + unit
    places = -last_place(u, 2)
    if not -6 <= places <= 12:
        return f"{value:.{12 if abs(value) > u else 2}g}", f"{u:.1e}", prefix + unit
    value_text, u_text = (f"{round(x, places) + 0:.{max(places, 0)}f}" for x in (value, u))
    return value_text, u_text, prefix + unit


def last_place(u: float, digits: int) -> int:
    """The power of ten of the last digit, once u is rounded to so many significant digits."""
    exponent = int(f"{u:.{digits - 1}e}".partition("e")[2])
    return exponent - digits + 1


def plus_minus(value: float, u: float, unit: str = "") -> str:
    """'1.00016 +/- 0.00012 nF'; the value alone where its uncertainty is unknown."""
    value_text, u_text, unit_text = rounded(value, u, unit)
    spread = "" if u_text == UNKNOWN else f" +/- {u_text}"
    return f"{value_text}{spread} {unit_text}".strip()


def named_figures(parts: Iterable[str], values: Real, u: Real, units: Iterable[str]) -> str:
    """'cp = 1.00016 +/- 0.00012 nF, d = 0.0020 +/- 0.0001'."""
    texts = map(plus_minus, values, u, units)
    return ", ".join(f"{part} = {text}" for part, text in zip(parts, texts, strict=True))


def brief(value: float | None, unit: str = "", digits: int = 2) -> str:
    """A figure to a few digits, with a prefix: '31 nS'."""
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


def dof_text(dof: float) -> str:
    if math.isnan(dof):
        return UNKNOWN
    return "inf" if dof >= 1e7 else f"{dof:.3g}" if dof < 100 else f"{dof:.0f}"
