"""`Readings`: the meter's readings of devices under test, and which rows belong to one device.

Readings never change. The functions here return amended copies, selections and joins, which keep
their provenance and `Extras` in step. `devices_of` groups the rows by name, and by a condition such
as the bias where that differs from sweep to sweep.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bilinear.base.arrays import Complex, Flags, Integers, Real, checked_array, positions_of
from bilinear.base.errors import InputError, counted
from bilinear.base.findings import Finding, distinct
from bilinear.core.transform import with_plain_opens
from bilinear.measurements.frequencies import describe_sweep
from bilinear.measurements.notes import merged
from bilinear.measurements.pairs import PairName, pair_named
from bilinear.measurements.provenance import Provenance, join_digits
from bilinear.measurements.standards import checked_uncertainty

_LEAST_CONDITION_SPAN = 3.0
"""A measured condition tells sweeps apart if it spans this many times its scatter in one."""


class AsRead(NamedTuple):
    """The M original readings from which N processed ones were made, as by averaging."""

    readings: Readings
    row: Integers
    """(M,): the index of the processed reading that each went into."""

    def of_rows(self, index: Integers, count: int) -> AsRead:
        """Return the originals of the processed readings at `index`, out of `count` in all."""
        new_row = np.full(count, -1)
        new_row[index] = np.arange(len(index))
        kept = np.flatnonzero(new_row[self.row] >= 0)
        return AsRead(select_readings(self.readings, kept), new_row[self.row[kept]])


@dataclass(frozen=True, eq=False)
class Extras:
    """What goes with N readings on the way to their results, besides their values."""

    flags: Flags | None = None
    """(N,): the readings' own quality flags. None until their sweeps have been examined."""
    columns: Mapping[str, Any] = field(default_factory=dict)
    """The file's other columns, by heading: arrays of numbers, or of text as objects."""
    wholes: tuple[Readings, ...] = ()
    """The complete sets that these readings were selected from, as they were read. Noise is
    estimated from those, so that a band or a default name does not change it.
    """
    place: Integers | None = None
    """(N,): each reading's index in `wholes`, laid end to end. None if nothing was selected."""
    rounding: Complex | None = None
    """(2, N): the uncertainty components of their last digits in ohms, once examined."""
    conditions: Mapping[str, Any] = field(default_factory=dict)
    """Like `columns`, the columns of bias, temperature and so on. These are always kept."""
    repeats: Integers | None = None
    """(N,): how many independent readings each mean is worth. Its u is still that of one."""
    as_read: AsRead | None = None
    """The readings before their noise was estimated or they were averaged; None if neither."""

    def without_conditions(self) -> Extras:
        return replace(self, conditions={})


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Readings:
    """N readings of devices under test, as the meter gave them.

    The arguments broadcast against each other, and are then flattened. A sweep that is given as a
    column, of shape (F, 1) or (F, 1, 1), is F readings. Each argument becomes an attribute with N
    rows. To read files, use `read_readings`.

    Parameters
    ----------
    z : array_like of complex
        The impedances in ohms. NaN is an invalid reading, and inf an ideal open.
    frequency : array_like
        The frequencies in hertz.
    names : str or sequence of str, optional
        The device's name: one for all the readings, or one for each.
    u : array_like, shape (N, 2), optional
        The standard uncertainties of R and X in ohms, or of G and B in siemens for an ideal open.
        NaN where none is stated.
    corr : array_like, optional
        The correlation of the two parts.
    dof : array_like, optional
        The degrees of freedom of `u`. Infinite by default.
    provenance : Provenance, optional
        The files and lines that they came from. The readers fill this in.
    extras : Extras, optional
        The files' other columns, and what is learnt while correcting. For internal use.

    Examples
    --------
    >>> readings = bl.Readings([50 + 1j, 51 + 2j], [1e3, 2e3], names="R1")
    >>> len(readings), readings.names
    (2, ('R1', 'R1'))
    """

    z: Complex
    frequency: Real
    names: Sequence[str]
    u: Real | None
    corr: Real
    dof: Real
    provenance: Provenance
    extras: Extras

    def __init__(
        self,
        z: ArrayLike,
        frequency: ArrayLike,
        *,
        names: Sequence[str] | str = "",
        u: ArrayLike | None = None,
        corr: ArrayLike = 0.0,
        dof: ArrayLike = np.inf,
        provenance: Provenance | None = None,
        extras: Extras | None = None,
    ) -> None:
        values = checked_array("z", z, complex)
        frequencies = checked_array("frequency", frequency, float)
        longest = (max(one.shape, default=0) for one in (values, frequencies))
        if len({values.size, frequencies.size, *longest}) == 1:
            # This is one sweep, whether as a row, a column or scikit-rf's (F, 1, 1).
            values, frequencies = values.ravel(), frequencies.ravel()
            if u is not None and np.ndim(u) > 2 and np.shape(u)[-1] == 2:
                u = np.reshape(u, (-1, 2))
            corr, dof = np.ravel(corr), np.ravel(dof)
        try:
            shape = np.broadcast_shapes(values.shape, frequencies.shape)
        except ValueError:
            raise InputError(
                f"z has shape {values.shape} and frequency {frequencies.shape}. "
                "Give shapes that broadcast."
            ) from None
        stated = checked_uncertainty("", u, corr, dof, shape)
        values = with_plain_opens(np.broadcast_to(values, shape).reshape(-1))
        names = names.tolist() if isinstance(names, np.ndarray) else names
        is_one = isinstance(names, str) or not isinstance(names, Iterable)
        labels = (_name_as_text(names),) * values.size if is_one else tuple(names)
        if not set(map(type, labels)) <= {str}:
            labels = tuple(map(_name_as_text, labels))
        if len(labels) != values.size:
            raise InputError(
                f"There are {len(labels)} names for {values.size} readings. Give one each."
            )
        vars(self).update(
            z=values,
            frequency=np.broadcast_to(frequencies, shape).reshape(-1),
            names=labels,
            u=None if stated.u is None else stated.u.reshape(-1, 2),
            corr=stated.corr.reshape(-1),
            dof=stated.dof.reshape(-1),
            provenance=provenance or Provenance(),
            extras=extras or Extras(),
        )

    @classmethod
    def from_pair(
        cls,
        a: ArrayLike,
        b: ArrayLike,
        pair: PairName | str,
        *,
        frequency: ArrayLike,
        names: Sequence[str] | str = "",
    ) -> Readings:
        """Return readings from the two numbers that a meter shows.

        Parameters
        ----------
        a, b : array_like
            The pair's two parts, in SI units and degrees. They broadcast with `frequency`.
        pair : str
            The parameter pair, such as "cp-d" or "z-theta".
        frequency : array_like
            The frequencies in hertz.
        names : str or sequence of str, optional
            The device's name: one for all the readings, or one for each.

        Returns
        -------
        Readings

        Examples
        --------
        >>> bl.Readings.from_pair(2.0, 90.0, "z-theta", frequency=1e3).z.imag
        array([2.])
        """
        given = {"a": a, "b": b, "frequency": frequency}
        arrays = [checked_array(name, value, float) for name, value in given.items()]
        try:
            first, second, hertz = (x.ravel() for x in np.broadcast_arrays(*arrays))
        except ValueError:
            raise InputError("a, b and frequency must have shapes that broadcast.") from None
        return cls(pair_named(pair).to_impedance(first, second, hertz)[0], hertz, names=names)

    @property
    def notes(self) -> tuple[Finding, ...]:
        """What was assumed or applied when the file was read."""
        return distinct(self.provenance.notes)

    def __len__(self) -> int:
        return len(self.z)

    def __repr__(self) -> str:
        return f"<Readings: {counted(len(self), 'reading')}; {describe_sweep(self.frequency)}>"


