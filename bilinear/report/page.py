"""The report: one HTML page that needs nothing else. Its first printed page stands alone."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bilinear.arrays import evenly_spread
from bilinear.calibration import Calibration, fit_of
from bilinear.circuits import Circuit
from bilinear.correcting import far_rows, flag_bits, nearest_frequency, relative_uncertainty
from bilinear.errors import counted, listing
from bilinear.files import InputFile
from bilinear.findings import Finding
from bilinear.fitting import Fit, Flag, accounts, linearity_option
from bilinear.impedance import hertz
from bilinear.lab import Verification, errors_of_checks
from bilinear.meter import Linearity
from bilinear.notes import distinct
from bilinear.observations import describe_sweep, provenance_of
from bilinear.report.certificate import certificates
from bilinear.report.circuit_sections import circuits_appendix, circuits_front
from bilinear.report.device_sections import DeviceSections
from bilinear.report.fit_sections import detailed_positions, fit_sections
from bilinear.report.sections import Gallery, Section, Verbatim, template
from bilinear.report.style import ppm_or_percent, typeset
from bilinear.summaries import (
    METER_ERROR,
    TextTable,
    Verdict,
    accounts_table,
    compensation_sentence,
    flag_meanings,
    flag_summary,
    meter_error_table,
    model_sentence,
    unmeasured_findings,
)
from bilinear.uncertainty import brief
from bilinear.version import __version__

_FRONT_STANDARDS = 10
_MOST_CHECKS = 24


class Contents(NamedTuple):
    calibration: Calibration
    verdict: Verdict
    checked: Verification | None
    devices: DeviceSections | None
    circuits: Sequence[Circuit]
    gallery: Gallery


def report_html(
    contents: Contents,
    at: Iterable[float],
    about: Mapping[str, str],
    files: Sequence[InputFile],
    notes: Sequence[Finding],
) -> str:
    """`at` is in hertz. `files` and `notes` are of the inputs other than the calibration."""
    fit, checked, devices = fit_of(contents.calibration), contents.checked, contents.devices
    of_results = [*(checked.notes if checked else ()), *(devices.result.notes if devices else ())]
    notes = distinct([*notes, *fit.notes, *of_results, *fit.standards.notes])
    bits, noun = (flag_bits(devices.result), "result") if devices else (fit.bits, "frequency")
    (front, appendix), shown, summary = _of_results(contents), [], "No calibration"
    if fit.is_uncalibrated:
        front.append(Section("Method", [accounts_table(fit)]))
    else:
        summary = f"{counted(len(fit.names), 'standard')} at {describe_sweep(fit.frequency)}"
        shown = detailed_positions(fit, [nearest_frequency(fit, one) for one in at])
        listed = certificates(fit.pooled)
        front.append(_standards(fit, listed, notes))
        if len(listed.rows) > _FRONT_STANDARDS:
            appendix.append(Section("All standards", [listed]))
        appendix += fit_sections(contents.calibration, shown, contents.gallery)
    html: str = template("bilinear.report", "page.html").render(
        is_fitted=not fit.is_uncalibrated,
        summary=summary,
        about=about,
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
        files=[*filter(None, [fit.file]), *provenance_of(fit.standards).files, *files],
        notes=notes,
        unmeasured=unmeasured_findings(
            accounts(fit, bool(devices and far_rows(devices.result).any()))
        ),
    )
    return html


def _of_results(contents: Contents) -> tuple[list[Section], list[Section]]:
    """The sections of the first page and of the appendix, on the devices and the checks."""
    devices, circuits = contents.devices, contents.circuits
    front, appendix = ([devices.front()], devices.appendix()) if devices else ([], [])
    if devices and circuits:
        front.insert(0, circuits_front(circuits, contents.gallery))
        appendix.insert(0, circuits_appendix(circuits, contents.gallery, devices.result.notes))
    return front, appendix + ([_checks(contents.checked)] if contents.checked else [])


def _standards(fit: Fit, listed: TextTable, notes: Sequence[Finding]) -> Section:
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
    caption = METER_ERROR + (some if len(shown) < total else "")
    return Section("Check standards", [caption, meter_error_table(errors, shown, "check")])


def _options(fit: Fit, of_report: dict[str, Any]) -> dict[str, str]:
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
    """The uncertainty to expect at these frequencies, in words."""
    sentences = []
    for at in itertools.compress(shown, fit.has_covariance[shown]):
        size, _, relative = relative_uncertainty(fit, at)
        worst = relative.max(axis=0)
        bound = float(f"{2 * worst.min():.1g}")
        good = size[worst <= bound]
        amount = ppm_or_percent(bound)
        sentences.append(
            typeset(
                f"At {hertz(fit.frequency[at])}, within {amount} of |Z| from"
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
