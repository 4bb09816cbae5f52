"""A standard's value moved from its certificate's day and room to those of its use."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from bilinear.arrays import Real
from bilinear.findings import Setting, Severity, Text, finding
from bilinear.impedance import with_prefix
from bilinear.kits.definition import Definition
from bilinear.observations import (
    VARIABLES,
    Coefficient,
    Conditions,
    ValueComponent,
    condition_changes,
)


@dataclass
class Moved:
    """The effect of the conditions. Each component's direction is per unit of its part."""

    components: list[tuple[int, ValueComponent]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unaccounted: bool = False


def move_to_conditions(standard: Definition, values: Real, now: Conditions) -> Moved:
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
