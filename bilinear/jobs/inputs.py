"""Read a step's files as standards, as check standards or as devices.

A file that the job has set aside is not read, but it is not forgotten either. It leaves a note,
which a meter's verdict lists as a missing reading. Among devices it is one invalid reading, so that
it has a row in every table of results and can never pass.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from bilinear.api.calibration import Calibration, uncalibrated
from bilinear.base.errors import InputError, within
from bilinear.base.findings import Finding, advice
from bilinear.base.options import FILE_HINTS, Setting
from bilinear.io.calibration_file import is_calibration
from bilinear.io.kits.definition import typed_condition
from bilinear.io.readings import read_as_standards_were, with_other_names
from bilinear.io.standard_sweeps import read_sweeps
from bilinear.io.standards_table import holds_values, read_standards
from bilinear.jobs.commands import KIT_OPTIONS
from bilinear.jobs.job import JobFile, Step
from bilinear.measurements.conditions import VARIABLES, Conditions
from bilinear.measurements.provenance import Provenance
from bilinear.measurements.readings import Readings, join_readings, named_after
from bilinear.measurements.set_aside import SetAside
from bilinear.measurements.standards import Standards


def standards_from(files: Sequence[JobFile], given: Mapping[str, Any], gaps: bool) -> Standards:
    """Return the standards in these files.

    `given` holds the options of the kit and of reading. With `gaps`, the standards need not all
    have the same frequencies.
    """
    options = {key: given.get(key) for key in (*KIT_OPTIONS, *FILE_HINTS)}
    used = [file for file in files if not file.set_aside]
    if _is_table(used, options["sheet"]):
        standards = _from_table(used[0], options)
    else:
        standards = _from_sweeps(used, options, gaps)
    if notes := [_set_aside_note(file) for file in files if file.set_aside]:
        origin = standards.provenance
        return replace(standards, provenance=replace(origin, notes=(*notes, *origin.notes)))
    return standards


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
    own = step.keywords("band", *KIT_OPTIONS) if _is_table(files, None) else step.options
    return standards_from(files, dict(own), gaps=True)


def _is_table(files: Sequence[JobFile], sheet: str | None) -> bool:
    """Return whether the files are one standards table, which holds its own values."""
    if len(files) != 1 or files[0].name or files[0].is_typed:
        return False
    return holds_values(files[0].path, dict(files[0].options).get("sheet", sheet))


def _from_table(file: JobFile, options: dict[str, Any]) -> Standards:
    """Return the standards of a table, and refuse the options that only sweeps take."""
    options |= dict(file.options)
    own = {key: options.pop(key) for key in ("sheet", "band")}
    for key in (key for key, value in options.items() if value):
        raise InputError(
            Finding(Setting(key), " goes with files of readings; a table holds its own values."),
            advice(f"Leave [-{key}] out."),
            id="job.option_beside_table",
        )
    return read_standards(file.path, **own)


def _from_sweeps(files: Sequence[JobFile], options: dict[str, Any], gaps: bool) -> Standards:
    """Return the standards in files of readings, with their values under the day's conditions."""
    conditions: dict[str, Any] = {}
    for key in VARIABLES:
        if text := options.pop(key):
            with within(Finding(Setting(key))):
                conditions |= typed_condition(key, text)
    sources = [_source(file, keep=True) for file in files]
    each = zip(files, sources, strict=True)
    sweeps = [(file.name, source) if file.name else source for file, source in each]
    return read_sweeps(sweeps, conditions=Conditions(**conditions), allow_gaps=gaps, **options)


def devices_from(step: Step, calibration: Calibration, keep: bool = False) -> Readings:
    """Return the readings of a step's devices, read as the calibration's standards were.

    With `keep`, they have their files' other columns too.
    """
    hints = step.keywords("names", *FILE_HINTS) | {"keep": keep}
    used = [file for file in step.files if not file.set_aside]
    sources = [_source(file, keep) for file in used]
    readings = read_as_standards_were(calibration.standards, sources, hints)
    if missing := [_missing_reading(file) for file in step.files if file.set_aside]:
        if not any(readings.names):  # The only device is now one among several.
            readings = named_after(readings, PurePath(used[0].path).stem)
        readings = join_readings([readings, *missing])
    return with_other_names(readings, step["rename"])


def _source(file: JobFile, keep: bool) -> Any:
    """Return what the readers take for a file: its path, or the readings that were typed.

    With `keep`, typed readings keep their other columns, such as a meter's settings.
    """
    if not file.is_typed:
        return file.source
    from bilinear.io.typed_readings import read_typed_readings

    return read_typed_readings(file.path, file.allows_one_quantity, keep)


def _set_aside_note(file: JobFile) -> Finding:
    """Return the note that records a file as set aside, and why."""
    own = PurePath(file.path).name
    return SetAside.file(label=f"{file.name} ({own})" if file.name else own, why=file.set_aside)


def _missing_reading(file: JobFile) -> Readings:
    """Return one invalid reading, at an unknown frequency, that is named after the file."""
    note = _set_aside_note(file)
    origin = Provenance(notes=(note,), label=file.path)
    return Readings(np.nan, np.nan, names=note.facts["label"], provenance=origin)


def calibration_for(step: Step, calibration: Calibration | None) -> Calibration:
    """Return the calibration, or for a command that can do without one, the meter as it is."""
    if calibration is None:
        return uncalibrated(step["accuracy"], ideal=step["ideal"])
    for key in ("accuracy", "ideal"):
        if step[key]:
            raise InputError(
                Finding("Here ", Setting(key), " is for readings with no calibration."),
                "Leave one of the two out. A calibration takes it when it is fitted.",
                id="job.option_beside_calibration",
            )
    return calibration
