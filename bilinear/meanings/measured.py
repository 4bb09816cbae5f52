"""Impedances as a file gives them: for each row, a pair and its two values."""

from dataclasses import dataclass

import numpy as np

from bilinear.arrays import Complex, Integers, Mask, Real, quiet
from bilinear.errors import InputError
from bilinear.impedance import PAIRS, Pair, shortest_turn, to_reflection
from bilinear.meanings.columns import Columns
from bilinear.uncertainty import Covariance, errors_from

OVERLOAD = 1e30
"""Meters write 9.9E37 or 9.99999E33 for no result."""
_AGREEMENT = 0.005
"""How far, as a fraction of |Z|, a column may lie from the chosen pair, beyond its rounding."""
_SAMPLE = 200


@dataclass
class Measured:
    pairs: list[Pair]
    which: Integers
    """(N,): each row's place in `pairs`; −1 for an invalid row."""
    values: Real
    """(N, 2)."""
    u: Real | None = None
    """(N, 2); NaN where not stated."""
    corr: Real | float = 0.0
    dof: Real | float = np.inf

    @classmethod
    def of(cls, pair: Pair, first: Real, second: Real) -> "Measured":
        values = np.stack([first, second], axis=1)
        return cls([pair], np.where((abs(values) < OVERLOAD).all(axis=1), 0, -1), values)

    @quiet
    def impedance(self, frequency: Real) -> tuple[Complex, Real | None, Real | float]:
        """Z (N,), u of R and X (N, 2) and their correlation. A part without u adds nothing."""
        z = np.full(len(self.which), complex(np.nan, np.nan))
        u = None if self.u is None else np.full(self.u.shape, np.nan)
        corr = np.zeros(len(z))
        for place, pair in enumerate(self.pairs):
            rows = np.flatnonzero(self.which == place)
            first, second = self.values[rows].T
            z[rows], by_parts = pair.to_impedance(first, second, frequency[rows])
            if self.u is None or u is None:
                continue
            own_u, own_corr = np.nan_to_num(self.u[rows]), np.broadcast_to(self.corr, z.shape)[rows]
            if pair.name != "r-x":
                steps = errors_from(own_u, own_corr)
                spread = Covariance.of(steps.real * by_parts[0] + steps.imag * by_parts[1])
                own_u, own_corr = spread.u, np.nan_to_num(spread.corr)
            u[rows], corr[rows] = own_u, own_corr
            u[np.isnan(self.u).all(axis=1)] = np.nan
        return z, u, 0.0 if u is None else corr

    @property
    def half_stated(self) -> Mask:
        """(N,): u is given for one part only."""
        if self.u is None:
            return np.zeros(len(self.which), bool)
        half: Mask = np.isnan(self.u).sum(axis=1) == 1
        return half


@quiet
def read_impedances(
    columns: Columns, role: str, frequency: Real, only: Pair | None = None
) -> Measured:
    """Each row in the best pair that it fills; the other columns must agree with it."""
    table, pairs = columns.table, columns.pairs(role)
    if not pairs:
        raise columns.missing_pair(role)
    pairs = [only] if only in pairs else pairs
    numbers = {
        column: columns.numbers(column)
        for column, heading in columns.headings.items()
        if heading.role == role
        and heading.quantity not in ("frequency", "name", "status")
        and (
            only not in pairs
            or heading.kind != "value"
            or column in columns.pair_columns(only, role)
        )
    }
    marked = (
        _marked_rows(columns, numbers) if role != "standard" else np.zeros(len(frequency), bool)
    )
    if len(pairs) > 1:
        pairs.sort(key=lambda pair: _roughness(columns, pair, role, numbers, frequency))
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
                        scale = abs(values[:, part]) if columns.headings[column].relative else 1
                        u[rows, part] = (numbers[column] * scale)[rows]
                        spent[column] |= rows
            result.which[rows] = place
            np.copyto(result.values, values, where=rows[:, None])
    for column in stated:
        given = numbers[column]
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
    _check_agreement(result, columns, role, numbers, frequency)
    return result


