"""A column that says what each row holds: a pair (Cp-D), a quantity (Ls), or series or parallel.

Each quantity then gets a column of its own, which the other rows leave empty.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from operator import and_, or_

from bilinear.errors import InputError
from bilinear.impedance import PAIRS, normalised
from bilinear.reading.meanings.headings import (
    QUANTITY_UNITS,
    measure_of,
    parse_heading,
    written_unit,
)
from bilinear.reading.meanings.row_units import with_unit
from bilinear.reading.tables import Table, count_values, is_mistyped, looks_numeric

_PAIR = re.compile(r"\|?([cl][sp]|[rgzy])\|?[-/,+&\s]*([^\W\d_]+?)(?:[ (]*(deg|rad|°)\)?)?")
_SECONDS = {"td": "phase (deg)", "tr": "phase (rad)", "θ": "phase", "theta": "phase"}
"""Besides the names of headings. SCPI writes ZTD and ZTR."""
_MODES = {"s": r"s|ser|series|serial|seriell", "p": r"p|par|pal|parallel"}
_MODE_HEADING = re.compile("mode|circuit|equ|ser|par", re.I)
_FUNCTION = re.compile("fun[ck]|mode|param|pair", re.I)
_SECOND = re.compile(r"sec|sub|sek|(\b|_)b\b|2\b", re.I)
_FAMILIES = {"c": ("cs", "cp"), "l": ("ls", "lp"), "r": ("r", "rp")}
_SAMPLE = 200

Said = tuple[int, list[str]]
"""A column of numbers, and each row's heading for it."""


def with_a_column_each(table: Table) -> Table:
    said, spent = dict[int, list[str]](), set(table.spent)
    own = {_quantity(text) for text in table.aliases or table.header} | {None}
    own |= {"rs"} if "r" in own else set()
    has_pair = any(set(pair.parts) <= own for pair in PAIRS.values())
    has_pair = has_pair and not {"c", "l"} & own
    for column, heading in enumerate(table.header):
        words = {cell.strip() for cell in table.cells(column, _SAMPLE)} - {""}
        if not words or count_values(words) or column in spent or parse_heading(heading):
            continue
        # Beside headings that name a pair, a function can only say what they leave open.
        if has_pair and not (_FUNCTION.search(heading) and all(map(_pair, table.cells(column)))):
            continue
        for find in (_by_mode, _by_pair, _by_quantity):
            found = dict(find(table, column, words))
            if found and not (has_pair and _contradicts_headings(table, found)):
                said |= found
                spent |= {column, *found}
                break
    if not said:
        return table
    made = _gathered(table, said)
    return replace(
        table,
        header=[*table.header, *(heading for heading, _ in made.values())],
        aliases=[*(table.aliases or table.header), *made],
        columns=[*table.columns, *(cells for _, cells in made.values())],
        spent=frozenset(spent),
    )


def _contradicts_headings(table: Table, said: dict[int, list[str]]) -> bool:
    return any(
        _quantity(heading) != _quantity(table.header[column])
        for column, headings in said.items()
        for heading in set(headings)
    )


def _quantity(text: str) -> str | None:
    heading = parse_heading(text)
    return heading.quantity if heading and heading.is_part else None


def _pair(cell: str) -> tuple[str, str] | None:
    if not (match := _PAIR.fullmatch(normalised(cell).lower())):
        return None
    second = _SECONDS.get(match[2], match[2]) + (f" ({match[3]})" if match[3] else "")
    return (match[1], second) if _quantity(second) and not _quantity(cell) else None


def _numeric(table: Table, column: int, most: int | None = _SAMPLE) -> bool:
    return any(count_values([cell]) or is_mistyped(cell) for cell in table.cells(column, most))


