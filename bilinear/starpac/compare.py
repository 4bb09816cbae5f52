"""A printout of the 1984 program against our fit of the same rows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bilinear.api.calibration import Calibration
from bilinear.api.procedure import calibrate
from bilinear.base.arrays import Complex, Mask, Real, complex_from, parts, quiet
from bilinear.base.errors import InputError, counted, listing, within
from bilinear.base.findings import advice
from bilinear.core import transform
from bilinear.core.transform import PARAMETERS, to_impedance
from bilinear.fitting.fit import Fit
from bilinear.fitting.options import FitOptions, checked_options
from bilinear.gum.conformity import Decision, Reason, overall
from bilinear.io.files import FilePath
from bilinear.measurements.standards import Standards
from bilinear.starpac.figures import Check, Figures, legacy_figures, unweighted_fit
from bilinear.starpac.printout import (
    RESULT_COLUMNS,
    RESULT_TABLES,
    Printed,
    PrintedFit,
    ResultTable,
    data_of_tables,
    read_printout,
)

FINITE_DIFFERENCES = 1e-4
"""Relative: ten times STARPAC's difference step, and five times its stopping rule."""
APPROXIMATE_T = 5e-3
"""Relative: STARPAC's t is 0.15 % high at 8 degrees of freedom."""
_ON_THE_MODEL = 1e-6
"""In Γ: a hundred times the last digit of a printed prediction."""
Convention = Literal["1984", "right", "either", "neither"]


@dataclass(frozen=True, repr=False)
class PrintoutComparison:
    """One fit of a printout, figure by figure."""

    line: int
    """Where the fit starts."""
    frequency: float | None
    """That of the standards it was matched with, if they were supplied."""
    checks: tuple[Check, ...]
    convention: Convention | None = None
    """Whose standard deviations the tables of corrected values have; None without such tables."""
    not_compared: tuple[str, ...] = ()
    has_unreadable_figures: bool = False

    @property
    def verdict(self) -> Decision:
        """Undecided if all that was compared agrees, but some figures could not be read."""
        verdicts = ("pass" if check.agrees else "fail" for check in self.checks)
        return overall(verdicts, [Reason.no_reading] if self.has_unreadable_figures else [])

    @property
    def agrees(self) -> bool:
        return self.verdict == "pass"

    def __repr__(self) -> str:
        wrong = sum(not check.agrees for check in self.checks)
        return (
            f"<PrintoutComparison at line {self.line}: {wrong} of"
            f" {counted(len(self.checks), 'figure')} differ>"
        )


@quiet
def starpac_compare(
    printout: FilePath,
    calibration: Calibration | None = None,
    *,
    standards: Standards | None = None,
) -> list[PrintoutComparison]:
    """Compare every figure of an NLSS printout with our own, each within its tolerance.

    Parameters
    ----------
    printout : path
        The text that the 1984 program printed. It may hold several fits.
    calibration : Calibration, optional
        What to compare it with. By default, that is a fresh fit of the printout's own rows.
    standards : Standards, optional
        The data for that fit, where the printout's table of rows is missing or abridged.

    Returns
    -------
    list of PrintoutComparison
        One for each fit of the printout.

    Examples
    --------
    >>> text = bl.starpac_print(bl.load("demo-calibration.json"), as_1984=True)
    >>> with open("old.out", "w") as file:
    ...     print(text, file=file)
    >>> [(fit.agrees, fit.convention) for fit in bl.starpac_compare("old.out")]
    [(True, '1984'), (True, '1984')]
    """
    if calibration is not None and (standards is not None or calibration.fit.is_uncalibrated):
        raise InputError(advice("Give a fitted calibration or [standards], and not both."))
    found = []
    for printed in read_printout(printout):
        with within(f"{printout}, line {printed.line}"):
            found.append(_compare(printed, standards, calibration.fit if calibration else None))
    return found


