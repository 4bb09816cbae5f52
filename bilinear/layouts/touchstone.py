"""Touchstone 1 and 2 (IBIS Open Forum), one or two ports."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bilinear.arrays import Integers, Real, complex_from, quiet
from bilinear.errors import InputError
from bilinear.impedance import PAIRS, Pair, normalised
from bilinear.meanings import Measured

_FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_OPTION_LINE = re.compile(
    r"^[ \t]*#(?:[ \t]+|[kmg]?hz|[syzgh]\b|db|ma|ri|r\b|[\d.e+-]+)*+(?:!.*)?$", re.I | re.M
)


@dataclass
class _File:
    label: str
    unit: float = 1e9
    parameter: str = "s"
    form: str = "ma"
    references: list[float] = field(default_factory=lambda: [50.0])
    has_options: bool = False
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, list[float]]] = field(default_factory=list)

    def error(self, line: int | None, message: str) -> InputError:
        return InputError(
            f"{self.label}, line {line}: {message}" if line else f"{self.label}: {message}"
        )


def is_touchstone(text: str, path: str) -> bool:
    if re.fullmatch(r"\.([syz]\d+p|ts)", Path(path).suffix.lower()):
        return True
    match = _OPTION_LINE.search(text[:20_000])
    return bool(match and re.search(r"\b(ri|ma|db)\b", match[0], re.I))


@quiet
def read_touchstone(text: str, label: str) -> tuple[Real, Measured, Integers, list[str]]:
    """Frequencies in hertz, port 1's values, their line numbers, and notes."""
    file = _parse(text, label)
    data, lines, ports = _points(file)
    frequency, first, second = data[:, 0] * file.unit, data[:, 1::2], data[:, 2::2]
    if not (valid := np.isfinite(frequency) & (frequency > 0)).all():
        raise file.error(lines[valid.argmin()], "A frequency must be above 0 Hz. Remove the line.")
    reference = file.references[0]
    if file.form == "db":
        first = 10 ** (first / 20)
    if ports == 2:
        name = Path(label).name
        notes = [f"{name}: Two ports; S11 is used, with port 2 ended in its reference resistance."]
    else:
        notes = []
    if file.parameter == "s":
        pair = Pair(("s_re", "s_im") if file.form == "ri" else ("s_mag", "theta"), "s", reference)
        return frequency, Measured.of(pair, first[:, 0], second[:, 0]), lines, notes
    # Version 1 holds Z/R and Y·R; version 2 holds ohms and siemens.
    power = 1 if file.parameter == "z" else -1
    scale = 1.0 if "version" in file.keywords else reference**power
    cartesian, polar = (
        PAIRS[name] for name in (("r-x", "z-theta") if power == 1 else ("g-b", "y-theta"))
    )
    if ports == 1 and file.form != "ri":
        return frequency, Measured.of(polar, first[:, 0] * scale, second[:, 0]), lines, notes
    matrix = (
        complex_from(first, second)
        if file.form == "ri"
        else first * np.exp(1j * np.radians(second))
    )
    seen = matrix[:, 0] * scale
    if ports == 2:
        if "version" not in file.keywords and len(set(file.references)) > 1:
            raise file.error(None, "Z or Y with a reference for each port is not read. Export S.")
        load = file.references[-1] ** power
        seen -= matrix[:, 1] * matrix[:, -2] * scale**2 / (matrix[:, -1] * scale + load)
    return frequency, Measured.of(cartesian, seen.real, seen.imag), lines, notes


