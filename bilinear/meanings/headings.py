"""What a column's heading means: 'Cs(nF)', "-Z''", 'TR2: Impedance (Real)', 'u_standard_d'."""

import re
from dataclasses import dataclass
from functools import lru_cache

from bilinear.errors import InputError
from bilinear.impedance import UNITS, normalised, unit_scale


def _part_of(letter: str, word: str, *parts: str) -> list[str]:
    return [a + b for whole in (letter, word) for p in parts for a, b in ((whole, p), (p, whole))]


_ABS = ("abs", "absolut", "absolute", "mag", "magnitude", "mod", "modulus")
_RE, _IM, _ANGLE = (
    ("re", "real"),
    ("im", "imag", "imaginary"),
    ("phase", "angle", "arg", "theta", "θ"),
)
_NAMES = {
    "frequency": ["f", "freq", "frequency", "frequenz", "fréquence", "周波数", "testfrequency"],
    "r": [
        "r",
        "rs",
        "esr",
        "resistance",
        "seriesresistance",
        "z'",
        *_part_of("z", "impedance", *_RE),
    ],
    "x": ["x", "xs", "reactance", "z''", *_part_of("z", "impedance", *_IM)],
    "g": ["g", "gp", "conductance", "y'", *_part_of("y", "admittance", *_RE)],
    "b": ["b", "bp", "susceptance", "y''", *_part_of("y", "admittance", *_IM)],
    "z": ["z", "impedance", *_part_of("z", "impedance", *_ABS)],
    "y": ["y", "admittance", *_part_of("y", "admittance", *_ABS)],
    "theta": [
        *_ANGLE,
        "φ",
        "phi",
        "θd",
        "θr",
        "phaseangle",
        "zphz",
        *_part_of("z", "impedance", *_ANGLE),
    ],
    "theta_y": _part_of("y", "admittance", *_ANGLE),
    "d": ["d", "df", "tand", "tanδ", "tandelta", "dissipation", "dissipationfactor"],
    "q": ["q", "qfactor", "quality", "qualityfactor"],
    "rp": ["rp", "parallelresistance"],
    "cs": ["cs", "seriescapacitance"],
    "cp": ["cp", "parallelcapacitance"],
    "ls": ["ls", "seriesinductance"],
    "lp": ["lp", "parallelinductance"],
    "c": ["c", "capacitance"],
    "l": ["l", "inductance"],
    "s_re": _part_of("s", "s11", *_RE),
    "s_im": _part_of("s", "s11", *_IM),
    "name": ["name", "standard", "standardname", "device", "dut", "label", "sample"],
    "status": ["status", "stat", "statuscode"],
}
_QUANTITY_OF = {name: quantity for quantity, names in _NAMES.items() for name in names}
QUANTITY_UNITS = {**UNITS, "frequency": "Hz", "theta_y": "deg", "c": "F", "l": "H"}
_DECORATION = re.compile(r"^[#%!]\s*|^(tr(ace)?|ch)\s*\d*(:\s*|\s+)|-data$", re.I)
_BRACKETED_WORD = re.compile(
    rf"[(\[]({'|'.join([*_ABS, *_RE, *_IM, 'phase', 'z', 'y', 's11'])})[)\]]", re.I
)
_WITH_UNIT = [
    re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]"),
    re.compile(r"(.*?)(?:\s*/\s*|\s+in\s+)(.+)"),
    re.compile(r"(.*)()"),
    re.compile(r"(.*)[_\s-]([^_\s-]+)"),
]
_NO_UNIT = re.compile(r"\s*[(\[]\s*[-1]\s*[)\]]$|\s*/\s*1$")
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

    @property
    def key(self) -> tuple[str, str, str]:
        return self.role, self.kind, self.quantity


def is_known(text: str) -> bool:
    return parse_heading(text) is not None


def written_unit(text: str) -> str:
    match = _WITH_UNIT[0].fullmatch(_NO_UNIT.sub("", normalised(text)))
    return match[2] if match else ""


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading | None:
    if len(text) > 100:
        return None
    text = re.sub("[′’‘]", "'", normalised(text)).replace('"', "''").replace("”", "''")
    text = _BRACKETED_WORD.sub(r" \1 ", _DECORATION.sub("", _DECORATION.sub("", text))).strip()
    text = _NO_UNIT.sub("", text)
    for pattern in _WITH_UNIT:
        if (match := pattern.fullmatch(text)) and (heading := _named(match[1], match[2].strip())):
            return heading
    if (match := _WITH_UNIT[0].fullmatch(text)) and (heading := parse_heading(match[1])):
        # The same unit twice, as in 'frequency_hz (Hz)'.
        return heading if heading == _named(heading.quantity, match[2].strip()) else None
    return None


def _named(name: str, unit: str) -> Heading | None:
    sign = -1 if name.startswith("-") else 1
    words = re.sub(r"[\s_.-]+", "_", name.lower().replace("|", "")).strip("_")
    if match := re.fullmatch(r"(corr|dof)(?:_(standard|reading))?", words):
        return None if unit else Heading("", match[1], match[2] or "")
    whole = words.replace("_", "")
    kind, role, rest = "value", "", whole
    if whole not in _QUANTITY_OF and (match := _PREFIXED.fullmatch(words)):
        kind, role, rest = match[1] or kind, match[2] or "", match[3].replace("_", "")
    if rest == "?" and unit in ("°", "deg"):  # θ, lost to a code page
        rest = "theta"
    quantity = _QUANTITY_OF.get(rest)
    if quantity is None:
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
