"""Everything that the user has given: a purpose, files, and the text of the fields.

The page is a function of the workspace alone, so saving the workspace saves the page. Text is kept
as it was typed, whether or not it is valid.
"""

import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import NamedTuple

from bilinear.base.errors import InputError, printable

MOST_BYTES = 200_000_000
"""Of all files together. Reading takes about ten times their size in memory."""
TOO_LARGE = f"The files are above the limit of {MOST_BYTES // 10**6} MB. Use the command line."
READING_ROLES = ("standards", "checks", "devices")
SINGLE_ROLES = ("calibration", "later", "sheet", "logo")
"""The roles that hold one file, so that a new one takes the old one's place."""


class Purpose(NamedTuple):
    """One of the things that a user may have come for."""

    title: str
    description: str
    roles: tuple[str, ...]
    """The places that it has for files, each a folder of the job. All else rests on the first."""


PURPOSES = {
    "correct": Purpose(
        "Calibrate and correct",
        "From readings of standards to corrected devices, with a report and a certificate.",
        ("standards", "kit", "certificates", "sheet", "calibration", "checks", "devices", "logo"),
    ),
    "meter": Purpose(
        "Check a meter",
        "Judge a meter against its data sheet, and issue its certificate.",
        ("standards", "kit", "certificates", "sheet", "logo"),
    ),
    "compare": Purpose(
        "Compare two calibrations",
        "Find what has moved between two saved calibrations of one meter and fixture.",
        ("calibration", "later"),
    ),
    "component": Purpose(
        "Fit a component",
        "Turn a part's sweep into R, L and C. It needs no calibration.",
        ("devices", "sheet", "logo"),
    ),
}
ROLES = tuple(dict.fromkeys(role for one in PURPOSES.values() for role in one.roles))


@dataclass
class Upload:
    """A file, and what the user has said about it.

    The keys of `settings` are stored in job.zip, so they never change:

    name
        The standard in the file, or the one whose certificate the file is.
    pair, frequency, columns, sheet
        The options for reading it.
    dropped-as
        The name that it came with, if another file already had that.
    modified
        The file's own date, for a calibration.
    set-aside
        Why a saved job had set it aside.
    fit-exclude, meter-exclude
        Its standard is left out, whatever that is named.
    example, typed, picks, repeat
        It came with an example; it holds typed readings; its column picker is open; the user has
        yet to say whether it replaces a file of the same name.
    """

    number: int
    role: str
    name: str
    data: bytes = field(repr=False)
    settings: dict[str, str] = field(default_factory=dict)
    follows: int | None = None
    """The number of the file whose options for reading it has copied, and goes on copying."""

    def __getitem__(self, key: str) -> str:
        return self.settings.get(key, "").strip()

    def __setitem__(self, key: str, text: str) -> None:
        _put(self.settings, key, text)

    @property
    def path(self) -> str:
        """Where it lies in the job's folder."""
        return f"{self.role}/{self.name}"

    @property
    def original_name(self) -> str:
        """The name that it was dropped with, before any number was added to keep it apart."""
        return self["dropped-as"] or self.name

    @property
    def is_kit(self) -> bool:
        return self.role == "kit" and self.name.lower().endswith(".toml")

    def field(self, key: str) -> str:
        """Return the name that one of its settings has on the page."""
        return f"file-{self.number}-{key}"


