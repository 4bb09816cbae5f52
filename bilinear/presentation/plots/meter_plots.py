"""Plots of a meter's error against its limit, and of a check standard's history."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING

import numpy as np

from bilinear.base.arrays import evenly_spread, quiet
from bilinear.gum.conformity import overall
from bilinear.lab.meter_between import fitted_error, neighbouring_loads
from bilinear.lab.meter_check import SettingCheck
from bilinear.lab.meter_rows import StandardRows
from bilinear.lab.verification import Verification
from bilinear.measurements.pairs import PAIRS
from bilinear.presentation.plots.style import (
    BLUE,
    FONT_SIZE,
    ORANGE,
    PALETTE,
    RED,
    axes_or_new,
    draw_legend,
    frequency_axis,
    label_points,
    legend_below,
    plain_text,
    prefixed,
    set_labels,
)
from bilinear.presentation.text.quantities import FrequencyFormat
from bilinear.presentation.text.tables import part_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 4
"""The most frequencies in a control chart."""
_MARKERS = {"pass": ("o", BLUE), "undecided": ("s", ORANGE), "fail": ("X", RED)}
"""The shapes differ too, so that a verdict shows in black and white."""
_MOST_ERROR_BARS = 2000
"""Beyond this, the points of a plot are drawn as an image, to keep the page light."""
_LEVELS = (0, 25, 50, 75, 100, 150, 200)
_LEVEL_COLOURS = ("#f2f7fb", "#d0e4f1", "#a3cbe4", "#72b1d6", "#f5c99f", "#e8944d", RED)
"""Blue within the limit, and orange to red beyond it."""


def _impedance_axis(ax: Axes) -> None:
    """Label the x axis in ohms, on a logarithmic scale."""
    from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(numticks=5))
    ax.xaxis.set_major_formatter(EngFormatter("Ω"))
    ax.xaxis.set_minor_formatter(NullFormatter())


@quiet
def error_against_limit(rows: StandardRows, ax: Axes) -> Axes:
    """Plot each load's error ± U as a share of its limit, against |Z|, marked by its verdict."""
    ax, rows = axes_or_new(ax), rows[(rows.role == "load") & (rows.verdict != "")]
    for verdict, (marker, colour) in _MARKERS.items():
        if len(own := rows[rows.verdict == verdict]):
            error, expanded = (100 * x / own.limit for x in (own.worst_error, own.expanded))
            ax.errorbar(
                abs(own.z), error, expanded, fmt=marker, color=colour, linewidth=0.8,
                markersize=3 if verdict == "pass" else 5, label=verdict,
                rasterized=len(own) > _MOST_ERROR_BARS,
            )  # fmt: skip
    for limit in (-100, 100):
        ax.axhline(limit, color="black", linewidth=0.8, linestyle="--")
    _impedance_axis(ax)
    ax.set_xlim(abs(rows.z).min() / 4, abs(rows.z).max() * 4)
    set_labels(ax, "At the standards, by |Z|", y="error ± U (% of limit)")
    legend_below(ax)
    return ax


@quiet
def error_chart(check: SettingCheck, frequency: float, ax: Axes) -> Axes:
    """Plot the fitted |error|/limit by |Z| and phase, with each load marked by its own verdict.

    The fit smooths over an error on one range, so the marks show what the colours cannot.
    """
    fit, ax = check.fit, axes_or_new(ax)
    assert fit is not None
    at = np.flatnonzero(fit.frequency == frequency)
    low, high = fit.load_extent[0][:, at[0]]
    sizes, phases = np.geomspace(low, high, 41), np.linspace(-90, 90, 37)
    found = fitted_error(fit, check.sheet, at, sizes[None], np.radians(phases))
    ratio = 100 * abs(found.error).max(axis=0).reshape(len(sizes), -1).T
    filled = ax.contourf(sizes, phases, ratio, _LEVELS, colors=_LEVEL_COLOURS, extend="max")
    if np.nanmin(ratio, initial=np.inf) < 100 < np.nanmax(ratio, initial=0):
        ax.contour(sizes, phases, ratio, [100], colors="black", linewidths=0.8)
    below, above, is_gap = neighbouring_loads(fit)
    is_gap &= fit.frequency == frequency
    for i, gap in enumerate(zip(below[is_gap], above[is_gap], strict=True)):
        label = "" if i else "not assessed"
        ax.axvspan(*gap, facecolor="white", edgecolor="#bbbbbb", hatch="///", lw=0, label=label)
    ax.figure.colorbar(filled, ax=ax, pad=0.02).ax.tick_params(labelsize=FONT_SIZE)
    _impedance_axis(ax)
    ax.set(xlim=(low / 1.6, high * 1.6), ylim=(-105, 105), yticks=range(-90, 91, 45))

    rows = check.rows[(check.rows.role == "load") & (check.rows.frequency == frequency)]
    rows = rows[rows.verdict != ""]
    loads = dict(zip(rows.standard, abs(rows.z) + 1j * np.angle(rows.z, deg=True), strict=True))
    verdicts = np.array([overall(rows.verdict[rows.standard == name]) for name in loads], object)
    places = np.array(list(loads.values()), complex)
    for verdict, (marker, colour) in _MARKERS.items():
        if (own := places[verdicts == verdict]).size:
            size = 5 if verdict == "pass" else 10
            ax.plot(own.real, own.imag, marker, color=colour, mec="white", ms=size, label=verdict)
    label_points(ax, places, list(loads))
    title = f"Fitted error in % of limit, {FrequencyFormat()(frequency)}"
    set_labels(ax, title, y="θ (°)")
    legend_below(ax)
    return ax


def control_chart(result: Verification, name: str, part: int, ax: Axes | None = None) -> Axes:
    """Plot a check standard's result less its known value, with ± U, by date or frequency."""
    ax, pair, frequency = axes_or_new(ax), PAIRS[result.corrected.pair], result.corrected.frequency
    own = np.array(result.corrected.names) == name
    difference, expanded = result.difference[:, part], result.expanded[:, part]
    scale, label = prefixed(
        abs(difference[own]) + expanded[own], f"Δ{part_name(pair.parts[part])}", pair.units[part]
    )
    x, lines = frequency, {"": own}
    if result.dates:
        x = np.array([datetime.date.fromisoformat(day) for day in result.dates], "datetime64[D]")
        # The frequencies at which it fails come first.
        distinct = np.unique(frequency[own])
        failing = np.unique(frequency[own & ~result.agrees])
        chosen = [
            *failing[evenly_spread(len(failing), 2)],
            *distinct[evenly_spread(len(distinct), _MOST_LINES)],
        ]
        lines = {
            FrequencyFormat.telling_apart(distinct)(f): own & (frequency == f)
            for f in sorted(list(dict.fromkeys(chosen))[:_MOST_LINES])
        }
        ax.tick_params(axis="x", labelrotation=30)
    else:
        frequency_axis(ax, frequency[own])
    for (title, rows), colour in zip(lines.items(), PALETTE, strict=False):
        order = np.flatnonzero(rows)[np.argsort(x[rows])]
        ax.plot(
            x[order], difference[order] / scale, "o-", color=colour, ms=2.5, lw=0.8, label=title
        )
        for sign in (-1, 1):
            ax.plot(x[order], sign * expanded[order] / scale, "--", color=colour, linewidth=0.6)
        failed = order[~result.agrees[order]]
        ax.plot(x[failed], difference[failed] / scale, "x", color=RED, markersize=6)
    set_labels(ax, f"{plain_text(name, 24)}: corrected less known; dashed, ± U", y=label)
    if result.dates:
        draw_legend(ax)
    return ax
