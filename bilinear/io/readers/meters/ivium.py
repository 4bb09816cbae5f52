"""The .idf and .ids files of IviumSoft, for an impedance method.

Lines of "key=value" stand between binary counts. After the line "primary_data" come the number of
columns, the number of rows, and the rows: Z' and Z'' in ohms, the latter with its sign, and the
frequency. Waveforms follow, in three columns too. An .ids file holds several such sets.
"""

import re

from bilinear.base.errors import InputError
from bilinear.io.readers.general import from_tables
from bilinear.io.readers.sweep import FileReadings, TextFile
from bilinear.io.tables.cells import count_numbers
from bilinear.io.tables.find_table import Tables
from bilinear.io.tables.table import Table, made_table
from bilinear.measurements.notes import Read

NAME = "Ivium"
_HEADINGS = ("Z' (ohm)", "Z'' (ohm)", "frequency (Hz)")
_NOT_TEXT = bytes(set(range(256)) - set(range(32, 127)) - set(b"\t\r\n"))


def without_binary(data: bytes) -> bytes:
    """Return an Ivium file without its binary counts, and any other file as it is."""
    is_ivium = b"\0" in data[:100] and b"primary_data" in data and b"Method=" in data
    return data.translate(None, _NOT_TEXT) if is_ivium else data


def recognises(file: TextFile) -> bool:
    return "primary_data" in file.text and bool(re.search(r"^\s*Method=", file.text, re.M))


def read(file: TextFile) -> FileReadings:
    lines = [(n, line.split()) for n, line in file.filled_lines()]
    tables, method = [], ""
    for index, (_, words) in enumerate(lines):
        if words[0].startswith("Method="):
            method = words[0].removeprefix("Method=")
        elif words[0].endswith("primary_data") and method == "Impedance":
            tables.append(_table(file.label, lines[index:]))
    if not tables:
        raise InputError(
            f"{file.label}: Its method is not Impedance. Give the file of a sweep.",
            id="file.other_method",
        )
    used = {number for table in tables for number in table.lines.tolist()}
    others = [n for n, words in lines if n not in used and count_numbers(words) > 1]
    notes = [Read.other_numbers(file.label, rows=others)] if others else []
    return from_tables(Tables(tables, notes), file.hints)


def _table(label: str, lines: list[tuple[int, list[str]]]) -> Table:
    """Return the table of one sweep, from lines that start at its "primary_data"."""
    counts = ["".join(words) for _, words in lines[1:3]]
    count = int(counts[1]) if re.fullmatch(r"3 \d{1,9}", " ".join(counts)) else 0
    rows = lines[3 : 3 + count]
    if not count or [len(words) for _, words in rows] != [3] * min(count, len(lines)):
        raise InputError(
            f"{label}, row {lines[0][0]}: The sweep does not have the three columns and the "
            "number of rows that it announces. Save the file again.",
            id="file.wrong_count",
        )
    columns = zip(*(words for _, words in rows), strict=True)
    return made_table(label, dict(zip(_HEADINGS, columns, strict=True)), [n for n, _ in rows])
