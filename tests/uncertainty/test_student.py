import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from bilinear.uncertainty import coverage_factor


@pytest.mark.parametrize("coverage", [0.5, 0.6827, 0.95, 0.99, 0.9973, 0.998, 0.9999])
@pytest.mark.parametrize("least", [0.7, 3])
def test_the_factor_holds_its_probability_by_scipy(coverage, least):
    dof = np.geomspace(least, 1e7, 500)
    tail = special.stdtr(dof, -coverage_factor(dof, coverage))
    assert_allclose(2 * tail, 1 - coverage, rtol=1e-8)


def test_unknown_and_infinite_degrees_of_freedom():
    assert_allclose(coverage_factor(np.array([np.nan, np.inf])), [np.nan, 1.959963984540054])
