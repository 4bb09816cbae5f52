"""A column that gives each row's unit: 4.7 beside nF."""

import re
from dataclasses import replace

from bilinear.errors import InputError
from bilinear.impedance import normalised
from bilinear.meanings.headings import QUANTITY_UNITS, measure_of, parse_heading
from bilinear.tables import Table, count_values, looks_numeric

_HEADING = re.compile(r"\b(units?|einheit|unité|unidad)\b|单位|単位", re.I)
_NO_UNIT = ("", "-", "1")
_SAMPLE = 200


def with_units_in_cells(table: Table) -> Table:
    """Each unit joins the number that it belongs to."""
    columns, spent = list(table.columns), set(table.spent)
    for column in range(len(table.header)):
        if not _holds_units(table, column):
            continue
        units = [cell.strip() for cell in table.cells(column)]
        target = _owner(
            table, column, {measure_of(normalised(unit)) for unit in set(units)} - {None}
        )
        columns[target] = list(map(with_unit, table.cells(target), units))
        spent.add(column)
    return replace(table, columns=columns, spent=frozenset(spent)) if spent else table


def with_unit(cell: str, unit: str) -> str:
    """A workbook's number keeps its kind, and a word such as OL stays as it is."""
    is_plain = unit not in _NO_UNIT and looks_numeric(normalised(cell))
    return type(cell)(f"{cell.strip()} {unit}") if is_plain else cell


def _holds_units(table: Table, column: int) -> bool:
    heading = table.header[column]
    cells = {normalised(cell) for cell in table.cells(column, _SAMPLE)} - set(_NO_UNIT)
    if parse_heading(heading) or not cells or count_values(cells):
        return False
    fits = [bool(measure_of(cell)) for cell in cells]
    if _HEADING.search(heading.replace("_", " ")):
        return any(fits)
    # F, H and S alone may be a grade or a speed.
    return all(fits) and any(len(cell) > 1 for cell in cells)


def _owner(table: Table, column: int, measures: set[str | None]) -> int:
    """The column to its left; else the only one whose quantity has such a unit."""
    headings = [parse_heading(text) for text in table.aliases or table.header]
    fitting = [
        i
        for i, heading in enumerate(headings)
        if heading
        and heading.kind == "value"
        and {QUANTITY_UNITS.get(heading.quantity)} == measures
    ]
    left = column - 1
    if left in fitting or (
        column and not headings[left] and count_values(table.cells(left, _SAMPLE))
    ):
        return left
    if len(fitting) != 1:
        raise InputError(
            f"{table.place(None, column)}It is not clear which column these units belong to. Put "
            "them just to the right of it."
        )
    return fitting[0]
