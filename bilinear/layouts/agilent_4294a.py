"""The 4294A's text export, which gives each of its two quantities a table of its own."""

import re

from bilinear.errors import InputError
from bilinear.meanings import is_known
from bilinear.tables import Table, text_table

_PARAMETER = re.compile(r"MEASURE PARAMETER:\s*([^\"\n]*)", re.I)
_TRACE = re.compile(r'^"?TRACE: *[AB]\b.*$', re.I | re.M)


def has_two_traces(text: str) -> bool:
    return bool(_PARAMETER.search(text[:3000]) and _TRACE.search(text[:5000]))


def two_trace_table(text: str, label: str) -> Table:
    """The traces side by side, under ordinary headings."""
    match = _PARAMETER.search(text)
    assert match
    starts = [trace.start() for trace in _TRACE.finditer(text)]
    if len(starts) != 2:
        raise InputError(f"{label}: The file has {len(starts)} trace(s). Save both A and B.")
    a, b = (
        text_table(text[start:end], label, lambda cell: is_known(cell) or "trace" in cell.lower())
        for start, end in zip(starts, [starts[1], None], strict=True)
    )
    if min(len(a.columns), len(b.columns)) < 2 or a.cells(0) != b.cells(0):
        raise InputError(
            f"{label}: Traces A and B have different frequencies. Save the file again."
        )
    columns = [a.columns[0], a.columns[1], b.columns[1]]
    parameter = match[1].strip().upper()
    if "COMPLEX" in parameter and re.search(r"Z.*Y|IMPEDANCE", parameter) and len(a.columns) > 2:
        headings, columns = ["R (ohm)", "X (ohm)"], list(a.columns[:3])
    elif polar := re.fullmatch(r"(IMPEDANCE|ADMITTANCE) MAG PHASE \((DEG|RAD)\)", parameter):
        headings = [polar[1], f"{polar[1]} phase ({polar[2]})"]
    else:
        headings = re.split(r"\s*-\s*|\s+", parameter)
        if len(headings) != 2 or not all(map(is_known, headings)):
            headings = [f"{parameter} A", f"{parameter} B"]
    lines = a.lines + text.count("\n", 0, starts[0])
    commas = a.commas_in_numbers or b.commas_in_numbers
    return Table(label, ["Frequency (Hz)", *headings], 0, columns, lines, commas_in_numbers=commas)
