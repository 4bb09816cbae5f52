"""The report, for the laboratory: one HTML file that needs nothing else.

Its first page has the verdict, the results and the standards. The appendix has the budgets, the
detail of the fit, and what an auditor needs to repeat it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bilinear.api.calibration import Calibration
from bilinear.base.arrays import evenly_spread, quiet
from bilinear.base.errors import counted, listing
from bilinear.base.findings import Finding
from bilinear.base.units import with_prefix
from bilinear.circuits.circuit import Circuit
from bilinear.core.transform import PARAMETERS, TERMS, reflection_slope
from bilinear.correction.interpolation import nearest_frequency
from bilinear.correction.scope import relative_uncertainty
from bilinear.diagnostics.verdict import Verdict
from bilinear.fitting.accounts import accounts, linearity_option
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import Flag
from bilinear.gum.rounding import UNKNOWN, brief
from bilinear.lab.verification import Verification, notes_after_checks
from bilinear.measurements.provenance import InputFile
from bilinear.meter.linearity import Linearity
from bilinear.presentation.documents.certificate import logo_address, standards_used
from bilinear.presentation.documents.circuits import circuits_appendix, circuits_front
from bilinear.presentation.documents.devices import DeviceSections
from bilinear.presentation.documents.sections import CURVE, Gallery, Section, Verbatim, template
from bilinear.presentation.plots import fit_plots
from bilinear.presentation.plots.style import Picture
from bilinear.presentation.text.advice import flag_meanings, flag_summary, unmeasured_findings
from bilinear.presentation.text.fit_text import (
    DETAILED,
    accounts_table,
    compensation_sentence,
    law_sentences,
    model_sentence,
    parameter_table,
    residual_table,
    statistics,
    sweep_table,
    worst_first,
    worst_table,
)
from bilinear.presentation.text.fixture_text import (
    METER_ERROR,
    fixture_figures,
    fixture_sentence,
    fixture_table,
    meter_error_table,
    spread_over,
    standards_error_blocks,
)
from bilinear.presentation.text.quantities import FrequencyFormat, ppm_or_percent, typeset
from bilinear.presentation.text.tables import TextTable
from bilinear.version import __version__

_FRONT_STANDARDS = 10
"""The most standards on the first page. A longer list goes to the appendix."""
_MOST_CHECKS = 24
"""The most readings of check standards that are listed: about half a page."""
_WORST_SHOWN = 2
"""The worst frequencies of a sweep that are shown in detail. Each takes two pages."""
_SQUARE = (2.7, 2.7)
"""The size in inches of a Smith chart."""
_DOT = 0.04
"""The width in Γ of a standard's dot on the Smith chart."""


class ReportContents(NamedTuple):
    """What a report is made from."""

    calibration: Calibration
    verdict: Verdict
    checks: Sequence[Verification]
    devices: DeviceSections | None
    circuits: Sequence[Circuit]
    gallery: Gallery


def report_html(
    contents: ReportContents,
    at: Iterable[float],
    about: Mapping[str, str],
    files: Sequence[InputFile],
    notes: Sequence[Finding],
) -> str:
    """Return the report as HTML.

    `at` has the frequencies in hertz to show in detail. `files` and `notes` are those of the inputs
    other than the calibration.
    """
    fit, checks, devices = contents.calibration.fit, contents.checks, contents.devices
    of_results = [
        *(note for one in checks for note in one.notes),
        *(devices.result.notes if devices else ()),
    ]
    notes = notes_after_checks([*notes, *fit.notes, *of_results, *fit.standards.notes], checks)
    bits, noun = (devices.result.flag_bits, "result") if devices else (fit.bits, "frequency")
    (front, appendix), shown, summary = _of_results(contents), [], "No calibration"
    if fit.is_uncalibrated:
        front.append(Section("Method", [accounts_table(fit)]))
    else:
        summary = f"{counted(len(fit.names), 'standard')} at {_hertz(fit).sweep(fit.frequency)}"
        shown = _detailed_positions(fit, [nearest_frequency(fit, one) for one in at])
        listed = standards_used(fit.data)
        front.append(_standards_and_method(fit, listed, notes, bool(contents.circuits)))
        if len(listed.rows) > _FRONT_STANDARDS:
            appendix.append(Section("All standards", [listed]))
        appendix += _fit_sections(contents.calibration, shown, contents.gallery)
    html: str = template("bilinear.presentation.documents", "report.html").render(
        is_fitted=not fit.is_uncalibrated,
        summary=summary,
        about=about,
        logo=logo_address(about),
        verdict=contents.verdict,
        expectation=_expectation(fit, shown),
        has_results=devices is not None,
        flags=flag_summary(bits, noun, fit) | flag_summary(fit.bits, "frequency", fit),
        meanings=flag_meanings(bits, noun),
        front=front,
        appendix=appendix,
        stated=fit.noise.is_weighted,
        model=model_sentence(fit),
        options=_options(fit, devices.options if devices else {}),
        fitted_by=fit.software,
        version=__version__,
        files=[*filter(None, [fit.file]), *fit.standards.provenance.files, *files],
        notes=notes,
        unmeasured=unmeasured_findings(
            accounts(fit, bool(devices and devices.result.is_far.any()))
        ),
    )
    return html


