"""Plots of a swept device, and of its uncertainty."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bilinear.arrays import Real, quiet
from bilinear.calibration import Calibration, ReadingsLike, fit_of
from bilinear.errors import InputError
from bilinear.impedance import PAIRS, PairName, pair_named
from bilinear.loading import as_readings
from bilinear.observations import devices_of
from bilinear.report.style import (
    BLUE,
    ORANGE,
    PALETTE,
    axes_or_new,
    draw_band,
    draw_curve,
    frequency_axis,
    legend_below,
    legend_beside,
    part_index,
    part_name,
    plain_text,
    prefixed,
    set_labels,
    typeset,
)
from bilinear.uncertainty import Budget, last_place, to_place_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCALE_WITH_SIZE = ("r", "x", "z", "rs", "g", "b", "y")
_FLAT = 30
"""A part that changes by less than so many U is drawn against its median."""


class _Curves:
    """One part of corrected readings over frequency, with a break between devices or states."""

    def __init__(
        self,
        calibration: Calibration,
        readings: Any,
        part: int | str,
        pair: str | None,
        interpolate: bool,
    ) -> None:
        """Without a pair, a part's name picks the first that has it."""
        self.readings = as_readings(readings, calibration.standards)
        holders = [name for name, one in PAIRS.items() if str(part).lower() in one.parts]
        self.pair = pair_named(pair or next(iter(holders), "r-x"))
        self.part = part_index(part, self.pair.parts)
        self.name, self.unit = part_name(self.pair.parts[self.part]), self.pair.units[self.part]
        self.result = calibration.correct(
            self.readings, pair=self.pair.name, interpolate=interpolate
        )
        self.label = "measured" if fit_of(calibration).is_uncalibrated else "corrected"
        devices, frequency = devices_of(self.readings), self.readings.frequency
        each = [[*rows[np.argsort(frequency[rows])], -1] for rows in devices.values()]
        self._order = np.concatenate(each)[:-1]
        self.title = next(iter(devices)) if len(devices) == 1 else f"{len(devices)} sweeps"
        self.frequency, self.values = self.along(frequency), self.along(self.result.values)

    def along(self, values: Real) -> Real:
        """From (N,), or from the part of (N, 2); NaN at each break."""
        own = values if values.ndim == 1 else values[:, self.part]
        return np.append(own, np.nan)[self._order]


@quiet
def device_sweep(
    calibration: Calibration,
    readings: ReadingsLike,
    part: int | str = 0,
    ax: Axes | None = None,
    *,
    pair: PairName | str | None = None,
    interpolate: bool = False,
    coverage: float | None = None,
    k: float | None = None,
) -> Axes:
    """A part, such as "cp" or 0, over frequency: raw and corrected, with its ± U band."""
    curves, ax = _Curves(calibration, readings, part, pair, interpolate), axes_or_new(ax)
    frequency, middle = curves.frequency, curves.values
    raw = curves.along(curves.pair.values(curves.readings.z, curves.readings.frequency))
    half = curves.along(curves.result.expanded(coverage, k))
    scale, label = prefixed(middle, curves.name, curves.unit)
    if not fit_of(calibration).is_uncalibrated:
        draw_curve(ax, frequency, raw / scale, ORANGE, "--", "raw", width=0.8)
    draw_curve(ax, frequency, middle / scale, BLUE, label=curves.label, width=1)
    if np.isfinite(half).any():
        draw_band(ax, frequency, (middle - half) / scale, (middle + half) / scale, label="± U")
    everything = np.concatenate([raw, middle - half, middle + half, middle]) / scale
    if (everything := everything[np.isfinite(everything)]).size:
        low, high = np.quantile(everything, [0.03, 0.97])
        if high > low and np.ptp(everything) > 4 * (high - low):  # a pole would flatten the rest
            ax.set_ylim(low - (high - low) / 2, high + (high - low) / 2)
    ax.ticklabel_format(axis="y", useOffset=False)
    set_labels(ax, plain_text(curves.title), y=label)
    frequency_axis(ax, frequency)
    legend_below(ax)
    return ax


