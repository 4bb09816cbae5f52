"""The card of one file of readings: what was read from it, and the columns picked for it."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from bilinear.app.page_job import PageJob
from bilinear.app.panels import FILE_KEYS
from bilinear.app.typed_grid import cells_of
from bilinear.app.workspace import Upload
from bilinear.base.errors import InputError, counted, printable
from bilinear.base.findings import Finding, finding, spelled
from bilinear.base.options import as_label
from bilinear.io.columns.headings import parse_heading, reading_or_label
from bilinear.io.columns.named_columns import parse_columns
from bilinear.io.files import decode_text, read_bytes
from bilinear.io.readers.general import longest_table
from bilinear.io.readings import read_as_standards_were, read_readings
from bilinear.io.standards_table import holds_values, read_standards
from bilinear.io.tables.find_table import read_sheet, text_tables
from bilinear.io.tables.workbook import is_workbook
from bilinear.io.typed_readings import read_typed_readings
from bilinear.jobs.job import JobFile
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
"""What a column can be picked as: the key that the option `columns` takes, and its label."""
UNITS = "Hz kHz MHz GHz mohm ohm kohm Mohm deg rad F uF nF pF H mH uH nH S mS uS nS %".split()
_PREVIEW_ROWS, _PREVIEW_COLUMNS, _PREVIEW_WIDTH = 5, 60, 120
_PICK = re.compile(r"(-?\w*)=(\d+)(?::([^,]*))?(?:,|$)")
Picks = dict[str, tuple[str, str]]
"""By a column's number or heading, its quantity and its unit. Either may be blank."""


