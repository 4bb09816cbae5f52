"""Check standards: does the calibration give their known values?"""

from dataclasses import dataclass

import numpy as np

from bilinear.arrays import Complex, Integers, Mask, Real, complex_from, quiet
from bilinear.calibration import Calibration, fit_of
from bilinear.correcting import Correction, correct_readings, flag_bits, locate_frequencies
from bilinear.errors import InputError, counted
from bilinear.fitting import Fit, Flag, Rows, Source, value_sources
from bilinear.impedance import REFLECTION, Pair, pair_named, shortest_turn, to_reflection
from bilinear.observations import Provenance, Readings, Standards, provenance_of
from bilinear.uncertainty import (
    Covariance,
    checked_coverage,
    coverage_factor,
    effective_dof,
    joint_p_value,
)


@dataclass(frozen=True)
class CheckVerdict:
    """One check standard over all its frequencies."""

    name: str
    frequencies: int
    failures: int
    allowed: int
    """The failures that chance can account for."""
    passed: bool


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
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return all(verdict.passed for verdict in self.verdicts)

    def __repr__(self) -> str:
        outcome = "passed" if self.passed else "failed"
        return f"<Verification: {counted(len(self.verdicts), 'check standard')}; {outcome}>"


@quiet
def verify(
    calibration: Calibration,
    checks: Standards,
    *,
    pair: str = "r-x",
    interpolate: bool = False,
    coverage: float | None = None,
) -> Verification:
    """Correct the readings of known standards, and test δ = corrected − known.

    En = δ/U(δ) for each part. The joint test is on δᵀV⁻¹δ in Γ, where V is the sum of the
    covariances of the corrected and the known value.
    """
    probability, shown = checked_coverage(coverage), pair_named(pair)
    fit, rows = fit_of(calibration), Rows(checks, ())
    listed = ~np.isnan(rows.value)
    at, row = np.nonzero(listed.T)
    readings = _readings(rows, row, at)
    position = locate_frequencies(fit, readings, interpolate)
    calibrated = position.order[position.rank]
    z0 = np.full(len(checks.frequency), 50.0)
    z0[at] = calibration.z0[calibrated]
    present = rows.total(listed.astype(int)) > 0
    sources, partly_known = value_sources(rows, rows.first(rows.value, listed), present, z0)
    known = to_reflection(rows.value[row, at], z0[at])

    def compare(pair: Pair) -> tuple[Correction, Real, Covariance, Real]:
        result = correct_readings(fit, readings, pair, interpolate)
        view = pair.view(known, z0[at], readings.frequency)
        total = Covariance.from_matrix(result.covariance)
        terms = [(result.u**2, result.dof)]
        for source in sources:
            own = Covariance.of(view.moved(_errors_by_row(source, rows.group[row], at)))
            total += own
            terms.append((own.u**2, source.dof[at, None]))
        return result, np.stack(view.values, axis=1), total, effective_dof(total.u**2, terms)

    in_plane, centre, total, dof = compare(REFLECTION)
    delta = complex_from(*(in_plane.values - centre).T)
    if (untestable := np.isfinite(delta) & ~total.invertible).any() or np.isnan(delta).all():
        raise InputError(
            f"{provenance_of(readings).place(int(untestable.argmax()))}The corrected value has no "
            "result or no uncertainty, so there is nothing to test against. Give valid readings, "
            "and fit with --noise or with more standards."
        )
    p_value = joint_p_value(total.inverse().quadratic(delta), dof.min(axis=1))
    corrected, values, total, dof = compare(shown)
    difference = corrected.values - values
    if shown.parts[1] == "theta":
        difference[:, 1] = shortest_turn(difference[:, 1])
    expanded = coverage_factor(dof, probability) * total.u
    verdicts = tuple(
        _verdict(name, p_value[rows.group[row] == s], at[rows.group[row] == s], 1 - probability)
        for s, name in enumerate(rows.names)
    )
    notes = [*checks.notes, *_used_in_fit(fit, rows, row, at, calibrated)]
    if partly_known.any() or (flag_bits(corrected) & Flag.incomplete).any():
        notes.append("Some uncertainty is unknown, so the test is stricter than it should be.")
    agrees = p_value >= 1 - probability
    en = difference / expanded
    return Verification(
        corrected,
        values,
        difference,
        expanded,
        en,
        p_value,
        agrees,
        verdicts,
        probability,
        tuple(notes),
    )


def _readings(rows: Rows, row: Integers, at: Integers) -> Readings:
    checks, origin = rows.standards, provenance_of(rows.standards)
    cell = at, rows.columns[row]
    return Readings(
        checks.reading[cell],
        checks.frequency[at],
        names=[rows.names[s] for s in rows.group[row]],
        u=None if checks.u_reading is None else checks.u_reading[cell],
        corr=checks.corr_reading[cell],
        dof=checks.dof_reading[cell],
        _provenance=Provenance(
            label=origin.label, lines=None if origin.lines is None else origin.lines[cell]
        ),
    )


def _errors_by_row(source: Source, standard: Integers, at: Integers) -> Complex:
    total: Complex = np.sum([e[:, at] * (standard == s) for s, e in source.errors.items()], axis=0)
    return total


def _verdict(name: str, p_value: Real, at: Integers, risk: float) -> CheckVerdict:
    """Over a sweep, half the risk goes to too many failures, and half to a single gross one."""
    from scipy.special import bdtrc

    tested = ~np.isnan(p_value)
    _, frequency, repeats = np.unique(at[tested], return_inverse=True, return_counts=True)
    least = np.ones(len(repeats))
    np.minimum.at(least, frequency, p_value[tested] * repeats[frequency])
    count, failures = len(least), int((least < risk).sum())
    if count < 2:
        return CheckVerdict(name, count, failures, 0, count == 1 and not failures)
    allowed = int((bdtrc(np.arange(count + 1), count, risk) > risk / 2).sum())
    passed = failures <= allowed and bool(least.min() >= risk / 2 / count)
    return CheckVerdict(name, count, failures, allowed, passed)


def _used_in_fit(
    fit: Fit, rows: Rows, row: Integers, at: Integers, calibrated: Integers
) -> list[str]:
    used = fit.pooled.rows
    same_reading = (used.reading[:, calibrated] == rows.reading[row, at]).any(axis=0)
    names = {name.casefold() for name in used.names}
    return [
        f"'{name}' was in the fit, so it is not an independent check."
        for s, name in enumerate(rows.names)
        if name.casefold() in names or same_reading[rows.group[row] == s].any()
    ]
