import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.simulated import TEN, impedance, noisy, reflection
from tests.support import as_typed, refusal


def through_cable(z, frequency, delay=50e-9):
    """A lossy 75 Ω line behind a fixed adapter."""
    turn = np.exp(-(0.05 + 1j) * 4 * np.pi * np.asarray(frequency) * delay)
    return 1.02 * impedance(reflection(z, 75) * turn, 75) + 0.3j


def calibrated(frequency, meter=through_cable, **options):
    frequency = np.asarray(frequency, float)
    return bl.fit(
        bl.Standards(frequency, TEN, meter(TEN, frequency[:, None])), **options, ideal=True
    )


@pytest.mark.parametrize("z0", [50, 300])
def test_a_cables_turning_phase_is_followed(z0):
    # 108° from one frequency to the next.
    calibration = calibrated(np.arange(1, 20, 3) * 1e6, noise="reflection=1e-4", z0=z0)
    frequency = np.linspace(1.2e6, 18.9e6, 23)
    result = calibration.correct(through_cable(20 - 30j, frequency), frequency, interpolate=True)
    assert_allclose(result.z, 20 - 30j, rtol=1e-9)
    assert set(result.flags) == {("interpolated",)}


def test_z0_may_differ_between_the_neighbours():
    frequency = np.array([1e6, 2e6, 3e6])
    value = TEN * [[1], [3], [9]]
    standards = bl.Standards(frequency, value, through_cable(value, frequency[:, None]))
    result = bl.fit(standards, z0="auto", ideal=True).correct(
        through_cable(80j, 1.4e6), 1.4e6, interpolate=True
    )
    assert_allclose(result.z, 80j, rtol=1e-9)


def test_the_variance_lies_between_the_neighbours():
    calibration = calibrated([1e6, 3e6, 5e6], noise="reflection=1e-4")
    frequency = np.array([1e6, 1.5e6, 3e6])
    u = calibration.correct(through_cable(30, frequency), frequency, interpolate=True, u=(0, 0)).u
    assert_allclose(u[1] ** 2, 0.75 * u[0] ** 2 + 0.25 * u[2] ** 2, rtol=1e-6)


def test_the_uncertainty_covers_the_error_of_interpolating():
    def meter(z, frequency):
        return z + 1e-12 * frequency**2 * (1 + 1j)

    calibration = calibrated(np.arange(1, 8) * 1e6, meter, noise="reflection=1e-7")
    frequency = np.linspace(1.3e6, 6.7e6, 9)
    result = calibration.correct(meter(30, frequency), frequency, interpolate=True)
    error = abs(result.values - [30, 0])
    assert error.max() > 0.1
    assert (error <= result.expanded()).all()
    assert (result.u <= 3 * error + 1e-4).all()


def test_coverage_with_noise():
    frequency = 1e6 + 1e3 * np.arange(2001)
    rng, between = np.random.default_rng(0), frequency[:-1] + 300

    def meter(z, frequency):
        return noisy(rng, through_cable(z, frequency), 1e-3)

    result = calibrated(frequency, meter, noise="residual").correct(
        meter(30, between), between, interpolate=True
    )
    assert (abs(result.values - [30, 0]) <= result.expanded()).mean() > 0.95


def test_two_frequencies_cannot_show_the_error():
    calibration = calibrated([1e6, 2e6], noise="reflection=1e-4")
    assert calibration.correct(30, 1.5e6, interpolate=True).flags == (
        ("incomplete", "interpolated"),
    )


def test_what_is_not_interpolated():
    calibration = calibrated([1e6, 3e6, 5e6, 15e6])
    assert calibration.correct(30, 3e6 * (1 + 9e-7)).flags == ((),)
    assert "--interpolate" in as_typed(refusal(calibration.correct, 30, 3e6 * (1 + 2e-6)))
    assert "extrapolated" in refusal(calibration.correct, 30, 16e6, interpolate=True)
    assert "half a turn" in refusal(calibration.correct, 30, 9e6, interpolate=True)
