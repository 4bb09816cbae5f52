"""The columns beside the impedance: devices' names, dates, conditions and any others."""

import itertools
import re
from contextlib import suppress
from typing import Any

import numpy as np

from bilinear.base.arrays import Real
from bilinear.base.errors import InputError, suggest
from bilinear.io.columns.columns import Columns
from bilinear.io.columns.headings import written_unit
from bilinear.io.tables.cells import looks_numeric
from bilinear.io.tables.table import Table
from bilinear.measurements.notes import Read

_NUMBER = r"(no|nr|num|number|id|#|n°|nº)?"
"""What may follow a word such as 'serial'. Headings are matched in lower case, without marks."""
_SERIAL = re.compile(
    f"(dut|part|device|unit)?(serial|ser(?=.)|sn|serien(nummer)?){_NUMBER}"
    "|(n[°º]|no|numéro)desérie|序列号|製造番号"
)
_ID = re.compile(f"u?id|barcode|(dut|sample|specimen|device|unit|item){_NUMBER}")
_PART = re.compile(f"part{_NUMBER}|pn")
_SHORTEST_SWEEP = 10
"""So many frequencies, each under an ID of its own, are more likely a sweep than a lot."""
_CONDITION = re.compile(
    r"bias|temp|°[CF]|deg ?C|℃|\bT ?[(\[/_] ?[CK]\b|^T$|\b[VUIE]_?dc|\bdc|volt|potential|\bEwe"
    r"|level|set ?point|field\b(?! ?\d)|humid|pressure|温度",
    re.I,
)
"""A heading of the device's state, such as its bias or temperature."""


def device_names(columns: Columns, heading: str, frequency: Real) -> list[str] | None:
    """Return each row's device, and take the columns that name it out of the unknown ones.

    `heading` is the user's choice of column; if it is empty, the table's headings decide.
    """
    table = columns.table
    chosen = [_column_headed(table, heading)] if heading else _naming_columns(columns, frequency)
    if not chosen:
        return None
    names, ambiguous = _filled_down(table.text(chosen[0]), frequency)
    for column in chosen[1:]:
        # Parts of one type share a name, and parts of different types may share a serial number.
        more, also_ambiguous = _filled_down(table.text(column), frequency)
        if len(set(zip(names, more, strict=True))) == len(set(names)):
            chosen.remove(column)
            continue
        names = [f"{name} {other}".strip() for name, other in zip(names, more, strict=True)]
        ambiguous = sorted({*ambiguous, *also_ambiguous})
    if ambiguous:
        columns.note(Read.unnamed_rows, rows=table.lines[ambiguous].tolist())
    columns.unknown = [column for column in columns.unknown if column not in chosen]
    return names


def _column_headed(table: Table, heading: str) -> int:
    """Return the index of the column with this heading, in any letter case."""
    headings = [one.strip().casefold() for one in table.header]
    if heading.strip().casefold() not in headings:
        choices = ["file", "row", *filter(None, table.header)]
        raise InputError(
            f"{table.place()}There is no column '{heading}' to name the devices by.",
            suggest(heading, choices),
        )
    return headings.index(heading.strip().casefold())


def _naming_columns(columns: Columns, frequency: Real) -> list[int]:
    """Return the column that names the devices, and then any that may tell them further apart.

    A serial number goes before an ID, and that before a part's number, which is often its type's.
    """
    table = columns.table
    keys = {i: re.sub(r"[\s_./:-]", "", table.header[i]).lower() for i in columns.unknown}
    serials, ids, parts = (
        [i for i, key in keys.items() if pattern.fullmatch(key)]
        for pattern in (_SERIAL, _ID, _PART)
    )
    # Under S/N, numbers with decimals are a signal-to-noise ratio.
    serials = [i for i in serials if keys[i] != "sn" or not _are_measured(table.cells(i))]
    telling = [
        i for i in (*serials, *ids, *parts) if _tells_apart(table.text(i), frequency, i in ids)
    ]
    if (name := columns.find("name")) is not None:
        return [name, *(i for i in telling if i in serials)]
    if telling:
        return [telling[0], *(i for i in telling[1:] if i not in ids)]
    return [i for i in serials if len(set(table.text(i)) - {""}) == 1][:1]


def _are_measured(cells: list[str]) -> bool:
    """Return whether every cell is a number with decimals, as no serial number is."""
    return all(re.fullmatch(r"\s*-?\d+[.,]\d+( ?dB)?\s*", cell) for cell in cells)


def _tells_apart(cells: list[str], frequency: Real, may_be_of_rows: bool) -> bool:
    """Return whether the cells name several devices, and do not merely count a sweep's rows."""
    count, points = len(set(cells) - {""}), len(np.unique(frequency))
    if count < len(cells) or points == 1:
        return count > 1
    if may_be_of_rows and points >= _SHORTEST_SWEEP:
        return False
    if not all(cell.isdecimal() for cell in cells):
        return True
    numbers = list(map(int, cells))
    counts_up = all(after - before == 1 for before, after in itertools.pairwise(numbers))
    return not (counts_up and (numbers[0] <= 1 or may_be_of_rows or points >= _SHORTEST_SWEEP))


def _filled_down(names: list[str], frequency: Real) -> tuple[list[str], list[int]]:
    """Return the names with each copied down its part's rows, and the rows that stay ambiguous.

    A name is often written on a part's first row only. A row that repeats one of that part's
    frequencies may instead be another part whose name was forgotten, unless all the names head
    equally many rows.
    """
    if "" not in names:
        return names, []
    starts = [row for row, name in enumerate(names) if name]
    runs = [range(*ends) for ends in itertools.pairwise([*starts, len(names)])]
    is_regular = len(set(map(len, runs))) == 1
    filled, ambiguous, seen = list(names), list[int](), set[float]()
    for run in runs:
        name = names[run[0]]
        if run[0] == 0 or filled[run[0] - 1] != name:
            seen = set()
        seen.add(frequency[run[0]])
        for row in run[1:]:
            if frequency[row] in seen and not is_regular:
                ambiguous += range(row, run.stop)
                break
            seen.add(frequency[row])
            filled[row] = name
    return filled, ambiguous


def condition_columns(table: Table, columns: list[int]) -> dict[str, Any]:
    """Return, as `other_columns` does, those of the columns that give the device's state."""
    found = other_columns(table, [i for i in columns if _CONDITION.search(table.header[i])])
    for heading, cells in found.items():
        if cells.dtype == object:
            with suppress(ValueError):  # A cell such as 25.10 was kept as text, but is a number.
                found[heading] = np.array([cell.replace(",", ".") for cell in cells], float)
    return found


def other_columns(table: Table, columns: list[int]) -> dict[str, Any]:
    """Return these columns by heading, each as an array of numbers or of text objects."""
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
    """Return whether the cell would survive as a number.

    Lot 12E3, revision 1.10 and serial number 007 would not, so they stay text.
    """
    if re.fullmatch(r"[-+]?\d[.,]\d+[eE][-+]\d+", cell):  # A meter prints a measured value so.
        return True
    plain = cell.replace(",", ".")
    if not re.fullmatch(r"-?\d{1,15}(\.\d+)?(e-\d+)?", plain):
        return False
    return plain in (repr(float(plain)), repr(float(plain)).removesuffix(".0"))
