"""All access to files: reading bytes, text and TOML, and writing outputs safely.

Every read goes through `read_bytes`, and every write through `replacing`, which never leaves a file
half written. Context managers change how these two behave:

- `only_in` puts a `MemoryFolder` in place of the disk, as the local page does.
- `guarding_inputs` refuses to overwrite a file that has been read.
- `all_or_nothing` holds the outputs back until all of them are written.
- `naming_encodings` makes a refusal say in which encoding each file was read.
"""

import glob
import hashlib
import io
import os
import posixpath
import re
import shutil
import stat
import tempfile
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import starmap
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeAlias

import numpy as np
import tomli_w

from bilinear.base.errors import InputError, listing
from bilinear.base.findings import Finding
from bilinear.io.strict_json import json_pieces
from bilinear.measurements.notes import Read
from bilinear.measurements.provenance import InputFile

FilePath: TypeAlias = str | os.PathLike[str]
MAX_BYTES = 2_000_000_000
"""The largest file that is read. A file is held in memory whole."""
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
"""The encodings that are tried. Each of Python's names maps to the one that users know."""
BACKSLASH_REMEDY = "In double quotes a backslash is an escape. Put a Windows path in single quotes."

_inputs: ContextVar[list[os.stat_result] | None] = ContextVar("inputs", default=None)
"""Within `guarding_inputs`, the status of each file that has been read."""
_staged: ContextVar[dict[Path, Path] | None] = ContextVar("staged", default=None)
"""Within `all_or_nothing`, the temporary file that holds each output, by the output's path."""
_decoded: ContextVar[dict[str, str] | None] = ContextVar("decoded", default=None)
"""Within `naming_encodings`, the encoding of each file read that is not UTF-8, by its path."""
_memory_folder: ContextVar["MemoryFolder | None"] = ContextVar("folder", default=None)


def read_bytes(path: FilePath) -> tuple[bytes, InputFile]:
    """Return a file's contents, and its name and checksum. An empty file is refused."""
    data = folder.read(path) if (folder := memory_folder()) else _read_from_disk(path)
    if not data or data.isspace():
        raise InputError(f"{path}: The file is empty. Save or export it again.")
    return data, InputFile(Path(path).name, hashlib.sha256(data).hexdigest())


def is_file(path: FilePath) -> bool:
    """Return whether `read_bytes` would find a file at this path."""
    if folder := memory_folder():
        return folder.has(path)
    return os.path.isfile(_current_contents(path))  # noqa: PTH113 - a name may be too long for Path


def _read_from_disk(path: FilePath) -> bytes:
    """Return a file's contents, and record it as an input for `guarding_inputs`."""
    try:
        source = _current_contents(path)
        status = source.stat()
        check_bytes(status.st_size, f"{path}: The file")
        if (inputs := _inputs.get()) is not None:
            inputs.append(status)
        return source.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: The file cannot be read ({cause}). Check the path.", id="file.unreadable"
        ) from None


def check_bytes(size: int, what: str) -> None:
    """Refuse a size above `MAX_BYTES`. `what` starts the message."""
    if size > MAX_BYTES:
        raise InputError(
            f"{what} is {size / 1e9:.1f} GB, above the limit of 2 GB. Split it.",
            id="file.too_large",
        )


def expanded(path: FilePath) -> list[FilePath]:
    """Return the files that a wildcard matches, or else the path itself.

    The shell may have left the wildcard alone, as it does on Windows.
    """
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
        raise InputError(f"{path}: No file matches this. Check the path.", id="file.no_match")
    return [str(folder / name) for name in found]


def in_any_case(pattern: str) -> str:
    """Return a wildcard that matches in any letter case, as it does on Windows."""

    def either(match: re.Match[str]) -> str:
        cases = match[0].lower() + match[0].upper()
        return f"[{cases}]" if len(cases) == 2 else match[0]

    return re.sub(r"\[[^\]]+\]|[^\W\d_]", either, pattern)


