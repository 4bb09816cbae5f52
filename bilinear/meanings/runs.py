"""Runs or devices that stand side by side, each under the same headings."""

import itertools
from dataclasses import replace

import numpy as np

from bilinear.arrays import Mask
from bilinear.errors import InputError
from bilinear.meanings.columns import repeats
from bilinear.meanings.headings import Heading, parse_heading
from bilinear.tables import Table

Run = dict[int, Heading]


def one_run_each(table: Table) -> list[Table]:
    """A table for each run, named by the row above the headings; or the table as it is."""
    runs = _runs(table)
    parts = [[(i, heading) for i, heading in run.items() if heading.is_part] for run in runs]
    kinds = {tuple((heading.key, heading.port) for _, heading in own) for own in parts}
    if len(runs) < 2 or len(kinds) > 1 or len(parts[0]) < 2 or _only_repeat(table, parts):
        return [table]
    starts = [0, *(min(run) for run in runs[1:]), len(table.header)]
    spans = [range(start, end) for start, end in itertools.pairwise(starts)]
    titles = [[t for t in table.titles[span.start : span.stop] if t] for span in spans]
    names = [own[-1] if own else "" for own in titles]
    if "" in names or len(set(names)) < len(names):
        names = [f"run {number}" for number in range(1, len(runs) + 1)]
    # The first run's frequency and names serve the others, unless they have their own.
    common = {heading.quantity: i for i, heading in runs[0].items() if not heading.is_part}
    common = {
        quantity: common[quantity]
        for quantity in common.keys() & {"frequency", "name"}
        if quantity not in {heading.quantity for heading in runs[1].values()}
    }
    has_names = any(heading.quantity == "name" for heading in runs[1].values())
    found = []
    for own, span, name in zip(parts, spans, names, strict=True):
        others = set(range(len(table.header))) - set(span) - set(common.values())
        one = replace(table, spent=table.spent | others, parts=[table], notes=list(table.notes))
        if (filled := filled_rows(table, [column for column, _ in own])).any():
            found.append((one if has_names else _named(one, name, common.get("name"))).only(filled))
    return found


def filled_rows(table: Table, columns: list[int]) -> Mask:
    """(N,): where any of these columns has something. A shorter run leaves its last rows empty."""
    cells = zip(*map(table.cells, columns), strict=True)
    return np.array([bool("".join(row).strip()) for row in cells])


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


def _only_repeat(table: Table, parts: list[list[tuple[int, Heading]]]) -> bool:
    try:
        return all(
            repeats(table, a, b) for own in parts[1:] for a, b in zip(parts[0], own, strict=True)
        )
    except InputError:  # cells with units, which differ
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
