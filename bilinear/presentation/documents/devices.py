"""What the documents and the page show of corrected devices: tables, plots, limits and budgets."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bilinear.api.calibration import Calibration
from bilinear.base.arrays import Integers, Mask, Real, evenly_spread, positions_of
from bilinear.correction.conformity import UNDECIDABLE, Conformity, Rule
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
    corrected_sweeps,
    device_ellipse,
    device_sweep,
)
from bilinear.presentation.plots.style import Picture
from bilinear.presentation.text.fit_text import DETAILED
from bilinear.presentation.text.quantities import FrequencyFormat, limit_text, typeset
from bilinear.presentation.text.results_text import (
    budget_blocks,
    budget_title,
    results_blocks,
    verdict_counts,
)
from bilinear.presentation.text.tables import TextBlock, TextTable, part_name

MOST_LISTED_FREQUENCIES = 25
"""A certificate lists a sweep in full up to this length, and a longer one at round frequencies."""
_MOST_POINTS = 20_000
"""The most points of a sweep that are plotted. More would only make the picture heavy."""
_FEWEST_ROUND = 3
"""Both ends and the middle: fewer round frequencies would not stand for a sweep."""
_FRONT_ROWS, _MOST_RESULTS, _MOST_BUDGETS = 6, 40, 20
_MOST_SWEEPS, _MOST_BUDGET_PLOTS, _MOST_SHARES = 6, 3, 200
"""These bound a report's length, whatever the size of the lot."""
_FRONT_CURVE = (2.6, 1.25)
"""Inches. The plots are low, so that the report's summary fits on its first page."""
_GUARDED_RULE = (
    "Decision rule: acceptance with a guard band of U (ILAC G8, JCGM 106). A result passes if its "
    "value +/- U lies inside the limits. It fails if that interval, or that of a single reading, "
    "lies wholly outside. Otherwise it is undecided. A device passes if all its results pass. It "
    "fails if one is outside by more than the uncertainty allows for its number of results."
)
_SIMPLE_RULE = (
    "Decision rule: simple acceptance (ILAC G8). A result passes if its value lies inside the "
    "limits, whatever its U, and fails if it does not. A mean also fails if one of its readings is "
    "far outside. A device passes if all its results pass, and fails if one fails."
)
_PROBABILITY = "The probability is that of a true value within the limits."


def decision_rule(rule: Rule) -> str:
    """Return the statement of a decision rule, for a customer."""
    return _SIMPLE_RULE if rule == "simple" else _GUARDED_RULE


