"""Writing readings, results, budgets and circuits, in the format that a file's extension names.

Each kind is first turned into columns, which the table writers then write as CSV, a workbook or
JSON. Touchstone, GTC archives and kits of working standards have writers of their own.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Array, Mask, Progress, Real, parts, quiet
from bilinear.base.errors import InputError
from bilinear.circuits.circuit import Circuit, circuit_columns
from bilinear.core.transform import reflection_slope, to_reflection
from bilinear.correction.correction import Correction, unmeasured_in
from bilinear.fitting.accounts import Unmeasured
from bilinear.fitting.flags import Flag, flag_column
from bilinear.gum.budget import Budget, with_coverage
from bilinear.gum.covariance import Covariance, components_from
from bilinear.io.converters import write_gtc
from bilinear.io.files import FilePath, checked_format, write_json, write_text
from bilinear.io.kits.working_kit import write_working_kit
from bilinear.io.strict_json import to_plain
from bilinear.io.table_writers import TABLE_FORMATS, OutputColumns, table_json, write_table
from bilinear.measurements.pairs import PAIRS, Pair, by_part
from bilinear.measurements.provenance import CORRECTED_MARK
from bilinear.measurements.readings import Readings
from bilinear.version import __version__

READINGS_FORMATS = (*TABLE_FORMATS, ".s1p")
RESULT_FORMATS = (*READINGS_FORMATS, ".gtc", ".toml")
_NO_SLOPE = complex(np.nan, np.nan)


def write_results(
    results: Correction | Readings | Budget | Circuit | Sequence[Budget] | Sequence[Circuit],
    path: FilePath,
    *,
    coverage: float | None = None,
    k: float | None = None,
    limits: str | None = None,
    reference: float | None = None,
    rule: str = "guarded",
) -> None:
    """Write results to a file, atomically, in the format that its extension names.

    Parameters
    ----------
    results : Correction, Readings, or one or more of Budget or Circuit
    path : path
        Anything can be written as .csv, .xlsx or .json, and readings or corrected values also as
        .s1p. Corrected values can also be a GTC archive, .gtc, or a kit of working standards,
        .toml; both keep the errors that the values share.
    coverage, k, limits, rule
        As for `Correction.columns`. Budgets and circuits keep their own coverage unless one is
        given.
    reference : float, optional
        The reference resistance of S in a .s1p, in ohms; 50 by default.

    Examples
    --------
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
        write_rows(path, results, results.columns(coverage, k, limits=limits, rule=rule), reference)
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
    """Return a budget or a circuit with its uncertainties expanded anew."""
    if isinstance(item, Budget):
        return with_coverage(item, coverage, k)
    budgets = {name: with_coverage(one, coverage, k) for name, one in item.budgets.items()}
    return replace(item, budgets=budgets)


@quiet
def readings_columns(readings: Readings, pair: Pair = PAIRS["r-x"]) -> OutputColumns:
    """Return the columns of uncorrected readings, in a pair."""
    values, u, corr = readings_in(readings, pair)
    columns = {"name": readings.names, "frequency_hz": readings.frequency}
    columns |= by_part(pair.name, {"": values})
    if u is not None:
        columns |= by_part(pair.name, {"u_": u}) | {"corr": corr, "dof": readings.dof}
    invalid = np.isnan(readings.z) | np.isnan(readings.frequency)
    return columns | {"flags": flag_column(Flag.invalid.where(invalid))}


@quiet
def readings_in(readings: Readings, pair: Pair) -> tuple[Real, Real | None, Real]:
    """Return the readings' values (N, 2) in a pair, any uncertainties (N, 2), and their
    correlation."""
    if pair.name == "r-x":
        return parts(readings.z), readings.u, readings.corr
    view = pair.view(to_reflection(readings.z, 50.0), 50.0, readings.frequency)
    values = np.stack(view.values, axis=1)
    if readings.u is None:
        return values, None, readings.corr
    errors = components_from(readings.u, readings.corr) * reflection_slope(readings.z, 50.0)
    spread = Covariance.of(view.moved(errors))
    return values, spread.u, spread.corr


def write_rows(
    path: FilePath,
    rows: Correction | Readings,
    columns: OutputColumns,
    reference: float | None = None,
    progress: Progress | None = None,
) -> None:
    """Write readings or corrected values, whose `columns` are already made."""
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
    """Return the JSON document of readings or corrected values."""
    if isinstance(rows, Readings):
        return table_json(columns, "readings")
    return table_json(columns, "results", **unmeasured_in(rows)._asdict())


def _touchstone(
    path: FilePath, columns: OutputColumns, rows: Correction | Readings, reference: float
) -> str:
    """Return one device's sweep as the text of a one-port Touchstone file."""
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


def circuits_json(circuits: Sequence[Circuit]) -> dict[str, Any]:
    """Return the JSON document of equivalent circuits."""
    gaps = Unmeasured().joined(*(Unmeasured(one.left_out, one.assumed) for one in circuits))
    return table_json(circuit_columns(circuits), "circuits", **gaps._asdict())


