"""Grouping a file's lines into blocks of rows, and finding the headings of each block.

`find_blocks` goes through the lines once. Each line is a row of the current block, a line of
headings, the first row of a new block, a row that is commented out, or other text. Only the
*reading cells* decide whether a line is a row: those under the headings of the frequency and the
measured values. Names and remarks in other columns may hold anything.

`find_header` then chooses a block's headings from the text above it, and joins any row of units to
them.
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

Known = Callable[[str], Literal["reading", "label", "key"] | None]
"""Says whether a heading is of a reading's value or of a label; None if it is not known. A key is a
label that says whose row it is: a line that fills every key is a row, even without a number."""
Row = tuple[int, list[str]]
"""A row's line number and its cells."""
_RULED_LINE = re.compile(r"[-=_+:*,;|\s\"]*")
"""A line that is blank, or that is drawn across the table."""
COMMENT = re.compile(r"""\s*"?(?:#(?!N/?A\b|[A-Z/0]+[!?]|\d+(?:"? *[,;|\t]| +[-+\d]))|!|//|%)+""")
"""The sign that starts a comment. A spreadsheet's #N/A is none, nor is a cell such as '#12'."""
_UNIT = re.compile(r"[#%!]? ?[(\[]?\w?(hz|ohms?|ω|deg|°|rad)[)\]]?|[(\[]?[pnuµμm][FHS][)\]]?", re.I)
_NAME_HEADING = re.compile(
    r"(standard|lab|laboratory|artefact|device|dut|sample|part|serial)[ _]?(name|id|no\.?|number)?"
    r"|name|label|id|s/?n",
    re.I,
)
_DASHES = re.compile(r"-{1,6}|\*{1,8}")
"""How a display shows that it has no reading. A longer run is a drawn line."""
_SENTENCE_WORD = re.compile(r"and|the|is|are|was|were|with|for|und|et|\S*[,:;]|\*+")
_PREFIXED_UNIT = re.compile(r"\b[pnuµμmkKMG](?:[FHS]|Hz|[oO]hms?|Ω)\b")
_MOST_TEXT_LINES = 20_000
"""After so many lines without a row, the file is refused, rather than searched at length."""
_MOST_LINES_ABOVE = 40
"""The headings are looked for within so many lines above the first row."""
_MOST_WORDS_IN_KEY = 6
"""A laboratory's name has no more words than this. A longer cell is a remark."""
_ROWS_COMPARED = 3
"""Headings are compared with the fullest of so many rows, as the first may lack its reading."""
_MOST_HEADINGS = 200
"""Only so many cells of a line are tried as headings, which keeps a very wide line quick."""
_UNITS_LABEL = re.compile(r"^[#%!/*]*\s*((units?|einheit(en)?)\b:?)?\s*", re.I)
_SHORT_UNIT = re.compile(r"[(\[]?(1|[^\d\s:=]{0,3})[)\]]?")


@dataclass
class Block:
    """A run of rows that have the same delimiter and columns."""

    delimiter: str
    width: int
    """The number of columns."""
    headings: list[str]
    """The known headings above it, or above the block that it continues. Otherwise empty."""
    readings: list[int]
    """The indices of the columns that those headings give to the reading."""
    above: list[Line] = field(default_factory=list)
    """The lines of text since the block before."""
    rows: list[Row] = field(default_factory=list)
    has_begun: bool = False
    """Its first row is settled, so a doubtful line now stands among the rows and not above."""
    keys: list[int] = field(default_factory=list)
    """The indices of the columns that say whose row it is."""

    def reading_cells(self, cells: list[str]) -> list[str]:
        return [cells[i] for i in self.readings if i < len(cells)]


@dataclass
class Blocks:
    """All the blocks of a file, and the lines that belong to none of them."""

    found: list[Block] = field(default_factory=list)
    commented: list[int] = field(default_factory=list)
    """The numbers of the lines that are rows behind a comment sign."""
    below: list[Line] = field(default_factory=list)
    """The text after the last block."""


def count_known(cells: Iterable[str], known: Known) -> int:
    """Return how many of the cells are known headings."""
    return sum(known(cell) is not None for cell in cells)


def is_units(cells: list[str]) -> bool:
    """Return whether the cells look like a row of units, such as ',kHz,ohm'."""
    has_ratio = any(cell.strip(" ()[]") in ("%", "ppm") for cell in cells[1:])
    has_unit = has_ratio or any(_UNIT.fullmatch(cell.strip()) for cell in cells)
    return has_unit and count_numbers(cells) < 2