@dataclass(frozen=True, eq=False)
class ShownResults:
    """Corrected results, with the coverage and the verdicts that a document gives them."""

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
        """The options that the results were made with, as the plots and budgets take them."""
        interpolate = self.result.origin.interpolate
        level = {"coverage": self.coverage, "k": self.k}
        return {"pair": self.pair.name, "interpolate": interpolate, **level}

    @cached_property
    def rows_of(self) -> dict[str, list[int]]:
        """The rows of each device, by its name."""
        return positions_of(self.result.names)

    @cached_property
    def hertz(self) -> FrequencyFormat:
        """The way in which the results' frequencies are written."""
        return FrequencyFormat.telling_apart(self.result.frequency)

    def frequency_count(self, name: str) -> int:
        """Return the number of frequencies at which a device was measured."""
        return len(set(self.result.frequency[self.rows_of[name]].tolist()))

    @cached_property
    def sweeps(self) -> list[str]:
        """The devices that have too many frequencies for a budget at each."""
        return [name for name in self.rows_of if self.frequency_count(name) > DETAILED]

    def worst_first(self) -> list[str]:
        """Return the devices from the worst verdict to the best, or in their order if unjudged."""
        names = list(self.rows_of)
        return [names[i] for i in self.judged.worst_devices()] if self.judged else names

    def table(self, rows: Integers) -> tuple[str, TextTable]:
        """Return the caption and the table of some results, with quantities as on a meter."""
        caption, table = results_blocks(self.result, rows, self.coverage, self.k, self.judged)
        header = ["probability" if one == "p_conform" else part_name(one) for one in table.header]
        each = zip(table.rows, self.result.frequency[rows], strict=True)
        cells = [[name, self.hertz(frequency), *rest] for (name, _, *rest), frequency in each]
        return caption, replace(table, header=header, rows=cells)

    def plotted_rows(self, name: str) -> Integers:
        """Return the rows of a device that a plot shows: all, unless its sweep is very long."""
        rows = self.rows_of[name]
        return np.array(rows[:: 1 + len(rows) // _MOST_POINTS])

    def pictures(
        self, gallery: Gallery, *names: str, size: tuple[float, float] = CURVE
    ) -> list[Picture]:
        """Return a plot of each part of the named devices' results, against frequency."""
        devices = {name: self.plotted_rows(name) for name in names}
        failing = self.judged.lot.named("fail") if self.judged else []
        given = self.result, self._expanded, devices, failing
        start = names[0] if len(names) == 1 else "results"
        return [
            gallery.draw(f"{start} {part}".strip(), corrected_sweeps, size, *given, i)
            for i, part in enumerate(self.pair.parts)
        ]

    @cached_property
    def _expanded(self) -> Real:
        return self.result.expanded(self.coverage, self.k)


def round_frequencies(frequency: Real, most: int) -> Integers:
    """Return the positions of up to `most` round frequencies, spread over the sweep."""
    round_ones = np.flatnonzero(_are_round(frequency, most))
    return round_ones[evenly_spread(len(round_ones), most)]


def _are_round(frequency: Real, wanted: int) -> Mask:
    """Return which frequencies are decades, or else have the fewest digits that give enough."""
    leading = frequency / 10 ** np.floor(np.log10(frequency) + FREQUENCY_TOLERANCE)
    for rounded in (1, *(np.round(leading, places) for places in range(3))):
        is_round: Mask = np.isclose(leading, rounded, FREQUENCY_TOLERANCE, 0)
        if len(set(frequency[is_round])) >= max(min(wanted, _FEWEST_ROUND), wanted // 4):
            return is_round
    return np.ones(len(frequency), bool)


@dataclass(frozen=True, eq=False)
class DeviceSections(ShownResults):
    """The sections of a report or a certificate that are about the devices."""

    gallery: Gallery

    def front(self) -> Section:
        """Return the results for the report's first page: plots, a short table, and the verdict."""
        total = len(self.readings)
        most = _FRONT_ROWS if self.overview and total > 2 * _FRONT_ROWS else 2 * _FRONT_ROWS
        if self.judged and len(self.rows_of) > 1 and total > most:
            items = self.by_device(most)
        else:
            caption, table = self.table(listed := self._sample(most))
            if len(listed) < total:
                devices, everyone = len({self.readings.names[i] for i in listed}), len(self.rows_of)
                whose = f", for {devices} of {everyone:,} devices" if devices < everyone else ""
                rest = "them all" if total <= _MOST_RESULTS else "more"
                caption += f" These are {len(listed)} of {total:,} results{whose}; "
                caption += f"the appendix lists {rest}."
            items = [table, caption]
        return Section("Results", [self.overview, *items, *self.decision()], "results")

    @cached_property
    def overview(self) -> list[Picture]:
        """The plots of all the devices that were measured at several frequencies."""
        names = [name for name in self.rows_of if self.frequency_count(name) > 1]
        return self.pictures(self.gallery, *names, size=_FRONT_CURVE) if names else []

    def by_device(self, most: int) -> list[Any]:
        """Return a table of the worst devices, each at its worst point, and its caption."""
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

    def decision(self, with_counts: bool = True) -> list[Any]:
        """Return the limits, the count of verdicts and the decision rule, if there are limits."""
        if self.judged is None:
            return []
        limits = typeset("; ".join(limit_text(one, self.pair) for one in self.judged.bounds.limits))
        rule = f"{decision_rule(self.judged.rule)} {_PROBABILITY}"
        counts = verdict_counts(self.judged) if with_counts else ""
        return [Verbatim(f"Limits: {limits}. {counts}"), rule]

    def appendix(self) -> list[Section]:
        """Return the report's further sections: more results, each sweep's plots, and budgets."""
        total, listed = len(self.readings), self._sample(_MOST_RESULTS)
        title, table = "Corrected devices", "results"
        if self.fit.is_uncalibrated:
            title, table = "Readings", "readings"
        section = Section(title, [*self.table(listed)], "devices")
        if len(listed) < total:
            section.items.append(
                f"These are {len(listed)} of {total:,} results; the file of {table} has them all."
            )
        if len(self.sweeps) > _MOST_SWEEPS:
            section.items.append(
                f"Only the first {_MOST_SWEEPS} of {len(self.sweeps):,} swept devices are plotted."
            )
        if not (self.fit.is_uncalibrated and len(self.rows_of) == 1):
            section.items += map(self._beside_raw_readings, self.sweeps[:_MOST_SWEEPS])
        needed = self.sweeps or total > 2 * _FRONT_ROWS
        return [*([section] if needed else []), *self._budgets()]

    def _beside_raw_readings(self, name: str) -> list[Picture]:
        """Return a plot of each part of one sweep, as it was read and as it is corrected."""
        given = Calibration(self.fit), select_readings(self.readings, self.plotted_rows(name))
        return [
            self.gallery.draw(
                f"{name} {part} as read", device_sweep, CURVE, *given, part, **self.options
            )
            for part in self.pair.parts
        ]

    def _sample(self, most: int) -> Integers:
        """Return up to `most` rows spread over each device, with its worst and a flagged one."""
        if len(self.readings) <= most:
            return np.arange(len(self.readings))
        chosen = []
        if self.judged:
            lot = self.judged.lot
            if len(self.rows_of) > most // 2:  # A device's only line must be its worst.
                return np.sort(lot.worst[np.argsort(-lot.ranks, kind="stable")[:most]])
            chosen += lot.worst.tolist()
        chosen += np.flatnonzero(self.result.flag_bits & UNDECIDABLE)[:1].tolist()
        each = max((most - len(chosen)) // len(self.rows_of), 1)
        for rows in list(self.rows_of.values())[:most]:
            chosen += np.array(rows)[
                round_frequencies(self.readings.frequency[rows], each)
            ].tolist()
        return np.sort(list(dict.fromkeys(chosen))[:most])

    def _budgets_of(self, readings: Readings) -> list[Budget]:
        return Calibration(self.fit).budget(readings, **self.options)

    def _budgets(self) -> list[Section]:
        """Return the budgets: a sweep's as shares over frequency, and other readings' as tables."""
        section = Section("Budgets", name="budgets")
        for name in self.sweeps[:_MOST_SWEEPS]:
            rows = np.array(self.rows_of[name])
            some = rows[evenly_spread(len(rows), _MOST_SHARES)]
            found = self._budgets_of(select_readings(self.readings, some))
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
                self._budget(budget, raw[i], i < _MOST_BUDGET_PLOTS)
                for i, budget in enumerate(found)
                if budget.rows
            ]
        if not section.items:
            return []
        if self.sweeps or len(single) > _MOST_BUDGETS:
            section.items.insert(0, "Not every budget is shown; the file of budgets has them all.")
        return [section]

    def _budget(self, budget: Budget, raw: Real, is_plotted: bool) -> Section:
        """Return one reading's budget. `raw` is that reading before correction, in the pair."""
        title, draw = budget_title(budget), self.gallery.at(budget.frequency or np.nan).draw
        pictures = [draw(f"{title} budget", budget_bars, (2.0, 1.8), budget)] if is_plotted else []
        if is_plotted and budget.ellipse:
            pictures.append(
                draw(f"{title} ellipse", device_ellipse, (2.2, 1.8), budget, raw=(*raw,))
            )
        return Section(title, [*_joined_budget(budget_blocks(budget)), *filter(None, [pictures])])


def _joined_budget(blocks: list[TextBlock]) -> list[TextBlock]:
    """Return a budget with its inputs and contributions in one table, as a page has room for."""
    inputs, contributions, *rest = blocks
    assert isinstance(inputs, TextTable) and isinstance(contributions, TextTable)
    rows = zip(
        (inputs.header, *inputs.rows), (contributions.header, *contributions.rows), strict=True
    )
    header, *joined = ([*left, *right[1:]] for left, right in rows)
    return [TextTable(header, joined), *rest]
