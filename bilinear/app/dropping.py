"""Tell what a dropped file is, so that a kit, a calibration or a job finds its place anywhere."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property

from bilinear.base.errors import InputError
from bilinear.io.calibration_file import is_calibration
from bilinear.io.files import MemoryFolder, only_in, read_toml
from bilinear.jobs.commands import COMMANDS, GROUPS
from bilinear.jobs.job import TOP_KEYS


class FileKind(Enum):
    job = auto()
    kit = auto()
    head = auto()
    calibration = auto()
    document = auto()
    """A PDF or a report, which is for people and is not read."""
    other = auto()


@dataclass(frozen=True)
class DroppedFile:
    path: str
    """With its folders, if a folder was dropped."""
    data: bytes = field(repr=False)
    modified: str = ""
    """Its date and time as the browser gives them, in a form that sorts."""

    @cached_property
    def kind(self) -> FileKind:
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
