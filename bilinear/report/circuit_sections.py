"""What the documents show of equivalent circuits: their elements, and their plots over the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bilinear.arrays import quiet
from bilinear.circuits import Circuit
from bilinear.errors import InputError
from bilinear.report.sections import CURVE, Gallery, Section, Verbatim
from bilinear.report.style import (
    BLUE,
    GREY,
    ORANGE,
    axes_or_new,
    draw_band,
    frequency_axis,
    legend_below,
    part_index,
    part_name,
    plain_text,
    set_labels,
)
from bilinear.summaries import circuit_shares, circuits_blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VISIBLE_NOISE = 0.9
"""The quantile of the band that sets the scale: a few noisy points must not hide the rest."""
_FRONT_ROWS, _MOST_PLOTTED = 4, 6
_MISFIT = " The misfit is the root mean square distance from the circuit, as a fraction of |Z|."


def _axes(circuit: Circuit, ax: Axes | None, label: str) -> Axes:
    if not len(circuit.z):
        raise InputError("This circuit has no result to plot. See its notes.")
    ax = axes_or_new(ax)
    title = ": ".join(filter(None, (plain_text(circuit.name, 30), plain_text(circuit.model))))
    set_labels(ax, title, y=label)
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


def circuits_front(circuits: Sequence[Circuit]) -> Section:
    section = _elements("Equivalent circuit", circuits[:_FRONT_ROWS])
    if any("inconsistent" in circuit.flags for circuit in circuits):
        section.items[-1] += (
            " Elements that are flagged inconsistent are not fit for a certificate."
        )
    if len(circuits) > _FRONT_ROWS:
        section.items[-1] += f" These are {_FRONT_ROWS} of {len(circuits):,}; the appendix has all."
    return section


def circuits_appendix(
    circuits: Sequence[Circuit], gallery: Gallery, said: Sequence[str]
) -> Section:
    """With each one's notes, but for those that are `said` elsewhere."""
    section = _elements("Equivalent circuits", circuits)
    notes = dict.fromkeys(note for circuit in circuits for note in circuit.notes)
    section.items += [Verbatim(note) for note in notes if note not in said]
    fitted = [circuit for circuit in circuits if len(circuit.z)]
    if len(fitted) > _MOST_PLOTTED:
        section.items.append(f"Only the first {_MOST_PLOTTED} are plotted.")
    for circuit in fitted[:_MOST_PLOTTED]:
        section.items += circuit_details(circuit, gallery)
    return section


def circuit_details(circuit: Circuit, gallery: Gallery) -> list[object]:
    name = f"{circuit.name} circuit".strip()
    return [
        [gallery.draw(f"{name} {p}", circuit_fit, CURVE, circuit, p) for p in ("z", "theta")],
        [gallery.draw(f"{name} residuals", circuit_residuals, (6.2, 1.4), circuit)],
        circuit_shares(circuit),
    ]


def _elements(title: str, circuits: Sequence[Circuit]) -> Section:
    section = Section(title)
    for caption, table in circuits_blocks(circuits):
        section.items += [replace(table, header=list(map(part_name, table.header))), caption]
    section.items[-1] += _MISFIT
    return section


def circuits_certified(circuits: Sequence[Circuit]) -> Section:
    section = _elements("Equivalent circuit", circuits)
    if any(circuit.flags not in ((), ("interpolated",), ("outlier",)) for circuit in circuits):
        section.items.append("Elements that have a flag are not fit for a certificate.")
    return section