def _name_as_text(name: Any) -> str:
    """Return a name as text. A serial number may come as a number, and a gap as None or NaN."""
    return "" if name is None or (isinstance(name, float) and np.isnan(name)) else str(name)


def amended(readings: Readings, **changes: Any) -> Readings:
    """Return a copy with some fields replaced. The new values are not checked."""
    copy = Readings.__new__(Readings)
    vars(copy).update(vars(readings), **changes)
    return copy


def with_notes(readings: Readings, *notes: Finding) -> Readings:
    """Return a copy with these notes added to its provenance."""
    origin = readings.provenance
    return amended(readings, provenance=replace(origin, notes=(*origin.notes, *notes)))


def wholes_of(readings: Readings) -> tuple[tuple[Readings, ...], Integers]:
    """Return the complete sets that these readings were selected from, and each one's index there.

    The index runs over those sets joined end to end. Readings that were never selected are their
    own set.
    """
    extras = readings.extras
    place = np.arange(len(readings)) if extras.place is None else extras.place
    return extras.wholes or (readings,), place


def named_after(readings: Readings, name: str) -> Readings:
    """Return a copy in which every reading has this name for display, such as its file's."""
    extras = replace(readings.extras, wholes=(readings,))
    return amended(readings, names=(name,) * len(readings), extras=extras)


