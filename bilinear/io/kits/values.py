"""The value of a kit's standard at given frequencies and conditions, with its uncertainty
components.

`standard_value` takes the certified value, corrects it for drift and ambient conditions, adds the
parasitic elements, and propagates each stated uncertainty to the impedance.

A certificate that is a table over frequency is interpolated between its rows (`certified_at`). Each
interpolation scheme is a straight line in some function of Z over some function of f, and is exact
for one kind of standard. An interval takes the scheme from which the neighbouring rows curve away
least, and that curvature gives the uncertainty of interpolating.
"""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, complex_from, quiet
from bilinear.base.errors import InputError, counted
from bilinear.base.findings import Finding, Severity, advice
from bilinear.base.options import Setting
from bilinear.base.units import hertz, with_prefix
from bilinear.core.transform import through_network, to_impedance, to_reflection
from bilinear.gum.covariance import components_from
from bilinear.io.kits.definition import PARASITICS, Definition, UncertaintyComponent
from bilinear.io.readers.sweep import FileReadings
from bilinear.measurements.conditions import VARIABLES, Coefficient, Conditions, condition_changes
from bilinear.measurements.frequencies import (
    FREQUENCY_TOLERANCE,
    describe_sweep,
    nearest_rank,
    outside_band,
)
from bilinear.measurements.notes import OfValue
from bilinear.measurements.pairs import Pair
from bilinear.measurements.standards import ValueComponent

_RIVAL = 4.0
"""A scheme whose error is within this factor of the best one's may be the right one."""
_NEARLY_IDEAL = 0.05
"""Two rows within this fraction of an ideal element are interpolated as that element."""
_SAME_FREQUENCY = 0.01
"""Relative. A value certified at 1592 Hz holds at 1.6 kHz, the nearest that a meter may offer."""


@dataclass
class StandardValue:
    """A standard's impedance z at F frequencies, in ohms, with its uncertainty."""

    z: Complex
    errors: Complex
    """(2, F) ohms: the uncertainty components that have no name of their own."""
    dof: Real
    components: list[ValueComponent]
    stated: bool
    """Whether the kit gives any uncertainty of the value."""
    complete: Mask
    """(F,): whether it gives one for both parts."""
    unaccounted: Mask
    """(F,): whether the value may be further off than its uncertainty says, as when a correction
    could not be made, or the certificate has expired or does not cover the frequency."""
    interpolated: Mask
    not_certified: Mask
    """(F,): whether the frequency is outside those that the certificate holds for."""
    notes: list[Finding]


