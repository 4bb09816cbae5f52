"""Step two: the headings above a block of rows, which may use another delimiter."""

from dataclasses import dataclass

from bilinear.tables.blocks import Block, Known, heading_splits, is_units
from bilinear.tables.cells import count_numbers
from bilinear.tables.lines import Line

_MOST_LINES_ABOVE = 40


@dataclass(frozen=True)
class Header:
    line: int
    headings: list[str]


def find_header(block: Block, known: Known) -> Header | None:
    """The line with the most known headings that fits the rows; else the nearest that fits."""
    above = block.above[-_MOST_LINES_ABOVE:]
    best: tuple[tuple[int, bool], int, list[str]] | None = None
    for index, line in enumerate(above):
        nearest = all(is_units(other.split(block.delimiter)) for other in above[index + 1 :])
        for delimiter, cells in heading_splits(line):
            headings = _fitted([cell.strip() for cell in cells], delimiter, block, known)
            score = sum(map(known, headings))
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
    for line in above[index + 1 :]:
        headings = _with_second_row(headings, line, block.delimiter, known)
    return Header(above[index].number, headings)


def _fitted(cells: list[str], delimiter: str, block: Block, known: Known) -> list[str]:
    """The headings of the block's columns; none if these cells cannot be laid over them."""
    row = block.rows[0][1]
    width = max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)
    named = max((i + 1 for i, cell in enumerate(cells) if cell), default=0)
    is_known = sum(map(known, cells[:200])) >= 2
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
        each = zip(headings, units, joined, strict=False)
        return [
            h if not u else both if known(both) and not known(f"{h} ({u})") else f"{h} ({u})"
            for h, u, both in each
        ]
    adds = sum(bool(cell) and known(both) for cell, both in zip(cells, joined, strict=False))
    return joined if adds >= 2 else headings
