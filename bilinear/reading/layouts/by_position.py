"""Columns without known headings, taken in order as the pair that the user gives."""

import re

import numpy as np

from bilinear.arrays import Real, quiet
from bilinear.errors import InputError, listing
from bilinear.findings import advice
from bilinear.impedance import Pair
from bilinear.notes import Read
from bilinear.reading.meanings import COLUMNS_SYNTAX, Columns, columns_shown, heading_as

_EVEN, _UNEVEN = 0.05, 0.1
"""How far a step differs from the one before. A meter's rounded sweep stays under the first."""
_SOMETHING_ELSE = re.compile(
    r"(no|nr|index|point|row|count|time|zeit|date|temp(erature)?|bias|std(ev)?|sd|sigma|err(or)?)"
    r"(?![a-z])",
    re.I,
)


def assign_by_position(columns: Columns, pair: Pair | None, has_frequency: bool) -> None:
    """Unnamed columns are the frequency, unless it is known, and then the pair's missing parts."""
    table, free = columns.table, list(columns.unknown)
    shown = f"The columns are {columns_shown(table)}."
    by_number = advice("If it holds a full pair, name its columns: {how}.", how=COLUMNS_SYNTAX)
    if pair is None:
        raise InputError(
            f"{table.label}: The file does not name its quantities and frequencies. {shown}",
            advice("If it holds the frequency and then a pair, give [pair=<PAIR>]."),
            advice("For the pair alone, add [frequency=<F>]."),
            by_number,
        )
    named = {heading.quantity for heading in columns.headings.values() if heading.is_part}
    missing = [part for part in pair.parts if columns.find(part) is None]
    if len(named) > 2 - len(missing):  # the headings name another pair's parts
        return
    needs_frequency = columns.find("frequency") is None and not has_frequency
    quantities = ["frequency", *missing] if needs_frequency else missing
    if len(free) != len(quantities):
        if any(table.header):
            return
        raise InputError(
            f"{table.place()}The file has {len(free)} unnamed columns, and {listing(quantities)} "
            f"need {len(quantities)}. {shown}",
            advice("Give [frequency] only if no column holds it."),
            by_number,
        )
    for column, quantity in zip(free, quantities, strict=True):
        if _SOMETHING_ELSE.match(table.header[column]):
            raise InputError(
                f"{table.place(None, column)}By its place this would be {quantity}, but its "
                f"heading says otherwise. {shown}",
                by_number,
            )
        sign = "-" if table.header[column].startswith("-") else ""
        columns.assign(column, heading_as(sign + quantity, "", table, column))
        if table.header[column]:
            columns.note(Read.by_place, column=table.heading(column), quantity=sign + quantity)
    if needs_frequency and (doubt := _no_frequency(*map(columns.numbers, free))):
        # A meter sweeps one way, so only a column that turns back is refused.
        if len(set(np.sign(np.diff(_distinct(columns.numbers(free[0])))))) > 1:
            raise InputError(
                f"{table.place(None, free[0])}This column {doubt}, so it is not taken as the "
                f"frequency. {shown}",
                by_number,
            )
        columns.note(Read.doubtful_frequency, column=table.heading(free[0]), doubt=doubt)


@quiet
def _no_frequency(first: Real, *others: Real) -> str:
    """Why the first column may be no frequency; empty if nothing speaks against it."""
    first = _distinct(first)
    if len(first) < 3:
        return ""
    if first[0] in (0, 1) and (np.diff(first) == 1).all():
        return "counts the rows"
    if _is_round(first) or _unevenness(first) < _UNEVEN:
        return ""
    if any(map(_is_sweep, map(_distinct, others))):
        return "is less like a sweep than another"
    turns = np.diff(np.sign(np.diff(first))) != 0
    return "scatters like a measured value" if turns.sum() > max(len(first) / 3, 3) else ""


def _distinct(values: Real) -> Real:
    """Each once, in the order in which they first come."""
    return np.array(list(dict.fromkeys(values[np.isfinite(values)].tolist())))


def _is_round(values: Real) -> bool:
    return all(float(f"{value:.2g}") == value for value in values.tolist())


def _unevenness(values: Real) -> float:
    """On a linear or a logarithmic scale, whichever is more even."""
    steps = np.diff([values, np.log(values)])
    return float(np.fmin(*np.median(abs(np.diff(steps) / steps[:, 1:]), axis=1)))


def _is_sweep(values: Real) -> bool:
    if len(values) < 3 or values.min() <= 0 or len(set(np.sign(np.diff(values)))) > 1:
        return False
    return _unevenness(values) < _EVEN or (_is_round(values) and values.max() >= 100 * values.min())
