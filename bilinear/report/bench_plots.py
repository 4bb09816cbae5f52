"""Plots of a calibration in the bench's own terms: ohms, phase and frequency."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bilinear.arrays import Real, evenly_spread, quiet
from bilinear.calibration import Calibration, fit_of
from bilinear.correcting import charted_sizes, relative_uncertainty
from bilinear.errors import InputError
from bilinear.impedance import with_prefix
from bilinear.report.fit_plots import labelled_names, plotted_at, title_at
from bilinear.report.style import (
    BLUE,
    FONT_SIZE,
    axes_or_new,
    draw_band,
    draw_standards,
    frequency_axis,
    label_points,
    ppm_or_percent,
    prefixed,
    set_labels,
    typeset,
)
from bilinear.summaries import fixture_figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_COLUMNS = 60


def fixture_sweep(calibration: Calibration, key: str, ax: Axes | None = None) -> Axes:
    """One element of the fixture over frequency, with a band of two standard uncertainties."""
    fit, ax = fit_of(calibration), axes_or_new(ax)
    order = fit.order
    element, frequency = fixture_figures(fit)[key], fit.frequency[order]
    values, half = element.values[order], 2 * element.u[order]
    scale, label = prefixed(values, element.label, element.unit)
    draw_band(ax, frequency, (values - half) / scale, (values + half) / scale)
    ax.plot(frequency, values / scale, color=BLUE, linewidth=0.9)
    ax.ticklabel_format(axis="y", useOffset=False)
    set_labels(ax, y=label)
    frequency_axis(ax, frequency)
    return ax


@quiet
def standards_map(
    calibration: Calibration, at: float | None = None, ax: Axes | None = None
) -> Axes:
    """The standards by |Z| and phase. An ideal short or open is a triangle at the edge."""
    fit, position, ax = plotted_at(calibration, at, ax)
    values = fit.values[fit.present[:, position], position]
    decades = np.log10(abs(values))
    inner = np.append(decades[np.isfinite(decades)], np.log10(fit.z0[position]))
    low, high = np.floor(inner.min()) - 1, np.ceil(inner.max()) + 1
    places = decades.clip(low, high) + 1j * np.angle(values, deg=True)
    for marker, chosen in ("o", np.isfinite(decades)), ("<", decades < low), (">", decades > high):
        ax.plot(places.real[chosen], places.imag[chosen], marker, color=BLUE, markersize=4)
    reach = max(90, abs(places.imag).max()) + 35
    ticks = np.arange(low + 1, high, max((high - low) // 4, 1))
    ax.set(xlim=(low - 0.6, high + 0.6), ylim=(-reach, reach), yticks=range(-90, 91, 45))
    ax.set_xticks(ticks, [typeset(with_prefix(10**tick, "ohm")) for tick in ticks])
    set_labels(ax, x="|Z|", y="phase (°)")
    label_points(ax, places, labelled_names(fit, position))
    set_labels(ax, title_at("Standards", fit, position))
    return ax


def uncertainty_map(
    calibration: Calibration, at: float | None = None, ax: Axes | None = None
) -> Axes:
    """The relative standard uncertainty to expect over |Z| and phase. Dots are the standards."""
    from matplotlib.ticker import EngFormatter

    fit, position, ax = plotted_at(calibration, at, ax)
    size, phase, relative = relative_uncertainty(fit, position)
    ax.set(xscale="log", xlim=(size[0], size[-1]), ylim=(-97, 97), yticks=range(-90, 91, 45))
    ax.xaxis.set_major_formatter(EngFormatter("Ω"))
    set_labels(
        ax,
        title_at("Relative standard uncertainty to expect", fit, position),
        x="|Z|",
        y="phase (°)",
    )
    if _contours(ax, size, phase, relative):
        values = fit.values[fit.present[:, position], position]
        inside, angle = np.clip(abs(values), size[0], size[-1]), np.angle(values, deg=True)
        draw_standards(ax, inside, angle.clip(-90, 90), clip_on=False)
    return ax


@quiet
def accuracy_chart(calibration: Calibration, ax: Axes | None = None) -> Axes:
    """The relative standard uncertainty to expect over frequency and |Z|, at the worst phase."""
    from matplotlib.ticker import EngFormatter

    fit, ax = fit_of(calibration), axes_or_new(ax)
    order = fit.order
    if len(order) < 2:
        raise InputError("An accuracy chart needs a sweep. Use uncertainty_map for one frequency.")
    columns = order[evenly_spread(len(order), _MOST_COLUMNS)]
    size = charted_sizes(fit, 49)
    worst = [relative_uncertainty(fit, at, size)[2].max(axis=0) for at in columns]
    frequency_axis(ax, fit.frequency)
    ax.set(yscale="log", ylim=(size[0], size[-1]))
    ax.yaxis.set_major_formatter(EngFormatter("Ω"))
    set_labels(ax, "Relative standard uncertainty to expect", y="|Z|")
    if _contours(ax, fit.frequency[columns], size, np.transpose(worst)):
        sizes = abs(fit.values[:, order].T)
        sizes = np.where(sizes > 0, sizes, np.nan)
        ax.plot(fit.frequency[order], sizes, "k:", linewidth=0.7, scaley=False)
    return ax


def _contours(ax: Axes, x: Real, y: Real, relative: Real) -> bool:
    """Fill in steps of 1, 2 and 5, with a colour bar. False if nothing is known."""
    from matplotlib.colors import BoundaryNorm

    least = np.where(relative > 0, relative, np.inf).min()
    if np.isinf(least):
        ax.text(0.5, 0.5, "unknown", transform=ax.transAxes, ha="center")
        return False
    decade = int(np.floor(np.log10(least)))
    levels = np.array([m * 10.0**e for e in range(decade, decade + 4) for m in (1, 2, 5)])
    levels = levels[max(int(np.searchsorted(levels, least)) - 1, 0) :][:9]
    norm = BoundaryNorm(levels, 256, extend="max")
    filled = ax.contourf(x, y, relative, levels, cmap="cividis_r", norm=norm, extend="max")
    bar = ax.figure.colorbar(filled, ax=ax, pad=0.02)
    bar.set_ticks(levels.tolist(), labels=[ppm_or_percent(level) for level in levels])
    bar.ax.tick_params(labelsize=FONT_SIZE)
    return True
