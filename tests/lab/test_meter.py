"""A meter against its data sheet."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from bilinear.lab.meter_check import OfMeter
from bilinear.presentation.text.meter_text import as_a_part
from tests.support import DATA, read_csv, refusal, write

F = np.array([1e3, 1e5])
OHMS = np.array([10.0, 47, 100, 1e3, 1e4])
QUIET = "rel=2ppm,short=1uohm,open=1pS"
LABORATORY = DATA / "laboratory"


def shown_as(shows, ohms=OHMS, u=5e-6, frequency=F):
    value = np.tile(np.array(ohms, complex), (len(frequency), 1))
    size = np.where(np.isinf(value), 0, abs(value))
    names = [{0: "short", np.inf: "open"}.get(z, f"R{z:g}") for z in ohms]
    return bl.Standards(frequency, value, shows(value), names=names, u_value=u * size[..., None])


def checked(shows, accuracy="0.05%", noise=QUIET, **more):
    return bl.check_meter(shown_as(shows, **more), accuracy, noise=noise, ideal=True)


def test_a_row_has_its_figures():
    check = checked(lambda z: z * 1.0002, ohms=[100])
    size, angle = check.standards[:2]
    expanded = 1.959964 * 100 * np.hypot(5e-6, 2e-6 + 1e-8 + 1e-10)
    figures = [size[key] for key in ("reference", "reading", "error", "expanded", "limit", "tur")]
    assert_allclose(figures, [100, 100.02, 0.02, expanded, 0.05, 0.05 / expanded], rtol=1e-4)
    assert (angle["quantity"], angle["limit"]) == ("theta", pytest.approx(np.degrees(5e-4)))
    assert (check.verdict, check.between) == ("pass", [])
    assert OfMeter.no_map.among(check.notes)


@pytest.mark.parametrize(
    ("gain", "verdict"),
    [(4.8e-4, "pass"), (4.95e-4, "undecided"), (5.05e-4, "undecided"), (-5.2e-4, "fail")],
)
def test_the_verdict_is_guarded(gain, verdict):
    assert checked(lambda z: z * (1 + gain), ohms=[100]).verdict == verdict


def test_limits_in_the_customers_pair():
    z = 1 / (2e3 * np.pi * 1e-9 * (0.5 + 1j))
    standards = bl.Standards(1e3, [z], [z], u_value=1.0)
    cp, d = bl.check_meter(standards, "0.1%", pair="cp-d", noise=QUIET, ideal=True).standards
    assert_allclose([cp["limit"], d["limit"]], [1e-12 * 1.25**0.5, 1.25e-3])


def test_a_meter_can_pass_at_every_standard_and_fail_between():
    check = checked(lambda z: z * 1.0004 + 0.004j)
    assert ({row["verdict"] for row in check.standards}, check.verdict) == ({"pass"}, "fail")
    worst = check.between[0]
    assert (worst["z_from"], worst["z_to"], worst["verdict"]) == (10, 100, "fail")
    assert_allclose([worst["ratio"], worst["worst_z"]], [1.6, 10j], rtol=1e-6)
    assert [row["z_to"] for row in check.between] == [100, 1e3, 1e4] * 2


def test_between_the_standards_u_holds_the_fit():
    """With errors of 70 % of the limit, U decides as soon as it is under the other 30 %."""
    verdicts = [
        {row["verdict"] for row in checked(lambda z: z * 1.00035, u=u).between}
        for u in (2e-5, 2e-4)
    ]
    assert verdicts == [{"pass"}, {"undecided"}]


def test_a_step_of_a_range_is_the_meters_and_widens_u():
    check = checked(lambda z: z * (1 + 4.5e-4 * (z == 100)))
    assert {row["verdict"] for row in check.standards} == {"pass"}
    assert check.verdict == "undecided"
    assert checked(lambda z: z * (1 + 5e-5 * (z == 100))).verdict == "pass"


def test_a_tighter_band_inside_a_decade_is_found():
    head = "frequency_from,frequency_to,z_from,z_to,rel\n"
    sheet = write("sheet.csv", f"{head},,1.2k,1.3k,0.01%\n,,,5k,0.05%\n")
    check = checked(lambda z: z * 1.0002, sheet)
    assert [row["verdict"] for row in check.between[:3]] == ["pass", "pass", "fail"]
    assert {row["verdict"] for row in check.standards if row["standard"] == "R10000"} == {""}
    assert {(row["standard"], row["reason"]) for row in check.not_judged} == {
        ("R10000", "no limit")
    }


def test_readings_that_show_no_noise_have_their_last_digit():
    check = checked(lambda z: z + 0.02, noise=None, ohms=[100], u=0)
    assert check.standards[0]["expanded"] == pytest.approx(1.959964 * 0.01 / 12**0.5, rel=1e-3)
    assert OfMeter.no_repeatability.among(check.notes)
    bare = bl.check_meter(bl.Standards(1e3, [100], [100.02]), "0.05%", ideal=True)
    assert OfMeter.exact_standards.among(bare.notes)


def test_repeats_show_the_noise():
    readings = 100.02 + np.array([1, -1, 1j, -1j]) * np.pi * 1e-3
    standards = bl.Standards(1e3, [100] * 4, readings, names=["R"] * 4, u_value=0.0)
    check = bl.check_meter(standards, "0.05%", ideal=True)
    of_mean = np.pi * 1e-3 * np.sqrt(4 / 6 / 4)
    assert 2.4 * of_mean < check.standards[0]["expanded"] < 4.5 * of_mean
    assert not OfMeter.no_repeatability.among(check.notes)


@pytest.mark.parametrize("accuracy", ["0.05%", "rel=0.05%,short=1mohm"])
@pytest.mark.parametrize("residual", [1e-4, 0.03])
def test_a_short_shows_that_the_correction_was_not_made(accuracy, residual):
    check = checked(lambda z: z + residual, accuracy, ohms=[0, 10])
    assert [row["quantity"] for row in check.standards[:2]] == ["r", "x"]
    assert bool(OfMeter.uncorrected.among(check.notes)) == (residual > 0.01)


def test_a_data_sheet_that_covers_nothing_is_refused():
    sheet = write("sheet.csv", "frequency_from,frequency_to,z_from,z_to,rel\n1,100,1,1M,1%\n")
    assert "no limit for any" in refusal(checked, lambda z: z, sheet)


@pytest.mark.parametrize(
    ("z", "words"),
    [(10j, "16 uH inductor"), (-1e3j, "1.6 nF capacitor"), (47, "47 ohm resistor"),
     (7 + 10j, "16 uH inductor in series with 7.0 ohm")],
)  # fmt: skip
def test_a_place_in_a_persons_terms(z, words):
    assert as_a_part(complex(z), 1e5) == f"a {words} at 100 kHz"


def test_the_command_and_its_certificate(run):
    given = "--kit", LABORATORY / "kit.toml", LABORATORY / "meter.csv"
    about = write("about.toml", 'number = "</style>7"\nserial = "SN <1>"')
    outcome = run(
        "meter", "--ideal", *given, "--accuracy", "0.012%", "--about", about, "-o", "c.html"
    )
    assert (outcome.status, outcome.out.split()[:2]) == (1, ["Verdict:", "FAIL."])
    assert "does not state: laboratory" in outcome.words
    page = Path("c.html").read_text("utf-8")
    assert page.count("</style>") == 1
    for words in (
        "SN &lt;1&gt;",
        "Decision rule",
        "R-4104",
        "no claim of accreditation",
        "Signature",
    ):
        assert words in page
    assert page.count("<img") == 6
    assert not re.search(r"--[a-z]{2,}", re.sub(r'src="[^"]*"', "", page))
    outcome = run(
        "meter",
        "--ideal",
        *given,
        "--accuracy",
        LABORATORY / "data-sheet.csv",
        "-o",
        "r.csv",
        "--json",
    )
    assert json.loads(outcome.out)["verdict"] == "pass"
    assert len(read_csv("r.csv")) == len(json.loads(outcome.out)["standards"])


def test_it_says_what_would_decide(run):
    kit = write("kit.toml", "[R]\nr = 100\nx = 0\nu_r = 0.02\nu_x = 0.001\n")
    file = write("R.csv", "frequency_hz,r,x\n1000,100.030,0.001\n")
    outcome = run("meter", "--ideal", "--kit", kit, file, "--accuracy", "0.05%")
    assert outcome.status == 3
    assert "|Z| of 'R' at 1 kHz, a better certificate must bring U below 20 mohm" in outcome.words
