"""The steps that correct devices: correct, budget and circuit."""

import numpy as np

from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.circuits.circuit import circuit_columns
from bilinear.correction.correction import judge, lot_columns, result_columns
from bilinear.correction.device_noise import pick_readings
from bilinear.correction.largest_assumption import largest_assumption
from bilinear.fitting.flags import Flag
from bilinear.io.results import budgets_json, circuits_json, rows_json, write_results, write_rows
from bilinear.io.table_writers import write_table
from bilinear.jobs.inputs import calibration_for, devices_from
from bilinear.jobs.job import Step
from bilinear.jobs.running import Bench, Outcome, doubts
from bilinear.measurements.frequencies import FREQUENCY_TOLERANCE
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


def correct(step: Step, bench: Bench) -> Outcome:
    calibration, output, limits = bench.calibrated, step["output"], step["limits"]
    if step["reference"] is not None and not output:
        raise InputError(
            advice("[reference] goes with a Touchstone file."), advice("Add [output=FILE.s1p].")
        )
    if step["summary"] and limits is None:
        raise InputError(advice("[summary] gives each device's verdict."), advice("Add [limits]."))
    readings = devices_from(step, calibration, keep=step["keep"])
    long_count = len(readings) if len(readings) >= _MANY_ROWS else 0
    with bench.progress("Correcting", long_count) as progress:
        options = step.keywords("as", "interpolate", "mean")
        result = calibration.correct(readings, progress=progress, **options)
    expanded = result.expanded(step["coverage"], step["k"])
    judged = None if limits is None else judge(result, limits, step["coverage"], step["k"])
    columns = result_columns(result, expanded, judged)
    if output:
        with bench.progress("Writing   ", long_count) as progress:
            write_rows(output, result, columns, step["reference"], progress)
    remarks = doubts(calibration, result.flag_bits, any_far=bool(result.is_far.any()))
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
        [*notes_for_results(calibration.notes), *result.notes],
        remarks,
        lambda: columns,
        "" if judged is None else judged.verdict,
    )


def budget(step: Step, bench: Bench) -> Outcome:
    calibration, names, at = bench.calibrated, step["name"], step["at"]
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
    with bench.progress("Monte Carlo", (step["monte-carlo"] or 0) * len(readings)) as progress:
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
        [*notes_for_results(calibration.notes), *readings.notes],
        doubts(calibration, bits),
    )


def circuit(step: Step, bench: Bench) -> Outcome:
    calibration = calibration_for(step, bench.calibration)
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
        [*notes_for_results(calibration.notes), *(note for one in found for note in one.notes)],
        doubts(calibration, None),
        lambda: circuit_columns(found),
        may_refit=calibration.fit.is_uncalibrated,
    )
