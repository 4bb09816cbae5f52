"""Tables out, as CSV, xlsx or JSON. Users' text stays text."""

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from bilinear.arrays import Progress, blocks
from bilinear.errors import InputError, listing
from bilinear.files import FilePath, json_text, plain_records, replacing, write_text
from bilinear.tables import FORMULA_STARTS

OutputColumns = dict[str, Any]
"""By heading: a float array, with NaN for an empty cell, or a sequence of str."""
TABLE_FORMATS = (".csv", ".xlsx", ".json")
_SHEET_ROWS = 1_048_575


def checked_format(path: FilePath, formats: Sequence[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in formats:
        raise InputError(f"{path}: The extension picks the format. Use one of: {listing(formats)}.")
    return suffix


def write_table(
    path: FilePath, columns: OutputColumns, key: str, progress: Progress | None = None
) -> None:
    """`key` names the sheet, or the list in JSON."""
    suffix = checked_format(path, TABLE_FORMATS)
    if suffix == ".json":
        write_text(path, table_json(columns, key))
        return
    if suffix == ".xlsx" and _length(columns) > _SHEET_ROWS:
        raise InputError(f"{path}: A sheet holds {_SHEET_ROWS:,} rows at most. Write .csv instead.")
    with replacing(path) as stream:
        if suffix == ".csv":
            write_csv(stream, columns, progress)
        else:
            _write_workbook(stream, columns, key)


def table_json(columns: OutputColumns, key: str) -> str:
    return json_text({key: json_rows(columns)})


def json_rows(columns: OutputColumns) -> list[dict[str, Any]]:
    rows = plain_records(columns)
    if "flags" in columns:
        for row in rows:
            row["flags"] = row["flags"].split()
    return rows


def _length(columns: OutputColumns) -> int:
    return len(next(iter(columns.values())))


def write_csv(stream: BinaryIO, columns: OutputColumns, progress: Progress | None = None) -> None:
    """UTF-8, each number with the digits that give it back exactly."""
    import polars as pl

    def series(values: Any) -> Any:
        if isinstance(values, np.ndarray) and values.dtype.kind in "fi":
            return pl.Series(np.ascontiguousarray(values), nan_to_null=True)
        safe = {text: _guarded(text) for text in set(values)}
        return pl.Series([safe[text] for text in values], dtype=pl.String)

    for block in blocks(_length(columns), 100_000):
        frame = pl.DataFrame({name: series(values[block]) for name, values in columns.items()})
        # Through a buffer, so that a closed pipe or a full disk raises Python's own error.
        buffer = io.BytesIO()
        frame.write_csv(buffer, include_header=block.start == 0)
        stream.write(buffer.getbuffer())
        if progress:
            progress(frame.height)


def _guarded(text: str) -> str | None:
    """With an apostrophe before what a spreadsheet would run; None for an empty cell."""
    text = text.encode(errors="backslashreplace").decode()
    return "'" + text if text.startswith(FORMULA_STARTS) else text or None


def _write_workbook(stream: BinaryIO, columns: OutputColumns, name: str) -> None:
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet, bold = book.add_worksheet(name), book.add_format({"bold": True})
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(columns) - 1, 15)
        for column, (heading, values) in enumerate(columns.items()):
            sheet.write_string(0, column, heading, bold)
            for row, cell in enumerate(values, 1):
                if isinstance(cell, str) or math.isinf(cell):
                    sheet.write_string(row, column, str(cell))
                elif not math.isnan(cell):
                    sheet.write_number(row, column, cell)
    stream.write(buffer.getbuffer())
