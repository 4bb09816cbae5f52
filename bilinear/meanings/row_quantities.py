"""A column that says what each row holds: a pair (Cp-D), a quantity (Ls), or series or parallel.

Each quantity then gets a column of its own, which the other rows leave empty.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from bilinear.errors import InputError
from bilinear.impedance import normalised
from bilinear.meanings.headings import QUANTITY_UNITS, measure_of, parse_heading, written_unit
from bilinear.meanings.row_units import with_unit
from bilinear.tables import Table, count_values, looks_numeric

_PAIR = re.compile(r"\|?([cl][sp]|[rgzy])\|?[-/,+&\s]*([^\W\d_]+?)(?:[ (]*(deg|rad|°)\)?)?")
_SECONDS = {"td": "phase (deg)", "tr": "phase (rad)", "θ": "phase", "theta": "phase"}
"""Besides the names of headings. SCPI writes ZTD and ZTR."""
_MODES = {"s": r"s|ser|series|serial|seriell", "p": r"p|par|pal|parallel"}
_MODE_HEADING = re.compile("mode|circuit|equ|ser|par", re.I)
_SECOND = re.compile(r"sec|sub|sek|(\b|_)b\b|2\b", re.I)
_FAMILIES = {"c": ("cs", "cp"), "l": ("ls", "lp"), "r": ("r", "rp")}
_SAMPLE = 200

Said = tuple[int, list[str]]
"""A column of numbers, and each row's heading for it."""


def with_a_column_each(table: Table) -> Table:
    said, spent = dict[int, list[str]](), set(table.spent)
    for column, heading in enumerate(table.header):
        words = {cell.strip() for cell in table.cells(column, _SAMPLE)} - {""}
        if not words or count_values(words) or column in spent or parse_heading(heading):
            continue
        for find in (_by_mode, _by_pair, _by_quantity):
            if found := dict(find(table, column, words)):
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


def _quantity(text: str) -> str | None:
    heading = parse_heading(text)
    return heading.quantity if heading and heading.is_part else None


def _pair(cell: str) -> tuple[str, str] | None:
    if not (match := _PAIR.fullmatch(normalised(cell).lower())):
        return None
    second = _SECONDS.get(match[2], match[2]) + (f" ({match[3]})" if match[3] else "")
    return (match[1], second) if _quantity(second) and not _quantity(cell) else None


def _numeric(table: Table, column: int) -> bool:
    return column < len(table.header) and bool(count_values(table.cells(column, _SAMPLE)))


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
    if not (all(map(_quantity, words)) and _numeric(table, column + 1)):
        return
    beside = parse_heading(table.header[column + 1])
    if beside is None or beside.is_part:
        yield column + 1, [cell.strip() for cell in table.cells(column)]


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
            cells = made.setdefault(alias, (f"{text} as {quantity}".strip(), [""] * len(headings)))[
                1
            ]
            cells[row] = with_unit(cell, unit or written_unit(heading))
    return {_with_si_unit(alias, cells): (text, cells) for alias, (text, cells) in made.items()}


def _with_si_unit(alias: str, cells: list[str]) -> str:
    """Where every cell has its unit, none is assumed."""
    unit = QUANTITY_UNITS.get(_quantity(alias) or "")
    return f"{alias} ({unit})" if unit and not any(map(looks_numeric, cells)) else alias
