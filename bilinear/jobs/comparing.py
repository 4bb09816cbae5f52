"""The steps that end in a verdict on a comparison: meter, verify and intercompare."""

from functools import partial
from pathlib import Path
from typing import Any

from bilinear.api.calibration import Calibration, load
from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.correction.correction import unmeasured_in
from bilinear.gum.conformity import overall
from bilinear.io.files import write_json
from bilinear.io.strict_json import Records
from bilinear.io.table_writers import json_rows, write_table
from bilinear.jobs.calibrating import with_unit_in_key
from bilinear.jobs.inputs import checks_of, standards_from
from bilinear.jobs.job import Step
from bilinear.jobs.outcomes import JobState, Outcome, result_warnings
from bilinear.lab.comparison import comparison_columns
from bilinear.lab.comparison import intercompare as compare_laboratories
from bilinear.lab.meter_check import (
    all_rows_columns,
    between_columns,
    check_meter,
    not_judged_columns,
    standards_columns,
)
from bilinear.lab.verification import Verification, notes_after_checks, verification_columns
from bilinear.lab.verification import verify as verify_calibration
from bilinear.measurements.pairs import PAIRS
from bilinear.presentation.documents.certificate import missing_entries, read_about
from bilinear.presentation.documents.meter_certificate import write_meter_certificate
from bilinear.presentation.plots.meter_plots import control_chart
from bilinear.presentation.plots.result_plots import equivalence
from bilinear.presentation.plots.style import draw_picture, save_pictures
from bilinear.presentation.text.advice import notes_for_results, unmeasured_findings
from bilinear.presentation.text.lab_text import (
    change_blocks,
    check_verdicts,
    comparison_blocks,
    comparison_title,
    verification_blocks,
)
from bilinear.presentation.text.meter_text import meter_blocks


def meter(step: Step, state: JobState) -> Outcome:
    """Check a meter against its data sheet, and write its rows or its certificate."""
    standards = standards_from(step.files, dict(step.options), gaps=True)
    keys = "accuracy", "as", "noise", "exclude", "coverage", "load-tolerance", "ideal"
    check = check_meter(standards, **step.keywords(*keys, "settings", "rule"))
    notes, output = list(check.notes), step["output"]

    def document() -> dict[str, Any]:
        return {
            "standards": Records(standards_columns(check)),
            "between": Records(between_columns(check)),
            "verdict": check.verdict,
            "notes": check.notes,
            "not_judged": Records(not_judged_columns(check)),
            "verdict_at_standards": check.verdict_at_standards,
            "verdict_between": check.verdict_between,
            "left_out": check.left_out,
            "assumed": check.assumed,
            "verdict_as_found": check.verdict_as_found,
            "rule": check.evaluation.criteria.rule,
        }

    if output and Path(output).suffix.lower() in (".html", ".htm"):
        write_meter_certificate(check, output, step["about"])
        notes += missing_entries(read_about(step["about"])[0], "meter")
    elif step["about"]:
        raise InputError(
            advice("[about] goes with a certificate."), advice("Add [output=FILE.html].")
        )
    elif output and Path(output).suffix.lower() == ".json":
        write_json(output, document())
    elif output:
        write_table(output, all_rows_columns(check), "standards")
    remarks = unmeasured_findings(check.evaluation.accounts)
    return Outcome(
        check,
        lambda: meter_blocks(check),
        document,
        notes,
        remarks,
        verdict=check.verdict,
        may_refit=True,
    )


def _compare_calibrations(step: Step, old: Calibration, new: Calibration) -> Outcome:
    """Return the outcome of `verify` when it is given a later calibration."""
    result = verify_calibration(old, new, coverage=step["coverage"])
    if step["plots"]:
        raise InputError(
            advice("[plots] goes with check standards."), advice("Leave [-plots] out.")
        )
    if step["output"]:
        write_table(step["output"], result.columns(), "changes")

    def document() -> dict[str, Any]:
        return {
            "passed": result.passed,
            "moved": result.moved,
            "changes": json_rows(result.columns()),
            "verdict": result.verdict,
            "not_judged": list(result.not_judged),
            "left_out": result.left_out,
            "assumed": result.assumed,
        }

    remarks = [*dict.fromkeys(one for each in (old, new) for one in result_warnings(each, None))]
    return Outcome(
        result,
        lambda: change_blocks(result),
        document,
        (),
        remarks,
        verdict=result.verdict,
    )


def verification_of(step: Step, calibration: Calibration) -> Verification | None:
    """Return the test of a calibration against a step's check standards, if it has any."""
    if (checks := checks_of(step)) is None:
        return None
    options = step.keywords("as", "interpolate", "coverage", "load-tolerance")
    return verify_calibration(calibration, checks, **options)


def verify(step: Step, state: JobState) -> Outcome:
    """Test the calibration against check standards, or against a later calibration."""
    calibration = state.calibrated
    if (result := state.verifications.get(step) or verification_of(step, calibration)) is None:
        return _compare_calibrations(step, calibration, load(step.paths[0]))
    columns = verification_columns(result)
    if step["output"]:
        write_table(step["output"], columns, "checks")
    if step["plots"]:
        each = [
            draw_picture(f"{name} {part}", partial(control_chart, result, name, i), (5.5, 2.4))
            for name in dict.fromkeys(result.corrected.names)
            for i, part in enumerate(PAIRS[result.corrected.pair].parts)
        ]
        save_pictures(each, step["plots"], step["plot-format"])

    def document() -> dict[str, Any]:
        found: dict[str, Any] = {"passed": result.passed, "verdicts": result.verdicts}
        found |= {"checks": json_rows(columns), "notes": result.notes}
        found |= {"verdict": result.verdict, "not_judged": result.not_judged}
        return found | unmeasured_in(result.corrected)._asdict()

    return Outcome(
        result,
        lambda: [*verification_blocks(result), "\n".join(check_verdicts(result))],
        document,
        notes_after_checks([*notes_for_results(calibration.notes), *result.notes], [result]),
        result_warnings(calibration, result.corrected.flag_bits, "reading"),
        verdict=result.verdict,
    )


def intercompare(step: Step, state: JobState) -> Outcome:
    """Compare laboratories' results for travelling standards."""
    options = step.keywords("pilot", "reference", "kit", "fit-drift")
    found = compare_laboratories(step.paths[0], **options)
    if step["plots"]:
        each = [
            draw_picture(comparison_title(c), partial(equivalence, c), (5.5, 2.6)) for c in found
        ]
        save_pictures(each, step["plots"], step["plot-format"])
    if step["output"]:
        write_table(step["output"], comparison_columns(found), "results")

    verdict = overall(one.verdict for one in found)

    def document() -> dict[str, Any]:
        more = ("stable", "agrees", "verdict")
        entries = [with_unit_in_key(c) | {key: getattr(c, key) for key in more} for c in found]
        return {"comparisons": entries, "verdict": verdict}

    return Outcome(
        found,
        lambda: [block for one in found for block in comparison_blocks(one)],
        document,
        [note for one in found for note in one.notes],
        verdict=verdict,
    )
