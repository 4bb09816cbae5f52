"""A kit's standard at given frequencies, moved to the day's conditions, with each uncertainty."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bilinear.arrays import Complex, Mask, Real, quiet
from bilinear.errors import InputError, counted
from bilinear.findings import Finding, Setting, Severity, Text
from bilinear.impedance import hertz, with_prefix
from bilinear.kits.certificate import Certified, certified_at
from bilinear.kits.definition import Definition
from bilinear.kits.fields import Spread
from bilinear.kits.parasitics import PARASITICS, with_parasitics
from bilinear.notes import OfValue
from bilinear.observations import (
    VARIABLES,
    Coefficient,
    Conditions,
    ValueComponent,
    condition_changes,
)
from bilinear.uncertainty import errors_from


@dataclass
class Valued:
    z: Complex
    errors: Complex
    """(2, F) ohms: from the uncertainties that have no name of their own."""
    dof: Real
    components: list[ValueComponent]
    stated: bool
    """Whether the kit gives any uncertainty of the value."""
    complete: Mask
    """(F,): whether it gives one for both parts."""
    unaccounted: Mask
    """(F,): whether a correction was not made, or was made without its uncertainty."""
    interpolated: Mask
    notes: list[Finding]


@quiet
def standard_value(standard: Definition, frequency: Real, now: Conditions) -> Valued:
    """The standard at `frequency` (F,) in hertz, moved to the conditions of the day."""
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
    unaccounted = np.isnan(certified.error) | any(n.severity is Severity.incomplete for n in notes)
    given = ~np.isnan(u)
    for i, (part, unit) in enumerate(zip(standard.pair.parts, standard.pair.units, strict=True)):
        for spread in standard.spreads.get(part, []):
            size = _size(standard, part, spread, values[:, i])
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
            size = _size(standard, key, spread, sizes[key])
            components.append(_component(standard, key, spread, size, unit, by_parasitic[key]))
    between, remarks = _interpolation(standard, certified, slope)
    components += between
    if standard.working:
        components += standard.working.components(frequency, z)
    steps = errors_from(np.nan_to_num(u), certified.corr)
    errors = np.where(steps != 0, steps.real * by_part[0] + steps.imag * by_part[1], 0)
    if not all(np.isfinite(e).all() for e in (errors, *(c.u * c.direction for c in components))):
        raise InputError(
            f"'{standard.name}': Its uncertainty is not finite as an impedance. Give an open as g"
            " and b."
        )
    known = bool(given.any() or standard.spreads), np.all(given, axis=1), unaccounted
    return Valued(z, errors, certified.dof, components, *known, certified.between, notes + remarks)


def _size(standard: Definition, key: str, spread: Spread, value: Real) -> Real:
    if spread.amount.relative and spread.amount.size and not value.any():
        raise InputError(
            f"'{standard.name}': u_{key} is a fraction of {key}, which is 0. Give it with a unit."
        )
    size: Real = spread.amount.of(value)
    return size


def _component(
    standard: Definition, key: str, spread: Spread, u: Real, unit: str, direction: Complex
) -> ValueComponent:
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


def _certified(standard: Definition, frequency: Real) -> Certified:
    size, sweep = len(frequency), standard.certificate
    corr, dof = np.full(size, standard.corr), np.full(size, standard.dof)
    if sweep is None:
        values, unknown = np.tile(standard.values, (size, 1)), np.full((size, 2), np.nan)
        return Certified(values, unknown, corr, dof, np.zeros(size, bool), np.zeros(size))
    found = certified_at(standard.name, sweep, frequency, standard.offset_impedance or 50.0)
    return replace(
        found, corr=corr if standard.corr else found.corr, dof=np.minimum(dof, found.dof)
    )


def _interpolation(
    standard: Definition, certified: Certified, slope: Complex
) -> tuple[list[ValueComponent], list[Finding]]:
    """The components and notes that come of reading a certificate between its rows."""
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
    """Move part i's `values` (F,), in place, from the certificate's conditions to `now`.

    Each component's direction is per unit of the part.
    """
    name, part, unit = standard.name, standard.pair.parts[i], standard.pair.units[i]
    steps, certified = condition_changes(standard.origin, now), values.copy()
    components, notes, slopes = [], [], dict[str, Real]()
    for coefficient in standard.coefficients.get(part, []):
        variable, law, amount = coefficient.variable, coefficient.law, coefficient.amount
        if variable not in steps:
            notes.append(OfValue.not_moved(name, variable=variable, option=Text(Setting(variable))))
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
            option = Text(Setting(variable))
            notes.append(OfValue.bare_condition(name, variable=variable, option=option))
        elif u_now:
            figures = np.full(len(slope), u_now), VARIABLES[variable], slope.astype(complex)
            components.append(ValueComponent(name, variable, *figures, shared=True))
    return components, notes


def _instability(drift: Coefficient, origin: Conditions, days: float) -> float:
    """The standard lies off its line by the scatter s, on the certificate's day and on this one.

    The first of these also tilts the fitted line, so u² = 2s² + 2·u(m)²·(t₀ − t̄)·Δt.
    """
    assert drift.scatter is not None and drift.u is not None and origin.date is not None
    tilt = drift.u.size**2 * (origin.date.toordinal() - drift.mean_day) * days
    return math.sqrt(2 * drift.scatter**2 + 2 * max(tilt, 0))
