"""The report's sections and a sketch of readings, for a screen."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bilinear.arrays import quiet
from bilinear.calibration import Calibration
from bilinear.circuits import ModelName
from bilinear.correcting import flag_bits
from bilinear.findings import Text
from bilinear.observations import Readings, devices_of
from bilinear.report.circuit_sections import circuits_appendix
from bilinear.report.device_sections import DeviceSections, ResultOptions
from bilinear.report.pictures import draw_picture
from bilinear.report.sections import Gallery, Section, Verbatim
from bilinear.report.style import FONT_SIZE, PALETTE, axes_or_new, frequency_axis
from bilinear.summaries import flag_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES, _MOST_POINTS = 12, 300


def result_sections(
    calibration: Calibration,
    readings: Readings,
    pair: str,
    interpolate: bool,
    limits: str | None,
    circuit: ModelName | None,
) -> list[Section]:
    gallery, options = Gallery(), ResultOptions(pair, interpolate, None, None)
    devices = DeviceSections(calibration, readings, options, limits, gallery)
    flags = flag_summary(flag_bits(devices.result), "result", devices.fit)
    said: list[str] = [Text(f"Flag {name}: ", text) for name, text in flags.items()]
    said += [note for note in devices.result.notes if note not in readings.notes]
    sections = [devices.on_screen()]
    sections[0].items[:0] = map(Verbatim, said)
    if circuit:
        found = calibration.circuit(devices.readings, circuit, interpolate=interpolate)
        sections.insert(0, circuits_appendix(found, gallery, devices.result.notes))
    return sections


def sketch(readings: Readings) -> bytes:
    """|Z| and its angle as they were read, as a small SVG."""
    return draw_picture("", lambda ax: _sketch(readings, ax), (2.3, 1.0)).encoded("svg")


@quiet
def _sketch(readings: Readings, ax: Axes) -> Axes:
    beside = axes_or_new(axes_or_new(ax).figure.add_axes((1.4, 0, 1, 1)))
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
        ax.ticklabel_format(axis="y", useOffset=False)
    for axes, label in ((ax, "|Z| (Ω)"), (beside, "θ (°)")):
        axes.set_ylabel(label, fontsize=FONT_SIZE)
        if np.isfinite(readings.frequency).any():
            frequency_axis(axes, readings.frequency)
    return ax
