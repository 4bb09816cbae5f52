"""With no options, no result claims more than was measured or stated."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks import default_coverage
from benchmarks.benches import OPEN, Bench, ohms
from bilinear.correction.correction import judge
from bilinear.correction.largest_assumption import largest_assumption
from bilinear.fitting.findings import OfFit
from bilinear.measurements.roles import standard_role
from tests.support import DATA, EXAMPLE_NOISE, FROZEN, read_csv, refusal, write

SWEEP = np.geomspace(1e3, 1e5, 21)
QUIET = "rel=1e-9,short=1e-9,open=1e-15"
CONTACT = "contact=1mohm+2nH+20fF"
ALL_THREE = ("standards", "contact", "linearity")
NAMED = {"short": 0, "open": OPEN, "100ohm": 100}


def named(values=NAMED, bench=None, sweeps=1):
    bench = bench or Bench(SWEEP)
    each = [
        (name, bl.Readings(bench.read(z), bench.frequency))
        for name, z in [*values.items()] * sweeps
    ]
    return bl.read_sweeps(each)


def exactly(values=NAMED, frequency=1e3):
    """Standards on a meter that reads each as it is."""
    return bl.read_sweeps({name: bl.Readings(z, frequency) for name, z in values.items()})


def as_files(values=NAMED):
    bench = Bench(SWEEP)
    for name, z in values.items():
        bl.write_results(bl.Readings(bench.read(z), SWEEP), f"{name}.csv")
    return [f"{name}.csv" for name in values]


def device(z):
    bl.write_results(bl.Readings(Bench(SWEEP[:1]).clean(ohms(z, SWEEP[:1])), 1e3), "dut.csv")
    return "dut.csv"


def test_the_assumed_sizes_in_closed_form():
    """At the load's own value, its errors and the device's reach the result one to one."""
    result = bl.fit(exactly(), noise=QUIET).correct(100)
    variance = 1.0**2 / 3 + 2 * 0.3**2 / 3
    contact_r, contact_x = 1e-3, np.hypot(2e3 * np.pi * 2e-9, 2e3 * np.pi * 20e-15 * 100**2)
    assert_allclose(result.u[0] ** 2, variance + 2 * np.array([contact_r, contact_x]) ** 2, 1e-9)
    assert (result.assumed, result.left_out, result.flags) == ((ALL_THREE,), ((),), ((),))


def test_assuming_is_the_same_as_stating_those_sizes():
    standards, z = named(), Bench(SWEEP).read("470e-12 F")
    stated = bl.fit(standards, load_tolerance="1%", accuracy="0.3%", noise=f"auto,{CONTACT}")
    assert stated.verdict.assumed == stated.verdict.left_out == ()
    assert_allclose(bl.fit(standards).correct(z, SWEEP).u, stated.correct(z, SWEEP).u, 1e-9)


def test_ideal_leaves_them_out():
    calibration = bl.fit(exactly(), noise=QUIET, ideal=True)
    assert (calibration.verdict.left_out, calibration.verdict.assumed) == (ALL_THREE, ())
    assert calibration.correct(100).u.max() < 1e-6


def test_the_budget_marks_each_assumed_row():
    (budget,) = bl.fit(exactly(), noise=QUIET).budget(47)
    large = [row for row in budget.rows if row.share[0] > 1e-9]
    assert len(large) == 5
    assert all("assumed" in row.label for row in large)
    assert_allclose(sum(row.covariance for row in budget.rows), budget.covariance)
    assert (budget.assumed, budget.left_out) == (ALL_THREE, ())


def test_monte_carlo_draws_the_assumed_tolerance_as_a_rectangle():
    calibration = bl.fit(exactly(), noise=f"{QUIET},contact=0", linearity=0)
    (budget,) = calibration.budget(100, monte_carlo=40_000)
    assert_allclose(budget.monte_carlo.interval[0], [99.05, 100.95], atol=0.02)


def test_redundant_standards_of_given_values_assume_nothing(nbs):
    assert nbs.verdict.assumed == ()
    assert bl.fit(DATA / "weighted" / "standards.csv").verdict.assumed == ()


def test_a_second_short_is_not_redundant():
    """It tests the noise, and says nothing of the nonlinearity."""
    values = [0, 0, OPEN, 100]
    standards = bl.Standards(1e3, values, values, u_value=1e-4, names=list("abcd"))
    assert "linearity" in bl.fit(standards, noise=EXAMPLE_NOISE).verdict.assumed


def test_a_frequency_that_loses_its_redundant_standard_is_flagged():
    values = np.tile([0, OPEN, 100, 1e3], (3, 1))
    readings = values.copy()
    readings[1, 3] = np.nan
    flags = bl.fit(bl.Standards([1e3, 1e4, 1e5], values, readings), noise=EXAMPLE_NOISE).flags
    assert ["incomplete" in one for one in flags] == [False, True, False]


@pytest.mark.parametrize("options", [{}, {"noise": EXAMPLE_NOISE}])
def test_ordinary_resistors_do_not_fail_the_fit(options):
    values = NAMED | {"100ohm": 100.7, "10ohm": 9.94, "1kohm": 1003}
    calibration = bl.fit(named(values), **options)
    assert not any(calibration.flags)
    assert "standards" in calibration.verdict.assumed
    assert calibration.verdict.left_out == ()


def test_three_readings_on_paper_get_an_uncertainty():
    """Nothing shows the noise, so the assumed limit covers it, with a floor of 1 nS at 1 GΩ."""
    result = bl.fit(exactly()).correct([47, 1e9], pair="g-b")
    assert result.flags == ((), ())
    assert result.u[1, 0] > 1e-9 / 3**0.5


def test_a_missing_open_stays_incomplete():
    calibration = bl.fit(named({"short": 0, "100ohm": 100}))
    assert set(calibration.flags) == {("incomplete",)}


def test_a_kit_without_an_uncertainty_for_one_load():
    kit = write("kit.toml", "[R]\nr = 100\nx = 0\n[short]\nr = 0\nx = 0\nu_r = 0\nu_x = 0\n")
    sweeps = {name: bl.Readings(z, 1e3) for name, z in (("short", 0), ("open", OPEN), ("R", 100))}
    standards, rest = (
        bl.read_sweeps(sweeps, kit=kit),
        {"noise": f"{QUIET},contact=0", "linearity": 0},
    )
    for options, limit in (({}, 1.0), ({"load_tolerance": "0.1%"}, 0.1)):
        result = bl.fit(standards, **rest, **options).correct(100)
        assert result.flags == ((),)
        assert_allclose(result.u[0], limit / 3**0.5, 1e-6)
    assert bl.fit(standards, **rest, ideal=True).flags == (("incomplete",),)


def test_a_device_unlike_every_load():
    standards = named(NAMED | {"10ohm": 10, "1kohm": 1e3})
    options = {"load_tolerance": 0, "noise": "auto,contact=0"}
    readings = Bench(SWEEP[:1]).clean(np.array([300, 1e6, 300j]))
    result = bl.fit(standards, **options).correct(readings, 1e3)
    assert result.assumed == ((), ("linearity",), ("linearity",))
    assert_allclose(result.u[2], 0.003 * 300 / 3**0.5, 0.01)
    assert result.u[0].max() < 0.02
    stated = bl.fit(standards, accuracy="0.1%", **options).correct(readings, 1e3)
    assert stated.assumed == stated.left_out == ((),) * 3
    assert_allclose(stated.u[2], 0.001 * 300 / 3**0.5, 0.02)


def test_an_analyser_has_sizes_of_its_own():
    """Its nonlinearity is a limit on Γ, and a named open may have a fringing capacitance."""
    calibration = bl.fit(
        exactly({"short": 0, "open": OPEN, "50ohm": 50}, 1e9), noise="reflection=1e-9"
    )
    (budget,) = calibration.budget(50, pair="s_re-s_im")
    sizes = {row.label: row.contribution[0] * 3**0.5 for row in budget.rows}
    assert sizes["linearity at the device (assumed)"] == pytest.approx(0.006)
    assert sizes["50ohm: tolerance (assumed)"] == pytest.approx(0.01)
    assert "open: stray L and C (assumed)" in sizes


def test_without_a_calibration_the_meter_is_assumed():
    result = bl.uncalibrated().correct([100, 50], [1e3, 1e9])
    assert_allclose(result.u[:, 0] * 3**0.5, [1, 0.03 * 100], 1e-6)
    assert result.assumed == (("meter",),) * 2
    assert bl.uncalibrated(ideal=True).verdict.left_out == ("meter",)


@pytest.mark.parametrize("text", ["0.1", "25%", "-1%"])
def test_a_tolerance_that_cannot_be_meant_is_refused(text):
    assert "load_tolerance" in refusal(bl.fit, exactly(), load_tolerance=text)


def test_tight_limits_are_undecided_and_the_advice_decides_them(run):
    files, limits = as_files(NAMED | {"100ohm": 100.008}), ("--limits", "r=100ohm+-0.1%")
    run("fit", *files, "-o", "cal.json")
    assert run("correct", "cal.json", device(102), "--limits", "r=100ohm+-5%").status == 0
    outcome = run("correct", "cal.json", device(99.95), *limits, "--summary", "s.csv")
    assert outcome.status == 3
    assert "--load-tolerance" in outcome.err
    assert read_csv("s.csv")[0]["assumed"] == " ".join(ALL_THREE)
    run("fit", *files, "--load-tolerance", "0.01%", "--accuracy", "0.01%", "-o", "cal.json")
    assert run("correct", "cal.json", "dut.csv", *limits).status == 0


def test_the_largest_assumption_is_named():
    def largest(z, **options):
        result = bl.fit(exactly(), noise=QUIET, **options).correct(z)
        found = largest_assumption(result, judge(result, f"r={z}ohm+-0.1%"))
        return [one.facts["source"] for one in found]

    assert largest(47) == ["standards"]
    assert largest(47, load_tolerance=0) == ["linearity"]
    assert largest(0.01) == ["contact"]
    assert largest(47, load_tolerance=0, linearity=0) == []


def test_a_certificate_needs_everything_measured_or_stated(run, blank_pictures):
    files, certificate = (
        as_files(),
        ("report", "cal.json", device(47), "--certificate", "-o", "c.html"),
    )
    run("fit", *files, "-o", "cal.json")
    outcome = run(*certificate)
    assert (outcome.status, Path("c.html").exists()) == (2, False)
    assert all(flag in outcome.err for flag in ("--kit", "--accuracy", "--noise", "--ideal"))
    stated = "--load-tolerance", "0.1%", "--accuracy", "0.1%", "--noise", "contact=1mohm"
    for options in (stated, ["--ideal"]):
        run("fit", *files, *options, "-o", "cal.json")
        assert run(*certificate).status == 0


def test_a_certificate_needs_the_uncertainty_of_every_load(nbs, nbs_readings, blank_pictures):
    refused = refusal(bl.write_report, nbs, "c.html", nbs_readings, certificate=True)
    assert "load_tolerance" in refused
    stated = bl.fit(nbs.standards, load_tolerance="0.1%")
    assert bl.write_report(stated, "c.html", nbs_readings, certificate=True) == ()


def test_a_meter_is_not_passed_or_certified_against_a_name(run):
    table = write("m.csv", "standard,frequency_hz,r,x\n100ohm,1000,100.0201,0.0001\n")
    check = "meter", table, "--accuracy", "0.05%"
    outcome = run(*check, "--json")
    assert (outcome.status, json.loads(outcome.out)["assumed"]) == (3, ["standards"])
    assert run(*check, "-o", "c.html").status == 2
    assert run(*check, "--load-tolerance", "0.005%").status == 0


def test_nothing_is_assumed_of_a_check_standard():
    calibration = bl.fit(exactly(), noise=EXAMPLE_NOISE, ideal=True)
    check = exactly({"47ohm": 47.2})
    assert bl.verify(calibration, check).verdict == "fail"
    assert bl.verify(calibration, check, load_tolerance="1%").verdict == "pass"


def test_assumptions_are_saved_and_handed_on():
    bl.fit(exactly(), noise=QUIET).save("cal.json")
    result = bl.load("cal.json").correct(bl.Readings([50, 200], 1e3, names=["A", "B"]))
    assert result.assumed[0] == ALL_THREE
    bl.write_results(result, "working.toml")
    sweeps = {name: bl.Readings(z, 1e3) for name, z in (("short", 0), ("open", OPEN), ("A", 50))}
    later = bl.fit(
        bl.read_sweeps(sweeps, kit="working.toml"), noise=f"{QUIET},contact=0", linearity=0
    )
    assert later.verdict.assumed == ("standards",)
    assert_allclose(later.correct(50).u, result.u[:1], 1e-6)


def test_an_old_calibration_that_left_a_source_out_is_flagged():
    old = bl.load(FROZEN / "calibration-v2-measured.json")
    assert all("incomplete" in flags for flags in old.flags)
    assert OfFit.left_out_by_record.among(old.notes)
    assert not any(
        "incomplete" in flags for flags in bl.load(FROZEN / "calibration-v1-residual.json").flags
    )


@pytest.mark.parametrize(
    ("name", "value", "frequency", "role"),
    [
        ("anything", 0, 1e3, "short"),
        ("anything", np.inf, 1e3, "open"),
        ("R100 short leads", 100, 1e3, "load"),
        ("R0.1 short leads", 0.1, 1e3, "load"),
        ("C1n open frame", -159e3j, 1e3, "load"),
        ("Copenhagen", -159e6j, 1e3, "load"),
        ("Open_2", -159e6j, 1e3, "open"),
        ("short bar", 2e-4 + 1e-4j, 1e3, "short"),
        ("OffsetShort", 1 + 70j, 5e9, "short"),
        ("short match", 50, 5e9, "load"),
    ],
)
def test_a_name_decides_a_role_only_where_the_value_cannot(name, value, frequency, role):
    assert standard_role(name, np.array([value], complex), np.array([frequency])) == role


@pytest.mark.study
@pytest.mark.parametrize("setup", default_coverage.SETUPS)
def test_default_intervals_cover_on_ordinary_equipment(setup):
    found = default_coverage.simulate(setup, 40)
    assert found.held.min() >= 0.95
    assert found.flagged <= 0.05
