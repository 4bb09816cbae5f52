"""One job for every front end: its description, the table of commands, and `run_job`."""

from bilinear.jobs.commands import COMMANDS, GROUPS
from bilinear.jobs.job import (
    JOB_VERSION,
    Job,
    checked_job,
    checked_step,
    each_table,
    read_job,
    with_plain_keys,
)
from bilinear.jobs.running import Bench, Outcome, Remark, doubts, exit_status, run, run_job
