"""Reading a workbook's sheets as rows of text, as they look on the screen.

python-calamine gives each cell's stored value. But a cell's number format may add a percent sign, a
unit or trailing zeros, and these change what the number means. For .xlsx files we therefore read
the formats from the XML too (ECMA-376, part 1, 18.8). No stored digit is rounded away.
"""

import io
import operator
import re
import zipfile
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from bilinear.base.arrays import Mask
from bilinear.base.errors import InputError
from bilinear.io.files import check_bytes
from bilinear.io.tables.blocks import is_units
from bilinear.io.tables.cells import looks_numeric

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|General|[eE][-+]|.', re.I | re.S)
"""One element of a number format (ECMA-376, part 1, 18.8.31)."""
_PLACEHOLDERS = ("0", "#", "?", "general")
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)\]")
_RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_MAX_CELLS = 50_000_000
"""The largest extent of a sheet. One stray cell far away would otherwise exhaust the memory."""
_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_BUILT_IN = {"2": "0.00", "4": "#,##0.00", "9": "0%", "10": "0.00%", "11": "0.00E+00"}
"""The formats that a file names by number alone, where they add digits or a percent sign."""


class SheetCells(NamedTuple):
    """The cells of one sheet, from A1 on."""

    rows: list[list[str]]
    is_number: Mask
    """(rows, columns): where the sheet stores a number, and not text."""


def is_workbook(data: bytes) -> bool:
    """Return whether the file starts as a zip archive (.xlsx, .ods) or an OLE file (.xls) does."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def shows_formats(data: bytes) -> bool:
    """Return whether the workbook is an .xlsx file, whose number formats we can read."""
    return data.startswith(b"PK") and b"xl/workbook.xml" in data


def read_sheets(data: bytes, label: str) -> dict[str, SheetCells]:
    """Return the cells of each sheet of a workbook, by the sheet's name."""
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _check_size(data, label)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return {name: _sheet_cells(book, name, data) for name in book.sheet_names}
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise InputError(
            f"{label}: The workbook is damaged or protected ({error}). Save it again, or as CSV."
        ) from None


def _sheet_cells(book: Any, name: str, data: bytes) -> SheetCells:
    """Return one sheet of the calamine workbook that was made from `data`."""
    from python_calamine import CellError, MergedCellsNotSupported

    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
        merged = sheet.merged_cell_ranges
    except MergedCellsNotSupported:  # calamine cannot read those of an .ods file.
        sheet, merged = book.get_sheet_by_name(name, load_merged_cells=False), []
    is_xlsx = shows_formats(data)
    values = sheet.to_python(skip_empty_area=False, preserve_errors=is_xlsx)

    def text(cell: object) -> str:
        if isinstance(cell, float):
            return repr(cell).removesuffix(".0")
        return cell.value if isinstance(cell, CellError) else str(cell)

    is_number = [isinstance(cell, float) for row in values for cell in row]
    cells = SheetCells(
        [list(map(text, row)) for row in values],
        np.array(is_number, bool).reshape(len(values), len(values[0]) if values else 0),
    )
    if is_xlsx:
        _apply_formats(cells, data, name)
    _fill_merged(cells, merged)
    return cells


def _fill_merged(cells: SheetCells, ranges: Iterable[Any]) -> None:
    """Copy each merged cell's value to all its rows, and if it is text to all its columns too."""
    height, width = cells.is_number.shape
    for (top, left), (bottom, right) in ranges:
        if top >= height or left >= width:
            continue
        value = cells.rows[top][left]
        columns = slice(left, (left if looks_numeric(value) else right) + 1)
        cells.is_number[top : bottom + 1, columns] = cells.is_number[top, left]
        for row in cells.rows[top : bottom + 1]:
            row[columns] = [value] * len(row[columns])


def _check_size(data: bytes, label: str) -> None:
    """Refuse a zipped workbook that is damaged, or that would be too large once unpacked."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        check_bytes(sum(member.file_size for member in members), f"{label}: Unpacked, the workbook")
        for member in members:
            # Reading to the end checks the CRC, so that damage cannot pass as other numbers.
            with archive.open(member) as stream:
                extent = _EXTENT.search(stream.read(4000))
                while stream.read(1 << 24):
                    pass
            if extent and _column_number(extent[1].decode()) * int(extent[2]) > _MAX_CELLS:
                raise InputError(
                    f"{label}: A sheet reaches to cell {(extent[1] + extent[2]).decode()}, "
                    "which is too many cells. Delete the stray ones, or save it as CSV."
                )


@cache
def _column_number(letters: str) -> int:
    """Return a column's number from its letters: 1 for A, and 27 for AA."""
    return sum(26**i * (ord(letter) - 64) for i, letter in enumerate(reversed(letters)))


