"""What the user has given: a purpose, files, and the text of the fields. It lives in memory."""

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
_ONE_FILE = ("calibration", "later", "sheet")
_OF_READINGS = ("standards", "checks", "devices")


class Purpose(NamedTuple):
    title: str
    description: str
    roles: tuple[str, ...]
    """The places that it has for files. Each is a folder of the job."""


PURPOSES = {
    "correct": Purpose(
        "Calibrate and correct",
        "From readings of standards to corrected devices, with a report and a certificate.",
        ("standards", "kit", "sheet", "calibration", "checks", "devices"),
    ),
    "meter": Purpose(
        "Check a meter",
        "Judge a meter against its data sheet, and issue its certificate.",
        ("standards", "kit", "sheet"),
    ),
    "compare": Purpose(
        "Compare two calibrations",
        "Find what has moved between two saved calibrations of one bench.",
        ("calibration", "later"),
    ),
    "component": Purpose(
        "Fit a component",
        "Turn a part's sweep into R, L and C. It needs no calibration.",
        ("devices", "sheet"),
    ),
}
ROLES = tuple(dict.fromkeys(role for one in PURPOSES.values() for role in one.roles))


@dataclass(frozen=True)
class Upload:
    number: int
    role: str
    name: str
    data: bytes = field(repr=False)
    is_example: bool = False
    namesake: int | None = None
    """The earlier file whose name it came with, until the user says which to keep."""

    @property
    def path(self) -> str:
        return f"{self.role}/{self.name}"

    @property
    def is_kit(self) -> bool:
        return self.role == "kit" and self.name.lower().endswith(".toml")

    def field(self, key: str) -> str:
        return f"file-{self.number}-{key}"


@dataclass
class Workspace:
    purpose: str = ""
    uploads: list[Upload] = field(default_factory=list)
    removed: list[Upload] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    example: dict[str, str] = field(default_factory=dict)
    """The fields that came with an example. They hold only while its readings are there."""
    is_asked: bool = False
    """From then on, every change is worked through again, so that no result outlives its inputs."""
    numbers: Iterator[int] = field(default_factory=itertools.count, compare=False)

    def copy(self) -> "Workspace":
        return replace(
            self, uploads=[*self.uploads], removed=[*self.removed], fields={**self.fields}
        )

    def emptied(self, purpose: str) -> "Workspace":
        """Its files get new numbers, so that no field of an older tab can reach one."""
        return Workspace(purpose, numbers=self.numbers)

    def of(self, role: str) -> list[Upload]:
        return [upload for upload in self.uploads if upload.role == role]

    def numbered(self, number: str) -> Upload | None:
        return next((one for one in self.uploads if str(one.number) == number), None)

    @property
    def entries(self) -> dict[str, str]:
        has_example = any(one.is_example and one.role in _OF_READINGS for one in self.uploads)
        return self.example | self.fields if has_example else self.fields

    def text(self, name: str) -> str:
        is_examples = name in self.example
        return (self.entries if is_examples else self.fields).get(name, "").strip()

    def add(self, role: str, path: str, data: bytes) -> Upload:
        """A file that is there already is passed over."""
        size = len(data) + sum(len(upload.data) for upload in self.uploads)
        if size > MOST_BYTES:
            raise InputError(TOO_LARGE)
        while size + sum(len(upload.data) for upload in self.removed) > MOST_BYTES:
            del self.removed[0]
        # No system that the job is unpacked on may take the name for a path.
        name = re.sub(r'[<>:"|?*\\]', "_", printable(re.split(r"[/\\]", path)[-1]))
        upload = Upload(next(self.numbers), role, name.strip(". ") or "file", data)
        twins = (one for one in self.of(role) if (one.name, one.data) == (upload.name, data))
        return next(twins, None) or self._insert(upload)

    def _insert(self, upload: Upload) -> Upload:
        for one in self.of(upload.role):
            is_namesake = one.name.casefold() == upload.name.casefold()
            if (
                upload.role in _ONE_FILE
                or (one.is_kit and upload.is_kit)
                or (is_namesake and upload.role == "kit")
            ):
                self.remove(one)
            elif is_namesake:
                upload = replace(upload, namesake=one.number)
        upload = replace(upload, name=_free_name(upload.name, self.of(upload.role)))
        self.uploads = sorted([*self.uploads, upload], key=lambda one: one.number)
        return upload

    def remove(self, upload: Upload) -> None:
        self.uploads.remove(upload)
        self.removed.append(upload)

    def bring_back(self, number: str) -> None:
        for upload in [one for one in self.removed if str(one.number) == number]:
            self.removed.remove(upload)
            self._insert(upload)

    def change(self, old: Upload, new: Upload) -> None:
        self.uploads[self.uploads.index(old)] = new

    def replace_namesake(self, upload: Upload) -> None:
        """The old file's name and fields stay, with the new contents."""
        if old := self.numbered(str(upload.namesake)):
            self.change(old, replace(old, data=upload.data, is_example=False))
            self.uploads.remove(upload)
            self.removed.append(replace(old, number=upload.number))


def _free_name(name: str, others: Collection[Upload]) -> str:
    path, taken = PurePath(name), {one.name.casefold() for one in others}
    numbered = (f"{path.stem} ({n}){path.suffix}" for n in itertools.count(2))
    return next(one for one in itertools.chain([name], numbered) if one.casefold() not in taken)
