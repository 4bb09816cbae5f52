"""The job that the page builds from a workspace: its tables, files, errors and downloads.

Every result on the page and every download comes from running one of these tables, as
`bilinear run` runs the same table of job.toml. An error anywhere makes the job unfinished. The page
then offers no result to download, and job.toml says why, so that `bilinear run` refuses it too.
"""

import json
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

from bilinear.api.calibration import Calibration
from bilinear.app.panels import Panel, check_alone, head_of
from bilinear.app.workspace import Workspace
from bilinear.base.errors import InputError
from bilinear.base.findings import Finding, Severity, Wording, as_finding, finding, spelled
from bilinear.base.options import as_label
from bilinear.io.files import MemoryFolder, toml_text
from bilinear.jobs.job import JOB_VERSION, Job, Step, checked_step
from bilinear.jobs.outcomes import JobState, Outcome, Remark
from bilinear.jobs.running import run_job
from bilinear.presentation.documents.sections import Section
from bilinear.presentation.text.advice import LABELS, next_step, unmeasured_line

T = TypeVar("T")
OUTPUT_KEYS = ("output", "summary", "parameters")
"""The options of a table that name a file to download."""
Cache = dict[Hashable, tuple[Any, dict[str, bytes]]]
"""Each thing that was worked out, with the files that were read for it."""


class StageResult(NamedTuple):
    """What one stage of the page shows: a verdict in a box, and what stands behind it."""

    level: str
    """The box's colour: "good", "caution" or "bad"."""
    headline: str
    verdict: str = ""
    """Of a comparison: "pass", "fail" or "undecided"."""
    lines: Sequence[Remark] = ()
    """The reasons and the warnings in the box. A reason has no label."""
    details: Sequence[Remark] = ()
    """What the box has in its fold."""
    blocks: Sequence[Any] = ()
    """The tables below the box, with their captions."""
    next_step: Finding | None = None
    notes: Sequence[Finding] = ()


class Download(NamedTuple):
    """A file that the page offers. Its contents are made only when it is asked for."""

    label: str
    contents: Callable[[], bytes]
    is_input: bool = False
    """It holds what the user gave, and so is offered even while the job is unfinished."""


class Fold(NamedTuple):
    """What a device's line opens."""

    section: Section
    pages: Sequence[range] = ()
    """The rows on each page of a long table."""


class Checks(NamedTuple):
    """The table of `verify`, and the calibration as it was before that flagged it."""

    table: Mapping[str, Any]
    calibration: Calibration


def _step(command: str, table: Mapping[str, Any]) -> Step:
    options = {key: value for key, value in table.items() if key != "files"}
    return checked_step(command, table["files"], options)


