"""Make a workspace from a job file and its inputs: the reverse of what the page's stages write.

This opens the examples, jobs that were written by hand, and archives that have no workspace.
"""

import fnmatch
import posixpath
import re
import unicodedata
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any, NamedTuple

from bilinear.app.devices import name_field
from bilinear.app.page_job import OUTPUT_KEYS
from bilinear.app.panels import COMPONENT, DEVICES, FILE_KEYS, FIT, HEAD_PREFIX, METER, Panel
from bilinear.app.typed_kit import TypedCertificate
from bilinear.app.workspace import PURPOSES, READING_ROLES, Upload, Workspace
from bilinear.base.errors import InputError, listing, within
from bilinear.base.findings import Finding, finding
from bilinear.io.data_sheet import names_a_file
from bilinear.io.files import MemoryFolder, in_any_case, only_in, read_toml
from bilinear.io.standard_sweeps import THRU
from bilinear.jobs.job import TOP_KEYS, checked_job, each_table, with_plain_keys
from bilinear.presentation.documents.certificate import image_type, read_about
from bilinear.starpac.figures import data_folder

EXAMPLES: dict[str, tuple[str, dict[str, Any]]] = {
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
"""By the purpose, the folder of its example's files and its job."""
_PLACES: dict[str, dict[str, tuple[str, Panel | None]]] = {
    "correct": {
        "fit": ("standards", FIT),
        "verify": ("checks", DEVICES),
        **dict.fromkeys(("correct", "budget", "circuit", "report"), ("devices", DEVICES)),
    },
    "meter": {"meter": ("standards", METER)},
    "compare": {"verify": ("later", None)},
    "component": dict.fromkeys(("circuit", "report"), ("devices", COMPONENT)),
}
"""For each purpose's commands, the role of their files and the panel of their options."""
_OWN_OUTPUTS = {
    *("cal.json", "checks.csv", "changes.csv", "circuits.csv", "budgets.csv", "meter.xlsx"),
    *("results.csv", "results.xlsx", "report.html", "certificate.html"),
}
"""A job that the page wrote has one of these as the output of every table."""


class OpenedJob(NamedTuple):
    """A job that was dropped, and what the user must be told if it is opened."""

    workspace: Workspace
    notices: list[Finding]
    unused: list[str]
    """The paths of the files that came with the job, and are no part of it."""


def example(before: Workspace) -> Workspace:
    """Return the example of the present purpose, with its files and fields marked as such."""
    folder, document = EXAMPLES.get(before.purpose, EXAMPLES["correct"])
    files = {path.name: path.read_bytes() for path in (data_folder() / folder).glob("*.*")}
    made = _JobReader(before, document, files, "").workspace
    made.example = {**made.fields}
    for upload in made.uploads:
        upload["example"] = "yes"
    return made


def restored(before: Workspace, path: str, files: Mapping[str, bytes]) -> OpenedJob:
    """Return the workspace of the job file at `path` among the files."""
    document = read_toml(files[path], path)[0]
    document.pop("unfinished", None)
    with within(path):
        reader = _JobReader(before, document, files, posixpath.dirname(path))
    notices = []
    if left := listing(dict.fromkeys(reader.left), 12):
        words = f"The page has no place for these, and leaves them out: {left}."
        notices.append(finding(words, id="page.no_place"))
    unused = [name for name in files if name not in (path, *reader.used)]
    return OpenedJob(reader.workspace, notices, unused)


class _JobReader:
    """Fills a new workspace from a job's tables.

    Attributes
    ----------
    used
        The paths of the files that it has taken.
    left
        The commands and options that the page has no place for.
    """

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
        self._listed: dict[str, Any] = {}
        self.used: set[str] = set()
        self.left: list[str] = []
        commands = {key: value for key, value in document.items() if key not in TOP_KEYS}
        tables = [(name, with_plain_keys(table)) for name, table in each_table(commands)]
        self.workspace = before.emptied(_purpose(tables, "calibration" in document))
        self.workspace.is_asked = True
        if "calibration" in document and "fit" not in commands:
            self._add("calibration", str(document["calibration"]))
        # The page has one list of devices, and a job may want budgets of only some of them.
        for name, table in sorted(tables, key=lambda one: one[0] == "budget"):
            if place := _PLACES[self.workspace.purpose].get(name):
                self._take(name, table, *place)
            else:
                self.left.append(f"[{name}]")
        # A job that was written by hand may leave files out on purpose.
        if all(table.get("output") in _OWN_OUTPUTS for _, table in tables):
            self._add_unlisted_files()

    def _found(self, path: str) -> list[str]:
        """Return the files that a path names. Those dropped loose have lost their folders."""
        wanted = posixpath.normpath(posixpath.join(self._folder, path.replace("\\", "/")))
        for pattern in (wanted, posixpath.basename(wanted)):
            if pattern in self._files:
                return [pattern]
            if found := [name for name in sorted(self._files) if _matches(name, pattern)]:
                return found
        raise InputError(
            f"It names {path}, which is not with it.",
            "Drop the job together with its files, or pack its folder as a zip archive.",
            id="page.file_missing",
        )

    def _add(self, role: str, path: str, **settings: str) -> list[Upload]:
        """Add the files that a path of the job names, and return them."""
        self.used.update(found := self._found(path))
        return [self.workspace.add(role, name, self._files[name], **settings) for name in found]

    def _set(self, field: str, text: str, what: str) -> None:
        """Fill a field that several tables may share, unless an earlier one says otherwise."""
        if self.workspace.fields.setdefault(field, text) != text:
            self.left.append(f"a second value of {what}")

    def _take(self, command: str, table: dict[str, Any], role: str, panel: Panel | None) -> None:
        """Take one command's table: its files into a role, and its options into a panel."""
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
            # The page offers its own files, whichever the job asked for.
            if key not in (*OUTPUT_KEYS, "certificate") and value is not False:
                self._take_option(key, value, panel)

    def _take_files(self, role: str, entries: list[Any], hints: Mapping[str, Any]) -> None:
        """Add a table's files with its options for reading, unless they are there already."""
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
            path = str(own.pop("path"))
            self._add(role, path, **{k: _text(one) for k, one in {**hints, **own}.items() if one})

    def _take_option(self, key: str, value: Any, panel: Panel | None) -> None:
        """Put an option where the page has it, or record that the page has no place for it."""
        fill = self.workspace.fill
        if key == "kit":
            self._take_kit(str(value))
        elif key == "about":
            self._take_head(str(value))
        elif key == "rename":
            for old, _, new in (str(one).rpartition("=") for one in _as_list(value)):
                fill({name_field(old or PurePath(self.workspace.of("devices")[0].name).stem): new})
        elif key == "accuracy" and names_a_file(value):
            self._add("sheet", value)
        elif panel and key == "exclude":
            fill({panel.leave_out_field(str(name)): "yes" for name in _as_list(value)})
        elif panel is FIT and key == "noise":
            before, _, contact = str(value).partition("contact=")
            contact, *after = re.split(r",(?!\d)", contact)
            noise = ",".join(filter(None, [before.rstrip(", "), *after]))
            fill({FIT.field("noise"): noise, FIT.field("contact"): contact})
        elif owner := next(
            (one for one in (panel, panel and FIT) if one and key in one.options), None
        ):
            self._set(owner.field(key), _text(value), key)
        else:
            self.left.append(key)

    def _take_head(self, named: str) -> None:
        """Fill the fields of a document's head, and add its logo if that image has come too."""
        path = self._found(named)[0]
        self.used.add(path)
        fields, logo = read_head(named, self._files[path])
        self.workspace.fill(fields)
        try:
            for found in self._found(logo)[:1] if logo else ():
                image_type(found, self._files[found])
                self._add("logo", logo)
        except InputError:
            self.left.append(f"the logo {logo}")

    def _take_kit(self, named: str) -> None:
        """Put a kit into the certificates' fields if they can hold it whole, or else add it."""
        path = self._found(named)[0]
        if path in self.used:
            return
        self.used.add(path)
        tables = read_toml(self._files[path], path)[0]
        typed = [
            TypedCertificate.from_table(n, t) for n, t in tables.items() if isinstance(t, Mapping)
        ]
        if tables == {one.name: one.table() for one in typed if one.name != THRU}:
            for certificate in typed:
                self.workspace.fill(certificate.fields)
            return
        if self.workspace.of("kit"):
            self.left.append(f"a second kit, {named}")
            return
        self.workspace.add("kit", path, self._files[path])
        for table in tables.values():
            if isinstance(table, Mapping) and "file" in table:
                self._add("kit", posixpath.join(posixpath.dirname(named), str(table["file"])))

    def _add_unlisted_files(self) -> None:
        """Add the files that an earlier release's page packed, but left out of its job.

        Those beside files that the job does list were set aside. They stay so, because the
        settings that made them unusable are lost, and they might now change the results.
        """
        for role in PURPOSES[self.workspace.purpose].roles:
            was_set_aside = role in READING_ROLES and role in self._listed
            settings = (
                {"set-aside": "It was not in use when the job was saved."} if was_set_aside else {}
            )
            for path in self._files:
                is_in_place = posixpath.dirname(path) == posixpath.join(self._folder, role)
                if is_in_place and path not in self.used:
                    self.used.add(path)
                    self.workspace.add(role, path, self._files[path], **settings)


def read_head(path: str, data: bytes) -> tuple[dict[str, str], str]:
    """Return the fields that a file with a document's head fills, and the path of any logo."""
    with only_in(MemoryFolder({path: data})):
        entries = read_about(path)[0]
    logo = entries.pop("logo", "")
    return {HEAD_PREFIX + key: text for key, text in entries.items()}, logo


def _purpose(tables: list[tuple[str, dict[str, Any]]], has_calibration: bool) -> str:
    """Return the purpose whose page best holds a job's commands."""
    names = {name for name, _ in tables}
    if "meter" in names and "fit" not in names:
        return "meter"
    files = [one for name, table in tables if name == "verify" for one in _as_list(table["files"])]
    if names == {"verify"} and str(files[0]).lower().endswith(".json"):
        return "compare"
    return "correct" if has_calibration or "fit" in names else "component"


def _matches(path: str, pattern: str) -> bool:
    """Return whether a wildcard matches a path, in any letter case and within one folder."""
    path, pattern = (unicodedata.normalize("NFC", text) for text in (path, pattern))
    return path.count("/") == pattern.count("/") and fnmatch.fnmatchcase(path, in_any_case(pattern))


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _text(value: Any) -> str:
    """Return a job's value as its field holds it."""
    return "yes" if value is True else ",".join(map(str, _as_list(value)))
