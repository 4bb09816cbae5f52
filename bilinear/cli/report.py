"""The report command."""

from typing import Any

import click

import bilinear as bl
from bilinear.calibration import fit_of
from bilinear.cli import options
from bilinear.cli.circuit import circuit_names
from bilinear.cli.options import example
from bilinear.cli.printing import tell, tell_doubts, tell_notes
from bilinear.errors import InputError
from bilinear.loading import read_as_standards_were
from bilinear.report import PLOT_FORMATS, read_about

plotting = options.together(
    click.option("--plots", metavar="DIR", help="Save each figure in this folder."),
    click.option(
        "--plot-format", type=click.Choice(PLOT_FORMATS), default="png", help="Default: png."
    ),
)


@click.command(
    epilog=example("bilinear report cal.json readings.csv --about job.toml -o report.html")
)
@click.argument("cal")
@click.argument("files", nargs=-1, metavar="[READINGS]...")
@options.output([".html", ".htm"], required=True)
@click.option(
    "--about", metavar="FILE", help="TOML with the laboratory, customer, meter and so on."
)
@options.correcting
@options.limits
@click.option("--circuit", type=circuit_names, help="Fit this equivalent circuit to each device.")
@options.at_frequencies("Show this frequency in detail too. May repeat.")
@click.option(
    "--check",
    multiple=True,
    metavar="NAME=FILE",
    help="A check standard, or a table of them, as for verify. May repeat.",
)
@options.kit_options
@plotting
def report(
    cal: str, files: tuple[str, ...], output: str, shown: str, check: tuple[str, ...], **given: Any
) -> int:
    """Write a report: one page that needs no network.

    Exit status 1 if a result fails its limits, or a check standard its test.
    """
    calibration = bl.load(cal)
    hints = {name: given.pop(name) for name in options.FILE_HINTS}
    of_checks = {name: given.pop(name) for name in options.KIT_OPTIONS}
    if not check and any(of_checks.values()):
        raise InputError("The kit and its conditions are for check standards. Add --check.")
    readings = read_as_standards_were(calibration.standards, files, hints) if files else None
    checks = None
    if check:
        hints = {"sheet": None, "band": hints["band"]} if options.is_table(check, None) else hints
        checks = options.read_checks(check, of_checks | hints)
    failures = bl.write_report(calibration, output, readings, pair=shown, checks=checks, **given)
    tell_notes(
        [
            *read_about(given["about"])[1].notes,
            *calibration.notes,
            *(readings.notes if readings else ()),
            *(checks.notes if checks else ()),
        ]
    )
    tell_doubts(fit_of(calibration), fit_of(calibration).bits, "frequency")
    for failure in failures:
        tell("Fails", failure)
    return int(bool(failures))
