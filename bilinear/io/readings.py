"""Reading devices under test from one file or several: `read_readings` and its options.

Each file is read by `readers.any_file`. This module adds what spans the files: wildcards, the
devices' names, the band of frequencies, and reading devices as the standards were read.
"""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bilinear.base.arrays import Mask, Real
from bilinear.base.errors import InputError, listing, within
from bilinear.base.findings import Finding, advice
from bilinear.base.units import parse_quantity
from bilinear.io.files import FilePath, expanded, naming_encodings
from bilinear.io.readers.any_file import read_sweep
from bilinear.io.readers.sweep import Hints, checked_hints, from_network, is_network
from bilinear.io.tables.table import is_frame
from bilinear.measurements.frequencies import describe_sweep, outside_band
from bilinear.measurements.notes import Read
from bilinear.measurements.pairs import PairName
from bilinear.measurements.provenance import as_options, unlike_options
from bilinear.measurements.readings import (
    Readings,
    amended,
    join_readings,
    named_after,
    select_readings,
    with_notes,
)
from bilinear.measurements.standards import Standards

OWN_OPTIONS = ("pair", "frequency", "columns", "sheet", "port")
"""The options that a `DescribedFile` may have, in the order in which `checked_hints` takes them."""
Band = str | tuple[float, float] | None
"""A band of frequencies: '1kHz:1MHz', where either end may be left out, or its ends in hertz."""


@dataclass(frozen=True)
class DescribedFile:
    """A path, with options for reading that hold for this file alone. It is an `os.PathLike`."""

    path: str
    options: Mapping[str, str] = field(hash=False)
    """Any of `OWN_OPTIONS`."""

    def __fspath__(self) -> str:
        return self.path

    def __str__(self) -> str:
        return self.path


def own_options(source: Any) -> Mapping[str, str]:
    """Return the options that hold for this source alone; none unless it is a `DescribedFile`."""
    return source.options if isinstance(source, DescribedFile) else {}


@naming_encodings()
def read_readings(
    *paths: FilePath | Any,
    pair: PairName | str | None = None,
    frequency: ArrayLike | None = None,
    columns: str | Mapping[str, str | int] | None = None,
    sheet: str | None = None,
    port: int | str | None = None,
    band: Band = None,
    keep: bool = False,
    names: str | None = None,
) -> Readings:
    """Read the readings of devices from tables, meters' exports or Touchstone files.

    Parameters
    ----------
    *paths : path, DataFrame, Readings or skrf.Network
        The files, whose readings are joined in this order. A path may be a wildcard.
    pair : str, optional
        The parameter pair, such as "cp-d", for a file that does not name its quantities.
    frequency : float, array_like or str, optional
        The frequencies of a file that has none: in hertz, or as text such as "log:20:1M:201".
    columns : str or mapping, optional
        The column of each quantity, by heading or number, as in "frequency=Takt:kHz,r=2:kohm,-x=3".
    sheet : str, optional
        A workbook's sheet, or a file's channel or table.
    port : int or str, optional
        N to read S_NN, or "shunt" or "series" to read S21 of a through fixture.
    band : str or (float, float), optional
        Keep only these frequencies, as "1kHz:1MHz" or (1e3, 1e6).
    keep : bool, optional
        Whether the files' other columns go into the results.
    names : str, optional
        What tells the devices apart: a column's heading, "file" or "row". By default it is a column
        of names, or else one that is headed as a serial number, an ID or a part.

    Returns
    -------
    Readings
        Its `notes` say what was assumed or left out.

    Raises
    ------
    InputError
        If a file cannot be read, or could mean two things.

    Examples
    --------
    >>> bl.read_readings("readings.csv", band="1MHz:2MHz").z[1]
    np.complex128(50.065+0.054j)
    """
    if not paths:
        raise InputError("No file of readings is given. Give one or more.")
    hints = replace(checked_hints(pair, frequency, columns, sheet, port), keep=keep)
    hints = replace(hints, names="" if names in (None, "file", "row") else str(names))
    files = [file for path in paths for file in (expanded(path) if is_path(path) else [path])]
    ends = checked_band(band)
    labels = _file_names(files)
    several = len(files) > 1
    each = [
        _renamed(
            one_source(file, hints, label if several and not names else ""), names, label, several
        )
        for file, label in zip(files, labels, strict=True)
    ]
    readings = join_readings([readings_in_band(one, ends) for one in each])
    counts = Counter(name for one in each for name in set(one.names)) if several else Counter()
    if names is None and (shared := [name for name, count in counts.items() if count > 1]):
        return with_notes(readings, Read.shared_names(names=listing(map(repr, sorted(shared)))))
    return readings


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def one_source(source: Any, hints: Hints, default_name: str = "") -> Readings:
    """Return the readings of a path, a DataFrame, a scikit-rf `Network` or a `Readings`.

    If none of them has a name, they get `default_name`.
    """
    if own := own_options(source):
        parsed = checked_hints(*map(own.get, OWN_OPTIONS))
        hints = replace(hints, **{key: getattr(parsed, key) for key in own})
    if is_path(source) or is_frame(source):
        return read_sweep(source, hints).readings(default_name)
    if is_network(source):
        source = from_network(source, hints.port)
    if not isinstance(source, Readings):
        raise InputError(
            f"Readings cannot come from a {type(source).__name__}. Give a path, a DataFrame, "
            "Readings or a Network."
        )
    return named_after(source, default_name) if default_name and not any(source.names) else source


