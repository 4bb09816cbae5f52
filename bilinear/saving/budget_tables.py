"""Budgets as columns and as JSON."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from bilinear.arrays import Array, Mask
from bilinear.files import to_plain
from bilinear.fitting import Unmeasured
from bilinear.saving.table_writers import OutputColumns
from bilinear.uncertainty import Budget, left_out_by_fit

_NO_SLOPE = complex(np.nan, np.nan)


def budgets_json(budgets: Sequence[Budget]) -> dict[str, Any]:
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

    gaps = Unmeasured().joined(*(Unmeasured(left_out_by_fit(one), one.assumed) for one in budgets))
    return {"budgets": map(document, budgets), **gaps._asdict()}


def budget_columns(budgets: Sequence[Budget]) -> OutputColumns:
    """A row for each source, then a "combined" row that has the result's own figures."""
    counts = np.array([len(budget.rows) + 1 for budget in budgets], int)
    owner = np.repeat(np.arange(len(budgets)), counts)
    is_total = np.diff(owner, append=-1) != 0
    rows = [row for budget in budgets for row in budget.rows]

    def placed(where: Mask, values: Any, fill: Any = np.nan) -> Array:
        column = np.full(len(owner), fill, object if isinstance(fill, str) else float)
        column[where] = values
        return column

    def texts(key: str, fill: str = "") -> Array:
        return placed(~is_total, [getattr(row, key) for row in rows], fill)

    def each(where: Mask, **figures: list[Any]) -> OutputColumns:
        """Figures with one value for each of their budget's parts, as a column for each part."""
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
