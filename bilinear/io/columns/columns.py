"""A table's columns, indexed by what they mean and converted to SI units.

`Columns` does this for a table with one column of each quantity. A table may instead hold several
runs side by side, so that its headings repeat. `one_run_each` first splits that into a table for
each run.
"""

import itertools
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bilinear.base.arrays import Mask, Real, quiet
from bilinear.base.errors import InputError, suggest, within
from bilinear.base.findings import advice
from bilinear.base.units import normalised, require_prefix
from bilinear.gum.coverage import NEEDS_K, parse_coverage_factor
from bilinear.io.columns.headings import (
    ANGLES,
    QUANTITY_UNITS,
    Heading,
    is_second_of_a_and_b,
    parse_heading,
    written_unit,
)
from bilinear.io.columns.named_columns import how_to_name
from bilinear.io.columns.pair_values import OVERLOAD, Port
from bilinear.io.tables.cells import Habits, looks_numeric, parse_number, plain_number
from bilinear.io.tables.table import Table
from bilinear.measurements.notes import Read
from bilinear.measurements.pairs import PAIRS, UNITS, Pair

_ABOUT_UNCERTAINTY = re.compile(
    r"(?!u ?[(\[]m?v\b)((u|corr|dof)[_ (]|expanded_(standard|reading)|unc(?!omp|or))", re.I
)
"""A heading that seems to be of an uncertainty. 'U (V)' is a voltage."""
_SAMPLE = 200
"""So many rows are enough to show that a column of uncertainties lacks a prefix."""
_ROLES = ("", "standard_", "reading_")
_UNCERTAINTY_HEADINGS = [
    *(f"u_{role}{part}" for role in _ROLES for part in UNITS),
    *(f"{kind}_{role}".strip("_") for kind in ("corr", "dof") for role in _ROLES),
]
Run = dict[int, Heading]
"""The headings of one run, by the index of their column."""
_RUN_NUMBER = re.compile(r"[\s_.#-]{0,3}((run|ch|dut)[\s_#]?)?\d{1,3}(?= ?($|[(\[/]))", re.I)
"""A run's number at the end of a name, as in 'Z1' or 'Phase run 2 (deg)'."""


