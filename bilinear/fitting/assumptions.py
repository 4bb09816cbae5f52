"""Safe defaults: which sources of error a fit assumes, and their rows in the budget.

A source that the readings cannot show, and that the user has not stated, is assumed at the size in
`GENEROUS_LIMITS`. It is then an ordinary source of uncertainty, so intervals, verdicts and Monte
Carlo need no rule of their own.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real
from bilinear.base.errors import listing
from bilinear.fitting.data import FitData
from bilinear.fitting.options import FitOptions
from bilinear.fitting.rows import Rows
from bilinear.fitting.sources import StandardsSource, of_standards, total_covariance
from bilinear.gum.covariance import UNIT_STEPS
from bilinear.gum.monte_carlo import limit_divisor
from bilinear.gum.rounding import brief, brief_fraction
from bilinear.gum.sources import Identity, Kind, Label, Scope, with_assumed_mark
from bilinear.meter.assumed_limits import (
    FASTEST_BRIDGE,
    GENEROUS_LIMITS,
    NOISE_FLOORS,
    GenerousLimits,
    MeterKind,
    TypeBLimits,
)
from bilinear.meter.data_sheet import Band, DataSheet
from bilinear.meter.linearity import Linearity
from bilinear.meter.noise_models import NoiseModel, ResidualNoise

_RECTANGULAR = limit_divisor("rectangular")
_FAR_ABOVE_REFERENCE = 10.0
"""Times a network analyser's reference impedance. Its own kit has a load well within that."""
_TELLING_SPAN = 1.2
"""A ratio of |Z|. On standards that lie closer, every kind of meter's noise looks alike."""


def meter_kind(data: FitData, options: FitOptions, noise: NoiseModel | None = None) -> MeterKind:
    """Return the kind of meter as the user stated it, or else as the best evidence shows it.

    A converter of admittance, such as an AD5933, has a noise like a network analyser's. It is told
    from one by its loads, which all lie far above the reference impedance.
    """
    standards = data.rows.standards
    ports = {one.port for one in standards.provenance.read_as}
    for fixture in ("shunt", "series"):
        if fixture in ports and options.instrument in (None, "vna"):
            return MeterKind(fixture, "stated" if options.instrument else "S-parameters")
    if options.instrument:
        return MeterKind(options.instrument, "stated")
    if any(one.is_reflection for one in standards.provenance.read_as):
        return MeterKind("vna", "S-parameters")
    if standards.frequency.max() > FASTEST_BRIDGE:
        return MeterKind("vna", "frequency")
    if not (noise and noise.law and noise.law.is_analyser):
        return MeterKind()
    everything = np.abs(data.value[data.problem.present])
    if noise.is_measured and not everything.max() > _TELLING_SPAN * everything.min():
        return MeterKind()
    sizes = load_sizes(data)
    are_far = sizes.size and sizes.min() > _FAR_ABOVE_REFERENCE * options.reference
    return MeterKind("converter" if noise.is_measured and are_far else "vna", "noise")


def load_sizes(data: FitData) -> Real:
    """Return |Z| in ohms of the loads at all their frequencies, as one flat array."""
    sizes: Real = np.abs(data.value[data.is_load])
    return sizes[~np.isnan(sizes)]


def limits_for_fit(data: FitData, options: FitOptions, noise: NoiseModel) -> TypeBLimits:
    """Return the stated limits of a fit, and the assumed ones for what remains unknown."""
    kind = meter_kind(data, options, noise)
    generous = GENEROUS_LIMITS[kind.name]
    is_redundant = is_mostly_redundant(data)
    limits = _load_limits(data, options, generous, trusts_values=is_redundant)
    limits = replace(limits, sheet=options.sheet, instrument=kind)
    if options.ideal:
        return limits
    if is_redundant and _residuals_hold_all(noise, limits):
        # The lack of fit says nothing of a device that is unlike the loads it was estimated from.
        is_estimated = options.linearity == "auto" and options.sheet is None
        return replace(limits, sheet=_assumed_sheet(generous.linearity)) if is_estimated else limits
    if options.contact is None and not noise.offsets:
        limits = replace(limits, contact=generous.contact)
    if isinstance(options.linearity, Linearity) or options.sheet:
        return limits
    if options.accuracy is not None and options.symmetric and options.through is None:
        return replace(limits, accuracy_bounds_all=True)
    if options.accuracy and options.through is None:
        # The held terms' share of the data sheet's limit may be nil at the device.
        sheet = DataSheet((Band(options.accuracy),), brief_fraction(options.accuracy))
        return replace(limits, sheet=sheet)
    band = generous.linearity
    if is_noise_unknown(noise):
        floors = max(band.short, NOISE_FLOORS.short), max(band.open, NOISE_FLOORS.open)
        band = Band(band.rel, *floors)
    return replace(limits, sheet=_assumed_sheet(band))


