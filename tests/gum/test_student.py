"""Coverage factors, degrees of freedom and tail probabilities, against SciPy and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from bilinear.gum.coverage import Variance, combined, coverage_factor
from bilinear.gum.significance import chi_square_tail, f_tail


@pytest.mark.parametrize("coverage", [0.5, 0.6827, 0.95, 0.99, 0.9973, 0.998, 0.9999])
@pytest.mark.parametrize("least", [0.7, 3])
def test_the_coverage_factor_gives_its_probability_by_scipy(coverage, least):
    dof = np.geomspace(least, 1e7, 500)
    tail = special.stdtr(dof, -coverage_factor(dof, coverage))
    assert_allclose(2 * tail, 1 - coverage, rtol=1e-8)


def test_unknown_and_infinite_degrees_of_freedom():
    assert_allclose(coverage_factor(np.array([np.nan, np.inf])), [np.nan, 1.959963984540054])


@pytest.mark.parametrize("copies", [1, 5000])
def test_the_tails_at_their_ends(copies):
    dof, values = np.tile([[2, 2, 2, 2, 0], [0, np.inf, np.nan, -1, 1]], copies)
    expected = [1, 0, np.nan, np.nan, np.nan] * copies
    assert_allclose(chi_square_tail(dof, values), expected)
    assert_allclose(f_tail(dof, 7, values), expected)


def test_sources_of_one_estimate_count_as_one():
    one, other = np.array([3.0]), np.array([1.0])
    apart = combined([Variance(one, 4, "a"), Variance(other, 9, "b")])
    together = combined([Variance(one, 4, "a"), Variance(other, 9, "a")])
    assert_allclose(apart, [[2], [16 / (9 / 4 + 1 / 9)]])
    assert_allclose(together, [[2], [16 / (3 / 2 + 1 / 3) ** 2]])
    assert_allclose(combined([Variance(one, 4, "a"), Variance(other, np.inf, "a")])[1], 64 / 9)