def _apply_formats(cells: SheetCells, data: bytes, sheet: str) -> None:
    """Rewrite each stored number of an .xlsx sheet with the unit and zeros of its format."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        formats = _style_formats(archive)
        if not any(one.adds_something for one in formats):
            return
        xml = archive.read(_sheet_path(archive, sheet))
    height, width = cells.is_number.shape

    def start_element(tag: str, attributes: dict[str, str]) -> None:
        if (tag == "c" or tag.endswith(":c")) and (place := attributes.get("r")):
            number_format = formats[int(attributes.get("s", 0))]
            if number_format.adds_something:
                letters = place.rstrip("0123456789")
                row, column = int(place[len(letters) :]) - 1, _column_number(letters) - 1
                if row < height and column < width and cells.is_number[row, column]:
                    cells.rows[row][column] = number_format.text_of(cells.rows[row][column])

    # Only the cells' attributes are needed, so no tree is built.
    parser = expat.ParserCreate()
    parser.StartElementHandler = start_element
    parser.Parse(xml, True)


def _sheet_path(archive: zipfile.ZipFile, sheet: str) -> str:
    """Return the path of a sheet's XML file within the archive."""
    book, links = (
        ElementTree.fromstring(archive.read(name))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    entry = next(one for one in book.iterfind(".//{*}sheet") if one.get("name") == sheet)
    key = next(value for name, value in entry.attrib.items() if name.endswith("}id"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _style_formats(archive: zipfile.ZipFile) -> list["_NumberFormat"]:
    """Return the number format of each of the workbook's styles."""
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = _BUILT_IN | {
        one.get("numFmtId", ""): one.get("formatCode", "")
        for one in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = (codes.get(one.get("numFmtId", ""), "") for one in styles.iterfind("{*}cellXfs/{*}xf"))
    return [_NumberFormat(code) for code in used]


class _Section(NamedTuple):
    """One section of a number format. It applies to the values that meet its condition."""

    condition: tuple[str, float] | None = None
    unit: str = ""
    factor: float = 1.0
    """The number on the screen over the stored one."""
    decimals: int = 0
    """The decimal places that are always written, even if they are zeros."""
    has_exponent: bool = False

    def applies_to(self, value: float) -> bool:
        if self.condition is None:
            return True
        relation, limit = self.condition
        return bool(_RELATIONS[relation](value, limit))

    def text_of(self, number: str, value: float) -> str:
        """Return a number, given both as text and as its value, with this unit and these zeros."""
        if self.factor != 1:
            number = f"{value * self.factor:.15g}"
            value = float(number)
        if self.decimals:
            padded = f"{value:.{self.decimals}{'e' if self.has_exponent else 'f'}}"
            number = padded if float(padded) == value else number
        return number + self.unit if self.unit in ("", "%") else f"{number} {self.unit}"


class _NumberFormat:
    """A cell's number format, such as '0.00" kΩ"', as far as it adds a unit or trailing zeros."""

    def __init__(self, code: str) -> None:
        each: list[list[str]] = [[]]
        for token in _TOKEN.findall(code):
            if token == ";":
                each.append([])
            else:
                each[-1].append(token)
        self._sections = list(map(_parsed_section, each))
        # Without conditions, the later sections only dress negative numbers, zeros and text.
        if not any(section.condition for section in self._sections):
            del self._sections[1:]
        self.adds_something = any(section.unit or section.decimals for section in self._sections)

    def text_of(self, stored: str) -> str:
        """Return the number as it looks on the screen, but with all its stored digits."""
        value = float(stored)
        for section in self._sections:
            if section.applies_to(value):
                return section.text_of(stored, value)
        return stored


def _parsed_section(tokens: list[str]) -> _Section:
    """Return what the tokens of one section add to a number."""
    conditions = ((match[1], float(match[2])) for match in map(_CONDITION.match, tokens) if match)
    condition = next(conditions, None)
    places = [i for i, token in enumerate(tokens) if token.lower() in _PLACEHOLDERS]
    if not places:
        return _Section(condition)
    before, after = tokens[: places[0]], tokens[places[-1] + 1 :]
    unit, prefix = (_literal(part).strip(" ()[]-+") for part in (after, before))
    unit = unit or (prefix if is_units([prefix]) else "")
    # Each comma after the digits divides by 1000. That matters only if a unit makes up for it.
    factor = 1000.0 ** -len(re.findall(r"^\.?(,*)", "".join(after))[0]) if unit else 1.0
    if "%" in tokens:
        unit, factor = "%", 100.0
    digits = "".join(tokens[places[0] : places[-1] + 1]).lower()
    has_exponent = "e+" in digits or "e-" in digits
    zeros = re.search(r"\.(0+)", digits)
    # Engineering notation moves the point, and a hidden factor the last digit.
    is_moved = (has_exponent and digits.startswith("#")) or ("," in after[:2] and not unit)
    decimals = len(zeros[1]) if zeros and not is_moved else 0
    return _Section(condition, unit, factor, decimals, has_exponent)


def _literal(tokens: list[str]) -> str:
    """Return the text that these tokens write beside the number."""

    def text(token: str) -> str:
        if token.startswith("[$"):  # This is a currency's sign, and then a locale.
            return token[2:-1].partition("-")[0]
        if token[0] in "[_*.,":  # Colours, conditions, spacing and the number's marks write none.
            return ""
        return token.strip('"').removeprefix("\\")

    return "".join(map(text, tokens))
