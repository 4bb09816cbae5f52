"""The steps that correct devices: correct, budget, circuit and report.

What only a report or a check standard needs is imported where it is used, to keep `correct` quick
to start.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bilinear.api.calibration import Calibration
from bilinear.base.errors import InputError
from bilinear.base.findings import Finding, advice
from bilinear.circuits.circuit import Circuit, circuit_columns
from bilinear.correction.conformity import checked_rule
from bilinear.correction.correction import Correction, judge, lot_columns, result_columns
from bilinear.correction.device_noise import pick_readings
from bilinear.correction.largest_assumption import largest_assumption
from bilinear.correction.limits import needs_nominal_values
from bilinear.correction.means import mean_readings
from bilinear.fitting.flags import Flag
from bilinear.gum.budget import Budget
from bilinear.io.results import budgets_json, circuits_json, rows_json, write_results, write_rows
from bilinear.io.table_writers import write_table
from bilinear.jobs.commands import KIT_OPTIONS
from bilinear.jobs.inputs import calibration_for, checks_of, devices_from
from bilinear.jobs.job import Step
from bilinear.jobs.outcomes import JobState, Outcome, result_warnings
from bilinear.measurements.frequencies import FREQUENCY_TOLERANCE
from bilinear.measurements.pairs import pair_named
from bilinear.measurements.readings import Readings, amended
from bilinear.presentation.text.advice import notes_for_results
from bilinear.presentation.text.results_text import (
    budget_blocks,
    budget_title,
    circuit_shares,
    circuits_blocks,
    first_rows,
    results_blocks,
    verdict_counts,
)
from bilinear.presentation.text.tables import TextBlock

_MANY_ROWS = 100_000
"""From so many rows, the work is long enough for a progress bar."""


def correct(step: Step, state: JobState) -> Outcome:
    """Correct the readings, judge them against any limits, and write the results."""
    calibration, output, limits = state.calibrated, step["output"], step["limits"]
    if step["reference"] is not None and not output:
        raise InputError(
            advice("[reference] goes with a Touchstone file."), advice("Add [output=FILE.s1p].")
        )
    if step["summary"] and limits is None:
        raise InputError(advice("[summary] gives each device's verdict."), advice("Add [limits]."))
    checked_rule(step["rule"])
    readings = _devices(step, calibration, keep=step["keep"])
    long_count = len(readings) if len(readings) >= _MANY_ROWS else 0
    with state.progress("Correcting", long_count) as progress:
        options = step.keywords("as", "interpolate", "mean")
        result = calibration.correct(readings, progress=progress, **options)
    expanded = result.expanded(step["coverage"], step["k"])
    judged = (
        None if limits is None else judge(result, limits, step["coverage"], step["k"], step["rule"])
    )
    shown = result if step["keep"] else _without_other_columns(result)
    columns = result_columns(shown, expanded, judged)
    if output:
        with state.progress("Writing   ", long_count) as progress:
            write_rows(output, result, columns, step["reference"], progress)
    remarks = result_warnings(calibration, result.flag_bits, any_far=bool(result.is_far.any()))
    if judged is not None:
        remarks.append(("Limits", verdict_counts(judged)))
        remarks += [("Undecided", one) for one in largest_assumption(result, judged)]
        if step["summary"]:
            write_table(step["summary"], lot_columns(result, judged), "devices")
    blocks = first_rows(
        len(result), lambda at: results_blocks(result, at, step["coverage"], step["k"], judged)
    )
    return Outcome(
        result,
        None if output else blocks,
        lambda: rows_json(result, columns),
        _notes(calibration, state, result.notes),
        remarks,
        lambda: columns,
        "" if judged is None else judged.verdict,
    )


def budget(step: Step, state: JobState) -> Outcome:
    """Give the uncertainty budget of each chosen reading, or of each mean."""
    calibration, names, at = state.calibrated, step["name"], step["at"]
    everything = devices_from(step, calibration)
    wanted = np.isin(everything.names, names) if names else np.ones(len(everything), bool)
    if at:
        wanted &= np.isclose(everything.frequency[:, None], at, FREQUENCY_TOLERANCE, 0).any(axis=1)
    if not wanted.any():
        raise InputError(
            f"{step.paths[0]}: No reading has that name and frequency. 'bilinear read' lists them."
        )
    readings = pick_readings(calibration.fit, everything, np.flatnonzero(wanted))
    keys = "as", "interpolate", "coverage", "k", "combine", "monte-carlo", "seed", "digits"
    if step["mean"]:
        readings = mean_readings(calibration.fit, readings, step["interpolate"])
    with state.progress("Monte Carlo", (step["monte-carlo"] or 0) * len(readings)) as progress:
        found = calibration.budget(readings, progress=progress, **step.keywords(*keys))
    if step["output"]:
        write_results(found, step["output"])

    def blocks() -> list[TextBlock]:
        return [b for one in found for b in (f"== {budget_title(one)} ==", *budget_blocks(one))]

    bits = np.array([sum(Flag[flag] for flag in one.flags) for one in found], np.uint8)
    return Outcome(
        found,
        None if step["output"] else blocks,
        lambda: budgets_json(found),
        _notes(calibration, state, readings.notes),
        result_warnings(calibration, bits, any_far=_any_far(calibration, found)),
    )


def circuit(step: Step, state: JobState) -> Outcome:
    """Fit an equivalent circuit to each device's sweep."""
    calibration = calibration_for(step, state.calibration)
    options = step.keywords("model", "interpolate", "coverage", "k", "tolerance")
    found = calibration.circuit(devices_from(step, calibration), **options)
    if step["output"]:
        write_results(found, step["output"])

    def blocks() -> list[TextBlock]:
        tables = (block for both in circuits_blocks(found) for block in both)
        return [*tables, *([circuit_shares(found[0])] if len(found) == 1 else [])]

    return Outcome(
        found,
        None if step["output"] else blocks,
        lambda: circuits_json(found),
        _notes(calibration, state, (note for one in found for note in one.notes)),
        result_warnings(calibration, None, any_far=_any_far(calibration, found)),
        lambda: circuit_columns(found),
        may_refit=calibration.fit.is_uncalibrated,
    )


