import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bilinear as bl
from bilinear.correction.conformity import Estimates, bounds_at, conformity
from bilinear.gum.conformity import probability_within
from bilinear.gum.covariance import Covariance
from bilinear.measurements.pairs import PAIRS
from tests.support import EXAMPLE, column, read_csv, refusal, write


@pytest.fixture(scope="module")
def perfect():
    """A meter without error, so that a result's uncertainty is its reading's."""
    values = [0, 50, 1000]
    return bl.fit(bl.Standards(1e3, values, values, u_reading=1e-12), ideal=True)


def judged(perfect, r, limits, **stated):
    readings = bl.Readings(r, 1e3, u=(0.8, 0.5), **stated)
    return perfect.correct(readings).columns(limits=limits)


def test_verdicts_are_guarded_by_the_expanded_uncertainty(perfect):
    found = judged(perfect, [470, 473.4, 473.5, 476.5, 476.6, 463.4, np.nan], "r=465..475")
    assert found["verdict"] == "pass pass undecided undecided fail fail undecided".split()
    assert list(found)[-5:] == ["flags", "verdict", "p_conform", "left_out", "assumed"]


@pytest.mark.parametrize(("dof", "risk"), [(np.inf, 0.1056497737), (6, 0.1289366352)])
def test_against_suncals_specific_risk(perfect, dof, risk):
    """The risks are Suncal 1.7.1's `specific_risk` for 474, a scale of 0.8 and limits 465, 475."""
    assert_allclose(judged(perfect, 474, "r=470ohm+-5ohm", dof=dof)["p_conform"], 1 - risk)


def test_one_sided_limits_and_a_closed_form(perfect):
    assert_allclose(judged(perfect, 474, "r=..475")["p_conform"], stats.norm.cdf(1.25))
    # Sheppard: a quadrant at the centre holds 1/4 + asin(ρ)/2π, whatever the dof.
    found = judged(perfect, 474, "r=474..,x=0..", corr=0.5, dof=3)
    assert_allclose(found["p_conform"], 1 / 3, rtol=1e-6)


@pytest.mark.parametrize("dof", [1, 4, 30])
@pytest.mark.parametrize("corr", [-0.95, 0, 0.6])
def test_two_parts_against_scipy(dof, corr):
    low, high = np.array([[-1.0, -np.inf]]), np.array([[2.0, 0.7]])
    peer = stats.multivariate_t(shape=[[1, corr], [corr, 1]], df=dof, seed=0)
    expected = peer.cdf(high[0], lower_limit=low[0], maxpts=200_000)
    found = probability_within(low, high, np.full((1, 2), dof), np.array([corr]))
    assert found == pytest.approx(expected, abs=2e-4)


def test_an_untrusted_uncertainty_decides_nothing(perfect):
    found = perfect.correct([470, 900]).columns(limits="r=465..475")
    assert found["flags"] == ["incomplete"] * 2
    assert found["verdict"] == ["undecided"] * 2
    assert np.isnan(found["p_conform"]).all()


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ("ls=1..2", "not_a_part"),
        ("cp=465..475pF", "one_unit"),
        ("cp=470pF+-5", "one_unit"),
        ("cp=2pF..1pF", "no_room"),
        ("cp=470pF", "not_a_range"),
        ("cp=1pF..,cp=..2pF,cp=..3pF", "twice"),
        ("", "no_subject"),
        ("d=0.002+-5%", "relative_or_absolute"),
        ("cp=nominal+-1%", "no_nominal"),
    ],
)
def test_doubtful_limits_are_refused(perfect, limits, cause):
    result = perfect.correct(-1e5j, pair="cp-d")
    assert refusal(result.columns, limits=limits).id == f"limits.{cause}"


@pytest.mark.parametrize(
    ("limits", "verdict", "status"),
    [("cp=470pF+-1%,d=..0.003", "pass", 0), ("cp=470pF+-1%,d=..0.001", "fail", 1)],
)
def test_a_failure_exits_1_and_still_writes(run, example, limits, verdict, status):
    example.save("cal.json")
    arguments = ["cal.json", EXAMPLE / "dut.csv", "--as", "cp-d", "--limits", limits]
    assert run("correct", *arguments, "-o", "out.csv").status == status
    assert {row["verdict"] for row in read_csv("out.csv")} == {verdict}


