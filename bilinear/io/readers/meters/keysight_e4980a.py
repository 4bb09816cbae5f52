"""The log that the Keysight E4980A saves to USB memory (see the User's Guide).

There is no header. A row is Data A, Data B, a status and optionally a bin, and neither the pair nor
the frequency is named. The status is 0 if the reading is good, −1 for no data, 1 for an overload, 3
for a source overload and 4 if the level control failed. The last two come with ordinary numbers.
"""

import re

from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.io.readers.general import from_tables
from bilinear.io.readers.sweep import FileReadings, TextFile
from bilinear.io.tables.cells import is_mistyped

NAME = "Keysight E4980A"
_NUMBER, _GAP = r"[-+]?[\d.]{1,30}(?:[eE][-+]?\d+)?", r" {0,20}[,;\t ] {0,20}"
_ROW = re.compile(rf"{_NUMBER}{_GAP}{_NUMBER}{_GAP}(-1|[-+]?0|\+?[1-4])({_GAP}[-+]?\d+)?,?")


def recognises(file: TextFile) -> bool:
    return not file.hints.columns and _has_status(file)


def read(file: TextFile) -> FileReadings:
    tables, hints = file.tables(), file.hints
    if hints.pair is None or hints.frequency is None:
        raise InputError(
            f"{file.label}: The file does not name its quantities and frequencies.",
            advice("Say what it holds with [pair=<PAIR>]."),
            advice("Add [frequency=<F>], which may be log:<first>:<last>:<count>."),
            id="columns.unnamed",
        )
    named = zip(hints.pair.parts, hints.pair.units, strict=True)
    aliases = [*(f"{part} ({unit})" if unit else part for part, unit in named), "status", ""]
    for table in tables.found:
        table.header = ["Data A", "Data B", "status", "bin"][: len(table.header)]
        table.aliases = aliases[: len(table.header)]
    return from_tables(tables, hints)


def _has_status(file: TextFile) -> bool:
    """Return whether every line is two numbers and a status, perhaps with a bin."""
    first = file.head.lstrip().partition("\n")[0]
    match = _as_row(first)
    # A lone column of zeros may be X; the meter signs its codes.
    if not match or not (file.hints.frequency is not None or match[2] or match[1].startswith("+")):
        return False
    return all(_as_row(line) for _, line in file.filled_lines())


def _as_row(line: str) -> re.Match[str] | None:
    """Match a row, even one with a mistyped value, so that reading it names the bad cell."""
    if match := _ROW.fullmatch(line.strip()):
        return match
    cells = re.split(r"([,;\t ]+)", line.strip()[:200])
    mended = ("0.0" if is_mistyped(cell) else cell.replace("O", "0") for cell in cells)
    return _ROW.fullmatch("".join(mended))
