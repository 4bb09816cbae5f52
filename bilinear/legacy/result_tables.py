"""The tables of corrected Γ and Z that follow a fit (NBSIR 84-3016, appendices B and C).

A standard takes two rows of seven numbers, Re and then Im. Its name may start the first row or
stand apart from it, so rows are told by their order alone.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from bilinear.arrays import Complex, Real, complex_from
from bilinear.impedance import reflection_slope, to_reflection
from bilinear.legacy.printed_numbers import PrintedCells, is_printed_number, printed_cells

RESULT_TABLES = ("REFLECTION COEFFICIENT", "IMPEDANCE")
RESULT_COLUMNS = ("reading", "predicted", "residual", "standard", "estimated", "sd", "difference")


@dataclass
class ResultTable:
    title: str
    """Empty if it has been lost."""
    line: int
    rows: list[PrintedCells] = field(default_factory=list)
    unreadable: list[int] = field(default_factory=list)
    """Lines of damaged rows, which are kept in their place with no cells."""

    @property
    def is_impedance(self) -> bool:
        if self.title:
            return self.title == "IMPEDANCE"
        return any(cell and abs(cell.value) > 2 for row in self.rows for cell in row)


def take_result_line(tables: list[ResultTable], size: int, words: str, number: int) -> None:
    """Add a title or a row to `tables`, each of which should have `size` rows."""
    is_open = bool(tables) and len(tables[-1].rows) < size
    if words in RESULT_TABLES:
        if not (is_open and tables[-1].title == words):  # a new page may repeat the title
            tables.append(ResultTable(words, number))
        return
    fields = re.sub(r"(?<=[\d*])(?=-[\d.]*\.)", " ", words).split()
    numeric = list(map(is_printed_number, fields))
    if sum(is_number and "." in word for word, is_number in zip(fields, numeric, strict=True)) < 3:
        return
    if not is_open:
        tables.append(ResultTable("", number))
    width = len(RESULT_COLUMNS)
    if numeric[-width:] == [True] * width:
        tables[-1].rows.append([printed_cells(word, number)[0] for word in fields[-width:]])
    else:
        tables[-1].rows.append([None] * width)
        tables[-1].unreadable.append(number)


def data_of_tables(tables: list[ResultTable], z0: float) -> tuple[Complex, Complex, float] | None:
    """The standards and readings in Γ, and the length by which rounding may have moved them.

    Each comes from the table that gives it more closely. None if one is in neither.
    """
    if not tables:
        return None
    found = []
    for column in (RESULT_COLUMNS.index("standard"), RESULT_COLUMNS.index("reading")):
        values, halves = (
            np.array(part)
            for part in zip(*(_in_reflection(t, column, z0) for t in tables), strict=True)
        )
        best = np.nan_to_num(halves, nan=np.inf).argmin(axis=0), np.arange(values.shape[1])
        found.append((values[best], halves[best]))
    (known, of_known), (reading, of_reading) = found
    rounding = float(np.linalg.norm(of_known + of_reading))
    return (known, reading, rounding) if np.isfinite(rounding) else None


def _in_reflection(table: ResultTable, column: int, z0: float) -> tuple[Complex, Real]:
    cells = [row[column] for row in table.rows]
    numbers = np.array([(cell.value, cell.digit) if cell else (np.nan, np.nan) for cell in cells])
    values = complex_from(numbers[0::2, 0], numbers[1::2, 0])
    half = np.hypot(numbers[0::2, 1], numbers[1::2, 1]) / 2
    if table.is_impedance:
        return to_reflection(values, z0), half * abs(reflection_slope(values, z0))
    return values, half
