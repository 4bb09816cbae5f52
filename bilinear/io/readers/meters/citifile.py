"""CITIfile, the data format of HP and Keysight analysers (see the 8510C manual).

A package starts with "CITIFILE". "VAR FREQ MAG n" declares the frequencies, which follow in a
VAR_LIST or as a SEG_LIST of linear segments. Each "DATA name format" line declares an array, whose
values follow in that order between BEGIN and END. With several variables, the last runs fastest.
"""

import itertools
import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bilinear.base.arrays import Real
from bilinear.base.errors import InputError, within
from bilinear.io.readers.general import from_tables
from bilinear.io.readers.sweep import FileReadings, TextFile, scattering
from bilinear.io.tables.cells import parse_number
from bilinear.io.tables.find_table import Tables
from bilinear.io.tables.table import Table, made_table
from bilinear.measurements.standards import MAX_FREQUENCIES

NAME = "CITIfile"
_FORMS = {
    "RI": ("real", "imag"),
    "MAGANGLE": ("mag", "phase (deg)"),
    "DBANGLE": ("dB", "phase (deg)"),
}
_ELEMENT = re.compile(r"([ZY])\[([1-9]),([1-9])\]")


@dataclass
class _Package:
    """One package of the file, as it was written."""

    variables: list[str] = field(default_factory=list)
    values: list[list[float]] = field(default_factory=list)
    """The values of each variable."""
    declared: list[tuple[str, str]] = field(default_factory=list)
    """The name and the format of each array."""
    arrays: list[list[tuple[int, list[float]]]] = field(default_factory=list)
    """The rows of each array, as (line number, numbers)."""


def recognises(file: TextFile) -> bool:
    return bool(re.match(r"(\s*[!#].*\n)*\s*CITIFILE", file.head))


def read(file: TextFile) -> FileReadings:
    return from_tables(Tables([_table(file, package) for package in _packages(file)]), file.hints)


def _packages(file: TextFile) -> list[_Package]:
    """Parse the file into its packages."""
    packages, section = [], ""
    for number, line in enumerate(file.text.upper().split("\n"), 1):
        word, *rest = line.replace(",", " , ").split() or [""]
        if word == "CITIFILE":
            packages.append(_Package())
            section = ""
        if not packages or not word or word[0] in "!#":
            continue
        package, fields = packages[-1], line.split()[1:]
        with within(f"{file.label}, line {number}"):
            if word.endswith("END"):
                section = ""
            elif section == "BEGIN":
                package.arrays[-1].append((number, _numbers(line.replace(",", " ").split())))
            elif section == "VAR_LIST_BEGIN":
                package.values[-1] += _numbers(line.split())
            elif section == "SEG_LIST_BEGIN":
                package.values[-1] += _segment(_numbers(rest))
            elif word.endswith("BEGIN"):
                section = word
                (package.arrays if word == "BEGIN" else package.values).append([])
            elif word == "VAR" and fields:
                package.variables.append(fields[0])
            elif word == "DATA" and len(fields) > 1:
                package.declared.append(("".join(fields[:-1]), fields[-1]))
    if not packages:
        raise InputError(f"{file.label}: No line is CITIFILE alone. Save the file again.")
    return packages


def _numbers(words: list[str]) -> list[float]:
    return [parse_number(word, frozenset(), None) for word in words]


def _segment(numbers: list[float]) -> list[float]:
    """Return the frequencies of a linear segment, from its two ends and its number of points."""
    if len(numbers) != 3 or not 1 <= numbers[2] <= MAX_FREQUENCIES:
        raise InputError("A segment is SEG, its two ends and its number of points. Correct it.")
    return list(np.linspace(numbers[0], numbers[1], int(numbers[2])))


def _table(file: TextFile, package: _Package) -> Table:
    """Return a package as a table, with a row for each combination of its variables."""
    size = len(package.arrays[0]) if package.arrays else 0
    expected = math.prod(map(len, package.values)) if package.values else size
    has_arrays = size and len(package.arrays) == len(package.declared)
    has_values = len(package.values) in (0, len(package.variables))
    if not (has_arrays and has_values) or any(len(array) != expected for array in package.arrays):
        raise InputError(
            f"{file.label}: The arrays do not match what is declared. Save the file again."
        )
    names = ["frequency_hz" if name == "FREQ" else f"VAR {name}" for name in package.variables]
    columns: dict[str, Any] = dict(
        zip(names, zip(*itertools.product(*package.values), strict=True), strict=False)
    )
    is_network = any(re.fullmatch(r"[ZY]\[(?!1,1\])\d,\d\]", name) for name, _ in package.declared)
    for (name, form), array in zip(package.declared, package.arrays, strict=True):
        suffixes = _FORMS.get(form, (form,))
        if bad := [number for number, values in array if len(values) != len(suffixes)]:
            raise InputError(
                f"{file.label}, line {bad[0]}: The line must have {len(suffixes)} number(s). "
                "Correct it."
            )
        if not is_network:
            name = "S11" if name == "S" else re.sub(r"^([ZY])\[1,1\]$", r"\1", name)
        for i, suffix in enumerate(suffixes):
            columns[f"{name} {suffix}"] = [values[i] for _, values in array]
    if is_network:
        with within(file.label):
            columns = {key: cells for key, cells in columns.items() if not _ELEMENT.match(key)}
            columns = _s_parameters(package) | columns
    references = {
        tuple(values)
        for (name, _), array in zip(package.declared, package.arrays, strict=True)
        if name.startswith("PORTZ")
        for _, values in array
    }
    if references - {(50, 0)}:
        raise InputError(f"{file.label}: Its ports are not of 50 ohm. Export it as Touchstone.")
    return made_table(file.label, columns, [number for number, _ in package.arrays[0]])


def _s_parameters(package: _Package) -> dict[str, Real]:
    """Return columns of S-parameters at 50 Ω, from a whole matrix of Z or Y."""
    found = {}
    for (name, form), array in zip(package.declared, package.arrays, strict=True):
        if (match := _ELEMENT.fullmatch(name)) and form in _FORMS:
            a, b = np.array([values for _, values in array]).T
            size = 10 ** (a / 20) if form == "DBANGLE" else a
            value = a + 1j * b if form == "RI" else size * np.exp(1j * np.radians(b))
            found[match[1].lower(), int(match[2]), int(match[3])] = value
    parameter, ports = max(found, default="z")[0], range(1, math.isqrt(len(found)) + 1)
    if len(ports) < 2 or set(found) != set(itertools.product(parameter, ports, ports)):
        raise InputError(
            "Its matrix is not whole. Export every element of Z or Y, or S.",
            id="file.partial_matrix",
        )
    matrix = np.array([[found[parameter, i, j] for j in ports] for i in ports]).transpose(2, 0, 1)
    s = scattering(matrix, parameter, np.full(matrix.shape[:2], 50.0 + 0j))
    return {
        f"S{i}{j} {part}": getattr(s[:, i - 1, j - 1], part)
        for i, j, part in itertools.product(ports, ports, ("real", "imag"))
    }
