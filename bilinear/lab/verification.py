"""Check standards: does the calibration give their known values?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from bilinear.arrays import Array, Complex, Integers, Mask, Real, complex_from, quiet
from bilinear.calibration import Calibration, fit_of
from bilinear.checks import offset_notes
from bilinear.correcting import (
    Correction,
    Devices,
    MeterErrors,
    correct_readings,
    errors_of_devices,
    flag_bits,
    locate_frequencies,
    unmeasured_in,
    with_meters_noise,
)
from bilinear.errors import InputError, counted
from bilinear.files import FilePath
from bilinear.findings import Finding, advice
from bilinear.fitting import Fit, Flag, OfFit, Rows, checked_load_tolerance, flag_column
from bilinear.impedance import (
    REFLECTION,
    Pair,
    PairName,
    by_part,
    pair_named,
    shortest_turn,
    to_reflection,
)
from bilinear.lab.change import Change, compare_calibrations
from bilinear.lab.known_values import known_values, reading_days
from bilinear.lab.sweep_verdict import CheckVerdict, sweep_verdict
from bilinear.loading import as_standards
from bilinear.notes import Read, distinct
from bilinear.observations import (
    Provenance,
    Readings,
    Standards,
    provenance_of,
    require_alike,
    require_every_row,
)
from bilinear.saving import OutputColumns
from bilinear.uncertainty import (
    Covariance,
    Kind,
    Scope,
    Source,
    checked_coverage,
    coverage_factor,
    effective_dof,
    hotelling_share,
    joint_p_value,
)
from bilinear.verdicts import Decision, Reason, overall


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
    _errors: MeterErrors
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
        return compare_calibrations(fit_of(calibration), fit_of(checks), checked_coverage(coverage))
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
    require_every_row(provenance_of(checks).notes)
    fit, rows = fit_of(calibration), Rows(checks, ())
    require_alike(provenance_of(fit.standards), provenance_of(checks))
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
            f"{provenance_of(readings).place(int(untestable.argmax()))}The corrected value has no "
            "uncertainty, so there is nothing to test against.",
            advice("Fit with [noise], or with more standards."),
        )
    of_known = total - Covariance.from_matrix(in_plane.covariance)
    from_repeats, spanning = Covariance(0.0, 0.0, 0.0), of_known
    for one in Devices.of(fit, readings, interpolate).sources(fit.influences):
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
            rows.names[s], p_value[own], at[own], risk, share, 1 / max(law, 1e-12), fit.noise_length
        )
        verdicts.append(replace(found, date=days[date]))
    in_fit = _used_in_fit(fit, rows, row, at, calibrated)
    notes = [
        *(note for note in known.notes if not Read.dates.among([note])),
        *offset_notes(checks, fit.options),
        *(OfFit.not_independent(name=name) for name in in_fit),
    ]
    notes += [note for note in corrected.notes if note not in notes]
    if known.is_partly_known or (flag_bits(corrected) & Flag.incomplete).any():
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
    checks, origin = rows.standards, provenance_of(rows.standards)
    cell = at, rows.columns[row]
    return Readings(
        checks.reading[cell],
        checks.frequency[at],
        names=names,
        u=None if checks.u_reading is None else checks.u_reading[cell],
        corr=checks.corr_reading[cell],
        dof=checks.dof_reading[cell],
        _provenance=Provenance(
            label=origin.label,
            lines=None if origin.lines is None else origin.lines[cell],
            digits=origin.digits and origin.digits.at(cell),
        ),
    )


def _used_in_fit(
    fit: Fit, rows: Rows, row: Integers, at: Integers, calibrated: Integers
) -> list[str]:
    same_reading = (fit.readings_used[:, calibrated] == rows.reading[row, at]).any(axis=0)
    names = {name.casefold() for name in fit.names}
    return [
        name
        for s, name in enumerate(rows.names)
        if name.casefold() in names or same_reading[rows.group[row] == s].any()
    ]


def errors_of_checks(result: Verification) -> MeterErrors:
    """Of each reading of a check standard."""
    return result._errors  # noqa: SLF001


def _reasons(result: Verification) -> Array:
    is_invalid = flag_bits(result.corrected) & Flag.invalid > 0
    reasons = np.where(is_invalid, Reason.no_reading.value, Reason.no_comparison.value)
    return np.where(np.isnan(result.p_value), reasons, "").astype(object)


def verification_columns(result: Verification) -> OutputColumns:
    corrected, errors = result.corrected, errors_of_checks(result)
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
        "flags": flag_column(flag_bits(corrected)),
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
