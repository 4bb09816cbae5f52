"""The general reader, for any table whose columns are named by its headings or by the user.

`from_tables` chooses the tables that hold a parameter pair, and reads each into a `FileReadings`.
The readers of the meters' own formats end here too, once they have given the columns plain aliases.

If nothing names the columns, the user's `pair` names them by position: first the frequency, and
then the pair's two parts.
"""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Real, quiet
from bilinear.base.errors import InputError, counted, listing
from bilinear.base.findings import advice
from bilinear.io.columns.columns import Columns, filled_rows, one_run_each
from bilinear.io.columns.headings import QUANTITY_UNITS, is_known, parse_heading
from bilinear.io.columns.impedances import missing_pair, read_digits, read_impedances
from bilinear.io.columns.named_columns import (
    COLUMNS_SYNTAX,
    columns_shown,
    heading_as,
    resolve_columns,
)
from bilinear.io.columns.row_labels import with_a_column_each, with_units_in_cells
from bilinear.io.readers.other_columns import condition_columns, device_names, other_columns
from bilinear.io.readers.sweep import FileReadings, Hints, join_sweeps
from bilinear.io.tables.cells import looks_numeric
from bilinear.io.tables.find_table import Tables, pick_by_name
from bilinear.io.tables.table import Table, side_by_side
from bilinear.measurements.notes import Read
from bilinear.measurements.pairs import UNITS, Pair
from bilinear.measurements.provenance import ReadAs

_CELLS_TRIED = 200
"""So many cells show whether a column is empty, or whether its cells have their own units."""
_EVEN, _UNEVEN = 0.05, 0.1
"""Limits on how much a step differs from the one before. A meter's sweep, though rounded, stays
under the first. A first column above the second may not be the frequency.
"""
_SOMETHING_ELSE = re.compile(
    r"(no|nr|index|point|row|count|time|zeit|date|temp(erature)?|bias|std(ev)?|sd|sigma|err(or)?)"
    r"(?![a-z])",
    re.I,
)
"""A heading that rules out taking its column as a frequency or a reading by position."""


def from_tables(tables: Tables, hints: Hints, reference: float | None = None) -> FileReadings:
    """Return the rows of every table that holds an impedance, and a note on the other tables.

    `reference` is the reference impedance of any S-parameters in ohms, if the file states it.
    """
    found = tables.found
    if not hints.columns:
        each = (with_a_column_each(with_units_in_cells(table)) for table in found)
        found = [run for table in each for run in one_run_each(table)]
    if hints.sheet is not None:
        numbers = [str(i + 1) for i in range(len(found))]
        number = pick_by_name(hints.sheet, numbers, f"{found[0].label}: There is no table")
        found = [found[int(number) - 1]]
    chosen = _usable_tables(found, hints, reference or 50.0)
    used = [part for columns in chosen for part in columns.table.parts or [columns.table]]
    sweep = join_sweeps([_from_columns(columns, hints, reference) for columns in chosen])
    if len(chosen) > 1:
        spans = listing(dict.fromkeys(columns.table.extent for columns in chosen))
        sweep.notes.append(Read.joined_tables(sweep.label, count=len(chosen), spans=spans))
    sweep.notes[:0] = tables.unread(used)
    return sweep


def with_aliases(tables: Tables, alias: Callable[[str], str]) -> Tables:
    """Give every column the alias that a meter's reader makes of its heading.

    An alias is a plain heading such as "R (ohm)". An empty one leaves the column unused.
    """
    for table in tables.found:
        table.aliases = [alias(heading) for heading in table.header]
    return tables


def longest_table(tables: list[Table]) -> Table:
    """Return the table whose columns the user counts: the longest, preferring known headings."""
    return max(
        reversed(tables),
        key=lambda t: (sum(map(is_known, t.effective_header)) > 1, len(t.lines)),
    )


def _role(columns: Columns) -> str:
    """Return the role of the columns to read: "reading" in a standards table, and else none."""
    return "reading" if columns.pairs("reading") and not columns.pairs("") else ""


def _usable_tables(tables: list[Table], hints: Hints, reference: float) -> list[Columns]:
    """Return the columns of each table that has a parameter pair.

    If none has, the tables are joined side by side, or the longest is named by position.
    """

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
            _assign_by_position(columns, hints.pair, hints.frequency is not None)
        if not columns.pairs(""):
            raise missing_pair(columns, "")
    return each


def _without_empty_rows(table: Table, columns: list[int]) -> Table:
    """Return the table without the rows that leave all these columns empty.

    Such rows belong to a longer run that stands beside them.
    """
    if len(columns) < 3 or "".join(table.columns[column][-1] for column in columns).strip():
        return table
    filled = filled_rows(table, columns)
    return replace(table, parts=table.parts or [table]).only(filled) if filled.any() else table


