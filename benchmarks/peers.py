"""The same work, done with other tools. Each function prepares, and returns what is timed."""

from collections.abc import Callable

import numpy as np

import bilinear as bl
from benchmarks.simulated import reflection

Work = Callable[[], object]


def scikit_rf(standards: bl.Standards) -> Work:
    import skrf

    frequency = skrf.Frequency.from_f(standards.frequency, unit="hz")
    measured, ideals = (
        [skrf.Network(frequency=frequency, s=column, z0=50) for column in reflection(z).T]
        for z in (standards.reading, standards.value)
    )
    return skrf.calibration.OnePort(measured=measured, ideals=ideals).run


def libvna(standards: bl.Standards, tabulated: bool = False) -> Work:
    """libvna is much faster for a standard of constant Γ than for one tabulated over frequency."""
    from libvna import cal

    frequency = standards.frequency.copy()
    solver = cal.Solver(cal.Calset(), cal.CalType.E12, 1, 1, frequency)
    for value, reading in zip(standards.value.T, standards.reading.T, strict=True):
        known = (frequency, reflection(value)) if tabulated else complex(reflection(value[0]))
        solver.add_single_reflect(reflection(reading).reshape(-1, 1, 1), known)
    return solver.solve


def lmfit_loop(standards: bl.Standards) -> Work:
    import lmfit

    def residuals(parameters: lmfit.Parameters, known: np.ndarray, read: np.ndarray) -> np.ndarray:
        alpha, beta, gamma = np.array(list(parameters.valuesdict().values())).view(complex)
        return (read - (alpha * known + beta) / (gamma * known + 1)).view(float)

    def work() -> None:
        for known, read in zip(
            reflection(standards.value), reflection(standards.reading), strict=True
        ):
            start = np.linalg.lstsq(np.stack([known, known**0, -known * read], 1), read)[0].view(
                float
            )
            parameters = lmfit.create_params(**{f"p{i}": value for i, value in enumerate(start)})
            lmfit.minimize(residuals, parameters, args=(known, read))

    return work


def gtc(calibration: bl.Calibration, readings: np.ndarray) -> Work:
    """Correct readings at the calibration's first frequency."""
    import GTC

    covariance = calibration.covariance[0]
    u = np.sqrt(np.diag(covariance))
    values = np.array([calibration.alpha[0], calibration.beta[0], calibration.gamma[0]]).view(float)
    parts = [GTC.ureal(x, size, independent=False) for x, size in zip(values, u, strict=True)]
    for i, j in zip(*np.triu_indices(6, 1), strict=True):
        GTC.set_correlation(covariance[i, j] / (u[i] * u[j]), parts[i], parts[j])
    alpha, beta, gamma = (parts[i] + 1j * parts[i + 1] for i in (0, 2, 4))

    def correct(z: complex) -> tuple[complex, object]:
        read = GTC.ucomplex((z - 50) / (z + 50), float(calibration.residual_sd[0]))
        actual = (read - beta) / (alpha - gamma * read)
        result = 50 * (1 + actual) / (1 - actual)
        return GTC.value(result), GTC.variance(result)

    return lambda: [correct(z) for z in readings.tolist()]


SCIKIT_RF_SCRIPT = """
import os, sys
import skrf

os.chdir(sys.argv[1])
measured = [skrf.Network(f"{name}.s1p") for name in ("short", "open", "50ohm")]
media = skrf.media.DefinedGammaZ0(measured[0].frequency)
calibration = skrf.calibration.OnePort(measured, [media.short(), media.open(), media.match()])
calibration.apply_cal(skrf.Network("device.s1p")).write_touchstone("corrected")
"""