@quiet
def standard_value(standard: Definition, frequency: Real, now: Conditions) -> StandardValue:
    """Return the standard's value at `frequency` (F,) in hertz, under the conditions `now`."""
    certified = _certified(standard, frequency)
    values, u = certified.values, certified.u
    moved = [_move_to_conditions(standard, i, values[:, i], now) for i in (0, 1)]
    z, by_part = standard.pair.to_impedance(values[:, 0], values[:, 1], frequency)
    sizes = {
        key: standard.parasitics.get(key, 0.0)
        + np.polyval(standard.polynomials.get(key, [0.0])[::-1], frequency)
        for key in PARASITICS
    }
    z, slope, by_parasitic = with_parasitics(z, frequency, sizes, standard.offset_impedance or 50.0)
    by_part = by_part * slope
    if np.isnan(z).any():
        raise InputError(
            f"'{standard.name}' has no value at {hertz(frequency[np.isnan(z)][0])}. Check the kit."
        )
    components, notes = [], [*standard.notes]
    for (of_conditions, remarks), by in zip(moved, by_part, strict=True):
        components += [replace(one, direction=one.direction * by) for one in of_conditions]
        notes += remarks
    notes += _overdue(standard, now)
    unaccounted = np.isnan(certified.error) | any(n.severity is Severity.incomplete for n in notes)
    if (outside := _outside_certified_bands(standard, frequency)).any():
        facts = {"certified": describe_bands(standard), "sweep": describe_sweep(frequency[outside])}
        notes.append(OfValue.not_certified(standard.name, **facts))
    given = ~np.isnan(u)
    for i, (part, unit) in enumerate(zip(standard.pair.parts, standard.pair.units, strict=True)):
        for spread in standard.spreads.get(part, []):
            size = _standard_uncertainty(standard, part, spread, values[:, i])
            # Beside a certificate's own u, or with a shape of its own, it is a row of its own.
            if (
                spread.name
                or spread.distribution != "normal"
                or np.isfinite(spread.dof)
                or given[:, i].any()
            ):
                components.append(_component(standard, part, spread, size, unit, by_part[i]))
            else:
                u[:, i] = abs(size)
        given[:, i] |= part in standard.spreads
    if standard.corr and np.isnan(u).any():
        raise InputError(
            f"'{standard.name}': corr needs a plain u for both parts. Give them, or remove corr."
        )
    for key, unit in PARASITICS.items():
        for spread in standard.spreads.get(key, []):
            size = _standard_uncertainty(standard, key, spread, sizes[key])
            components.append(_component(standard, key, spread, size, unit, by_parasitic[key]))
    between, remarks = _interpolation_components(standard, certified, slope)
    components += between
    if standard.working:
        components += standard.working.components(frequency, z)
    steps = components_from(np.nan_to_num(u), certified.corr)
    errors = np.where(steps != 0, steps.real * by_part[0] + steps.imag * by_part[1], 0)
    if not all(np.isfinite(e).all() for e in (errors, *(c.u * c.direction for c in components))):
        raise InputError(
            f"'{standard.name}': Its uncertainty is not finite as an impedance. Give an open as g"
            " and b."
        )
    return StandardValue(
        z,
        errors,
        certified.dof,
        components,
        stated=bool(given.any() or standard.spreads),
        complete=np.all(given, axis=1),
        unaccounted=unaccounted | outside,
        interpolated=certified.between,
        not_certified=outside,
        notes=notes + remarks,
    )


def _overdue(standard: Definition, now: Conditions) -> Iterator[Finding]:
    """Yield a note if the day of use, which is today unless it is given, is past the due date."""
    day = now.date or datetime.date.today()
    if standard.due and day > standard.due:
        yield OfValue.overdue(standard.name, due=str(standard.due), day=str(day))


def _outside_certified_bands(standard: Definition, frequency: Real) -> Mask:
    """Return (F,) where the kit says that the standard's value does not hold."""
    outside = np.full(len(frequency), bool(standard.bands))
    for low, high in standard.bands:
        outside &= outside_band(
            frequency, low * (1 - _SAME_FREQUENCY), high * (1 + _SAME_FREQUENCY)
        )
    return outside


def describe_bands(standard: Definition) -> str:
    """Return the certified frequencies as text, such as '100 Hz to 1 kHz, 1 MHz'; empty for any."""
    return ", ".join(" to ".join(dict.fromkeys(map(hertz, band))) for band in standard.bands)


def with_parasitics(
    z: Complex, frequency: Real, sizes: Mapping[str, Any], line: float
) -> tuple[Complex, Complex, dict[str, Complex]]:
    """Return the impedance Z′ (F,) of z behind its parasitics, dZ′/dZ, and ∂Z′/∂ each parasitic.

    Impedances are in ohms. At an ideal open, the derivatives are those of the admittance. An offset
    of delay τ, loss A at 1 GHz and impedance `line` has, with q = √(f/1 GHz), the attenuation a =
    Aτq/(2·line), the phase ωτ + a, and the impedance line + (1 − j)Aq/(2ω).
    """
    jw, root = 2j * np.pi * frequency, np.sqrt(frequency / 1e9)
    c, inductance, delay, loss = (sizes.get(key, 0.0) for key in PARASITICS)
    per_loss, line_per_loss = (1 + 1j) * root / (2 * line), (1 + 1j) * root / (2 * jw)
    rate, lossy = jw + loss * per_loss, line + loss * line_per_loss
    cosh, sinh = np.cosh(rate * delay), np.sinh(rate * delay)

    shunted, first = through_network(z, 1, 0, jw * c, 1)
    loaded, second = through_network(shunted, 1, jw * inductance, 0, 1)
    outer, third = through_network(loaded, cosh, lossy * sinh, sinh / lossy, cosh)

    def by_section(z: Complex, series: Any, shunt: Any) -> Complex:
        change: Complex = np.where(np.isinf(z), shunt, series - shunt * z**2)
        return change

    by_length = by_section(outer, lossy, 1 / lossy)
    # Z′ is of degree 1 in the line's impedance and its load together.
    by_line = (outer - np.where(np.isinf(loaded), 0, third * loaded)) / lossy
    derivatives = {
        "parallel_capacitance": by_section(shunted, 0, jw) * second * third,
        "series_inductance": by_section(loaded, jw, 0) * third,
        "offset_delay": by_length * rate,
        "offset_loss": by_length * delay * per_loss
        + np.where(np.isinf(outer), 0, by_line * line_per_loss),
    }
    return outer, first * second * third, derivatives


