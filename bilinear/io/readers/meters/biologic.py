"""The text export (.mpt) of BioLogic's EC-Lab (see the EC-Lab Software User's Manual).

"EC-Lab ASCII FILE" and the settings may stand above a tab-separated table. The impedance is in
"Re(Z)/Ohm" and "-Im(Z)/Ohm". Rows of DC steps have 0 Hz. Columns such as "R/Ohm", "x" and "Q" are
of the DC cell, and mean something else than their letters do here.
"""

import re
from dataclasses import replace

from bilinear.io.readers.general import from_tables, with_aliases
from bilinear.io.readers.sweep import FileReadings, TextFile

NAME = "BioLogic"
_OF_Z = re.compile(r"freq/|-?(Re|Im|Phase)\([ZY]\)/|\|[ZY]\|/")


def recognises(file: TextFile) -> bool:
    return bool(
        re.match(r"\s*(EC|BT)-Lab ASCII", file.head)
        or ("freq/Hz" in file.head and "Im(Z)/Ohm" in file.head)
    )


def read(file: TextFile) -> FileReadings:
    tables = with_aliases(
        _without_settings(file).tables(), lambda heading: heading if _OF_Z.match(heading) else ""
    )
    return from_tables(tables, file.hints)


def _without_settings(file: TextFile) -> TextFile:
    """Return the file with the lines above its headings blanked, since some look like tables.

    The file states how many lines there are, up to and including the headings.
    """
    stated = re.search(r"Nb header lines *: *(\d{1,6})", file.head)
    above = int(stated[1]) - 1 if stated else 0
    rest = file.text.split("\n", max(above, 0))[-1]
    if "/Ohm" not in rest.partition("\n")[0]:  # An editor has added or removed lines.
        found = re.search(r"^.*\bfreq/Hz", file.text, re.M)
        above = file.text.count("\n", 0, found.start()) if found else 0
        rest = file.text.split("\n", above)[-1]
    return replace(file, text="\n" * above + rest)
