"""A meter against its data sheet."""

import datetime
import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.meter_verdicts import KITS, verdicts
from bilinear.lab.meter_check import OfMeter
from bilinear.presentation.text.meter_text import as_a_part
from tests.presentation.pages import section_of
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
    assert OfMeter.nothing_between.among(check.notes)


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
    assert refusal(checked, lambda z: z, sheet).id == "meter.no_limit"


@pytest.mark.parametrize(
    ("z", "words"),
    [(10j, "16 uH inductor"), (-1e3j, "1.6 nF capacitor"), (47, "47 ohm resistor"),
     (7 + 10j, "16 uH inductor in series with 7.0 ohm")],
)  # fmt: skip
def test_an_impedance_is_described_as_a_component(z, words):
    assert as_a_part(complex(z), 1e5) == f"a {words}"


def test_the_command_and_its_certificate(run):
    given = "--kit", LABORATORY / "kit.toml", LABORATORY / "meter.csv"
    about = write("about.toml", 'number = "</style>7"\nserial = "SN <1>"')
    outcome = run(
        "meter", "--ideal", *given, "--accuracy", "0.012%", "--about", about, "-o", "c.html"
    )
    assert (outcome.status, outcome.out.split()[:2]) == (1, ["Verdict:", "FAIL."])
    assert "laboratory, customer" in outcome.words
    page = Path("c.html").read_text("utf-8")
    assert page.count("</style>") == 1
    assert "SN &lt;1&gt;" in page
    assert "R-4104" in section_of("c.html", "standards")
    assert page.count('data-section="results"') == 4
    assert page.count("<img") == 8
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
    assert [row["table"] for row in read_csv("r.csv")].count("standards") == len(
        json.loads(outcome.out)["standards"]
    )


def test_it_says_what_would_decide(run):
    kit = write("kit.toml", "[R]\nr = 100\nx = 0\nu_r = 0.02\nu_x = 0.001\n")
    file = write("R.csv", "frequency_hz,r,x\n1000,100.030,0.001\n")
    outcome = run("meter", "--ideal", "--kit", kit, file, "--accuracy", "0.05%")
    assert outcome.status == 3
    assert re.search("'R' at 1 kHz.* 20 mohm", outcome.words)


def read_once(part, reading, headings="r,x", frequencies=(1000,), date=None, ends=False):
    """Return one standard of a kit, with the same text as its reading at each frequency."""
    rows = [f"{f},{reading}" for f in frequencies]
    file = write("S.csv", "\n".join([f"frequency_hz,{headings}", *rows]))
    kit, conditions = write("kit.toml", f"[S]\n{part}"), bl.Conditions(date=date)
    sweeps = {"S": file}
    if ends:
        sweeps |= {"short": bl.Readings(0, frequencies), "open": bl.Readings(np.inf, frequencies)}
    return bl.read_sweeps(sweeps, kit=kit, conditions=conditions)


def is_incomplete_in_a_fit(standards):
    result = bl.fit(standards, noise=QUIET, ideal=True).correct(100, standards.frequency)
    return ["incomplete" in flags for flags in result.flags]


R100 = "r = 100\nx = 0\nu_r = 1e-5\nu_x = 1e-5\n"


@pytest.mark.parametrize(
    ("text", "step"), [("100.0", 0.1), ("100.000", 1e-3), ("1.0000E+02", 0.01)]
)
def test_the_last_digit_is_that_of_the_text(text, step):
    (row, _) = bl.check_meter(read_once(R100, f"{text},0.0000"), "0.5%").standards
    assert row["expanded"] == pytest.approx(1.959964 * step / 12**0.5, rel=0.01)


def test_a_row_that_is_commented_out_cannot_vanish_from_the_verdict(run):
    rows = "standard,frequency_hz,r,x\n10ohm,1000,10.0001,0.0001\n{}100ohm,1000,101.001,0.001\n"
    job = "meter", "--ideal", "--accuracy", "0.05%"
    assert run(*job, write("m.csv", rows.format(""))).status == 1
    outcome = run(*job, write("m.csv", rows.format("# ")))
    assert (outcome.status, "row 3" in outcome.words) == (2, True)


def test_separate_limits_on_size_and_phase_add_as_in_hiokis_example():
    """The IM3533's manual takes ±0.05 % and ±0.03° to ±0.0625 % of Cs, at θ = −78°."""
    sheet = write(
        "s.csv", "frequency_from,frequency_to,z_from,z_to,rel,phase (deg)\n,,,,0.05%,0.03"
    )
    z = 1014.4 * np.exp(-1j * np.radians(78))
    standards = bl.Standards(1e3, [z], [z], u_value=1e-4)
    cs, _ = bl.check_meter(standards, sheet, pair="cs-d", noise=QUIET).standards
    assert cs["limit"] / cs["reference"] == pytest.approx(
        5e-4 + np.radians(0.03) / np.tan(np.radians(78)), rel=2e-3
    )


def test_the_test_uncertainty_ratio_is_at_95_percent_whatever_the_coverage():
    usual, wide = (
        bl.check_meter(shown_as(lambda z: z), "0.05%", noise=QUIET, coverage=p).standards[0]
        for p in (0.95, 0.9973)
    )
    assert wide["expanded"] / usual["expanded"] == pytest.approx(3 / 1.96, rel=1e-3)
    assert wide["tur"] == pytest.approx(usual["limit"] / usual["expanded"])