def _hertz(fit: Fit) -> FrequencyFormat:
    return FrequencyFormat.telling_apart(fit.frequency)


def _of_results(contents: ReportContents) -> tuple[list[Section], list[Section]]:
    """Return the sections on the devices and the checks, for the first page and the appendix."""
    devices, circuits = contents.devices, contents.circuits
    front, appendix = ([devices.front()], devices.appendix()) if devices else ([], [])
    if devices and circuits:
        # The circuit takes the results' room on the first page, where only their verdict stays.
        first = circuits_front(circuits, contents.gallery)
        of_circuits = circuits_appendix(circuits, contents.gallery, devices.result.notes)
        limits = [Section("Limits", devices.decision()[:1])] if devices.judged else []
        appendix = [*front, of_circuits, *appendix]
        front = [first, *limits]
    return front, appendix + list(map(_checks, contents.checks))


def _standards_and_method(
    fit: Fit, listed: TextTable, notes: Sequence[Finding], is_brief: bool
) -> Section:
    """Return the first page's list of standards, and how the uncertainty was obtained."""
    count = len(listed.rows)
    sentences = [
        (
            f"These are {_FRONT_STANDARDS} of {count} standards; the appendix lists them all."
            if count > _FRONT_STANDARDS
            else ""
        ),
        f"Left out of the fit: {listing(fit.options.exclude)}." if fit.options.exclude else "",
        "Uncertainties are propagated to first order from the standards, their readings and the "
        "device's own reading (JCGM 100 and 102).",
        compensation_sentence(fit),
        model_sentence(fit),
        _accounts_sentence(fit) if is_brief else "",
        f"The appendix ends with {counted(len(notes), 'note')}." if notes else "",
    ]
    table = replace(listed, rows=listed.rows[:_FRONT_STANDARDS])
    return Section(
        "Standards and method",
        [
            table,
            Verbatim(" ".join(filter(None, sentences))),
            None if is_brief else accounts_table(fit),
        ],
        "standards",
    )


def _accounts_sentence(fit: Fit) -> str:
    """Return how each source of error is dealt with, for a page that has no room for the table."""
    return " ".join(f"{name.capitalize()}: {one.state}." for name, one in accounts(fit).items())


def _checks(result: Verification) -> Section:
    """Return the meter's error at the check standards, before and after correction."""
    errors, total = result.check_errors, len(result.corrected)
    shown = np.argsort(errors.names, kind="stable")[evenly_spread(total, _MOST_CHECKS)]
    some = f" These are {len(shown)} of {total:,} readings; the table of checks has them all."
    caption = METER_ERROR + (some if len(shown) < total else "")
    return Section(
        "Check standards", [caption, meter_error_table(errors, shown, "check")], "checks"
    )


def _options(fit: Fit, of_report: dict[str, Any]) -> dict[str, str]:
    """Return the options of the fit and of the report, as text for the auditor."""
    given = fit.options
    limit = "none" if given.accuracy is None else f"{given.accuracy:g}"

    def settings(values: dict[str, Any]) -> str:
        return (
            ", ".join(f"{key}={value}" for key, value in values.items() if value is not None)
            or "none"
        )

    listed = {
        "z0": "auto" if given.z0 == "auto" else f"{given.z0:g} Ω",
        "noise (SI units)": settings(given.noise.terms() if given.noise else {}),
        "contact (SI units)": settings(vars(given.contact) if given.contact else {}),
        "linearity": linearity_option(given.linearity)
        if isinstance(given.linearity, Linearity)
        else given.linearity or "default",
        "fixed": settings(dict(given.fix)),
        "stray limits (SI units)": settings(dict(given.stray)),
        "accuracy": given.sheet.label if given.sheet else limit,
        "load tolerance": "none" if given.load_tolerance is None else f"{given.load_tolerance:g}",
        "ideal": "yes" if given.ideal else "no",
        "excluded": ", ".join(given.exclude) or "none",
    }
    return listed | ({"devices": settings(of_report)} if of_report else {})


def _expectation(fit: Fit, shown: list[int]) -> str:
    """Return, in words, the uncertainty to expect at the fit's frequencies `shown`."""
    sentences = []
    for at in itertools.compress(shown, fit.has_covariance[shown]):
        size, _, relative = relative_uncertainty(fit, at)
        worst = relative.max(axis=0)
        bound = float(f"{2 * worst.min():.1g}")
        good = size[worst <= bound]
        amount = ppm_or_percent(bound)
        sentences.append(
            typeset(
                f"At {_hertz(fit)(fit.frequency[at])}, within {amount} of |Z| from"
                f" {brief(good[0], 'ohm')} to {brief(good[-1], 'ohm')}."
            )
        )
    if not sentences:
        return "It is unknown, as the meter's noise is neither stated nor shown by the readings."
    sentences.append(
        "These are standard uncertainties for one reading at any phase; outside, they grow."
    )
    if (fit.bits[shown] & (Flag.incomplete | Flag.inconsistent)).any():
        sentences.append("They may be too small: see the flags.")
    elif fit.noise.needs_own_u:
        sentences.append("The device's own reading adds to them.")
    return " ".join(sentences)


