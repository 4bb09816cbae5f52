"""The test of a calibration against check standards, whose values are known.

Each reading is corrected, and its difference δ from the known value is tested against the
uncertainty of both. `sweep_verdict` then makes one verdict of a standard's many readings.
"""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, overload

import numpy as np

from bilinear.api.calibration import Calibration
from bilinear.api.inputs import as_standards
from bilinear.base.arrays import Array, Complex, Integers, Mask, Real, complex_from, quiet
from bilinear.base.errors import InputError, counted, within
from bilinear.base.findings import Finding, advice, distinct
from bilinear.core.transform import to_reflection
from bilinear.correction.correction import Correction, correct_readings, unmeasured_in
from bilinear.correction.device_noise import with_meters_noise
from bilinear.correction.interpolation import locate_frequencies
from bilinear.correction.meter_errors import MeterErrors, errors_of_devices
from bilinear.correction.propagation import Propagation
from bilinear.diagnostics.assessment import offset_notes
from bilinear.fitting.assumptions import load_sources, loads_without_uncertainty, partly_known_rows
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import Flag, flag_column
from bilinear.fitting.options import checked_load_tolerance
from bilinear.fitting.rows import Rows
from bilinear.fitting.sources import value_sources
from bilinear.gum.conformity import Decision, Reason, overall
from bilinear.gum.covariance import Covariance
from bilinear.gum.coverage import (
    checked_coverage,
    coverage_factor,
    effective_dof,
    hotelling_share,
    joint_p_value,
)
from bilinear.gum.sources import Identity, Kind, Scope, Source
from bilinear.io.files import FilePath
from bilinear.io.table_writers import OutputColumns
from bilinear.io.tables.cells import parse_date
from bilinear.lab.change import Change, compare_calibrations
from bilinear.lab.sweep_verdict import CheckVerdict, sweep_verdict
from bilinear.measurements.notes import Read
from bilinear.measurements.pairs import (
    PAIRS,
    REFLECTION,
    Pair,
    PairName,
    by_part,
    pair_named,
    shortest_turn,
)
from bilinear.measurements.provenance import Provenance, require_alike, require_every_row
from bilinear.measurements.readings import Extras, Readings, amended
from bilinear.measurements.roles import standard_roles
from bilinear.measurements.standards import Standards, overdue_standards
from bilinear.meter.assumed_limits import TypeBLimits


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """The test of N readings of check standards. Arrays (N, 2) are in the pair of `corrected`.

    Attributes
    ----------
    corrected : Correction
        The corrected readings.
    known, difference, expanded, en : ndarray, shape (N, 2)
        The known value, δ = corrected − known, the expanded uncertainty of δ, and En = δ/U(δ).
    p_value : ndarray, shape (N,)
        Of δ in both parts at once; NaN where the reading is not judged.
    agrees : ndarray of bool, shape (N,)
        Whether δ lies within its coverage region.
    verdicts : tuple of CheckVerdict
        One for each check standard and date.
    coverage : float
        The coverage probability of U and of the test.
    notes : tuple of str
        What was assumed or found on the way.
    check_errors : MeterErrors
        The meter's error at each check standard, before and after correction.
    standards : Standards
        The check standards, as they were given.
    reasons : ndarray of str, shape (N,)
        Why a reading was not judged; empty where it was.
    in_fit : tuple of str
        The check standards that were in the fit, and so are no independent check.
    dates : tuple of str
        The date of each reading in ISO form, if they have dates.
    """

    corrected: Correction
    known: Real
    difference: Real
    expanded: Real
    en: Real
    p_value: Real
    agrees: Mask
    verdicts: tuple[CheckVerdict, ...]
    coverage: float
    notes: tuple[Finding, ...]
    check_errors: MeterErrors
    standards: Standards
    reasons: Array
    in_fit: tuple[str, ...] = ()
    dates: tuple[str, ...] = ()

    @property
    def verdict(self) -> Decision:
        """The worst of the check standards' verdicts. A missing reading leaves one undecided."""
        return overall(one.verdict for one in self.verdicts)

    @property
    def passed(self) -> bool:
        """Whether the verdict is "pass"."""
        return self.verdict == "pass"

    @property
    def not_judged(self) -> list[dict[str, Any]]:
        """A row for each reading that was not judged: `standard`, `frequency_hz` and `reason`."""
        result, reasons = self.corrected, self.reasons
        return [
            {
                "standard": result.names[i],
                "frequency_hz": float(result.frequency[i]),
                "reason": reasons[i],
            }
            for i in np.flatnonzero(reasons != "").tolist()
        ]

    def __repr__(self) -> str:
        outcome = {"pass": "passed", "fail": "failed"}.get(self.verdict, self.verdict)
        count = len({one.name for one in self.verdicts})
        return f"<Verification: {counted(count, 'check standard')}; {outcome}>"


