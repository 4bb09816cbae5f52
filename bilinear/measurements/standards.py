"""Known standards and the meter's readings of them, with their stated uncertainties."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bilinear.base.arrays import Array, Complex, Mask, Real, checked_array, positions_of
from bilinear.base.errors import InputError, listing
from bilinear.base.findings import Finding, distinct
from bilinear.base.stored import stored
from bilinear.base.units import hertz
from bilinear.core.transform import with_plain_opens
from bilinear.measurements.conditions import Conditions
from bilinear.measurements.frequencies import describe_sweep
from bilinear.measurements.provenance import Provenance

MAX_FREQUENCIES = 200_000
MAX_ROWS_AT_A_FREQUENCY = 10_000


@stored(
    "standard",
    "name",
    "u",
    "unit",
    "direction",
    "dof",
    "distribution",
    "shared",
    "pool",
    "origin",
    "inherited",
    "variable",
)
@dataclass(frozen=True, eq=False)
class ValueComponent:
    """One real variable that moves a standard's value by `direction`·`u`; both have shape (F,)."""

    standard: str
    name: str
    u: Real
    unit: str
    direction: Complex
    """Ohms per `unit`; siemens per `unit` at an ideal open."""
    dof: float = np.inf
    distribution: str = "normal"
    shared: bool = False
    """Shared components of one name are one variable, such as the room's temperature."""
    pool: str = ""
    """A standard's components of one pool rest on one estimate of scatter."""
    origin: str = ""
    """The fingerprint of the definitions that it comes from. Empty for an error of the day."""
    inherited: str = ""
    """For a working standard: as JSON, the key of the earlier error that this one is."""
    variable: int = 0
    """Its place among the variables of that error."""


@stored("standard", "description", "serial", "date")
@dataclass(frozen=True)
class CertificateDetails:
    """What identifies a standard on a report, as text. Empty where the kit does not say."""

    standard: str
    description: str = ""
    serial: str = ""
    date: str = ""


@dataclass(frozen=True, eq=False)
class Drifting:
    """Standards whose values depend on the date."""

    now: Conditions
    """Those that their values were moved to."""
    under: Callable[[Conditions], Standards]

    def on(self, date: datetime.date) -> Standards:
        return self.under(replace(self.now, date=date))


