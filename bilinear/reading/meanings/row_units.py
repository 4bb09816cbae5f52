"""A column that gives each row's unit: 4.7 beside nF."""

import re
from collections.abc import Collection
from dataclasses import replace

from bilinear.errors import InputError
from bilinear.impedance import normalised
from bilinear.reading.meanings.headings import QUANTITY_UNITS, measure_of, parse_heading
from bilinear.reading.tables import Table, count_values, looks_numeric

_HEADING = re.compile(r"\b(units?|einheit|unité|unidad)\b|单位|単位", re.I)
_NO_UNIT = ("", "-", "1")
_SAMPLE = 200


def with_units_in_cells(table: Table, named: Collection[int] = ()) -> Table:
    """Each unit joins the reading that it belongs to. `named` are the user's reading columns."""
    columns, spent = list(table.columns), set(table.spent)
    for column in range(len(table.header)):
        if _holds_units(table, column) and (owner := _owner(table, column, named)) is not None:
            units = [cell.strip() for cell in table.cells(column)]
            columns[owner] = list(map(with_unit, table.cells(owner), units))
            spent.add(column)
    return replace(table, columns=columns, spent=frozenset(spent)) if spent else table


def with_unit(cell: str, unit: str) -> str:
    """A workbook's number keeps its kind, and a word such as OL stays as it is."""
    is_plain = unit not in _NO_UNIT and looks_numeric(normalised(cell))
    return type(cell)(f"{cell.strip()} {unit}") if is_plain else cell


def _units(table: Table, column: int) -> set[str]:
    return {normalised(cell) for cell in table.cells(column, _SAMPLE)} - set(_NO_UNIT)


def _holds_units(table: Table, column: int) -> bool:
    """Its heading says so, or it has none; and its cells can be units."""
    heading = table.header[column]
    if heading and not _HEADING.search(heading.replace("_", " ")):
        return False
    cells = _units(table, column)
    units = [cell for cell in cells if measure_of(cell)]
    # F, H and S alone may be a grade, or the letter of a unit under test.
    is_telling = any(len(unit) > 1 for unit in units)
    all_fit = bool(units) and len(units) == len(cells)
    return not count_values(cells) and (
        is_telling or all_fit if heading else is_telling and all_fit
    )


def _addressed(table: Table, column: int) -> int:
    """The column that its heading names, as 'Primary unit' does; or else the one to its left."""
    subject = _HEADING.sub("", table.header[column].replace("_", " ")).strip(" ()[]").casefold()
    found = [i for i, text in enumerate(table.header) if subject and text.casefold() == subject]
    return found[0] if len(found) == 1 else column - 1


def _owner(table: Table, column: int, named: Collection[int]) -> int | None:
    """The reading that it addresses, or else the only one with such a unit. None for a label's."""
    headings = [parse_heading(text) for text in table.aliases or table.header]
    units, left = _units(table, column), _addressed(table, column)
    if left in named:
        return left
    if left >= 0 and not headings[left] and count_values(table.cells(left, _SAMPLE)):
        has_pair = named or sum(bool(one and one.is_part) for one in headings) >= 2
        return None if has_pair else left
    measures = {measure_of(unit) for unit in units} - {None}
    fitting = [
        i
        for i, one in enumerate(headings)
        if one and one.kind == "value" and {QUANTITY_UNITS.get(one.quantity)} == measures
    ]
    # One column headed "Unit" after both R and X may be meant for both.
    is_bare = bool(_HEADING.fullmatch(table.header[column]))
    rivals = [
        i
        for i, one in enumerate(headings)
        if i in fitting and i != left and is_bare and one and not one.has_unit
        if i + 1 == len(headings) or not _holds_units(table, i + 1)
    ]
    if left in fitting and not rivals:
        return left
    if left not in fitting and not all(map(measure_of, units)):
        return None
    if len(fitting) <= 1:
        return fitting[0] if fitting else None
    if {unit.lower() for unit in units} <= {"ohm", "ohms", "ω", "s"}:
        return None
    raise InputError(
        f"{table.place(None, column)}It is not clear which column these units belong to. Give "
        "each reading's column its own, just to the right of it."
    )
