"""The tables in a text file or a workbook, with a note for every line that is left out."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bilinear.base.errors import InputError, listing, suggest
from bilinear.base.findings import Finding, advice
from bilinear.io.files import FilePath, decode_text, read_bytes
from bilinear.io.polars_limits import polars_is_safe
from bilinear.io.tables.blocks import (
    Block,
    Header,
    Known,
    count_known,
    filled_width,
    find_blocks,
    find_header,
    heading_splits,
    is_sentence,
    with_new_units,
)
from bilinear.io.tables.cells import Line, count_values, text_lines
from bilinear.io.tables.rows import SUMMARY, table_of
from bilinear.io.tables.table import Table
from bilinear.io.tables.workbook import is_workbook, read_sheets, shows_formats
from bilinear.measurements.notes import Read
from bilinear.measurements.provenance import InputFile

_HEAD = 200_000
LARGE = 2_000_000
"""Characters. Below this, importing polars takes longer than it saves."""


@dataclass
class Tables:
    found: list[Table]
    notes: list[Finding] = field(default_factory=list)
    """On the file as a whole."""

    def unread(self, used: Sequence[Table]) -> list[Finding]:
        """The file's notes, and one for the tables that are not among those used."""
        left = [table for table in self.found if not any(table.lines is one.lines for one in used)]
        if not left:
            return self.notes
        rows = sorted({row for t in left for row in range(t.lines[0], t.lines[-1] + 1)})
        return [*self.notes, Read.other_numbers(left[0].label, rows=rows)]


def read_table(path: FilePath, known: Known, sheet: str | None = None) -> tuple[Table, InputFile]:
    """The one table in a text file or workbook. `known` says whether a heading means anything."""
    data, file = read_bytes(path)
    if is_workbook(data):
        tables = read_sheet(data, str(path), known, sheet).tables
    else:
        text, notes = decode_text(data, path)
        tables = text_tables(text, str(path), known)
        tables.notes[:0] = notes
    headed = [table for table in tables.found if count_known(table.header, known) > 1]
    if len(headed) > 1:
        raise InputError(
            f"{headed[1].place()}A second table starts here, under other headings. Give all rows "
            "one header, with the same units."
        )
    table = headed[0] if headed else max(tables.found, key=lambda one: len(one.lines))
    table.notes[:0] = tables.unread([table])
    return table, file


@dataclass
class Sheet:
    tables: Tables
    text: str
    """With tabs between its cells, for a maker's layout to read."""
    notes: list[Finding]
    """On the workbook as a whole. Those of `tables` hold them too."""


def read_sheet(data: bytes, label: str, known: Known, name: str | None) -> Sheet:
    """The named sheet; else the only one that has known headings, or numbers."""
    sheets = read_sheets(data, label)
    if name is not None:
        name = pick_by_name(name, list(sheets), f"{label}: The workbook has no sheet")
        sheets = {name: sheets[name]}
    each = {name: _tables(_sheet_lines(rows), label, known)[0] for name, rows in sheets.items()}
    filled = [name for name, tables in each.items() if tables.found]
    headed = [n for n in filled if any(count_known(t.header, known) > 1 for t in each[n].found)]
    if not (names := headed or filled):
        raise InputError(
            f"{label}: No sheet holds a table. Give a header row, and numbers below it."
        )
    if len(names) > 1:
        raise InputError(
            f"{label}: Several sheets hold a table ({listing(names)}).",
            advice("Choose one, as in [sheet={first}].", first=names[0]),
        )
    tables, notes = each[names[0]], list[Finding]()
    if others := [name for name in filled if name != names[0]]:
        notes.append(Read.other_sheets(label, sheets=listing(others)))
    if not shows_formats(data) and any("%" in text for t in tables.found for text in t.header):
        notes.append(Read.hidden_percent(label))
    tables.notes += notes
    lines = ("\t".join(row).rstrip("\t").replace("\n", " ") for row in sheets[names[0]])
    return Sheet(tables, "\n".join(lines), notes)


def pick_by_name(wanted: str, names: list[str], missing: str) -> str:
    """By name in any letter case, or by number from 1."""
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"{missing} '{wanted}'. {suggest(wanted, names)}")


def _sheet_lines(rows: list[list[str]]) -> Iterator[Line]:
    # A CSV file that was opened with the wrong delimiter has whole lines in its first column.
    whole = not any(cell for row in rows for cell in row[1:])
    for number, row in enumerate(rows, 1):
        yield Line(number, "\t".join(row).strip(), None if whole else row)


