"""Plots of a calibration. `at` is a frequency in hertz, and the nearest calibrated one is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bilinear.arrays import Complex, Real, quiet, squared
from bilinear.calibration import Calibration, fit_of
from bilinear.correcting import nearest_frequency
from bilinear.errors import InputError, suggest
from bilinear.fitting import Fit, Flag
from bilinear.impedance import TERMS, hertz, to_reflection, with_prefix
from bilinear.meter import ROUNDING_SD
from bilinear.report.style import (
    BLUE,
    FONT_SIZE,
    GREY,
    ORANGE,
    PALETTE,
    RED,
    axes_or_new,
    draw_band,
    frequency_axis,
    label_points,
    plain_text,
    prefixed,
    typeset,
)
from bilinear.uncertainty import coverage_factor, joint_factor

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 40


def plotted_position(calibration: Calibration, at: float | None) -> int:
    fit = fit_of(calibration)
    if at is None and len(fit.frequency) > 1:
        raise InputError("The calibration has several frequencies. Choose one with at=.")
    return 0 if at is None else nearest_frequency(fit, at)


def title_at(ax: Axes, text: str, fit: Fit, at: int) -> None:
    ax.set_title(f"{text}, {hertz(fit.frequency[at])}", fontsize=FONT_SIZE + 1)


def _chart(fit: Fit, at: int, ax: Axes) -> Complex:
    """Draw the Smith chart and the standards on it, and give their places."""
    line = np.tan(np.linspace(-1, 1, 361)[1:-1] * np.pi / 2)
    for value in (0.2, 0.5, 1, 2, 5):
        for z in (
            value + 1j * line * (1 + value),
            line[179:] + 1j * value,
            line[179:] - 1j * value,
        ):
            curve = to_reflection(z, 1.0)
            ax.plot(curve.real, curve.imag, color="#dddddd", linewidth=0.5, zorder=0)
    rim = np.exp(2j * np.pi * np.linspace(0, 1, 181))
    ax.plot([-1, 1], [0, 0], color="#dddddd", linewidth=0.5, zorder=0)
    ax.plot(rim.real, rim.imag, color=GREY, linewidth=0.8, zorder=0)
    problem = fit.problem
    present = problem.present[:, at]
    places: Complex = problem.known[present, at]
    reach = 1.42 * max(1, abs(places).max(initial=1))
    ax.set(
        xlim=(-reach, reach),
        ylim=(-reach, reach),
        aspect="equal",
        xticks=[],
        yticks=[],
        frame_on=False,
    )
    suspect = np.flatnonzero(present) == fit.outlier_index[at]
    ax.plot(places.real[~suspect], places.imag[~suspect], "o", color=BLUE, markersize=4)
    ax.plot(places.real[suspect], places.imag[suspect], "D", color=RED, markersize=5)
    return places


def labelled_names(fit: Fit, at: int) -> list[str]:
    names = [fit.names[s] for s in np.flatnonzero(fit.present[:, at])]
    return [n if len(names) <= _MOST_LABELS or n == fit.outliers[at] else "" for n in names]


def _mean_residuals(fit: Fit, at: int) -> Complex:
    problem = fit.problem
    residuals: Complex = (problem.mean[:, at] - fit.linearisation.predicted[:, at])[
        problem.present[:, at]
    ]
    return residuals


def smith_chart(calibration: Calibration, at: float | None = None, ax: Axes | None = None) -> Axes:
    """The standards on the Smith chart. An outlier is a diamond."""
    fit, ax, position = fit_of(calibration), axes_or_new(ax), plotted_position(calibration, at)
    label_points(ax, _chart(fit, position, ax), labelled_names(fit, position))
    title_at(ax, "Standards", fit, position)
    ax.set_xlabel(
        typeset(f"z₀ = {with_prefix(calibration.z0[position], 'ohm', 4)}"), fontsize=FONT_SIZE
    )
    return ax


@quiet
def residual_chart(
    calibration: Calibration, at: float | None = None, ax: Axes | None = None
) -> Axes:
    """Each standard's mean residual, as an arrow from its place on the chart."""
    fit, ax, position = fit_of(calibration), axes_or_new(ax), plotted_position(calibration, at)
    places, residuals = _chart(fit, position, ax), _mean_residuals(fit, position)
    longest = np.nan_to_num(abs(residuals).max(initial=0))
    if longest > ROUNDING_SD:
        ax.quiver(
            places.real, places.imag, residuals.real, residuals.imag,
            angles="xy", scale_units="xy", scale=longest / 0.4, color="black", width=0.006,
        )  # fmt: skip
    caption = f"longest arrow: {longest:.2g} in Γ" if longest > ROUNDING_SD else "no residuals"
    ax.set_xlabel(caption, fontsize=FONT_SIZE)
    title_at(ax, "Residuals by place", fit, position)
    return ax


