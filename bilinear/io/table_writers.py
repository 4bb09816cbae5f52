"""Writing a table of results as CSV, xlsx or JSON.

Numbers keep all their digits. Users' text stays text: a name such as '=1+1' never becomes a formula
in a spreadsheet.
"""

import io
import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from bilinear.base.arrays import Progress, blocks
from bilinear.base.errors import InputError
from bilinear.io.files import FilePath, checked_format, memory_folder, replacing, write_json
from bilinear.io.strict_json import Records
from bilinear.io.tables.table import FORMULA_STARTS, polars_is_safe

OutputColumns = dict[str, Any]
"""Columns by heading. Each is a float array, with NaN for an empty cell, or a sequence of str."""
TABLE_FORMATS = (".csv", ".xlsx", ".json")
_SHEET_ROWS = 1_048_575
"""The rows of an Excel sheet, less one for the headings."""
_WORTH_POLARS = 300_000
"""From so many cells on, polars saves more time than it takes to load."""
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def write_table(
    path: FilePath, columns: OutputColumns, key: str, progress: Progress | None = None
) -> None:
    """Write a table in the format of the path's extension. `key` names the sheet or JSON list."""
    suffix = checked_format(path, TABLE_FORMATS)
    if suffix == ".json":
        write_json(path, table_json(columns, key))
        return
    if suffix == ".xlsx" and _row_count(columns) > _SHEET_ROWS:
        raise InputError(f"{path}: A sheet holds {_SHEET_ROWS:,} rows at most. Write .csv instead.")
    with replacing(path) as stream:
        if suffix == ".csv":
            write_csv(stream, columns, progress)
        else:
            _write_workbook(stream, columns, key, progress)


def table_json(columns: OutputColumns, key: str, **more: Any) -> dict[str, Any]:
    """Return a JSON document with the table's rows under `key`, followed by `more`."""
    return {key: json_rows(columns), **more}


def json_rows(columns: OutputColumns) -> Records:
    """Return the table as rows for JSON, in which each row's flags are a list."""
    if "flags" in columns:
        columns = columns | {"flags": [flags.split() for flags in columns["flags"]]}
    return Records(columns)


def _row_count(columns: OutputColumns) -> int:
    return len(next(iter(columns.values())))


def write_csv(stream: BinaryIO, columns: OutputColumns, progress: Progress | None = None) -> None:
    """Write the table as CSV in UTF-8, each number with the digits that give it back exactly."""
    is_large = _row_count(columns) * len(columns) > _WORTH_POLARS and polars_is_safe()
    stream.write(_plain_csv([[_as_plain_text(heading)] for heading in columns]))
    for block in blocks(_row_count(columns), 100_000):
        cells = [_csv_cells(values[block]) for values in columns.values()]
        stream.write(_polars_csv(cells) if is_large else _plain_csv(cells))
        if progress:
            progress(len(cells[0]))


def _csv_cells(values: Any) -> Any:
    """Return a column ready for CSV: numbers as an array, and text made safe for spreadsheets."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "fi":
        return np.ascontiguousarray(values)
    safe = {text: _as_plain_text(text) for text in set(values)}
    return [safe[text] for text in values]


def _plain_csv(columns: list[Any]) -> bytes:
    """Return the CSV lines of some columns, made in Python."""

    def texts(cells: Any) -> list[str]:
        if isinstance(cells, np.ndarray):
            return ["" if math.isnan(x) else repr(x) for x in cells.tolist()]
        return [_quoted(text or "") for text in cells]

    return "".join(",".join(row) + "\n" for row in zip(*map(texts, columns), strict=True)).encode()


def _quoted(text: str) -> str:
    """Return a cell quoted as RFC 4180 requires. Python's csv module would leave a lone CR bare."""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _polars_csv(columns: list[Any]) -> bytes:
    """Return the CSV lines of some columns, made by polars."""
    import polars as pl

    frame = pl.DataFrame(
        {
            str(i): pl.Series(cells, nan_to_null=True)
            if isinstance(cells, np.ndarray)
            else pl.Series(cells, dtype=pl.String)
            for i, cells in enumerate(columns)
        }
    )
    # A buffer comes between, so that a closed pipe or a full disk raises Python's own error.
    buffer = io.BytesIO()
    frame.write_csv(buffer, include_header=False)
    return buffer.getvalue()


def _as_plain_text(text: str) -> str | None:
    """Return the text with an apostrophe before what would be a formula; None if it is empty."""
    text = text.encode(errors="backslashreplace").decode()
    return "'" + text if text.startswith(FORMULA_STARTS) else text or None


def _write_workbook(
    stream: BinaryIO, columns: OutputColumns, name: str, progress: Progress | None
) -> None:
    """Write the table as a workbook with one sheet of this name."""
    import xlsxwriter

    buffer = io.BytesIO()
    with _workbook_options() as options:
        book = xlsxwriter.Workbook(buffer, options)
        sheet, bold = book.add_worksheet(name), book.add_format({"bold": True})
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(columns) - 1, 15)
        for column, heading in enumerate(columns):
            _write_text_cell(sheet, 0, column, heading, bold)
        for block in blocks(_row_count(columns), 10_000):
            lists = [
                v[block].tolist() if isinstance(v, np.ndarray) else v[block]
                for v in columns.values()
            ]
            for row, cells in enumerate(zip(*lists, strict=True), block.start + 1):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str) or math.isinf(cell):
                        _write_text_cell(sheet, row, column, str(cell))
                    elif not math.isnan(cell):
                        sheet.write_number(row, column, cell)
            if progress:
                progress(len(lists[0]))
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
    stream.write(buffer.getbuffer())


@contextmanager
def _workbook_options() -> Iterator[dict[str, Any]]:
    """Yield xlsxwriter's options for where to keep a workbook while it is being made.

    Rows go to temporary files, so that memory does not grow with the table, unless a
    `MemoryFolder` stands in for the disk.
    """
    if memory_folder():
        yield {"in_memory": True}
        return
    with tempfile.TemporaryDirectory() as folder:
        yield {"constant_memory": True, "tmpdir": folder}


def _write_text_cell(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    text = text.encode(errors="backslashreplace").decode()
    if text.startswith("<r>") and text.endswith("</r>"):  # xlsxwriter would take this for XML.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    elif text:
        sheet.write_string(row, column, text, style)
