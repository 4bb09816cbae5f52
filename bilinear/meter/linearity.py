"""Errors that a thing keeps for its whole sweep: the meter's linearity, and the contact."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Real, unit_phase
from bilinear.base.stored import stored
from bilinear.core.transform import rereferenced, to_impedance
from bilinear.gum.coverage import Scale
from bilinear.gum.monte_carlo import limit_divisor
from bilinear.meter.data_sheet import DataSheet
from bilinear.meter.variance_function import data_sheet_terms

LINEARITY = Scale("linearity")
MOST_UNASKED = 1e-3
"""A misfit above this is likelier a slip than a meter's ranges, unless the user accepts it."""
MOST_WITH_NOISE = 0.05
"""The same for a misfit that holds the noise too. Beyond it, first-order propagation fails."""


@stored(
    "size",
    "phase",
    "corner",
    "reference",
    "dof",
    "beyond_chance",
    "culprit",
    "low",
    "high",
    "sheet",
)
@dataclass(frozen=True)
class Linearity:
    """Standard uncertainties of one reading: δZ₁ = Z₁·(size·a + j·phase·b)·growth.

    growth = √(1 + (f/corner)²)·(1 + low/|Z₁| + |Z₁|/high). a and b are unit variables. Each
    standard and each device has its own, for its whole sweep. With a `reference` in ohms, as for a
    network analyser, δΓ₁ takes the place of δZ₁/Z₁.
    """

    size: float
    phase: float
    corner: float = math.inf
    """Hertz."""
    reference: float | None = None
    dof: float = math.inf
    beyond_chance: bool = False
    """The misfit that it was estimated from is more than noise and certificates explain."""
    culprit: str = ""
    """A standard that disagrees with the others, and was left out of the estimate."""
    low: float = 0.0
    high: float = math.inf
    """Both in ohms. They give it a floor, where it stands for the noise as well."""
    sheet: DataSheet | None = None
    """Its limits multiply `size` and `phase`."""

    @classmethod
    def within(cls, sheet: DataSheet) -> "Linearity":
        """Any error inside the data sheet's limits is as likely as any other."""
        size = 1 / limit_divisor("rectangular")
        return cls(size, size, sheet=sheet)

    @property
    def pool(self) -> Scale | None:
        return LINEARITY if math.isfinite(self.dof) else None

    @property
    def distribution(self) -> str:
        return "rectangular" if self.sheet else "normal"

    @property
    def is_assumed(self) -> bool:
        return self.sheet is not None and self.sheet.is_assumed

    @property
    def as_source(self) -> dict[str, Any]:
        """The fields of its `Source`, at a standard and at a device alike."""
        spread = {"dof": self.dof, "pool": self.pool, "distribution": self.distribution}
        return spread | {"is_assumed": self.is_assumed}

    def growth(self, frequency: Any) -> Real:
        """With frequency alone."""
        factor: Real = np.hypot(1, frequency / self.corner)
        return factor

    def errors(self, reading: Complex, z0: Any, frequency: Any, z: Any = None) -> Complex:
        """(2, …): in the reading's Γ₁ at z0 (ohms), at `frequency` (hertz).

        They are NaN where a data sheet gives no limit. `z` is the same reading in ohms, if known.
        """
        unit = (1 - reading**2) / 2
        size, phase = self.size, 1j * self.phase
        if self.sheet:
            rel, short, open_, angle = self.sheet.terms(
                to_impedance(reading, z0) if z is None else z, frequency
            )
            floors = _floors(reading, z0, short, open_)
            return np.stack([size * (rel * unit + floors), phase * (angle * unit + floors)])
        if self.reference is not None:
            in_reflection = 1 / rereferenced(reading, z0, self.reference)[1]
            # Size and phase are those of Z. Where they are equal, the direction does not matter.
            is_round = self.size == self.phase
            unit = in_reflection if is_round else abs(in_reflection) * unit_phase(unit)
        elif self.low or self.high < math.inf:
            unit = unit + _floors(reading, z0, self.low, 1 / self.high)
        unit = unit * self.growth(frequency)
        return np.stack([size * unit, phase * unit])


def _floors(reading: Complex, z0: Any, ohms: Any, siemens: Any) -> Complex:
    """In Γ: δ|Z| = ohms + siemens·|Z|², in the direction of Z."""
    _, by_ohms, by_siemens = data_sheet_terms(reading, z0)
    errors: Complex = unit_phase(1 - reading**2) * (ohms * by_ohms + siemens * by_siemens)
    return errors


CONTACT_UNITS = {"resistance": "ohm", "inductance": "H", "capacitance": "F"}


@stored("resistance", "inductance", "capacitance")
@dataclass(frozen=True)
class Contact:
    """Standard uncertainties of one connection, in ohms, henries and farads."""

    resistance: float = 0.0
    inductance: float = 0.0
    capacitance: float = 0.0

    @property
    def elements(self) -> list[tuple[float, str]]:
        """The size and the unit of each that is not zero."""
        sizes = [(getattr(self, name), unit) for name, unit in CONTACT_UNITS.items()]
        return [(size, unit) for size, unit in sizes if size]

    def errors(self, reflection: Complex, z0: Any, frequency: Any) -> Complex:
        """(k, …) in Γ₂, one for each element: (1 − Γ)²·δZ/(2·z0), or −z0·(1 + Γ)²·δY/2."""
        jw, in_series = 2j * np.pi * frequency, (1 - reflection) ** 2 / (2 * z0)
        per_unit = {
            "ohm": in_series,
            "H": jw * in_series,
            "F": -jw * z0 * (1 + reflection) ** 2 / 2,
        }
        return np.stack([size * per_unit[unit] for size, unit in self.elements or [(0.0, "ohm")]])
