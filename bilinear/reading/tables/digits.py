"""The last digit that each number of a column was written to.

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
from typing import NamedTuple

import numpy as np

from bilinear.arrays import Integers, Mask, Real, quiet
from bilinear.impedance import normalised
from bilinear.reading.tables.cells import NumberWithoutText, plain_number
from bilinear.reading.tables.table import Table

_FULL_PRECISION = 15
"""A number with so many significant digits was computed, and its text shows no resolution."""
_LONGEST_DISPLAY = 7
"""Digits. Beside a longer number, '47.0' is how a program prints 47."""
_SHORTEST_DISPLAY = 4
"""Digits. A column of shorter numbers says nothing of a display's counts."""
_SAMPLE = 200
_MANTISSA = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)")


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
    sample = table.only(np.arange(len(values)) < _SAMPLE)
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
