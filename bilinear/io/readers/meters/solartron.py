"""The CSV export of Solartron's SMaRT.

Under a few lines of title, the headings start with "Result Number". An apostrophe stands for the
degree sign, as in "Impedance Phase Degrees (')".
"""

from bilinear.io.readers.general import from_tables, with_aliases
from bilinear.io.readers.sweep import FileReadings, TextFile

NAME = "Solartron SMaRT"


def recognises(file: TextFile) -> bool:
    return "Result Number" in file.head and "Sweep Number" in file.head


def read(file: TextFile) -> FileReadings:
    tables = with_aliases(file.tables(), _alias)
    return from_tables(tables, file.hints)


def _alias(heading: str) -> str:
    return heading.replace("Degrees (')", "(deg)")
