"""The page, which is worked out anew from the workspace after each change, and its HTML."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

from bilinear.app import panels
from bilinear.app.archive import packed
from bilinear.app.cards import QUANTITIES, UNITS, FileCard
from bilinear.app.devices import ComponentStage, CorrectionStage, DeviceStage
from bilinear.app.page_job import Download, PageJob
from bilinear.app.panels import Controls, Piece, head_of
from bilinear.app.restoring import EXAMPLES
from bilinear.app.standards import StandardFiles, as_taken
from bilinear.app.typed_grid import cells_of, with_spare_cells
from bilinear.app.verdicts import CalibrationStage, ComparisonStage, MeterStage, describe_saved
from bilinear.app.workspace import MOST_BYTES, PURPOSES, TOO_LARGE, Upload, Workspace
from bilinear.base.errors import InputError, counted, listing
from bilinear.io.files import decode_text, only_in
from bilinear.presentation.documents.certificate import missing_entries
from bilinear.presentation.documents.sections import template

T = TypeVar("T")
_MOST_EDITED = 100_000
"""Bytes. A larger kit holds working standards, which no one edits by hand."""


class Page:
    """All that the page shows of one workspace.

    Attributes
    ----------
    first, devices
        The stage that ends in the purpose's own verdict, and the stage for devices. A purpose
        may lack either.
    """

    def __init__(self, workspace: Workspace, before: "Page | None" = None) -> None:
        """What the page `before` has worked out is used again, where its inputs are the same."""
        self.workspace = workspace
        self.job: PageJob = PageJob(workspace, before.job.cache if before else {})
        self.first: CalibrationStage | MeterStage | ComparisonStage | None = None
        self.devices: DeviceStage | None = None
        self.within(self._work_out)
        self._standard_files: list[StandardFiles] = self.first.standard_files if self.first else []
        owners = [*self._standard_files, *([self.devices] if self.devices else [])]
        self.cards: list[FileCard] = [card for one in owners for card in one.cards]

    def _work_out(self) -> None:
        """Run the stages of the workspace's purpose."""
        match self.workspace.purpose:
            case "correct":
                self.first = CalibrationStage(self.job)
                self.devices = CorrectionStage(self.job, self.first)
            case "meter":
                self.first = MeterStage(self.job)
            case "compare":
                self.first = ComparisonStage(self.job)
            case "component":
                self.devices = ComponentStage(self.job)

    def within(self, make: Callable[[], T]) -> T:
        """Call a function with the uploads in place of the disk."""
        with only_in(self.job.folder):
            return make()

    @property
    def downloads(self) -> dict[str, Download]:
        """By the file's name. job.zip is there as soon as anything has been given."""
        kept = Download("The job", partial(packed, self.job), is_input=True)
        return self.job.downloads | ({} if self.workspace.is_empty else {"job.zip": kept})

    def _controls(self) -> Controls:
        """Return the controls that this page has, with those of its first stage first."""
        purpose, is_saved = self.workspace.purpose, bool(self.workspace.of("calibration"))
        own = {
            "correct": [panels.DEVICES] if is_saved else [panels.FIT, panels.DEVICES],
            "meter": [panels.METER],
            "component": [panels.COMPONENT],
        }.get(purpose, [])
        places = {"about": Piece("“The head of the documents”", "head")} if own else {}
        if purpose == "meter" or (purpose == "correct" and not is_saved):
            places["kit"] = Piece("“Their certificates”", "step-values")
            places |= dict.fromkeys(panels.FILE_KEYS, Piece("“Pick its columns”", "step-files"))
        if purpose == "correct":
            places["check"] = Piece("“Check standards”", "step-checks")
        return Controls(own, places, any(one.certificates for one in self._standard_files))

    def html(self, **session: Any) -> str:
        """Return the whole page. `session` holds what is not part of the job, such as notices."""
        head, controls = head_of(self.workspace), self._controls()
        subject = "meter" if self.workspace.purpose == "meter" else "item"
        context = {
            "workspace": self.workspace,
            "job": self.job,
            "first": self.first,
            "devices": self.devices,
            "cards": self.cards,
            "downloads": self.downloads,
            "controls": controls,
            "device_controls": controls._replace(panels=controls.panels[::-1]),
            "head": head,
            "unstated": missing_entries({k: text for k, text in head.items() if text}, subject),
        }
        text: str = self.within(lambda: _template("app.html").render(context | session))
        return text

    def fold(self, key: str, page: int) -> str:
        """Return the HTML that a device's line opens, with one page of its rows."""
        fold = self.within(lambda: self.job.folds[key](page))
        text: str = _template("fields.html").module.fold(fold, page)
        return text


def _editable_text(upload: Upload) -> str | None:
    """Return a kit's text, or None if it is too large to edit or is not text."""
    try:
        return decode_text(upload.data, upload.name)[0] if len(upload.data) < _MOST_EDITED else None
    except InputError:
        return None


def _describe_job(workspace: Workspace) -> str:
    """Return a line that tells one job from another."""
    title = PURPOSES[workspace.purpose].title + (" (example)" if workspace.has_example else "")
    files = listing((upload.name for upload in workspace.uploads), 3)
    return f"{title}: {files or counted(len(workspace.fields), 'field')}"


@cache
def _template(name: str) -> Any:
    """Return one of the page's templates, with the names that all of them use."""
    made = template("bilinear.app", name)
    made.environment.globals.update(
        panels=panels,
        action=panels.action,
        purposes=PURPOSES,
        examples=EXAMPLES,
        quantities=QUANTITIES,
        units=[(unit, unit) for unit in UNITS],
        most_bytes=MOST_BYTES,
        too_large=TOO_LARGE,
        counted=counted,
        as_taken=as_taken,
        describe_job=_describe_job,
        describe_saved=describe_saved,
        editable_text=_editable_text,
        grid_cells=lambda upload: with_spare_cells(cells_of(upload)),
    )
    return made
