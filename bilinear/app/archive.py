"""job.zip: a workspace with all its files, and the job that the page made of it.

`job.toml` is for `bilinear run`. `workspace.json` is for the page, and holds all that was typed,
finished or not. It also has the checksum of each file that the page wrote. If one of those has
since been edited by hand, the workspace is out of date, and the page restores job.toml instead.

No name in an archive is ever used as a path on the disk.
"""

import hashlib
import io
import json
import posixpath
import unicodedata
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from bilinear.app import workspace as limits
from bilinear.app.page_job import PageJob
from bilinear.app.restoring import OpenedJob, restored
from bilinear.app.workspace import PURPOSES, ROLES, Upload, Workspace, safe_name
from bilinear.base.errors import InputError
from bilinear.base.findings import finding

JOB_FILE, WORKSPACE_FILE = "job.toml", "workspace.json"
_FORMAT, _VERSION = "bilinear-workspace", 1
_MOST_FILES = 5000
"""Of an archive that is unpacked. Each becomes a card on the page."""
_UTF8_FLAG = 1 << 11


def packed(job: PageJob) -> bytes:
    """Return job.zip. It can always be made, whatever state the job is in."""
    files = {upload.path: upload.data for upload in job.workspace.uploads}
    written, obstacles = {path: job.folder.files[path] for path in job.typed_files}, []
    # A kit's table must also lie where the kit looks for it on a disk.
    for path, asked in job.folder.found_as.items():
        if path in files and (place := posixpath.normpath(asked)) != path:
            if place.startswith(("/", "../")) or place in (
                JOB_FILE,
                WORKSPACE_FILE,
                *files,
                *written,
            ):
                obstacles.append(
                    f"The kit names '{asked}', which has no place in the job's folder."
                )
            else:
                written[place] = files[path]
    written[JOB_FILE] = job.toml(*obstacles).encode()
    document = json.dumps(_to_document(job.workspace, written), ensure_ascii=False, indent=1)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in sorted({**files, **written, WORKSPACE_FILE: document.encode()}.items()):
            # With no date, the same job gives the same bytes.
            (entry := zipfile.ZipInfo(name)).external_attr = 0o644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def _to_document(workspace: Workspace, written: Mapping[str, bytes]) -> dict[str, Any]:
    """Return the contents of workspace.json. `written` has the files that the page has made."""
    position = {upload.number: at for at, upload in enumerate(workspace.uploads)}
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "purpose": workspace.purpose,
        "asked": workspace.is_asked,
        "fields": workspace.fields,
        "example": workspace.example,
        "files": [
            {
                "role": one.role,
                "name": one.name,
                "settings": one.settings,
                "follows": None if one.follows is None else position.get(one.follows),
            }
            for one in workspace.uploads
        ],
        "written": {path: hashlib.sha256(data).hexdigest() for path, data in written.items()},
    }


def opened(before: Workspace, job_path: str, files: Mapping[str, bytes]) -> OpenedJob:
    """Return the job at `job_path` among the files, from its workspace if that is up to date."""
    folder = posixpath.dirname(job_path)
    if posixpath.join(folder, WORKSPACE_FILE) not in files:
        return restored(before, job_path, files)
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        return _from_document(before, job_path, files)
    job = restored(before, job_path, files)
    notice = finding(
        f"{WORKSPACE_FILE} no longer matches the job's files, or is from a later release. The page "
        f"shows what {posixpath.basename(job_path)} says, without any field that was unfinished.",
        id="page.workspace_outdated",
    )
    unused = [path for path in job.unused if posixpath.basename(path) != WORKSPACE_FILE]
    return OpenedJob(job.workspace, [notice, *job.notices], unused)


def _from_document(before: Workspace, job_path: str, files: Mapping[str, bytes]) -> OpenedJob:
    """Return the job of workspace.json.

    Raise one of Python's own errors if that file is out of date or damaged.
    """
    unused = {unicodedata.normalize("NFC", path): data for path, data in files.items()}

    def take(path: str) -> bytes:
        path = posixpath.join(posixpath.dirname(job_path), path)
        return unused.pop(unicodedata.normalize("NFC", path))

    def texts(given: Any) -> dict[str, str]:
        return {key: str(text) for key, text in given.items()}

    document = json.loads(take(WORKSPACE_FILE))
    checksums = {path: hashlib.sha256(take(path)).hexdigest() for path in document["written"]}
    is_known = (document["format"], document["version"]) == (_FORMAT, _VERSION)
    if not is_known or document["purpose"] not in PURPOSES or checksums != document["written"]:
        raise ValueError
    workspace = before.emptied(document["purpose"])
    workspace.is_asked = bool(document["asked"])
    workspace.fields, workspace.example = texts(document["fields"]), texts(document["example"])
    numbers = [next(workspace.numbers) for _ in document["files"]]
    for number, entry in zip(numbers, document["files"], strict=True):
        role, name = ROLES[ROLES.index(entry["role"])], safe_name(entry["name"])
        follows = None if entry["follows"] is None else numbers[entry["follows"]]
        data, settings = take(f"{role}/{name}"), texts(entry["settings"])
        workspace.uploads.append(Upload(number, role, name, data, settings, follows))
    return OpenedJob(workspace, [], list(unused))


def unpacked(name: str, data: bytes) -> dict[str, bytes] | None:
    """Return the files of a zip archive by their paths; None for a workbook or any other file."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                return None
            entries = [one for one in archive.infolist() if not _is_litter(one)]
            # Reading stops at the size that an entry states.
            size = sum(one.file_size for one in entries)
            if size > limits.MOST_BYTES or len(entries) > _MOST_FILES:
                raise InputError(
                    f"{name}: Unpacked, it is too large. {limits.TOO_LARGE}", id="page.too_large"
                )
            return {_path_of(one): archive.open(one).read(one.file_size) for one in entries}
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError):
        raise InputError(
            f"{name}: This archive is damaged or locked. Pack it again.", id="page.damaged_archive"
        ) from None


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
