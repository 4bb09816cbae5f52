"""A table of text cells, and its columns as numbers with the digits that they were written to.

A cell's own text decides, trailing zeros included: '100.0' ends at 0.1, and '100.100' at 0.001.
But spreadsheets and many exporters drop trailing zeros, so the rest of the column is asked too:

1. A column in which some decimals end in a zero keeps its zeros. Its decimals are as written.
2. Any other number gets back the zeros that fit the column's display. That display has as many
   counts as the longest number needs, up to the next leading digit, and no decimal place that no
   cell shows. Beside 19.999, a 12.5 is 12.500; but 47.01 stays, since a meter of 20,000 counts
   has changed its range there.
"""

import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bilinear.base.arrays import Integers, Mask, Real, quiet
from bilinear.base.errors import InputError
from bilinear.base.findings import Finding
from bilinear.base.units import normalised, unit_scale
from bilinear.io.tables.cells import (
    NumberWithoutText,
    StoredNumber,
    parse_number,
    plain_number,
    separator_habits,
)

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
MAX_NAME = 1000
"""Characters."""
_UNIT_IN_CELL = re.compile(r"\d ?([^\d\s.,]{1,9})\s*$")
_GROUPED = re.compile(r"([-+]?\d{1,3}(?:\.\d{3})?|) ?([^\W\d_]*)")
_SAMPLE = 200
T = TypeVar("T")
FRAME_LABEL = "DataFrame"
_FULL_PRECISION = 15
"""A number with so many significant digits was computed, and its text shows no resolution."""
_LONGEST_DISPLAY = 7
"""Digits. Beside a longer number, '47.0' is how a program prints 47."""
_SHORTEST_DISPLAY = 4
"""Digits. A column of shorter numbers says nothing of a display's counts."""
_DIGITS_SAMPLE = 200
_MANTISSA = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)")


@dataclass
class Table:
    label: str
    header: list[str]
    """One heading for each column; all empty if the file has none."""
    header_line: int
    columns: Sequence[Any]
    """Lists of str; in a large file, polars series of them."""
    lines: Integers
    preamble: str = ""
    notes: list[Finding] = field(default_factory=list)
    commas_in_numbers: bool = False
    aliases: list[str] | None = None
    """What each column holds, as a plain heading, where a layout knows better. Empty for none."""
    spent: frozenset[int] = frozenset()
    """The columns whose cells have gone into others."""
    titles: Sequence[str] = ()
    """The cells of the row just above the headings."""
    parts: Sequence["Table"] = ()
    """The tables that it was put together from, or taken out of."""

    @property
    def extent(self) -> str:
        first, last = self.lines[0], self.lines[-1]
        return f"row {first}" if first == last else f"rows {first}-{last}"

    def only(self, kept: Mask) -> "Table":
        """With some of its rows."""
        columns = [
            list(itertools.compress(cells, kept)) if isinstance(cells, list) else cells.filter(kept)
            for cells in self.columns
        ]
        some = replace(self, columns=columns, lines=self.lines[kept])
        # The rows that are left out still show what the commas and points mean.
        vars(some)["_habits"] = self._habits
        return some

    def place(self, row: int | None = None, column: int | None = None) -> str:
        """'file.csv, row 7, column 'r': '. Without a row, the header's."""
        line = self.header_line if row is None else self.lines[row]
        where = f"{self.label}, row {line}" if line else self.label
        return f"{where}: " if column is None else f"{where}, column {self.heading(column)}: "

    def heading(self, column: int) -> str:
        return f"'{self.header[column]}'" if self.header[column] else str(column + 1)

    def cells(self, column: int, most: int | None = None) -> list[str]:
        cells = self.columns[column][:most]
        return cells if isinstance(cells, list) else cells.to_list()

    def text(self, column: int) -> list[str]:
        """Trimmed, and without the apostrophe that keeps a spreadsheet from seeing a formula."""
        cells = self.cells(column)
        clean = {cell: unicodedata.normalize("NFC", cell.strip()) for cell in set(cells)}
        for cell, text in clean.items():
            if len(text) > MAX_NAME:
                raise InputError(
                    f"{self.place(cells.index(cell), column)}The text has {len(text):,} "
                    "characters, "
                    f"above the limit of {MAX_NAME}. Shorten it."
                )
            if text.startswith("'") and text[1:].startswith(FORMULA_STARTS):
                clean[cell] = text[1:]
        return [clean[cell] for cell in cells]

    def parsed(self, column: int, parse: Callable[[str], T]) -> list[T]:
        """Each cell through `parse`, whose errors get the cell's place."""
        results = []
        for row, cell in enumerate(self.cells(column)):
            try:
                results.append(parse(cell))
            except InputError as error:
                raise error.at(self.place(row, column)) from None
        return results

    @cached_property
    def _habits(self) -> frozenset[str]:
        if not self.commas_in_numbers:
            return frozenset()
        cells = (cell for i in range(len(self.columns)) for cell in self.cells(i))
        return separator_habits(cell for cell in cells if not isinstance(cell, StoredNumber))

    def habits(self, cell: str) -> frozenset[str]:
        """What the other cells prove about this one's commas and points."""
        return frozenset() if isinstance(cell, StoredNumber) else self._habits

    def numbers(self, column: int, unit: str | None = None, scale: float = 1.0) -> Real:
        """NaN for an empty cell. Cells may carry `unit`, if it agrees with `scale`."""
        if (plain := self.plain_numbers(column)) is not None:
            self.refuse_points_between_thousands(column)
            return plain
        if not self._habits:
            self.refuse_points_between_thousands(column)

        def parse(cell: str) -> float:
            own = _UNIT_IN_CELL.search(cell) if scale != 1 else None
            if own and unit is not None and math.isclose(unit_scale(own[1], unit) or 0, scale):
                return parse_number(cell[: own.start(1)], self.habits(cell), None)
            return parse_number(cell, self.habits(cell), unit if scale == 1 else None)

        return np.array(self.parsed(column, parse), float)

    def plain_numbers(self, column: int) -> Real | None:
        """Return the column if each cell is a number as Python writes one, and else None."""
        if self._habits & {"decimal,", "group."}:
            return None
        return _plain_numbers(self.columns[column])

    def refuse_points_between_thousands(self, column: int) -> None:
        """What writes 100 without decimals does not write 1.000 for one."""
        if not all(_GROUPED.fullmatch(cell.strip()) for cell in self.cells(column, _SAMPLE)):
            return
        found = [
            (row, match[1], match[2])
            for row, cell in enumerate(self.cells(column))
            if not isinstance(cell, StoredNumber) and (match := _GROUPED.fullmatch(cell.strip()))
        ]
        whole = {unit for _, number, unit in found if "." not in number and number.strip("+-0")}
        padded = [(row, n) for row, n, unit in found if "." in n and n[-1] == "0" and unit in whole]
        others = (cell for i in range(len(self.columns)) for cell in self.cells(i))
        if padded and "decimal." not in separator_habits(others):
            row, number = padded[0]
            raise InputError(
                f"{self.place(row, column)}'{number}' may mean {number.replace('.', '')} or "
                f"{float(number):g}. Save the file with no thousands separators."
            )

    def require(self, valid: Mask, column: int | None, message: str) -> None:
        """Refuse the first row that is not valid."""
        if not valid.all():
            raise InputError(self.place(int(valid.argmin()), column) + message)


