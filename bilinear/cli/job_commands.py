"""The commands that a job can hold, made from their table; and `run`, which takes a job file."""

from typing import Any

import click

from bilinear.base.errors import advising
from bilinear.base.options import Option, Spelling, as_flag, as_job_key
from bilinear.cli.printing import progress_bar, remarks_of, show_outcome, tell
from bilinear.gum.monte_carlo import DEFAULT_TRIALS
from bilinear.io.calibration_file import is_calibration
from bilinear.jobs.commands import COMMANDS, GROUPS
from bilinear.jobs.job import Job, checked_step, read_job
from bilinear.jobs.outcomes import JobState, exit_status
from bilinear.jobs.running import run_job

as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
verbosely = click.option(
    "--verbose", is_flag=True, help="Add the tests, the noise model, and every note and remedy."
)
_EXAMPLES = {
    "fit": "short.csv open.csv 100ohm=r.csv -o cal.json\n--kit kit.toml sheet.xlsx -o cal.json",
    "read": "bare.csv --pair ls-rs --frequency log:20:1M:201",
    "plan": "cal.json --near 10ohm",
    "correct": 'cal.json lot.csv --as cp-d --limits "cp=470pF+-1%"',
    "budget": "cal.json readings.csv --monte-carlo 100000",
    "circuit": "part.csv --accuracy 0.1%\ncal.json part.csv --model capacitor",
    "report": "cal.json readings.csv --about about.toml -o report.html",
    "verify": "cal.json --kit kit.toml R10=r10.csv\nold.json new.json",
    "meter": "--kit kit.toml sheet.xlsx --accuracy 0.05% --about about.toml -o certificate.html",
    "intercompare": "labs.csv --pilot A --fit-drift --plots figures",
    "starpac": "print cal.json\ncompare old.out",
    "starpac print": "cal.json --as-1984",
    "starpac compare": "old.out\nold.out cal.json",
}


def example(*lines: str) -> str:
    """Return the end of a command's help. The \\b keeps click from wrapping its lines."""
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines)


def click_option(option: Option) -> click.Option:
    flags = ["-o", option.flag] if option.key == "output" else [option.flag]
    names = [*flags, option.key.replace("-", "_")]
    more: dict[str, Any] = {"metavar": option.metavar, "multiple": option.repeats}
    if option.kind == "switch":
        more = {"is_flag": True}
    elif option.key == "monte-carlo":
        more |= {"is_flag": False, "flag_value": str(DEFAULT_TRIALS)}
    text = f"{option.help} May repeat." if option.repeats else option.help
    return click.Option(names, help=text, **more)


def _is_meant_as_calibration(path: str) -> bool:
    """Return whether a file stands for CAL. One that is damaged must not pass for readings."""
    return path.lower().endswith(".json") or is_calibration(path)


def job_command(name: str) -> click.Command:
    """Return the command of this name, made from its row of `COMMANDS`."""
    epilog = example(*(f"bilinear {name} {one}" for one in _EXAMPLES[name].split("\n")))
    if name in GROUPS:
        members = [job_command(one) for one in COMMANDS if one.startswith(f"{name} ")]
        return click.Group(name, members, help=GROUPS[name], epilog=epilog)
    command = COMMANDS[name]

    def callback(
        cal: str | None = None,
        files: tuple[str, ...] = (),
        as_json: bool = False,
        verbose: bool = False,
        **given: Any,
    ) -> int:
        if command.calibration == "optional" and files and _is_meant_as_calibration(files[0]):
            cal, files = files[0], files[1:]
        return _run(Job((checked_step(name, files, given),), cal), as_json, as_flag, verbose)

    is_calibrated = command.calibration == "needed"
    parameters: list[click.Parameter] = [click.Argument(["cal"])] if is_calibrated else []
    if command.files:
        is_needed = not command.files.startswith("[READINGS]")
        shown = f"[CAL] {command.files}" if command.calibration == "optional" else command.files
        parameters.append(click.Argument(["files"], is_needed, nargs=-1, metavar=shown))
    parameters += map(click_option, command.options)
    for parameter in parameters:
        if parameter.name == "output" and isinstance(parameter, click.Option):
            parameter.help = f"Write {', '.join(command.formats) or 'the text to a file'}."
    made = click.Command(name.split()[-1], None, callback, parameters, command.help, epilog)
    return verbosely(made if name == "report" else as_json(made))


@click.command(epilog=example("bilinear run job.toml"))
@click.argument("job", metavar="JOB.toml")
@verbosely
def run(job: str, verbose: bool) -> int:
    """Run the commands of a job file.

    Each table is a command: files holds its arguments, and its other keys are its long options.
    Nothing is written unless all can be done. The exit status is 1 if a comparison fails, and else
    3 if one is undecided.
    """
    with advising(as_job_key):
        return _run(read_job(job), False, as_job_key, verbose)


def _run(job: Job, as_json: bool, spelling: Spelling, verbose: bool) -> int:
    outcomes = run_job(job, JobState(progress=progress_bar))
    for outcome in outcomes:
        show_outcome(outcome, as_json, spelling, verbose)
    tell(remarks_of(outcomes), spelling, verbose, any(one.may_refit for one in outcomes))
    return exit_status(outcomes)
