"""The .par files of Princeton Applied Research's VersaStudio (VersaStudio Software Manual).

Sections stand in tags, the first of them <Application>. A <Segment> has its headings after
"Definition=", and comma-separated rows. The impedance is in "Z Real" and "Z Imag", in ohms and with
its sign. Rows of DC steps have 0 Hz. "Status" is a field of bits, and not a mark of bad readings.
"""

import re
from dataclasses import replace

from bilinear.io.readers.general import from_tables, with_aliases
from bilinear.io.readers.sweep import FileReadings, TextFile

NAME = "VersaStudio"
_FIELDS = {"Frequency(Hz)": "frequency (Hz)", "Z Real": "R (ohm)", "Z Imag": "X (ohm)"}


def recognises(file: TextFile) -> bool:
    return file.head.lstrip().startswith("<Application>")


def read(file: TextFile) -> FileReadings:
    plain = replace(file, text=re.sub(r"^Definition=", "", file.text, flags=re.M))
    tables = plain.without(r"</Segment\d*>").tables()
    return from_tables(with_aliases(tables, lambda name: _FIELDS.get(name, "")), file.hints)