def _plain_numbers(cells: Any) -> Real | None:
    """All at once, if every cell is an ordinary number."""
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
    """From columns of text or of numbers, for a layout that is not a table to begin with."""
    cells = [
        [cell if isinstance(cell, str) else NumberWithoutText(repr(float(cell))) for cell in column]
        for column in columns.values()
    ]
    commas = any("," in cell for column in cells for cell in column)
    return Table(label, list(columns), 0, cells, np.array(lines), commas_in_numbers=commas)


def side_by_side(tables: Sequence[Table]) -> Table | None:
    """One table from several that have the same first column; None if they do not."""
    first, *rest = tables
    if not all(other.cells(0) == first.cells(0) for other in rest):
        return None
    return replace(
        first,
        header=[*first.header, *(text for other in rest for text in other.header[1:])],
        columns=[*first.columns, *(cells for other in rest for cells in other.columns[1:])],
        notes=[note for table in tables for note in table.notes],
        parts=tables,
        commas_in_numbers=any(table.commas_in_numbers for table in tables),
    )


def is_frame(source: Any) -> bool:
    return any(kind.__name__ == "DataFrame" for kind in type(source).__mro__)


def frame_table(frame: Any) -> Table:
    """A named index is a column, and a complex column is two. Rows count from 1."""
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
    cells = {heading: list(map(_cell, values)) for heading, values in columns.items()}
    return made_table(FRAME_LABEL, cells, range(1, len(frame) + 1))


def _cell(value: Any) -> str | float:
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    if type(value) is int:
        return NumberWithoutText(value)
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


class ColumnDigits(NamedTuple):
    step: Real
    """(N,): one unit of each cell's last digit, in the unit of its value; NaN if not known."""
    most: int
    """The most significant digits of any cell, without the trailing zeros of a whole number."""


class _Written(NamedTuple):
    """Each cell as written; all have shape (N,)."""

    counts: Real
    """Its digits as a whole number: 10010 for '100.10'."""
    decimals: Integers


