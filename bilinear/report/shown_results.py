"""Corrected devices as every document and the page show them: a table, and each sweep's plots."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bilinear.arrays import Integers, Mask, Real, evenly_spread, positions_of
from bilinear.calibration import calibration_of
from bilinear.correcting import Conformity, Correction, origin_of
from bilinear.fitting import Fit
from bilinear.impedance import PAIRS, Pair
from bilinear.observations import FREQUENCY_TOLERANCE, Readings, select_readings
from bilinear.report.pictures import Picture
from bilinear.report.sections import CURVE, Gallery
from bilinear.report.style import part_name
from bilinear.report.sweep_plots import device_deviation, device_sweep
from bilinear.summaries import DETAILED, TextTable, results_blocks

_MOST_POINTS = 20_000
"""Of a plotted sweep. More would only make the picture heavy."""


_FEWEST_ROUND = 3
"""Both ends and the middle: fewer round frequencies would not stand for a sweep."""


@dataclass(frozen=True, eq=False)
class ShownResults:
    result: Correction
    coverage: float | None
    k: float | None
    judged: Conformity | None

    @property
    def fit(self) -> Fit:
        return origin_of(self.result).fit

    @property
    def readings(self) -> Readings:
        return origin_of(self.result).readings

    @property
    def pair(self) -> Pair:
        return PAIRS[self.result.pair]

    @property
    def options(self) -> dict[str, Any]:
        """As the plots take them."""
        interpolate = origin_of(self.result).interpolate
        level = {"coverage": self.coverage, "k": self.k}
        return {"pair": self.pair.name, "interpolate": interpolate, **level}

    @cached_property
    def rows_of(self) -> dict[str, list[int]]:
        """By the device."""
        return positions_of(self.result.names)

    def is_swept(self, name: str) -> bool:
        return len(set(self.result.frequency[self.rows_of[name]].tolist())) > DETAILED

    @cached_property
    def sweeps(self) -> list[str]:
        return list(filter(self.is_swept, self.rows_of))

    def table(self, rows: Integers) -> tuple[str, TextTable]:
        """With its caption."""
        caption, table = results_blocks(self.result, rows, self.coverage, self.k, self.judged)
        header = ["probability" if one == "p_conform" else part_name(one) for one in table.header]
        return caption, replace(table, header=header)

    def plotted(self, name: str) -> Readings:
        rows = self.rows_of[name]
        return select_readings(self.readings, np.array(rows[:: 1 + len(rows) // _MOST_POINTS]))

    def pictures(
        self, gallery: Gallery, name: str, deviation: bool = True, size: tuple[float, float] = CURVE
    ) -> list[Picture]:
        """Each part of a sweep: as its `deviation` within ± U, or else beside the raw readings."""
        plot, kind = (device_deviation, "deviation") if deviation else (device_sweep, "")
        given = calibration_of(self.fit), self.plotted(name)
        return [
            gallery.draw(f"{name} {part} {kind}".strip(), plot, size, *given, part, **self.options)
            for part in self.pair.parts
        ]


def roundest(frequency: Real, most: int) -> Integers:
    """The positions of up to so many round frequencies, spread over the sweep."""
    round_ones = np.flatnonzero(_are_round(frequency, most))
    return round_ones[evenly_spread(len(round_ones), most)]


def _are_round(frequency: Real, wanted: int) -> Mask:
    """The decades, or else those of the fewest digits, where a sweep has enough to show it."""
    leading = frequency / 10 ** np.floor(np.log10(frequency) + FREQUENCY_TOLERANCE)
    for rounded in (1, *(np.round(leading, places) for places in range(3))):
        is_round: Mask = np.isclose(leading, rounded, FREQUENCY_TOLERANCE, 0)
        if len(set(frequency[is_round])) >= max(min(wanted, _FEWEST_ROUND), wanted // 4):
            return is_round
    return np.ones(len(frequency), bool)
