"""A device's equivalent circuit, as users hold it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Real
from bilinear.findings import Finding
from bilinear.notebook import data_frame, html_paragraphs, html_table
from bilinear.uncertainty import Budget, brief, dof_text, named_figures, plus_minus

RESONANCE = "resonance_hz"


@dataclass(frozen=True, eq=False, repr=False)
class Circuit:
    """The p elements that fit one device's N corrected points, in SI units. NaN means unknown."""

    name: str
    model: str
    values: dict[str, float]
    """By element."""
    covariance: Real
    """(p, p), in the order of `values`."""
    budgets: dict[str, Budget]
    """By element; and of `resonance_hz`, where a named circuit's l and c cancel."""
    misfit: float
    """The root mean square of |z − fitted|/|z|. Points with over 0.1 % of noise count for less."""
    flags: tuple[str, ...]
    notes: tuple[Finding, ...]
    frequency: Real
    """(N,) hertz."""
    z: Complex
    """(N,) ohms, corrected."""
    fitted: Complex
    """(N,) ohms."""
    noise: Real
    """(N,) ohms: the point-to-point standard uncertainty of `z`, in its worst direction."""
    left_out: tuple[str, ...] = ()
    """The sources of error that the uncertainties do not include."""
    assumed: tuple[str, ...] = ()
    """Those that they include at an assumed size."""

    @property
    def u(self) -> dict[str, float]:
        """Standard uncertainties, by element."""
        return {element: float(self.budgets[element].u[0]) for element in self.values}

    @property
    def dof(self) -> dict[str, float]:
        """Effective degrees of freedom, by element."""
        return {element: float(self.budgets[element].dof[0]) for element in self.values}

    def to_pandas(self) -> Any:
        """One row, with the columns of `bilinear circuit`."""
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
    """A row for each."""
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
