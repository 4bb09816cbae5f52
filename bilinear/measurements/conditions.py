"""How a standard's value follows time, temperature, pressure and test current.

After equations 1 to 5 of the final report on AFRIMETS.EM-S1 (Khoza and Abdel Mageed), applied to
each part of an impedance:

    y = y₀ + m·Δt + a·ΔT + b·ΔT² + g·ΔP + c·ΔI
"""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.base.errors import InputError
from bilinear.base.stored import stored

VARIABLES = {"date": "day", "temperature": "K", "pressure": "hPa", "current": "A"}
"""The conditions, and the unit of a difference in each."""
LAWS = {
    "drift": ("date", 1),
    "temperature_coefficient": ("temperature", 1),
    "temperature_coefficient2": ("temperature", 2),
    "pressure_coefficient": ("pressure", 1),
    "current_coefficient": ("current", 1),
}
"""For each kind of coefficient, the condition that it applies to and the power of its difference.
"""


@stored("date", "temperature", "pressure", "current", "u_temperature", "u_pressure", "u_current")
@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The conditions under which standards are used, or under which they were certified.

    A kit's values are corrected from the conditions of their certificates to these. Each is
    optional.

    Parameters
    ----------
    date : datetime.date, optional
        The day. It decides a standard's drift, and whether its recalibration is overdue.
    temperature : float, optional
        In °C.
    pressure : float, optional
        In hPa.
    current : float, optional
        The test current, in amperes.
    u_temperature, u_pressure, u_current : float, optional
        Their standard uncertainties, in the same units.

    Examples
    --------
    >>> bl.Conditions(temperature=23.4, u_temperature=0.1).temperature
    23.4
    """

    date: datetime.date | None = None
    temperature: float | None = None
    pressure: float | None = None
    current: float | None = None
    u_temperature: float | None = None
    u_pressure: float | None = None
    u_current: float | None = None

    def __post_init__(self) -> None:
        if self.date is not None and not isinstance(self.date, datetime.date):
            raise InputError(f"date is {self.date!r}. Give a datetime.date.")
        for name, value in vars(self).items():
            if name != "date" and value is not None:
                least = -273.15 if name == "temperature" else 0
                if not least <= value < math.inf:
                    raise InputError(f"{name} is {value:g}. Give a finite number from {least} up.")

    def value(self, variable: str) -> float | None:
        """Return one condition as a number, with a date in days; None if it is not given."""
        if variable == "date":
            return None if self.date is None else float(self.date.toordinal())
        value: float | None = getattr(self, variable)
        return value

    def u(self, variable: str) -> float | None:
        """Return one condition's standard uncertainty; None if not given. A date is exact."""
        u: float | None = getattr(self, f"u_{variable}", 0.0)
        return u


@stored("size", "relative")
@dataclass(frozen=True)
class Amount:
    """A figure in a part's unit, or as a fraction of the part's value."""

    size: float
    relative: bool = False

    def of(self, value: Any) -> Any:
        """Return the amount in the part's unit, for each of the part's values."""
        return self.size * value if self.relative else self.size * np.ones_like(value)


@stored("law", "amount", "u", "dof", "scatter", "mean_day")
@dataclass(frozen=True)
class Coefficient:
    """How one part of a standard's value depends on one condition."""

    law: str
    """A key of `LAWS`."""
    amount: Amount
    """The change per unit of the condition, raised to the law's power."""
    u: Amount | None = None
    dof: float = math.inf
    scatter: float | None = None
    """For a drift fitted to past values, their standard deviation about the line, in the part's
    unit."""
    mean_day: float = 0.0
    """The mean date of those past values, as an ordinal."""

    @property
    def variable(self) -> str:
        return LAWS[self.law][0]

    def lever(self, differences: Mapping[str, float]) -> float:
        """Return Δ or Δ², which multiplies the coefficient, from the conditions' differences."""
        return float(differences[self.variable] ** LAWS[self.law][1])

    def lever_slope(self, differences: Mapping[str, float]) -> float:
        """Return the derivative of `lever` with respect to the condition."""
        power = LAWS[self.law][1]
        return float(power * differences[self.variable] ** (power - 1))


def condition_changes(origin: Conditions, now: Conditions) -> dict[str, float]:
    """Return now − origin, for each condition that both give."""
    pairs = {name: (origin.value(name), now.value(name)) for name in VARIABLES}
    return {name: b - a for name, (a, b) in pairs.items() if a is not None and b is not None}


def fitted_drift(days: Sequence[float], values: Sequence[float]) -> Coefficient:
    """Return the drift m of y − ȳ = m·(t − t̄) by least squares, with u from the scatter."""
    t, y = np.array(days) - np.mean(days), np.array(values) - np.mean(values)
    if not t.any():
        raise InputError("A drift needs values from two or more dates. Add one.")
    rate, dof = float(t @ y / (t @ t)), len(t) - 2
    if dof == 0:
        return Coefficient("drift", Amount(rate))
    scatter = math.sqrt(np.sum((y - rate * t) ** 2) / dof)
    u = Amount(scatter / math.sqrt(t @ t))
    return Coefficient("drift", Amount(rate), u, dof, scatter, float(np.mean(days)))
