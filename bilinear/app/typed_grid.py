"""The grid in which readings are typed or pasted. Its cells are kept as a file, in CSV."""

from contextlib import suppress

from bilinear.app.workspace import Upload
from bilinear.base.errors import InputError
from bilinear.io.columns.headings import parse_heading
from bilinear.io.files import decode_text
from bilinear.io.standard_sweeps import standard_named
from bilinear.io.typed_readings import csv_bytes, csv_rows

Cells = list[list[str]]
"""Rows of equal length. The first holds the headings."""
_QUANTITIES = ("R", "X", "Cp", "Ls", "D", "Q")
_MOST_ROWS, _MOST_COLUMNS = 500, 30
"""Each cell is a field of the page, which is sent anew after every change."""
_SPARE_ROWS = 3
"""Enough to type ahead while the page catches up."""


def new_grid(role: str) -> bytes:
    """Return the file of an empty grid, for standards or for devices."""
    return csv_bytes([["Device" if role == "devices" else "Standard", "Frequency", *_QUANTITIES]])


def cells_of(upload: Upload) -> Cells:
    """Return the cells of a grid's file."""
    with suppress(InputError):
        return csv_rows(decode_text(upload.data, upload.name)[0]) or [[""]]
    return [[""]]


def with_spare_cells(cells: Cells) -> Cells:
    """Return the cells as the page shows them, with an empty column and some empty rows."""
    return _grown(cells, len(cells) + _SPARE_ROWS, len(cells[0]) + 1)


def name_in(upload: Upload, row: int) -> str:
    """Return the standard that a row of readings names; empty if it names none."""
    header, *rows = cells_of(upload)
    cells = zip(header, rows[row - 1], strict=True) if 0 < row <= len(rows) else ()
    name = next((cell.strip() for heading, cell in cells if _quantity_of(heading) == "name"), "")
    return standard_named(name, None) or name


def _quantity_of(heading: str) -> str:
    """Return what a heading names, such as "name", "frequency" or "cp"; empty if it is unknown."""
    return found.quantity if (found := parse_heading(heading)) else ""


def set_cells(upload: Upload, row: int, column: int, block: Cells) -> None:
    """Write a block of cells into a grid, with its top left corner at this position."""
    height, width = row + len(block), column + len(block[0])
    if height > _MOST_ROWS + 1 or width > _MOST_COLUMNS:
        raise InputError(
            f"Up to {_MOST_ROWS} rows and {_MOST_COLUMNS} columns can be typed or pasted.",
            "Save a larger table as a file, and drop that.",
            id="page.grid_too_large",
        )
    cells = _grown(cells_of(upload), height, width)
    for old, new in zip(cells[row:], block, strict=False):
        old[column:width] = new
    while len(cells) > 1 and not any(cells[-1]):
        cells.pop()
    while len(cells[0]) > 1 and not any(one[-1] for one in cells):
        cells = [one[:-1] for one in cells]
    upload.data = csv_bytes(cells)


def paste(upload: Upload, row: int, column: int, text: str) -> None:
    """Paste a spreadsheet's cells, as a spreadsheet would.

    If they come with their headings, they go below the rows that are there, each column under the
    same heading or a new one. Columns that nothing was typed in make way for them.
    """
    block = [
        [" ".join(cell.split()) for cell in one] for one in csv_rows(text.rstrip("\r\n"), "\t")
    ]
    if not block or not block[0]:
        return
    if {"name", "frequency"} & set(map(_quantity_of, block[0])):
        header, *rows = cells_of(upload)
        columns = [(one, cells) for one, *cells in zip(header, *rows, strict=True) if any(cells)]
        for heading, *cells in zip(*block, strict=True):
            free = (old for one, old in columns if one == heading and len(old) == len(rows))
            if (same := next(free, None)) is None:
                columns.append((heading, same := [""] * len(rows)))
            same += cells
        height, width = len(rows) + len(block), max(len(header), len(columns))
        by_column = _grown([[heading, *cells] for heading, cells in columns], width, height)
        block, row, column = [list(one) for one in zip(*by_column, strict=True)], 0, 0
    set_cells(upload, row, column, block)


def _grown(cells: Cells, height: int, width: int) -> Cells:
    """Return a copy that is padded with empty cells to at least this size."""
    width = max([width, *map(len, cells)])
    rows = [*cells, *([] for _ in range(height - len(cells)))]
    return [one + [""] * (width - len(one)) for one in rows]
