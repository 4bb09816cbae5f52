"""Readings corrected in Γ, with the uncertainty components that each source gives them.

The calibration's sources reach a result through α, β and γ. The device under test adds its own: the
noise of its reading, its contact, and the meter's nonlinearity at its impedance.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, squared
from bilinear.core import transform
from bilinear.core.propagation import components_of_result, correct
from bilinear.core.transform import reflection_slope, rereferenced, to_impedance, to_reflection
from bilinear.correction.interpolation import (
    Position,
    interpolated_terms,
    locate_frequencies,
    unbridged,
)
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import Flag
from bilinear.fitting.sources import SCATTER, TermSource
from bilinear.gum.covariance import UNIT_STEPS, Covariance, components_from
from bilinear.gum.sources import Identity, Kind, Label, Scope, Source, with_assumed_mark
from bilinear.measurements.readings import Readings
from bilinear.meter.linearity import Linearity

_MOST_LEVERAGE = 3.0
"""Under `residual`, a result is `incomplete` if the terms give it over this many times the variance
of its own reading. It then lies far from where any residual has shown the noise."""
FAR_IN_SIZE = 10.0
"""The factor in |Z| beyond the loads from which a device is far from them. A meter changes its
range at least once in a decade."""
FAR_IN_PHASE = np.pi / 4
"""Halfway from a resistor to a reactance."""

OF_DEVICE = {
    Kind.noise: ("reading of the device", Scope.point),
    # A part that hardly changes with frequency is rounded alike at every point.
    Kind.rounding: ("last digit of the device's reading", Scope.unknown),
    Kind.offset: ("drift or reconnection of the device", Scope.sweep),
    Kind.contact: ("contact of the device", Scope.sweep),
    Kind.linearity: ("linearity at the device", Scope.device),
    Kind.interpolation: ("interpolation", Scope.unknown),
}


@dataclass(frozen=True)
class Sensitivity:
    """How N results depend on the terms at one calibrated frequency each."""

    at: Integers
    by_terms: Complex
    """(3, N): ∂Γ₂/∂(α, β, γ)."""
    by_reading: Complex
    """(N,): ∂Γ₂/∂Γ₁."""
    root_weight: Any = 1.0
    """The root of this frequency's share of the variance; both derivatives include it."""

    def propagate(self, components: Complex) -> Complex:
        """Return the components (k, N) of Γ₂, from those (3, k, F) of the terms."""
        return components_of_result(components, self.at, self.by_terms)


