"""Each row's impedance, from the best parameter pair that its columns give.

A table may give several pairs, such as |Z|-θ and Cs-D. The pair whose rounding affects R and X
least is used, and a row that leaves it empty uses the next. The other columns must agree with the
result, which catches a wrong unit or sign in a heading.
"""

import itertools
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real, quiet
from bilinear.base.errors import InputError, listing
from bilinear.base.findings import Finding, advice, joined
from bilinear.base.options import Setting
from bilinear.core.transform import to_reflection
from bilinear.io.columns.columns import Columns
from bilinear.io.columns.headings import QUANTITY_UNITS, parse_heading
from bilinear.io.columns.named_columns import how_to_name
from bilinear.io.columns.pair_values import OVERLOAD, PairValues
from bilinear.io.tables.last_digits import column_digits
from bilinear.measurements.notes import Read
from bilinear.measurements.pairs import PAIRS, Pair, shortest_turn
from bilinear.measurements.provenance import WrittenDigits

_AGREEMENT = 0.005
"""How far, as a fraction of |Z|, a column may lie from the chosen pair, beyond its rounding."""
_SAMPLE = 200
"""So many rows show to how many digits a column is printed."""
_PRIMARY = {"r", "x", "z", "theta"}
"""A meter's own quantities. If these all agree, another that differs is only noted."""


@quiet
def read_impedances(
    columns: Columns, role: str, frequency: Real, only: Pair | None = None
) -> PairValues:
    """Return each row in the best pair that it fills, with any stated uncertainty.

    `role` picks the columns, as in `Heading`. `only` is the user's choice of pair, which is used
    if the table has it.
    """
    pairs = columns.pairs(role)
    if not pairs:
        raise missing_pair(columns, role)
    chosen = [pair for pair in pairs if only and pair.name == only.name]
    pairs = chosen or pairs
    _settle_angle_unit(columns, role, frequency)
    numbers = {
        column: columns.numbers(column)
        for column, heading in columns.headings.items()
        if heading.role == role
        and heading.quantity not in ("frequency", "name", "status")
        and not (chosen and heading.is_part and column not in columns.pair_columns(chosen[0], role))
    }
    is_invalid = np.zeros(len(frequency), bool)
    if role != "standard":
        is_invalid = _invalid_rows(columns, numbers)
    if len(pairs) > 1:
        pairs.sort(key=lambda pair: _rounding_rank(columns, pair, role, numbers, frequency))
    _require_prefixes(columns, role)
    result = _in_first_filled_pair(columns, role, pairs, numbers, is_invalid)
    _add_corr_and_dof(result, columns, numbers)
    _check_magnitudes(result, columns, role)
    for column, heading in columns.headings.items():
        if chosen and heading.role == role and heading.is_part and column not in numbers:
            with suppress(InputError):  # What the user has not chosen need not be readable.
                numbers[column] = columns.numbers(column)
    _check_agreement(result, columns, role, numbers, frequency, insist=not chosen)
    return result


def _in_first_filled_pair(
    columns: Columns, role: str, pairs: list[Pair], numbers: dict[int, Real], is_invalid: Mask
) -> PairValues:
    """Return each valid row in the first of the pairs that it fills.

    A row that states an uncertainty prefers the pair for which it states the most. `numbers` has
    the values of each column.
    """
    count = len(is_invalid)
    result = PairValues(pairs, np.full(count, -1), np.full((count, 2), np.nan))
    used = {c: np.zeros(count, bool) for c in numbers if columns.headings[c].kind == "u"}
    result.u = result.values.copy() if used else None
    for fewest_stated in (2, 1, 0) if used else (0,):
        for index, pair in enumerate(pairs):
            first, second = (numbers[c] for c in columns.pair_columns(pair, role) if c is not None)
            values = np.stack([first, second], axis=1)
            rows = (result.which < 0) & ~is_invalid & ~np.isnan(first) & ~np.isnan(second)
            if result.u is not None:
                found = enumerate(columns.pair_columns(pair, role, "u"))
                u_columns = {part: column for part, column in found if column is not None}
                rows &= sum(~np.isnan(numbers[c]) for c in u_columns.values()) >= fewest_stated
                for part, column in u_columns.items():
                    scale = np.where(columns.relative(column), abs(values[:, part]), 1)
                    result.u[rows, part] = (numbers[column] * scale)[rows]
                    used[column] |= rows
            result.which[rows] = index
            np.copyto(result.values, values, where=rows[:, None])
    for column, is_used in used.items():
        _check_uncertainties(columns, column, numbers[column], is_used, result.which >= 0)
    return result


