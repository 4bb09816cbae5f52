"""Keeping a calibration honest: verify, plan and intercompare."""

from functools import partial
from typing import Any

import click

import bilinear as bl
from bilinear.calibration import fit_of
from bilinear.cli import options
from bilinear.cli.options import example
from bilinear.cli.printing import show, show_json, tell_doubts, tell_notes
from bilinear.cli.report import plotting
from bilinear.correcting import flag_bits
from bilinear.files import to_plain
from bilinear.lab import REFERENCES, comparison_columns, verification_columns
from bilinear.report import (
    comparison_blocks,
    comparison_title,
    draw_picture,
    plan_blocks,
    save_pictures,
    verification_blocks,
)
from bilinear.saving import TABLE_FORMATS, json_rows, write_table


@click.command(
    epilog=example(
        "bilinear verify cal.json checks.csv", "bilinear verify cal.json --kit kit.toml R10=r10.csv"
    )
)
@click.argument("cal")
@click.argument("sources", nargs=-1, required=True, metavar="CHECKS | NAME=FILE...")
@options.output(TABLE_FORMATS)
@options.as_pair
@options.interpolate
@options.coverage
@options.kit_options
@options.file_hints
@click.option(
    "--allow-gaps", is_flag=True, help="Does nothing: checks may always differ in frequency."
)
@options.as_json
def verify(
    cal: str,
    sources: tuple[str, ...],
    output: str | None,
    shown: str,
    interpolate: bool,
    coverage: float | None,
    as_json: bool,
    **given: Any,
) -> int:
    """Test a calibration against check standards.

    They are given as for fit, and should not have been in it. Exit status 1 if one fails.
    """
    calibration = bl.load(cal)
    checks = options.read_checks(sources, given)
    result = bl.verify(calibration, checks, pair=shown, interpolate=interpolate, coverage=coverage)
    columns = verification_columns(result)
    if output:
        write_table(output, columns, "checks")
    if as_json:
        show_json(
            passed=result.passed,
            verdicts=result.verdicts,
            checks=json_rows(columns),
            notes=result.notes,
        )
    else:
        show(verification_blocks(result))
    tell_notes([*calibration.notes, *result.notes])
    tell_doubts(fit_of(calibration), flag_bits(result.corrected), "reading")
    return int(not result.passed)


@click.command(epilog=example("bilinear plan cal.json --near 10ohm"))
@click.argument("cal")
@click.option("--near", metavar="DEVICE", help="Plan for one device: 10ohm, 100pF, 10+5j.")
@click.option("--at", metavar="FREQ", callback=options.in_hertz, help="Plan for one frequency.")
@options.as_json
def plan(cal: str, near: str | None, at: float | None, as_json: bool) -> None:
    """Find how few standards will do, and which."""
    calibration = bl.load(cal)
    plans = bl.plan(calibration, near=near, at=at)
    if as_json:
        show_json(plans=[_with_unit_in_key(to_plain(one)) for one in plans])
    else:
        show(block for one in plans for block in plan_blocks(one, near))
    if calibration.noise_model == "stated" and fit_of(calibration).options.noise is None:
        tell_notes(["The device's own reading is not included, as the fit had no --noise."])
    tell_doubts(fit_of(calibration), fit_of(calibration).bits, "frequency")


@click.command(
    epilog=example("bilinear intercompare labs.csv --pilot A --fit-drift --plots figures")
)
@click.argument("results")
@options.output(TABLE_FORMATS)
@click.option("--pilot", metavar="LAB", help="The laboratory that measured repeatedly.")
@click.option(
    "--reference",
    type=click.Choice(REFERENCES),
    help="The mean to refer to. Default: the pilot's, if named.",
)
@click.option(
    "--kit", metavar="KIT", help="The standards' drift, coefficients and common conditions."
)
@click.option("--fit-drift", is_flag=True, help="Fit the drift to the pilot's values.")
@plotting
@options.as_json
def intercompare(
    results: str,
    output: str | None,
    plots: str | None,
    plot_format: str,
    as_json: bool,
    **given: Any,
) -> int:
    """Compare laboratories' results for travelling standards.

    Exit status 1 if any |En| is above 1, or the test of consistency or stability fails.
    """
    found = bl.intercompare(results, **given)
    if plots:
        pictures = [
            draw_picture(comparison_title(one), partial(bl.plots.equivalence, one), (5.5, 2.6))
            for one in found
        ]
        save_pictures(pictures, plots, plot_format)
    if output:
        write_table(output, comparison_columns(found), "results")
    if as_json:
        show_json(
            comparisons=[
                _with_unit_in_key(to_plain(one)) | {"stable": one.stable, "agrees": one.agrees}
                for one in found
            ]
        )
    else:
        show(block for one in found for block in comparison_blocks(one))
    tell_notes(note for one in found for note in one.notes)
    return int(not all(one.agrees for one in found))


def _with_unit_in_key(entry: dict[str, Any]) -> dict[str, Any]:
    return {"frequency_hz" if key == "frequency" else key: value for key, value in entry.items()}
