"""Budgets of a measurement function of the user's own."""

import math

import GTC
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from tests.support import refusal


def test_the_suncal_resistance_transfer():
    def ratio(value, scatter, dof, *others):
        parts = [bl.Component(f"u{i}", u) for i, u in enumerate(others)]
        return bl.Input(value, scatter, dof=dof, components=parts)

    a1 = ratio(
        10.00032667, 3.3001e-7, 11038, 3.5001e-7, 5.0002e-8, 5.0002e-8, 2.8868e-9, 1.5e-7, 5.0002e-7
    )
    a2 = ratio(10.00035010, 2.7001e-7, 15886, 5.0002e-8, 2.8869e-9, 4.0001e-7, 5.0002e-8)
    budget = bl.budget(
        lambda a1, a2: 9999.9762 * a2 / a1, {"a1": a1, "a2": a2}, monte_carlo=200_000
    )
    # The two ratios are printed to 5e-9, and each has a sensitivity of 1000.
    assert budget.value[0] == pytest.approx(9999.999629, abs=1e-5)
    assert budget.u[0] == pytest.approx(0.00086419, abs=1e-8)
    assert [round(100 * share[0], 2) for share in budget.shares().values()] == [68.14, 31.86]
    assert {round(row.sensitivity.real, 2) for row in budget.rows} == {-999.97, 999.96}
    assert budget.dof[0] == pytest.approx(395856.5, rel=0.01)
    assert budget.expanded[0] == pytest.approx(0.0016938, abs=1e-7)
    assert budget.monte_carlo.tolerance[0] == pytest.approx(5e-5)
    assert budget.monte_carlo.validated


def test_complex_inputs_agree_with_gtc():
    def function(z, c):
        return z / (1 + 2j * math.pi * 1e6 * c * z)

    inputs = {"z": bl.Input(80 + 300j, (0.2, 0.5), corr=0.3), "c": bl.Input(2e-10, 1e-12)}
    ours = bl.budget(function, inputs)
    theirs = function(GTC.ucomplex(80 + 300j, (0.04, 0.03, 0.03, 0.25)), GTC.ureal(2e-10, 1e-12))
    assert complex(*ours.value) == pytest.approx(GTC.value(theirs))
    assert_allclose(ours.covariance.ravel(), GTC.variance(theirs), rtol=1e-8)


@pytest.mark.parametrize("r", [-0.8, 0.5])
def test_correlated_inputs(r):
    inputs = {"a": bl.Input(5.0, 0.3), "b": bl.Input(2.0, 0.4)}
    budget = bl.budget(lambda a, b: a - b, inputs, correlation={("a", "b"): r}, monte_carlo=50_000)
    expected = math.sqrt(0.25 - 0.24 * r)
    assert budget.u[0] == pytest.approx(expected)
    assert budget.monte_carlo.u[0] == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize(
    ("component", "u", "end"),
    [
        (bl.Component("a", 1), 1, 1.960),
        (bl.Component("a", 1, distribution="t", dof=5), 1, 2.571),
        (bl.Component("a", limit=1, distribution="rectangular"), 3**-0.5, 0.95),
        (bl.Component("a", limit=1, distribution="triangular"), 6**-0.5, 1 - 0.05**0.5),
        (bl.Component("a", limit=1, distribution="u-shaped"), 2**-0.5, math.sin(0.475 * math.pi)),
    ],
    ids=lambda value: getattr(value, "distribution", ""),
)
def test_distributions(component, u, end):
    budget = bl.budget(
        lambda x: x, {"x": bl.Input(0.0, components=[component])}, monte_carlo=200_000
    )
    assert budget.u[0] == pytest.approx(u)
    assert_allclose(budget.monte_carlo.interval[0], [-end, end], rtol=0.015)


def test_a_square_at_its_vertex_fails_validation():
    inputs = {"x": bl.Input(0.0, 0.005), "y": bl.Input(0.0, 0.005)}
    budget = bl.budget(lambda x, y: x**2 + y**2, inputs, monte_carlo=200_000)
    assert budget.flags == ("nonlinear",)
    assert not budget.monte_carlo.validated
    # The sum is exponential, with mean 2u².
    assert budget.monte_carlo.shortest_interval[0, 1] == pytest.approx(
        -5e-5 * math.log(0.05), rel=0.015
    )


def test_a_function_that_takes_no_arrays():
    budget = bl.budget(lambda x: math.log(x), {"x": bl.Input(2.0, 0.01)}, monte_carlo=5000)
    assert budget.u[0] == pytest.approx(0.005)
    assert budget.monte_carlo.u[0] == pytest.approx(0.005, rel=0.04)