def _check_uncertainties(
    columns: Columns, column: int, u: Real, is_used: Mask, has_reading: Mask
) -> None:
    """Refuse an uncertainty that is impossible, or that its row's pair would not use."""
    _note_words(columns, column, np.isnan(u) & has_reading)
    columns.table.require(
        ~((u < 0) | np.isinf(u)),
        column,
        "An uncertainty must be finite and not negative. Correct it.",
    )
    columns.table.require(
        np.isnan(u) | is_used | ~has_reading,
        column,
        "This uncertainty is not of the pair that the row gives. State both in one pair.",
    )


def _note_words(columns: Columns, column: int, lost: Mask) -> None:
    """Note any words such as #N/A in the `lost` rows, which give no uncertainty."""
    cells = itertools.compress(columns.table.cells(column), lost) if lost.any() else ()
    if words := {cell.strip() for cell in cells} - {""}:
        heading = columns.table.heading(column)
        columns.note(Read.no_own_u, column=heading, words=listing(sorted(words)))


def _require_prefixes(columns: Columns, role: str) -> None:
    """Refuse any column of uncertainties that plainly lacks the prefix of its values."""
    for column, heading in columns.headings.items():
        of = columns.find(heading.quantity, role=role)
        if (heading.role, heading.kind) == (role, "u") and of is not None:
            columns.require_prefix(column, of)


def _settle_angle_unit(columns: Columns, role: str, frequency: Real) -> None:
    """Decide whether an angle without a unit is in radians, by comparing it with another pair."""
    other = next((pair for pair in columns.pairs(role) if pair.parts[1] != "theta"), None)
    column = columns.find("theta", role=role)
    if other is None or column is None or columns.headings[column].has_unit:
        return
    first, second = (columns.numbers(c) for c in columns.pair_columns(other, role) if c is not None)
    expected = abs(np.angle(other.to_impedance(first, second, frequency)[0]))
    printed = abs(columns.table.numbers(column, "deg"))
    in_radians = np.nansum(abs(printed - expected)) < np.nansum(abs(np.radians(printed) - expected))
    heading = columns.headings[column]
    scale = heading.scale * (math.degrees(1) if in_radians else 1)
    columns.headings[column] = replace(heading, scale=scale, has_unit=True)


def _invalid_rows(columns: Columns, numbers: dict[int, Real]) -> Mask:
    """Return the rows with an overload or a bad status, and set overloads in `numbers` to NaN."""
    is_invalid = np.zeros(len(columns.table.lines), bool)
    for column, values in numbers.items():
        heading = columns.headings[column]
        if heading.kind != "value":
            continue
        overload = np.isfinite(values) & (abs(values / heading.scale) >= OVERLOAD)
        if heading.quantity in ("d", "q", "rp"):  # These may overflow in a good reading.
            # An infinite D, or a Q of 0, leaves the size of the loss unknown.
            unknown_loss = {"d": np.inf, "q": 0.0}.get(heading.quantity, np.nan)
            overload |= (values == -np.inf) | (values == unknown_loss)
        else:
            if heading.quantity not in ("r", "x", "z"):  # Only ohms are infinite at an open.
                overload |= np.isinf(values)
            is_invalid |= overload
        values[overload] = np.nan
    if (status := columns.find("status")) is not None:
        good = ("", "0", "+0", "-0", "0.0", "ok", "normal", "good", "valid")
        codes = columns.table.text(status)
        bad = {code for code in set(codes) if code.lower() not in good and code.strip("+0.,Ee")}
        is_invalid |= [code in bad for code in codes]
        if bad:
            columns.note(Read.bad_status, codes=listing(sorted(bad)))
    return is_invalid