class Columns:
    """The columns of one table, by their meaning.

    Parameters
    ----------
    table : Table
        The table. Notes on how it was understood are added to its own.
    port : Port, optional
        The S-parameter to read, if the table has any.
    reference : float, optional
        The reference impedance of S-parameters, in ohms.
    named : mapping of int to Heading, optional
        What the user says that some columns hold. It overrules their headings.

    Attributes
    ----------
    index : dict
        The index of each understood column, by its heading's `key`.
    headings : dict of int to Heading
        The meaning of each understood column.
    unknown : list of int
        The columns that have a heading or a cell, but are not used.
    """

    def __init__(
        self,
        table: Table,
        port: Port | None = None,
        reference: float = 50.0,
        named: Mapping[int, Heading] | None = None,
    ) -> None:
        self.table, self.notes, self.port = table, table.notes, port or Port()
        self.index: dict[tuple[str, str, str], int] = {}
        self.headings: dict[int, Heading] = {}
        self.unknown: list[int] = []
        self.possible_pairs = [pair for pair in PAIRS.values() if pair.domain != "s"]
        self.possible_pairs += [self.port.pair(polar, reference) for polar in (False, True)]
        named = named or {}
        for column, heading in named.items():
            self.assign(column, heading)
        has_pair = bool(named and self.pairs(""))
        texts = table.effective_header
        for column, text in enumerate(texts):
            if column in named or column in table.spent:
                continue
            found = None if is_second_of_a_and_b(texts, column) else parse_heading(text)
            overruled = (
                found and named and (found.key in self.index or (has_pair and found.is_part))
            )
            if found and not overruled and found.port in (self.port.name, ""):
                self.assign(column, found)
            elif not found and not named and _ABOUT_UNCERTAINTY.match(text):
                # Passing over a misspelt uncertainty would make the result's too small.
                raise InputError(
                    f"{table.place(None, column)}This is not a known column of uncertainty. "
                    + suggest(text, _UNCERTAINTY_HEADINGS),
                    id="column.unknown_uncertainty",
                )
            elif table.header[column] or any(cell.strip() for cell in table.cells(column)):
                self.unknown.append(column)

    def assign(self, column: int, heading: Heading) -> None:
        """Give a column its meaning, and refuse one that is unusable or contradicts another."""
        table = self.table
        if heading.problem:
            raise InputError(table.place(None, column) + heading.problem, id=heading.problem.id)
        if (other := self.index.get(heading.key)) is not None:
            self._check_second_column(other, column, heading)
            return
        self.index[heading.key], self.headings[column] = column, heading
        if column in self.unknown:
            self.unknown.remove(column)

    def _check_second_column(self, other: int, column: int, heading: Heading) -> None:
        """Refuse a second column of one quantity, unless it merely repeats the `other`."""
        table, first = self.table, self.headings[other]
        if heading.quantity in ("name", "status"):
            self.unknown.append(column)
            return
        if heading.is_expanded != first.is_expanded:
            # Certificates and results give both u and U.
            (standard, own), (expanded, _) = sorted(
                [(other, first), (column, heading)], key=lambda one: one[1].is_expanded
            )
            cells = zip(table.cells(standard), table.cells(expanded), strict=True)
            if all(u.strip() or not big_u.strip() for u, big_u in cells):
                del self.headings[other]
                self.index[own.key], self.headings[standard] = standard, own
                self.unknown.append(expanded)
                return
        if not _hold_same_values(table, (other, first), (column, heading)):
            raise how_to_name(
                f"{table.place()}Columns {other + 1} and {column + 1} ({table.heading(other)}, "
                f"{table.heading(column)}) hold the same quantity, and differ.",
                table,
                self.find("frequency"),
                id="column.twice",
            )

    def note(self, kind: Read, **facts: Any) -> None:
        """Add a note on the file, unless it is there already."""
        if (note := kind(self.table.label, **facts)) not in self.notes:
            self.notes.append(note)

    def find(self, quantity: str, kind: str = "value", role: str = "") -> int | None:
        """Return the index of the column with this meaning, or None. Rs is the same as R."""
        return self.index.get((role, kind, "r" if quantity == "rs" else quantity))

    def pair_columns(self, pair: Pair, role: str, kind: str = "value") -> list[int | None]:
        """Return the column of each of the pair's two parts; None for one that is missing."""
        found = [self.find(part, kind, role) for part in pair.parts]
        if pair.name == "y-theta":
            own = self.find("theta_y", kind, role)
            # One angle beside both |Z| and |Y| is that of Z.
            found[1] = own if own is not None or self.find("z", role=role) is not None else found[1]
        elif pair.name == "s_mag-theta":
            size = found[0] if found[0] is not None else self.find("s_db", kind, role)
            found = [size, self.find("s_angle", kind, role)]
        return found

    def pairs(self, role: str) -> list[Pair]:
        """Return the pairs for which both columns are there."""
        return [pair for pair in self.possible_pairs if None not in self.pair_columns(pair, role)]

    @quiet
    def numbers(self, column: int) -> Real:
        """Return a column in SI units or degrees. An expanded uncertainty is divided by its k."""
        values = self._in_si_units(column)
        if not self.headings[column].is_expanded:
            return values
        names = [text.strip().lower() for text in self.table.header]
        own = [i for i, name in enumerate(names) if name == f"k_{self.headings[column].role}"]
        own += [i for i, name in enumerate(names) if name == "k"]
        k: Real = np.full(len(values), np.nan)
        if own:
            k[:] = self.table.parsed(own[0], _coverage_factor, self.table.habits(own[0]))
        self.table.require(np.isnan(values) | ~np.isnan(k), column, NEEDS_K)
        self.unknown = [other for other in self.unknown if other not in own[:1]]
        return values / k

    def require_prefix(self, column: int, of: int) -> None:
        """Refuse uncertainties in `column` that plainly lack the prefix of the values in `of`."""
        table, heading = self.table, self.headings[column]
        if heading.has_unit:
            return
        own = written_unit(table.effective_header[of])
        u_texts, value_texts = (
            map(plain_number, map(normalised, table.cells(i, _SAMPLE)), table.habits(i))
            for i in (column, of)
        )
        for row, (u, value) in enumerate(zip(u_texts, value_texts, strict=True)):
            value += f" {own}" if looks_numeric(value) else ""
            with within(table.place(row, column).removesuffix(": ")):
                require_prefix(u, value, QUANTITY_UNITS[heading.quantity])

    def _in_si_units(self, column: int) -> Real:
        """Return a column in SI units or degrees, and decibels as a magnitude."""
        heading = self.headings[column]
        if heading.kind == "u" and self.in_percent(column).any():
            habits = self.table.habits(column)
            return np.array(self.table.parsed(column, partial(_uncertainty, heading), habits))
        unit = QUANTITY_UNITS.get(heading.quantity) if heading.kind in ("value", "u") else None
        values = self.table.numbers(column, unit, abs(heading.scale))
        if heading.quantity == "s_db":
            return np.power(10, values * heading.scale / 20)
        if heading.quantity in ANGLES and heading.kind == "value" and not heading.has_unit:
            if self._may_be_radians(column, values):
                raise InputError(
                    f"{self.table.place(None, column)}The angle may be in degrees or radians.",
                    "Add (deg) or (rad) to the heading.",
                    advice("For degrees, [pair=<PAIR>] will do too."),
                    id="angle.no_unit",
                )
            self.note(Read.only_degrees, column=self.table.heading(column))
        if 0 < abs(heading.scale) < 1:  # Dividing by a power of ten rounds better.
            return values / float(f"{1 / heading.scale:.15g}")
        return values * heading.scale

    def _may_be_radians(self, column: int, values: Real) -> bool:
        """Return whether no cell gives a unit, and no angle is too large for radians."""
        in_cells = any(re.search("deg|°|rad", cell) for cell in self.table.cells(column, 5))
        return not in_cells and not (abs(values[abs(values) < OVERLOAD]) > 2 * np.pi + 0.01).any()

    def in_percent(self, column: int) -> Mask:
        """Return which cells end in % or ppm, shape (N,)."""
        cells = self.table.cells(column)
        if not re.search("%|ppm", "".join(cells)):
            return np.zeros(len(cells), bool)
        return np.array([cell.strip().endswith(("%", "ppm")) for cell in cells])

    def relative(self, column: int) -> Mask:
        """Return which of a column's uncertainties are fractions of their value, shape (N,).

        For a ratio such as D, 20 ppm is an absolute uncertainty.
        """
        heading = self.headings[column]
        can_be = bool(QUANTITY_UNITS[heading.quantity]) or heading.quantity == "q"
        return heading.relative | (self.in_percent(column) & can_be)

    def frequency(self, allow_zero: bool = False) -> Real | None:
        """Return the frequencies in hertz, NaN for an empty cell; None without such a column."""
        if (column := self.find("frequency")) is None:
            return None
        values = self.numbers(column)
        valid = ~((values < 0) | ((values == 0) & (not allow_zero)) | np.isinf(values))
        self.table.require(
            valid, column, "A frequency must be finite and above 0 Hz. Correct the row."
        )
        return values

    def choose(self, pair: Pair, role: str) -> None:
        """Let the user's pair settle what the headings leave open: series or parallel, degrees."""
        first = pair.parts[0]
        if first in ("cs", "cp", "ls", "lp") and self.find(first, role=role) is None:
            for kind in ("value", "u"):
                if (column := self.index.pop((role, kind, first[0]), None)) is not None:
                    self.assign(column, replace(self.headings[column], quantity=first))
        lacks_rp = pair.parts[1] == "rp" and self.find("rp", role=role) is None
        if lacks_rp and not self.pairs(role) and (role, "value", "r") in self.index:
            column = self.index.pop((role, "value", "r"))
            self.assign(column, replace(self.headings[column], quantity="rp"))
        if pair.parts[1] == "theta" and (column := self.find("theta", role=role)) is not None:
            self.headings[column] = replace(self.headings[column], has_unit=True)


