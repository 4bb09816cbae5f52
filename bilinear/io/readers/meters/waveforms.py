"""The Impedance Analyzer's export in Digilent WaveForms (see the Reference Manual).

Settings follow "#". The measurement's columns start with "Trace", and those of stored references
with their names. The angle of Z is written θ or "th", in "deg", "°" or "*". "∠" and "Phase" are
the angle between the two input voltages. A code page may have turned either sign into "?".
"""

import re

from bilinear.io.columns.headings import written_unit
from bilinear.io.readers.general import from_tables, with_aliases
from bilinear.io.readers.sweep import FileReadings, TextFile
from bilinear.measurements.notes import Read

NAME = "WaveForms"


def recognises(file: TextFile) -> bool:
    is_titled = file.head.lstrip().startswith("#Digilent WaveForms")
    return is_titled or bool(re.search(r"\bTrace (θ|th) *\(", file.head))


def read(file: TextFile) -> FileReadings:
    tables = file.tables()
    names = {h.removeprefix("Trace ").partition(" ")[0] for t in tables.found for h in t.header}
    has_lost_theta = "?" in names and not ({"θ", "th"} & names or {"Rs", "Xs"} <= names)
    sweep = from_tables(
        with_aliases(tables, lambda heading: _alias(heading, has_lost_theta)), file.hints
    )
    if has_lost_theta:
        sweep.notes.append(Read.lost_angle_sign(file.label))
    return sweep


def _alias(heading: str, has_lost_theta: bool) -> str:
    """Return a plain heading, or an empty one for the phase and gain between the two inputs.

    With `has_lost_theta`, a column headed "?" is taken as the angle of Z.
    """
    name = heading.removeprefix("Trace ")
    if re.match(r"(θ|th) *\(", name) or (has_lost_theta and name.startswith("?")):
        unit = written_unit(name)
        return f"Z phase ({'deg' if unit in ('*', '?') else unit})"
    return "" if re.search(r"phase|gain|^[∠?]", name, re.I) else name
