"""Gamry's .DTA files (Gamry Framework help, "The EIS Data Curve").

The file starts with "EXPLAIN", and holds tab-separated objects. The impedance is in the table
ZCURVE, under a row of names and a row of units; Zimag has its sign. Other tables hold the open
circuit voltage or waveforms. Numbers follow the computer's decimal mark.
"""

import re

from bilinear.base.errors import InputError
from bilinear.io.readers.general import from_tables, with_aliases
from bilinear.io.readers.sweep import FileReadings, TextFile

NAME = "Gamry"


def recognises(file: TextFile) -> bool:
    return file.head.lstrip().startswith("EXPLAIN")


def read(file: TextFile) -> FileReadings:
    if not re.search(r"^ZCURVE", file.text, re.M):
        raise InputError(
            f"{file.label}: There is no table ZCURVE. Give the file of an EIS experiment."
        )
    return from_tables(with_aliases(file.tables(), _alias), file.hints)


def _alias(heading: str) -> str:
    """Return a plain heading for the frequency or a part of Z, and an empty one otherwise."""
    name = heading.partition(" ")[0]
    if name == "Zphz":  # Its unit is a degree sign, in any of many code pages.
        return "Z phase (deg)"
    return heading if name in ("Freq", "Zreal", "Zimag", "Zmod") else ""
