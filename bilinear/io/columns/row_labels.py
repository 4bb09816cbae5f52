"""Columns that say what each row holds: its unit, its quantity, its pair or its circuit mode.

The rest of the reader expects a heading to hold for a whole column. Two steps bring a table into
that form:

1. `with_units_in_cells` joins a column of units to the numbers that they belong to.
2. `with_a_column_each` gives each quantity a column of its own, which other rows leave empty.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from operator import and_, or_
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Mask
from bilinear.base.errors import InputError
from bilinear.base.units import normalised, unit_scale
from bilinear.io.columns.headings import QUANTITY_UNITS, measure_of, parse_heading, written_unit
from bilinear.io.tables.cells import count_values, is_mistyped, looks_numeric
from bilinear.io.tables.table import Table
from bilinear.measurements.pairs import PAIRS

_UNITS_HEADING = re.compile(
    r"\b(units?( of measure\w*)?|uom|prefix|einheit|unité|unidad)(?![^\W\d])|单位|単位", re.I
)
_RANGE = re.compile(r"range|bereich|gamme|calibre|rango|量程|レンジ", re.I)
"""A meter's range is named by a unit too, but the reading need not be in it."""
_PREFIX = re.compile(r"[pnuμmkKMG]")
_NO_UNIT = ("", "-", "1")
_RATIOS = ("%", "ppm")
_PAIR = re.compile(r"\|?([cl][sp]|[rgzy])\|?[-/,+&\s]*([^\W\d_]+?)(?:[ (]*(deg|rad|°)\)?)?")
_SECOND_PARTS = {"td": "phase (deg)", "tr": "phase (rad)", "θ": "phase", "theta": "phase"}
"""Names for a pair's second part that are not headings. SCPI writes ZTD and ZTR."""
_MODES = {"s": r"s|ser|series|serial|seriell", "p": r"p|par|pal|parallel"}
_MODE_HEADING = re.compile("mode|circuit|equ|ser|par", re.I)
_FUNCTION_HEADING = re.compile("fun[ck]|mode|param|pair", re.I)
_SECONDARY_HEADING = re.compile(r"sec|sub|sek|(\b|_)b\b|2\b", re.I)
_FAMILIES = {"c": ("cs", "cp"), "l": ("ls", "lp"), "r": ("r", "rp")}
"""The quantities that a column with a bare heading such as 'C' may hold."""
_SAMPLE = 200
"""So many rows show what kind of column it is."""
_RowHeadings = tuple[int, list[str]]
"""The index of a column of numbers, and the heading that each row gives to it."""


class Quantity(NamedTuple):
    """What a column of numbers holds, as far as a column of units needs to know."""

    unit: str
    """Its SI unit or "deg"; empty if it has none."""
    has_unit: bool
    """Its heading gives a unit."""
    is_part: bool = True
    """It is a value that an impedance may be made of."""
    takes_ratio: bool = False
    """It may be in % or ppm."""


def with_units_in_cells(
    table: Table, named: Collection[int] = (), quantities: Sequence[Quantity | None] = ()
) -> Table:
    """Return the table with each unit joined to the number that it belongs to.

    `named` are the user's reading columns. `quantities` says what each column holds; by default
    the headings do, as those of readings.
    """
    columns, spent = list(table.columns), set(table.spent)
    for column in range(len(table.header)):
        if not _holds_units(table, column):
            continue
        held = quantities or [_quantity_headed(text) for text in table.effective_header]
        if (owner := _owner_of_units(table, column, named, held)) is not None:
            units = [_unit(cell) for cell in table.cells(column)]
            _require_each_unit(table, column, owner, held[owner])
            columns[owner] = list(map(_with_unit, table.cells(owner), units))
            spent.add(column)
    return replace(table, columns=columns, spent=frozenset(spent)) if spent else table


def _with_unit(cell: str, unit: str) -> str:
    """Return a bare number with the unit after it. A word such as OL stays as it is."""
    is_plain = unit not in _NO_UNIT and looks_numeric(normalised(cell))
    return f"{cell.strip()} {unit}" if is_plain else cell


def _quantity_headed(text: str) -> Quantity | None:
    """Return what a column of readings with this heading holds; None if it is not known."""
    if (heading := parse_heading(text)) is None:
        return None
    unit = QUANTITY_UNITS.get(heading.quantity, "") if heading.kind in ("value", "u") else ""
    takes_ratio = heading.kind == "u" or (heading.is_part and not unit)
    return Quantity(unit, heading.has_unit, heading.is_part, takes_ratio)