@overload
def verify(
    calibration: Calibration, checks: Calibration, *, coverage: float | None = None
) -> Change: ...


@overload
def verify(
    calibration: Calibration,
    checks: Standards | FilePath | Mapping[str, Any],
    *,
    pair: PairName | str = "r-x",
    interpolate: bool = False,
    coverage: float | None = None,
    load_tolerance: float | str | None = None,
) -> Verification: ...


def verify(
    calibration: Calibration,
    checks: Calibration | Standards | FilePath | Mapping[str, Any],
    *,
    pair: PairName | str = "r-x",
    interpolate: bool = False,
    coverage: float | None = None,
    load_tolerance: float | str | None = None,
) -> Verification | Change:
    """Test a calibration against check standards, or against a later calibration.

    Each reading is corrected, and δ = corrected − known is tested: En = δ/U(δ) for each part, and
    δᵀV⁻¹δ in Γ for both at once, where V is the sum of the covariances of the corrected and the
    known value. Readings with a column `date` are judged date by date, against the standard's value
    on that date, and the dates share the risk of a false alarm.

    Parameters
    ----------
    calibration : Calibration
    checks : Standards, path, mapping or Calibration
        Check standards, as `fit` takes them. A later `Calibration` gives the change in each element
        of the fixture.
    pair, interpolate
        As for `Calibration.correct`. If a standard has no finite value in the pair, as a resistor
        has no D, R and X are used.
    coverage : float, optional
        The coverage probability of U(δ) and of the test, 0.95 by default.
    load_tolerance : float or str, optional
        The rectangular limit of each check standard that has no uncertainty, as "0.1%". Nothing is
        assumed of a check standard, so without this it is taken as exact.

    Returns
    -------
    Verification or Change

    Examples
    --------
    >>> calibration = bl.load("demo-calibration.json")
    >>> bl.verify(calibration, bl.Standards(1e6, [75], [80], names=["R75"])).passed
    False
    """
    if isinstance(checks, Calibration):
        return compare_calibrations(calibration.fit, checks.fit, checked_coverage(coverage))
    found = as_standards(checks)
    levels = checked_coverage(coverage), checked_load_tolerance(load_tolerance)
    return _verify(calibration, found, _pair_for(found, pair_named(pair)), interpolate, *levels)


def _pair_for(checks: Standards, asked: Pair) -> Pair:
    """Return the pair that was asked for, or R and X if only those give every standard a value.

    A job for capacitors may have a resistor as its check standard, and that has no finite D.
    """
    z = checks.value.ravel()
    frequency = np.repeat(checks.frequency, checks.value.shape[1])[~np.isnan(z)]
    z = z[~np.isnan(z)]
    has_no_value = not np.isfinite(asked.values_in_full(z, frequency)).all()
    return PAIRS["r-x"] if has_no_value and np.isfinite(z).all() else asked


def notes_after_checks(
    notes: Iterable[Finding], checks: Sequence[Verification]
) -> tuple[Finding, ...]:
    """Return the notes without the advice to use a check standard, once independent ones passed."""
    is_checked = bool(checks) and all(one.passed and not one.in_fit for one in checks)
    return distinct(note for note in notes if not (is_checked and note.kind is OfFit.little_left))


