"""A file's first rows, and the columns that the user picks in them."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from bilinear.errors import InputError, printable
from bilinear.files import decode_text, read_bytes
from bilinear.reading.layouts import longest_table
from bilinear.reading.meanings import parse_columns, parse_heading, role_of
from bilinear.reading.tables import is_workbook, read_sheet, text_tables

QUANTITIES = {
    "frequency": "frequency",
    **{"r": "R, Rs or ESR", "x": "X", "-x": "−X", "z": "|Z|", "theta": "θ", "-theta": "−θ"},
    **{"g": "G", "b": "B", "y": "|Y|", "rp": "Rp", "d": "D", "q": "Q"},
    **{"cs": "Cs", "cp": "Cp", "ls": "Ls", "lp": "Lp", "s_re": "Re S11", "s_im": "Im S11"},
    **{"name": "name", "status": "status"},
}
"""As the option for columns takes them, each with its label."""
UNITS = "Hz kHz MHz GHz mohm ohm kohm Mohm deg rad F uF nF pF H mH uH nH S mS uS nS %".split()
_ROWS, _COLUMNS, _WIDTH = 5, 60, 120
Picks = dict[str, tuple[str, str]]
"""By a column's number or heading, its quantity and its unit."""


class FirstRows(NamedTuple):
    header: list[str]
    """Empty if the file has no table."""
    rows: list[list[str]]
    lines: str = ""
    """In place of a table."""


def first_rows(path: str, sheet: str | None) -> FirstRows:
    lines = ""
    with suppress(InputError):
        if is_workbook(data := read_bytes(path)[0]):
            tables = read_sheet(data, path, role_of, sheet).tables
        else:
            text = decode_text(data, path)[0]
            lines = "\n".join(printable(one[:_WIDTH]) for one in text.split("\n", _ROWS)[:_ROWS])
            tables = text_tables(text, path, role_of)
        table = longest_table(tables.found)
        columns = [table.cells(i, _ROWS) for i in range(min(len(table.header), _COLUMNS))]
        rows = [[printable(cell[:30]) for cell in row] for row in zip(*columns, strict=True)]
        return FirstRows(table.header[:_COLUMNS], rows)
    return FirstRows([], [], lines)


def picks_of(columns: str, header: list[str]) -> Picks:
    """From the option's text."""
    picks: Picks = {}
    with suppress(InputError):
        for named in parse_columns(columns) if columns else ():
            where, _, unit = named.where.partition(":")
            is_heading = where in header and not where.isdecimal()
            picks[str(header.index(where) + 1) if is_heading else where] = named.quantity, unit
    return picks


def with_picks(columns: str, header: list[str], changes: Mapping[tuple[str, str], str]) -> str:
    """`changes` go by a column's number, and "quantity" or "unit".

    A unit alone is of the quantity that the column's heading names.
    """
    picks = picks_of(columns, header)
    for number, text in enumerate(header, 1):
        quantity, unit = picks.pop(key := str(number), ("", ""))
        quantity, unit = changes.get((key, "quantity"), quantity), changes.get((key, "unit"), unit)
        if not quantity and changes.get((key, "unit")):
            if (heading := parse_heading(text)) is None:
                raise InputError(f"Column {number} has the unit {unit}. Pick its quantity too.")
            quantity = ("-" if heading.scale < 0 else "") + heading.quantity
        if quantity:
            picks[key] = quantity, unit
    return ",".join(f"{q}={at}:{unit}".removesuffix(":") for at, (q, unit) in picks.items())
