"""The .dfr files of Eco Chemie's FRA program for the Autolab.

Each number is on a line of its own. After "VERSION8.0", the number of points and one more count,
each point has nine numbers: the frequency, Z', −Z'', and six that are not of the impedance.
"""

import re

from bilinear.base.errors import InputError
from bilinear.io.readers.general import from_tables
from bilinear.io.readers.sweep import FileReadings, TextFile
from bilinear.io.tables.find_table import Tables
from bilinear.io.tables.table import made_table
from bilinear.measurements.notes import Read

NAME = "Autolab FRA"
_HEADINGS = ("frequency (Hz)", "Z' (ohm)", "-Z'' (ohm)")
_LINES_PER_POINT = 9


def recognises(file: TextFile) -> bool:
    return bool(re.match(r"\s*VERSION ?8\.0\s+\d{1,9}\s+\d+\s", file.head))


def read(file: TextFile) -> FileReadings:
    lines = file.filled_lines()
    count = int(lines[1][1]) if len(lines) > 3 and lines[1][1].isdecimal() else 0
    body = lines[3 : 3 + count * _LINES_PER_POINT]
    if not count or len(body) < count * _LINES_PER_POINT:
        raise InputError(
            f"{file.label}: The file does not hold the points that it announces. Save it again.",
            id="file.wrong_count",
        )
    columns = {
        name: [text for _, text in body[i::_LINES_PER_POINT]] for i, name in enumerate(_HEADINGS)
    }
    table = made_table(file.label, columns, [number for number, _ in body[::_LINES_PER_POINT]])
    notes = [Read.untried(file.label, layout=NAME)]
    if rest := [number for number, _ in lines[3 + len(body) :]]:
        notes.append(Read.other_numbers(file.label, rows=rest))
    return from_tables(Tables([table], notes), file.hints)
