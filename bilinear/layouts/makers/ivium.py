"""The .idf files of IviumSoft, for an impedance method.

Settings are written "key=value". After the line "primary_data" come the number of columns, the
number of rows, and the rows: Z' and Z'' in ohms, the latter with its sign, and the frequency.
"""

import re

from bilinear.layouts.general import from_tables
from bilinear.layouts.sweep import Sweep, TextFile

NAME = "Ivium"


def recognises(file: TextFile) -> bool:
    return bool(re.search(r"^Method=Impedance", file.head, re.M) and "primary_data" in file.text)


def read(file: TextFile) -> Sweep:
    tables = file.tables()
    for table in tables.found:
        if len(table.header) == 3 and re.search(r"primary_data\s+3\s+\d+\s*$", table.preamble):
            table.header = ["Z' (ohm)", "Z'' (ohm)", "frequency (Hz)"]
    return from_tables(tables, file.hints)