def decode_text(data: bytes, path: FilePath) -> tuple[str, list[Finding]]:
    """Return a file's text with LF line ends, and a note if its encoding is a guessed code page."""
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
            "workbook, or it is damaged. Save it again as CSV in UTF-8.",
            id="file.not_text",
        ) from None
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(
            f"{path}: This is not a text file or a workbook. Export it as CSV.", id="file.not_text"
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, [] if is_unicode else [Read.encoding(str(path), encoding=name)]


def _encoding_of(data: bytes) -> str:
    """Return Python's name for the encoding, of those in `_ENCODINGS`, that fits the data best."""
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
        found = error.finding
        named = InputError(found.headline, *found.remedies, remedy, id=found.id)
        named.finding.place = found.place
        raise named from None
    finally:
        _decoded.reset(token)
    if outer is not None:
        outer |= decoded


@naming_encodings()
def read_toml(data: bytes, path: FilePath) -> tuple[dict[str, Any], list[Finding]]:
    """Return a TOML file's document, and a note if its encoding had to be guessed."""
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


def toml_text(document: Mapping[str, Any]) -> str:
    """Return a job or a kit as TOML. A mapping is a table, and a list is a table that repeats.

    tomli-w writes the keys and the values, but we lay them out. Its own layout would move short
    repeated tables to the top, which changes the order of a job's steps. The layout must also stay
    as it is, since the page recognises its own saved jobs by it.
    """
    top, tables = [], []
    for key, value in document.items():
        if not isinstance(value, Mapping | list):
            top.append(_toml_entry(key, value))
            continue
        each = value if isinstance(value, list) else [value]
        heading = tomli_w.dumps({key: {}}).strip()
        heading = f"[{heading}]\n" if len(each) > 1 else f"{heading}\n"
        tables += [heading + "".join(starmap(_toml_entry, table.items())) for table in each]
    return "\n".join(filter(None, ["".join(top), *tables]))


def toml_inline(value: Any) -> str:
    """Return a value as TOML on one line, where tomli-w would give each array item a line."""
    # Inside nested arrays, tomli-w writes even a long mapping as an inline table. It escapes the
    # line ends in strings, so each one that is left belongs to an array.
    text = tomli_w.dumps({"v": [[_with_lists(value)]]}, indent=0).replace("\t", "\\t")
    text = text.replace("[\n", "[").replace(",\n]", "]").replace(",\n", ", ")
    return text.removeprefix("v = [[").removesuffix("]]\n")


def _with_lists(value: Any) -> Any:
    """Return the value with lists in place of NumPy arrays, also within a mapping."""
    if isinstance(value, Mapping):
        return {key: _with_lists(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def _toml_entry(key: str, value: Any) -> str:
    """Return the line 'key = value'. A list of several items has a line for each."""
    start = tomli_w.dumps({key: 0}).removesuffix("0\n")
    if isinstance(value, list) and len(value) > 1:
        return f"{start}[\n" + "".join(f"    {toml_inline(one)},\n" for one in value) + "]\n"
    return f"{start}{toml_inline(value)}\n"


def write_text(path: FilePath, text: str) -> None:
    """Write text as UTF-8."""
    with replacing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


def write_json(path: FilePath, document: Mapping[str, Any]) -> None:
    """Write a document as strict JSON, piece by piece."""
    with replacing(path) as stream:
        stream.writelines(piece.encode() for piece in json_pieces(document))


def checked_format(path: FilePath, formats: Sequence[str]) -> str:
    """Return the path's extension in lower case, and refuse one that is not among `formats`."""
    suffix = Path(path).suffix.lower()
    if suffix not in formats:
        raise InputError(
            f"{path}: The extension picks the format.", f"Use one of: {listing(formats)}."
        )
    return suffix


def make_folder(path: FilePath) -> Path:
    """Make a folder for outputs, and return its path. A `MemoryFolder` needs none."""
    try:
        if not memory_folder():
            Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: The folder cannot be made ({error.strerror}). Choose another."
        ) from None
    return Path(path)


def scratch_file() -> IO[bytes]:
    """Return a temporary file, which is in memory while a `MemoryFolder` stands in for the disk."""
    return io.BytesIO() if memory_folder() else tempfile.TemporaryFile()


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """Yield a stream whose contents take the place of `path` only once all of them are written."""
    if folder := memory_folder():
        yield (buffer := io.BytesIO())
        folder.files[_with_slashes(path)] = buffer.getvalue()
        return
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".bilinear-{os.urandom(6).hex()}.tmp")
    try:
        if target.exists():
            _check_replaceable(path, target)
        with temporary.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        _put_in_place(temporary, target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        if temporary.exists():
            temporary.unlink()


def _check_replaceable(path: str | os.PathLike[str], target: Path) -> None:
    """Refuse to replace an input, a protected file or a special one. `path` leads to `target`."""
    status = target.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: This is not a regular file. Give the name of a file to write.")
    if any(os.path.samestat(status, read) for read in _inputs.get() or ()):
        raise InputError(
            f"{path}: This is one of the inputs. Write to another file.", id="file.is_an_input"
        )
    # Renaming over a file needs no right to write it, and root has that right regardless.
    if not status.st_mode & 0o222 or not os.access(target, os.W_OK):
        raise InputError(f"{path}: The file is write-protected. Write to another, or allow it.")


def _unwritable(path: str | os.PathLike[str], error: OSError) -> InputError:
    return InputError(
        f"{path}: The file cannot be written ({error.strerror or error}).",
        "Check that its folder exists and has room, and that no other program holds the file.",
    )


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Refuse, within this, to write to a file that has been read, under any of its names."""
    token = _inputs.set(_inputs.get() or [])
    try:
        yield
    finally:
        _inputs.reset(token)


@contextmanager
def all_or_nothing() -> Iterator[None]:
    """Hold back the files written within this, and put them all in place if it ends well.

    Meanwhile they can be read back under their own names.
    """
    token = _staged.set(staged := dict[Path, Path]())
    try:
        yield
        _replace_all(staged)
    finally:
        _staged.reset(token)
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


def _replace_all(staged: dict[Path, Path]) -> None:
    """Put each staged file in its place. If one cannot go there, restore the others."""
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
                raise _unwritable(target, error) from None
            placed.append(target)
    except BaseException:
        _undo({target: copies.pop(target, None) for target in placed})
        raise
    finally:
        for copy in copies.values():
            copy.unlink(missing_ok=True)


def _undo(earlier: dict[Path, Path | None]) -> None:
    """Restore each file from its copy, and remove one that has none because it was new."""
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


def _put_in_place(temporary: Path, target: Path) -> None:
    """Rename a finished file to its target: at once, or at the end of `all_or_nothing`."""
    if (staged := _staged.get()) is not None:
        if target in staged:
            raise _written_twice(target)
        target = staged.setdefault(target, temporary.with_suffix(".new"))
    temporary.replace(target)


def _current_contents(path: str | os.PathLike[str]) -> Path:
    """Return the file that holds a path's contents, which is a temporary one while it is staged."""
    staged = _staged.get()
    return staged.get(Path(os.path.realpath(path)), Path(path)) if staged else Path(path)


class MemoryFolder:
    """Files in memory, by their paths with slashes. Within `only_in`, it stands in for the disk.

    A kit names its certificates by folders that no upload keeps. So a path that starts in the
    folder `loose`, or at a root, finds the file with its last name in that folder.
    """

    def __init__(self, files: dict[str, bytes], loose: str | None = None) -> None:
        self.files, self._loose = files, loose
        self.was_read: dict[str, bytes] = {}
        """The contents of each file that has been read, by its path."""
        self.found_as: dict[str, str] = {}
        """For each file in the loose folder, the path that it was asked for by."""

    def read(self, path: str | os.PathLike[str]) -> bytes:
        """Return a file's contents, and remember that it was read."""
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


def memory_folder() -> MemoryFolder | None:
    """Return the folder that stands in for the disk, if there is one."""
    return _memory_folder.get()


@contextmanager
def only_in(folder: MemoryFolder) -> Iterator[None]:
    """Read every file from this folder and write it there, and leave the disk alone."""
    token = _memory_folder.set(folder)
    try:
        yield
    finally:
        _memory_folder.reset(token)
