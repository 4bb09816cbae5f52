import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from bilinear.uncertainty.coverage import Variance, combined, coverage_factor
from bilinear.uncertainty.tails import chi_square_tail, f_tail


@pytest.mark.parametrize("coverage", [0.5, 0.6827, 0.95, 0.99, 0.9973, 0.998, 0.9999])
@pytest.mark.parametrize("least", [0.7, 3])
def test_the_factor_holds_its_probability_by_scipy(coverage, least):
    dof = np.geomspace(least, 1e7, 500)
    tail = special.stdtr(dof, -coverage_factor(dof, coverage))
    assert_allclose(2 * tail, 1 - coverage, rtol=1e-8)


def test_unknown_and_infinite_degrees_of_freedom():
    assert_allclose(coverage_factor(np.array([np.nan, np.inf])), [np.nan, 1.959963984540054])


def test_the_tails_by_scipy():
    dof, against = np.meshgrid(np.geomspace(0.3, 9e4, 25), np.geomspace(0.5, 1e7, 25))
    for sigmas in (-3, -0.5, 0, 0.3, 2, 5, 12):
        ratio = np.exp(sigmas * np.sqrt(2 / dof + 2 / against))
        of_f = special.fdtrc(dof, against, ratio)
        assert_allclose(f_tail(dof, against, ratio), of_f, rtol=1e-6, atol=1e-300)
        expected = special.chdtrc(dof, dof * ratio)
        assert_allclose(chi_square_tail(dof, dof * ratio), expected, rtol=1e-8, atol=1e-300)
        assert_allclose(f_tail(dof, np.inf, ratio), expected, rtol=1e-8, atol=1e-300)


def test_the_tail_at_even_degrees_of_freedom_by_scipy():
    dof, value = np.meshgrid(np.arange(2, 102, 2), np.geomspace(1e-3, 1200, 40))
    assert_allclose(chi_square_tail(dof, value), special.chdtrc(dof, value), rtol=1e-11)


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
