"""The blocks of rows in a file, each with its delimiter and the headings above it.

A line's reading cells decide whether it is a row. Its labels do not.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from bilinear.base.errors import InputError
from bilinear.io.tables.cells import (
    DELIMITERS,
    Line,
    count_mistyped,
    count_numbers,
    count_values,
    looks_numeric,
)

Known = Callable[[str], Literal["reading", "label"] | None]
"""What stands under a heading: part of a reading, something else, or None if it is not known."""
Row = tuple[int, list[str]]
_RULE = re.compile(r"[-=_+:*,;|\s\"]*")
# A spreadsheet's error, such as #N/A, is no comment. Nor is '#' and digits alone.
COMMENT = re.compile(r"""\s*"?(?:#(?!N/?A\b|[A-Z/0]+[!?]|\d+(?:"? *[,;|\t]| +[-+\d]))|!|//|%)+""")
_UNIT = re.compile(r"[#%!]? ?[(\[]?\w?(hz|ohms?|ω|deg|°|rad)[)\]]?|[(\[]?[pnuµμm][FHS][)\]]?", re.I)
_NAME_HEADING = re.compile(
    r"(standard|lab|laboratory|artefact|device|dut|sample|part|serial)[ _]?(name|id|no\.?|number)?"
    r"|name|label|id|s/?n",
    re.I,
)
_DASHES = re.compile(r"-{1,6}|\*{1,8}")
"""As a display shows no reading. A longer run is a line drawn across the table."""
_OF_A_SENTENCE = re.compile(r"and|the|is|are|was|were|with|for|und|et|\S*[,:;]|\*+")
_PREFIXED_UNIT = re.compile(r"\b[pnuµμmkKMG](?:[FHS]|Hz|[oO]hms?|Ω)\b")
_MOST_TEXT_LINES = 20_000
_MOST_LINES_ABOVE = 40
_ROWS_COMPARED = 3
"""The first row may lack its reading, and so be shorter than the headings."""
_UNITS_LABEL = re.compile(r"^[#%!/*]*\s*((units?|einheit(en)?)\b:?)?\s*", re.I)
_SHORT_UNIT = re.compile(r"[(\[]?(1|[^\d\s:=]{0,3})[)\]]?")


@dataclass
class Block:
    delimiter: str
    width: int
    headings: list[str]
    """The known headings above it, or above a block that it goes on from. Else empty."""
    readings: list[int]
    """The columns that those headings give to the reading."""
    above: list[Line] = field(default_factory=list)
    """The lines of text since the block before."""
    rows: list[Row] = field(default_factory=list)
    has_begun: bool = False
    """Its first row is settled."""

    def reading_cells(self, cells: list[str]) -> list[str]:
        return [cells[i] for i in self.readings if i < len(cells)]


@dataclass
class Blocks:
    found: list[Block] = field(default_factory=list)
    commented: list[int] = field(default_factory=list)
    """The numbers of the lines that are rows behind a comment sign."""
    below: list[Line] = field(default_factory=list)
    """The text after the last block."""


def find_blocks(lines: Iterable[Line], known: Known, label: str) -> Blocks:
    result, gap = Blocks(), False
    awaited: Block | None = None  # It has its headings, and no row yet.
    displaced: Block | None = None  # It was awaited before, and may be again.
    rulings: set[str] = set()
    for line in lines:
        last = result.found[-1] if result.found else None
        current = awaited or last
        if _RULE.fullmatch(line.text) and (
            line.text in rulings or not _is_row_of_dashes(line, current)
        ):
            rulings |= {line.text} if "--" in line.text else set()
            gap = True
            continue
        comment = None if _has_name_first(line, current) else COMMENT.match(line.text)
        cells = line.split(last.delimiter, last.width) if last and not comment else []
        if last and not result.below and _is_row(cells, last, gap, known):
            _add_row(last, line, cells, label)
        elif not _has_reading(line, current) and (headed := _under_headings(line, known)):
            awaited, displaced = headed, awaited
            result.below.append(line)
        elif comment and _is_commented_row(line, comment.end(), current):
            result.commented.append(line.number)
        elif not comment and (block := _begun_by(line, awaited, last)):
            if awaited and _is_remark(awaited, block, line, displaced or last, known):
                block = _begun_by(line, displaced, last) or block
            _take_rows(block, line, result.below, known, label)
            result.found.append(block)
            result.below, awaited, displaced = [], None, None
        else:
            result.below.append(line)
        if len(result.below) > _MOST_TEXT_LINES:
            raise InputError(
                f"{label}, row {line.number}: {_MOST_TEXT_LINES:,} lines hold no row of numbers. "
                "Give a file with a header row, and rows of numbers below it."
            )
        gap = False
    return result


