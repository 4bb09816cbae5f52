"""A job writes all its files or none, and never over one that it has read."""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from bilinear.errors import InputError, listing

_inputs: ContextVar[list[os.stat_result] | None] = ContextVar("inputs", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Within this, writing to a file that has been read is refused, under any of its names."""
    token = _inputs.set(_inputs.get() or [])
    try:
        yield
    finally:
        _inputs.reset(token)


_staged: ContextVar[dict[Path, Path] | None] = ContextVar("staged", default=None)
"""By each file that is to be written, the temporary one that holds its contents."""


@contextmanager
def all_or_nothing() -> Iterator[None]:
    """Within this, files can be written and read back, but take their places only at the end."""
    token = _staged.set(staged := dict[Path, Path]())
    try:
        yield
        _replace_all(staged)
    finally:
        _staged.reset(token)
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


def _replace_all(staged: dict[Path, Path]) -> None:
    """Put each file in its place. If one cannot go there, undo the others."""
    copies: dict[Path, Path] = {}
    placed: list[Path] = []
    try:
        for target, temporary in staged.items():
            try:
                # Where the file system ignores letter case, two names may be one file.
                if target.exists() and any(map(target.samefile, placed)):
                    raise _written_twice(target)
                if target.exists() and len(placed) < len(staged) - 1:
                    copies[target] = temporary.with_suffix(".old")
                    shutil.copy2(target, copies[target])
                temporary.replace(target)
            except OSError as error:
                raise unwritable(target, error) from None
            placed.append(target)
    except BaseException:
        _undo({target: copies.pop(target, None) for target in placed})
        raise
    finally:
        for copy in copies.values():
            copy.unlink(missing_ok=True)


def _undo(earlier: dict[Path, Path | None]) -> None:
    """Give each file the contents of its copy again; remove one that had none."""
    stuck = []
    for target, copy in earlier.items():
        try:
            if copy:
                copy.replace(target)
            else:
                target.unlink()
        except OSError:
            stuck.append(f"{target} (its old contents are in {copy.name})" if copy else str(target))
    if stuck:
        raise InputError(f"Not all files could be written, and these stay new: {listing(stuck)}.")


def _written_twice(target: Path) -> InputError:
    return InputError(f"{target}: Two outputs have this name. Give each a name of its own.")


def put_in_place(temporary: Path, target: Path) -> None:
    """At once, or at the end of `all_or_nothing`."""
    if (staged := _staged.get()) is not None:
        if target in staged:
            raise _written_twice(target)
        target = staged.setdefault(target, temporary.with_suffix(".new"))
    temporary.replace(target)


def as_staged(path: str | os.PathLike[str]) -> Path:
    """Where a file's present contents are."""
    staged = _staged.get()
    return staged.get(Path(os.path.realpath(path)), Path(path)) if staged else Path(path)


def unwritable(path: str | os.PathLike[str], error: OSError) -> InputError:
    return InputError(
        f"{path}: The file cannot be written ({error.strerror or error}).",
        "Check that its folder exists and has room, and that no other program holds the file.",
    )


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