def verification_columns(result: Verification) -> OutputColumns:
    """Return a row for each reading, as `verify` writes it."""
    corrected, errors = result.corrected, result.check_errors
    figures = {
        "": corrected.values,
        "known_": result.known,
        "difference_": result.difference,
        "expanded_difference_": result.expanded,
        "en_": result.en,
    }
    of_standard = {(one.name, one.date): one.verdict for one in result.verdicts}
    dates = result.dates or ("",) * len(corrected)
    verdicts = np.where(np.isnan(result.p_value), "", np.where(result.agrees, "pass", "fail"))
    return {
        "name": corrected.names,
        "frequency_hz": corrected.frequency,
        **by_part(corrected.pair, figures),
        "p_value": result.p_value,
        "verdict": verdicts.tolist(),
        "flags": flag_column(corrected.flag_bits),
        **{
            f"{what}_error_{when}": values
            for when, shown in (("before", errors.read), ("after", errors.corrected))
            for what, values in zip(("size", "phase"), errors.relative(shown), strict=True)
        },
        **dict(
            zip(("u_size_error_before", "u_phase_error_before"), errors.u_relative(), strict=True)
        ),
        **({"date": result.dates} if result.dates else {}),
        "reason": result.reasons.tolist(),
        "standard_verdict": [
            of_standard.get(key, "") for key in zip(corrected.names, dates, strict=True)
        ],
        **{key: [text] * len(corrected) for key, text in unmeasured_in(corrected).cells().items()},
    }


@quiet
def _verify(
    calibration: Calibration,
    checks: Standards,
    shown: Pair,
    interpolate: bool,
    probability: float,
    load_tolerance: float | None,
) -> Verification:
    """Return the test of each reading of the check standards, and each standard's verdict."""
    require_every_row(checks.provenance.notes)
    fit, rows = calibration.fit, Rows(checks, ())
    require_alike(fit.standards.provenance, checks.provenance)
    at, row = np.nonzero(~np.isnan(rows.value).T)
    days, day = _reading_days(checks, (at, rows.columns[row]))
    standard = rows.group[row]
    # A check standard gets no noise of its own, which would take its errors for scatter.
    readings = with_meters_noise(fit, _readings(rows, row, at))
    calibrated = fit.order[locate_frequencies(fit, readings, interpolate).rank]
    z0 = np.full(len(checks.frequency), 50.0)
    z0[at] = calibration.z0[calibrated]
    known = _known_values(rows, row, at, days, day, z0, load_tolerance)

    test = _joint_test(fit, readings, interpolate, known, z0[at])
    is_certified = ~checks.value_details.not_certified[at, rows.columns[row]]
    p_value = np.where(is_certified, test.p_value, np.nan)
    verdicts, risk = [], (1 - probability) / len(days)
    for own in _each_standard_and_day(standard, day, is_certified):
        name, tested = rows.names[standard[own[0]]], own[~np.isnan(p_value[own])]
        shared = float(test.shared[tested].mean()) if tested.size else 1.0
        scale_dof = float(1 / np.mean(1 / test.scale_dof[tested])) if tested.size else 1.0
        found = sweep_verdict(
            name, p_value[own], at[own], risk, shared, scale_dof, fit.diagnostics.noise_length
        )
        if found.passed and known.is_overdue[own].any():
            found = replace(found, passed=False, verdict="undecided", is_overdue=True)
        verdicts.append(replace(found, date=days[day[own[0]]]))

    corrected, values, total, dof = _compare(fit, readings, interpolate, known, z0[at], shown)
    difference = corrected.values - values
    if shown.parts[1] == "theta":
        difference[:, 1] = shortest_turn(difference[:, 1])
    expanded = coverage_factor(dof, probability) * total.u
    reasons = {
        Reason.not_certified.value: ~is_certified,
        Reason.no_reading.value: corrected.flag_bits & Flag.invalid > 0,
        Reason.no_comparison.value: np.isnan(p_value),
    }
    in_fit = _used_in_fit(fit, rows, row, at, calibrated)
    notes = [
        *(note for note in known.notes if note.kind is not Read.dates),
        *offset_notes(checks, fit.options),
        *(OfFit.not_independent(name=name) for name in in_fit),
        # A check standard that is unlike the loads tests the nonlinearity there.
        *(note for note in corrected.notes if note.kind is not OfFit.beyond_standards),
    ]
    if known.is_partly_known or (corrected.flag_bits & Flag.incomplete).any():
        notes.append(OfFit.strict_check())
    return Verification(
        corrected=corrected,
        known=values,
        difference=difference,
        expanded=expanded,
        en=difference / expanded,
        p_value=p_value,
        agrees=p_value >= risk,
        verdicts=tuple(verdicts),
        coverage=probability,
        notes=distinct(notes),
        check_errors=errors_of_devices(corrected, known.z, test.of_known),
        standards=checks,
        reasons=np.select(list(reasons.values()), np.array(list(reasons), object), ""),
        in_fit=tuple(in_fit),
        dates=tuple(days[date] for date in day.tolist()) if any(days) else (),
    )