class Propagation:
    """N readings corrected to Γ₂, with every source of their uncertainty.

    Between calibrated frequencies, each source's variance is that of the same device at the two
    neighbours, interpolated linearly. That holds even if their errors are fully correlated.

    Attributes
    ----------
    reading, actual : (N,)
        Γ₁ and the corrected Γ₂, both referred to `z0`.
    by_reading : (N,)
        ∂Γ₂/∂Γ₁.
    neighbours : list of Sensitivity
        One, or two where some readings lie between calibrated frequencies.
    own : list of Source
        The sources that belong to the device, with components (k, N) of Γ₂.
    bits : (N,)
        The flags.
    """

    def __init__(self, fit: Fit, readings: Readings, position: Position, part: slice) -> None:
        self.fit, position = fit, position[part]
        self.frequency, z = readings.frequency[part], readings.z[part]
        at = fit.order[position.rank]
        self.z0, self.nearest = fit.z0[at], fit.order[position.rank + (position.fraction > 0.5)]
        self.reading = to_reflection(z, self.z0)
        terms = fit.terms.take(at, axis=1)
        self.between = position.fraction > 0
        self.bits = fit.bits[at] & ~np.uint8(Flag.invalid)
        self.own: list[Source[Complex]] = []
        self.unknowns: set[OfFit] = set()
        """Why readings are flagged `incomplete`, where the calibration is not."""
        if self.between.any():
            self._interpolate(position, terms)
        else:
            self.actual, by_terms, self.by_reading = correct(terms, self.reading)
            self.neighbours = [Sensitivity(at, by_terms, self.by_reading)]
        invalid = np.isnan(z) | np.isnan(self.frequency) | ~np.isfinite(self.reading)
        self.actual[invalid] = np.nan
        self.given: Source[Complex] | None = None
        """The uncertainties that came with the readings."""
        self.has_own_u = (
            np.zeros(len(z), bool) if readings.u is None else ~np.isnan(readings.u[part, 0])
        )
        noise = list(self._noise_sources(readings, part))
        if (repeats := readings.extras.repeats) is not None:
            # With a redundant standard, the residual model's s includes the lack of fit, which
            # does not average down. Without one, s is the scatter of repeats alone.
            root = np.sqrt(repeats[part])
            of_s = np.where(fit.redundancy[at] > 0, 1, root)
            noise = [
                replace(n, components=n.components / (of_s if n.pool == SCATTER else root))
                for n in noise
            ]
        self.beyond_loads = beyond_loads(fit, self.actual, self.z0, at)
        """For "size" and "phase": where a device is so unlike the loads that a measured
        nonlinearity says little of it."""
        self.is_far: Mask = np.any([np.zeros(len(z), bool), *self.beyond_loads.values()], axis=0)
        self.own[:0] = [*noise, *self._connection_sources()]
        if (rounding := readings.extras.rounding) is not None:
            components = rounding[:, part] * reflection_slope(z, self.z0) * self.by_reading
            self.own.append(of_device(Kind.rounding, np.nan_to_num(components)))
        if (flags := readings.extras.flags) is not None:
            self.bits |= flags[part]
            self._flag_unknown(OfFit.noisy_reading, flags[part] & Flag.incomplete > 0)
        self.bits[np.isnan(self.actual)] &= np.uint8(Flag.singular)
        self.bits[invalid] = Flag.invalid

    @classmethod
    def of(cls, fit: Fit, readings: Readings, interpolate: bool) -> "Propagation":
        """Return the propagation for all of the readings."""
        return cls(fit, readings, locate_frequencies(fit, readings, interpolate), slice(None))

    def _flag_unknown(self, cause: OfFit, rows: Mask) -> None:
        """Flag these rows `incomplete`, and remember why."""
        self.bits |= Flag.incomplete.where(rows)
        if (rows & np.isfinite(self.actual)).any():
            self.unknowns.add(cause)

    def _interpolate(self, position: Position, terms: Complex) -> None:
        """Correct with interpolated terms, and take the uncertainty of both neighbours."""
        fit, between = self.fit, self.between
        error = np.zeros(len(between))
        terms[:, between], error[between] = interpolated_terms(
            fit, position.rank[between], self.frequency[between], self.reading[between]
        )
        self.actual = transform.inverse(terms, self.reading)
        self.by_reading = 1 / transform.slope(terms, self.actual)
        self.own.append(of_device(Kind.interpolation, UNIT_STEPS * np.nan_to_num(error)))
        self.neighbours = []
        ranks = position.rank, position.rank + between
        for rank, weight in zip(ranks, (1 - position.fraction, position.fraction), strict=True):
            at = fit.order[rank]
            at_neighbour, slope = rereferenced(self.actual, self.z0, fit.z0[at])
            by_terms, by_reading = transform.inverse_jacobian(fit.terms[:, at], at_neighbour)
            scale = np.sqrt(weight) / slope
            self.neighbours.append(
                Sensitivity(at, by_terms * scale, by_reading * scale, np.sqrt(weight))
            )
            self.bits |= fit.bits[at] & ~np.uint8(Flag.invalid)
        unsure = np.isnan(error) | (between & unbridged(fit, position))
        self.bits |= Flag.interpolated.where(between)
        self._flag_unknown(OfFit.coarse_interpolation, unsure)

    def _noise_sources(self, readings: Readings, part: slice) -> Iterator[Source[Complex]]:
        """Yield the noise: a reading's own u, else the noise model's, else the scatter s."""
        fit = self.fit
        has_own = self.has_own_u
        if readings.u is not None:
            given = components_from(readings.u[part], readings.corr[part])
            components = np.where(has_own, given * reflection_slope(readings.z[part], self.z0), 0)
            dof = np.where(has_own, readings.dof[part], np.inf)
            self.given = of_device(Kind.noise, components * self.by_reading, dof)
            yield self.given
        if (noise := fit.noise).law:
            components, dof = noise.components(self.reading, self.z0, self.frequency, self.nearest)
            yield of_device(
                Kind.noise, components * (self.by_reading * ~has_own), dof, pool=noise.pool
            )
            if fit.is_uncalibrated and fit.linearity is None:
                self._flag_unknown(OfFit.unknown_meter, ~has_own)
        elif term_source := fit.scatter_source:
            sizes = [
                np.nan_to_num(fit.scatter[a.at]) * ~has_own * a.by_reading for a in self.neighbours
            ]
            components = np.concatenate([UNIT_STEPS * size for size in sizes])
            of_fit, own = (
                squared(e).sum(axis=0) for e in (self.propagate(term_source.components), components)
            )
            self._flag_unknown(
                OfFit.far_from_residuals, (of_fit > _MOST_LEVERAGE * own) & (own > 0)
            )
            yield of_device(Kind.noise, components, self.dof(term_source), pool=SCATTER)
        else:
            self._flag_unknown(OfFit.no_reading_u, ~has_own)

    def _connection_sources(self) -> Iterator[Source[Complex]]:
        """Yield what a device keeps for its whole sweep: offset, contact and nonlinearity."""
        fit = self.fit
        if fit.noise.offsets:
            for one, components in offset_components(
                fit, self.neighbours[0].at, self.actual, self.propagate
            ):
                yield of_device(
                    Kind.offset, components, self.dof(one), one.identity.key, pool=one.pool
                )
        if fit.contact:
            components = fit.contact.components(self.actual, self.z0, self.frequency)
            yield of_device(Kind.contact, components, is_assumed=fit.options.contact is None)
        if fit.linearity:
            yield self._linearity_sources(fit.linearity, np.ones(len(self.z0), bool))
        if not self.is_far.any():
            return
        if bound := fit.linearity_beyond_loads:
            far = self._linearity_sources(bound, self.is_far, ("beyond the loads",))
            yield replace(
                far, label=Label(with_assumed_mark("linearity beyond the loads", far.is_assumed))
            )
        elif not fit.options.ideal:
            self._flag_unknown(OfFit.unbounded_far, self.is_far)

    def _linearity_sources(
        self, linearity: Linearity, rows: Mask, key: tuple[str, ...] = ()
    ) -> Source[Complex]:
        components = linearity.components(self.reading, self.z0, self.frequency) * self.by_reading
        self._flag_unknown(OfFit.no_limit, np.isnan(components[0]) & rows)
        components = np.where(rows, np.nan_to_num(components), 0)
        return of_device(Kind.linearity, components, key=key, **linearity.as_source)

    def sources(self, term_sources: Iterable[TermSource]) -> Iterator[Source[Complex]]:
        """Yield these sources of the calibration, and then the devices' own, all in Γ₂."""
        yield from map(self.carried, term_sources)
        yield from self.own

    def carried(self, term_source: TermSource) -> Source[Complex]:
        """Propagate one source of uncertainty from α, β and γ to the corrected Γ₂."""
        return term_source.with_components(
            self.propagate(term_source.components), self.dof(term_source)
        )

    @property
    def of_each_reading(self) -> list[Source[Complex]]:
        """The sources by which repeats of one device may differ."""
        shared = Kind.linearity, Kind.interpolation
        # An assumed size is no evidence that repeats which differ are sound.
        return [one for one in self.own if one.kind not in shared and not one.is_assumed]

    def propagate(self, components: Complex) -> Complex:
        """Return the components of Γ₂ from those of the terms, independent at each neighbour."""
        carried = [neighbour.propagate(components) for neighbour in self.neighbours]
        return carried[0] if len(carried) == 1 else np.concatenate(carried)

    def propagate_as_one(self, components: Complex) -> Complex:
        """Return the same (k, N), for variables that act alike at neighbouring frequencies."""
        total: Complex = np.sum(
            [a.propagate(components) * a.root_weight for a in self.neighbours], axis=0
        )
        return total

    def dof(self, term_source: TermSource) -> Real:
        """Return (N,) a source's degrees of freedom: the lesser of its two neighbours'."""
        dof: Real = np.minimum.reduce(
            [term_source.dof[neighbour.at] for neighbour in self.neighbours]
        )
        return dof