def is_sentence(cells: list[str]) -> bool:
    """Return whether a cell is a word, or ends in a mark, that only running text has."""
    return any(_SENTENCE_WORD.fullmatch(cell) for cell in cells)


def has_names_first(headings: list[str]) -> bool:
    """Return whether the first column is headed as one of names or serial numbers."""
    return bool(headings and _NAME_HEADING.fullmatch(headings[0].strip()))


def filled_width(cells: list[str]) -> int:
    """Return the number of cells, not counting empty ones at the end."""
    return max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)


def heading_splits(line: Line) -> list[tuple[str, list[str]]]:
    """Return each way in which a line of headings may divide, as (delimiter, cells)."""
    if line.cells is not None:
        return [("", line.cells)]
    text = line.text.strip(" ")
    if text.count('"') == 2 and text[0] == text[-1] == '"':  # All stand in one quoted cell.
        line = Line(line.number, text[1:-1])
    splits = [(delimiter, line.split(delimiter)) for delimiter in DELIMITERS]
    return [*splits, (" ", re.split(r"\s{2,}|\t", line.text.strip()))]


def find_blocks(lines: Iterable[Line], known: Known, label: str) -> Blocks:
    """Sort a file's lines into blocks of rows. `label` names the file in a refusal."""
    result, after_gap = Blocks(), False
    # A line of headings opens a block that awaits its first row. If a later line of headings
    # proves to be a remark, the block that it displaced is taken up again.
    awaited: Block | None = None
    displaced: Block | None = None
    drawn_lines: set[str] = set()
    for line in lines:
        last = result.found[-1] if result.found else None
        current = awaited or last
        if _RULED_LINE.fullmatch(line.text) and (
            line.text in drawn_lines or not _is_row_of_dashes(line, current)
        ):
            drawn_lines |= {line.text} if "--" in line.text else set()
            after_gap = True
            continue
        comment = None if _has_name_first(line, current) else COMMENT.match(line.text)
        cells = line.split(last.delimiter, last.width) if last and not comment else []
        if last and not result.below and _is_row(cells, last, after_gap, known):
            _add_row(last, line, cells, label)
        elif not _has_reading(line, current) and (headed := _block_headed_by(line, known)):
            awaited, displaced = headed, awaited
            result.below.append(line)
        elif comment and _is_commented_row(line, comment.end(), current):
            result.commented.append(line.number)
        elif not comment and (block := _block_begun_by(line, awaited, last)):
            if awaited and _is_remark(awaited, block, line, displaced or last, known):
                block = _block_begun_by(line, displaced, last) or block
            _add_first_rows(block, line, result.below, known, label)
            result.found.append(block)
            result.below, awaited, displaced = [], None, None
        else:
            result.below.append(line)
        if len(result.below) > _MOST_TEXT_LINES:
            raise InputError(
                f"{label}, row {line.number}: {_MOST_TEXT_LINES:,} lines hold no row of numbers. "
                "Give a file with a header row, and rows of numbers below it."
            )
        after_gap = False
    return result


def _block_headed_by(line: Line, known: Known) -> Block | None:
    """Return an empty block under this line, if the line has two or more known headings."""
    options = [
        (count_known(cells[:_MOST_HEADINGS], known), d, cells) for d, cells in heading_splits(line)
    ]
    score, delimiter, cells = max(options, key=lambda option: option[0])
    # In aligned columns, the single words of "Impedance R/Ohm" are known too, but are no headings.
    if delimiter == " " and options[-1][0] >= 3:
        score, delimiter, cells = options[-1]
    if score < 2 or count_numbers(cells) >= 2:
        return None
    readings = [i for i, cell in enumerate(cells) if known(cell) == "reading"]
    keys = [i for i, cell in enumerate(cells) if known(cell) == "key"]
    return Block(delimiter, len(cells), cells, readings, keys=keys)


def _has_reading(line: Line, block: Block | None) -> bool:
    """Return whether the line holds values in the block's reading columns."""
    if block is None or not block.readings:
        return False
    cells = line.split(block.delimiter, block.width)
    own = [cell for cell in block.reading_cells(cells) if cell.strip()]
    is_partial = len(cells) == block.width and 0 < count_values(own) == len(own)
    return (count_values(own) >= 2 or is_partial) and not is_units(own)


