"""The stages that end in a verdict: a calibration with its checks, a meter, and a comparison.

A stage runs only while the job has no error, since whatever is in error might change its verdict.
"""

from typing import Any

import numpy as np

from bilinear.api.calibration import Calibration, load
from bilinear.app.page_job import PageJob, StageResult
from bilinear.app.panels import CONDITIONS, DEVICES, FIT, METER
from bilinear.app.standards import StandardFiles, dropped_kit, unclaimed_certificates
from bilinear.base.arrays import evenly_spread
from bilinear.base.errors import InputError, counted, listing
from bilinear.base.findings import advice
from bilinear.base.units import hertz
from bilinear.gum.rounding import plus_minus
from bilinear.jobs.running import Outcome, after_checks, result_warnings
from bilinear.lab.verification import Verification
from bilinear.measurements.frequencies import describe_sweep
from bilinear.presentation.documents.certificate import VERDICT_LEVELS, require_no_assumption
from bilinear.presentation.text.fit_text import accounts_table, fit_facts
from bilinear.presentation.text.lab_text import check_verdicts, checked_verdict, verification_blocks
from bilinear.presentation.text.tables import Headed, TextTable

_MOST_FREQUENCIES = 8
"""Of the table of α, β and γ. It fits on a screen, and the saved calibration has them all."""
_CHECK_HEADLINES = {
    "pass": "PASS. The check standards agree with their known values.",
    "undecided": "UNDECIDED. A check standard could not be judged in full, so no device can pass.",
    "fail": "FAIL. A check standard disagrees with its known value, so no device can pass.",
}


class CalibrationStage:
    """The standards or a saved calibration, and the check standards that test it.

    Attributes
    ----------
    standards
        None beside a saved calibration.
    calibration
        With any flags that the check standards put on it.
    check_table
        The check standards, as a job's table gives them.
    result, check_result, facts
        What is shown of the fit and of its checks, and the sentences in the fit's fold.
    """

    def __init__(self, job: PageJob) -> None:
        self._job, saved = job, job.workspace.of("calibration")
        self.kit = dropped_kit(job)
        self.standards = None if saved else StandardFiles(job, "standards", FIT, self.kit)
        self.calibration = saved_calibration(job, "calibration")
        job.calibration_file = saved[0].path if saved else ""
        if self.standards and job.workspace.is_asked and not job.errors:
            with job.errors_at("fit"):
                table = self.standards.table("fit") | {"output": "cal.json"}
                job.add("fit", table, None, output="The calibration")
                self.calibration = job.run("fit", table).value
        self.checks = StandardFiles(job, "checks", CONDITIONS if saved else FIT, self.kit)
        self.unclaimed = [] if saved else unclaimed_certificates(job, *self.standard_files)
        self.check_table: dict[str, Any] = {}
        self.result: StageResult | None = None
        self.check_result: StageResult | None = None
        self.facts: list[str] = []
        job.valid_options(DEVICES)  # Some of these apply to the check standards too.
        if fitted := self.calibration:
            notes = job.new_notes([*fitted.notes, *fitted.standards.notes])
            checked = None
            if self.checks.cards and not job.errors:
                with job.errors_at("verify"):
                    checked = self._verify(fitted)
            self.facts = job.cached(("facts", fitted), lambda: fit_facts(fitted.fit))
            self.result = self._result(fitted, checked)._replace(notes=notes)

    @property
    def standard_files(self) -> list[StandardFiles]:
        return [one for one in (self.standards, self.checks) if one]

    def _verify(self, fitted: Calibration) -> Verification:
        job, self.check_table = self._job, self.checks.check_table()
        table = self.check_table | DEVICES.table(job.workspace, "verify")
        table.pop("as", None)  # The devices' pair need not suit the check standards.
        job.add("verify", table | {"output": "checks.csv"}, fitted, output="The checks")
        outcome = job.run("verify", table, fitted)
        checked: Verification = outcome.value
        verdict = checked.verdict
        self.calibration = job.cached((fitted, verdict), lambda: after_checks(fitted, verdict))
        self.check_result = StageResult(
            VERDICT_LEVELS[verdict],
            _CHECK_HEADLINES[verdict],
            [("", sentence) for sentence in check_verdicts(checked)],
            verification_blocks(checked),
            job.new_notes(outcome.notes),
            verdict,
        )
        return checked

    def _result(self, fitted: Calibration, checked: Verification | None) -> StageResult:
        def made() -> StageResult:
            verdict = checked_verdict(fitted.verdict, checked) if checked else fitted.verdict
            details = [
                *verdict.answers.items(),
                *result_warnings(fitted, fitted.fit.bits, "frequency"),
            ]
            blocks = [*_error_terms(fitted), accounts_table(fitted.fit)]
            return StageResult(verdict.level, verdict.headline, details, blocks)

        result = self._job.cached(("result", fitted, checked), made)
        if self.checks.cards and not checked and result.level != "bad":
            headline = "The check standards could not be tried, so there is no verdict yet."
            return result._replace(level="caution", headline=headline)
        return result


