"""A `Table` of text cells, and its columns as numbers or as text.

Every reader produces a table, whether from a text file, a workbook, a DataFrame or a meter's own
format. Cells stay text until a column is asked for, so that a refusal can quote the cell and name
its row. The columns of a large file are polars series, where polars is safe to use.
"""

import itertools
import math
import os
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bilinear.base.arrays import Integers, Mask, Real
from bilinear.base.errors import InputError
from bilinear.base.findings import Finding
from bilinear.base.units import unit_scale
from bilinear.io.tables.cells import Habits, parse_number, separator_habits

T = TypeVar("T")
FRAME_LABEL = "DataFrame"
"""How messages name a DataFrame, which has no file name."""
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
"""A spreadsheet runs a cell that starts with one of these as a formula."""
MAX_NAME = 1000
"""The most characters in a cell of text. A longer one is damage, and would flood a report."""
_UNIT_IN_CELL = re.compile(r"\d ?([^\d\s.,]{1,9})\s*$")
_GROUPED = re.compile(r"([-+]?\d{1,3}(?:\.\d{3})?|) ?([^\W\d_]*)")
"""A number whose point may separate thousands, such as '1.000', and then any unit."""
_SAMPLE = 200
"""So many rows show whether a whole column is worth examining."""
_POLARS_ADDRESS_SPACE = 8e9
"""Bytes. polars reserves gigabytes for its threads, and aborts the process where it cannot."""
_is_forked = False


