"""What the documents and the page show of corrected devices."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bilinear.api.calibration import Calibration
from bilinear.base.arrays import Integers, Mask, Real, evenly_spread, positions_of
from bilinear.correction.conformity import UNDECIDABLE, Conformity
from bilinear.correction.correction import Correction
from bilinear.fitting.fit import Fit
from bilinear.gum.budget import Budget
from bilinear.measurements.frequencies import FREQUENCY_TOLERANCE
from bilinear.measurements.pairs import PAIRS, Pair
from bilinear.measurements.readings import Readings, select_readings
from bilinear.presentation.documents.sections import CURVE, Gallery, Section, Verbatim
from bilinear.presentation.plots.result_plots import (
    budget_bars,
    budget_shares,
    device_deviation,
    device_ellipse,
    device_sweep,
)
from bilinear.presentation.plots.style import Picture
from bilinear.presentation.text.fit_text import DETAILED
from bilinear.presentation.text.results_text import (
    budget_blocks,
    budget_title,
    results_blocks,
    verdict_counts,
)
from bilinear.presentation.text.tables import TextBlock, TextTable, part_name

_MOST_POINTS = 20_000
"""Of a plotted sweep. More would only make the picture heavy."""
_FEWEST_ROUND = 3
"""Both ends and the middle: fewer round frequencies would not stand for a sweep."""
_FRONT_ROWS, _MOST_RESULTS, _MOST_BUDGETS = 6, 40, 20
_MOST_SWEEPS, _MOST_PLOTTED = 6, 3
DECISION_RULE = (
    "Decision rule: a point passes if value +/- U lies inside the limits for every limited part. "
    "It fails if it lies wholly outside for one, or if a single reading does so with the meter's "
    "ordinary noise. Otherwise it is undecided, as is a result flagged incomplete, inconsistent or "
    "nonlinear. A device passes if all its points do, and fails if one lies further outside than "
    "chance explains among so many points. The probability is that of a true value within the "
    "limits (JCGM 106)."
)


@dataclass(frozen=True, eq=False)
class ShownResults:
    result: Correction
    coverage: float | None
    k: float | None
    judged: Conformity | None

    @property
    def fit(self) -> Fit:
        return self.result.origin.fit

    @property
    def readings(self) -> Readings:
        return self.result.origin.readings

    @property
    def pair(self) -> Pair:
        return PAIRS[self.result.pair]

    @property
    def options(self) -> dict[str, Any]:
        """As the plots take them."""
        interpolate = self.result.origin.interpolate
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
        given = Calibration(self.fit), self.plotted(name)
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


@dataclass(frozen=True, eq=False)
class DeviceSections(ShownResults):
    limits: str | None
    gallery: Gallery

    @property
    def is_one_sweep(self) -> bool:
        return len(self.rows_of) == len(self.sweeps) == 1

    def front(self) -> Section:
        """The results for the first page, with how their uncertainty was obtained."""
        total = len(self.readings)
        if self.judged and len(self.rows_of) > 1 and total > 2 * _FRONT_ROWS:
            return Section("Results", [*self.by_device(2 * _FRONT_ROWS), *self.decision()])
        is_cut = self.is_one_sweep and total > 2 * _FRONT_ROWS
        listed = self._sample(_FRONT_ROWS if is_cut else 2 * _FRONT_ROWS)
        caption, table = self.table(listed)
        items: list[Any] = [table, caption]
        if len(listed) < total:
            devices, everyone = len({self.readings.names[row] for row in listed}), len(self.rows_of)
            whose = f", for {devices} of {everyone:,} devices" if devices < everyone else ""
            rest = "them all" if total <= _MOST_RESULTS else "more"
            items[1] += f" These are {len(listed)} of {total:,} results{whose}; "
            items[1] += f"the appendix lists {rest}."
        items += self.decision()
        if self.is_one_sweep:
            items.append(self.pictures(self.gallery, self.sweeps[0], size=(2.9, 1.05)))
        return Section("Results", items)

    def by_device(self, most: int) -> list[Any]:
        """A line for each device, with its verdict and its worst point. The worst come first."""
        assert self.judged is not None
        lot = self.judged.lot
        shown = self.judged.worst_devices()[:most]
        caption, table = self.table(lot.worst[shown])
        column = table.header.index("verdict")
        rows = [
            [*row[:column], verdict, *row[column + 1 :]]
            for row, verdict in zip(table.rows, lot.verdicts[shown], strict=True)
        ]
        caption += " Each line is a device's verdict, at its worst point."
        if len(shown) < len(lot.names):
            caption += f" These are the worst {len(shown)} of {len(lot.names):,} devices."
        return [replace(table, rows=rows), caption]

    def decision(self) -> list[Any]:
        if self.judged is None:
            return []
        return [Verbatim(f"Limits: {self.limits}. {verdict_counts(self.judged)}"), DECISION_RULE]

    def appendix(self) -> list[Section]:
        total, listed = len(self.readings), self._sample(_MOST_RESULTS)
        title, table = "Corrected devices", "results"
        if self.fit.is_uncalibrated:
            title, table = "Readings", "readings"
        section = Section(title, [*self.table(listed)])
        if len(listed) < total:
            section.items.append(
                f"These are {len(listed)} of {total:,} results; the file of {table} has them all."
            )
        if len(self.sweeps) > _MOST_SWEEPS:
            section.items.append(
                f"Only the first {_MOST_SWEEPS} of {len(self.sweeps):,} swept devices are plotted."
            )
        for name in self.sweeps[:_MOST_SWEEPS]:
            section.items.append(self.pictures(self.gallery, name, deviation=False))
            if len(self.rows_of) > 1:
                section.items.append(self.pictures(self.gallery, name))
        needed = self.sweeps or total > 2 * _FRONT_ROWS
        return [*([section] if needed else []), *self._budgets()]

    def _sample(self, most: int) -> Integers:
        """Rows spread over each device, with the least likely to conform and a flagged one."""
        if len(self.readings) <= most:
            return np.arange(len(self.readings))
        chosen = []
        if self.judged:
            lot = self.judged.lot
            if len(self.rows_of) > most // 2:  # a device's only line must be its worst
                return np.sort(lot.worst[np.argsort(-lot.ranks, kind="stable")[:most]])
            chosen += lot.worst.tolist()
        chosen += np.flatnonzero(self.result.flag_bits & UNDECIDABLE)[:1].tolist()
        each = max((most - len(chosen)) // len(self.rows_of), 1)
        for rows in list(self.rows_of.values())[:most]:
            chosen += np.array(rows)[roundest(self.readings.frequency[rows], each)].tolist()
        return np.sort(list(dict.fromkeys(chosen))[:most])

    def _budgets_of(self, readings: Readings) -> list[Budget]:
        return Calibration(self.fit).budget(readings, **self.options)

    def _budgets(self) -> list[Section]:
        """A sweep's as shares over frequency, and a table for each other reading."""
        section = Section("Budgets")
        for name in self.sweeps[:_MOST_SWEEPS]:
            device = self.plotted(name)
            some = np.arange(0, len(device), 1 + len(device) // 200)
            found = self._budgets_of(select_readings(device, some))
            if any(budget.rows for budget in found):
                section.items += [
                    [self.gallery.draw(f"{name} {p} shares", budget_shares, (4.2, 1.3), found, p)]
                    for p in self.pair.parts
                ]
        swept = set(self.sweeps)
        single = [row for name, rows in self.rows_of.items() if name not in swept for row in rows]
        if single:
            readings = select_readings(self.readings, np.array(sorted(single)[:_MOST_BUDGETS]))
            raw = self.pair.values(readings.z, readings.frequency)
            found = self._budgets_of(readings)
            section.items += [
                self._budget(budget, raw[i], i < _MOST_PLOTTED)
                for i, budget in enumerate(found)
                if budget.rows
            ]
        if not section.items:
            return []
        if self.sweeps or len(single) > _MOST_BUDGETS:
            section.items.insert(0, "Not every budget is shown; the file of budgets has them all.")
        return [section]

    def _budget(self, budget: Budget, raw: Real, is_plotted: bool) -> Section:
        title, draw = budget_title(budget), self.gallery.draw
        pictures = [draw(f"{title} budget", budget_bars, (2.0, 1.8), budget)] if is_plotted else []
        if is_plotted and budget.ellipse:
            pictures.append(
                draw(f"{title} ellipse", device_ellipse, (2.2, 1.8), budget, raw=(*raw,))
            )
        return Section(title, [*_joined_budget(budget_blocks(budget)), *filter(None, [pictures])])


def _joined_budget(blocks: list[TextBlock]) -> list[TextBlock]:
    """A page is wide enough for a budget's inputs and contributions in one table."""
    inputs, contributions, *rest = blocks
    assert isinstance(inputs, TextTable) and isinstance(contributions, TextTable)
    rows = zip(
        (inputs.header, *inputs.rows), (contributions.header, *contributions.rows), strict=True
    )
    header, *joined = ([*left, *right[1:]] for left, right in rows)
    return [TextTable(header, joined), *rest]
