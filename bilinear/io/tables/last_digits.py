"""The last digit to which each number of a column was written, which is the meter's resolution.

A cell's own text decides, trailing zeros included: '100.0' ends at 0.1, and '100.100' at 0.001.
But spreadsheets and many exporters drop trailing zeros, so the rest of the column is asked too:

1. A column in which some decimals end in a zero keeps its zeros. Its decimals are as written.
2. Any other number gets back the zeros that fit the column's display. That display has as many
   counts as the longest number needs, up to the next leading digit, and no decimal place that no
   cell shows. Beside 19.999, a 12.5 is 12.500; but 47.01 stays, since a meter of 20,000 counts
   has changed its range there.
"""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bilinear.base.arrays import Array, Integers, Mask, Real, quiet
from bilinear.base.units import normalised
from bilinear.io.tables.cells import Habits, plain_number
from bilinear.io.tables.table import Table

_FULL_PRECISION = 15
"""A number with so many significant digits was computed, and its text shows no resolution."""
_LONGEST_DISPLAY = 7
"""The most digits of a display. Beside a longer number, '47.0' is how a program prints 47."""
_SHORTEST_DISPLAY = 4
"""The fewest digits of a display. Shorter numbers say nothing of a display's counts."""
_DIGITS_SAMPLE = 200
"""So many rows are tried first, to save the work on a long column of computed numbers."""
_MANTISSA = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)")


class ColumnDigits(NamedTuple):
    """The resolution of a column of N numbers."""

    step: Real
    """(N,): one unit of each cell's last digit, in the unit of its value; NaN if not known."""
    most: int
    """The most significant digits of any cell, without the trailing zeros of a whole number."""


class _Written(NamedTuple):
    """The digits of N cells, as they were written."""

    counts: Real
    """(N,): the significant digits as a whole number: 10010 for '100.10'."""
    decimals: Integers
    """(N,): how many digits follow the decimal mark."""


@quiet
def column_digits(
    table: Table, column: int, values: Real, unit: str | None, scale: float
) -> ColumnDigits:
    """Return the last digits of a column whose cells are all finite numbers.

    `values` (N,) is what `table.numbers(column, unit, scale)` gave.
    """
    unknown = ColumnDigits(np.full(len(values), np.nan), 0)
    sample = table.only(np.arange(len(values)) < _DIGITS_SAMPLE)
    if not table.shows_digits and sample.is_stored_number(column).any():
        return unknown
    if _digit_count(_as_written(sample, column).counts.max()) >= _FULL_PRECISION:
        return unknown
    count, decimals = _as_written(table, column)
    # A bare 0 in every row has no digit at all: it may be a placeholder, or 0.000 in a spreadsheet.
    if _digit_count(count.max()) >= _FULL_PRECISION or not (count.any() or decimals.any()):
        return unknown
    step = abs(values) / count
    if (is_zero := count == 0).any():
        step[is_zero] = _steps_of_zeros(table.only(is_zero), column, unit, scale)
    step = _as_powers_of_ten(step)
    bare = _without_trailing_zeros(count, decimals == 0)
    most = _digit_count(bare.max())
    is_sure = (decimals > 0) & _keeps_zeros(abs(values), step, count, decimals, most)
    if not is_sure.all():
        step = np.where(is_sure, step, _with_zeros_restored(step, count, bare, most))
    return ColumnDigits(step, most)


