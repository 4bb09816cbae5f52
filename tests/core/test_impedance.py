"""Conversions against closed forms, and every analytic derivative against numdifftools."""

import numdifftools
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bilinear.base.units import parse_quantity
from bilinear.core import transform
from bilinear.gum.covariance import Covariance
from bilinear.gum.rounding import plus_minus
from bilinear.measurements.pairs import PAIRS, pair_named
from tests.support import refusal

TERMS = np.array([0.8 - 0.4j, 0.1 + 0.05j, -0.07 + 0.2j])
FREQUENCY = np.array([1e5])
DEVICES = [12 - 70j, 3 + 140j]


def jacobian(function, at, scale=1.0):
    """Return the numerical Jacobian of (Re, Im) of the function by (Re, Im) of each argument."""

    def real(x):
        return (
            np.atleast_1d(function(at + scale * (x[0::2] + 1j * x[1::2])))
            .astype(complex)
            .view(float)
        )

    return numdifftools.Jacobian(real, step=1e-3, order=6)(np.zeros(2 * np.size(at))) / scale


def blocks(derivatives):
    return np.hstack([[[c.real, -c.imag], [c.imag, c.real]] for c in np.ravel(derivatives)])


def textbook(z):
    y, omega, s = 1 / z, 2 * np.pi * FREQUENCY[0], (z - 50) / (z + 50)
    return {
        **{"r": z.real, "rs": z.real, "x": z.imag, "g": y.real, "b": y.imag, "rp": 1 / y.real},
        **{"z": abs(z), "y": abs(y), "s_re": s.real, "s_im": s.imag},
        **{"cs": -1 / (omega * z.imag), "ls": z.imag / omega, "d": z.real / abs(z.imag)},
        **{"cp": y.imag / omega, "lp": -1 / (omega * y.imag), "q": abs(z.imag) / z.real},
    }


def in_pair(name, z):
    angle = np.angle(z if name == "z-theta" else 1 / z, deg=True)
    return np.array([(textbook(z) | {"theta": angle})[part] for part in name.split("-")])


def test_the_pairs_are_those_of_the_manual():
    names = "r-x g-b z-theta y-theta cp-d cp-q cp-g cp-rp cs-d cs-q cs-rs lp-d lp-q lp-g lp-rp"
    assert set(PAIRS) == {*names.split(), "ls-d", "ls-q", "ls-rs", "s_re-s_im"}
    found = refusal(pair_named, "cpd")
    assert found.id == "pair.unknown" and "'cp-d'" in found


@pytest.mark.parametrize("z", DEVICES)
@pytest.mark.parametrize("name", PAIRS)
def test_a_pair_converts_to_impedance(name, z):
    values = in_pair(name, z)

    def convert(a, b):
        return PAIRS[name].to_impedance(np.array([a]), np.array([b]), FREQUENCY)

    found, derivatives = convert(*values)
    assert_allclose(found, z, rtol=1e-13)
    numeric = jacobian(lambda w: convert(*values * [w[0].real, w[0].imag])[0], 1 + 1j)
    analytic = derivatives[:, 0] * values
    assert_allclose(numeric, [analytic.real, analytic.imag], atol=1e-8 * abs(z))


@pytest.mark.parametrize("z", DEVICES)
@pytest.mark.parametrize("name", PAIRS)
def test_a_reflection_coefficient_converts_to_a_pair(name, z):
    reflection = np.array([(z - 75) / (z + 75)])
    view = PAIRS[name].view(reflection, 75.0, FREQUENCY)
    assert_allclose(np.ravel(view.values), in_pair(name, z), rtol=1e-12)
    numeric = jacobian(
        lambda g: complex(*in_pair(name, 75 * (1 + g[0]) / (1 - g[0]))), reflection, 0.01
    )
    analytic = view.moved(np.array([1, 1j]))
    size = abs(numeric).max(axis=1, keepdims=True)
    assert_allclose([analytic.real, analytic.imag] / size, numeric / size, atol=1e-7)


