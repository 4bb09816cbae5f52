"""The three ways in which a sweep fails, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import stats

from bilinear.gum.significance import dof_of_mean, failures_p, mean_p, worst_point_p


def test_the_worst_point_counts_once_for_each_point_that_was_tested():
    assert worst_point_p(np.array([[0.5, np.nan], [0.002, 0.3]])) == pytest.approx(0.006)
    assert worst_point_p(np.array([np.nan])) == 1


@pytest.mark.parametrize(("failures", "count"), [(0, 5), (1, 5), (5, 5), (6, 5), (30, 1601)])
def test_independent_failures_are_binomial(failures, count):
    expected = stats.binom.sf(failures - 1, count, 0.01)
    assert failures_p(failures, count, 0.01) == pytest.approx(expected, rel=1e-8, abs=0)


def test_points_that_share_their_whole_error_fail_together():
    assert failures_p(50, 100, 0.05, shared=1) == pytest.approx(0.05, rel=0.04)


def test_points_that_share_half_fail_as_often_as_in_a_simulation():
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(40_000, 1, 2)) + rng.normal(size=(40_000, 20, 2))
    counts = ((errors**2).sum(axis=2) / 2 > stats.chi2.isf(0.05, 2)).sum(axis=1)
    assert failures_p(4, 20, 0.05, shared=0.5) == pytest.approx((counts >= 4).mean(), rel=0.05)


@pytest.mark.parametrize(("shared", "dof"), [([0, 0], 20), ([1, 1], 2)])
def test_a_mean_averages_only_what_is_not_shared(shared, dof):
    assert dof_of_mean(2, np.array(shared), 10) == pytest.approx(dof)
    assert mean_p(3, 2, np.array(shared), 10) == pytest.approx(stats.chi2.sf(1.5 * dof, dof))