def _standard_uncertainty(
    standard: Definition, key: str, spread: UncertaintyComponent, value: Real
) -> Real:
    """Return a component (F,) in the unit of the part or parasitic `key`, of value `value`."""
    if spread.amount.relative and spread.amount.size and not value.any():
        raise InputError(
            f"'{standard.name}': u_{key} is a fraction of {key}, which is 0. Give it with a unit.",
            id="kit.fraction_of_zero",
        )
    size: Real = spread.amount.of(value)
    return size


def _component(
    standard: Definition,
    key: str,
    spread: UncertaintyComponent,
    u: Real,
    unit: str,
    direction: Complex,
) -> ValueComponent:
    """Return a named uncertainty component, which moves Z by `direction` per `unit`."""
    name = spread.name if spread.shared else f"{spread.name} ({key})" if spread.name else key
    dof = spread.dof if np.isfinite(spread.dof) else standard.dof
    # A fraction of a negative part moves it the other way.
    direction = np.where(u < 0, -direction, direction)
    return ValueComponent(
        standard.name,
        name,
        abs(u),
        unit,
        direction,
        dof,
        spread.distribution,
        spread.shared,
        origin=standard.origin_of(name),
    )


def _certified(standard: Definition, frequency: Real) -> CertifiedValues:
    """Return the standard's certified values at `frequency`, whether constant or from a table."""
    size, sweep = len(frequency), standard.certificate
    corr, dof = np.full(size, standard.corr), np.full(size, standard.dof)
    if sweep is None:
        values, unknown = np.tile(standard.values, (size, 1)), np.full((size, 2), np.nan)
        return CertifiedValues(values, unknown, corr, dof, np.zeros(size, bool), np.zeros(size))
    found = certified_at(standard.name, sweep, frequency, standard.offset_impedance or 50.0)
    return replace(
        found, corr=corr if standard.corr else found.corr, dof=np.minimum(dof, found.dof)
    )


def _interpolation_components(
    standard: Definition, certified: CertifiedValues, slope: Complex
) -> tuple[list[ValueComponent], list[Finding]]:
    """Return the uncertainty components and notes from interpolating a certificate."""
    if not certified.between.any():
        return [], []
    kind = OfValue.interpolated_blindly if np.isnan(certified.error).any() else OfValue.interpolated
    name, u = standard.name, np.nan_to_num(certified.error)
    parts = {"interpolation (r)": slope, "interpolation (x)": 1j * slope} if u.any() else {}
    return [
        ValueComponent(name, label, u, "ohm", direction, origin=standard.fingerprint)
        for label, direction in parts.items()
    ], [kind(name, count=counted(int(certified.between.sum()), "frequency"))]


