"""What the steps of a job share, and what each gives for a front end to show."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

from bilinear.api.calibration import Calibration
from bilinear.base.arrays import Flags, Progress
from bilinear.base.findings import Finding
from bilinear.diagnostics.assessment import with_failed_check, with_undecided_check
from bilinear.fitting.accounts import accounts
from bilinear.fitting.findings import OfFit
from bilinear.gum.conformity import Decision
from bilinear.jobs.job import Step
from bilinear.presentation.text.advice import flag_summary, unmeasured_findings
from bilinear.presentation.text.tables import TextBlock

ProgressBar = Callable[[str, int], AbstractContextManager[Progress | None]]
"""Makes a progress bar from its label and the number of items."""
Remark = tuple[str, str]
"""A label such as "Flag outlier", and its finding."""


@dataclass(frozen=True)
class Outcome:
    """What one step gives. Its text, JSON and columns are made only when they are asked for."""

    value: Any
    """What the command's function returns."""
    blocks: Callable[[], Iterable[TextBlock]] | None
    """Makes the text for the screen. None if the results went to a file."""
    document: Callable[[], dict[str, Any]]
    """Makes the JSON document."""
    notes: Sequence[Finding] = ()
    remarks: Sequence[Remark] = ()
    columns: Callable[[], dict[str, Any]] | None = None
    """Makes the table that a pipe gets in place of the text."""
    verdict: str = ""
    """Of a comparison: "pass", "fail" or "undecided". Empty if the step makes none."""
    details: Callable[[], Iterable[TextBlock]] | None = None
    """In place of the blocks, for a user who asks for everything."""
    text: str = ""
    """In place of the blocks: lines that keep their own layout."""
    may_refit: bool = False
    """The step takes the options that would replace an assumption."""


def exit_status(outcomes: Iterable[Outcome]) -> int:
    """Return 1 if a comparison fails, else 3 if one is undecided, and else 0."""
    verdicts = {outcome.verdict for outcome in outcomes}
    return 1 if "fail" in verdicts else 3 if "undecided" in verdicts else 0


@dataclass
class JobState:
    """The state that the steps of a job share."""

    calibration: Calibration | None = None
    progress: ProgressBar = field(default=lambda *_: nullcontext())
    verifications: dict[Step, Any] = field(default_factory=dict)
    """What each step's check standards show of the present calibration."""

    @property
    def calibrated(self) -> Calibration:
        """The calibration, for a command that `checked_job` has made sure has one."""
        assert self.calibration is not None
        return self.calibration


def after_checks(calibration: Calibration, verdict: Decision) -> Calibration:
    """Return the calibration with the flags that its check standards' verdict puts on it."""
    if verdict == "pass":
        return calibration
    flagged = with_failed_check if verdict == "fail" else with_undecided_check
    return Calibration(flagged(calibration.fit))


def result_warnings(
    calibration: Calibration, bits: Flags | None, noun: str = "result", any_far: bool = False
) -> list[Remark]:
    """Return the warnings that follow any results: flags, unmeasured sources and a rejection.

    `bits` are the flags of the results, which the sentences count as `noun`s. `any_far` says
    whether some device is unlike every load.
    """
    fit = calibration.fit
    flags = {} if bits is None else flag_summary(bits, noun, fit)
    return [
        *((f"Flag {name}", found) for name, found in flags.items()),
        *unmeasured_findings(accounts(fit, any_far)),
        *([("Verdict", OfFit.rejected())] if fit.is_rejected else []),
    ]


def without_file(calibration: Calibration) -> Calibration:
    """Return the calibration without its record of a saved file, whose flags have changed."""
    return Calibration(replace(calibration.fit, file=None))
