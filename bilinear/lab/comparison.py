"""An intercomparison: several laboratories' results for travelling standards, part by part.

The results are corrected to a common date and common conditions, and each is compared with a
reference value. The pilot's mean follows equations 1 to 9 of the final report on AFRIMETS.EM-S1.
"""

import datetime
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bilinear.base.arrays import Mask, Real, grouped, quiet
from bilinear.base.errors import InputError, counted, listing, suggest, within
from bilinear.base.findings import Finding, Wording, advice, distinct
from bilinear.gum.conformity import Decision, Reason, overall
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
from bilinear.measurements.readings import join_columns

_REFERENCES = ("pilot", "weighted")
_K = 2.0
"""The coverage factor that comparisons report by convention."""
_STABILITY_FACTOR = 0.9
"""Of the criterion of stability in that report's Table 8."""


class OfComparison(Wording):
    """Notes on an intercomparison."""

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
    """N laboratories' results for one part of one standard. Expanded uncertainties have k = 2.

    Attributes
    ----------
    standard, frequency, part, unit
        What was compared. The frequency is in hertz, or None.
    labs, dates : tuple, length N
        Who measured each result, and when.
    reported, corrected, expanded : ndarray, shape (N,)
        Each result as reported, the same at the common date and conditions, and its U there.
    method : {"pilot", "weighted"}
        How the reference value was found.
    reference, expanded_reference : float
        The reference value and its U.
    difference, expanded_difference, en : ndarray, shape (N,)
        The degree of equivalence D = corrected − reference, its U, and En = D/U(D).
    drift : float or None
        The drift that was corrected for, per day.
    stability_change, stability_limit : float or None
        The range of the pilot's corrected values, and its limit 0.9·√(U_min² + U_pilot²).
    chi_square, p_value : float or None
        The test of the results' consistency with their weighted mean.
    notes : tuple of str
        What was assumed or found on the way.
    not_judged : tuple of dict
        A row for each result that is empty or unreadable: `lab` and `reason`.
    """

    standard: str
    frequency: float | None
    part: str
    unit: str
    labs: tuple[str, ...]
    dates: tuple[datetime.date | None, ...]
    reported: Real
    corrected: Real
    expanded: Real
    method: str
    reference: float
    expanded_reference: float
    difference: Real
    expanded_difference: Real
    en: Real
    drift: float | None
    stability_change: float | None
    stability_limit: float | None
    chi_square: float | None
    p_value: float | None
    notes: tuple[Finding, ...]
    not_judged: tuple[dict[str, str], ...] = ()

    @property
    def stable(self) -> bool | None:
        """Whether the pilot's values lie within their limit; None if that cannot be tested."""
        if self.stability_change is None or self.stability_limit is None:
            return None
        return self.stability_change <= self.stability_limit

    @property
    def verdict(self) -> Decision:
        """It fails if an |En| is above 1, or the χ² test or that of stability fails.

        Otherwise it passes, unless a laboratory's result is missing.
        """
        consistent = self.p_value is None or self.p_value >= CONSISTENCY_LEVEL
        passes = (abs(self.en) <= 1).all() and consistent and self.stable is not False
        reasons = (Reason(row["reason"]) for row in self.not_judged)
        return overall(["pass" if passes else "fail"], reasons)

    @property
    def agrees(self) -> bool:
        """Whether the verdict is "pass"."""
        return self.verdict == "pass"

    def __repr__(self) -> str:
        outcome = {"pass": "agrees", "fail": "disagrees"}.get(self.verdict, self.verdict)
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
    """Compare laboratories' results with a reference value, as D and En = D/U(D).

    Parameters
    ----------
    results : path
        A table with the columns lab, value and u, or with parts such as r and u_r.
    pilot : str, optional
        The laboratory that measured repeatedly.
    reference : {"pilot", "weighted"}, optional
        The pilot's mean, which is the default with a pilot, or the weighted mean of all.
    kit : path, optional
        Gives each standard's coefficients, and the common conditions.
    fit_drift : bool, default False
        Fit the drift to the pilot's values.

    Returns
    -------
    list of Comparison
        One for each standard, frequency and part.

    Examples
    --------
    >>> (comparison,) = bl.intercompare("example/labs.csv", pilot="A")
    >>> comparison.method, comparison.labs[:2]
    ('pilot', ('A', 'B'))
    """
    rows, notes = read_lab_results(results)
    labs = dict.fromkeys(row.lab for row in rows)
    method = reference or ("weighted" if pilot is None else "pilot")
    if method not in _REFERENCES:
        raise InputError(
            f"'{method}' is not a kind of reference value. {suggest(method, _REFERENCES)}"
        )
    if pilot is None and (method == "pilot" or fit_drift):
        raise InputError(
            "The pilot's mean and a fitted drift need a pilot.", advice("Name it with [pilot].")
        )
    if pilot is not None and pilot not in labs:
        raise InputError(f"{results}: There is no laboratory '{pilot}'. {suggest(pilot, labs)}")
    known_kit = None if kit is None else read_kit(kit)
    groups, found = grouped(((row.standard, row.frequency, row.part), row) for row in rows), []
    for (standard, _, part), group in groups.items():
        with within(f"{results}, {standard or 'the standard'}, {part}"):
            read = [row for row in group if not np.isnan(row.value)]
            missing = [row.lab for row in group if np.isnan(row.value)]
            read_by = {row.lab for row in read}
            if len(read_by) < 2 or (pilot is not None and pilot not in read_by):
                raise InputError(
                    "A comparison needs results from two laboratories, and from the pilot if one "
                    "is named.",
                    f"Fill in those of {listing(missing)}." if missing else "Add results.",
                    id="comparison.too_few",
                )
            compared = _compare(_CorrectedResults(read, known_kit, notes), pilot, method, fit_drift)
        gaps = tuple({"lab": lab, "reason": Reason.no_reading.value} for lab in missing)
        found.append(replace(compared, not_judged=gaps))
    return found