@quiet
def column_digits(
    table: Table, column: int, values: Real, unit: str | None, scale: float
) -> ColumnDigits:
    """Return the last digits of a column whose cells are all finite numbers.

    `values` (N,) is what `table.numbers(column, unit, scale)` gave.
    """
    unknown = ColumnDigits(np.full(len(values), np.nan), 0)
    sample = table.only(np.arange(len(values)) < _DIGITS_SAMPLE)
    if any(isinstance(cell, NumberWithoutText) for cell in sample.cells(column)):
        return unknown
    if _digits(_as_written(sample, column).counts.max()) >= _FULL_PRECISION:
        return unknown
    count, decimals = _as_written(table, column)
    # A bare 0 in every row has no digit at all: it may be a placeholder, or 0.000 in a spreadsheet.
    if _digits(count.max()) >= _FULL_PRECISION or not (count.any() or decimals.any()):
        return unknown
    step = abs(values) / count
    if (is_zero := count == 0).any():
        step[is_zero] = _steps_of_zeros(table.only(is_zero), column, unit, scale)
    step = 10.0 ** np.rint(np.log10(step)) if _are_powers_of_ten(step) else step
    bare = _without_trailing_zeros(count, decimals == 0)
    most = _digits(bare.max())
    is_sure = (decimals > 0) & _keeps_zeros(abs(values), step, count, decimals, most)
    if most >= _SHORTEST_DISPLAY:
        leading = 10.0 ** (most - 1)
        counts = (bare.max() // leading + 1) * leading
    else:
        counts, bare = 10.0**most, count
    zeros = np.maximum(np.ceil(np.log10(counts / bare) - 1e-12) - 1, 0) - np.log10(count / bare)
    restored = np.fmax(step / 10.0 ** np.rint(zeros), step.min())
    return ColumnDigits(np.where(is_sure, step, restored), most)


def _digits(count: float) -> int:
    return len(f"{count:.0f}") if count else 0


def _are_powers_of_ten(steps: Real) -> bool:
    """Return whether they are, but for rounding. They are not where cells say 'rad'."""
    exponents = np.log10(steps)
    return bool(np.all(abs(exponents - np.rint(exponents)) < 1e-9))


def _as_written(table: Table, column: int) -> _Written:
    cells, numbers = table.cells(column), table.plain_numbers(column)
    if numbers is None or not "".join(cells).isascii():
        plain = (plain_number(normalised(cell).lstrip("'"), table.habits(cell)) for cell in cells)
        cells = [match[0] if (match := _MANTISSA.match(text)) else "0" for text in plain]
        numbers = np.array(cells, float)
    text = np.strings.strip(np.array(cells, bytes))
    length, point = np.strings.str_len(text), np.strings.find(text, b".")
    exponent = np.maximum(np.strings.find(text, b"e"), np.strings.find(text, b"E"))
    end = np.where(exponent < 0, length, exponent)
    start = length - np.strings.str_len(np.strings.lstrip(text, b"+-0."))
    digits = np.minimum(end - start - (point >= start), _FULL_PRECISION)
    decade = np.floor(np.log10(abs(numbers)))
    count = np.nan_to_num(np.rint(abs(numbers) / 10.0**decade * 10.0 ** (digits - 1)))
    return _Written(count, np.where(point < 0, 0, end - point - 1))


def _steps_of_zeros(zeros: Table, column: int, unit: str | None, scale: float) -> Real:
    """Read each zero with a 1 for its last digit, so that its exponent and its unit count."""
    cells = zeros.cells(column)
    ones = {cell: re.sub(r"0(?![.,]?\d)", "1", cell, count=1) for cell in set(cells)}
    table = replace(zeros, header=[zeros.header[column]], columns=[list(ones.values())])
    steps = dict(zip(ones, abs(table.numbers(0, unit, scale)).tolist(), strict=True))
    return np.array([steps[cell] for cell in cells])


def _without_trailing_zeros(count: Real, is_whole: Mask) -> Real:
    bare, rows = count.copy(), np.flatnonzero(is_whole & (count > 0))
    while (rows := rows[bare[rows] % 10 == 0]).size:
        bare[rows] /= 10
    return bare


def _keeps_zeros(size: Real, step: Real, count: Real, decimals: Integers, most: int) -> bool:
    """Return whether some cell shows that the column's writer keeps trailing zeros.

    A lone '.0' is also how Python prints a whole number. It is taken so where a number that is as
    large has a finer digit, which no display would give it.
    """
    ends_in_zero = count % 10 == 0
    if (ends_in_zero & (decimals > 1)).any():
        return True
    lone = ends_in_zero & (decimals == 1)
    if not lone.any() or most > _LONGEST_DISPLAY:
        return False
    return not np.any(step[size >= size[lone].min()] < step[lone][size[lone].argmin()] / 2)
