"""The main job: fit, correct, budget and read."""

import sys
from collections.abc import Callable
from typing import Any

import click
import numpy as np

import bilinear as bl
from bilinear.arrays import Integers
from bilinear.calibration import fit_of
from bilinear.cli import options
from bilinear.cli.options import example
from bilinear.cli.printing import (
    progress_bar,
    show,
    show_json,
    tell,
    tell_doubts,
    tell_flags,
    tell_notes,
)
from bilinear.correcting import COMBINATION_RULES, flag_bits, pick_readings
from bilinear.errors import InputError, counted
from bilinear.files import expanded
from bilinear.fitting import Flag, is_long_line, left_out, line_figures
from bilinear.loading import checked_band, readings_in_band
from bilinear.observations import FREQUENCY_TOLERANCE, describe_sweep
from bilinear.reading.layouts import checked_hints, read_sweep
from bilinear.saving import (
    READINGS_FORMATS,
    RESULT_FORMATS,
    TABLE_FORMATS,
    OutputColumns,
    budgets_json,
    point_records,
    readings_columns,
    rows_json,
    write_csv,
    write_rows,
)
from bilinear.summaries import (
    TextBlock,
    budget_blocks,
    budget_title,
    flag_summary,
    law_record,
    linearity_record,
    readings_table,
    results_blocks,
    verdict,
    verdict_counts,
)
from bilinear.uncertainty import DEFAULT_TRIALS

_MANY_ROWS = 100_000
_TERMINAL_ROWS = 2000
_FIT_OPTIONS = ("z0", "noise", "exclude", "accuracy", "linearity", "stray")


@click.command(
    epilog=example(
        "bilinear fit short.csv open.csv 100ohm.csv -o cal.json",
        "bilinear fit --kit kit.toml sheet.xlsx -o cal.json",
        "bilinear fit short=s.csv open=o.csv 100ohm=r.csv 1nF=c.csv -o cal.json",
    )
)
@click.argument("sources", nargs=-1, required=True, metavar="[NAME=]FILE...")
@options.output([".json"])
@click.option(
    "--z0", default="50", metavar="OHMS", help="Reference impedance: 50 (default) or auto."
)
@click.option(
    "--noise",
    metavar="TERMS",
    help='auto, residual, or as "rel=0.02%,short=0.2mohm,open=1nS" or reflection=1e-3. '
    "contact=1mohm+2nH+20fF may join. Default: measured where the data allow.",
)
@click.option(
    "--fix",
    multiple=True,
    metavar="TERM=VALUE",
    help="Hold a term, as gamma=0, gamma=0+-1e-3 or gamma=-beta. May repeat.",
)
@click.option(
    "--accuracy", metavar="LIMIT", help="The meter's own, as 0.05%, for a fit with no load."
)
@click.option(
    "--stray", metavar="LIMITS", help="Without a short or an open: as 0.5ohm+1uH or 100pF+1nS."
)
@click.option(
    "--linearity",
    metavar="U",
    help="How far the meter is from bilinear: 50ppm, reflection=1e-3, 0 or auto. Default: "
    "estimated where standards are to spare.",
)
@options.at_frequencies("Show the terms and residuals at this frequency. May repeat.")
@click.option("--exclude", multiple=True, metavar="NAME", help="Leave a standard out. May repeat.")
@options.kit_options
@options.file_hints
@click.option("--allow-gaps", is_flag=True, help="Accept sweeps whose frequencies differ.")
@options.as_json
def fit(
    sources: tuple[str, ...],
    output: str | None,
    fix: tuple[str, ...],
    at: list[float],
    as_json: bool,
    **given: Any,
) -> None:
    """Fit the meter's error terms to known standards.

    Give a file for each standard, named after it or as NAME=FILE; or one sheet of readings with a
    column of names; or a standards table. A name is short, open, a value such as 100pF, or a
    standard of the kit, and may repeat.
    """
    chosen = {name: given.pop(name) for name in _FIT_OPTIONS}
    standards = options.read_standards(sources, given)
    calibration = bl.fit(standards, fix=",".join(fix), **chosen)
    found, summary = fit_of(calibration), "" if as_json else calibration.summary(at)
    if output:
        calibration.save(output)
    if as_json:
        show_json(
            noise_model=calibration.noise_model,
            names=standards.names,
            points=point_records(found),
            noise_law=law_record(found),
            notes=calibration.notes,
            verdict=verdict(found),
            line=line_figures(found) if is_long_line(found) else None,
            left_out=left_out(found),
            linearity=linearity_record(found),
        )
    else:
        print(summary)
    tell_notes([*standards.notes, *calibration.notes])
    tell_doubts(found, found.bits, "frequency")


def _put_rows(
    rows: "bl.Correction | bl.Readings",
    columns: OutputColumns,
    output: str | None,
    as_json: bool,
    for_people: Callable[[Integers], list[TextBlock]],
    reference: float | None = None,
) -> None:
    """To the file; else CSV to a pipe, or a table to a terminal. JSON is printed if asked for."""
    if reference is not None and not output:
        raise InputError("--reference goes with a Touchstone file. Add -o FILE.s1p.")
    to_pipe = not output and not as_json and not sys.stdout.isatty()
    with progress_bar("Writing   ", len(rows) * bool(output or to_pipe), _MANY_ROWS) as progress:
        if output:
            write_rows(output, rows, columns, reference, progress)
        elif to_pipe:
            write_csv(sys.stdout.buffer, columns, progress)
    if as_json:
        show_json(**rows_json(rows, columns))
    elif not output and not to_pipe:
        rest = f"The first {_TERMINAL_ROWS:,} of {len(rows):,} rows. Write them all with -o."
        show(
            [
                *for_people(np.arange(min(len(rows), _TERMINAL_ROWS))),
                rest * (len(rows) > _TERMINAL_ROWS),
            ]
        )


