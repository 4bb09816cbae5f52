"""Making a `Table` of a block's rows, without the summaries and footers among them.

A row labelled 'Mean' or 'Max' may be a spreadsheet's summary, or the reading of a device with that
name. So a label only makes a row a suspect. The row is left out as a summary if its numbers are a
statistic of the other rows, or as a footer if it could not be a reading. Either way it gets a note.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Real, quiet
from bilinear.base.errors import InputError, listing
from bilinear.io.tables.blocks import COMMENT, Block, Header, Known, Row, has_names_first
from bilinear.io.tables.cells import (
    count_numbers,
    count_values,
    is_mistyped,
    last_digit,
    looks_numeric,
)
from bilinear.io.tables.table import Table
from bilinear.measurements.notes import Read

SUMMARY = re.compile(
    r"\s*(mean|average|avg|median[ae]?|std|st\.? ?dev|std\.? ?(dev|err)\w*|s\.?d|"
    r"standard ?(deviation|error|abweichung|avvikelse)|sigma|σ|varian(ce|z|za)|"
    r"m[ií]n(imum|imo)?|m[aá]x(imum|imo)?|massimo|totale?|sum(me|ma|a)?|somme|count|anzahl|"
    r"mittel(wert)?|durchschnitt|moyenne|[ée]cart[- ]type|promedio|m[ée]dia|"
    r"(desviación|desvio|deviazione)( \w+)?|gemiddelde?|medel(värde)?|gennemsnit|gjennomsnitt|"
    r"keskiarvo|średnia|průměr|ortalama|среднее|итого|平均[値值]?|標準偏差|标准差|最[大小][値值]?|평균)"
    r"( value)?[.:]?( ?\(.{0,30}\))?\s*",
    re.I,
)
"""The usual labels of a summary row, in several languages."""
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d{1,3})?")
_COUNT = re.compile(
    r"(?:[^\W\d_][^\d\t]*\t*(\d+)(?: \D*)?|(\d+)[ \t]+(?!ohm|hertz)[^\W\d_]{4}\D*)", re.I
)
"""A footer that counts the rows: 'Count<tab>12', 'Total: 12 rows' or '12 rows'."""
_MOST_GUESSES = 100
"""If more rows than this have an unknown word for a label, they are not summaries."""


class _Suspect(NamedTuple):
    """A row that may be a summary."""

    label: str
    otherwise: Read | None
    """The kind of note that it gets if it proves not to be one. None for an ordinary row."""


def table_of(block: Block, header: Header | None, known: Known, label: str) -> Table:
    """Return a block as a table, with a note for each kind of row that is left out or doubtful."""
    headings = header.headings if header else [""] * block.width
    width, found = len(headings), defaultdict[Read, dict[int, str]](dict)
    readings = _reading_columns(block, headings, known)
    for kind, number, text in _special_rows(block.rows, readings, has_names_first(block.headings)):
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


def _reading_columns(block: Block, headings: list[str], known: Known) -> list[int]:
    """Return the indices of the reading columns.

    If the headings name fewer than two, these are the columns that begin with a value.
    """
    kinds = list(map(known, headings))
    if kinds.count("reading") >= 2:
        return [i for i, kind in enumerate(kinds) if kind == "reading"]
    first = next((cells for _, cells in block.rows if not cells[0].startswith("#")), [])
    each = zip(kinds, first, strict=False)
    return [
        i
        for i, (kind, cell) in enumerate(each)
        if kind in (None, "reading") and count_values([cell])
    ]


def _check_width(cells: list[str], headings: list[str], delimiter: str, place: str) -> None:
    """Refuse a row with too many cells, or one between spaces with too few."""
    width = len(headings)
    start = f"{place}: The row has {len(cells)} cells and the table"
    if any(cell.strip() for cell in cells[width:]):
        named = max((i + 1 for i, heading in enumerate(headings) if heading), default=width)
        raise InputError(
            f"{start} {named} columns. Quote any name or number that holds the separator.",
            id="table.long_row",
        )
    if delimiter == " " and any(headings[len(cells) :]):
        raise InputError(
            f"{start} {width} columns. Fill the gap with nan, or save the table with commas."
        )


def _special_rows(
    rows: list[Row], readings: list[int], has_names: bool
) -> Iterator[tuple[Read, int, str]]:
    """Yield the kind of note, the line number and the label of each row that needs a note.

    `has_names` says whether the first column is headed as one of names.
    """
    first, suspects = rows[0][1], dict[int, _Suspect]()
    label_column = next((i for i, cell in enumerate(first) if cell.strip()), 0)
    may_mark = [
        i
        for i in range(len(first))
        if (i <= label_column + 1 or i not in readings)
        and not _is_setting(cell for _, cells in rows for cell in cells[i : i + 1])
    ]
    labels = ["".join(cells[label_column : label_column + 1]).strip() for _, cells in rows]
    # Nobody comments out every row, so then the sign is part of the names.
    all_have_hash = has_names and all(label[:1] in ("#", "") for label in labels)
    is_counter = label_column not in readings and labels[:2] in (["0", "1"], ["1", "2"])
    for index, ((number, cells), label) in enumerate(zip(rows, labels, strict=True)):
        marked = [i for i in may_mark if i < len(cells) and SUMMARY.fullmatch(cells[i])]
        if label[:1] == "#" and _is_commented(
            label, label_column in readings, has_names, all_have_hash
        ):
            yield Read.commented_out, number, label
        elif marked:
            is_no_row = marked[0] in readings or len(cells) < len(first)
            kind = Read.footer if is_no_row else Read.odd_label
            suspects[index] = _Suspect(cells[marked[0]], kind)
        elif label[:1] in "!%/" and COMMENT.match(label):
            yield Read.odd_label, number, label
        elif label and not looks_numeric(label):
            # A word that we do not know may still label a summary, where no label belongs.
            is_word = index > 1 and not any(map(str.isdigit, label))
            if _is_footer(cells, rows, label_column, readings):
                suspects[index] = _Suspect(label, Read.footer)
            elif is_word and (is_counter or label_column in readings) and not count_values([label]):
                suspects[index] = _Suspect(label, Read.odd_label if is_counter else None)
            elif is_word and _lacks_first_reading(cells, first, readings):
                suspects[index] = _Suspect(label, None)
    yield from _judged_suspects(rows, suspects, readings)


def _judged_suspects(
    rows: list[Row], suspects: dict[int, _Suspect], readings: list[int]
) -> Iterator[tuple[Read, int, str]]:
    """Yield what `_special_rows` does for the suspects, by index, and for a count of the rows."""
    first = rows[0][1]
    guessed = [i for i, one in suspects.items() if not SUMMARY.fullmatch(one.label)]
    for index in guessed if len(guessed) > _MOST_GUESSES else ():
        if suspects[index].otherwise is not Read.footer:
            del suspects[index]
    # One number may agree by chance, but a row without the frequency of all others is no reading.
    others = (cells for i, (_, cells) in enumerate(rows) if i not in suspects)
    is_fixed = suspects and len({"".join(c[i : i + 1]) for c in others for i in readings[:1]}) == 1
    fewest = {
        i: 1 if is_fixed and _lacks_first_reading(rows[i][1], first, readings) else 2
        for i in suspects
    }
    proven = _statistics_among(rows, fewest, readings) if suspects else set()
    for index in _counts_among(rows, suspects):
        suspects.setdefault(index, _Suspect(" ".join(rows[index][1]), None))
        proven.add(index)
    for index, one in sorted(suspects.items()):
        if found := Read.summary if index in proven else one.otherwise:
            yield found, rows[index][0], one.label


def _is_commented(label: str, is_reading: bool, has_names: bool, all_have_hash: bool) -> bool:
    """Return whether a first cell that starts with '#' comments its row out."""
    if is_reading or not has_names:
        return label[1:2].isdigit() and (is_reading or not label[1:].isdigit())
    return not (label[1:].isdigit() or (all_have_hash and " " not in label) or label == "#N/A")


def _lacks_first_reading(cells: list[str], first: list[str], readings: list[int]) -> bool:
    """Return whether the row leaves the first reading column empty, usually the frequency's."""
    return any(
        count_values(first[i : i + 1]) and not "".join(cells[i : i + 1]).strip()
        for i in readings[:1]
    )


