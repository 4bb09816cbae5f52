"""Has it moved? Two calibrations, and a check standard's history."""

import datetime
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.benches import THREE, Bench
from bilinear.measurements.notes import OfValue
from tests.support import EXAMPLE_NOISE, read_csv, refusal, write

F = np.array([1e3, 1e5])
KIT = "[R]\nr = 100\nx = 0\nu_r = 0.05\nu_x = 0.05\nserial = '{}'\n"
KIT += "[C]\nr = 47\nx = 0\nu_r = 0\nu_x = 0\n"
NOISE = "rel=20ppm,short=1nohm,open=1e-18S"


def calibrated(gain=1.0, serial="A", frequency=F):
    values = {"short": 0, "open": np.inf, "R": 100 * gain}
    sweeps = {name: bl.Readings(z, frequency) for name, z in values.items()}
    return bl.fit(
        bl.read_sweeps(sweeps, kit=write("kit.toml", KIT.format(serial))), noise=NOISE, ideal=True
    )


def test_a_shared_certificate_cancels():
    found = bl.verify(calibrated(), calibrated(1.0003))
    assert_allclose(found.change["gain"], 3e-4)
    assert_allclose(found.expanded["gain"], 1.959964 * 20e-6 * 2**0.5, rtol=1e-3)
    assert found.moved == ("gain",)


def test_another_certificate_does_not():
    found = bl.verify(calibrated(), calibrated(1.0003, serial="B"))
    assert_allclose(found.expanded["gain"], 1.959964 * np.hypot(20e-6, 5e-4) * 2**0.5, rtol=1e-3)
    assert found.passed


def test_chance_is_allowed_for_and_a_small_shift_of_a_sweep_is_seen():
    def fitted(bench):
        return bl.fit(bench.standards(THREE), noise=EXAMPLE_NOISE, ideal=True)

    found = bl.verify(fitted(Bench()), fitted(Bench(seed=1)))
    assert found.passed
    assert "fail" in found.columns()["verdict"]
    assert "gain" in bl.verify(fitted(Bench()), fitted(Bench(seed=1, gain=1.00202))).moved


def test_the_command(run):
    calibrated().save("old.json")
    calibrated(1.0003).save("new.json")
    outcome = run("verify", "old.json", "new.json", "-o", "v.csv")
    assert (outcome.status, "gain" in outcome.words) == (1, True)
    assert (
        list(read_csv("v.csv")[0])[:7]
        == "frequency_hz element old new change expanded verdict".split()
    )
    assert run("verify", "old.json", "old.json").status == 0


def test_no_frequency_in_common_is_refused():
    assert (
        refusal(bl.verify, calibrated(), calibrated(frequency=2 * F)).id
        == "verify.no_shared_frequency"
    )


def history(errors):
    rows = [f"C,2026-03-{day:02},1000,{47 * (1 + e)},0" for day, e in enumerate(errors, 1)]
    return write("days.csv", "\n".join(["standard,Date,frequency_hz,r,x", *rows]))


def test_each_date_is_judged(run):
    calibrated().save("cal.json")
    file = history([0, 0.005, 0, 0, 0.005, 0.005])
    outcome = run("verify", "cal.json", "--kit", "kit.toml", file, "-o", "v.csv", "--plots", "p")
    assert outcome.status == 1
    # These are the days of the lasting failure, of the first one, and of the recovery.
    assert re.search("2026-03-05.*2026-03-02.*2026-03-04", outcome.words)
    assert [row["date"][-1] for row in read_csv("v.csv") if row["verdict"] == "fail"] == list("256")
    assert len(list(Path("p").iterdir())) == 2


@pytest.mark.parametrize(("count", "passes"), [(1, False), (20, True)])
def test_the_dates_share_the_risk(count, passes):
    """2.8 standard uncertainties have p = 0.02."""
    calibration = calibrated()
    checks = bl.read_sweeps(
        history([2.8 * np.hypot(5e-4, 28e-6)] + [0] * (count - 1)), kit="kit.toml"
    )
    assert bl.verify(calibration, checks).passed == passes


def drifting_checks(errors, **conditions):
    """C rises by 0.1 % a day from the first date, and that rate is known to 1 ppm a day."""
    drift = "date = 2026-03-01\ndrift_r = '1000 ppm/day'\nu_drift_r = '1 ppm/day'\n"
    kit = write("drift.toml", KIT.format("A") + drift)
    return bl.read_sweeps(history(errors), kit=kit, conditions=bl.Conditions(**conditions))


@pytest.mark.parametrize("conditions", [{}, {"date": datetime.date(2026, 3, 9)}])
def test_a_standard_that_drifts_is_compared_with_its_value_on_each_date(conditions):
    calibration, days = calibrated(), np.arange(6)
    found = bl.verify(calibration, drifting_checks(1e-3 * days, **conditions))
    assert found.passed
    assert_allclose(found.known[:, 0], 47 * (1 + 1e-3 * days))
    added = (found.expanded[:, 0] / 1.959964) ** 2 - found.corrected.u[:, 0] ** 2
    assert_allclose(added, (47e-6 * days) ** 2, rtol=0.01, atol=1e-10)
    assert not OfValue.not_moved.among(found.notes)


def test_a_given_day_of_use_takes_the_place_of_a_single_date():
    later = drifting_checks([0], date=datetime.date(2026, 3, 9))
    assert bl.verify(calibrated(), later).known[0, 0] == pytest.approx(47 * 1.008)
