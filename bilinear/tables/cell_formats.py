"""What an .xlsx cell shows beyond its stored value: a percent sign, a unit, or an error.

calamine gives neither formats nor errors, so they come from the XML (ECMA-376, part 1, 18.8).
"""

import io
import re
import zipfile
from xml.etree import ElementTree

from bilinear.tables.cells import StoredNumber

_BUILT_IN = {"9": "0%", "10": "0.00%"}
_PERCENT = "times 100, %"
_CELL = re.compile(r"([A-Z]+)(\d+)")


def apply_formats(data: bytes, sheet: str, rows: list[list[str]]) -> None:
    """Change the cells of `rows` in place."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        suffixes, xml = _suffixes(archive), archive.read(_member(archive, sheet))
    if not any(suffixes) and b't="e"' not in xml:
        return
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}c") and (place := _CELL.fullmatch(element.get("r", ""))):
            row = int(place[2]) - 1
            column = sum(26**i * (ord(c) - 64) for i, c in enumerate(place[1][::-1])) - 1
            if row < len(rows) and column < len(rows[row]):
                suffix = suffixes[int(element.get("s", 0))] if suffixes else ""
                rows[row][column] = _shown(element, rows[row][column], suffix)
        elif element.tag.endswith("}row"):
            element.clear()


def _shown(element: ElementTree.Element, stored: str, suffix: str) -> str:
    if element.get("t") == "e":
        return element.findtext("{*}v") or "#VALUE!"
    if not suffix or not isinstance(stored, StoredNumber):
        return stored
    return StoredNumber(
        f"{float(stored) * 100:.15g}%" if suffix == _PERCENT else f"{stored} {suffix}"
    )


def _member(archive: zipfile.ZipFile, sheet: str) -> str:
    book, links = (
        ElementTree.fromstring(archive.read(name))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    entry = next(one for one in book.iterfind(".//{*}sheet") if one.get("name") == sheet)
    key = next(value for name, value in entry.attrib.items() if name.endswith("}id"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _suffixes(archive: zipfile.ZipFile) -> list[str]:
    """For each style: `_PERCENT`, a unit that its format writes after the number, or nothing."""
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = _BUILT_IN | {
        one.get("numFmtId", ""): one.get("formatCode", "")
        for one in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = (codes.get(one.get("numFmtId", ""), "") for one in styles.iterfind("{*}cellXfs/{*}xf"))
    return [_suffix(code.partition(";")[0]) for code in used]


def _suffix(code: str) -> str:
    if "%" in re.sub(r'"[^"]*"|\\.', "", code):
        return _PERCENT
    # A comma before the unit would divide by 1000, and leave the stored number in SI units.
    unit = re.fullmatch(r'(?:.*[0#]|General)(?:\\? )?"\s*([^"]+)"', code)
    return "" if unit is None else unit[1].strip()