def _compare(
    printed: PrintedFit, standards: Standards | None, saved: Fit | None
) -> PrintoutComparison:
    """Compare one printed fit with a saved fit, a fit of the standards, or one of its own rows."""
    parameters = np.array([cells[0].value for cells in printed.estimates if cells[0]])
    fix = {
        name: value
        for name, value, fixed in zip(PARAMETERS, parameters, printed.fixed, strict=True)
        if fixed
    }
    options = checked_options(printed.z0 or 50.0, "residual", fix, ())
    if any(not 1 <= row <= printed.observations for row in printed.rows):
        raise InputError("The row numbers do not fit the number of observations. Correct them.")
    _check_model(printed, transform.to_terms(parameters))
    tables, from_tables = whole_tables(printed), False
    of_saved: list[Check] = []
    if saved is not None:
        at, rounding = _nearest(saved, saved.converged, parameters), 0.0
        fit, sizes = unweighted_fit(saved), list(_size_checks(printed, saved, at))
        is_alike = all(check.agrees for check in sizes)
        of_saved = (
            sizes if is_alike and fit is saved else [*sizes, *_term_checks(printed, saved, at)]
        )
        if not is_alike:
            rest = ("the other figures, as this is a fit of other data",)
            return PrintoutComparison(
                printed.line, float(fit.frequency[at]), tuple(of_saved), None, rest
            )
    elif standards is not None:
        fit = unweighted_fit(calibrate(standards, options))
        at, rounding = _matching(fit, printed, parameters), 0.0
    elif len(printed.rows) < printed.observations:
        if (data := data_of_tables(tables, float(options.z0))) is None:
            raise InputError(
                f"The row table has {len(printed.rows)} of {printed.observations} rows.",
                advice("Supply the data with [standards=FILE]."),
            )
        at, fit, from_tables = 0, _refit(*data[:2], options), True
        rounding = data[2] * max(np.abs(fit.linearisation.slope).max(), 1)
    else:
        at, fit = 0, _refit(_column(printed, 0), _column(printed, 1), options)
        slope = np.abs(fit.linearisation.slope).max()
        halves = [
            (x.digit * slope * bool(x.value) + y.digit * bool(y.value)) / 2
            for x, y, *_ in printed.rows.values()
            if x and y
        ]
        rounding = float(np.linalg.norm(halves))
    ours, is_supplied = (
        legacy_figures(fit, at, as_1984=False),
        saved is not None or standards is not None,
    )
    checks = tuple(
        Check(
            label,
            figure.value,
            float(value),
            float(figure.digit + np.nan_to_num(slack)),
            figure.line,
        )
        for label, figure, value, slack in _beside(printed, ours, rounding, is_supplied)
        if figure is not None
    )
    length = math.sqrt(ours.rss)
    reach = rounding + FINITE_DIFFERENCES * length + 1e-14
    allowance = Allowance(
        rounding / min(np.abs(fit.linearisation.slope).max(), 1), reach, reach / max(length, 1e-300)
    )
    more, convention = table_checks(tables, fit, at, allowance, not from_tables)
    frequency = float(fit.frequency[at]) if is_supplied else None
    return PrintoutComparison(
        printed.line,
        frequency,
        (*of_saved, *checks, *more),
        convention,
        tuple(not_compared(printed)),
        has_unreadable_figures(printed),
    )


def _column(printed: PrintedFit, index: int) -> Complex:
    """Return a column of the row table as complex numbers, where both rows of one are there."""
    rows = [
        n
        for first in sorted(printed.rows)
        if first % 2 and first + 1 in printed.rows
        for n in (first, first + 1)
    ]
    values = [cell.value for row in rows if (cell := printed.rows[row][index])]
    return complex_from(values[0::2], values[1::2])


def _refit(known: Complex, reading: Complex, options: FitOptions) -> Fit:
    """Return the fit of printed rows, which are given as Γ."""
    return calibrate(
        Standards(1.0, to_impedance(known, options.z0), to_impedance(reading, options.z0)), options
    )


def _check_model(printed: PrintedFit, terms: Complex) -> None:
    """Refuse a printout whose predictions follow no bilinear transform: it is of another model."""
    known, predicted = _column(printed, 0), _column(printed, 2)
    misses = abs(transform.forward(terms, known) - predicted)
    if len(known) < 4 or np.median(misses) < _ON_THE_MODEL:
        return
    try:
        refitted = _refit(known, predicted, FitOptions(model="residual"))
        bilinear = float(np.median(abs(refitted.diagnostics.residuals))) < _ON_THE_MODEL
    except InputError:
        bilinear = False
    if not bilinear:
        raise InputError(
            "The predicted values do not follow the bilinear transform, so this is another model. "
            "Give a printout of the meter's calibration.",
            id="printout.other_model",
        )


def _matching(fit: Fit, printed: PrintedFit, parameters: Real) -> int:
    """Return the position of the frequency with as many rows, and the nearest parameters."""
    candidates = fit.converged & (2 * fit.problem.count.sum(axis=0) == printed.observations)
    if not candidates.any():
        raise InputError(
            f"The fit has {printed.observations // 2} readings, and no frequency of the standards"
            " has as many. Give the standards of this printout."
        )
    return _nearest(fit, candidates, parameters)


def _size_checks(printed: PrintedFit, saved: Fit, at: int) -> Iterator[Check]:
    """Yield the checks that a saved fit is of as many readings and parameters, at the same z0."""
    readings, line = float(saved.problem.count[:, at].sum()), printed.line
    yield Check("number of readings", printed.observations / 2, readings, 0, line)
    yield Check("free parameters", printed.fixed.count(False), len(saved.problem.free), 0, line)
    if printed.z0 is not None:
        yield Check("z0", printed.z0, float(saved.z0[at]), FINITE_DIFFERENCES * printed.z0, line)