@dataclass
class Table:
    """N rows of text cells under their headings, with the file and the line of each."""

    label: str
    """How messages name the file."""
    header: list[str]
    """One heading for each column; all empty if the file has none."""
    header_line: int
    """The line number of the headings; 0 if there are none."""
    columns: Sequence[Any]
    """Lists of str, or polars series of str in a large file. `cells` gives a list for both."""
    lines: Integers
    """(N,): each row's line number in the file, from 1."""
    preamble: str = ""
    """The text above the headings, where a meter writes its settings."""
    notes: list[Finding] = field(default_factory=list)
    commas_in_numbers: bool = False
    """A cell may hold a comma, so the table must show what its commas and points mean."""
    aliases: list[str] | None = None
    """Plain headings to read in place of the file's own, from a reader that knows better what the
    columns hold. An empty alias leaves its column unused.
    """
    spent: frozenset[int] = frozenset()
    """The columns to pass over, because their cells have gone into other columns or tables."""
    titles: Sequence[str] = ()
    """The cells of the row just above the headings."""
    parts: Sequence["Table"] = ()
    """The tables that it was put together from, or taken out of."""
    stored_numbers: Mapping[int, Mask] = field(default_factory=dict)
    """By column, the cells that were stored as numbers and not as text, as in a workbook. A point
    in such a cell is certainly a decimal point."""
    shows_digits: bool = True
    """False if the stored numbers were never written down, as a DataFrame's, and so have no last
    digit."""

    @property
    def effective_header(self) -> list[str]:
        """The headings that say what each column holds: the aliases, or else the file's own."""
        return self.aliases or self.header

    @property
    def extent(self) -> str:
        """The rows that it spans, for a message: 'rows 3-9'."""
        first, last = self.lines[0], self.lines[-1]
        return f"row {first}" if first == last else f"rows {first}-{last}"

    def only(self, kept: Mask) -> "Table":
        """Return a table of the rows where `kept` is true."""
        columns = [
            list(itertools.compress(cells, kept))
            if isinstance(cells, list)
            else cells[np.flatnonzero(kept)]
            for cells in self.columns
        ]
        stored = {column: mask[kept] for column, mask in self.stored_numbers.items()}
        some = replace(self, columns=columns, lines=self.lines[kept], stored_numbers=stored)
        # The rows that are left out still show what the commas and points mean.
        vars(some)["_habits"] = self._habits
        return some

    def place(self, row: int | None = None, column: int | None = None) -> str:
        """Return the start of a message, such as "a.csv, row 7, column 'r': ".

        `row` and `column` are indices from 0. Without a row, the place is the line of the headings.
        """
        line = self.header_line if row is None else self.lines[row]
        where = f"{self.label}, row {line}" if line else self.label
        return f"{where}: " if column is None else f"{where}, column {self.heading(column)}: "

    def heading(self, column: int) -> str:
        """Return how a message names a column: by its heading in quotes, or else by its number."""
        return f"'{self.header[column]}'" if self.header[column] else str(column + 1)

    def cells(self, column: int, most: int | None = None) -> list[str]:
        """Return a column's cells as they were written, or only the first `most` of them."""
        cells = self.columns[column][:most]
        return cells if isinstance(cells, list) else cells.to_list()

    def text(self, column: int) -> list[str]:
        """Return a column as trimmed text, such as names.

        An apostrophe that only keeps a spreadsheet from seeing a formula is removed.
        """
        cells = self.cells(column)
        clean = {cell: unicodedata.normalize("NFC", cell.strip()) for cell in set(cells)}
        for cell, text in clean.items():
            if len(text) > MAX_NAME:
                raise InputError(
                    f"{self.place(cells.index(cell), column)}The text has {len(text):,} "
                    f"characters, above the limit of {MAX_NAME}. Shorten it.",
                    id="cell.too_long",
                )
            if text.startswith("'") and text[1:].startswith(FORMULA_STARTS):
                clean[cell] = text[1:]
        return [clean[cell] for cell in cells]

    def parsed(self, column: int, parse: Callable[..., T], *more: Iterable[Any]) -> list[T]:
        """Return `parse` of each cell, and put the cell's place before any error.

        As for `map`, the items of any further iterables are passed as further arguments.
        """
        results = []
        for row, arguments in enumerate(zip(self.cells(column), *more, strict=True)):
            try:
                results.append(parse(*arguments))
            except InputError as error:
                raise error.at(self.place(row, column)) from None
        return results

    def is_stored_number(self, column: int) -> Mask:
        """Return where the column's cells were stored as numbers and not as text, shape (N,)."""
        return self.stored_numbers.get(column, np.zeros(len(self.columns[column]), bool))

    @cached_property
    def _habits(self) -> Habits:
        """What the cells that were typed as text prove about the table's commas and points."""
        if not self.commas_in_numbers:
            return frozenset()
        return separator_habits(
            cell
            for i in range(len(self.columns))
            for cell in itertools.compress(self.cells(i), (~self.is_stored_number(i)).tolist())
        )

    def habits(self, column: int) -> list[Habits]:
        """Return the habits by which to read each cell of a column. A stored number needs none."""
        if column not in self.stored_numbers:
            return [self._habits] * len(self.columns[column])
        return [
            frozenset() if is_stored else self._habits for is_stored in self.stored_numbers[column]
        ]

    def numbers(self, column: int, unit: str | None = None, scale: float = 1.0) -> Real:
        """Return a column as numbers, with NaN for an empty cell or a meter's word for no data.

        The numbers are in the heading's unit, which is `scale` times `unit`. If the scale is 1, a
        cell may have its own unit with any prefix; otherwise it may only repeat the heading's.
        """
        if (plain := self.plain_numbers(column)) is not None:
            self.refuse_points_between_thousands(column)
            return plain.copy()
        if not self._habits:
            self.refuse_points_between_thousands(column)

        def parse(cell: str, habits: Habits) -> float:
            own = _UNIT_IN_CELL.search(cell) if scale != 1 else None
            if own and unit is not None and math.isclose(unit_scale(own[1], unit) or 0, scale):
                return parse_number(cell[: own.start(1)], habits, None)
            return parse_number(cell, habits, unit if scale == 1 else None)

        return np.array(self.parsed(column, parse, self.habits(column)), float)

    def plain_numbers(self, column: int) -> Real | None:
        """Return the column if each cell is a number as Python writes one, and else None."""
        if self._habits & {"decimal,", "group."}:
            return None
        if column not in self._converted:
            self._converted[column] = _plain_numbers(self.columns[column])
        return self._converted[column]

    @cached_property
    def _converted(self) -> dict[int, Real | None]:
        """The results of `plain_numbers` so far, since a column is asked for several times."""
        return {}

    def refuse_points_between_thousands(self, column: int) -> None:
        """Refuse a cell such as '1.000' in a column that also has one such as '100'.

        A program that writes 100 without decimals does not write 1.000 for one. The cell is
        accepted if another cell proves that the point is the decimal mark.
        """
        if not all(_GROUPED.fullmatch(cell.strip()) for cell in self.cells(column, _SAMPLE)):
            return
        is_stored = self.is_stored_number(column)
        found = [
            (row, match[1], match[2])
            for row, cell in enumerate(self.cells(column))
            if not is_stored[row] and (match := _GROUPED.fullmatch(cell.strip()))
        ]
        whole = {unit for _, number, unit in found if "." not in number and number.strip("+-0")}
        padded = [(row, n) for row, n, unit in found if "." in n and n[-1] == "0" and unit in whole]
        others = (cell for i in range(len(self.columns)) for cell in self.cells(i))
        if padded and "decimal." not in separator_habits(others):
            row, number = padded[0]
            raise InputError(
                f"{self.place(row, column)}'{number}' may mean {number.replace('.', '')} or "
                f"{float(number):g}. Save the file with no thousands separators.",
                id="cell.thousands_or_decimal",
            )

    def require(self, valid: Mask, column: int | None, message: str) -> None:
        """Refuse the first row that is not `valid`, with its place and this message."""
        if not valid.all():
            raise InputError(self.place(int(valid.argmin()), column) + message)


