"""Known standards and the meter's readings of them, with their stated uncertainties.

`Standards` is the input of every fit and check. It is a grid with a row for each of F frequencies
and a column for each of n readings; repeats of one standard are columns of the same name. What a
kit says beyond a value and its uncertainty travels beside the grid, in `ValueDetails`.
"""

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
from bilinear.measurements.notes import OfValue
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
    """One component of the uncertainty of a standard's value.

    It is a real random variable that moves the value by `direction`·`u`; both have shape (F,).
    """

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
    """Components of one standard that have the same pool rest on one estimate of variance."""
    origin: str = ""
    """The fingerprint of the kit's definitions that it comes from. It is empty for a component that
    is new at each calibration, such as the room's temperature."""
    inherited: str = ""
    """For a working standard, the key (as JSON) of the source in the earlier calibration."""
    variable: int = 0
    """Its position among the independent variables of that source."""


@stored("standard", "description", "serial", "date", "due", "frequency")
@dataclass(frozen=True)
class CertificateDetails:
    """What identifies a standard on a report, as text. Empty where the kit does not say."""

    standard: str
    description: str = ""
    serial: str = ""
    date: str = ""
    due: str = ""
    """The day by which it must be recalibrated."""
    frequency: str = ""
    """The frequencies at which its value is certified."""


@dataclass(frozen=True, eq=False)
class DatedValues:
    """A way to value standards anew for another day, since they drift or fall due."""

    now: Conditions
    """The conditions that their present values hold for."""
    under: Callable[[Conditions], Standards]

    def on(self, date: datetime.date) -> Standards:
        """Return the same standards and readings, with the values of that day."""
        return self.under(replace(self.now, date=date))


@dataclass(frozen=True, eq=False)
class ValueDetails:
    """What a kit or a table says of the standards' values, beyond `u_value`."""

    components: tuple[ValueComponent, ...] = ()
    partly_known: Any = False
    """(F, n): where `u_value` and the components leave out some of the value's uncertainty."""
    interpolated: Any = False
    """(F, n): the value lies between two rows of its certificate."""
    errors: Complex | None = None
    """(2, F, n): a kit's `u_value` as two independent variables that each span the sweep."""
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
    pairs: Mapping[str, str] = field(default_factory=dict)
    """By name, the pair in which each standard's value is given, such as "cp-d"."""
    dated: DatedValues | None = None
    """Kept where the readings have dates. Like the next field, it is not saved."""
    not_certified: Any = False
    """(F, n): of `unaccounted`, where the frequency is not one that the certificate holds for."""

    def with_masks(self, change: Callable[[str, Any], Array]) -> Self:
        """Return a copy in which `change(name, mask)` replaces each mask of shape (F, n)."""
        names = "partly_known", "unaccounted", "interpolated", "not_certified"
        masks: dict[str, Any] = {name: change(name, getattr(self, name)) for name in names}
        return replace(self, **masks)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Standards:
    """Known standards and the meter's readings of them: n readings at each of F frequencies.

    `read_standards` and `read_sweeps` make these from files. All arguments but `frequency`
    broadcast. Each becomes an attribute of the same name.

    Parameters
    ----------
    frequency : array_like, shape (F,)
        In hertz.
    value, reading : array_like of complex, shape (F, n)
        The standard's known impedance and what the meter read, in ohms; `inf` is an ideal open.
        Where both are NaN, nothing was measured. A NaN reading alone is an invalid one, such as an
        overload.
    names : sequence of str, shape (n,), optional
        Columns of one name are repeated readings, and share that standard's error.
    u_value, u_reading : array_like, shape (F, n, 2), optional
        Standard uncertainties of R and X in ohms, or of G and B in siemens for an ideal open. NaN
        is unknown.
    corr_value, corr_reading : array_like, shape (F, n), optional
        The correlation of those two parts.
    dof_value, dof_reading : array_like, shape (F, n), optional
        Their degrees of freedom.
    other_columns : mapping of str to array_like, shape (F, n), optional
        Further facts about each reading, by heading, such as ``{"Level": ["1 V", "0.1 V"]}``.
        `check_meter` finds the meter's settings among them.
    value_details, provenance : optional
        What the readers know of the kit and of the files.

    Examples
    --------
    >>> bl.Standards(1e3, [0, 100], [0.01, 100.02], names=["short", "R100"])
    <Standards: short, R100; 1 kHz>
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
    other_columns: Mapping[str, Array]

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
        other_columns: Mapping[str, ArrayLike] | None = None,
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
            value_details=(value_details or ValueDetails()).with_masks(
                lambda name, mask: checked_array(name, mask, bool, shape)
            ),
            other_columns=_checked_columns(other_columns or {}, shape),
            provenance=provenance,
        )
        self._check_rows()
        if names is None and self.u_value is not None:
            self._check_not_repeats()

    @property
    def notes(self) -> tuple[Finding, ...]:
        """The notes on what was assumed or applied when the files were read."""
        return distinct(self.provenance.notes)

    def _check_rows(self) -> None:
        """Refuse a reading without a value, and repeats that disagree about their standard."""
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
        """Refuse arrays (F, n) that differ between one standard's `columns`, where filled."""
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
        """Refuse unnamed columns of equal values, which may or may not be one standard."""
        if len({column.tobytes() for column in self.value.T}) < len(self.names):
            raise InputError(
                "Two columns have the same values. Give names: the same for repeated readings "
                "of one standard, whose error does not average down, and different ones otherwise."
            )

    def __repr__(self) -> str:
        names = list(dict.fromkeys(self.names))
        return f"<Standards: {listing(names)}; {describe_sweep(self.frequency)}>"


