"""The budget of each corrected value: one row for each source."""

from dataclasses import replace

import numpy as np

from bilinear.arrays import Complex, blocks, quiet
from bilinear.correcting.budget_lines import BudgetLine, BudgetLines
from bilinear.correcting.correction import correct_readings
from bilinear.correcting.device_noise import with_own_noise
from bilinear.correcting.interpolation import locate_frequencies
from bilinear.correcting.propagation import Devices
from bilinear.correcting.simulation import simulate_budget
from bilinear.errors import InputError, suggest
from bilinear.fitting import Fit
from bilinear.impedance import Pair
from bilinear.observations import Readings
from bilinear.uncertainty import (
    Budget,
    BudgetRow,
    Trials,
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
    found = []
    for part in blocks(len(readings), 4096):
        devices = Devices(fit, readings, position, part)
        maker = BudgetLines(devices, readings.z[part], pair)
        lines = [(line, maker.coefficients(line)) for line in maker.all()]
        for i, index in enumerate(range(part.start, part.stop)):
            known = np.isfinite(result.covariance[index]).all()
            rows = [
                _row(line, coefficients, i, combine)
                for line, coefficients in lines
                if known and (line.used is None or line.used[i])
            ]
            name, value = readings.names[index], result.values[index]
            budget = combine_rows(name, pair.parts, pair.units, value, rows, coverage, k)
            budget = replace(
                budget,
                flags=result.flags[index],
                frequency=float(readings.frequency[index]),
                combine=combine,
                sensitivity_of=pair.domain.upper(),
            )
            if known and combine == "covariance":
                # One row may gather several sources, which `correct` has told apart.
                factor = coverage_factor(result.dof[index], coverage, k)
                budget = replace(budget, dof=result.dof[index], k=factor)
            found.append(
                simulate_budget(budget, devices, i, pair, trials) if trials and known else budget
            )
    return found


def _row(line: BudgetLine, coefficients: Complex | None, i: int, combine: str) -> BudgetRow:
    row = BudgetRow(
        line.source,
        line.component,
        line.covariance[i].matrix,
        float(line.dof[i]),
        u=() if line.u is None else tuple(line.u[i].tolist()),
        unit=line.unit if isinstance(line.unit, str) else str(line.unit[i]),
        distribution=line.distribution,
        _pool=line.pool,
    )
    if coefficients is not None:
        response, in_pair = coefficients[..., i]
        direct, conjugate = sensitivities(*response) if len(response) == 2 else (response[0], 0j)
        row = replace(row, sensitivity=complex(direct), conjugate_sensitivity=conjugate)
        if combine == "absolute":
            # |ac| + |bd| and |ad| + |bc|, after Yamazaki, Suzuki, Kasuga and Yokoi.
            sums = [abs(in_pair.real) @ row.u, abs(in_pair.imag) @ row.u]
            row = replace(row, covariance=np.diag(np.square(sums)))
    if combine == "absolute":
        row = replace(row, covariance=np.diag(np.diag(row.covariance)))
    return row
