"""`bilinear demo`: the example of NBSIR 84-3016 from end to end, and templates to start from.

It never replaces a file that the user has changed.
"""

import csv
import itertools
import tempfile
from pathlib import Path

import click
import numpy as np

import bilinear as bl
from bilinear.cli.job_commands import as_json, example
from bilinear.cli.printing import show, show_json, tell
from bilinear.io.files import make_folder, replacing
from bilinear.io.table_writers import write_table
from bilinear.io.tables.cells import looks_numeric
from bilinear.presentation.text.advice import flag_summary
from bilinear.presentation.text.fit_text import fit_blocks
from bilinear.presentation.text.results_text import results_blocks
from bilinear.presentation.text.starpac_text import check_entry, checks_table, table_of_1984_error
from bilinear.starpac.figures import check_printed, data_folder

JOBS = ("example", "cable", "laboratory", "substitution")
"""The folders of data/ that the manual's guides work in."""


@click.command(epilog=example("bilinear demo my-demo"))
@click.argument("folder", default="bilinear-demo", metavar="[DIR]")
@as_json
def demo(folder: str, as_json: bool) -> int:
    """Run the example of NBSIR 84-3016, and check its figures.

    DIR (bilinear-demo by default) gets the inputs, to use as templates, and the results.
    """
    target, nbs = make_folder(folder), data_folder() / "nbsir-84-3016"
    for source in (nbs / "standards.csv", nbs / "readings.csv"):
        _leave(source, target)
    for job in JOBS:
        for source in sorted((data_folder() / job).iterdir()):
            _leave(source, make_folder(target / job))
    write_sheet(target / "laboratory")
    calibration = bl.fit(bl.read_standards(nbs / "standards.csv"))
    readings = bl.read_readings(nbs / "readings.csv")
    result = calibration.correct(readings)
    with tempfile.TemporaryDirectory() as name:
        made = Path(name)
        calibration.save(made / "demo-calibration.json")
        bl.write_results(result, made / "demo-results.csv")
        bl.write_report(calibration, made / "report.html", readings)
        left = {source.name: _leave_result(source, target) for source in sorted(made.iterdir())}
    checks = check_printed(calibration.fit)
    wrong = [check for check in checks if not check.agrees]
    if as_json:
        show_json(agrees=not wrong, checks=list(map(check_entry, checks)))
    else:
        show(
            [
                "The example of Judish and Jones, NBSIR 84-3016 (1984).",
                *fit_blocks(calibration.fit, range(len(calibration.frequency))),
                "== The readings, corrected ==",
                *results_blocks(result, np.arange(len(result)), None, None),
                (
                    "== Against the 1984 report ==\nIts standard deviations of corrected values are"
                    " off, because its program conjugated each derivative."
                ),
                table_of_1984_error(calibration.fit),
                checks_table(wrong) if wrong else "",
                (
                    f"{len(checks) - len(wrong)} of {len(checks)} printed figures are reproduced.\n"
                    f"The templates, the results and {left['report.html']} are in {target}.\n"
                    f"Its folders have the files of the manual's guides: {', '.join(JOBS)}."
                ),
            ]
        )
    flags = flag_summary(result.flag_bits, "result", calibration.fit)
    tell((f"Flag {name}", found) for name, found in flags.items())
    return int(bool(wrong))


def write_sheet(folder: Path) -> None:
    """Write the laboratory's readings as a workbook to type into, unless there is one already."""
    if (sheet := folder / "sheet.xlsx").exists():
        return
    text = (data_folder() / "laboratory" / "sheet.csv").read_text("utf-8")
    headings, *rows = csv.reader(text.splitlines())
    columns = {
        heading: np.array(cells, float) if looks_numeric(cells[0]) else cells
        for heading, cells in zip(headings, zip(*rows, strict=True), strict=True)
    }
    write_table(sheet, columns, "standards")


def _is_free(copy: Path, source: Path) -> bool:
    """Return whether nothing would be lost by copying `source` to `copy`."""
    return not copy.exists() or (copy.is_file() and copy.read_bytes() == source.read_bytes())


def _leave(source: Path, folder: Path) -> None:
    """Copy a template to the folder, unless the user has changed the one that is there."""
    copy = folder / source.name
    if not _is_free(copy, source):
        tell([("Note", f"{copy} has been changed. It is kept, and the demo uses the original.")])
    elif not copy.exists():
        with replacing(copy) as stream:
            stream.write(source.read_bytes())


def _leave_result(source: Path, folder: Path) -> str:
    """Copy a result under the first name that holds nothing else, and return that name."""
    numbered = (source.with_stem(f"{source.stem}-{n}").name for n in itertools.count(2))
    name = next(n for n in itertools.chain([source.name], numbered) if _is_free(folder / n, source))
    if name != source.name:
        tell([("Note", f"{folder / source.name} is kept. The demo's is {name}.")])
    _leave(source.rename(source.with_name(name)), folder)
    return name
