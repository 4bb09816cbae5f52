"""A device's equivalent circuit, as users hold it, and as a row of a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Real
from bilinear.base.findings import Finding
from bilinear.base.notebook import data_frame, html_paragraphs, html_table
from bilinear.circuits.models import CircuitModel
from bilinear.gum.budget import Budget
from bilinear.gum.rounding import brief, dof_text, named_figures, plus_minus

RESONANCE = "resonance_hz"


@dataclass(frozen=True, eq=False, repr=False)
class Circuit:
    """An equivalent circuit fitted to one device's sweep, as `Calibration.circuit` returns it.

    The circuit has p elements, and is fitted to N points. Everything is in SI units, and NaN means
    unknown. If no circuit could be fitted, `flags` is ``("singular",)`` and N is 0.

    Attributes
    ----------
    name : str
        The name of the device under test. It is empty for the only device of a file.
    model : str
        The circuit's name, such as ``"coil"``, or the name of the user's own function.
    values : dict of str to float
        The value of each element, by its name. A circuit that was chosen has only the elements
        that its sweep needs.
    covariance : ndarray, shape (p, p)
        The covariance of the elements, in the order of `values`.
    budgets : dict of str to Budget
        The uncertainty budget of each element. Where l and c form a tuned circuit, there is also
        one for ``"resonance_hz"``, the frequency at which they cancel. The row ``model`` of a
        budget is the lack of fit.
    misfit : float
        The root mean square of ``abs(z - fitted) / abs(z)``. A point counts for less if its noise
        is above both 0.1 % and the lack of fit.
    flags : tuple of str
        The quality flags, such as ``"inconsistent"`` for a lack of fit above the tolerance.
        ``"nonlinear"`` means that an interval is only approximate, and not that the part is
        nonlinear.
    notes : tuple of Finding
        Sentences on the choice of circuit, on each flag, and on any band that fits better.
    frequency : ndarray, shape (N,)
        The frequency of each point that was fitted, in hertz.
    z : ndarray of complex, shape (N,)
        The device's impedance in ohms, corrected if there is a calibration.
    fitted : ndarray of complex, shape (N,)
        The circuit's impedance at the same frequencies, in ohms.
    noise : ndarray, shape (N,)
        The point-to-point standard uncertainty of `z` in ohms, in its worst direction.
    left_out, assumed : tuple of str
        The sources of error that the uncertainties omit, and those that they include at an
        assumed size.
    named_model : CircuitModel or None
        The built-in circuit that was fitted. None for a user's function, or with no result.

    Examples
    --------
    >>> frequency = np.geomspace(1e3, 1e6, 31)
    >>> part = bl.Readings(2 + 2j * np.pi * frequency * 1e-3, frequency)
    >>> (circuit,) = bl.uncalibrated("0.1%").circuit(part)
    >>> circuit.model, list(circuit.values), round(circuit.values["l"], 6)
    ('inductor', ['r', 'l'], 0.001)
    """

    name: str
    model: str
    values: dict[str, float]
    covariance: Real
    budgets: dict[str, Budget]
    misfit: float
    flags: tuple[str, ...]
    notes: tuple[Finding, ...]
    frequency: Real
    z: Complex
    fitted: Complex
    noise: Real
    left_out: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    named_model: CircuitModel | None = None

    @property
    def u(self) -> dict[str, float]:
        """The standard uncertainty of each element, by its name."""
        return {element: float(self.budgets[element].u[0]) for element in self.values}

    @property
    def dof(self) -> dict[str, float]:
        """The effective degrees of freedom of each element's uncertainty, by its name."""
        return {element: float(self.budgets[element].dof[0]) for element in self.values}

    def to_pandas(self) -> Any:
        """Return a DataFrame of one row, with the columns of `bilinear circuit`."""
        return data_frame(circuit_columns([self]))

    def __repr__(self) -> str:
        units = [self.budgets[element].units[0] for element in self.values]
        values, u = (np.array(list(one.values())) for one in (self.values, self.u))
        text = named_figures(self.values, values, u, units)
        return f"<Circuit {self.name!r}: {text} (standard uncertainty){_flagged(self.flags)}>"

    def _repr_html_(self) -> str:
        rows = [
            [name, plus_minus(one.value[0], one.u[0], one.units[0]), dof_text(one.dof[0])]
            for name, one in self.budgets.items()
        ]
        title = ": ".join(filter(None, (self.name, self.model)))
        misfit = f"Misfit: {brief(self.misfit)} of |Z|{_flagged(self.flags)}."
        table = html_table(["element", "value +/- standard uncertainty", "dof"], rows)
        return html_paragraphs([title]) + table + html_paragraphs([misfit, *self.notes])


def _flagged(flags: tuple[str, ...]) -> str:
    return f"; flags: {' '.join(flags)}" if flags else ""


def circuit_columns(circuits: Sequence[Circuit]) -> dict[str, Any]:
    """Return the columns of `bilinear circuit`, with a row for each circuit."""
    columns: dict[str, Any] = {
        "name": [circuit.name for circuit in circuits],
        "model": [circuit.model for circuit in circuits],
    }
    for element in dict.fromkeys(name for circuit in circuits for name in circuit.budgets):
        budgets = [circuit.budgets.get(element) for circuit in circuits]
        for key in ("value", "u", "dof", "expanded"):
            cells = [getattr(budget, key)[0] if budget else np.nan for budget in budgets]
            columns[element if key == "value" else f"{key}_{element}"] = np.array(cells)
    columns["misfit"] = np.array([circuit.misfit for circuit in circuits])
    for key in ("flags", "left_out", "assumed"):
        columns[key] = [" ".join(getattr(circuit, key)) for circuit in circuits]
    return columns