def _add_corr_and_dof(result: PairValues, columns: Columns, numbers: dict[int, Real]) -> None:
    """Check any columns of correlation and degrees of freedom, and put them in the result."""
    for column, values in numbers.items():
        kind = columns.headings[column].kind
        if kind == "corr":
            columns.table.require(
                ~(abs(values) > 1), column, "A correlation lies from -1 to 1. Correct it."
            )
            result.corr = np.nan_to_num(values)
        elif kind == "dof":
            columns.table.require(
                ~(values <= 0), column, "dof must be above 0. Leave it empty for infinite."
            )
            result.dof = np.fmin(result.dof, values)


def _check_magnitudes(result: PairValues, columns: Columns, role: str) -> None:
    """Refuse a negative magnitude in a row that is read as a magnitude and an angle."""
    for place, pair in enumerate(result.pairs):
        if pair.parts[1] == "theta":
            valid = (result.which != place) | (result.values[:, 0] >= 0)
            column = columns.pair_columns(pair, role)[0]
            columns.table.require(valid, column, "A magnitude cannot be negative. Correct it.")


def _resolution(columns: Columns, column: int, values: Real) -> Real:
    """Return an upper bound on each value's last digit, for fixed places or fixed digits.

    This quick estimate only serves to compare columns. `read_digits` gives the true last digits.
    """
    places, digits = 0, 1
    for cell in columns.table.cells(column, _SAMPLE):
        mantissa, _, exponent = cell.strip().lower().replace(",", ".").partition("e")
        digits = max(digits, len("".join(filter(str.isdigit, mantissa)).lstrip("0")))
        places = max(places, 300 if exponent else len(mantissa.partition(".")[2]))
    fixed = 10.0 ** -min(places, 300) * abs(columns.headings[column].scale)
    resolution: Real = np.maximum(fixed, abs(values) * 10.0 ** (1 - min(digits, 17)))
    return resolution


def _rounding_rank(
    columns: Columns, pair: Pair, role: str, numbers: dict[int, Real], frequency: Real
) -> tuple[int, float]:
    """Return a key that sorts the best pair first.

    It is the number of rows that the pair cannot give, and then the order of magnitude of the
    relative error that its rounding causes in R and X.
    """
    a, b = (column for column in columns.pair_columns(pair, role) if column is not None)
    z, by_parts = pair.to_impedance(numbers[a], numbers[b], frequency)
    steps = by_parts * [_resolution(columns, column, numbers[column]) for column in (a, b)]
    error = abs(steps.real).sum(axis=0) / abs(z.real) + abs(steps.imag).sum(axis=0) / abs(z.imag)
    error = error[np.isfinite(error)]
    return int(np.isnan(z).sum()), np.ceil(np.log10(np.median(error))) if error.size else np.inf