def _from_columns(columns: Columns, hints: Hints, reference: float | None) -> FileReadings:
    """Return the readings of one table, with their names, other columns and notes."""
    role, pair = _role(columns), hints.pair
    if pair and pair.name not in [one.name for one in columns.pairs(role)]:
        columns.note(Read.unused_pair, pair=pair.name)
    _settle_admittance_angle(columns, role)
    if not hints.with_dc:
        _drop_dc(columns)
    table, frequency = columns.table, _frequency(columns, hints.frequency)
    measured = read_impedances(columns, role, frequency, pair)
    used = [measured.pairs[i] for i in np.flatnonzero(np.bincount(measured.which + 1)[1:])]
    sources = {"frequency": columns.find("frequency")}
    for one in used or measured.pairs[:1]:
        for kind, prefix in (("value", ""), ("u", "u_")):
            found = zip(one.parts, columns.pair_columns(one, role, kind), strict=True)
            sources |= {prefix + part: column for part, column in found if column is not None}
    if (status := columns.find("status")) is not None:
        sources["status"] = status
    others = other_columns(table, columns.unknown) if hints.keep else {}
    if hints.names is not None:
        names = device_names(columns, hints.names, frequency)
    else:
        names = None if (name := columns.find("name")) is None else table.text(name)
    _note_assumptions(columns, sources, used, hints, reference)
    return FileReadings(
        table.label,
        frequency,
        measured,
        table.lines,
        table.notes,
        [_column_description(columns, quantity, column) for quantity, column in sources.items()],
        names,
        others,
        conditions=condition_columns(table, columns.unknown),
        read_as=_read_as(table, hints, used),
        digits=read_digits(columns, role, measured, frequency),
    )


def _read_as(table: Table, hints: Hints, used: list[Pair]) -> ReadAs:
    """Return the choices made in reading, to compare with those made for the standards."""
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
    sources: dict[str, int | None],
    used: list[Pair],
    hints: Hints,
    reference: float | None,
) -> None:
    """Note the units and the reference that were assumed, and the columns that were not used.

    `sources` has the column that each quantity came from, and `used` the pairs that rows are in.
    """
    table = columns.table
    bare = [
        table.heading(column)
        for quantity, column in sources.items()
        if column is not None
        and not columns.headings[column].has_unit
        and QUANTITY_UNITS.get(quantity.removeprefix("u_"))
        and table.header[column].removeprefix("reading_") != quantity
        and any(map(looks_numeric, table.cells(column, _CELLS_TRIED)))
    ]
    if bare:
        columns.note(Read.taken_as_si, columns=listing(bare))
    is_s_parameter = any(pair.domain == "s" for pair in used)
    if is_s_parameter and reference is None and not any(h.startswith("s_") for h in table.header):
        columns.note(Read.no_reference)
    if hints.port.given and not is_s_parameter:
        columns.note(Read.unused_port)
    filled = [column for column in columns.unknown if any(table.cells(column, _CELLS_TRIED))]
    if filled and not hints.keep:
        columns.note(Read.unused_columns, columns=listing(map(table.heading, filled), 12))


def _drop_dc(columns: Columns) -> None:
    """Leave out the rows at 0 Hz, with a note."""
    frequency = columns.frequency(allow_zero=True)
    if frequency is None or not (at_dc := frequency == 0).any():
        return
    if at_dc.all():
        raise InputError(f"{columns.table.place(0)}Every row is at 0 Hz. Give readings above 0 Hz.")
    columns.note(Read.at_dc, rows=columns.table.lines[at_dc].tolist())
    columns.table = columns.table.only(~at_dc)


def _column_description(columns: Columns, quantity: str, column: int | None) -> str:
    """Return a line that says which column a quantity came from, and how it was scaled."""
    if column is None:
        return f"{quantity}: as given"
    heading, text = columns.headings[column], columns.table.header[column]
    remark = f", times {heading.scale:g}" if heading.scale != 1 else ""
    if not heading.has_unit and quantity not in ("status", "d", "q", "u_d", "u_q"):
        remark += ", which has no unit: taken as SI"
    return f"{quantity}: column {column + 1}" + (f" '{text}'" if text else "") + remark


def _frequency(columns: Columns, given: Real | None) -> Real:
    """Return each row's frequency in hertz: the table's own, or else those that the user gave."""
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
            id="frequency.missing",
        )
    if len(given) not in (1, len(table.lines)):
        raise InputError(
            f"{table.label}: The file has {counted(len(table.lines), 'reading')}, but "
            f"{len(given)} frequencies are given. Give one, or one for each reading."
        )
    return np.broadcast_to(given, table.lines.shape)


