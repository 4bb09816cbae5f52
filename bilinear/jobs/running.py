"""Running a job: each step's outcome, for a front end to show in its own way."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from bilinear.arrays import Flags, Progress, grouped
from bilinear.calibration import Calibration, fit_of, load
from bilinear.errors import advising
from bilinear.files import FilePath, all_or_nothing, guarding_inputs
from bilinear.findings import Finding, as_job_key, worded_for
from bilinear.fitting import OfFit
from bilinear.jobs.commands import COMMANDS
from bilinear.jobs.job import Job, job_of_mapping, read_job
from bilinear.notes import distinct
from bilinear.summaries import TextBlock, flag_summary, left_out_findings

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
    disagrees: bool = False


@dataclass
class Bench:
    """What the steps of a job share."""

    calibration: Calibration | None = None
    progress: ProgressBar = field(default=lambda *_: nullcontext())

    @property
    def calibrated(self) -> Calibration:
        assert self.calibration is not None
        return self.calibration


def run_job(job: Job, bench: Bench) -> list[Outcome]:
    """Every step in turn. If one meets bad input, no file is written."""
    with guarding_inputs(), all_or_nothing():
        if job.calibration is not None:
            bench.calibration = load(job.calibration)
        outcomes = []
        for step in job.steps:
            module = import_module(f"bilinear.jobs.{COMMANDS[step.command].module}")
            outcomes.append(getattr(module, step.command.replace(" ", "_"))(step, bench))
        return outcomes


def doubts(calibration: Calibration, bits: Flags | None, noun: str = "result") -> list[Remark]:
    """What follows any results: their flags, what is left out, and a verdict against them."""
    fit = fit_of(calibration)
    flags = {} if bits is None else flag_summary(bits, noun, fit)
    return [
        *((f"Flag {name}", found) for name, found in flags.items()),
        *(("Left out", found) for found in left_out_findings(fit)),
        *([("Verdict", OfFit.condemned())] if fit.is_condemned else []),
    ]


@dataclass(frozen=True)
class JobResult:
    status: int
    """As the command line exits: 1 if a comparison disagrees, and else 0."""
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
        int(any(outcome.disagrees for outcome in outcomes)),
        bench.calibration,
        {name: each if len(each) > 1 else each[0] for name, each in values.items()},
        distinct(worded_for(note, as_job_key) for one in outcomes for note in one.notes),
    )
