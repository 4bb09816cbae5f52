"""Where data came from: for messages now, and for an auditor later."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from bilinear.arrays import Integers
from bilinear.errors import InputError, listing
from bilinear.files import InputFile
from bilinear.notes import Read


@dataclass(frozen=True, eq=False)
class Provenance:
    files: tuple[InputFile, ...] = ()
    notes: tuple[str, ...] = ()
    """What was assumed or applied in reading."""
    label: str = ""
    """How messages name the input."""
    lines: Integers | None = None
    """The file's row number of each element of the data."""

    sweeps: tuple[str, ...] = ()
    """For standards from several files, the label of each column's."""

    def place_of_column(self, column: int, at: Integers) -> str:
        """As `place`, for one column of standards at some frequencies."""
        if self.sweeps:
            return f"{self.sweeps[column]}: " * bool(self.sweeps[column])
        return self.place((at, column))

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


def require_every_row(notes: Iterable[str]) -> None:
    """Before a verdict: a row that was dropped on its looks alone might have failed."""
    notes = list(notes)
    if dropped := Read.commented_out.among(notes) + Read.footer.among(notes):
        raise InputError(
            f"{dropped[0]} That could change the verdict. Delete such a row; if it is a result, "
            "head the column of names 'name', or remove its comment sign."
        )
