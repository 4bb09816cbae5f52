"""Readings that were copied from a meter's display, with only the quantities that it shows.

The table has a column for each quantity, and each row fills one or two of them:

    Standard,Frequency,R,Cp (nF),D
    R100,1 kHz,100.05,,
    C100,1 kHz,,100.1,0.001

It is rewritten with a pair on each row and handed to the general reader, so that the rules for
names, overloads and last digits are those of any other table.
"""

import csv
import io
import re
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from bilinear.base.errors import InputError, listing, within
from bilinear.base.units import normalised, parse_quantity, split_quantity, without_typography
from bilinear.io.columns.headings import QUANTITY_UNITS, Heading, parse_heading
from bilinear.io.files import MemoryFolder, decode_text, only_in, read_bytes
from bilinear.io.readings import read_readings
from bilinear.measurements.pairs import PAIRS
from bilinear.measurements.readings import Readings, amended

_PAIR_OF_ONE = {
    "r": "r-x",
    "z": "z-theta",
    "cs": "cs-rs",
    "cp": "cp-g",
    "ls": "ls-rs",
    "lp": "lp-g",
}
"""For a quantity that stands alone, a pair in which it does not depend on the other part."""
_NEEDS_A_UNIT = 1e-3
"""Farads or henries. A larger number without a unit has most likely lost its prefix."""


class _Reading(NamedTuple):
    """One row's reading, as text in SI units and degrees."""

    pair: str
    first: str
    second: str
    is_single: bool = False
    """The meter showed only the first part, and the second is a placeholder."""


def csv_rows(text: str, delimiter: str = "") -> list[list[str]]:
    """Return the cells of a table, with every row as long as the longest.

    By default, cells are parted by the commonest of a comma, a semicolon and a tab in the heading.
    """
    delimiter = delimiter or max(",;\t", key=text.partition("\n")[0].count)
    try:
        rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))
    except csv.Error as error:
        raise InputError(f"This is not a table of readings: {error}.") from None
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def csv_bytes(rows: list[list[str]]) -> bytes:
    """Return the cells as CSV in UTF-8."""
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def read_typed_readings(path: str, allows_one_quantity: bool, keep: bool = False) -> Readings:
    """Read a table of typed readings.

    A row with one quantity is not a whole impedance, and serves only to check a meter. It is
    refused unless the caller `allows_one_quantity`. Its other part is then 0 in `z`, and NaN in
    `provenance.digits`, which is how a verdict knows not to judge it. `keep` is as for
    `read_readings`.
    """
    data, file = read_bytes(path)
    header, *rows = csv_rows(decode_text(data, path)[0])
    filled = [c for c in range(len(header)) if any(row[c].strip() for row in rows)]
    headings = {c: found for c in filled if (found := parse_heading(header[c]))}
    parts = {c: one for c, one in headings.items() if one.is_part}
    with within(path):
        if not any(one and one.quantity == "frequency" for one in map(parse_heading, header)):
            raise InputError("The first row needs the heading Frequency.", id="typed.no_heading")
        numbers = [c for c, one in headings.items() if one.quantity != "name"]
        _require_one_decimal_mark([row[c].strip() for row in rows for c in numbers])
    others = [c for c in filled if c not in parts]
    table = [[header[c] for c in others] + (["function", "primary", "secondary"] if parts else [])]
    single_rows = []
    for number, row in enumerate(rows, 2):
        cells = [row[c] for c in others]
        if parts and any(cell.strip() for cell in row):
            with within(f"{path}, row {number}"):
                _require_a_frequency(row, headings)
                shown = [(heading, row[c]) for c, heading in parts.items() if row[c].strip()]
                reading = _reading(shown, allows_one_quantity)
            cells += reading[:3]
            single_rows += [number] if reading.is_single else []
        table.append(cells)
    try:
        with only_in(MemoryFolder({path: csv_bytes(table)})):
            readings = read_readings(path, keep=keep)
    except InputError:
        if parts:
            raise
        raise InputError(
            f"{path}: No reading stands under the heading of a quantity, such as R or Cp.",
            "Type the readings, or correct their heading.",
            id="typed.no_quantity",
        ) from None
    # The notes on the rewritten table's own columns would mean nothing to whoever typed it.
    notes = tuple(n for n in readings.notes if not (parts and n.id == "file.taken_as_si"))
    origin = replace(readings.provenance, files=(file,), notes=notes)
    if single_rows and origin.digits and origin.lines is not None:
        is_unread = np.array([[False], [True]]) & np.isin(origin.lines, single_rows)
        unread = {
            key: np.where(is_unread, np.nan, getattr(origin.digits, key))
            for key in ("values", "step", "change")
        }
        origin = replace(origin, digits=replace(origin.digits, **unread))
    return amended(readings, provenance=origin)


