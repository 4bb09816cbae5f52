"""Where data came from: for messages now, and for an auditor later."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from bilinear.arrays import Array, Integers
from bilinear.errors import InputError, listing
from bilinear.files import InputFile
from bilinear.findings import Finding, Setting, Text, joined
from bilinear.notes import Read
from bilinear.observations.digits import WrittenDigits

CORRECTED_MARK = "! Corrected by bilinear"
"""The comment by which a Touchstone file of results is known."""


@dataclass(frozen=True)
class ReadAs:
    """How a file was read, where it could have been read another way."""

    port: str = ""
    """As its option takes it, for S-parameters of which there was a choice."""
    headings: tuple[str, ...] = ()
    columns: str = ""
    """As the user named them."""
    is_result: bool = False
    """It is a file of corrected values."""


@dataclass(frozen=True, eq=False)
class Provenance:
    files: tuple[InputFile, ...] = ()
    notes: tuple[Finding, ...] = ()
    """What was assumed or applied in reading."""
    label: str = ""
    """How messages name the input."""
    lines: Integers | None = None
    """The file's row number of each element of the data."""

    sweeps: tuple[str, ...] = ()
    """For standards from several files, the label of each column's."""

    read_as: tuple[ReadAs, ...] = ()
    dates: Array | None = None
    """For standards, (F, n): each reading's date as it was written."""
    digits: WrittenDigits | None = None

    def place_of_column(self, column: int, at: Integers) -> str:
        """As `place`, for one column of standards at some frequencies."""
        if self.sweeps:
            return f"{self.sweeps[column]}: " if self.sweeps[column] else ""
        return self.place((at, column))

    def place(self, index: object = None) -> str:
        """'standards.csv, rows 3, 4: ', to start a message about the elements at `index`."""
        if self.lines is None or index is None:
            return f"{self.label}: " if self.label else ""
        lines = sorted(set(self.lines[index].ravel().tolist()) - {0})  # type: ignore[call-overload]
        return f"{self.label}, {'rows' if len(lines) > 1 else 'row'} {listing(lines)}: "


class _Sourced(Protocol):
    @property
    def _provenance(self) -> Provenance: ...


def provenance_of(data: _Sourced) -> Provenance:
    """Where `Standards` or `Readings` came from."""
    return data._provenance  # noqa: SLF001


def written_digits(data: _Sourced) -> WrittenDigits | None:
    """Return the last digit and the pair in which each of `Standards` or `Readings` was written.

    None if no reading came from a table: for arrays, Touchstone and a saved calibration.
    """
    return provenance_of(data).digits


def require_every_row(notes: Iterable[Finding]) -> None:
    """Before a verdict: a row that was dropped on its looks alone might have failed."""
    notes = list(notes)
    if dropped := Read.commented_out.among(notes) + Read.footer.among(notes):
        raise InputError(
            f"{dropped[0]} That could change the verdict.",
            "Delete such a row. If it is a result, complete it or remove its comment sign.",
        )
    if unnamed := Read.unnamed_rows.among(notes):
        raise InputError(f"{unnamed[0].headline} That could change the verdict.", "Name each row.")


def unlike_options(standards: Provenance, devices: Provenance) -> dict[str, str]:
    """The options with which the standards were read, and files of the same kind were not."""
    found, ports = {}, {one.port for one in standards.read_as} - {""}
    for device in devices.read_as:
        if ports and device.port and device.port not in ports:
            found["port"] = min(ports)
        for one in standards.read_as:
            if one.columns and not device.columns and any(one.headings):
                found |= {"columns": one.columns} if one.headings == device.headings else {}
    return found


def as_options(options: dict[str, str]) -> Text:
    return joined(Text(Setting(key, value)) for key, value in options.items())


def require_alike(standards: Provenance, devices: Provenance) -> None:
    """Refuse what is not a meter's own readings, read as those of the standards were."""
    if any(one.is_result for one in devices.read_as):
        raise InputError(
            f"{devices.label or 'One of the files'} holds results that are already corrected.",
            "Give the meter's own readings.",
        )
    if options := unlike_options(standards, devices):
        raise InputError(
            f"{devices.place()}These readings were not read as the calibration's standards were.",
            Text("Read them with ", as_options(options), "."),
        )
