"""The `bilinear` command and its subcommands."""

import click

from bilinear.cli import calibrate, demo, lab, report, starpac
from bilinear.cli.options import example
from bilinear.version import __version__


@click.group(
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=example(
        "bilinear fit standards.csv -o cal.json", "bilinear correct cal.json readings.csv"
    ),
)
@click.version_option(__version__, message="bilinear %(version)s")
def bilinear() -> None:
    """Calibrate an impedance meter from known standards, and correct its readings.

    Exit status: 0 on success, flags or not; 1 if a comparison disagrees; 2 on bad input.
    """


for command in (
    *(calibrate.fit, calibrate.correct, calibrate.budget, calibrate.read, report.report),
    *(lab.verify, lab.plan, lab.intercompare, starpac.starpac, demo.demo),
):
    bilinear.add_command(command)
