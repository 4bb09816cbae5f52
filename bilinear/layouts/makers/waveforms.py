"""The Impedance Analyzer's export in Digilent WaveForms (see the Reference Manual).

Settings follow "#". The measurement's columns start with "Trace", and those of stored references
with their names. The angle, written θ, "th" or "?", is that of Z.
"""

import re

from bilinear.layouts.general import from_tables, with_aliases
from bilinear.layouts.sweep import Sweep, TextFile
from bilinear.meanings import written_unit

NAME = "WaveForms"


def recognises(file: TextFile) -> bool:
    return file.head.lstrip().startswith("#Digilent WaveForms")


def read(file: TextFile) -> Sweep:
    return from_tables(with_aliases(file.tables(), _alias), file.hints)


def _alias(heading: str) -> str:
    name = heading.removeprefix("Trace ")
    if re.match(r"(θ|th|\?|∠) *\(", name):
        return f"Z phase ({written_unit(name)})"
    # "Phase" is that of the two input voltages.
    return "" if re.search("phase|gain", name, re.I) else name
