"""The one workspace that all tabs share, and a request's changes to it: fields, files, action."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from urllib.parse import unquote

from bilinear.app.archive import unpacked
from bilinear.app.cards import Card, with_picks
from bilinear.app.dropping import FileKind, kind_of, place
from bilinear.app.page import Page
from bilinear.app.panels import FILE_KEYS
from bilinear.app.restoring import example, restored
from bilinear.app.typed_kit import Certificate, named_in
from bilinear.app.workspace import PURPOSES, Upload, Workspace
from bilinear.base.errors import InputError, listing
from bilinear.io.standard_sweeps import standard_named
from bilinear.measurements.pairs import pair_named


class Session:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        """Matplotlib is not safe in threads, so requests take turns."""
        self.page, self.revision = Page(Workspace()), 0
        self.earlier: Workspace | None = None
        """The job that the present one has replaced."""

    def apply(
        self,
        fields: Mapping[str, str],
        files: Mapping[str, Sequence[tuple[str, bytes]]],
        action: str,
    ) -> list[str]:
        """Gives the notices. If it raises, nothing has changed."""
        before = self.page.workspace
        editing = Editing(before, self.page.cards)
        self.page.within(lambda: editing.set_fields(fields))
        for role, dropped in files.items():
            editing.drop(role, dropped)
        editing.act(action)
        is_undone = action == "undo" and self.earlier is not None
        workspace = self.earlier if is_undone and self.earlier else editing.workspace
        if workspace != before:
            self.page, self.revision = Page(workspace, self.page), self.revision + 1
        if is_undone or editing.is_replaced:
            self.earlier = None if is_undone else before
        return editing.notices


class Editing:
    def __init__(self, workspace: Workspace, cards: Sequence[Card]) -> None:
        """It works on a copy. `cards` are those of the page that was shown."""
        self.workspace, self._cards = workspace.copy(), {str(c.upload.number): c for c in cards}
        self.notices: list[str] = []
        self.is_replaced = False
        """Whether the workspace is another job's, so that the user may want the old one back."""

    @contextmanager
    def _noticing(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.notices.append(error.finding)

    def set_fields(self, changes: Mapping[str, str]) -> None:
        """Those that act on others come last, so that they meet the others' new text."""
        picks: dict[str, dict[tuple[str, str], str]] = {}
        pairs, names = {}, {}
        for field, text in changes.items():
            match field.split("-"):
                case ["pick", number, column, key]:
                    picks.setdefault(number, {})[column, key] = text
                case ["file", number, "name"]:
                    names[number] = text.strip()
                case ["file", number, "text"] if upload := self.workspace.numbered(number):
                    edited = replace(upload, data=text.replace("\r\n", "\n").encode())
                    self.workspace.change(upload, edited)
                case ["certificate", *_, "pair"] if named := named_in(field):
                    pairs[named[0]] = text
                case _:
                    self.workspace.fields[field] = text.replace("\r\n", "\n")
        for number in picks.keys() & self._cards.keys():
            with self._noticing():
                self._pick(self._cards[number], picks[number])
        for name, pair in pairs.items():
            with self._noticing():
                self._change_pair(name, pair)
        for number in names.keys() & self._cards.keys():
            self._rename(self._cards[number], names[number])

    def _pick(self, card: Card, changes: Mapping[tuple[str, str], str]) -> None:
        field = card.upload.field("columns")
        before = self.workspace.text(field) or card.inherited.get("columns", "")
        self.workspace.fields[field] = with_picks(before, card.first_rows.header, changes)

    def _change_pair(self, name: str, pair: str) -> None:
        changed, lost = Certificate.of(self.workspace, name).in_pair(pair_named(pair))
        self.workspace.fields |= changed.fields
        if lost:
            self.notices.append(f"'{name}': {pair} has no place for {listing(lost)}. Type it anew.")

    def _rename(self, card: Card, typed: str) -> None:
        """A certificate follows its standard's only file to a name that is new."""
        self.workspace.fields[card.upload.field("name")] = typed
        old, new = card.standards, standard_named(typed, None) or typed
        others = {n for one in self._cards.values() if one is not card for n in one.standards}
        if len(old) == 1 and new not in ("", "short", "open") and not {*old, new} & others:
            self._move_certificate(old[0], new)

    def _move_certificate(self, old: str, new: str) -> None:
        source = Certificate.of(self.workspace, old)
        if not source.is_blank and Certificate.of(self.workspace, new).is_blank:
            self._forget_certificate(old)
            self.workspace.fields |= source._replace(name=new).fields

    def _forget_certificate(self, name: str) -> None:
        self.workspace.fields |= dict.fromkeys(Certificate.of(self.workspace, name).fields, "")

    def drop(self, role: str, files: Sequence[tuple[str, bytes]]) -> None:
        """A job takes the files that are dropped with it as its own."""
        if any(kind_of(*file) is FileKind.job for file in files):
            with self._noticing():
                self._restore("The files", dict(files))
            return
        for name, data in files:
            with self._noticing():
                if (contents := unpacked(name, data)) is not None:
                    self._restore(name, contents)
                else:
                    self.notices += place(self.workspace, role, name, data)

    def _restore(self, name: str, files: Mapping[str, bytes]) -> None:
        jobs = [path for path, data in files.items() if kind_of(path, data) is FileKind.job]
        if len(jobs) != 1:
            raise InputError(
                f"{name}: There {'are several jobs' if jobs else 'is no job'} in it.",
                "Drop one job with its files, or the files alone.",
            )
        workspace, left = restored(self.workspace, jobs[0], files)
        self._replace(workspace)
        self.notices.append("The job is restored.")
        if left:
            self.notices.append(f"The page has no place for these, and leaves them out: {left}.")

    def _replace(self, workspace: Workspace) -> None:
        self.is_replaced |= bool(self.workspace.uploads)
        self.workspace = workspace

    def act(self, action: str) -> None:
        """Its words are parted by colons, and percent-encoded where they are the user's."""
        workspace = self.workspace
        match list(map(unquote, action.split(":"))):
            case ["purpose", purpose] if purpose in PURPOSES and purpose != workspace.purpose:
                workspace.purpose, workspace.is_asked = purpose, False
            case ["ask"]:
                workspace.is_asked = True
            case ["example"]:
                self._replace(example(workspace))
            case ["clear"]:
                self._replace(workspace.emptied(workspace.purpose))
            case ["set", field, text]:
                workspace.fields[field] = text
            case ["bring-back", number]:
                workspace.bring_back(number)
            case ["give-certificate", old, new]:
                self._move_certificate(old, new)
            case ["forget-certificate", name]:
                self._forget_certificate(name)
            case ["read-like", model, *numbers] if source := workspace.numbered(model):
                for upload in filter(None, map(workspace.numbered, numbers)):
                    own = {
                        upload.field(key): workspace.text(source.field(key)) for key in FILE_KEYS
                    }
                    workspace.fields |= own
            case [verb, number] if subject := workspace.numbered(number):
                self._act_on(subject, verb)

    def _act_on(self, upload: Upload, verb: str) -> None:
        if verb == "remove":
            self.workspace.remove(upload)
        elif verb == "replace":
            self.workspace.replace_namesake(upload)
        elif verb == "keep-both":
            self.workspace.change(upload, replace(upload, namesake=None))
        elif verb == "read-unaided":
            self.workspace.fields |= {upload.field(key): "" for key in FILE_KEYS}