def _unit(cell: str) -> str:
    return normalised(cell).strip("()[]")


def _units(table: Table, column: int) -> set[str]:
    """Return the distinct units at the top of a column."""
    return set(map(_unit, set(table.cells(column, _SAMPLE)))) - set(_NO_UNIT)


def _says_units(heading: str) -> bool:
    return bool(_UNITS_HEADING.search(heading.replace("_", " ")))


def _holds_units(table: Table, column: int) -> bool:
    """Return whether its cells can be units, and its heading does not say otherwise."""
    heading = table.header[column]
    says_so = _says_units(heading)
    if not says_so and (parse_heading(heading) or _RANGE.search(heading)):
        return False
    if not (cells := _units(table, column)) or count_values(cells):
        return False
    units = [cell for cell in cells if measure_of(cell) or cell in _RATIOS]
    # F, H and S alone may be a grade, or the letter of a unit under test.
    is_telling = any(unit not in ("F", "H", "S") for unit in units)
    if not says_so:
        return is_telling and 2 * len(units) >= len(cells)
    are_prefixes = all(map(_PREFIX.fullmatch, cells)) and any(map(str.islower, cells))
    return is_telling or len(units) == len(cells) or are_prefixes


def _subject(heading: str) -> str:
    """Return what a heading says the units are of: 'primary' of 'Primary unit'."""
    return _UNITS_HEADING.sub("", heading.replace("_", " ")).strip(" ()[]").casefold()


def _column_named_by(table: Table, column: int) -> int | None:
    """Return the column that a heading of units names, as 'Primary unit' names 'Primary'."""
    subject = _subject(table.header[column])
    texts = (text.replace("_", " ").casefold() for text in table.header)
    found = [i for i, text in enumerate(texts) if subject and text == subject and i != column]
    return found[0] if len(found) == 1 else None


def _owner_of_units(
    table: Table, column: int, named: Collection[int], held: Sequence[Quantity | None]
) -> int | None:
    """Return the column of numbers that a column of units belongs to; None if it is a label's.

    That is the column that it names or follows, or else the only one with such a unit. `held` says
    what each column holds. If it could be either of two columns, the table is refused.
    """
    units, addressed = _units(table, column), _column_named_by(table, column)
    left = column - 1 if addressed is None else addressed
    if left in named:
        return left
    if left >= 0 and not held[left] and count_values(table.cells(left, _SAMPLE)):
        has_pair = named or sum(bool(one and one.is_part) for one in held) >= 2
        return None if has_pair else left
    measures = {measure_of(unit) for unit in units} - {None}
    with_units = {i: one for i, one in enumerate(held) if one and one.unit}
    if not measures and units & set(_RATIOS):
        # 'Tolerance unit' is not of the column before it.
        is_of_another = addressed is None and _says_units(table.header[column])
        is_of_another = is_of_another and any(map(str.isalpha, _subject(table.header[column])))
        owner = held[left] if left >= 0 and not is_of_another else None
        return left if owner and owner.takes_ratio else None
    if not measures:  # The cells are prefixes alone.
        return left if left in with_units else None
    fitting = [
        i
        for i, one in with_units.items()
        if {one.unit} == measures or (i == left and one.unit in measures)
    ]
    if not _says_units(table.header[column]):
        fitting = [i for i in fitting if not with_units[i].has_unit or not table.header[column]]
    # One column of units after both R and X may be meant for both.
    rivals = [
        i
        for i in fitting
        if i != left and addressed is None and table.header[column] and not with_units[i].has_unit
        if any(map(looks_numeric, table.cells(i, _SAMPLE)))
        if i + 1 == len(held) or not _holds_units(table, i + 1)
    ]
    if left in fitting and not rivals:
        return left
    if left not in fitting and not all(map(measure_of, units)):
        return None
    if len(fitting) <= 1:
        return fitting[0] if fitting else None
    if {unit.lower() for unit in units} <= {"ohm", "ohms", "ω", "s", "f", "h", "hz"}:
        return None
    raise InputError(
        f"{table.place(None, column)}It is not clear which column these units belong to. Give "
        "each reading's column its own, just to the right of it.",
        id="units.unclear_column",
    )


