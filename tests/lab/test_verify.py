import datetime
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.simulated import TEN, noisy, normal, shown
from bilinear.fitting.findings import OfFit
from bilinear.lab.verification import notes_after_checks
from tests.support import EXAMPLE, NBS, read_csv, refusal, stated_standards, write

KNOWN, U = 35 + 10j, np.array([0.01, 0.02])


def checked(model, trials, offset=0, seed=1):
    """Each frequency is one trial: a calibration, and a reading of the check standard."""
    rng, frequency = np.random.default_rng(seed), 1e6 * np.arange(1, trials + 1)
    read = shown(KNOWN + offset + normal(rng, (trials, 1), U))
    if model == "stated":
        standards, read, u = (
            stated_standards(seed + 1, frequencies=trials),
            read + normal(rng, read.shape, U),
            U,
        )
    else:
        standards = bl.Standards(frequency, TEN, noisy(rng, shown(np.tile(TEN, (trials, 1))), 3e-4))
        read, u = noisy(rng, read, 3e-4), None
    checks = bl.Standards(frequency, [KNOWN], read, names=["check"], u_value=U, u_reading=u)
    return bl.verify(
        bl.fit(standards, noise=None if model == "stated" else model, ideal=True), checks
    )


@pytest.mark.parametrize("model", ["stated", "residual"])
def test_a_good_standard_passes_95_percent_of_the_time(model):
    result = checked(model, 4000)
    assert 0.935 < result.agrees.mean() < 0.965
    assert_allclose((abs(result.en) <= 1).mean(axis=0), 0.95, atol=0.012)


@pytest.mark.parametrize("part", [0, 1])
@pytest.mark.parametrize("model", ["stated", "residual"])
def test_five_standard_uncertainties_off_fails(model, part):
    u = checked(model, 2000).difference[:, part].std()
    result = checked(model, 2000, 5 * u * 1j**part)
    assert result.agrees.mean() < 0.03
    assert not result.passed


@pytest.mark.study
@pytest.mark.parametrize("model", ["stated", "residual"])
def test_a_sweep_is_allowed_the_failures_of_chance(model):
    results = [checked(model, 40, seed=seed) for seed in range(0, 200, 2)]
    assert sum(not result.agrees.all() for result in results) > 70
    assert sum(result.passed for result in results) >= 90


def test_one_gross_failure_fails_a_sweep():
    one_gross = checked("stated", 40, 0.3 * (np.arange(40) == 7)[:, None])
    assert one_gross.verdicts[0].failures <= one_gross.verdicts[0].allowed
    assert not one_gross.passed


@pytest.mark.parametrize(("off", "verdict"), [(1, "PASS"), (3.2, "FAIL")])
def test_one_error_over_a_sweep_is_judged_by_its_size(run, off, verdict):
    frequency = np.arange(1.0, 41)
    bl.fit(
        bl.Standards(frequency, TEN[:3], np.tile(TEN[:3], (40, 1)), u_reading=0), ideal=True
    ).save("c.json")
    bl.write_results(bl.Readings(np.full(40, 30 + 0.01 * off), frequency, u=1e-5), "a.csv")
    Path("kit.toml").write_text("[A]\nr = 30\nx = 0\nu_r = 0.01\nu_x = 0.01")
    words = run("verify", "c.json", "--kit", "kit.toml", "A=a.csv").out.replace("\n", " ")
    assert f"A: {verdict}" in words


@pytest.mark.parametrize(("difference", "agrees"), [(1.5 + 1.5j, True), (1.5 - 1.5j, False)])
def test_the_verdict_respects_the_correlation(difference, agrees):
    perfect = bl.fit(bl.Standards(1, TEN[:3], TEN[:3], u_reading=0), ideal=True)
    checks = bl.Standards(
        1, [30], [30 + 0.01 * difference], u_value=0.01, corr_value=0.9, u_reading=0
    )
    result = bl.verify(perfect, checks)
    assert_allclose(abs(result.en), 1.5 / 1.96, rtol=1e-3)
    assert result.passed == agrees


def test_the_command(run, example):
    example.save("cal.json")
    arguments = ["verify", "cal.json", "--kit", EXAMPLE / "kit.toml", "--date", "2026-07-16"]
    check = f"R10={EXAMPLE / 'r10.csv'}"
    good = run(*arguments, check, "--temperature", "24+-0.1", "-o", "v.csv")
    assert (good.status, "R10: PASS" in good.out) == (0, True)
    assert {"difference_r", "en_x", "verdict"} <= read_csv("v.csv")[0].keys()
    bad = run(*arguments, check, "--temperature", "50+-0.1", "--json")
    assert (bad.status, json.loads(bad.out)["passed"]) == (1, False)