@quiet
def device_deviation(
    calibration: Calibration,
    readings: ReadingsLike,
    part: int | str = 0,
    ax: Axes | None = None,
    *,
    pair: PairName | str | None = None,
    interpolate: bool = False,
    coverage: float | None = None,
    k: float | None = None,
) -> Axes:
    """A part, such as "cp" or 0, less its median, on a scale where the ± U band shows.

    A part that changes too much for that has the band drawn about its own curve. Where U itself
    changes by decades, R and X are relative to |Z|, and G and B to |Y|.
    """
    curves, ax = _Curves(calibration, readings, part, pair, interpolate), axes_or_new(ax)
    frequency, values, name, unit = curves.frequency, curves.values, curves.name, curves.unit
    half = curves.along(curves.result.expanded(coverage, k))
    set_labels(ax, plain_text(curves.title))
    frequency_axis(ax, frequency)
    if not (known := np.isfinite(values + half) & (half > 0)).any():
        ax.text(0.5, 0.5, "uncertainty unknown", transform=ax.transAxes, ha="center")
        return ax
    typical = np.median(half[known])
    middle = float(np.median(values[known]))
    centre = round(middle, -last_place(typical, 2))
    low, high = np.quantile(values[known], [0.03, 0.97])
    is_flat = high - low < _FLAT * typical
    deviation = values - centre if is_flat else np.where(np.isnan(values), np.nan, 0)
    about = typeset(to_place_of(middle, typical, unit)) if is_flat else curves.label
    scale, label = prefixed(abs(deviation) + half, f"Δ{name}", unit)
    if (
        curves.pair.parts[curves.part] in _SCALE_WITH_SIZE
        and half[known].max() > 20 * half[known].min()
    ):
        size = curves.along(np.abs(curves.result.z)) ** (1 if unit == "ohm" else -1)
        deviation, half, about = np.where(np.isnan(values), np.nan, 0), half / size, curves.label
        scale, label = 1e-6, f"Δ{name} (ppm of |{'Z' if unit == 'ohm' else 'Y'}|)"
    draw_band(ax, frequency, (deviation - half) / scale, (deviation + half) / scale)
    draw_curve(ax, frequency, deviation / scale, BLUE)
    reach = 1.4 * np.quantile((abs(deviation) + half)[known], 0.9) / scale
    ax.set_ylim(-reach, reach)
    set_labels(ax, _titled(curves.title, f"{name} less {about}, ± U"), y=label)
    return ax


def budget_shares(budgets: Sequence[Budget], part: int | str = 0, ax: Axes | None = None) -> Axes:
    """Each source's share of the variance of a part, over the frequencies of a sweep."""
    known = sorted((b for b in budgets if b.rows and b.frequency), key=lambda b: b.frequency or 0)
    if not known:
        raise InputError("These budgets have no frequencies or no sources. Give those of a sweep.")
    ax, frequency = axes_or_new(ax), np.array([budget.frequency for budget in known])
    part, shares = part_index(part, known[0].parts), dict[str, Real]()
    for i, budget in enumerate(known):
        for source, share in budget.shares().items():
            shares.setdefault(source, np.zeros(len(known)))[i] = 100 * share[part]
    ranked = sorted(shares, key=lambda source: -shares[source].mean())
    named = [source for source in ranked[: len(PALETTE) - 1] if shares[source].max() >= 0.5]
    layers = [(plain_text(source, 40), shares[source]) for source in named]
    if rest := [source for source in ranked if source not in named]:
        layers.append((f"{len(rest)} more", np.sum([shares[source] for source in rest], axis=0)))
    areas = ax.stackplot(frequency, [layer for _, layer in layers], colors=PALETTE, linewidth=0)
    legend_beside(ax, areas[::-1], [name for name, _ in layers][::-1])
    set_labels(
        ax, _titled(known[0].name, f"variance of {part_name(known[0].parts[part])}"), y="share (%)"
    )
    frequency_axis(ax, frequency)
    ax.margins(0)
    return ax


def _titled(device: str, text: str) -> str:
    return f"{plain_text(device, 24)}: {text}" if device else text