def _each_standard_and_day(standard: Integers, day: Integers, is_used: Mask) -> list[Integers]:
    """Return the positions of the readings that are used, for each standard and day in turn."""
    used = np.flatnonzero(is_used)
    used = used[np.lexsort((day[used], standard[used]))]
    starts = np.flatnonzero(np.diff(standard[used]) | np.diff(day[used])) + 1
    return np.split(used, starts) if used.size else []


def _compare(
    fit: Fit, readings: Readings, interpolate: bool, known: _KnownValues, z0: Real, pair: Pair
) -> tuple[Correction, Real, Covariance, Real]:
    """Return, in a pair, the results, the known values, and the covariance and dof of δ."""
    result = correct_readings(fit, readings, pair, interpolate)
    view = pair.view(to_reflection(known.z, z0), z0, readings.frequency)
    total = Covariance.from_matrix(result.covariance)
    terms = [(result.u**2, result.dof)]
    for source in known.sources:
        own = Covariance.of(view.moved(source.components))
        total += own
        terms.append((own.u**2, source.dof[:, None]))
    return result, np.stack(view.values, axis=1), total, effective_dof(total.u**2, terms)


class _JointTest(NamedTuple):
    """The test of both parts of δ at once, for N readings."""

    p_value: Real
    shared: Real
    """The fraction of the variance of δ that is common to the whole sweep."""
    scale_dof: Real
    """The degrees of freedom of the noise model, if that was estimated; else infinite."""
    of_known: Covariance
    """The covariance of the known value, in Γ."""


def _joint_test(
    fit: Fit, readings: Readings, interpolate: bool, known: _KnownValues, z0: Real
) -> _JointTest:
    """Return the p-value of δᵀV⁻¹δ in Γ, and what a verdict over a sweep needs to know of V."""
    result, centre, total, dof = _compare(fit, readings, interpolate, known, z0, REFLECTION)
    delta = complex_from(*(result.values - centre).T)
    if (untestable := np.isfinite(delta) & ~total.invertible).any():
        raise InputError(
            f"{readings.provenance.place(int(untestable.argmax()))}The corrected value has no "
            "uncertainty, so there is nothing to test against.",
            advice("Fit with [noise], or with more standards."),
            id="verify.no_uncertainty",
        )
    of_known = total - Covariance.from_matrix(result.covariance)
    from_repeats, spanning = Covariance(0.0, 0.0, 0.0), of_known
    for one in Propagation.of(fit, readings, interpolate).sources(fit.term_sources):
        from_repeats += _estimated_whole(one)
        if one.scope is not Scope.point and one.kind is not Kind.scatter:
            spanning += Covariance.of(one.components)
    estimated = sum(map(_estimated_whole, known.sources), from_repeats)
    hotelling, least_dof = hotelling_share(_largest_share(estimated, total)), dof.min(axis=1)
    return _JointTest(
        joint_p_value(total.inverse().quadratic(delta), least_dof, hotelling),
        _largest_share(spanning, total),
        least_dof if fit.noise.is_measured else np.full(len(delta), np.inf),
        of_known,
    )


def _estimated_whole(source: Source[Complex]) -> Covariance:
    """Return a source's covariance if all of it is estimated, as from repeats, and not just its
    scale."""
    return Covariance.of(source.components * (np.isfinite(source.dof) & (source.pool is None)))


def _largest_share(part: Covariance, total: Covariance) -> Real:
    """Return (N,) the part's fraction of the total covariance, in the direction where it is
    largest."""
    half = total.inverse().trace_with(part) / 2
    share: Real = half + np.sqrt(np.maximum(half**2 - part.determinant / total.determinant, 0))
    return np.clip(share, 0, 1)


def _readings(rows: Rows, row: Integers, at: Integers) -> Readings:
    """Return the readings in `row` at the frequencies `at`, with their lines and last digits."""
    checks, origin = rows.standards, rows.standards.provenance
    cell = at, rows.columns[row]
    readings = Readings(
        checks.reading[cell],
        checks.frequency[at],
        names=np.array(rows.names, object)[rows.group[row]].tolist(),
        u=None if checks.u_reading is None else checks.u_reading[cell],
        corr=checks.corr_reading[cell],
        dof=checks.dof_reading[cell],
        provenance=Provenance(
            label=origin.label,
            lines=None if origin.lines is None else origin.lines[cell],
            digits=origin.digits and origin.digits.at(cell),
        ),
    )
    if origin.digits is None or origin.lines is not None:
        return readings
    # Readings without row numbers count as exact numbers from code. Those of several files have
    # none, so they are examined with row 0, which stands for an unknown row.
    in_files = replace(readings.provenance, lines=np.zeros(len(readings), int))
    return amended(readings, extras=Extras(wholes=(amended(readings, provenance=in_files),)))


