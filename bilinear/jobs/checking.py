"""The check standards that a step names, and what they show."""

from bilinear.api.calibration import Calibration
from bilinear.base.errors import InputError
from bilinear.io.calibration_file import is_calibration
from bilinear.jobs.commands import KIT_OPTIONS
from bilinear.jobs.inputs import is_table, standards_from
from bilinear.jobs.job import Step
from bilinear.lab.verification import Verification, verify
from bilinear.measurements.standards import Standards


def checks_of(step: Step) -> Standards | None:
    """Return the check standards of `verify` or of `report`; None if it has none."""
    files = step.files if step.command == "verify" else step["check"]
    if set_aside := [file.path for file in files if file.set_aside]:
        raise InputError(
            f"{set_aside[0]}: A check standard cannot be set aside, as it might have failed.",
            "Put the file right, or take it out of the job.",
            id="job.check_set_aside",
        )
    if step.command == "verify":
        is_comparison = len(step.files) == 1 and is_calibration(step.paths[0])
        return None if is_comparison else standards_from(files, dict(step.options), gaps=True)
    if not files:
        return None
    # The options for reading are those of the devices, which a standards table does not need.
    own = step.keywords("band", *KIT_OPTIONS) if is_table(files, None) else step.options
    return standards_from(files, dict(own), gaps=True)


def verification_of(step: Step, calibration: Calibration) -> Verification | None:
    """Return the test of a calibration against a step's check standards, if it has any."""
    if (checks := checks_of(step)) is None:
        return None
    options = step.keywords("as", "interpolate", "coverage", "load-tolerance")
    return verify(calibration, checks, **options)