def _checked_columns(columns: Mapping[str, ArrayLike], shape: tuple[int, int]) -> dict[str, Array]:
    """Return each column broadcast to (F, n), as floats if it has them and else as objects."""
    return {
        heading: checked_array(
            heading, cells, float if np.asarray(cells).dtype.kind == "f" else object, shape
        )
        for heading, cells in columns.items()
    }


def cells_as_text(cells: Array) -> Array:
    """Return the cells of another column as text, which is empty where a cell is."""
    texts = [
        cell.strip() if isinstance(cell, str) else "" if cell != cell else _as_typed(cell)
        for cell in cells.ravel().tolist()
    ]
    return np.array(texts, object).reshape(cells.shape)


def _as_typed(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else "" if cell is None else str(cell)


def only_readings(standards: Standards, keep: Mask) -> Standards:
    """Return the standards with only the readings that a mask (F, n) keeps.

    The result is as if the other readings had not been in the files: a standard's repeats move up
    into its first columns, and columns and frequencies that become empty are dropped.
    """
    at = np.flatnonzero(keep.any(axis=1))
    blocks = []
    for own in map(np.array, positions_of(standards.names).values()):
        is_kept = keep[at[:, None], own]
        kept_first = np.argsort(~is_kept, axis=1, kind="stable")
        blocks.append(own[kept_first[:, : is_kept.sum(axis=1).max()]])
    columns = np.hstack(blocks)
    cells = at[:, None], columns

    def pick(array: Any, fill: Any = np.nan) -> Any:
        if array is None:
            return None
        picked = array[cells]
        picked[~keep[cells]] = fill
        return picked

    details, origin = standards.value_details, standards.provenance
    details = replace(
        details.with_masks(lambda _, mask: pick(mask, False)),
        components=tuple(
            replace(one, u=one.u[at], direction=one.direction[at]) for one in details.components
        ),
        errors=None if details.errors is None else np.stack([e[cells] for e in details.errors]),
        dated=None,
    )
    origin = replace(
        origin,
        lines=pick(origin.lines, 0),
        sweeps=origin.sweeps and tuple(origin.sweeps[column] for column in columns[0]),
        dates=pick(origin.dates, ""),
        digits=origin.digits and origin.digits.rearranged(pick),
    )
    return Standards(
        standards.frequency[at],
        pick(standards.value),
        pick(standards.reading),
        names=[standards.names[column] for column in columns[0]],
        u_value=pick(standards.u_value),
        corr_value=standards.corr_value[cells],
        dof_value=standards.dof_value[cells],
        u_reading=pick(standards.u_reading),
        corr_reading=standards.corr_reading[cells],
        dof_reading=standards.dof_reading[cells],
        value_details=details,
        provenance=origin,
    )


def overdue_standards(standards: Standards) -> list[str]:
    """Return the names of the standards that were used after their due date."""
    return [note.place for note in OfValue.overdue.among(standards.notes)]


def describe_rows(standards: Standards, mask: Mask) -> str:
    """Return the file, names and frequency of the readings that a mask (F, n) picks."""
    at, columns = np.nonzero(mask)
    names = listing(f"'{name}'" for name in dict.fromkeys(standards.names[c] for c in columns))
    others = len(set(at.tolist())) - 1
    more = f" and {others} more" if others else ""
    place = standards.provenance.place(mask)
    return f"{place}{names} at {hertz(standards.frequency[at[0]])}{more}"


def check_size(frequencies: int, columns: int, place: str) -> None:
    """Refuse a grid that is empty, or too large to fit in memory. `place` starts the message."""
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
class StatedUncertainty:
    """Standard uncertainties of two parts, with their correlation and degrees of freedom."""

    u: Real | None
    corr: Real
    dof: Real


def checked_uncertainty(
    suffix: str, u: ArrayLike | None, corr: ArrayLike, dof: ArrayLike, shape: tuple[int, ...]
) -> StatedUncertainty:
    """Return a caller's u broadcast to (*shape, 2), and corr and dof to `shape`.

    A NaN u is not stated, and a u that is NaN throughout becomes None. `suffix` completes the
    arguments' names in messages.
    """
    corrs = checked_array(f"corr{suffix}", corr, float, shape)
    dofs = checked_array(f"dof{suffix}", dof, float, shape)
    if u is None:
        return StatedUncertainty(None, corrs, dofs)
    us = checked_array(f"u{suffix}", u, float, (*shape, 2))
    missing = np.isnan(us)
    _require(f"u{suffix}", ~((us < 0) | np.isinf(us)), us, "a finite number from 0 up")
    _require(f"u{suffix}", missing[..., 0] == missing[..., 1], us, "both parts, or neither")
    _require(f"corr{suffix}", abs(corrs) <= 1, corrs, "a number from -1 to 1")
    _require(f"dof{suffix}", dofs > 0, dofs, "a positive number, or inf")
    return StatedUncertainty(None if missing.all() else us, corrs, dofs)


def _require(name: str, valid: Any, values: Real, remedy: str) -> None:
    """Refuse the first element of the argument `name` that is not valid."""
    if not valid.all():
        index = tuple(np.argwhere(~valid)[0].tolist())
        raise InputError(f"{name}{list(index)} is {values[index]}. Give {remedy}.")
