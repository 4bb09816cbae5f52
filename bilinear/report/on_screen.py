"""Results for a screen: a line for each device, what it opens, and a sketch of readings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bilinear.arrays import Integers, quiet
from bilinear.calibration import Calibration
from bilinear.circuits import Circuit
from bilinear.correcting import UNDECIDABLE, Conformity, Correction, flag_bits, origin_of
from bilinear.errors import counted
from bilinear.fitting import Flag, flags_among
from bilinear.impedance import PAIRS
from bilinear.observations import Readings, devices_of, rows_by_name, select_readings
from bilinear.report.circuit_sections import circuit_details
from bilinear.report.pictures import draw_picture
from bilinear.report.sections import CURVE, Gallery, Section
from bilinear.report.style import FONT_SIZE, PALETTE, axes_or_new, frequency_axis, part_name
from bilinear.report.sweep_plots import device_deviation
from bilinear.summaries import DETAILED, circuits_blocks, results_blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES, _MOST_POINTS, _MOST_ROWS = 12, 300, 500


class DeviceLine(NamedTuple):
    name: str
    verdict: str
    text: str
    flags: tuple[str, ...]


class ResultsOnScreen:
    def __init__(
        self,
        calibration: Calibration,
        result: Correction,
        interpolate: bool,
        level: tuple[float | None, float | None],
        judged: Conformity | None,
    ) -> None:
        """`level` is the coverage probability and k."""
        self._calibration, self._result, self._judged = calibration, result, judged
        self._interpolate, self._level, self._bits = interpolate, level, flag_bits(result)
        self._rows = rows_by_name(result.names)
        self.count = len(self._rows)

    @property
    def level(self) -> str:
        """As a verdict has it."""
        verdicts = set(self._judged.lot.verdicts) if self._judged else set()
        is_doubtful = "undecided" in verdicts or (self._bits & UNDECIDABLE).any()
        return "bad" if "fail" in verdicts else "caution" if is_doubtful else "good"

    def lines(self, most: int) -> tuple[str, list[DeviceLine]]:
        """A caption, and the worst devices first: each at its worst point, or its middle one."""
        verdicts = [""] * self.count
        points = np.array([rows[len(rows) // 2] for rows in self._rows.values()])
        shown = np.arange(self.count)[:most]
        if judged := self._judged:
            points, verdicts = judged.lot.worst, judged.lot.verdicts.tolist()
            shown = judged.worst_devices()[:most]
        caption, table = results_blocks(self._result, points[shown], *self._level)
        lines = []
        for device, (name, frequency, *cells, _) in zip(shown, table.rows, strict=True):
            rows = self._rows[name]
            text = f"at {frequency}: {_named(table.header[2:-1], cells)}"
            if len(rows) > 1:
                failing = judged and int(judged.lot.counts[device, -1])
                extent = counted(len(rows), "point") + (f", {failing:,} failing" if failing else "")
                text = f"{extent}; {'worst ' if judged else ''}{text}"
            bits = self._bits[rows]
            flags = tuple(
                flag if (own := bits & Flag[flag]).all() else f"{flag} ({np.count_nonzero(own):,})"
                for flag in flags_among(bits)
            )
            lines.append(DeviceLine(name, verdicts[device], text, flags))
        if len(shown) < self.count:
            caption += f" These are the first {len(shown)} of {self.count:,} devices."
        return f"{caption} Open a line for its rows and plots.", lines

    def section(self, name: str) -> Section:
        """One device's plots, and its rows with the worst verdicts first."""
        rows, judged = np.array(self._rows[name]), self._judged
        section = Section("", self._pictures(name, rows))
        if judged:
            rows = rows[np.argsort(-judged.ranks[rows], kind="stable")]
        table = results_blocks(self._result, rows[:_MOST_ROWS], *self._level, judged)[1]
        header = ["probability" if one == "p_conform" else part_name(one) for one in table.header]
        section.items.append(replace(table, header=header))
        if len(rows) > _MOST_ROWS:
            section.items.append(f"These are {_MOST_ROWS} of {len(rows):,}; the results have all.")
        return section

    def _pictures(self, name: str, rows: Integers) -> list[object]:
        result, (coverage, k) = self._result, self._level
        if len(set(result.frequency[rows].tolist())) <= DETAILED:
            return []
        device, gallery = select_readings(origin_of(result).readings, rows), Gallery()
        options = {"pair": result.pair, "interpolate": self._interpolate}
        for part in PAIRS[result.pair].parts:
            given = self._calibration, device, part
            title = f"{name} {part} deviation".strip()
            gallery.draw(title, device_deviation, CURVE, *given, coverage=coverage, k=k, **options)
        return [gallery.pictures]


def _named(parts: Sequence[str], cells: Sequence[str]) -> str:
    return ", ".join(f"{part_name(p)} = {cell}" for p, cell in zip(parts, cells, strict=True))


def circuit_line(circuit: Circuit) -> DeviceLine:
    ((_, table),) = circuits_blocks([circuit])
    cells = dict(zip(table.header, table.rows[0], strict=True))
    figures = {key: cell for key, cell in cells.items() if key not in ("name", "flags")}
    text = f"{circuit.model or 'no circuit'}: {_named(list(figures), list(figures.values()))}"
    return DeviceLine(circuit.name, "", text, circuit.flags)


def circuit_section(circuit: Circuit) -> Section:
    caption = [caption for caption, _ in circuits_blocks([circuit])]
    return Section("", [*caption, *(circuit_details(circuit, Gallery()) if len(circuit.z) else [])])


def sketch(readings: Readings) -> bytes:
    """|Z| and its angle as they were read, as a small SVG."""
    return draw_picture("", lambda ax: _sketch(readings, ax), (2.3, 1.0)).encoded("svg")


@quiet
def _sketch(readings: Readings, ax: Axes) -> Axes:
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
        axes.set_ylabel(label, fontsize=FONT_SIZE)
        if np.isfinite(readings.frequency).any():
            frequency_axis(axes, readings.frequency)
    return ax
