"""Each row's impedance, from the best pair of columns that it fills."""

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
from bilinear.io.columns.pair_values import OVERLOAD, Measured
from bilinear.io.tables.last_digits import column_digits
from bilinear.measurements.notes import Read
from bilinear.measurements.pairs import PAIRS, Pair, shortest_turn
from bilinear.measurements.provenance import WrittenDigits

_AGREEMENT = 0.005
"""How far, as a fraction of |Z|, a column may lie from the chosen pair, beyond its rounding."""
_SAMPLE = 200
_PRIMARY = {"r", "x", "z", "theta"}


@quiet
def read_impedances(
    columns: Columns, role: str, frequency: Real, only: Pair | None = None
) -> Measured:
    """Each row in the best pair that it fills; the other columns must agree with it."""
    table, pairs = columns.table, columns.pairs(role)
    if not pairs:
        raise missing_pair(columns, role)
    chosen = [pair for pair in pairs if only and pair.name == only.name]
    pairs = chosen or pairs
    _settle_angle(columns, role, frequency)
    numbers = {
        column: columns.numbers(column)
        for column, heading in columns.headings.items()
        if heading.role == role
        and heading.quantity not in ("frequency", "name", "status")
        and not (chosen and heading.is_part and column not in columns.pair_columns(chosen[0], role))
    }
    marked = (
        _marked_rows(columns, numbers) if role != "standard" else np.zeros(len(frequency), bool)
    )
    if len(pairs) > 1:
        pairs.sort(key=lambda pair: blur_by_rounding(columns, pair, role, numbers, frequency))
    _require_prefixes(columns, role)
    empty = np.full(len(frequency), np.nan)
    result = Measured(pairs, np.full(len(frequency), -1), np.stack([empty, empty], axis=1))
    stated = [column for column in numbers if columns.headings[column].kind == "u"]
    u = result.values.copy() if stated else None
    spent = {column: np.zeros(len(frequency), bool) for column in stated}
    # A row that states an uncertainty uses the pair that has the most of it.
    for least in (2, 1, 0) if stated else (0,):
        for place, pair in enumerate(pairs):
            values = np.stack(
                [numbers[c] for c in columns.pair_columns(pair, role) if c is not None], 1
            )
            rows = (result.which < 0) & ~marked & ~np.isnan(values[:, 0])
            rows &= ~np.isnan(values[:, 1])
            u_columns = columns.pair_columns(pair, role, "u")
            if u is not None:
                rows &= (
                    sum(~np.isnan(empty if c is None else numbers[c]) for c in u_columns) >= least
                )
                for part, column in enumerate(u_columns):
                    if column is not None:
                        scale = np.where(columns.relative(column), abs(values[:, part]), 1)
                        u[rows, part] = (numbers[column] * scale)[rows]
                        spent[column] |= rows
            result.which[rows] = place
            np.copyto(result.values, values, where=rows[:, None])
    for column in stated:
        given = numbers[column]
        _note_words(columns, column, np.isnan(given) & (result.which >= 0))
        valid = ~((given < 0) | np.isinf(given))
        table.require(valid, column, "An uncertainty must be finite and not negative. Correct it.")
        table.require(
            np.isnan(given) | spent[column] | (result.which < 0),
            column,
            "This uncertainty is not of the pair that the row gives. State both in one pair.",
        )
    result.u = u
    _add_corr_and_dof(result, columns, numbers)
    _check_magnitudes(result, columns, role)
    for column, heading in columns.headings.items():
        if chosen and heading.role == role and heading.is_part and column not in numbers:
            with suppress(InputError):  # what the user has not chosen need not be readable
                numbers[column] = columns.numbers(column)
    check_agreement(result, columns, role, numbers, frequency, insist=not chosen)
    return result


def _require_prefixes(columns: Columns, role: str) -> None:
    for column, heading in columns.headings.items():
        of = columns.find(heading.quantity, role=role)
        if (heading.role, heading.kind) == (role, "u") and of is not None:
            columns.require_prefix(column, of)


def _note_words(columns: Columns, column: int, lost: Mask) -> None:
    """A cell such as #N/A is not an empty one, though it gives no uncertainty either."""
    cells = itertools.compress(columns.table.cells(column), lost) if lost.any() else ()
    if words := {cell.strip() for cell in cells} - {""}:
        heading = columns.table.heading(column)
        columns.note(Read.no_own_u, column=heading, words=listing(sorted(words)))


def _settle_angle(columns: Columns, role: str, frequency: Real) -> None:
    """Where an angle has no unit, a pair without it shows whether it is in radians."""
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


def _marked_rows(columns: Columns, numbers: dict[int, Real]) -> Mask:
    """Rows with an overload value or a bad status. Such values become NaN in `numbers`."""
    marked = np.zeros(len(columns.table.lines), bool)
    for column, values in numbers.items():
        heading = columns.headings[column]
        if heading.kind != "value":
            continue
        overload = np.isfinite(values) & (abs(values / heading.scale) >= OVERLOAD)
        if heading.quantity in ("d", "q", "rp"):  # these overflow while the others are good
            # An infinite D, or a Q of 0, leaves the size of the loss unknown.
            unknown_loss = {"d": np.inf, "q": 0.0}.get(heading.quantity, np.nan)
            overload |= (values == -np.inf) | (values == unknown_loss)
        else:
            if heading.quantity not in ("r", "x", "z"):  # only ohms are infinite at an open
                overload |= np.isinf(values)
            marked |= overload
        values[overload] = np.nan
    if (status := columns.find("status")) is not None:
        good = ("", "0", "+0", "-0", "0.0", "ok", "normal", "good", "valid")
        codes = columns.table.text(status)
        bad = {code for code in set(codes) if code.lower() not in good and code.strip("+0.,Ee")}
        marked |= [code in bad for code in codes]
        if bad:
            columns.note(Read.bad_status, codes=listing(sorted(bad)))
    return marked


def _add_corr_and_dof(result: Measured, columns: Columns, numbers: dict[int, Real]) -> None:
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


def _check_magnitudes(result: Measured, columns: Columns, role: str) -> None:
    for place, pair in enumerate(result.pairs):
        if pair.parts[1] == "theta":
            valid = (result.which != place) | (result.values[:, 0] >= 0)
            column = columns.pair_columns(pair, role)[0]
            columns.table.require(valid, column, "A magnitude cannot be negative. Correct it.")


def missing_pair(columns: Columns, role: str) -> InputError:
    """Why these columns give no impedance."""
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
                "Export a full pair, such as R and X, G and B, or |Z| and the angle."
            )
    if have & {"c", "l"}:
        return InputError(
            f"{start}The header does not say whether C or L is series or parallel.",
            advice("Say so in the heading, or with [pair=<PAIR>], such as cs-d, cp-d or ls-q."),
        )
    headings = map(parse_heading, table.aliases or table.header)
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
            "Add or rename the columns."
        )
    return how_to_name(f"{start}{missing}.", table, columns.find("frequency"))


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


@quiet
def read_digits(columns: Columns, role: str, measured: Measured, frequency: Real) -> WrittenDigits:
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
    """Return the steps of some rows in the SI unit of their `values`, and their most digits."""
    heading, table = columns.headings[column], columns.table
    table, scale = table if rows.all() else table.only(rows), abs(heading.scale)
    unit = QUANTITY_UNITS.get(heading.quantity)
    if heading.quantity == "s_db":
        step, most = column_digits(table, column, table.numbers(column, unit), unit, scale)
        return values * step * np.log(10) / 20, most
    step, most = column_digits(table, column, values / scale, unit, scale)
    return step * scale, most
