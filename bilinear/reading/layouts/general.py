"""The general reader: any table whose headings, or the user, say what its columns hold."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bilinear.arrays import Real
from bilinear.errors import InputError, counted, listing
from bilinear.findings import advice
from bilinear.impedance import UNITS, Pair
from bilinear.notes import Read
from bilinear.observations import ReadAs
from bilinear.reading.layouts.by_position import assign_by_position
from bilinear.reading.layouts.device_names import device_names
from bilinear.reading.layouts.other_columns import condition_columns, date_column, other_columns
from bilinear.reading.layouts.sweep import Hints, Sweep, join_sweeps
from bilinear.reading.meanings import (
    QUANTITY_UNITS,
    Columns,
    columns_shown,
    filled_rows,
    is_known,
    missing_pair,
    one_run_each,
    parse_heading,
    read_digits,
    read_impedances,
    resolve_columns,
    with_a_column_each,
    with_units_in_cells,
)
from bilinear.reading.tables import Table, Tables, looks_numeric, pick_by_name, side_by_side

_CELLS_TRIED = 200
"""To tell whether a column is empty, or its cells carry their own units."""


def from_tables(tables: Tables, hints: Hints, reference: float | None = None) -> Sweep:
    """Every table that holds an impedance, one after another; the others get a note.

    `reference` is that of any S-parameters, in ohms, if the file states it.
    """
    found = tables.found
    if not hints.columns:
        each = (with_a_column_each(with_units_in_cells(table)) for table in found)
        found = [run for table in each for run in one_run_each(table)]
    if hints.sheet is not None:
        numbers = [str(i + 1) for i in range(len(found))]
        found = [
            found[
                int(pick_by_name(hints.sheet, numbers, f"{found[0].label}: There is no table")) - 1
            ]
        ]
    chosen = _usable(found, hints, reference or 50.0)
    used = [part for columns in chosen for part in columns.table.parts or [columns.table]]
    sweep = join_sweeps([_from_columns(columns, hints, reference) for columns in chosen])
    if len(chosen) > 1:
        spans = listing(dict.fromkeys(columns.table.extent for columns in chosen))
        sweep.notes.append(Read.joined_tables(sweep.label, count=len(chosen), spans=spans))
    sweep.notes[:0] = tables.unread(used)
    return sweep


def _role(columns: Columns) -> str:
    return "reading" if columns.pairs("reading") and not columns.pairs("") else ""


def longest_table(tables: list[Table]) -> Table:
    """The one whose columns the user counts. One under known headings comes first."""
    return max(
        reversed(tables),
        key=lambda t: (sum(map(is_known, t.aliases or t.header)) > 1, len(t.lines)),
    )


def _usable(tables: list[Table], hints: Hints, reference: float) -> list[Columns]:
    """The tables with a pair of columns. Failing that the longest, with the user's pair."""

    def understood(table: Table) -> Columns:
        if named := resolve_columns(hints.columns, table):
            table = with_units_in_cells(table, named)
        if any(heading.quantity == "frequency" for heading in named.values()):
            table = _without_empty_rows(table, list(named))
        columns = Columns(table, hints.port, reference, named)
        if hints.pair:
            columns.choose(hints.pair, _role(columns))
        return columns

    longest = longest_table(tables)
    alike = [table for table in tables if len(table.header) == len(longest.header)]
    each = [understood(table) for table in (alike if hints.columns else tables)]
    usable = [columns for columns in each if columns.pairs(_role(columns))]
    if usable:
        return [c for c in usable if c.find("frequency") is not None] or usable
    # Some programs give each quantity a table of its own.
    if len(tables) > 1 and (joined := side_by_side(tables)) and understood(joined).pairs(""):
        return [understood(joined)]
    each = [columns for columns in each if columns.table.header == longest.header]
    for columns in each:
        if hints.pair or not any(longest.header):
            assign_by_position(columns, hints.pair, hints.frequency is not None)
        if not columns.pairs(""):
            raise missing_pair(columns, "")
    return each


def _without_empty_rows(table: Table, columns: list[int]) -> Table:
    """A row without a frequency or a value belongs to a longer run beside these columns."""
    if len(columns) < 3 or "".join(table.columns[column][-1] for column in columns).strip():
        return table
    filled = filled_rows(table, columns)
    return replace(table, parts=table.parts or [table]).only(filled) if filled.any() else table


def _from_columns(columns: Columns, hints: Hints, reference: float | None) -> Sweep:
    role, pair = _role(columns), hints.pair
    if pair and pair.name not in [one.name for one in columns.pairs(role)]:
        columns.note(Read.unused_pair, pair=pair.name)
    _admittance_angle(columns, role)
    if not hints.with_dc:
        _drop_dc(columns)
    table, frequency = columns.table, _frequency(columns, hints.frequency)
    measured = read_impedances(columns, role, frequency, pair)
    used = [measured.pairs[i] for i in np.flatnonzero(np.bincount(measured.which + 1)[1:])]
    places = {"frequency": columns.find("frequency")}
    for one in used or measured.pairs[:1]:
        for kind, prefix in (("value", ""), ("u", "u_")):
            found = zip(one.parts, columns.pair_columns(one, role, kind), strict=True)
            places |= {prefix + part: column for part, column in found if column is not None}
    if (status := columns.find("status")) is not None:
        places["status"] = status
    others = other_columns(table, columns.unknown) if hints.keep else {}
    if hints.dated and (dates := date_column(table, columns.unknown)) is not None:
        others = {"date": np.array(table.text(dates), object)}
        columns.unknown.remove(dates)
        columns.note(Read.dates, column=table.heading(dates))
    if hints.names is not None:
        names = device_names(columns, hints.names, frequency)
    else:
        names = None if (name := columns.find("name")) is None else table.text(name)
    _note_assumptions(columns, places, used, hints, reference)
    return Sweep(
        table.label,
        frequency,
        measured,
        table.lines,
        table.notes,
        [_origin(columns, quantity, column) for quantity, column in places.items()],
        names,
        others,
        conditions=condition_columns(table, columns.unknown),
        read_as=_read_as(table, hints, used),
        digits=read_digits(columns, role, measured, frequency),
    )