def _move_to_conditions(
    standard: Definition, i: int, values: Real, now: Conditions
) -> tuple[list[ValueComponent], list[Finding]]:
    """Correct the `values` (F,) of part i, in place, from the certificate's conditions to `now`.

    Return the uncertainty components of that correction, with directions per unit of the part, and
    notes on what was done.
    """
    name, part, unit = standard.name, standard.pair.parts[i], standard.pair.units[i]
    steps, certified = condition_changes(standard.origin, now), values.copy()
    components, notes, slopes = [], [], dict[str, Real]()
    for coefficient in standard.coefficients.get(part, []):
        variable, law, amount = coefficient.variable, coefficient.law, coefficient.amount
        if variable not in steps:
            notes.append(
                OfValue.not_moved(name, variable=variable, option=Finding(Setting(variable)))
            )
            continue
        lever, size = coefficient.lever(steps), amount.of(certified)
        values += size * lever
        slopes[variable] = slopes.get(variable, 0) + size * coefficient.lever_slope(steps)
        shift = amount.size * lever
        by = f"{shift * 1e6:.4g} ppm" if amount.relative else with_prefix(shift, unit, 4)
        days = {"then": getattr(standard.origin, variable), "now": getattr(now, variable)}
        notes.append(OfValue.moved(name, part=part, by=by, law=law, variable=variable, **days))
        if coefficient.u is None:
            notes += [OfValue.bare_coefficient(name, key=f"{law}_{part}")] if lever else []
            continue
        label, u = f"{law} ({part})", abs(coefficient.u.of(certified) * lever)
        row = ValueComponent(name, label, u, unit, np.ones(len(u), complex), coefficient.dof)
        if coefficient.scatter is not None:
            row = replace(row, pool=f"history_{part}")
        components.append(replace(row, origin=standard.origin_of(label)))
        if coefficient.scatter is not None and lever:
            u = np.full(len(u), _instability(coefficient, standard.origin, lever))
            components.append(replace(row, name=f"scatter about the drift ({part})", u=u))
    for variable, slope in slopes.items():
        if (u_now := now.u(variable)) is None:
            option = Finding(Setting(variable))
            notes.append(OfValue.bare_condition(name, variable=variable, option=option))
        elif u_now:
            figures = np.full(len(slope), u_now), VARIABLES[variable], slope.astype(complex)
            components.append(ValueComponent(name, variable, *figures, shared=True))
    return components, notes


def _instability(drift: Coefficient, origin: Conditions, days: float) -> float:
    """Return the standard uncertainty from a standard's scatter s about its line of drift.

    The standard lies off the line on the certificate's day and on the day of use. The first of
    these also changes the fitted slope m, so u² = 2s² + 2·u(m)²·(t₀ − t̄)·Δt.
    """
    assert drift.scatter is not None and drift.u is not None and origin.date is not None
    tilt = drift.u.size**2 * (origin.date.toordinal() - drift.mean_day) * days
    return math.sqrt(2 * drift.scatter**2 + 2 * max(tilt, 0))


@dataclass(frozen=True)
class CertifiedValues:
    """What a certificate gives at F frequencies, in its own pair."""

    values: Real
    u: Real
    """Both (F, 2); u is NaN where the certificate has none."""
    corr: Real
    dof: Real
    between: Mask
    """The frequency is not one of the certificate's."""
    error: Real
    """The standard uncertainty of R and of X from interpolating, in ohms. NaN if it is unknown."""


@dataclass(frozen=True)
class _Scheme:
    """A way to interpolate: along a straight line in y over x(frequency)."""

    x: Callable[[Real], Real]
    y: Complex
    """The value of y at each row of the certificate."""
    to_impedance: Callable[[Complex, Real], Complex]
    """Gives Z from y and the frequency."""


@quiet
def certified_at(name: str, sweep: FileReadings, frequency: Real, line: float) -> CertifiedValues:
    """Return a certificate's values at `frequency` (F,) in hertz, interpolated where needed.

    `line` is the impedance in ohms of an offset that the standard may have.
    """
    order, measured = np.argsort(sweep.frequency), sweep.measured
    grid, rows = sweep.frequency[order], measured.values[order]
    _check_range(name, sweep.label, grid, frequency)
    nearest = nearest_rank(grid, frequency)
    between = abs(frequency - grid[nearest]) > FREQUENCY_TOLERANCE * frequency
    values, error = rows[nearest], np.zeros(len(frequency))
    if between.any():
        pair = measured.pairs[measured.which[0]]
        z, error[between] = _interpolated(pair, grid, rows, frequency[between], line)
        values[between] = pair.values(z, frequency[between])
    where = np.where(between, frequency, grid[nearest])

    def along(column: Real | float) -> Real:
        return np.asarray(np.interp(where, grid, np.broadcast_to(column, grid.shape)[order]))

    u = np.full(values.shape, np.nan)
    if measured.u is not None:
        u = np.stack([_u_along(where, grid, column) for column in measured.u[order].T], axis=1)
    dof = 1 / along(1 / np.asarray(measured.dof))
    return CertifiedValues(values, u, along(measured.corr), dof, between, error)