def beyond_loads(fit: Fit, actual: Complex, z0: Real, at: Integers) -> dict[str, Mask]:
    """Return, for "size" and "phase", which of N devices lie far outside all the loads.

    `actual` is their Γ₂ at `z0`, and `at` the positions of their frequencies in the fit. The result
    is empty unless the nonlinearity was measured on those loads.
    """
    if not fit.has_measured_linearity:
        return {}
    assert fit.linearity is not None
    # An analyser has no ranges, and its short and its open go round the chart with frequency.
    # A meter whose noise is merely like an analyser's may still err with the phase.
    is_analyser = fit.linearity.reference is not None
    if is_analyser and fit.instrument.basis != "noise":
        return {}
    z, (sizes, phases) = to_impedance(actual, z0), fit.load_extent
    phase = (np.angle(z) < phases[0, at] - FAR_IN_PHASE) | (
        np.angle(z) > phases[1, at] + FAR_IN_PHASE
    )
    if is_analyser:
        return {"phase": phase}
    # A meter picks its range by |Z|, so a reactance tries every range that its sweep crosses.
    least, greatest = np.fmin.reduce(sizes[0]), np.fmax.reduce(sizes[1])
    size = (abs(z) < least / FAR_IN_SIZE) | (abs(z) > greatest * FAR_IN_SIZE)
    return {"size": size, "phase": phase}


