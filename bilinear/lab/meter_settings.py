"""The settings at which a meter's readings were taken, such as its test level and its speed.

A meter may be within its data sheet at 1 V and outside it at 0.1 V, so the readings are divided by
the columns that hold a setting, and each combination is judged apart. One such column may give the
meter's state: as found, before an adjustment, or as left, after it.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from bilinear.base.arrays import Array, Mask, numbered
from bilinear.base.errors import InputError, suggest
from bilinear.measurements.standards import Standards, cells_as_text, describe_rows
from bilinear.meter.data_sheet import AS_FOUND, AS_LEFT, DataSheet, SettingValue, setting_name

_SETTING_HEADING = re.compile(r"level|speed|cable|bias|\bstate\b|\bosc|aperture|test (signal|volt)")
_MONITOR_HEADING = re.compile(r"\bmon(itor)?\b")
_MOST_VALUES = 20
"""A column with more distinct numbers than this is a monitor of the level or the bias, which the
meter measures anew with each reading. It is a setting only if it is named as one."""


@dataclass(frozen=True)
class MeterSetting:
    """One combination of settings. It has no values if the readings have no such column."""

    values: tuple[SettingValue, ...] = ()

    @property
    def states(self) -> set[str]:
        """Those of `AS_FOUND` and `AS_LEFT` that it is. An unadjusted meter may be in both."""
        return {state for one in self.values for state in one.states}

    @property
    def without_state(self) -> Self:
        """The same setting, apart from whether the meter is as found or as left."""
        return type(self)(tuple(one for one in self.values if not one.states))

    def in_state_of(self, other: Self) -> Self:
        """Return the same setting, with the state that `other` has."""
        both = zip(self.values, other.values, strict=True)
        return type(self)(tuple(theirs if own.states else own for own, theirs in both))

    def __str__(self) -> str:
        in_order = sorted(self.values, key=lambda one: not one.states)
        return ", ".join(str(one) for one in in_order if one.text)


def setting_headings(
    standards: Standards, named: str | Iterable[str], sheet: DataSheet
) -> list[str]:
    """Return the headings of the columns that hold a setting, in the order of the file.

    They are those that the user has `named`, those that the data sheet has too, and those that
    their heading or their cells show to be one.
    """
    columns = standards.other_columns
    wanted = sheet.setting_names | set(_named_settings(named, columns))
    return [
        heading
        for heading, cells in columns.items()
        if setting_name(heading) in wanted or _looks_like_a_setting(heading, cells)
    ]


def _named_settings(named: str | Iterable[str], headings: Iterable[str]) -> Iterable[str]:
    """Yield the name of each setting that the user gave, and refuse one that has no column."""
    known = set(map(setting_name, headings))
    if isinstance(named, str):
        named = [named] if setting_name(named) in known else named.split(",")
    for heading in filter(None, map(str.strip, named)):
        if setting_name(heading) not in known:
            raise InputError(
                f"The readings have no column '{heading}' to take a setting from.",
                suggest(heading, headings) if known else "Add that column to the readings.",
                id="meter.no_such_setting",
            )
        yield setting_name(heading)


def _looks_like_a_setting(heading: str, cells: Array) -> bool:
    name = setting_name(heading)
    if _SETTING_HEADING.search(name) and not _MONITOR_HEADING.search(name):
        values = [SettingValue.parse(heading, text) for text in set(cells_as_text(cells).flat)]
        return len({one.number for one in values} - {None}) <= _MOST_VALUES
    # "As found" and "as left" mean the same under any heading.
    texts = set(cells_as_text(cells).flat) if cells.dtype == object else ()
    return any(SettingValue.parse(heading, text).states for text in texts)


def split_by_setting(
    standards: Standards, headings: list[str], sheet: DataSheet
) -> dict[MeterSetting, Mask]:
    """Return the readings (F, n) of each combination of settings, with those as found first."""
    is_listed = ~np.isnan(standards.value)
    if not headings:
        return {MeterSetting(): is_listed}
    columns = []
    for heading in headings:
        texts = cells_as_text(standards.other_columns[heading])
        values = {text: SettingValue.parse(heading, text) for text in set(texts[is_listed])}
        is_decisive = any(one.states or one.name in sheet.setting_names for one in values.values())
        if is_decisive and "" in values:
            # An empty cell may mean "as above", and the limit or the verdict depends on which.
            raise InputError(
                f"{describe_rows(standards, is_listed & (texts == ''))} has no '{heading}'.",
                "Fill in that column on every row.",
                id="meter.empty_setting",
            )
        columns.append([values[text] for text in texts[is_listed]])
    combinations, numbers = numbered(zip(*columns, strict=True))
    position = np.full(is_listed.shape, -1)
    position[is_listed] = numbers
    found = {MeterSetting(values): position == i for i, values in enumerate(combinations)}
    return dict(sorted(found.items(), key=lambda item: AS_LEFT in item[0].states))


def final_settings(settings: Iterable[MeterSetting]) -> Mask:
    """Return which settings decide the verdict: all, except those as found if any is as left."""
    states = [one.states for one in settings]
    is_adjusted = any(AS_LEFT in own for own in states)
    return np.array([not (is_adjusted and own == {AS_FOUND}) for own in states])