def report(step: Step, state: JobState) -> Outcome:
    """Write a report or a certificate. Without check standards of its own, it shows the job's."""
    from bilinear.lab.verification import notes_after_checks, verify
    from bilinear.presentation.documents.certificate import missing_entries, read_about
    from bilinear.presentation.documents.writing import write_report

    calibration, standards = calibration_for(step, state.calibration), checks_of(step)
    if standards is None and any(step[key] for key in (*KIT_OPTIONS, "load-tolerance")):
        raise InputError(
            "The kit, its conditions and a tolerance are for check standards.",
            advice("Add [check]."),
        )
    checks = list(filter(None, state.verifications.values()))
    if standards is not None and step not in state.verifications:
        options = step.keywords("as", "interpolate", "coverage", "load-tolerance")
        checks.append(verify(calibration, standards, **options))
    elif standards is not None:
        checks = [state.verifications[step]]
    readings = _devices(step, calibration) if step.files else None
    keys = "as", "at", "interpolate", "coverage", "k", "plots", "plot-format", "about", "limits"
    options = step.keywords(*keys, "rule", "circuit", "tolerance", "mean", "certificate")
    failures = write_report(calibration, step["output"], readings, checks=checks, **options)

    about, of_about = read_about(step["about"])
    sources = of_about, calibration, readings, standards
    notes = [note for source in sources if source is not None for note in source.notes]
    if step["certificate"]:
        notes += missing_entries(about, "item")
    if (shown := failures.results) is None:
        remarks = result_warnings(calibration, calibration.fit.bits, "frequency")
    else:
        remarks = result_warnings(calibration, shown.flag_bits, any_far=bool(shown.is_far.any()))
    return Outcome(
        failures,
        None,
        lambda: {"failures": failures},
        notes_after_checks(notes, checks),
        remarks + [("Fails", failure) for failure in failures],
        verdict=failures.verdict,
    )


def _any_far(calibration: Calibration, results: Iterable[Budget | Circuit]) -> bool:
    """Return whether a measured nonlinearity gave way, at some device that is unlike every load."""
    is_unmeasured = any("linearity" in one.assumed + one.left_out for one in results)
    return calibration.fit.has_measured_linearity and is_unmeasured


def _devices(step: Step, calibration: Calibration, keep: bool = False) -> Readings:
    """Return a step's readings, with their other columns if `keep` or the limits need them."""
    has_nominal = needs_nominal_values(step["limits"], pair_named(step["as"]))
    return devices_from(step, calibration, keep=keep or has_nominal)


def _without_other_columns(result: Correction) -> Correction:
    """Return the results without the files' other columns, which only the limits needed."""
    readings = result.origin.readings
    readings = amended(readings, extras=replace(readings.extras, columns={}))
    return replace(result, origin=result.origin._replace(readings=readings))


def _notes(
    calibration: Calibration, state: JobState, own: Iterable[Finding]
) -> tuple[Finding, ...]:
    """Return the calibration's notes and a step's own.

    The advice to use a check standard is left out once one has passed in this job.
    """
    notes = (*notes_for_results(calibration.notes), *own)
    if not (checks := list(filter(None, state.verifications.values()))):
        return notes
    from bilinear.lab.verification import notes_after_checks

    return notes_after_checks(notes, checks)
