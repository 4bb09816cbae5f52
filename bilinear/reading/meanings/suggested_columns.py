"""The columns that a refusal offers. People paste them, so each one needs evidence."""

import re
from typing import NamedTuple

import numpy as np

from bilinear.arrays import Complex, Real, quiet
from bilinear.errors import InputError, listing
from bilinear.findings import Text, advice
from bilinear.impedance import PAIRS, normalised, unit_scale
from bilinear.reading.meanings.headings import (
    QUANTITY_UNITS,
    measure_of,
    parse_heading,
    written_unit,
)
from bilinear.reading.tables import Table, count_numbers

COLUMNS_SYNTAX = advice("[columns=frequency=<N>:<unit>,r=<N>:<unit>,x=<N>:<unit>]")
"""With placeholders, which cannot run."""
_PAIRS = (("r", "x"), ("z", "theta"))
_MOST_COLUMNS = 50
_FILLERS = {"part", "value", "data", "neg", "minus"}
_SCATTER = re.compile(r"^(std|sd|s|err|dev|sigma|unc|var|noise|min|max|ref|nom)(ev|or|inal)?$")
_SAYS_NOTHING = re.compile(
    r"((data|value|kanal|ch(annel)?|trace|param(eter)?|primary|secondary|main|sub|[AB]\b|\d)"
    r"[\s_(\[/,]*)+",
    re.I,
)
_BARE_PART = re.compile(r"(raw[ _])?(re|real|im|img|imag|imaginary)([ _](part|data|raw))?", re.I)
_LARGEST_REFLECTION = 1.5
"""Numbers without a unit that all lie below this may be S-parameters, siemens or a gain."""
_FEWEST_FOR_A_SLOPE = 5


class _Clue(NamedTuple):
    """What a heading that is not understood as a whole still says."""

    quantity: str
    column: int
    sign: int
    unit: str
    rest: tuple[str, ...]
    """Its other words, which its partner must share."""


def columns_shown(table: Table) -> str:
    """Each column's number, heading and first value."""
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
    try:
        return f"{float(cell):.6g}"
    except ValueError:
        return cell[:20] + ("..." if len(cell) > 20 else "")


def how_to_name(cause: str, table: Table, frequency: int | None) -> InputError:
    """A refusal that shows the columns. `frequency` is that column, if it is known."""
    if offer := _offer(table, frequency):
        remedies = [advice("If they hold an impedance, give [columns={offer}].", offer=offer)]
    else:
        start = "If they hold a full pair with its signs, name them: "
        remedies = [Text(start, COLUMNS_SYNTAX, ", or likewise for another pair.")]
    if sum(bool(_BARE_PART.fullmatch(text.strip())) for text in table.header) > 1:
        remedies.append(
            Text(
                "A converter's counts, as of an AD5933, are an admittance: name them g= and b= "
                "in place of r= and x=. To tell, read a larger resistor: ohms rise, counts fall."
            )
        )
    return InputError(f"{cause} The columns are {columns_shown(table)}.", *remedies)


@quiet
def _offer(table: Table, frequency: int | None) -> str | None:
    """None unless just one pair has evidence."""
    width = min(len(table.header), _MOST_COLUMNS)
    free = [i for i in range(width) if i != frequency and count_numbers(table.cells(i, 3))]
    clues = [clue for column in free if (clue := _clue(table, column))]
    pair = _named_pair(clues) or _pair_by_units(table, free)
    swept = [i for i in free if _measure(table, i) == "Hz"] if frequency is None else []
    try:
        swept = [i for i in swept if len(table.lines) == 1 or np.ptp(table.numbers(i)) > 0]
        column = swept[0] if len(swept) == 1 else frequency
        if pair is None or not _values_agree(table, pair, column):
            return None
    except InputError:  # cells that are no numbers, or a unit that may be milli or mega
        return None
    only = swept if len(swept) == 1 else []
    named = [_Clue("frequency", i, 1, written_unit(table.header[i]), ()) for i in only]
    return ",".join(
        f"{'-' if clue.sign < 0 else ''}{clue.quantity}={clue.column + 1}:"
        + (clue.unit or QUANTITY_UNITS[clue.quantity])
        for clue in [*named, *pair]
    )


def _text(table: Table, column: int) -> str:
    return normalised((table.aliases or table.header)[column]).partition(";")[0].strip()


def _measure(table: Table, column: int) -> str | None:
    return measure_of(written_unit(_text(table, column)))


def _clue(table: Table, column: int) -> _Clue | None:
    text = _text(table, column)
    unit = written_unit(text)
    name = text[: text.rfind(unit)] if unit else text
    words = [word for word in re.findall(r"[^\W\d_]+'*", name.lower()) if word not in _FILLERS]
    said = {word: parse_heading(word) or parse_heading(f"impedance{word}") for word in words}
    quantities = {heading.quantity for heading in said.values() if heading}
    quantities = quantities - {"z"} or quantities  # as in 'real part of Z'
    rest = tuple(word for word, heading in said.items() if not heading)
    if len(quantities) != 1 or any(map(_SCATTER.match, rest)):
        return None
    (quantity,) = quantities
    wanted, is_of_z = QUANTITY_UNITS.get(quantity), any(re.match("z|imp", word) for word in words)
    unit = "" if unit.lower() == "grad" else unit  # German degrees, or gons: the values must say
    if (
        (unit and measure_of(unit) != wanted)
        or (rest and not (unit or is_of_z))
        or ("|" in name and quantity != "z")
    ):
        return None
    return _Clue(quantity, column, -1 if re.match("-|neg|minus", name, re.I) else 1, unit, rest)


def _named_pair(clues: list[_Clue]) -> tuple[_Clue, _Clue] | None:
    for rests in ({()}, {clue.rest for clue in clues}):
        for first, second in _PAIRS:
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
    """A lone column of ohms beside a lone angle, if each name says so too, or says nothing."""
    found = []
    for quantity in ("z", "theta"):
        columns = [i for i in free if _measure(table, i) == QUANTITY_UNITS[quantity]]
        if len(columns) != 1:
            return None
        clue, text = _clue(table, columns[0]), _text(table, columns[0])
        name = text[: text.rfind(written_unit(text))]
        is_named = clue and (clue.quantity, clue.sign, clue.rest) == (quantity, 1, ())
        if not (is_named or _SAYS_NOTHING.fullmatch(name)):
            return None
        found.append(_Clue(quantity, columns[0], 1, written_unit(text), ()))
    return found[0], found[1]


def _values_agree(table: Table, pair: tuple[_Clue, _Clue], frequency: int | None) -> bool:
    """Whether they can be ohms and degrees of a passive device, with this sign of X."""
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
    if (z.real < 0).mean() > 0.25:  # as a converter's raw counts have it
        return False
    return frequency is None or not _has_other_sign(z, table.numbers(frequency))


def _has_other_sign(z: Complex, frequency: Real) -> bool:
    """By Bode's relation, a passive device's angle has the sign of the slope of |Z| over f."""
    rise = np.diff(np.log(abs(z))) * np.sign(np.diff(frequency))
    votes = rise * (np.angle(z[1:]) + np.angle(z[:-1]))
    votes = votes[np.isfinite(votes)]
    return len(votes) >= _FEWEST_FOR_A_SLOPE and bool(votes.sum() < 0)