def _with_zeros_restored(step: Real, count: Real, bare: Real, most: int) -> Real:
    """Return the steps once each number has the trailing zeros that fit the display (rule 2).

    `count` is each number's digits, and `bare` the same without a whole number's trailing zeros.
    """
    if most >= _SHORTEST_DISPLAY:
        leading = 10.0 ** (most - 1)
        full_scale = (bare.max() // leading + 1) * leading
    else:
        full_scale, bare = 10.0**most, count
    zeros = np.maximum(np.ceil(np.log10(full_scale / bare) - 1e-12) - 1, 0) - np.log10(count / bare)
    restored: Real = np.fmax(step / 10.0 ** np.rint(zeros), step.min())
    return restored


def _digit_count(count: float) -> int:
    """Return how many digits a whole number has; 0 for zero."""
    return len(f"{count:.0f}") if count else 0


def _as_powers_of_ten(steps: Real) -> Real:
    """Return the steps without their rounding errors, if they are all powers of ten.

    They are not where the cells are in another unit than the values, such as radians.
    """
    exponents = np.log10(steps)
    nearest = np.rint(exponents)
    return 10.0**nearest if np.all(abs(exponents - nearest) < 1e-9) else steps


def _as_written(table: Table, column: int) -> _Written:
    """Return the significant digits and the decimal places of each cell's text."""
    numbers = table.plain_numbers(column)
    text: Any
    if numbers is None or (text := _as_ascii(table.columns[column])) is None:
        mantissas = table.parsed(column, _mantissa, table.habits(column))
        numbers, text = np.array(mantissas, float), np.array(mantissas, bytes)
    text = np.strings.strip(text)
    length, point = np.strings.str_len(text), np.strings.find(text, b".")
    exponent = np.maximum(np.strings.find(text, b"e"), np.strings.find(text, b"E"))
    # The significant digits run from the first that is not zero to the exponent.
    end = np.where(exponent < 0, length, exponent)
    start = length - np.strings.str_len(np.strings.lstrip(text, b"+-0."))
    digits = np.minimum(end - start - (point >= start), _FULL_PRECISION)
    decade = np.floor(np.log10(abs(numbers)))
    count = np.nan_to_num(np.rint(abs(numbers) / 10.0**decade * 10.0 ** (digits - 1)))
    return _Written(count, np.where(point < 0, 0, end - point - 1))


def _as_ascii(cells: Any) -> Array | None:
    """Return a list or a polars series of text as an array of bytes; None unless all is ASCII."""
    if isinstance(cells, list):
        return np.array(cells, bytes) if "".join(cells).isascii() else None
    # One padded buffer spares making a Python string for each of a million cells.
    width = cells.str.len_bytes().max()
    buffer = cells.str.pad_end(width, "\0").str.join("").item().encode()
    return np.frombuffer(buffer, f"S{width}") if buffer.isascii() else None


def _mantissa(cell: str, habits: Habits) -> str:
    """Return a cell's digits and decimal point, without any grouping, exponent or unit."""
    match = _MANTISSA.match(plain_number(normalised(cell).lstrip("'"), habits))
    return match[0] if match else "0"


def _steps_of_zeros(zeros: Table, column: int, unit: str | None, scale: float) -> Real:
    """Return the steps of cells that are zero, such as '0.00 kohm'.

    Each is read again with a 1 for its last digit, so that its exponent and its unit count.
    """
    cells = zeros.cells(column)
    ones = {cell: re.sub(r"0(?![.,]?\d)", "1", cell, count=1) for cell in set(cells)}
    table = replace(
        zeros, header=[zeros.header[column]], columns=[list(ones.values())], stored_numbers={}
    )
    steps = dict(zip(ones, abs(table.numbers(0, unit, scale)).tolist(), strict=True))
    return np.array([steps[cell] for cell in cells])


def _without_trailing_zeros(count: Real, is_whole: Mask) -> Real:
    """Return the counts, with the trailing zeros of the whole numbers divided out."""
    bare, rows = count.copy(), np.flatnonzero(is_whole & (count > 0))
    while (rows := rows[bare[rows] % 10 == 0]).size:
        bare[rows] /= 10
    return bare


def _keeps_zeros(size: Real, step: Real, count: Real, decimals: Integers, most: int) -> bool:
    """Return whether some cell shows that the column's writer keeps trailing zeros (rule 1).

    A lone '.0' is also how Python prints a whole number. It is taken as that where a number at
    least as large has a finer digit, which no display would give it.
    """
    ends_in_zero = count % 10 == 0
    if (ends_in_zero & (decimals > 1)).any():
        return True
    lone = ends_in_zero & (decimals == 1)
    if not lone.any() or most > _LONGEST_DISPLAY:
        return False
    return not np.any(step[size >= size[lone].min()] < step[lone][size[lone].argmin()] / 2)
