"""Step three: which of a block's rows are data, and those rows as a table."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bilinear.errors import InputError, listing
from bilinear.tables.blocks import Block, Known
from bilinear.tables.cells import count_values, looks_numeric
from bilinear.tables.header import Header
from bilinear.tables.table import Table

_SUMMARY = re.compile(
    r"(mean|average|avg|median|std|st\.? ?dev|std\.? ?(dev|err)\w*|s\.?d|"
    r"standard (deviation|error)|"
    r"sigma|σ|variance|min(imum)?|max(imum)?|total|sum|count|mittelwert|mittel|standardabweichung|"
    r"summe|moyenne|[ée]cart[- ]type|平均値?|標準偏差)( value)?[.:]?( ?\(.*\))?",
    re.I,
)


def is_summary(cell: str) -> bool:
    return len(cell) < 40 and bool(_SUMMARY.fullmatch(cell.strip()))


def row_ranges(numbers: Sequence[int]) -> str:
    """'row 7', or 'rows 3-9, 12'."""
    runs = [
        [n for _, n in run]
        for _, run in itertools.groupby(enumerate(numbers), lambda x: x[1] - x[0])
    ]
    spans = (str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
    return f"row{'s' * (len(numbers) > 1)} {listing(spans)}"


def table_of(block: Block, header: Header | None, known: Known, label: str) -> Table:
    headings = header.headings if header else [""] * block.width
    width, notes = len(headings), []
    summaries = _summary_rows(block, headings, known)
    kept = [row for row in block.rows if row[0] not in summaries]
    if summaries:
        notes.append(
            f"{Path(label).name}: A summary or a footer is not read: {row_ranges(list(summaries))} "
            f"({listing(dict.fromkeys(repr(text) for text in summaries.values()), 3)})."
        )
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


def _summary_rows(block: Block, headings: list[str], known: Known) -> dict[int, str]:
    """By row number, the label of each row that is a statistic of the others, or a footer."""
    first = block.rows[0][1]
    lead = next((i for i, cell in enumerate(first) if cell.strip()), 0)
    counted_rows = looks_numeric(first[lead])
    is_index = counted_rows and not known(headings[min(lead, len(headings) - 1)])
    # A word that the first row has too, such as a meter's "MIN" or "AVG" setting, marks no summary.
    settings = {i for i, cell in enumerate(first) if is_summary(cell)}
    found, apart = {}, False
    for number, cells in block.rows[1:]:
        own = cells[lead].strip() if lead < len(cells) else ""
        apart = number in block.after_gap or apart
        if counted_rows and lead == 0 and looks_numeric(own):
            apart = False
            continue
        labels = [
            c.strip()
            for i, c in enumerate(cells[: lead + 2])
            if i not in settings and is_summary(c)
        ]
        is_word = bool(own) and not count_values([own])
        short = sum(bool(cell.strip()) for cell in cells) <= 2 < len(headings)
        if (
            labels
            or (is_word and counted_rows and (is_index or short))
            or (is_index and apart and not own)
        ):
            found[number] = labels[0] if labels else own[:30]
    return found
