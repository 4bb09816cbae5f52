"""The report: one HTML page that needs nothing else."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bilinear.arrays import Integers, quiet
from bilinear.calibration import Calibration, fit_of
from bilinear.correcting import (
    budgets_of,
    correct_readings,
    flag_bits,
    nearest_frequency,
    with_own_noise,
)
from bilinear.errors import counted
from bilinear.files import FilePath, write_text
from bilinear.impedance import TERMS, hertz, pair_named
from bilinear.observations import Readings, describe_sweep, provenance_of, select_readings
from bilinear.report import fit_plots, fit_text, page_tables, result_plots
from bilinear.report.expectation import expectation
from bilinear.report.noise_text import law_sentences
from bilinear.report.pictures import Picture, check_plot_format, draw_picture, save_pictures
from bilinear.report.results_text import budget_blocks, budget_title, results_blocks
from bilinear.report.style import typeset
from bilinear.report.text import TextTable
from bilinear.report.verdict import verdict
from bilinear.uncertainty import checked_coverage
from bilinear.version import __version__

_WORST_SHOWN = 2
_MOST_RESULTS, _MOST_BUDGETS, _MOST_PLOTTED = 60, 20, 3
_SQUARE, _CURVE = (2.7, 2.7), (2.9, 1.6)


@dataclass
class Section:
    title: str
    items: list[Any] = field(default_factory=list)
    """Our own text, tables, lists of pictures that stand side by side, and subsections."""


@quiet
def write_report(
    calibration: Calibration,
    path: FilePath,
    readings: Readings | None = None,
    *,
    pair: str = "r-x",
    at: Iterable[float] = (),
    interpolate: bool = False,
    coverage: float | None = None,
    k: float | None = None,
    plots: FilePath | None = None,
    plot_format: str = "png",
) -> None:
    """Write the verdict, the fit, the corrected `readings` and the audit trail as one page.

    A sweep shows its worst frequencies in detail, and those nearest to `at` (hertz). `plots` is a
    folder that also gets each figure, as "png", "svg" or "pdf".
    """
    import jinja2

    check_plot_format(plot_format)
    checked_coverage(coverage, k)
    fit = fit_of(calibration)
    page = _Page(calibration, [nearest_frequency(fit, frequency) for frequency in at])
    flags = fit_text.flag_summary(fit.bits, "frequency", fit)
    options = {"pair": pair, "interpolate": interpolate, "coverage": coverage, "k": k}
    if readings is not None:
        flags = page.add_devices(readings, options) | flags
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bilinear.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["typeset"] = typeset
    environment.tests["table"] = lambda item: isinstance(item, TextTable)
    environment.tests["section"] = lambda item: isinstance(item, Section)
    origins = [
        provenance_of(fit.standards),
        *([] if readings is None else [provenance_of(readings)]),
    ]
    html = environment.get_template("page.html").render(
        summary=(
            f"{counted(len(fit.pooled.rows.names), 'standard')} at {describe_sweep(fit.frequency)}"
        ),
        verdict=verdict(fit),
        expectation=expectation(fit, page.shown),
        flags=flags,
        sections=page.sections,
        stated=fit.noise_model != "residual",
        model=fit_text.model_sentence(fit),
        options=page_tables.options(fit, options if readings is not None else {}),
        fitted_by=fit.software,
        version=__version__,
        files=[
            *([fit.file] if fit.file else []),
            *(file for origin in origins for file in origin.files),
        ],
        notes=[*fit.notes, *(note for origin in origins for note in origin.notes)],
    )
    if plots is not None:
        save_pictures(page.pictures, plots, plot_format)
    write_text(path, html)


class _Page:
    def __init__(self, calibration: Calibration, asked: list[int]) -> None:
        self.calibration = calibration
        self.fit = fit = fit_of(calibration)
        self.sections: list[Section] = []
        self.pictures: list[Picture] = []
        shown = list(range(len(fit.frequency)))
        if len(shown) > fit_text.DETAILED:
            order = fit_text.worst_first(fit)
            fitted = order[fit.converged[order]]
            shown = [*fitted[:_WORST_SHOWN], fitted[len(fitted) // 2], *asked]
            self._add_sweep(order[:10])
        self.shown = sorted(
            {at for at in shown if fit.converged[at]}, key=lambda at: fit.frequency[at]
        )
        if fit.measured:
            law = self._draw("noise law", fit_plots.noise_law, (4.6, 1.8), calibration)
            self.sections.append(Section("The meter's noise", [law_sentences(fit), [law]]))
        for at in self.shown:
            self._add_frequency(at)

    def _draw(
        self,
        name: str,
        plot: Callable[..., Any],
        size: tuple[float, float],
        *args: Any,
        **options: Any,
    ) -> Picture:
        self.pictures.append(draw_picture(name, partial(plot, *args, **options), size))
        return self.pictures[-1]

    def _add_sweep(self, worst: Integers) -> None:
        fit = self.fit
        terms = [*TERMS, *([] if np.isnan(fit.residual_sd).all() else ["residual_sd"])]
        curves = [
            self._draw(
                f"{term} over frequency", fit_plots.term_sweep, _CURVE, self.calibration, term
            )
            for term in terms
        ]
        remark = (
            "Bands hold 95 %. The worst frequencies and a typical one follow in detail; --at adds"
            " others."
        )
        worst_section = Section("Worst frequencies", [fit_text.worst_table(fit, worst), remark])
        self.sections.append(
            Section(
                "Over the sweep", [curves[:2], curves[2:], fit_text.sweep_table(fit), worst_section]
            )
        )

    def _add_frequency(self, at: int) -> None:
        fit, where = self.fit, hertz(self.fit.frequency[at])

        def picture(
            name: str, plot: Callable[..., Any], size: tuple[float, float] = _SQUARE
        ) -> Picture:
            return self._draw(f"{name} at {where}", plot, size, self.calibration, fit.frequency[at])

        parameters: list[Any] = [fit_text.parameter_table(fit, at), fit_text.statistics(fit, at)]
        parts = [
            Section(
                "Standards",
                [page_tables.standards(fit, at), [picture("standards", fit_plots.smith_chart)]],
            ),
            Section("Parameters", parameters),
        ]
        known = not np.isnan(fit.covariance[at, 0, 0])
        if known:
            parts.append(
                Section("Correlation of the parameters", [page_tables.correlation(fit, at)])
            )
        if fit.dof[at]:
            pictures = [
                picture("residuals on the chart", fit_plots.residual_chart),
                picture("residual vectors", fit_plots.residual_vectors, (2.5, 2.5)),
            ]
            parts.append(Section("Residuals, in Γ", [fit_text.residual_table(fit, at), pictures]))
        if known:
            chart = picture("uncertainty map", fit_plots.uncertainty_map, (6.4, 1.9))
            parts.append(
                Section(
                    "Where the calibration is good",
                    [[chart], "Dots are the standards; one beyond the scale is drawn at its edge."],
                )
            )
        self.sections.append(Section(f"At {where}", parts))

    def add_devices(self, readings: Readings, options: dict[str, Any]) -> dict[str, str]:
        """Add the results and budgets, and give the summary of their flags."""
        fit, pair = self.fit, pair_named(options["pair"])
        readings = with_own_noise(fit, readings)
        result = correct_readings(fit, readings, pair, options["interpolate"])
        rows_of: dict[str, list[int]] = {}
        for row, name in enumerate(readings.names):
            rows_of.setdefault(name, []).append(row)
        listed = np.arange(len(readings))
        if len(listed) > _MOST_RESULTS:
            listed = self._sample(readings, rows_of, 10)[:_MOST_RESULTS]
        section = Section(
            "Corrected devices",
            [*results_blocks(result, listed, options["coverage"], options["k"])],
        )
        if len(listed) < len(readings):
            section.items.append(
                f"These are {len(listed)} of {len(readings):,} results; bilinear correct gives them"
                " all."
            )
        sweeps = {
            name: rows
            for name, rows in rows_of.items()
            if len(set(readings.frequency[rows])) > fit_text.DETAILED
        }
        for name, rows in list(sweeps.items())[: 2 * _MOST_PLOTTED]:
            device = select_readings(readings, np.array(rows[:: 1 + len(rows) // 20_000]))
            section.items.append(
                [
                    self._draw(
                        f"{name} {part}",
                        result_plots.device_sweep,
                        _CURVE,
                        self.calibration,
                        device,
                        i,
                        **options,
                    )
                    for i, part in enumerate(pair.parts)
                ]
            )
        self.sections.append(section)
        budgeted = (
            self._sample(readings, rows_of, 0)
            if len(readings) > _MOST_BUDGETS
            else np.arange(len(readings))
        )
        self._add_budgets(
            select_readings(readings, budgeted[:_MOST_BUDGETS]), len(readings), options
        )
        return fit_text.flag_summary(flag_bits(result), "result", fit)

    def _sample(self, readings: Readings, rows_of: dict[str, list[int]], more: int) -> Integers:
        """For each device, the rows nearest the frequencies shown in detail, and `more` between."""
        chosen = set()
        for rows in rows_of.values():
            frequency = np.nan_to_num(readings.frequency[rows])
            chosen |= {rows[abs(frequency - self.fit.frequency[at]).argmin()] for at in self.shown}
            chosen |= {rows[round(i)] for i in np.linspace(0, len(rows) - 1, more)}
        return np.array(sorted(chosen))

    def _add_budgets(self, readings: Readings, total: int, options: dict[str, Any]) -> None:
        pair = pair_named(options["pair"])
        found = budgets_of(
            self.fit,
            readings,
            pair,
            options["interpolate"],
            options["coverage"],
            options["k"],
            "covariance",
            None,
        )
        raw = pair.values(readings.z, readings.frequency)
        section, plotted = Section("Budgets"), 0
        if len(found) < total:
            section.items.append(
                f"These are {len(found)} of {total:,} budgets; bilinear budget gives them all."
            )
        for budget, reading in zip(found, raw, strict=True):
            if not budget.rows:
                continue
            title = budget_title(budget)
            part = Section(title, [*page_tables.joined_budget(budget_blocks(budget))])
            if plotted < _MOST_PLOTTED:
                plotted += 1
                bars = self._draw(f"{title} budget", result_plots.budget_bars, (2.0, 1.8), budget)
                ellipse = self._draw(
                    f"{title} ellipse",
                    result_plots.device_ellipse,
                    (2.2, 1.8),
                    budget,
                    raw=tuple(reading),
                )
                part.items.append([bars, ellipse])
            section.items.append(part)
        if plotted:
            self.sections.append(section)