def _coverage_factor(cell: str, habits: Habits) -> float:
    """Return the k in a cell; NaN if the cell is empty."""
    if not cell.strip(" -"):
        return np.nan
    return parse_coverage_factor(plain_number(cell.strip(), habits))


def _uncertainty(heading: Heading, cell: str, habits: Habits) -> float:
    """Return a cell's uncertainty: a fraction if it ends in % or ppm, and else in the SI unit."""
    if cell.strip().endswith(("%", "ppm")):
        return parse_number(cell, habits, "")
    unit = QUANTITY_UNITS[heading.quantity] if heading.scale == 1 else None
    return parse_number(cell, habits, unit) * heading.scale


def _hold_same_values(
    table: Table, first: tuple[int, Heading], second: tuple[int, Heading]
) -> bool:
    """Return whether two columns, each given with its heading, agree in SI units."""
    if first[1].scale == second[1].scale and table.cells(first[0]) == table.cells(second[0]):
        return True
    a, b = (table.numbers(column) * heading.scale for column, heading in (first, second))
    return bool(np.allclose(a, b, rtol=1e-5, atol=0, equal_nan=True))


def one_run_each(table: Table) -> list[Table]:
    """Return a table for each of the runs that stand side by side, or else the table alone.

    Each run is named by the cell above its headings, or else by its number.
    """
    headings = map(parse_heading, table.effective_header)
    if not table.aliases and not any(heading and heading.is_part for heading in headings):
        unnumbered = replace(table, aliases=[_RUN_NUMBER.sub("", text) for text in table.header])
        found = _split_runs(unnumbered)
        return [table] if found[0] is unnumbered else found
    return _split_runs(table)


