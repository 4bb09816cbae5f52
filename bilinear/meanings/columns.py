"""A table's columns by what they mean, in SI units."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bilinear.arrays import Real, quiet
from bilinear.errors import InputError, listing, suggest
from bilinear.impedance import PAIRS, UNITS, Pair
from bilinear.meanings.headings import QUANTITY_UNITS, Heading, parse_heading
from bilinear.tables import Table

_ABOUT_UNCERTAINTY = re.compile(r"(u|corr|dof)[_ (]|unc", re.I)
_ROLES = ("", "standard_", "reading_")
_UNCERTAINTY_HEADINGS = [
    *(f"u_{role}{part}" for role in _ROLES for part in UNITS),
    *(f"{kind}_{role}".strip("_") for kind in ("corr", "dof") for role in _ROLES),
]


class Columns:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.notes = table.notes
        self.index: dict[tuple[str, str, str], int] = {}
        self.headings: dict[int, Heading] = {}
        self.unknown: list[int] = []
        for column, text in enumerate(table.header):
            if heading := parse_heading(text):
                self.assign(column, heading)
            elif _ABOUT_UNCERTAINTY.match(text):
                # Passing over a misspelt uncertainty would make the result's too small.
                raise InputError(
                    f"{table.place(None, column)}This is not a known column of uncertainty. "
                    + suggest(text, _UNCERTAINTY_HEADINGS)
                )
            elif text or any(cell.strip() for cell in table.cells(column)):
                self.unknown.append(column)

    def assign(self, column: int, heading: Heading) -> None:
        table = self.table
        if heading.problem:
            raise InputError(table.place(None, column) + heading.problem)
        if (other := self.index.get(heading.key)) is not None:
            if heading.quantity != "name" and table.cells(other) != table.cells(column):
                raise InputError(
                    f"{table.place()}Columns {other + 1} and {column + 1} ({table.heading(other)}, "
                    f"{table.heading(column)}) hold the same quantity. Remove one."
                )
            return
        self.index[heading.key], self.headings[column] = column, heading
        if column in self.unknown:
            self.unknown.remove(column)

    def note(self, text: str) -> None:
        note = f"{Path(self.table.label).name}: {text}"
        if note not in self.notes:
            self.notes.append(note)

    def find(self, quantity: str, kind: str = "value", role: str = "") -> int | None:
        return self.index.get((role, kind, "r" if quantity == "rs" else quantity))

    def pair_columns(self, pair: Pair, role: str, kind: str = "value") -> list[int | None]:
        found = [self.find(part, kind, role) for part in pair.parts]
        if pair.name == "y-theta" and (own := self.find("theta_y", kind, role)) is not None:
            found[1] = own
        return found

    def pairs(self, role: str) -> list[Pair]:
        """The pairs for which both columns are there."""
        return [pair for pair in PAIRS.values() if None not in self.pair_columns(pair, role)]

    @quiet
    def numbers(self, column: int) -> Real:
        heading = self.headings[column]
        is_plain = heading.kind in ("value", "u") and abs(heading.scale) == 1
        values = self.table.numbers(
            column, QUANTITY_UNITS.get(heading.quantity) if is_plain else None
        )
        is_angle = heading.quantity in ("theta", "theta_y") and heading.kind == "value"
        if is_angle and not heading.has_unit:
            if not (abs(values[abs(values) < 1e30]) > 2 * np.pi + 0.01).any():
                raise InputError(
                    f"{self.table.place(None, column)}The angle may be in degrees or radians. "
                    "Add (deg) or (rad) to the heading, or give --pair, which means degrees."
                )
            self.note(f"{self.table.heading(column)} has no unit; its values can only be degrees.")
        if 0 < abs(heading.scale) < 1:  # dividing by a power of ten rounds better
            return values / float(f"{1 / heading.scale:.15g}")
        return values * heading.scale

    def frequency(self) -> Real | None:
        if (column := self.find("frequency")) is None:
            return None
        values = self.numbers(column)
        valid = ~((values <= 0) | np.isinf(values))
        self.table.require(
            valid, column, "A frequency must be finite and above 0 Hz. Correct the row."
        )
        return values

    def choose(self, pair: Pair, role: str) -> None:
        """Let the user's pair say what the headings leave open: series or parallel, degrees."""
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

    def missing_pair(self, role: str) -> InputError:
        """Why these columns give no impedance."""
        table, prefix = self.table, f"{role}_" if role else ""
        have = {quantity for r, kind, quantity in self.index if (r, kind) == (role, "value")}
        start = table.place()
        for size, part, lost in (
            ("y", "b", "G"),
            ("y", "g", "B"),
            ("z", "x", "R"),
            ("z", "r", "X"),
        ):
            if {size, part} <= have:
                return InputError(
                    f"{start}|{size.upper()}| and {part.upper()} leave the sign of {lost} open. "
                    "Export a full pair, such as R and X, G and B, or |Z| and the angle."
                )
        if have & {"c", "l"}:
            return InputError(
                f"{start}The header does not say whether C or L is series or parallel. "
                "Say so with --pair (cs-d, cp-d, ls-q, ...), or in the heading."
            )
        partners = {
            prefix + pair.parts[1 - i]: None
            for pair in PAIRS.values()
            for i in (0, 1)
            if pair.parts[i] in have
        }
        missing = (
            f"The column {' or '.join(partners)} is missing"
            if partners
            else (f"No columns hold an impedance, such as {prefix}r and {prefix}x")
        )
        return InputError(
            f"{start}{missing}; the header has {listing(filter(None, table.header), 12)}. "
            "Add or rename the columns, or export an impedance."
        )
