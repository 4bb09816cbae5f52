"""The steps that correct devices: correct, budget and circuit."""

import numpy as np

from bilinear.calibration import fit_of
from bilinear.circuits import circuit_columns
from bilinear.correcting import (
    far_rows,
    flag_bits,
    judge,
    largest_assumption,
    lot_columns,
    pick_readings,
    result_columns,
)
from bilinear.errors import InputError
from bilinear.findings import advice
from bilinear.fitting import Flag
from bilinear.jobs.inputs import calibration_for, devices_from
from bilinear.jobs.job import Step
from bilinear.jobs.running import Bench, Outcome, doubts
from bilinear.observations import FREQUENCY_TOLERANCE
from bilinear.saving import (
    budgets_json,
    circuits_json,
    rows_json,
    write_results,
    write_rows,
    write_table,
)
from bilinear.summaries import (
    TextBlock,
    budget_blocks,
    budget_title,
    circuit_shares,
    circuits_blocks,
    first_rows,
    results_blocks,
    verdict_counts,
)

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
    remarks = doubts(calibration, flag_bits(result), any_far=bool(far_rows(result).any()))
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
        [*calibration.notes, *result.notes],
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
    readings = pick_readings(fit_of(calibration), everything, np.flatnonzero(wanted))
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
        [*calibration.notes, *readings.notes],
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
        [*calibration.notes, *(note for one in found for note in one.notes)],
        doubts(calibration, None),
        lambda: circuit_columns(found),
    )
