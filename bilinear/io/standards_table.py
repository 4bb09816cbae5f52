"""Reading a standards table, which has a row for each reading together with the standard's value.

The rows are laid out on the grid of `Standards` by `Grid`, which `read_sweeps` uses too.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from bilinear.base.arrays import Array, Complex, Integers, Real, numbered
from bilinear.base.errors import InputError, listing
from bilinear.base.findings import Finding
from bilinear.base.units import normalised
from bilinear.io.columns.columns import Columns
from bilinear.io.columns.headings import parse_heading, reading_or_label
from bilinear.io.columns.impedances import read_digits, read_impedances
from bilinear.io.columns.row_labels import with_units_in_cells
from bilinear.io.files import FilePath, decode_text, is_file, naming_encodings, read_bytes
from bilinear.io.readers.other_columns import other_columns
from bilinear.io.readers.sweep import impedance_of_readings
from bilinear.io.readings import Band, checked_band, within_band
from bilinear.io.tables.find_table import read_sheet, read_table, text_tables
from bilinear.io.tables.table import frame_table, is_frame
from bilinear.io.tables.workbook import is_workbook
from bilinear.measurements.frequencies import FREQUENCY_TOLERANCE
from bilinear.measurements.notes import Read
from bilinear.measurements.provenance import Provenance
from bilinear.measurements.standards import Standards, ValueDetails, cells_as_text, check_size

_HEAD = 200_000
_LINES_TRIED = 300
"""The bytes and the lines at a file's start within which a table's headings must lie."""
_MAX_CELLS = 50_000_000
"""Of the grid of frequencies by readings. At this size it takes some gigabytes."""
_MAX_SPARSE_NAMES = 100
"""With more names than this and a mostly empty grid, the names are likelier those of rows."""
_DATE_HEADINGS = ("date", "day", "datum", "fecha", "datetime", "timestamp")
_MOST_HEADINGS = 12


@naming_encodings()
def read_standards(
    path: FilePath | Any, *, sheet: str | None = None, band: Band = None
) -> Standards:
    """Read a standards table.

    Parameters
    ----------
    path : path or DataFrame
        A table with the columns standard, frequency_hz, standard_r, standard_x, reading_r and
        reading_x, in SI units. Any pair may stand in for r and x. Columns that start with `u_`,
        `corr_` and `dof_` are optional. One with `expanded_` and a column k may stand for `u_`, and
        `_ppm` may follow either.
    sheet : str, optional
        The sheet of a workbook.
    band : str or tuple of float, optional
        The frequencies to use, as "1kHz:1MHz" or (1e3, 1e6).

    Returns
    -------
    Standards

    Examples
    --------
    >>> bl.read_standards("standards.csv").names[:2]
    ('Short', '50 ohm')
    """
    table, file = (
        (frame_table(path), None) if is_frame(path) else read_table(path, reading_or_label, sheet)
    )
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
    others, dates, notes = sorted_columns(other_columns(table, columns.unknown), table.label)
    table.notes += notes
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
        value_details=ValueDetails(
            partly_known=grid.lay_out(known.half_stated, False),
            pairs={name: known.pairs[i].name for name, i in zip(names, known.which, strict=True)},
        ),
        other_columns={heading: grid.lay_out(cells) for heading, cells in others.items()},
        provenance=Provenance(
            (file,) if file else (),
            tuple(table.notes),
            table.label,
            grid.lay_out(table.lines, 0),
            dates=grid.lay_out(dates, ""),
            digits=read_digits(columns, "reading", read, frequency).rearranged(grid.lay_out),
        ),
    )


def sorted_columns(
    columns: Mapping[str, Array], label: str
) -> tuple[dict[str, Array], Array | None, list[Finding]]:
    """Sort the columns beside a file's readings into the dates and the rest.

    Return the rest by heading, without any that is empty; the dates as text, or None; and notes
    which say that a fit uses neither.
    """
    others = {
        heading: cells
        for heading, cells in columns.items()
        if (cells != "" if cells.dtype == object else ~np.isnan(cells)).any()
    }
    dates, notes = None, []
    if dated := [one for one in others if re.sub(r"[\W_]", "", one).lower() in _DATE_HEADINGS]:
        dates = cells_as_text(others.pop(dated[0]))
        notes.append(Read.dates(label, column=repr(dated[0])))
    return others, dates, notes + unused_columns_note(others, label)


def unused_columns_note(headings: Collection[str], label: str = "") -> list[Finding]:
    """Return a note that names the columns which are not used, if there are any."""
    names = listing(map(repr, headings), _MOST_HEADINGS)
    return [Read.unused_columns(label, columns=names)] if headings else []


def holds_values(path: FilePath, sheet: str | None) -> bool:
    """Return whether a file is a standards table, by a heading such as standard_r."""
    if not is_file(path):
        return False
    data = read_bytes(path)[0]
    if is_workbook(data):
        tables = read_sheet(data, str(path), reading_or_label, sheet).tables
    else:
        # Its headings are ASCII, and most files are told by a glance at their bytes.
        if not _is_of_a_value(data[:_HEAD].replace(b"\0", b"").decode("latin-1")):
            return False
        # The words may also be two headings with a tab between them, or stand in a title.
        try:
            lines = decode_text(data, path)[0][:_HEAD].split("\n")[:_LINES_TRIED]
            tables = text_tables("\n".join(lines), str(path), reading_or_label)
        except InputError:
            return True
    return any(_is_of_a_value(heading) for table in tables.found for heading in table.header)


def _is_of_a_value(heading: str) -> bool:
    """Return whether the text holds the heading of a standard's value."""
    words = map(parse_heading, re.findall(r"standard[\s_.:-]*[^\W\d_]+", heading, re.I))
    return any(word and word.role and word.is_part for word in words)


def _note_lookalikes(columns: Columns, names: list[str], value: Complex, uncertain: bool) -> None:
    """Note two names that may be one standard, whose error would then wrongly average down."""
    seen: dict[str | bytes, str] = {}
    for name, own in zip(names, value.T, strict=True):
        spelling = "".join(normalised(name).casefold().split()).rstrip(".")
        for key in (spelling, own.tobytes()) if uncertain else (spelling,):
            if (first := seen.setdefault(key, name)) != name:
                columns.note(Read.lookalikes, first=first, second=name)


class Grid:
    """The place of each of N rows in a grid of F frequencies by n columns.

    Each standard gets as many columns as it has readings at any one frequency.
    """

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
        """Return the rows' values (N, …) on the grid, (F, n, …). None and scalars pass through."""
        if np.ndim(values) == 0:
            return values
        full = np.full(
            (len(self.frequency), len(self.names), *values.shape[1:]), fill, values.dtype
        )
        full[self.at, self.column] = values
        return full


def _shared_frequencies(frequency: Real) -> tuple[Real, Integers]:
    """Return the distinct frequencies, rising, and each row's position among them.

    Values within the tolerance are one frequency, unless they are steps of a longer, fine sweep.
    """
    distinct, position = np.unique(frequency, return_inverse=True)
    starts = np.diff(distinct, prepend=-np.inf) > FREQUENCY_TOLERANCE * distinct
    cluster = np.cumsum(starts) - 1
    low, high = distinct[starts], distinct[np.append(starts[1:], True)]
    starts |= (high - low > FREQUENCY_TOLERANCE * high)[cluster]
    return distinct[starts], (np.cumsum(starts) - 1)[position]
