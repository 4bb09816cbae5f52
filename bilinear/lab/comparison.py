"""Several laboratories' results for travelling standards, part by part.

The pilot's mean follows equations 1 to 9 of the final report on AFRIMETS.EM-S1.
"""

import datetime
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bilinear.base.arrays import Mask, Real, grouped, quiet
from bilinear.base.errors import InputError, counted, suggest, within
from bilinear.base.findings import Finding, Wording, advice, distinct
from bilinear.gum.significance import CONSISTENCY_LEVEL, chi_square_tail
from bilinear.io.files import FilePath
from bilinear.io.kits.kit_file import Kit, read_kit
from bilinear.io.lab_results import LabResult, read_lab_results
from bilinear.io.table_writers import OutputColumns
from bilinear.measurements.conditions import (
    Coefficient,
    Conditions,
    condition_changes,
    fitted_drift,
)
from bilinear.measurements.pairs import UNITS

REFERENCES = ("pilot", "weighted")
K = 2.0


class OfComparison(Wording):
    not_moved = "comparison.not_moved", "Not corrected for {variable}, which is not given: {labs}."
    bare_coefficient = (
        "comparison.bare_coefficient",
        "{name}: {key} has no uncertainty, so U(D) leaves it out.",
    )
    two_dates = (
        "comparison.two_dates",
        "Two values lie on their own line, so they give the drift no uncertainty, and cannot show "
        "that the standard is stable.",
    )


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """N results for one part of one standard. Arrays have shape (N,); expanded means k = 2."""

    standard: str
    frequency: float | None
    part: str
    unit: str
    labs: tuple[str, ...]
    dates: tuple[datetime.date | None, ...]
    reported: Real
    corrected: Real
    """At the common date and conditions."""
    expanded: Real
    method: str
    reference: float
    expanded_reference: float
    difference: Real
    """The degree of equivalence, D = corrected − reference."""
    expanded_difference: Real
    en: Real
    drift: float | None
    """Per day."""
    stability_change: float | None
    """The range of the pilot's corrected values."""
    stability_limit: float | None
    """0.9·√(U_min² + U_pilot²)."""
    chi_square: float | None
    p_value: float | None
    notes: tuple[Finding, ...]
    not_judged: tuple[dict[str, str], ...] = ()
    """A row for each laboratory's row that lacks this part: `lab` and `reason`."""

    @property
    def stable(self) -> bool | None:
        if self.stability_change is None or self.stability_limit is None:
            return None
        return self.stability_change <= self.stability_limit

    @property
    def agrees(self) -> bool:
        """Every |En| is at most 1, and neither the χ² test nor the test of stability fails."""
        consistent = self.p_value is None or self.p_value >= CONSISTENCY_LEVEL
        return bool((abs(self.en) <= 1).all()) and consistent and self.stable is not False

    def __repr__(self) -> str:
        outcome = "agrees" if self.agrees else "disagrees"
        return (
            f"<Comparison {self.standard!r}, {self.part}: {counted(len(self.labs), 'result')};"
            f" {outcome}>"
        )


@quiet
def intercompare(
    results: FilePath,
    *,
    pilot: str | None = None,
    reference: str | None = None,
    kit: FilePath | None = None,
    fit_drift: bool = False,
) -> list[Comparison]:
    """Correct each result to common conditions, and give D and En = D/U(D) against a reference.

    results: a table with the columns lab, value and u, or parts such as r and u_r.
    pilot: the laboratory that measured repeatedly.
    reference: "pilot", its mean, which is the default with a pilot; or "weighted".
    kit: gives each standard's coefficients, and the common conditions.
    fit_drift: fit the drift to the pilot's values.

    >>> (comparison,) = bl.intercompare("example/labs.csv", pilot="A")
    >>> comparison.method, comparison.labs[:2]
    ('pilot', ('A', 'B'))
    """
    rows, notes = read_lab_results(results)
    labs = dict.fromkeys(row.lab for row in rows)
    method = reference or ("weighted" if pilot is None else "pilot")
    if method not in REFERENCES:
        raise InputError(
            f"'{method}' is not a kind of reference value. {suggest(method, REFERENCES)}"
        )
    if pilot is None and (method == "pilot" or fit_drift):
        raise InputError(
            "The pilot's mean and a fitted drift need a pilot.", advice("Name it with [pilot].")
        )
    if pilot is not None and pilot not in labs:
        raise InputError(f"{results}: There is no laboratory '{pilot}'. {suggest(pilot, labs)}")
    book = None if kit is None else read_kit(kit)
    groups, found = grouped(((row.standard, row.frequency, row.part), row) for row in rows), []
    for (standard, _, part), group in groups.items():
        with within(f"{results}, {standard or 'the standard'}, {part}"):
            moved = _Corrections(group, book, notes)
            found.append(_compare(group, moved, pilot, method, fit_drift))
    return found


