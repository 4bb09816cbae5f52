"""The choice of a variance function, and the test of a sweep against one."""

import numpy as np
import pytest
from scipy.optimize import minimize

from bilinear.base.arrays import quiet
from bilinear.meter.variance_function import data_sheet_terms
from bilinear.noise.variance_estimates import VarianceEstimates, VarianceFitter, excess_noise


@pytest.mark.parametrize(("advantage", "power"), [(4, 1), (8, 2)])
def test_quadrature_must_be_clearly_likelier_than_the_sum(advantage, power):
    """The estimates follow quadrature, by this gain in −2 log likelihood. It must pass 6."""
    z = np.logspace(-2, 8, 21)[:, None]
    reflection = (z - 50) / (z + 50) + 0j
    terms = data_sheet_terms(reflection, 50.0) * np.array([1e-4, 1e-4, 1e-10])[:, None, None]
    variance = (terms**2).sum(axis=0)

    def loss_of_the_sum(logs):
        ratio = variance / np.tensordot(np.exp(logs), terms, 1) ** 2
        return (ratio - np.log(ratio) - 1).sum()

    dof = np.full(z.shape, advantage / minimize(loss_of_the_sum, np.zeros(3)).fun)
    fitter = VarianceFitter(reflection, np.array([50.0]), np.array([1e3]), 50.0)
    found = quiet(fitter.best_function)(VarianceEstimates(variance, 0j * variance, dof))
    assert (found.form.name, found.form.power) == ("lcr", power)


@pytest.mark.parametrize(
    ("variance", "factor"),
    [([1.2] * 60, None), ([4] * 60, [2] * 60), ([0.5] * 45 + [9] * 15, [1] * 45 + [3] * 15)],
)
def test_excess_noise_is_one_factor_unless_bands_differ(variance, factor):
    estimates = VarianceEstimates(
        np.array(variance, float), np.zeros(60, complex), np.full(60, 2.0)
    )
    found = excess_noise(estimates, np.ones(60), np.full(60, np.inf), 0.01, 1.3)
    assert (found and found[0].tolist()) == factor
