"""The one workspace that all tabs share, and what a request changes in it.

A request may carry fields, files and the action of a button. Nothing that it does destroys work:
a job that gives way to another is kept, and a removed file can be brought back.
"""

import dataclasses
import posixpath
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from enum import Enum, auto
from functools import cached_property
from urllib.parse import unquote

from bilinear.app import typed_grid
from bilinear.app.archive import WORKSPACE_FILE, opened, unpacked
from bilinear.app.cards import FileCard
from bilinear.app.page import Page
from bilinear.app.panels import FILE_KEYS, FIT, METER
from bilinear.app.restoring import OpenedJob, example, read_head
from bilinear.app.typed_kit import TypedCertificate, named_in
from bilinear.app.workspace import (
    MOST_BYTES,
    PURPOSES,
    READING_ROLES,
    SINGLE_ROLES,
    Upload,
    Workspace,
    safe_name,
)
from bilinear.base.errors import InputError, listing
from bilinear.base.findings import Finding, finding
from bilinear.io.calibration_file import is_calibration
from bilinear.io.files import MemoryFolder, only_in, read_toml
from bilinear.io.standard_sweeps import THRU, standard_named
from bilinear.jobs.commands import COMMANDS, GROUPS
from bilinear.jobs.job import TOP_KEYS
from bilinear.measurements.pairs import pair_named
from bilinear.presentation.documents.certificate import image_type

_MOST_OTHER_JOBS = 10
"""A longer list would be of no help in finding one."""


class FileKind(Enum):
    """What a dropped file is, so that a kit, a calibration or a job finds its place anywhere."""

    job = auto()
    kit = auto()
    head = auto()
    calibration = auto()
    document = auto()
    """A PDF or a report, which is for people and is not read."""
    other = auto()


@dataclasses.dataclass(frozen=True)
class DroppedFile:
    """A file as the browser has sent it."""

    path: str
    """With its folders, if a folder was dropped."""
    data: bytes = dataclasses.field(repr=False)
    modified: str = ""
    """Its date and time as the browser gives them, in a form that sorts."""

    @cached_property
    def kind(self) -> FileKind:
        """What its name and its contents show it to be."""
        if self.path.lower().endswith(".toml"):
            return _kind_of_toml(self.path, self.data)
        if self.data[:100].lstrip().lower().startswith((b"%pdf", b"<!doctype html")):
            return FileKind.document
        with suppress(InputError), only_in(MemoryFolder({"file": self.data})):
            if is_calibration("file"):
                return FileKind.calibration
        return FileKind.other


def _kind_of_toml(path: str, data: bytes) -> FileKind:
    """Return its kind. One that cannot be read is taken for a kit, which the page can mend."""
    with suppress(InputError):
        document = read_toml(data, path)[0]
        has_command = any(isinstance(document.get(k), Mapping | list) for k in (*COMMANDS, *GROUPS))
        if has_command or (document and document.keys() <= {*TOP_KEYS}):
            return FileKind.job
        if document and not any(isinstance(value, Mapping) for value in document.values()):
            return FileKind.head
    return FileKind.kit


class Session:
    """The state of the running program.

    Attributes
    ----------
    revision
        Counts the changes, so that a tab can tell that another has made one.
    other_jobs
        The jobs that have given way to the present one, the latest first.
    offered
        By its file's name, each job that was dropped and waits for the user's answer.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        """Matplotlib is not safe in threads, so requests take turns."""
        self.page, self.revision = Page(Workspace()), 0
        self.other_jobs: list[Workspace] = []
        self.offered: dict[str, OpenedJob] = {}

    def apply(
        self, fields: Mapping[str, str], files: Mapping[str, Sequence[DroppedFile]], action: str
    ) -> list[Finding]:
        """Carry out a request and return its notices. If it raises, nothing has changed."""
        editor = Editor(self)
        self.page.within(lambda: editor.set_fields(fields))
        for place, dropped in files.items():
            editor.drop(place, dropped)
        with editor.noticing():
            editor.act(action)
        if editor.workspace != self.page.workspace:
            self.page, self.revision = Page(editor.workspace, self.page), self.revision + 1
        self.other_jobs, self.offered = editor.other_jobs[:_MOST_OTHER_JOBS], editor.offered
        while self.other_jobs[1:] and _size(self.other_jobs) > MOST_BYTES:
            self.other_jobs.pop()
        return editor.notices


def _size(workspaces: list[Workspace]) -> int:
    """Return the bytes that these workspaces' files take, the removed ones included."""
    return sum(len(one.data) for each in workspaces for one in (*each.uploads, *each.removed))


