"""The text export (.mpt) of BioLogic's EC-Lab (see the EC-Lab Software User's Manual).

"EC-Lab ASCII FILE" and the settings may stand above a tab-separated table. The impedance is in
"Re(Z)/Ohm" and "-Im(Z)/Ohm". Rows of DC steps have 0 Hz. Columns such as "R/Ohm", "x" and "Q" are
of the DC cell, and mean something else than their letters do here.
"""

import re

from bilinear.layouts.general import from_tables, with_aliases
from bilinear.layouts.sweep import Sweep, TextFile

NAME = "BioLogic"
_OF_Z = re.compile(r"freq/|-?(Re|Im|Phase)\([ZY]\)/|\|[ZY]\|/")


def recognises(file: TextFile) -> bool:
    return bool(
        re.match(r"\s*(EC|BT)-Lab ASCII", file.head)
        or ("freq/Hz" in file.head and "Im(Z)/Ohm" in file.head)
    )


def read(file: TextFile) -> Sweep:
    tables = with_aliases(file.tables(), lambda heading: heading if _OF_Z.match(heading) else "")
    return from_tables(tables, file.hints)