def _settle_admittance_angle(columns: Columns, role: str) -> None:
    """Take an angle beside |Y| alone as that of Y, unless its heading says Z."""
    angle, table = columns.find("theta", role=role), columns.table
    if (
        angle is None
        or columns.find("y", role=role) is None
        or columns.find("z", role=role) is not None
    ):
        return
    heading, text = columns.headings[angle], table.effective_header[angle]
    if re.search("z|imp", text, re.I):
        columns.headings[angle] = replace(heading, scale=-heading.scale)
        columns.note(Read.angle_beside_y, whole="Z")
    elif text.lower() not in ("theta", "reading_theta"):
        columns.note(Read.angle_beside_y, whole="Y")


def _assign_by_position(columns: Columns, pair: Pair | None, has_frequency: bool) -> None:
    """Take the unknown columns as the frequency, if it is lacking, and the pair's missing parts."""
    table, free = columns.table, list(columns.unknown)
    shown = f"The columns are {columns_shown(table)}."
    by_number = advice("If it holds a full pair, name its columns: {how}.", how=COLUMNS_SYNTAX)
    if pair is None:
        raise InputError(
            f"{table.label}: The file does not name its quantities and frequencies. {shown}",
            advice("If it holds the frequency and then a pair, give [pair=<PAIR>]."),
            advice("For the pair alone, add [frequency=<F>]."),
            by_number,
            id="columns.unnamed",
        )
    named = {heading.quantity for heading in columns.headings.values() if heading.is_part}
    missing = [part for part in pair.parts if columns.find(part) is None]
    if len(named) > 2 - len(missing):  # The headings name another pair's parts.
        return
    needs_frequency = columns.find("frequency") is None and not has_frequency
    quantities = ["frequency", *missing] if needs_frequency else missing
    if len(free) != len(quantities):
        if any(table.header):
            return
        raise InputError(
            f"{table.place()}The file has {len(free)} unnamed columns, and {listing(quantities)} "
            f"need {len(quantities)}. {shown}",
            advice("Give [frequency] only if no column holds it."),
            by_number,
        )
    for column, quantity in zip(free, quantities, strict=True):
        if _SOMETHING_ELSE.match(table.header[column]):
            raise InputError(
                f"{table.place(None, column)}By its place this would be {quantity}, but its "
                f"heading says otherwise. {shown}",
                by_number,
                id="columns.against_position",
            )
        sign = "-" if table.header[column].startswith("-") else ""
        columns.assign(column, heading_as(sign + quantity, "", table, column))
        if table.header[column]:
            columns.note(Read.by_place, column=table.heading(column), quantity=sign + quantity)
    if needs_frequency and (reason := _why_not_frequency(*map(columns.numbers, free))):
        # A meter sweeps one way, so only a column that turns back is refused.
        if len(set(np.sign(np.diff(_distinct(columns.numbers(free[0])))))) > 1:
            raise InputError(
                f"{table.place(None, free[0])}This column {reason}, so it is not taken as the "
                f"frequency. {shown}",
                by_number,
                id="frequency.implausible",
            )
        columns.note(Read.doubtful_frequency, column=table.heading(free[0]), doubt=reason)


@quiet
def _why_not_frequency(first: Real, *others: Real) -> str:
    """Return words for why the first column may not be the frequency; empty if nothing says so."""
    first = _distinct(first)
    if len(first) < 3:
        return ""
    if first[0] in (0, 1) and (np.diff(first) == 1).all():
        return "counts the rows"
    if _is_round(first) or _unevenness(first) < _UNEVEN:
        return ""
    if any(map(_is_sweep, map(_distinct, others))):
        return "is less like a sweep than another"
    turns = np.diff(np.sign(np.diff(first))) != 0
    return "scatters like a measured value" if turns.sum() > max(len(first) / 3, 3) else ""


def _distinct(values: Real) -> Real:
    """Return the distinct finite values, in order of first appearance."""
    return np.array(list(dict.fromkeys(values[np.isfinite(values)].tolist())))


def _is_round(values: Real) -> bool:
    """Return whether no value has more than two significant digits, like spot frequencies."""
    return all(float(f"{value:.2g}") == value for value in values.tolist())


def _unevenness(values: Real) -> float:
    """Return the median relative change from step to step, on a linear or a log scale if less."""
    steps = np.diff([values, np.log(values)])
    return float(np.fmin(*np.median(abs(np.diff(steps) / steps[:, 1:]), axis=1)))


def _is_sweep(values: Real) -> bool:
    """Return whether the values run one way, in even steps or over decades of round numbers."""
    if len(values) < 3 or values.min() <= 0 or len(set(np.sign(np.diff(values)))) > 1:
        return False
    return _unevenness(values) < _EVEN or (_is_round(values) and values.max() >= 100 * values.min())
