"""Pictures of an equivalent circuit: its diagram, its fit over the data, and its residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bilinear.base.arrays import Complex, Real, complex_from, quiet
from bilinear.base.errors import InputError
from bilinear.circuits.circuit import Circuit
from bilinear.circuits.models import CircuitModel
from bilinear.presentation.plots.style import (
    BLUE,
    FONT_SIZE,
    GREY,
    ORANGE,
    axes_or_new,
    draw_band,
    frequency_axis,
    legend_below,
    part_index,
    plain_text,
    set_labels,
)
from bilinear.presentation.text.tables import part_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VISIBLE_NOISE = 0.9
"""The quantile of the band that sets the scale: a few noisy points must not hide the rest."""
_CURVE_POINTS = 1000
"""The fewest points of a circuit's curve, so that it shows a resonance between two readings."""
_ELEMENT_INCHES, _BRANCH_SPACING, _LEAD = 0.65, 0.6, 0.25
"""A diagram's scale. The last two are in lengths of an element."""
_TURNS = np.linspace(0, 4 * np.pi, 65)
_SYMBOLS: dict[str, list[list[complex]]] = {
    "ohm": [
        [0, 0.25],
        [0.75, 1],
        [0.25 + 0.09j, 0.75 + 0.09j, 0.75 - 0.09j, 0.25 - 0.09j, 0.25 + 0.09j],
    ],
    "F": [[0, 0.45], [0.55, 1], [0.45 - 0.15j, 0.45 + 0.15j], [0.55 - 0.15j, 0.55 + 0.15j]],
    "H": [[0, *(0.2 + 0.6 * _TURNS / _TURNS[-1] + 0.11j * abs(np.sin(_TURNS))), 1]],
}
"""By an element's unit: the lines of its symbol, as points x + jy between terminals at 0 and 1."""


def diagram_size(model: CircuitModel) -> tuple[float, float]:
    """Return the width and the height of a circuit's diagram, in inches."""
    series, branches = model.wiring
    width = len(series) + max(map(len, branches), default=0) + 2 * _LEAD
    return _ELEMENT_INCHES * width, _ELEMENT_INCHES * _BRANCH_SPACING * max(len(branches), 1)


def circuit_diagram(model: CircuitModel, ax: Axes) -> Axes:
    """Draw a named circuit between two terminals, with the symbol of each element."""
    (series, branches), units = model.wiring, dict(zip(model.names, model.units, strict=True))
    start, longest = len(series), max(map(len, branches), default=0)
    end, bottom = start + longest, -1j * _BRANCH_SPACING * max(len(branches) - 1, 0)
    lines: list[list[complex]] = [[-_LEAD, 0], [end, end + _LEAD]]
    lines += [[x, x + bottom] for x in (start, end)]
    places = {name: complex(x) for x, name in enumerate(series)}
    for row, branch in enumerate(branches):
        y = -1j * _BRANCH_SPACING * row
        first = start + (longest - len(branch)) / 2 + y
        places |= {name: first + x for x, name in enumerate(branch)}
        lines += [[start + y, first], [first + len(branch), end + y]]
    for name, place in places.items():
        lines += [[place + point for point in line] for line in _SYMBOLS[units[name]]]
        label = part_name(name) + (", D" if name == "c" and "d" in units else "")
        ax.text(place.real + 0.5, place.imag + 0.2, label, ha="center", fontsize=FONT_SIZE)
    for line in lines:
        ax.plot(np.real(line), np.imag(line), color="black", linewidth=0.9, clip_on=False)
    ax.plot([-_LEAD, end + _LEAD], [0, 0], "ko", markersize=4, mfc="white", clip_on=False)
    ax.set(xlim=(-_LEAD, end + _LEAD), ylim=(bottom.imag - 0.2, _BRANCH_SPACING - 0.2))
    ax.set_axis_off()
    return ax


def _fitted_curve(circuit: Circuit) -> tuple[Real, Complex]:
    """Return rising frequencies and the circuit's impedance, also between the points if it can."""
    frequency, first = np.unique(circuit.frequency, return_index=True)
    if (model := circuit.named_model) is None:
        return frequency, circuit.fitted[first]
    steps, count = 1 + _CURVE_POINTS // len(frequency), len(frequency)
    between = np.linspace(0, count - 1, steps * (count - 1) + 1)
    frequency = np.exp(np.interp(between, np.arange(count), np.log(frequency)))
    values = np.array([circuit.values[name] for name in model.names])
    return frequency, model.impedance(complex_from(0, 2 * np.pi * frequency), values)


def _axes(circuit: Circuit, ax: Axes | None, label: str) -> Axes:
    """Return axes that are titled and labelled for a circuit, and refuse one that has no fit."""
    if not len(circuit.z):
        raise InputError("This circuit has no result to plot. See its notes.")
    ax = axes_or_new(ax)
    title = ": ".join(filter(None, (plain_text(circuit.name, 30), plain_text(circuit.model))))
    set_labels(ax, title, y=label)
    frequency_axis(ax, circuit.frequency)
    return ax


@quiet
def circuit_fit(circuit: Circuit, part: int | str = "z", ax: Axes | None = None) -> Axes:
    """Plot a circuit's curve over the points that it was fitted to.

    Parameters
    ----------
    circuit : Circuit
        One of those that `Calibration.circuit` returns.
    part : {"z", "theta"}
        Whether to plot |Z| or its angle.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = bl.plots.circuit_fit(bl.uncalibrated("0.1%").circuit("example/choke.csv", "coil")[0])
    """
    is_angle = part_index(part, ("z", "theta"))
    ax = _axes(circuit, ax, "θ (°)" if is_angle else "|Z| (Ω)")
    order, (frequency, curve) = np.argsort(circuit.frequency), _fitted_curve(circuit)
    data, fitted = (
        np.angle(z, deg=True) if is_angle else abs(z) for z in (circuit.z[order], curve)
    )
    ax.plot(circuit.frequency[order], data, ".", color=ORANGE, markersize=4, label="measured")
    ax.plot(frequency, fitted, color=BLUE, linewidth=1, label="circuit")
    if not is_angle and data.max() > 10 * data.min():
        ax.set_yscale("log")
        ax.tick_params(axis="y", which="minor", labelleft=False)
    legend_below(ax)
    return ax


@quiet
def circuit_residuals(circuit: Circuit, ax: Axes | None = None) -> Axes:
    """Plot (z − fitted)/z in size and in phase, with twice the point-to-point noise as a band.

    Parameters
    ----------
    circuit : Circuit
        One of those that `Calibration.circuit` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> (coil,) = bl.uncalibrated("0.1%").circuit("example/choke.csv", "coil")
    >>> ax = bl.plots.circuit_residuals(coil)
    """
    order = np.argsort(circuit.frequency)
    relative = ((circuit.z - circuit.fitted) / circuit.z)[order]
    band = 2 * (circuit.noise / abs(circuit.z))[order]
    reach = np.nanquantile(np.fmax(abs(relative), band), _VISIBLE_NOISE) or 1e-6
    scale, units = (1e3, "‰, mrad") if reach > 1e-3 else (1e6, "ppm, µrad")
    ax, frequency = _axes(circuit, ax, f"residual ({units})"), circuit.frequency[order]
    draw_band(ax, frequency, -scale * band, scale * band, GREY, label="2 × noise")
    for values, colour, label in ((relative.real, BLUE, "size"), (relative.imag, ORANGE, "phase")):
        ax.plot(frequency, scale * values, ".", color=colour, markersize=3, label=label)
    ax.set_ylim(-3 * scale * reach, 3 * scale * reach)
    legend_below(ax)
    return ax
