"""What the report says of the corrected devices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinear.arrays import Integers, Mask, Real, evenly_spread
from bilinear.calibration import Calibration, fit_of
from bilinear.correcting import (
    UNDECIDABLE,
    budgets_of,
    correct_readings,
    flag_bits,
    judge,
    with_own_noise,
)
from bilinear.impedance import pair_named
from bilinear.observations import (
    FREQUENCY_TOLERANCE,
    Readings,
    devices_of,
    named_by_device,
    select_readings,
)
from bilinear.report import result_plots, sweep_plots
from bilinear.report.page_tables import joined_budget
from bilinear.report.pictures import Picture
from bilinear.report.sections import CURVE, Gallery, Section, Verbatim
from bilinear.report.style import part_name
from bilinear.summaries import (
    DETAILED,
    TextTable,
    budget_blocks,
    budget_title,
    results_blocks,
    verdict_counts,
)
from bilinear.uncertainty import Budget

_FRONT_ROWS, _MOST_RESULTS, _MOST_BUDGETS = 6, 40, 20
_MOST_SWEEPS, _MOST_PLOTTED = 6, 3
_MOST_POINTS = 20_000
_FEWEST_ROUND = 3
"""Both ends and the middle: fewer round frequencies would not stand for a sweep."""
DECISION_RULE = (
    "Decision rule: a point passes if value +/- U lies inside the limits for every limited part, "
    "and fails if it lies wholly outside for one. Otherwise it is undecided, as is a result "
    "flagged incomplete, inconsistent or nonlinear. A device fails if one point does, and passes "
    "if all do, but for flags that chance explains in a long sweep. The probability is that of a "
    "true value within the limits (JCGM 106)."
)


@dataclass(frozen=True)
class ResultOptions:
    pair: str
    interpolate: bool
    coverage: float | None
    k: float | None


class DeviceSections:
    def __init__(
        self,
        calibration: Calibration,
        readings: Readings,
        options: ResultOptions,
        limits: str | None,
        gallery: Gallery,
    ) -> None:
        self.calibration, self.fit, self.gallery = calibration, fit_of(calibration), gallery
        self.options, self.pair, self.limits = options, pair_named(options.pair), limits
        self.readings = readings = named_by_device(with_own_noise(self.fit, readings))
        self.result = correct_readings(self.fit, readings, self.pair, options.interpolate)
        self.judged = (
            None
            if limits is None
            else judge(self.result, limits, self.result.expanded(options.coverage, options.k))
        )
        self.rows_of = {name: rows.tolist() for name, rows in devices_of(readings).items()}
        self.sweeps = {
            name: rows
            for name, rows in self.rows_of.items()
            if len(set(readings.frequency[rows])) > DETAILED
        }

    @property
    def is_one_sweep(self) -> bool:
        return len(self.rows_of) == len(self.sweeps) == 1

    @property
    def fails(self) -> bool:
        return bool(self.judged and "fail" in self.judged.verdicts)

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
            devices = len({self.readings.names[row] for row in listed})
            items[1] += (
                f" These are {len(listed)} of {total:,} results"
                + (
                    f", for {devices} of {len(self.rows_of):,} devices"
                    if devices < len(self.rows_of)
                    else ""
                )
                + "; the appendix lists "
                + ("them all." if total <= _MOST_RESULTS else "more.")
            )
        items += self.decision()
        if self.is_one_sweep:
            items.append(
                self.pictures(
                    self.readings.names[0], "deviation", sweep_plots.device_deviation, (2.9, 1.05)
                )
            )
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
        section = Section("Corrected devices", [*self.table(listed)])
        if len(listed) < total:
            section.items.append(
                f"These are {len(listed)} of {total:,} results; bilinear correct gives them all."
            )
        if len(self.sweeps) > _MOST_SWEEPS:
            section.items.append(
                f"Only the first {_MOST_SWEEPS} of {len(self.sweeps):,} swept devices are plotted."
            )
        for name in list(self.sweeps)[:_MOST_SWEEPS]:
            section.items.append(self.pictures(name, "", result_plots.device_sweep, CURVE))
            if len(self.rows_of) > 1:
                section.items.append(
                    self.pictures(name, "deviation", sweep_plots.device_deviation, CURVE)
                )
        needed = self.sweeps or total > 2 * _FRONT_ROWS
        return [*([section] if needed else []), *self._budgets()]

    def table(self, listed: Integers) -> tuple[str, TextTable]:
        options = self.options
        caption, table = results_blocks(
            self.result, listed, options.coverage, options.k, self.judged
        )
        headings = {part: part_name(part) for part in self.pair.parts} | {
            "p_conform": "probability"
        }
        return caption, replace(table, header=[headings.get(cell, cell) for cell in table.header])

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
        chosen += np.flatnonzero(flag_bits(self.result) & UNDECIDABLE)[:1].tolist()
        each = max((most - len(chosen)) // len(self.rows_of), 1)
        for rows in list(self.rows_of.values())[:most]:
            chosen += np.array(rows)[roundest(self.readings.frequency[rows], each)].tolist()
        return np.sort(list(dict.fromkeys(chosen))[:most])

    def _device(self, name: str) -> Readings:
        rows = self.sweeps[name]
        return select_readings(self.readings, np.array(rows[:: 1 + len(rows) // _MOST_POINTS]))

    def pictures(
        self, name: str, kind: str, plot: Callable[..., Any], size: tuple[float, float]
    ) -> list[Picture]:
        device = self._device(name)
        return [
            self.gallery.draw(
                f"{name} {part} {kind}".strip(),
                plot,
                size,
                self.calibration,
                device,
                i,
                **vars(self.options),
            )
            for i, part in enumerate(self.pair.parts)
        ]

    def _budgets_of(self, readings: Readings) -> list[Budget]:
        options = self.options
        return budgets_of(
            self.fit,
            readings,
            self.pair,
            options.interpolate,
            options.coverage,
            options.k,
            "covariance",
            None,
        )

    def _budgets(self) -> list[Section]:
        """A sweep's as shares over frequency, and a table for each other reading."""
        section = Section("Budgets")
        for name in list(self.sweeps)[:_MOST_SWEEPS]:
            device = self._device(name)
            found = self._budgets_of(
                select_readings(device, np.arange(0, len(device), 1 + len(device) // 200))
            )
            if any(budget.rows for budget in found):
                section.items += [
                    [
                        self.gallery.draw(
                            f"{name} {part} shares", sweep_plots.budget_shares, (4.2, 1.3), found, i
                        )
                    ]
                    for i, part in enumerate(self.pair.parts)
                ]
        single = [
            row for name, rows in self.rows_of.items() if name not in self.sweeps for row in rows
        ]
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
            section.items.insert(0, "Not every budget is given in full; bilinear budget does that.")
        return [section]

    def _budget(self, budget: Budget, raw: Real, plotted: bool) -> Section:
        title = budget_title(budget)
        part = Section(title, [*joined_budget(budget_blocks(budget))])
        if plotted:
            part.items.append(
                [self.gallery.draw(f"{title} budget", result_plots.budget_bars, (2.0, 1.8), budget)]
            )
        if plotted and budget.ellipse:
            part.items[-1].append(
                self.gallery.draw(
                    f"{title} ellipse",
                    result_plots.device_ellipse,
                    (2.2, 1.8),
                    budget,
                    raw=tuple(raw),
                )
            )
        return part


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
