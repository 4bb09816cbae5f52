"""Run a job's steps in order, and give each one's outcome for a front end to show.

A job has one verdict. Check standards are therefore tried before any result is worked out, and
what they show flags the calibration that every step then uses.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from bilinear.api.calibration import Calibration, load
from bilinear.base.arrays import Flags, Progress, grouped
from bilinear.base.errors import advising
from bilinear.base.findings import Finding, distinct, worded_for
from bilinear.base.options import as_job_key
from bilinear.diagnostics.assessment import with_failed_check, with_undecided_check
from bilinear.fitting.accounts import accounts
from bilinear.fitting.findings import OfFit
from bilinear.gum.conformity import Decision, overall
from bilinear.io.files import FilePath, all_or_nothing, guarding_inputs
from bilinear.jobs.commands import COMMANDS
from bilinear.jobs.job import Job, Step, job_of_mapping, read_job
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


def run_job(job: Job, state: JobState) -> list[Outcome]:
    """Run every step in turn. If one meets bad input, no file is written."""
    with guarding_inputs(), all_or_nothing():
        if job.calibration is not None:
            state.calibration = load(job.calibration)
        outcomes, checked = [], None
        for position, step in enumerate(job.steps):
            if state.calibration is not checked:
                _try_checks_first(job.steps[position:], state)
                checked = state.calibration
            module = import_module(f"bilinear.jobs.{COMMANDS[step.command].module}")
            outcomes.append(getattr(module, step.command.replace(" ", "_"))(step, state))
        return outcomes


def _try_checks_first(steps: Sequence[Step], state: JobState) -> None:
    """Try the check standards of every step that uses the present calibration.

    A job has one verdict, so a failed check must reach each result, above it in the job or below.
    """
    state.verifications = {}
    for step in itertools.takewhile(lambda step: step.command != "fit", steps):
        if len(steps) > 1 and (step.command == "verify" or dict(step.options).get("check")):
            from bilinear.jobs.comparing import verification_of

            state.verifications[step] = verification_of(step, state.calibrated)
    if verdicts := [one.verdict for one in state.verifications.values() if one]:
        state.calibration = after_checks(state.calibrated, overall(verdicts))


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


@dataclass(frozen=True)
class JobResult:
    """What `run` returns.

    Attributes
    ----------
    status : int
        The command line's exit status: 1 if a comparison fails, else 3 if one is undecided, else 0.
    calibration : Calibration or None
        The one that was in use at the end of the job.
    results : dict
        By the name of each command, what its function returns; a list of those if it repeats.
    notes : tuple of str
        What the commands assumed or found.
    """

    status: int
    calibration: Calibration | None
    results: dict[str, Any]
    notes: tuple[Finding, ...]


def run(job: FilePath | Mapping[str, Any]) -> JobResult:
    """Run a job, in which each table is a command.

    Parameters
    ----------
    job : path or mapping
        A TOML file, whose paths start at its folder. Or a mapping of the same shape, such as
        ``{"fit": {"files": ["sheet.xlsx"], "kit": "kit.toml"}, "correct": {"files": ["a.csv"]}}``.

    Returns
    -------
    JobResult
        The exit status, the calibration, and each command's results.

    Raises
    ------
    InputError
        If any command meets bad input. No file is then written.

    Examples
    --------
    >>> done = bl.run("laboratory/job.toml")
    >>> done.status, done.calibration.verdict.level
    (0, 'good')
    """
    with guarding_inputs(), advising(as_job_key):
        checked = job_of_mapping(job) if isinstance(job, Mapping) else read_job(job)
        outcomes = run_job(checked, state := JobState())
    values = grouped(
        (s.command, done.value) for s, done in zip(checked.steps, outcomes, strict=True)
    )
    return JobResult(
        exit_status(outcomes),
        state.calibration,
        {name: each if len(each) > 1 else each[0] for name, each in values.items()},
        distinct(worded_for(note, as_job_key) for one in outcomes for note in one.notes),
    )
