"""Reading a meter's data sheet, from a typed limit or from a table with a row for each band.

Nothing in a table is passed over: a column or a row that is not understood may change the limits,
and so is refused.
"""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bilinear.base.errors import InputError, suggest, within
from bilinear.base.units import parse_quantity
from bilinear.fitting.options import limit_term, may_be_a_percentage, typed_sheet
from bilinear.io.columns.fields import Field, read_fields
from bilinear.io.columns.headings import quantity_named
from bilinear.io.files import FilePath, naming_encodings
from bilinear.io.tables.table import Table
from bilinear.measurements.notes import Read
from bilinear.meter.data_sheet import Band, DataSheet, SettingValue, setting_name

Accuracy = float | str | Mapping[str, float | str] | FilePath | DataSheet
_EDGES = {"frequency_from": "Hz", "frequency_to": "Hz", "z_from": "ohm", "z_to": "ohm"}
_UNITS = _EDGES | {"rel": "", "short": "ohm", "open": "S", "phase": "", "digits": ""}
_ENDS = {"from": "from", "min": "from", "to": "to", "max": "to"}
_DIGITS = r"(?:digits?|dgts?\.?|counts?|cts|d)"
_PLUS_DIGITS = re.compile(
    rf"(?:\+/?-|[+±])\s*([\d.]+)\s*{_DIGITS}(?![a-z=])|,\s*digits\s*=([^,]*)", re.I
)
_OF_READING = re.compile(r"\b(?:of\s+)?(?:rdg\.?|reading)|[()]", re.I)
"""What a manual prints around a limit, as in '±(0.3 % of reading + 3 digits)'."""
_RANGE = re.compile(r"\.\.|\bto\b|[<>≤≥…]|\d\s*[^\W\d_eE]*\s*[-–~]\s*\d")


def names_a_file(given: Any) -> bool:
    """Return whether a data sheet is given as a path, and not as a typed limit."""
    return isinstance(given, os.PathLike) or bool(re.search(r"\.[A-Za-z]{3,4}$", str(given)))


def as_data_sheet(given: Accuracy | None) -> DataSheet | None:
    """Return the data sheet of a typed limit, or of the path of a table that has no settings."""
    return data_sheet_with_settings(given, ())


def data_sheet_with_settings(given: Accuracy | None, headings: Collection[str]) -> DataSheet | None:
    """Return the data sheet of a typed limit or of a table's path.

    `headings` are those of the readings' other columns. A table may have them too, as settings.
    """
    if given is None or isinstance(given, DataSheet):
        return given
    if isinstance(given, os.PathLike) or (isinstance(given, str) and names_a_file(given)):
        return read_data_sheet(given, headings)
    limit, digits = _without_digits(given)
    sheet = typed_sheet(limit)
    if not digits:
        return sheet
    with within("accuracy"):
        band = replace(sheet.bands[0], digits=_number("digits", digits))
    return DataSheet((band,), f"{sheet.label} + {band.digits:g} digits")


def as_limit_of_error(given: Accuracy | None) -> DataSheet | None:
    """Return a data sheet that is to bound an uncertainty, for which digits cannot be counted."""
    sheet = as_data_sheet(given)
    if sheet and sheet.counts_digits:
        raise InputError(
            f"The data sheet ({sheet.label}) counts digits, which only a meter's check can use.",
            "Add what those digits amount to on your range to its percentage.",
            id="data_sheet.digits",
        )
    return sheet


def _without_digits(given: Any) -> tuple[Any, str]:
    """Return a typed limit without its term '+ 3 digits', and that term's number."""
    if isinstance(given, Mapping):
        return {k: v for k, v in given.items() if k != "digits"}, str(given.get("digits", ""))
    if not isinstance(given, str) or not (term := _PLUS_DIGITS.search(given)):
        return given, ""
    rest = given[: term.start()] + given[term.end() :]
    return _OF_READING.sub("", rest), term[1] or term[2] or "none"