def _require_one_decimal_mark(cells: list[str]) -> None:
    """Refuse a number such as 1.000 beside decimal commas, where it may be a thousand."""
    grouped = [cell for cell in cells if re.match(r"[-+]?[1-9]\d{0,2}\.\d{3}(?![\deE])", cell)]
    if grouped and any(re.search(r"\d,\d", cell) for cell in cells):
        raise InputError(
            f"Beside decimal commas, the point in '{grouped[0]}' may set thousands apart.",
            "Use one decimal mark throughout, and no grouping.",
            id="typed.two_marks",
        )


def _require_a_frequency(row: list[str], headings: dict[int, Heading]) -> None:
    if not any(row[c].strip() for c, one in headings.items() if one.quantity == "frequency"):
        raise InputError("The frequency is missing. Type it, as 1 kHz.", id="typed.no_frequency")


def _reading(shown: list[tuple[Heading, str]], allows_one_quantity: bool) -> _Reading:
    """Return a row's reading, from its filled cells and their headings."""
    if not shown:
        return _Reading("r-x", "", "")
    cells = {heading.quantity: _in_si_units(cell, heading) for heading, cell in shown}
    for pair in PAIRS.values() if len(shown) == 2 else ():
        first, second = ("r" if part == "rs" else part for part in pair.parts)
        if cells.keys() == {first, second}:
            return _Reading(pair.name, cells[first], cells[second])
    quantity, *more = (heading.quantity for heading, _ in shown)
    if more or quantity not in _PAIR_OF_ONE:
        names = listing(name.capitalize() for name in (quantity, *more))
        raise InputError(
            f"No reading can be made of {names}.",
            "Give one of R, |Z|, Cs, Cp, Ls and Lp, or a pair such as Cp and D, or Ls and Q.",
            id="typed.no_pair",
        )
    if not allows_one_quantity:
        raise InputError(
            "A correction needs both parts of each reading.",
            "Type the meter's second quantity too, such as X, θ, D or Q.",
            id="typed.one_quantity",
        )
    return _Reading(_PAIR_OF_ONE[quantity], cells[quantity], "0", is_single=True)


def _in_si_units(cell: str, heading: Heading) -> str:
    """Return a cell's number in SI units or degrees, with the digits that were typed."""
    if heading.problem:
        raise InputError(heading.problem)
    digits = re.match(r"[-+]?\d*\.?\d+([eE][-+]?\d{1,3})?", normalised(without_typography(cell)))
    if digits is None:
        return cell  # The general reader tells an overload from a mistake.
    (number, written), unit = split_quantity(cell), QUANTITY_UNITS[heading.quantity]
    if unit in ("F", "H") and not (written or heading.has_unit) and abs(number) >= _NEEDS_A_UNIT:
        example = f"{digits[0]} {'nF' if unit == 'F' else 'mH'}"
        raise InputError(f"'{cell}' has no unit. Add it, as in {example}.", id="typed.no_unit")
    scale = heading.scale
    if written:
        scale = np.sign(scale) * parse_quantity(f"1 {written}", unit)
    return f"{Decimal(digits[0]) * Decimal(f'{scale:.15g}').normalize():E}"