def select_readings(readings: Readings, index: Integers) -> Readings:
    """Return the readings at these indices."""
    origin = readings.provenance
    lines = None if origin.lines is None else origin.lines[index]
    extras, (wholes, place) = readings.extras, wholes_of(readings)
    columns, conditions = (
        {name: cells[index] for name, cells in own.items()}
        for own in (extras.columns, extras.conditions)
    )
    flags = None if extras.flags is None else extras.flags[index]
    rounding = None if extras.rounding is None else extras.rounding[:, index]
    repeats = None if extras.repeats is None else extras.repeats[index]
    as_read = extras.as_read and extras.as_read.of_rows(index, len(readings))
    return Readings(
        readings.z[index],
        readings.frequency[index],
        names=[readings.names[i] for i in index],
        u=None if readings.u is None else readings.u[index],
        corr=readings.corr[index],
        dof=readings.dof[index],
        provenance=replace(origin, lines=lines, digits=origin.digits and origin.digits.at(index)),
        extras=Extras(flags, columns, wholes, place[index], rounding, conditions, repeats, as_read),
    )


def join_columns(parts: Sequence[tuple[Mapping[str, Any], int]]) -> dict[str, Any]:
    """Join the other columns of several sets of readings, each given with its length.

    A set that lacks a column gets empty cells in it.
    """
    joined = {}
    for heading in dict.fromkeys(heading for columns, _ in parts for heading in columns):
        pieces = [columns.get(heading, np.full(size, np.nan)) for columns, size in parts]
        cells = np.concatenate(pieces)
        if cells.dtype == object:
            cells = np.array(["" if cell != cell else str(cell) for cell in cells], object)
        joined[heading] = cells
    return joined


def join_readings(several: Sequence[Readings]) -> Readings:
    """Return the readings of several files, one after another."""
    if len(several) == 1:
        return several[0]
    origins = [readings.provenance for readings in several]
    wholes: list[Readings] = []
    places = []
    for own, place in map(wholes_of, several):
        places.append(place + sum(map(len, wholes)))
        wholes += own
    columns = join_columns([(r.extras.columns, len(r)) for r in several])
    conditions = join_columns([(r.extras.conditions, len(r)) for r in several])
    us = [np.full((len(r), 2), np.nan) if r.u is None else r.u for r in several]
    return Readings(
        np.concatenate([r.z for r in several]),
        np.concatenate([r.frequency for r in several]),
        names=[name for r in several for name in r.names],
        u=np.concatenate(us) if any(r.u is not None for r in several) else None,
        corr=np.concatenate([r.corr for r in several]),
        dof=np.concatenate([r.dof for r in several]),
        provenance=Provenance(
            tuple(file for origin in origins for file in origin.files),
            merged(note for origin in origins for note in origin.notes),
            read_as=tuple(dict.fromkeys(one for origin in origins for one in origin.read_as)),
            digits=join_digits([(r.provenance.digits, len(r)) for r in several]),
        ),
        extras=Extras(None, columns, tuple(wholes), np.concatenate(places), None, conditions),
    )


