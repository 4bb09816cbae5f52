"""Plots of a meter's error against its limit, and of a check standard's history."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING

import numpy as np

from bilinear.base.arrays import evenly_spread, quiet
from bilinear.base.units import hertz
from bilinear.lab.meter_between import load_span, map_error
from bilinear.lab.meter_check import MeterCheck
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
    draw_standards,
    frequency_axis,
    label_points,
    plain_text,
    prefixed,
    set_labels,
)
from bilinear.presentation.text.tables import part_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 4


def _impedance_axis(ax: Axes) -> None:
    from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(numticks=5))
    ax.xaxis.set_major_formatter(EngFormatter("Ω"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    set_labels(ax, x="|Z|")


@quiet
def error_against_limit(check: MeterCheck, frequency: float, ax: Axes | None = None) -> Axes:
    """Each load's error ± U, as a share of its limit, at one frequency."""
    ax = axes_or_new(ax)
    loads = [one for one in check.evaluation.rows if one.role == "load"]
    cells = [(one, at) for one in loads for at in np.flatnonzero(one.frequency == frequency)]
    sizes = [abs(one.z[at]) for one, at in cells]
    for part, (colour, marker, nudge) in enumerate([(BLUE, "o", 0.93), (ORANGE, "s", 1.07)]):
        error, expanded = (
            [100 * getattr(one, name)[at, part] / one.limit[at, part] for one, at in cells]
            for name in ("worst_error", "expanded")
        )
        x = np.multiply(sizes, nudge)
        label = ", ".join(dict.fromkeys(part_name(one.pair.parts[part]) for one, _ in cells))
        ax.errorbar(x, error, expanded, fmt=marker, color=colour, ms=3, lw=1, label=label)
    for limit in (-100, 100):
        ax.axhline(limit, color=RED, linewidth=0.9, linestyle="--")
    _impedance_axis(ax)
    ax.set_xlim(min(sizes, default=1) / 4, max(sizes, default=1) * 4)
    set_labels(ax, f"At the standards, {hertz(frequency)}", y="error ± U (% of limit)")
    draw_legend(ax, ncols=2, handletextpad=0, columnspacing=0.5)
    return ax


@quiet
def error_chart(check: MeterCheck, frequency: float, ax: Axes | None = None) -> Axes:
    """|error|/limit from the map, by |Z| and phase, with the loads marked."""
    evaluation, ax = check.evaluation, axes_or_new(ax)
    fit = evaluation.fit
    assert fit is not None
    at = np.flatnonzero(fit.frequency == frequency)
    low, high = (float(end[at[0]]) for end in load_span(fit))
    sizes, phases = np.geomspace(low, high, 41), np.linspace(-90, 90, 37)
    found = map_error(fit, evaluation.sheet, at, sizes[None], np.radians(phases))
    ratio = 100 * abs(found.error).max(axis=0).reshape(len(sizes), -1).T
    colours = ["#f2f7fb", "#d0e4f1", "#a3cbe4", "#72b1d6", "#f5c99f", "#e8944d", RED]
    levels = [0, 25, 50, 75, 100, 150, 200]
    filled = ax.contourf(sizes, phases, ratio, levels, colors=colours, extend="max")
    if np.nanmin(ratio, initial=np.inf) < 100 < np.nanmax(ratio, initial=0):
        ax.contour(sizes, phases, ratio, [100], colors="black", linewidths=0.8)
    ax.figure.colorbar(filled, ax=ax, pad=0.02).ax.tick_params(labelsize=FONT_SIZE)
    _impedance_axis(ax)
    ax.set(xlim=(low / 1.6, high * 1.6), ylim=(-100, 100), yticks=range(-90, 91, 45))
    loads = {
        one.name: z
        for one in evaluation.rows
        if one.role == "load"
        for z in one.z[one.frequency == frequency]
    }
    places = np.array([abs(z) + 1j * np.angle(z, deg=True) for z in loads.values()])
    draw_standards(ax, places.real, places.imag)
    label_points(ax, places, list(loads))
    set_labels(ax, f"Error in % of limit, {hertz(frequency)}", y="phase (°)")
    return ax


def control_chart(result: Verification, name: str, part: int, ax: Axes | None = None) -> Axes:
    """A check standard's corrected value less its known one, ± U: by date, or else by frequency."""
    ax, pair, frequency = axes_or_new(ax), PAIRS[result.corrected.pair], result.corrected.frequency
    own = np.array(result.corrected.names) == name
    difference, expanded = result.difference[:, part], result.expanded[:, part]
    scale, label = prefixed(
        abs(difference[own]) + expanded[own], f"Δ{part_name(pair.parts[part])}", pair.units[part]
    )
    x, lines = frequency, {"": own}
    if result.dates:
        x = np.array([datetime.date.fromisoformat(day) for day in result.dates], "datetime64[D]")
        # Those at which it fails come first.
        distinct = np.unique(frequency[own])
        failing = np.unique(frequency[own & ~result.agrees])
        chosen = [
            *failing[evenly_spread(len(failing), 2)],
            *distinct[evenly_spread(len(distinct), _MOST_LINES)],
        ]
        lines = {
            hertz(f): own & (frequency == f)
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
