"""Parsing and printing quantities with units, such as '1.5 kHz', '32 ppm' and '100,012 Ω'.

Values are in SI units, except that angles are in degrees. A `unit` argument is a key of
`_SPELLINGS`, and "" stands for a ratio. Numbers may be written as certificates print them, with
decimal commas, spaces between groups of digits, or '×10⁻⁴'. What could mean two things is refused.
"""

import math
import re
import unicodedata
from decimal import Decimal

from bilinear.base.errors import InputError

_SPELLINGS = {
    "ohm": ("ohms", "ohm", "ω", "o"),
    "S": ("siemens", "s"),
    "F": ("farads", "farad", "f"),
    "H": ("henries", "henry", "h"),
    "Hz": ("hertz", "hz"),
    "s": ("sec", "s"),
    "A": ("a",),
    "Pa": ("pa",),
    "K": ("k", "°c", "degc", "c"),
    "deg": ("degrees", "degree", "deg", "°", "o"),
    "": (),
}
"""The ways of writing each unit, in lower case."""
_PREFIXES = {
    "a": -18,
    "f": -15,
    "p": -12,
    "n": -9,
    "u": -6,
    "μ": -6,
    "k": 3,
    "g": 9,
    "t": 12,
    "meg": 6,
}
"""Powers of ten, by the prefix in lower case. 'm' is left to `_milli_or_mega`."""
_RATIOS = {"%": 1e-2, "ppm": 1e-6, "ppb": 1e-9}
_NUMBER = r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|inf(?:inity)?)"
_QUANTITY = re.compile(rf"({_NUMBER})\s*(.*)", re.IGNORECASE | re.DOTALL)
PLUS_MINUS = re.compile(r"\+/?-|±")
_DASHES = str.maketrans("−–‐‑‒", "-----", "\u200b\u200e\u200f\ufeff")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−–", "0123456789-+--")
_POWER = re.compile(r"(?<=\d)\s*[×xX*·⋅]\s*10(?:\^([-+−–]?\d+)|([⁻⁺]?[⁰¹²³⁴-⁹]+)|([-−–]\d+))")
"""A printed power of ten: '×10⁻⁴', 'x10^-4' or '·10-4'."""
_SPACE = r"[^\S\n]"
_PRINTED_NUMBER = re.compile(
    rf"""(?P<sign>\s*[-+−–]?)
    (?P<whole>[1-9]\d{{0,2}}(?:{_SPACE}\d{{3}})+(?!\d) | [1-9]\d{{0,2}}(?:,\d{{3}})+(?=\.\d) | \d+)
    (?:(?P<mark>[.,]) (?P<fraction>(?:\d{{3}}{_SPACE})+\d{{1,4}}(?![\d.,]) | \d+))?
    (?![\d.,])""",
    re.VERBOSE,
)
"""A number whose digits may be grouped, and whose decimal mark may be a comma."""
_LIKE_THOUSANDS = re.compile(r"\s*[-+−–±]?\s*[1-9]\d{0,2},(\d{3})(?![\d.,]|\s\d)")
_MANY_DIGITS = 300.0
"""An uncertainty of this many units of the value's last digit is too large by a prefix: a
certificate gives up to 99.
"""
_FEW_DIGITS = 0.01
"""An uncertainty below this fraction of the value's last digit is too small by a prefix."""
_ORDINARY_U = 1e-3
"""A relative uncertainty that any standard may have."""
_USELESS_U = 0.05
"""A relative uncertainty that no standard of inductance or capacitance has."""
_SMALLEST_U = 1e-8
"""No impedance has a smaller relative uncertainty, so a smaller number lacks no prefix."""
_LARGEST_RESIDUAL_U = 1e-3
"""In farads or henries. No residual capacitance or inductance is this uncertain."""


def normalised(text: str) -> str:
    """Return the text trimmed, with one spelling each of minus, micro, ohm and space."""
    return unicodedata.normalize("NFKC", text).translate(_DASHES).strip()


def without_plus_minus(text: str) -> str:
    """Return an uncertainty or a limit without its leading sign: '20 ppm' for '±20 ppm'."""
    return re.sub(rf"^\s*(?:{PLUS_MINUS.pattern})", "", text)


