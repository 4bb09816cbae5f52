"""Step one: the blocks of numeric rows in a file, each with its own delimiter."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from bilinear.errors import InputError
from bilinear.tables.cells import count_numbers, count_values, looks_numeric
from bilinear.tables.lines import DELIMITERS, Line

Known = Callable[[str], bool]
"""Whether a heading means anything."""
Row = tuple[int, list[str]]
_RULE = re.compile(r"[-=_+:*,;|\s\"]*")
_COMMENT = re.compile(r"""\s*"?(?:#(?!N/?A\b|[A-Z/0]+[!?])|!|//|%)+""")
_UNIT = re.compile(r"[#%!]? ?[(\[]?\w?(hz|ohms?|ω|deg|°|rad)[)\]]?|[(\[]?[pnuµμm][FHS][)\]]?", re.I)
_NAME_HEADING = re.compile(
    r"((standard|lab|laboratory|artefact|device|dut|sample|part)[ _]?(name|id)?|name|label)", re.I
)
_MOST_TEXT_LINES = 20_000


@dataclass
class Block:
    delimiter: str
    above: list[Line]
    """The lines of text since the block before."""
    headed: bool
    """Known headings stand above it, or above a block that it goes on from."""
    width: int
    rows: list[Row] = field(default_factory=list)
    after_gap: set[int] = field(default_factory=set)
    """The numbers of the rows that follow an empty line."""


@dataclass
class Blocks:
    found: list[Block] = field(default_factory=list)
    commented: list[int] = field(default_factory=list)
    """The numbers of the lines that are rows of numbers behind a comment sign."""
    below: list[Line] = field(default_factory=list)
    """The text after the last block."""


def find_blocks(lines: Iterable[Line], known: Known, label: str) -> Blocks:
    result, gap = Blocks(), False
    heading: tuple[str, int] | None = None
    names_lead: str | None = None  # the delimiter, under headings that start with a column of names
    for line in lines:
        if _RULE.fullmatch(line.text):
            gap = True
            continue
        last = result.found[-1] if result.found else None
        comment = _COMMENT.match(line.text)
        if comment and names_lead is not None and _is_named_row(line.split(names_lead)):
            comment = None
        cells = line.split(last.delimiter, last.width) if last and not comment else []
        if last and not result.below and _continues(cells, last, gap, known):
            _add_row(last, line, cells, gap, label)
        elif found := _heading_delimiter(line, known):
            heading = found
            names_lead = found[0] if holds_names(line.split(found[0])[0]) else None
            result.below.append(line)
        elif comment and _is_commented_row(line, comment.end(), last):
            result.commented.append(line.number)
        elif not comment and (block := _starts(line, heading, last, result.below)):
            _add_row(block, line, line.split(block.delimiter, block.width), False, label)
            result.found.append(block)
            result.below, heading = [], None
        elif not (comment and _is_remark(line, last, result.below)):
            result.below.append(line)
        if len(result.below) > _MOST_TEXT_LINES:
            raise InputError(
                f"{label}, row {line.number}: {_MOST_TEXT_LINES:,} lines hold no row of numbers. "
                "Give a file with a header row, and rows of numbers below it."
            )
        gap = False
    return result


def holds_names(heading: str) -> bool:
    """Whatever stands under such a heading is a name, even '#1' or 'Max'."""
    return bool(_NAME_HEADING.fullmatch(heading.strip()))


def _is_named_row(cells: list[str]) -> bool:
    return count_values(cells[1:]) >= 2


def is_units(cells: list[str]) -> bool:
    return any(_UNIT.fullmatch(cell.strip()) for cell in cells) and count_numbers(cells) < 2


