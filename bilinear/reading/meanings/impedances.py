"""Each row's impedance, from the best pair of columns that it fills; or why there is none."""

import itertools
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bilinear.arrays import Mask, Real, quiet
from bilinear.errors import InputError, listing
from bilinear.findings import Setting, Text, advice, joined
from bilinear.impedance import PAIRS, Pair
from bilinear.notes import Read
from bilinear.reading.meanings.agreement import blur_by_rounding, check_agreement
from bilinear.reading.meanings.columns import Columns
from bilinear.reading.meanings.headings import parse_heading
from bilinear.reading.meanings.pair_values import OVERLOAD, Measured
from bilinear.reading.meanings.suggested_columns import how_to_name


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
            Text("Give ", joined((Text(Setting("port", one)) for one in options), " or "), ".")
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
