"""The CSV export of PalmSens' PSTrace (see the PSTrace manual).

Its headings are "freq / Hz", "neg. Phase / °", "Z / Ohm", "Z' / Ohm" and "Z'' / Ohm". Although the
last has no sign in its name, it holds −X; the phase beside it bears that out, or the file is
refused.
"""

from bilinear.io.readers.general import from_tables, with_aliases
from bilinear.io.readers.sweep import FileReadings, TextFile
from bilinear.measurements.notes import Read

NAME = "PalmSens"


def recognises(file: TextFile) -> bool:
    return "neg. Phase" in file.head


def read(file: TextFile) -> FileReadings:
    tables = with_aliases(
        file.tables(), lambda name: f"-{name}" if name.startswith("Z''") else name
    )
    sweep = from_tables(tables, file.hints)
    sweep.notes.append(Read.negative_phase(file.label))
    return sweep
