"""Plots of an equivalent circuit over its data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bilinear.arrays import quiet
from bilinear.circuits import Circuit
from bilinear.errors import InputError
from bilinear.report.style import (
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
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VISIBLE_NOISE = 0.9
"""The quantile of the band that sets the scale: a few noisy points must not hide the rest."""


def _axes(circuit: Circuit, ax: Axes | None, label: str) -> Axes:
    if not len(circuit.z):
        raise InputError("This circuit has no result to plot. See its notes.")
    ax = axes_or_new(ax)
    title = ": ".join(filter(None, (plain_text(circuit.name, 30), plain_text(circuit.model))))
    ax.set_title(title, fontsize=FONT_SIZE + 1)
    ax.set_ylabel(label, fontsize=FONT_SIZE)
    frequency_axis(ax, circuit.frequency)
    return ax


def circuit_fit(circuit: Circuit, part: int | str = "z", ax: Axes | None = None) -> Axes:
    """|Z| ("z") or its angle ("theta") of the corrected points, and of the circuit."""
    is_angle, order = part_index(part, ("z", "theta")), np.argsort(circuit.frequency)
    ax = _axes(circuit, ax, "θ (°)" if is_angle else "|Z| (Ω)")
    data, fitted = (
        np.angle(z[order], deg=True) if is_angle else abs(z[order])
        for z in (circuit.z, circuit.fitted)
    )
    ax.plot(circuit.frequency[order], data, ".", color=ORANGE, markersize=4, label="corrected")
    ax.plot(circuit.frequency[order], fitted, color=BLUE, linewidth=1, label="circuit")
    if not is_angle and data.max() > 10 * data.min():
        ax.set_yscale("log")
    legend_below(ax)
    return ax


@quiet
def circuit_residuals(circuit: Circuit, ax: Axes | None = None) -> Axes:
    """(z − fitted)/z, in size and in phase, with twice the point-to-point noise as a band."""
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
