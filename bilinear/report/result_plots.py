"""Plots of single results, their budgets, and comparisons."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bilinear.arrays import parts, quiet
from bilinear.errors import InputError
from bilinear.lab import Comparison
from bilinear.report.lab_text import comparison_title
from bilinear.report.style import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    RED,
    axes_or_new,
    legend_below,
    part_name,
    plain_text,
    prefixed,
    set_labels,
)
from bilinear.summaries import budget_title, percent
from bilinear.uncertainty import Budget, Covariance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 10


@quiet
def device_ellipse(
    budget: Budget, ax: Axes | None = None, *, raw: tuple[float, float] | None = None
) -> Axes:
    """The coverage ellipse about the value, and the `raw` reading in the same pair."""
    if (ellipse := budget.ellipse) is None:
        raise InputError(
            "This budget has no coverage ellipse. It needs two parts and their covariance."
        )
    ax, angle = axes_or_new(ax), np.linspace(0, 2 * np.pi, 121)
    first, second = Covariance.from_matrix(budget.covariance).errors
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
    """Each source's share of the variance of each part, largest first."""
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
    """Each degree of equivalence with its expanded uncertainty. |En| > 1 is a diamond."""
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