class _CorrectedResults:
    """Results on their way to the kit's conditions.

    `errors` (k, N) has a row for each coefficient applied: its uncertainty component in each
    result.
    """

    def __init__(self, rows: list[LabResult], kit: Kit | None, notes: list[Finding]) -> None:
        self.rows, self.notes, self.part = rows, list(notes), rows[0].part
        self.reported = np.array([row.value for row in rows])
        self.values = self.reported.copy()
        if self.part == "theta":  # 179.999° and −179.999° are neighbours.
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
        """Correct the values by one coefficient, and note any result that lacks its condition."""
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
        """Fit a linear drift to the pilot's values, and correct all values for it."""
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
    corrected: _CorrectedResults, pilot: str | None, method: str, fit_drift: bool
) -> Comparison:
    """Return the comparison of one part of one standard, after applying the kit's coefficients."""
    rows = corrected.rows
    labs = [row.lab for row in rows]
    is_pilot, u = np.array(labs) == pilot, np.array([row.u for row in rows])
    for coefficient in corrected.coefficients:
        if not (fit_drift and coefficient.law == "drift"):
            corrected.apply(coefficient)
    if fit_drift:
        corrected.fit_drift(is_pilot)
    values, chi_square, p_value = corrected.values, None, None
    # A laboratory's results share its systematic errors, so repeating does not lessen its u.
    if method == "pilot":
        weights = is_pilot / is_pilot.sum()
        u_reference = weights @ u
        variance = u**2 + u_reference**2
    else:
        weights, u_reference, covariance, chi_square, p_value = _weighted_mean(
            labs, values, u, corrected.errors
        )
        variance = u**2 + u_reference**2 - 2 * covariance
    reference = values[0] + weights @ (values - values[0])
    shared = corrected.errors @ weights
    expanded_difference = _K * np.sqrt(
        variance + ((corrected.errors - shared[:, None]) ** 2).sum(axis=0)
    )
    repeated = is_pilot.sum() > 1
    if fit_drift:  # A line passes through any two dates.
        repeated = len({row.conditions.date for row in itertools.compress(rows, is_pilot)}) > 2
    limit = (
        _STABILITY_FACTOR * _K * np.hypot(u[~is_pilot].min(), u[is_pilot].mean())
        if repeated
        else None
    )
    return Comparison(
        standard=rows[0].standard,
        frequency=rows[0].frequency,
        part=corrected.part,
        unit=UNITS.get(corrected.part, ""),
        labs=tuple(labs),
        dates=tuple(row.conditions.date for row in rows),
        reported=corrected.reported,
        corrected=values,
        expanded=_K * np.sqrt(u**2 + (corrected.errors**2).sum(axis=0)),
        method=method,
        reference=float(reference),
        expanded_reference=float(_K * np.sqrt(u_reference**2 + shared @ shared)),
        difference=values - reference,
        expanded_difference=expanded_difference,
        en=(values - reference) / expanded_difference,
        drift=corrected.drift,
        stability_change=float(np.ptp(values[is_pilot])) if repeated else None,
        stability_limit=None if limit is None else float(limit),
        chi_square=chi_square,
        p_value=p_value,
        notes=distinct(corrected.notes),
    )


def _weighted_mean(
    labs: list[str], values: Real, u: Real, errors: Real
) -> tuple[Real, float, Real, float, float]:
    """Return each result's weight, u of the mean, each result's covariance with it, χ² and its
    p-value.

    A laboratory counts once, however many results it has.
    """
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
    """Return a row for each result. Those that were not judged follow their comparison's others."""
    figures = ["reported", "corrected", "expanded", "reference", "expanded_reference"]
    figures += ["difference", "expanded_difference", "en"]
    tables = []
    for one in found:
        missing = len(one.not_judged)
        count = len(one.labs) + missing
        columns = {
            "standard": np.full(count, one.standard, object),
            "frequency_hz": np.full(count, one.frequency, float),
            "part": np.full(count, one.part, object),
            "lab": np.array([*one.labs, *(row["lab"] for row in one.not_judged)], object),
            "date": np.array([str(date or "") for date in one.dates] + [""] * missing, object),
        }
        for name in figures:
            own = np.broadcast_to(getattr(one, name), len(one.labs))
            columns[name] = np.append(own, np.full(missing, np.nan))
        reasons = [""] * len(one.labs) + [row["reason"] for row in one.not_judged]
        tables.append((columns | {"reason": np.array(reasons, object)}, count))
    return join_columns(tables)
