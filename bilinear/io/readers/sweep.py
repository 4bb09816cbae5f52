"""What a reader is given, and what it returns.

A reader gets a `TextFile`, with the user's `Hints` on how to read it. It returns a `FileReadings`:
the file's rows in the pairs that they were written in, which `FileReadings.readings` converts to
ohms. A scikit-rf `Network` may stand in for a file, and is converted here too.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bilinear.base.arrays import Complex, Integers, Real, checked_array
from bilinear.base.errors import InputError, counted
from bilinear.base.findings import Finding
from bilinear.base.units import parse_quantity
from bilinear.core.transform import to_impedance
from bilinear.io.columns.headings import reading_or_label
from bilinear.io.columns.named_columns import NamedColumn, parse_columns
from bilinear.io.columns.pair_values import PairValues, Port, checked_port, join_measured
from bilinear.io.tables.find_table import Tables, text_tables
from bilinear.measurements.notes import Read
from bilinear.measurements.pairs import Pair, pair_named
from bilinear.measurements.provenance import (
    InputFile,
    Provenance,
    ReadAs,
    WrittenDigits,
    join_digits,
)
from bilinear.measurements.readings import Extras, Readings, join_columns, named_after
from bilinear.measurements.standards import MAX_FREQUENCIES


@dataclass(frozen=True)
class Hints:
    """What the user says about how to read the files. None where nothing is said."""

    pair: Pair | None = None
    frequency: Real | None = None
    columns: tuple[NamedColumn, ...] = ()
    sheet: str | None = None
    port: Port = field(default_factory=Port)
    keep: bool = False
    """Whether to keep the other columns for the results."""
    names: str | None = None
    """The heading that tells devices apart; empty to look for one. None when reading standards."""
    with_dc: bool = False
    """Whether to keep a row at 0 Hz, which a certificate may need for interpolation."""


def checked_hints(
    pair: str | None,
    frequency: ArrayLike | None,
    columns: str | Mapping[str, str | int] | None,
    sheet: str | None,
    port: int | str | None,
) -> Hints:
    """Return the hints from the user's options, which are those of `read_readings`."""
    return Hints(
        None if pair is None else pair_named(pair),
        None if frequency is None else parse_frequencies(frequency),
        () if columns is None else parse_columns(columns),
        None if sheet is None else str(sheet),
        checked_port(port),
    )


def parse_frequencies(given: ArrayLike) -> Real:
    """Return hertz from numbers, or from text: '1kHz', '100,1k', 'lin:1k:2k:11', 'log:20:1M:9'."""
    if isinstance(given, str):
        try:
            values = _frequencies_from_text(given)
        except InputError as error:
            raise InputError(
                f"frequency: {error} Give one value, a list, or lin:START:STOP:POINTS or "
                "log:START:STOP:POINTS."
            ) from None
    else:
        values = checked_array("frequency", given, float).ravel()
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError("frequency must be finite and above 0 Hz.")
    return values


def _frequencies_from_text(text: str) -> Real:
    """Return hertz from a list with commas, or from a sweep such as 'log:20:1M:201'."""
    kind, *fields = [field.strip() for field in text.split(":")]
    if not fields:
        if re.search(r"\d,0\d", text):
            raise InputError(f"'{text}' has a comma inside a number.")
        return np.array([parse_quantity(item, "Hz") for item in text.split(",")])
    if kind.lower() not in ("lin", "log") or len(fields) != 3 or not fields[2].isdecimal():
        raise InputError(f"'{text}' is not a sweep.")
    start, stop = (parse_quantity(field, "Hz") for field in fields[:2])
    if not (0 < start < np.inf and 0 < stop < np.inf and 2 <= int(fields[2]) <= MAX_FREQUENCIES):
        raise InputError(f"A sweep needs ends above 0 Hz, and 2 to {MAX_FREQUENCIES:,} points.")
    spaced = np.linspace if kind.lower() == "lin" else np.geomspace
    return np.asarray(spaced(start, stop, int(fields[2])))


@dataclass(frozen=True)
class TextFile:
    """A file's text, or a sheet's with tabs between its cells. `label` names it in messages."""

    label: str
    text: str
    hints: Hints

    @property
    def head(self) -> str:
        """The start of the text, which is enough to recognise a format by."""
        return self.text[:20_000]

    def filled_lines(self) -> list[tuple[int, str]]:
        """Return each line that is not blank, trimmed, with its number from 1."""
        lines = enumerate(map(str.strip, self.text.split("\n")), 1)
        return [(number, line) for number, line in lines if line]

    def tables(self, is_reading: Callable[[str], object] = lambda _: False) -> Tables:
        """Return the tables in the text. `is_reading` knows the meter's own headings."""
        return text_tables(
            self.text,
            self.label,
            lambda cell: "reading" if is_reading(cell) else reading_or_label(cell),
        )

    def without(self, marks: str) -> "TextFile":
        """Return the file with the lines that match `marks` blanked, so that they get no note."""
        return replace(self, text=re.sub(rf"^({marks})[ ,;\t]*$", "", self.text, flags=re.M))


