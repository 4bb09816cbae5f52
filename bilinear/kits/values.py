"""A kit's standard at given frequencies, moved to the day's conditions, with each uncertainty."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from bilinear.arrays import Complex, Mask, Real, quiet
from bilinear.errors import InputError, counted
from bilinear.findings import Setting, Severity, Text, finding
from bilinear.impedance import hertz, with_prefix
from bilinear.kits.certificate import Certified, certified_at
from bilinear.kits.definition import Definition
from bilinear.kits.fields import Spread
from bilinear.kits.parasitics import PARASITICS, with_parasitics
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
    notes: list[str]


@quiet
def standard_value(standard: Definition, frequency: Real, now: Conditions) -> Valued:
    """The standard at `frequency` (F,) in hertz, moved to the conditions of the day."""
    certified = _certified(standard, frequency)
    values, u = certified.values, certified.u
    moved = _move_to_conditions(standard, values, now)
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
    components = [replace(c, direction=c.direction * by_part[i]) for i, c in moved.components]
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
    stated = bool(given.any() or standard.spreads)
    notes = standard.notes + moved.notes + remarks
    return Valued(
        z,
        errors,
        certified.dof,
        components,
        stated,
        np.all(given, axis=1),
        moved.unaccounted | np.isnan(certified.error),
        certified.between,
        notes,
    )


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
) -> tuple[list[ValueComponent], list[str]]:
    """The components and notes that come of reading a certificate between its rows."""
    if not certified.between.any():
        return [], []
    name = standard.name
    note = (
        f"{name}: Its certificate is interpolated at "
        f"{counted(int(certified.between.sum()), 'frequency')}."
    )
    if np.isnan(certified.error).any():
        note += " The error of that is unknown: it takes three rows or more."
    u = np.nan_to_num(certified.error)
    parts = {"r": slope, "x": 1j * slope} if u.any() else {}
    return [
        ValueComponent(
            name, f"interpolation ({part})", u, "ohm", direction, origin=standard.fingerprint
        )
        for part, direction in parts.items()
    ], [note]


@dataclass
class Moved:
    """The effect of the conditions. Each component's direction is per unit of its part."""

    components: list[tuple[int, ValueComponent]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unaccounted: bool = False


def _move_to_conditions(standard: Definition, values: Real, now: Conditions) -> Moved:
    """Move `values` (F, 2), in place, from the certificate's conditions to `now`."""
    moved, steps, name = Moved(), condition_changes(standard.origin, now), standard.name
    ones = np.ones(len(values))

    def lacks(headline: str, *remedy: str | Setting) -> None:
        moved.unaccounted = True
        note = finding(f"{name}: {headline}", [Text("Give ", *remedy, ".")], Severity.incomplete)
        if note not in moved.notes:
            moved.notes.append(note)

    for i, (part, unit) in enumerate(zip(standard.pair.parts, standard.pair.units, strict=True)):
        certified = values[:, i].copy()
        slopes: dict[str, Real] = {}
        for coefficient in standard.coefficients.get(part, []):
            variable, law = coefficient.variable, coefficient.law
            if variable not in steps:
                lacks(
                    f"The value depends on {variable}, but is not corrected for it.",
                    Setting(variable),
                )
                continue
            lever, size = coefficient.lever(steps), coefficient.amount.of(certified)
            values[:, i] += size * lever
            slopes[variable] = slopes.get(variable, 0) + size * coefficient.lever_slope(steps)
            shift = coefficient.amount.size * lever
            by = (
                f"{shift * 1e6:.4g} ppm"
                if coefficient.amount.relative
                else with_prefix(shift, unit, 4)
            )
            moved.notes.append(
                f"{name}: {part} is moved by {by} for {law} ({variable}"
                f" {getattr(standard.origin, variable)} to {getattr(now, variable)})."
            )
            if coefficient.u is not None:
                u = abs(coefficient.u.of(certified) * lever)
                label = f"{law} ({part})"
                pool = "" if coefficient.scatter is None else f"history_{part}"
                row = ValueComponent(
                    name,
                    label,
                    u,
                    unit,
                    ones.astype(complex),
                    coefficient.dof,
                    pool=pool,
                    origin=standard.origin_of(label),
                )
                moved.components.append((i, row))
                if coefficient.scatter is not None and lever:
                    u = _instability(coefficient, standard.origin, lever) * ones
                    label = f"scatter about the drift ({part})"
                    moved.components.append((i, replace(row, name=label, u=u, origin="")))
            elif lever:
                lacks(f"{law}_{part} has no uncertainty.", f"u_{law}_{part}, or a longer history")
        for variable, slope in slopes.items():
            if (u_now := now.u(variable)) is None:
                lacks(f"The {variable} has no uncertainty.", "one with ", Setting(variable))
            elif u_now:
                shared = ValueComponent(
                    name,
                    variable,
                    u_now * ones,
                    VARIABLES[variable],
                    slope.astype(complex),
                    shared=True,
                )
                moved.components.append((i, shared))
    return moved


def _instability(drift: Coefficient, origin: Conditions, days: float) -> float:
    """The standard lies off its line by the scatter s, on the certificate's day and on this one.

    The first of these also tilts the fitted line, so u² = 2s² + 2·u(m)²·(t₀ − t̄)·Δt.
    """
    assert drift.scatter is not None and drift.u is not None and origin.date is not None
    tilt = drift.u.size**2 * (origin.date.toordinal() - drift.mean_day) * days
    return math.sqrt(2 * drift.scatter**2 + 2 * max(tilt, 0))
