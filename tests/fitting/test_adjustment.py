"""A loosely known standard is adjusted in its own pair, as a direct SciPy fit does it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import bilinear as bl
from tests.support import stated_standards, write

FREQUENCY, NOISE = 1e8, 1e-5
OMEGA = 2 * np.pi * FREQUENCY
TERMS = np.array([0.9 - 0.2j, 0.03 + 0.02j, -0.05 + 0.1j])
TO_OHMS = {
    "r-x": lambda r, x: r + 1j * x,
    "cp-d": lambda cp, d: 1 / (OMEGA * cp * (d + 1j)),
    "z-theta": lambda z, theta: z * np.exp(1j * np.radians(theta)),
    "g-b": lambda g, b: 1 / (g + 1j * b),
}
LOOSE = {
    "cp-d": ((30e-12, 1e-3), (3e-12, 2e-5), (31.5e-12, 1e-3)),
    "z-theta": ((120.0, -40.0), (0.01, 5.0), (120.0, -44.0)),
    "g-b": ((0.004, 0.01), (1e-6, 1e-3), (0.004, 0.0107)),
}
"""By pair: the certified values, their standard uncertainties, and the true values."""
LOAD = (50.0, 0.0), (0.05, 0.3), (50.0, 0.3)


def shown(terms, reflection):
    return (terms[0] * reflection + terms[1]) / (terms[2] * reflection + 1)


def reflections(pair, load, loose):
    z = np.array([TO_OHMS["r-x"](*load), TO_OHMS[pair](*loose)])
    return np.array([-1, 1, *((z - 50) / (z + 50))])


def direct_fit(pair, read):
    """Return the terms, their covariance and χ², with the standards' values among the unknowns."""
    certified, u = (np.array([*LOAD[i], *LOOSE[pair][i]]) for i in (0, 1))

    def residuals(x):
        values = certified + x[6:] * u
        misses = read - shown(x[:6].view(complex), reflections(pair, values[:2], values[2:]))
        return np.concatenate([misses.view(float) / NOISE, x[6:]])

    start = np.concatenate([TERMS.view(float), np.zeros(4)])
    fit = least_squares(
        residuals, start, "3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15, x_scale="jac"
    )
    return fit.x[:6], np.linalg.inv(fit.jac.T @ fit.jac)[:6, :6], 2 * fit.cost


def our_fit(pair, read):
    kit = "[load]\nr = 50\nx = 0\nu_r = 0.05\nu_x = 0.3\n[loose]\n"
    for part, value, u in zip(pair.split("-"), *LOOSE[pair][:2], strict=True):
        unit = {"cp": "F", "z": "ohm", "theta": "deg", "g": "S", "b": "S"}.get(part, "")
        kit += f'{part} = "{value} {unit}"\nu_{part} = "{u} {unit}"\n'
    names = "short", "open", "load", "loose"
    sweeps = {
        n: bl.Readings(50 * (1 + g) / (1 - g), FREQUENCY) for n, g in zip(names, read, strict=True)
    }
    standards = bl.read_sweeps(sweeps, kit=write("kit.toml", kit))
    return bl.fit(standards, noise=f"reflection={NOISE}", ideal=True)


@pytest.mark.parametrize("pair", LOOSE)
def test_the_fit_is_that_with_the_values_among_the_unknowns(pair):
    read = shown(TERMS, reflections(pair, LOAD[2], LOOSE[pair][2]))
    parameters, covariance, chi_square = direct_fit(pair, read)
    calibration, u = our_fit(pair, read), np.sqrt(np.diag(covariance))
    ours = np.array([calibration.alpha[0], calibration.beta[0], calibration.gamma[0]])
    assert_allclose((ours.view(float) - parameters) / u, 0, atol=0.01)
    assert_allclose(
        calibration.covariance[0] / np.outer(u, u), covariance / np.outer(u, u), atol=2e-3
    )
    assert calibration.chi_square[0] == pytest.approx(chi_square, rel=0.01)


def test_a_saved_calibration_keeps_its_adjusted_values():
    calibration = our_fit(
        "z-theta", shown(TERMS, reflections("z-theta", LOAD[2], LOOSE["z-theta"][2]))
    )
    calibration.save("cal.json")
    then, now = (one.budget(20 + 30j)[0] for one in (calibration, bl.load("cal.json")))
    assert_allclose(*([row.covariance for row in one.rows] for one in (then, now)), atol=1e-15)


def test_well_known_standards_are_left_as_they_are():
    assert bl.fit(stated_standards()).fit.data.adjustments is None
