"""Each source of a sweep's error, with the rows that share it, carried to a circuit's elements."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bilinear.arrays import Complex, Flags, Integers, Real
from bilinear.circuits.solving import Solution
from bilinear.correcting import Devices, over_the_sweep
from bilinear.fitting import OF_STANDARDS, Fit, Influence
from bilinear.impedance import to_impedance
from bilinear.observations import Readings, sweep_starts
from bilinear.uncertainty import BudgetRow, Kind, Label, Scale, Scope, Source


class Share(NamedTuple):
    """A source whose variables are drawn anew for each group of rows."""

    source: Source[Complex]
    """Its errors are (A, k, N), in Γ₂. A is 2 where a row lies between calibrated frequencies."""
    groups: Integers
    """(A, N)."""
    length: float = 1.0
    """The number of neighbouring points over which it is alike."""
    is_by_range: bool = False
    """Its groups are ranges of |Z|, which one sweep crosses."""


def shared_by(source: Source[Complex], groups: Integers, is_by_range: bool = False) -> Share:
    """From errors (k, N), and each row's group (N,)."""
    spanning = replace(source, errors=source.errors[None], scope=Scope.sweep)
    return Share(spanning, groups[None], is_by_range=is_by_range)


class SweepErrors:
    """N readings of one device, whose own noise has been examined."""

    def __init__(self, fit: Fit, readings: Readings, interpolate: bool) -> None:
        self._devices = devices = Devices.of(fit, readings, interpolate)
        self.reflection: Complex = devices.actual
        self.z0: Real = devices.z0
        self.bits: Flags = devices.bits
        self.sweep = np.searchsorted(sweep_starts(readings), np.arange(len(readings)), "right") - 1
        """(N,): each row's sweep, from 0."""

    def shares(self) -> Iterator[Share]:
        """One at a time. A source of unknown scope comes in both ways."""
        devices, size = self._devices, len(self.z0)
        for influence in devices.fit.influences:
            yield from self._of_calibration(influence)
        for own in devices.own:
            if own.kind is Kind.linearity and self._has_ranges:
                yield from self._by_range(own)
            elif own.scope is not Scope.point:
                yield shared_by(
                    own, self.sweep if own.scope is Scope.sweep else np.zeros(size, int)
                )
            if own.scope in (Scope.point, Scope.unknown):
                yield self._by_point(own.carried(own.errors[None]), np.arange(size)[None])

    @property
    def _has_ranges(self) -> bool:
        """An analyser has none, and without a calibration the whole error may be one gain."""
        fit = self._devices.fit
        return bool(fit.linearity and fit.linearity.reference is None and not fit.is_uncalibrated)

    def _by_range(self, own: Source[Complex]) -> Iterator[Share]:
        """A range is about a decade of |Z|. Its edges are unknown, so two sets share the error."""
        devices, half = self._devices, own.carried(own.errors / np.sqrt(2))
        decades = np.log10(abs(to_impedance(devices.reading, devices.z0))).clip(-20, 20) + 20
        for shift in (0, 0.5):
            yield shared_by(half, (decades + shift).astype(int), is_by_range=True)

    def _of_calibration(self, influence: Influence) -> Iterator[Share]:
        devices, dof = self._devices, self._devices.dof(influence)
        if influence.kind in OF_STANDARDS:  # a budget has one row for all the standards
            influence = replace(influence, label=Label(influence.label.source))
        if influence.identity in devices.fit.stuck_noise:
            influence = replace(influence, scope=Scope.unknown)
        if influence.scope is not Scope.point:
            spanning = over_the_sweep(devices.fit, influence, correlated_sweep=True)
            errors = devices.carry_as_one(influence.errors if spanning is None else spanning)
            yield shared_by(influence.carried(errors, dof), np.zeros(len(dof), int))
        if influence.scope in (Scope.point, Scope.unknown):
            errors = np.stack([anchor.carry(influence.errors) for anchor in devices.anchors])
            groups = np.stack([anchor.at for anchor in devices.anchors])
            yield self._by_point(influence.carried(errors, dof), groups)

    def _by_point(self, source: Source[Complex], groups: Integers) -> Share:
        length = self._devices.fit.noise_length if source.kind is Kind.noise else 1.0
        return Share(replace(source, scope=Scope.point), groups, length)


class Heading(NamedTuple):
    """A row of a budget."""

    label: Label
    pool: Scale | None = None
    distribution: str = "normal"


@dataclass(frozen=True, eq=False)
class Carried:
    covariance: Real
    """(p, p)."""
    doubt: Real
    """(p, p): the same over √ν, as estimates of one source err together."""


def carried(shares: Iterable[Share], solution: Solution) -> dict[Heading, Carried]:
    """The rows of one group add up before they are squared. Time and memory grow as N."""
    totals: dict[Heading, Real] = {}
    for share in shares:
        source = share.source
        heading = Heading(source.label, source.pool, source.distribution)
        groups, size = share.groups.ravel(), int(share.groups.max()) + 1
        dof = np.full(size, np.inf)
        np.minimum.at(dof, groups, np.broadcast_to(source.dof, share.groups.shape).ravel())
        for errors in source.errors.swapaxes(0, 1):
            parts = solution.moved(errors)
            moves = np.array([np.bincount(groups, part.ravel(), size) for part in parts])
            both = np.array([moves @ moves.T, moves / np.sqrt(dof) @ moves.T])
            totals[heading] = totals.get(heading, 0) + share.length * both
    return {heading: Carried(*both) for heading, both in totals.items() if both.any()}


def budget_rows(sources: dict[Heading, Carried], gradient: Real) -> list[BudgetRow]:
    """Of a quantity with this `gradient` (p,) by the elements."""
    rows = []
    for heading, source in sources.items():
        variance, doubt = (gradient @ one @ gradient for one in (source.covariance, source.doubt))
        dof = float(np.round((variance / doubt) ** 2, 6)) if doubt > 0 else np.inf
        row = BudgetRow(*heading.label, np.array([[max(variance, 0)]]), dof)
        rows.append(replace(row, distribution=heading.distribution, _pool=heading.pool))
    return rows