def _filled(cells: list[str]) -> int:
    """The width without trailing empty cells."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _mostly_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return count_numbers(filled) >= 2 and count_values(filled) >= len(filled) / 2 + 0.5


def _continues(cells: list[str], block: Block, gap: bool, known: Known) -> bool:
    if not block.headed:
        # Of runs side by side, the last may end early.
        has_gap = block.delimiter != " " and not gap and len(cells) == len(block.rows[0][1])
        is_alike = _filled(cells) == block.width or (has_gap and _filled(cells) < block.width)
        return is_alike and _mostly_numbers(cells)
    if len(cells) < 2 or (gap and _filled(cells) > block.width):
        return False
    if len(cells) > 2 and looks_numeric(cells[1]) and looks_numeric(cells[2]):
        return True
    return count_values(cells) > 0 and sum(map(known, cells)) < 2


def _add_row(block: Block, line: Line, cells: list[str], gap: bool, label: str) -> None:
    if '"' in line.text and line.has_open_quote:
        raise InputError(f"{label}, row {line.number}: A quotation mark is not closed. Close it.")
    block.rows.append((line.number, cells))
    if gap:
        block.after_gap.add(line.number)


def heading_splits(line: Line) -> list[tuple[str, list[str]]]:
    """Each way that a line of headings may divide, with its delimiter."""
    if line.cells is not None:
        return [("", line.cells)]
    text = line.text.strip(" ")
    if text.count('"') == 2 and text[0] == text[-1] == '"':  # all of them in one quoted cell
        line = Line(line.number, text[1:-1])
    splits = [(delimiter, line.split(delimiter)) for delimiter in DELIMITERS]
    return [*splits, (" ", re.split(r"\s{2,}|\t", line.text.strip()))]


def _heading_delimiter(line: Line, known: Known) -> tuple[str, int] | None:
    """The delimiter and the width, if the line has two or more known headings."""
    options = [(sum(map(known, cells[:200])), d, cells) for d, cells in heading_splits(line)]
    score, delimiter, cells = max(options, key=lambda option: option[0])
    # In aligned columns, the single words of "Impedance R/Ohm" are known too, but are no headings.
    if delimiter == " " and options[-1][0] >= 3:
        score, delimiter, cells = options[-1]
    return (delimiter, len(cells)) if score >= 2 and count_numbers(cells) < 2 else None


def _is_commented_row(line: Line, start: int, last: Block | None) -> bool:
    bare = Line(
        line.number, line.text[start:], line.cells and [cell.lstrip("#!/% ") for cell in line.cells]
    )
    return any(
        _mostly_numbers(bare.split(d)) for d in ([last.delimiter] if last else bare.delimiters)
    )


def _is_remark(line: Line, last: Block | None, below: list[Line]) -> bool:
    """A comment among a table's rows, too short to be the headings of another."""
    return bool(
        last and last.headed and not below and _filled(line.split(last.delimiter)) < last.width
    )


def _starts(
    line: Line, heading: tuple[str, int] | None, last: Block | None, above: list[Line]
) -> Block | None:
    """The block that this line would begin, if it is a row of numbers."""
    if heading and heading[0] != " ":
        cells = line.split(heading[0])
        if count_values(cells) >= (1 if len(cells) == heading[1] else 2) and not is_units(cells):
            return Block(heading[0], above, True, heading[1])
    splits = {delimiter: line.split(delimiter) for delimiter in line.delimiters}
    # Spaces inside a cell mean that commas are decimal marks, and spaces the delimiter.
    if any(re.search(r"\d +[-+]?\d", cell) and looks_numeric(cell) for cell in splits.get(",", ())):
        del splits[","]
    delimiter = max(
        splits, key=lambda d: (count_numbers(splits[d]) >= 2 and d != " ", count_numbers(splits[d]))
    )
    cells = splits[delimiter]
    if heading and count_numbers(cells) >= 2:
        same = heading[0] == delimiter == " " and len(line.split(" ", heading[1])) <= heading[1]
        return Block(delimiter, above, True, heading[1] if same else _filled(cells))
    goes_on = (
        last
        and last.headed
        and (last.delimiter, _filled(last.rows[0][1])) == (delimiter, _filled(cells))
    )
    if last and goes_on and count_numbers(cells) >= 2:
        return Block(delimiter, above, True, last.width)
    return Block(delimiter, above, False, _filled(cells)) if _mostly_numbers(cells) else None