def _split_runs(table: Table) -> list[Table]:
    """Return a table for each run, or the table alone unless its runs hold the same pair."""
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
            found.append(
                (one if has_names else _with_run_name(one, name, common.get("name"))).only(filled)
            )
    return found or [table]


def filled_rows(table: Table, columns: list[int]) -> Mask:
    """Return the rows in which any of these columns is filled. A short run leaves some empty."""
    cells = zip(*map(table.cells, columns), strict=True)
    return np.array([bool("".join(row).strip()) for row in cells])


def _title(table: Table, run: Run) -> str:
    """Return a run's title, which is the cell above its values or else above its frequency."""
    columns = sorted((i for i in run if i < len(table.titles)), key=lambda i: not run[i].is_part)
    return next(filter(None, (table.titles[i] for i in columns)), "")


def _runs(table: Table) -> list[Run]:
    """Group the known columns into runs. A new run starts where a heading comes again."""
    runs: list[Run] = [{}]
    for column, text in enumerate(table.effective_header):
        if column in table.spent or (heading := parse_heading(text)) is None:
            continue
        if any((one.key, one.port) == (heading.key, heading.port) for one in runs[-1].values()):
            runs.append({})
        runs[-1][column] = heading
    return runs


def _only_repeat(table: Table, runs: list[Run], parts: list[list[tuple[int, Heading]]]) -> bool:
    """Return whether the runs are just one, repeated in other units or under other words.

    Runs with the same headings, or with a title each, are separate even if their values agree.
    """
    texts = table.effective_header
    spellings = {tuple(texts[column] for column, _ in own) for own in parts}
    titles = {_title(table, run) for run in runs}
    if len(spellings) == 1 or (len(titles) == len(runs) and "" not in titles):
        return False
    try:
        return all(
            _hold_same_values(table, a, b)
            for own in parts[1:]
            for a, b in zip(parts[0], own, strict=True)
        )
    except InputError:  # The cells have units, which differ.
        return False


def _with_run_name(table: Table, run: str, column: int | None) -> Table:
    """Return the table with a column of names: the run's, after any that `column` holds."""
    own = [""] * len(table.lines) if column is None else table.text(column)
    return replace(
        table,
        header=[*table.header, "name"],
        aliases=table.aliases and [*table.aliases, "name"],
        columns=[*table.columns, [f"{name} {run}".strip() for name in own]],
        spent=table.spent if column is None else table.spent | {column},
    )
