"""The steps that compare: verify and intercompare."""

from functools import partial
from typing import Any

from bilinear.correcting import flag_bits
from bilinear.jobs.calibrating import with_unit_in_key
from bilinear.jobs.inputs import standards_from
from bilinear.jobs.job import Step
from bilinear.jobs.running import Bench, Outcome, doubts
from bilinear.lab import comparison_columns, verification_columns
from bilinear.lab import intercompare as compare_laboratories
from bilinear.lab import verify as verify_calibration
from bilinear.report import (
    comparison_blocks,
    comparison_title,
    draw_picture,
    equivalence,
    save_pictures,
    verification_blocks,
)
from bilinear.saving import json_rows, write_table


def verify(step: Step, bench: Bench) -> Outcome:
    calibration, checks = bench.calibrated, standards_from(step.files, dict(step.options), True)
    result = verify_calibration(
        calibration, checks, **step.keywords("as", "interpolate", "coverage")
    )
    columns = verification_columns(result)
    if step["output"]:
        write_table(step["output"], columns, "checks")

    def document() -> dict[str, Any]:
        found = {"passed": result.passed, "verdicts": result.verdicts}
        return found | {"checks": json_rows(columns), "notes": result.notes}

    return Outcome(
        result,
        lambda: verification_blocks(result),
        document,
        [*calibration.notes, *result.notes],
        doubts(calibration, flag_bits(result.corrected), "reading"),
        disagrees=not result.passed,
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
        disagrees=not all(one.agrees for one in found),
    )
