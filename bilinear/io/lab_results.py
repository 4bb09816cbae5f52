"""Reading the table of laboratories' results for travelling standards.

A row is one laboratory's measurement of one standard, in one or more parts. A result whose value or
uncertainty is empty or unreadable is kept, as NaN, so that the comparison can list it.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from bilinear.base.arrays import Real, numbered
from bilinear.base.errors import InputError, suggest, within
from bilinear.base.findings import Finding
from bilinear.base.units import parse_quantity, require_prefix, split_quantity
from bilinear.gum.coverage import NEEDS_K, parse_coverage_factor
from bilinear.io.columns.fields import Field, Fields, read_fields
from bilinear.io.columns.headings import quantity_named
from bilinear.io.files import FilePath, naming_encodings
from bilinear.io.kits.definition import kit_amount, kit_condition
from bilinear.io.tables.cells import parse_date
from bilinear.measurements.conditions import Conditions
from bilinear.measurements.notes import Read
from bilinear.measurements.pairs import UNITS

T = TypeVar("T")
_PARTS = {"value": "", **UNITS}
_SYNONYMS = {"laboratory": "lab", "artefact": "standard", "name": "standard"}
_OTHER_FIELDS = {
    **{key: Field(key, is_key=True) for key in ("lab", "standard")},
    **{key: Field(key) for key in ("date", "k")},
    "frequency_hz": Field("frequency", ("Hz",), implied_unit="Hz"),
    "temperature_c": Field("temperature", ("K",), implied_unit="C"),
    "pressure_hpa": Field("pressure", ("Pa",), implied_unit="hPa"),
    "current_ma": Field("current", ("A",), implied_unit="mA"),
}
"""The columns that are neither a result nor its uncertainty, by their documented headings."""
_CONDITIONS = ("temperature", "pressure", "current")
_UNCERTAINTY = re.compile(r"(u|expanded)(?:_(?!ppm$)(.+?))?(_ppm)?", re.I)


@dataclass(frozen=True)
class LabResult:
    """One laboratory's result for one part of one standard. Its value is NaN if there is no
    reading."""

    lab: str
    standard: str
    frequency: float | None
    part: str
    value: float
    u: float
    conditions: Conditions


def _part_named(name: str) -> str | None:
    """Return the part that a heading names, or None."""
    part = name.lower() if name.lower() in _PARTS else quantity_named(name)
    return part if part in _PARTS else None


def _field_of(name: str) -> Field | None:
    """Return the column that a heading names, or None."""
    key = _SYNONYMS.get(name.lower(), name.lower())
    if key in _OTHER_FIELDS:
        return _OTHER_FIELDS[key]
    for field in _OTHER_FIELDS.values():
        if field.key in (key, quantity_named(name)):
            return Field(field.key, field.units)
    if part := _part_named(name):
        return Field(part, (_PARTS[part],) if _PARTS[part] else (), is_result=True)
    if (match := _UNCERTAINTY.fullmatch(name)) and (part := _part_named(match[2] or "value")):
        # A capital U is an expanded uncertainty (GUM 6.2.1).
        kind, unit = "u" if match[1] == "u" else "expanded", "ppm" if match[3] else ""
        return Field(f"{kind}_{part}{unit and '_ppm'}", (_PARTS[part], ""), implied_unit=unit)
    return None


@naming_encodings()
def read_lab_results(path: FilePath) -> tuple[list[LabResult], list[Finding]]:
    """Return each laboratory's results, in SI units and degrees, and the notes on the file."""
    fields = read_fields(path, _field_of)
    table, column = fields.table, fields.columns
    for index in fields.unknown:
        why = suggest(table.header[index], [*_OTHER_FIELDS, "value"])
        table.notes.append(Read.unused_column(table.label, column=table.heading(index), why=why))
    parts = [part for part in _PARTS if part in column]
    if "lab" not in column or not parts:
        raise InputError(
            f"{table.place()}The column {'lab' if parts else 'value'} is missing. The table needs"
            " lab, and value and u (or parts such as r, x, u_r, u_x); standard and date are"
            " optional."
        )
    if "k" in column and not any(key.startswith("expanded") for key in column):
        why = "A small u is a standard uncertainty. Head an expanded one with U."
        table.notes.append(Read.unused_column(table.label, column="'k'", why=why))
    labs = table.text(column["lab"])
    table.require(
        np.array(labs) != "", column["lab"], "The laboratory has no name. Name it on every row."
    )
    standards = table.text(column["standard"]) if "standard" in column else [""] * len(labs)
    frequency = fields.parsed("frequency", partial(parse_quantity, unit="Hz"))
    conditions, results = _conditions(fields), []
    comparison = numbered(zip(standards, frequency, strict=True))[1]
    values = {
        part: np.array(fields.parsed(part, _or_no_reading(parse_quantity, _PARTS[part])), float)
        for part in parts
    }
    # Different standards may be given in different parts, so not every empty cell is a gap.
    is_asked = {
        part: np.isin(comparison, comparison[~np.isnan(own)]) for part, own in values.items()
    }
    is_compared = np.sum(list(is_asked.values()), axis=0) > 0
    table.require(is_compared, None, "No laboratory has a value for this. Fill one in.")
    for part, own in values.items():
        u, is_filled = _uncertainty(fields, part, own), ~np.isnan(own)
        table.require(
            ~is_filled | (~(u <= 0) & ~np.isinf(u) & ~np.isnan(u[is_filled]).all()),
            column[part],
            f"The value needs an uncertainty above 0. Give u_{part}, or U_{part} and k.",
        )
        own = np.where(np.isfinite(own + u), own, np.nan)
        results += [
            LabResult(labs[i], standards[i], frequency[i], part, own[i], u[i], conditions[i])
            for i in np.flatnonzero(is_asked[part])
        ]
    return results, table.notes