@pytest.mark.parametrize(
    ("part", "reading", "quantities"),
    [
        ('cp = "1 nF"\nd = 1e-4\nu_cp = "5 ppm"\nu_d = 1e-6', "15.915,-159154.94", ["cp", "d"]),
        ('ls = "1 mH"\nrs = 1\nu_ls = "5 ppm"\nu_rs = 1e-5', "1.00000,6.28319", ["ls", "rs"]),
        (R100, "100.0000,0.0000", ["z", "theta"]),
    ],
)
def test_a_standard_is_shown_in_the_pair_of_its_certificate(part, reading, quantities):
    check = bl.check_meter(read_once(part, reading), "0.05%")
    assert ([row["quantity"] for row in check.standards], check.verdict) == (quantities, "pass")


@pytest.mark.parametrize(
    "accuracy",
    [
        "0.3% + 3 digits",
        "±(0.3 % of reading + 3 dgt)",
        "0.3%+3d",
        "rel=0.3%,digits=3",
        {"rel": "0.3%", "digits": 3},
        "table",
    ],
)
def test_digits_add_to_the_limit(accuracy):
    if accuracy == "table":
        accuracy = write("s.csv", "frequency_from,frequency_to,z_from,z_to,rel,digits\n,,,,0.3%,3")
    standards = read_once(R100, "100.31,0.001", "z,theta (deg)")
    size, angle = bl.check_meter(standards, accuracy).standards
    assert (size["limit"], size["verdict"]) == (pytest.approx(0.3 + 3 * 0.01), "pass")
    assert angle["limit"] == pytest.approx(np.degrees(0.003) + 3 * 0.001)
    assert bl.check_meter(standards, "0.3%").verdict == "fail"


@pytest.mark.parametrize("accuracy", ["0.3%", "0.3% + 3 digits"])
@pytest.mark.parametrize("pair", ["auto", "z-theta"])
@pytest.mark.parametrize(
    ("part", "headings", "reading"),
    [
        ("r = 1e6\nx = 0\nu_r = 1\nu_x = 1", "r,x", "0.1,0.0"),
        ("r = 0.1\nx = 0\nu_r = 1e-6\nu_x = 1e-6", "g,b", "0.001,0.000"),
        ('cs = "1 nF"\nd = 0\nu_cs = "5 ppm"\nu_d = 1e-6', "r,x", "0.0,-0.1"),
        ('cs = "1 nF"\nd = 0\nu_cs = "5 ppm"\nu_d = 1e-6', "Cs (pF),D", "0.1,0.0000"),
    ],
)
def test_a_display_of_almost_nothing_does_not_widen_its_own_limit(
    part, headings, reading, pair, accuracy
):
    assert bl.check_meter(read_once(part, reading, headings), accuracy, pair=pair).verdict == "fail"


def test_a_fit_cannot_count_digits():
    found = refusal(bl.fit, shown_as(lambda z: z), accuracy="0.3% + 3 digits")
    assert found.id == "data_sheet.digits"


@pytest.mark.parametrize(("gain", "verdict"), [(4.95e-4, "pass"), (5.05e-4, "fail")])
def test_simple_acceptance_has_no_guard_band(gain, verdict):
    standards = shown_as(lambda z: z * (1 + gain))
    check = bl.check_meter(standards, "0.05%", noise=QUIET, rule="simple")
    assert (check.verdict_at_standards, check.verdict_between) == (verdict, verdict)
    assert bl.check_meter(standards, "0.05%", noise=QUIET).verdict == "undecided"


def test_the_rows_between_the_standards_have_their_uncertainty():
    small, large = (checked(lambda z: z * 1.0001, u=u).between[0] for u in (2e-5, 4e-5))
    assert large["expanded_ratio"] / small["expanded_ratio"] == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(
    ("due", "used", "verdict"),
    [
        ("2025-06-01", datetime.date(2025, 6, 1), "pass"),
        ("2025-06-01", datetime.date(2025, 6, 2), "undecided"),
        ("2025-06-01", None, "undecided"),
        ("2999-01-01", None, "pass"),
    ],
)
def test_a_certificate_expires(due, used, verdict):
    standards = read_once(f"{R100}due = {due}", "100.0001,0.0001", date=used, ends=True)
    assert bl.check_meter(standards, "0.05%").verdict == verdict
    assert is_incomplete_in_a_fit(standards) == [verdict == "undecided"]


def test_a_value_holds_only_at_the_frequency_of_its_certificate():
    standards = read_once(
        f'{R100}frequency = "1 kHz"', "100.0001,0.0001", frequencies=(1e3, 1e6), ends=True
    )
    check = bl.check_meter(standards, "0.05%")
    assert {
        (row["frequency_hz"], row["reason"]) for row in check.not_judged if row["standard"] == "S"
    } == {(1e6, "not certified")}
    assert is_incomplete_in_a_fit(standards) == [False, True]


@pytest.mark.study
def test_a_good_meter_that_is_read_once_mostly_passes_and_a_bad_one_never():
    good, bad = (verdicts(KITS["five resistors"], share, 1) for share in (1 / 3, 1.02))
    assert good["pass"] >= 0.8 * good.total()
    assert bad["pass"] <= 0.01 * bad.total()