def sweep_starts(readings: Readings) -> Integers:
    """Return the index at which each sweep starts.

    A sweep is a run of one name whose frequency keeps rising or keeps falling.
    """
    step = np.sign(np.diff(readings.frequency))
    ends = step == 0
    if len(set(readings.names)) > 1:
        names = np.array(readings.names, object)
        ends |= names[1:] != names[:-1]
    # A change of direction starts a sweep, unless the step before it had just started one.
    turns = np.append(False, step[1:] != step[:-1])[: len(step)]
    ends |= turns & ~np.append(False, (turns | ends)[:-1])[: len(step)]
    return np.flatnonzero(np.append(len(readings) > 0, ends))


def devices_of(readings: Readings) -> dict[str, Integers]:
    """Return the rows of each device, by a label such as "C1" or "C1, Bias (V) = 5"."""
    found = positions_of(readings.names)
    if not readings.extras.conditions:
        return {name: np.array(rows) for name, rows in found.items()}
    states: dict[str, list[int]] = {}
    for name, rows in found.items():
        own = select_readings(readings, np.array(rows))
        said = [_condition_labels(own, *item) for item in own.extras.conditions.items()]
        for row, *words in zip(rows, *filter(None, said), strict=True):
            states.setdefault(", ".join(filter(None, [name, *words])), []).append(row)
    return {label: np.array(rows) for label, rows in states.items()}


def named_by_device(readings: Readings) -> Readings:
    """Return a copy whose names are the labels of `devices_of`."""
    names = np.empty(len(readings), object)
    for label, rows in devices_of(readings).items():
        names[rows] = label
    return amended(readings, names=tuple(names), extras=readings.extras.without_conditions())


def _condition_labels(readings: Readings, heading: str, cells: Any) -> list[str]:
    """Return a label such as "Bias (V) = 5" for each row, from one column of conditions.

    There are none unless the column divides the rows into sweeps over the same frequencies.
    """
    texts = [cell if isinstance(cell, str) else f"{cell:.10g}" for cell in cells.tolist()]
    if not _are_sweeps(texts, readings.frequency) and cells.dtype != object:
        texts = _sweep_medians(cells, sweep_starts(readings))
    return [f"{heading} = {t}" for t in texts] if _are_sweeps(texts, readings.frequency) else []


def _are_sweeps(states: list[str], frequency: Real) -> bool:
    """Return whether there are several states, each with most of several frequencies."""
    points = len(set(zip(states, frequency.tolist(), strict=False)))
    # A logged condition may flicker in its last digit. Each value then has only part of a sweep.
    return points > 0.75 * len(set(states)) * len(set(frequency.tolist())) and (
        min(len(set(states)), len(set(frequency.tolist()))) > 1
    )


def _sweep_medians(values: Real, starts: Integers) -> list[str]:
    """Return, for each row, its sweep's median of a condition; none if the sweeps do not differ."""
    sweeps = np.split(values, starts[1:])
    logged = [sweep[np.isfinite(sweep)] for sweep in sweeps]
    if not all(map(len, logged)):
        return []
    medians, scatter = np.array(list(map(np.median, logged))), np.median(list(map(np.std, logged)))
    if not np.ptp(medians) > _LEAST_CONDITION_SPAN * scatter:
        return []
    return [f"{m:.5g}" for m, sweep in zip(medians, sweeps, strict=True) for _ in sweep]