def unit_scale(written: str, unit: str) -> float | None:
    """Return the size of a written unit in `unit`: 1000 for 'kHz' in 'Hz'. None if it is another.

    Letter case does not matter, except that it must tell milli from mega.
    """
    written = normalised(written).replace(" ", "")
    lower = written.lower()
    if unit == "":
        return _RATIOS.get(lower) if lower else 1.0
    if unit == "deg" and lower in ("rad", "radian", "radians", "mrad", "urad", "μrad"):
        return math.degrees({"m": 1e-3, "u": 1e-6, "μ": 1e-6}.get(lower[0], 1))
    if unit == "Hz" and lower == "rad/s":
        return 1 / math.tau
    if unit == "Pa" and lower in ("hpa", "mbar"):
        return 100.0
    for spelling in _SPELLINGS[unit]:
        if not lower.endswith(spelling):
            continue
        prefix = written[: -len(spelling)]
        if prefix.lower() == "m":
            return _milli_or_mega(written, unit)
        if not prefix or prefix.lower() in _PREFIXES:
            return float(f"1e{_PREFIXES.get(prefix.lower(), 0)}")
    return None


def _milli_or_mega(written: str, unit: str) -> float:
    """Return 1e-3 or 1e6 for a unit that starts with m or M, or refuse it as ambiguous."""
    # 'mhz', 'MOHM' and 'MH' are what a change of case makes of the opposite prefix.
    if written[0] == "m":
        is_ambiguous = unit == "Hz" and written.islower()
    else:
        is_ambiguous = unit not in ("Hz", "ohm", "Pa") or written.startswith("MOHM")
    if is_ambiguous:
        raise InputError(
            f"'{written}' may be milli or mega. Write m{unit} for milli, "
            + (f"or M{unit} for mega." if unit in ("Hz", "ohm") else "or a power of ten."),
            id="unit.milli_or_mega",
        )
    return 1e-3 if written[0] == "m" else 1e6


def split_quantity(text: str) -> tuple[float, str]:
    """Return the number and the unit: (1.5, 'kHz') for '1.5 kHz' or '1,5 kHz'."""
    if _is_ambiguous(text):
        raise InputError(
            f"'{text}' could be two numbers: its comma may be a decimal mark, or set thousands "
            "apart.",
            "Write it with a point, or without the comma.",
        )
    return split_plain(without_typography(text))


def split_plain(text: str) -> tuple[float, str]:
    """Return the number and the rest of a text in which a space or a comma ends the number.

    This suits a standard's name, where `split_quantity` would take a comma for a decimal mark.
    """
    match = _QUANTITY.fullmatch(normalised(text))
    if not match:
        raise InputError(f"'{text}' does not start with a number. Write it like 1.5e3.")
    return float(match[1]), match[2]


def may_be_thousands(text: str) -> bool:
    """Return whether the number's comma could also separate thousands, as in 100,012."""
    return bool(_LIKE_THOUSANDS.match(text))


def _is_ambiguous(text: str) -> bool:
    """Return whether the comma is as likely to separate thousands as decimals, as in 4,700."""
    return bool((match := _LIKE_THOUSANDS.match(text)) and match[1].endswith("00"))


def without_typography(text: str) -> str:
    """Return the text with its leading number as Python writes one: '2e-4 F' for '2×10⁻⁴ F'."""
    text = _POWER.sub(lambda m: "e" + "".join(m.groups("")).translate(_SUPERSCRIPTS), text, 1)
    if (match := _PRINTED_NUMBER.match(text)) is None:
        return text
    whole, fraction = (re.sub(r"\D", "", match[key] or "") for key in ("whole", "fraction"))
    return match["sign"] + whole + ("." + fraction if fraction else "") + text[match.end() :]


def scaled(value: float, scale: float) -> float:
    """Return value·scale rounded to 15 digits, so that '100 pF' is exactly 1e-10."""
    return float(f"{value * scale:.15g}") if scale != 1 else value