def _read_as(table: Table, hints: Hints, used: list[Pair]) -> ReadAs:
    ports = {heading.port for heading in map(parse_heading, table.header) if heading} - {""}
    had_choice = any(pair.domain == "s" for pair in used) and (hints.port.given or len(ports) > 1)
    return ReadAs(
        hints.port.option if had_choice else "",
        tuple(table.header),
        ",".join(f"{one.quantity}={one.where}" for one in hints.columns),
        any({f"expanded_{part}", f"dof_{part}"} <= set(table.header) for part in UNITS),
    )


def _note_assumptions(
    columns: Columns,
    places: dict[str, int | None],
    used: list[Pair],
    hints: Hints,
    reference: float | None,
) -> None:
    table = columns.table
    bare = [
        table.heading(column)
        for quantity, column in places.items()
        if column is not None
        and not columns.headings[column].has_unit
        and QUANTITY_UNITS.get(quantity.removeprefix("u_"))
        and table.header[column].removeprefix("reading_") != quantity
        and any(map(looks_numeric, table.cells(column, _CELLS_TRIED)))
    ]
    if bare:
        columns.note(Read.taken_as_si, columns=listing(bare))
    as_s = any(pair.domain == "s" for pair in used)
    if as_s and reference is None and not any(h.startswith("s_") for h in table.header):
        columns.note(Read.no_reference)
    if hints.port.given and not as_s:
        columns.note(Read.unused_port)
    filled = [column for column in columns.unknown if any(table.cells(column, _CELLS_TRIED))]
    if filled and not hints.keep:
        columns.note(Read.unused_columns, columns=listing(map(table.heading, filled), 12))


def _drop_dc(columns: Columns) -> None:
    frequency = columns.frequency(allow_zero=True)
    if frequency is None or not (at_dc := frequency == 0).any():
        return
    if at_dc.all():
        raise InputError(f"{columns.table.place(0)}Every row is at 0 Hz. Give readings above 0 Hz.")
    columns.note(Read.at_dc, rows=columns.table.lines[at_dc].tolist())
    columns.table = columns.table.only(~at_dc)


def _origin(columns: Columns, quantity: str, column: int | None) -> str:
    if column is None:
        return f"{quantity}: as given"
    heading, text = columns.headings[column], columns.table.header[column]
    remark = f", times {heading.scale:g}" if heading.scale != 1 else ""
    if not heading.has_unit and quantity not in ("status", "d", "q", "u_d", "u_q"):
        remark += ", which has no unit: taken as SI"
    return f"{quantity}: column {column + 1}" + (f" '{text}'" if text else "") + remark


def _frequency(columns: Columns, given: Real | None) -> Real:
    table, own = columns.table, columns.frequency(allow_zero=True)
    if own is not None:
        if given is not None:
            columns.note(Read.unused_frequencies)
        return own
    if given is None:
        raise InputError(
            f"{table.place()}The column frequency_hz is missing. The columns are "
            f"{columns_shown(table)}.",
            advice("Give [frequency=<F>], which may be log:<first>:<last>:<count>."),
            advice("Or name its column: [columns=frequency=<N>:<unit>]."),
        )
    if len(given) not in (1, len(table.lines)):
        raise InputError(
            f"{table.label}: The file has {counted(len(table.lines), 'reading')}, but "
            f"{len(given)} frequencies are given. Give one, or one for each reading."
        )
    return np.broadcast_to(given, table.lines.shape)


def _admittance_angle(columns: Columns, role: str) -> None:
    """Beside |Y| alone, an angle is that of Y, unless its heading says Z."""
    angle, table = columns.find("theta", role=role), columns.table
    if (
        angle is None
        or columns.find("y", role=role) is None
        or columns.find("z", role=role) is not None
    ):
        return
    heading, text = columns.headings[angle], (table.aliases or table.header)[angle]
    if re.search("z|imp", text, re.I):
        columns.headings[angle] = replace(heading, scale=-heading.scale)
        columns.note(Read.angle_beside_y, whole="Z")
    elif text.lower() not in ("theta", "reading_theta"):
        columns.note(Read.angle_beside_y, whole="Y")


def with_aliases(tables: Tables, alias: Callable[[str], str]) -> Tables:
    """For a layout: each column holds what `alias` makes of its heading, or nothing if that is
    empty.
    """
    for table in tables.found:
        table.aliases = [alias(heading) for heading in table.header]
    return tables
