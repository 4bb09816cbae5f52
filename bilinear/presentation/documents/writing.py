"""`write_report`, which works the results out once and writes the report or the certificate."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from bilinear.api.calibration import Calibration, ReadingsLike
from bilinear.api.inputs import as_readings, as_standards
from bilinear.base.arrays import quiet
from bilinear.base.errors import InputError
from bilinear.circuits.circuit import Circuit
from bilinear.circuits.models import ModelName
from bilinear.correction.conformity import Rule, checked_rule
from bilinear.correction.correction import Correction, judge
from bilinear.correction.device_noise import with_own_noise
from bilinear.correction.interpolation import nearest_frequency
from bilinear.correction.limits import needs_nominal_values
from bilinear.correction.means import mean_readings
from bilinear.diagnostics.assessment import with_failed_check, with_undecided_check
from bilinear.diagnostics.verdict import verdict
from bilinear.gum.conformity import overall
from bilinear.gum.coverage import checked_coverage
from bilinear.io.files import FilePath, write_text
from bilinear.io.readings import read_as_standards_were
from bilinear.lab.verification import Verification, verify
from bilinear.measurements.pairs import PairName, pair_named
from bilinear.measurements.readings import Readings, named_by_device
from bilinear.measurements.standards import Standards
from bilinear.presentation.documents.certificate import About, read_about
from bilinear.presentation.documents.device_certificate import device_certificate
from bilinear.presentation.documents.devices import DeviceSections
from bilinear.presentation.documents.report import ReportContents, report_html
from bilinear.presentation.documents.sections import Gallery
from bilinear.presentation.plots.style import check_plot_format, save_pictures
from bilinear.presentation.text.lab_text import check_verdicts, checked_verdict
from bilinear.presentation.text.results_text import verdict_counts


class Failures(tuple[str, ...]):
    """A sentence for each thing that fails its limits or its check.

    Attributes
    ----------
    verdict : str
        The document's verdict: "pass", "undecided" or "fail", or empty if it judges nothing.
    results : Correction or None
        The corrected values that the document shows.
    """

    verdict: str
    results: Correction | None

    def __new__(
        cls, sentences: Iterable[str], verdict: str, results: Correction | None
    ) -> Failures:
        made = super().__new__(cls, sentences)
        made.verdict, made.results = verdict, results
        return made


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
    checks: Standards | Sequence[Verification] | None = None,
    circuit: ModelName | Literal["auto"] | None = None,
    tolerance: float | str | None = None,
    mean: bool = False,
    certificate: bool = False,
    load_tolerance: float | str | None = None,
    rule: Rule | str = "guarded",
) -> Failures:
    """Write a report or a certificate, as one HTML file that needs no network.

    The report has the verdict, the corrected readings and the standards, with the fit as an
    appendix.

    Parameters
    ----------
    calibration : Calibration
    path : path
        The file to write.
    readings : path, Readings or DataFrame, optional
        The readings of the devices under test.
    pair, interpolate, coverage, k, mean
        As for `Calibration.budget`.
    at : iterable of float
        Frequencies in hertz to show in detail, besides a sweep's worst.
    plots : path, optional
        A folder that also gets the figures, with the results against frequency first. Where there
        are such plots, the figures of a single frequency are saved only for those in `at`.
    plot_format : {"png", "svg", "pdf"}
    about : path or mapping, optional
        Text for the head, such as laboratory, customer and number. `accreditation` is the
        laboratory's own statement, and `logo` the path of an image.
    limits, rule
        As for `Correction.columns`.
    checks : Standards, or a list of results of `verify`, optional
        Check standards. If one fails, every result is flagged.
    load_tolerance : float or str, optional
        Of the check standards, as for `verify`.
    circuit, tolerance
        An equivalent circuit to fit to each device, or "auto" to have it chosen, as for
        `Calibration.circuit`.
    certificate : bool, default False
        Write the customer's document in place of the report, with every result and no advice.

    Returns
    -------
    tuple of str
        A sentence for each thing that fails its limits or its check. Its attribute `verdict` also
        tells a pass from an undecided result.

    Examples
    --------
    >>> bl.write_report(bl.load("demo-calibration.json"), "report.html", "readings.csv")
    ()
    """
    check_plot_format(plot_format)
    checked_coverage(coverage, k)
    checked_rule(rule)
    if readings is None and (limits is not None or circuit or certificate):
        raise InputError(
            "Limits, circuits and certificates apply to corrected devices. Give their readings."
        )
    if readings is None and calibration.fit.is_uncalibrated:
        raise InputError("There is nothing to report. Give a calibration, or readings.")
    if readings is not None:
        has_nominal = needs_nominal_values(limits, pair_named(pair))
        readings = _read(readings, calibration.standards, keep=has_nominal)
        readings = mean_readings(calibration.fit, readings, interpolate) if mean else readings
    at, gallery, (head, of_head) = list(at), Gallery(), read_about(about)

    options = {"pair": pair, "interpolate": interpolate, "coverage": coverage}
    checked = _verifications(calibration, checks, load_tolerance=load_tolerance, **options)
    found = functools.reduce(checked_verdict, checked, verdict(calibration.fit))
    failures = [" ".join(check_verdicts(one)) for one in checked if one.verdict == "fail"]
    if failures:
        calibration = Calibration(with_failed_check(calibration.fit))
    elif any(one.verdict == "undecided" for one in checked):
        calibration = Calibration(with_undecided_check(calibration.fit))

    devices, judged, circuits = None, None, list[Circuit]()
    if readings is not None:
        named = named_by_device(with_own_noise(calibration.fit, readings))
        result = calibration.correct(named, pair=pair, interpolate=interpolate)
        judged = None if limits is None else judge(result, limits, coverage, k, rule)
        devices = DeviceSections(result, coverage, k, judged, gallery)
        if circuit:
            model = None if circuit == "auto" else circuit
            circuits = calibration.circuit(
                named, model, interpolate=interpolate, coverage=coverage, k=k, tolerance=tolerance
            )
        if judged and judged.verdict == "fail":
            failures.insert(0, f"Limits. {verdict_counts(judged)}")

    if devices and certificate:
        html = device_certificate(devices, circuits, checked, head)
    else:
        inputs = [readings, *(one.standards for one in checked)]
        files = [file for one in inputs if one is not None for file in one.provenance.files]
        contents = ReportContents(calibration, found, checked, devices, circuits, gallery)
        html = report_html(contents, at, head, [*files, *of_head.files], of_head.notes)
    if plots is not None:
        # Beside plots of the results, the many figures of single frequencies would bury them.
        fit, has_curves = calibration.fit, devices and not certificate and devices.overview
        asked = [*at, *(fit.frequency[nearest_frequency(fit, one)] for one in at)]
        save_pictures(gallery.saved(asked if has_curves else None), plots, plot_format)
    write_text(path, html)
    verdicts = [one.verdict for one in checked] + ([judged.verdict] if judged else [])
    results = devices.result if devices else None
    return Failures(failures, overall(verdicts) if verdicts else "", results)


def _read(readings: Any, standards: Standards, keep: bool) -> Readings:
    """Return the devices' readings, with their files' other columns if `keep` asks for them."""
    if isinstance(readings, Readings) or not keep:
        return as_readings(readings, standards)
    sources = readings if isinstance(readings, list | tuple) else [readings]
    return read_as_standards_were(standards, sources, {"keep": True})


def _verifications(calibration: Calibration, checks: Any, **options: Any) -> list[Verification]:
    """Return the tests of the check standards, which may have been made already."""
    if isinstance(checks, list | tuple) and all(isinstance(one, Verification) for one in checks):
        return list(checks)
    return [] if checks is None else [verify(calibration, as_standards(checks), **options)]
