"""The steps that compare: meter, verify and intercompare."""

from functools import partial
from pathlib import Path
from typing import Any

from bilinear.calibration import Calibration, load
from bilinear.correcting import flag_bits, unmeasured_in
from bilinear.errors import InputError
from bilinear.files import Records, write_json
from bilinear.findings import advice
from bilinear.impedance import PAIRS
from bilinear.jobs.calibrating import with_unit_in_key
from bilinear.jobs.checking import verification_of
from bilinear.jobs.inputs import standards_from
from bilinear.jobs.job import Step
from bilinear.jobs.running import Bench, Outcome, doubts
from bilinear.lab import (
    all_rows_columns,
    between_columns,
    check_meter,
    comparison_columns,
    evaluation_of,
    not_judged_columns,
    standards_columns,
    verification_columns,
)
from bilinear.lab import intercompare as compare_laboratories
from bilinear.lab import verify as verify_calibration
from bilinear.report import (
    change_blocks,
    check_verdicts,
    comparison_blocks,
    comparison_title,
    control_chart,
    draw_picture,
    equivalence,
    meter_blocks,
    missing_entries,
    read_about,
    save_pictures,
    verification_blocks,
    write_meter_certificate,
)
from bilinear.saving import json_rows, write_table
from bilinear.summaries import unmeasured_findings


def meter(step: Step, bench: Bench) -> Outcome:
    standards = standards_from(step.files, dict(step.options), gaps=True)
    check = check_meter(
        standards,
        **step.keywords(
            "accuracy", "as", "noise", "exclude", "coverage", "load-tolerance", "ideal"
        ),
    )
    notes, output = list(check.notes), step["output"]

    def document() -> dict[str, Any]:
        rows = Records(standards_columns(check))
        between: Any = Records(columns) if (columns := between_columns(check)) else []
        return {
            "standards": rows,
            "between": between,
            "verdict": check.verdict,
            "notes": check.notes,
            "not_judged": Records(not_judged_columns(check)),
            "verdict_at_standards": check.verdict_at_standards,
            "verdict_between": check.verdict_between,
            "left_out": check.left_out,
            "assumed": check.assumed,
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
    remarks = unmeasured_findings(evaluation_of(check).accounts)
    return Outcome(
        check, lambda: meter_blocks(check), document, notes, remarks, verdict=check.verdict
    )


def _compare(step: Step, old: Calibration, new: Calibration) -> Outcome:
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

    remarks = [*dict.fromkeys(one for each in (old, new) for one in doubts(each, None))]
    return Outcome(
        result,
        lambda: change_blocks(result),
        document,
        (),
        remarks,
        verdict=result.verdict,
    )


def verify(step: Step, bench: Bench) -> Outcome:
    calibration = bench.calibrated
    if (result := bench.verifications.get(step) or verification_of(step, calibration)) is None:
        return _compare(step, calibration, load(step.paths[0]))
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
        [*calibration.notes, *result.notes],
        doubts(calibration, flag_bits(result.corrected), "reading"),
        verdict=result.verdict,
    )


def intercompare(step: Step, bench: Bench) -> Outcome:
    options = step.keywords("pilot", "reference", "kit", "fit-drift")
    found = compare_laboratories(step.paths[0], **options)
    if step["plots"]:
        each = [
            draw_picture(comparison_title(c), partial(equivalence, c), (5.5, 2.6)) for c in found
        ]
        save_pictures(each, step["plots"], step["plot-format"])
    if step["output"]:
        write_table(step["output"], comparison_columns(found), "results")

    def document() -> dict[str, Any]:
        entries = [with_unit_in_key(c) | {"stable": c.stable, "agrees": c.agrees} for c in found]
        return {"comparisons": entries}

    return Outcome(
        found,
        lambda: [block for one in found for block in comparison_blocks(one)],
        document,
        [note for one in found for note in one.notes],
        verdict="pass" if all(one.agrees for one in found) else "fail",
    )