class FileCard:
    """One file of readings, read with the options that the page has for it.

    Attributes
    ----------
    readings
        None if the file could not be read.
    error
        Why it cannot be used. The stage that owns the card may find a further reason.
    name, standards
        The standard that the whole file is of, if any, and all the standards in it.
    options, inherited
        Its own options for reading, and those that a device takes over from the standards.
    notes
        What the reader found.
    """

    def __init__(
        self,
        job: PageJob,
        upload: Upload,
        shared: Mapping[str, Any],
        standards: Standards | None = None,
    ) -> None:
        """`shared` has the stage's options for reading. A device is read as `standards` were."""
        self._job, self.upload, self.name = job, upload, ""
        self.number, self.is_typed = upload.number, bool(upload["typed"])
        self.standards: list[str] = []
        self.options = {key: upload[key] for key in FILE_KEYS if upload[key]}
        read_as = standards.provenance.read_as if standards else ()
        like = standards if any(one.columns or one.port for one in read_as) else None
        how = *self.options.items(), *shared.items(), self.is_typed, job.workspace.purpose
        self.readings, self.error, self.is_table = job.cached(
            ("card", upload.path, upload.data, how, like), lambda: self._read(shared, like)
        )
        if upload["set-aside"]:
            self.error = finding(upload["set-aside"], id="page.saved_as_set_aside")
        # Only the stage knows whether it uses a file's other columns, so its own note tells.
        notes = self.readings.notes if self.readings else ()
        self.notes = [note for note in notes if note.kind is not Read.unused_columns]
        self.inherited = {
            setting.key: setting.value
            for note in Read.as_standards.among(notes)
            for setting in note.settings
        }
        job.mark_as_shown(*(note.kind for note in self.notes if note.kind))
        if readings := self.readings:
            job.sketches[self.sketch] = lambda: job.cached(readings, lambda: sketch(readings))

    def _read(
        self, shared: Mapping[str, Any], like: Standards | None
    ) -> tuple[Readings | None, Finding | None, bool]:
        """Return the readings or the error, and whether the file is a standards table."""
        path, sheet = self.upload.path, self.options.get("sheet")
        source = JobFile(path, options=tuple(self.options.items())).source
        is_standard, is_table = self.upload.role != "devices", False
        try:
            if self.is_typed:
                is_of_a_meter = self._job.workspace.purpose == "meter"
                return read_typed_readings(path, is_of_a_meter), None, False
            _require_whole_picks(self.options.get("columns", ""))
            if is_table := is_standard and holds_values(path, sheet):
                return _readings_of_table(read_standards(path, sheet=sheet)), None, True
            readings = (
                read_as_standards_were(like, [source], shared)
                if like
                else read_readings(source, **shared)
            )
            if is_standard and any(one.is_result for one in readings.provenance.read_as):
                raise InputError(
                    "These are corrected results, and not a meter's readings of a standard.",
                    "If they give a standard's value, add the file as its certificate's table.",
                    id="page.results_as_standard",
                )
        except InputError as error:
            return None, error.finding, is_table
        return readings, None, False

    def entry(self, **more: str) -> str | dict[str, Any]:
        """Return the file as a job lists it, with any options that it has inherited."""
        table: dict[str, Any] = {"path": self.upload.path}
        if self.name and not (self.error and self.name == PurePath(self.upload.name).stem):
            table["name"] = self.name
        table |= {"typed": True} if self.is_typed else more | self.inherited | self.options
        if self.error:
            table["set-aside"] = spelled(self.error.headline, as_label)
        return table if len(table) > 1 or "=" in self.upload.path else self.upload.path

    @property
    def sketch(self) -> str:
        """The key of its plot, which changes whenever it is read anew."""
        return f"{self.number}-{id(self.readings)}"

    @property
    def summary(self) -> str:
        """The number of readings and their frequencies, for a file that could be read."""
        assert self.readings is not None
        invalid = int(np.isnan(self.readings.z).sum())
        extent = describe_sweep(self.readings.frequency)
        text = f"{counted(len(self.readings), 'reading')} at {extent}"
        return f"{text}; {invalid:,} invalid" if invalid else text

    @cached_property
    def own_names(self) -> list[str]:
        """The names in the file's own column of names."""
        return list(filter(None, dict.fromkeys(self.readings.names if self.readings else ())))

    @property
    def needs_attention(self) -> bool:
        """Whether it must stay in view when many cards are folded away."""
        return bool(self.error or self.inherited or self.upload["picks"] or self.upload["repeat"])

    @cached_property
    def preview(self) -> "Preview":
        """The file's headings and its first rows."""
        path, sheet = self.upload.path, self.options.get("sheet")
        key = "preview", self.upload.data, sheet
        return self._job.cached(key, lambda: _preview(path, sheet))

    @property
    def columns(self) -> str:
        """The option `columns` that it is read with."""
        return (self.inherited | self.options).get("columns", "")

    @property
    def picks(self) -> Picks:
        """What its lists of quantities and units show."""
        return _picks_of(self.columns, self.preview.header)

    def with_picks(self, changes: Mapping[tuple[str, str], str]) -> str:
        """Return `columns` with some lists changed, each named by its column and its kind.

        Picks that make no sense together are kept as they are, and the card then shows the error.
        """
        picks = self.picks
        for number, text in enumerate(self.preview.header, 1):
            quantity, unit = picks.pop(key := str(number), ("", ""))
            quantity = changes.get((key, "quantity"), quantity)
            unit = changes.get((key, "unit"), "" if changes.get((key, "quantity")) == "" else unit)
            if unit and not quantity and (heading := parse_heading(text)):
                quantity = ("-" if heading.scale < 0 else "") + heading.quantity
            if quantity or unit:
                picks[key] = quantity, unit
        return ",".join(f"{q}={at}:{unit}".removesuffix(":") for at, (q, unit) in picks.items())

    def _has_headings_of(self, other: "FileCard") -> bool:
        is_typed = self.is_typed or other.is_typed
        return not is_typed and other is not self and other.preview.header == self.preview.header

    def could_pass_picks_to(self, cards: Sequence["FileCard"]) -> list["FileCard"]:
        """Return the cards that have its headings, and are not read with its options."""
        if not self.options or not self.readings:
            return []
        return [one for one in cards if one.options != self.options and self._has_headings_of(one)]

    def read_unlike(self, cards: Sequence["FileCard"]) -> "FileCard | None":
        """Return a standard's card that has its headings, but other columns picked."""
        picked = (one for one in cards if one.upload.role == "standards" and one.columns)
        unlike = (one for one in picked if one.readings and one.columns != self.columns)
        if not (self.readings and self.columns):
            return None
        return next((c for c in unlike if self._has_headings_of(c) and c.picks != self.picks), None)

    def is_first_unreadable(self, cards: Sequence["FileCard"]) -> bool:
        """Return whether no unreadable file with its headings comes before it."""
        before = cards[: cards.index(self)]
        return not any(one.readings is None and self._has_headings_of(one) for one in before)


