"""The page, worked out anew from the workspace for each change."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, TypeVar

from bilinear.app import panels
from bilinear.app.archive import packed
from bilinear.app.cards import QUANTITIES, UNITS, Card
from bilinear.app.desk import Desk, Download
from bilinear.app.devices import Correcting, Devices, FittingComponents
from bilinear.app.panels import HEAD_PREFIX, head_of
from bilinear.app.remedies import action, pieces
from bilinear.app.restoring import HAVE_EXAMPLES
from bilinear.app.standards import as_taken
from bilinear.app.verdicts import Calibrating, CheckingMeter, Comparing
from bilinear.app.workspace import MOST_BYTES, PURPOSES, TOO_LARGE, Upload, Workspace
from bilinear.base.errors import InputError
from bilinear.io.files import decode_text, only_in, toml_text
from bilinear.measurements.pairs import PAIRS
from bilinear.presentation.documents.certificate import missing_entries
from bilinear.presentation.documents.sections import template

T = TypeVar("T")
_MOST_EDITED = 100_000
"""Bytes. A larger kit holds working standards, which no one edits by hand."""


class Page:
    def __init__(self, workspace: Workspace, before: "Page | None" = None) -> None:
        self.workspace = workspace
        self.desk: Desk = Desk(workspace, before.desk.memory if before else {})
        self.first: Calibrating | CheckingMeter | Comparing | None = None
        self.devices: Devices | None = None
        self.within(self._work_out)
        files = getattr(self.first, "standards", None), getattr(self.first, "checks", None)
        self.cards: list[Card] = [c for one in (*files, self.devices) if one for c in one.cards]
        if self.desk.job.keys() - {"version", "calibration"}:
            self.desk.downloads["job.zip"] = Download("The job", partial(packed, self.desk), True)

    def _work_out(self) -> None:
        match self.workspace.purpose:
            case "correct":
                self.first = Calibrating(self.desk)
                self.devices = Correcting(self.desk, self.first)
            case "meter":
                self.first = CheckingMeter(self.desk)
            case "compare":
                self.first = Comparing(self.desk)
            case "component":
                self.devices = FittingComponents(self.desk)

    def within(self, make: Callable[[], T]) -> T:
        """With the uploads in place of the disk."""
        with only_in(self.desk.folder):
            return make()

    def html(self, notices: Sequence[str], **session: Any) -> str:
        head, desk = head_of(self.workspace), self.desk
        subject = "meter" if self.workspace.purpose == "meter" else "item"
        context = {
            "workspace": self.workspace,
            "desk": desk,
            "first": self.first,
            "devices": self.devices,
            "cards": self.cards,
            "notices": notices,
            "head": head,
            "unstated": missing_entries({k: text for k, text in head.items() if text}, subject),
            "job_text": toml_text(desk.job),
        }
        text: str = self.within(lambda: _template("app.html").render(context | session))
        return text

    def fold(self, key: str) -> str:
        text: str = self.within(lambda: _template("fold.html").render(part=self.desk.folds[key]()))
        return text


def _editable(upload: Upload) -> str | None:
    try:
        return decode_text(upload.data, upload.name)[0] if len(upload.data) < _MOST_EDITED else None
    except InputError:
        return None


@cache
def _template(name: str) -> Any:
    made = template("bilinear.app", name)
    made.environment.globals.update(
        panels=panels,
        purposes=PURPOSES,
        have_examples=HAVE_EXAMPLES,
        quantities=QUANTITIES,
        units=[(unit, unit) for unit in UNITS],
        pairs=[(pair, pair) for pair in PAIRS],
        head_prefix=HEAD_PREFIX,
        most_bytes=MOST_BYTES,
        too_large=TOO_LARGE,
        pieces=pieces,
        action=action,
        as_taken=as_taken,
        editable=_editable,
    )
    return made
