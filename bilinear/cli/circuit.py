"""The circuit command."""

import sys
from typing import Any

import click

import bilinear as bl
from bilinear.calibration import fit_of
from bilinear.circuits import MODELS, circuit_columns
from bilinear.cli import options
from bilinear.cli.options import example
from bilinear.cli.printing import show, show_json, tell_left_out, tell_notes
from bilinear.saving import TABLE_FORMATS, circuits_json, write_csv
from bilinear.summaries import circuit_shares, circuits_blocks

circuit_names = click.Choice(list(MODELS), case_sensitive=False)


@click.command(epilog=example("bilinear circuit cal.json part.csv --model capacitor"))
@click.argument("cal")
@click.argument("files", nargs=-1, required=True, metavar="READINGS...")
@click.option(
    "--model",
    type=circuit_names,
    required=True,
    help="In this order: r+l+c; (r+l)||c; r||l||c; l+(r||c); c0||(r+l+c).",
)
@options.output(TABLE_FORMATS)
@options.interpolate
@options.coverage
@options.factor
@options.file_hints
@options.as_json
def circuit(
    cal: str,
    files: tuple[str, ...],
    model: Any,
    output: str | None,
    interpolate: bool,
    coverage: float | None,
    k: float | None,
    as_json: bool,
    **hints: Any,
) -> None:
    """Fit an equivalent circuit to each device's sweep.

    Without -o, a pipe gets CSV and a terminal a rounded table.
    """
    calibration, readings = options.open_with_readings(cal, files, hints)
    found = calibration.circuit(readings, model, interpolate=interpolate, coverage=coverage, k=k)
    if output:
        bl.write_results(found, output)
    if as_json:
        show_json(**circuits_json(found))
    elif not output and sys.stdout.isatty():
        show([*circuits_blocks(found), *map(circuit_shares, found[: len(found) == 1])])
    elif not output:
        write_csv(sys.stdout.buffer, circuit_columns(found))
    tell_notes([*calibration.notes, *(note for one in found for note in one.notes)])
    tell_left_out(fit_of(calibration))