def count_known(cells: Iterable[str], known: Known) -> int:
    return sum(known(cell) is not None for cell in cells)


def is_units(cells: list[str]) -> bool:
    has_ratio = any(cell.strip(" ()[]") in ("%", "ppm") for cell in cells[1:])
    has_unit = has_ratio or any(_UNIT.fullmatch(cell.strip()) for cell in cells)
    return has_unit and count_numbers(cells) < 2


def filled_width(cells: list[str]) -> int:
    """The width without trailing empty cells."""
    return max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)


def heading_splits(line: Line) -> list[tuple[str, list[str]]]:
    """Each way that a line of headings may divide, with its delimiter."""
    if line.cells is not None:
        return [("", line.cells)]
    text = line.text.strip(" ")
    if text.count('"') == 2 and text[0] == text[-1] == '"':  # All stand in one quoted cell.
        line = Line(line.number, text[1:-1])
    splits = [(delimiter, line.split(delimiter)) for delimiter in DELIMITERS]
    return [*splits, (" ", re.split(r"\s{2,}|\t", line.text.strip()))]


def _under_headings(line: Line, known: Known) -> Block | None:
    """The block that the line heads, if it has two or more known headings."""
    options = [(count_known(cells[:200], known), d, cells) for d, cells in heading_splits(line)]
    score, delimiter, cells = max(options, key=lambda option: option[0])
    # In aligned columns, the single words of "Impedance R/Ohm" are known too, but are no headings.
    if delimiter == " " and options[-1][0] >= 3:
        score, delimiter, cells = options[-1]
    if score < 2 or count_numbers(cells) >= 2:
        return None
    readings = [i for i, cell in enumerate(cells) if known(cell) == "reading"]
    return Block(delimiter, len(cells), cells, readings)


def _has_reading(line: Line, block: Block | None) -> bool:
    if block is None or not block.readings:
        return False
    cells = line.split(block.delimiter, block.width)
    own = [cell for cell in block.reading_cells(cells) if cell.strip()]
    is_partial = len(cells) == block.width and 0 < count_values(own) == len(own)
    return (count_values(own) >= 2 or is_partial) and not is_units(own)


def has_names_first(headings: list[str]) -> bool:
    return bool(headings and _NAME_HEADING.fullmatch(headings[0].strip()))


def _has_name_first(line: Line, block: Block | None) -> bool:
    """Under a heading of names, a name may start with a comment sign. For '#', see `rows`."""
    if not (block and re.match(r'[ "]*(!|%|//|#[^\s#])', line.text)):
        return False
    if line.text.lstrip(' "').startswith("#"):
        is_narrow = len(line.split(block.delimiter, block.width)) < filled_width(block.headings)
        if is_narrow or (block.rows and not block.rows[0][1][0].lstrip().startswith("#")):
            return False
    return has_names_first(block.headings) and _has_reading(line, block)


def _is_row_of_dashes(line: Line, block: Block | None) -> bool:
    """Return whether each cell shows no reading, as against a line that is drawn."""
    if block is None or not line.text.strip():
        return False
    cells = [cell.strip() for cell in line.split(block.delimiter)]
    filled = list(filter(None, cells))
    if not (2 <= len(filled) <= block.width <= len(cells) and all(map(_DASHES.fullmatch, filled))):
        return False
    is_as_wide = list(map(len, cells)) == [len(heading.strip()) for heading in block.headings]
    # Just under the headings they may be an underline, or a row of units that says "none".
    belongs_to_headings = is_as_wide or block.delimiter in ("|", " ") or set(filled) == {"-"}
    return bool(block.rows) or not belongs_to_headings


def is_sentence(cells: list[str]) -> bool:
    """Return whether a cell is a word, or ends in a mark, that only running text has."""
    return any(_OF_A_SENTENCE.fullmatch(cell) for cell in cells)


def _is_remark(
    awaited: Block, begun: Block, line: Line, before: Block | None, known: Known
) -> bool:
    """Return whether what passed for headings is a sentence that merely names some quantities.

    It has other words too, and does not divide as the row in `line` does. `begun` is the block of
    that row under it, and `before` has the headings that it displaced.
    """
    words = [word for word in awaited.headings if word.strip(" #%!")]
    width = filled_width(line.split(begun.delimiter))
    if count_known(words, known) == len(words):
        return False
    if before is None or not before.headings:
        return awaited.delimiter == " " and len(words) > width and is_sentence(words)
    # One that names another unit may mean that the rows below it are in that unit.
    new, old = (set(_PREFIXED_UNIT.findall(" ".join(one))) for one in (words, before.headings))
    fits = awaited.delimiter == begun.delimiter and len(words) == width and not is_sentence(words)
    return not fits and new <= old and filled_width(before.headings) == width


