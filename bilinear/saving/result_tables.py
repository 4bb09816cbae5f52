"""Readings, corrected values and budgets as tables and files."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bilinear.arrays import Array, Complex, Flags, Progress, Real
from bilinear.correcting import Correction, flag_bits, kept_columns
from bilinear.errors import InputError
from bilinear.files import FilePath, json_text, to_plain, write_text
from bilinear.fitting import Flag, flag_names
from bilinear.impedance import PAIRS, to_reflection
from bilinear.observations import Readings
from bilinear.saving.table_writers import TABLE_FORMATS, OutputColumns, checked_format, write_table
from bilinear.uncertainty import Budget
from bilinear.version import __version__

RESULT_FORMATS = (*TABLE_FORMATS, ".s1p")


def flag_column(bits: Flags) -> Array:
    words = np.array([" ".join(flag_names(value)) for value in range(2 * max(Flag))], object)
    column: Array = words[bits]
    return column


def readings_columns(readings: Readings) -> OutputColumns:
    columns = {"name": readings.names, "frequency_hz": readings.frequency}
    columns |= {"r": readings.z.real, "x": readings.z.imag}
    if readings.u is not None:
        columns |= {"u_r": readings.u[:, 0], "u_x": readings.u[:, 1]}
        columns |= {"corr": readings.corr, "dof": readings.dof}
    invalid = np.isnan(readings.z) | np.isnan(readings.frequency)
    return columns | {"flags": flag_column(Flag.invalid.where(invalid))}


def by_part(pair: str, figures: dict[str, Real]) -> OutputColumns:
    """Arrays (N, 2), by prefix, as a column for each of the pair's parts."""
    parts = list(enumerate(PAIRS[pair].parts))
    return {prefix + part: values[:, i] for prefix, values in figures.items() for i, part in parts}


def result_columns(result: Correction, coverage: float | None, k: float | None) -> OutputColumns:
    columns = {
        "name": result.names,
        "frequency_hz": result.frequency,
        **by_part(result.pair, {"": result.values, "u_": result.u}),
        "corr": result.corr,
        **by_part(result.pair, {"dof_": result.dof, "expanded_": result.expanded(coverage, k)}),
        "flags": flag_column(flag_bits(result)),
    }
    kept = kept_columns(result).items()
    return columns | {f"{name} (read)" if name in columns else name: cells for name, cells in kept}


def write_rows(
    path: FilePath, columns: OutputColumns, z: Complex, key: str, progress: Progress | None = None
) -> None:
    """Readings or results, by the path's extension."""
    if checked_format(path, RESULT_FORMATS) == ".s1p":
        write_text(path, _touchstone(path, columns, z))
    else:
        write_table(path, columns, key, progress)


def _touchstone(path: FilePath, columns: OutputColumns, z: Complex) -> str:
    frequency, names = columns["frequency_hz"], set(columns["name"])
    if len(names) > 1 or len(np.unique(frequency)) < len(frequency):
        raise InputError(
            f"{path}: Touchstone holds one device, once at each frequency. Write .csv, or "
            "correct one sweep at a time."
        )
    lines = [f"! bilinear {__version__}. This format has no place for uncertainties."]
    lines += [f"! Device: {name!a}" for name in names if name]
    lines.append("# Hz S RI R 50")
    s = to_reflection(z, 50.0)
    for i in np.argsort(frequency):
        flags = columns["flags"][i]
        if np.isfinite(s[i] + frequency[i]):
            numbers = " ".join(repr(float(x)) for x in (frequency[i], s[i].real, s[i].imag))
            lines.append(numbers + f" ! {flags}" * bool(flags))
        else:
            lines.append(f"! No result at {float(frequency[i])!r} Hz: {flags}")
    return "\n".join(lines) + "\n"


def budgets_json(budgets: Sequence[Budget]) -> str:
    def document(budget: Budget) -> dict[str, Any]:
        entry = to_plain(budget)
        entry["frequency_hz"] = entry.pop("frequency")
        for row, written in zip(budget.rows, entry["rows"], strict=True):
            written["contribution"] = to_plain(row.contribution)
        more = {
            name: to_plain(getattr(budget, name)) for name in ("u", "corr", "expanded", "ellipse")
        }
        rows = entry.pop("rows")
        return {**entry, **more, "rows": rows}

    return json_text({"budgets": [document(budget) for budget in budgets]})


