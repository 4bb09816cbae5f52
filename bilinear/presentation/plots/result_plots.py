"""Plots of corrected devices, their budgets, and comparisons between laboratories."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bilinear.api.calibration import Calibration, ReadingsLike
from bilinear.api.inputs import as_readings
from bilinear.base.arrays import Integers, Real, parts, quiet
from bilinear.base.errors import InputError
from bilinear.correction.correction import Correction
from bilinear.gum.budget import Budget
from bilinear.gum.covariance import Covariance
from bilinear.gum.rounding import last_place, to_place_of
from bilinear.lab.comparison import Comparison
from bilinear.measurements.pairs import PAIRS, PairName, pair_named
from bilinear.measurements.readings import devices_of
from bilinear.presentation.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    RED,
    axes_or_new,
    draw_band,
    draw_curve,
    frequency_axis,
    legend_below,
    legend_beside,
    part_index,
    plain_text,
    prefixed,
    set_labels,
    value_axis,
)
from bilinear.presentation.text.lab_text import comparison_title
from bilinear.presentation.text.quantities import typeset
from bilinear.presentation.text.results_text import budget_title, percent
from bilinear.presentation.text.tables import part_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 10
_SCALE_WITH_SIZE = ("r", "x", "z", "rs", "g", "b", "y")
"""The parts whose uncertainty grows with |Z| or |Y|."""
_FLAT = 30
"""A part that changes by less than so many U over its sweep is drawn as a deviation from its
median."""


@quiet
def corrected_sweeps(
    result: Correction,
    expanded: Real,
    devices: Mapping[str, Integers],
    failing: Collection[str],
    part: int,
    ax: Axes,
) -> Axes:
    """Plot one part of some devices' results against frequency, with a legend.

    `devices` has the rows of each by its name, and `expanded` (N, 2) the results' U. A few devices
    each have a colour and a band of ± U. A lot is drawn in grey, with the `failing` ones in red.
    """
    from matplotlib.collections import LineCollection

    ax, pair, frequency = axes_or_new(ax), PAIRS[result.pair], result.frequency
    values, half = result.values[:, part], expanded[:, part]
    curves = {name: rows[np.argsort(frequency[rows])] for name, rows in devices.items()}
    shown = np.concatenate(list(curves.values()))
    scale = value_axis(
        ax, values[shown], half[shown], part_name(pair.parts[part]), pair.units[part]
    )
    values, half = values / scale, half / scale
    if len(curves) < len(PALETTE):
        for (name, rows), colour in zip(curves.items(), PALETTE, strict=False):
            draw_band(ax, frequency[rows], (values - half)[rows], (values + half)[rows], colour)
            # A leading space keeps matplotlib from hiding a name that starts with an underscore.
            label = f" {plain_text(name, 16) or 'result'}"
            draw_curve(ax, frequency[rows], values[rows], colour, label=label)
        if np.isfinite(half[shown]).any():
            ax.fill_between([], [], color=GREY, alpha=0.25, linewidth=0, label="± U")
    else:
        failed = set(failing) & set(curves)
        groups = (set(curves) - failed, GREY, "{:,} devices"), (failed, RED, "{:,} failing")
        for names, colour, label in (group for group in groups if group[0]):
            lines = [
                np.column_stack([frequency[r], values[r]]) for n, r in curves.items() if n in names
            ]
            style: dict[str, Any] = {"colors": colour, "linewidths": 0.5, "rasterized": True}
            ax.add_collection(LineCollection(lines, label=label.format(len(names)), **style))
        ax.autoscale_view()
    if len(curves) == 1:
        _zoom_past_poles(ax, np.concatenate([(values + sign * half)[shown] for sign in (-1, 1)]))
    if np.isfinite(frequency[shown]).any():
        frequency_axis(ax, frequency[shown])
    legend_below(ax)
    return ax


def _zoom_past_poles(ax: Axes, values: Real) -> None:
    """Limit a linear y axis to the bulk of the values, where a pole would flatten the rest."""
    if ax.get_yscale() == "linear" and (values := values[np.isfinite(values)]).size:
        low, high = np.quantile(values, [0.03, 0.97])
        if high > low and np.ptp(values) > 4 * (high - low):
            ax.set_ylim(low - (high - low) / 2, high + (high - low) / 2)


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
        """Correct the readings. Without a pair, a part's name picks the first pair that has it."""
        self.readings = as_readings(readings, calibration.standards)
        holders = [name for name, one in PAIRS.items() if str(part).lower() in one.parts]
        self.pair = pair_named(pair or next(iter(holders), "r-x"))
        self.part = part_index(part, self.pair.parts)
        self.name, self.unit = part_name(self.pair.parts[self.part]), self.pair.units[self.part]
        self.result = calibration.correct(
            self.readings, pair=self.pair.name, interpolate=interpolate
        )
        self.label = "measured" if calibration.fit.is_uncalibrated else "corrected"
        devices, frequency = devices_of(self.readings), self.readings.frequency
        each = [[*rows[np.argsort(frequency[rows])], -1] for rows in devices.values()]
        self._order = np.concatenate(each)[:-1]
        self.title = next(iter(devices)) if len(devices) == 1 else f"{len(devices)} sweeps"
        self.frequency, self.values = self.along(frequency), self.along(self.result.values)

    def along(self, values: Real) -> Real:
        """Return values (N,), or the part of (N, 2), in the order of the curves and with NaN
        between."""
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
    """Plot one quantity of a device against frequency, as read and as corrected, with a band of ±
    U.

    Parameters
    ----------
    calibration : Calibration
    readings : path, Readings or DataFrame
    part : int or str, default 0
        The quantity, by its name such as "cp" or by its position in the pair.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    pair : str, optional
        By default, the first pair that has the part.
    interpolate, coverage, k
        As for `Calibration.budget`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = bl.plots.device_sweep(bl.uncalibrated("0.1%"), "example/dut.csv", "cp")
    """
    curves, ax = _Curves(calibration, readings, part, pair, interpolate), axes_or_new(ax)
    frequency, middle = curves.frequency, curves.values
    raw = curves.along(curves.pair.values(curves.readings.z, curves.readings.frequency))
    half = curves.along(curves.result.expanded(coverage, k))
    scale = value_axis(ax, middle, half, curves.name, curves.unit)
    if not calibration.fit.is_uncalibrated:
        draw_curve(ax, frequency, raw / scale, ORANGE, "--", "raw", width=0.8)
    draw_curve(ax, frequency, middle / scale, BLUE, label=curves.label, width=1)
    if np.isfinite(half).any():
        draw_band(ax, frequency, (middle - half) / scale, (middle + half) / scale, label="± U")
    _zoom_past_poles(ax, np.concatenate([raw, middle - half, middle + half, middle]) / scale)
    set_labels(ax, plain_text(curves.title))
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
    """Plot one quantity of a device less its median, on a scale where the band of ± U shows.

    For a quantity that changes too much for that, only the band is drawn, about zero. Where U
    itself changes by decades, R and X are given relative to |Z|, and G and B relative to |Y|.

    Parameters
    ----------
    calibration : Calibration
    readings : path, Readings or DataFrame
    part : int or str, default 0
        The quantity, by its name such as "cp" or by its position in the pair.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    pair : str, optional
        By default, the first pair that has the part.
    interpolate, coverage, k
        As for `Calibration.budget`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = bl.plots.device_deviation(bl.uncalibrated("0.1%"), "example/dut.csv", "cp")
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


@quiet
def device_ellipse(
    budget: Budget, ax: Axes | None = None, *, raw: tuple[float, float] | None = None
) -> Axes:
    """Plot a result's coverage ellipse about its value.

    Parameters
    ----------
    budget : Budget
        Of a result with two parts.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    raw : tuple of float, optional
        The uncorrected reading, in the same pair, to mark beside it.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> cal = bl.load("demo-calibration.json")
    >>> ax = bl.plots.device_ellipse(cal.budget(50, 1e6)[0])
    """
    if (ellipse := budget.ellipse) is None:
        raise InputError(
            "This budget has no coverage ellipse. It needs two parts and their covariance."
        )
    ax, angle = axes_or_new(ax), np.linspace(0, 2 * np.pi, 121)
    first, second = Covariance.from_matrix(budget.covariance).components
    outline = ellipse.k * (first * np.cos(angle) + second * np.sin(angle))
    names = [f"{part_name(part)} − result" for part in budget.parts]
    scales, labels = zip(*map(prefixed, ellipse.k * budget.u, names, budget.units), strict=True)
    x, y = (parts(outline) / scales).T
    ax.fill(x, y, facecolor=BLUE + "40", edgecolor=BLUE, label=percent(ellipse.coverage))
    ax.plot(0, 0, "+", color=BLUE, label="result")
    if raw is not None:
        offset = np.array(raw) - budget.value
        if (abs(offset) < 10 * ellipse.k * budget.u).all():
            ax.plot(*offset / scales, "s", color=ORANGE, markersize=4, label="raw")
        else:
            ax.plot([], [], "s", color=ORANGE, markersize=4, label="raw: off scale")
    if budget.units[0] == budget.units[1] and scales[0] == scales[1]:
        ax.set_aspect("equal", adjustable="datalim")
    set_labels(ax, plain_text(budget_title(budget)), x=labels[0], y=labels[1])
    legend_below(ax)
    return ax


def budget_bars(budget: Budget, ax: Axes | None = None) -> Axes:
    """Plot each source's share of the variance of each part, with the largest first.

    Parameters
    ----------
    budget : Budget
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> cal = bl.load("demo-calibration.json")
    >>> ax = bl.plots.budget_bars(cal.budget(50, 1e6)[0])
    """
    ax = axes_or_new(ax)
    rows = sorted(budget.rows, key=lambda row: -abs(row.share).max())
    bars = [(plain_text(row.label, 28), row.share) for row in rows[:_MOST_BARS]]
    if rest := rows[_MOST_BARS:]:
        bars.append((f"{len(rest)} more", np.sum([row.share for row in rest], axis=0)))
    height = 0.8 / len(budget.parts)
    for i, part in enumerate(budget.parts):
        places = np.arange(len(bars)) - 0.4 + (i + 0.5) * height
        shares = [100 * share[i] for _, share in bars]
        style: dict[str, Any] = {"color": PALETTE[i], "hatch": ("", "///")[i], "linewidth": 0}
        ax.barh(
            places, shares, height, edgecolor="white", label=plain_text(part_name(part)), **style
        )
    ax.set_yticks(range(len(bars)), [label for label, _ in bars])
    ax.set_ylim(max(len(bars), 3) - 0.5, -0.5)
    set_labels(ax, plain_text(budget_title(budget)), x="share of the variance (%)")
    legend_below(ax)
    return ax


def equivalence(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Plot each laboratory's degree of equivalence with its U. One with |En| > 1 is a diamond.

    Parameters
    ----------
    comparison : Comparison
        One of those that `intercompare` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = bl.plots.equivalence(bl.intercompare("example/labs.csv")[0])
    """
    result, ax = comparison, axes_or_new(ax)
    scale, label = prefixed(abs(result.difference) + result.expanded_difference, "D", result.unit)
    places, failed = np.arange(len(result.labs)), abs(result.en) > 1
    band = result.expanded_reference / scale
    ax.axhspan(-band, band, color=GREY, alpha=0.2, linewidth=0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    for chosen, marker, colour in ((~failed, "o", BLUE), (failed, "D", RED)):
        if chosen.any():
            ax.errorbar(
                places[chosen], result.difference[chosen] / scale,
                result.expanded_difference[chosen] / scale,
                fmt=marker, color=colour, markersize=4, capsize=3, linewidth=1,
            )  # fmt: skip
    labs = [plain_text(lab, 20) for lab in result.labs]
    ax.set_xticks(places, labs, rotation=45, ha="right", rotation_mode="anchor")
    set_labels(
        ax,
        plain_text(comparison_title(result), 60) + "; bars: U(D), band: U of the reference",
        y=label,
    )
    return ax


def budget_shares(budgets: Sequence[Budget], part: int | str = 0, ax: Axes | None = None) -> Axes:
    """Plot each source's share of the variance of one part, against frequency.

    Parameters
    ----------
    budgets : sequence of Budget
        Those of a sweep.
    part : int or str, default 0
        The quantity, by its name or its position in the pair.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> cal = bl.load("demo-calibration.json")
    >>> ax = bl.plots.budget_shares(cal.budget(50, [1e6, 1e7]), "r")
    """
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
