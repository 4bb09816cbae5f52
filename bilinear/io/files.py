"""Reading and writing files: text in any encoding, TOML, and outputs written all or none."""

import glob
import hashlib
import io
import json
import os
import posixpath
import re
import shutil
import stat
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from bilinear.base.errors import InputError, listing
from bilinear.base.findings import Finding
from bilinear.io.strict_json import json_pieces
from bilinear.measurements.notes import Read
from bilinear.measurements.provenance import InputFile

_inputs: ContextVar[list[os.stat_result] | None] = ContextVar("inputs", default=None)
_staged: ContextVar[dict[Path, Path] | None] = ContextVar("staged", default=None)
"""By each file that is to be written, the temporary one that holds its contents."""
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
BACKSLASH_REMEDY = "In double quotes a backslash is an escape. Put a Windows path in single quotes."


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Within this, writing to a file that has been read is refused, under any of its names."""
    token = _inputs.set(_inputs.get() or [])
    try:
        yield
    finally:
        _inputs.reset(token)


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