def _is_setting(cells: Iterator[str]) -> bool:
    """Return whether a column has one word such as a meter's "AVG" throughout, so is no label."""
    first = next(cells)
    return bool(SUMMARY.fullmatch(first)) and all(cell in (first, "") for cell in cells)


def _is_footer(cells: list[str], rows: list[Row], label_column: int, readings: list[int]) -> bool:
    """Return whether the row is a footer such as 'Temperature,23.5' below a table of numbers.

    It has a word where the first row has a value, and at most one value, which no other row has.
    """
    own = "".join(cells[label_column : label_column + 1]).strip()
    is_word = any(map(str.isalpha, own)) and not (count_values([own]) or is_mistyped(own))
    if not (is_word and count_values(rows[0][1][label_column : label_column + 1])):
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


def _counts_among(rows: list[Row], suspects: Collection[int]) -> Iterator[int]:
    """Yield the indices of the rows at the end that only give the number of the others."""
    for index in range(len(rows) - 1, 0, -1):
        is_short = sum(bool(cell.strip()) for cell in rows[index][1]) <= 3
        above = (row for i, row in enumerate(rows[:index]) if i not in suspects)
        if (
            is_short
            and count_numbers(rows[index][1]) < 2
            and _counts_the_rows(rows[index][1], list(above))
        ):
            yield index
        elif index not in suspects:
            return


