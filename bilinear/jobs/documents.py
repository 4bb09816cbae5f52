"""The step that writes a report."""

from bilinear.calibration import fit_of
from bilinear.errors import InputError
from bilinear.findings import advice
from bilinear.jobs.commands import KIT_OPTIONS
from bilinear.jobs.inputs import calibration_for, devices_from, is_table, standards_from
from bilinear.jobs.job import Step
from bilinear.jobs.running import Bench, Outcome, doubts
from bilinear.report import missing_entries, read_about, write_report

_OPTIONS = (
    "as at interpolate coverage k plots plot-format about limits circuit tolerance mean".split()
)


def report(step: Step, bench: Bench) -> Outcome:
    calibration, checks = calibration_for(step, bench.calibration), None
    if step["check"]:
        # The options for reading are those of the devices, which a standards table does not need.
        own = step.keywords("band", *KIT_OPTIONS) if is_table(step["check"], None) else step.options
        checks = standards_from(step["check"], dict(own), gaps=True)
    elif any(step[key] for key in KIT_OPTIONS):
        raise InputError(
            "The kit and its conditions are for check standards.", advice("Add [check].")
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
    remarks = doubts(calibration, fit_of(calibration).bits, "frequency")
    return Outcome(
        failures,
        None,
        lambda: {"failures": failures},
        notes,
        remarks + [("Fails", failure) for failure in failures],
        disagrees=bool(failures),
    )
