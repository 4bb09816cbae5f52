"""Bytes and text in, whatever the encoding; and TOML as people type it."""

import codecs
import glob
import hashlib
import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from bilinear.errors import InputError
from bilinear.files.guard import as_staged, note_input
from bilinear.files.in_memory import memory_folder
from bilinear.findings import Finding
from bilinear.notes import Read

FilePath: TypeAlias = str | os.PathLike[str]
MAX_BYTES = 2_000_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_JAPANESE = re.compile("[°Α-ω\u3041-\u30ff\uff01-\uff5e]|[\u4e00-\u9fff]{2}")
"""Greek, kana, full-width forms or a word of kanji."""
_RARE_KANJI = 0xE0
"""From this first byte on, Shift-JIS has rare kanji, and Windows-1252 its accented letters."""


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
    """The text with \\n line ends, and a note if the encoding had to be inferred."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    notes: list[Finding] = []
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: Byte {error.start} is not valid {encoding}. Save the file again as UTF-8."
            ) from None
        text, name = _legacy_text(data)
        notes.append(Read.encoding(str(path), encoding=name))
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{path}: This is not a text file or a workbook. Export it as CSV.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, notes


def _legacy_text(data: bytes) -> tuple[str, str]:
    try:
        signs = set(_JAPANESE.findall(text := data.decode("cp932")))
        if any(max(sign.encode("cp932")[::2]) < _RARE_KANJI for sign in signs):
            return text, "Shift-JIS"
    except UnicodeDecodeError:
        pass
    return data.decode("cp1252", errors="replace"), "Windows-1252"


def expanded(path: FilePath) -> list[FilePath]:
    """The files that a wildcard stands for, where the shell has left it alone, as on Windows."""
    text = os.fspath(path)
    if memory_folder() or not re.search(r"[*?[]", text) or "\0" in text or os.path.lexists(text):
        return [path]
    # A folder that exists is meant as it is written, whatever brackets its name has.
    folder = next((parent for parent in Path(text).parents if os.path.isdir(parent)), Path())  # noqa: PTH112
    pattern = text if folder == Path() else str(Path(text).relative_to(folder))
    found = sorted(glob.glob(pattern, root_dir=folder))  # noqa: PTH207
    if not found:
        # So is a bracket in a file's name, beside a real wildcard.
        found = sorted(glob.glob(pattern.replace("[", "[[]"), root_dir=folder))  # noqa: PTH207
    if not found:
        raise InputError(f"{path}: No file matches this. Check the path.")
    return [str(folder / name) for name in found]


BACKSLASH_REMEDY = "In double quotes a backslash is an escape. Put a Windows path in single quotes."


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