class _Corrections:
    """The results moved to the kit's conditions, and the errors that the coefficients bring."""

    def __init__(self, rows: list[LabResult], kit: Kit | None, notes: list[Finding]) -> None:
        self.rows, self.notes, self.part = rows, list(notes), rows[0].part
        self.reported = np.array([row.value for row in rows])
        self.values = self.reported.copy()
        if self.part == "theta":  # 179.999° and −179.999° are neighbours
            self.values -= 360 * np.rint((self.values - self.values[0]) / 360)
        self.errors = np.zeros((0, len(rows)))
        self.origin, self.coefficients = Conditions(), []
        self.drift: float | None = None
        if kit is None:
            return
        if (standard := kit.standards.get(rows[0].standard)) is None:
            raise InputError(
                f"{kit.label} has no such standard. {suggest(rows[0].standard, kit.standards)}"
            )
        self.part = standard.pair.parts[0] if self.part == "value" else self.part
        if standard.coefficients and self.part not in standard.pair.parts:
            raise InputError(
                f"The kit's coefficients are for {standard.pair.name}. Use one pair in both."
            )
        self.origin, self.coefficients = standard.origin, standard.coefficients.get(self.part, [])

    def apply(self, coefficient: Coefficient) -> None:
        steps = [condition_changes(self.origin, row.conditions) for row in self.rows]
        variable = coefficient.variable
        levers = np.array([coefficient.lever(step) if variable in step else 0 for step in steps])
        lacking = (r.lab for r, step in zip(self.rows, steps, strict=True) if variable not in step)
        if labs := ", ".join(dict.fromkeys(lacking)):
            self.notes.append(OfComparison.not_moved(variable=variable, labs=labs))
        self.values -= coefficient.amount.of(self.reported) * levers
        if coefficient.u is not None:
            self.errors = np.vstack([self.errors, coefficient.u.of(self.reported) * levers])
        elif levers.any() and coefficient.amount.size:
            name, key = self.rows[0].standard or "The standard", f"{coefficient.law}_{self.part}"
            self.notes.append(OfComparison.bare_coefficient(name=name, key=key))
        if coefficient.law == "drift":
            self.drift = float(coefficient.amount.of(self.reported.mean()))

    def fit_drift(self, is_pilot: Mask) -> None:
        dates = [row.conditions.date for row in self.rows if row.conditions.date]
        if len(dates) < len(self.rows):
            raise InputError(
                "To fit a drift, every result needs its date. Fill in the column date."
            )
        days = np.array([date.toordinal() for date in dates])
        drift = fitted_drift(days[is_pilot].tolist(), self.values[is_pilot].tolist())
        if drift.u is None:
            self.notes.append(OfComparison.two_dates())
        self.origin = replace(self.origin, date=self.origin.date or min(dates))
        self.apply(drift)


