"""Finding the table in a file: its delimiter, its header, and the rows that hold data."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from bilinear.errors import InputError, listing
from bilinear.files import FilePath, InputFile, decode_text, read_bytes
from bilinear.tables.cells import looks_numeric
from bilinear.tables.table import Table
from bilinear.tables.workbook import is_workbook, read_sheets

Known = Callable[[str], bool]
Row = tuple[int, list[str]]
_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEAD_LINES = 500
_LARGE = 1_000_000
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)')
_UNITS_ROW = re.compile(r"[(\[]?\w?(hz|ohms?|ω|deg|°)[)\]]?", re.I)
_RULE = re.compile(r"[-=_+:*\s]*")


def read_table(path: FilePath, known: Known) -> tuple[Table, InputFile]:
    """The table in a text file or workbook. `known` says whether a heading means anything."""
    data, file = read_bytes(path)
    if is_workbook(data):
        return workbook_table(data, str(path), known), file
    text, notes = decode_text(data, path)
    table = text_table(text, str(path), known)
    table.notes[:0] = notes
    return table, file


def workbook_table(data: bytes, label: str, known: Known) -> Table:
    sheets = read_sheets(data, label)
    starts = {
        name: _start([{"": row} for row in rows[:_HEAD_LINES]], known)
        for name, rows in sheets.items()
    }
    names = [name for name, start in starts.items() if start and sum(map(known, start[2])) > 1]
    names = names or [name for name, start in starts.items() if start]
    if len(names) != 1:
        found = (
            f"Several sheets hold a table ({listing(names)})" if names else "No sheet holds a table"
        )
        raise InputError(f"{label}: {found}. Save the sheet to read as a file of its own.")
    rows, start = sheets[names[0]], starts[names[0]]
    assert start
    first, _, header = start
    preamble = "\n".join(" ".join(row) for row in rows[:first])
    table = _collect(label, header, first, enumerate(rows[first:], first + 1), preamble)
    table.commas_in_numbers = True
    return table


def text_table(text: str, label: str, known: Known) -> Table:
    head = text[:500_000].split("\n")[:_HEAD_LINES]
    start = _start(({d: _split(line, d) for d in _DELIMITERS} for line in head), known)
    if start is None:
        raise InputError(
            f"{label}: No table of numbers starts in the first {_HEAD_LINES} rows. Give a file with"
            " a header row, and rows of numbers below it."
        )
    first, delimiter, header = start
    preamble = "\n".join(head[:first])
    body = text[len(preamble) + 1 :] if first else text
    table = _large_table(label, header, first, body, delimiter) if len(body) > _LARGE else None
    if table is None:
        rows = _rows(body, delimiter, len(header), first, label)
        table = _collect(label, header, first, rows, preamble)
    table.preamble = preamble
    if delimiter == ",":
        table.commas_in_numbers = '"' in body and bool(re.search(r'"[-+−\d. ]*,\d[^"\n]*"', body))
    else:
        table.commas_in_numbers = "," in body
    return table


def _split(line: str, delimiter: str, width: int | None = None) -> list[str]:
    if delimiter != " ":
        return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    line = re.sub(r"^\s*([#%!])\s+", r"\1", line)
    words = [quoted or word for quoted, word in _WORD.findall(line)]
    if width is not None and len(words) > width:
        return re.split(r"\s{2,}|\t", line.strip())
    return words


def _numbers_in(cells: Iterable[str]) -> int:
    return sum(map(looks_numeric, cells))


def _start(
    lines: Iterable[dict[str, list[str]]], known: Known
) -> tuple[int, str, list[str]] | None:
    """The number of lines above the body, the delimiter and the header.

    The header is the line with the most known headings above the first full row of numbers.
    """
    best: tuple[int, int, str, list[str]] | None = None
    plain: tuple[int, str, list[str]] | None = None
    above: tuple[int, dict[str, list[str]]] | None = None
    for number, splits in enumerate(lines):
        if best and _numbers_in(splits[best[2]]) >= max(min(best[0] - 1, 3), 2):
            break
        score, delimiter = max(
            ((_score(c, known), d) for d, c in splits.items()), key=lambda s: s[0]
        )
        if score > 1 and (best is None or score >= best[0]):
            best = score, number + 1, delimiter, splits[delimiter]
        if plain is None:
            plain = _unnamed_start(number, splits, above)
        if any(cell.strip() for cell in next(iter(splits.values()))):
            above = number, splits
    return best[1:] if best else plain


def _score(cells: list[str], known: Known) -> int:
    return 0 if _numbers_in(cells) or len(cells) < 2 else sum(map(known, cells[:200]))


def _unnamed_start(
    number: int, splits: dict[str, list[str]], above: tuple[int, dict[str, list[str]]] | None
) -> tuple[int, str, list[str]] | None:
    """Where a table starts whose headings, if it has any, are not known."""
    for delimiter, cells in splits.items():
        filled = [cell for cell in cells if cell.strip()]
        # Spaces inside a cell mean that commas are decimal marks, and spaces the delimiter.
        if delimiter == "," and any(re.search(r"\d +[-+]?\d", cell) for cell in cells):
            continue
        if _numbers_in(filled) >= max(2, len(filled) - 1):
            headings = above[1][delimiter] if above else []
            if above and not _numbers_in(headings) and sum(map(bool, headings)) >= len(filled):
                return above[0] + 1, delimiter, headings
            return number, delimiter, [""] * len(cells)
    return None


def _rows(body: str, delimiter: str, width: int, before: int, label: str) -> Iterator[Row]:
    if delimiter == " ":
        for number, line in enumerate(io.StringIO(body), before + 1):
            cells = _split(line, " ", width)
            if (
                len(cells) < width
                and _numbers_in(cells)
                and not line.lstrip().startswith(("#", "!"))
            ):
                raise InputError(
                    f"{label}, row {number}: The row has {len(cells)} cells and the table {width} "
                    "columns. Fill the gap with nan, or save the table with commas."
                )
            yield number, cells
        return
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    number = before + 1
    try:
        for cells in reader:
            if before + reader.line_num > number and any(
                "\n" in c and delimiter in c for c in cells
            ):
                raise csv.Error
            yield number, cells
            number = before + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{label}, row {number}: A quotation mark is not closed. Close it."
        ) from None


def _is_data(cells: list[str], header: list[str]) -> bool:
    """False for blank rows, rules, comments and a repeat of the header."""
    joined = "".join(cells).strip()
    if joined.startswith(("#", "!", "//")):
        return _numbers_in(cells) > 1
    return not _RULE.fullmatch(joined) and [c.strip() for c in cells[: len(header)]] != header


def _collect(label: str, header: list[str], line: int, rows: Iterable[Row], preamble: str) -> Table:
    header = [heading.strip() for heading in header]
    width, notes = len(header), []
    kept: list[Row] = []
    for number, cells in rows:
        if not _is_data(cells, header):
            continue
        if (
            not kept
            and not _numbers_in(cells)
            and any(_UNITS_ROW.fullmatch(c.strip()) for c in cells)
        ):
            units = [cell.strip("()[] ") for cell in cells] + [""] * width
            header = [f"{h} ({u})" if u else h for h, u in zip(header, units, strict=False)]
        else:
            kept.append((number, cells))
    while kept and _is_footer(kept[-1][1]):
        number, cells = kept.pop()
        if (words := " ".join(cells).strip()).upper() != "END":
            notes.append(f"{label}, row {number}: '{words[:40]}' is below the table, and not read.")
    if not kept:
        raise InputError(f"{label}: The table has a header but no rows. Add the readings.")
    named = max((i + 1 for i, heading in enumerate(header) if heading), default=width)
    for number, cells in kept:
        if len(cells) > width and any(cell.strip() for cell in cells[width:]):
            raise InputError(
                f"{label}, row {number}: The row has {len(cells)} cells and the table {named} "
                "columns. Quote any name or number that holds the separator."
            )
        cells.extend([""] * (width - len(cells)))
    columns = [[cells[i] for _, cells in kept] for i in range(width)]
    lines = np.array([number for number, _ in kept])
    return Table(label, header, line if any(header) else 0, columns, lines, preamble, notes)


def _is_footer(cells: list[str]) -> bool:
    return sum(bool(cell.strip()) for cell in cells) <= 2 and not _numbers_in(cells)


def _large_table(
    label: str, header: list[str], line: int, body: str, delimiter: str
) -> Table | None:
    """The same table from polars, if the body is regular; None leaves it to the careful reader."""
    if delimiter == " " or f'{delimiter} "' in body:
        return None
    import polars as pl

    header, data = [heading.strip() for heading in header], body.rstrip("\n").encode()
    schema = {str(i): pl.String for i in range(len(header))}
    try:
        frame = pl.read_csv(data, has_header=False, separator=delimiter, schema=schema).fill_null(
            ""
        )
    except pl.exceptions.PolarsError:
        return None
    numbers = pl.all().str.strip_chars().cast(pl.Float64, strict=False).is_not_null()
    odd: Any = frame.filter(pl.sum_horizontal(numbers) < 2).iter_rows()
    if frame.height != data.count(b"\n") + 1 or not all(
        _numbers_in(row) and _is_data(list(row), header) for row in odd
    ):
        return None
    lines = np.arange(frame.height) + line + 1
    return Table(label, header, line if any(header) else 0, frame.get_columns(), lines)