def _parse(text: str, label: str) -> _File:
    file, section = _File(label), "network data"
    for number, whole in enumerate(text.split("\n"), 1):
        line = normalised(whole.partition("!")[0]).lower()
        if keyword := re.fullmatch(r"\[([^\]]*)\]\s*(.*)", line):
            name, line = " ".join(keyword[1].split()), keyword[2]
            if section == "begin information" and name != "end information":
                continue
            if section == "end":
                raise file.error(number, "The file goes on after [End]. Split it.")
            section, file.keywords[name] = name, line
            if name != "reference":
                section = (
                    name if name in ("noise data", "begin information", "end") else "network data"
                )
                continue
            file.references = []
        if not line or section in ("noise data", "begin information", "end"):
            continue
        if line.startswith("#"):
            if not file.has_options:  # the specification ignores any later option line
                _options(file, line[1:].split(), number)
        elif section == "reference":
            file.references += _numbers(file, line, number)
            if str(len(file.references)) == file.keywords.get("number of ports", "1"):
                section = "network data"
        elif not file.has_options:
            raise file.error(
                number, "Data come before the option line. Add one, as in '# Hz S RI R 50'."
            )
        else:
            file.rows.append((number, _numbers(file, line, number)))
    if not file.references or not all(0 < reference < np.inf for reference in file.references):
        raise file.error(
            None, "The reference resistance must be above 0. Correct R or [Reference]."
        )
    if "mixed-mode order" in file.keywords:
        raise file.error(None, "Mixed-mode data are not read. Export single-ended S11.")
    return file


def _numbers(file: _File, line: str, number: int) -> list[float]:
    words = line.split()
    if "." not in line and all(word.count(",") <= 1 for word in words) and len(words) > 2:
        words = [word.replace(",", ".") for word in words]  # written under a decimal-comma locale
    values = []
    for word in words:
        try:
            values.append(float(word.replace("_", "?")))
        except ValueError:
            raise file.error(
                number, f"'{word[:40]}' is not a number. Correct it, or start a comment with !."
            ) from None
    return values


def _options(file: _File, words: list[str], number: int) -> None:
    file.has_options = True
    while words:
        word = words.pop(0)
        if word in _FREQUENCY_UNITS:
            file.unit = _FREQUENCY_UNITS[word]
        elif word in ("s", "y", "z"):
            file.parameter = word
        elif word in ("ri", "ma", "db"):
            file.form = word
        elif word == "r":
            given = []
            while words and re.match(r"[-+.\d]", words[0]):
                given += _numbers(file, words.pop(0).replace(",", "."), number)
            if "reference" not in file.keywords:
                file.references = given
        else:
            raise file.error(
                number, f"'{word}' is not an option that is read. Use S, Y or Z, and RI, MA or DB."
            )


def _points(file: _File) -> tuple[Real, Integers, int]:
    """One row of numbers for each frequency, its line, and the number of ports."""
    if not file.rows:
        raise file.error(None, "The file holds no data. Export it again.")
    suffix = re.fullmatch(r"\.[syz](\d+)p", Path(file.label).suffix.lower())
    stated = file.keywords.get("number of ports")
    if (stated or (suffix[1] if suffix else "1")) not in ("1", "2"):
        raise file.error(None, "Only files of one or two ports are read. Export S11 as .s1p.")
    # Version 1 does not state its ports, and some meters write two under .s1p.
    ports = int(stated) if stated else 1 if len(file.rows[0][1]) <= 3 else 2
    width = 3 if ports == 1 else 9 if file.keywords.get("matrix format", "full") == "full" else 7
    points: list[list[float]] = []
    lines: list[int] = []
    for number, values in file.rows:
        if points and len(points[-1]) < width and "version" in file.keywords:
            points[-1] += values
        elif (
            points and ports == 2 and len(values) == 5 and not stated and values[0] <= points[-1][0]
        ):
            break  # version 1 noise parameters
        else:
            points.append(list(values))
            lines.append(number)
    for number, values in zip(lines, points, strict=True):
        if len(values) != width:
            raise file.error(
                number,
                f"This frequency has {len(values)} numbers, not {width}. Export the file again.",
            )
    if (count := file.keywords.get("number of frequencies", str(len(points)))) != str(len(points)):
        raise file.error(
            None,
            f"The file announces {count} frequencies and holds {len(points)}. Export it again.",
        )
    return np.array(points), np.array(lines), ports
