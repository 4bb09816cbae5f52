"""Which device each row of a table was read from."""

import itertools
import re

import numpy as np

from bilinear.arrays import Real
from bilinear.errors import InputError, suggest
from bilinear.notes import Read
from bilinear.reading.meanings import Columns
from bilinear.reading.tables import Table

_NUMBER = r"(no|nr|num|number|id|#|n°|nº)?"
_SERIAL = re.compile(
    f"(dut|part|device|unit)?(serial|ser(?=.)|sn|serien(nummer)?){_NUMBER}"
    "|(n[°º]|no|numéro)desérie|序列号|製造番号"
)
_ID = re.compile(f"u?id|barcode|(dut|sample|specimen|device|unit|item){_NUMBER}")
_PART = re.compile(f"part{_NUMBER}|pn")
_SHORTEST_SWEEP = 10
"""Frequencies. So many, each under an ID of its own, are more likely a sweep than a lot."""


def device_names(columns: Columns, heading: str, frequency: Real) -> list[str] | None:
    """Return each row's device, and take the columns that name it out of the unknown ones.

    `heading` is the user's choice of column; if it is empty, the table's headings decide.
    """
    table = columns.table
    chosen = [_headed(table, heading)] if heading else _naming_columns(columns, frequency)
    if not chosen:
        return None
    names, doubtful = _filled_down(table.text(chosen[0]), frequency)
    for column in chosen[1:]:
        # Parts of one type share a name, and parts of different types may share a serial number.
        more, also_doubtful = _filled_down(table.text(column), frequency)
        if len(set(zip(names, more, strict=True))) == len(set(names)):
            chosen.remove(column)
            continue
        names = [f"{name} {other}".strip() for name, other in zip(names, more, strict=True)]
        doubtful = sorted({*doubtful, *also_doubtful})
    if doubtful:
        columns.note(Read.unnamed_rows, rows=table.lines[doubtful].tolist())
    columns.unknown = [column for column in columns.unknown if column not in chosen]
    return names


def _headed(table: Table, heading: str) -> int:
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
    """Return the names with each carried down its part's rows, and the rows that stay in doubt.

    A name is often written on a part's first row only. A row that repeats one of that part's
    frequencies may instead be another part whose name was forgotten, unless all the names head
    equally many rows.
    """
    if "" not in names:
        return names, []
    starts = [row for row, name in enumerate(names) if name]
    runs = [range(*ends) for ends in itertools.pairwise([*starts, len(names)])]
    is_regular = len(set(map(len, runs))) == 1
    filled, doubtful, seen = list(names), list[int](), set[float]()
    for run in runs:
        name = names[run[0]]
        if run[0] == 0 or filled[run[0] - 1] != name:
            seen = set()
        seen.add(frequency[run[0]])
        for row in run[1:]:
            if frequency[row] in seen and not is_regular:
                doubtful += range(row, run.stop)
                break
            seen.add(frequency[row])
            filled[row] = name
    return filled, doubtful