def _check_range(name: str, label: str, grid: Real, frequency: Real) -> None:
    """Refuse a certificate with a repeated frequency, or one that would have to be extrapolated."""
    if not (np.diff(grid) > 0).all() or np.isnan(grid).any():
        raise InputError(
            f"{label}: A frequency is repeated or empty. A certificate has one row for each."
        )
    if (outside := outside_band(frequency, grid[0], grid[-1])).any():
        band = ":".join(hertz(end).replace(" ", "") for end in (grid[0], grid[-1]))
        raise InputError(
            f"{label}: '{name}' is certified at {describe_sweep(grid)}, and "
            f"{hertz(frequency[outside][0])} lies outside. Nothing is extrapolated.",
            advice("Extend the certificate, or narrow the sweep with [band={band}].", band=band),
            id="kit.outside_certificate",
        )


def _u_along(frequency: Real, grid: Real, u: Real) -> Real:
    """Return u interpolated linearly, or by a power law where it falls, as a capacitor's does."""
    straight: Real = np.interp(frequency, grid, u)
    low = np.clip(np.searchsorted(grid, frequency) - 1, 0, max(len(grid) - 2, 0))
    high = np.minimum(low + 1, len(grid) - 1)
    power = np.log(u[high] / u[low]) / np.log(grid[high] / grid[low])
    return np.where(
        (power < 0) & (u[high] > 0), u[low] * (frequency / grid[low]) ** power, straight
    )


def _schemes(pair: Pair, grid: Real, rows: Real, line: float) -> dict[str, _Scheme]:
    """Return each interpolation scheme for a certificate's rows, by what it is exact for."""
    z = pair.to_impedance(rows[:, 0], rows[:, 1], grid)[0]
    y = np.where(np.isinf(z), 0, 1 / z)
    line = pair.reference if pair.domain == "s" and pair.reference and line == 50 else line
    reflection = to_reflection(z, line)
    own = complex_from(
        rows[:, 0], np.unwrap(rows[:, 1], period=360) if pair.parts[1] == "theta" else rows[:, 1]
    )
    turning = complex_from(np.log(abs(reflection)), _unwrapped_phase(np.angle(reflection), grid))
    return {
        "own pair": _Scheme(np.positive, own, lambda w, f: pair.to_impedance(w.real, w.imag, f)[0]),
        "R + L": _Scheme(np.positive, z, lambda w, _: w),
        "G + C": _Scheme(np.positive, y, lambda w, _: 1 / w),
        "R + C": _Scheme(np.reciprocal, z, lambda w, _: w),
        "G + L": _Scheme(np.reciprocal, y, lambda w, _: 1 / w),
        "power law": _Scheme(np.log, np.log(z), lambda w, _: np.exp(w)),
        "line": _Scheme(np.positive, turning, lambda w, _: to_impedance(np.exp(w), line)),
        "small reflection": _Scheme(np.positive, reflection, lambda w, _: to_impedance(w, line)),
    }


def _unwrapped_phase(phase: Real, grid: Real) -> Real:
    """Return the phase unwrapped by the delay seen so far, as a wide step may take whole turns."""
    result = phase.copy()
    start = np.pi * round(np.nan_to_num(phase[0]) / np.pi)
    for i in range(1, len(phase)):
        expected = result[i - 1]
        if grid[i - 1] > 0:
            expected += min(expected - start, 0) * (grid[i] / grid[i - 1] - 1)
        result[i] += 2 * np.pi * np.rint((expected - phase[i]) / (2 * np.pi))
    return result


