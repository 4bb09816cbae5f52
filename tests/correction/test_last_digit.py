"""A last digit that no noise dithers survives a mean and a circuit."""

import numpy as np
import pytest

import bilinear as bl
from tests.support import STANDARDS_HEADER, write

IDEAL = [0, np.inf, 100]
NOISE, DIGIT = 0.05, 0.1 / np.sqrt(12)
"""Ohms. The noise is the larger, so that one result does not get the digit's share besides."""


def calibration(frequency):
    """The standards' own readings are nearly exact, which leaves only the device's errors."""
    standards = bl.Standards(frequency, IDEAL, [1e-9, 1e12, 100], u_reading=1e-9)
    return bl.fit(standards, noise=f"short={NOISE}ohm", ideal=True)


def device(frequency, resistance):
    rows = (f"D,{f},{r},0\n" for f, r in np.broadcast(frequency, resistance))
    return write("device.csv", "name,frequency_hz,r,x\n" + "".join(rows))


@pytest.mark.parametrize(("shown", "left"), [([130.1] * 4, DIGIT), ([130.1, 130.2] * 2, 0)])
def test_a_mean_keeps_a_digit_that_does_not_move(shown, left):
    mean = calibration(1e3).correct(device(1e3, shown), mean=True)
    assert mean.u[0, 0] == pytest.approx(np.hypot(NOISE / 2, left))


def test_a_mean_of_single_readings_is_those_readings():
    path = device(frequency := [1e2, 1e3, 1e4], 130.1)
    assert calibration(frequency).correct(path, mean=True).u[:, 0] == pytest.approx(NOISE)


def resistance_of(fitted, readings):
    (circuit,) = fitted.circuit(readings, lambda f, r: r + 0j * f, {"r": 100})
    return circuit


def test_a_circuit_keeps_a_digit_that_does_not_move():
    frequency = np.geomspace(1e2, 1e4, 4)
    circuit = resistance_of(calibration(frequency), device(frequency, 130.1))
    assert circuit.u["r"] ** 2 == pytest.approx(DIGIT**2 + (NOISE**2 + DIGIT**2) / 4)


@pytest.mark.parametrize(("step", "kept"), [(0, 1 + 1 / 4), (0.1, 1 / 4)])
def test_a_circuit_keeps_the_digits_that_its_standards_repeat_at_every_frequency(step, kept):
    frequency = [100, 101, 102, 103]
    rows = [
        f"R{r},{f},{r},0,{r + step * i:.1f},0"
        for r in (100.3, 470.2, 820.1)
        for i, f in enumerate(frequency)
    ]
    fitted = bl.fit(write("standards.csv", "\n".join([STANDARDS_HEADER, *rows * 3])), ideal=True)
    readings = bl.Readings(100.3 + step * np.arange(4), frequency)
    source = "readings of the standards"
    (point,) = (row for row in fitted.budget(readings)[0].rows if row.source == source)
    (whole,) = (r for r in resistance_of(fitted, readings).budgets["r"].rows if r.source == source)
    assert whole.covariance[0, 0] == pytest.approx(kept * point.covariance[0, 0], rel=0.02)


@pytest.mark.parametrize(
    ("cells", "step"),
    [
        ("130.0,0.00", 0.1),
        ("130.10,0.00", 0.01),
        ("47,0", 0),
        ("1000,0", 0),
        ("47,0.12345678912", 0),
    ],
)
def test_a_devices_last_digit_is_that_of_its_text_unless_it_is_nominal(cells, step):
    standards = bl.Standards(1e3, IDEAL, [1e-9, 1e12, 100], u_reading=1e-9)
    fitted = bl.fit(standards, noise="short=1e-4ohm", ideal=True)
    result = fitted.correct(write("device.csv", f"frequency_hz,r,x\n1000,{cells}\n"))
    assert result.u[0, 0] == pytest.approx(np.hypot(1e-4, step / np.sqrt(12)), rel=1e-3)
