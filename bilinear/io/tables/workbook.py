"""Workbooks as rows of text cells, with the units and digits that their number formats add.

The syntax is that of ECMA-376, part 1, 18.8.31.

An .xlsx cell may show a percent sign, a unit or an error beyond its stored value. calamine gives
none of these, so they come from the XML (ECMA-376, part 1, 18.8).
"""

import io
import operator
import re
import zipfile
from collections.abc import Iterable
from typing import Any, NamedTuple
from xml.etree import ElementTree

from bilinear.base.errors import InputError
from bilinear.io.files import check_bytes
from bilinear.io.tables.blocks import is_units
from bilinear.io.tables.cells import StoredNumber, looks_numeric

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|General|[eE][-+]|.', re.I | re.S)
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
_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_BUILT_IN = {"2": "0.00", "4": "#,##0.00", "9": "0%", "10": "0.00%", "11": "0.00E+00"}
_CELL = re.compile(r"([A-Z]+)(\d+)")


class _Section(NamedTuple):
    condition: tuple[str, float] | None = None
    unit: str = ""
    factor: float = 1.0
    """The number on the screen over the stored one."""
    decimals: int = 0
    """Those that are always written, even if they are zeros."""
    has_exponent: bool = False


class NumberFormat:
    def __init__(self, code: str) -> None:
        each: list[list[str]] = [[]]
        for token in _TOKEN.findall(code):
            if token == ";":
                each.append([])
            else:
                each[-1].append(token)
        self._sections = list(map(_section, each))
        # Without conditions, the later sections only dress negative numbers, zeros and text.
        if not any(section.condition for section in self._sections):
            del self._sections[1:]
        self.adds_something = any(section.unit or section.decimals for section in self._sections)

    def text_of(self, stored: StoredNumber) -> StoredNumber:
        """Return the number as it looks on the screen, but with all its stored digits."""
        if not self.adds_something:
            return stored
        value = float(stored)
        section = next((one for one in self._sections if _applies(one, value)), _Section())
        number = stored if section.factor == 1 else f"{value * section.factor:.15g}"
        padded = format(float(number), f".{section.decimals}{'e' if section.has_exponent else 'f'}")
        if section.decimals and float(padded) == float(number):
            number = padded
        gap = "" if section.unit in ("", "%") else " "
        return StoredNumber(number + gap + section.unit)


def _applies(section: _Section, value: float) -> bool:
    if section.condition is None:
        return True
    relation, limit = section.condition
    return bool(_RELATIONS[relation](value, limit))


def _section(tokens: list[str]) -> _Section:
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
    """Return the text that they write."""

    def text(token: str) -> str:
        if token.startswith("[$"):  # a currency's sign, and then a locale
            return token[2:-1].partition("-")[0]
        if token[0] in "[_*.,":  # a colour or a condition, spacing, or a mark of the number
            return ""
        return token.strip('"').removeprefix("\\")

    return "".join(map(text, tokens))


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(data: bytes, label: str) -> dict[str, list[list[str]]]:
    """Each sheet's cells, as they look on the screen but with all their digits."""
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _check_size(data, label)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {}
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            sheets[name] = rows = [
                [_text(c) for c in row] for row in sheet.to_python(skip_empty_area=False)
            ]
            if shows_formats(data):
                apply_formats(data, name, rows)
            _fill_merged(rows, sheet.merged_cell_ranges or ())
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise InputError(
            f"{label}: The workbook is damaged or protected ({error}). Save it again, or as CSV."
        ) from None
    return sheets


def shows_formats(data: bytes) -> bool:
    """Whether it is an .xlsx, whose number formats can be read."""
    return data.startswith(b"PK") and b"xl/workbook.xml" in data


def _fill_merged(rows: list[list[str]], ranges: Iterable[Any]) -> None:
    """A merged cell's value stands in every row; and over every column, if it is text."""
    for (top, left), (bottom, right) in ranges:
        value = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
        last = left if looks_numeric(value) else right
        for row in rows[top : bottom + 1]:
            row[left : last + 1] = [value] * len(row[left : last + 1])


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


def apply_formats(data: bytes, sheet: str, rows: list[list[str]]) -> None:
    """Change the cells of `rows` in place."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        formats, xml = _formats(archive), archive.read(_member(archive, sheet))
    if not any(one.adds_something for one in formats) and b't="e"' not in xml:
        return
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}c") and (place := _CELL.fullmatch(element.get("r", ""))):
            row = int(place[2]) - 1
            column = sum(26**i * (ord(c) - 64) for i, c in enumerate(place[1][::-1])) - 1
            if row < len(rows) and column < len(rows[row]):
                shown = formats[int(element.get("s", 0))] if formats else NumberFormat("")
                rows[row][column] = _shown(element, rows[row][column], shown)
        elif element.tag.endswith("}row"):
            element.clear()


def _shown(element: ElementTree.Element, stored: str, number_format: NumberFormat) -> str:
    if element.get("t") == "e":
        return element.findtext("{*}v") or "#VALUE!"
    return number_format.text_of(stored) if isinstance(stored, StoredNumber) else stored


def _member(archive: zipfile.ZipFile, sheet: str) -> str:
    book, links = (
        ElementTree.fromstring(archive.read(name))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    entry = next(one for one in book.iterfind(".//{*}sheet") if one.get("name") == sheet)
    key = next(value for name, value in entry.attrib.items() if name.endswith("}id"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _formats(archive: zipfile.ZipFile) -> list[NumberFormat]:
    """Return the number format of each of the workbook's styles."""
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = _BUILT_IN | {
        one.get("numFmtId", ""): one.get("formatCode", "")
        for one in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = (codes.get(one.get("numFmtId", ""), "") for one in styles.iterfind("{*}cellXfs/{*}xf"))
    return [NumberFormat(code) for code in used]