def _has_name_first(line: Line, block: Block | None) -> bool:
    """Return whether the line is a row whose name merely starts with a comment sign.

    A name may start with '#' only if that of the block's first row does. `rows` then checks that
    all of them do.
    """
    if not (block and re.match(r'[ "]*(!|%|//|#[^\s#])', line.text)):
        return False
    if line.text.lstrip(' "').startswith("#"):
        is_narrow = len(line.split(block.delimiter, block.width)) < filled_width(block.headings)
        if is_narrow or (block.rows and not block.rows[0][1][0].lstrip().startswith("#")):
            return False
    return has_names_first(block.headings) and _has_reading(line, block)


def _is_row_of_dashes(line: Line, block: Block | None) -> bool:
    """Return whether the line is a row that shows dashes for no reading, and not a drawn line."""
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


def _is_remark(
    awaited: Block, begun: Block, line: Line, before: Block | None, known: Known
) -> bool:
    """Return whether the `awaited` headings are a sentence that merely names some quantities.

    Such a sentence has other words too, and does not divide as the row in `line` does. `begun` is
    the block that this row began, and `before` is the one whose headings the sentence displaced.
    """
    words = [word for word in awaited.headings if word.strip(" #%!")]
    width = filled_width(line.split(begun.delimiter))
    if count_known(words, known) == len(words):
        return False
    if before is None or not before.headings:
        return awaited.delimiter == " " and len(words) > width and is_sentence(words)
    # A line that names another unit may mean that the rows below it are in that unit.
    new, old = (set(_PREFIXED_UNIT.findall(" ".join(one))) for one in (words, before.headings))
    fits = awaited.delimiter == begun.delimiter and len(words) == width and not is_sentence(words)
    return not fits and new <= old and filled_width(before.headings) == width


def _mostly_numbers(cells: list[str]) -> bool:
    """Return whether the cells have two or more numbers, and most filled ones are values."""
    filled = [cell for cell in cells if cell.strip()]
    return count_numbers(filled) >= 2 and count_values(filled) >= len(filled) / 2 + 0.5


def _is_row(cells: list[str], block: Block, after_gap: bool, known: Known) -> bool:
    """Return whether the cells are a row of the block. `after_gap` follows a blank line."""
    if not block.headings:
        return _is_row_without_headings(cells, block, after_gap)
    if len(cells) < 2 or (after_gap and filled_width(cells) > block.width):
        return False
    if any(map(looks_numeric, own := block.reading_cells(cells))):
        return True
    has_value = count_values(own) or count_mistyped(own)
    # A row of a data sheet may fill one cell only.
    if own and not own[0].strip() and len(cells) >= block.width:
        has_value = has_value or any(re.match(r"\W{0,2}\d[\d.,]* ?(%|ppm)", cell) for cell in own)
    has_value = has_value or (count_values(cells) and count_known(cells, known) < 2)
    is_named = not after_gap and _fills_the_keys(cells, block) and count_known(cells, known) < 2
    return bool(has_value or is_named) and not is_units(own)


def _fills_the_keys(cells: list[str], block: Block) -> bool:
    """Return whether the line has all its cells, and a name in each of the block's key columns."""
    if not block.keys or len(cells) < block.width or block.delimiter == " ":
        return False
    each = [cells[i].split() for i in block.keys]
    return all(0 < len(words) <= _MOST_WORDS_IN_KEY and not is_sentence(words) for words in each)


def _is_row_without_headings(cells: list[str], block: Block, after_gap: bool) -> bool:
    """Return whether the cells are like the block's other rows, in width and in holding values."""
    is_unbroken = block.delimiter != " " and not after_gap
    # Of runs side by side, the last may end early.
    may_be_short = is_unbroken and len(cells) == len(block.rows[0][1])
    width, filled = filled_width(cells), [cell for cell in cells if cell.strip()]
    if not (width == block.width or (may_be_short and 0 < width < block.width)):
        return False
    if count_numbers(cells) >= 2 or count_values(filled) + count_mistyped(filled) == len(filled):
        return True
    # A word beside a number is a setting above the rows, but among them it is a bad cell.
    return block.has_begun and is_unbroken and count_numbers(cells) > 0


def _add_row(block: Block, line: Line, cells: list[str], label: str) -> None:
    """Add a row to the block, and refuse one in which a quotation mark stays open."""
    if '"' in line.text and line.has_open_quote:
        raise InputError(
            f"{label}, row {line.number}: A quotation mark is not closed. Close it.",
            id="table.open_quote",
        )
    block.rows.append((line.number, cells))


