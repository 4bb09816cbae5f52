"""What a dropped file is, and so where it goes: our own files find their place from anywhere."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum, auto

from bilinear.app.restoring import head_fields
from bilinear.app.workspace import PURPOSES, Workspace
from bilinear.base.errors import InputError
from bilinear.io.calibration_file import is_calibration
from bilinear.io.files import MemoryFolder, only_in, read_toml
from bilinear.jobs.commands import COMMANDS, GROUPS


class FileKind(Enum):
    job = auto()
    kit = auto()
    head = auto()
    calibration = auto()
    document = auto()
    other = auto()


def kind_of(name: str, data: bytes) -> FileKind:
    if name.lower().endswith(".toml"):
        return _kind_of_toml(name, data)
    if data.startswith(b"%PDF") or data[:100].lstrip().lower().startswith(b"<!doctype html"):
        return FileKind.document
    with suppress(InputError), only_in(MemoryFolder({"file": data})):
        if is_calibration("file"):
            return FileKind.calibration
    return FileKind.other


def _kind_of_toml(name: str, data: bytes) -> FileKind:
    """One that cannot be read is taken for a kit, which the page lets its user mend."""
    with suppress(InputError):
        document = read_toml(data, name)[0]
        if any(
            isinstance(document.get(command), Mapping | list) for command in (*COMMANDS, *GROUPS)
        ):
            return FileKind.job
        if document and not any(isinstance(value, Mapping) for value in document.values()):
            return FileKind.head
    return FileKind.kit


def place(workspace: Workspace, dropped_on: str, name: str, data: bytes) -> Iterator[str]:
    """Put a file that is no job in its place. Says so if that is not where it was dropped."""
    kind, role = kind_of(name, data), dropped_on
    if kind is FileKind.document:
        yield f"{name} is a document for people, and is not read. Type its figures in the fields."
        return
    if kind is FileKind.other and not role:
        yield f"{name} is no job or calibration. Choose what you have come for, and add it there."
        return
    workspace.purpose = workspace.purpose or "correct"
    if kind is FileKind.head:
        workspace.fields |= head_fields(name, data)
        yield f"{name} is the head of a document. Its entries are under Take away."
        return
    if kind is FileKind.kit or (kind is FileKind.calibration and role != "later"):
        role = kind.name
    if role not in PURPOSES[workspace.purpose].roles:
        yield f"{name} is a {role}. That is used under “{PURPOSES['correct'].title}”, not here."
        return
    workspace.add(role, name, data)
    if role != dropped_on:
        yield f"{name} is a {role}, and is used as that."