def _compare(
    rows: list[LabResult], moved: _Corrections, pilot: str | None, method: str, fit_drift: bool
) -> Comparison:
    labs = [row.lab for row in rows]
    is_pilot, u = np.array(labs) == pilot, np.array([row.u for row in rows])
    if len(set(labs)) < 2 or (pilot is not None and not is_pilot.any()):
        raise InputError(
            "A comparison needs two laboratories, and the pilot if one is named. Add results."
        )
    for coefficient in moved.coefficients:
        if not (fit_drift and coefficient.law == "drift"):
            moved.apply(coefficient)
    if fit_drift:
        moved.fit_drift(is_pilot)
    values, chi_square, p_value = moved.values, None, None
    # A laboratory's results share its systematic errors, so repeating does not lessen its u.
    if method == "pilot":
        weights = is_pilot / is_pilot.sum()
        u_reference = weights @ u
        variance = u**2 + u_reference**2
    else:
        weights, u_reference, covariance, chi_square, p_value = _weighted_mean(
            labs, values, u, moved.errors
        )
        variance = u**2 + u_reference**2 - 2 * covariance
    reference = values[0] + weights @ (values - values[0])
    shared = moved.errors @ weights
    expanded_difference = K * np.sqrt(
        variance + ((moved.errors - shared[:, None]) ** 2).sum(axis=0)
    )
    repeated = is_pilot.sum() > 1
    if fit_drift:  # a line passes through any two dates
        repeated = len({row.conditions.date for row in itertools.compress(rows, is_pilot)}) > 2
    limit = 0.9 * K * np.hypot(u[~is_pilot].min(), u[is_pilot].mean()) if repeated else None
    return Comparison(
        standard=rows[0].standard,
        frequency=rows[0].frequency,
        part=moved.part,
        unit=UNITS.get(moved.part, ""),
        labs=tuple(labs),
        dates=tuple(row.conditions.date for row in rows),
        reported=moved.reported,
        corrected=values,
        expanded=K * np.sqrt(u**2 + (moved.errors**2).sum(axis=0)),
        method=method,
        reference=float(reference),
        expanded_reference=float(K * np.sqrt(u_reference**2 + shared @ shared)),
        difference=values - reference,
        expanded_difference=expanded_difference,
        en=(values - reference) / expanded_difference,
        drift=moved.drift,
        stability_change=float(np.ptp(values[is_pilot])) if repeated else None,
        stability_limit=None if limit is None else float(limit),
        chi_square=chi_square,
        p_value=p_value,
        notes=distinct(moved.notes),
    )


def _weighted_mean(
    labs: list[str], values: Real, u: Real, errors: Real
) -> tuple[Real, float, Real, float, float]:
    """Each result's weight, u of the mean, each result's covariance with it, χ² and its p-value."""
    member = np.array([[lab == one for lab in labs] for one in dict.fromkeys(labs)], float)
    average = member / member.sum(axis=1, keepdims=True)
    lab_u, lab_values, lab_errors = average @ u, average @ (values - values[0]), errors @ average.T
    lab_weights = lab_u**-2 / (lab_u**-2).sum()
    precision = np.linalg.inv(np.diag(lab_u**2) + lab_errors.T @ lab_errors)
    residuals = lab_values - (precision @ lab_values).sum() / precision.sum()
    chi_square = float(residuals @ precision @ residuals)
    covariance = u * ((lab_weights * lab_u) @ member)
    p_value = float(chi_square_tail(len(lab_u) - 1, chi_square))
    return lab_weights @ average, (lab_u**-2).sum() ** -0.5, covariance, chi_square, p_value


def comparison_columns(found: Sequence[Comparison]) -> OutputColumns:
    def numbers(name: str) -> Real:
        return np.concatenate(
            [np.broadcast_to(np.array(getattr(one, name), float), len(one.labs)) for one in found]
        )

    figures = ["reported", "corrected", "expanded", "reference", "expanded_reference"]
    figures += ["difference", "expanded_difference", "en"]
    return {
        "standard": [one.standard for one in found for _ in one.labs],
        "frequency_hz": numbers("frequency"),
        "part": [one.part for one in found for _ in one.labs],
        "lab": [lab for one in found for lab in one.labs],
        "date": [date.isoformat() if date else "" for one in found for date in one.dates],
        **{name: numbers(name) for name in figures},
    }
