"""Rows that are statistics of the others, and footers. A label alone does not make a summary."""

import re
from typing import NamedTuple

import numpy as np

from bilinear.arrays import Real, quiet
from bilinear.tables.blocks import Block, Known, Row, holds_names
from bilinear.tables.cells import count_values, last_digit, looks_numeric

_SUMMARY = re.compile(
    r"(mean|average|avg|median|std|st\.? ?dev|std\.? ?(dev|err)\w*|s\.?d|"
    r"standard (deviation|error)|"
    r"sigma|σ|variance|min(imum)?|max(imum)?|total|sum|count|mittelwert|mittel|standardabweichung|"
    r"summe|moyenne|[ée]cart[- ]type|平均値?|標準偏差)( value)?[.:]?( ?\(.*\))?",
    re.I,
)


class Dropped(NamedTuple):
    label: str
    proven: bool
    """Its numbers are a statistic of the other rows'."""


def is_summary(cell: str) -> bool:
    return len(cell) < 40 and bool(_SUMMARY.fullmatch(cell.strip()))


def summary_rows(block: Block, headings: list[str], known: Known) -> dict[int, Dropped]:
    """By row number: proven summaries, and rows with a word where the others have a number."""
    suspects = _suspects(block, headings, known)
    if not suspects:
        return {}
    statistics = _statistics([row for row in block.rows if row[0] not in suspects], len(headings))
    found = {}
    for number, cells in block.rows:
        if number in suspects:
            label, could_be_name = suspects[number]
            if (proven := _is_statistic(cells, statistics)) or not could_be_name:
                found[number] = Dropped(label, proven)
    return found


def _suspects(block: Block, headings: list[str], known: Known) -> dict[int, tuple[str, bool]]:
    """By row number: its label, and whether that stands in a column of names."""
    first = block.rows[0][1]
    lead = next((i for i, cell in enumerate(first) if cell.strip()), 0)
    of_names = [
        holds_names(heading) or (bool(cell.strip()) and not count_values([cell]))
        for heading, cell in zip(headings, first, strict=False)
    ] + [False] * (lead + 2)
    counted_rows = looks_numeric(first[lead]) and not of_names[lead]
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
        labelled = [
            i for i, c in enumerate(cells[: lead + 2]) if i not in settings and is_summary(c)
        ]
        is_word = bool(own) and not count_values([own])
        short = sum(bool(cell.strip()) for cell in cells) <= 2 < len(headings)
        if labelled:
            found[number] = cells[labelled[0]].strip(), of_names[labelled[0]]
        elif (is_word and counted_rows and (is_index or short)) or (is_index and apart and not own):
            found[number] = own[:30], False
    return found


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return np.nan


@quiet
def _statistics(rows: list[Row], width: int) -> Real:
    """(kinds, width): what a summary may hold of each column. NaN for one that is not numbers."""
    found = np.full((11, width), np.nan)
    for column in range(width):
        x = np.array([_number(cells[column]) for _, cells in rows if column < len(cells)])
        if len(x := x[~np.isnan(x)]) > 1:
            sd, spread = x.std(ddof=1), x.std()
            found[:5, column] = x.mean(), np.median(x), x.min(), x.max(), x.sum()
            found[5:, column] = len(x), sd, spread, sd**2, spread**2, sd / np.sqrt(len(x))
    return found


@quiet
def _is_statistic(cells: list[str], statistics: Real) -> bool:
    """Whether one statistic gives all its numbers, to their last digits."""
    least, most = statistics[2], statistics[3]
    matches, telling = np.ones(len(statistics), bool), False
    for column, cell in enumerate(cells[: len(least)]):
        if np.isnan(value := _number(cell)) or np.isnan(least[column]):
            continue
        if least[column] == most[column] == value:  # a setting, such as the frequency
            continue
        # A whole number is taken as exact, or 100 would be the mean of 100.1 and 100.3.
        slack = 0.51 * last_digit(cell) * bool(re.search("[.,]", cell)) + 1e-12 * abs(value)
        matches &= abs(statistics[:, column] - value) <= slack
        telling = True
    return telling and bool(matches.any())
