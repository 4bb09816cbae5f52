"""The stages that end in a verdict: a calibration with its checks, a meter, and a comparison.

A stage runs only while the job has no error, since whatever is in error might change its verdict.
"""

from dataclasses import replace
from functools import partial
from typing import Any

from bilinear.api.calibration import Calibration, load
from bilinear.app.page_job import Checks, PageJob, StageResult
from bilinear.app.panels import CONDITIONS, DEVICES, FIT, METER
from bilinear.app.standards import StandardFiles, dropped_kit, unclaimed_certificates
from bilinear.app.typed_kit import TypedCertificate
from bilinear.base.errors import InputError, counted, listing
from bilinear.base.findings import advice, as_finding
from bilinear.fitting.findings import OfFit
from bilinear.jobs.outcomes import Outcome, Remark, after_checks, result_warnings, without_file
from bilinear.lab.verification import Verification, notes_after_checks
from bilinear.measurements.frequencies import describe_sweep
from bilinear.presentation.documents.certificate import VERDICT_LEVELS, require_no_assumption
from bilinear.presentation.documents.sections import typeset_around_names
from bilinear.presentation.text.fit_text import (
    MOST_FREQUENCIES,
    accounts_table,
    fit_facts,
    terms_caption,
    terms_table,
)
from bilinear.presentation.text.fixture_text import spread_over
from bilinear.presentation.text.lab_text import check_verdicts, checked_verdict, verification_blocks
from bilinear.presentation.text.tables import Headed, TextBlock

_TRANSFORM = "The meter reads a reflection coefficient Γ as (αΓ + β)/(γΓ + 1)."
_FIT_OUTPUTS = {"output": "cal.json", "parameters": "parameters.csv"}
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
        What is shown of the fit and of its checks, and the fold on the noise and the fixture.
    """

    def __init__(self, job: PageJob) -> None:
        self._job, saved = job, job.workspace.of("calibration")
        self.kit = dropped_kit(job)
        self.standards = None if saved else StandardFiles(job, "standards", FIT, self.kit)
        self.calibration = saved_calibration(job, "calibration")
        job.calibration_file = saved[0].path if saved else ""
        if self.standards and job.workspace.is_asked and not job.errors:
            with job.errors_at("fit"):
                table = self.standards.table("fit") | _FIT_OUTPUTS
                job.add("fit", table, None, output="The calibration", parameters="α, β and γ")
                self.calibration = job.run("fit", table).value
        self.checks = StandardFiles(job, "checks", CONDITIONS if saved else FIT, self.kit)
        self.unclaimed = [] if saved else unclaimed_certificates(job, *self.standard_files)
        self.check_table: dict[str, Any] = {}
        self.result: StageResult | None = None
        self.check_result: StageResult | None = None
        self.facts: list[TextBlock] = []
        job.valid_options(DEVICES)  # Some of these apply to the check standards too.
        if fitted := self.calibration:
            checks = None
            if self.checks.cards and not job.errors:
                with job.errors_at("verify"):
                    checks = self._verify(fitted)
            self.facts = job.cached(
                ("facts", fitted), lambda: [*fit_facts(fitted.fit), accounts_table(fitted.fit)]
            )
            self.result = self._result(fitted, checks.value if checks else None)
            if checks:
                verdict, tried = checks.value.verdict, fitted
                if verdict != "pass" and self.standards and job.checks:
                    job.write_again(*_FIT_OUTPUTS.values())
                    tried = job.cached(("unsaved", fitted), partial(without_file, fitted))
                    job.checks = job.checks._replace(calibration=tried)
                flagged = job.cached((tried, verdict), lambda: after_checks(tried, verdict))
                self.calibration, self.check_result = flagged, self._check_result(checks, flagged)

    @property
    def standard_files(self) -> list[StandardFiles]:
        return [one for one in (self.standards, self.checks) if one]

    @property
    def lacking_a_part(self) -> list[TypedCertificate]:
        """The typed certificates in the fit that give the uncertainty of only one part."""
        if not (files := self.standards):
            return []
        used = (one for one in files.certificates if one.name not in files.left_out)
        return [one for one in used if one.missing_uncertainty]

    def _verify(self, fitted: Calibration) -> Outcome:
        """Add the check standards to the job, and return what they show."""
        job, self.check_table = self._job, self.checks.check_table()
        table = self.check_table | DEVICES.table(job.workspace, "verify")
        table.pop("as", None)  # The devices' pair need not suit the check standards.
        job.add("verify", table | {"output": "checks.csv"}, fitted, output="The checks")
        job.checks = Checks(table, fitted)
        return job.run("verify", table, fitted)

    def _result(self, fitted: Calibration, checked: Verification | None) -> StageResult:
        """Return the calibration's verdict once any checks are tried, with its error terms."""
        job, fit = self._job, fitted.fit

        def made() -> tuple[StageResult, list[Remark]]:
            verdict = checked_verdict(fitted.verdict, checked) if checked else fitted.verdict
            shown = spread_over(fit, MOST_FREQUENCIES)
            # A column of labels holds users' text, which is not typeset, and alpha must become α.
            terms = replace(terms_table(fit, shown), labels=1)
            result = StageResult(
                verdict.level,
                verdict.headline,
                lines=[("", verdict.reason)] if verdict.reason else [],
                details=list(verdict.answers.items()),
                blocks=[f"{_TRANSFORM} {terms_caption(fit, shown)}", terms],
            )
            remarks = result_warnings(fitted, fit.bits, "frequency")
            return result, [one for one in remarks if as_finding(one[1]).kind is not OfFit.rejected]

        result, remarks = job.cached(("result", fitted, checked), made)
        if self.checks.cards and not checked and result.level != "bad":
            headline = "The check standards could not be tried, so there is no verdict yet."
            result = result._replace(level="caution", headline=headline)
        job.mark_as_shown(OfFit.rejected)  # The headline says so.
        notes = [*fitted.standards.notes, *fitted.notes]
        notes = [*notes_after_checks(notes, [checked] if checked else [])]
        return job.with_findings(result, notes, remarks, may_refit=self.standards is not None)

    def _check_result(self, outcome: Outcome, flagged: Calibration) -> StageResult:
        """Return the check standards' verdict. `flagged` has the note that says what follows."""
        checked: Verification = outcome.value
        result = StageResult(
            VERDICT_LEVELS[checked.verdict],
            _CHECK_HEADLINES[checked.verdict],
            checked.verdict,
            lines=[("", sentence) for sentence in check_verdicts(checked)],
            blocks=verification_blocks(checked),
        )
        self._job.mark_as_shown(OfFit.check_failed)  # The headline says so.
        causes = OfFit.check_failed, OfFit.check_undecided
        notes = [*outcome.notes, *(one for one in flagged.notes if one.kind in causes)]
        return self._job.with_findings(result, notes, ())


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
        """Run the check, and add its table of rows and its certificate to the job."""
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
    result = StageResult(
        VERDICT_LEVELS[outcome.verdict],
        box.headline,
        outcome.verdict,
        lines=[("", typeset_around_names(line)) for line in box.reasons],
        blocks=[block for block in blocks if block is not box],
    )
    return job.with_findings(result, outcome.notes, outcome.remarks, outcome.may_refit)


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
