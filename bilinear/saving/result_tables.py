"""Readings, corrected values and budgets, written by the file's extension."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.arrays import Progress, Real, parts, quiet
from bilinear.circuits import Circuit, circuit_columns
from bilinear.correcting import Correction, unmeasured_in
from bilinear.errors import InputError
from bilinear.files import FilePath, checked_format, write_json, write_text
from bilinear.fitting import Flag, Unmeasured, flag_column
from bilinear.impedance import PAIRS, Pair, by_part, reflection_slope, to_reflection
from bilinear.observations import CORRECTED_MARK, Readings
from bilinear.saving.budget_tables import budget_columns, budgets_json
from bilinear.saving.gtc_archive import write_gtc
from bilinear.saving.table_writers import TABLE_FORMATS, OutputColumns, table_json, write_table
from bilinear.saving.working_kit import write_working_kit
from bilinear.uncertainty import Budget, Covariance, errors_from, with_coverage
from bilinear.version import __version__

READINGS_FORMATS = (*TABLE_FORMATS, ".s1p")
RESULT_FORMATS = (*READINGS_FORMATS, ".gtc", ".toml")


@quiet
def readings_columns(readings: Readings, pair: Pair = PAIRS["r-x"]) -> OutputColumns:
    values, u, corr = readings_in(readings, pair)
    columns = {"name": readings.names, "frequency_hz": readings.frequency}
    columns |= by_part(pair.name, {"": values})
    if u is not None:
        columns |= by_part(pair.name, {"u_": u}) | {"corr": corr, "dof": readings.dof}
    invalid = np.isnan(readings.z) | np.isnan(readings.frequency)
    return columns | {"flags": flag_column(Flag.invalid.where(invalid))}


@quiet
def readings_in(readings: Readings, pair: Pair) -> tuple[Real, Real | None, Real]:
    """Their values (N, 2) in a pair, any uncertainties (N, 2), and the correlation (N,)."""
    if pair.name == "r-x":
        return parts(readings.z), readings.u, readings.corr
    view = pair.view(to_reflection(readings.z, 50.0), 50.0, readings.frequency)
    values = np.stack(view.values, axis=1)
    if readings.u is None:
        return values, None, readings.corr
    errors = errors_from(readings.u, readings.corr) * reflection_slope(readings.z, 50.0)
    spread = Covariance.of(view.moved(errors))
    return values, spread.u, spread.corr


def write_rows(
    path: FilePath,
    rows: Correction | Readings,
    columns: OutputColumns,
    reference: float | None = None,
    progress: Progress | None = None,
) -> None:
    """Readings or results and their `columns`, by the path's extension."""
    corrected = isinstance(rows, Correction)
    suffix = checked_format(path, RESULT_FORMATS if corrected else READINGS_FORMATS)
    if reference is not None and (suffix != ".s1p" or not 0 < reference < np.inf):
        raise InputError(
            f"{path}: A reference is a resistance above 0, and only Touchstone can state it. Write "
            ".s1p, or leave the reference out."
        )
    if suffix == ".s1p":
        write_text(path, _touchstone(path, columns, rows, float(reference or 50)))
    elif suffix == ".json":
        write_json(path, rows_json(rows, columns))
    elif suffix == ".gtc" and isinstance(rows, Correction):
        write_gtc(rows, path)
    elif suffix == ".toml" and isinstance(rows, Correction):
        write_working_kit(rows, path)
    else:
        write_table(path, columns, "results" if corrected else "readings", progress)


def rows_json(rows: Correction | Readings, columns: OutputColumns) -> dict[str, Any]:
    if isinstance(rows, Readings):
        return table_json(columns, "readings")
    return table_json(columns, "results", **unmeasured_in(rows)._asdict())


def _touchstone(
    path: FilePath, columns: OutputColumns, rows: Correction | Readings, reference: float
) -> str:
    frequency, names = columns["frequency_hz"], set(columns["name"])
    if len(names) > 1 or len(np.unique(frequency)) < len(frequency):
        raise InputError(
            f"{path}: Touchstone holds one device, once at each frequency. Write .csv, or "
            "correct one sweep at a time."
        )
    lines = [f"! bilinear {__version__}. This format has no place for uncertainties."]
    if isinstance(rows, Correction):
        lines.append(CORRECTED_MARK)
    lines += [f"! Device: {name!a}" for name in names if name]
    lines.append(f"# Hz S RI R {reference:.15g}")
    s = to_reflection(rows.z, reference)
    for i in np.argsort(frequency):
        flags = columns["flags"][i]
        if np.isfinite(s[i] + frequency[i]):
            numbers = " ".join(repr(float(x)) for x in (frequency[i], s[i].real, s[i].imag))
            lines.append(numbers + (f" ! {flags}" if flags else ""))
        else:
            lines.append(f"! No result at {float(frequency[i])!r} Hz: {flags}")
    return "\n".join(lines) + "\n"


def write_results(
    results: Correction | Readings | Budget | Circuit | Sequence[Budget] | Sequence[Circuit],
    path: FilePath,
    *,
    coverage: float | None = None,
    k: float | None = None,
    limits: str | None = None,
    reference: float | None = None,
) -> None:
    """Write .csv, .xlsx or .json, atomically; readings also as .s1p, and results as .s1p or .gtc.

    The extension of `path` picks the format. Results written as .toml are a kit of working
    standards, which keeps the errors that they share.

    `coverage`, `k` and `limits` are as for `Correction.columns`. Budgets and circuits keep their
    own coverage unless one is given. `reference` is that of S in a .s1p, in ohms: 50 by default.

    >>> bl.write_results(bl.load("demo-calibration.json").correct("readings.csv"), "results.xlsx")
    """
    if limits is not None and not isinstance(results, Correction):
        raise InputError("Limits apply to corrected values. Leave them out.")
    is_expanded_anew = coverage is not None or k is not None
    if isinstance(results, Readings) and is_expanded_anew:
        raise InputError("Readings have no expanded uncertainty. Leave coverage and k out.")
    if reference is not None and not isinstance(results, Correction | Readings):
        raise InputError("A reference applies to a Touchstone file. Leave it out.")
    if isinstance(results, Correction):
        write_rows(path, results, results.columns(coverage, k, limits=limits), reference)
    elif isinstance(results, Readings):
        write_rows(path, results, readings_columns(results), reference)
    else:
        items: list[Any] = [results] if isinstance(results, Budget | Circuit) else list(results)
        if is_expanded_anew:
            items = [_with_coverage(item, coverage, k) for item in items]
        are_circuits = any(isinstance(item, Circuit) for item in items)
        if checked_format(path, TABLE_FORMATS) == ".json":
            write_json(path, circuits_json(items) if are_circuits else budgets_json(items))
        elif are_circuits:
            write_table(path, circuit_columns(items), "circuits")
        else:
            write_table(path, budget_columns(items), "budgets")


def _with_coverage(item: Budget | Circuit, coverage: float | None, k: float | None) -> Any:
    if isinstance(item, Budget):
        return with_coverage(item, coverage, k)
    budgets = {name: with_coverage(one, coverage, k) for name, one in item.budgets.items()}
    return replace(item, budgets=budgets)


def circuits_json(circuits: Sequence[Circuit]) -> dict[str, Any]:
    gaps = Unmeasured().joined(*(Unmeasured(one.left_out, one.assumed) for one in circuits))
    return table_json(circuit_columns(circuits), "circuits", **gaps._asdict())
