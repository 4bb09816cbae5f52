"""Plots of a calibration: its standards, its residuals, its error terms and its uncertainty."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bilinear.api.calibration import Calibration
from bilinear.base.arrays import Complex, Real, evenly_spread, quiet, squared
from bilinear.base.errors import InputError, suggest
from bilinear.base.units import with_prefix
from bilinear.core.least_squares import ROUNDING_SD
from bilinear.core.transform import TERMS, to_reflection
from bilinear.correction.interpolation import nearest_frequency
from bilinear.correction.scope import charted_sizes, relative_uncertainty
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import FAILED_TEST
from bilinear.fitting.weighting import noise_components
from bilinear.gum.coverage import coverage_factor, joint_factor
from bilinear.noise.of_standards import noise_evidence
from bilinear.presentation.plots.style import (
    BLUE,
    FONT_SIZE,
    GREY,
    ORANGE,
    PALETTE,
    RED,
    axes_or_new,
    draw_band,
    draw_curve,
    draw_legend,
    draw_standards,
    frequency_axis,
    label_points,
    legend_beside,
    plain_text,
    prefixed,
    set_labels,
)
from bilinear.presentation.text.fixture_text import fixture_figures
from bilinear.presentation.text.quantities import FrequencyFormat, ppm_or_percent, typeset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 40
"""With more standards than this, only an outlier is named."""
_MOST_COLUMNS = 60
"""The most frequencies at which the accuracy chart is evaluated."""


def _plotted_at(
    calibration: Calibration, at: float | None, ax: Axes | None
) -> tuple[Fit, int, Axes]:
    """Return the fit, the position of the frequency nearest to `at`, and the axes."""
    fit = calibration.fit
    if at is None and len(fit.frequency) > 1:
        raise InputError("The calibration has several frequencies. Choose one with at=.")
    return fit, 0 if at is None else nearest_frequency(fit, at), axes_or_new(ax)


def _title_at(text: str, fit: Fit, at: int) -> str:
    return f"{text}, {FrequencyFormat.telling_apart(fit.frequency)(fit.frequency[at])}"


def _chart(fit: Fit, at: int, ax: Axes) -> Complex:
    """Draw the Smith chart with the standards on it, and return their reflection coefficients."""
    line = np.tan(np.linspace(-1, 1, 361)[1:-1] * np.pi / 2)
    for value in (0.2, 0.5, 1, 2, 5):
        arc = line[179:] + 1j * value
        for z in (value + 1j * line * (1 + value), arc, arc.conj()):
            curve = to_reflection(z, 1.0)
            ax.plot(curve.real, curve.imag, color="#dddddd", linewidth=0.5, zorder=0)
    rim = np.exp(2j * np.pi * np.linspace(0, 1, 181))
    ax.plot([-1, 1], [0, 0], color="#dddddd", linewidth=0.5, zorder=0)
    ax.plot(rim.real, rim.imag, color=GREY, linewidth=0.8, zorder=0)
    present = fit.present[:, at]
    places: Complex = fit.problem.known[present, at]
    reach = 1.42 * max(1, abs(places).max(initial=1))
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set(xticks=[], yticks=[], frame_on=False)
    suspect = np.flatnonzero(present) == fit.diagnostics.outlier_index[at]
    ax.plot(places.real[~suspect], places.imag[~suspect], "o", color=BLUE, markersize=4)
    ax.plot(places.real[suspect], places.imag[suspect], "D", color=RED, markersize=5)
    return places


def _labelled_names(fit: Fit, at: int) -> list[str]:
    """Return the label of each standard at a frequency, which is empty if it is to have none."""
    names = [fit.names[s] for s in np.flatnonzero(fit.present[:, at])]
    return [n if len(names) <= _MOST_LABELS or n == fit.outliers[at] else "" for n in names]


def smith_chart(calibration: Calibration, at: float | None = None, ax: Axes | None = None) -> Axes:
    """Plot the standards on the Smith chart. An outlier is a diamond.

    Parameters
    ----------
    calibration : Calibration
    at : float, optional
        A frequency in hertz; the nearest calibrated one is shown. A sweep needs it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = bl.plots.smith_chart(bl.load("demo-calibration.json"), at=1e6)
    """
    fit, position, ax = _plotted_at(calibration, at, ax)
    label_points(ax, _chart(fit, position, ax), _labelled_names(fit, position))
    set_labels(
        ax,
        _title_at("Standards", fit, position),
        x=typeset(f"z₀ = {with_prefix(calibration.z0[position], 'ohm', 4)}"),
    )
    return ax


@quiet
def residual_chart(
    calibration: Calibration, at: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot each standard's mean residual, as an arrow from its place on the Smith chart.

    Parameters
    ----------
    calibration : Calibration
    at : float, optional
        A frequency in hertz; the nearest calibrated one is shown. A sweep needs it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = bl.plots.residual_chart(bl.load("demo-calibration.json"), at=1e6)
    """
    fit, position, ax = _plotted_at(calibration, at, ax)
    places, present = _chart(fit, position, ax), fit.present[:, position]
    residuals = fit.problem.mean[present, position] - fit.linearisation.predicted[present, position]
    longest = np.nan_to_num(abs(residuals).max(initial=0))
    if longest > ROUNDING_SD:
        ax.quiver(
            places.real, places.imag, residuals.real, residuals.imag,
            angles="xy", scale_units="xy", scale=longest / 0.4, color="black", width=0.006,
        )  # fmt: skip
    caption = f"longest arrow: {longest:.2g} in Γ" if longest > ROUNDING_SD else "no residuals"
    set_labels(ax, _title_at("Residuals by place", fit, position), x=caption)
    return ax


