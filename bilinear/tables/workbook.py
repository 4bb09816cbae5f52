"""Workbooks as rows of text cells. Formulas are never evaluated: their stored results are read."""

import io
import re
import zipfile

from bilinear.errors import InputError
from bilinear.files import check_bytes
from bilinear.tables.cells import StoredNumber

_MAX_CELLS = 50_000_000
_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(data: bytes, label: str) -> dict[str, list[list[str]]]:
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _check_size(data, label)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise InputError(
            f"{label}: The workbook is damaged or protected ({error}). Save it again, or as CSV."
        ) from None
    return {name: [[_text(cell) for cell in row] for row in rows] for name, rows in sheets.items()}


def _check_size(data: bytes, label: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        check_bytes(sum(member.file_size for member in members), f"{label}: Unpacked, the workbook")
        for member in members:
            # Reading to the end checks the CRC, so that damage cannot pass as other numbers.
            with archive.open(member) as stream:
                extent = _EXTENT.search(stream.read(4000))
                while stream.read(1 << 24):
                    pass
            if extent:
                width = sum(26**i * (letter - 64) for i, letter in enumerate(extent[1][::-1]))
                if width * int(extent[2]) > _MAX_CELLS:
                    raise InputError(
                        f"{label}: A sheet reaches to cell {(extent[1] + extent[2]).decode()}, "
                        "which is too many cells. Delete the stray ones, or save it as CSV."
                    )


def _text(cell: object) -> str:
    return StoredNumber(repr(cell).removesuffix(".0")) if isinstance(cell, float) else str(cell)