def _detailed_positions(fit: Fit, asked: list[int]) -> list[int]:
    """Return the frequencies to show in detail, as positions in the fit.

    They are all of a few; of a sweep, they are the worst, a typical one and those that were asked
    for.
    """
    shown = list(range(len(fit.frequency)))
    if len(shown) > DETAILED:
        order = worst_first(fit)
        fitted = order[fit.converged[order]]
        shown = [*fitted[:_WORST_SHOWN], fitted[len(fitted) // 2], *asked]
    return sorted({int(at) for at in shown if fit.converged[at]}, key=lambda at: fit.frequency[at])


def _fit_sections(calibration: Calibration, shown: list[int], gallery: Gallery) -> list[Section]:
    """Return the appendix on the fit: the fixture, the sweep, the noise, and some frequencies."""
    fit = calibration.fit
    is_sweep = len(fit.frequency) > DETAILED
    fixture = Section(
        "The fixture", [fixture_sentence(fit), fixture_table(fit, spread_over(fit, 4))], "fixture"
    )
    sections = [fixture]
    if is_sweep:
        plot, size = fit_plots.fixture_sweep, (2.6, 1.1)
        curves = [
            gallery.draw(f"{one.label} over frequency", plot, size, calibration, key)
            for key, one in fixture_figures(fit).items()
            if np.isfinite(one.values).any()
        ]
        fixture.items += [curves[i : i + 2] for i in range(0, len(curves), 2)]
    if len(fit.frequency) > 1:
        chart = gallery.draw("accuracy chart", fit_plots.accuracy_chart, (6.4, 2.6), calibration)
        caption = "For one reading, at the worst phase. Lines are the standards."
        sections.append(Section("The uncertainty to expect", [[chart], caption], "expected"))
    if is_sweep:
        sections.append(_over_the_sweep(calibration, gallery))
    if fit.measured:
        law = gallery.draw("noise law", fit_plots.noise_law, (4.6, 1.8), calibration)
        sections.append(Section("The meter's noise", [law_sentences(fit), [law]]))
    return sections + [_at_one_frequency(calibration, at, gallery) for at in shown]


def _over_the_sweep(calibration: Calibration, gallery: Gallery) -> Section:
    """Return the error terms against frequency, and the frequencies that fit worst."""
    fit = calibration.fit
    terms = [*TERMS, *([] if np.isnan(fit.residual_sd).all() else ["residual_sd"])]
    curves = [
        gallery.draw(f"{term} over frequency", fit_plots.term_sweep, CURVE, calibration, term)
        for term in terms
    ]
    remark = "Bands are 95 % intervals. The worst frequencies and a typical one follow in detail."
    worst = Section("Worst frequencies", [worst_table(fit, worst_first(fit)[:10]), remark])
    return Section("Over the sweep", [curves[:2], curves[2:], sweep_table(fit), worst])


def _at_one_frequency(calibration: Calibration, at: int, gallery: Gallery) -> Section:
    """Return the standards, the error terms and the residuals at one of the fit's frequencies."""
    fit = calibration.fit
    where, gallery = _hertz(fit)(fit.frequency[at]), gallery.at(fit.frequency[at])

    def picture(
        name: str, plot: Callable[..., Any], size: tuple[float, float] = _SQUARE
    ) -> Picture:
        return gallery.draw(f"{name} at {where}", plot, size, calibration, fit.frequency[at])

    crowded = _is_crowded(fit, at)
    places = (
        picture("standards", fit_plots.standards_map, (3.2, 1.9))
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
        chart = picture("uncertainty map", fit_plots.uncertainty_map, (6.4, 1.9))
        remark = "Dots are the standards; one beyond the scale is drawn at its edge."
        parts.append(Section("Where the calibration is good", [[chart], remark]))
    return Section(f"At {where}", parts, "frequency")


def _is_crowded(fit: Fit, at: int) -> bool:
    """Return whether two standards would share a dot on the Smith chart, or all lie on its axis."""
    problem = fit.problem
    places = problem.known[problem.present[:, at], at]
    gaps = abs(places[:, None] - places) + np.eye(len(places))
    return bool(gaps.min() < _DOT or abs(places.imag).max() < _DOT)


@quiet
def _standards_table(fit: Fit, at: int) -> TextTable:
    """Return each standard's value, uncertainty and number of readings at one frequency."""
    problem, rows = fit.problem, []
    for s in np.flatnonzero(problem.present[:, at]):
        z, u = fit.values[s, at], UNKNOWN
        if problem.value_covariance is not None:
            slope = reflection_slope(z, fit.z0[at])
            sizes = problem.value_covariance[s, at].times(1 / slope).tidy_u
            if sizes.any() or not fit.data.partly_known[at]:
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
    """Return the correlation matrix of the six parameters at one frequency."""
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
