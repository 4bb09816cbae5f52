"""The CSV export of OMICRON Lab's Bode Analyzer Suite (see the Bode 100 User Manual).

A heading is "Trace 1: Impedance: Real (Ω)", or in older versions "TR1: Impedance (Real)", in SI
units. Only traces of impedance, admittance or reflection are read: a gain is not an impedance, and
a memory trace is of an earlier measurement. Impedances in dB are left unused.
"""

import re

from bilinear.base.units import parse_quantity
from bilinear.io.readers.general import from_tables, with_aliases
from bilinear.io.readers.sweep import FileReadings, TextFile
from bilinear.measurements.notes import Read

NAME = "Bode 100"
_TRACE = re.compile(r"(?:Trace |TR)\d+: *(Impedance|Admittance|Reflection|Gain)\b", re.I)


def recognises(file: TextFile) -> bool:
    return bool(_TRACE.search(file.head))


def read(file: TextFile) -> FileReadings:
    tables = file.tables(lambda cell: _TRACE.match(cell.strip()))
    stated = re.search(r"Reference Resistance \(Ohm\): *([\d.]+)", file.head)
    reference = parse_quantity(stated[1], "ohm") if stated else None
    if re.search(r"Trace \d+:", file.head):
        tables.notes.append(Read.untried(file.label, layout="Bode Analyzer Suite 3"))
    return from_tables(with_aliases(tables, _alias), file.hints, reference)


def _alias(heading: str) -> str:
    """Return a plain heading for the frequency or a usable trace, and an empty one otherwise."""
    match = _TRACE.match(heading)
    if not match:
        return heading if re.match("freq", heading, re.I) else ""
    kind, rest = match[1].capitalize(), heading[match.end() :].strip(": ")
    if kind == "Reflection":
        return f"S11 {rest}"
    if kind == "Gain" or "Tg" in rest:
        return ""
    return rest if re.match(r"([RLC][sp]|Q)\b", rest) else f"{kind} {rest}"
