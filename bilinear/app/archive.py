"""A job and its files as one zip archive. No name in one is ever a path on the disk."""

import io
import posixpath
import unicodedata
import zipfile
import zlib
from contextlib import suppress

from bilinear.app import workspace
from bilinear.app.desk import Desk
from bilinear.base.errors import InputError
from bilinear.io.files import toml_text

JOB_FILE = "job.toml"
_MOST_FILES = 5000
_UTF8_FLAG = 1 << 11


def packed(desk: Desk) -> bytes:
    """Files that are set aside go too, although the job does not name them."""
    roles = workspace.PURPOSES[desk.workspace.purpose].roles
    paths = [one.path for one in desk.workspace.uploads if one.role in roles] + desk.typed_files
    files = {JOB_FILE: toml_text(desk.job).encode()}
    for path in paths:
        # A kit's certificate goes where the kit looks for it.
        place = posixpath.normpath(asked := desk.folder.found_as.get(path, path))
        if place.startswith(("/", "../")) or (place != path and place in (JOB_FILE, *paths)):
            raise InputError(
                f"The kit names '{asked}', which has no place in the job's folder.",
                "Edit the kit, so that it names the file alone.",
            )
        files[place] = desk.folder.files[path]
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in sorted(files.items()):
            # With no date, the same job gives the same bytes.
            (entry := zipfile.ZipInfo(name)).external_attr = 0o644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def unpacked(name: str, data: bytes) -> dict[str, bytes] | None:
    """The files of a zip archive, by their paths; None for a workbook or any other file."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                return None
            entries = [one for one in archive.infolist() if not _is_litter(one)]
            # Reading stops at the size that an entry states.
            size = sum(one.file_size for one in entries)
            if size > workspace.MOST_BYTES or len(entries) > _MOST_FILES:
                raise InputError(f"{name}: Unpacked, it is too large. {workspace.TOO_LARGE}")
            return {_path_of(one): archive.open(one).read(one.file_size) for one in entries}
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError):
        raise InputError(f"{name}: This archive is damaged or locked. Pack it again.") from None


def _is_litter(entry: zipfile.ZipInfo) -> bool:
    """Return whether it is a folder, or a file in which macOS keeps another's attributes."""
    is_of_macos = posixpath.basename(entry.filename).startswith(("._", ".DS_Store"))
    return entry.is_dir() or is_of_macos or entry.filename.startswith("__MACOSX/")


def _path_of(entry: zipfile.ZipInfo) -> str:
    """Return the entry's path as a job would spell it.

    macOS writes UTF-8 without the flag that says so, and zipfile then decodes code page 437.
    """
    path = entry.filename
    if not entry.flag_bits & _UTF8_FLAG:
        with suppress(UnicodeError):
            path = path.encode("cp437").decode("utf-8")
    return posixpath.normpath(unicodedata.normalize("NFC", path).replace("\\", "/"))
