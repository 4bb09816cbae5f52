"""The errors of one device's corrected sweeps, source by source, with the rows that share each."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bilinear.arrays import Complex, Flags, Integers, Real
from bilinear.correcting.interpolation import locate_frequencies
from bilinear.correcting.joint_inputs import cause_of, over_the_sweep
from bilinear.correcting.own_reading import OF_DEVICE, OF_STANDARDS, OwnError
from bilinear.correcting.propagation import Devices
from bilinear.fitting import Fit, Influence
from bilinear.impedance import to_impedance
from bilinear.observations import Readings, sweep_starts
from bilinear.uncertainty import Kind


class Heading(NamedTuple):
    """A row of a budget."""

    source: str
    component: str = ""
    pool: Hashable = None
    distribution: str = "normal"


@dataclass(frozen=True, eq=False)
class Share:
    """k unit variables for each group of rows."""

    heading: Heading
    errors: Complex
    """(A, k, N), in Γ₂. A is 2 where a row takes from the calibrated frequencies on both sides."""
    groups: Integers
    """(A, N)."""
    dof: Real
    """(N,)."""
    spans_sweep: bool
    length: float = 1.0
    """The number of neighbouring points over which it is alike."""
    is_by_range: bool = False
    """Its groups are ranges of |Z|, which one sweep crosses."""


class SweepErrors:
    """N readings of one device, whose own noise has been examined."""

    def __init__(self, fit: Fit, readings: Readings, interpolate: bool) -> None:
        position = locate_frequencies(fit, readings, interpolate)
        self._devices = devices = Devices(fit, readings, position, slice(None))
        self.reflection: Complex = devices.actual
        self.z0: Real = devices.z0
        self.bits: Flags = devices.bits
        self.sweep = np.searchsorted(sweep_starts(readings), np.arange(len(readings)), "right") - 1
        """(N,): each row's sweep, from 0."""

    def shares(self) -> Iterator[Share]:
        """One at a time. An error that may or may not span the sweep comes in both ways."""
        devices, size = self._devices, len(self.z0)
        for influence in devices.fit.influences:
            yield from self._of_calibration(influence)
        each, one = np.arange(size), np.zeros(size, int)
        for own in devices.own:
            if own.kind is Kind.linearity and self._has_ranges:
                yield from self._by_range(own)
                continue
            groupings = {
                Kind.offset: [self.sweep],
                Kind.contact: [self.sweep],
                Kind.linearity: [one],
                Kind.interpolation: [one, each],
            }.get(own.kind, [each])
            for groups in groupings:
                yield Share(
                    Heading(OF_DEVICE[own.kind], "", own.pool, own.distribution),
                    own.errors[None],
                    groups[None],
                    np.broadcast_to(own.dof, size),
                    groups is not each,
                    self._length(own.kind),
                )

    @property
    def _has_ranges(self) -> bool:
        """An analyser has none, and without a calibration the whole error may be one gain."""
        fit = self._devices.fit
        return bool(fit.linearity and fit.linearity.reference is None and not fit.is_uncalibrated)

    def _by_range(self, own: OwnError) -> Iterator[Share]:
        """A range is about a decade of |Z|. Its edges are unknown, so two sets share the error."""
        devices, heading = (
            self._devices,
            Heading(OF_DEVICE[own.kind], "", own.pool, own.distribution),
        )
        decades = np.log10(abs(to_impedance(devices.reading, devices.z0))).clip(-20, 20) + 20
        dof = np.broadcast_to(own.dof, len(decades))
        for shift in (0, 0.5):
            groups = (decades + shift).astype(int)
            yield Share(
                heading, own.errors[None] / np.sqrt(2), groups[None], dof, True, is_by_range=True
            )

    def _of_calibration(self, influence: Influence) -> Iterator[Share]:
        devices, fit = self._devices, self._devices.fit
        cause, kind = cause_of(fit, influence, None), influence.identity.kind
        dof = devices.dof(influence)
        component = "" if kind in OF_STANDARDS else cause.component
        heading = Heading(cause.source, component, influence.pool, cause.distribution)
        spanning = over_the_sweep(fit, influence, correlated_sweep=True)
        if spanning is None and kind is not Kind.noise:
            spanning = influence.errors  # s holds the standards' misfit, which does not average out
        if spanning is not None:
            errors = devices.carry_as_one(spanning)[None]
            yield Share(heading, errors, np.zeros((1, len(dof)), int), dof, True)
        if not (influence.source and influence.source.spans_sweep):
            errors = np.stack([anchor.carry(influence.errors) for anchor in devices.anchors])
            groups = np.stack([anchor.at for anchor in devices.anchors])
            yield Share(heading, errors, groups, dof, False, self._length(kind))

    def _length(self, kind: Kind) -> float:
        return self._devices.fit.noise_length if kind is Kind.noise else 1.0