@quiet
def residual_vectors(
    calibration: Calibration, at: float | None = None, ax: Axes | None = None
) -> Axes:
    """Residuals about the origin, with the circle that holds 95 % of a reading's errors.

    Except under `residual`, each reading has its own uncertainty, so these are standardized.
    """
    fit, ax, position = fit_of(calibration), axes_or_new(ax), plotted_position(calibration, at)
    points, radius = fit.residuals[position], joint_factor(np.inf, 0.95)
    if fit.noise.is_weighted:
        points = fit.standardized_residuals[position] @ [1, 1j]
        scale, label = 1.0, "{} residual / its sd"
    else:
        radius *= np.nan_to_num(fit.residual_sd[position])
        scale, label = prefixed([radius], "{} residual in Γ", "")
    columns = np.flatnonzero(np.isfinite(points))
    points, radius = points[columns] / scale, radius / scale
    names = [fit.standards.names[column] for column in columns]
    suspect = np.array([name == fit.outliers[position] for name in names], bool)
    for chosen, marker, colour in ((~suspect, "o", BLUE), (suspect, "D", RED)):
        spokes = np.outer(points[chosen][:200], [0, 1, np.nan]).ravel()
        ax.plot(spokes.real, spokes.imag, color=colour, linewidth=0.6)
        ax.plot(points.real[chosen], points.imag[chosen], marker, color=colour, markersize=3.5)
    circle = radius * np.exp(2j * np.pi * np.linspace(0, 1, 121))
    ax.plot(circle.real, circle.imag, "--", color=GREY, linewidth=0.9)
    reach = 1.3 * max(radius, abs(points).max(initial=0)) or 1
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_xlabel(label.format("Re"), fontsize=FONT_SIZE)
    ax.set_ylabel(label.format("Im"), fontsize=FONT_SIZE)
    farthest = {names[i]: i for i in np.argsort(abs(points))}
    chosen = np.array(list(farthest.values())[::-1][:_MOST_LABELS], int)
    label_points(ax, points[chosen], [names[i] for i in chosen])
    title_at(ax, "Residuals and 95 % circle", fit, position)
    return ax


@quiet
def term_sweep(calibration: Calibration, term: str, ax: Axes | None = None) -> Axes:
    """ "alpha", "beta", "gamma" or "residual_sd" over frequency, with its 95 % band."""
    choices = (*TERMS, "residual_sd")
    if term not in choices:
        raise InputError(f"'{term}' is not a term. {suggest(term, choices)}")
    fit, ax = fit_of(calibration), axes_or_new(ax)
    order = fit.order
    frequency, marker = fit.frequency[order], "o" if len(order) <= 30 else ""
    curves: list[tuple[str, Real, Real, Real]]
    if term == "residual_sd":
        from scipy.special import chdtri

        s, dof = fit.residual_sd[order], fit.dof[order]
        scale, label = prefixed(s, "residual sd", "")
        low, high = (s * np.sqrt(dof / chdtri(dof, p)) for p in (0.025, 0.975))
        curves = [("", s, low, high)]
        failed = fit.bits[order] & (Flag.outlier | Flag.inconsistent) > 0
        if failed.any():
            ax.plot(
                frequency[failed],
                s[failed] / scale,
                "x",
                color=RED,
                markersize=4,
                label="flagged",
                zorder=3,
            )
    else:
        values, first = getattr(fit, term)[order], 2 * TERMS.index(term)
        scale, label = prefixed(abs(values), typeset(term), "")
        k = coverage_factor(np.where(np.isnan(fit.scatter), np.inf, fit.dof))[order]
        curves = []
        if abs(np.diff(np.angle(values[np.isfinite(values)]))).sum() > 4 * np.pi:
            # Behind a cable the parts swing too fast to read, but the size does not.
            size = typeset(f"|{term}|")
            ax.plot(frequency, abs(values) / scale, "k", linewidth=0.9, label=size, zorder=3)
        for i, (name, part) in enumerate((("Re", values.real), ("Im", values.imag)), first):
            half = k * np.sqrt(fit.covariance[order, i, i])
            curves.append((name, part, part - half, part + half))
    for (name, middle, low, high), colour, dashes in zip(
        curves, (BLUE, ORANGE), ("-", "--"), strict=False
    ):
        draw_band(ax, frequency, low / scale, high / scale, colour)
        ax.plot(
            frequency,
            middle / scale,
            dashes + marker,
            color=colour,
            linewidth=0.9,
            markersize=3,
            label=name,
        )
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            fontsize=FONT_SIZE,
            ncols=3,
            frameon=False,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderpad=0,
            borderaxespad=0.2,
        )
    ax.set_ylabel(label, fontsize=FONT_SIZE + 2)
    frequency_axis(ax, frequency)
    return ax


@quiet
def noise_law(calibration: Calibration, ax: Axes | None = None) -> Axes:
    """The noise of one reading of each standard in Γ: the law as lines, the evidence as dots."""
    fit, ax = fit_of(calibration), axes_or_new(ax)
    if fit.measured is None:
        raise InputError("This calibration has no measured noise law. Fit with noise='auto'.")
    order = fit.order
    frequency, marker = fit.frequency[order], "_" if len(order) == 1 else ""
    sd = np.sqrt(squared(fit.law_errors()[0]).sum(axis=0) / 2)
    sd = np.where(fit.present, sd, np.nan)[:, order]
    evidence = fit.noise_evidence(sd)
    starts = np.unique(np.linspace(0, len(order), 13)[:-1].astype(int))
    for s, (name, colour) in enumerate(zip(fit.names, PALETTE, strict=False)):
        ax.plot(
            frequency, sd[s], color=colour, marker=marker, linewidth=1, label=plain_text(name, 16)
        )
        dof, total, logs = (
            np.add.reduceat(evidence.dof[s] * values, starts)
            for values in (1, evidence.variance[s], np.log(frequency))
        )
        ax.plot(np.exp(logs / dof), np.sqrt(total / dof), "o", color=colour, markersize=2.5)
    ax.set_yscale("log")
    ax.set_ylabel("noise in Γ", fontsize=FONT_SIZE)
    ax.legend(fontsize=FONT_SIZE, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    frequency_axis(ax, frequency)
    return ax
