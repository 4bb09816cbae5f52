"""The step that writes a report."""

from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.jobs.checking import checks_of
from bilinear.jobs.commands import KIT_OPTIONS
from bilinear.jobs.inputs import calibration_for, devices_from
from bilinear.jobs.job import Step
from bilinear.jobs.running import Bench, Outcome, doubts
from bilinear.presentation.documents.certificate import missing_entries, read_about
from bilinear.presentation.documents.writing import write_report

_OPTIONS = (
    *("as", "at", "interpolate", "coverage", "k", "plots", "plot-format", "about", "limits"),
    *("circuit", "tolerance", "mean", "load-tolerance"),
)


def report(step: Step, bench: Bench) -> Outcome:
    calibration, checks = calibration_for(step, bench.calibration), checks_of(step)
    if checks is None and any(step[key] for key in (*KIT_OPTIONS, "load-tolerance")):
        raise InputError(
            "The kit, its conditions and a tolerance are for check standards.",
            advice("Add [check]."),
        )
    readings = devices_from(step, calibration) if step.files else None
    options = step.keywords(*_OPTIONS)
    failures = write_report(
        calibration,
        step["output"],
        readings,
        checks=checks,
        certificate=step["certificate"],
        **options,
    )
    about, of_about = read_about(step["about"])
    sources = of_about, calibration, readings, checks
    notes = [note for source in sources if source is not None for note in source.notes]
    if step["certificate"]:
        notes += missing_entries(about, "item")
    remarks = doubts(calibration, calibration.fit.bits, "frequency")
    return Outcome(
        failures,
        None,
        lambda: {"failures": failures},
        notes,
        remarks + [("Fails", failure) for failure in failures],
        verdict=failures.verdict,
    )