def _term_checks(printed: PrintedFit, saved: Fit, at: int) -> Iterator[Check]:
    """Yield a check of each saved parameter, which weights may have moved from the 1984 value."""
    ours = transform.to_parameters(saved.terms[:, at])
    for name, value, (cell, *others) in zip(PARAMETERS, ours, printed.estimates, strict=True):
        sd = others[0].value if others and others[0] else 0
        if cell:
            tolerance = cell.digit + FINITE_DIFFERENCES * math.sqrt(printed.observations) * sd
            yield Check(f"saved {name}", cell.value, float(value), tolerance, cell.line)


def _nearest(fit: Fit, candidates: Mask, parameters: Real) -> int:
    """Return the position, among the candidates (F,), of the fit nearest to these parameters."""
    distance = abs(transform.to_parameters(fit.terms).T - parameters).sum(axis=1)
    return int(np.where(candidates, distance, np.inf).argmin())


def _beside(
    printed: PrintedFit, ours: Figures, rounding: float, supplied: bool
) -> Iterator[tuple[str, Printed | None, float, float]]:
    """Yield each figure's label, the printed one, ours, and the tolerance beyond its last digit.

    `rounding` is the length by which the printed rows may be off. `reach` adds STARPAC's own error.
    """
    length = np.sqrt(ours.rss)
    reach = rounding + FINITE_DIFFERENCES * length + 1e-14
    relative, sd, half = reach / length, ours.sd, ours.half_width
    for i, (name, cells) in enumerate(zip(PARAMETERS, printed.estimates, strict=True)):
        value, shift = ours.parameters[i], reach * np.sqrt(ours.unscaled[i, i])
        limit_slack = shift + (APPROXIMATE_T + relative) * half[i]
        for cell, (label, figure, slack) in zip(
            cells,
            [
                (name, value, shift),
                (f"sd of {name}", sd[i], relative * sd[i]),
                (f"ratio of {name}", value / sd[i], (shift + relative * abs(value)) / sd[i]),
                (f"lower limit of {name}", value - half[i], limit_slack),
                (f"upper limit of {name}", value + half[i], limit_slack),
            ],
            strict=False,
        ):
            yield label, cell, figure, slack
    in_length = rounding + FINITE_DIFFERENCES**2 * length + 1e-14
    totals = printed.totals
    yield "residual sum of squares", totals["rss"], ours.rss, in_length * (2 * length + in_length)
    yield "residual standard deviation", totals["s"], ours.s, in_length
    yield "degrees of freedom", totals["dof"], ours.dof, 0
    yield (
        "condition number",
        totals.get("condition"),
        ours.condition,
        FINITE_DIFFERENCES * ours.condition**2,
    )
    if printed.matrix and [len(row) for row in printed.matrix] != [len(ours.free)] * len(ours.free):
        raise InputError(
            "The covariance matrix lacks a row or a number. Correct it from the paper."
        )
    for row, cells in enumerate(printed.matrix):
        for column, cell in enumerate(cells):
            i, j = ours.free[row], ours.free[column]
            names = f"{PARAMETERS[i]}, {PARAMETERS[j]}"
            if column < row:
                yield f"corr {names}", cell, ours.correlation[row, column], 2 * FINITE_DIFFERENCES
            else:
                yield f"cov {names}", cell, ours.covariance[i, j], 2 * relative * sd[i] * sd[j]
    columns = [
        ("predictor", parts(ours.known), 0),
        ("dependent", parts(ours.reading), 0),
        ("predicted", parts(ours.predicted), reach),
        ("sd of predicted", ours.predicted_sd, relative * ours.s),
        ("residual", parts(ours.reading - ours.predicted), reach),
        ("std residual", ours.standardized, 4 * reach / np.float64(ours.s)),
    ]
    for row, cells in printed.rows.items():
        for cell, (label, values, slack) in list(zip(cells, columns, strict=True))[
            0 if supplied else 2 :
        ]:
            yield f"row {row} {label}", cell, values.flat[row - 1], slack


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
    """Return the tables of corrected values that have a row for each observation."""
    return [table for table in printed.tables if len(table.rows) == printed.observations]


def table_checks(
    tables: list[ResultTable], fit: Fit, at: int, allowance: Allowance, with_data: bool
) -> tuple[list[Check], Convention | None]:
    """Return the checks of the tables, under the convention that more of their figures follow.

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
    gain = abs(transform.slope(transform.to_terms(ours.parameters), ours.corrected))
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
    """Return, in words, what the printout has or should have and no check covers."""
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
