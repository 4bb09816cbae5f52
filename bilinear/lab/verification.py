"""Check standards: does the calibration give their known values?"""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, overload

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
    REFLECTION,
    Pair,
    PairName,
    by_part,
    pair_named,
    shortest_turn,
)
from bilinear.measurements.provenance import Provenance, require_alike, require_every_row
from bilinear.measurements.readings import Readings
from bilinear.measurements.roles import standard_roles
from bilinear.measurements.standards import Standards
from bilinear.meter.assumed_limits import TypeBLimits


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """N readings of check standards. Arrays of shape (N, 2) are in the pair of `corrected`."""

    corrected: Correction
    known: Real
    difference: Real
    expanded: Real
    """The expanded uncertainty of the difference."""
    en: Real
    p_value: Real
    """(N,): of the difference in both parts at once; NaN where there is no result."""
    agrees: Mask
    verdicts: tuple[CheckVerdict, ...]
    coverage: float
    notes: tuple[Finding, ...]
    check_errors: MeterErrors
    in_fit: tuple[str, ...] = ()
    """The check standards that were in the fit, and so are no independent check."""
    dates: tuple[str, ...] = ()
    """Of each reading, in ISO form, if they have any."""

    @property
    def verdict(self) -> Decision:
        """The worst of the check standards' verdicts. A missing reading leaves one undecided."""
        return overall(one.verdict for one in self.verdicts)

    @property
    def passed(self) -> bool:
        return self.verdict == "pass"

    @property
    def not_judged(self) -> list[dict[str, Any]]:
        """A row for each reading without a result: `standard`, `frequency_hz` and `reason`."""
        result, reasons = self.corrected, _reasons(self)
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
    """Correct known standards with the calibration, and test δ = corrected − known.

    En = δ/U(δ) for each part. The joint test is on δᵀV⁻¹δ in Γ, where V is the sum of the
    covariances of the corrected and the known value. Readings with a column `date` are judged date
    by date, against the standard's value on that date, and the dates share the risk.

    checks: check standards, as `fit` takes them. Or a later `Calibration`, which gives the change
        in each element of the fixture.
    pair, interpolate: as for `Calibration.correct`.
    coverage: of U(δ) and the test, 0.95 by default.
    load_tolerance: the rectangular limit of each check standard that has no uncertainty, as "0.1%".
        Nothing is assumed of one, so without this it is taken as exact.

    >>> calibration = bl.load("demo-calibration.json")
    >>> bl.verify(calibration, bl.Standards(1e6, [75], [80], names=["R75"])).passed
    False
    """
    if isinstance(checks, Calibration):
        return compare_calibrations(calibration.fit, checks.fit, checked_coverage(coverage))
    found = as_standards(checks)
    levels = checked_coverage(coverage), checked_load_tolerance(load_tolerance)
    return _verify(calibration, found, pair_named(pair), interpolate, *levels)


