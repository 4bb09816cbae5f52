"""Columns that the user names, as in 'r=2:kohm,-x=3', where the headings are not enough.

`parse_columns` reads that option, and `resolve_columns` applies it to a table.

When a table is refused for lack of known columns, `how_to_name` suggests a value for the option.
Following advice must not give a wrong number. So a value is offered only if the headings point to
exactly one pair, and the numbers could be those of a passive device. Otherwise the advice has
placeholders.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Real, quiet
from bilinear.base.errors import InputError, listing
from bilinear.base.findings import Finding, advice
from bilinear.base.units import normalised, unit_scale
from bilinear.io.columns.headings import (
    QUANTITY_UNITS,
    Heading,
    measure_of,
    parse_heading,
    written_unit,
)
from bilinear.io.tables.cells import count_numbers
from bilinear.io.tables.table import Table
from bilinear.measurements.notes import Read
from bilinear.measurements.pairs import PAIRS

COLUMNS_SYNTAX = advice("[columns=frequency=<N>:<unit>,r=<N>:<unit>,x=<N>:<unit>]")
"""The option's form, with placeholders that cannot be pasted by mistake."""
_OFFERED_PAIRS = (("r", "x"), ("z", "theta"))
_MOST_COLUMNS = 50
"""Only so many columns are searched for clues, which keeps a very wide table quick."""
_FILLERS = {"part", "value", "data", "neg", "minus"}
_SCATTER = re.compile(r"^(std|sd|s|err|dev|sigma|unc|var|noise|min|max|ref|nom)(ev|or|inal)?$")
"""A word that makes a column a statistic or a reference, and not the reading itself."""
_SAYS_NOTHING = re.compile(
    r"((data|value|kanal|ch(annel)?|trace|param(eter)?|primary|secondary|main|sub|[AB]\b|\d)"
    r"[\s_(\[/,]*)+",
    re.I,
)
"""A heading such as 'Channel A', which does not speak against any quantity."""
_BARE_PART = re.compile(r"(raw[ _])?(re|real|im|img|imag|imaginary)([ _](part|data|raw))?", re.I)
"""A heading such as 'real', which does not say of what it is a part."""
_LARGEST_REFLECTION = 1.5
"""Numbers without a unit that all lie below this may be S-parameters, siemens or a gain."""
_FEWEST_FOR_A_SLOPE = 5
"""With fewer steps in frequency, noise could decide the sign of the slope of |Z|."""


@dataclass(frozen=True)
class NamedColumn:
    """One item of the option `columns`."""

    quantity: str
    """The quantity with its sign, written as a heading: "-x"."""
    where: str
    """The column's heading or its number from 1, perhaps followed by ":unit"."""


def parse_columns(given: str | Mapping[str, str | int]) -> tuple[NamedColumn, ...]:
    """Return the items of the option `columns`, given as text or as a mapping."""
    if isinstance(given, str):
        items = [item.partition("=")[::2] for item in re.split(r",(?=\s*-?\w+\s*=)", given)]
    else:
        items = [(key, str(value)) for key, value in given.items()]
    found, seen = [], set()
    for key, where in items:
        heading = parse_heading(key.strip())
        if heading is None or not where.strip():
            raise InputError(
                f"columns: '{key.strip()}' is not a quantity with its column.",
                Finding("Write it as ", COLUMNS_SYNTAX, "."),
            )
        if heading.key in seen:
            raise InputError(f"columns: '{key.strip()}' is named twice. Name it once.")
        seen.add(heading.key)
        found.append(NamedColumn(key.strip(), where.strip()))
    return tuple(found)


def resolve_columns(named: Sequence[NamedColumn], table: Table) -> dict[int, Heading]:
    """Return the meaning that the user gives to each named column, by the column's index."""
    found: dict[int, Heading] = {}
    for one in named:
        where, unit = one.where, ""
        if _position(where, table) is None and ":" in where:
            where, _, unit = (part.strip() for part in where.rpartition(":"))
        column = _position(where, table)
        if column is None or column in found:
            cause = "does not pick one column" if column is None else "is named twice"
            shown = columns_shown(table)
            raise InputError(
                f"{table.place()}'{where}' {cause}. The columns are: {shown}.",
                id="columns.not_found",
            )
        found[column] = heading_as(one.quantity, unit, table, column)
    return found


