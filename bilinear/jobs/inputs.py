"""A step's files as standards or as devices."""

from collections.abc import Mapping, Sequence
from typing import Any

from bilinear.api.calibration import Calibration, uncalibrated
from bilinear.base.errors import InputError, within
from bilinear.base.findings import Text, advice
from bilinear.base.options import FILE_HINTS, Setting
from bilinear.io.kits.definition import typed_condition
from bilinear.io.readings import own_options, read_as_standards_were, with_other_names
from bilinear.io.standard_sweeps import read_sweeps
from bilinear.io.standards_table import holds_values, read_standards
from bilinear.jobs.commands import KIT_OPTIONS
from bilinear.jobs.job import GivenFile, Step
from bilinear.measurements.conditions import VARIABLES, Conditions
from bilinear.measurements.readings import Readings
from bilinear.measurements.standards import Standards


def is_table(sources: Sequence[GivenFile], sheet: str | None) -> bool:
    """Whether they are one standards table, which holds its own values."""
    if len(sources) != 1 or not isinstance(path := sources[0], str):
        return False
    return holds_values(path, own_options(path).get("sheet", sheet))


def standards_from(sources: Sequence[GivenFile], given: Mapping[str, Any], gaps: bool) -> Standards:
    """`given` holds the options of a kit and of reading. `gaps` lets frequencies differ."""
    options = {key: given.get(key) for key in (*KIT_OPTIONS, *FILE_HINTS)}
    if is_table(sources, options["sheet"]):
        options |= own_options(sources[0])
        own = {key: options.pop(key) for key in ("sheet", "band")}
        for key in (key for key, value in options.items() if value):
            raise InputError(
                Text(Setting(key), " goes with files of readings; a table holds its own values."),
                advice(f"Leave [-{key}] out."),
            )
        return read_standards(str(sources[0]), **own)
    conditions: dict[str, Any] = {}
    for key in VARIABLES:
        if text := options.pop(key):
            with within(Text(Setting(key))):
                conditions |= typed_condition(key, text)
    day = Conditions(**conditions)
    return read_sweeps(list(sources), conditions=day, allow_gaps=gaps, **options)


def devices_from(step: Step, calibration: Calibration, **more: Any) -> Readings:
    """Read as the calibration's standards were."""
    hints = step.keywords("names", *FILE_HINTS) | more
    readings = read_as_standards_were(calibration.standards, step.paths, hints)
    return with_other_names(readings, step["rename"])


def calibration_for(step: Step, calibration: Calibration | None) -> Calibration:
    """For a command that can do without one."""
    if calibration is None:
        return uncalibrated(step["accuracy"], ideal=step["ideal"])
    for key in ("accuracy", "ideal"):
        if step[key]:
            raise InputError(
                Text("Here ", Setting(key), " is for readings with no calibration."),
                "Leave one of the two out. A calibration takes it when it is fitted.",
            )
    return calibration
