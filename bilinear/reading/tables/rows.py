"""Step three: a block's rows as a table, without those that are no readings."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bilinear.arrays import Real, quiet
from bilinear.errors import InputError, listing
from bilinear.notes import Read
from bilinear.reading.tables.blocks import COMMENT, Block, Known, Row
from bilinear.reading.tables.cells import count_values, is_mistyped, last_digit, looks_numeric
from bilinear.reading.tables.header import Header
from bilinear.reading.tables.table import Table

SUMMARY = re.compile(
    r"\s*(mean|average|avg|median|std|st\.? ?dev|std\.? ?(dev|err)\w*|s\.?d|"
    r"standard (deviation|error)|"
    r"sigma|σ|variance|min(imum)?|max(imum)?|total|sum|count|mittelwert|mittel|standardabweichung|"
    r"summe|moyenne|[ée]cart[- ]type|平均値?|標準偏差)( value)?[.:]?( ?\(.{0,30}\))?\s*",
    re.I,
)
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d{1,3})?")


def table_of(block: Block, header: Header | None, known: Known, label: str) -> Table:
    headings = header.headings if header else [""] * block.width
    width, found = len(headings), defaultdict[Read, dict[int, str]](dict)
    for kind, number, text in _special_rows(block.rows, reading_columns(block, headings, known)):
        found[kind][number] = repr(text.strip()[:30])
    notes = [
        kind(label, rows=sorted(rows), labels=listing(dict.fromkeys(rows.values()), 3))
        for kind, rows in found.items()
    ]
    dropped = {number for kind in found if kind is not Read.odd_label for number in found[kind]}
    kept = [row for row in block.rows if row[0] not in dropped]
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


def reading_columns(block: Block, headings: list[str], known: Known) -> list[int]:
    """By their headings; where those name no pair, the columns that begin with a value."""
    roles = list(map(known, headings))
    if roles.count("reading") >= 2:
        return [i for i, role in enumerate(roles) if role == "reading"]
    first = next((cells for _, cells in block.rows if not cells[0].startswith("#")), [])
    each = zip(roles, first, strict=False)
    return [i for i, (role, cell) in enumerate(each) if role != "label" and count_values([cell])]


def _special_rows(rows: list[Row], readings: list[int]) -> Iterator[tuple[Read, int, str]]:
    """The kind of note, number and label of each row that is left out, or looks as if it were."""
    first, suspects = rows[0][1], dict[int, tuple[str, bool]]()
    lead = next((i for i, cell in enumerate(first) if cell.strip()), 0)
    looked_at = [
        i
        for i in range(len(first))
        if (i <= lead + 1 or i not in readings)
        and not _is_setting(cell for _, cells in rows for cell in cells[i : i + 1])
    ]
    for index, (number, cells) in enumerate(rows):
        own = "".join(cells[lead : lead + 1]).strip()
        marked = [i for i in looked_at if i < len(cells) and SUMMARY.fullmatch(cells[i])]
        if own[:1] == "#" and own[1:2].isdigit() and (lead in readings or not own[1:].isdigit()):
            yield Read.commented_out, number, own
        elif marked:
            suspects[index] = cells[marked[0]], marked[0] in readings or len(cells) < len(first)
        elif own[:1] in "!%/" and COMMENT.match(own):
            yield Read.odd_label, number, own
        elif not looks_numeric(own) and _is_footer(cells, rows, lead, readings):
            yield Read.footer, number, own
    proven = _statistics_among(rows, list(suspects), readings) if suspects else set()
    for index, (text, is_no_row) in suspects.items():
        kind = Read.summary if index in proven else Read.footer if is_no_row else Read.odd_label
        yield kind, rows[index][0], text


def _is_setting(cells: Iterator[str]) -> bool:
    """A word that the first row and all others have, such as a meter's "AVG", marks no summary."""
    first = next(cells)
    return bool(SUMMARY.fullmatch(first)) and all(cell in (first, "") for cell in cells)


def _is_footer(cells: list[str], rows: list[Row], lead: int, readings: list[int]) -> bool:
    """As 'Temperature,23.5' under numbers: one stray value at most, which no other row has."""
    own = "".join(cells[lead : lead + 1]).strip()
    is_word = any(map(str.isalpha, own)) and not (count_values([own]) or is_mistyped(own))
    if not (is_word and count_values(rows[0][1][lead : lead + 1])):
        return False
    values = [i for i in readings if count_values(cells[i : i + 1])]
    has_word = any("".join(cells[i : i + 1]).strip() for i in readings if i not in values)
    is_unlike_a_row = has_word or len(cells) != len(rows[0][1])
    return (
        is_unlike_a_row
        and len(values) < 2
        and not any(
            other is not cells and other[i : i + 1] == [cells[i]]
            for i in values
            for _, other in rows
        )
    )


@quiet
def _statistics_among(rows: list[Row], suspects: list[int], readings: list[int]) -> set[int]:
    """The suspects whose readings are one statistic of the rows just above, or of all rows."""
    printed = np.array(
        [[_as_printed("".join(cells[i : i + 1])) for i in readings] for _, cells in rows]
    ).reshape(len(rows), len(readings), 2)
    is_other = ~np.isin(np.arange(len(rows)), suspects)
    run, proven, everything = np.cumsum(is_other & ~np.roll(is_other, 1)), set(), printed[is_other]
    for index in suspects:
        just_above = printed[np.searchsorted(run, run[index]) : index]
        just_above = just_above[is_other[index - len(just_above) : index]]
        # A summary may also be of the rows at its own frequency.
        groups = (
            group[alike]
            for group in (just_above, everything)
            for alike in (slice(None), *(group[..., 0] == printed[index, :, 0]).T)
        )
        if any(len(group) and _is_statistic(printed[index], group) for group in groups):
            proven.add(index)
    return proven


def _as_printed(cell: str) -> tuple[float, float]:
    """The number, and how far it was rounded. A whole number is taken as exact."""
    match = _NUMBER.match(cell.strip().replace(",", ".").replace("−", "-"))
    if match is None:
        return np.nan, 0.0
    return float(match[0]), 0.51 * last_digit(match[0]) if match[1] else 0.0


def _is_statistic(row: Real, group: Real) -> bool:
    """Whether one statistic of the group (n, columns, 2) gives each number of the row."""
    matches, compared = np.ones(11, bool), 0
    for (value, rounding), (x, blur) in zip(row, group.transpose(1, 2, 0), strict=True):
        x = x[~np.isnan(x)]
        if np.isnan(value) or not len(x):
            continue
        compared += 1
        if (x == value).all():  # It is a setting, such as the frequency, or the readings agree.
            continue
        spread = x.std()
        sd = spread * np.sqrt(np.divide(len(x), len(x) - 1))
        exact = [x.min(), x.max(), len(x), x.sum(), sd**2, spread**2]
        # A spreadsheet works these out from more digits than it shows.
        blurred = [x.mean(), np.median(x), sd, spread, sd / np.sqrt(len(x))]
        slack = rounding + 1e-12 * abs(value) + np.repeat([0, blur.max()], [6, 5])
        matches &= (abs(np.array(exact + blurred) - value) <= slack) & (len(x) > 1)
    return compared >= min(2, max(len(row), 1)) and bool(matches.any())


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
