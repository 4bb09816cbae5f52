"""Columns that the user names: "frequency=Takt:kHz,r=2:kohm,-x=3"."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from bilinear.errors import InputError
from bilinear.findings import Text, advice
from bilinear.impedance import normalised, unit_scale
from bilinear.notes import Read
from bilinear.reading.meanings.headings import (
    QUANTITY_UNITS,
    Heading,
    measure_of,
    parse_heading,
    written_unit,
)
from bilinear.reading.meanings.suggested_columns import COLUMNS_SYNTAX, columns_shown
from bilinear.reading.tables import Table


@dataclass(frozen=True)
class NamedColumn:
    quantity: str
    """With its sign, as a heading."""
    where: str
    """A heading or a number from 1, perhaps with ":unit"."""


def parse_columns(given: str | Mapping[str, str | int]) -> tuple[NamedColumn, ...]:
    if isinstance(given, str):
        items = [item.partition("=")[::2] for item in re.split(r",(?=\s*-?\w+\s*=)", given)]
    else:
        items = [(key, str(value)) for key, value in given.items()]
    found, seen = [], set()
    for key, where in items:
        heading = parse_heading(key.strip())
        if heading is None or not where.strip():
            raise InputError(
                f"columns: '{key.strip()}' is not a quantity with its column.",
                Text("Write it as ", COLUMNS_SYNTAX, "."),
            )
        if heading.key in seen:
            raise InputError(f"columns: '{key.strip()}' is named twice. Name it once.")
        seen.add(heading.key)
        found.append(NamedColumn(key.strip(), where.strip()))
    return tuple(found)


def resolve_columns(named: Sequence[NamedColumn], table: Table) -> dict[int, Heading]:
    """By position. A unit that the user leaves out is the heading's."""
    found: dict[int, Heading] = {}
    for one in named:
        where, unit = one.where, ""
        if _position(where, table) is None and ":" in where:
            where, _, unit = (part.strip() for part in where.rpartition(":"))
        column = _position(where, table)
        if column is None or column in found:
            cause = "does not pick one column" if column is None else "is named twice"
            shown = columns_shown(table)
            raise InputError(f"{table.place()}'{where}' {cause}. The columns are: {shown}.")
        found[column] = heading_as(one.quantity, unit, table, column)
    return found


def heading_as(quantity: str, unit: str, table: Table, column: int) -> Heading:
    """The column as this quantity: in `unit`, else in its heading's, else in SI or degrees."""
    plain, text = parse_heading(quantity), table.header[column]
    assert plain is not None
    own, wanted = parse_heading(text), QUANTITY_UNITS.get(plain.quantity)
    if plain.scale > 0 and re.match(r"\s*(-|neg\b)", normalised(text), re.I):
        table.notes.append(
            Read.sign_overruled(table.label, column=table.heading(column), quantity=quantity)
        )
    alike = own and (own.kind, QUANTITY_UNITS.get(own.quantity)) == (plain.kind, wanted)
    if own and alike and not unit and not own.problem:
        return replace(
            plain, scale=plain.scale * abs(own.scale), relative=own.relative, has_unit=True
        )
    if unit and wanted:
        _check_against_heading(unit, wanted, table, column)
    unit = unit or ("" if wanted is None else written_unit(text))
    in_decibels = (plain.quantity, unit.lower()) == ("s_db", "db")
    heading = parse_heading(f"{quantity} ({unit})") if unit and not in_decibels else plain
    if heading is None:
        raise InputError(
            f"{table.place(None, column)}'{unit}' is not a unit of {plain.quantity}.",
            advice(
                "Check the quantity, or give the unit, as in [columns={named}:<unit>].",
                named=f"{quantity}={column + 1}",
            ),
        )
    return replace(heading, has_unit=True)


def _check_against_heading(unit: str, wanted: str, table: Table, column: int) -> None:
    """The user may know the prefix better than the heading, but degrees are never ohms."""
    own = written_unit(table.header[column])
    if measure_of(own) not in (None, wanted):
        raise InputError(
            f"{table.place(None, column)}The heading's unit is {own}, so it is not in {unit}. "
            "Name the quantity that it holds, or correct the heading."
        )
    with suppress(InputError):  # a heading's unit that may be milli or mega
        if own and unit_scale(own, wanted) != unit_scale(unit, wanted):
            table.notes.append(
                Read.unit_overruled(table.label, column=table.heading(column), given=unit, own=own)
            )


def _position(where: str, table: Table) -> int | None:
    def key(text: str) -> str:
        return "".join(normalised(text).casefold().split())

    if where.isdecimal():
        return int(where) - 1 if 1 <= int(where) <= len(table.header) else None
    bare = [re.split(r"[(\[/,]", text)[0] for text in table.header]
    for headings in (table.header, bare):
        if matches := [i for i, text in enumerate(headings) if key(text) == key(where)]:
            return matches[0] if len(matches) == 1 else None
    return None
