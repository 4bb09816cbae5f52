"""Budgets of corrected values, and their Monte Carlo check."""

import json

import GTC
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bilinear as bl
from bilinear.measurements.pairs import PAIRS
from tests.support import DATA, EXAMPLE, NBS, column, read_csv, refusal, stated_standards


@pytest.fixture(scope="module")
def agilent():
    calibration = bl.fit(bl.read_standards(DATA / "agilent-gum/standards.csv"), ideal=True)
    readings = bl.read_readings(DATA / "agilent-gum/readings.csv")
    return lambda **options: calibration.budget(readings, **options)


def row_of(budget, source):
    return next(row for row in budget.rows if row.source == source)


def as_printed(value, text):
    """Within half a unit of the text's last digit."""
    mantissa, _, exponent = text.partition("e")
    return abs(value - float(text)) <= 0.5 * 10.0 ** (
        int(exponent or 0) - len(mantissa.partition(".")[2])
    )


@pytest.mark.parametrize(
    ("at", "source", "real", "imag"),
    [
        (0, "1000 pF", "-0.001", "0.0629"),
        (0, "Open", "-74.35", "-1596"),
        (1, "1000 pF", "-0.101", "0.647"),
        (1, "Open", "-73.56", "-187"),
    ],
)
def test_agilent_sensitivities(agilent, at, source, real, imag):
    c = row_of(agilent()[at], source).sensitivity
    assert as_printed(c.real, real), c
    assert as_printed(c.imag, imag), c


def test_agilent_uncertainties_by_covariance(agilent):
    table, readings = (
        read_csv(DATA / f"agilent-gum/{name}.csv") for name in ("standards", "readings")
    )

    def uncertain(row, *headings):
        a, b, u_a, u_b = (float(row[prefix + h]) for prefix in ("", "u_") for h in headings)
        return GTC.ucomplex(complex(a, b), (u_a, u_b))

    for at, budget in enumerate(agilent()):
        rows = table[3 * at : 3 * at + 3]
        short, load = (uncertain(rows[i], "standard_r", "standard_x") for i in (0, 2))
        open_, read = (
            uncertain(rows[1], "standard_g", "standard_b"),
            uncertain(readings[at], "r", "x"),
        )
        # A bilinear map keeps the cross-ratio, and this meter reads each nominal value.
        ratio = read / GTC.value(load) * (load - short) / (1 - open_ * load)
        z = (short + ratio) / (1 + open_ * ratio)
        assert_allclose(budget.covariance.ravel(), GTC.variance(z), rtol=1e-9)
    published = [[1.33388e-3, 1.72198e-3], [1.44537e-2, 7.93331e-3]]
    last_digit = [[1e-8, 1e-8], [1e-7, 1e-8]]
    assert (abs(np.array([b.u for b in agilent()]) - published) <= last_digit).all()
    assert [round(budget.corr, 4) for budget in agilent()] == [-0.0100, 0.2041]


def test_agilent_uncertainties_by_the_papers_rule(agilent):
    first, second = agilent(combine="absolute")
    assert all(map(as_printed, [*first.u, second.u[0]], ["1.35e-3", "1.74e-3", "1.56e-2"]))
    # The paper works from more digits than it prints: its inputs' rounding allows this much.
    load = 0.647 * 0.0116 + 0.101 * 0.0222
    assert row_of(second, "1000 pF").contribution[1] == pytest.approx(load, abs=0.0005 * 0.0338)
    assert second.u[1] == pytest.approx(9.81e-3, abs=0.00005 * (0.647 + 0.101))
    assert second.corr is None


@pytest.mark.parametrize("pair", PAIRS)
def test_contributions_add_up_to_what_correct_reports(nbs, example, pair):
    weighted = bl.fit(bl.read_standards(DATA / "weighted/standards.csv"), ideal=True)
    for calibration, readings in [
        (nbs, bl.Readings([20 + 30j, 3 - 200j], [1e6, 1e7])),
        (weighted, bl.read_readings(DATA / "weighted/readings.csv")),
        (example, bl.Readings([90 - 2e3j, 5 + 9j], [1e5, 1.3e5])),
    ]:
        result = calibration.correct(readings, pair=pair, interpolate=True)
        for i, budget in enumerate(calibration.budget(readings, pair=pair, interpolate=True)):
            total, scale = sum(row.covariance for row in budget.rows), np.outer(budget.u, budget.u)
            assert_allclose(total / scale, result.covariance[i] / scale, atol=1e-9)
            assert_allclose(sum(row.share for row in budget.rows), 1)
            assert_allclose(budget.expanded, result.expanded()[i], rtol=1e-9)


