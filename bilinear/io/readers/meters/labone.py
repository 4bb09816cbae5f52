"""The Sweeper's CSV in Zurich Instruments' LabOne (see the MFIA User Manual).

Under the header "chunk;timestamp;size;fieldname", each row is one quantity of one sweep (a chunk),
with a value for each point. The impedance is in realz and imagz, or in absz and phasez (radians). A
sweep that was stopped is padded with nan. A demodulator's x, y and r are voltages.
"""

import re

import numpy as np

from bilinear.base.errors import InputError
from bilinear.io.readers.general import from_tables, with_aliases
from bilinear.io.readers.sweep import FileReadings, TextFile
from bilinear.io.tables.find_table import Tables
from bilinear.io.tables.table import Table, made_table
from bilinear.measurements.notes import Read

NAME = "LabOne"
_HEADER = re.compile(r'[\s"]*chunk"?([;,\t])[ "]*timestamp"?\1[ "]*(size"?\1[ "]*fieldname)?')
_PADDING = ' "\r'
_FIELDS = {
    "frequency": "frequency (Hz)",
    "realz": "R (ohm)",
    "imagz": "X (ohm)",
    "absz": "Z (ohm)",
    "phasez": "Z phase (rad)",
}


def recognises(file: TextFile) -> bool:
    return bool(_HEADER.match(file.head))


def read(file: TextFile) -> FileReadings:
    match = _HEADER.match(file.head)
    assert match
    if not match[2]:  # In this form, each quantity has a column.
        return from_tables(
            with_aliases(file.tables(), lambda name: _FIELDS.get(name, "")), file.hints
        )
    chunks: list[dict[str, tuple[int, list[str]]]] = []
    last = None
    for number, line in enumerate(file.text.split("\n"), 1):
        if line.strip(_PADDING + match[1]) and not _HEADER.match(line):
            chunk, *cells = (
                cell.strip(_PADDING) for cell in line.rstrip(_PADDING + match[1]).split(match[1])
            )
            if len(cells) < 4:
                raise InputError(
                    f"{file.label}, row {number}: The row has no values. Save the sweep again."
                )
            if chunk != last or cells[2] in chunks[-1]:
                chunks.append({})
            chunks[-1][cells[2]], last = (number, cells[3:]), chunk
    if not chunks:
        raise InputError(f"{file.label}: The file has a header but no rows. Save the sweep again.")
    return from_tables(Tables([_table(file, fields) for fields in chunks]), file.hints)


def _table(file: TextFile, fields: dict[str, tuple[int, list[str]]]) -> Table:
    """Return one sweep as a table. `fields` has each quantity's line number and values."""
    line = min(number for number, _ in fields.values())
    size = len(fields.get("frequency", fields.get("grid", (0, [])))[1])
    columns = {name: cells for name, (_, cells) in fields.items() if len(cells) == size}
    if not size or any(name in _FIELDS and name not in columns for name in fields):
        raise InputError(
            f"{file.label}, row {line}: This sweep lacks its frequencies, or is cut short. "
            "Save it again."
        )
    table = made_table(file.label, columns, [line] * size)
    # The grid is whatever was swept, which need not be the frequency.
    table.aliases = [_FIELDS.get(name, "") for name in columns]
    parts = [cells for name, cells in columns.items() if name in _FIELDS and name != "frequency"]
    done = np.array(
        [any(cell.lower() != "nan" for cell in row) for row in zip(*parts, strict=True)]
    )
    if done.any() and not done.all():
        table.notes.append(Read.stopped_sweep(file.label, rows=[line]))
        return table.only(done)
    return table
