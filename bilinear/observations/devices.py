"""Which rows are one device in one state: by name, and by a column of bias or temperature."""

from typing import Any

import numpy as np

from bilinear.arrays import Integers, Real, positions_of
from bilinear.observations.readings import (
    Readings,
    amended,
    extras_of,
    select_readings,
    sweep_starts,
)

_APART = 3.0
"""A measured condition tells sweeps apart if it spans so many times its scatter within one."""


def devices_of(readings: Readings) -> dict[str, Integers]:
    """The rows of each, by its label, such as "C1, Bias (V) = 5"."""
    found = positions_of(readings.names)
    if not extras_of(readings).conditions:
        return {name: np.array(rows) for name, rows in found.items()}
    states: dict[str, list[int]] = {}
    for name, rows in found.items():
        own = select_readings(readings, np.array(rows))
        said = [_states(own, *item) for item in extras_of(own).conditions.items()]
        for row, *words in zip(rows, *filter(None, said), strict=True):
            states.setdefault(", ".join(filter(None, [name, *words])), []).append(row)
    return {label: np.array(rows) for label, rows in states.items()}


def named_by_device(readings: Readings) -> Readings:
    """With the labels of `devices_of` as their names."""
    names = np.empty(len(readings), object)
    for label, rows in devices_of(readings).items():
        names[rows] = label
    return amended(readings, names=tuple(names), _extras=extras_of(readings).without_conditions())


def _states(readings: Readings, heading: str, cells: Any) -> list[str]:
    """For each row; none if the column does not divide them into sweeps of the same frequencies."""
    texts = [cell if isinstance(cell, str) else f"{cell:.10g}" for cell in cells.tolist()]
    if not _are_sweeps(texts, readings.frequency) and cells.dtype != object:
        texts = _by_sweep(cells, sweep_starts(readings))
    return [f"{heading} = {t}" for t in texts] if _are_sweeps(texts, readings.frequency) else []


def _are_sweeps(states: list[str], frequency: Real) -> bool:
    points = len(set(zip(states, frequency.tolist(), strict=False)))
    # A reading's last digit may flicker, which leaves each of its values only part of a sweep.
    return points > 0.75 * len(set(states)) * len(set(frequency.tolist())) and (
        min(len(set(states)), len(set(frequency.tolist()))) > 1
    )


def _by_sweep(values: Real, starts: Integers) -> list[str]:
    """A measured condition, as each sweep's median; none if the sweeps do not differ in it."""
    sweeps = np.split(values, starts[1:])
    logged = [sweep[np.isfinite(sweep)] for sweep in sweeps]
    if not all(map(len, logged)):
        return []
    medians, scatter = np.array(list(map(np.median, logged))), np.median(list(map(np.std, logged)))
    if not np.ptp(medians) > _APART * scatter:
        return []
    return [f"{m:.5g}" for m, sweep in zip(medians, sweeps, strict=True) for _ in sweep]
