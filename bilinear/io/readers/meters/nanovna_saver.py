"""The .cal files of NanoVNA-Saver, which hold the raw S11 of all three standards.

The first line is "# Calibration data for NanoVNA-Saver", and notes start with "!". A row is the
frequency in hertz, then Re and Im at 50 Ω of the short, the open and the load. Columns for a
through and the isolation may follow; the headings name them even where the rows have none.
"""

from bilinear.base.errors import InputError
from bilinear.io.readers.general import from_tables
from bilinear.io.readers.sweep import FileReadings, TextFile
from bilinear.io.tables.find_table import Tables
from bilinear.io.tables.table import made_table
from bilinear.measurements.notes import Read

NAME = "NanoVNA-Saver calibration"
_STANDARDS = ("short", "open", "50ohm")


def recognises(file: TextFile) -> bool:
    return "Hz ShortR ShortI OpenR OpenI LoadR LoadI" in " ".join(file.head.split())


def read(file: TextFile) -> FileReadings:
    rows = {number: line.split() for number, line in file.filled_lines() if line[0] not in "#!"}
    short_row = next((number for number, words in rows.items() if len(words) < 7), None)
    if short_row or not rows:
        raise InputError(
            f"{file.label}, row {short_row or 1}: A row needs a frequency and six numbers. Save "
            "the calibration again."
        )
    frequency, *values = zip(*rows.values(), strict=False)
    columns = {
        "name": [name for name in _STANDARDS for _ in rows],
        "frequency (Hz)": frequency * 3,
        "S11 real": [cell for column in values[0:6:2] for cell in column],
        "S11 imag": [cell for column in values[1:6:2] for cell in column],
    }
    notes = [Read.unused_columns(file.label, columns="the through and the isolation")]
    table = made_table(file.label, columns, [*rows] * 3)
    return from_tables(Tables([table], notes if len(values) > 6 else []), file.hints, 50.0)
