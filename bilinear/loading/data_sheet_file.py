"""A data sheet as it is given: typed, or as a table with a row for each band."""

import difflib
import math
import os
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bilinear.errors import InputError, suggest
from bilinear.files import FilePath
from bilinear.fitting import limit_term, typed_sheet
from bilinear.impedance import normalised, parse_quantity
from bilinear.meter import Band, DataSheet
from bilinear.observations import require_every_row
from bilinear.reading.tables import Table, plain_number, read_table

Accuracy = float | str | Mapping[str, float | str] | FilePath | DataSheet
_EDGES = {"frequency_from": "Hz", "frequency_to": "Hz", "z_from": "ohm", "z_to": "ohm"}
_UNITS = _EDGES | {"rel": "", "short": "ohm", "open": "S", "phase": ""}
_HEADING = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]])?")


def names_a_file(given: Any) -> bool:
    return isinstance(given, os.PathLike) or bool(re.search(r"\.[A-Za-z]{3,4}$", str(given)))


def as_data_sheet(given: Accuracy | None) -> DataSheet | None:
    if given is None or isinstance(given, DataSheet):
        return given
    if isinstance(given, os.PathLike) or (isinstance(given, str) and names_a_file(given)):
        return read_data_sheet(given)
    return typed_sheet(given)


def _key_and_unit(heading: str) -> tuple[str, str]:
    """'Z from (kohm)' gives z_from and kohm."""
    match = _HEADING.fullmatch(normalised(heading))
    assert match is not None
    return re.sub(r"[\s_-]+", "_", match[1].lower()), match[2] or ""


def _role(heading: str) -> Literal["reading"] | None:
    return "reading" if _key_and_unit(heading)[0] in _UNITS else None


def read_data_sheet(path: FilePath) -> DataSheet:
    """An empty edge is open, and an empty `short`, `open` or `phase` is not given."""
    table = read_table(path, _role)[0]
    require_every_row(table.notes)
    columns: dict[str, list[float | None]] = {}
    for index, heading in enumerate(table.header):
        key, unit = _key_and_unit(heading)
        if key in columns:
            raise InputError(f"{table.place(None, index)}This column is there twice. Remove one.")
        if key in _UNITS:
            columns[key] = table.parsed(index, partial(_cell, table, key, unit))
        elif difflib.get_close_matches(key, _UNITS, cutoff=0.75):
            # A misspelt term would silently make the limit smaller.
            raise InputError(
                f"{table.place(None, index)}This column is not known.", suggest(key, _UNITS)
            )
    if missing := [key for key in (*_EDGES, "rel") if key not in columns]:
        raise InputError(
            f"{table.place()}The column {missing[0]} is missing.",
            "A data sheet has frequency_from, frequency_to, z_from, z_to and rel.",
        )
    given = np.array([rel is not None for rel in columns["rel"]])
    table.require(given, None, "The row has no rel. Fill it in, or remove the row.")
    bands = [
        Band(**{key: cell for key, cell in zip(columns, row, strict=True) if cell is not None})
        for row in zip(*columns.values(), strict=True)
    ]
    rises = np.array([b.frequency_from <= b.frequency_to and b.z_from <= b.z_to for b in bands])
    table.require(rises, None, "A band ends before it starts. Put the lower edge first.")
    return DataSheet(tuple(bands), Path(path).name)


def _cell(table: Table, key: str, unit: str, cell: str) -> float | None:
    """`unit` is the heading's, for a cell that has none."""
    if not cell.strip():
        return None
    if key in _EDGES and cell.strip().lower() in ("inf", "∞"):
        return math.inf
    text = plain_number(normalised(cell).removeprefix("±"), table.habits(cell))
    text += f" {unit}" if text[-1].isdigit() else ""
    if key in _EDGES:
        return parse_quantity(text, _EDGES[key])
    return limit_term(key, text.strip(), _UNITS[key])