def budget_columns(budgets: Sequence[Budget]) -> OutputColumns:
    """A row for each source, then a "combined" row that has the result's own figures."""
    lines = [line for budget in budgets for line in _budget_lines(budget)]
    texts = ("name", "source", "component", "distribution", "unit", "validated", "flags")
    parts = dict.fromkeys(part for budget in budgets for part in budget.parts)

    def each(*prefixes: str) -> list[str]:
        return [prefix + part for prefix in prefixes for part in parts]

    headings = [
        *("name", "frequency_hz", "source", "component", "distribution", "u_re", "u_im", "unit"),
        *(
            "sensitivity_re",
            "sensitivity_im",
            "conjugate_sensitivity_re",
            "conjugate_sensitivity_im",
        ),
        *each("contribution_", "share_"),
        "dof",
        *each("", "u_"),
        "corr",
        *each("dof_", "k_", "expanded_"),
        *("ellipse_semi_major", "ellipse_semi_minor", "ellipse_angle"),
    ]
    if any(budget.monte_carlo for budget in budgets):
        headings += [*each("mc_u_", "mc_low_", "mc_high_", "low_", "high_"), "validated"]
    return {
        heading: [line.get(heading, "") for line in lines]
        if heading in texts
        else np.array([line.get(heading) for line in lines], float)
        for heading in [*headings, "flags"]
    }


def _budget_lines(budget: Budget) -> list[dict[str, Any]]:
    def each(**figures: Real) -> dict[str, Any]:
        return {
            f"{key}_{part}".removeprefix("value_"): values[i]
            for key, values in figures.items()
            for i, part in enumerate(budget.parts)
        }

    which = {"name": budget.name, "frequency_hz": budget.frequency}
    lines = []
    for row in budget.rows:
        line = which | {
            key: getattr(row, key) for key in ("source", "component", "distribution", "unit", "dof")
        }
        line |= dict(zip(("u_re", "u_im"), row.u, strict=False))
        if row.sensitivity is not None:
            for key in ("sensitivity", "conjugate_sensitivity"):
                line |= {f"{key}_re": getattr(row, key).real, f"{key}_im": getattr(row, key).imag}
        lines.append(line | each(contribution=row.contribution, share=row.share))
    total = which | {"source": "combined", "corr": budget.corr, "flags": " ".join(budget.flags)}
    total |= each(
        value=budget.value, u=budget.u, dof=budget.dof, k=budget.k, expanded=budget.expanded
    )
    if ellipse := budget.ellipse:
        total |= {
            f"ellipse_{key}": getattr(ellipse, key) for key in ("semi_major", "semi_minor", "angle")
        }
    if run := budget.monte_carlo:
        total |= each(mc_u=run.u, mc_low=run.interval[:, 0], mc_high=run.interval[:, 1])
        total |= each(low=run.first_order_interval[:, 0], high=run.first_order_interval[:, 1])
        total["validated"] = "yes" if run.validated else "no"
    return [*lines, total]


def write_results(
    results: Correction | Readings | Budget | Sequence[Budget],
    path: FilePath,
    *,
    coverage: float | None = None,
    k: float | None = None,
) -> None:
    """Write .csv, .xlsx or .json, atomically; readings and corrected values also as .s1p.

    `coverage` or `k` sets the expanded uncertainty of corrected values.
    """
    if isinstance(results, Correction):
        write_rows(path, result_columns(results, coverage, k), results.z, "results")
    elif isinstance(results, Readings):
        write_rows(path, readings_columns(results), results.z, "readings")
    else:
        budgets = [results] if isinstance(results, Budget) else results
        if checked_format(path, TABLE_FORMATS) == ".json":
            write_text(path, budgets_json(budgets))
        else:
            write_table(path, budget_columns(budgets), "budgets")