def budgets_json(budgets: Sequence[Budget]) -> dict[str, Any]:
    """Return the JSON document of budgets, which are made plain one at a time as it is written."""

    def document(budget: Budget) -> dict[str, Any]:
        entry = to_plain(budget)
        entry["frequency_hz"] = entry.pop("frequency")
        for row, written in zip(budget.rows, entry["rows"], strict=True):
            written["contribution"] = to_plain(row.contribution)
        more = {
            name: to_plain(getattr(budget, name)) for name in ("u", "corr", "expanded", "ellipse")
        }
        last = {key: entry.pop(key) for key in ("rows", *Unmeasured._fields)}
        return {**entry, **more, **last}

    gaps = Unmeasured().joined(*(Unmeasured(one.left_out_by_fit, one.assumed) for one in budgets))
    return {"budgets": map(document, budgets), **gaps._asdict()}


def budget_columns(budgets: Sequence[Budget]) -> OutputColumns:
    """Return a row for each source of each budget, and then a row "combined" with its result."""
    counts = np.array([len(budget.rows) + 1 for budget in budgets], int)
    owner = np.repeat(np.arange(len(budgets)), counts)
    is_total = np.diff(owner, append=-1) != 0
    rows = [row for budget in budgets for row in budget.rows]

    def placed(where: Mask, values: Any, fill: Any = np.nan) -> Array:
        """Return a column that has the values in the rows `where`, and `fill` elsewhere."""
        column = np.full(len(owner), fill, object if isinstance(fill, str) else float)
        column[where] = values
        return column

    def texts(key: str, fill: str = "") -> Array:
        return placed(~is_total, [getattr(row, key) for row in rows], fill)

    def each(where: Mask, **figures: list[Any]) -> OutputColumns:
        """Return figures with a value for each of their budget's parts, as a column for each."""
        found: OutputColumns = {}
        for key, values in figures.items():
            for names, own in by_parts.items():
                mine = where & own[owner]
                block = np.reshape(list(itertools.compress(values, mine[where])), (-1, len(names)))
                for part, column in zip(names, block.T, strict=True):
                    heading = f"{key}_{part}".removeprefix("value_")
                    found.setdefault(heading, np.full(len(owner), np.nan))[mine] = column
        return found

    def totals(*keys: str) -> OutputColumns:
        return each(is_total, **{key: [getattr(b, key) for b in budgets] for key in keys})

    by_parts = {
        names: np.array([b.parts == names for b in budgets])
        for names in dict.fromkeys(b.parts for b in budgets)
    }
    ellipses = [budget.ellipse for budget in budgets]
    columns = {
        "name": np.array([budget.name for budget in budgets], object)[owner],
        "frequency_hz": np.array([budget.frequency for budget in budgets], float)[owner],
        "source": texts("source", "combined"),
        "component": texts("component"),
        "distribution": texts("distribution"),
        "u_re": placed(~is_total, [row.u[0] if row.u else np.nan for row in rows]),
        "u_im": placed(~is_total, [row.u[1] if row.u[1:] else np.nan for row in rows]),
        "unit": texts("unit"),
    }
    for key in ("sensitivity", "conjugate_sensitivity"):
        slopes = np.array(
            [_NO_SLOPE if row.sensitivity is None else getattr(row, key) for row in rows], complex
        )
        columns |= {
            f"{key}_re": placed(~is_total, slopes.real),
            f"{key}_im": placed(~is_total, slopes.imag),
        }
    variances = each(~is_total, contribution=[row.covariance.diagonal() for row in rows])
    columns |= {heading: np.sign(v) * np.sqrt(abs(v)) for heading, v in variances.items()}
    columns |= each(~is_total, share=[row.share for row in rows])
    columns["dof"] = placed(~is_total, [row.dof for row in rows])
    columns |= totals("value", "u")
    columns["corr"] = placed(is_total, np.array([budget.corr for budget in budgets], float))
    columns |= totals("dof", "k", "expanded")
    for key in ("semi_major", "semi_minor", "angle"):
        columns[f"ellipse_{key}"] = placed(
            is_total, [getattr(one, key, np.nan) for one in ellipses]
        )
    if runs := [budget.monte_carlo for budget in budgets if budget.monte_carlo]:
        simulated = is_total & np.array([bool(budget.monte_carlo) for budget in budgets])[owner]
        columns |= each(
            simulated,
            mc_u=[run.u for run in runs],
            mc_low=[run.interval[:, 0] for run in runs],
            mc_high=[run.interval[:, 1] for run in runs],
            low=[run.first_order_interval[:, 0] for run in runs],
            high=[run.first_order_interval[:, 1] for run in runs],
        )
        columns["validated"] = placed(
            simulated, ["yes" if run.validated else "no" for run in runs], ""
        )
    for key in ("flags", *Unmeasured._fields):
        columns[key] = placed(is_total, [" ".join(getattr(b, key)) for b in budgets], "")
    return columns
