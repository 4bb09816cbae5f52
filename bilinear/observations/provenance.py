"""Where data came from: for messages now, and for an auditor later."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from bilinear.arrays import Integers
from bilinear.errors import counted, listing
from bilinear.files import InputFile


@dataclass(frozen=True, eq=False)
class Provenance:
    files: tuple[InputFile, ...] = ()
    notes: tuple[str, ...] = ()
    """What was assumed or applied in reading."""
    label: str = ""
    """How messages name the input."""
    lines: Integers | None = None
    """The file's row number of each element of the data."""

    def place(self, index: object = None) -> str:
        """'standards.csv, rows 3, 4: ', to start a message about the elements at `index`."""
        if self.lines is None or index is None:
            return f"{self.label}: " if self.label else ""
        lines = sorted(set(self.lines[index].ravel().tolist()) - {0})  # type: ignore[call-overload]
        return f"{self.label}, row{'s' * (len(lines) > 1)} {listing(lines)}: "


class _Sourced(Protocol):
    @property
    def _provenance(self) -> Provenance: ...


def provenance_of(data: _Sourced) -> Provenance:
    """Where `Standards` or `Readings` came from."""
    return data._provenance  # noqa: SLF001


def merged_notes(origins: Sequence[Provenance]) -> tuple[str, ...]:
    """The notes of several files. One that differs only in the file and its rows is given once."""
    alike: dict[str, list[tuple[str, str]]] = {}
    for origin in origins:
        name = Path(origin.label).name
        for note in origin.notes:
            text = note.removeprefix(f"{name}: ") if name else note
            alike.setdefault(re.sub(r"\brows? [-\d, ]+", "", text), []).append((name, note))
    notes = []
    for found in alike.values():
        (name, note), others = found[0], len(found) - 1
        if others and name and note.startswith(f"{name}: "):
            note = f"{name} and {counted(others, 'other file')}{note[len(name) :]}"
        notes.append(note)
    return tuple(notes)
