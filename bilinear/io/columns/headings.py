"""What a column's heading means: 'Cs(nF)', "-Z''", 'TR2: Impedance (Real)', 'u_standard_d'."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from bilinear.base.errors import InputError
from bilinear.base.units import normalised, unit_scale
from bilinear.measurements.pairs import UNITS


def _part_of(wholes: Iterable[str], parts: Sequence[str]) -> list[str]:
    return [a + b for whole in wholes for part in parts for a, b in ((whole, part), (part, whole))]


_ABS = "abs absolut absolute mag magn magnitude mod module modulo módulo modulus betrag".split()
_RE = ("re", "real", "realpart", "realteil")
_IM = ("im", "img", "imag", "imaginary", "imaginarypart", "imaginärteil")
_ANGLE = "phase phaseangle angle arg theta θ phi φ phz phaseof fase fi winkel 相位 位相".split()
_Z = "z zs impedance impedanz impédance impedancia impedenza 阻抗 インピーダンス".split()
_Y = ("y", "admittance")
_NAMES = {
    "frequency": "f freq frequency frequenz fréquence frecuencia 周波数 频率 testfrequency".split(),
    "r": [
        *"r rs esr resistance resistencia seriesresistance z' zs' impedance' zr impedancer".split(),
        *_part_of(_Z, _RE),
    ],
    "x": [
        *"x xs reactance reactancia seriesreactance z'' zs'' impedance'' zi impedancei".split(),
        *_part_of(_Z, _IM),
    ],
    "g": ["g", "gp", "conductance", "y'", *_part_of(_Y, _RE)],
    "b": ["b", "bp", "susceptance", "y''", *_part_of(_Y, _IM)],
    "z": [*_Z, *_part_of(_Z, _ABS)],
    "y": [*_Y, *_part_of(_Y, _ABS)],
    "theta": [*_ANGLE, *"θd θr th phasenwinkel phaseshift".split(), *_part_of(_Z, _ANGLE)],
    "theta_y": _part_of(_Y, _ANGLE),
    "d": ["d", "df", "tand", "tanδ", "tandelta", "dissipation", "dissipationfactor", "losstangent"],
    "q": ["q", "qfactor", "quality", "qualityfactor"],
    "rp": ["rp", "parallelresistance"],
    "cs": ["cs", "cs'", "seriescapacitance"],
    "cp": ["cp", "cp'", "parallelcapacitance"],
    "ls": ["ls", "seriesinductance"],
    "lp": ["lp", "parallelinductance"],
    "c": ["c", "cap", "capacitance"],
    "l": ["l", "inductance"],
    "s_re": _part_of(["s"], _RE),
    "s_im": _part_of(["s"], _IM),
    "s_mag": _part_of(["s"], [*_ABS, "linmag", "lin"]),
    "s_db": _part_of(["s"], ["db", "logmag", "logmagdb", "magdb", "magnitudedb"]),
    "s_angle": _part_of(["s"], [*_ANGLE, "ang"]),
    "name": ["name", "standard", "standardname", "device", "dut", "label", "sample"],
    "status": ["status", "stat", "statuscode"],
}
_IN_OHMS = dict.fromkeys(_RE, "r") | dict.fromkeys(_IM, "x") | dict.fromkeys(_ABS, "z")
"""Words that name a part of Z only if their unit is the ohm."""
_SWEPT = {"stimulus": "hz", "omega": "rad/s", "ω": "rad/s", "angularfrequency": "rad/s"}
"""Words that name the frequency only with this unit."""
_EITHER_SIGN = ("x", "b", "theta", "theta_y", "c", "cs", "cp", "l", "ls", "lp")
"""Between bars, these have lost a sign that nothing restores."""
_S_PARAMETER = re.compile(r"(?:trc\d+_)?(?<![a-z])s[(\[_]?(\d),?(\d)(?!\d)[)\]]?", re.I)
_QUANTITY_OF = {name: quantity for quantity, names in _NAMES.items() for name in names}
QUANTITY_UNITS = {
    **UNITS,
    "frequency": "Hz",
    "theta_y": "deg",
    "c": "F",
    "l": "H",
    "s_db": "",
    "s_angle": "deg",
}
ANGLES = ("theta", "theta_y", "s_angle")
_DECORATION = re.compile(r"^[#%!/]+\s*|^(tr(ace)?|ch|data|measured)\s*\d*(:\s*|\s+)|-data$", re.I)
_BRACKETED_WORD = re.compile(
    rf"[(\[]({'|'.join([*_ABS, *_RE, *_IM, 'phase', 'z', 'y', 's', 'delta'])})[)\]]", re.I
)
_WITH_UNIT = [
    re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]"),
    re.compile(r"(.*?)(?:\s*[/,]\s*|\s+in\s+)(.+)"),
    re.compile(r"(.*)()"),
    re.compile(r"(.*)[_\s-]([^_\s-]+)"),
]
_NO_UNIT = re.compile(r"\s*[(\[]\s*[-1]\s*[)\]]$|\s*/\s*1$")
_A_UNIT = re.compile(
    r"(?i:[pnuμmkg]?(hz|ohms?|ω|deg|rad(/s)?|°|%|ppm|db|farads?|henry))"
    r"|[fpnuμm][FHSfhs]|[PNUM]?[FH]|S"
)
_PREFIXED = re.compile(r"(?:(u|corr|dof)_)?(?:(standard|reading)_)?(.*)")


@dataclass(frozen=True)
class Heading:
    quantity: str
    """A key of `_NAMES`; empty for `corr` and `dof`."""
    kind: str = "value"
    """Or "u", "corr", "dof"."""
    role: str = ""
    """Or "standard", "reading"."""
    scale: float = 1.0
    """To SI units and degrees, with the sign."""
    has_unit: bool = False
    relative: bool = False
    problem: str = ""
    """Why the column cannot be used, although its quantity is known."""
    is_expanded: bool = False
    """It is k times a standard uncertainty."""
    port: str = ""
    """Of an S-parameter whose heading gives it, as "21"."""

    @property
    def is_part(self) -> bool:
        """Whether it is a value that an impedance may be made of."""
        return self.kind == "value" and self.quantity not in ("frequency", "name", "status")

    @property
    def key(self) -> tuple[str, str, str]:
        return self.role, self.kind, self.quantity


def is_known(text: str) -> bool:
    return parse_heading(text) is not None


def quantity_named(name: str) -> str | None:
    """Return the quantity that a name without a unit stands for: "theta" of 'Phase angle'."""
    heading = _named(name, "")
    return heading.quantity if heading and heading.key[:2] == ("", "value") else None


def role_of(text: str) -> Literal["reading", "label"] | None:
    """What `tables` needs to know of a heading."""
    if (heading := parse_heading(text)) is None:
        return None
    return "reading" if heading.is_part or heading.quantity == "frequency" else "label"


def is_second_of_a_and_b(header: Sequence[str], column: int) -> bool:
    """Meters call any pair "A, B" or "Data A, Data B". That B is no susceptance."""
    text = header[column].upper()
    return column > 0 and text.endswith("B") and header[column - 1].upper() == text[:-1] + "A"


def measure_of(written: str) -> str | None:
    """The SI unit, or "deg", of which a written one is a multiple: "ohm" of 'kOhm'."""
    if not _A_UNIT.fullmatch(written):
        return None
    for unit in ("Hz", "ohm", "deg", "F", "H", "S"):
        try:
            if unit_scale(written, unit):
                return unit
        except InputError:  # milli or mega, but of this unit
            return unit
    return None


def written_unit(text: str) -> str:
    """What a heading gives as its unit, known or not: 'kOhm' of 'A, kOhm' or of 'A_kOhm'."""
    text = _NO_UNIT.sub("", _DECORATION.sub("", normalised(text[:200])))
    for pattern in _WITH_UNIT[:2]:
        if match := pattern.fullmatch(text):
            return match[2].strip()
    last = _WITH_UNIT[3].fullmatch(text)
    return last[2] if last and _A_UNIT.fullmatch(last[2]) else ""


def names_and_units(text: str) -> Iterator[tuple[str, str]]:
    """Yield each way in which a heading may divide into a name and a unit, the likeliest first."""
    text = _NO_UNIT.sub("", text)
    for pattern in _WITH_UNIT:
        if match := pattern.fullmatch(text):
            yield match[1], match[2].strip()


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading | None:
    if len(text) > 100:
        return None
    text = re.sub("[′’‘]", "'", normalised(text)).replace('"', "''").replace("”", "''")
    if found := _S_PARAMETER.search(text):
        return _s_parameter(f"{text[: found.start()]} s {text[found.end() :]}", found[1] + found[2])
    text = re.sub(r"^(neg\.?|negative|minus)[ _]", "-", text, flags=re.I)
    text = _BRACKETED_WORD.sub(r" \1 ", _DECORATION.sub("", _DECORATION.sub("", text))).strip()
    text = _NO_UNIT.sub("", text)
    for name, unit in names_and_units(text):
        if heading := _named(name, unit):
            return heading
    if (match := _WITH_UNIT[0].fullmatch(text)) and (heading := parse_heading(match[1])):
        # The same unit twice, as in 'frequency_hz (Hz)'.
        return heading if heading == _named(heading.quantity, match[2].strip()) else None
    return None


def _s_parameter(text: str, port: str) -> Heading | None:
    """'S11(DB)', 'ang:Trc1_S21' or 'S11 Phase (rad)', with 's' in place of the parameter."""
    words = re.findall(r"[^\W_]+|°", text.lower())
    unit = words.pop() if words[-1] in ("deg", "degrees", "°", "rad", "u") else ""
    name = "".join(words) + ("phase" if words == ["s"] and unit not in ("", "u") else "")
    # Touchstone's "ang", which analysers use in their tables too, is in degrees.
    heading = _named(name, "deg" if "ang" in words and not unit else "" if unit == "u" else unit)
    return replace(heading, port=port) if heading and heading.quantity.startswith("s_") else None


def _named(name: str, unit: str) -> Heading | None:
    sign = -1 if name.startswith("-") else 1
    words = re.sub(r"[\s_.:-]+", "_", name.lower().replace("|", "")).strip("_")
    if match := re.fullmatch(r"(corr|dof)(?:_(standard|reading))?", words):
        return None if unit else Heading("", match[1], match[2] or "")
    # A capital U is an expanded uncertainty (GUM 6.2.1).
    if words.startswith("expanded_") or (name.startswith("U") and words.startswith("u_")):
        found = _named("u_" + words.partition("_")[2], unit)
        return found and replace(found, is_expanded=True)
    whole = words.replace("_", "")
    kind, role, rest = "value", "", whole
    if whole not in _QUANTITY_OF and (match := _PREFIXED.fullmatch(words)):
        kind, role, rest = match[1] or kind, match[2] or "", match[3].replace("_", "")
    if rest == "?" and unit in ("°", "deg"):  # θ, lost to a code page
        rest = "theta"
    quantity = _QUANTITY_OF.get(rest)
    if quantity is None and re.search("ohm|ω", unit, re.I):
        quantity = _IN_OHMS.get(rest)
    if rest in _SWEPT and unit.lower().endswith(_SWEPT[rest]):
        quantity = "frequency"
    if quantity is None or (quantity in _EITHER_SIGN and re.fullmatch(r"\|.*\|", name.strip())):
        return None
    if quantity in ("name", "status") or kind in ("corr", "dof"):
        return None if unit or role else Heading(quantity, kind)
    wanted = QUANTITY_UNITS[quantity]
    if wanted == "deg" and not unit:
        unit = {"θd": "deg", "θr": "rad", "theta": "deg"}.get(rest, "")
    if wanted == "ohm":
        unit = unit.replace("?", "ohm")  # Ω, lost to a code page
    relative = kind == "u" and unit.lower() in ("%", "ppm") and (bool(wanted) or quantity == "q")
    try:
        scale = unit_scale(unit, "" if relative else wanted) if unit else 1.0
    except InputError as error:
        return Heading(quantity, kind, role, problem=str(error))
    return (
        None if scale is None else Heading(quantity, kind, role, sign * scale, bool(unit), relative)
    )
