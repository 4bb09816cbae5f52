"""Readings and standards from whatever a caller has at hand."""

from collections.abc import Mapping
from typing import Any

from bilinear.base.errors import InputError
from bilinear.io.files import is_file
from bilinear.io.readers.sweep import is_network
from bilinear.io.readings import is_path, read_as_standards_were
from bilinear.io.standard_sweeps import read_sweeps
from bilinear.io.standards_table import holds_values, read_standards
from bilinear.io.tables.table import is_frame
from bilinear.measurements.readings import Readings
from bilinear.measurements.standards import Standards


def is_source(given: Any) -> bool:
    """Return whether this is a path, DataFrame, Network or `Readings`, or a list of those."""
    if isinstance(given, list | tuple):
        return bool(given) and all(map(is_source, given))
    if isinstance(given, str) and not is_file(given):
        try:
            complex(given)
        except ValueError:
            return True
        return False
    return is_path(given) or is_frame(given) or is_network(given) or isinstance(given, Readings)


def as_readings(given: Any, standards: Standards) -> Readings:
    """Return `Readings`, reading any files in the way that those of the `standards` were."""
    if isinstance(given, Readings):
        return given
    return read_as_standards_were(
        standards, given if isinstance(given, list | tuple) else [given], {}
    )


def as_standards(given: Any) -> Standards:
    """Return `Standards`, from a standards table or from what `read_sweeps` takes."""
    if isinstance(given, Standards):
        return given
    if is_frame(given) or (is_path(given) and holds_values(given, None)):
        return read_standards(given)
    if not (is_source(given) or isinstance(given, Mapping)):
        raise InputError(
            "This takes Standards or their files. Make them with read_standards, read_sweeps or "
            "Standards."
        )
    return read_sweeps(given)