@dataclass
class FileReadings:
    """The N rows of one file, in the pairs that they were written in."""

    label: str
    frequency: Real
    """(N,): in hertz."""
    measured: PairValues
    lines: Integers
    """(N,): each row's line number in the file."""
    notes: list[Finding]
    understood: list[str]
    """Lines for the user that say which quantity came from which column."""
    names: list[str] | None = None
    """The name of each row's device, if the file gives any."""
    others: dict[str, Any] = field(default_factory=dict)
    """The other columns by heading, as numbers or as text, if they were asked for."""
    file: InputFile | None = None
    read_as: ReadAs = field(default_factory=ReadAs)
    conditions: dict[str, Any] = field(default_factory=dict)
    """Like `others`, the columns of bias, temperature and so on. These are always kept."""
    digits: WrittenDigits | None = None

    def readings(self, default_name: str = "") -> Readings:
        """Return the rows as `Readings` in ohms. If none has a name, they get `default_name`."""
        files = (self.file,) if self.file else ()
        pairs = (self.measured.pairs[i] for i in np.unique(self.measured.which) if i >= 0)
        is_reflection = any(pair.domain == "s" and not pair.fixture for pair in pairs)
        origin = Provenance(
            files,
            tuple(dict.fromkeys(self.notes)),
            self.label,
            self.lines,
            read_as=(replace(self.read_as, is_reflection=is_reflection),),
            digits=self.digits,
        )
        z, u, corr = impedance_of_readings(self.measured, self.frequency, origin)
        readings = Readings(
            z,
            self.frequency,
            names=self.names or "",
            u=u,
            corr=corr,
            dof=self.measured.dof,
            provenance=origin,
            extras=Extras(columns=self.others, conditions=self.conditions),
        )
        is_unnamed = default_name and not any(self.names or ())
        return named_after(readings, default_name) if is_unnamed else readings


def impedance_of_readings(
    measured: PairValues, frequency: Real, origin: Provenance
) -> tuple[Complex, Real | None, Real | float]:
    """Return `measured.impedance`, but refuse a reading that has a u for only one part."""
    if measured.half_stated.any():
        raise InputError(
            f"{origin.place(measured.half_stated)}The reading's uncertainty is given for one part "
            "only. Give both, with 0 for a part that is exact.",
            id="reading.half_stated",
        )
    return measured.impedance(frequency)


def join_sweeps(parts: Sequence[FileReadings]) -> FileReadings:
    """Return the rows of several tables of one file, one after another."""
    if len(parts) == 1:
        return parts[0]
    names = [name for part in parts for name in part.names or [""] * len(part.lines)]
    return FileReadings(
        parts[0].label,
        np.concatenate([part.frequency for part in parts]),
        join_measured([part.measured for part in parts]),
        np.concatenate([part.lines for part in parts]),
        [note for part in parts for note in part.notes],
        list(dict.fromkeys(line for part in parts for line in part.understood)),
        names if any(names) else None,
        join_columns([(part.others, len(part.lines)) for part in parts]),
        read_as=parts[0].read_as,
        conditions=join_columns([(part.conditions, len(part.lines)) for part in parts]),
        digits=join_digits([(part.digits, len(part.lines)) for part in parts]),
    )


def is_network(candidate: object) -> bool:
    """Return whether it is a scikit-rf `Network`, without importing scikit-rf."""
    return all(hasattr(candidate, name) for name in ("s", "f", "z0"))


def from_network(network: Any, port: Port) -> Readings:
    """Return the readings that one S-parameter of a scikit-rf `Network` gives."""
    s, ports = np.asarray(network.s), np.shape(network.s)[1]
    if max(port.indices) > ports:
        raise InputError(f"The network has {counted(ports, 'port')}, and no S{port.name}.")
    row, column = (index - 1 for index in port.indices)
    s, references = s[:, row, column], np.asarray(network.z0)[:, [row, column]]
    if np.any(references.imag) or (port.fixture and np.ptp(references.real)):
        raise InputError(
            "The network's z0 is complex, or differs across the fixture. Renormalize it to a real "
            "z0 first."
        )
    z = to_impedance(s, references[:, 0].real)
    if port.fixture:
        z = port.pair(False, references[0, 0].real).to_impedance(s.real, s.imag, network.f)[0]
    read_as = ReadAs(is_reflection=not port.fixture)
    if ports > 1:
        read_as = replace(read_as, port=port.option, reference=float(references[0, 0].real))
    origin = Provenance(
        notes=(Read.network_ports(),) if ports > 1 and not port.given else (),
        read_as=(read_as,),
    )
    return Readings(
        z, network.f, names=str(getattr(network, "name", None) or ""), provenance=origin
    )


def scattering(matrix: Complex, parameter: str, references: Complex) -> Complex:
    """Return S = (Z − R)(Z + R)⁻¹, shape (N, P, P), from a matrix in ohms ("z") or siemens ("y").

    `references` (N, P) is the diagonal of R, in ohms. Snn is then what port n shows, with the
    others ended in their references. The other elements need equal references.
    """
    unit = np.eye(matrix.shape[-1])
    loads = references[..., None] * unit
    try:
        if parameter == "z":
            found = unit - 2 * loads @ np.linalg.inv(matrix + loads)
        else:
            found = 2 * np.linalg.inv(unit + loads @ matrix) - unit
    except np.linalg.LinAlgError:
        raise InputError("The matrix is singular with its ports ended. Export S.") from None
    return np.asarray(found, complex)
