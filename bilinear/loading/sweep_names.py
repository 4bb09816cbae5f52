"""Which standard each sweep is of: as it is given, by its column of names, or by its file."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bilinear.errors import InputError, suggest
from bilinear.files import expanded
from bilinear.findings import advice
from bilinear.kits import Definition, Kit, ideal_standard
from bilinear.loading.readings_files import is_path, one_source
from bilinear.notes import OfValue
from bilinear.observations import Readings, provenance_of, select_readings
from bilinear.reading.layouts import Hints
from bilinear.reading.tables import is_frame

_REPEAT = re.compile(r"([-_ ]\d+| ?\(\d+\))$")
"""As in short-2.csv, or 'short (2).csv'."""


def named_sweeps(given: Any, kit: Kit | None, hints: Hints) -> Iterator[tuple[str, Readings]]:
    if is_path(given) or isinstance(given, Readings) or is_frame(given):
        given = [given]
    for item in given.items() if isinstance(given, Mapping) else given:
        name, source = item if isinstance(item, tuple | list) else (None, item)
        for one in expanded(source) if is_path(source) else [source]:
            readings = _readings(one, hints)
            yield from _by_own_names(readings, kit) if name is None else [(name, readings)]


def _by_own_names(readings: Readings, kit: Kit | None) -> Iterator[tuple[str, Readings]]:
    origin, names = provenance_of(readings), np.array(readings.names, object)
    by_file = named_by_file(origin.label, kit)
    distinct = dict.fromkeys(readings.names)
    if by_file and len(distinct) == 1:
        yield by_file, readings
    elif not any(distinct):
        known = ["short", "open", *(kit.standards if kit else ["100ohm"])]
        raise InputError(
            f"{origin.place()}Nothing says which standard this is. Name the file after it "
            f"({', '.join(known[:6])}), write NAME=FILE, or add a column of names. A standards "
            "table has standard, frequency_hz, standard_r, standard_x, reading_r and reading_x."
        )
    elif "" in distinct:
        raise InputError(
            f"{origin.place(names == '')}The standard has no name. Name it on every row."
        )
    else:
        own = {name: standard_named(name, kit) or name for name in distinct}
        standards = np.array([own[name] for name in readings.names], object)
        for name in dict.fromkeys(own.values()):
            yield name, select_readings(readings, np.flatnonzero(standards == name))


def named_by_file(path: str, kit: Kit | None) -> str | None:
    stem = unicodedata.normalize("NFC", Path(path).stem)
    return standard_named(stem, kit) or standard_named(_REPEAT.sub("", stem), kit)


def standard_named(text: str, kit: Kit | None) -> str | None:
    """The standard's own name, whatever the letter case of the text. None if there is none."""
    defined = list(kit.standards) if kit else []
    alike = [name for name in defined if _folded(name) == _folded(text)]
    # 1mohm is not 1Mohm, whatever the case of the rest.
    alike = [
        name
        for name in alike
        if _value(name) == _value(text) or None in (_value(name), _value(text))
    ]
    if text in defined or len(alike) == 1:
        return text if text in defined else alike[0]
    if text.lower() in ("short", "open"):
        return text.lower()
    return text if kit is None and _value(text) else None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _value(name: str) -> tuple[float, float] | None:
    with suppress(InputError):
        if ideal := ideal_standard(name):
            return ideal.values
    return None


def definition_of(name: str, kit: Kit | None) -> Definition:
    if kit and name in kit.standards:
        return kit.standards[name]
    ideal = ideal_standard(name)
    if kit is None:
        if ideal is None:
            raise InputError(
                f"'{name}' does not say what the standard is.",
                "Name it short, open or by its value (50ohm, 100pF, 10uH).",
                advice("Or define it in a kit, and give [kit]."),
            )
        return ideal
    # A slip in a kit's name must not turn a certified standard into an ideal one.
    if ideal is None or name.lower() not in {"short", "open"} - {
        key.lower() for key in kit.standards
    }:
        raise InputError(
            f"{kit.label}: The kit has no standard '{name}'. {suggest(name, kit.standards)}"
        )
    ideal.notes.append(OfValue.not_in_kit(name))
    return ideal


def _readings(source: Any, hints: Hints) -> Readings:
    readings = one_source(source, hints)
    if (empty := ~(readings.frequency > 0)).any():
        raise InputError(
            f"{provenance_of(readings).place(empty)}The frequency is empty. Fill it in."
        )
    return readings
