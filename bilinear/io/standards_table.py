"""The standards table: one row for each reading of a known standard."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Integers, Real, numbered
from bilinear.base.errors import InputError, listing
from bilinear.base.units import normalised
from bilinear.io.columns.columns import Columns
from bilinear.io.columns.headings import parse_heading, role_of
from bilinear.io.columns.impedances import read_digits, read_impedances
from bilinear.io.columns.row_labels import with_units_in_cells
from bilinear.io.files import FilePath, decode_text, is_file, naming_encodings, read_bytes
from bilinear.io.readers.other_columns import date_column
from bilinear.io.readers.sweep import impedance_of_readings
from bilinear.io.readings import Band, checked_band, within_band
from bilinear.io.tables.find_table import read_sheet, read_table, text_tables
from bilinear.io.tables.table import frame_table, is_frame
from bilinear.io.tables.workbook import is_workbook
from bilinear.measurements.frequencies import FREQUENCY_TOLERANCE
from bilinear.measurements.notes import Read
from bilinear.measurements.provenance import Provenance
from bilinear.measurements.standards import Standards, ValueDetails, check_size

_HEAD = 200_000
_LINES_TRIED = 300
_MAX_CELLS = 50_000_000
_MAX_SPARSE_NAMES = 100


@naming_encodings()
def read_standards(
    path: FilePath | Any, *, sheet: str | None = None, band: Band = None
) -> Standards:
    """Read a table with the columns standard, frequency_hz, standard_r, standard_x, reading_r and
    reading_x, in SI units. Any pair may stand in for r and x; u_, corr_ and dof_ are optional.
    expanded_ with a column k may stand for u_, and _ppm may follow either.

    `path` may be a DataFrame. `sheet` picks a workbook's sheet, and `band` the frequencies,
    as "1kHz:1MHz" or (1e3, 1e6).

    >>> bl.read_standards("standards.csv").names[:2]
    ('Short', '50 ohm')
    """
    table, file = (frame_table(path), None) if is_frame(path) else read_table(path, role_of, sheet)
    columns = Columns(table := with_units_in_cells(table))
    if (ends := checked_band(band)) and (frequency := columns.frequency()) is not None:
        kept, notes = within_band(frequency, ends, table.label)
        table.notes += notes
        columns.table = table = table.only(kept)
    name_column, frequency = columns.find("name"), columns.frequency()
    if name_column is None or frequency is None:
        raise InputError(
            f"{table.place()}The column {'standard' if name_column is None else 'frequency_hz'} is "
            "missing. A standards table has standard, frequency_hz, standard_r, standard_x, "
            "reading_r and reading_x. For a meter's own files, write NAME=FILE."
        )
    for column, heading in columns.headings.items():
        if heading.kind != "value" and not heading.role:
            raise InputError(
                f"{table.place(None, column)}This may be of the standard or of its reading. "
                f"Write {heading.kind}_standard or {heading.kind}_reading in its heading."
            )
    names = table.text(name_column)
    table.require(
        np.array(names) != "", name_column, "The standard has no name. Name it on every row."
    )
    table.require(
        ~np.isnan(frequency), columns.find("frequency"), "The frequency is empty. Fill it in."
    )
    grid = Grid(names, frequency, f"{table.label}: ")
    known, read = (
        read_impedances(columns, "standard", frequency),
        read_impedances(columns, "reading", frequency),
    )
    value, u_value, corr_value = known.impedance(frequency)
    table.require(
        ~np.isnan(value), None, "The standard has no value. Fill both columns of one pair."
    )
    if known.u is not None and u_value is not None:
        carried = np.all(np.isnan(known.u), axis=1) | np.all(~np.isnan(u_value), axis=1)
        table.require(
            carried, None, "An open's uncertainty needs a pair of admittance. Use g-b or cp-g."
        )
    origin = Provenance(label=table.label, lines=table.lines)
    reading, u_reading, corr_reading = impedance_of_readings(read, frequency, origin)
    dates = None
    if (dated := date_column(table, columns.unknown)) is not None:
        dates = grid.lay_out(np.array(table.text(dated), object), "")
        columns.unknown.remove(dated)
        columns.note(Read.dates, column=table.heading(dated))
    if columns.unknown:
        columns.note(Read.unused_columns, columns=listing(map(table.heading, columns.unknown)))
    value = grid.lay_out(value)
    _note_lookalikes(columns, grid.names, value, u_value is not None)
    return Standards(
        grid.frequency,
        value,
        grid.lay_out(reading),
        names=grid.names,
        u_value=grid.lay_out(u_value),
        corr_value=grid.lay_out(corr_value, 0),
        dof_value=grid.lay_out(known.dof, np.inf),
        u_reading=grid.lay_out(u_reading),
        corr_reading=grid.lay_out(corr_reading, 0),
        dof_reading=grid.lay_out(read.dof, np.inf),
        value_details=ValueDetails(partly_known=grid.lay_out(known.half_stated, False)),
        provenance=Provenance(
            (file,) if file else (),
            tuple(table.notes),
            table.label,
            grid.lay_out(table.lines, 0),
            dates=dates,
            digits=read_digits(columns, "reading", read, frequency).rearranged(grid.lay_out),
        ),
    )


def holds_values(path: FilePath, sheet: str | None) -> bool:
    """Whether a file is meant as a standards table: it has a heading such as standard_r."""
    if not is_file(path):
        return False
    data = read_bytes(path)[0]
    if is_workbook(data):
        tables = read_sheet(data, str(path), role_of, sheet).tables
    else:
        # Its headings are ASCII, and most files are told by a glance at their bytes.
        if not _is_of_a_value(data[:_HEAD].replace(b"\0", b"").decode("latin-1")):
            return False
        # The words may also be two headings with a tab between them, or stand in a title.
        try:
            lines = decode_text(data, path)[0][:_HEAD].split("\n")[:_LINES_TRIED]
            tables = text_tables("\n".join(lines), str(path), role_of)
        except InputError:
            return True
    return any(_is_of_a_value(heading) for table in tables.found for heading in table.header)


def _is_of_a_value(heading: str) -> bool:
    words = map(parse_heading, re.findall(r"standard[\s_.:-]*[^\W\d_]+", heading, re.I))
    return any(word and word.role and word.is_part for word in words)


def _note_lookalikes(columns: Columns, names: list[str], value: Complex, uncertain: bool) -> None:
    """Repeats under two names would average down an error that they share."""
    seen: dict[str | bytes, str] = {}
    for name, own in zip(names, value.T, strict=True):
        spelling = "".join(normalised(name).casefold().split()).rstrip(".")
        for key in (spelling, own.tobytes()) if uncertain else (spelling,):
            if (first := seen.setdefault(key, name)) != name:
                columns.note(Read.lookalikes, first=first, second=name)


class Grid:
    """Each standard gets as many columns as it has readings at any one frequency."""

    def __init__(self, names: Sequence[str], frequency: Real, place: str) -> None:
        self.frequency, self.at = _shared_frequencies(frequency)
        check_size(len(self.frequency), int(np.bincount(self.at).max()), place)
        numbers, standard = numbered(names)
        key = standard * len(self.frequency) + self.at
        order = np.argsort(key, kind="stable")
        repeat = np.empty(len(key), int)
        repeat[order] = np.arange(len(key)) - np.searchsorted(key[order], key[order])
        widths = np.zeros(len(numbers), int)
        np.maximum.at(widths, standard, repeat + 1)
        self.column = (np.cumsum(widths) - widths)[standard] + repeat
        self.names = [
            name for name, width in zip(numbers, widths, strict=True) for _ in range(width)
        ]
        cells = len(self.frequency) * len(self.names)
        mostly_empty = len(numbers) > _MAX_SPARSE_NAMES and cells > max(10 * len(names), 50_000)
        if mostly_empty or cells > _MAX_CELLS:
            raise InputError(
                f"{place}{len(self.names):,} names and repeats at {len(self.frequency):,}"
                " frequencies are too many. Give a standard the same name at every frequency."
            )

    def lay_out(self, values: Any, fill: Any = np.nan) -> Any:
        """(N, …) as (F, n, …). None and scalars stay as they are."""
        if np.ndim(values) == 0:
            return values
        full = np.full(
            (len(self.frequency), len(self.names), *values.shape[1:]), fill, values.dtype
        )
        full[self.at, self.column] = values
        return full


def _shared_frequencies(frequency: Real) -> tuple[Real, Integers]:
    """The distinct frequencies, rising, and each row's place among them.

    Values within the tolerance are one frequency, unless they are steps of a longer, fine sweep.
    """
    distinct, position = np.unique(frequency, return_inverse=True)
    starts = np.diff(distinct, prepend=-np.inf) > FREQUENCY_TOLERANCE * distinct
    cluster = np.cumsum(starts) - 1
    low, high = distinct[starts], distinct[np.append(starts[1:], True)]
    starts |= (high - low > FREQUENCY_TOLERANCE * high)[cluster]
    return distinct[starts], (np.cumsum(starts) - 1)[position]