def test_a_corrected_value_keeps_its_uncertainty_and_dof(nbs):
    (z,) = nbs.inputs(20 + 30j, 1e6)
    budget, result = bl.budget(lambda z: z, {"z": z}), nbs.correct(20 + 30j, 1e6)
    assert_allclose(budget.u, result.u[0])
    assert budget.dof.tolist() == [14, 14]
    assert budget.flags == ("outlier",)
    assert bl.budget(lambda a, b: a - b, {"a": z, "b": z}).u == pytest.approx([0, 0], abs=1e-9)


def test_bad_inputs_are_refused():
    three = {name: bl.Input(1.0, 0.1) for name in "abc"}
    impossible = {("a", "b"): 0.9, ("b", "c"): 0.9, ("a", "c"): -0.9}

    def refused(function=lambda a, b, c: a, **options):
        return refusal(bl.budget, function, three, **options).id

    assert refused(correlation=impossible) == "correlation.impossible"
    assert refused(correlation={("a", "d"): 0}) == "correlation.unknown_input"
    assert refused(lambda a, b, c: np.array([a, b])) == "function.not_one_number"
    assert refusal(bl.Input, 1.0).id == "input.no_uncertainty"
    bare_limit = bl.Component("a", limit=1)
    assert refusal(bl.Input, 1.0, components=[bare_limit]).id == "distribution.needed"


@pytest.mark.parametrize(
    "stray", [bl.Input(0.0, 0.0), bl.Input(0.0, 1e-30), bl.Input(1e-27, 1e-29)]
)
def test_an_input_with_no_scale_of_its_own_gets_its_sensitivity(stray):
    found = bl.budget(lambda c, s: 1 / (c + s), {"c": bl.Input(1e-12, 1e-15), "s": stray})
    assert [row.sensitivity for row in found.rows] == pytest.approx([-1e24, -1e24], rel=1e-5)


def test_a_very_small_uncertainty_beside_a_large_value():
    found = bl.budget(lambda a, b: a + b, {"a": bl.Input(1e9, 0.0), "b": bl.Input(1e-3, 1e-12)})
    assert found.u[0] == pytest.approx(1e-12, rel=1e-5, abs=0)


def test_a_tiny_component_does_not_set_the_dof_of_correlated_inputs():
    def dof(a, b):
        return bl.budget(lambda a, b: a + b, {"a": a, "b": b}, correlation={("a", "b"): 0.5}).dof[0]

    tiny = bl.Component("tiny", 0.01, dof=2)
    assert dof(bl.Input(1.0, 1.0, components=[tiny]), bl.Input(1.0, 1.0)) > 1e4
    assert dof(bl.Input(1.0, 1.0, dof=4), bl.Input(1.0, 2.0, dof=4)) == pytest.approx(4)


@pytest.mark.parametrize("dof", [2, 4, 30])
def test_the_ellipse_of_a_covariance_from_repeats_has_hotellings_factor(dof):
    from GTC.reporting import k2_factor_sq

    found = bl.budget(lambda z: z, {"z": bl.Input(1 + 1j, (0.1, 0.2), dof=dof)})
    assert found.ellipse.k**2 == pytest.approx(k2_factor_sq(dof))


def test_monte_carlo_has_no_u_at_two_degrees_of_freedom():
    run = bl.budget(lambda x: x, {"x": bl.Input(0.0, 1.0, dof=2)}, monte_carlo=100_000).monte_carlo
    assert np.isnan(run.u[0])
    assert run.interval[0, 1] == pytest.approx(4.303, rel=0.03)


@pytest.mark.parametrize("function", [lambda a: math.log(a), lambda a: 1 / int(a > 0)])
def test_a_function_that_raises_at_its_inputs_is_refused(function):
    found = refusal(bl.budget, function, {"a": bl.Input(-1, 0.1)})
    assert found.id == "function.undefined" and "a = -1" in found


def test_a_function_that_raises_outside_its_domain_is_treated_as_one_that_gives_nan():
    inputs = {"a": bl.Input(1, 1)}
    raising, quiet = (
        bl.budget(lambda a, root=root: root(a), inputs, monte_carlo=2000)
        for root in (math.sqrt, np.sqrt)
    )
    assert raising.monte_carlo.failed == quiet.monte_carlo.failed > 200
    assert (raising.u[0], raising.flags) == (pytest.approx(0.5, rel=1e-3), ("nonlinear",))
    found = refusal(bl.budget, lambda a: math.sqrt(a), {"a": bl.Input(0, 1)})
    assert found.id == "function.no_derivative" and "'a'" in found