def of_device(
    kind: Kind, components: Complex, dof: Any = np.inf, key: tuple[Any, ...] = (), **more: Any
) -> Source[Complex]:
    """Return a source from components (k, N) of Γ₂. Its identity does not yet name the device."""
    label, scope = OF_DEVICE[kind]
    each = np.broadcast_to(dof, components.shape[1])
    label = with_assumed_mark(label, more.get("is_assumed", False))
    return Source(Identity(kind, key), Label(label), components, each, scope=scope, **more)


def offset_components(
    fit: Fit, at: Integers, actual: Complex, propagate: Callable[[Complex], Complex]
) -> list[tuple[TermSource, Complex]]:
    """Return a device's own offset between sweeps in Γ₂, as one part for each standard's offset.

    An offset is a small bilinear transform, so it is a quadratic in Γ₂, and the fit interpolates it
    from the standards. Parts that point one way add linearly, as one cause may move all. The least
    and the greatest standard need only stand for a series and a shunt element, where that is less.
    """
    problem, found = fit.problem, []
    sizes = np.where(problem.present[:, at], np.abs(fit.values[:, at]), np.nan)
    for term_source in fit.term_sources:
        if term_source.kind is not Kind.offset:
            continue
        source = fit.source_of[term_source.identity]
        s = source.standard
        one_sweep = np.sqrt(problem.count[s, at])
        components = propagate(term_source.components) * one_sweep
        at_standard = source.components[s][:, at] * -one_sweep / fit.linearisation.slope[s, at]
        for sign, extreme in ((-1, np.fmin.reduce(sizes)), (1, np.fmax.reduce(sizes))):
            element = at_standard * ((1 + sign * actual) / (1 + sign * problem.known[s, at])) ** 2
            if not (is_extreme := sizes[s] == extreme).any():
                continue
            element = np.pad(element, ((0, len(components) - len(element)), (0, 0)))
            components = np.where(
                is_extreme & (_size(element) < _size(components)), element, components
            )
        found.append((term_source, components))
    each = [Covariance.of(components) for _, components in found]
    # √tr(AB) is the product of two parts' sizes where they point the same way, and 0 across.
    together = sum(
        2 * np.sqrt(np.maximum(a.trace_with(b), 0)) for a, b in itertools.combinations(each, 2)
    )
    factor = np.sqrt(1 + together / sum(covariance.trace for covariance in each))
    return [(term_source, np.nan_to_num(components * factor)) for term_source, components in found]


def _size(components: Complex) -> Real:
    size: Real = np.sqrt(squared(components).sum(axis=0))
    return size