def _mostly_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return count_numbers(filled) >= 2 and count_values(filled) >= len(filled) / 2 + 0.5


def _is_row(cells: list[str], block: Block, gap: bool, known: Known) -> bool:
    if not block.headings:
        # Of runs side by side, the last may end early.
        may_be_short = block.delimiter != " " and not gap and len(cells) == len(block.rows[0][1])
        width, filled = filled_width(cells), [cell for cell in cells if cell.strip()]
        is_alike = width == block.width or (may_be_short and 0 < width < block.width)
        if not is_alike or count_numbers(cells) >= 2 or count_values(filled) == len(filled):
            return is_alike
        if count_values(filled) + count_mistyped(filled) == len(filled):
            return True
        # A word beside a number is a setting above the rows, but among them it is a bad cell.
        return block.has_begun and block.delimiter != " " and not gap and count_numbers(cells) > 0
    if len(cells) < 2 or (gap and filled_width(cells) > block.width):
        return False
    if any(map(looks_numeric, own := block.reading_cells(cells))):
        return True
    has_value = count_values(own) or count_mistyped(own)
    # A row of a data sheet may fill one cell only.
    if own and not own[0].strip() and len(cells) >= block.width:
        has_value = has_value or any(re.match(r"\W{0,2}\d[\d.,]* ?(%|ppm)", cell) for cell in own)
    has_value = has_value or (count_values(cells) and count_known(cells, known) < 2)
    return bool(has_value) and not is_units(own)


def _add_row(block: Block, line: Line, cells: list[str], label: str) -> None:
    if '"' in line.text and line.has_open_quote:
        raise InputError(f"{label}, row {line.number}: A quotation mark is not closed. Close it.")
    block.rows.append((line.number, cells))


def _take_rows(block: Block, line: Line, above: list[Line], known: Known, label: str) -> None:
    """The line, and the rows just above it that held too little to begin the block."""
    _add_row(block, line, line.split(block.delimiter, block.width), label)
    while above and not COMMENT.match(above[-1].text):
        cells = above[-1].split(block.delimiter, block.width)
        if _under_headings(above[-1], known) or not _is_row(cells, block, False, known):
            break
        _add_row(block, above.pop(), cells, label)
    block.above, block.has_begun = above, True
    block.rows.reverse()


def _is_commented_row(line: Line, start: int, block: Block | None) -> bool:
    cells = line.cells and [cell.lstrip("#!/% ") for cell in line.cells]
    bare = Line(line.number, line.text[start:], cells)
    delimiters = [block.delimiter] if block and block.rows else bare.delimiters
    return _has_reading(bare, block) or any(_mostly_numbers(bare.split(d)) for d in delimiters)


def _begun_by(line: Line, awaited: Block | None, last: Block | None) -> Block | None:
    """The block that this line would begin, if it is a row."""
    if awaited and awaited.delimiter != " ":
        cells = line.split(awaited.delimiter)
        fewest = 1 if len(cells) == awaited.width else 2
        if count_values(cells) >= fewest and not is_units(awaited.reading_cells(cells) or cells):
            return awaited
    splits = {delimiter: line.split(delimiter) for delimiter in line.delimiters}
    # Spaces inside a cell mean that commas are decimal marks, and spaces the delimiter.
    if any(re.search(r"\d +[-+]?\d", cell) and looks_numeric(cell) for cell in splits.get(",", ())):
        del splits[","]
    delimiter = max(
        splits, key=lambda d: (count_numbers(splits[d]) >= 2 and d != " ", count_numbers(splits[d]))
    )
    cells = splits[delimiter]
    width, has_numbers = filled_width(cells), count_numbers(cells) >= 2
    if awaited and has_numbers:
        fits = awaited.delimiter == delimiter == " "
        fits = fits and len(line.split(" ", awaited.width)) <= awaited.width
        return replace(awaited, delimiter=delimiter, width=awaited.width if fits else width)
    if awaited and len(under := line.split(awaited.delimiter)) == awaited.width:
        own = awaited.reading_cells(under)
        if 0 < count_mistyped(own) == len(own) - count_values(own):
            return awaited
    if last and last.headings:
        first = last.rows[0][1]
        is_alike = has_numbers and (last.delimiter, filled_width(first)) == (delimiter, width)
        if is_alike or (_has_reading(line, last) and len(line.split(last.delimiter)) == len(first)):
            return replace(last, rows=[], has_begun=False)
    return Block(delimiter, width, [], []) if _mostly_numbers(cells) else None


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
