"""One job for every front end: its description, the table of commands, and `run_job`."""

from bilinear.jobs.commands import COMMANDS
from bilinear.jobs.job import Job, checked_step, read_job
from bilinear.jobs.running import Bench, Outcome, Remark, run, run_job

__all__ = [
    "COMMANDS",
    "Bench",
    "Job",
    "Outcome",
    "Remark",
    "checked_step",
    "read_job",
    "run",
    "run_job",
]
