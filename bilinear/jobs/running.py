"""Running a job: each step's outcome, for a front end to show in its own way."""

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
from bilinear.diagnostics.assessment import with_failed_check
from bilinear.fitting.accounts import accounts
from bilinear.fitting.findings import OfFit
from bilinear.io.files import FilePath, all_or_nothing, guarding_inputs
from bilinear.jobs.commands import COMMANDS
from bilinear.jobs.job import Job, Step, job_of_mapping, read_job
from bilinear.presentation.text.advice import flag_summary, unmeasured_findings
from bilinear.presentation.text.tables import TextBlock

ProgressBar = Callable[[str, int], AbstractContextManager[Progress | None]]
"""From a label and the number of items."""
Remark = tuple[str, str]
"""A label such as "Flag outlier", and its finding."""


@dataclass(frozen=True)
class Outcome:
    """What one step gives. Its forms are made only when they are asked for."""

    value: Any
    """What the command's function returns."""
    blocks: Callable[[], Iterable[TextBlock]] | None
    """For people. None where a file has the results."""
    document: Callable[[], dict[str, Any]]
    """For JSON."""
    notes: Sequence[Finding] = ()
    remarks: Sequence[Remark] = ()
    columns: Callable[[], dict[str, Any]] | None = None
    """For a pipe, in place of the blocks."""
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
class Bench:
    """What the steps of a job share."""

    calibration: Calibration | None = None
    progress: ProgressBar = field(default=lambda *_: nullcontext())
    verifications: dict[Step, Any] = field(default_factory=dict)
    """What each step's check standards show of the present calibration."""

    @property
    def calibrated(self) -> Calibration:
        assert self.calibration is not None
        return self.calibration


def run_job(job: Job, bench: Bench) -> list[Outcome]:
    """Every step in turn. If one meets bad input, no file is written."""
    with guarding_inputs(), all_or_nothing():
        if job.calibration is not None:
            bench.calibration = load(job.calibration)
        outcomes, checked = [], None
        for position, step in enumerate(job.steps):
            if bench.calibration is not checked:
                _try_checks_first(job.steps[position:], bench)
                checked = bench.calibration
            module = import_module(f"bilinear.jobs.{COMMANDS[step.command].module}")
            outcomes.append(getattr(module, step.command.replace(" ", "_"))(step, bench))
        return outcomes


def _try_checks_first(steps: Sequence[Step], bench: Bench) -> None:
    """Try the check standards of every step that uses the present calibration.

    A job has one verdict, so a failed check must reach each result, above it in the job or below.
    """
    bench.verifications = {}
    for step in itertools.takewhile(lambda step: step.command != "fit", steps):
        if len(steps) > 1 and (step.command == "verify" or dict(step.options).get("check")):
            from bilinear.jobs.checking import verification_of

            bench.verifications[step] = verification_of(step, bench.calibrated)
    if any(one and one.verdict == "fail" for one in bench.verifications.values()):
        bench.calibration = Calibration(with_failed_check(bench.calibrated.fit))


def doubts(
    calibration: Calibration, bits: Flags | None, noun: str = "result", any_far: bool = False
) -> list[Remark]:
    """What follows any results: their flags, what is left out, and a verdict against them."""
    fit = calibration.fit
    flags = {} if bits is None else flag_summary(bits, noun, fit)
    return [
        *((f"Flag {name}", found) for name, found in flags.items()),
        *unmeasured_findings(accounts(fit, any_far)),
        *([("Verdict", OfFit.rejected())] if fit.is_rejected else []),
    ]


@dataclass(frozen=True)
class JobResult:
    status: int
    """As the command line exits: 1 if a comparison fails, 3 if one is undecided, else 0."""
    calibration: Calibration | None
    results: dict[str, Any]
    """By command, what its function gives; a list of those for a command that repeats."""
    notes: tuple[Finding, ...]


def run(job: FilePath | Mapping[str, Any]) -> JobResult:
    """Run a job: each of its tables is a command. Bad input raises, and nothing is written.

    job: a TOML file, whose paths are from its folder; or a mapping of the same shape, such as
        {"fit": {"files": ["sheet.xlsx"], "kit": "kit.toml"}, "correct": {"files": ["dut.csv"]}}.

    >>> done = bl.run("laboratory/job.toml")
    >>> done.status, done.calibration.verdict.level
    (0, 'good')
    """
    with guarding_inputs(), advising(as_job_key):
        checked = job_of_mapping(job) if isinstance(job, Mapping) else read_job(job)
        outcomes = run_job(checked, bench := Bench())
    values = grouped(
        (s.command, done.value) for s, done in zip(checked.steps, outcomes, strict=True)
    )
    return JobResult(
        exit_status(outcomes),
        bench.calibration,
        {name: each if len(each) > 1 else each[0] for name, each in values.items()},
        distinct(worded_for(note, as_job_key) for one in outcomes for note in one.notes),
    )
