"""Results for the local page: a line for each device, the detail that it opens, and a sketch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bilinear.base.arrays import quiet
from bilinear.base.errors import counted
from bilinear.circuits.circuit import Circuit
from bilinear.correction.conformity import UNDECIDABLE
from bilinear.fitting.flags import Flag, flags_among
from bilinear.measurements.readings import Readings, devices_of
from bilinear.presentation.documents.circuits import circuit_details
from bilinear.presentation.documents.devices import ShownResults
from bilinear.presentation.documents.sections import Gallery, Section
from bilinear.presentation.plots.style import (
    PALETTE,
    axes_or_new,
    draw_picture,
    frequency_axis,
    set_labels,
)
from bilinear.presentation.text.results_text import circuits_blocks, results_blocks
from bilinear.presentation.text.tables import part_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES, _MOST_POINTS = 12, 300
"""These bound the size of a sketch, so that the page stays quick."""


class DeviceLine(NamedTuple):
    """One device or circuit in a line. `verdict` is empty where there are no limits."""

    name: str
    verdict: str
    text: str
    flags: tuple[str, ...]


class ResultsOnScreen(ShownResults):
    """Corrected results as the page lists them."""

    @property
    def level(self) -> str:
        """The level that colours the results: "good", "caution" or "bad"."""
        verdicts = set(self.judged.lot.verdicts) if self.judged else set()
        is_doubtful = "undecided" in verdicts or (self.result.flag_bits & UNDECIDABLE).any()
        return "bad" if "fail" in verdicts else "caution" if is_doubtful else "good"

    def lines(self, most: int) -> tuple[str, list[DeviceLine]]:
        """Return a caption and up to `most` devices, the worst first.

        Each is shown at its worst point, or without limits at its middle one.
        """
        verdicts = [""] * len(self.rows_of)
        points = np.array([rows[len(rows) // 2] for rows in self.rows_of.values()])
        shown = np.arange(len(self.rows_of))[:most]
        if judged := self.judged:
            points, verdicts = judged.lot.worst, judged.lot.verdicts.tolist()
            shown = judged.worst_devices()[:most]
        caption, table = results_blocks(self.result, points[shown], self.coverage, self.k)
        lines = []
        for device, (name, frequency, *cells, _) in zip(shown, table.rows, strict=True):
            rows = self.rows_of[name]
            text = f"at {frequency}: {_named(table.header[2:-1], cells)}"
            if len(rows) > 1:
                failing = judged and int(judged.lot.counts[device, -1])
                extent = counted(len(rows), "point") + (f", {failing:,} failing" if failing else "")
                text = f"{extent}; {'worst ' if judged else ''}{text}"
            bits = self.result.flag_bits[rows]
            flags = tuple(
                flag if (own := bits & Flag[flag]).all() else f"{flag} ({np.count_nonzero(own):,})"
                for flag in flags_among(bits)
            )
            lines.append(DeviceLine(name, verdicts[device], text, flags))
        if len(shown) < len(self.rows_of):
            caption += f" These are the first {len(shown)} of {len(self.rows_of):,} devices."
        return f"{caption} Open a line for its rows and plots.", lines


def _named(parts: Sequence[str], cells: Sequence[str]) -> str:
    """Return figures with their quantities, as 'Cp = 470 pF, D = 0.002'."""
    return ", ".join(f"{part_name(p)} = {cell}" for p, cell in zip(parts, cells, strict=True))


def circuit_line(circuit: Circuit) -> DeviceLine:
    """Return a circuit's kind and its elements as one line."""
    ((_, table),) = circuits_blocks([circuit])
    cells = dict(zip(table.header, table.rows[0], strict=True))
    figures = {key: cell for key, cell in cells.items() if key not in ("name", "flags")}
    text = f"{circuit.model or 'no circuit'}: {_named(list(figures), list(figures.values()))}"
    return DeviceLine(circuit.name, "", text, circuit.flags)


def circuit_section(circuit: Circuit) -> Section:
    """Return the detail that a circuit's line opens."""
    caption = [caption for caption, _ in circuits_blocks([circuit])]
    return Section("", [*caption, *(circuit_details(circuit, Gallery()) if len(circuit.z) else [])])


def sketch(readings: Readings) -> bytes:
    """Return a small SVG of |Z| and θ as they were read."""
    return draw_picture("", lambda ax: _sketch(readings, ax), (2.3, 1.0)).encoded("svg")


@quiet
def _sketch(readings: Readings, ax: Axes) -> Axes:
    """Draw |Z| on these axes and θ beside them, with a curve for each device."""
    from matplotlib.ticker import EngFormatter

    beside = axes_or_new(axes_or_new(ax).figure.add_axes((1.5, 0, 1, 1)))
    for number, rows in enumerate(list(devices_of(readings).values())[:_MOST_CURVES]):
        rows = rows[np.argsort(readings.frequency[rows])][:: 1 + len(rows) // _MOST_POINTS]
        z, frequency = readings.z[rows], readings.frequency[rows]
        style = {"color": PALETTE[number % len(PALETTE)], "markersize": 2, "linewidth": 0.8}
        ax.plot(frequency, abs(z), ".-", **style)  # type: ignore[arg-type]
        beside.plot(frequency, np.angle(z, deg=True), ".-", **style)  # type: ignore[arg-type]
    sizes = abs(readings.z)[np.isfinite(readings.z) & (readings.z != 0)]
    if sizes.size and sizes.max() > 10 * sizes.min():
        ax.set_yscale("log")
    else:
        ax.yaxis.set_major_formatter(EngFormatter(sep=""))
    beside.ticklabel_format(axis="y", useOffset=False)
    for axes, label in ((ax, "|Z| (Ω)"), (beside, "θ (°)")):
        set_labels(axes, y=label)
        if np.isfinite(readings.frequency).any():
            frequency_axis(axes, readings.frequency)
    return ax