def cards_of(
    job: PageJob, role: str, shared: Mapping[str, Any], standards: Standards | None = None
) -> list[FileCard]:
    """Return a card for each file of a role. A grid with nothing typed in it is no file yet."""
    uploads = (one for one in job.workspace.of(role) if not one["typed"] or cells_of(one)[1:])
    return [FileCard(job, upload, shared, standards) for upload in uploads]


def _readings_of_table(standards: Standards) -> Readings:
    """Return the readings of a standards table, each named after its standard."""
    at, column = np.nonzero(~np.isnan(standards.value))
    names = [standards.names[i] for i in column]
    origin = Provenance(notes=standards.notes)
    return Readings(
        standards.reading[at, column], standards.frequency[at], names=names, provenance=origin
    )


class Preview(NamedTuple):
    """The start of a file, above the lists that pick its columns."""

    header: list[str]
    """Empty if the file has no table."""
    rows: list[list[str]]
    lines: str = ""
    """The first lines of a file that has no table."""


def _preview(path: str, sheet: str | None) -> Preview:
    """Return the start of a file's longest table, or its first lines if it has none."""
    lines = ""
    with suppress(InputError):
        if is_workbook(data := read_bytes(path)[0]):
            tables = read_sheet(data, path, reading_or_label, sheet).tables
        else:
            text = decode_text(data, path)[0]
            first = text.split("\n", _PREVIEW_ROWS)[:_PREVIEW_ROWS]
            lines = "\n".join(printable(line[:_PREVIEW_WIDTH]) for line in first)
            tables = text_tables(text, path, reading_or_label)
        table = longest_table(tables.found)
        header = table.header[:_PREVIEW_COLUMNS]
        columns = [table.cells(i, _PREVIEW_ROWS) for i in range(len(header))]
        rows = [[printable(cell[:30]) for cell in row] for row in zip(*columns, strict=True)]
        return Preview(header, rows)
    return Preview([], [], lines)


def _picks_of(columns: str, header: list[str]) -> Picks:
    """Return the picks in the text of the option `columns`, even if the reader would refuse it."""
    if not _PICK.sub("", columns):
        return {number: (quantity, unit) for quantity, number, unit in _PICK.findall(columns)}
    picks: Picks = {}
    with suppress(InputError):  # A job that was written by hand may name columns by heading.
        for named in parse_columns(columns):
            where, _, unit = named.where.partition(":")
            is_heading = where in header and not where.isdecimal()
            picks[str(header.index(where) + 1) if is_heading else where] = named.quantity, unit
    return picks


def _require_whole_picks(columns: str) -> None:
    """Refuse a unit without its quantity, and a quantity that is picked twice."""
    first: dict[str, str] = {}
    for number, (quantity, unit) in _picks_of(columns, []).items():
        if not quantity:
            raise InputError(
                f"Column {number} has the unit {unit}. Pick its quantity too.",
                id="page.unit_without_quantity",
            )
        if (other := first.setdefault(quantity.lstrip("-"), number)) != number:
            raise InputError(
                f"Columns {other} and {number} are picked as the same quantity. Change one.",
                id="page.quantity_picked_twice",
            )
