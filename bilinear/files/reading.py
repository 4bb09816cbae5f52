"""Bytes and text in, whatever the encoding; and TOML as people type it."""

import glob
import hashlib
import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from bilinear.errors import InputError, listing
from bilinear.files.guard import as_staged, note_input
from bilinear.files.in_memory import memory_folder
from bilinear.findings import Finding
from bilinear.notes import Read

FilePath: TypeAlias = str | os.PathLike[str]
MAX_BYTES = 2_000_000_000
_ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-8-sig": "UTF-8",
    "utf-16": "UTF-16",
    "utf-16-le": "UTF-16",
    "utf-16-be": "UTF-16",
    "utf-32": "UTF-32",
    "cp1252": "Windows-1252",
    "cp932": "Shift-JIS",
}
"""By Python's name, the name that users know."""
_decoded: ContextVar[dict[str, str] | None] = ContextVar("decoded", default=None)
"""By its path, the encoding of each file that `naming_encodings` has seen and that is not UTF-8."""


@dataclass(frozen=True)
class InputFile:
    name: str
    sha256: str


def read_bytes(path: FilePath) -> tuple[bytes, InputFile]:
    data = folder.read(path) if (folder := memory_folder()) else _from_disk(path)
    if not data or data.isspace():
        raise InputError(f"{path}: The file is empty. Save or export it again.")
    return data, InputFile(Path(path).name, hashlib.sha256(data).hexdigest())


def is_file(path: FilePath) -> bool:
    if folder := memory_folder():
        return folder.has(path)
    return os.path.isfile(as_staged(path))  # noqa: PTH113 - a name may be too long for Path


def _from_disk(path: FilePath) -> bytes:
    try:
        check_bytes((stored := as_staged(path)).stat().st_size, f"{path}: The file")
        note_input(stored)
        return stored.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: The file cannot be read ({cause}). Check the path.") from None


def check_bytes(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{what} is {size / 1e9:.1f} GB, above the limit of 2 GB. Split it.")


def decode_text(data: bytes, path: FilePath) -> tuple[str, list[Finding]]:
    """Return the text with \\n line ends, and a note if it is in a code page, which is a guess."""
    encoding = "utf-8" if data.isascii() and b"\0" not in data else _encoding_of(data)
    name = _ENCODINGS[encoding]
    if name != "UTF-8" and (decoded := _decoded.get()) is not None:
        decoded[str(path)] = name
    is_unicode = name.startswith("UTF")
    try:
        text = data.decode(encoding, "strict" if is_unicode else "replace")
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: Byte {error.start} is not valid {name}, so this is not a text file or a "
            "workbook, or it is damaged. Save it again as CSV in UTF-8."
        ) from None
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{path}: This is not a text file or a workbook. Export it as CSV.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, [] if is_unicode else [Read.encoding(str(path), encoding=name)]


def _encoding_of(data: bytes) -> str:
    import chardet

    # Rows of ASCII numbers say nothing, and among them a French heading passes for Japanese.
    lines = re.sub(rb"\n[\0\x1a]+\Z", b"", data).split(b"\n")
    telling = b"\n".join(line for line in lines if not line.isascii() or b"\0" in line)
    found = chardet.detect(telling, include_encodings=_ENCODINGS, compat_names=False)
    return found["encoding"] or "utf-8"


@contextmanager
def naming_encodings() -> Iterator[None]:
    """Make a refusal inside name the encoding of each file read there that is not UTF-8."""
    outer, token = _decoded.get(), _decoded.set(decoded := dict[str, str]())
    try:
        yield
    except InputError as error:
        if outer:  # The files before this one are not what is refused.
            outer.clear()
        if not decoded:
            raise
        each = listing(f"{Path(path).name} was read as {name}" for path, name in decoded.items())
        remedy = f"({each}. If it is in another encoding, such as GBK, save it as UTF-8.)"
        named = InputError(error.finding.headline, *error.finding.remedies, remedy)
        named.finding.place = error.finding.place
        raise named from None
    finally:
        _decoded.reset(token)
    if outer is not None:
        outer |= decoded


def in_any_case(pattern: str) -> str:
    """Return a wildcard that matches in any letter case, as it does on Windows."""

    def either(match: re.Match[str]) -> str:
        cases = match[0].lower() + match[0].upper()
        return f"[{cases}]" if len(cases) == 2 else match[0]

    return re.sub(r"\[[^\]]+\]|[^\W\d_]", either, pattern)


def expanded(path: FilePath) -> list[FilePath]:
    """The files that a wildcard stands for, where the shell has left it alone, as on Windows."""
    text = os.fspath(path)
    if memory_folder() or not re.search(r"[*?[]", text) or "\0" in text or os.path.lexists(text):
        return [path]
    # A folder that exists is meant as it is written, whatever brackets its name has.
    folder = next((parent for parent in Path(text).parents if os.path.isdir(parent)), Path())  # noqa: PTH112
    pattern = text if folder == Path() else str(Path(text).relative_to(folder))
    found = sorted(glob.glob(in_any_case(pattern), root_dir=folder))  # noqa: PTH207
    if not found:
        # So is a bracket in a file's name, beside a real wildcard.
        literal = in_any_case(pattern.replace("[", "[[]"))
        found = sorted(glob.glob(literal, root_dir=folder))  # noqa: PTH207
    if not found:
        raise InputError(f"{path}: No file matches this. Check the path.")
    return [str(folder / name) for name in found]


BACKSLASH_REMEDY = "In double quotes a backslash is an escape. Put a Windows path in single quotes."


@naming_encodings()
def read_toml(data: bytes, path: FilePath) -> tuple[dict[str, Any], list[Finding]]:
    """The document, and a note if the encoding had to be inferred."""
    text, notes = decode_text(data, path)
    text = text.replace("\u00a0", " ")
    try:
        return tomllib.loads(text), notes
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        if line and "\\" in text.split("\n")[int(line[1]) - 1]:
            remedy = BACKSLASH_REMEDY
        else:
            remedy = 'Put quantities and text in straight quotes, as in "100 pF".'
        raise InputError(f"{path}: This is not valid TOML: {error}. {remedy}") from None
    except (ValueError, RecursionError):
        raise InputError(
            f"{path}: A number is too long, or lists are nested too deep. Correct it."
        ) from None
