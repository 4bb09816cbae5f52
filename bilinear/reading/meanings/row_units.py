"""A column that gives each row's unit: 4.7 beside nF."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from bilinear.errors import InputError
from bilinear.impedance import normalised, unit_scale
from bilinear.reading.meanings.headings import QUANTITY_UNITS, measure_of, parse_heading
from bilinear.reading.tables import Table, count_values, looks_numeric

_HEADING = re.compile(
    r"\b(units?( of measure\w*)?|uom|prefix|einheit|unité|unidad)(?![^\W\d])|单位|単位", re.I
)
_RANGE = re.compile(r"range|bereich|gamme|calibre|rango|量程|レンジ", re.I)
"""A meter's range is named by a unit too, but the reading need not be in it."""
_PREFIX = re.compile(r"[pnuμmkKMG]")
_NO_UNIT = ("", "-", "1")
_RATIOS = ("%", "ppm")
_SAMPLE = 200


class Quantity(NamedTuple):
    """What a column of numbers holds, as far as a column of units needs to know."""

    unit: str
    """In SI, or "deg"; empty if it has none."""
    has_unit: bool
    """Its heading gives one."""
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
        held = quantities or [_quantity(text) for text in table.aliases or table.header]
        if (owner := _owner(table, column, named, held)) is not None:
            units = [_unit(cell) for cell in table.cells(column)]
            _require_each_unit(table, column, owner, held[owner])
            columns[owner] = list(map(with_unit, table.cells(owner), units))
            spent.add(column)
    return replace(table, columns=columns, spent=frozenset(spent)) if spent else table


def with_unit(cell: str, unit: str) -> str:
    """A workbook's number keeps its kind, and a word such as OL stays as it is."""
    is_plain = unit not in _NO_UNIT and looks_numeric(normalised(cell))
    return type(cell)(f"{cell.strip()} {unit}") if is_plain else cell


def _quantity(text: str) -> Quantity | None:
    if (heading := parse_heading(text)) is None:
        return None
    unit = QUANTITY_UNITS.get(heading.quantity, "") if heading.kind in ("value", "u") else ""
    takes_ratio = heading.kind == "u" or (heading.is_part and not unit)
    return Quantity(unit, heading.has_unit, heading.is_part, takes_ratio)


def _unit(cell: str) -> str:
    return normalised(cell).strip("()[]")


def _units(table: Table, column: int) -> set[str]:
    return set(map(_unit, set(table.cells(column, _SAMPLE)))) - set(_NO_UNIT)


def _says_units(heading: str) -> bool:
    return bool(_HEADING.search(heading.replace("_", " ")))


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
    return _HEADING.sub("", heading.replace("_", " ")).strip(" ()[]").casefold()


def _addressed(table: Table, column: int) -> int | None:
    """Return the column that its heading names, as 'Primary unit' does."""
    subject = _subject(table.header[column])
    texts = (text.replace("_", " ").casefold() for text in table.header)
    found = [i for i, text in enumerate(texts) if subject and text == subject and i != column]
    return found[0] if len(found) == 1 else None


def _owner(
    table: Table, column: int, named: Collection[int], held: Sequence[Quantity | None]
) -> int | None:
    """Return the column that it names or follows, or else the only one with such a unit.

    None if the units are those of a label.
    """
    units, addressed = _units(table, column), _addressed(table, column)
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
    if not measures:  # prefixes alone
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
        "each reading's column its own, just to the right of it."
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