def heading_as(quantity: str, unit: str, table: Table, column: int) -> Heading:
    """Return the meaning of a column that is said to hold this quantity.

    Its unit is `unit`, or else that of its heading, or else the SI unit or degrees.
    """
    plain, text = parse_heading(quantity), table.header[column]
    assert plain is not None
    own, wanted = parse_heading(text), QUANTITY_UNITS.get(plain.quantity)
    if plain.scale > 0 and re.match(r"\s*(-|neg\b)", normalised(text), re.I):
        table.notes.append(
            Read.sign_overruled(table.label, column=table.heading(column), quantity=quantity)
        )
    alike = own and (own.kind, QUANTITY_UNITS.get(own.quantity)) == (plain.kind, wanted)
    if own and alike and not unit and not own.problem:
        return replace(
            plain, scale=plain.scale * abs(own.scale), relative=own.relative, has_unit=True
        )
    if unit and wanted:
        _check_against_heading(unit, wanted, table, column)
    unit = unit or ("" if wanted is None else written_unit(text))
    in_decibels = (plain.quantity, unit.lower()) == ("s_db", "db")
    heading = parse_heading(f"{quantity} ({unit})") if unit and not in_decibels else plain
    if heading is None:
        raise InputError(
            f"{table.place(None, column)}'{unit}' is not a unit of {plain.quantity}.",
            advice(
                "Check the quantity, or give the unit, as in [columns={named}:<unit>].",
                named=f"{quantity}={column + 1}",
            ),
            id="columns.wrong_unit",
        )
    return replace(heading, has_unit=True)


def _check_against_heading(unit: str, wanted: str, table: Table, column: int) -> None:
    """Refuse a unit of another kind than the heading's, and note one with another prefix."""
    own = written_unit(table.header[column])
    if measure_of(own) not in (None, wanted):
        raise InputError(
            f"{table.place(None, column)}The heading's unit is {own}, so it is not in {unit}. "
            "Name the quantity that it holds, or correct the heading.",
            id="columns.against_heading",
        )
    with suppress(InputError):  # The heading's unit may be milli or mega.
        if own and unit_scale(own, wanted) != unit_scale(unit, wanted):
            table.notes.append(
                Read.unit_overruled(table.label, column=table.heading(column), given=unit, own=own)
            )


def _position(where: str, table: Table) -> int | None:
    """Return the index of the one column with this number or heading; None if there is not one."""

    def key(text: str) -> str:
        return "".join(normalised(text).casefold().split())

    if where.isdecimal():
        return int(where) - 1 if 1 <= int(where) <= len(table.header) else None
    bare = [re.split(r"[(\[/,]", text)[0] for text in table.header]
    for headings in (table.header, bare):
        if matches := [i for i, text in enumerate(headings) if key(text) == key(where)]:
            return matches[0] if len(matches) == 1 else None
    return None


def how_to_name(cause: str, table: Table, frequency: int | None, id: str) -> InputError:
    """Return a refusal that lists the columns, and says how to name them.

    `frequency` is the index of the column of frequencies, if that is known.
    """
    if offer := _offer(table, frequency):
        remedies = [advice("If they hold an impedance, give [columns={offer}].", offer=offer)]
    else:
        start = "If they hold a full pair with its signs, name them: "
        remedies = [Finding(start, COLUMNS_SYNTAX, ", or likewise for another pair.")]
    if sum(bool(_BARE_PART.fullmatch(text.strip())) for text in table.header) > 1:
        remedies.append(
            Finding(
                "A converter's counts, as of an AD5933, are an admittance: name them g= and b= "
                "in place of r= and x=. To tell, read a larger resistor: ohms rise, counts fall."
            )
        )
    return InputError(f"{cause} The columns are {columns_shown(table)}.", *remedies, id=id)


def columns_shown(table: Table) -> str:
    """Return each column's number, heading and first value, for a message."""
    return listing(
        (
            f"{i + 1} "
            + (f"'{text}' " if text else "")
            + f"({_briefly(table.cells(i, 1)[0].strip())})"
            for i, text in enumerate(table.header)
            if i not in table.spent
        ),
        20,
    )


def _briefly(cell: str) -> str:
    """Return a cell shortened for a message."""
    try:
        return f"{float(cell):.6g}"
    except ValueError:
        return cell[:20] + ("..." if len(cell) > 20 else "")


class _Clue(NamedTuple):
    """What a heading suggests about its column, although it is not understood as a whole."""

    quantity: str
    column: int
    sign: int
    unit: str
    rest: tuple[str, ...]
    """The heading's other words, which the other column of the pair must share."""


@quiet
def _offer(table: Table, frequency: int | None) -> str | None:
    """Return a value for the option `columns`, if exactly one pair has evidence for it."""
    width = min(len(table.header), _MOST_COLUMNS)
    free = [i for i in range(width) if i != frequency and count_numbers(table.cells(i, 3))]
    clues = [clue for column in free if (clue := _clue(table, column))]
    pair = _named_pair(clues) or _pair_by_units(table, free)
    swept = [i for i in free if _measure(table, i) == "Hz"] if frequency is None else []
    try:
        swept = [i for i in swept if len(table.lines) == 1 or np.ptp(table.numbers(i)) > 0]
        column = swept[0] if len(swept) == 1 else frequency
        if pair is None or not _is_plausible(table, pair, column):
            return None
    except InputError:  # A cell is not a number, or a unit may be milli or mega.
        return None
    only = swept if len(swept) == 1 else []
    named = [_Clue("frequency", i, 1, written_unit(table.header[i]), ()) for i in only]
    return ",".join(
        f"{'-' if clue.sign < 0 else ''}{clue.quantity}={clue.column + 1}:"
        + (clue.unit or QUANTITY_UNITS[clue.quantity])
        for clue in [*named, *pair]
    )


