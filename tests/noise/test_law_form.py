"""Whether a law's terms add as a data sheet has them, or in quadrature."""

import numpy as np
import pytest
from scipy.optimize import minimize

from bilinear.base.arrays import quiet
from bilinear.meter.variance_function import data_sheet_terms
from bilinear.noise.evidence import Evidence
from bilinear.noise.law_fitting import fit_law


@pytest.mark.parametrize(("advantage", "power"), [(4, 1), (8, 2)])
def test_quadrature_must_be_clearly_likelier_than_the_sum(advantage, power):
    """The evidence follows quadrature, by this gain in −2 log likelihood. It must pass 6."""
    z = np.logspace(-2, 8, 21)[:, None]
    reflection = (z - 50) / (z + 50) + 0j
    terms = data_sheet_terms(reflection, 50.0) * np.array([1e-4, 1e-4, 1e-10])[:, None, None]
    variance = (terms**2).sum(axis=0)

    def loss_of_the_sum(logs):
        ratio = variance / np.tensordot(np.exp(logs), terms, 1) ** 2
        return (ratio - np.log(ratio) - 1).sum()

    dof = np.full(z.shape, advantage / minimize(loss_of_the_sum, np.zeros(3)).fun)
    evidence = Evidence(variance=variance, pseudo=0j * variance, dof=dof)
    law = quiet(fit_law)(evidence, reflection, np.array([50.0]), np.array([1e3]), 50.0)
    assert (law.form.name, law.form.power) == ("lcr", power)
