"""A data sheet as it is given: typed, or as a table with a row for each band."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bilinear.base.errors import InputError, suggest
from bilinear.base.units import parse_quantity
from bilinear.fitting.options import limit_term, may_be_a_percentage, typed_sheet
from bilinear.io.columns.fields import Field, read_fields
from bilinear.io.columns.headings import quantity_named
from bilinear.io.files import FilePath, naming_encodings
from bilinear.io.tables.table import Table
from bilinear.measurements.notes import Read
from bilinear.meter.data_sheet import Band, DataSheet

Accuracy = float | str | Mapping[str, float | str] | FilePath | DataSheet
_EDGES = {"frequency_from": "Hz", "frequency_to": "Hz", "z_from": "ohm", "z_to": "ohm"}
_UNITS = _EDGES | {"rel": "", "short": "ohm", "open": "S", "phase": ""}
_ENDS = {"from": "from", "min": "from", "to": "to", "max": "to"}


def names_a_file(given: Any) -> bool:
    return isinstance(given, os.PathLike) or bool(re.search(r"\.[A-Za-z]{3,4}$", str(given)))


def as_data_sheet(given: Accuracy | None) -> DataSheet | None:
    if given is None or isinstance(given, DataSheet):
        return given
    if isinstance(given, os.PathLike) or (isinstance(given, str) and names_a_file(given)):
        return read_data_sheet(given)
    return typed_sheet(given)


def _field_of(name: str) -> Field | None:
    """Return the column that a heading names. To allow a further column, return it here."""
    subject, _, end = name.lower().rpartition("_")
    if end in _ENDS:
        key = f"{quantity_named(subject)}_{_ENDS[end]}"
    else:
        key = "phase" if quantity_named(name) == "theta" else name.lower()
    if key not in _UNITS:
        return None
    return Field(key, ("deg", "") if key == "phase" else (_UNITS[key],), is_result=True)


@naming_encodings()
def read_data_sheet(path: FilePath) -> DataSheet:
    """An empty edge is open, and an empty `short`, `open` or `phase` is not given."""
    fields = read_fields(path, _field_of)
    table = fields.table
    for column in fields.unknown:
        # It may hold another limit, or say that a row is for another setting of the meter.
        raise InputError(
            f"{table.place(None, column)}This column is not known, and may change the limits.",
            suggest(table.header[column], _UNITS),
            "If it is only a remark, head it 'remark'.",
        )
    if missing := [key for key in (*_EDGES, "rel") if key not in fields.columns]:
        raise InputError(
            f"{table.place()}The column {missing[0]} is missing.",
            "A data sheet has frequency_from, frequency_to, z_from, z_to and rel.",
        )
    columns = {key: fields.parsed(key, partial(_number, key)) for key in _UNITS}
    given = np.array([rel is not None for rel in columns["rel"]])
    table.require(given, None, "The row has no rel. Fill it in, or remove the row.")
    bands = [
        Band(**{key: cell for key, cell in zip(columns, row, strict=True) if cell is not None})
        for row in zip(*columns.values(), strict=True)
    ]
    is_bare = fields.parsed("rel", may_be_a_percentage)
    bands = [replace(b, may_be_percent=bool(bare)) for b, bare in zip(bands, is_bare, strict=True)]
    rises = np.array([b.frequency_from <= b.frequency_to and b.z_from <= b.z_to for b in bands])
    table.require(rises, None, "A band ends before it starts. Put the lower edge first.")
    _require_each_row_to_apply(table, bands)
    return DataSheet(tuple(bands), Path(path).name)


def _require_each_row_to_apply(table: Table, bands: list[Band]) -> None:
    """Refuse a row that an earlier one hides, as a row for FAST would hide that for SLOW."""
    for note in Read.text_rows.among(table.notes):
        if note.facts["where"] == "within" and not note.facts["start"].startswith("#"):
            remedy = "If it heads rows for another setting, keep only those for yours."
            raise InputError(note.headline, remedy, "Start a remark with #.")
    for row, band in enumerate(bands):
        corners = (
            np.array([band.z_from, band.z_to]),
            np.array([band.frequency_from, band.frequency_to]),
        )
        for above, other in enumerate(bands[:row]):
            if other != band and other.covers(*corners).all():
                raise InputError(
                    f"{table.place(row)}This row never applies, as row {table.lines[above]} "
                    "covers all of it.",
                    "Put the narrower row first, or keep only the rows for the meter's setting.",
                )


def _number(key: str, text: str) -> float:
    return (
        parse_quantity(text, _EDGES[key]) if key in _EDGES else limit_term(key, text, _UNITS[key])
    )
