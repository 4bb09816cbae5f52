"""A folder in memory that takes the place of the disk, for files that were uploaded."""

import os
import posixpath
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from bilinear.errors import InputError


class MemoryFolder:
    def __init__(self, files: dict[str, bytes], loose: str | None = None) -> None:
        """Paths have slashes. One that starts in the folder `loose`, or at a root, finds the file
        of its last name there: a kit names its certificates by folders that no upload keeps.
        """
        self.files, self._loose = files, loose
        self.was_read: dict[str, bytes] = {}
        self.found_as: dict[str, str] = {}
        """For each file in the loose folder, the path that it was asked for by."""

    def read(self, path: str | os.PathLike[str]) -> bytes:
        asked = name = _with_slashes(path)
        if self._loose and (asked.startswith(f"{self._loose}/") or posixpath.isabs(asked)):
            name = f"{self._loose}/{posixpath.basename(asked)}"
            if (first := self.found_as.setdefault(name, asked)) != asked:
                raise InputError(f"{first} and {asked} have one name. Rename one of them.")
        if name not in self.files:  # macOS spells an accented letter as two characters.
            wanted = unicodedata.normalize("NFC", name)
            name = next((n for n in self.files if unicodedata.normalize("NFC", n) == wanted), name)
        if name not in self.files:
            raise InputError(f"{path}: This file was not uploaded. Add it beside the kit.")
        return self.was_read.setdefault(name, self.files[name])

    def has(self, path: str | os.PathLike[str]) -> bool:
        return _with_slashes(path) in self.files


def _with_slashes(path: str | os.PathLike[str]) -> str:
    return os.fspath(path).replace(os.sep, "/")


_current: ContextVar[MemoryFolder | None] = ContextVar("folder", default=None)


def memory_folder() -> MemoryFolder | None:
    return _current.get()


@contextmanager
def only_in(folder: MemoryFolder) -> Iterator[None]:
    """Within this, every file is read from the folder and written to it."""
    token = _current.set(folder)
    try:
        yield
    finally:
        _current.reset(token)