@dataclass(frozen=True, eq=False)
class ValueDetails:
    """What a kit or a table says of the standards' values, beyond `u_value`."""

    components: tuple[ValueComponent, ...] = ()
    partly_known: Any = False
    """(F, n): u_value and the components leave some of the value's uncertainty out."""
    interpolated: Any = False
    """(F, n): the value lies between two rows of its certificate."""
    errors: Complex | None = None
    """(2, F, n): u_value as two variables that each span the sweep, in its units. Kits give it."""
    certificates: tuple[CertificateDetails, ...] = ()
    assumed_50_ohm: tuple[str, ...] = ()
    """The standards with an offset whose impedance the kit does not give."""
    origins: Mapping[str, str] = field(default_factory=dict)
    """By name, the fingerprint of each standard's definition in its kit."""

    exact_loads: tuple[str, ...] = ()
    """The standards, other than a short or an open, that are taken as their nominal value."""
    only_named: tuple[str, ...] = ()
    """The standards that no kit defines, including a short and an open."""
    without_uncertainty: tuple[str, ...] = ()
    """The standards for which the kit gives a value and no uncertainty."""
    unaccounted: Any = False
    """(F, n): of `partly_known`, where a correction was not made or has no uncertainty."""
    on_assumptions: tuple[str, ...] = ()
    """The working standards whose uncertainty has an assumed source."""
    drifting: Drifting | None = None
    """Kept where the readings have dates. It is not saved."""

    def for_shape(self, shape: tuple[int, int]) -> Self:
        """With each mask checked, and broadcast to (F, n)."""
        return replace(
            self,
            partly_known=checked_array("partly_known", self.partly_known, bool, shape),
            unaccounted=checked_array("unaccounted", self.unaccounted, bool, shape),
            interpolated=checked_array("interpolated", self.interpolated, bool, shape),
        )


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Standards:
    """n rows at each of F frequencies: what was connected, and what the meter read.

    frequency: (F,) hertz.
    value, reading: (F, n) ohms; `inf` is an ideal open. Both NaN: no such row at that frequency.
        A NaN reading alone: the meter marked it invalid.
    names: (n,). Columns of one name are repeated readings, and share that standard's error.
    u_value, u_reading: (F, n, 2) standard uncertainties of R and X (of G and B, in siemens, for an
        ideal open), NaN where unknown. Without u_value the standards are taken as exact.
    corr_*, dof_*: (F, n) correlation of the two parts, and degrees of freedom.

    All but `frequency` broadcast.
    """

    frequency: Real
    value: Complex
    reading: Complex
    names: tuple[str, ...]
    u_value: Real | None
    corr_value: Real
    dof_value: Real
    u_reading: Real | None
    corr_reading: Real
    dof_reading: Real
    value_details: ValueDetails
    provenance: Provenance

    def __init__(
        self,
        frequency: ArrayLike,
        value: ArrayLike,
        reading: ArrayLike,
        *,
        names: Sequence[str] | None = None,
        u_value: ArrayLike | None = None,
        corr_value: ArrayLike = 0.0,
        dof_value: ArrayLike = np.inf,
        u_reading: ArrayLike | None = None,
        corr_reading: ArrayLike = 0.0,
        dof_reading: ArrayLike = np.inf,
        value_details: ValueDetails | None = None,
        provenance: Provenance | None = None,
    ) -> None:
        frequencies = np.atleast_1d(checked_array("frequency", frequency, float))
        readings = np.atleast_1d(checked_array("reading", reading, complex))
        shape = (len(frequencies), readings.shape[-1])
        provenance = provenance or Provenance()
        check_size(*shape, provenance.place())
        _check_frequencies(frequencies)
        of_value = checked_uncertainty("_value", u_value, corr_value, dof_value, shape)
        of_reading = checked_uncertainty("_reading", u_reading, corr_reading, dof_reading, shape)
        labels = range(1, shape[1] + 1) if names is None else names
        if isinstance(labels, str) or len(labels) != shape[1]:
            raise InputError(f"names must be a list of {shape[1]}, one for each column of reading.")
        vars(self).update(
            frequency=frequencies,
            value=with_plain_opens(checked_array("value", value, complex, shape)),
            reading=with_plain_opens(checked_array("reading", readings, complex, shape)),
            names=tuple(str(label) for label in labels),
            u_value=of_value.u,
            corr_value=of_value.corr,
            dof_value=of_value.dof,
            u_reading=of_reading.u,
            corr_reading=of_reading.corr,
            dof_reading=of_reading.dof,
            value_details=(value_details or ValueDetails()).for_shape(shape),
            provenance=provenance,
        )
        self._check_rows()
        if names is None and self.u_value is not None:
            self._check_not_repeats()

    @property
    def notes(self) -> tuple[Finding, ...]:
        """What was assumed or applied when the files were read."""
        return distinct(self.provenance.notes)

    def _check_rows(self) -> None:
        present = ~np.isnan(self.value)
        orphan = ~present & ~np.isnan(self.reading)
        if orphan.any():
            raise InputError(
                f"{describe_rows(self, orphan)} has a reading but no value. Give its value."
            )
        for columns in positions_of(self.names).values():
            if len(columns) == 1:
                continue
            self._check_same(columns, present, [self.value], "values")
            if self.u_value is not None:
                stated = present & ~np.isnan(self.u_value[..., 0])
                arrays = [*np.moveaxis(self.u_value, -1, 0), self.corr_value, self.dof_value]
                self._check_same(columns, stated, arrays, "uncertainties of its value")

    def _check_same(self, columns: list[int], filled: Mask, arrays: list[Array], what: str) -> None:
        filled = filled[:, columns]
        first = filled.argmax(axis=1)
        for array in arrays:
            rows = array[:, columns]
            lead = np.take_along_axis(rows, first[:, None], axis=1)
            slack = 1e-12 if array is self.corr_value else 0
            differs = filled & ~np.isclose(rows, lead, rtol=1e-12, atol=slack)
            if differs.any():
                at, column = np.argwhere(differs)[0]
                mask = np.zeros(self.value.shape, bool)
                mask[at, [columns[first[at]], columns[column]]] = True
                raise InputError(
                    f"{describe_rows(self, mask)} has two different {what}. Rows of one name are "
                    "readings of one standard: make them agree, or give them different names."
                )

    def _check_not_repeats(self) -> None:
        if len({column.tobytes() for column in self.value.T}) < len(self.names):
            raise InputError(
                "Two columns have the same values. Give names: the same for repeated readings "
                "of one standard, whose error does not average down, and different ones otherwise."
            )

    def __repr__(self) -> str:
        names = list(dict.fromkeys(self.names))
        return f"<Standards: {listing(names)}; {describe_sweep(self.frequency)}>"


