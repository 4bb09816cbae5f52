"""Finding the tables in a text file or a workbook, with a note for every line left out.

`read_table` is for a file that holds one table. `text_tables` and `read_sheet` give all the tables
of a file. Each takes a function `known`, which says what a heading means to the caller, and so
tells headings from titles and remarks.

A large text file is read in two steps. Its first lines are examined as a small file's are. If the
rest are simply more rows of the last table, polars reads them.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bilinear.base.errors import InputError, listing, suggest
from bilinear.base.findings import Finding, advice
from bilinear.io.files import FilePath, decode_text, read_bytes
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
from bilinear.io.tables.table import Table, polars_is_safe
from bilinear.io.tables.workbook import SheetCells, is_workbook, read_sheets, shows_formats
from bilinear.measurements.notes import Read
from bilinear.measurements.provenance import InputFile

_HEAD = 200_000
"""The characters at the start of a large file that are examined line by line."""
_LARGE = 2_000_000
"""The characters in a large file. Below this, importing polars takes longer than it saves."""


@dataclass
class Tables:
    """The tables that were found in one file."""

    found: list[Table]
    notes: list[Finding] = field(default_factory=list)
    """The notes on the file as a whole. Each table has its own too."""

    def unread(self, used: Sequence[Table]) -> list[Finding]:
        """Return the file's notes, and one more that names the rows of any table not `used`."""
        left = [table for table in self.found if not any(table.lines is one.lines for one in used)]
        if not left:
            return self.notes
        rows = sorted({row for t in left for row in range(t.lines[0], t.lines[-1] + 1)})
        return [*self.notes, Read.other_numbers(left[0].label, rows=rows)]


def read_table(path: FilePath, known: Known, sheet: str | None = None) -> tuple[Table, InputFile]:
    """Return the one table in a text file or a workbook, and the file's name and checksum."""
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


def text_tables(text: str, label: str, known: Known) -> Tables:
    """Return the tables in a text, and refuse a text that has none. `label` names its file."""
    if len(text) > _LARGE and (head := text[:_HEAD].rpartition("\n")[0]):
        tables, delimiter = _tables(text_lines(head, label), label, known)
        last = tables.found[-1] if tables.found else None
        if (
            last
            and not tables.notes + last.notes
            and (whole := _with_all_rows(last, text, delimiter, known))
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
        raise InputError(
            f"{label}: {cause}. Give a header row, and rows of numbers below it.",
            id="table.no_rows",
        )
    return tables


@dataclass
class Sheet:
    """The chosen sheet of a workbook."""

    tables: Tables
    text: str
    """The sheet with tabs between its cells, for the reader of a meter's own format."""
    notes: list[Finding]
    """The notes on the workbook as a whole. `tables.notes` includes them."""


def read_sheet(data: bytes, label: str, known: Known, name: str | None) -> Sheet:
    """Return the named sheet, or else the only one with known headings, or else with numbers."""
    sheets = read_sheets(data, label)
    if name is not None:
        name = pick_by_name(name, list(sheets), f"{label}: The workbook has no sheet")
        sheets = {name: sheets[name]}
    each = {name: _sheet_tables(cells, label, known) for name, cells in sheets.items()}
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
    lines = ("\t".join(row).rstrip("\t").replace("\n", " ") for row in sheets[names[0]].rows)
    return Sheet(tables, "\n".join(lines), notes)


def _sheet_tables(cells: SheetCells, label: str, known: Known) -> Tables:
    """Return the tables in a sheet, each knowing which of its cells are stored numbers."""
    # A CSV file that was opened with the wrong delimiter has whole lines in its first column.
    is_split = any(cell for row in cells.rows for cell in row[1:])
    lines = (
        Line(number, "\t".join(row).strip(), row if is_split else None)
        for number, row in enumerate(cells.rows, 1)
    )
    tables = _tables(lines, label, known)[0]
    for table in tables.found if is_split else ():
        table.stored_numbers = dict(enumerate(cells.is_number[table.lines - 1].T))
    return tables


def _tables(lines: Iterable[Line], label: str, known: Known) -> tuple[Tables, str]:
    """Return the tables in the lines, and the delimiter of the last one.

    Blocks of rows under the same headings make one table. Text between them gets a note.
    """
    blocks = find_blocks(lines, known, label)
    merged: list[tuple[Block, Header | None]] = []
    within: list[Line] = []
    for block in blocks.found:
        header = find_header(block, known)
        before, header_before = merged[-1] if merged else (None, None)
        if before and header_before and block.headings is before.headings:
            header = with_new_units(header_before, block, known) or _unless_a_remark(header, block)
        if before and _continues(block, header, before, header_before):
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
    """Return the header of a block within a table, or None if it is more likely a remark.

    Unknown words start a new table only if there is one for each column, and they are no sentence.
    """
    line = next((line for line in block.above if header and line.number == header.line), None)
    cells = line.split(block.delimiter) if line else []
    return header if filled_width(cells) == block.width and not is_sentence(cells) else None


def _continues(
    block: Block, header: Header | None, before: Block, header_before: Header | None
) -> bool:
    """Return whether a block's rows belong to the table of the block before it."""
    if block.delimiter != before.delimiter:
        return False
    if header is None:
        return bool(block.headings) == bool(before.headings) and block.width == before.width
    # Text above the same headings may name another channel or another device.
    return (
        header_before is not None
        and header.headings == header_before.headings
        and block.above[0].number == header.line
    )


def _with_all_rows(head: Table, text: str, delimiter: str, known: Known) -> Table | None:
    """Return the table `head`, found in the first lines of `text`, with all its rows.

    The result is None unless polars can read the rest exactly as the line-by-line reader would.
    """
    body = text.split("\n", int(head.lines[0]) - 1)[-1]
    is_quoted_oddly = f'{delimiter} "' in body or f"'{delimiter}" in body or "'\n" in body
    if delimiter == " " or is_quoted_oddly or not polars_is_safe():
        return None
    # The search for comment lines is slow, so it is made only if there is a comment sign.
    if any(mark in body for mark in "#!/%") and re.search(r'^[ "]*[#!/%]', body, re.M):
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
    """Return whether every row has values, none is a summary, and no reading is a word."""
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


def pick_by_name(wanted: str, names: list[str], missing: str) -> str:
    """Return the name that `wanted` picks, in any letter case or by its number from 1.

    If it picks none, the refusal starts with the words `missing`.
    """
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"{missing} '{wanted}'. {suggest(wanted, names)}")
