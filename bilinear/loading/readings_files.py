"""Readings of devices, from one file or several."""

from pathlib import Path

from numpy.typing import ArrayLike

from bilinear.errors import InputError
from bilinear.files import FilePath
from bilinear.layouts import read_sweep
from bilinear.observations import Readings, join_readings


def read_readings(
    *paths: FilePath, pair: str | None = None, frequency: ArrayLike | None = None
) -> Readings:
    """Read tables, meters' exports or Touchstone files, one after another.

    `pair` and `frequency` (hertz, or text such as "log:20:1M:201") say what a file leaves out.
    """
    if not paths:
        raise InputError("No file of readings is given. Give one or more.")
    return join_readings(
        [
            read_sweep(path, pair, frequency).readings(_default_name(path, len(paths)))
            for path in paths
        ]
    )


def _default_name(path: FilePath, among: int) -> str:
    """Rows without a name take their file's, once there are several files to tell apart."""
    return Path(path).stem if among > 1 else ""
