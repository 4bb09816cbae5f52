"""A meter with ranges: its nonlinearity is estimated or stated, and a failure flags every row."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.bench_coverage import mostly_in_size
from benchmarks.benches import (
    OPEN,
    THREE,
    Analyser,
    Bench,
    ohms,
    tried_on_meters,
    with_certificates,
)
from benchmarks.simulated import normal
from bilinear.fitting.findings import OfFit
from bilinear.lab.verification import verification_columns
from bilinear.noise.nonlinearity import with_hidden_variance
from tests.support import EXAMPLE_NOISE, changed, refusal, write

FOUR = [*THREE, 1e3]
SIX = [*FOUR, 10, "1e-9 F"]
DEVICES = [10, 47, 4.7e3, "1e-8 F"]
SWEEP = np.geomspace(1e3, 1e6, 41)
QUIET = "rel=1ppm,short=1uohm,open=1pS"


def off_by(standards, errors):
    """The certificates are wrong by these fractions."""
    finite = np.where(np.isinf(standards.value), 0, standards.value)
    return changed(standards, value=standards.value + finite * np.array(errors))


def as_files(standards):
    for i, reading in enumerate(standards.reading.T):
        bl.write_results(bl.Readings(reading, standards.frequency), f"{i}.csv")
    names = [name + "ohm" * name[0].isdigit() for name in standards.names]
    return [f"{name}={i}.csv" for i, name in enumerate(names)]


@pytest.mark.study
@pytest.mark.parametrize(
    ("size", "kit", "widest"), [(0, SIX, 1.4), (50e-6, SIX, 2), (50e-6, FOUR, 3)]
)
def test_intervals_cover_on_a_meter_with_ranges(size, kit, widest):
    outcome = tried_on_meters(Bench(SWEEP, ranges=(size, size)), kit, DEVICES, 40)
    assert outcome.held.min() > 0.9
    assert outcome.width.max() < widest
    assert outcome.flagged < 0.1


@pytest.mark.study
def test_without_it_they_do_not():
    bench = Bench(SWEEP, ranges=(50e-6, 50e-6))
    assert tried_on_meters(bench, THREE, DEVICES, 20).held.min() < 0.8
    assert tried_on_meters(bench, THREE, DEVICES, 20, linearity="50ppm").held.min() > 0.9


def test_a_stated_linearity_is_one_error_for_repeats_and_for_the_sweep():
    bench = Bench(SWEEP[:3], noise=(0, 0, 0))
    calibration = bl.fit(
        bench.standards(THREE, sweeps=9), noise=QUIET, linearity="500ppm", ideal=True
    )
    shown = bench.clean(ohms(2e3, bench.frequency))
    covariance = calibration.joint_covariance(shown, bench.frequency)[::2, ::2]
    # The load's and the device's own.
    assert_allclose(np.sqrt([covariance[0, 0], covariance.mean()]), 2**0.5, rtol=0.01)
    (budget,) = calibration.budget(shown[0], 1e3, monte_carlo=20_000)
    assert_allclose(budget.monte_carlo.u, 2**0.5, rtol=0.03)
    (plan,) = bl.plan(calibration, near=2e3, at=1e3)
    assert plan.best[-1].u == pytest.approx(2**0.5, rel=0.01)


def test_size_and_phase_are_told_apart_among_many_standards():
    bench, kit = Bench(SWEEP[:5]), [0, OPEN, *np.geomspace(10, 1e4, 23)]
    standards = bench.standards(kit, sweeps=2)
    gains = 1 + np.repeat(bench.rng.normal(size=(25, 2)) @ [2e-3, 2e-4j], 2)
    standards = changed(standards, reading=standards.reading * gains)
    assert bl.fit(standards, ideal=True).verdict.level == "bad"
    accepted = bl.fit(standards, linearity="auto", ideal=True)
    found = accepted.fit.linearity
    assert_allclose([found.size, found.phase], [2e-3, 2e-4], rtol=0.4)
    assert accepted.verdict.level != "bad"


def test_a_lack_of_fit_in_size_alone_rests_on_fewer_degrees_of_freedom():
    def found(error):
        values = np.array([10, 100, 1e3, 1e4])
        standards = bl.Standards(1e3, values, values * (1 + np.array([0, 0, error, 0])))
        return bl.fit(standards, noise="rel=0.1ppm", linearity="auto", ideal=True).fit.linearity

    even, unequal = found(1e-4 + 1e-4j), found(1e-4 + 1e-5j)
    kappa = (1 - 0.1**2) / (1 + 0.1**2)
    assert_allclose([even.dof, unequal.dof], [2, 2 / (1 + kappa**4)], rtol=5e-3)
    assert_allclose([even.phase, unequal.size], even.size, rtol=0.02)
    # One residual cannot show that the phase is better, so it keeps the joint estimate.
    assert unequal.phase == pytest.approx(even.size * np.sqrt((1 + 0.1**2) / 2), rel=0.02)


@pytest.mark.parametrize("power", [0, 1])
def test_a_converters_error_may_be_relative_or_a_constant_admittance(power):
    rng, frequency = np.random.default_rng(0), np.linspace(1e4, 1e5, 41)
    values = np.geomspace(1e4, 1.6e5, 25)
    error = 3e-3 * (values / 4e4) ** power
    admittance = (1 + error * normal(rng, (25,))) / values + 1e-8 * normal(rng, (41, 25))
    calibration = bl.fit(bl.Standards(frequency, values, 1 / admittance), ideal=True)
    found = calibration.fit.linearity
    assert (calibration.fit.instrument.name, found.reference) == ("converter", None)
    assert_allclose(found.size * (1 + values / found.high), error, rtol=0.4)
    assert calibration.verdict.level != "bad"


def test_it_may_grow_with_frequency():
    bench = Bench(SWEEP, ranges=(30e-6, 30e-6), corner=5e4)
    bench.switch_on()
    calibration = bl.fit(bench.standards([*SIX, 1, 1e4, 1e5]), linearity="auto", ideal=True)
    growth = calibration.fit.linearity.growth(SWEEP)
    assert growth[-1] / growth[0] == pytest.approx(20, rel=0.6)


@pytest.mark.study
def test_an_error_that_grows_with_frequency_is_covered_at_the_top():
    bench, covered = Bench(SWEEP[::2], ranges=(2e-5, 2e-5), corner=1e5), []
    for _ in range(60):
        bench.switch_on()
        calibration = bl.fit(with_certificates(bench, SIX, 2e-6), ideal=True)
        for z in (47, 470, 4.7e3):
            result = calibration.correct(bench.read(z), bench.frequency)
            covered.append(abs(result.values[-1] - [z, 0]) <= result.expanded()[-1])
    assert np.mean(covered) > 0.88


@pytest.mark.study
def test_ranges_that_err_in_size_alone_are_covered():
    assert mostly_in_size(FOUR, 300).held.min() > 0.9


def test_an_analysers_is_in_reflection():
    bench = Analyser()
    standards = bench.standards([0, OPEN, 50, 25, 100, 50j, -50j, 10], sweeps=2)
    shown = (standards.reading - 50) / (standards.reading + 50)
    shown = shown + np.repeat(1e-3 * normal(bench.rng, (8,)), 2)
    standards = changed(standards, reading=50 * (1 + shown) / (1 - shown))
    found = bl.fit(standards, linearity="auto", ideal=True).fit.linearity
    assert (found.reference, min(found.size, found.phase)) == (50, pytest.approx(1e-3, rel=0.5))


def test_the_lack_of_fit_stays_out_of_the_noise():
    bench = Bench(np.geomspace(1e3, 1e6, 201), ranges=(3e-4, 3e-4))
    bench.switch_on()
    law = bl.fit(bench.standards(SIX), ideal=True).fit.measured.law
    assert law.amplitudes["rel"] == pytest.approx(20e-6, rel=0.15)


def test_fit_prints_it_as_the_option_takes_it(run):
    bench = Bench(SWEEP, ranges=(100e-6, 100e-6))
    bench.switch_on()
    files = as_files(bench.standards([*FOUR, 10, 1e4, 1]))
    option = json.loads(run("fit", "--ideal", *files, "--json").out)["linearity"]["option"]
    levels = []
    for linearity in (option, "0"):
        run("fit", "--ideal", *files, "--linearity", linearity, "-o", "cal.json")
        levels.append(bl.load("cal.json").verdict.level == "bad")
    assert levels == [False, True]


def test_one_wrong_standard_is_named_and_not_taken_for_the_meter():
    standards = Bench(SWEEP).standards([*FOUR, 300, 3e3])
    calibration = bl.fit(off_by(standards, [0, 0, 0, 6e-4, 0, 0]), ideal=True)
    assert (set(calibration.outliers), calibration.verdict.level) == ({"1000.0"}, "bad")
    assert bl.fit(standards, ideal=True).verdict.level != "bad"


def test_a_lack_of_fit_too_large_for_a_meter_is_rejected_unless_it_is_accepted():
    standards = off_by(Bench(SWEEP).standards(FOUR), [0, 0, 0, 0.01])
    assert set(bl.fit(standards, ideal=True).flags) == {("inconsistent",)}
    assert set(bl.fit(standards, linearity="auto", ideal=True).flags) == {()}


@pytest.mark.usefixtures("blank_pictures")
def test_a_failed_sweep_flags_every_row_and_each_command_says_so(run):
    bench = Bench(SWEEP)
    exact = with_certificates(bench, [*FOUR, 10, 1e4], 1e-12)
    good = changed(exact, u_value=exact.u_value * 2e7)
    assert bl.fit(good, noise=EXAMPLE_NOISE, ideal=True).verdict.level != "bad"
    bad = bl.fit(off_by(good, [0, 0, -7e-5, 7e-5, 7e-5, -7e-5]), noise=EXAMPLE_NOISE, ideal=True)
    assert (bad.p_value > 0.001).any()
    assert all("inconsistent" in flags for flags in bad.flags)
    bad.save("cal.json")
    bl.write_results(bl.Readings(bench.read(100), SWEEP), "dut.csv")
    judged = run("correct", "cal.json", "dut.csv", "--limits", "r=100ohm+-0.1%")
    assert {row["verdict"] for row in judged.rows} == {"undecided"}
    budget = run("budget", "cal.json", "dut.csv", "--at", "1kHz")
    for outcome in (judged, budget, run("report", "cal.json", "-o", "page.html")):
        assert OfFit.rejected() in outcome.words


def test_noise_from_the_residuals_does_not_test_them():
    standards = off_by(Bench(SWEEP[:2]).standards(FOUR), [0, 0, 0, 3e-4])
    found = bl.fit(standards, ideal=True).verdict
    assert "verdict.untested" in [one.id for one in found.findings]


def test_what_is_left_out_is_listed_by_each_command(run):
    files = as_files(Bench(SWEEP).standards(THREE, sweeps=3))
    write("dut.csv", "frequency_hz,r,x\n1000,50,0\n")

    def left_out(*options):
        lists = [
            json.loads(run(*command, "--json").out)["left_out"]
            for command in (
                ["fit", *files, *options, "--ideal", "-o", "cal.json"],
                ["correct", "cal.json", "dut.csv"],
                ["budget", "cal.json", "dut.csv"],
            )
        ]
        assert lists == [list(bl.load("cal.json").verdict.left_out)] * 3
        return lists[0]

    assert left_out("--linearity", "0", "--noise", "contact=2nH") == ["standards"]
    assert left_out() == ["standards", "contact", "linearity"]
    moving = bl.fit(Bench(SWEEP, contact=1e-3).standards(THREE, sweeps=3), ideal=True)
    assert "contact" not in moving.verdict.left_out


def test_a_contact_in_r_l_and_c():
    bench = Bench(SWEEP[-1:], noise=(0, 0, 0), series=(0, 0), shunt=(1e-12, 0), gain=1)
    calibration = bl.fit(
        bench.standards(THREE), noise=f"{QUIET},contact=1mohm+2nH+20fF", ideal=True
    )
    omega = 2e6 * np.pi
    assert_allclose(calibration.correct(1e-3).u[0], 2**0.5 * np.array([1e-3, 2e-9 * omega]), 0.01)
    assert calibration.correct(1e7, pair="cp-g").u[0, 0] == pytest.approx(2**0.5 * 20e-15, 0.01)


def test_the_fixtures_uncertainty_does_not_cancel_at_a_very_high_impedance():
    bench = Bench(np.geomspace(0.1, 1e3, 41), noise=(0.01, 0.3, 0), shunt=(0, 60e-15))
    found = bl.fit(bench.standards([0, OPEN], sweeps=3), accuracy="0.1%", ideal=True).fixture
    assert_allclose(found["u_shunt_c"], 0.01 * 60e-15 / 3**0.5, rtol=0.3)


def test_the_meters_error_before_correction_has_an_uncertainty():
    bench = Bench(SWEEP[:1], noise=(0, 0, 0))
    calibration = bl.fit(bench.standards(THREE), noise="rel=30ppm,short=1nohm,open=1fS", ideal=True)
    check = bench.standards([1e3], u_value=[[0.04, 0]])
    columns = verification_columns(bl.verify(calibration, check))
    assert columns["u_size_error_before"] == pytest.approx(50e-6, rel=0.01)
    assert columns["u_phase_error_before"] == pytest.approx(30e-6, rel=0.01)
    assert "30 ppm" in calibration.summary(at=[1e3])


@pytest.mark.parametrize("given", ["auto", "5", "-1ppm", "size=5ppm", "50ohm"])
def test_a_linearity_that_cannot_be_had(given):
    assert "linearity" in refusal(bl.fit, Bench(SWEEP).standards(THREE), linearity=given)


def test_a_variance_that_the_certificates_could_hide_is_included():
    assert_allclose(with_hidden_variance(np.array([0, 3, 1e3]), 4), [2, 4, 1000.004], rtol=1e-7)


@pytest.mark.study
def test_uncertain_floors_leave_enough_for_a_range_that_no_standard_shares():
    bench = Bench(np.array([1e3]), ranges=(1e-4, 1e-4))
    kit = [0, np.inf, 100, "1e-9 F", 10, 1e3]
    assert tried_on_meters(bench, kit, [4.7e3, "1e-8 F"], 600).held.mean() > 0.905