@click.command(epilog=example("bilinear correct cal.json readings.csv --as cp-d -o results.xlsx"))
@click.argument("cal")
@click.argument("files", nargs=-1, required=True, metavar="READINGS...")
@options.output(RESULT_FORMATS)
@options.correcting
@options.limits
@click.option(
    "--reference", metavar="OHMS", callback=options.in_ohms, help="Of S in a .s1p. Default: 50."
)
@click.option("--keep", is_flag=True, help="Carry the files' other columns into the results.")
@options.as_json
def correct(
    cal: str,
    files: tuple[str, ...],
    output: str | None,
    shown: str,
    interpolate: bool,
    coverage: float | None,
    k: float | None,
    limits: str | None,
    reference: float | None,
    as_json: bool,
    **hints: Any,
) -> int:
    """Correct readings, each with its uncertainty.

    Without -o, a pipe gets CSV and a terminal a rounded table. Exit status 1 if a result fails
    its limits.
    """
    calibration, readings = options.open_with_readings(cal, files, hints)
    with progress_bar("Correcting", len(readings), _MANY_ROWS) as progress:
        result = calibration.correct(
            readings, pair=shown, interpolate=interpolate, progress=progress
        )
    columns = result.columns(coverage, k, limits=limits)

    def for_people(rows: Integers) -> list[TextBlock]:
        return [*results_blocks(result, rows, coverage, k, columns if limits else None)]

    _put_rows(result, columns, output, as_json, for_people, reference)
    tell_notes([*calibration.notes, *result.notes])
    tell_doubts(fit_of(calibration), flag_bits(result), "result")
    if limits is None:
        return 0
    tell("Limits", verdict_counts(columns["verdict"]))
    return int("fail" in columns["verdict"])


@click.command(epilog=example("bilinear budget cal.json readings.csv --monte-carlo 100000"))
@click.argument("cal")
@click.argument("files", nargs=-1, required=True, metavar="READINGS...")
@options.output(TABLE_FORMATS)
@options.correcting
@click.option("--name", multiple=True, help="Only readings of this name. May repeat.")
@options.at_frequencies("Only readings at this frequency. May repeat.")
@click.option(
    "--combine",
    type=click.Choice(COMBINATION_RULES),
    default="covariance",
    help="absolute adds |products|, as old budgets do.",
)
@click.option(
    "--monte-carlo",
    is_flag=False,
    flag_value=str(DEFAULT_TRIALS),
    metavar="[TRIALS]",
    callback=options.as_trials,
    help="Check by Monte Carlo, with a million trials by default.",
)
@click.option("--seed", default=0, help="Of the Monte Carlo trials. Default: 0.")
@click.option("--digits", default=1, help="Digits of u to validate: 1 (default) or 2.")
@options.as_json
def budget(
    cal: str,
    files: tuple[str, ...],
    output: str | None,
    shown: str,
    interpolate: bool,
    coverage: float | None,
    k: float | None,
    name: tuple[str, ...],
    at: list[float],
    combine: str,
    monte_carlo: int | None,
    seed: int,
    digits: int,
    as_json: bool,
    **hints: Any,
) -> None:
    """Show each result's uncertainty by source."""
    calibration, everything = options.open_with_readings(cal, files, hints)
    wanted = np.isin(everything.names, name) if name else np.ones(len(everything), bool)
    if at:
        wanted &= np.isclose(everything.frequency[:, None], at, FREQUENCY_TOLERANCE, 0).any(axis=1)
    if not wanted.any():
        raise InputError(
            f"{files[0]}: No reading has that name and frequency. 'bilinear read' lists them."
        )
    readings = pick_readings(fit_of(calibration), everything, np.flatnonzero(wanted))
    with progress_bar("Monte Carlo", (monte_carlo or 0) * len(readings), 1) as progress:
        found = calibration.budget(
            readings,
            pair=shown,
            interpolate=interpolate,
            coverage=coverage,
            k=k,
            combine=combine,
            monte_carlo=monte_carlo,
            seed=seed,
            digits=digits,
            progress=progress,
        )
    if output:
        bl.write_results(found, output)
    if as_json:
        show_json(**budgets_json(found))
    elif not output:
        show(
            block
            for one in found
            for block in (
                f"== {budget_title(one)} ==",
                *budget_blocks(one),
            )
        )
    tell_notes([*calibration.notes, *readings.notes])
    bits = np.array([sum(Flag[flag] for flag in one.flags) for one in found], np.uint8)
    tell_doubts(fit_of(calibration), bits, "result")


@click.command(
    epilog=example(
        "bilinear read sweep.csv", "bilinear read bare.csv --pair ls-rs --frequency log:20:1M:201"
    )
)
@click.argument("file")
@options.output(READINGS_FORMATS)
@options.file_hints
@options.as_json
def read(file: str, output: str | None, as_json: bool, **hints: Any) -> None:
    """Show how a meter's file is understood."""
    band, (path, *others) = checked_band(hints.pop("band")), expanded(file)
    if others:
        raise InputError(f"{file}: This matches {len(others) + 1} files. Give one.")
    sweep = read_sweep(path, checked_hints(**hints))
    readings = readings_in_band(sweep.readings(), band)
    columns = readings_columns(readings)
    _put_rows(
        readings,
        columns,
        output,
        as_json,
        lambda rows: [readings_table(readings, rows)],
    )
    tell("Read", f"{counted(len(readings), 'reading')} at {describe_sweep(readings.frequency)}.")
    for line in sweep.understood:
        tell("Read", line)
    tell_notes(readings.notes)
    tell_flags(flag_summary(Flag.invalid.where(columns["flags"] != ""), "reading"))
