"""Files out, atomically; and the little of TOML that jobs and kits need."""

import io
import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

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


def toml_text(document: Mapping[str, Any]) -> str:
    """A mapping is a table, and a list of mappings is a table that repeats."""
    top, tables = [], []
    for key, value in document.items():
        if not isinstance(value, Mapping | list):
            top.append(_entry(key, value))
            continue
        each = value if isinstance(value, list) else [value]
        heading = f"[[{_key(key)}]]" if len(each) > 1 else f"[{_key(key)}]"
        tables += [[heading, *(_entry(*item) for item in table.items())] for table in each]
    return "\n".join("".join(f"{line}\n" for line in part) for part in (top, *tables) if part)


def toml_inline(value: Any) -> str:
    """A value on one line. A float keeps all its digits, and may be infinite."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {toml_inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | np.ndarray):
        items = value.tolist() if isinstance(value, np.ndarray) else value
        return "[" + ", ".join(map(toml_inline, items)) + "]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_inline(key)


def _entry(key: str, value: Any) -> str:
    """A list of several has a line for each."""
    if isinstance(value, list) and len(value) > 1:
        return f"{_key(key)} = [\n" + "".join(f"    {toml_inline(one)},\n" for one in value) + "]"
    return f"{_key(key)} = {toml_inline(value)}"
