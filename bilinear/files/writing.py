"""Files out, atomically."""

import io
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from bilinear.errors import InputError, listing
from bilinear.files.guard import check_replaceable, put_in_place, unwritable
from bilinear.files.in_memory import memory_folder
from bilinear.files.reading import FilePath
from bilinear.files.strict_json import json_pieces


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A stream whose contents take the place of `path` only once all is written."""
    if folder := memory_folder():
        yield (buffer := io.BytesIO())
        folder.files[os.fspath(path)] = buffer.getvalue()
        return
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".bilinear-{os.urandom(6).hex()}.tmp")
    try:
        if target.exists():
            check_replaceable(path, target)
        with temporary.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        put_in_place(temporary, target)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        if temporary.exists():
            temporary.unlink()


def checked_format(path: FilePath, formats: Sequence[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in formats:
        raise InputError(
            f"{path}: The extension picks the format.", f"Use one of: {listing(formats)}."
        )
    return suffix


def write_text(path: FilePath, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


def write_json(path: FilePath, document: Mapping[str, Any]) -> None:
    with replacing(path) as stream:
        stream.writelines(piece.encode() for piece in json_pieces(document))


def make_folder(path: FilePath) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: The folder cannot be made ({error.strerror}). Choose another."
        ) from None
    return Path(path)
