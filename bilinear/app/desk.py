"""What the steps of one page share: the files, the job so far, and what is to be shown."""

import json
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from bilinear.api.calibration import Calibration
from bilinear.app.panels import Panel, check_alone, head_of
from bilinear.app.workspace import Workspace
from bilinear.base.errors import InputError
from bilinear.base.findings import Finding
from bilinear.io.files import MemoryFolder, toml_text
from bilinear.jobs.job import JOB_VERSION, Job, checked_step
from bilinear.jobs.running import Bench, Outcome, Remark, run_job
from bilinear.measurements.notes import Read
from bilinear.presentation.documents.sections import Section

T = TypeVar("T")
Memory = dict[Hashable, tuple[Any, dict[str, bytes]]]
"""Each thing that was made, with the files that were read to make it."""


class Answer(NamedTuple):
    """A step's outcome, with its verdict first."""

    level: str
    """Of "good", "caution" and "bad"."""
    headline: str
    details: Sequence[Remark] = ()
    blocks: Sequence[Any] = ()
    notes: Sequence[Finding] = ()


class Download(NamedTuple):
    label: str
    contents: Callable[[], bytes]
    is_input: bool = False


class Desk:
    def __init__(self, workspace: Workspace, earlier: Memory) -> None:
        self.workspace, self._earlier = workspace, earlier
        self.memory: Memory = {}
        self.folder = MemoryFolder({one.path: one.data for one in workspace.uploads}, "kit")
        self.job: dict[str, Any] = {"version": JOB_VERSION}
        """As its file has it, with a list of tables for each command."""
        self.typed_files: list[str] = []
        self.errors: dict[str, Finding] = {}
        """By the name of the field or the step that caused each."""
        self.downloads: dict[str, Download] = {}
        self.folds: dict[str, Callable[[], Section]] = {}
        self.sketches: dict[str, Callable[[], bytes]] = {}
        """These three are made only when they are asked for."""
        self._said: set[Hashable] = set()

    @contextmanager
    def errors_at(self, place: str) -> Iterator[None]:
        """Bad input ends the block, and is shown there."""
        try:
            yield
        except InputError as error:
            self.errors[place] = error.finding

    def is_sound(self, panel: Panel) -> bool:
        """Whether each of its fields is. Those that are not get their errors."""
        for key, text in panel.typed(self.workspace).items():
            with self.errors_at(panel.field(key)):
                check_alone(key, text)
        return not any(panel.field(key) in self.errors for key in panel.options)

    def require_sound(self, panel: Panel) -> None:
        if not self.is_sound(panel):
            raise InputError("Put the marked fields right first.")

    def remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gave for this page or the one before, unless a file that it read differs."""
        folder, kept = self.folder, self.memory.get(key) or self._earlier.get(key)
        if kept is None or any(folder.files.get(path) != data for path, data in kept[1].items()):
            folder.was_read = {}
            kept = make(), {**folder.was_read}
        self.memory[key] = kept
        made: T = kept[0]
        return made

    def run(
        self, command: str, table: Mapping[str, Any], calibration: Calibration | None = None
    ) -> Outcome:
        """One table of a job. Its output, if it has one, is then in the folder."""

        def outcome_and_output() -> tuple[Outcome, dict[str, bytes]]:
            options = {key: value for key, value in table.items() if key != "files"}
            step = checked_step(command, table["files"], options)
            (outcome,) = run_job(Job((step,)), Bench(calibration))
            names = [table[key] for key in ("output", "summary") if key in table]
            for name in names:  # a step may read back what it wrote
                self.folder.was_read.pop(name, None)
            return outcome, {name: self.folder.files[name] for name in names}

        key = command, json.dumps(table), calibration
        outcome, written = self.remembered(key, outcome_and_output)
        self.folder.files |= written
        return outcome

    def offer(
        self,
        command: str,
        table: Mapping[str, Any],
        calibration: Calibration | None,
        **labels: str,
    ) -> None:
        """Add a table to the job. `labels` says what each of its outputs is, by the key."""
        self.job.setdefault(command, []).append(table)

        def download(label: str, name: str) -> Download:
            def contents() -> bytes:
                self.run(command, table, calibration)
                return self.folder.files[name]

            return Download(label, contents)

        self.downloads |= {table[key]: download(label, table[key]) for key, label in labels.items()}

    def typed_file(self, path: str, label: str, document: Mapping[str, Any]) -> str:
        self.folder.files[path] = toml_text(document).encode()
        self.typed_files.append(path)
        self.offer_as_it_is(path, label)
        return path

    def about_option(self) -> dict[str, str]:
        typed = {key: text for key, text in head_of(self.workspace).items() if text}
        return {"about": self.typed_file("about.toml", "The head", typed)} if typed else {}

    def offer_as_it_is(self, path: str, label: str) -> None:
        self.downloads[path.rpartition("/")[2]] = Download(
            label, lambda: self.folder.files[path], True
        )

    def on_a_card(self, notes: Iterable[Finding]) -> None:
        """A command joins such notes over its files, so they are known by their kind."""
        self._said |= {one.kind for one in notes if isinstance(one.kind, Read)}
        self._said |= set(notes)

    def unsaid(self, notes: Iterable[Finding]) -> list[Finding]:
        """Those that the page has not given above."""
        new = [n for n in dict.fromkeys(notes) if not {n, n.kind} & self._said]
        self._said |= set(new)
        return new