def _used_in_fit(
    fit: Fit, rows: Rows, row: Integers, at: Integers, calibrated: Integers
) -> list[str]:
    """Return the check standards whose name, or one of whose readings, is also in the fit."""
    same_reading = np.zeros(len(at), bool)
    for used in fit.data.rows.reading:
        same_reading |= used[calibrated] == rows.reading[row, at]
    names = {name.casefold() for name in fit.names}
    return [
        name
        for s, name in enumerate(rows.names)
        if name.casefold() in names or same_reading[rows.group[row] == s].any()
    ]


@dataclass(frozen=True, eq=False)
class _KnownValues:
    """The known values z, in ohms, of N readings of check standards."""

    z: Complex
    sources: list[Source[Complex]]
    """The sources of their uncertainty, with components (k, N) in Γ."""
    is_overdue: Mask
    is_partly_known: bool
    notes: tuple[Finding, ...]
    """The notes on the check standards, as on the last date."""


def _reading_days(
    checks: Standards, cells: tuple[Integers, Integers]
) -> tuple[list[str], Integers]:
    """Return the distinct dates in ISO form, and each reading's position among them.

    Readings without dates have one date, which is empty.
    """
    origin = checks.provenance
    if origin.dates is None or not any(written := origin.dates[cells].tolist()):
        return [""], np.zeros(len(cells[0]), int)
    with within("The check standards' dates"):
        if "" in written:
            raise InputError("A reading has none.", "Give a date on every row, or on none.")
        iso = {text: parse_date(text).isoformat() for text in set(written)}
    days, day = np.unique([iso[text] for text in written], return_inverse=True)
    return days.tolist(), day


def _known_values(
    rows: Rows,
    row: Integers,
    at: Integers,
    days: list[str],
    day: Integers,
    z0: Real,
    load_tolerance: float | None,
) -> _KnownValues:
    """Return the known values for the readings in `row`, at the frequencies `at`, on `days[day]`.

    A standard that drifts or falls due is valued on each date. A day of use that was given stands
    for a single date. Nothing is assumed of a check standard, since a wider uncertainty would only
    help it to pass.
    """
    dated, each = rows.standards.value_details.dated, [(rows, np.arange(len(at)))]
    if dated and any(days) and (len(days) > 1 or dated.now.date is None):
        on_each = (dated.on(datetime.date.fromisoformat(one)) for one in days)
        each = [(Rows(one, ()), np.flatnonzero(day == i)) for i, one in enumerate(on_each)]
    z, is_partly_known = np.zeros(len(at), complex), False
    is_overdue = np.zeros(len(at), bool)
    joined: dict[Identity, Source[Complex]] = {}
    for moved, own in each:
        listed, standard = ~np.isnan(moved.value), moved.group[row[own]]
        present = moved.total(listed.astype(int)) > 0
        value = moved.first(moved.value, listed)
        sources, partly_known = value_sources(moved, value, present, z0)
        if load_tolerance is not None:
            is_load = [
                r == "load" for r in standard_roles(moved.names, value, moved.standards.frequency)
            ]
            limits = TypeBLimits(loads_without_uncertainty(moved, is_load), load_tolerance)
            sources += load_sources(moved, np.where(present, to_reflection(value, z0), 1), limits)
            partly_known = partly_known_rows(moved, limits) & listed
        z[own] = moved.value[row[own], at[own]]
        is_overdue[own] = np.isin(moved.names, overdue_standards(moved.standards))[standard]
        is_partly_known |= bool(partly_known.any())
        for one in sources:
            errors = np.sum([e[:, at[own]] * (standard == s) for s, e in one.components.items()], 0)
            if one.identity not in joined:
                none = np.zeros((len(errors), len(at)), complex)
                joined[one.identity] = one.with_components(none, one.dof[at])
            joined[one.identity].components[:, own] = errors
    notes = each[-1][0].standards.notes
    return _KnownValues(z, list(joined.values()), is_overdue, is_partly_known, notes)
