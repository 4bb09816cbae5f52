"""A job as data: its commands in order, each with its files and its checked options.

The command line, a job file, `bilinear.run` and the page all describe their work in this form, so
that all four give the same results. `running.py` carries it out.
"""

import datetime
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bilinear.base.errors import InputError, listing, suggest, within
from bilinear.base.findings import Finding
from bilinear.base.options import OPTIONS, Option, Setting
from bilinear.base.units import parse_quantity
from bilinear.io.data_sheet import names_a_file
from bilinear.io.files import (
    BACKSLASH_REMEDY,
    FilePath,
    checked_format,
    decode_text,
    expanded,
    is_file,
    naming_encodings,
    read_bytes,
    read_toml,
)
from bilinear.io.readings import OWN_OPTIONS, DescribedFile
from bilinear.jobs.commands import COMMANDS, GROUPS, Command

JOB_VERSION = 1
TOP_KEYS = ("version", "calibration", "unfinished")
"""The keys of a job file that are not commands."""
_HEADING = re.compile(r"""^[^\S\n]*\[\[?([\w"'. \t]+)\]\]?[^\S\n]*(?:#.*)?$""", re.M)
_POSITION = "position-in-the-file"
_SINGLE_VALUES = (str, int, float, datetime.date, os.PathLike)


@dataclass(frozen=True)
class JobFile:
    """A file that a command is given, with what the job says about it."""

    path: str
    name: str = ""
    """The standard in it. If empty, the file's own name or its column of names decides."""
    options: tuple[tuple[str, Any], ...] = ()
    """Options for reading that hold for this file alone."""
    set_aside: str = ""
    """Why it could not be used. Such a file is not read, and counts as a missing reading."""
    is_typed: bool = False
    """It is a table of typed readings, as `io/typed_readings.py` describes."""
    allows_one_quantity: bool = False
    """A typed row may hold one quantity alone, which is enough only to check a meter."""

    @property
    def source(self) -> Any:
        """The path as the readers take it, with the file's own options."""
        return DescribedFile(self.path, dict(self.options)) if self.options else self.path


@dataclass(frozen=True)
class Step:
    """One command, with its values parsed and its paths resolved."""

    command: str
    files: tuple[JobFile, ...]
    options: tuple[tuple[str, Any], ...]
    """Every key of the command, with its default if it is not given."""

    def __getitem__(self, key: str) -> Any:
        return dict(self.options)[key]

    @property
    def paths(self) -> list[Any]:
        """The files that are to be read, as the readers take them."""
        return [file.source for file in self.files if not file.set_aside]

    def keywords(self, *keys: str) -> dict[str, Any]:
        """Return these options as the keyword arguments of the command's function."""
        names = {option.key: option.keyword for option in COMMANDS[self.command].options}
        return {names[key]: self[key] for key in keys}


@dataclass(frozen=True)
class Job:
    """Commands to run in order."""

    steps: tuple[Step, ...]
    calibration: str | None = None
    """The saved calibration to use until a step fits another."""


@naming_encodings()
def read_job(path: FilePath) -> Job:
    """Read a job file: TOML with a table for each command. Every key and value is checked."""
    data = read_bytes(path)[0]
    document = read_toml(data, path)[0]
    with within(str(path)):
        return checked_job(document, str(Path(path).parent), _table_positions(data, path))


def job_of_mapping(document: Mapping[str, Any]) -> Job:
    """Return the job of a mapping, which cannot put each of several steps below its own fit."""
    job = checked_job(document)
    counts = Counter(step.command for step in job.steps)
    repeated = [name for name, count in counts.items() if count > 1 and COMMANDS[name].calibration]
    if counts["fit"] > 1 and repeated:
        raise InputError(
            f"A mapping does not say which fit each {repeated[0]} uses.",
            "Run a job for each fit, or write a job file.",
            id="job.ambiguous_order",
        )
    return job


def _table_positions(data: bytes, path: FilePath) -> list[int]:
    """Return where each table of `each_table` stands in the file.

    TOML gathers the tables of one name, and so loses their order among the others. The file is
    therefore parsed once more, with each command's position as a key under its heading.
    """

    def marked(heading: re.Match[str]) -> str:
        name = " ".join(re.findall(r"\w+", heading[1]))
        return f"{heading[0]}\n{_POSITION} = {heading.start()}" if name in COMMANDS else heading[0]

    document = read_toml(_HEADING.sub(marked, decode_text(data, path)[0]).encode(), path)[0]
    commands = {key: value for key, value in document.items() if key not in TOP_KEYS}
    return [table.get(_POSITION, 0) for _, table in each_table(commands)]