def limits_for_meter(data: FitData, options: FitOptions, noise: NoiseModel) -> TypeBLimits:
    """Return the limits on the standards against which a meter itself is judged."""
    kind = meter_kind(data, options, noise)
    limits = _load_limits(data, options, GENEROUS_LIMITS[kind.name], trusts_values=False)
    return replace(limits, instrument=kind)


def assumed_meter_error() -> DataSheet:
    """Return the limit on a reading that has no calibration.

    It is an LCR meter's up to `FASTEST_BRIDGE`, and a network analyser's above.
    """
    lcr, vna = GENEROUS_LIMITS["lcr"].meter, GENEROUS_LIMITS["vna"].meter
    label = f"{brief_fraction(lcr.rel, 1)} (above 120 MHz, {vna.rel:g} in reflection)"
    return DataSheet((replace(lcr, frequency_to=FASTEST_BRIDGE), vna), label, is_assumed=True)


def is_noise_unknown(noise: NoiseModel) -> bool:
    """Return whether the residual model was taken only because nothing shows the noise."""
    return isinstance(noise, ResidualNoise) and bool(noise.why)


def redundant(data: FitData) -> Mask:
    """Return (F,) where there are more standards of distinct values than the fit needs."""
    problem = data.problem
    known = np.sort(np.where(problem.present, problem.known, np.inf), axis=0)
    repeated = ((known[1:] == known[:-1]) & np.isfinite(known[1:])).sum(axis=0)
    is_redundant: Mask = problem.redundancy - 2 * repeated > 0
    return is_redundant


def is_mostly_redundant(data: FitData) -> bool:
    """Return whether a standard is redundant at most frequencies, so that a gap changes no rule."""
    return bool(redundant(data).mean() > 0.5)


def misfit_stands_for_all(data: FitData, noise: NoiseModel, limits: TypeBLimits) -> bool:
    """Return whether the fit's residuals already hold the contact and the nonlinearity.

    Under `residual` they become the noise. Under `stated` they test it, unless an assumed tolerance
    of the loads has made that test blind.
    """
    return _residuals_hold_all(noise, limits) and is_mostly_redundant(data)


def _residuals_hold_all(noise: NoiseModel, limits: TypeBLimits) -> bool:
    is_blind = noise.is_weighted and limits.is_load_limit_assumed
    return not noise.is_measured and not is_blind


def loads_without_uncertainty(rows: Rows, is_load: Iterable[bool]) -> tuple[str, ...]:
    """Return the names of the loads whose values have no stated uncertainty at all."""
    details, u_value = rows.standards.value_details, rows.standards.u_value
    has_u = np.zeros(len(rows.names), bool)
    if u_value is not None:
        has_u[rows.group[~np.isnan(rows.take(u_value)[..., 0]).all(axis=1)]] = True
    bare = {*details.exact_loads, *details.without_uncertainty}
    each = zip(rows.names, is_load, has_u, strict=True)
    return tuple(name for name, load, stated in each if load and (name in bare or not stated))


def _load_limits(
    data: FitData, options: FitOptions, generous: GenerousLimits, trusts_values: bool
) -> TypeBLimits:
    """Return the limits on the standards' values.

    Where the fit `trusts_values`, redundant standards test the values that the user gave, and only
    a load that is known by its name alone gets an assumed tolerance.
    """
    loads = loads_without_uncertainty(data.rows, data.is_load)
    details = data.rows.standards.value_details
    if options.load_tolerance is not None:
        limits = TypeBLimits(loads, options.load_tolerance)
    else:
        loads = tuple(name for name in loads if name in details.exact_loads or not trusts_values)
        is_assumed = bool(loads) and not options.ideal
        limits = TypeBLimits(loads, generous.load, True) if is_assumed else TypeBLimits()
    named = tuple(name for name in data.rows.names if name in details.only_named)
    if named and generous.parasitics and not options.ideal:
        return replace(limits, named=named, parasitics=generous.parasitics)
    return limits