class PageJob:
    """The state that the stages of one page share.

    Attributes
    ----------
    folder
        The uploads, and the files that are made from fields. It stands in for the disk.
    tables
        By the command, its tables as job.toml has them.
    calibration_file
        The saved calibration that the job starts from, if any.
    checks
        The job's check standards, if it has any.
    typed_files
        The files that are made from fields, such as a kit.
    errors
        By the name of the field or the stage that caused each.
    certificate_refusal
        Why there is no certificate. It holds nothing else back.
    folds, sketches
        What makes each, by its key. Like downloads, they are made only when they are asked for.
    """

    def __init__(self, workspace: Workspace, earlier: Cache) -> None:
        self.workspace, self._earlier = workspace, earlier
        self.cache: Cache = {}
        self.folder = MemoryFolder({one.path: one.data for one in workspace.uploads}, "kit")
        self.tables: dict[str, list[Mapping[str, Any]]] = {}
        self.calibration_file = ""
        self.checks: Checks | None = None
        self.typed_files: list[str] = []
        self.errors: dict[str, Finding] = {}
        self.certificate_refusal: Finding | None = None
        self.folds: dict[str, Callable[[int], Fold]] = {}
        self.sketches: dict[str, Callable[[], bytes]] = {}
        self._downloads: dict[str, Download] = {}
        self._written: dict[str, bytes] = {}
        self._shown: set[Hashable] = set()

    def toml(self, *obstacles: str) -> str:
        """Return the text of job.toml. `obstacles` are further reasons why it cannot be run."""
        reasons = [*(spelled(one.headline, as_label) for one in self.errors.values()), *obstacles]
        top = {"calibration": self.calibration_file, "unfinished": " ".join(reasons)}
        given = {key: text for key, text in top.items() if text}
        return toml_text({"version": JOB_VERSION, **given, **self.tables})

    @property
    def downloads(self) -> dict[str, Download]:
        """What can be downloaded now, by the file's name."""
        return {k: one for k, one in self._downloads.items() if one.is_input or not self.errors}

    @contextmanager
    def errors_at(self, place: str) -> Iterator[None]:
        """End the block at bad input, and show the error at this place."""
        try:
            yield
        except InputError as error:
            self.errors[place] = error.finding

    @contextmanager
    def certifying(self) -> Iterator[None]:
        """End the block if a certificate is refused, and show why beside the downloads."""
        try:
            yield
        except InputError as error:
            self.certificate_refusal = error.finding

    def valid_options(self, panel: Panel) -> dict[str, str]:
        """Return what is typed in a panel's fields. An invalid one gets its error instead."""
        valid = {}
        for key, text in panel.typed(self.workspace).items():
            with self.errors_at(panel.field(key)):
                check_alone(panel, key, text)
                valid[key] = text
        return valid

    def cached(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return what `make` gave for this page or the last, unless a file that it read differs."""
        folder, kept = self.folder, self.cache.get(key) or self._earlier.get(key)
        if kept is None or any(folder.files.get(path) != data for path, data in kept[1].items()):
            folder.was_read = {}
            kept = make(), {**folder.was_read}
        self.cache[key] = kept
        made: T = kept[0]
        return made

    def run(
        self, command: str, table: Mapping[str, Any], calibration: Calibration | None = None
    ) -> Outcome:
        """Return the outcome of one table, which is run only if it or its inputs have changed."""
        key = command, json.dumps(table), calibration
        outcome, written = self.cached(key, lambda: self._run_anew(command, table, calibration))
        self._written |= written
        return outcome

    def _run_anew(
        self, command: str, table: Mapping[str, Any], calibration: Calibration | None
    ) -> tuple[Outcome, dict[str, bytes]]:
        """Run one table, and return its outcome and the files that it wrote, by their names."""
        steps = [_step(command, table)]
        # A report tries its check standards itself, and must do so before they flag anything.
        if self.checks and "check" in table:
            steps.insert(0, _step("verify", self.checks.table))
            calibration = self.checks.calibration
        position = len(steps) - 1
        # What the check standards show goes into the saved calibration too.
        if self.checks and command == "fit":
            steps.append(_step("verify", self.checks.table))
        outcome = run_job(Job(tuple(steps)), JobState(calibration))[position]
        names = [table[key] for key in OUTPUT_KEYS if key in table]
        for name in names:  # A step may read back what it wrote.
            self.folder.was_read.pop(name, None)
        return outcome, {name: self.folder.files.pop(name) for name in names}

    def add(
        self, command: str, table: Mapping[str, Any], calibration: Calibration | None, **labels: str
    ) -> None:
        """Add a table to the job, and offer its outputs. `labels` describes each, by its key."""
        self.tables.setdefault(command, []).append(table)

        def contents(name: str) -> bytes:
            # Nothing of a download is kept, since a lot's budgets take hundreds of megabytes.
            return self._written.get(name) or self._run_anew(command, table, calibration)[1][name]

        for key, label in labels.items():
            self._downloads[table[key]] = Download(label, partial(contents, table[key]))

    def write_again(self, *names: str) -> None:
        """Have these outputs made anew when they are downloaded."""
        self._written = {name: data for name, data in self._written.items() if name not in names}

    def add_typed_file(self, path: str, label: str, document: Mapping[str, Any]) -> str:
        """Write a TOML file that the job needs, offer it, and return its path."""
        self.folder.files[path] = toml_text(document).encode()
        self.typed_files.append(path)
        self.offer_input(path, label)
        return path

    def offer_input(self, path: str, label: str) -> None:
        """Offer a file of the folder as a download, whether or not the job is finished."""
        download = Download(label, lambda: self.folder.files[path], is_input=True)
        self._downloads[path.rpartition("/")[2]] = download

    def about_option(self) -> dict[str, str]:
        """Return the option that gives a document its head and its logo, if there is either."""
        typed = {key: text for key, text in head_of(self.workspace).items() if text}
        if logos := self.workspace.of("logo"):
            typed["logo"] = logos[0].path
        return {"about": self.add_typed_file("about.toml", "The head", typed)} if typed else {}

    def mark_as_shown(self, *kinds: Wording) -> None:
        """Keep notes of these kinds from being listed, since a card or a field says the same."""
        self._shown |= set(kinds)

    def with_findings(
        self,
        result: StageResult,
        notes: Sequence[Finding],
        remarks: Sequence[Remark],
        may_refit: bool = False,
    ) -> StageResult:
        """Return a stage's result with its findings, laid out much as the command line prints them.

        The box gets a line for each warning, one for what is assumed, and the next step. Its fold
        gets the details and the other remedies. No remedy is given twice, and no note that the page
        has shown further up. `may_refit` is as for `next_step`.
        """
        labelled = [(label, as_finding(text)) for label, text in remarks]
        step = next_step([*notes, *(one for _, one in labelled)], may_refit)
        new = [note for note in dict.fromkeys(notes) if not {note, note.kind} & self._shown]
        self._shown |= set(new)
        given = [step] if step else []

        def without_repeats(one: Finding) -> Finding:
            """Return the finding less the remedies that are given already."""
            # The next step may join the remedies of several findings.
            remedies = [own for own in one.remedies if not any(own in said for said in given)]
            given.extend(remedies)
            return finding(one.headline, remedies, one.severity, id=one.id)

        lines, details = [*result.lines], [*result.details]
        warnings = [("Warning", one) for one in new if one.severity >= Severity.incomplete]
        for label, one in [*warnings, *labelled]:
            rest = without_repeats(one)
            if one.kind in LABELS:
                details.append((label, rest))
            elif one.severity is Severity.note:
                lines.append((label, rest))
            else:
                lines.append((label, finding(one.headline, id=one.id)))
                details += [(label, rest)] if rest.remedies else []
        if unmeasured := unmeasured_line(one for _, one in labelled):
            lines.append(("", unmeasured))
        plain = [without_repeats(one) for one in new if one.severity < Severity.incomplete]
        details += [("Note", one) for one in plain if one.severity is Severity.detail]
        below = [one for one in plain if one.severity is not Severity.detail]
        return result._replace(lines=lines, details=details, next_step=step, notes=below)
