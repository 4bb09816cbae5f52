"""One uploaded file of readings: what was read from it, its first rows, and the columns picked."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bilinear.app.desk import Desk
from bilinear.app.panels import FILE_KEYS
from bilinear.app.workspace import Upload
from bilinear.base.errors import InputError, counted, printable
from bilinear.base.findings import Finding
from bilinear.io.columns.headings import parse_heading, role_of
from bilinear.io.columns.named_columns import parse_columns
from bilinear.io.files import decode_text, read_bytes
from bilinear.io.readers.general import longest_table
from bilinear.io.readings import DescribedFile, read_as_standards_were, read_readings
from bilinear.io.standards_table import holds_values, read_standards
from bilinear.io.tables.find_table import read_sheet, text_tables
from bilinear.io.tables.workbook import is_workbook
from bilinear.measurements.frequencies import describe_sweep
from bilinear.measurements.notes import Read
from bilinear.measurements.provenance import Provenance
from bilinear.measurements.readings import Readings
from bilinear.measurements.standards import Standards
from bilinear.presentation.documents.on_screen import sketch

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
Picks = dict[str, tuple[str, str]]
"""By a column's number or heading, its quantity and its unit."""


class FirstRows(NamedTuple):
    header: list[str]
    """Empty if the file has no table."""
    rows: list[list[str]]
    lines: str = ""
    """In place of a table."""


def first_rows(path: str, sheet: str | None) -> FirstRows:
    lines = ""
    with suppress(InputError):
        if is_workbook(data := read_bytes(path)[0]):
            tables = read_sheet(data, path, role_of, sheet).tables
        else:
            text = decode_text(data, path)[0]
            lines = "\n".join(printable(one[:_WIDTH]) for one in text.split("\n", _ROWS)[:_ROWS])
            tables = text_tables(text, path, role_of)
        table = longest_table(tables.found)
        columns = [table.cells(i, _ROWS) for i in range(min(len(table.header), _COLUMNS))]
        rows = [[printable(cell[:30]) for cell in row] for row in zip(*columns, strict=True)]
        return FirstRows(table.header[:_COLUMNS], rows)
    return FirstRows([], [], lines)


def picks_of(columns: str, header: list[str]) -> Picks:
    """From the option's text."""
    picks: Picks = {}
    with suppress(InputError):
        for named in parse_columns(columns) if columns else ():
            where, _, unit = named.where.partition(":")
            is_heading = where in header and not where.isdecimal()
            picks[str(header.index(where) + 1) if is_heading else where] = named.quantity, unit
    return picks


def with_picks(columns: str, header: list[str], changes: Mapping[tuple[str, str], str]) -> str:
    """`changes` go by a column's number, and "quantity" or "unit".

    A unit alone is of the quantity that the column's heading names.
    """
    picks = picks_of(columns, header)
    for number, text in enumerate(header, 1):
        quantity, unit = picks.pop(key := str(number), ("", ""))
        quantity, unit = changes.get((key, "quantity"), quantity), changes.get((key, "unit"), unit)
        if not quantity and changes.get((key, "unit")):
            if (heading := parse_heading(text)) is None:
                raise InputError(f"Column {number} has the unit {unit}. Pick its quantity too.")
            quantity = ("-" if heading.scale < 0 else "") + heading.quantity
        if quantity:
            picks[key] = quantity, unit
    return ",".join(f"{q}={at}:{unit}".removesuffix(":") for at, (q, unit) in picks.items())


class Card:
    def __init__(
        self,
        desk: Desk,
        upload: Upload,
        shared: Mapping[str, Any],
        standards: Standards | None = None,
    ) -> None:
        """`shared` has the step's options for reading. A device may be read as `standards` were."""
        self._desk, self.upload, self.name = desk, upload, ""
        self.standards: list[str] = []
        """The names of those in it. `name` is that of the whole file, if it has one."""
        typed = {key: desk.workspace.text(upload.field(key)) for key in FILE_KEYS}
        self.options = {key: text for key, text in typed.items() if text}
        read_as = standards.provenance.read_as if standards else ()
        like = standards if any(one.columns or one.port for one in read_as) else None
        key = "card", upload.path, tuple(self.options.items()), tuple(shared.items()), like
        self.readings, self.error, self.is_table = desk.remembered(
            key, lambda: self._read(shared, like)
        )
        notes = self.readings.notes if self.readings else ()
        self.inherited = {
            setting.key: setting.value
            for note in Read.as_standards.among(notes)
            for setting in note.settings
        }
        """The standards' options that it is read with."""
        desk.on_a_card(notes)
        if readings := self.readings:
            desk.sketches[self.sketch] = lambda: desk.remembered(readings, lambda: sketch(readings))

    def _read(
        self, shared: Mapping[str, Any], like: Standards | None
    ) -> tuple[Readings | None, Finding | None, bool]:
        path, sheet = DescribedFile(self.upload.path, self.options), self.options.get("sheet")
        is_standard, is_table = self.upload.role != "devices", False
        try:
            if is_table := is_standard and holds_values(path, sheet):
                return _of_table(read_standards(path, sheet=sheet)), None, True
            readings = (
                read_as_standards_were(like, [path], shared)
                if like
                else read_readings(path, **shared)
            )
            if is_standard and any(one.is_result for one in readings.provenance.read_as):
                raise InputError(
                    "These are corrected results, and not a meter's readings of a standard.",
                    "If they give a standard's value, name the file in a kit.",
                )
        except InputError as error:
            return None, error.finding, is_table
        return readings, None, False

    @property
    def sketch(self) -> str:
        return f"{self.upload.number}-{id(self.readings)}"

    @property
    def summary(self) -> str:
        assert self.readings is not None
        invalid = int(np.isnan(self.readings.z).sum())
        extent = describe_sweep(self.readings.frequency)
        text = f"{counted(len(self.readings), 'reading')} at {extent}"
        return f"{text}; {invalid:,} invalid" if invalid else text

    @cached_property
    def own_names(self) -> list[str]:
        """Those in a column of the file."""
        return list(filter(None, dict.fromkeys(self.readings.names if self.readings else ())))

    @property
    def needs_attention(self) -> bool:
        is_picking = self._desk.workspace.text(self.upload.field("picks"))
        return bool(self.error or self.inherited or is_picking or self.upload.namesake is not None)

    @cached_property
    def first_rows(self) -> FirstRows:
        path, sheet = self.upload.path, self.options.get("sheet")
        return self._desk.remembered(("first rows", path, sheet), lambda: first_rows(path, sheet))

    @property
    def picks(self) -> Picks:
        return picks_of((self.inherited | self.options).get("columns", ""), self.first_rows.header)

    def others_like_it(self, cards: Sequence["Card"]) -> list["Card"]:
        """Those that have its headings, and are not read with its options."""
        if not self.options or not self.readings:
            return []
        header = self.first_rows.header
        return [
            one for one in cards if one.options != self.options and one.first_rows.header == header
        ]

    def entry(self, **more: str) -> str | dict[str, str]:
        """As a job lists the file. What it has inherited is written out."""
        named = {"name": self.name} if self.name else {}
        table = {"path": self.upload.path, **named, **more, **self.inherited, **self.options}
        return table if len(table) > 1 or "=" in self.upload.path else self.upload.path


def _of_table(standards: Standards) -> Readings:
    at, column = np.nonzero(~np.isnan(standards.value))
    names = [standards.names[i] for i in column]
    origin = Provenance(notes=standards.notes)
    return Readings(
        standards.reading[at, column], standards.frequency[at], names=names, provenance=origin
    )
