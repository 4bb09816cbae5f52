"""A kit's standard at given frequencies and conditions: its value and each uncertainty."""

from dataclasses import dataclass, field, replace

import numpy as np

from bilinear.arrays import Complex, Mask, Real, quiet
from bilinear.errors import InputError
from bilinear.impedance import hertz, through_network, with_prefix
from bilinear.kits.fields import Spread
from bilinear.kits.kit_file import PARASITICS, Definition
from bilinear.observations import (
    FREQUENCY_TOLERANCE,
    VARIABLES,
    Conditions,
    ValueComponent,
    condition_changes,
    describe_sweep,
)
from bilinear.uncertainty import Covariance, errors_from


@dataclass
class Valued:
    z: Complex
    covariance: Covariance
    """Of R and X, from the uncertainties that have no name of their own."""
    dof: Real
    components: list[ValueComponent]
    stated: bool
    """Whether the kit gives any uncertainty of the value."""
    complete: Mask
    """(F,): whether it gives one for both parts."""
    unaccounted: bool
    """Whether a correction was not made, or was made without its uncertainty."""
    notes: list[str]


@dataclass
class _Moved:
    """The effect of the conditions. Each component's direction is per unit of its part."""

    components: list[tuple[int, ValueComponent]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unaccounted: bool = False


@quiet
def standard_value(standard: Definition, frequency: Real, now: Conditions) -> Valued:
    """The standard at `frequency` (F,) in hertz, moved to the conditions of the day."""
    values, u, corr, dof = _certified(standard, frequency)
    moved = _move(standard, values, now)
    z, by_part = standard.pair.to_impedance(values[:, 0], values[:, 1], frequency)
    z, slope, by_parasitic = _with_parasitics(standard, z, 2 * np.pi * frequency)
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
                u[:, i] = size
        given[:, i] |= part in standard.spreads
    if standard.corr and np.isnan(u).any():
        raise InputError(
            f"'{standard.name}': corr needs a plain u for both parts. Give them, or remove corr."
        )
    for key, unit in PARASITICS.items():
        for spread in standard.spreads.get(key, []):
            size = _size(standard, key, spread, np.full(len(z), standard.parasitics.get(key, 0.0)))
            components.append(_component(standard, key, spread, size, unit, by_parasitic[key]))
    steps = errors_from(np.nan_to_num(u), corr)
    errors = np.where(steps != 0, steps.real * by_part[0] + steps.imag * by_part[1], 0)
    if not all(np.isfinite(e).all() for e in (errors, *(c.u * c.direction for c in components))):
        raise InputError(
            f"'{standard.name}': Its uncertainty is not finite as an impedance. Give an open as g"
            " and b."
        )
    stated = bool(given.any() or standard.spreads)
    notes = standard.notes + moved.notes
    return Valued(
        z,
        Covariance.of(errors),
        dof,
        components,
        stated,
        np.all(given, axis=1),
        moved.unaccounted,
        notes,
    )


def _size(standard: Definition, key: str, spread: Spread, value: Real) -> Real:
    if spread.amount.relative and spread.amount.size and not value.any():
        raise InputError(
            f"'{standard.name}': u_{key} is a fraction of {key}, which is 0. Give it with a unit."
        )
    size: Real = abs(spread.amount.of(value))
    return size


def _component(
    standard: Definition, key: str, spread: Spread, u: Real, unit: str, direction: Complex
) -> ValueComponent:
    name = f"{spread.name} ({key})" if spread.name else key
    dof = spread.dof if np.isfinite(spread.dof) else standard.dof
    return ValueComponent(standard.name, name, u, unit, direction, dof, spread.distribution)


def _certified(standard: Definition, frequency: Real) -> tuple[Real, Real, Real, Real]:
    """Values (F, 2), u (F, 2), corr and dof; a certificate is linear in its own pair."""
    size, sweep = len(frequency), standard.certificate
    corr, dof = np.full(size, standard.corr), np.full(size, standard.dof)
    if sweep is None:
        return np.tile(standard.values, (size, 1)), np.full((size, 2), np.nan), corr, dof
    order = np.argsort(sweep.frequency)
    grid, measured = sweep.frequency[order], sweep.measured
    if not (np.diff(grid) > 0).all() or np.isnan(grid).any():
        raise InputError(
            f"{sweep.label}: A frequency is repeated or empty. A certificate has one row for each."
        )
    outside = (frequency < grid[0] * (1 - FREQUENCY_TOLERANCE)) | (
        frequency > grid[-1] * (1 + FREQUENCY_TOLERANCE)
    )
    if outside.any():
        raise InputError(
            f"{sweep.label}: '{standard.name}' is certified at {describe_sweep(grid)}, and "
            f"{hertz(frequency[outside][0])} lies outside. Nothing is extrapolated: extend the "
            "certificate, or narrow the sweep."
        )

    def along(column: Real | float) -> Real:
        return np.asarray(np.interp(frequency, grid, np.broadcast_to(column, grid.shape)))

    first, second = measured.values[order].T
    if standard.pair.parts[1] == "theta":
        second = np.unwrap(second, period=360)
    values, u = np.stack([along(first), along(second)], axis=1), np.full((size, 2), np.nan)
    if measured.u is not None:
        u = np.stack([along(column) for column in measured.u[order].T], axis=1)
        corr = corr if standard.corr else along(np.broadcast_to(measured.corr, grid.shape)[order])
        dof = np.minimum(dof, 1 / along(1 / np.broadcast_to(measured.dof, grid.shape)[order]))
    return values, u, corr, dof


def _move(standard: Definition, values: Real, now: Conditions) -> _Moved:
    """Move `values` (F, 2), in place, from the certificate's conditions to `now`."""
    moved, steps, name = _Moved(), condition_changes(standard.origin, now), standard.name
    ones = np.ones(len(values))

    def lacks(note: str) -> None:
        moved.unaccounted = True
        if (note := f"{name}: {note}") not in moved.notes:
            moved.notes.append(note)

    for i, (part, unit) in enumerate(zip(standard.pair.parts, standard.pair.units, strict=True)):
        certified = values[:, i].copy()
        slopes: dict[str, Real] = {}
        for coefficient in standard.coefficients.get(part, []):
            variable, law = coefficient.variable, coefficient.law
            if variable not in steps:
                lacks(
                    f"The value depends on {variable}, but is not corrected for it. Give"
                    f" --{variable}."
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
                moved.components.append(
                    (i, ValueComponent(name, label, u, unit, ones, coefficient.dof))
                )
            elif lever:
                lacks(f"{law}_{part} has no uncertainty. Give u_{law}_{part}, or a longer history.")
        for variable, slope in slopes.items():
            if (u_now := now.u(variable)) is None:
                lacks(f"The {variable} has no uncertainty. Give --{variable} VALUE+-U.")
            elif u_now:
                shared = ValueComponent(
                    name, variable, u_now * ones, VARIABLES[variable], slope, shared=True
                )
                moved.components.append((i, shared))
    return moved


def _with_parasitics(
    standard: Definition, z: Complex, omega: Real
) -> tuple[Complex, Complex, dict[str, Complex]]:
    """Z with C across it, then L in series, then a lossless line; dZ′/dZ; and ∂Z′/∂ each."""
    slope = np.ones(len(z), complex)
    by_key: dict[str, Complex] = {}
    line = standard.offset_impedance
    for key in PARASITICS:
        x = omega * standard.parasitics.get(key, 0.0)
        matrix = {
            "parallel_capacitance": (1, 0, 1j * x, 1),
            "series_inductance": (1, 1j * x, 0, 1),
            "offset_delay": (np.cos(x), 1j * line * np.sin(x), 1j * np.sin(x) / line, np.cos(x)),
        }[key]
        z, step = through_network(z, *matrix)
        slope, by_key = slope * step, {other: value * step for other, value in by_key.items()}
        series, shunt = {
            "parallel_capacitance": (0, 1),
            "series_inductance": (1, 0),
            "offset_delay": (line, 1 / line),
        }[key]
        by_key[key] = 1j * omega * np.where(np.isinf(z), shunt, series - shunt * z**2)
    return z, slope, by_key
