"""The ASCII export of the Agilent 4294A (Operation Manual, chapter 8, on the saved trace data).

Quoted settings come first, among them "MEASURE PARAMETER: …". Then each of the traces A and B has a
table: the swept quantity, optionally the data array ("Data Real", "Data Imag"), and the trace as
displayed ("Data Trace Real", "Data Trace Imag"). The data array holds R and X whatever is shown.
The swept quantity may be the bias or the level, and is then no frequency.
"""

import re
from dataclasses import replace

from bilinear.base.errors import InputError
from bilinear.io.columns.headings import is_known, parse_heading
from bilinear.io.readers.general import from_tables
from bilinear.io.readers.sweep import FileReadings, TextFile, parse_frequencies
from bilinear.io.tables.find_table import Tables
from bilinear.io.tables.table import side_by_side
from bilinear.measurements.notes import Read
from bilinear.measurements.pairs import PAIRS, UNITS

NAME = "Agilent 4294A"
_PARAMETER = re.compile(r"MEASURE PARAMETER:\s*([^\"\n]*)", re.I)
_TRACE = re.compile(r'^"?TRACE: *[AB]\b', re.I | re.M)
_HEADING = re.compile(r"(Data|Memory)( Trace)? (Real|Imag)")


def recognises(file: TextFile) -> bool:
    return bool(_PARAMETER.search(file.head) and _TRACE.search(file.text))


def read(file: TextFile) -> FileReadings:
    tables = file.tables(_HEADING.fullmatch)
    traces = [table for table in tables.found if _TRACE.search(table.preamble)]
    match = _PARAMETER.search(file.head)
    assert match
    parameter = match[1].strip().upper()
    if not traces or not (both := side_by_side(traces)):
        raise InputError(
            f"{file.label}: Traces A and B are empty, or have different frequencies. Save "
            "the file again."
        )
    both.aliases = aliases = [both.header[0]] + [""] * (len(both.header) - 1)
    shown = [i for i, heading in enumerate(both.header) if heading == "Data Trace Real"]
    hints = file.hints
    # The data arrays are used if they were saved, and else the traces as they were displayed.
    if "Data Real" in both.header and "Data Imag" in both.header:
        aliases[both.header.index("Data Real")] = "R (ohm)"
        aliases[both.header.index("Data Imag")] = "X (ohm)"
        hints = replace(hints, pair=hints.pair or PAIRS["r-x"])
    elif "COMPLEX" in parameter and re.search(r"Z.*Y|IMPEDANCE", parameter) and shown:
        is_a = bool(re.search(r"TRACE: *A", traces[0].preamble, re.I))
        aliases[shown[0] : shown[0] + 2] = ["R (ohm)", "X (ohm)"] if is_a else ["G (S)", "B (S)"]
    elif len(shown) != 2:
        raise InputError(f"{file.label}: The file has {len(shown)} trace(s). Save both A and B.")
    displayed = _quantities(parameter) if len(shown) == 2 else []
    for column, quantity in zip(shown, displayed, strict=False):
        if not any(is_known(quantity) and a.split()[:1] == quantity.split()[:1] for a in aliases):
            aliases[column] = quantity
    fixed = re.search(r'CW FREQ\w*: *([^"\n]+)', file.head, re.I)
    if fixed and hints.frequency is None and not is_known(both.header[0]):
        hints = replace(hints, frequency=parse_frequencies(fixed[1]))
    # The text between the traces is their settings.
    notes = [note for note in tables.unread(traces) if note.kind is not Read.text_rows]
    if "Data Real" in both.header:
        notes.append(Read.untried(file.label, layout="the 4294A's data arrays"))
    return from_tables(Tables([both], notes), hints)


def _quantities(parameter: str) -> list[str]:
    """Return plain headings for traces A and B, from the measured parameter; none if unknown."""
    if polar := re.fullmatch(r"(IMPEDANCE|ADMITTANCE) MAG PHASE \((DEG|RAD)\)", parameter):
        return ["Z (ohm)" if polar[1] == "IMPEDANCE" else "Y (S)", f"{polar[1]} phase ({polar[2]})"]
    words = [word for word in re.split(r"[-\s]+", parameter) if word != "MAG"][-2:]
    found = [heading.quantity for word in words if (heading := parse_heading(word))]
    if (
        len(found) != 2
        or "COMPLEX" in parameter
        or not all(q in UNITS and q != "theta" for q in found)
    ):
        return []
    return [f"{q.upper()} ({UNITS[q]})" if UNITS[q] else q.upper() for q in found]
