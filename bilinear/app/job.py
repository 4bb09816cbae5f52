"""What the user has given: files, and the text of the page's fields. It lives in memory alone."""

import itertools
import re
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, TypeVar

from bilinear.errors import InputError, printable
from bilinear.legacy import data_folder
from bilinear.report import read_about

MOST_BYTES = 200_000_000
"""Of all files together. Reading takes about ten times their size in memory."""
TOO_LARGE = f"The files are above the limit of {MOST_BYTES // 10**6} MB. Use the command line."
ROLES = ("kit", "calibration", "standards", "devices")
"""Of two files with one name, the earlier role keeps it: a kit finds its certificates by name."""
_EXAMPLE = {"kit": "kit.toml", "standards": "sheet.csv", "devices": "device.csv"}
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Upload:
    number: int
    role: str
    name: str
    data: bytes


@dataclass
class Job:
    uploads: list[Upload] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    is_asked_to_fit: bool = False
    """From then on, every change is fitted again, so that no result outlives its inputs."""
    _numbers: "itertools.count[int]" = field(default_factory=itertools.count)
    _kept: dict[Hashable, Any] = field(default_factory=dict)
    _kept_before: dict[Hashable, Any] = field(default_factory=dict)

    def of(self, role: str) -> list[Upload]:
        return [upload for upload in self.uploads if upload.role == role]

    def text(self, name: str) -> str:
        return self.fields.get(name, "").strip()

    def add(self, role: str, path: str, data: bytes) -> None:
        """A file that is there already is passed over. A calibration replaces the one before."""
        if len(data) + sum(len(upload.data) for upload in self.uploads) > MOST_BYTES:
            raise InputError(TOO_LARGE)
        name = printable(re.split(r"[/\\]", path)[-1]).replace("\\", "").strip(". ") or "file"
        if role in ("kit", "calibration"):
            replaced = [one for one in self.of(role) if role == "calibration" or one.name == name]
            self.uploads = [one for one in self.uploads if one not in replaced]
        if not any((one.name, one.data) == (name, data) for one in self.of(role)):
            self.uploads.append(Upload(next(self._numbers), role, name, data))

    def remove(self, number: str) -> None:
        self.uploads = [upload for upload in self.uploads if str(upload.number) != number]

    def clear(self) -> None:
        self.uploads, self.fields, self.is_asked_to_fit, self._kept = [], {}, False, {}

    def load_example(self) -> None:
        folder = data_folder() / "laboratory"
        self.clear()
        for role, name in _EXAMPLE.items():
            self.add(role, name, (folder / name).read_bytes())
        self.fields = read_about(folder / "about.toml")[0] | {"as": "cp-d"}
        self.is_asked_to_fit = True

    def file_names(self) -> dict[Upload, str]:
        """As they would stand in one folder."""
        names: dict[Upload, str] = {}
        taken: set[str] = set()
        for upload in (upload for role in ROLES for upload in self.of(role)):
            names[upload] = free_name(upload.name, taken)
            taken.add(names[upload])
        return names

    def remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, from this request or the one before."""
        if key not in self._kept:
            self._kept[key] = self._kept_before[key] if key in self._kept_before else make()
        found: T = self._kept[key]
        return found

    def forget_unused(self) -> None:
        self._kept_before, self._kept = self._kept, {}


def free_name(name: str, taken: Collection[str]) -> str:
    path = PurePath(name)
    numbered = (f"{path.stem} ({n}){path.suffix}" for n in itertools.count(2))
    return next(one for one in itertools.chain([name], numbered) if one not in taken)