def _marked_rows(columns: Columns, numbers: dict[int, Real]) -> Mask:
    """Rows with an overload value or a bad status. Such values become NaN in `numbers`."""
    marked = np.zeros(len(columns.table.lines), bool)
    for column, values in numbers.items():
        heading = columns.headings[column]
        if heading.kind != "value":
            continue
        overload = np.isfinite(values) & (abs(values / heading.scale) >= OVERLOAD)
        if heading.quantity in ("d", "q", "rp"):  # these overflow while the others are good
            overload |= values == -np.inf
        else:
            if heading.quantity not in ("r", "x", "z"):  # only ohms are infinite at an open
                overload |= np.isinf(values)
            marked |= overload
        values[overload] = np.nan
    if (status := columns.find("status")) is not None:
        good = ("", "0", "+0", "-0", "0.0", "ok", "normal", "good", "valid")
        marked |= [
            cell.lower() not in good and bool(cell.strip("+0.,Ee"))
            for cell in columns.table.text(status)
        ]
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


def _roughness(
    columns: Columns, pair: Pair, role: str, numbers: dict[int, Real], frequency: Real
) -> tuple[int, float]:
    """The rows that a pair cannot give, then the decades by which its rounding blurs R and X."""
    a, b = (column for column in columns.pair_columns(pair, role) if column is not None)
    z, by_parts = pair.to_impedance(numbers[a], numbers[b], frequency)
    steps = by_parts * [_resolution(columns, column, numbers[column]) for column in (a, b)]
    blur = abs(steps.real).sum(axis=0) / abs(z.real) + abs(steps.imag).sum(axis=0) / abs(z.imag)
    blur = blur[np.isfinite(blur)]
    return int(np.isnan(z).sum()), np.ceil(np.log10(np.median(blur))) if blur.size else np.inf


def _check_magnitudes(result: Measured, columns: Columns, role: str) -> None:
    for place, pair in enumerate(result.pairs):
        if pair.parts[1] == "theta":
            valid = (result.which != place) | (result.values[:, 0] >= 0)
            column = columns.find(pair.parts[0], role=role)
            columns.table.require(valid, column, "A magnitude cannot be negative. Correct it.")


def _check_agreement(
    result: Measured, columns: Columns, role: str, numbers: dict[int, Real], frequency: Real
) -> None:
    table = columns.table
    others = {c: v for c, v in numbers.items() if columns.headings[c].kind == "value"}
    if len(others) == 2:
        return
    z = result.impedance(frequency)[0]
    z0 = np.where(np.isfinite(z) & (z != 0), abs(z), 50)
    for column, printed in others.items():
        quantity = columns.headings[column].quantity
        name = {"theta_y": "y-theta"}.get(quantity)
        if quantity == "theta" and columns.find("z", role=role) is None:
            name = "y-theta" if columns.find("y", role=role) is not None else "z-theta"
        pair = (
            PAIRS[name] if name else next((p for p in PAIRS.values() if quantity in p.parts), None)
        )
        if pair is None:
            continue
        part = 1 if name else pair.parts.index(quantity)
        view = pair.view(to_reflection(z, z0), z0, frequency)
        expected = view.values[part]
        gap = abs(expected) - abs(printed) if quantity in ("d", "q") else expected - printed
        gap = shortest_turn(gap) if pair.parts[part] == "theta" else gap
        # At z0 = |Z|, a relative change ε of Z moves Γ by about ε.
        allowed = _AGREEMENT * abs(view.gradients[part] * view.slope)
        own = np.isin(
            result.which,
            [i for i, p in enumerate(result.pairs) if column in columns.pair_columns(p, role)],
        )
        wrong = (
            ~own & np.isfinite(gap) & (abs(gap) > allowed + _resolution(columns, column, printed))
        )
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{table.place(row, column)}{printed[row]:.6g} disagrees with the row's"
                f" {result.pairs[result.which[row]].name}, which gives {expected[row]:.6g}. Check"
                " the units, and remove the wrong column or choose a pair with --pair."
            )