def _assumed_sheet(band: Band) -> DataSheet:
    """Return an assumed limit as a data sheet, labelled with its terms."""
    terms = [brief_fraction(band.rel, 1)]
    terms += [brief(*floor) for floor in ((band.short, "ohm"), (band.open, "S")) if floor[0]]
    return DataSheet((band,), listing(terms), is_assumed=True)


def with_limits(data: FitData, limits: TypeBLimits) -> FitData:
    """Return the readings with a source of uncertainty for each limit on the standards."""
    problem, rows = data.problem, data.rows
    sources = [
        *load_sources(rows, np.where(problem.present, problem.known, 1), limits),
        *_parasitic_sources(data, limits),
    ]
    if limits.contact:
        components = limits.contact.components(problem.known, data.z0, rows.standards.frequency)
        components = components * problem.present
        sources += of_standards(
            Kind.contact, rows.names, components, scope=Scope.sweep, is_assumed=True
        )
    if not sources:
        return replace(data, limits=limits)
    of_values = [one for one in (*data.sources, *sources) if one.moves == "value"]
    problem = replace(problem, value_covariance=total_covariance(of_values, problem.known.shape))
    partly_known = np.any(partly_known_rows(rows, limits) & rows.valid, axis=0)
    return data.with_sources(sources, problem=problem, limits=limits, partly_known=partly_known)


def partly_known_rows(rows: Rows, limits: TypeBLimits) -> Mask:
    """Return (n, F) where a row's standard lacks some of its uncertainty, even with the limits."""
    details, u_value = rows.standards.value_details, rows.standards.u_value
    missing = rows.take(details.partly_known)
    if u_value is not None:
        is_stated = ~np.isnan(rows.take(u_value)[..., 0])
        missing = missing | rows.spread(rows.total(is_stated.astype(int)) == 0)
    is_limited = np.isin(rows.names, limits.loads)[rows.group, None]
    found: Mask = np.where(is_limited, rows.take(details.unaccounted), missing)
    return found


def load_sources(rows: Rows, known: Complex, limits: TypeBLimits) -> Iterator[StandardsSource]:
    """Yield a source for the rectangular limit on the size and the phase of each limited load.

    Z → Z·(1 + ε) moves Γ by ε·(1 − Γ²)/2, where `known` (S, F) holds Γ, or 1 where a standard is
    absent. Working standards share one source, as their unknown reference is one.
    """
    working = {c.standard for c in rows.standards.value_details.components if c.inherited}
    groups: dict[str, dict[int, Complex]] = {}
    for name in limits.loads:
        s = rows.names.index(name)
        components = UNIT_STEPS * (1 - known[s] ** 2) / 2 * limits.load_limit / _RECTANGULAR
        groups.setdefault("working standards" if name in working else name, {})[s] = components
    for name, by_standard in groups.items():
        yield _rectangular(name, "tolerance", by_standard, limits.is_load_limit_assumed)


def _parasitic_sources(data: FitData, limits: TypeBLimits) -> Iterator[StandardsSource]:
    """Yield a source for the stray L and C of each standard that is known only by its name."""
    problem, frequency = data.problem, data.rows.standards.frequency
    for name in limits.named if limits.parasitics else ():
        assert limits.parasitics is not None
        s = data.rows.names.index(name)
        components = (
            limits.parasitics.components(problem.known[s], data.z0, frequency) / _RECTANGULAR
        )
        yield _rectangular(name, "stray L and C", {s: components * problem.present[s]}, True)


def _rectangular(
    standard: str, component: str, components: dict[int, Complex], is_assumed: bool
) -> StandardsSource:
    """Return a rectangular source in a standard's value, which is the same over the sweep."""
    identity = Identity(Kind.value, (standard, component, 0))
    label = Label(standard, with_assumed_mark(component, is_assumed))
    dof = np.full(next(iter(components.values())).shape[1], np.inf)
    source = StandardsSource(identity, label, components, dof, scope=Scope.sweep, is_limit=True)
    return replace(source, distribution="rectangular", is_assumed=is_assumed)