def _add_first_rows(block: Block, line: Line, above: list[Line], known: Known, label: str) -> None:
    """Start a block with this line, and any rows just above that were too sparse to start it."""
    _add_row(block, line, line.split(block.delimiter, block.width), label)
    while above and not COMMENT.match(above[-1].text):
        cells = above[-1].split(block.delimiter, block.width)
        if _block_headed_by(above[-1], known) or not _is_row(cells, block, False, known):
            break
        _add_row(block, above.pop(), cells, label)
    block.above, block.has_begun = above, True
    block.rows.reverse()


def _is_commented_row(line: Line, start: int, block: Block | None) -> bool:
    """Return whether the line would be a row without its comment sign, which ends at `start`."""
    cells = line.cells and [cell.lstrip("#!/% ") for cell in line.cells]
    bare = Line(line.number, line.text[start:], cells)
    delimiters = [block.delimiter] if block and block.rows else bare.delimiters
    return _has_reading(bare, block) or any(_mostly_numbers(bare.split(d)) for d in delimiters)


def _block_begun_by(line: Line, awaited: Block | None, last: Block | None) -> Block | None:
    """Return the block of which this line would be the first row; None if it is no row.

    That is the `awaited` block if the line fits its headings, or else a continuation of the `last`
    block, or else a new block without headings.
    """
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
    """A block's headings, and the number of the line that they are on."""

    line: int
    headings: list[str]
    unused: tuple[Line, ...] = ()
    """The lines between the headings and the rows that add nothing to them."""


def find_header(block: Block, known: Known) -> Header | None:
    """Return the headings of a block, with any units from the lines beside them.

    Of the lines above the block that fit its columns, the one with the most known headings is
    chosen. If none has two, only the nearest line can be the header.
    """
    above = block.above[-_MOST_LINES_ABOVE:]
    best: tuple[tuple[int, bool], int, list[str]] | None = None
    for index, line in enumerate(above):
        nearest = all(is_units(other.split(block.delimiter)) for other in above[index + 1 :])
        for delimiter, cells in heading_splits(line):
            headings = _laid_over_columns([cell.strip() for cell in cells], delimiter, block, known)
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


def _laid_over_columns(cells: list[str], delimiter: str, block: Block, known: Known) -> list[str]:
    """Return a heading for each of the block's columns; none if these cells do not fit them."""
    row = max((row for _, row in block.rows[:_ROWS_COMPARED]), key=count_numbers)
    width, named = filled_width(row), filled_width(cells)
    is_known = count_known(cells[:_MOST_HEADINGS], known) >= 2
    words = [cell for cell in cells if cell]
    if delimiter == "\t" and is_known and named > len(row) and len(words) == width == len(row):
        return words  # They were lined up for the eye with runs of tabs.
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
    runs = [cells[i : i + width] for i in range(min(named - width + 1, _MOST_HEADINGS))]
    runs = [run for run in runs if all(map(known, run))]
    return runs[0] if len(runs) == 1 else []


def _with_second_row(headings: list[str], line: Line, delimiter: str, known: Known) -> list[str]:
    """Return the headings joined with a line of units, or of their second halves.

    If the line is neither, they are returned as they are.
    """
    cells = [cell.strip().lstrip("#") for cell in line.split(delimiter)]
    if delimiter == " " and len(cells) != len(headings) and is_units(cells):
        # Which column lacks a unit is not known, so none can be taken as SI.
        return [f"{heading} (one of: {' '.join(cells)})" for heading in headings]
    cells += [""] * len(headings)
    pairs = list(zip(headings, cells, strict=False))
    if is_units(cells):
        return [_with_unit_below(heading, cell, known) for heading, cell in pairs]
    joined = [f"{heading} {cell}".strip() for heading, cell in pairs]
    adds = sum(bool(cell and known(both)) for cell, both in zip(cells, joined, strict=False))
    return joined if adds >= 2 else headings


def _with_unit_below(heading: str, cell: str, known: Known) -> str:
    """Return the heading with its cell from a row of units, which may be a word such as 'Real'."""
    unit = cell.strip("()[] ")
    if not unit or f"({unit})" in heading or f"[{unit}]" in heading:
        return heading
    as_unit, as_word = f"{heading} ({unit})", f"{heading} {cell}".strip()
    return as_word if known(as_word) and not known(as_unit) else as_unit


def with_new_units(header: Header, block: Block, known: Known) -> Header | None:
    """Return the headings of a table that goes on under a line of other units, such as ',nF,'.

    The result is None if there is no such line above the block.
    """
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