def _interpolated(
    pair: Pair, grid: Real, rows: Real, frequency: Real, line: float
) -> tuple[Complex, Real]:
    """Return Z (N,) between the rows, and Neville's estimate of its error, both in ohms."""
    schemes, low = _schemes(pair, grid, rows, line), np.searchsorted(grid, frequency) - 1
    each = [_by_scheme(scheme, grid, low, frequency) for scheme in schemes.values()]
    z, errors = (np.array(column) for column in zip(*each, strict=True))
    if len(grid) < 3:
        return z[list(schemes).index(_for_two_rows(schemes, grid))], np.full(len(low), np.nan)
    errors = np.where(np.isfinite(z + errors), errors, np.inf)
    # One scheme for each interval, so that the standard's value has no steps within it.
    totals = np.array([np.bincount(low, row, len(grid)) for row in errors])[:, low]
    best, index = totals.argmin(axis=0), np.arange(len(low))
    chosen, rivals = z[best, index], totals <= _RIVAL * totals[best, index]
    error = np.maximum(errors[best, index], np.where(rivals, abs(z - chosen), 0).max(axis=0))
    known = np.isfinite(error)
    return np.where(known, chosen, z[0]), np.where(known, error, np.nan)


def _by_scheme(scheme: _Scheme, grid: Real, low: Integers, frequency: Real) -> tuple[Complex, Real]:
    """Return Z (N,) by one scheme, and its error. `low` is the row below each frequency."""
    nodes, x = scheme.x(grid), scheme.x(frequency)
    slopes = np.diff(scheme.y) / np.diff(nodes)
    y = scheme.y[low] + slopes[low] * (x - nodes[low])
    z = scheme.to_impedance(y, frequency)
    bends = np.pad(np.diff(slopes) / (nodes[2:] - nodes[:-2]), 1, constant_values=np.nan)
    lever = (x - nodes[low]) * (x - nodes[low + 1])
    sides = [
        abs(scheme.to_impedance(y + bends[at] * lever, frequency) - z) for at in (low, low + 1)
    ]
    if len(grid) > 2 and grid[0] > 0:
        # No row below shows a bend that fades with frequency, as skin effect's does. So the first
        # interval takes the error in the second row, were that left out, scaled to its width.
        across = (scheme.y[2] - scheme.y[0]) / (nodes[2] - nodes[0])
        both = np.array([scheme.y[0] + across * (nodes[1] - nodes[0]), scheme.y[1]])
        missed, second = scheme.to_impedance(both, grid[[1, 1]])
        scale = np.log(frequency / grid[0]) * np.log(grid[1] / frequency)
        scale /= np.log(grid[1] / grid[0]) * np.log(grid[2] / grid[1])
        sides[0] = np.where(low == 0, abs(z * (missed / second - 1)) * scale, sides[0])
    return z, np.fmax(*sides)


def _for_two_rows(schemes: dict[str, _Scheme], grid: Real) -> str:
    """Return the scheme for a certificate of two rows: that of the nearest ideal element."""
    ratio, (first, second) = grid[1] / grid[0], schemes["R + L"].y
    misfits = {
        "R + L": min(abs(second / first - 1), abs(second / first / ratio - 1)),
        "G + C": abs(second / first * ratio - 1),
    }
    start, end = schemes["line"].y
    lag = start.imag - np.pi * np.rint(start.imag / np.pi)
    if lag < 0:
        misfits["line"] = abs((end - start) / (1j * lag * (ratio - 1)) - 1)
    nearest = min(misfits, key=lambda name: np.nan_to_num(misfits[name], nan=np.inf))
    if not misfits[nearest] < _NEARLY_IDEAL:
        return "own pair"
    # Where the certificate's own pair suits that element, a straight line in it is the natural one.
    middle = np.sqrt(grid[:1] * grid[1:])
    own, ideal = (
        _by_scheme(schemes[n], grid, np.zeros(1, int), middle)[0] for n in ("own pair", nearest)
    )
    return "own pair" if abs(own / ideal - 1) <= misfits[nearest] + 1e-12 else nearest