def test_a_row_follows_from_its_uncertainty_and_sensitivity():
    (budget,) = bl.fit(stated_standards(), ideal=True).budget(30 + 5j, u=(0.01, 0.02))
    sources = [*(f"S{i}" for i in range(10)), "readings of the standards", "reading of the device"]
    assert [row.source for row in budget.rows] == sources
    for row in (*budget.rows[:10], budget.rows[-1]):
        steps = np.array([row.u[0], 1j * row.u[1]])
        moved = row.sensitivity * steps + row.conjugate_sensitivity * steps.conj()
        assert_allclose(row.contribution, np.linalg.norm([moved.real, moved.imag], axis=1))


def test_the_ellipse_is_hotellings(nbs, agilent):
    assert nbs.budget(30, 1e6)[0].ellipse.k ** 2 == pytest.approx(2 * stats.f.ppf(0.95, 2, 14))
    budget = agilent()[1]
    variances, axes = np.linalg.eigh(budget.covariance * stats.chi2.ppf(0.95, 2))
    assert_allclose([budget.ellipse.semi_minor, budget.ellipse.semi_major], np.sqrt(variances))
    assert np.tan(np.radians(budget.ellipse.angle)) == pytest.approx(axes[1, 1] / axes[0, 1])


def test_monte_carlo_draws_from_students_t(nbs, nbs_readings):
    row = nbs_readings.names.index("5 uH")
    (budget,) = nbs.budget(nbs_readings.z[row], 1e6, monte_carlo=60_000)
    run = budget.monte_carlo
    assert_allclose(run.u, 0.03764 * np.sqrt(14 / 12), rtol=0.015)
    assert_allclose(np.diff(run.interval)[:, 0] / 2, 0.03764 * 2.145, rtol=0.015)
    assert run.validated
    assert run.failed == 0


def test_monte_carlo_refutes_the_open_as_an_impedance(nbs):
    def validated(pair):
        return nbs.budget(-25.72 - 73680j, 1e6, pair=pair, monte_carlo=20_000)[
            0
        ].monte_carlo.validated

    assert not validated("r-x")
    assert validated("g-b")


def test_monte_carlo_with_stated_weights_and_named_components(example):
    (budget,) = example.budget(100 + 1j, 1e5, monte_carlo=40_000)
    assert_allclose(budget.monte_carlo.u, budget.u, rtol=0.015)
    assert (abs(budget.monte_carlo.mean - budget.value) < 0.02 * budget.u).all()


def test_monte_carlo_is_seeded(nbs):
    first, again, other = (
        nbs.budget(30, 1e7, monte_carlo=1000, seed=seed)[0].monte_carlo.interval
        for seed in (4, 4, 5)
    )
    assert (first == again).all()
    assert (first != other).all()
    assert "1000 to" in refusal(nbs.budget, 30, 1e7, monte_carlo=10)


def test_the_budget_command(run, nbs_file):
    arguments = ["budget", nbs_file, NBS / "readings.csv", "--name", "5 uH", "--at", "1MHz"]
    shown = run(*arguments, "--monte-carlo", "2e4", "--seed", 3).words
    for words in (
        "combined uncertainty 38 mohm 38 mohm",
        "effective dof 14 14",
        "coverage ellipse",
    ):
        assert words in shown
    assert "20,000 trials, seed 3. The first-order result passes" in shown
    (budget,) = json.loads(run(*arguments, "--json").out)["budgets"]
    assert budget["u"] == pytest.approx([0.03764] * 2, abs=1e-5)
    assert run(*arguments, "--as", "ls-q", "-o", "b.csv").status == 0
    *sources, total = read_csv("b.csv")
    assert np.linalg.norm(column(sources, "contribution_ls")) == pytest.approx(float(total["u_ls"]))
    assert float(total["u_ls"]) == pytest.approx(0.03764 / (2e6 * np.pi), rel=3e-4)


def test_named_components_show_in_the_budget(example):
    budget = example.budget(bl.read_readings(EXAMPLE / "r100.csv"))[0]
    rows = {row.label: row for row in budget.rows}
    assert rows["R100: certificate (rs)"].u == pytest.approx([100.0031 * 10e-6])
    assert rows["R100: self-heating (rs)"].u == pytest.approx([100.0031 * 5e-6 / np.sqrt(3)])
    assert rows["R100"].u == (0, pytest.approx(2e3 * np.pi * 2e-9))
    assert rows["R100: self-heating (rs)"].distribution == "rectangular"
