"""Errors that stay the same over one part's whole sweep: the meter's nonlinearity, and the contact.

A bilinear transform corrects any linear network in front of the meter. It cannot correct the
meter's own nonlinearity, such as a different gain on each range, nor a contact that changes from
one connection to the next. Neither error averages down over repeats or over frequencies.
"""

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
"""Marks the sources that rest on one estimate of the nonlinearity, and so share its dof."""


@stored(
    "size",
    "phase",
    "corner",
    "reference",
    "dof",
    "beyond_chance",
    "low",
    "high",
    "sheet",
    outlier="culprit",
)
@dataclass(frozen=True)
class Linearity:
    """A model of the meter's nonlinearity, as standard uncertainties of one reading.

        δZ₁ = Z₁·(size·a + j·phase·b)·√(1 + (f/corner)²)·(1 + low/|Z₁| + |Z₁|/high)

    a and b are random variables of unit variance. Each standard and each device has its own pair,
    which holds for its whole sweep.

    Attributes
    ----------
    size, phase : float
        The relative uncertainty of |Z|, and that of the phase in radians.
    corner : float
        The frequency in hertz from which the error grows.
    reference : float or None
        A network analyser's reference impedance in ohms. With it, δΓ₁ takes the place of δZ₁/Z₁.
    dof : float
        The degrees of freedom of an estimate.
    beyond_chance : bool
        The lack of fit that it was estimated from is more than noise and certificates explain.
    outlier : str
        The name of a standard that disagrees with the others, and was left out of the estimate.
    low, high : float
        The |Z| in ohms below which the error is constant in ohms, and above which it is constant
        in siemens. A model that also stands for the noise needs these floors.
    sheet : DataSheet or None
        With a data sheet, its limits multiply `size` and `phase`.
    """

    size: float
    phase: float
    corner: float = math.inf
    reference: float | None = None
    dof: float = math.inf
    beyond_chance: bool = False
    outlier: str = ""
    low: float = 0.0
    high: float = math.inf
    sheet: DataSheet | None = None

    @classmethod
    def within(cls, sheet: DataSheet) -> "Linearity":
        """Return the rectangular distribution whose limits are those of a data sheet."""
        size = 1 / limit_divisor("rectangular")
        return cls(size, size, sheet=sheet)

    @property
    def pool(self) -> Scale | None:
        """The estimate that its sources share; None if the model is known exactly."""
        return LINEARITY if math.isfinite(self.dof) else None

    @property
    def distribution(self) -> str:
        return "rectangular" if self.sheet else "normal"

    @property
    def is_assumed(self) -> bool:
        return self.sheet is not None and self.sheet.is_assumed

    @property
    def as_source(self) -> dict[str, Any]:
        """The fields of its `Source`, which are the same at a standard and at a device."""
        spread = {"dof": self.dof, "pool": self.pool, "distribution": self.distribution}
        return spread | {"is_assumed": self.is_assumed}

    def growth(self, frequency: Any) -> Real:
        """Return √(1 + (f/corner)²), the factor by which the error has grown at f in hertz."""
        factor: Real = np.hypot(1, frequency / self.corner)
        return factor

    def components(self, reading: Complex, z0: Any, frequency: Any, z: Any = None) -> Complex:
        """Return the two uncertainty components (2, …) of readings Γ₁, for size and for phase.

        `z0` is in ohms and `frequency` in hertz. `z` is the same reading in ohms, if it is known.
        The components are NaN where a data sheet gives no limit.
        """
        # A relative change ε of Z moves Γ by ε·(1 − Γ²)/2.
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
            is_isotropic = self.size == self.phase
            unit = in_reflection if is_isotropic else abs(in_reflection) * unit_phase(unit)
        elif self.low or self.high < math.inf:
            unit = unit + _floors(reading, z0, self.low, 1 / self.high)
        unit = unit * self.growth(frequency)
        return np.stack([size * unit, phase * unit])


def _floors(reading: Complex, z0: Any, ohms: Any, siemens: Any) -> Complex:
    """Return the change of Γ when |Z| changes by ohms + siemens·|Z|²."""
    _, by_ohms, by_siemens = data_sheet_terms(reading, z0)
    components: Complex = unit_phase(1 - reading**2) * (ohms * by_ohms + siemens * by_siemens)
    return components


CONTACT_UNITS = {"resistance": "ohm", "inductance": "H", "capacitance": "F"}


@stored("resistance", "inductance", "capacitance")
@dataclass(frozen=True)
class Contact:
    """The standard uncertainties of one connection: series R and L, and shunt C, in SI units."""

    resistance: float = 0.0
    inductance: float = 0.0
    capacitance: float = 0.0

    @property
    def elements(self) -> list[tuple[float, str]]:
        """The size and the unit of each element that is not zero."""
        sizes = [(getattr(self, name), unit) for name, unit in CONTACT_UNITS.items()]
        return [(size, unit) for size, unit in sizes if size]

    def components(self, reflection: Complex, z0: Any, frequency: Any) -> Complex:
        """Return an uncertainty component (k, …) of Γ₂ for each element.

        A series δZ moves Γ by (1 − Γ)²·δZ/(2·z0), and a shunt δY by −z0·(1 + Γ)²·δY/2.
        """
        jw, in_series = 2j * np.pi * frequency, (1 - reflection) ** 2 / (2 * z0)
        per_unit = {
            "ohm": in_series,
            "H": jw * in_series,
            "F": -jw * z0 * (1 + reflection) ** 2 / 2,
        }
        return np.stack([size * per_unit[unit] for size, unit in self.elements or [(0.0, "ohm")]])
