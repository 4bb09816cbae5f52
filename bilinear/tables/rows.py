"""Step three: which of a block's rows are data, and those rows as a table."""

import numpy as np

from bilinear.errors import InputError, listing
from bilinear.notes import Read
from bilinear.tables.blocks import Block, Known
from bilinear.tables.header import Header
from bilinear.tables.summaries import summary_rows
from bilinear.tables.table import Table


def table_of(block: Block, header: Header | None, known: Known, label: str) -> Table:
    headings = header.headings if header else [""] * block.width
    width, notes = len(headings), list[str]()
    dropped = summary_rows(block, headings, known)
    kept = [row for row in block.rows if row[0] not in dropped]
    for kind, proven in ((Read.summary, True), (Read.footer, False)):
        if rows := [number for number, row in dropped.items() if row.proven == proven]:
            labels = listing(dict.fromkeys(repr(dropped[number].label) for number in rows), 3)
            notes.append(kind(label, rows=rows, labels=labels))
    for number, cells in kept:
        if len(cells) != width:
            _check_width(cells, headings, block.delimiter, f"{label}, row {number}")
            cells.extend([""] * (width - len(cells)))
    columns = [[cells[i] for _, cells in kept] for i in range(width)]
    lines = np.array([number for number, _ in kept])
    preamble = "\n".join(
        line.text for line in block.above if not header or line.number < header.line
    )
    table = Table(label, headings, header.line if header else 0, columns, lines, preamble, notes)
    above = [line for line in block.above if header and line.number == header.line - 1]
    if above and block.delimiter != " ":
        table.titles = [cell.strip() for cell in above[0].split(block.delimiter)]
    table.commas_in_numbers = any("," in "".join(column) for column in columns)
    return table


def _check_width(cells: list[str], headings: list[str], delimiter: str, place: str) -> None:
    width = len(headings)
    start = f"{place}: The row has {len(cells)} cells and the table"
    if any(cell.strip() for cell in cells[width:]):
        named = max((i + 1 for i, heading in enumerate(headings) if heading), default=width)
        raise InputError(
            f"{start} {named} columns. Quote any name or number that holds the separator."
        )
    if delimiter == " " and any(headings[len(cells) :]):
        raise InputError(
            f"{start} {width} columns. Fill the gap with nan, or save the table with commas."
        )
