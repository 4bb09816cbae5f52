"""The columns beside the impedance, which travel with the readings."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from bilinear.errors import InputError
from bilinear.reading.meanings import written_unit
from bilinear.reading.tables import Table, looks_numeric

_CONDITION = re.compile(
    r"bias|temp|°[CF]|deg ?C|℃|\bT ?[(\[/_] ?[CK]\b|^T$|\b[VUIE]_?dc|\bdc|volt|potential|\bEwe"
    r"|level|set ?point|field\b(?! ?\d)|humid|pressure|温度",
    re.I,
)


def date_column(table: Table, columns: list[int]) -> int | None:
    """The first of them that is headed as a date."""
    headings = ("date", "day", "datum", "fecha", "datetime", "timestamp")
    return next(
        (i for i in columns if re.sub(r"[\W_]", "", table.header[i]).lower() in headings), None
    )


def condition_columns(table: Table, columns: list[int]) -> dict[str, Any]:
    """Those of them that say in what state the device was."""
    found = other_columns(table, [i for i in columns if _CONDITION.search(table.header[i])])
    for heading, cells in found.items():
        if cells.dtype == object:
            with suppress(ValueError):  # 25.10 is kept as text, but it is a number
                found[heading] = np.array([cell.replace(",", ".") for cell in cells], float)
    return found


def other_columns(table: Table, columns: list[int]) -> dict[str, Any]:
    """By heading: numbers, or text as objects."""
    found = dict[str, Any]()
    for column in columns:
        heading = table.header[column] or f"column {column + 1}"
        if heading in found:
            heading += f" ({column + 1})"
        text = table.text(column)
        found[heading] = np.array(text, object)
        # With a unit in its heading, a column is a quantity, however it is printed.
        is_number = looks_numeric if written_unit(heading) else _stays_as_typed
        if all(not cell or is_number(cell) for cell in set(text)):
            with suppress(InputError):
                found[heading] = table.numbers(column)
    return found


def _stays_as_typed(cell: str) -> bool:
    """Whether a number gives this text back. Lot 12E3, revision 1.10 and serial 007 are text."""
    if re.fullmatch(r"[-+]?\d[.,]\d+[eE][-+]\d+", cell):  # as a meter prints a measured value
        return True
    plain = cell.replace(",", ".")
    if not re.fullmatch(r"-?\d{1,15}(\.\d+)?(e-\d+)?", plain):
        return False
    return plain in (repr(float(plain)), repr(float(plain)).removesuffix(".0"))