@quiet
def _verify(
    calibration: Calibration,
    checks: Standards,
    shown: Pair,
    interpolate: bool,
    probability: float,
    load_tolerance: float | None,
) -> Verification:
    require_every_row(checks.provenance.notes)
    fit, rows = calibration.fit, Rows(checks, ())
    require_alike(fit.standards.provenance, checks.provenance)
    at, row = np.nonzero(~np.isnan(rows.value).T)
    days, day = reading_days(checks, (at, rows.columns[row]))
    names = np.array(rows.names, object)[rows.group[row]]
    # A check standard gets no noise of its own, which would take its errors for scatter.
    readings = with_meters_noise(fit, _readings(rows, row, at, names.tolist()))
    position = locate_frequencies(fit, readings, interpolate)
    calibrated = fit.order[position.rank]
    z0 = np.full(len(checks.frequency), 50.0)
    z0[at] = calibration.z0[calibrated]
    known = known_values(rows, row, at, days, day, z0, load_tolerance)

    def compare(pair: Pair) -> tuple[Correction, Real, Covariance, Real]:
        result = correct_readings(fit, readings, pair, interpolate)
        view = pair.view(to_reflection(known.z, z0[at]), z0[at], readings.frequency)
        total = Covariance.from_matrix(result.covariance)
        terms = [(result.u**2, result.dof)]
        for source in known.sources:
            own = Covariance.of(view.moved(source.errors))
            total += own
            terms.append((own.u**2, source.dof[:, None]))
        return result, np.stack(view.values, axis=1), total, effective_dof(total.u**2, terms)

    in_plane, centre, total, dof = compare(REFLECTION)
    delta = complex_from(*(in_plane.values - centre).T)
    if (untestable := np.isfinite(delta) & ~total.invertible).any():
        raise InputError(
            f"{readings.provenance.place(int(untestable.argmax()))}The corrected value has no "
            "uncertainty, so there is nothing to test against.",
            advice("Fit with [noise], or with more standards."),
        )
    of_known = total - Covariance.from_matrix(in_plane.covariance)
    from_repeats, spanning = Covariance(0.0, 0.0, 0.0), of_known
    for one in Propagation.of(fit, readings, interpolate).sources(fit.term_sources):
        from_repeats += _estimated_whole(one)
        if one.scope is not Scope.point and one.kind is not Kind.scatter:
            spanning += Covariance.of(one.errors)
    whole = hotelling_share(
        _largest_share(sum(map(_estimated_whole, known.sources), from_repeats), total)
    )
    p_value = joint_p_value(total.inverse().quadratic(delta), dof.min(axis=1), whole)
    shared = _largest_share(spanning, total)
    scale_dof = dof.min(axis=1) if fit.noise.is_measured else np.full(len(at), np.inf)
    corrected, values, total, dof = compare(shown)
    difference = corrected.values - values
    if shown.parts[1] == "theta":
        difference[:, 1] = shortest_turn(difference[:, 1])
    expanded = coverage_factor(dof, probability) * total.u
    verdicts, risk = [], (1 - probability) / len(days)
    for s, date in sorted(set(zip(rows.group[row].tolist(), day.tolist(), strict=True))):
        own = (rows.group[row] == s) & (day == date)
        tested = own & ~np.isnan(p_value)
        share, law = (
            float(x[tested].mean()) if tested.any() else 1.0 for x in (shared, 1 / scale_dof)
        )
        found = sweep_verdict(
            rows.names[s],
            p_value[own],
            at[own],
            risk,
            share,
            1 / max(law, 1e-12),
            fit.diagnostics.noise_length,
        )
        verdicts.append(replace(found, date=days[date]))
    in_fit = _used_in_fit(fit, rows, row, at, calibrated)
    notes = [
        *(note for note in known.notes if not Read.dates.among([note])),
        *offset_notes(checks, fit.options),
        *(OfFit.not_independent(name=name) for name in in_fit),
    ]
    notes += [note for note in corrected.notes if note not in notes]
    if known.is_partly_known or (corrected.flag_bits & Flag.incomplete).any():
        notes.append(OfFit.strict_check())
    agrees = p_value >= risk
    en = difference / expanded
    return Verification(
        corrected,
        values,
        difference,
        expanded,
        en,
        p_value,
        agrees,
        tuple(verdicts),
        probability,
        distinct(notes),
        errors_of_devices(corrected, known.z, of_known),
        tuple(in_fit),
        tuple(days[date] for date in day.tolist()) if any(days) else (),
    )


def _estimated_whole(source: Source[Complex]) -> Covariance:
    """Its covariance if all of that is an estimate, as from repeats, and not just its scale."""
    return Covariance.of(source.errors * (np.isfinite(source.dof) & (source.pool is None)))


def _largest_share(part: Covariance, total: Covariance) -> Real:
    """(N,): the part's fraction of the total, in the direction where it is largest."""
    half = total.inverse().trace_with(part) / 2
    share: Real = half + np.sqrt(np.maximum(half**2 - part.determinant / total.determinant, 0))
    return np.clip(share, 0, 1)