def _plain_numbers(cells: Any) -> Real | None:
    """Convert a list or a polars series at once; None unless all its cells are plain numbers."""
    if isinstance(cells, list):
        try:
            return None if "_" in "".join(cells) else np.array(cells, float)
        except ValueError:
            return None
    text = cells.str.strip_chars()
    values = text.cast(float, strict=False)
    if values.null_count() != (text == "").sum():
        return None
    return np.array(values.to_numpy(), float)


def made_table(label: str, columns: Mapping[str, Iterable[Any]], lines: Sequence[int]) -> Table:
    """Return a table of columns by heading, for a format that is not a table to begin with.

    Give each cell as the file's own text where you can, since a number has lost its last digit. A
    heading is a quantity with its unit, as "Z (kohm)", and a minus sign before it negates the
    column. `lines` gives each row's line number in the file.
    """
    given = [list(column) for column in columns.values()]
    cells = [list(map(_as_text, column)) for column in given]
    return Table(
        label,
        list(columns),
        0,
        cells,
        np.array(lines),
        commas_in_numbers=any("," in cell for column in cells for cell in column),
        stored_numbers={
            i: np.array([not isinstance(cell, str) for cell in column], bool)
            for i, column in enumerate(given)
        },
        shows_digits=False,
    )


def _as_text(cell: Any) -> str:
    return str(cell) if isinstance(cell, str | int) else repr(float(cell))


def side_by_side(tables: Sequence[Table]) -> Table | None:
    """Join tables that have the same first column into one wider table; None if they do not."""
    first, *rest = tables
    if not all(other.cells(0) == first.cells(0) for other in rest):
        return None
    kept = [(first, 0), *((table, i) for table in tables for i in range(1, len(table.header)))]
    return replace(
        first,
        header=[table.header[i] for table, i in kept],
        columns=[table.columns[i] for table, i in kept],
        notes=[note for table in tables for note in table.notes],
        parts=tables,
        commas_in_numbers=any(table.commas_in_numbers for table in tables),
        stored_numbers=dict(enumerate(table.is_stored_number(i) for table, i in kept)),
    )


def is_frame(source: Any) -> bool:
    """Return whether it is a DataFrame of pandas or polars, without importing either."""
    return any(kind.__name__ == "DataFrame" for kind in type(source).__mro__)


def frame_table(frame: Any) -> Table:
    """Return a DataFrame as a table, whose rows count from 1.

    A named index becomes a column, and a complex column becomes two.
    """
    if any(getattr(getattr(frame, "index", None), "names", ())):
        frame = frame.reset_index(allow_duplicates=True)
    if len(set(map(str, frame.columns))) < len(frame.columns) or not len(frame):
        raise InputError(f"{FRAME_LABEL}: It has no rows, or two columns of one name. Correct it.")
    columns: dict[str, Any] = {}
    for heading in frame.columns:
        values = frame[heading].to_numpy()
        if values.dtype.kind == "c":
            columns |= {f"{heading} real": values.real, f"{heading} imag": values.imag}
        else:
            columns[str(heading)] = frame[heading].to_list()
    cells = {heading: list(map(_frame_cell, values)) for heading, values in columns.items()}
    return made_table(FRAME_LABEL, cells, range(1, len(frame) + 1))


def _frame_cell(value: Any) -> str | float:
    """Return a DataFrame's value as a number or as text. A missing value is empty text."""
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    if type(value) is int:
        return value
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def polars_is_safe() -> bool:
    """Return False where polars would hang or abort, so that plain Python must do its work."""
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY and limit < _POLARS_ADDRESS_SPACE:
            return False
    return not _is_forked


def _after_fork() -> None:
    """Note that polars would hang in this child, since a fork does not copy its threads."""
    global _is_forked
    _is_forked = _is_forked or "polars" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
