"""Run a job's steps in order, and give each one's outcome for a front end to show.

A job has one verdict. Check standards are therefore tried before any result is worked out, and
what they show flags the calibration that every step then uses.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from bilinear.api.calibration import Calibration, load
from bilinear.base.arrays import grouped
from bilinear.base.errors import advising
from bilinear.base.findings import Finding, distinct, worded_for
from bilinear.base.options import as_job_key
from bilinear.fitting.flags import flag_column
from bilinear.gum.conformity import overall
from bilinear.io.files import FilePath, all_or_nothing, guarding_inputs, read_bytes
from bilinear.io.table_writers import write_table
from bilinear.jobs.commands import COMMANDS
from bilinear.jobs.job import Job, Step, job_of_mapping, read_job
from bilinear.jobs.outcomes import JobState, Outcome, after_checks, exit_status


def run_job(job: Job, state: JobState) -> list[Outcome]:
    """Run every step in turn. If one meets bad input, no file is written."""
    with guarding_inputs(), all_or_nothing():
        if job.calibration is not None:
            state.calibration = load(job.calibration)
        _try_checks_first(job, 0, state)
        outcomes = []
        for position, step in enumerate(job.steps):
            module = import_module(f"bilinear.jobs.{COMMANDS[step.command].module}")
            if step.command == "fit":
                state.calibration = fitted = module.fitted(step)
                # The checks come first, or a calibration that fails them would pass when reopened.
                _try_checks_first(job, position + 1, state)
                _write_calibration(step, state.calibrated)
                if step["output"] and state.calibration is fitted:
                    # A later report names the file that it rests on.
                    file = read_bytes(step["output"])[1]
                    state.calibration = Calibration(replace(fitted.fit, file=file))
            outcomes.append(getattr(module, step.command.replace(" ", "_"))(step, state))
        return outcomes


def _write_calibration(step: Step, calibration: Calibration) -> None:
    """Write the files that a `fit` step asks for."""
    if step["output"]:
        calibration.save(step["output"])
    if step["terms"]:
        flags = flag_column(calibration.fit.bits)
        write_table(step["terms"], calibration.terms | {"flags": flags}, "terms")
    if step["parameters"]:
        write_table(step["parameters"], calibration.parameters, "parameters")


def _try_checks_first(job: Job, start: int, state: JobState) -> None:
    """Try the check standards of the steps from `start` on that use the present calibration.

    A job has one verdict, so a failed check must reach each result, above it in the job or below.
    """
    state.verifications = {}
    for step in itertools.takewhile(lambda step: step.command != "fit", job.steps[start:]):
        if len(job.steps) > 1 and (step.command == "verify" or dict(step.options).get("check")):
            from bilinear.jobs.comparing import verification_of

            state.verifications[step] = verification_of(step, state.calibrated)
    if verdicts := [one.verdict for one in state.verifications.values() if one]:
        state.calibration = after_checks(state.calibrated, overall(verdicts))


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
