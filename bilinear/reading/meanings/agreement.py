"""Columns that give one impedance twice: which pair is sharpest, and whether the others agree."""

import numpy as np

from bilinear.arrays import Complex, Real
from bilinear.errors import InputError, listing
from bilinear.findings import advice
from bilinear.impedance import Pair, shortest_turn, to_reflection
from bilinear.notes import Read
from bilinear.reading.meanings.columns import Columns
from bilinear.reading.meanings.pair_values import Measured

_AGREEMENT = 0.005
"""How far, as a fraction of |Z|, a column may lie from the chosen pair, beyond its rounding."""
_SAMPLE = 200
_PRIMARY = {"r", "x", "z", "theta"}


def _resolution(columns: Columns, column: int, values: Real) -> Real:
    """One unit of the last digit, as the column is printed: to fixed places or fixed digits."""
    places, digits = 0, 1
    for cell in columns.table.cells(column, _SAMPLE):
        mantissa, _, exponent = cell.strip().lower().replace(",", ".").partition("e")
        digits = max(digits, len("".join(filter(str.isdigit, mantissa)).lstrip("0")))
        places = max(places, 300 if exponent else len(mantissa.partition(".")[2]))
    fixed = 10.0 ** -min(places, 300) * abs(columns.headings[column].scale)
    resolution: Real = np.maximum(fixed, abs(values) * 10.0 ** (1 - min(digits, 17)))
    return resolution


def blur_by_rounding(
    columns: Columns, pair: Pair, role: str, numbers: dict[int, Real], frequency: Real
) -> tuple[int, float]:
    """The rows that a pair cannot give, then the decades by which its rounding blurs R and X."""
    a, b = (column for column in columns.pair_columns(pair, role) if column is not None)
    z, by_parts = pair.to_impedance(numbers[a], numbers[b], frequency)
    steps = by_parts * [_resolution(columns, column, numbers[column]) for column in (a, b)]
    blur = abs(steps.real).sum(axis=0) / abs(z.real) + abs(steps.imag).sum(axis=0) / abs(z.imag)
    blur = blur[np.isfinite(blur)]
    return int(np.isnan(z).sum()), np.ceil(np.log10(np.median(blur))) if blur.size else np.inf


def check_agreement(
    result: Measured,
    columns: Columns,
    role: str,
    numbers: dict[int, Real],
    frequency: Real,
    insist: bool,
) -> None:
    """Refuse a column that contradicts the pair in use.

    It is only noted if the user chose the pair, or if R, X, |Z| and the angle all agree: a maker
    may derive the other quantities by a convention of its own.
    """
    others = {c: v for c, v in numbers.items() if columns.headings[c].kind == "value"}
    if len(others) == 2:
        return
    z, table = result.impedance(frequency)[0], columns.table
    wrong = {
        c: found
        for c, v in others.items()
        if (found := _disagreement(result, columns, c, v, z, frequency))
    }
    sound = {columns.headings[column].quantity for column in others.keys() - wrong.keys()}
    for column, (row, cause) in wrong.items():
        # Some programs fill the columns that they do not measure with zeros.
        if insist and not sound >= _PRIMARY and others[column].any():
            each = _each_pair(columns, role, numbers, frequency, row)
            raise InputError(
                f"{table.place(row, column)}{cause}. In ohms, {each}.",
                "Check each column's unit and sign.",
                advice("Then correct its heading, or choose with [pair=<PAIR>]."),
            )
        why = f"In row {table.lines[row]}, {cause}."
        columns.note(Read.unused_column, column=table.heading(column), why=why)


def _each_pair(
    columns: Columns, role: str, numbers: dict[int, Real], frequency: Real, row: int
) -> str:
    found = []
    for pair in columns.pairs(role):
        a, b = (numbers[c][[row]] for c in columns.pair_columns(pair, role) if c is not None)
        (z,) = pair.to_impedance(a, b, frequency[[row]])[0]
        found += [f"{pair.name} gives {z:.5g}"] if not np.isnan(z) else []
    return listing(found, 6)


def _disagreement(
    result: Measured, columns: Columns, column: int, printed: Real, z: Complex, frequency: Real
) -> tuple[int, str] | None:
    """The first row where the column contradicts Z, and how."""
    quantity, role = columns.headings[column].quantity, columns.headings[column].role
    holders = [
        pair for pair in columns.possible_pairs if column in columns.pair_columns(pair, role)
    ]
    if not holders or holders[0].fixture:
        return None
    pair = next((pair for pair in holders if pair in columns.pairs(role)), holders[0])
    part = columns.pair_columns(pair, role).index(column)
    z0 = np.where(np.isfinite(z) & (z != 0), abs(z), 50)
    view = pair.view(to_reflection(z, z0), z0, frequency)
    expected = view.values[part]
    gap = abs(expected) - abs(printed) if quantity in ("d", "q") else expected - printed
    gap = shortest_turn(gap) if pair.parts[part] == "theta" else gap
    # At z0 = |Z|, a relative change ε of Z moves Γ by about ε.
    allowed = _AGREEMENT * abs(view.gradients[part] * view.slope)
    own = np.isin(result.which, [i for i, p in enumerate(result.pairs) if p in holders])
    wrong = ~own & np.isfinite(gap) & (abs(gap) > allowed + _resolution(columns, column, printed))
    if not wrong.any():
        return None
    row = int(wrong.argmax())
    name = result.pairs[result.which[row]].name
    cause = f"disagrees with the row's {name}, which gives {expected[row]:.6g}"
    return row, f"{printed[row]:.6g} {cause}"