def checked_job(
    document: Mapping[str, Any], folder: str = "", positions: Sequence[int] = ()
) -> Job:
    """Return the job of a parsed file, in the order of `positions`, or else of `each_table`."""
    tables = dict(document)
    if str(version := tables.pop("version", JOB_VERSION)) != str(JOB_VERSION):
        raise InputError(
            f"The job is of version {version}; this release reads {JOB_VERSION}.",
            "Upgrade bilinear.",
            id="job.newer_version",
        )
    if why := tables.pop("unfinished", ""):
        raise InputError(
            f"The job was saved unfinished. {why}",
            "Finish it on the page, or put it right here and delete the key unfinished.",
            id="job.unfinished",
        )
    stored = tables.pop("calibration", None)
    steps, has_calibration, saved_as = [], stored is not None, None
    each = list(each_table(tables))
    for index in sorted(range(len(each)), key=positions.__getitem__ if positions else None):
        name, table = each[index]
        with within(f"[{name.replace(' ', '.')}]"):
            files = table.pop("files", [])
            files = files if isinstance(files, list | tuple) else [files]
            steps.append(checked_step(name, files, table, folder))
            if COMMANDS[name].calibration == "needed" and not has_calibration:
                raise InputError(
                    "There is no calibration.",
                    'Put a table [fit] above this one, or calibration = "cal.json" at the top.',
                    id="job.no_calibration",
                )
            if name == "verify" and saved_as:
                _refuse_comparing_with_itself(steps[-1], saved_as)
        if name == "fit":
            has_calibration, saved_as = True, steps[-1]["output"]
    if not steps:
        raise InputError("The job has no command. Add a table, such as [fit].", id="job.no_command")
    return Job(tuple(steps), None if stored is None else _path(str(stored), folder))


def _refuse_comparing_with_itself(step: Step, saved_as: str) -> None:
    """Refuse a `verify` of the very file that the job's fit has just replaced."""
    for path in (file.path for file in step.files):
        # Letter case is ignored, as Windows and macOS ignore it.
        if os.path.realpath(path).casefold() == os.path.realpath(saved_as).casefold():
            raise InputError(
                f"The fit above replaces {path}, so it would be compared with itself.",
                "Save the new calibration under another name.",
                id="job.compared_with_itself",
            )


