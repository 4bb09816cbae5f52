"""Step two: the headings above a block of rows, which may use another delimiter."""

import re
from dataclasses import dataclass

from bilinear.reading.tables.blocks import (
    Block,
    Known,
    count_known,
    filled_width,
    heading_splits,
    is_units,
)
from bilinear.reading.tables.cells import count_numbers
from bilinear.reading.tables.lines import Line

_MOST_LINES_ABOVE = 40
_ROWS_COMPARED = 3
"""The first row may lack its reading, and so be shorter than the headings."""

_UNITS_LABEL = re.compile(r"^[#%!/*]*\s*((units?|einheit(en)?)\b:?)?\s*", re.I)
_SHORT_UNIT = re.compile(r"[(\[]?(1|[^\d\s:=]{0,3})[)\]]?")


@dataclass(frozen=True)
class Header:
    line: int
    headings: list[str]
    unused: tuple[Line, ...] = ()
    """The lines between the headings and the rows that add nothing to them."""


def find_header(block: Block, known: Known) -> Header | None:
    """The line with the most known headings that fits the rows; else the nearest that fits."""
    above = block.above[-_MOST_LINES_ABOVE:]
    best: tuple[tuple[int, bool], int, list[str]] | None = None
    for index, line in enumerate(above):
        nearest = all(is_units(other.split(block.delimiter)) for other in above[index + 1 :])
        for delimiter, cells in heading_splits(line):
            headings = _fitted([cell.strip() for cell in cells], delimiter, block, known)
            score = count_known(headings, known)
            if not headings or (score < 2 and (not nearest or count_numbers(headings))):
                continue
            if is_units(headings) and best and index == len(above) - 1 and score < 2:
                continue
            rank = (score, delimiter == block.delimiter)
            if best is None or rank > best[0] or (rank == best[0] and index > best[1]):
                best = rank, index, headings
    if best is None:
        return None
    _, index, headings = best
    if units := _units_above(above[:index], block.delimiter):
        headings = _with_second_row(headings, units, block.delimiter, known)
    unused: list[Line] = []
    for line in above[index + 1 :]:
        longer = _with_second_row(headings, line, block.delimiter, known)
        headings, unused = longer, unused if longer != headings else [*unused, line]
    return Header(above[index].number, headings, tuple(unused))


def _units_above(lines: list[Line], delimiter: str) -> Line | None:
    """Return the last of the lines if it holds nothing but units, and perhaps says so first."""
    if not lines:
        return None
    first, *rest = (cell.strip() for cell in lines[-1].split(delimiter) or [""])
    cells = [_UNITS_LABEL.sub("", first), *rest]
    if delimiter == " " and not cells[0]:
        del cells[0]
    are_short = all(is_units([cell]) or _SHORT_UNIT.fullmatch(cell) for cell in cells)
    if not (len(cells) > 1 and are_short and is_units(cells)):
        return None
    return lines[-1]._replace(cells=cells)


def with_new_units(header: Header, block: Block, known: Known) -> Header | None:
    """The headings of a table that goes on under a line of other units, such as ',nF,'."""
    for line in block.above:
        cells = [cell.strip(" #") for cell in line.split(block.delimiter)]
        own = [cell for cell in block.reading_cells(cells) if cell not in ("", "-")]
        if own and all(is_units([cell]) or known(cell) == "reading" for cell in own):
            headings = list(header.headings)
            for i, cell in enumerate(cells[: len(headings)]):
                if i in block.readings and cell in own:
                    name = re.sub(r"\s*([(\[][^(\[]*|[/,_].*)$", "", headings[i])
                    headings[i] = cell if known(cell) else f"{name} ({cell.strip('()[]')})"
            unused = tuple(other for other in block.above if other is not line)
            return Header(line.number, headings, unused)
    return None


def _fitted(cells: list[str], delimiter: str, block: Block, known: Known) -> list[str]:
    """The headings of the block's columns; none if these cells cannot be laid over them."""
    row = max((row for _, row in block.rows[:_ROWS_COMPARED]), key=count_numbers)
    width, named = filled_width(row), filled_width(cells)
    is_known = count_known(cells[:200], known) >= 2
    words = [cell for cell in cells if cell]
    if delimiter == "\t" and is_known and named > len(row) and len(words) == width == len(row):
        return words  # lined up for the eye with runs of tabs
    if delimiter == block.delimiter != " " and (is_known or named >= width):
        return cells
    if delimiter == block.delimiter == " " and is_known and named == block.width:
        return cells
    if delimiter != block.delimiter or delimiter == " ":
        indent = next((i for i, cell in enumerate(row) if cell.strip()), 0)
        words = [cell for cell in cells if cell not in ("", "#", "%", "!")]
        if len(words) == width - indent:
            return [""] * indent + words
    # Settings may stand on the same line, before and after the headings.
    runs = [cells[i : i + width] for i in range(min(named - width + 1, 200))]
    runs = [run for run in runs if all(map(known, run))]
    return runs[0] if len(runs) == 1 else []


def _with_second_row(headings: list[str], line: Line, delimiter: str, known: Known) -> list[str]:
    """With a row of units, or of the headings' second halves, that stands below them."""
    cells = [cell.strip().lstrip("#") for cell in line.split(delimiter)]
    if delimiter == " " and len(cells) != len(headings) and is_units(cells):
        # Which column lacks a unit is not known, so none can be taken as SI.
        return [f"{heading} (one of: {' '.join(cells)})" for heading in headings]
    cells += [""] * len(headings)
    joined = [f"{heading} {cell}".strip() for heading, cell in zip(headings, cells, strict=False)]
    if is_units(cells):
        units = [cell.strip("()[] ") for cell in cells]
        # A unit that the heading has already adds nothing.
        units = [
            "" if f"({u})" in h or f"[{u}]" in h else u
            for h, u in zip(headings, units, strict=False)
        ]
        each = zip(headings, units, joined, strict=False)
        return [
            h if not u else both if known(both) and not known(f"{h} ({u})") else f"{h} ({u})"
            for h, u, both in each
        ]
    adds = sum(bool(cell and known(both)) for cell, both in zip(cells, joined, strict=False))
    return joined if adds >= 2 else headings
