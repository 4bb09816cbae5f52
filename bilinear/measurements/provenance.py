"""Where readings came from: their files, their lines, and the digits that they were written to.

Provenance lets a later message name a row, and lets a calibration check that devices were read in
the same way as its standards.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.base.arrays import Array, Complex, Integers, Real
from bilinear.base.errors import InputError, listing
from bilinear.base.findings import Finding, joined
from bilinear.base.options import Setting
from bilinear.base.stored import stored
from bilinear.measurements.notes import Read

CORRECTED_MARK = "! Corrected by bilinear"
"""The comment by which a Touchstone file of results is known."""


@stored("name", "sha256")
@dataclass(frozen=True)
class InputFile:
    """A file that was read: its name without the folder, and the SHA-256 of its contents."""

    name: str
    sha256: str


@dataclass(frozen=True, eq=False)
class WrittenDigits:
    """The values and last digits of readings, as they were written in their file.

    The shape S is (N,) for `Readings` and (F, n) for `Standards`. A first axis of 2 runs over the
    two parts of each reading's own pair.

    Attributes
    ----------
    pair : ndarray of Pair or None, shape S
        The pair that the reading was written in. None where there is no valid reading.
    values : ndarray, shape (2, *S)
        The two parts as written, in SI units and degrees.
    step : ndarray, shape (2, *S)
        One unit of each part's last digit, in the same units. NaN where the text shows none: for
        numbers from a DataFrame, for a column of 15 digits or more, and for one of bare zeros.
    change : ndarray of complex, shape (2, *S)
        The change of Z in ohms that `step` makes, (∂Z/∂part)·step; of Y in siemens at an ideal
        open. The standard uncertainty from rounding is change/√12.
    most_digits : ndarray of int, shape S
        The most significant digits of any cell in the reading's two columns. The trailing zeros of
        a whole number do not count, so that a nominal '1000' has one.
    """

    pair: Array
    values: Real
    step: Real
    change: Complex
    most_digits: Integers

    @classmethod
    def unknown(cls, count: int) -> WrittenDigits:
        """Return the digits of `count` readings that were never written down."""
        values, step = np.full((2, 2, count), np.nan)
        change = np.full((2, count), np.nan, complex)
        return cls(np.full(count, None), values, step, change, np.zeros(count, np.int64))

    def at(self, index: Any) -> WrittenDigits:
        """Return the digits of the readings that an index into the shape S picks."""
        return self.rearranged(lambda array, _: array[index])

    def rearranged(self, move: Callable[[Array, Any], Array]) -> WrittenDigits:
        """Apply `move(array, fill)` to each array of shape S; `fill` stands for no reading."""
        values, step, change = (
            np.stack([move(part, np.nan) for part in both])
            for both in (self.values, self.step, self.change)
        )
        return WrittenDigits(move(self.pair, None), values, step, change, move(self.most_digits, 0))


def join_digits(parts: Sequence[tuple[WrittenDigits | None, int]]) -> WrittenDigits | None:
    """Join the digits of several sets of readings, each given with its length."""
    if not any(digits for digits, _ in parts):
        return None
    each = [vars(digits or WrittenDigits.unknown(count)).values() for digits, count in parts]
    return WrittenDigits(*(np.concatenate(arrays, axis=-1) for arrays in zip(*each, strict=True)))


@stored("port", "headings", "columns", "is_result", "reference", "is_reflection")
@dataclass(frozen=True)
class ReadAs:
    """How a file was read, where it could have been read another way."""

    port: str = ""
    """The option `port` that picks the S-parameter read, if there was a choice."""
    headings: tuple[str, ...] = ()
    columns: str = ""
    """The option `columns`, if the user gave it."""
    is_result: bool = False
    """The file holds corrected values, and not a meter's readings."""
    reference: float = 50.0
    """Ohms: the reference impedance of its S-parameters."""
    is_reflection: bool = False
    """Its readings are reflection coefficients, such as S11, as a network analyser gives them."""


@dataclass(frozen=True, eq=False)
class Provenance:
    """The origin of N `Readings`, or of `Standards` with n columns at F frequencies."""

    files: tuple[InputFile, ...] = ()
    notes: tuple[Finding, ...] = ()
    """What was assumed or applied in reading."""
    label: str = ""
    """How messages name the input."""
    lines: Integers | None = None
    """Each reading's line number in its file, shape (N,) or (F, n). 0 where there is none."""
    sweeps: tuple[str, ...] = ()
    """For standards from several files, the label of each column's file."""
    read_as: tuple[ReadAs, ...] = ()
    dates: Array | None = None
    """For standards, (F, n): each reading's date as it was written."""
    digits: WrittenDigits | None = None

    def place(self, index: object = None) -> str:
        """Return the start of a message about the readings at `index`: 'a.csv, rows 3, 4: '."""
        if self.lines is None or index is None:
            return f"{self.label}: " if self.label else ""
        lines = sorted(set(self.lines[index].ravel().tolist()) - {0})  # type: ignore[call-overload]
        return f"{self.label}, {'rows' if len(lines) > 1 else 'row'} {listing(lines)}: "

    def place_of_column(self, column: int, at: Integers) -> str:
        """Return the start of a message about one column of standards, at some frequencies."""
        if self.sweeps:
            return f"{self.sweeps[column]}: " if self.sweeps[column] else ""
        return self.place((at, column))


def require_every_row(notes: Iterable[Finding]) -> None:
    """Refuse to give a verdict if a row that might have failed was left out or has no name."""
    notes = list(notes)
    if dropped := Read.commented_out.among(notes) + Read.footer.among(notes):
        raise InputError(
            f"{dropped[0]} That could change the verdict.",
            "Delete such a row. If it is a result, complete it or remove its comment sign.",
        )
    if unnamed := Read.unnamed_rows.among(notes):
        raise InputError(f"{unnamed[0].headline} That could change the verdict.", "Name each row.")


def unlike_options(standards: Provenance, devices: Provenance) -> dict[str, str]:
    """Return the options that the standards were read with, and similar devices' files were not."""
    found, ports = {}, {one.port for one in standards.read_as} - {""}
    for device in devices.read_as:
        if ports and device.port and device.port not in ports:
            found["port"] = min(ports)
        for one in standards.read_as:
            if one.columns and not device.columns and any(one.headings):
                found |= {"columns": one.columns} if one.headings == device.headings else {}
    return found


def as_options(options: dict[str, str]) -> Finding:
    """Return words that name these options with their values."""
    return joined(Finding(Setting(key, value)) for key, value in options.items())


def require_alike(standards: Provenance, devices: Provenance) -> None:
    """Refuse readings that are already corrected, or were not read as the standards were."""
    if any(one.is_result for one in devices.read_as):
        raise InputError(
            f"{devices.label or 'One of the files'} holds results that are already corrected.",
            "Give the meter's own readings.",
        )
    if options := unlike_options(standards, devices):
        raise InputError(
            f"{devices.place()}These readings were not read as the calibration's standards were.",
            Finding("Read them with ", as_options(options), "."),
        )
