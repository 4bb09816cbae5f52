"""A workspace from a job and its files: the reverse of what the page's steps write."""

import fnmatch
import posixpath
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from bilinear.app.devices import name_field
from bilinear.app.panels import COMPONENT, DEVICES, FILE_KEYS, FIT, HEAD_PREFIX, METER, Panel
from bilinear.app.typed_kit import Certificate
from bilinear.app.workspace import PURPOSES, Upload, Workspace
from bilinear.base.errors import InputError, listing, within
from bilinear.io.data_sheet import names_a_file
from bilinear.io.files import MemoryFolder, in_any_case, only_in, read_toml, toml_text
from bilinear.jobs.job import checked_job, each_table, with_plain_keys
from bilinear.presentation.documents.certificate import read_about
from bilinear.starpac.figures import data_folder

_EXAMPLES: dict[str, tuple[str, dict[str, Any]]] = {
    "correct": (
        "laboratory",
        {
            "fit": {"files": "sheet.csv", "kit": "kit.toml"},
            "verify": {"files": "check.csv", "kit": "kit.toml"},
            "correct": {"files": "device.csv", "as": "cp-d", "limits": "cp=470pF+-1%"},
            "report": {"about": "about.toml", "output": "report.html"},
        },
    ),
    "meter": (
        "laboratory",
        {
            "meter": {
                **{"files": "meter.csv", "kit": "kit.toml"},
                **{"accuracy": "data-sheet.csv", "about": "owner.toml"},
            }
        },
    ),
    "component": ("example", {"circuit": {"files": "choke.csv", "accuracy": "0.1%"}}),
}
HAVE_EXAMPLES = tuple(_EXAMPLES)
_PLACES: dict[str, dict[str, tuple[str, Panel | None]]] = {
    "correct": {
        "fit": ("standards", FIT),
        "verify": ("checks", DEVICES),
        **dict.fromkeys(("correct", "circuit", "report"), ("devices", DEVICES)),
    },
    "meter": {"meter": ("standards", METER)},
    "compare": {"verify": ("later", None)},
    "component": dict.fromkeys(("circuit", "report"), ("devices", COMPONENT)),
}
"""For each purpose's commands, the role of their files and the panel of their options."""
_OF_OUTPUT = ("output", "summary", "certificate")
"""The page offers its own files."""


def example(before: Workspace) -> Workspace:
    purpose = before.purpose if before.purpose in _EXAMPLES else "correct"
    folder, document = _EXAMPLES[purpose]
    files = {path.name: path.read_bytes() for path in (data_folder() / folder).glob("*.*")}
    made = _Restoring(before, document, files, "").workspace
    uploads = [replace(upload, is_example=True) for upload in made.uploads]
    return replace(made, uploads=uploads, fields={}, example=made.fields)


def restored(before: Workspace, path: str, files: Mapping[str, bytes]) -> tuple[Workspace, str]:
    """From the job at `path` among the files. Gives also what the page has no place for."""
    document = read_toml(files[path], path)[0]
    with within(path):
        restoring = _Restoring(before, document, files, posixpath.dirname(path))
    # A job that was written by hand may leave files out on purpose.
    if files[path] == toml_text(document).encode():
        restoring.add_the_rest()
    return restoring.workspace, listing(dict.fromkeys(restoring.left), 12)


