"""One uploaded file of readings: what was read from it, or its first rows to pick columns in."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bilinear.app.job import Job, Upload
from bilinear.errors import InputError, counted, printable
from bilinear.files import decode_text, read_bytes
from bilinear.loading import holds_values, read_as_standards_were, read_readings, read_standards
from bilinear.observations import Provenance, Readings, Standards, describe_sweep
from bilinear.reading.layouts import longest_table
from bilinear.reading.meanings import role_of
from bilinear.reading.tables import is_workbook, read_sheet, text_tables
from bilinear.uncertainty import fingerprint

QUANTITIES = {
    "frequency": "frequency",
    **{"r": "R, Rs or ESR", "x": "X", "-x": "−X", "z": "|Z|", "theta": "θ", "-theta": "−θ"},
    **{"g": "G", "b": "B", "y": "|Y|", "rp": "Rp", "d": "D", "q": "Q"},
    **{"cs": "Cs", "cp": "Cp", "ls": "Ls", "lp": "Lp", "s_re": "Re S11", "s_im": "Im S11"},
    **{"name": "name", "status": "status"},
}
"""As the option for columns takes them, each with its label."""
UNITS = "Hz kHz MHz GHz mohm ohm kohm Mohm deg rad F uF nF pF H mH uH nH S mS uS nS %".split()
_ROWS, _COLUMNS, _WIDTH = 5, 60, 120


@dataclass(frozen=True)
class FirstRows:
    header: list[str]
    rows: list[list[str]]

    @property
    def shape(self) -> str:
        """The same for files of the same headings."""
        return fingerprint(self.header)[:12]


@dataclass(frozen=True)
class Card:
    upload: Upload
    file: str
    readings: Readings | None = None
    error: str = ""
    hints: Mapping[str, str] = field(default_factory=dict)
    """As the options of a command."""
    first_rows: FirstRows | None = None
    """If the file is not read unaided."""
    first_lines: str = ""
    """If it has no table."""
    is_workbook: bool = False
    is_standards_table: bool = False

    @property
    def summary(self) -> str:
        assert self.readings is not None
        invalid = int(np.isnan(self.readings.z).sum())
        return (
            f"{counted(len(self.readings), 'reading')} at {describe_sweep(self.readings.frequency)}"
            + f"; {invalid:,} invalid" * bool(invalid)
        )

    @property
    def own_names(self) -> list[str]:
        """Those in a column of the file."""
        return list(filter(None, dict.fromkeys(self.readings.names if self.readings else ())))


def card_of(job: Job, upload: Upload, file: str, standards: Standards | None = None) -> Card:
    """Unaided if possible, and else with the columns that were picked for its shape."""

    def read(hints: dict[str, str]) -> Card:
        key = upload, file, id(standards), tuple(hints.items())
        return job.remembered(key, lambda: (_read(upload, file, hints, standards), standards))[0]

    sheet = {"sheet": text} if (text := job.text(f"sheet-{upload.number}")) else {}
    card = read(sheet)
    if card.first_rows and (picked := _picked(job, card.first_rows)):
        return replace(read(sheet | picked), first_rows=card.first_rows)
    return card


def _read(upload: Upload, file: str, hints: dict[str, Any], standards: Standards | None) -> Card:
    card, sheet = (
        Card(upload, file, hints=hints, is_workbook=is_workbook(upload.data)),
        hints.get("sheet"),
    )
    try:
        if upload.role == "standards" and holds_values(file, sheet):
            card = replace(card, is_standards_table=True)
            return replace(card, readings=_of_table(read_standards(file, sheet=sheet)))
        if standards:
            return replace(card, readings=read_as_standards_were(standards, [file], hints))
        return replace(card, readings=read_readings(file, **hints))
    except InputError as error:
        card = replace(card, error=printable(str(error)))
    with suppress(InputError):
        if not card.is_standards_table:
            return replace(card, first_rows=_first_rows(file, sheet))
    with suppress(InputError):
        lines = decode_text(upload.data, file)[0].split("\n", _ROWS)[:_ROWS]
        return replace(card, first_lines="\n".join(printable(line[:_WIDTH]) for line in lines))
    return card


def _of_table(standards: Standards) -> Readings:
    at, column = np.nonzero(~np.isnan(standards.value))
    names = [standards.names[i] for i in column]
    origin = Provenance(notes=standards.notes)
    return Readings(
        standards.reading[at, column], standards.frequency[at], names=names, _provenance=origin
    )


def _first_rows(file: str, sheet: str | None) -> FirstRows:
    data = read_bytes(file)[0]
    if is_workbook(data):
        tables = read_sheet(data, file, role_of, sheet).tables
    else:
        tables = text_tables(decode_text(data, file)[0], file, role_of)
    table = longest_table(tables.found)
    columns = [table.cells(i, _ROWS) for i in range(min(len(table.header), _COLUMNS))]
    rows = [[printable(cell[:30]) for cell in row] for row in zip(*columns, strict=True)]
    return FirstRows(table.header[:_COLUMNS], rows)


def _picked(job: Job, first_rows: FirstRows) -> dict[str, str]:
    shape, named = first_rows.shape, []
    for number in range(1, len(first_rows.header) + 1):
        quantity, unit = (job.text(f"{key}-{shape}-{number}") for key in ("quantity", "unit"))
        named += [f"{quantity}={number}" + f":{unit}" * bool(unit)] * bool(quantity)
    hints = {"columns": ",".join(named), "frequency": job.text(f"frequency-{shape}")}
    return {option: text for option, text in hints.items() if text}
