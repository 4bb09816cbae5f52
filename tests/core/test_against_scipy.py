"""The whole NBS method in a few lines of SciPy, which share no code with the package."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

Z0, STEP = 50, 1e-6


def reflection(z):
    return np.where(np.isinf(z), 1, 1 - 2 * Z0 / (np.where(np.isinf(z), 0, z) + Z0))


def derivatives(function, x):
    return np.transpose(
        [(function(x + h) - function(x - h)) / (2 * STEP) for h in STEP * np.eye(len(x))]
    )


def scipy_fit(known, read):
    """Return the six parameters, their covariance s²(JᵀJ)⁻¹, and s²."""

    def residuals(p):
        alpha, beta, gamma = p.view(complex)
        return (read - (alpha * known + beta) / (gamma * known + 1)).view(float)

    fit = least_squares(residuals, np.eye(6)[0], "3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15)
    variance = 2 * fit.cost / (len(fit.fun) - 6)
    return fit.x, variance * np.linalg.inv(fit.jac.T @ fit.jac), variance


def corrected(x):
    """Return R and X, from the six parameters and the two parts of a reading's Γ."""
    alpha, beta, gamma, read = x.view(complex)
    actual = (read - beta) / (alpha - gamma * read)
    return np.array([Z0 * (1 + actual) / (1 - actual)]).view(float)


@pytest.mark.parametrize("at", [0, 1])
def test_the_terms_their_covariance_and_a_correction(nbs, at):
    used = ~np.isnan(nbs.standards.reading[at])
    known, read = (reflection(z[at, used]) for z in (nbs.standards.value, nbs.standards.reading))
    parameters, covariance, variance = scipy_fit(known, read)
    terms = np.array([nbs.alpha[at], nbs.beta[at], nbs.gamma[at]])
    assert_allclose(terms.view(float), parameters, rtol=0, atol=1e-9)
    assert_allclose(nbs.covariance[at], covariance, rtol=1e-6, atol=1e-14)

    x = np.append(parameters, reflection(np.array([30 + 12j])).view(float))
    inputs = np.pad(covariance, (0, 2)) + np.diag([0] * 6 + [variance] * 2)
    jacobian, result = derivatives(corrected, x), nbs.correct(30 + 12j, nbs.frequency[at])
    assert_allclose(result.values[0], corrected(x), rtol=1e-8)
    assert_allclose(result.covariance[0], jacobian @ inputs @ jacobian.T, rtol=1e-6, atol=1e-10)