def _require_each_unit(table: Table, column: int, owner: int, held: Quantity | None) -> None:
    """Refuse a number without a unit below one with a prefix: the gap may mean 'as above'."""
    if not (held and held.unit) or held.has_unit:
        return
    above = ""
    for row, (number, cell) in enumerate(zip(table.cells(owner), table.cells(column), strict=True)):
        if cell.strip():
            above = _unit(cell)
        elif (
            above
            and looks_numeric(number)
            and number.strip(" +-0.,")
            and _has_prefix(above, held.unit)
        ):
            raise InputError(
                f"{table.place(row, column)}The unit is missing. Give it on every row."
            )


def _has_prefix(written: str, unit: str) -> bool:
    return unit_scale(written, unit) not in (1, None)


def with_a_column_each(table: Table) -> Table:
    """Return the table with a column for each quantity that its rows name.

    A column of words may name each row's pair ('Cp-D'), its quantity ('Ls') or its circuit mode
    ('SER'). The columns of numbers that it describes are then replaced by new ones.
    """
    row_headings, spent = dict[int, list[str]](), set(table.spent)
    own = {_part_named(text) for text in table.effective_header} | {None}
    own |= {"rs"} if "r" in own else set()
    has_pair = any(set(pair.parts) <= own for pair in PAIRS.values())
    has_pair = has_pair and not {"c", "l"} & own
    for column, heading in enumerate(table.header):
        words = {cell.strip() for cell in table.cells(column, _SAMPLE)} - {""}
        if not words or count_values(words) or column in spent or parse_heading(heading):
            continue
        # Beside headings that name a pair, a function can only say what they leave open.
        if has_pair and not (
            _FUNCTION_HEADING.search(heading) and all(map(_pair_named, table.cells(column)))
        ):
            continue
        for find in (_by_mode, _by_pair, _by_quantity):
            found = dict(find(table, column, words))
            if found and not (has_pair and _contradicts_headings(table, found)):
                row_headings |= found
                spent |= {column, *found}
                break
    if not row_headings:
        return table
    made = _gathered(table, row_headings)
    stored = enumerate((new.is_stored_number for new in made.values()), len(table.header))
    return replace(
        table,
        header=[*table.header, *(new.heading for new in made.values())],
        aliases=[*table.effective_header, *made],
        columns=[*table.columns, *(new.cells for new in made.values())],
        spent=frozenset(spent),
        stored_numbers={**table.stored_numbers, **dict(stored)},
    )


def _contradicts_headings(table: Table, row_headings: dict[int, list[str]]) -> bool:
    """Return whether any row names another quantity than its column's heading does."""
    return any(
        _part_named(heading) != _part_named(table.header[column])
        for column, headings in row_headings.items()
        for heading in set(headings)
    )


def _part_named(text: str) -> str | None:
    """Return the part of an impedance that the text names, such as "cs", or else None."""
    heading = parse_heading(text)
    return heading.quantity if heading and heading.is_part else None


def _pair_named(cell: str) -> tuple[str, str] | None:
    """Return the headings of both parts of a pair such as 'Cp-D' or 'ZTD', or else None."""
    if not (match := _PAIR.fullmatch(normalised(cell).lower())):
        return None
    second = _SECOND_PARTS.get(match[2], match[2]) + (f" ({match[3]})" if match[3] else "")
    return (match[1], second) if _part_named(second) and not _part_named(cell) else None


def _has_values(table: Table, column: int, most: int | None = _SAMPLE) -> bool:
    return any(count_values([cell]) or is_mistyped(cell) for cell in table.cells(column, most))


def _by_pair(table: Table, column: int, words: set[str]) -> Iterator[_RowHeadings]:
    """Yield the two columns of values, if this column of `words` names each row's pair."""
    if 2 * sum(map(bool, map(_pair_named, words))) <= len(words):
        return
    pairs = [_pair_named(cell) for cell in table.cells(column)]
    if None in pairs:
        raise InputError(
            f"{table.place(pairs.index(None), column)}This is no pair. Write it like Cp-D."
        )
    free = [
        i
        for i, text in enumerate(table.header)
        if _has_values(table, i) and (_part_named(text) or not parse_heading(text))
    ]
    named = [i for i in free if _part_named(table.header[i]) and table.header[i].upper() != "B"]
    after = [i for i in free if i > column]
    values = named if len(named) >= 2 else free if len(free) == 2 else after[:2]
    values.sort(key=lambda i: _is_second(table.header[i]))
    for part, target in enumerate(values if len(values) == 2 else ()):
        yield target, [pair[part] for pair in pairs if pair]


