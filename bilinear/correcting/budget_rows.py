"""The budget of each corrected value: one row for each source."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Mask, Real, blocks, parts, quiet
from bilinear.correcting.budget_lines import BudgetLine, BudgetLines
from bilinear.correcting.correction import correct_readings
from bilinear.correcting.device_noise import with_own_noise
from bilinear.correcting.interpolation import locate_frequencies
from bilinear.correcting.propagation import Devices
from bilinear.correcting.simulation import simulate_budget
from bilinear.errors import InputError, suggest
from bilinear.fitting import Fit, left_out
from bilinear.impedance import Pair
from bilinear.observations import Readings
from bilinear.uncertainty import (
    Budget,
    BudgetRow,
    Trials,
    checked_coverage,
    combine_rows,
    coverage_factor,
    sensitivities,
)

COMBINATION_RULES = ("covariance", "absolute")


@quiet
def budgets_of(
    fit: Fit,
    readings: Readings,
    pair: Pair,
    interpolate: bool,
    coverage: float | None,
    k: float | None,
    combine: str,
    trials: Trials | None,
) -> list[Budget]:
    """One budget for each reading, with a Monte Carlo check if `trials` is given."""
    if combine not in COMBINATION_RULES:
        raise InputError(
            f"'{combine}' is not a rule to combine by. {suggest(combine, COMBINATION_RULES)}"
        )
    position = locate_frequencies(fit, readings, interpolate)
    if position.fraction.any() and (trials or combine == "absolute"):
        raise InputError(
            "Monte Carlo and the absolute rule need calibrated frequencies. "
            "Calibrate at the readings' frequencies, and leave --interpolate out."
        )
    readings = with_own_noise(fit, readings)
    result = correct_readings(fit, readings, pair, interpolate)
    found, probability = [], checked_coverage(coverage) if k is None else None
    unknown = left_out(fit)
    for part in blocks(len(readings), 4096):
        devices = Devices(fit, readings, position, part)
        maker = BudgetLines(devices, readings.z[part], pair)
        known = np.asarray(np.isfinite(result.covariance[part]).all(axis=(1, 2)))
        rows, total = _rows(maker, known, combine)
        factor = coverage_factor(result.dof[part], coverage, k)
        for i, index in enumerate(range(part.start, part.stop)):
            what = (readings.names[index], pair.parts, pair.units, result.values[index])
            more: dict[str, Any] = {
                "flags": result.flags[index],
                "frequency": float(readings.frequency[index]),
                "combine": combine,
                "sensitivity_of": pair.domain.upper(),
                "_wide_ellipse": fit.first_version < 3,
                "_left_out": unknown,
            }
            if rows[i] and combine == "covariance":
                # One row may gather several sources, whose dof `correct` has told apart.
                budget = Budget(
                    *what,
                    tuple(rows[i]),
                    total[i],
                    result.dof[index],
                    factor[i],
                    probability,
                    **more,
                )
            else:
                budget = replace(combine_rows(*what, rows[i], coverage, k), **more)
            found.append(
                simulate_budget(budget, devices, i, pair, trials) if trials and known[i] else budget
            )
    return found


def _rows(maker: BudgetLines, known: Mask, combine: str) -> tuple[list[list[BudgetRow]], Real]:
    """The rows of each of N devices, and their total covariance (N, 2, 2)."""
    lines = [(line, maker.coefficients(line)) for line in maker.all()]
    used = [known if line.used is None else known & line.used for line, _ in lines]
    matrices = [_covariance(line, coefficients, combine) for line, coefficients in lines]
    total = np.sum(
        [np.where(own[:, None, None], m, 0) for own, m in zip(used, matrices, strict=True)], axis=0
    )
    variance = np.diagonal(total, axis1=1, axis2=2)
    rows: list[list[BudgetRow]] = [[] for _ in known]
    for (line, coefficients), own, matrix in zip(lines, used, matrices, strict=True):
        share = np.where(variance == 0, 0.0, np.diagonal(matrix, axis1=1, axis2=2) / variance)
        dof, unit = (np.broadcast_to(x, known.shape).tolist() for x in (line.dof, line.unit))
        u = [()] * len(known) if line.u is None else list(map(tuple, line.u.tolist()))
        slopes = _sensitivities(coefficients, len(known))
        for i in np.flatnonzero(own).tolist():
            figures = (matrix[i], float(dof[i]), u[i], unit[i], line.distribution)
            rows[i].append(
                BudgetRow(line.source, line.component, *figures, *slopes[i], share[i], line.pool)
            )
    return rows, total


def _sensitivities(
    coefficients: Complex | None, size: int
) -> Sequence[tuple[complex | None, complex]]:
    if coefficients is None:
        return [(None, 0j)] * size
    steps = coefficients[0].tolist()
    return list(map(sensitivities, *steps)) if len(steps) == 2 else [(c, 0j) for c in steps[0]]


def _covariance(line: BudgetLine, coefficients: Complex | None, combine: str) -> Real:
    """(N, 2, 2)."""
    if combine != "absolute":
        return line.covariance.matrix
    sizes = line.covariance.u
    if coefficients is not None and line.u is not None:
        # |ac| + |bd| and |ad| + |bc|, after Yamazaki, Suzuki, Kasuga and Yokoi.
        sizes = (abs(parts(coefficients[1])) * line.u.T[..., None]).sum(axis=0)
    return sizes[:, :, None] ** 2 * np.eye(2)