def _check_agreement(
    result: PairValues,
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
    agreeing = {columns.headings[column].quantity for column in others.keys() - wrong.keys()}
    for column, (row, cause) in wrong.items():
        # Some programs fill the columns that they do not measure with zeros.
        if insist and not agreeing >= _PRIMARY and others[column].any():
            each = _impedance_by_each_pair(columns, role, numbers, frequency, row)
            raise InputError(
                f"{table.place(row, column)}{cause}. In ohms, {each}.",
                "Check each column's unit and sign.",
                advice("Then correct its heading, or choose with [pair=<PAIR>]."),
                id="pair.disagreement",
            )
        why = f"In row {table.lines[row]}, {cause}."
        columns.note(Read.unused_column, column=table.heading(column), why=why)


def _impedance_by_each_pair(
    columns: Columns, role: str, numbers: dict[int, Real], frequency: Real, row: int
) -> str:
    """Return, for a message, the impedance that each pair gives in this row."""
    found = []
    for pair in columns.pairs(role):
        a, b = (numbers[c][[row]] for c in columns.pair_columns(pair, role) if c is not None)
        (z,) = pair.to_impedance(a, b, frequency[[row]])[0]
        found += [f"{pair.name} gives {z:.5g}"] if not np.isnan(z) else []
    return listing(found, 6)


def _disagreement(
    result: PairValues, columns: Columns, column: int, printed: Real, z: Complex, frequency: Real
) -> tuple[int, str] | None:
    """Return the first row in which the column contradicts Z and words for how; None if none."""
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


@quiet
def read_digits(
    columns: Columns, role: str, measured: PairValues, frequency: Real
) -> WrittenDigits:
    """Return the last digits of the cells that `read_impedances` made `measured` from."""
    found = WrittenDigits.unknown(len(frequency))
    for place, pair in enumerate(measured.pairs):
        if not (rows := measured.which == place).any():
            continue
        for part, column in enumerate(columns.pair_columns(pair, role)):
            assert column is not None
            values = measured.values[:, part]
            if (own := rows & np.isfinite(values)).any():
                found.step[part, own], most = _steps(columns, column, own, values[own])
                found.most_digits[rows] = np.maximum(found.most_digits[rows], most)
        first, second = found.values[:, rows] = measured.values[rows].T
        slopes = pair.to_impedance(first, second, frequency[rows])[1]
        found.pair[rows], found.change[:, rows] = pair, slopes * found.step[:, rows]
    return found


def _steps(columns: Columns, column: int, rows: Mask, values: Real) -> tuple[Real, int]:
    """Return the last digits of some rows, in the unit of their `values`, and their most digits."""
    heading, table = columns.headings[column], columns.table
    table, scale = table if rows.all() else table.only(rows), abs(heading.scale)
    unit = QUANTITY_UNITS.get(heading.quantity)
    if heading.quantity == "s_db":
        step, most = column_digits(table, column, table.numbers(column, unit), unit, scale)
        return values * step * np.log(10) / 20, most
    step, most = column_digits(table, column, values / scale, unit, scale)
    return step * scale, most


def missing_pair(columns: Columns, role: str) -> InputError:
    """Return the refusal that says why these columns give no impedance."""
    table, prefix = columns.table, f"{role}_" if role else ""
    have = {quantity for r, kind, quantity in columns.index if (r, kind) == (role, "value")}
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
                "Export a full pair, such as R and X, G and B, or |Z| and the angle.",
                id="pair.sign_unknown",
            )
    if have & {"c", "l"}:
        return InputError(
            f"{start}The header does not say whether C or L is series or parallel.",
            advice("Say so in the heading, or with [pair=<PAIR>], such as cs-d, cp-d or ls-q."),
            id="pair.series_or_parallel",
        )
    headings = map(parse_heading, table.effective_header)
    ports = sorted({heading.port for heading in headings if heading and heading.port})
    if ports and columns.port.name not in ports:
        options = [port[0] for port in ports if port[0] == port[1]]
        if "21" in ports:
            options += ["shunt", "series"]
        return InputError(
            f"{start}The file has no S{columns.port.name}, but {listing('S' + p for p in ports)}.",
            Finding(
                "Give ", joined((Finding(Setting("port", one)) for one in options), " or "), "."
            )
            if options
            else "Export a reflection.",
            id="pair.other_port",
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
    if role:
        return InputError(
            f"{start}{missing}; the header has {listing(filter(None, table.header), 12)}. "
            "Add or rename the columns.",
            id="pair.missing",
        )
    return how_to_name(f"{start}{missing}.", table, columns.find("frequency"), id="pair.missing")