def _counts_the_rows(cells: list[str], above: list[Row]) -> bool:
    """Return whether the cells hold only words and the number of the rows above them."""
    filled = {i: cell.strip() for i, cell in enumerate(cells) if cell.strip()}
    match = _COUNT.fullmatch("\t".join(filled.values()))
    if match is None or int((match[1] or match[2])[:18]) != len(above):
        return False
    # Where another row has that number too, it is a frequency or a reading.
    return not any(
        other[i : i + 1] == [cell]
        for i, cell in filled.items()
        if cell.isdecimal()
        for _, other in above
    )


@quiet
def _statistics_among(rows: list[Row], suspects: dict[int, int], readings: list[int]) -> set[int]:
    """Return the suspects whose readings are one statistic of the rows just above, or of all rows.

    `suspects` maps each suspect's index to how many of its numbers must agree. `readings` are the
    indices of the reading columns.
    """
    printed = np.array(
        [[_as_printed("".join(cells[i : i + 1])) for i in readings] for _, cells in rows]
    ).reshape(len(rows), len(readings), 2)
    is_other = ~np.isin(np.arange(len(rows)), list(suspects))
    # Each run of ordinary rows has a number, which the suspects below it share.
    run = np.cumsum(is_other & ~np.roll(is_other, 1))
    proven, everything = set(), printed[is_other]
    for index, fewest in suspects.items():
        just_above = printed[np.searchsorted(run, run[index]) : index]
        just_above = just_above[is_other[index - len(just_above) : index]]
        # A summary may also be of the rows at its own frequency.
        groups = (
            group[alike]
            for group in (just_above, everything)
            for alike in (slice(None), *(group[..., 0] == printed[index, :, 0]).T)
        )
        if any(len(group) and _is_statistic(printed[index], group, fewest) for group in groups):
            proven.add(index)
    return proven


def _as_printed(cell: str) -> tuple[float, float]:
    """Return a cell's number and how far it may have been rounded. A whole number is exact."""
    match = _NUMBER.match(cell.strip().replace(",", ".").replace("−", "-"))
    if match is None:
        return np.nan, 0.0
    return float(match[0]), 0.51 * last_digit(match[0]) if match[1] else 0.0


def _is_statistic(row: Real, group: Real, fewest: int) -> bool:
    """Return whether one and the same statistic of the group gives each number of the row.

    `row` (columns, 2) and `group` (n, columns, 2) hold numbers with their rounding, as
    `_as_printed` gives them. At least `fewest` columns must be compared.
    """
    matches, compared = np.ones(11, bool), 0  # There is one match for each statistic below.
    varies = False
    for (value, rounding), (x, rounding_of_x) in zip(row, group.transpose(1, 2, 0), strict=True):
        x = x[~np.isnan(x)]
        if np.isnan(value) or not len(x):
            continue
        compared += 1
        if (x == value).all():  # It is a setting, such as the frequency, or the readings agree.
            continue
        spread, varies = x.std(), True
        sd = spread * np.sqrt(np.divide(len(x), len(x) - 1))
        exact = [x.min(), x.max(), len(x), x.sum(), sd**2, spread**2]
        # A spreadsheet works these out from more digits than it shows.
        rounded = [x.mean(), np.median(x), sd, spread, sd / np.sqrt(len(x))]
        slack = rounding + 1e-12 * abs(value) + np.repeat([0, rounding_of_x.max()], [6, 5])
        matches &= (abs(np.array(exact + rounded) - value) <= slack) & (len(x) > 1)
    # One number that all rows have, such as their frequency, proves nothing.
    return compared >= min(fewest if varies else 2, max(len(row), 1)) and bool(matches.any())
