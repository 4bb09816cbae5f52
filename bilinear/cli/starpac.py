"""The legacy commands: starpac print and starpac compare."""

import sys

import click

import bilinear as bl
from bilinear.calibration import fit_of
from bilinear.cli.job_commands import as_json, example
from bilinear.cli.printing import show, show_json
from bilinear.files import to_plain, write_text
from bilinear.legacy import Check, legacy_figures, unweighted_fit
from bilinear.report import printout_blocks


@click.group(epilog=example("bilinear starpac print cal.json", "bilinear starpac compare old.out"))
def starpac() -> None:
    """Work with printouts of the 1984 NBS program."""


@starpac.command("print", epilog=example("bilinear starpac print cal.json --as-1984"))
@click.argument("cal")
@click.option("-o", "--output", metavar="FILE", help="Write the text to a file.")
@click.option("--as-1984", is_flag=True, help="Standard deviations as the old program gave them.")
@as_json
def print_(cal: str, output: str | None, as_1984: bool, as_json: bool) -> None:
    """Print a calibration in the 132-column legacy layout."""
    calibration = bl.load(cal)
    if output:
        write_text(output, bl.starpac_print(calibration, as_1984=as_1984))
    if as_json:
        fit = unweighted_fit(fit_of(calibration))
        points = [
            {"frequency_hz": frequency} | legacy_figures(fit, at, as_1984).published()
            for at, frequency in enumerate(fit.frequency)
            if fit.converged[at]
        ]
        show_json(as_1984=as_1984, points=points)
    elif not output:
        sys.stdout.write(bl.starpac_print(calibration, as_1984=as_1984))


@starpac.command(epilog=example("bilinear starpac compare old.out --standards standards.csv"))
@click.argument("printout")
@click.option(
    "--standards", metavar="FILE", help="The data, if the row table is missing or abridged."
)
@as_json
def compare(printout: str, standards: str | None, as_json: bool) -> int:
    """Check an NLSS printout against a fresh fit.

    Exit status 1 if a figure differs.
    """
    found = bl.starpac_compare(
        printout, standards=bl.read_standards(standards) if standards else None
    )
    agrees = all(one.agrees for one in found)
    if as_json:
        fits = [
            {
                "line": one.line,
                "frequency_hz": one.frequency,
                "agrees": one.agrees,
                "checks": list(map(check_entry, one.checks)),
                "convention": one.convention,
                "not_compared": one.not_compared,
            }
            for one in found
        ]
        show_json(agrees=agrees, fits=fits)
    else:
        show(block for one in found for block in printout_blocks(one))
    return int(not agrees)


def check_entry(check: Check) -> dict[str, object]:
    return {**to_plain(check), "difference": check.difference, "agrees": check.agrees}