def each_table(tables: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each command's name and table. A command may come several times, as [[correct]]."""
    for name, given in tables.items():
        if name in GROUPS and isinstance(given, Mapping):
            yield from each_table(_of_group(name, given))
            continue
        each: Iterable[Any] = given if isinstance(given, list) else [given]
        if not all(isinstance(table, Mapping) for table in each):
            raise InputError(
                f"'{name}' stands outside any command.",
                "Put it in a table such as [fit]. Only version and calibration stand at the top.",
                id="job.outside_a_command",
            )
        yield from ((name, _without_withdrawn_keys(name, table)) for table in each)


def _of_group(group: str, tables: Mapping[str, Any]) -> dict[str, Any]:
    """Return the tables of a group such as [starpac.print], by their commands' full names."""
    named = {f"{group} {name}": table for name, table in tables.items()}
    if not named or named.keys() - COMMANDS.keys():
        heads = (f"[{one.replace(' ', '.')}]" for one in COMMANDS if one.startswith(f"{group} "))
        raise InputError(
            f"[{group}] is a group of commands.", f"Use one of: {listing(heads)}.", id="job.group"
        )
    return named


def _without_withdrawn_keys(name: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """Return a stored job's table without `allow-gaps` where release 0.3 took it and ignored it."""
    if name not in ("meter", "verify"):
        return dict(table)
    return {key: value for key, value in table.items() if key.replace("_", "-") != "allow-gaps"}


def checked_step(
    name: str, files: Sequence[Any], given: Mapping[str, Any], folder: str = ""
) -> Step:
    """Return a command's step, from its values as they were typed. Paths start at `folder`."""
    if (command := COMMANDS.get(name)) is None:
        raise InputError(
            f"'{name}' is not a command of a job. {suggest(name, COMMANDS)}",
            id="job.unknown_command",
        )
    known = {option.key: option for option in command.options}
    typed = with_plain_keys(given)
    for key in typed.keys() - known.keys():
        raise InputError(
            f"'{key}' is not an option of {name}. {suggest(key, ['files', *known])}",
            id="job.unknown_option",
        )
    options = {}
    for key, option in known.items():
        with within(Finding(Setting(key))):
            options[key] = _parsed(option, typed.get(key), folder)
            if options[key] is None and key in command.required:
                raise InputError(f"This is needed. {option.help}", id="job.missing_option")
    if options.get("output") and command.formats:
        checked_format(options["output"], command.formats)
    _check_count(command, files)
    found = [one for entry in files for one in _job_files(entry, folder, command.takes_names)]
    if found and all(file.set_aside for file in found):
        raise InputError("Every file is set aside. Give one that can be used.", id="job.no_file")
    if name == "meter":
        found = [replace(file, allows_one_quantity=True) for file in found]
    return Step(name, tuple(found), tuple(options.items()))


def with_plain_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """Return the table with its keys as the table of options spells them."""
    return {key.replace("_", "-").lower(): value for key, value in table.items()}


def _check_count(command: Command, files: Sequence[Any]) -> None:
    """Refuse more or fewer files than the command's usage shows."""
    is_optional = not command.files or bool(re.fullmatch(r"\[\w+\]\.*", command.files))
    most = len(files) if "..." in command.files else len(command.files.split())
    if len(files) > most or not (files or is_optional):
        raise InputError(
            f"{command.name} takes as its files: {command.files or 'none'}.", id="job.file_count"
        )


def _job_files(entry: Any, folder: str, takes_names: bool) -> list[JobFile]:
    """Return the files of one entry: a path, NAME=path, or a table that describes the file."""
    if not isinstance(entry, Mapping):
        text = str(entry)
        return [_named_file(text, folder) if takes_names else JobFile(_path(text, folder))]
    known = ["path", *(["name"] if takes_names else []), *OWN_OPTIONS, "set-aside", "typed"]
    for key in entry.keys() - known:
        raise InputError(
            f"'{key}' is not a key of a file. {suggest(key, known)}", id="job.unknown_file_key"
        )
    if "path" not in entry:
        raise InputError(
            'A file has no path. Write it like {path = "a.csv", pair = "cp-d"}.', id="job.no_path"
        )
    own = [(key, _parsed(OPTIONS[key], entry[key], "")) for key in OWN_OPTIONS if key in entry]
    file = JobFile(
        _path(str(entry["path"]), folder),
        str(entry.get("name", "")),
        tuple(own),
        str(entry.get("set-aside") or ""),
        _switch(entry.get("typed")),
    )
    if file.set_aside:
        return [file]
    return [replace(file, path=str(path)) for path in expanded(file.path)]


def _named_file(text: str, folder: str) -> JobFile:
    """Return the file of NAME=path, unless the whole text is the path of a file."""
    match, whole = re.fullmatch(r"(.[^=]*)=(.+)", text), _path(text, folder)
    if match is None or is_file(whole):
        return JobFile(whole)
    return JobFile(_path(os.path.expanduser(match[2]), folder), match[1])  # noqa: PTH111


def _path(text: str, folder: str) -> str:
    """Return a job's path from the job's folder. Backslashes part folders, as on Windows."""
    if folder and re.search(r"[\x00-\x1f]", text):
        raise InputError(f"The path {text!r} is garbled.", BACKSLASH_REMEDY, id="job.garbled_path")
    return str(Path(folder, text.replace("\\", "/"))) if folder else text


def _parsed(option: Option, value: Any, folder: str) -> Any:
    """Return an option's value in its own type, or its default if the value is None."""
    if option.repeats:
        values = value if isinstance(value, list | tuple) else [] if value is None else [value]
        if option.kind == "source":
            return tuple(file for one in values for file in _job_files(one, folder, True))
        return tuple(_one_value(option, one, folder) for one in values)
    if option.kind == "switch":
        return _switch(value)
    if option.key == "frequency" and isinstance(value, list):
        value = ",".join(map(str, value))
    return option.default if value is None else _one_value(option, value, folder)


def _switch(value: Any) -> bool:
    if not isinstance(value, bool | None):
        raise InputError("This is true or false, without quotes.", id="job.not_a_switch")
    return bool(value)


def _one_value(option: Option, value: Any, folder: str) -> Any:
    """Return one value of an option as a path, as text, or as a number in SI units."""
    if isinstance(value, bool) or not isinstance(value, _SINGLE_VALUES):
        raise InputError(f"{value!r} is not one value. Give text in quotes, or a number.")
    text = os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    if option.kind == "path" or (option.kind == "sheet" and names_a_file(text)):
        return _path(text, folder)
    if option.kind in ("text", "sheet"):
        return text
    number = parse_quantity(text, option.kind if option.kind in ("Hz", "ohm") else "")
    if option.kind != "whole":
        return number
    if not number.is_integer():
        raise InputError(f"'{text}' is not a whole number. Give one.")
    return int(text) if text.isdecimal() else int(number)
