"""The report: one HTML page that needs nothing else. Its first printed page stands alone."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

import numpy as np

from bilinear.arrays import evenly_spread, quiet
from bilinear.calibration import Calibration, ReadingsLike, calibration_of, fit_of
from bilinear.checks import condemned
from bilinear.circuits import ModelName
from bilinear.correcting import flag_bits, mean_readings, nearest_frequency
from bilinear.errors import InputError, counted, listing
from bilinear.files import FilePath, write_text
from bilinear.findings import joined
from bilinear.fitting import Fit
from bilinear.impedance import PairName
from bilinear.lab import Verification, errors_of_checks, verify
from bilinear.loading import as_readings, as_standards
from bilinear.observations import Standards, describe_sweep, provenance_of
from bilinear.report import page_tables
from bilinear.report.about import About, read_about
from bilinear.report.circuit_sections import circuits_appendix, circuits_certified, circuits_front
from bilinear.report.device_certificate import write_device_certificate
from bilinear.report.device_sections import DeviceSections, ResultOptions
from bilinear.report.expectation import expectation
from bilinear.report.fit_sections import detailed_positions, fit_sections
from bilinear.report.lab_text import check_verdicts
from bilinear.report.pictures import check_plot_format, save_pictures
from bilinear.report.sections import Gallery, Section, Verbatim, template
from bilinear.summaries import (
    METER_ERROR,
    TextTable,
    accounts_table,
    compensation_sentence,
    flag_meanings,
    flag_summary,
    left_out_findings,
    meter_error_table,
    model_sentence,
    verdict,
    verdict_counts,
    with_checks,
)
from bilinear.uncertainty import checked_coverage
from bilinear.version import __version__

_FRONT_STANDARDS = 10
_MOST_CHECKS = 24


@quiet
def write_report(
    calibration: Calibration,
    path: FilePath,
    readings: ReadingsLike | None = None,
    *,
    pair: PairName | str = "r-x",
    at: Iterable[float] = (),
    interpolate: bool = False,
    coverage: float | None = None,
    k: float | None = None,
    plots: FilePath | None = None,
    plot_format: str = "png",
    about: About | None = None,
    limits: str | None = None,
    checks: Standards | None = None,
    circuit: ModelName | Literal["auto"] | None = None,
    tolerance: float | str | None = None,
    mean: bool = False,
    certificate: bool = False,
) -> tuple[str, ...]:
    """Write the verdict, the corrected `readings` and the standards, with the fit as an appendix.

    at: frequencies (hertz) to show in detail, besides a sweep's worst.
    plots: a folder that also gets each figure, as "png", "svg" or "pdf".
    about: a TOML file or a mapping of text for the head, such as laboratory, customer and number.
    limits: as for `Correction.columns`.
    checks: check standards, as for `verify`.
    circuit, tolerance: an equivalent circuit to fit to each device, or "auto" to have it chosen.
    mean: as for `Calibration.correct`.
    certificate: write the customer's document, with every result and no advice, in its place.

    Gives a sentence for each thing that fails its limits or its check; none if nothing does.
    """
    check_plot_format(plot_format)
    checked_coverage(coverage, k)
    if readings is None and (limits is not None or circuit or certificate):
        raise InputError(
            "Limits, circuits and certificates apply to corrected devices. Give their readings."
        )
    if readings is None and fit_of(calibration).is_uncalibrated:
        raise InputError("There is nothing to report. Give a calibration, or readings.")
    readings = None if readings is None else as_readings(readings, calibration.standards)
    checks = None if checks is None else as_standards(checks)
    fit, gallery, options = (
        fit_of(calibration),
        Gallery(),
        ResultOptions(pair, interpolate, coverage, k),
    )
    heading, of_heading = read_about(about)
    if readings is not None and mean:
        readings = mean_readings(fit, readings, interpolate)
    found, front, appendix, failures = verdict(fit), [], [], []
    notes = [*of_heading.notes, *fit.notes]
    if checks is not None:
        checked = verify(calibration, checks, pair=pair, interpolate=interpolate, coverage=coverage)
        # One that was in the fit agrees whatever is wrong.
        found = with_checks(found, checked.passed, not checked.in_fit, check_verdicts(checked))
        appendix.append(_checks(checked))
        notes += checked.notes
        if not checked.passed:
            failures.append(check_verdicts(checked).replace("\n", " "))
            calibration = calibration_of(fit := condemned(fit))
    flags, bits, noun = flag_summary(fit.bits, "frequency", fit), fit.bits, "frequency"
    if readings is not None:
        devices = DeviceSections(calibration, readings, options, limits, gallery)
        bits, noun = flag_bits(devices.result), "result"
        flags = flag_summary(bits, noun, fit) | flags
        notes += devices.result.notes
        if circuit:
            circuits = calibration.circuit(
                devices.readings,
                None if circuit == "auto" else circuit,
                interpolate=interpolate,
                coverage=coverage,
                k=k,
                tolerance=tolerance,
            )
            front.append((circuits_certified if certificate else circuits_front)(circuits))
        if devices.judged and devices.fails:
            failures.insert(0, f"Limits. {verdict_counts(devices.judged)}")
        if certificate:
            write_device_certificate(devices, path, heading, front)
            if plots is not None:
                save_pictures(gallery.pictures, plots, plot_format)
            return tuple(failures)
        front.insert(0, devices.front())
        appendix[:0] = devices.appendix()
        if circuit:
            appendix.insert(0, circuits_appendix(circuits, gallery, devices.result.notes))
    is_fitted = not fit.is_uncalibrated
    shown = (
        detailed_positions(fit, [nearest_frequency(fit, one) for one in at]) if is_fitted else []
    )
    listed, notes = (
        page_tables.certificates(fit.standards, fit.names, fit.sources),
        [*dict.fromkeys([*notes, *fit.standards.notes])],
    )
    front.append(
        _standards(fit, listed, notes) if is_fitted else Section("Method", [accounts_table(fit)])
    )
    if len(listed.rows) > _FRONT_STANDARDS:
        appendix.append(Section("All standards", [listed]))
    appendix += fit_sections(calibration, shown, gallery) if is_fitted else []
    inputs = [
        provenance_of(one).files for one in (fit.standards, readings, checks) if one is not None
    ]
    html = template("bilinear.report", "page.html").render(
        is_fitted=is_fitted,
        summary=f"{counted(len(fit.names), 'standard')} at {describe_sweep(fit.frequency)}"
        if is_fitted
        else "No calibration",
        about=heading,
        verdict=found,
        expectation=expectation(fit, shown),
        has_results=readings is not None,
        flags=flags,
        meanings=flag_meanings(bits, noun),
        front=front,
        appendix=appendix,
        stated=fit.noise.is_weighted,
        model=model_sentence(fit),
        options=page_tables.options(fit, vars(options) if readings is not None else {}),
        fitted_by=fit.software,
        version=__version__,
        files=[*([fit.file] if fit.file else []), *itertools.chain(*inputs), *of_heading.files],
        notes=notes,
        left_out=joined(left_out_findings(fit)),
    )
    if plots is not None:
        save_pictures(gallery.pictures, plots, plot_format)
    write_text(path, html)
    return tuple(failures)


def _standards(fit: Fit, listed: TextTable, notes: list[str]) -> Section:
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
        f"The appendix ends with {counted(len(notes), 'note')}." if notes else "",
    ]
    table = replace(listed, rows=listed.rows[:_FRONT_STANDARDS])
    return Section(
        "Standards and method",
        [table, Verbatim(" ".join(filter(None, sentences))), accounts_table(fit)],
    )


def _checks(result: Verification) -> Section:
    errors, total = errors_of_checks(result), len(result.corrected)
    shown = np.argsort(errors.names, kind="stable")[evenly_spread(total, _MOST_CHECKS)]
    some = f" These are {len(shown)} of {total:,} readings; bilinear verify gives them all."
    return Section(
        "Check standards",
        [
            METER_ERROR + some * (len(shown) < total),
            meter_error_table(errors, shown, "check"),
        ],
    )