def parse_quantity(text: str, unit: str) -> float:
    """Return '1.5 kHz', '1.5k' or '1500' as a number in `unit`."""
    value, written = split_quantity(text)
    scale = unit_scale(written, unit) if written else 1.0
    if scale is None and unit and written in ("p", "n", "u", "μ", "m", "k", "K", "M", "G"):
        scale = unit_scale(written + unit, unit)
    if scale is None:
        wanted = f"in {unit}, with or without a prefix" if unit else "a plain number, % or ppm"
        raise InputError(
            f"'{text}' has the unit '{written}'. It must be {wanted}.", id="unit.wrong"
        )
    return scaled(value, scale)


def parse_amount(text: str, unit: str) -> tuple[float, bool]:
    """Return an amount in `unit` or a fraction ('32 ppm', '5 uohm/ohm'), and True for a fraction.

    For a quantity without a unit, such as D, '15 ppm' is the amount 15e-6 and not a fraction.
    """
    value, written = split_quantity(text)
    if unit and written.lower() in _RATIOS:
        return scaled(value, _RATIOS[written.lower()]), True
    top, _, bottom = written.partition("/")
    if unit and bottom and (over := unit_scale(top, unit)) and (under := unit_scale(bottom, unit)):
        return scaled(value, over / under), True
    return parse_quantity(text, unit), False


def require_prefix(u: str, value: str, unit: str) -> None:
    """Refuse an uncertainty without a unit that makes sense only with the prefix of its value.

    Beside '100.02 uH', '0.01' is refused and '1e-8' is in henries. Text that is no quantity in
    `unit` is left for its own reader to refuse.
    """
    try:
        bare, own_unit = split_quantity(without_plus_minus(u))
        number, written = split_quantity(value)
        scale = parse_quantity(f"1 {written}", unit)
    except InputError:
        return
    if own_unit or unit in ("", "deg") or not 0 < bare < math.inf or math.isnan(number):
        return
    if _lacks_prefix(bare, abs(number), _last_digit(value), scale, unit):
        example = f"{bare:g} {written if scale != 1 else 'p' + unit if unit == 'F' else 'uH'}"
        raise InputError(
            f"'{u}' has no unit, so it would be {with_prefix(bare, unit)}, beside a value of "
            f"{value.strip()}.",
            f"Give it with its unit, as in '{example}'.",
        )


def _last_digit(text: str) -> float:
    """Return one unit in the last place of the text's first number: 0.01 for '100.02 uH'."""
    match = re.search(r"\d*\.?\d+(?:[eE][-+]?\d{1,3})?", normalised(without_typography(text)))
    return float(f"1e{Decimal(match[0]).as_tuple().exponent}") if match else 1.0


def _lacks_prefix(u: float, number: float, digit: float, scale: float, unit: str) -> bool:
    """Return whether `u` is implausible in the SI unit, but plausible with its value's prefix.

    The value's `number` and its last `digit` are as written, in `scale` times the SI unit.
    """
    value, is_reactive = number * scale, unit in ("F", "H")
    if scale > 1:
        return digit < 1 and u < _FEW_DIGITS * digit * scale and u <= _ORDINARY_U * number
    if scale == 1:
        return is_reactive and u >= max(_LARGEST_RESIDUAL_U, 10 * value)
    is_too_large = u > max(_MANY_DIGITS * digit * scale, _ORDINARY_U * value)
    is_too_large |= is_reactive and u > _USELESS_U * value > 0
    return is_too_large and u >= _SMALLEST_U * max(number, 1)


def si_prefix(size: float) -> tuple[int, str]:
    """Return the power of ten and the SI prefix that suit a magnitude: (-9, 'n') for 4.7e-9."""
    if size == 0 or not math.isfinite(size):
        return 0, ""
    step = min(max(math.floor(math.log10(abs(size)) / 3 + 1e-12), -6), 4)
    return 3 * step, "afpnum kMGT"[step + 6].strip()


def with_prefix(value: float, unit: str, digits: int = 9) -> str:
    """Return a value as text with a prefixed unit: '1.5 MHz' for 1.5e6 and 'Hz'."""
    power, prefix = si_prefix(value) if unit not in ("", "deg", "K", "hPa") else (0, "")
    return f"{value / 10.0**power:.{digits}g} {prefix}{unit}".strip()


def hertz(frequency: float) -> str:
    """Return a frequency as text, such as '1.5 MHz'."""
    return with_prefix(float(frequency), "Hz")