class _Restoring:
    def __init__(
        self,
        before: Workspace,
        document: Mapping[str, Any],
        files: Mapping[str, bytes],
        folder: str,
    ) -> None:
        with only_in(MemoryFolder({})):
            checked_job(document)
        self._files, self._folder = files, folder
        self._used: set[str] = set()
        self._listed: dict[str, Any] = {}
        """For each role, its files as the first table to have any lists them."""
        self.left: list[str] = []
        commands = {k: v for k, v in document.items() if k not in ("version", "calibration")}
        tables = [(name, with_plain_keys(table)) for name, table in each_table(commands)]
        self.workspace = before.emptied(_purpose(tables, "calibration" in document))
        self.workspace.is_asked = True
        if "calibration" in document and "fit" not in commands:
            self._add("calibration", str(document["calibration"]))
        for name, table in tables:
            if place := _PLACES[self.workspace.purpose].get(name):
                self._take(name, table, *place)
            else:
                self.left.append(f"[{name}]")

    def _found(self, path: str) -> list[str]:
        """Files that were dropped loose have lost their folders, and go by their last names."""
        wanted = posixpath.normpath(posixpath.join(self._folder, path.replace("\\", "/")))
        for pattern in (wanted, posixpath.basename(wanted)):
            if pattern in self._files:
                return [pattern]
            if found := [name for name in sorted(self._files) if _matches(name, pattern)]:
                return found
        raise InputError(
            f"It names {path}, which is not with it.",
            "Drop the job together with its files, or pack its folder as a zip archive.",
        )

    def _add(self, role: str, path: str) -> list[Upload]:
        self._used.update(found := self._found(path))
        return [self.workspace.add(role, name, self._files[name]) for name in found]

    def _set(self, field: str, text: str, what: str) -> None:
        if self.workspace.fields.setdefault(field, text) != text:
            self.left.append(f"a second value of {what}")

    def _take(self, command: str, table: dict[str, Any], role: str, panel: Panel | None) -> None:
        hints = {key: table.pop(key) for key in FILE_KEYS if key in table}
        self._take_files(role, _as_list(table.pop("files", [])), hints)
        self._take_files("checks", _as_list(table.pop("check", [])), hints)
        if command == "verify":
            table.pop("as", None)
        if command == "circuit" and panel is DEVICES:
            table.setdefault("model", "auto")
        if "circuit" in table and (model := table.pop("circuit")) != "auto":
            table["model"] = model
        for key, value in table.items():
            if key not in _OF_OUTPUT and value is not False:
                self._take_option(key, value, panel)

    def _take_files(self, role: str, entries: list[Any], hints: Mapping[str, Any]) -> None:
        if not entries or self._listed.get(role) == entries:
            return
        if self._listed.setdefault(role, entries) is not entries:
            self.left.append(f"a second list of {role}")
            return
        for entry in entries:
            own = dict(entry) if isinstance(entry, Mapping) else {"path": str(entry)}
            if role in ("standards", "checks") and isinstance(entry, str) and "=" in entry:
                own["name"], own["path"] = entry.split("=", 1)
            if "port" in own:
                self._set(FIT.field("port"), str(own.pop("port")), "port")
            for upload in self._add(role, own.pop("path")):
                given = {upload.field(key): _text(one) for key, one in {**hints, **own}.items()}
                self.workspace.fields |= given

    def _take_option(self, key: str, value: Any, panel: Panel | None) -> None:
        fields = self.workspace.fields
        if key == "kit":
            self._take_kit(str(value))
        elif key == "about":
            path = self._found(str(value))[0]
            self._used.add(path)
            fields |= head_fields(path, self._files[path])
        elif key == "rename":
            for old, _, new in (str(one).rpartition("=") for one in _as_list(value)):
                fields[name_field(old or PurePath(self.workspace.of("devices")[0].name).stem)] = new
        elif key == "accuracy" and names_a_file(value):
            self._add("sheet", value)
        elif panel and key == "exclude":
            fields |= {panel.leave_out_field(str(name)): "yes" for name in _as_list(value)}
        elif panel is FIT and key == "noise":
            before, _, contact = str(value).partition("contact=")
            contact, *after = re.split(r",(?!\d)", contact)
            noise = ",".join(filter(None, [before.rstrip(", "), *after]))
            fields |= {FIT.field("noise"): noise, FIT.field("contact"): contact}
        elif owner := next(
            (one for one in (panel, panel and FIT) if one and key in one.options), None
        ):
            self._set(owner.field(key), _text(value), key)
        else:
            self.left.append(key)

    def _take_kit(self, named: str) -> None:
        """One that the fields can hold whole goes into them."""
        path = self._found(named)[0]
        if path in self._used:
            return
        self._used.add(path)
        tables = read_toml(self._files[path], path)[0]
        typed = [Certificate.from_table(n, t) for n, t in tables.items() if isinstance(t, Mapping)]
        if tables == {one.name: one.table() for one in typed}:
            for certificate in typed:
                self.workspace.fields |= certificate.fields
            return
        if self.workspace.of("kit"):
            self.left.append(f"a second kit, {named}")
            return
        self.workspace.add("kit", path, self._files[path])
        for table in tables.values():
            if isinstance(table, Mapping) and "file" in table:
                self._add("kit", posixpath.join(posixpath.dirname(named), str(table["file"])))

    def add_the_rest(self) -> None:
        """The files that the page had set aside, which are in their role's folder."""
        for role in PURPOSES[self.workspace.purpose].roles:
            for path, data in self._files.items():
                is_in_place = posixpath.dirname(path) == posixpath.join(self._folder, role)
                if is_in_place and path not in self._used:
                    self.workspace.add(role, path, data)


def head_fields(name: str, data: bytes) -> dict[str, str]:
    with only_in(MemoryFolder({name: data})):
        return {HEAD_PREFIX + key: text for key, text in read_about(name)[0].items()}


def _purpose(tables: list[tuple[str, dict[str, Any]]], has_calibration: bool) -> str:
    names = {name for name, _ in tables}
    if "meter" in names and "fit" not in names:
        return "meter"
    files = [one for name, table in tables if name == "verify" for one in _as_list(table["files"])]
    if names == {"verify"} and str(files[0]).lower().endswith(".json"):
        return "compare"
    return "correct" if has_calibration or "fit" in names else "component"


def _matches(path: str, pattern: str) -> bool:
    path, pattern = (unicodedata.normalize("NFC", text) for text in (path, pattern))
    return path.count("/") == pattern.count("/") and fnmatch.fnmatchcase(path, in_any_case(pattern))


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _text(value: Any) -> str:
    return "yes" if value is True else ",".join(map(str, _as_list(value)))
