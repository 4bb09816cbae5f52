"""Plots of a swept device's uncertainty."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bilinear.arrays import Real, quiet
from bilinear.calibration import Calibration
from bilinear.errors import InputError
from bilinear.impedance import pair_named
from bilinear.observations import Readings
from bilinear.report.style import (
    BLUE,
    FONT_SIZE,
    PALETTE,
    axes_or_new,
    draw_band,
    frequency_axis,
    part_name,
    plain_text,
    prefixed,
    typeset,
)
from bilinear.uncertainty import Budget, last_place, rounded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCALE_WITH_SIZE = ("r", "x", "z", "rs", "g", "b", "y")
_FLAT = 30
"""A part that changes by less than so many U is drawn against its median."""


@quiet
def device_deviation(
    calibration: Calibration,
    readings: Readings,
    part: int = 0,
    ax: Axes | None = None,
    *,
    pair: str = "r-x",
    interpolate: bool = False,
    coverage: float | None = None,
    k: float | None = None,
) -> Axes:
    """Part 0 or 1 of one device less its median, on a scale where the ± U band shows.

    A part that changes too much for that has the band drawn about its own curve. Where U itself
    changes by decades, R and X are relative to |Z|, and G and B to |Y|.
    """
    ax, shown, order = axes_or_new(ax), pair_named(pair), np.argsort(readings.frequency)
    result = calibration.correct(readings, pair=pair, interpolate=interpolate)
    frequency, values = readings.frequency[order], result.values[order, part]
    half, name, unit = (
        result.expanded(coverage, k)[order, part],
        part_name(shown.parts[part]),
        shown.units[part],
    )
    ax.set_title(plain_text(readings.names[0]), fontsize=FONT_SIZE + 1)
    frequency_axis(ax, frequency)
    if not (known := np.isfinite(values + half) & (half > 0)).any():
        ax.text(0.5, 0.5, "uncertainty unknown", transform=ax.transAxes, ha="center")
        return ax
    typical = np.median(half[known])
    text = rounded(float(np.median(values[known])), typical, unit)
    centre = round(float(np.median(values[known])), -last_place(typical, 2))
    low, high = np.quantile(values[known], [0.03, 0.97])
    is_flat = high - low < _FLAT * typical
    deviation = values - centre if is_flat else 0 * values
    about = typeset(f"{text[0]} {text[2]}").strip() if is_flat else "corrected"
    scale, label = prefixed(abs(deviation) + half, f"Δ{name}", unit)
    if shown.parts[part] in _SCALE_WITH_SIZE and half[known].max() > 20 * half[known].min():
        size = abs(result.z[order]) ** (1 if unit == "ohm" else -1)
        deviation, half, about = 0 * values, half / size, "corrected"
        scale, label = 1e-6, f"Δ{name} (ppm of |{'Z' if unit == 'ohm' else 'Y'}|)"
    draw_band(ax, frequency, (deviation - half) / scale, (deviation + half) / scale)
    ax.plot(
        frequency,
        deviation / scale,
        "o-" if len(order) <= 30 else "-",
        color=BLUE,
        linewidth=0.9,
        markersize=3,
    )
    reach = 1.4 * np.quantile((abs(deviation) + half)[known], 0.9) / scale
    ax.set_ylim(-reach, reach)
    ax.set_ylabel(label, fontsize=FONT_SIZE)
    ax.set_title(_titled(readings.names[0], f"{name} less {about}, ± U"), fontsize=FONT_SIZE + 1)
    return ax


def budget_shares(budgets: Sequence[Budget], part: int = 0, ax: Axes | None = None) -> Axes:
    """Each source's share of the variance of part 0 or 1, over the frequencies of a sweep."""
    known = sorted((b for b in budgets if b.rows and b.frequency), key=lambda b: b.frequency or 0)
    if not known:
        raise InputError("These budgets have no frequencies or no sources. Give those of a sweep.")
    ax, frequency = axes_or_new(ax), np.array([budget.frequency for budget in known])
    shares: dict[str, Real] = {}
    for i, budget in enumerate(known):
        for source, share in budget.shares().items():
            shares.setdefault(source, np.zeros(len(known)))[i] = 100 * share[part]
    ranked = sorted(shares, key=lambda source: -shares[source].mean())
    named = [source for source in ranked[: len(PALETTE) - 1] if shares[source].max() >= 0.5]
    layers = [(plain_text(source, 40), shares[source]) for source in named]
    if rest := [source for source in ranked if source not in named]:
        layers.append((f"{len(rest)} more", np.sum([shares[source] for source in rest], axis=0)))
    areas = ax.stackplot(frequency, [layer for _, layer in layers], colors=PALETTE, linewidth=0)
    ax.legend(
        areas[::-1],
        [name for name, _ in layers][::-1],
        fontsize=FONT_SIZE,
        frameon=False,
        loc="center left",
        bbox_to_anchor=(1, 0.5),
    )
    ax.set_ylabel("share (%)", fontsize=FONT_SIZE)
    ax.set_title(
        _titled(known[0].name, f"variance of {part_name(known[0].parts[part])}"),
        fontsize=FONT_SIZE + 1,
    )
    frequency_axis(ax, frequency)
    ax.margins(0)
    return ax


def _titled(device: str, text: str) -> str:
    return f"{plain_text(device, 18)}: {text}" if device else text
