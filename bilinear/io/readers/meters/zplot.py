"""The .z files of Scribner's ZPlot and ZView (see the ZView manual), which others write too.

The first line names the version: "ZPLOT2 ASCII", "ZPlotW Data File", "ZView Calculated Data File"
or "Z60W Data File". Settings follow, some of them bare numbers. The columns are fixed: Freq(Hz),
Ampl, Bias, Time, Z'(a), Z''(b), GD, Err and Range. Z'' has its sign. A table copied from ZView has
these headings alone.
"""

import re

from bilinear.io.readers.general import from_tables
from bilinear.io.readers.sweep import FileReadings, TextFile

NAME = "ZPlot and ZView"
_HEADINGS = ["Freq(Hz)", "Ampl", "Bias", "Time(Sec)", "Z'(a)", "Z''(b)", "GD", "Err", "Range"]
_PARTS = {"Z'(a)": "R (ohm)", "Z''(b)": "X (ohm)"}
_TITLE = re.compile(r'\s*"?(ZPLOT\d|Z(Plot|View|60)\w* [\w ]*Data File)', re.I)


def recognises(file: TextFile) -> bool:
    return bool(_TITLE.match(file.head)) or all(name in file.head for name in _HEADINGS[4:6])


def read(file: TextFile) -> FileReadings:
    tables = file.without(r"End Comments|Data Points:\s+\d+").tables(
        lambda cell: cell.strip() in _HEADINGS
    )
    for table in tables.found:
        width = len(table.header)
        if width > 6 and not any(table.header):
            table.header = (_HEADINGS + [""] * width)[:width]
        if "Z'(a)" in table.header:
            table.aliases = [
                heading if heading.startswith("Freq") else _PARTS.get(heading, "")
                for heading in table.header
            ]
    return from_tables(tables, file.hints)