def _readings(rows: Rows, row: Integers, at: Integers, names: list[str]) -> Readings:
    checks, origin = rows.standards, rows.standards.provenance
    cell = at, rows.columns[row]
    return Readings(
        checks.reading[cell],
        checks.frequency[at],
        names=names,
        u=None if checks.u_reading is None else checks.u_reading[cell],
        corr=checks.corr_reading[cell],
        dof=checks.dof_reading[cell],
        provenance=Provenance(
            label=origin.label,
            lines=None if origin.lines is None else origin.lines[cell],
            digits=origin.digits and origin.digits.at(cell),
        ),
    )


def _used_in_fit(
    fit: Fit, rows: Rows, row: Integers, at: Integers, calibrated: Integers
) -> list[str]:
    same_reading = (fit.data.rows.reading[:, calibrated] == rows.reading[row, at]).any(axis=0)
    names = {name.casefold() for name in fit.names}
    return [
        name
        for s, name in enumerate(rows.names)
        if name.casefold() in names or same_reading[rows.group[row] == s].any()
    ]


def _reasons(result: Verification) -> Array:
    is_invalid = result.corrected.flag_bits & Flag.invalid > 0
    reasons = np.where(is_invalid, Reason.no_reading.value, Reason.no_comparison.value)
    return np.where(np.isnan(result.p_value), reasons, "").astype(object)


def verification_columns(result: Verification) -> OutputColumns:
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
        "reason": _reasons(result).tolist(),
        "standard_verdict": [of_standard[key] for key in zip(corrected.names, dates, strict=True)],
        **{key: [text] * len(corrected) for key, text in unmeasured_in(corrected).cells().items()},
    }


@dataclass(frozen=True, eq=False)
class Known:
    """For N readings."""

    z: Complex
    sources: list[Source[Complex]]
    """Their errors (k, N) are in Γ."""
    is_partly_known: bool
    notes: tuple[Finding, ...]
    """Of the checks, as on the last date."""


def reading_days(checks: Standards, cells: tuple[Integers, Integers]) -> tuple[list[str], Integers]:
    """The distinct dates in ISO form, and each reading's among them. One empty one if undated."""
    origin = checks.provenance
    if origin.dates is None or not any(written := origin.dates[cells].tolist()):
        return [""], np.zeros(len(cells[0]), int)
    with within("The check standards' dates"):
        if "" in written:
            raise InputError("A reading has none.", "Give a date on every row, or on none.")
        iso = {text: parse_date(text).isoformat() for text in set(written)}
    days, day = np.unique([iso[text] for text in written], return_inverse=True)
    return days.tolist(), day


def known_values(
    rows: Rows,
    row: Integers,
    at: Integers,
    days: list[str],
    day: Integers,
    z0: Real,
    load_tolerance: float | None,
) -> Known:
    """For the readings in `row` at the frequencies `at`, on the dates `days[day]`; all (N,).

    A standard that drifts is moved to each date. A day of use that was given stands for one date.
    Nothing is assumed of a check standard, since a wider uncertainty would only help it to pass.
    """
    drifting, each = rows.standards.value_details.drifting, [(rows, np.arange(len(at)))]
    if drifting and any(days) and (len(days) > 1 or drifting.now.date is None):
        dated = (drifting.on(datetime.date.fromisoformat(one)) for one in days)
        each = [(Rows(one, ()), np.flatnonzero(day == i)) for i, one in enumerate(dated)]
    z, is_partly_known = np.zeros(len(at), complex), False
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
        is_partly_known |= bool(partly_known.any())
        for one in sources:
            errors = np.sum([e[:, at[own]] * (standard == s) for s, e in one.errors.items()], 0)
            if one.identity not in joined:
                none = np.zeros((len(errors), len(at)), complex)
                joined[one.identity] = one.carried(none, one.dof[at])
            joined[one.identity].errors[:, own] = errors
    return Known(z, list(joined.values()), is_partly_known, each[-1][0].standards.notes)
