"""Budgets as columns and as JSON."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bilinear.arrays import Real
from bilinear.files import json_text, to_plain
from bilinear.saving.table_writers import OutputColumns
from bilinear.uncertainty import Budget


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