class Editor:
    """Makes one request's changes, on a copy of the session's state."""

    def __init__(self, session: Session) -> None:
        self.workspace = session.page.workspace.copy()
        self.other_jobs, self.offered = [*session.other_jobs], {**session.offered}
        self.notices: list[Finding] = []
        self._cards = {card.number: card for card in session.page.cards}

    @contextmanager
    def noticing(self) -> Iterator[None]:
        """End the block at bad input, and make a notice of the error."""
        try:
            yield
        except InputError as error:
            self.notices.append(error.finding)

    def _tell(self, id: str, words: str) -> None:
        self.notices.append(finding(words, id=id))

    # Fields.

    def set_fields(self, changes: Mapping[str, str]) -> None:
        """Set fields by their names on the page."""
        picks: dict[str, dict[tuple[str, str], str]] = {}
        # A new pair or name acts on other fields, so it comes last and meets their new text.
        for field in sorted(changes, key=lambda one: one.endswith(("-pair", "-name"))):
            text = changes[field].replace("\r\n", "\n")
            with self.noticing():
                match field.split("-", 2):
                    case ["pick", number, which]:
                        column, _, kind = which.partition("-")
                        picks.setdefault(number, {})[column, kind] = text
                    case ["file", number, key]:
                        if upload := self.workspace.numbered(number):
                            self._set_file_field(upload, key, text)
                    case ["certificate", *_] if named := named_in(field):
                        self._set_certificate_field(*named, text)
                    case [panel, "exclude", name]:
                        self.workspace.fill({field: text})
                        for upload in self._files_of(unquote(name)):
                            upload[f"{panel}-exclude"] = ""
                    case _:
                        self.workspace.fill({field: text})
        for number, own in picks.items():
            if (upload := self.workspace.numbered(number)) and upload.number in self._cards:
                self._set_options(upload, {"columns": self._cards[upload.number].with_picks(own)})

    def _set_file_field(self, upload: Upload, key: str, text: str) -> None:
        """Set a field of a file: a cell of its grid, its text, or one of its settings."""
        if cell := re.fullmatch(r"(cell|paste)-(\d+)-(\d+)", key):
            edit = typed_grid.paste if cell[1] == "paste" else self._set_cell
            edit(upload, int(cell[2]), int(cell[3]), text)
        elif key == "text":
            upload.data = text.encode()
        elif key in FILE_KEYS:
            self._set_options(upload, {key: text})
        else:
            if key == "name" and (card := self._cards.get(upload.number)):
                self._follow_rename(card, text.strip())
            upload[key] = text

    def _set_options(self, upload: Upload, options: Mapping[str, str]) -> None:
        """Give a file options of its own for reading, and pass them to the files that follow it."""
        upload.follows, upload["picks"] = None, "yes"
        for key, text in options.items():
            upload[key] = text
        self._read_like(
            upload, [one for one in self.workspace.uploads if one.follows == upload.number]
        )

    def _read_like(self, model: Upload, uploads: Sequence[Upload]) -> None:
        """Give files a model's options for reading, now and whenever those are corrected."""
        leader = self.workspace.numbered(model.follows) or model
        numbers = {one.number for one in uploads}
        for upload in self.workspace.uploads:
            if upload is not leader and {upload.number, upload.follows} & numbers:
                upload.follows = leader.number
                for key in FILE_KEYS:
                    upload[key] = model[key]

    def _set_cell(self, grid: Upload, row: int, column: int, text: str) -> None:
        """Set one cell of a grid. A standard that is renamed there stays left out if it was."""
        old = typed_grid.name_in(grid, row)
        typed_grid.set_cells(grid, row, column, [[text]])
        if old and (new := typed_grid.name_in(grid, row)):
            for panel in (FIT, METER):
                if self.workspace.text(panel.leave_out_field(old)):
                    self.workspace.fill({panel.leave_out_field(new): "yes"})

    def _set_certificate_field(self, name: str, key: str, text: str) -> None:
        """Set a field of a certificate. A pair or a printed value also changes other fields."""
        certificate = TypedCertificate.of(self.workspace, name)
        if key == "pair":
            changed, lost = certificate.in_pair(pair_named(text))
            self.workspace.fill(changed.fields)
            if lost:
                words = f"'{name}': This pair has no place for {listing(lost)}. Type it anew."
                self._tell("page.uncertainty_lost", words)
        elif key.startswith("value"):
            changed = certificate.with_printed_value(key, text)
            # A pair that was never chosen stays open, to follow a change of the standard's name.
            chosen = {"pair": changed.pair.name} if changed.pair != certificate.pair else {}
            typed = {**changed.typed, **chosen}
            self.workspace.fill({certificate.field(one): words for one, words in typed.items()})
        else:
            self.workspace.fill({certificate.field(key): text})

    def _files_of(self, standard: str) -> list[Upload]:
        """Return the files that held readings of a standard, on the page that was shown."""
        cards = (card for card in self._cards.values() if standard in card.standards)
        return list(filter(None, (self.workspace.numbered(card.number) for card in cards)))

    def _follow_rename(self, card: FileCard, typed: str) -> None:
        """Keep a renamed standard left out if it was, and let its certificate follow it."""
        if len(card.standards) != 1:
            return
        (old,), new = card.standards, standard_named(typed, None) or typed
        files = self._files_of(old)
        whole = [one for one in files if self._cards[one.number].name or one.number == card.number]
        for panel in (FIT, METER):
            by_name, by_file = panel.leave_out_field(old), panel.field("exclude")
            if self.workspace.text(by_name) or any(one[by_file] for one in files):
                self.workspace.fill({by_name: "" if whole == files else "yes"})
                for upload in whole:
                    upload[by_file] = "yes"
        if len(files) == 1 and new not in ("", "short", "open", THRU) and not self._files_of(new):
            self._move_certificate(old, new)

    def _move_certificate(self, old: str, new: str) -> None:
        """Give a standard's certificate to another name, unless that has one of its own."""
        source = TypedCertificate.of(self.workspace, old)
        if not source.is_blank and TypedCertificate.of(self.workspace, new).is_blank:
            self.workspace.fill(dict.fromkeys(source.fields, "") | source._replace(name=new).fields)
            for table in self.workspace.of("certificates"):
                table["name"] = new if table["name"] == old else table["name"]

    def _forget_certificate(self, name: str) -> None:
        self.workspace.fill(dict.fromkeys(TypedCertificate.of(self.workspace, name).fields, ""))
        for table in [one for one in self.workspace.of("certificates") if one["name"] == name]:
            self.workspace.remove(table)

    # Files.

    def drop(self, place: str, files: Sequence[DroppedFile]) -> None:
        """Take files that were dropped together on a place: a role, "any" or "table:STANDARD".

        A job among them is opened at once only if nothing else would be put away. Otherwise the
        other files go into the present job, and the page asks.
        """
        jobs, loose = dict[str, OpenedJob](), list[DroppedFile]()
        for file in files:
            with self.noticing():
                contents = unpacked(file.path, file.data)
                inside = [DroppedFile(path, data) for path, data in (contents or {}).items()]
                if contents is None:
                    loose.append(file)
                elif job := self._job_among(inside):
                    jobs[safe_name(file.path)] = _noting_unused(job)
                else:
                    loose += inside
        with self.noticing():
            if job := self._job_among(loose):
                if not job.unused or place == "any":
                    job, loose = _noting_unused(job), []
                jobs["The job file"] = job
        self._place_all(place, [one for one in loose if not _belongs_to_a_job(one)])
        if len(jobs) == 1 and self.workspace.is_empty:
            self._open(*jobs.values())
        else:
            self.offered |= jobs

    def _job_among(self, files: Sequence[DroppedFile]) -> OpenedJob | None:
        """Return the job that one of the files describes, or None if none does."""
        paths = [file.path for file in files if file.kind is FileKind.job]
        if len(paths) > 1:
            words = f"There are several jobs: {listing(paths)}. Drop one with its files."
            raise InputError(words, id="page.several_jobs")
        contents = {file.path: file.data for file in files}
        return opened(self.workspace, paths[0], contents) if paths else None

    def _open(self, job: OpenedJob) -> None:
        self._switch_to(job.workspace)
        self._tell("page.restored", "The job is restored.")
        self.notices += job.notices

    def _place_all(self, place: str, files: Sequence[DroppedFile]) -> None:
        """Put files that were dropped together in their roles."""
        # An image may as well be a meter's screenshot, so it is a logo only if a head names it.
        for logo in _named_logos(files):
            with self.noticing():
                self._place("logo", logo)
            files = [file for file in files if file is not logo]
        saved = [file for file in files if file.kind is FileKind.calibration]
        if len(saved) == 2 and self.workspace.purpose in ("", "compare"):
            self.workspace.purpose = "compare"
            by_date = sorted(saved, key=lambda file: file.modified)
            for role, file in zip(PURPOSES["compare"].roles, by_date, strict=True):
                with self.noticing():
                    self._place(role, file)
            self._tell("page.ordered", "The file with the older date is taken as the earlier one.")
            files = [file for file in files if file not in saved]
        before, added = {one.number for one in self.workspace.uploads}, list[Upload]()
        for file in files:
            with self.noticing():
                added += filter(None, [self._place(place, file)])
        for upload in added:
            # Files of one name that are dropped together are repeats, and replace nothing.
            is_new = upload.number not in before and upload.role in READING_ROLES
            if is_new and any(one.number in before for one in self.workspace.namesakes(upload)):
                upload["repeat"] = "yes"
        if replaced := [one.name for one in added if one not in self.workspace.uploads]:
            self._tell("page.one_file", f"Only one such file is used, and not {listing(replaced)}.")

    def _place(self, place: str, file: DroppedFile) -> Upload | None:
        """Put a file in its role, and say so if that is not where it was dropped."""
        name, kind = safe_name(file.path), file.kind
        role, _, standard = place.replace("table:", "certificates:", 1).partition(":")
        if kind is FileKind.document:
            words = f"{name} is a document for people, and is not read. Type its figures in."
            raise InputError(words, id="page.document")
        if kind is FileKind.other and role == "any":
            words = f"{name} was not taken. Choose what you have come for, and drop it on its step."
            raise InputError(words, id="page.no_place_chosen")
        self.workspace.purpose = self.workspace.purpose or "correct"
        if kind is FileKind.head:
            fields, logo = read_head(name, file.data)
            self.workspace.fill(fields)
            self._tell("page.head", f"{name} is a document's head. It is under Take away.")
            if logo and not self.workspace.of("logo"):
                words = f"It names the logo {safe_name(logo)}. Drop that image under Take away."
                self._tell("page.logo_missing", words)
            return None
        is_moved = kind is not FileKind.other and role not in (kind.name, "later")
        role = kind.name if is_moved or kind is FileKind.kit else role
        if role not in PURPOSES[self.workspace.purpose].roles:
            words = f"{name} is used under “{PURPOSES['correct'].title}”, and not here."
            raise InputError(words, id="page.other_purpose")
        if role == "logo":
            image_type(name, file.data)
        settings = {"name": unquote(standard)} if role == "certificates" else {}
        if role in SINGLE_ROLES and file.modified:
            settings["modified"] = file.modified
        self._make_way_for(role)
        upload = self.workspace.add(role, name, file.data, **settings)
        upload["example"] = ""  # It may be a copy of one of the example's files.
        if is_moved:
            self._tell("page.moved", f"{name} is a {role}, and is used as that.")
        return upload

    def _make_way_for(self, role: str) -> None:
        """End an example once the user's own file takes the place of what it rests on."""
        basis = PURPOSES[self.workspace.purpose].roles[0]
        if role in (basis, "calibration") or not any(
            u["example"] for u in self.workspace.of(basis)
        ):
            self._end_example()

    def _end_example(self) -> None:
        """Take any example out of the job, and keep it as a job that one can go back to."""
        if self.workspace.has_example:
            self._switch_to(self.workspace.copy())
            self.workspace.end_example()
            self._tell("page.example_ended", "The example's files and entries are taken out.")

    # Buttons.

    def _switch_to(self, workspace: Workspace) -> None:
        """Make this the present job, and keep the one before so that the user can go back."""
        if not self.workspace.is_empty:
            self.other_jobs.insert(0, self.workspace)
        self.workspace = workspace

    def act(self, action: str) -> None:
        """Carry out a button's action: words between colons, each percent-encoded."""
        workspace = self.workspace
        match list(map(unquote, action.split(":"))):
            case ["purpose", purpose] if purpose in PURPOSES and purpose != workspace.purpose:
                self._end_example()
                self.workspace.purpose, self.workspace.is_asked = purpose, False
            case ["ask"]:
                workspace.is_asked = True
            case ["example"]:
                self._switch_to(example(workspace))
            case ["clear"]:
                self._switch_to(workspace.emptied(workspace.purpose))
            case ["back", at] if at in map(str, range(len(self.other_jobs))):
                self._switch_to(self.other_jobs.pop(int(at)))
            case ["open", name] if name in self.offered:
                self._open(self.offered.pop(name))
            case ["ignore", name]:
                self.offered.pop(name, None)
            case ["set", field, text]:
                self.set_fields({field: text})
            case ["type", role] if role in READING_ROLES and workspace.purpose:
                self._make_way_for(role)
                self.workspace.add(role, "typed.csv", typed_grid.new_grid(role), typed="yes")
            case ["swap"]:
                other = {"calibration": "later", "later": "calibration"}
                for upload in workspace.uploads:
                    upload.role = other.get(upload.role, upload.role)
            case ["bring-back", number]:
                workspace.bring_back(number)
            case ["give-certificate", old, new]:
                self._move_certificate(old, new)
            case ["forget-certificate", name]:
                self._forget_certificate(name)
            case [verb, *numbers] if numbers and all(map(workspace.numbered, numbers)):
                self._act_on(verb, *filter(None, map(workspace.numbered, numbers)))

    def _act_on(self, verb: str, upload: Upload, *others: Upload) -> None:
        """Carry out a button's action on a file."""
        match verb, others:
            case "remove", ():
                self.workspace.remove(upload)
            case "replace", (old,):
                self.workspace.replace_contents(old, upload)
            case "read-unaided", ():
                self._set_options(upload, dict.fromkeys(FILE_KEYS, ""))
            case "read-like", _:
                self._read_like(upload, others)
                upload["picks"] = ""


def _named_logos(files: Sequence[DroppedFile]) -> list[DroppedFile]:
    """Return those of the files that a document's head among them names as its logo."""
    names = set()
    for head in (file for file in files if file.kind is FileKind.head):
        with suppress(InputError):  # It is refused when it is placed.
            names.add(posixpath.basename(read_head(head.path, head.data)[1]))
    return [file for file in files if posixpath.basename(file.path) in names]


def _belongs_to_a_job(file: DroppedFile) -> bool:
    """Return whether it is a job's own description, and not one of its inputs."""
    return file.kind is FileKind.job or posixpath.basename(file.path) == WORKSPACE_FILE


def _noting_unused(job: OpenedJob) -> OpenedJob:
    """Return the job with a notice of the files that came with it and are no part of it."""
    if not job.unused:
        return job
    words = f"These files came with the job, and are no part of it: {listing(job.unused)}."
    return job._replace(notices=[*job.notices, finding(words, id="page.unused_files")])
