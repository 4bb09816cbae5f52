"""Tables out, as CSV, xlsx or JSON. Users' text stays text."""

import io
import math
import re
from typing import Any, BinaryIO

import numpy as np

from bilinear.base.arrays import Progress, blocks
from bilinear.base.errors import InputError
from bilinear.io.files import FilePath, checked_format, replacing, write_json
from bilinear.io.strict_json import Records
from bilinear.io.tables.table import FORMULA_STARTS, polars_is_safe

OutputColumns = dict[str, Any]
"""By heading: a float array, with NaN for an empty cell, or a sequence of str."""
TABLE_FORMATS = (".csv", ".xlsx", ".json")
_SHEET_ROWS = 1_048_575
_WORTH_POLARS = 300_000
"""Cells from which polars saves more time than it takes to load."""
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def write_table(
    path: FilePath, columns: OutputColumns, key: str, progress: Progress | None = None
) -> None:
    """`key` names the sheet, or the list in JSON."""
    suffix = checked_format(path, TABLE_FORMATS)
    if suffix == ".json":
        write_json(path, table_json(columns, key))
        return
    if suffix == ".xlsx" and _length(columns) > _SHEET_ROWS:
        raise InputError(f"{path}: A sheet holds {_SHEET_ROWS:,} rows at most. Write .csv instead.")
    with replacing(path) as stream:
        if suffix == ".csv":
            write_csv(stream, columns, progress)
        else:
            _write_workbook(stream, columns, key, progress)


def table_json(columns: OutputColumns, key: str, **more: Any) -> dict[str, Any]:
    return {key: json_rows(columns), **more}


def json_rows(columns: OutputColumns) -> Records:
    if "flags" in columns:
        columns = columns | {"flags": [flags.split() for flags in columns["flags"]]}
    return Records(columns)


def _length(columns: OutputColumns) -> int:
    return len(next(iter(columns.values())))


def write_csv(stream: BinaryIO, columns: OutputColumns, progress: Progress | None = None) -> None:
    """UTF-8, each number with the digits that give it back exactly."""
    is_large = _length(columns) * len(columns) > _WORTH_POLARS and polars_is_safe()
    stream.write(_plain_csv([[_guarded(heading)] for heading in columns]))
    for block in blocks(_length(columns), 100_000):
        cells = [_csv_cells(values[block]) for values in columns.values()]
        stream.write(_polars_csv(cells) if is_large else _plain_csv(cells))
        if progress:
            progress(len(cells[0]))


def _csv_cells(values: Any) -> Any:
    if isinstance(values, np.ndarray) and values.dtype.kind in "fi":
        return np.ascontiguousarray(values)
    safe = {text: _guarded(text) for text in set(values)}
    return [safe[text] for text in values]


def _plain_csv(columns: list[Any]) -> bytes:
    def texts(cells: Any) -> list[str]:
        if isinstance(cells, np.ndarray):
            return ["" if math.isnan(x) else repr(x) for x in cells.tolist()]
        return [_quoted(text or "") for text in cells]

    return "".join(",".join(row) + "\n" for row in zip(*map(texts, columns), strict=True)).encode()


def _quoted(text: str) -> str:
    """As RFC 4180 has it. Python's csv module would leave a lone CR bare."""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _polars_csv(columns: list[Any]) -> bytes:
    import polars as pl

    frame = pl.DataFrame(
        {
            str(i): pl.Series(cells, nan_to_null=True)
            if isinstance(cells, np.ndarray)
            else pl.Series(cells, dtype=pl.String)
            for i, cells in enumerate(columns)
        }
    )
    # Through a buffer, so that a closed pipe or a full disk raises Python's own error.
    buffer = io.BytesIO()
    frame.write_csv(buffer, include_header=False)
    return buffer.getvalue()


def _guarded(text: str) -> str | None:
    """With an apostrophe before what a spreadsheet would run; None for an empty cell."""
    text = text.encode(errors="backslashreplace").decode()
    return "'" + text if text.startswith(FORMULA_STARTS) else text or None


def _write_workbook(
    stream: BinaryIO, columns: OutputColumns, name: str, progress: Progress | None
) -> None:
    """Row by row through temporary files, so that memory does not grow with the table."""
    import tempfile

    import xlsxwriter

    buffer = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder:
        book = xlsxwriter.Workbook(buffer, {"constant_memory": True, "tmpdir": folder})
        sheet, bold = book.add_worksheet(name), book.add_format({"bold": True})
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(columns) - 1, 15)

        def write_text_cell(row: int, column: int, text: str, style: Any = None) -> None:
            text = text.encode(errors="backslashreplace").decode()
            if text.startswith("<r>") and text.endswith("</r>"):  # xlsxwriter takes it for XML
                sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
            elif text:
                sheet.write_string(row, column, text, style)

        for column, heading in enumerate(columns):
            write_text_cell(0, column, heading, bold)
        for block in blocks(_length(columns), 10_000):
            lists = [
                v[block].tolist() if isinstance(v, np.ndarray) else v[block]
                for v in columns.values()
            ]
            for row, cells in enumerate(zip(*lists, strict=True), block.start + 1):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str) or math.isinf(cell):
                        write_text_cell(row, column, str(cell))
                    elif not math.isnan(cell):
                        sheet.write_number(row, column, cell)
            if progress:
                progress(len(lists[0]))
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
    stream.write(buffer.getbuffer())
