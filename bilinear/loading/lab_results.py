"""The table of laboratories' results for travelling standards."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from bilinear.arrays import Real
from bilinear.errors import InputError, suggest, within
from bilinear.files import FilePath, naming_encodings
from bilinear.findings import Finding
from bilinear.impedance import UNITS, normalised, split_quantity
from bilinear.kits import kit_amount
from bilinear.notes import Read
from bilinear.observations import Conditions, require_every_row
from bilinear.reading.tables import Table, parse_date, plain_number, read_table

_PARTS = ["value", *UNITS]
_SYNONYMS = {"laboratory": "lab", "artefact": "standard", "name": "standard"}
_CONDITIONS = {
    "temperature_c": ("temperature", 1),
    "pressure_hpa": ("pressure", 1),
    "current_ma": ("current", 1e-3),
}
_HEADINGS = [
    *("lab", "standard", "date", "frequency_hz", "k", *_CONDITIONS, *_PARTS),
    *(
        f"{kind}_{part}{unit}"
        for kind in ("u", "expanded")
        for part in _PARTS
        for unit in ("", "_ppm")
    ),
]


@dataclass(frozen=True)
class LabResult:
    """One laboratory's result for one part of one standard."""

    lab: str
    standard: str
    frequency: float | None
    part: str
    value: float
    u: float
    conditions: Conditions


def _key(heading: str) -> str:
    key = re.sub(r"[\s()\[\]_-]+", "_", normalised(heading).lower()).strip("_")
    return _SYNONYMS.get(key) or re.sub(r"^(u|expanded)(_ppm)?$", r"\1_value\2", key)


def _role(heading: str) -> Literal["reading", "label"] | None:
    return "reading" if _key(heading) in _PARTS else "label" if _key(heading) in _HEADINGS else None


@naming_encodings()
def read_lab_results(path: FilePath) -> tuple[list[LabResult], list[Finding]]:
    table = read_table(path, _role)[0]
    require_every_row(table.notes)
    column: dict[str, int] = {}
    for index, heading in enumerate(table.header):
        if _key(heading) in column:
            raise InputError(f"{table.place(None, index)}This column is there twice. Remove one.")
        if _key(heading) in _HEADINGS:
            column[_key(heading)] = index
        elif heading:
            table.notes.append(
                Read.unused_column(
                    table.label, column=table.heading(index), why=suggest(heading, _HEADINGS[:9])
                )
            )
    parts = [part for part in _PARTS if part in column]
    if "lab" not in column or not parts:
        raise InputError(
            f"{table.place()}The column {'lab' if parts else 'value'} is missing. The table needs"
            " lab, and value and u (or parts such as r, x, u_r, u_x); standard and date are"
            " optional."
        )
    labs = table.text(column["lab"])
    table.require(
        np.array(labs) != "", column["lab"], "The laboratory has no name. Name it on every row."
    )
    standards = table.text(column["standard"]) if "standard" in column else [""] * len(labs)
    frequency, conditions = _optional(table, column, "frequency_hz"), _conditions(table, column)
    results, used = [], np.zeros(len(labs), bool)
    for part in parts:
        values = table.numbers(column[part], UNITS.get(part))
        u, filled = _uncertainty(table, column, part, values), ~np.isnan(values)
        table.require(
            ~filled | (np.isfinite(values + u) & (u > 0)),
            column[part],
            f"The value must be finite, with an uncertainty above 0. Give u_{part}, or"
            f" expanded_{part} and k.",
        )
        used |= filled
        results += [
            LabResult(labs[i], standards[i], frequency[i], part, values[i], u[i], conditions[i])
            for i in np.flatnonzero(filled)
        ]
    table.require(used, None, "The row has no value. Fill it in, or remove the row.")
    return results, table.notes


def _optional(table: Table, column: dict[str, int], key: str) -> list[float | None]:
    if key not in column:
        return [None] * len(table.lines)
    return [None if np.isnan(value) else value for value in table.numbers(column[key]).tolist()]


def _conditions(table: Table, column: dict[str, int]) -> list[Conditions]:
    given = {key: _optional(table, column, key) for key in _CONDITIONS}
    dates = (
        [None] * len(table.lines)
        if "date" not in column
        else table.parsed(column["date"], lambda cell: parse_date(cell) if cell.strip() else None)
    )
    found = []
    for row, date in enumerate(dates):
        numbers = {
            name: v * scale
            for key, (name, scale) in _CONDITIONS.items()
            if (v := given[key][row]) is not None
        }
        with within(table.place(row).removesuffix(": ")):
            found.append(Conditions(date=date, **numbers))
    return found


def _uncertainty(table: Table, column: dict[str, int], part: str, values: Real) -> Real:
    u = np.full(len(values), np.nan)
    k = np.array(_optional(table, column, "k"), float)
    for kind in ("u", "expanded"):
        for suffix in ("", "_ppm"):
            if (index := column.get(f"{kind}_{part}{suffix}")) is None:
                continue
            cells = np.array(table.parsed(index, partial(_amount, table, part, bool(suffix))))
            given = cells[:, 0] * np.where(cells[:, 1], abs(values), 1)
            table.require(
                np.isnan(given) | np.isnan(u), index, "The row has two uncertainties. Keep one."
            )
            if kind == "expanded":
                table.require(
                    np.isnan(given) | (k > 0),
                    index,
                    "An expanded uncertainty needs k. Add the column k.",
                )
                given = given / k
            u = np.fmax(u, given)
    return u


def _amount(table: Table, part: str, in_ppm: bool, cell: str) -> tuple[float, bool]:
    """The size, and whether it is a fraction of the value."""
    if not cell.strip():
        return np.nan, False
    text = plain_number(normalised(cell), table.habits(cell))
    if in_ppm and not split_quantity(text)[1]:
        text += " ppm"
    # A plain value has no unit of its own, and like Q takes % and ppm as fractions.
    amount = kit_amount(text, "q" if part == "value" else part)
    return amount.size, amount.relative
