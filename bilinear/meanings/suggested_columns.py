"""The --columns that a refusal shows. People paste it, so it never contradicts a heading."""

import re

from bilinear.meanings.headings import (
    QUANTITY_UNITS,
    is_second_of_a_and_b,
    measure_of,
    parse_heading,
    written_unit,
)
from bilinear.tables import Table, count_numbers

_PAIRS = (("r", "x"), ("z", "theta"), ("g", "b"), ("y", "theta"))
_MOST_COLUMNS = 50


def suggested_columns(table: Table, frequency: int | None) -> str | None:
    """For the two columns whose headings best suit a pair; None if no two could be one.

    `frequency` is that column's position, if it is known.
    """
    width = min(len(table.header), _MOST_COLUMNS)
    free = [i for i in range(width) if i != frequency and count_numbers(table.cells(i, 3))]
    named = []
    if frequency is None and len(free) > 2:
        named.append(("frequency", free.pop(0)))
    options = []
    for a, b in _PAIRS:
        firsts, seconds = _suiting(a, table, free), _suiting(b, table, free)
        options += [
            ((firsts[i] + seconds[j], j == i + 1), [(a, i), (b, j)])
            for i in firsts
            for j in seconds
            if i != j
        ]
    if not options:
        return None
    named += max(options, key=lambda option: option[0])[1]
    return ",".join(f"{part}={i + 1}:{_unit(part, table.header[i])}" for part, i in named)


def _suiting(quantity: str, table: Table, columns: list[int]) -> dict[int, int]:
    """The columns that could hold it, each with how many of its name and its unit say so."""
    found = {}
    for column in columns:
        text = (table.aliases or table.header)[column]
        name = re.split(r"[(\[/,]", text)[0].strip()
        heading, measure = (
            parse_heading(text) or parse_heading(name),
            measure_of(written_unit(text)),
        )
        if is_second_of_a_and_b(table.aliases or table.header, column):
            found[column] = 0
            continue
        ruled_out = (
            (table.header[column] and not text)  # by the file's layout
            or (heading and heading.quantity != quantity)
            or (not heading and parse_heading(name.replace("|", "")))  # it has lost its sign
            or measure not in (None, QUANTITY_UNITS[quantity])
        )
        if not ruled_out:
            found[column] = bool(heading) + bool(measure)
    return found


def _unit(quantity: str, heading: str) -> str:
    own, wanted = written_unit(heading), QUANTITY_UNITS[quantity]
    return own if measure_of(own) == wanted else wanted
