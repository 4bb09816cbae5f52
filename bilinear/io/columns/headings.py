"""What a column's heading means: 'Cs(nF)', "-Z''", 'TR2: Impedance (Real)', 'u_standard_d'.

`parse_heading` removes a meter's decorations, divides the rest into a name and a unit, and looks
the name up in `_NAMES`. To teach it another word for a quantity, add the word there.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from bilinear.base.errors import InputError
from bilinear.base.findings import Finding
from bilinear.base.units import normalised, unit_scale
from bilinear.measurements.pairs import UNITS


def _part_of(wholes: Iterable[str], parts: Sequence[str]) -> list[str]:
    """Return each whole's name joined with each part's in both orders, such as 'zre' and 'rez'."""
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
"""The names of each quantity, in lower case and without spaces, underscores or bars."""
_IN_OHMS = dict.fromkeys(_RE, "r") | dict.fromkeys(_IM, "x") | dict.fromkeys(_ABS, "z")
"""Words that name a part of Z only if their unit is the ohm."""
_FREQUENCY_WORDS = {"stimulus": "hz", "omega": "rad/s", "ω": "rad/s", "angularfrequency": "rad/s"}
"""Words that name the frequency only with this unit."""
_SIGNED = ("x", "b", "theta", "theta_y", "c", "cs", "cp", "l", "ls", "lp")
"""The quantities that have a sign. Between bars, as in |X|, they have lost it and are unusable."""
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
"""The SI unit of each quantity, or "deg"; empty for a ratio."""
ANGLES = ("theta", "theta_y", "s_angle")
_DECORATION = re.compile(r"^[#%!/]+\s*|^(tr(ace)?|ch|data|measured)\s*\d*(:\s*|\s+)|-data$", re.I)
"""What meters put around a heading: a comment sign, 'Trace 1:', 'CH2' or '-data'."""
_BRACKETED_WORD = re.compile(
    rf"[(\[]({'|'.join([*_ABS, *_RE, *_IM, 'phase', 'z', 'y', 's', 'delta'])})[)\]]", re.I
)
_UNIT_IN_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_UNIT_AFTER_MARK = re.compile(r"(.*?)(?:\s*[/,]\s*|\s+in\s+)(.+)")
_NAME_ALONE = re.compile(r"(.*)()")
_UNIT_AS_LAST_WORD = re.compile(r"(.*)[_\s-]([^_\s-]+)")
_NO_UNIT = re.compile(r"\s*[(\[]\s*[-1]\s*[)\]]$|\s*/\s*1$")
"""How a heading says that its quantity has no unit: '(-)', '[1]' or '/1'."""
_A_UNIT = re.compile(
    r"(?i:[pnuμmkg]?(hz|ohms?|ω|deg|rad(/s)?|°|%|ppm|db|farads?|henry))"
    r"|[fpnuμm][FHSfhs]|[PNUM]?[FH]|S"
)
_PREFIXED = re.compile(r"(?:(u|corr|dof)_)?(?:(standard|reading)_)?(.*)")
LONGEST_HEADING = 100
"""Characters. A longer cell is running text, and is not worth matching."""


@dataclass(frozen=True)
class Heading:
    """The meaning of one column."""

    quantity: str
    """A key of `_NAMES`, such as "cs". Empty for a correlation or degrees of freedom."""
    kind: str = "value"
    """What the column gives of it: "value", "u", "corr" or "dof"."""
    role: str = ""
    """In a standards table, whether it is of the "standard" or its "reading". Otherwise empty."""
    scale: float = 1.0
    """The factor that converts the cells to SI units or degrees. It is negative for "-Z''"."""
    has_unit: bool = False
    """The unit is known from the heading or from the user, and is not assumed."""
    relative: bool = False
    """It is an uncertainty in % or ppm of its value."""
    problem: Finding | None = None
    """Why the column cannot be used, although its quantity is known."""
    is_expanded: bool = False
    """It is k times a standard uncertainty."""
    port: str = ""
    """Which S-parameter it is, such as "21", if the heading says."""

    @property
    def is_part(self) -> bool:
        """Whether it is a value that an impedance may be made of."""
        return self.kind == "value" and self.quantity not in ("frequency", "name", "status")

    @property
    def key(self) -> tuple[str, str, str]:
        """What two columns have in common if they hold the same thing."""
        return self.role, self.kind, self.quantity


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading | None:
    """Return the meaning of a heading, or None if its name or its unit is not known."""
    if len(text) > LONGEST_HEADING:
        return None
    text = re.sub("[′’‘]", "'", normalised(text)).replace('"', "''").replace("”", "''")
    if found := _S_PARAMETER.search(text):
        return _s_parameter(f"{text[: found.start()]} s {text[found.end() :]}", found[1] + found[2])
    text = re.sub(r"^(neg\.?|negative|minus)[ _]", "-", text, flags=re.I)
    text = _BRACKETED_WORD.sub(r" \1 ", _DECORATION.sub("", _DECORATION.sub("", text))).strip()
    text = _NO_UNIT.sub("", text)
    for name, unit in names_and_units(text):
        if heading := _heading_of(name, unit):
            return heading
    if (match := _UNIT_IN_BRACKETS.fullmatch(text)) and (heading := parse_heading(match[1])):
        # The unit may be given twice, as in 'frequency_hz (Hz)'.
        return heading if heading == _heading_of(heading.quantity, match[2].strip()) else None
    return None


def _s_parameter(text: str, port: str) -> Heading | None:
    """Return the meaning of a heading such as 'S11(DB)', 'ang:Trc1_S21' or 'S11 Phase (rad)'.

    `text` has 's' in place of the parameter, whose digits are `port`.
    """
    words = re.findall(r"[^\W_]+|°", text.lower())
    unit = words.pop() if words[-1] in ("deg", "degrees", "°", "rad", "u") else ""
    name = "".join(words) + ("phase" if words == ["s"] and unit not in ("", "u") else "")
    # Touchstone's "ang", which analysers use in their tables too, is in degrees.
    heading = _heading_of(
        name, "deg" if "ang" in words and not unit else "" if unit == "u" else unit
    )
    return replace(heading, port=port) if heading and heading.quantity.startswith("s_") else None


def _heading_of(name: str, unit: str) -> Heading | None:
    """Return the meaning of a name with a unit, which may be empty; None if they do not fit."""
    sign = -1 if name.startswith("-") else 1
    words = re.sub(r"[\s_.:-]+", "_", name.lower().replace("|", "")).strip("_")
    if match := re.fullmatch(r"(corr|dof)(?:_(standard|reading))?", words):
        return None if unit else Heading("", match[1], match[2] or "")
    # A capital U is an expanded uncertainty (GUM 6.2.1).
    if words.startswith("expanded_") or (name.startswith("U") and words.startswith("u_")):
        found = _heading_of("u_" + words.partition("_")[2], unit)
        return found and replace(found, is_expanded=True)
    whole = words.replace("_", "")
    kind, role, rest = "value", "", whole
    if whole not in _QUANTITY_OF and (match := _PREFIXED.fullmatch(words)):
        kind, role, rest = match[1] or kind, match[2] or "", match[3].replace("_", "")
    if rest == "?" and unit in ("°", "deg"):  # A code page has lost the θ.
        rest = "theta"
    quantity = _QUANTITY_OF.get(rest)
    if quantity is None and re.search("ohm|ω", unit, re.I):
        quantity = _IN_OHMS.get(rest)
    if rest in _FREQUENCY_WORDS and unit.lower().endswith(_FREQUENCY_WORDS[rest]):
        quantity = "frequency"
    if quantity is None or (quantity in _SIGNED and re.fullmatch(r"\|.*\|", name.strip())):
        return None
    if quantity in ("name", "status") or kind in ("corr", "dof"):
        return None if unit or role else Heading(quantity, kind)
    wanted = QUANTITY_UNITS[quantity]
    if wanted == "deg" and not unit:
        unit = {"θd": "deg", "θr": "rad", "theta": "deg"}.get(rest, "")
    if wanted == "ohm":
        unit = unit.replace("?", "ohm")  # A code page has lost the Ω.
    relative = kind == "u" and unit.lower() in ("%", "ppm") and (bool(wanted) or quantity == "q")
    try:
        scale = unit_scale(unit, "" if relative else wanted) if unit else 1.0
    except InputError as error:
        return Heading(quantity, kind, role, problem=error.finding)
    if scale is None:
        return None
    return Heading(quantity, kind, role, sign * scale, bool(unit), relative)


def names_and_units(text: str) -> Iterator[tuple[str, str]]:
    """Yield each way in which a heading may divide into a name and a unit, the likeliest first."""
    text = _NO_UNIT.sub("", text)
    for pattern in (_UNIT_IN_BRACKETS, _UNIT_AFTER_MARK, _NAME_ALONE, _UNIT_AS_LAST_WORD):
        if match := pattern.fullmatch(text):
            yield match[1], match[2].strip()


def is_known(text: str) -> bool:
    """Return whether the text is a heading that we understand."""
    return parse_heading(text) is not None


def quantity_named(name: str) -> str | None:
    """Return the quantity that a name without a unit stands for: "theta" of 'Phase angle'."""
    heading = _heading_of(name, "")
    return heading.quantity if heading and heading.key[:2] == ("", "value") else None


def reading_or_label(text: str) -> Literal["reading", "label"] | None:
    """Return whether a heading is of a reading's value or of a label; None if it is not known.

    This is the `Known` function by which `tables` finds a table of readings.
    """
    if (heading := parse_heading(text)) is None:
        return None
    return "reading" if heading.is_part or heading.quantity == "frequency" else "label"


def is_second_of_a_and_b(header: Sequence[str], column: int) -> bool:
    """Return whether the column is the B of a meter's "Data A, Data B", and so no susceptance."""
    text = header[column].upper()
    return column > 0 and text.endswith("B") and header[column - 1].upper() == text[:-1] + "A"


def measure_of(written: str) -> str | None:
    """Return the SI unit, or "deg", of which a written unit is a multiple: "ohm" for 'kOhm'."""
    if not _A_UNIT.fullmatch(written):
        return None
    for unit in ("Hz", "ohm", "deg", "F", "H", "S"):
        try:
            if unit_scale(written, unit):
                return unit
        except InputError:  # It may be milli or mega, but it is of this unit.
            return unit
    return None


def written_unit(text: str) -> str:
    """Return the unit that a heading gives, known or not: 'kOhm' for 'A, kOhm' or 'A_kOhm'."""
    text = _NO_UNIT.sub("", _DECORATION.sub("", normalised(text[:200])))
    for pattern in (_UNIT_IN_BRACKETS, _UNIT_AFTER_MARK):
        if match := pattern.fullmatch(text):
            return match[2].strip()
    last = _UNIT_AS_LAST_WORD.fullmatch(text)
    return last[2] if last and _A_UNIT.fullmatch(last[2]) else ""