def test_derivatives_of_the_bilinear_transform():
    actual = np.array([0.3 - 0.6j])
    reading, by_terms = transform.forward_with_jacobian(TERMS, actual)
    assert_allclose(reading, (TERMS[0] * actual + TERMS[1]) / (TERMS[2] * actual + 1))
    assert_allclose(transform.inverse(TERMS, reading), actual)
    inverse_by_terms, by_reading = transform.inverse_jacobian(TERMS, actual)
    for analytic, function, at in [
        (by_terms, lambda t: transform.forward(t, actual), TERMS),
        (transform.slope(TERMS, actual), lambda g: transform.forward(TERMS, g), actual),
        (inverse_by_terms, lambda t: transform.inverse(t, reading), TERMS),
        (by_reading, lambda g: transform.inverse(TERMS, g), reading),
    ]:
        assert_allclose(blocks(analytic), jacobian(function, at), atol=1e-10)


def test_derivatives_of_conversions():
    z, reflection, abcd = np.array([20 - 35j]), np.array([0.3 + 0.2j]), (0.9, 3j, 0.002j, 1.1)
    zero, open_ = np.zeros(1, complex), np.array([transform.OPEN])
    for analytic, function, at, scale in [
        (transform.reflection_slope(z, 50), lambda z: (z - 50) / (z + 50), z, 1),
        (transform.reflection_slope(open_, 50), lambda y: (1 - 50 * y) / (1 + 50 * y), zero, 1e-3),
        (
            transform.rereferenced(reflection, 50, 200)[1],
            lambda g: transform.to_reflection(transform.to_impedance(g, 50), 200),
            reflection,
            1,
        ),
        (
            transform.through_network(z, *abcd)[1],
            lambda z: (0.9 * z + 3j) / (0.002j * z + 1.1),
            z,
            1,
        ),
        (
            transform.through_network(open_, *abcd)[1],
            lambda y: (0.9 + 3j * y) / (0.002j + 1.1 * y),
            zero,
            1e-4,
        ),
    ]:
        assert_allclose(
            blocks(analytic), jacobian(function, at, scale), atol=1e-8 * abs(analytic[0])
        )


def test_a_complex_derivative_acts_as_its_block():
    matrix, c = np.array([[4.0, 1.2], [1.2, 0.7]]), np.array(0.6 - 1.7j)
    expected = blocks(c) @ matrix @ blocks(c).T
    covariance = Covariance.from_matrix(matrix)
    assert_allclose(covariance.times(c).matrix, expected)
    assert_allclose(Covariance.of(covariance.components * c).matrix, expected)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("1000.16 pF", "F", 1.00016e-9),
        ("2 mohm", "ohm", 2e-3),
        ("2 MΩ", "ohm", 2e6),
        ("1 MHz", "Hz", 1e6),
        ("1 mHz", "Hz", 1e-3),
        ("1KHZ", "Hz", 1e3),
        ("5µH", "H", 5e-6),
        ("5μH", "H", 5e-6),
        ("−5 uH", "H", -5e-6),
        ("0.02%", "", 2e-4),
    ],
)
def test_quantities(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(("text", "unit"), [("1 mhz", "Hz"), ("1 MOHM", "ohm"), ("1 MH", "H")])
def test_milli_and_mega_are_not_guessed(text, unit):
    assert refusal(parse_quantity, text, unit).id == "unit.milli_or_mega"


@pytest.mark.parametrize(
    ("value", "u", "unit", "text"),
    [
        (1.000162e-9, 1.23e-13, "F", "1.00016 +/- 0.00012 nF"),
        (50.04321, 0.0996, "ohm", "50.04 +/- 0.10 ohm"),
        (-1e-9, 0.03, "ohm", "0 +/- 30 mohm"),
        (50.04321, np.nan, "ohm", "50.04321 ohm"),
    ],
)
def test_rounding_to_two_digits_of_the_uncertainty(value, u, unit, text):
    assert plus_minus(value, u, unit) == text