def _file_names(paths: list[Any]) -> list[str]:
    """Return a name for each file's unnamed rows, with enough of its path to tell it apart."""
    paths = [path if is_path(path) else f"frame {i}" for i, path in enumerate(paths, 1)]
    whole = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 - links stay as named

    def forms(path: Path) -> Iterator[str]:
        for count in range(len(path.parts)):
            folders = path.parts[len(path.parts) - 1 - count : -1]
            yield from ("/".join([*folders, last]) for last in (path.stem, path.name))

    counts = Counter(form for path in set(whole) for form in set(forms(path)))
    return [next((form for form in forms(path) if counts[form] == 1), str(path)) for path in whole]


def _renamed(readings: Readings, names: str | None, label: str, among_several: bool) -> Readings:
    """Return one file's readings, named after the file or the row if the option `names` says so."""
    origin = readings.provenance
    if names == "file":
        return amended(readings, names=(label,) * len(readings))
    if names == "row":
        rows = range(1, len(readings) + 1) if origin.lines is None else origin.lines.tolist()
        start = f"{label}, " if among_several else ""
        return amended(readings, names=tuple(f"{start}row {row}" for row in rows))
    if names and not any(readings.names):
        raise InputError(
            f"{origin.place()}There are no names under '{names}'.", advice("Try [names=file].")
        )
    return readings


def with_other_names(readings: Readings, changes: Sequence[str]) -> Readings:
    """Return the readings with devices renamed. Each change is OLD=NEW, and OLD may be empty."""
    if not changes:
        return readings
    present, new = set(readings.names), {}
    for change in changes:
        old, equals, name = change.rpartition("=")
        if not (equals and name.strip()) or old not in present:
            raise InputError(
                advice(
                    "[rename] has '{change}', which is not OLD=NEW for any device.", change=change
                ),
                f"The names are: {listing(map(repr, sorted(present)))}.",
            )
        new[old] = name.strip()
    for name, count in Counter(new.get(old, old) for old in present).items():
        if count > 1:
            raise InputError(f"Two devices would be named '{name}'. Give each a name of its own.")
    return amended(readings, names=tuple(new.get(name, name) for name in readings.names))


def read_as_standards_were(
    standards: Standards, paths: Sequence[Any], options: Mapping[str, Any]
) -> Readings:
    """Return `read_readings` of the paths, with the port and columns used for the standards.

    `options` are its keywords. A port or columns among them take precedence.
    """
    try:
        readings = read_readings(*paths, **options)
    except InputError:
        if options.get("columns") or not (named := _with_their_columns(standards, paths, options)):
            raise
        return named
    unlike = unlike_options(standards.provenance, readings.provenance)
    if not (unlike := {key: value for key, value in unlike.items() if options.get(key) is None}):
        return readings
    return with_notes(read_readings(*paths, **{**options, **unlike}), _as_standards_note(unlike))


def _with_their_columns(
    standards: Standards, paths: Sequence[Any], options: Mapping[str, Any]
) -> Readings | None:
    """Return the readings under the columns that the user named for the standards.

    This is for files that cannot be read unaided. None unless they have the same headings.
    """
    for one in standards.provenance.read_as:
        if one.columns and any(one.headings):
            with suppress(InputError):
                named = {**options, "columns": one.columns}
                readings = read_as_standards_were(standards, paths, named)
                if {own.headings for own in readings.provenance.read_as} == {one.headings}:
                    return with_notes(readings, _as_standards_note({"columns": one.columns}))
    return None


def _as_standards_note(options: dict[str, str]) -> Finding:
    return Read.as_standards(options=as_options(options))


def checked_band(given: Band) -> tuple[float, float] | None:
    """Return a band's ends in hertz, or None if no band is given."""
    if given is None:
        return None
    ends = given.split(":") if isinstance(given, str) else [str(end) for end in given]
    with within("band"):
        if len(ends) != 2:
            raise InputError(f"'{given}' is not a band. Write it like 1kHz:1MHz.")
        low, high = (
            parse_quantity(end, "Hz") if end.strip() else default
            for end, default in zip(ends, (0, math.inf), strict=True)
        )
        if not 0 <= low <= high:
            raise InputError(f"'{given}' is empty. Give the lower end first.")
    return low, high


def within_band(
    frequency: Real, band: tuple[float, float], label: str
) -> tuple[Mask, list[Finding]]:
    """Return which frequencies lie in the band, and a note on any others. `label` is the file."""
    kept = ~outside_band(frequency, *band)
    if not kept.any():
        raise InputError(
            f"{label or 'A sweep'}: No frequency lies in the band; it has "
            f"{describe_sweep(frequency)}.",
            advice("Widen [band]."),
        )
    note = Read.outside_band(label, sweep=describe_sweep(frequency[~kept]))
    return kept, [] if kept.all() else [note]


def readings_in_band(readings: Readings, band: tuple[float, float] | None) -> Readings:
    """Return the readings that lie in the band, with a note on any others."""
    if band is None:
        return readings
    kept, notes = within_band(readings.frequency, band, readings.provenance.label)
    return with_notes(select_readings(readings, np.flatnonzero(kept)), *notes)