def _heading_text(table: Table, column: int) -> str:
    """Return a column's heading, up to any semicolon."""
    return normalised(table.effective_header[column]).partition(";")[0].strip()


def _measure(table: Table, column: int) -> str | None:
    """Return the SI unit of the unit in a column's heading, if it has a known one."""
    return measure_of(written_unit(_heading_text(table, column)))


def _clue(table: Table, column: int) -> _Clue | None:
    """Return the one quantity that a heading's words suggest; None if any speaks against it."""
    text = _heading_text(table, column)
    unit = written_unit(text)
    name = text[: text.rfind(unit)] if unit else text
    words = [word for word in re.findall(r"[^\W\d_]+'*", name.lower()) if word not in _FILLERS]
    said = {word: parse_heading(word) or parse_heading(f"impedance{word}") for word in words}
    quantities = {heading.quantity for heading in said.values() if heading}
    quantities = quantities - {"z"} or quantities  # In 'real part of Z', the part counts.
    rest = tuple(word for word, heading in said.items() if not heading)
    if len(quantities) != 1 or any(map(_SCATTER.match, rest)):
        return None
    (quantity,) = quantities
    wanted, is_of_z = QUANTITY_UNITS.get(quantity), any(re.match("z|imp", word) for word in words)
    unit = "" if unit.lower() == "grad" else unit  # It may be German for degrees, or gons.
    if (
        (unit and measure_of(unit) != wanted)
        or (rest and not (unit or is_of_z))
        or ("|" in name and quantity != "z")
    ):
        return None
    return _Clue(quantity, column, -1 if re.match("-|neg|minus", name, re.I) else 1, unit, rest)


def _named_pair(clues: list[_Clue]) -> tuple[_Clue, _Clue] | None:
    """Return the clues of the only R and X, or the only |Z| and θ, that share their other words."""
    for rests in ({()}, {clue.rest for clue in clues}):
        for first, second in _OFFERED_PAIRS:
            found = [
                (a, b)
                for a in clues
                for b in clues
                if (a.quantity, b.quantity, a.rest) == (first, second, b.rest) and a.rest in rests
            ]
            if found:
                return found[0] if len(found) == 1 else None
    return None


def _pair_by_units(table: Table, free: list[int]) -> tuple[_Clue, _Clue] | None:
    """Return the only column of ohms and the only angle as |Z| and θ, if their names allow it."""
    found = []
    for quantity in ("z", "theta"):
        columns = [i for i in free if _measure(table, i) == QUANTITY_UNITS[quantity]]
        if len(columns) != 1:
            return None
        clue, text = _clue(table, columns[0]), _heading_text(table, columns[0])
        name = text[: text.rfind(written_unit(text))]
        is_named = clue and (clue.quantity, clue.sign, clue.rest) == (quantity, 1, ())
        if not (is_named or _SAYS_NOTHING.fullmatch(name)):
            return None
        found.append(_Clue(quantity, columns[0], 1, written_unit(text), ()))
    return found[0], found[1]


def _is_plausible(table: Table, pair: tuple[_Clue, _Clue], frequency: int | None) -> bool:
    """Return whether the two columns could be the impedance of a passive device."""
    first, second = (
        table.numbers(clue.column)
        * clue.sign
        * (unit_scale(clue.unit, QUANTITY_UNITS[clue.quantity]) or 1 if clue.unit else 1)
        for clue in pair
    )
    is_polar = pair[0].quantity == "z"
    z = PAIRS["z-theta" if is_polar else "r-x"].to_impedance(first, second, np.ones(len(first)))[0]
    if is_polar and ((first < 0).any() or not (pair[1].unit or (abs(second) > 2 * np.pi).any())):
        return False
    if not pair[0].unit and not (abs(z) > _LARGEST_REFLECTION).any():
        return False
    if (z.real < 0).mean() > 0.25:  # A converter's raw counts are often negative.
        return False
    return frequency is None or not _has_wrong_sign(z, table.numbers(frequency))


def _has_wrong_sign(z: Complex, frequency: Real) -> bool:
    """Return whether the angle has the opposite sign to the slope of |Z| over frequency.

    By Bode's gain–phase relation, the two have the same sign for a passive device.
    """
    rise = np.diff(np.log(abs(z))) * np.sign(np.diff(frequency))
    votes = rise * (np.angle(z[1:]) + np.angle(z[:-1]))
    votes = votes[np.isfinite(votes)]
    return len(votes) >= _FEWEST_FOR_A_SLOPE and bool(votes.sum() < 0)
