"""`write_report`: it works the results out once, for the report or for the certificate."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

from bilinear.api.calibration import Calibration, ReadingsLike
from bilinear.api.inputs import as_readings, as_standards
from bilinear.base.arrays import quiet
from bilinear.base.errors import InputError
from bilinear.circuits.circuit import Circuit
from bilinear.circuits.models import ModelName
from bilinear.correction.correction import judge
from bilinear.correction.device_noise import with_own_noise
from bilinear.correction.means import mean_readings
from bilinear.diagnostics.assessment import with_failed_check, with_undecided_check
from bilinear.diagnostics.verdict import verdict
from bilinear.gum.conformity import overall
from bilinear.gum.coverage import checked_coverage
from bilinear.io.files import FilePath, write_text
from bilinear.lab.verification import verify
from bilinear.measurements.pairs import PairName
from bilinear.measurements.readings import named_by_device
from bilinear.measurements.standards import Standards
from bilinear.presentation.documents.certificate import About, read_about
from bilinear.presentation.documents.device_certificate import device_certificate
from bilinear.presentation.documents.devices import DeviceSections
from bilinear.presentation.documents.report import Contents, report_html
from bilinear.presentation.documents.sections import Gallery
from bilinear.presentation.plots.style import check_plot_format, save_pictures
from bilinear.presentation.text.lab_text import check_verdicts, checked_verdict
from bilinear.presentation.text.results_text import verdict_counts


class Failures(tuple[str, ...]):
    """A sentence for each thing that fails its limits or its check.

    `verdict` is the document's: "pass", "undecided" or "fail", or empty if it judges nothing.
    """

    verdict: str

    def __new__(cls, sentences: Iterable[str], verdict: str) -> Failures:
        made = super().__new__(cls, sentences)
        made.verdict = verdict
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
    checks: Standards | None = None,
    circuit: ModelName | Literal["auto"] | None = None,
    tolerance: float | str | None = None,
    mean: bool = False,
    certificate: bool = False,
    load_tolerance: float | str | None = None,
) -> Failures:
    """Write the verdict, the corrected `readings` and the standards, with the fit as an appendix.

    calibration, path: what is reported on, and the HTML file to write.
    pair, interpolate, coverage, k: as for `Calibration.budget`.
    at: frequencies (hertz) to show in detail, besides a sweep's worst.
    plots, plot_format: a folder that also gets each figure, and "png", "svg" or "pdf".
    about: a TOML file or a mapping of text for the head, such as laboratory, customer and number.
    limits: as for `Correction.columns`.
    checks, load_tolerance: check standards and their tolerance, as for `verify`.
    circuit, tolerance: an equivalent circuit to fit to each device, or "auto" to have it chosen.
    mean: as for `Calibration.correct`.
    certificate: write the customer's document, with every result and no advice, in its place.

    Gives a sentence for each thing that fails its limits or its check; none if nothing does. Its
    `verdict` also tells a pass from an undecided result.

    >>> bl.write_report(bl.load("demo-calibration.json"), "report.html", "readings.csv")
    ()
    """
    check_plot_format(plot_format)
    checked_coverage(coverage, k)
    if readings is None and (limits is not None or circuit or certificate):
        raise InputError(
            "Limits, circuits and certificates apply to corrected devices. Give their readings."
        )
    if readings is None and calibration.fit.is_uncalibrated:
        raise InputError("There is nothing to report. Give a calibration, or readings.")
    readings = None if readings is None else as_readings(readings, calibration.standards)
    checks = None if checks is None else as_standards(checks)
    fit, gallery, (heading, of_heading) = calibration.fit, Gallery(), read_about(about)
    if readings is not None and mean:
        readings = mean_readings(fit, readings, interpolate)
    found, checked, devices, circuits, failures = verdict(fit), None, None, list[Circuit](), []
    if checks is not None:
        checked = verify(
            calibration,
            checks,
            pair=pair,
            interpolate=interpolate,
            coverage=coverage,
            load_tolerance=load_tolerance,
        )
        found = checked_verdict(found, checked)
        if checked.verdict == "fail":
            failures.append(" ".join(check_verdicts(checked)))
            calibration = Calibration(fit := with_failed_check(fit))
        elif checked.verdict == "undecided":
            calibration = Calibration(fit := with_undecided_check(fit))
    if readings is not None:
        named = named_by_device(with_own_noise(fit, readings))
        result = calibration.correct(named, pair=pair, interpolate=interpolate)
        judged = None if limits is None else judge(result, limits, coverage, k)
        devices = DeviceSections(result, coverage, k, judged, limits, gallery)
        if circuit:
            model = None if circuit == "auto" else circuit
            circuits = calibration.circuit(
                named, model, interpolate=interpolate, coverage=coverage, k=k, tolerance=tolerance
            )
        if judged and judged.verdict == "fail":
            failures.insert(0, f"Limits. {verdict_counts(judged)}")
    if devices and certificate:
        html = device_certificate(devices, circuits, heading)
    else:
        inputs = [one.provenance for one in (readings, checks) if one is not None]
        files = [file for origin in (*inputs, of_heading) for file in origin.files]
        contents = Contents(calibration, found, checked, devices, circuits, gallery)
        html = report_html(contents, at, heading, files, of_heading.notes)
    if plots is not None:
        save_pictures(gallery.pictures, plots, plot_format)
    write_text(path, html)
    verdicts = [one.verdict for one in (checked, devices and devices.judged) if one]
    return Failures(failures, overall(verdicts) if verdicts else "")
