"""Nothing that a command has read may be written over."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from bilinear.errors import InputError

_inputs: ContextVar[list[os.stat_result] | None] = ContextVar("inputs", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Within this, writing to a file that has been read is refused, under any of its names."""
    token = _inputs.set([])
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: str | os.PathLike[str]) -> None:
    if (inputs := _inputs.get()) is not None:
        inputs.append(Path(path).stat())


def check_replaceable(path: str | os.PathLike[str], target: Path) -> None:
    """`target` is where `path` leads, and exists."""
    status = target.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: This is not a regular file. Give the name of a file to write.")
    if any(os.path.samestat(status, read) for read in _inputs.get() or ()):
        raise InputError(f"{path}: This is one of the inputs. Write to another file.")
    # Renaming over a file needs no right to write it, and root has that right regardless.
    if not status.st_mode & 0o222 or not os.access(target, os.W_OK):
        raise InputError(f"{path}: The file is write-protected. Write to another, or allow it.")