def describe_rows(standards: Standards, mask: Mask) -> str:
    """The start of a message about the rows that a (F, n) mask picks."""
    at, columns = np.nonzero(mask)
    names = listing(f"'{name}'" for name in dict.fromkeys(standards.names[c] for c in columns))
    others = len(set(at.tolist())) - 1
    more = f" and {others} more" if others else ""
    place = standards.provenance.place(mask)
    return f"{place}{names} at {hertz(standards.frequency[at[0]])}{more}"


def check_size(frequencies: int, columns: int, place: str) -> None:
    if frequencies > MAX_FREQUENCIES:
        raise InputError(
            f"{place}{frequencies:,} frequencies are more than the limit of {MAX_FREQUENCIES:,}. "
            "Split the sweep."
        )
    if columns > MAX_ROWS_AT_A_FREQUENCY:
        raise InputError(
            f"{place}{columns:,} rows at one frequency are more than the limit of "
            f"{MAX_ROWS_AT_A_FREQUENCY:,}. Average the repeats, or leave some out."
        )
    if not frequencies or not columns:
        raise InputError(f"{place}There are no readings of standards. Give three or more.")


def _check_frequencies(frequency: Real) -> None:
    if frequency.ndim != 1 or not (np.isfinite(frequency) & (frequency > 0)).all():
        raise InputError("frequency must have shape (F,), with each one finite and above 0 Hz.")
    ordered = np.sort(frequency)
    if (repeated := ordered[1:][np.diff(ordered) == 0]).size:
        raise InputError(
            f"frequency holds {hertz(repeated[0])} twice. Give repeated readings as further "
            "columns with the same name."
        )


@dataclass(frozen=True)
class Stated:
    u: Real | None
    corr: Real
    dof: Real


def checked_uncertainty(
    suffix: str, u: ArrayLike | None, corr: ArrayLike, dof: ArrayLike, shape: tuple[int, ...]
) -> Stated:
    """Arrays of shape (*shape, 2), shape and shape. A NaN u is not stated; all NaN gives None."""
    corrs = checked_array(f"corr{suffix}", corr, float, shape)
    dofs = checked_array(f"dof{suffix}", dof, float, shape)
    if u is None:
        return Stated(None, corrs, dofs)
    us = checked_array(f"u{suffix}", u, float, (*shape, 2))
    missing = np.isnan(us)
    _require(f"u{suffix}", ~((us < 0) | np.isinf(us)), us, "a finite number from 0 up")
    _require(f"u{suffix}", missing[..., 0] == missing[..., 1], us, "both parts, or neither")
    _require(f"corr{suffix}", abs(corrs) <= 1, corrs, "a number from -1 to 1")
    _require(f"dof{suffix}", dofs > 0, dofs, "a positive number, or inf")
    return Stated(None if missing.all() else us, corrs, dofs)


def _require(name: str, valid: Any, values: Real, remedy: str) -> None:
    if not valid.all():
        index = tuple(np.argwhere(~valid)[0].tolist())
        raise InputError(f"{name}{list(index)} is {values[index]}. Give {remedy}.")