def test_simple_acceptance_takes_no_account_of_the_uncertainty(perfect):
    result = perfect.correct(bl.Readings([474.9, 475.1, 465.1, np.nan], 1e3, u=(0.8, 0.5)))
    assert result.columns(limits="r=465..475")["verdict"] == ["undecided"] * 4
    simple = result.columns(limits="r=465..475", rule="simple")
    assert simple["verdict"] == ["pass", "fail", "pass", "undecided"]
    assert refusal(result.columns, limits="r=465..475", rule="lenient").id == "rule.unknown"


def decade_box(run, perfect, heading, nominals):
    """Correct steps that are 0.05 %, 0.2 % and −0.05 % from 10 Ω, 100 Ω and 1 kΩ."""
    perfect.save("cal.json")
    each = zip("abc", nominals, (10.005, 100.2, 999.5), strict=True)
    rows = [f"{name},{nominal},1000,{r},0,1e-4,1e-4" for name, nominal, r in each]
    file = write("box.csv", "\n".join([f"name,{heading},frequency_hz,r,x,u_r,u_x", *rows]))
    return run("correct", "cal.json", file, "--limits", "r=nominal+-0.1%")


@pytest.mark.parametrize(
    ("heading", "nominals"),
    [
        ("nominal", [10, 100, 1000]),
        ("Nominal", ["10 ohm", "100 Ω", "1 kΩ"]),
        ("Nominal (kohm)", [0.01, 0.1, 1]),
    ],
)
def test_limits_about_each_rows_nominal_value(run, perfect, heading, nominals):
    outcome = decade_box(run, perfect, heading, nominals)
    assert (outcome.status, [row["verdict"] for row in outcome.rows]) == (
        1,
        ["pass", "fail", "pass"],
    )
    assert_allclose(column(outcome.rows, "nominal"), [10, 100, 1000])
    assert_allclose(column(outcome.rows, "deviation"), [5e-4, 2e-3, -5e-4], rtol=1e-6)


@pytest.mark.parametrize("nominals", [[10, "", 1000], [0.01, 0.1, 1]])
def test_a_nominal_value_that_is_missing_or_lacks_its_prefix_is_refused(run, perfect, nominals):
    assert decade_box(run, perfect, "nominal", nominals).status == 2


@pytest.mark.parametrize("count", [1, 20])
def test_a_substitution_gains_from_repeats_and_its_budget_agrees(count):
    """The standard and the device are each read `count` times, with a noise of 20 ppm."""
    standards = bl.Standards(1e3, [100] * count, [100] * count, names=["R"] * count, u_value=0.0)
    calibration = bl.fit(standards, noise="rel=20ppm", ideal=True)
    device = bl.Readings(np.full(count, 100.0), 1e3, names="dut")
    result = calibration.correct(device, mean=True)
    assert result.u[0, 0] == pytest.approx(100 * 20e-6 * np.sqrt(2 / count), rel=1e-3)
    (budget,) = calibration.budget(device, mean=True)
    assert_allclose(budget.u, result.u[0])


@pytest.mark.parametrize(
    ("beyond", "verdict"),
    [
        ((2.0, 2.1), "fail"),
        ((2.0, 0), "undecided"),
        ((2.3, 0), "fail"),
        ((2.15, 2.15, 0), "fail"),
        ((2.1, 2.1, 0), "undecided"),
    ],
)
def test_a_device_fails_by_simes_test_of_its_points(beyond, verdict):
    # With u = 1, the critical distances for 1/2, 2/3 and all of the risk are 2.24, 2.13 and 1.96.
    points = len(beyond)
    bounds = bounds_at(
        "r<=100ohm", PAIRS["r-x"], np.arange(1.0, points + 1), np.full((points, 2), 100.0), {}
    )
    values, ones = np.column_stack([100 + np.array(beyond), np.zeros(points)]), np.ones(points)
    results = Estimates(
        values,
        Covariance(ones, 0 * ones, ones),
        np.full((points, 2), np.inf),
        np.full((points, 2), 1.96),
        np.zeros(points, np.uint8),
        np.arange(points),
    )
    assert (
        conformity(bounds, ["a"] * points, results, (), results.bits, "guarded").verdict == verdict
    )
