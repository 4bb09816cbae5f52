"""Tables that are not readings, such as a data sheet, read by the same rules as a meter's export.

Each kind of table only says what its headings mean. Units in headings, in cells and in columns of
their own, decimal commas and the layout around the table are handled here, once.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, TypeVar

from bilinear.base.errors import InputError
from bilinear.base.units import normalised, unit_scale, without_plus_minus
from bilinear.io.columns.headings import LONGEST_HEADING, names_and_units
from bilinear.io.columns.row_labels import Quantity, with_units_in_cells
from bilinear.io.files import FilePath
from bilinear.io.tables.cells import Habits, plain_number
from bilinear.io.tables.find_table import read_table
from bilinear.io.tables.table import Table
from bilinear.measurements.notes import Read
from bilinear.measurements.provenance import require_every_row

T = TypeVar("T")
_REMARK = re.compile(r"(remark|comment|note)s?|description|bemerkung(en)?|kommentar", re.I)
_NOT_GIVEN = re.compile(r"[-—]*|n/?a|nan", re.I)


@dataclass(frozen=True)
class Field:
    """What a column holds."""

    key: str
    units: Sequence[str] = ()
    """The units that its heading may give, with any prefix, its own first. "" admits % and ppm."""
    is_result: bool = False
    """Its cells decide whether a line is a row, as a reading's do in a meter's export."""
    implied_unit: str = ""
    """A unit that is part of its name, as in `current_ma`."""
    is_key: bool = False
    """It says whose row this is, so a line that fills it is a row even without a result."""


FieldOf = Callable[[str], Field | None]
"""Gives the field of a heading, which comes without its unit and with underscores between words."""


@dataclass
class Fields:
    """A table, and where each of its fields is."""

    table: Table
    columns: dict[str, int]
    """The index of each field's column, by the field's key."""
    units: dict[str, str]
    """The unit in each field's heading, by the field's key."""
    unknown: list[int]
    """The columns that hold something, and are neither a field nor a plain remark."""

    def parsed(self, key: str, parse: Callable[[str], T]) -> list[T | None]:
        """Return each cell through `parse`, or None where it is empty or the column is missing.

        `parse` gets the number with a decimal point, followed by the cell's unit or the heading's.
        """
        if (column := self.columns.get(key)) is None:
            return [None] * len(self.table.lines)

        def one(cell: str, habits: Habits) -> T | None:
            text = without_plus_minus(normalised(cell).lstrip("'")).strip()
            if _NOT_GIVEN.fullmatch(text):
                return None
            text = plain_number(text.replace("∞", "inf"), habits)
            return parse(f"{text} {self.units[key]}".strip() if text[-1] in "0123456789." else text)

        self.table.refuse_points_between_thousands(column)
        return self.table.parsed(column, one, self.table.habits(column))


def read_fields(path: FilePath, field_of: FieldOf) -> Fields:
    """Read the one table in a text file or workbook, and find its fields."""

    def reading_or_label(heading: str) -> Literal["reading", "label", "key"] | None:
        found = _parsed_heading(heading, field_of)
        if found and found[0].is_key:
            return "key"
        return found and ("reading" if found[0].is_result else "label")

    table = read_table(path, reading_or_label)[0]
    require_every_row(table.notes)
    for note in Read.other_numbers.among(table.notes):
        if max(note.facts["rows"]) > table.header_line:
            raise InputError(note.headline, "Give all rows one header, and nothing else below it.")
    each = {
        i: found
        for i, text in enumerate(table.header)
        if (found := _parsed_heading(text, field_of))
    }
    quantities = [_quantity(*each[i]) if i in each else None for i in range(len(table.header))]
    table = with_units_in_cells(table, quantities=quantities)
    fields = Fields(table, {}, {}, [])
    for column, heading in enumerate(table.header):
        if column in table.spent:
            continue
        if column not in each:
            is_filled = any(cell.strip() for cell in table.cells(column))
            fields.unknown += [column] if is_filled and not _REMARK.fullmatch(heading) else []
            continue
        field, unit = each[column]
        if field.key in fields.columns:
            raise InputError(f"{table.place(None, column)}This column is there twice. Remove one.")
        fields.columns[field.key], fields.units[field.key] = column, unit
    return fields


def _quantity(field: Field, written_unit: str) -> Quantity:
    """Return what `with_units_in_cells` needs to know of a field."""
    own = field.units[0] if field.units else ""
    return Quantity(own, bool(written_unit), takes_ratio="" in field.units)


def _parsed_heading(heading: str, field_of: FieldOf) -> tuple[Field, str] | None:
    """Return the field that a heading names and the unit that it gives; None if it names none."""
    if len(heading) > LONGEST_HEADING:
        return None
    text = normalised(heading).lstrip("# ")
    for name, unit in [(text, ""), *names_and_units(text)]:
        field = field_of(re.sub(r"[\s_.:()\[\]-]+", "_", name.replace("|", "")).strip("_"))
        if field and (not unit or any(_is_multiple(unit, one) for one in field.units)):
            return field, unit or field.implied_unit
    return None


def _is_multiple(written: str, unit: str) -> bool:
    """Return whether the written unit is `unit` with or without a prefix."""
    with suppress(InputError):  # It may be milli or mega, which its first cell will say.
        return unit_scale(written, unit) is not None
    return True