def test_printed_and_saved_json_hold_the_same_checks(run, nbs_file):
    printed = run("verify", nbs_file, NBS / "standards.csv", "--json", "-o", "v.json")
    checks = json.loads(printed.out)["checks"]
    assert checks == json.loads(Path("v.json").read_text(encoding="utf-8"))["checks"]
    assert checks[0]["flags"] == ["outlier"]


def test_a_standard_of_the_fit_is_no_independent_check(nbs):
    result = bl.verify(nbs, NBS / "standards.csv")
    assert "50 ohm" in result.in_fit
    assert any("'50 ohm'" in note for note in result.notes)
    assert checked("stated", 1).in_fit == ()


def test_without_an_uncertainty_there_is_no_verdict():
    exact = bl.fit(bl.Standards(1, TEN[:3], TEN[:3]), ideal=True)
    assert refusal(bl.verify, exact, bl.Standards(1, [30], [30.1])).id == "verify.no_uncertainty"


def test_a_covariance_from_three_readings_keeps_the_level():
    rng, f, z = np.random.default_rng(0), np.arange(1, 4001), [0, np.inf, 100]
    three = 1e-3 * normal(rng, (4000, 3))
    centred = three - three.mean(axis=1, keepdims=True)
    u = np.sqrt(np.stack([(centred.real**2).sum(1), (centred.imag**2).sum(1)], -1) / 6)
    corr = (centred.real * centred.imag).sum(1) / 6 / u.prod(axis=1)
    checks = bl.Standards(
        f,
        [30],
        30 + three.mean(axis=1)[:, None],
        u_reading=u[:, None],
        corr_reading=corr[:, None],
        dof_reading=2,
    )
    result = bl.verify(bl.fit(bl.Standards(f, z, z), noise="reflection=1e-12", ideal=True), checks)
    assert 0.935 < result.agrees.mean() < 0.965


@pytest.mark.study
@pytest.mark.parametrize("common", [1, 3, 30])
def test_one_error_over_the_sweep_keeps_the_risk_and_the_power(common):
    rng, f, z = np.random.default_rng(0), np.arange(1, 101), [0, np.inf, 30]
    calibration = bl.fit(bl.Standards(f, z, z, u_reading=0), ideal=True)

    def failed(offset):
        read = 30 + 1e-3 * (offset + common * normal(rng, ()) + normal(rng, (100, 1)))
        checks = bl.Standards(f, [30], read, u_value=1e-3 * common, u_reading=1e-3)
        return not bl.verify(calibration, checks).passed

    assert np.mean([failed(0) for _ in range(200)]) <= 0.065
    assert np.mean([failed(5 * np.hypot(common, 1)) for _ in range(50)]) > 0.9


@pytest.fixture(scope="module")
def perfect():
    values = [0, np.inf, 100]
    return bl.fit(
        bl.Standards([1e3, 1e4], values, values), noise="rel=1ppm,short=1uohm,open=1pS", ideal=True
    )


def check_of_47_ohm(perfect, r="47.00001", keys="", date=None):
    kit = write("kit.toml", f"[R]\nr = 47.00001\nx = 0\nu_r = 1e-5\nu_x = 1e-5\n{keys}")
    file = write("R.csv", f"frequency_hz,r,x\n1000,{r},0.00000\n10000,{r},0.00000\n")
    conditions = bl.Conditions(date=date)
    return bl.verify(perfect, bl.read_sweeps({"R": file}, kit=kit, conditions=conditions))


def test_the_last_digit_of_a_check_is_that_of_its_text(perfect):
    """47.01 and 47.01000 are one number, but were read to 10 mΩ and to 10 µΩ."""
    coarse, fine = (check_of_47_ohm(perfect, r).corrected.u[0, 0] for r in ("47.01", "47.01000"))
    assert coarse == pytest.approx(0.01 / 12**0.5, rel=0.01)
    assert fine < 2e-4


def test_a_check_standard_is_judged_only_where_it_is_certified(perfect):
    result = check_of_47_ohm(perfect, keys='frequency = "1 kHz"')
    assert result.verdict == "pass"
    assert [(row["frequency_hz"], row["reason"]) for row in result.not_judged] == [
        (1e4, "not certified")
    ]


@pytest.mark.parametrize(("day", "verdict"), [(1, "pass"), (2, "undecided")])
def test_an_overdue_check_standard_proves_nothing(perfect, day, verdict):
    used = datetime.date(2025, 6, day)
    assert check_of_47_ohm(perfect, keys="due = 2025-06-01", date=used).verdict == verdict


def test_the_advice_to_use_a_check_standard_goes_once_one_has_passed(perfect):
    notes = (OfFit.little_left(names="R10"),)
    passed, failed = (check_of_47_ohm(perfect, r) for r in ("47.00001", "47.10001"))
    assert notes_after_checks(notes, [passed]) == ()
    assert notes_after_checks(notes, []) == notes_after_checks(notes, [passed, failed]) == notes
