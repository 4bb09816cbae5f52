"""A printout's tables of corrected Γ and Z against ours."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bilinear.arrays import parts
from bilinear.errors import listing
from bilinear.fitting import Fit
from bilinear.impedance import error_map, to_impedance
from bilinear.legacy.figures import Check, Figures, legacy_figures
from bilinear.legacy.printout import RESULT_COLUMNS, RESULT_TABLES, PrintedFit, ResultTable

Convention = Literal["1984", "right", "either", "neither"]


@dataclass(frozen=True)
class Allowance:
    """By how much our figures may differ from the printout's, beyond its last digit."""

    data: float
    """In Γ, of a standard or a reading."""
    fitted: float
    """In Γ, of a predicted or corrected value."""
    relative: float
    """Of a standard deviation."""


def whole_tables(printed: PrintedFit) -> list[ResultTable]:
    return [table for table in printed.tables if len(table.rows) == printed.observations]


def table_checks(
    tables: list[ResultTable], fit: Fit, at: int, allowance: Allowance, with_data: bool
) -> tuple[list[Check], Convention | None]:
    """The checks, under the convention for standard deviations that more of them follow.

    `with_data` is false where the fit took its data from these tables.
    """
    old, right = (
        [check for table in tables for check in _checks(table, ours, allowance, with_data)]
        for ours in (legacy_figures(fit, at, as_1984) for as_1984 in (True, False))
    )
    spreads = [[c.agrees for c in checks if c.label.endswith(" sd")] for checks in (old, right)]
    as_old, as_right = map(sum, spreads)
    convention: Convention | None = "1984" if as_old > as_right else "right"
    if not spreads[0]:
        convention = None
    elif 2 * max(as_old, as_right) <= len(spreads[0]):
        convention = "neither"
    elif as_old == as_right:
        convention = "either"
    return (old if as_old > as_right else right), convention


def _checks(
    table: ResultTable, ours: Figures, allowance: Allowance, with_data: bool
) -> Iterator[Check]:
    values = np.stack([ours.reading, ours.predicted, ours.known, ours.corrected])
    gain = abs(error_map.slope(error_map.to_terms(ours.parameters), ours.corrected))
    one = np.ones(len(gain))
    slack = np.stack(
        [
            allowance.data * one,
            allowance.fitted * one,
            allowance.data * one,
            2 * allowance.fitted / gain,
        ]
    )
    sd, relative = ours.corrected_sd, allowance.relative * one
    if table.is_impedance:
        relative = relative + 2 * slack[3] / abs(1 - ours.corrected)
        # The last term is for the rounding of Γ itself, which matters near an open.
        slack = (slack + 1e-15) * 2 * ours.z0 / abs(1 - values) ** 2
        values, sd = to_impedance(values, ours.z0), ours.corrected_z_sd
    reading, predicted, known, corrected = parts(values)
    figures = [reading, predicted, reading - predicted, known, corrected, sd, known - corrected]
    slacks = [
        slack[0],
        slack[1],
        slack[0] + slack[1],
        slack[2],
        slack[3],
        relative * sd.max(axis=1),
        slack[2] + slack[3],
    ]
    for row, cells in enumerate(table.rows):
        where = f"{'Z' if table.is_impedance else 'refl.'} {row // 2 + 1} {('Re', 'Im')[row % 2]}"
        for cell, label, figure, own in zip(cells, RESULT_COLUMNS, figures, slacks, strict=True):
            value, tolerance = float(figure.flat[row]), float(own[row // 2])
            is_own_input = not with_data and label in ("reading", "standard")
            if cell and np.isfinite(value + tolerance) and not is_own_input:
                yield Check(
                    f"{where} {label}", cell.value, value, cell.digit + tolerance, cell.line
                )


def not_compared(printed: PrintedFit) -> list[str]:
    """What the printout has or should have, and no check covers."""
    found = []
    for title in RESULT_TABLES:
        own = [table for table in printed.tables if table.is_impedance == (title == "IMPEDANCE")]
        name = f"the {title.lower()} table"
        if not own:
            found.append(f"{name}, which is not in the printout")
        for table in own:
            if len(table.rows) != printed.observations:
                found.append(
                    f"{name} at line {table.line}, which has {len(table.rows)} rows for "
                    f"{printed.observations}"
                )
            elif table.unreadable:
                found.append(
                    f"the damaged rows of {name}, at line {listing(map(str, table.unreadable))}"
                )
    if printed.overflowed:
        found.append(f"the figures that are asterisks, at line {listing(printed.overflowed)}")
    return found + [f"the {section}" for section in printed.skipped]


def has_unreadable_figures(printed: PrintedFit) -> bool:
    """Return whether the printout has figures that could not be read, and so might differ."""
    is_damaged = (t.unreadable or len(t.rows) != printed.observations for t in printed.tables)
    return bool(printed.overflowed) or any(is_damaged)
