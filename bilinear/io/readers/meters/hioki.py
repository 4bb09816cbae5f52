"""The CSV of Hioki's IM3570 and its relatives (see the Instruction Manual).

The first line names the maker. Quoted settings follow, with "FREQ" if the frequency is not swept,
and then the table. The angle, "PHASE" or "PH", is that of Z, even beside |Y|. Out of range, a value
is all nines: 999.9 for the angle, 99999 or so for D and Q, and 99999E+28 or more for the rest.

The IM3536's sample application starts with "MODEL,IM3536" instead. Its "AC Status" is 0 for a good
reading, and that heading alone shows the layout.
"""

import re
from dataclasses import replace

from bilinear.io.columns.headings import parse_heading, written_unit
from bilinear.io.readers.general import from_tables, with_aliases
from bilinear.io.readers.sweep import FileReadings, TextFile, parse_frequencies
from bilinear.io.tables.table import Table

NAME = "Hioki"
_MODEL = re.compile(r'^[" ]*MODEL[",;\t ]+IM\d{4}', re.M)
_FIXED_FREQUENCY = re.compile(
    r'^[" ]*FREQ[",;\t ]+(\d[\d.,]*?(?:[Ee][+-]?\d+)?)[",;\t ]+([kM]?Hz)', re.M
)


def recognises(file: TextFile) -> bool:
    start = file.head[:200].upper()
    return "HIOKI" in start or "AC STATUS" in file.head.upper() or bool(_MODEL.search(start))


def read(file: TextFile) -> FileReadings:
    tables, hints = with_aliases(file.tables(), _alias), file.hints
    for table in tables.found:
        table.columns = [_without_codes(table, i) for i in range(len(table.header))]
    swept = any(re.match("freq", heading, re.I) for t in tables.found for heading in t.header)
    fixed = set(_FIXED_FREQUENCY.findall(file.text))
    if len(fixed) == 1 and not swept and hints.frequency is None:
        hints = replace(hints, frequency=parse_frequencies("".join(*fixed).replace(",", ".")))
    return from_tables(tables, hints)


def _alias(heading: str) -> str:
    """Return a plain heading for the status and the angle, and any other as it is."""
    if heading.lower() == "ac status":
        return "status"
    found = parse_heading(re.sub(r"(?i)^PH\b", "phase", heading))
    is_angle = found is not None and found.quantity == "theta"
    return f"Z phase ({written_unit(heading) or 'deg'})" if is_angle else heading


def _without_codes(table: Table, column: int) -> list[str]:
    """Return a column's cells, with the codes and words for "out of range" left empty."""
    heading = parse_heading(_alias(table.header[column]))
    if heading is None or not heading.is_part:
        return table.cells(column)
    nines = {"theta": r"999\.9+", "d": r"9{4,}\.?9*", "q": r"9{4,}\.?9*"}.get(heading.quantity)
    code = re.compile(rf"\s*([-+]?({nines or '9{5,}E[+]?[2-9][0-9]'})|[A-Za-z][A-Za-z .]+)\s*")
    return ["" if code.fullmatch(cell) else cell for cell in table.cells(column)]