def _by_pair(table: Table, column: int, words: set[str]) -> Iterator[Said]:
    if 2 * sum(map(bool, map(_pair, words))) <= len(words):
        return
    pairs = [_pair(cell) for cell in table.cells(column)]
    if None in pairs:
        raise InputError(
            f"{table.place(pairs.index(None), column)}This is no pair. Write it like Cp-D."
        )
    free = [
        i
        for i, text in enumerate(table.header)
        if _numeric(table, i) and (_quantity(text) or not parse_heading(text))
    ]
    named = [i for i in free if _quantity(table.header[i]) and table.header[i].upper() != "B"]
    after = [i for i in free if i > column]
    values = named if len(named) >= 2 else free if len(free) == 2 else after[:2]
    values.sort(key=lambda i: _is_second(table.header[i]))
    for part, target in enumerate(values if len(values) == 2 else ()):
        yield target, [pair[part] for pair in pairs if pair]


def _is_second(heading: str) -> bool:
    return bool(_SECOND.search(heading)) or _quantity(heading) in ("d", "q", "x", "theta")


def _by_quantity(table: Table, column: int, words: set[str]) -> Iterator[Said]:
    """The value stands beside it; or, as a logger has it, in one of several columns."""
    if not all(map(_quantity, words)):
        return
    quantities = [cell.strip() for cell in table.cells(column)]
    taken = [False] * len(quantities)
    for target in range(column + 1, len(table.header)):
        text, beside = table.header[target], parse_heading(table.header[target])
        filled = [bool(cell.strip()) for cell in table.cells(target)]
        is_of_group = beside or text.split()[:1] == table.header[column].split()[:1]
        if (beside and not beside.is_part) or (target > column + 1 and not is_of_group):
            return
        if any(map(and_, taken, filled)) or (any(filled) and not _numeric(table, target, None)):
            return
        taken = list(map(or_, taken, filled))
        yield target, [name if has else "" for name, has in zip(quantities, filled, strict=True)]


def _by_mode(table: Table, column: int, words: set[str]) -> Iterator[Said]:
    def mode(cell: str) -> str | None:
        return next((k for k, v in _MODES.items() if re.fullmatch(v, cell.strip(), re.I)), None)

    is_telling = _MODE_HEADING.search(table.header[column]) or min(map(len, words)) > 1
    if not (is_telling and all(map(mode, words))):
        return
    quantities = [_quantity(text) for text in table.header]
    if not {"c", "l"} & set(quantities):
        return
    modes = [mode(cell) for cell in table.cells(column)]
    for target, quantity in enumerate(quantities):
        is_bare_r = quantity == "r" and not re.search("rs|esr|series", table.header[target], re.I)
        if quantity in ("c", "l") or is_bare_r:
            yield target, [f"{quantity}{letter}" if letter else "" for letter in modes]


def _gathered(table: Table, said: dict[int, list[str]]) -> dict[str, tuple[str, list[str]]]:
    """By its alias, each new column's heading in the file and its cells, with their units."""
    made: dict[str, tuple[str, list[str]]] = {}
    for source, headings in said.items():
        text = table.header[source]
        own, unit = _quantity(text) if text.upper() != "B" else None, written_unit(text)
        unit = unit if measure_of(unit) or unit in ("%", "ppm") else ""
        for row, (heading, cell) in enumerate(zip(headings, table.cells(source), strict=True)):
            if (quantity := _quantity(heading)) is None:
                continue
            if own and quantity not in _FAMILIES.get(own, (own,)):
                raise InputError(
                    f"{table.place(row, source)}The row says that this is {heading}. Correct the "
                    "row or the heading."
                )
            alias = "phase" if quantity == "theta" else quantity
            if alias not in made:
                made[alias] = f"{text} as {quantity}".strip(), [""] * len(headings)
            made[alias][1][row] = with_unit(cell, unit or written_unit(heading))
    return {_with_si_unit(alias, cells): (text, cells) for alias, (text, cells) in made.items()}


def _with_si_unit(alias: str, cells: list[str]) -> str:
    """Where every cell has its unit, none is assumed."""
    unit = QUANTITY_UNITS.get(_quantity(alias) or "")
    return f"{alias} ({unit})" if unit and not any(map(looks_numeric, cells)) else alias
