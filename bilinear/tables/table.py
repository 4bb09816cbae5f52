"""A table of text cells, and its columns as numbers."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bilinear.arrays import Integers, Mask, Real
from bilinear.errors import InputError
from bilinear.tables.cells import StoredNumber, parse_number, separator_habits

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
T = TypeVar("T")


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
    notes: list[str] = field(default_factory=list)
    commas_in_numbers: bool = False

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
                raise InputError(f"{self.place(row, column)}{error}") from None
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

    def numbers(self, column: int, unit: str | None = None) -> Real:
        """NaN for an empty cell. With `unit`, cells may carry it, with a prefix."""
        if not self._habits & {"decimal,", "group."}:
            plain = _plain_numbers(self.columns[column])
            if plain is not None:
                return plain
        return np.array(self.parsed(column, lambda c: parse_number(c, self.habits(c), unit)), float)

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