def _error_terms(calibration: Calibration) -> tuple[str, TextTable]:
    """Return a caption, and a table of α, β and γ with their standard uncertainties."""
    order = np.argsort(calibration.frequency)
    rows = []
    for at in order[evenly_spread(len(order), _MOST_FREQUENCIES)]:
        terms = np.array([calibration.alpha[at], calibration.beta[at], calibration.gamma[at]])
        u = np.sqrt(np.diag(calibration.covariance[at]))
        rows.append([hertz(calibration.frequency[at]), "Re", *map(plus_minus, terms.real, u[::2])])
        rows.append(["", "Im", *map(plus_minus, terms.imag, u[1::2])])
    some = f", at {_MOST_FREQUENCIES} of {len(order):,} frequencies"
    some = some if len(order) > _MOST_FREQUENCIES else ""
    caption = f"The error terms of Γ₁ = (αΓ₂ + β)/(γΓ₂ + 1), with standard uncertainties{some}."
    return caption, TextTable(["frequency", "part", "α", "β", "γ"], rows, 2)


class MeterStage:
    """A meter's readings of standards, against its data sheet."""

    def __init__(self, job: PageJob) -> None:
        self._job, self.kit = job, dropped_kit(job)
        self.standards = StandardFiles(job, "standards", METER, self.kit)
        self.standard_files = [self.standards]
        self.unclaimed = unclaimed_certificates(job, self.standards)
        self.result: StageResult | None = None
        if job.workspace.is_asked and not job.errors:
            with job.errors_at("meter"):
                self._check()

    def _check(self) -> None:
        job, table = self._job, self.standards.table("meter")
        job.add("meter", table | {"output": "meter.xlsx"}, None, output="Every row")
        if "accuracy" not in table:
            remedy = advice("Give the meter's limit of error as [accuracy].")
            raise InputError(remedy, id="page.no_data_sheet")
        outcome = job.run("meter", table)
        self.result = _result_of(job, outcome)
        with job.certifying():
            require_no_assumption(outcome.value.evaluation.accounts)
            certificate = table | job.about_option() | {"output": "certificate.html"}
            job.add("meter", certificate, None, output="The certificate")


class ComparisonStage:
    """Two saved calibrations, and what has moved between them."""

    def __init__(self, job: PageJob) -> None:
        self.standard_files: list[StandardFiles] = []
        self.result: StageResult | None = None
        old, new = (saved_calibration(job, role) for role in ("calibration", "later"))
        if old and new:
            with job.errors_at("compare"):
                job.calibration_file = job.workspace.of("calibration")[0].path
                table = {"files": [job.workspace.of("later")[0].path]}
                job.add("verify", {**table, "output": "changes.csv"}, old, output="Every change")
                self.result = _result_of(job, job.run("verify", table, old))


def _result_of(job: PageJob, outcome: Outcome) -> StageResult:
    """Return what a command prints, with its verdict taken out for the box."""
    blocks = list(outcome.blocks() if outcome.blocks else ())
    (box,) = (block for block in blocks if isinstance(block, Headed))
    details = [*(("", line) for line in box.reasons), *outcome.remarks]
    rest, notes = [block for block in blocks if block is not box], job.new_notes(outcome.notes)
    level = VERDICT_LEVELS[outcome.verdict]
    return StageResult(level, box.headline, details, rest, notes, outcome.verdict)


def saved_calibration(job: PageJob, role: str) -> Calibration | None:
    """Return the calibration that was dropped in this role, if there is one that can be read."""
    if saved := job.workspace.of(role):
        with job.errors_at(role):
            return job.cached(saved[0].path, lambda: load(saved[0].path))
    return None


def describe_saved(job: PageJob, role: str) -> str:
    """Return what tells a saved calibration from another of the same name."""
    if (calibration := saved_calibration(job, role)) is None:
        return ""
    names, date = calibration.fit.names, job.workspace.of(role)[0]["modified"]
    return (
        (f"The file is dated {date}. " if date else "")
        + f"{counted(len(names), 'standard')} ({listing(names)}) "
        + f"at {describe_sweep(calibration.frequency)}."
    )