@dataclass
class Workspace:
    """One job, as far as the user has got with it."""

    purpose: str = ""
    uploads: list[Upload] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    """The text of each field that is not blank. Its name is stored in job.zip."""
    example: dict[str, str] = field(default_factory=dict)
    """The text that an example put in the fields, so that it can be taken out again."""
    is_asked: bool = False
    """The user has asked for the result. From then on, every change brings it up to date."""
    removed: list[Upload] = field(default_factory=list)
    """Files that can be brought back. They are not saved, as they may be another customer's."""
    numbers: Iterator[int] = field(default_factory=itertools.count, compare=False)

    def copy(self) -> "Workspace":
        """Return a copy that can be edited without changing this one."""
        uploads, removed = (
            [replace(one, settings={**one.settings}) for one in each]
            for each in (self.uploads, self.removed)
        )
        return replace(self, uploads=uploads, removed=removed, fields={**self.fields})

    def emptied(self, purpose: str) -> "Workspace":
        """Return a new workspace. Its files get new numbers, which no older tab's fields reach."""
        return Workspace(purpose, numbers=self.numbers)

    @property
    def is_empty(self) -> bool:
        return not (self.uploads or self.fields)

    def text(self, name: str) -> str:
        """Return what is typed in a field."""
        return self.fields.get(name, "").strip()

    def fill(self, texts: dict[str, str]) -> None:
        """Set the text of these fields."""
        for name, text in texts.items():
            _put(self.fields, name, text)

    def of(self, role: str) -> list[Upload]:
        """Return the files in a role, in the order in which they came."""
        return [upload for upload in self.uploads if upload.role == role]

    def numbered(self, number: str | int | None) -> Upload | None:
        """Return the file that has this number, or None if it is no longer there."""
        return next((one for one in self.uploads if str(one.number) == str(number)), None)

    def namesakes(self, upload: Upload) -> list[Upload]:
        """Return the earlier files in its role that came with the same name."""
        name = upload.original_name.casefold()
        earlier = (one for one in self.of(upload.role) if one.number < upload.number)
        return [one for one in earlier if one.original_name.casefold() == name]

    def add(self, role: str, path: str, data: bytes, **settings: str) -> Upload:
        """Add a file and return it, or return the same file if it is there already."""
        size = len(data) + sum(len(upload.data) for upload in self.uploads)
        if size > MOST_BYTES:
            raise InputError(TOO_LARGE, id="page.too_large")
        while size + sum(len(upload.data) for upload in self.removed) > MOST_BYTES:
            del self.removed[0]
        upload = Upload(next(self.numbers), role, safe_name(path), data, settings)
        for one in self.namesakes(upload):
            if one.data == data and settings.items() <= one.settings.items():
                return one
        return self._insert(upload)

    def _insert(self, upload: Upload) -> Upload:
        """Put a file among the others, under a free name, and remove any whose place it takes."""
        for one in self.of(upload.role):
            if _takes_the_place_of(upload, one):
                self.remove(one)
        if (free := _free_name(upload.name, self.of(upload.role))) != upload.name:
            upload["dropped-as"], upload.name = upload.original_name, free
        self.uploads = sorted([*self.uploads, upload], key=lambda one: one.number)
        return upload

    def remove(self, upload: Upload) -> None:
        """Take a file out of the job, and keep it so that it can be brought back."""
        self.uploads.remove(upload)
        self.removed.append(upload)

    def bring_back(self, number: str) -> None:
        """Return the removed file of this number to the job."""
        for upload in [one for one in self.removed if str(one.number) == number]:
            self.removed.remove(upload)
            self._insert(upload)

    def replace_contents(self, old: Upload, new: Upload) -> None:
        """Give a file the contents of a newer one. Its name and settings stay."""
        old.data, new.data = new.data, old.data
        old["example"] = old["set-aside"] = ""
        self.remove(new)

    @property
    def has_example(self) -> bool:
        return bool(self.example) or any(one["example"] for one in self.uploads)

    def end_example(self) -> None:
        """Take out the example's files, and its text wherever the user has not changed that."""
        self.uploads, self.removed = (
            [one for one in each if not one["example"]] for each in (self.uploads, self.removed)
        )
        self.fields = {k: text for k, text in self.fields.items() if self.example.get(k) != text}
        self.example, self.is_asked = {}, False


def safe_name(path: str) -> str:
    """Return a file's name in a form that no system would take for a path when it is unpacked."""
    name = re.sub(r'[<>:"|?*\\]', "_", printable(re.split(r"[/\\]", path)[-1]))
    return name.strip(". ") or "file"


def _put(texts: dict[str, str], key: str, text: str) -> None:
    """Set a key's text. A blank one is deleted, so that equal workspaces compare equal."""
    if text:
        texts[key] = text
    else:
        texts.pop(key, None)


def _takes_the_place_of(new: Upload, old: Upload) -> bool:
    """Return whether two files of one role cannot both be there."""
    if new.role == "kit":
        return (new.is_kit and old.is_kit) or new.name.casefold() == old.name.casefold()
    if new.role == "certificates":
        return new["name"] == old["name"]
    return new.role in SINGLE_ROLES


def _free_name(name: str, others: Collection[Upload]) -> str:
    """Return the name, or 'name (2).csv' and so on if another file has it in any letter case."""
    path, taken = PurePath(name), {one.name.casefold() for one in others}
    numbered = (f"{path.stem} ({n}){path.suffix}" for n in itertools.count(2))
    return next(one for one in itertools.chain([name], numbered) if one.casefold() not in taken)