def _field_of(name: str) -> Field | None:
    """Return the column that a heading names. To allow a further column, return it here."""
    subject, _, end = name.lower().rpartition("_")
    if end in _ENDS:
        key = f"{quantity_named(subject)}_{_ENDS[end]}"
    else:
        key = "phase" if quantity_named(name) == "theta" else name.lower()
        key = "digits" if key != "d" and re.fullmatch(_DIGITS, key) else key
    if key not in _UNITS:
        return None
    return Field(key, ("deg", "") if key == "phase" else (_UNITS[key],), is_result=True)


@naming_encodings()
def read_data_sheet(path: FilePath, headings: Collection[str] = ()) -> DataSheet:
    """Return the data sheet in a table. It may have a column for each setting among `headings`.

    An empty edge is open, an empty term is not given, and an empty setting matches any.
    """
    fields = read_fields(path, _field_of)
    table = fields.table
    settings = [_settings_in(table, column, headings) for column in fields.unknown]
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
    bands = [
        replace(band, may_be_percent=bool(bare), settings=tuple(one for one in own if one.text))
        for band, bare, *own in zip(bands, is_bare, *settings, strict=True)
    ]
    rises = np.array([b.frequency_from <= b.frequency_to and b.z_from <= b.z_to for b in bands])
    table.require(rises, None, "A band ends before it starts. Put the lower edge first.")
    _refuse_subheadings(table)
    return DataSheet(_in_order_of_precedence(table, bands), Path(path).name)


def _settings_in(table: Table, column: int, headings: Collection[str]) -> list[SettingValue]:
    """Return each row's setting, and refuse a column that the readings do not have too."""
    heading, texts = table.header[column], table.text(column)
    if setting_name(heading) not in map(setting_name, headings):
        raise InputError(
            f"{table.place(None, column)}This column is not known, and may change the limits.",
            suggest(heading, [*_UNITS, *headings]),
            "A meter's setting needs a column of the same heading in its readings. If this is only "
            "a remark, head it 'remark'.",
            id="data_sheet.unknown_column",
        )
    is_one_value = np.array([not _RANGE.search(text) for text in texts])
    table.require(is_one_value, column, "This is a range. Give each value a row of its own.")
    return [SettingValue.parse(heading, "" if text in ("-", "—") else text) for text in texts]


def _refuse_subheadings(table: Table) -> None:
    """Refuse a line of text among the rows, which may say that those below are for SLOW."""
    for note in Read.text_rows.among(table.notes):
        if note.facts["where"] == "within" and not note.facts["start"].startswith("#"):
            remedy = "If it heads the rows for one setting, give that setting in a column."
            raise InputError(note.headline, remedy, "Start a remark with #.")


def _in_order_of_precedence(table: Table, bands: list[Band]) -> tuple[Band, ...]:
    """Return the bands in the table's order, but with an exception before its general rule.

    A row for one setting moves above a row for any setting that would hide it. Any other row that
    could never apply is refused.
    """
    rows: list[int] = []
    for row, band in enumerate(bands):
        ends = np.array([[band.z_from, band.z_to], [band.frequency_from, band.frequency_to]])
        hiding = [
            above
            for above in rows
            if bands[above] != band and bands[above].applies_at(band.settings)
            if bands[above].covers(*ends).all()
        ]
        for above in (one for one in hiding if len(bands[one].settings) == len(band.settings)):
            raise InputError(
                f"{table.place(row)}This row never applies, as row {table.lines[above]} covers all "
                "of it.",
                "Put the narrower row first, or give each row's setting in a column.",
                id="data_sheet.hidden_row",
            )
        rows.insert(rows.index(hiding[0]) if hiding else len(rows), row)
    return tuple(bands[row] for row in rows)


def _number(key: str, text: str) -> float:
    """Return the cell or typed term under `key`, in SI units and radians."""
    if key in _EDGES:
        return parse_quantity(text, _EDGES[key])
    if key != "digits":
        return limit_term(key, text, _UNITS[key])
    if not re.fullmatch(r"\s*\d+(\.\d+)?\s*", text):
        raise InputError(f"digits is '{text}'. Give a number from 0 up, such as 3.")
    return float(text)
