"""Runs or devices that stand side by side, each under the same headings."""

import itertools
import re
from dataclasses import replace

import numpy as np

from bilinear.arrays import Mask
from bilinear.errors import InputError
from bilinear.reading.meanings.columns import repeats
from bilinear.reading.meanings.headings import Heading, parse_heading
from bilinear.reading.tables import Table

Run = dict[int, Heading]
_NUMBER = re.compile(r"[\s_.#-]{0,3}((run|ch|dut)[\s_#]?)?\d{1,3}(?= ?($|[(\[/]))", re.I)
"""At the end of a name, as in 'Z1' or 'Phase run 2 (deg)'."""


def one_run_each(table: Table) -> list[Table]:
    """A table for each run, named by the row above the headings; or the table as it is."""
    headings = map(parse_heading, table.aliases or table.header)
    if not table.aliases and not any(heading and heading.is_part for heading in headings):
        unnumbered = replace(table, aliases=[_NUMBER.sub("", text) for text in table.header])
        found = _split(unnumbered)
        return [table] if found[0] is unnumbered else found
    return _split(table)


def _split(table: Table) -> list[Table]:
    runs = _runs(table)
    parts = [[(i, heading) for i, heading in run.items() if heading.is_part] for run in runs]
    kinds = {tuple((heading.key, heading.port) for _, heading in own) for own in parts}
    if len(runs) < 2 or len(kinds) > 1 or len(parts[0]) < 2 or _only_repeat(table, runs, parts):
        return [table]
    starts = [0, *(min(run) for run in runs[1:]), len(table.header)]
    spans = [range(start, end) for start, end in itertools.pairwise(starts)]
    names = [_title(table, run) for run in runs]
    if "" in names or len(set(names)) < len(names):
        names = [f"run {number}" for number in range(1, len(runs) + 1)]
    # A frequency or a name that is given only once serves every run.
    places = {
        quantity: [i for run in runs for i, heading in run.items() if heading.quantity == quantity]
        for quantity in ("frequency", "name")
    }
    if len(places["frequency"]) not in (0, 1, len(runs)):
        return [table]
    common = {quantity: own[0] for quantity, own in places.items() if len(own) == 1}
    has_names = len(places["name"]) > 1
    found = []
    for own, span, name in zip(parts, spans, names, strict=True):
        others = set(range(len(table.header))) - set(span) - set(common.values())
        one = replace(table, spent=table.spent | others, parts=[table], notes=list(table.notes))
        if (filled := filled_rows(table, [column for column, _ in own])).any():
            found.append((one if has_names else _named(one, name, common.get("name"))).only(filled))
    return found or [table]


def filled_rows(table: Table, columns: list[int]) -> Mask:
    """(N,): where any of these columns has something. A shorter run leaves its last rows empty."""
    cells = zip(*map(table.cells, columns), strict=True)
    return np.array([bool("".join(row).strip()) for row in cells])


def _title(table: Table, run: Run) -> str:
    """The cell above its values, or else above its frequency."""
    columns = sorted((i for i in run if i < len(table.titles)), key=lambda i: not run[i].is_part)
    return next(filter(None, (table.titles[i] for i in columns)), "")


def _runs(table: Table) -> list[Run]:
    """A new one starts where a heading comes again."""
    runs: list[Run] = [{}]
    for column, text in enumerate(table.aliases or table.header):
        if column in table.spent or (heading := parse_heading(text)) is None:
            continue
        if any((one.key, one.port) == (heading.key, heading.port) for one in runs[-1].values()):
            runs.append({})
        runs[-1][column] = heading
    return runs


def _only_repeat(table: Table, runs: list[Run], parts: list[list[tuple[int, Heading]]]) -> bool:
    """Whether it is one reading in other units or words. Two runs may agree, and are still two."""
    texts = table.aliases or table.header
    spellings = {tuple(texts[column] for column, _ in own) for own in parts}
    titles = {_title(table, run) for run in runs}
    if len(spellings) == 1 or (len(titles) == len(runs) and "" not in titles):
        return False
    try:
        return all(
            repeats(table, a, b) for own in parts[1:] for a, b in zip(parts[0], own, strict=True)
        )
    except InputError:  # The cells have units, which differ.
        return False


def _named(table: Table, run: str, column: int | None) -> Table:
    """With a column of names: the run's, after any that the rows have in `column`."""
    own = [""] * len(table.lines) if column is None else table.text(column)
    return replace(
        table,
        header=[*table.header, "name"],
        aliases=table.aliases and [*table.aliases, "name"],
        columns=[*table.columns, [f"{name} {run}".strip() for name in own]],
        spent=table.spent if column is None else table.spent | {column},
    )
