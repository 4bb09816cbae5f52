"""A folder in memory that takes the place of the disk, for files that were uploaded."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import PurePath

from bilinear.errors import InputError


class MemoryFolder:
    def __init__(self, files: dict[str, bytes], anywhere: Collection[str] = ()) -> None:
        """The files named in `anywhere` are found under any folder, as a kit may name one."""
        self.files, self._anywhere, self._found_as = files, anywhere, dict[str, PurePath]()

    def read(self, path: str | os.PathLike[str]) -> bytes:
        wanted = PurePath(path)
        if wanted.name in self._anywhere:
            if (first := self._found_as.setdefault(wanted.name, wanted)) != wanted:
                raise InputError(f"{first} and {wanted} have one name. Rename one of them.")
            return self.files[wanted.name]
        if os.fspath(path) not in self.files:
            raise InputError(f"{path}: This file was not uploaded. Add it beside the kit.")
        return self.files[os.fspath(path)]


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