@quiet
def residual_vectors(
    calibration: Calibration, at: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the residuals about the origin, with the circle that contains 95 % of a reading's
    errors.

    Except under the `residual` model, each reading has its own uncertainty, so they are
    standardized.

    Parameters
    ----------
    calibration : Calibration
    at : float, optional
        A frequency in hertz; the nearest calibrated one is shown. A sweep needs it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = bl.plots.residual_vectors(bl.load("demo-calibration.json"), at=1e6)
    """
    fit, position, ax = _plotted_at(calibration, at, ax)
    points, radius = fit.diagnostics.residuals[position], joint_factor(np.inf, 0.95)
    if fit.noise.is_weighted:
        points = fit.diagnostics.standardized_residuals[position] @ [1, 1j]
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
    set_labels(ax, x=label.format("Re"), y=label.format("Im"))
    farthest = {names[i]: i for i in np.argsort(abs(points))}
    chosen = np.array(list(farthest.values())[::-1][:_MOST_LABELS], int)
    label_points(ax, points[chosen], [names[i] for i in chosen])
    set_labels(ax, _title_at("Residuals and 95 % circle", fit, position))
    return ax


@quiet
def term_sweep(calibration: Calibration, term: str, ax: Axes | None = None) -> Axes:
    """Plot an error term, or the residuals' standard deviation, against frequency with its 95 %
    band.

    Parameters
    ----------
    calibration : Calibration
    term : {"alpha", "beta", "gamma", "residual_sd"}
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = bl.plots.term_sweep(bl.load("demo-calibration.json"), "alpha")
    """
    choices = (*TERMS, "residual_sd")
    if term not in choices:
        raise InputError(f"'{term}' is not a term. {suggest(term, choices)}")
    fit, ax = calibration.fit, axes_or_new(ax)
    label = _draw_term(fit, term, ax) if term in TERMS else _draw_residual_sd(fit, ax)
    if ax.get_legend_handles_labels()[0]:
        spacing = {"ncols": 3, "borderpad": 0, "borderaxespad": 0.2}
        draw_legend(ax, loc="lower right", bbox_to_anchor=(1, 1), **spacing)
    ax.set_ylabel(label, fontsize=FONT_SIZE + 2)
    frequency_axis(ax, fit.frequency)
    return ax


def _draw_term(fit: Fit, term: str, ax: Axes) -> str:
    """Draw the real and the imaginary part of an error term, and return the label of the axis."""
    order = fit.order
    frequency, values = fit.frequency[order], fit.terms[TERMS.index(term), order]
    scale, label = prefixed(abs(values), typeset(term), "")
    k = coverage_factor(np.where(np.isnan(fit.scatter), np.inf, fit.dof))[order]
    if abs(np.diff(np.angle(values[np.isfinite(values)]))).sum() > 4 * np.pi:
        # Behind a cable the parts swing too fast to read, but the size does not.
        size = typeset(f"|{term}|")
        ax.plot(frequency, abs(values) / scale, "k", linewidth=0.9, label=size, zorder=3)
    each = (values.real, BLUE, "-", "Re"), (values.imag, ORANGE, "--", "Im")
    for i, (part, colour, dashes, name) in enumerate(each, 2 * TERMS.index(term)):
        half = k * np.sqrt(fit.covariance[order, i, i])
        draw_band(ax, frequency, (part - half) / scale, (part + half) / scale, colour)
        draw_curve(ax, frequency, part / scale, colour, dashes, name)
    return label


def _draw_residual_sd(fit: Fit, ax: Axes) -> str:
    """Draw the residuals' standard deviation, and return the label of the axis."""
    from scipy.special import chdtri

    frequency, s, dof = fit.frequency[fit.order], fit.residual_sd[fit.order], fit.dof[fit.order]
    scale, label = prefixed(s, "residual sd", "")
    if (failed := fit.bits[fit.order] & FAILED_TEST > 0).any():
        crosses = frequency[failed], s[failed] / scale
        ax.plot(*crosses, "x", color=RED, markersize=4, label="flagged", zorder=3)
    low, high = (s * np.sqrt(dof / chdtri(dof, p)) / scale for p in (0.025, 0.975))
    draw_band(ax, frequency, low, high)
    draw_curve(ax, frequency, s / scale, BLUE)
    return label


@quiet
def noise_law(calibration: Calibration, ax: Axes | None = None) -> Axes:
    """Plot the noise in Γ of one reading of each standard: the model as lines, its data as dots.

    Parameters
    ----------
    calibration : Calibration
        One whose noise was measured from the readings.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sweeps = bl.read_sweeps("laboratory/sheet.csv", kit="laboratory/kit.toml")
    >>> ax = bl.plots.noise_law(bl.fit(sweeps))
    """
    fit, ax = calibration.fit, axes_or_new(ax)
    if fit.measured is None:
        raise InputError("This calibration has no measured noise law. Fit with noise='auto'.")
    order = fit.order
    frequency, marker = fit.frequency[order], "_" if len(order) == 1 else ""
    sd = np.sqrt(squared(noise_components(fit.data)[0]).sum(axis=0) / 2)
    sd = np.where(fit.present, sd, np.nan)[:, order]
    evidence = noise_evidence(fit.data, sd)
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
    set_labels(ax, y="noise in Γ")
    legend_beside(ax)
    frequency_axis(ax, frequency)
    return ax


def fixture_sweep(calibration: Calibration, key: str, ax: Axes | None = None) -> Axes:
    """Plot one element of the fixture against frequency, with a band of ± 2u."""
    fit, ax = calibration.fit, axes_or_new(ax)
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
    """Plot the standards by |Z| and phase. An ideal short or open is a triangle at the edge.

    Parameters
    ----------
    calibration : Calibration
    at : float, optional
        A frequency in hertz; the nearest calibrated one is shown. A sweep needs it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = bl.plots.standards_map(bl.load("demo-calibration.json"), at=1e6)
    """
    fit, position, ax = _plotted_at(calibration, at, ax)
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
    label_points(ax, places, _labelled_names(fit, position))
    set_labels(ax, _title_at("Standards", fit, position))
    return ax


def uncertainty_map(
    calibration: Calibration, at: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the relative standard uncertainty to expect, by |Z| and phase. Dots are the standards.

    Parameters
    ----------
    calibration : Calibration
    at : float, optional
        A frequency in hertz; the nearest calibrated one is shown. A sweep needs it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = bl.plots.uncertainty_map(bl.load("demo-calibration.json"), at=1e6)
    """
    from matplotlib.ticker import EngFormatter

    fit, position, ax = _plotted_at(calibration, at, ax)
    size, phase, relative = relative_uncertainty(fit, position)
    ax.set(xscale="log", xlim=(size[0], size[-1]), ylim=(-97, 97), yticks=range(-90, 91, 45))
    ax.xaxis.set_major_formatter(EngFormatter("Ω"))
    set_labels(
        ax,
        _title_at("Relative standard uncertainty to expect", fit, position),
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
    """Plot the relative standard uncertainty to expect, by frequency and |Z|, at the worst phase.

    Parameters
    ----------
    calibration : Calibration
        One with several frequencies.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = bl.plots.accuracy_chart(bl.load("demo-calibration.json"))
    """
    from matplotlib.ticker import EngFormatter

    fit, ax = calibration.fit, axes_or_new(ax)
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
    """Fill contours in steps of 1, 2 and 5, with a colour bar. Return False if nothing is known."""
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