def _is_second(heading: str) -> bool:
    """Return whether the heading is that of a pair's second value."""
    return bool(_SECONDARY_HEADING.search(heading)) or _part_named(heading) in (
        "d",
        "q",
        "x",
        "theta",
    )


def _by_quantity(table: Table, column: int, words: set[str]) -> Iterator[_RowHeadings]:
    """Yield the columns of values, if this column of `words` names each row's quantity.

    The value is in the next column or, as some loggers write it, in one of the next few.
    """
    if not all(map(_part_named, words)):
        return
    quantities = [cell.strip() for cell in table.cells(column)]
    taken = [False] * len(quantities)
    for target in range(column + 1, len(table.header)):
        text, beside = table.header[target], parse_heading(table.header[target])
        filled = [bool(cell.strip()) for cell in table.cells(target)]
        is_of_group = beside or text.split()[:1] == table.header[column].split()[:1]
        if (beside and not beside.is_part) or (target > column + 1 and not is_of_group):
            return
        if any(map(and_, taken, filled)) or (any(filled) and not _has_values(table, target, None)):
            return
        taken = list(map(or_, taken, filled))
        yield target, [name if has else "" for name, has in zip(quantities, filled, strict=True)]


def _by_mode(table: Table, column: int, words: set[str]) -> Iterator[_RowHeadings]:
    """Yield the columns headed C, L or R, if this column of `words` says series or parallel."""

    def mode(cell: str) -> str | None:
        return next((k for k, v in _MODES.items() if re.fullmatch(v, cell.strip(), re.I)), None)

    is_telling = _MODE_HEADING.search(table.header[column]) or min(map(len, words)) > 1
    if not (is_telling and all(map(mode, words))):
        return
    quantities = [_part_named(text) for text in table.header]
    if not {"c", "l"} & set(quantities):
        return
    modes = [mode(cell) for cell in table.cells(column)]
    for target, quantity in enumerate(quantities):
        is_bare_r = quantity == "r" and not re.search("rs|esr|series", table.header[target], re.I)
        if quantity in ("c", "l") or is_bare_r:
            yield target, [f"{quantity}{letter}" if letter else "" for letter in modes]


class _NewColumn(NamedTuple):
    """The values of one quantity, gathered from the rows that hold it."""

    heading: str
    """For messages. It names the file's own column."""
    cells: list[str]
    is_stored_number: Mask


def _gathered(table: Table, row_headings: dict[int, list[str]]) -> dict[str, _NewColumn]:
    """Return a new column for each quantity that the rows name, by its alias."""
    made: dict[str, _NewColumn] = {}
    for source, headings in row_headings.items():
        text, is_stored = table.header[source], table.is_stored_number(source)
        own, unit = _part_named(text) if text.upper() != "B" else None, written_unit(text)
        unit = unit if measure_of(unit) or unit in ("%", "ppm") else ""
        for row, (heading, cell) in enumerate(zip(headings, table.cells(source), strict=True)):
            if (quantity := _part_named(heading)) is None:
                continue
            if own and quantity not in _FAMILIES.get(own, (own,)):
                raise InputError(
                    f"{table.place(row, source)}The row says that this is {heading}. Correct the "
                    "row or the heading."
                )
            alias = "phase" if quantity == "theta" else quantity
            if alias not in made:
                shown, count = f"{text} as {quantity}".strip(), len(headings)
                made[alias] = _NewColumn(shown, [""] * count, np.zeros(count, bool))
            made[alias].cells[row] = _with_unit(cell, unit or written_unit(heading))
            made[alias].is_stored_number[row] = is_stored[row]
    return {_with_si_unit(alias, new.cells): new for alias, new in made.items()}


def _with_si_unit(alias: str, cells: list[str]) -> str:
    """Return the alias with its SI unit if every cell has a unit, so that none is assumed."""
    unit = QUANTITY_UNITS.get(_part_named(alias) or "")
    return f"{alias} ({unit})" if unit and not any(map(looks_numeric, cells)) else alias
