"""The steps that make a calibration, or prepare for one: fit, read and plan."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

from bilinear.api.calibration import Calibration
from bilinear.api.calibration import fit as fit_calibration
from bilinear.base.errors import InputError, counted
from bilinear.base.findings import Finding
from bilinear.base.options import FILE_HINTS
from bilinear.correction.interpolation import nearest_frequency
from bilinear.diagnostics.verdict import verdict
from bilinear.fitting.accounts import unmeasured
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fixture import is_long_line, line_figures
from bilinear.fitting.flags import Flag
from bilinear.io.calibration_file import point_records
from bilinear.io.files import expanded
from bilinear.io.readers.any_file import read_sweep
from bilinear.io.readers.sweep import checked_hints
from bilinear.io.readings import checked_band, own_options, readings_in_band
from bilinear.io.results import readings_columns, rows_json, write_rows
from bilinear.io.strict_json import to_plain
from bilinear.io.table_writers import write_table
from bilinear.jobs.inputs import standards_from
from bilinear.jobs.job import Step
from bilinear.jobs.outcomes import JobState, Outcome, Remark, result_warnings
from bilinear.measurements.frequencies import describe_sweep
from bilinear.measurements.pairs import pair_named
from bilinear.presentation.text.advice import flag_summary
from bilinear.presentation.text.fit_text import fit_blocks, law_record, linearity_record
from bilinear.presentation.text.results_text import first_rows, readings_table


def fitted(step: Step) -> Calibration:
    """Return the calibration from a `fit` step's standards."""
    standards = standards_from(step.files, dict(step.options), step["allow-gaps"])
    options = step.keywords(
        "z0",
        "noise",
        "exclude",
        "accuracy",
        "linearity",
        "stray",
        "load-tolerance",
        "ideal",
        "instrument",
    )
    return fit_calibration(standards, fix=",".join(step["fix"]), **options)


def fit(step: Step, state: JobState) -> Outcome:
    """Show the job's new calibration, which `run_job` has fitted, checked and saved."""
    made, found = state.calibrated, state.calibrated.fit
    standards, judged = made.standards, verdict(found)
    asked = [nearest_frequency(found, frequency) for frequency in step["at"]]
    notes: Sequence[Finding] = [*standards.notes, *made.notes]
    if checks := list(filter(None, state.verifications.values())):
        from bilinear.lab.verification import notes_after_checks
        from bilinear.presentation.text.lab_text import checked_verdict

        judged, notes = reduce(checked_verdict, checks, judged), notes_after_checks(notes, checks)

    def document() -> dict[str, Any]:
        return {
            "noise_model": found.noise.name,
            "names": standards.names,
            "points": point_records(found),
            "noise_law": law_record(found),
            "notes": made.notes,
            "verdict": judged,
            "line": line_figures(found) if is_long_line(found) else None,
            "left_out": unmeasured(found).left_out,
            "linearity": linearity_record(found),
            "assumed": unmeasured(found).assumed,
            "instrument": found.instrument,
        }

    remarks = result_warnings(made, found.bits, "frequency")
    blocks = partial(fit_blocks, found, asked, checked=judged)
    details = partial(blocks, verbose=True)
    return Outcome(made, blocks, document, notes, remarks, details=details, may_refit=True)


def read(step: Step, state: JobState) -> Outcome:
    """Show how one file of readings is understood."""
    hints, (path, *others) = step.keywords(*FILE_HINTS), expanded(step.paths[0])
    if others:
        raise InputError(f"{step.paths[0]}: This matches {len(others) + 1} files. Give one.")
    band = checked_band(hints.pop("band"))
    sweep = read_sweep(path, replace(checked_hints(**hints | dict(own_options(path))), names=""))
    readings = readings_in_band(sweep.readings(), band)
    pair = pair_named(step["as"])
    columns, output = readings_columns(readings, pair), step["output"]
    if output:
        write_rows(output, readings, columns)
    extent = f"{counted(len(readings), 'reading')} at {describe_sweep(readings.frequency)}."
    remarks: list[Remark] = [("Read", line) for line in (extent, *sweep.understood)]
    flags = flag_summary(Flag.invalid.where(columns["flags"] != ""), "reading")
    remarks += [(f"Flag {name}", found) for name, found in flags.items()]
    return Outcome(
        readings,
        None
        if output
        else first_rows(len(readings), lambda at: [readings_table(readings, at, pair)]),
        lambda: rows_json(readings, columns),
        readings.notes,
        remarks,
        lambda: columns,
    )


def plan(step: Step, state: JobState) -> Outcome:
    """Find which of the standards are needed."""
    from bilinear.lab.planning import plan
    from bilinear.presentation.text.lab_text import plan_blocks

    found, plans = state.calibrated.fit, plan(state.calibrated, **step.keywords("near", "at"))
    if step["output"]:
        write_table(step["output"], state.calibrated.scope(), "scope")
    notes = [OfFit.unplanned_reading()] if found.noise.needs_own_u else []
    return Outcome(
        plans,
        lambda: [block for one in plans for block in plan_blocks(one, step["near"])],
        lambda: {"plans": list(map(with_unit_in_key, plans)), **unmeasured(found)._asdict()},
        notes,
        result_warnings(state.calibrated, found.bits, "frequency"),
    )


def with_unit_in_key(result: Any) -> dict[str, Any]:
    """Return a result as JSON has it, with its frequency as `frequency_hz`."""
    return {key + "_hz" if key == "frequency" else key: v for key, v in to_plain(result).items()}
