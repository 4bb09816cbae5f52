"""The report's appendix on the calibration."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bilinear.arrays import quiet
from bilinear.calibration import Calibration, fit_of
from bilinear.fitting import Fit
from bilinear.impedance import PARAMETERS, TERMS, hertz, reflection_slope, with_prefix
from bilinear.report import bench_plots, fit_plots
from bilinear.report.pictures import Picture
from bilinear.report.sections import CURVE, Gallery, Section
from bilinear.summaries import (
    DETAILED,
    TextTable,
    fixture_figures,
    fixture_sentence,
    fixture_table,
    law_sentences,
    parameter_table,
    residual_table,
    spread_over,
    standards_error_blocks,
    statistics,
    sweep_table,
    worst_first,
    worst_table,
)
from bilinear.uncertainty import UNKNOWN, brief

_WORST_SHOWN = 2
_SQUARE = (2.7, 2.7)


def detailed_positions(fit: Fit, asked: list[int]) -> list[int]:
    """All of a few frequencies; of a sweep the worst, a typical one and those asked for."""
    shown = list(range(len(fit.frequency)))
    if len(shown) > DETAILED:
        order = worst_first(fit)
        fitted = order[fit.converged[order]]
        shown = [*fitted[:_WORST_SHOWN], fitted[len(fitted) // 2], *asked]
    return sorted({int(at) for at in shown if fit.converged[at]}, key=lambda at: fit.frequency[at])


def fit_sections(calibration: Calibration, shown: list[int], gallery: Gallery) -> list[Section]:
    fit = fit_of(calibration)
    is_sweep = len(fit.frequency) > DETAILED
    fixture = Section(
        "The fixture", [fixture_sentence(fit), fixture_table(fit, spread_over(fit, 4))]
    )
    sections = [fixture]
    if is_sweep:
        plot, size = bench_plots.fixture_sweep, (2.6, 1.1)
        curves = [
            gallery.draw(f"{one.label} over frequency", plot, size, calibration, key)
            for key, one in fixture_figures(fit).items()
            if np.isfinite(one.values).any()
        ]
        fixture.items += [curves[i : i + 2] for i in range(0, len(curves), 2)]
    if len(fit.frequency) > 1:
        chart = gallery.draw("accuracy chart", bench_plots.accuracy_chart, (6.4, 2.6), calibration)
        caption = "For one reading, at the worst phase. Lines are the standards."
        sections.append(Section("The uncertainty to expect", [[chart], caption]))
    if is_sweep:
        sections.append(_sweep(calibration, gallery))
    if fit.measured:
        law = gallery.draw("noise law", fit_plots.noise_law, (4.6, 1.8), calibration)
        sections.append(Section("The meter's noise", [law_sentences(fit), [law]]))
    return sections + [_frequency(calibration, at, gallery) for at in shown]


def _sweep(calibration: Calibration, gallery: Gallery) -> Section:
    fit = fit_of(calibration)
    terms = [*TERMS, *([] if np.isnan(fit.residual_sd).all() else ["residual_sd"])]
    curves = [
        gallery.draw(f"{term} over frequency", fit_plots.term_sweep, CURVE, calibration, term)
        for term in terms
    ]
    remark = "Bands hold 95 %. The worst frequencies and a typical one follow in detail."
    worst = Section("Worst frequencies", [worst_table(fit, worst_first(fit)[:10]), remark])
    return Section("Over the sweep", [curves[:2], curves[2:], sweep_table(fit), worst])


def _frequency(calibration: Calibration, at: int, gallery: Gallery) -> Section:
    fit = fit_of(calibration)
    where = hertz(fit.frequency[at])

    def picture(
        name: str, plot: Callable[..., Any], size: tuple[float, float] = _SQUARE
    ) -> Picture:
        return gallery.draw(f"{name} at {where}", plot, size, calibration, fit.frequency[at])

    crowded = _crowd_the_chart(fit, at)
    places = (
        picture("standards", bench_plots.standards_map, (3.2, 1.9))
        if crowded
        else picture("standards", fit_plots.smith_chart)
    )
    parts = [
        Section("Standards", [_standards_table(fit, at), [places]]),
        Section("The meter's error", standards_error_blocks(fit, at)[::-1]),
        Section("Parameters", [parameter_table(fit, at), statistics(fit, at)]),
    ]
    known = fit.has_covariance[at]
    if known:
        parts.append(Section("Correlation of the parameters", [_correlation_table(fit, at)]))
    if fit.dof[at]:
        pictures = [] if crowded else [picture("residuals on the chart", fit_plots.residual_chart)]
        pictures.append(picture("residual vectors", fit_plots.residual_vectors, (2.5, 2.5)))
        parts.append(Section("Residuals, in Γ", [residual_table(fit, at), pictures]))
    if known:
        chart = picture("uncertainty map", bench_plots.uncertainty_map, (6.4, 1.9))
        remark = "Dots are the standards; one beyond the scale is drawn at its edge."
        parts.append(Section("Where the calibration is good", [[chart], remark]))
    return Section(f"At {where}", parts)


def _crowd_the_chart(fit: Fit, at: int) -> bool:
    """Whether two standards would share a dot on the Smith chart, or all lie on its axis."""
    problem = fit.problem
    places = problem.known[problem.present[:, at], at]
    gaps = abs(places[:, None] - places) + np.eye(len(places))
    return bool(gaps.min() < 0.04 or abs(places.imag).max() < 0.04)


@quiet
def _standards_table(fit: Fit, at: int) -> TextTable:
    problem, rows = fit.problem, []
    for s in np.flatnonzero(problem.present[:, at]):
        z, u = fit.values[s, at], UNKNOWN
        if problem.value_covariance is not None:
            slope = reflection_slope(z, fit.z0[at])
            sizes = problem.value_covariance[s, at].times(1 / slope).tidy_u
            if sizes.any() or not fit.partly_known[at]:
                u = ", ".join(brief(size, "S" if np.isinf(z) else "ohm") for size in sizes)
        values = (
            ["open", ""]
            if np.isinf(z)
            else [with_prefix(part + 0, "ohm", 7) for part in (z.real, z.imag)]
        )
        rows.append([fit.names[s], *values, u, f"{problem.count[s, at]:.0f}"])
    return TextTable(["standard", "R", "X", "u(R), u(X)", "readings"], rows)


@quiet
def _correlation_table(fit: Fit, at: int) -> TextTable:
    u = np.sqrt(np.diag(fit.covariance[at]))
    matrix = np.round(fit.covariance[at] / np.outer(u, u), 3) + 0
    names = [
        " ".join((part.capitalize(), term))
        for term, part in (name.split("_") for name in PARAMETERS)
    ]
    rows = [
        [name, *(UNKNOWN if np.isnan(x) else f"{x:.3f}" for x in row)]
        for name, row in zip(names, matrix, strict=True)
    ]
    return TextTable(["", *names], rows, labels=0)