def _or_no_reading(parse: Callable[[str, str], T], second: str) -> Callable[[str], T | None]:
    """Return a parser of cells that gives None for a word, such as OVLD, in place of a number."""
    return lambda text: parse(text, second) if re.match(r"[-+]?\.?\d", text) else None


def _conditions(fields: Fields) -> list[Conditions]:
    """Return the date and the ambient conditions of each row."""
    table = fields.table
    given = [fields.parsed(name, partial(_condition, name)) for name in _CONDITIONS]
    dates = (
        [None] * len(table.lines)
        if (column := fields.columns.get("date")) is None
        else table.parsed(column, lambda cell: parse_date(cell) if cell.strip() else None)
    )
    found = []
    for row, (date, *each) in enumerate(zip(dates, *given, strict=True)):
        numbers = {name: v for name, v in zip(_CONDITIONS, each, strict=True) if v is not None}
        with within(table.place(row).removesuffix(": ")):
            found.append(Conditions(date=date, **numbers))
    return found


def _condition(name: str, text: str) -> float:
    if name != "temperature" and not split_quantity(text)[1]:
        raise InputError(f"The {name} has no unit. Give one, in the cell or in the heading.")
    return kit_condition(text, name)


def _uncertainty(fields: Fields, part: str, values: Real) -> Real:
    """Return the standard uncertainties (N,) of one part's `values`; NaN where none is given."""
    table, u = fields.table, np.full(len(values), np.nan)
    for kind in ("u", "expanded"):
        for key in (f"{kind}_{part}", f"{kind}_{part}_ppm"):
            if (index := fields.columns.get(key)) is None:
                continue
            _require_prefixes(fields, key, part)
            # A plain value has no unit of its own, and like Q takes % and ppm as fractions.
            amounts = fields.parsed(
                key, _or_no_reading(kit_amount, "q" if part == "value" else part)
            )
            given = np.array(
                [
                    np.nan if one is None else one.size * (abs(value) if one.relative else 1)
                    for one, value in zip(amounts, values, strict=True)
                ]
            )
            table.require(
                np.isnan(given) | np.isnan(u), index, "The row has two uncertainties. Keep one."
            )
            if kind == "expanded":
                k = np.array(fields.parsed("k", parse_coverage_factor), float)
                table.require(np.isnan(given) | ~np.isnan(k), index, NEEDS_K)
                given = given / k
            u = np.fmax(u, given)
    return u


def _require_prefixes(fields: Fields, key: str, part: str) -> None:
    """Refuse an uncertainty under `key` that plainly lacks the prefix of its value."""
    for row, (u, value) in enumerate(
        zip(*(fields.parsed(k, str) for k in (key, part)), strict=True)
    ):
        with within(fields.table.place(row, fields.columns[key]).removesuffix(": ")):
            require_prefix(u or "", value or "", _PARTS[part])