def text_tables(text: str, label: str, known: Known) -> Tables:
    if len(text) > LARGE and (head := text[:_HEAD].rpartition("\n")[0]):
        tables, delimiter = _tables(text_lines(head, label), label, known)
        last = tables.found[-1] if tables.found else None
        if (
            last
            and not tables.notes + last.notes
            and (whole := with_all_rows(last, text, delimiter, known))
        ):
            return Tables([*tables.found[:-1], whole])
    tables = _tables(text_lines(text, label), label, known)[0]
    if not tables.found:
        headed = any(
            count_known(c, known) > 1
            for line in text_lines(text[:5000], label)
            for _, c in heading_splits(line)
        )
        cause = "The table has a header but no rows" if headed else "No table of numbers is found"
        raise InputError(f"{label}: {cause}. Give a header row, and rows of numbers below it.")
    return tables


def _tables(lines: Iterable[Line], label: str, known: Known) -> tuple[Tables, str]:
    """The tables, and the last one's delimiter. Blocks under the same headings are one table."""
    blocks = find_blocks(lines, known, label)
    merged: list[tuple[Block, Header | None]] = []
    within: list[Line] = []
    for block in blocks.found:
        header = find_header(block, known)
        before, its = merged[-1] if merged else (None, None)
        if before and its and block.headings is before.headings:
            header = with_new_units(its, block, known) or _unless_a_remark(header, block)
        if before and _goes_on(block, header, before, its):
            within += header.unused if header else block.above
            before.rows += block.rows
        else:
            if before and before.headings:
                within += [line for line in block.above if not header or line.number < header.line]
            within += header.unused if header else ()
            merged.append((block, header))
    found = [table_of(block, header, known, label) for block, header in merged]
    tables = Tables([table for table in found if len(table.lines)])
    tables.notes += [note for table in found if not len(table.lines) for note in table.notes]
    if blocks.commented:
        tables.notes.append(Read.commented_out(label, rows=blocks.commented))
    for where, text in (("within", within), ("below", blocks.below if merged else [])):
        if text:
            rows, start = [line.number for line in text], text[0].text.strip()[:40]
            tables.notes.append(Read.text_rows(label, where=where, rows=rows, start=start))
    return tables, merged[-1][0].delimiter if merged else ""


def _unless_a_remark(header: Header | None, block: Block) -> Header | None:
    """Unknown words within a table head another one only if each column has one of them."""
    line = next((line for line in block.above if header and line.number == header.line), None)
    cells = line.split(block.delimiter) if line else []
    return header if filled_width(cells) == block.width and not is_sentence(cells) else None


def _goes_on(block: Block, header: Header | None, before: Block, its: Header | None) -> bool:
    if block.delimiter != before.delimiter:
        return False
    if header is None:
        return bool(block.headings) == bool(before.headings) and block.width == before.width
    # Text above the same headings may name another channel or another device.
    return (
        its is not None and header.headings == its.headings and block.above[0].number == header.line
    )


def with_all_rows(head: Table, text: str, delimiter: str, known: Known) -> Table | None:
    """`head` is the table of the file's first lines. None if the rest is not simply more rows."""
    body = text.split("\n", int(head.lines[0]) - 1)[-1]
    is_quoted_oddly = f'{delimiter} "' in body or f"'{delimiter}" in body or "'\n" in body
    if delimiter == " " or is_quoted_oddly or not polars_is_safe():
        return None
    if re.search(r'^[ "]*[#!/%]', body, re.M) if any(mark in body for mark in "#!/%") else False:
        return None
    import polars as pl

    data = body.rstrip("\n").encode()
    schema = {str(i): pl.String for i in range(len(head.header))}
    try:
        frame = pl.read_csv(data, has_header=False, separator=delimiter, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    frame = frame.fill_null("")
    if frame.height != data.count(b"\n") + 1 or not _is_regular(frame, head, known):
        return None
    if delimiter == ",":
        commas = '"' in body and bool(re.search(r'"[-+−\d. ]*,\d[^"\n]*"', body))
    else:
        commas = "," in body
    lines = np.arange(frame.height) + head.lines[0]
    return replace(head, columns=frame.get_columns(), lines=lines, commas_in_numbers=commas)


def _is_regular(frame: Any, head: Table, known: Known) -> bool:
    """Every row has values, none is a summary, and no reading cell holds a word."""
    import polars as pl

    numbers = pl.all().str.strip_chars().cast(pl.Float64, strict=False).is_not_null()
    is_number = frame.select(numbers)
    if any(count_values(row) < 2 for row in frame.filter(is_number.sum_horizontal() < 2).rows()):
        return False
    for name, heading in zip(frame.columns, head.header, strict=True):
        words = [word for word in frame[name].filter(~is_number[name]).unique() if word.strip()]
        is_reading = known(heading) == "reading" or is_number[name][0]
        if count_values(words) < len(words) if is_reading else any(map(SUMMARY.fullmatch, words)):
            return False
    return True
