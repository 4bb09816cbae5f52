"""The .z files of Scribner's ZPlot and ZView, and of programs that write their format (see the
ZView manual).

The first line names the version: "ZPLOT2 ASCII", "ZPlotW Data File", "ZView Calculated Data File"
or "Z60W Data File". Settings follow, some of them bare numbers. The columns are fixed: Freq(Hz),
Ampl, Bias, Time, Z'(a), Z''(b), GD, Err and Range. Z'' has its sign.
"""

import re

from bilinear.layouts.general import from_tables
from bilinear.layouts.sweep import Sweep, TextFile
from bilinear.meanings import is_known

NAME = "ZPlot and ZView"
_HEADINGS = ["Freq(Hz)", "Ampl", "Bias", "Time(Sec)", "Z'(a)", "Z''(b)", "GD", "Err", "Range"]


def recognises(file: TextFile) -> bool:
    return bool(re.match(r'\s*"?(ZPLOT\d|Z(Plot|View|60)\w* [\w ]*Data File)', file.head, re.I))


def read(file: TextFile) -> Sweep:
    tables = file.tables(lambda cell: cell.strip() in _HEADINGS or is_known(cell))
    data = [table for table in tables.found if len(table.header) > 6 or "Z'(a)" in table.header]
    for table in data:
        rest = len(table.header) - 6
        if rest >= 0 and (not any(table.header) or table.header[4:6] == _HEADINGS[4:6]):
            table.header = (_HEADINGS + [""] * rest)[: len(table.header)]
            table.aliases = ["frequency (Hz)", "", "", "", "R (ohm)", "X (ohm)"] + [""] * rest
    return from_tables(tables, file.hints)
