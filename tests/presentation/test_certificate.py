"""The customer's certificate, and a lot on the report's first page."""

import re
from pathlib import Path

import numpy as np
import pytest

import bilinear as bl
from bilinear.correction.limits import parse_limits
from bilinear.measurements.pairs import PAIRS
from bilinear.presentation.documents.certificate import SOURCES_IN_WORDS
from bilinear.presentation.documents.meter_certificate import write_meter_certificate
from bilinear.presentation.text.quantities import FrequencyFormat, limit_text, typeset
from tests.presentation.pages import (
    printed_pages,
    row_verdicts,
    section_of,
    source_of,
    stated_verdict,
    table_rows,
    text_in,
    verdict_colour,
)
from tests.support import EXAMPLE, refusal, write

F = np.array([1e3, 1e4, 1e5])


@pytest.fixture(scope="module")
def perfect():
    values = np.tile([0, np.inf, 100], (3, 1))
    return bl.fit(
        bl.Standards(F, values, values), noise="rel=20ppm,short=1uohm,open=1pS", ideal=True
    )


def lot(count):
    z = np.full((count, 3), 100, complex)
    z[-1, 2], z[0, 1] = 102, np.nan
    return bl.Readings(
        z.ravel(), np.tile(F, count), names=np.repeat([f"p{i:03}" for i in range(count)], 3)
    )


def test_it_has_every_result_and_no_advice(perfect):
    about = {"Approved by": "<b>", "serial": "7", "laboratory": "L"}
    failures = bl.write_report(
        perfect, "c.html", lot(30), limits="r=99..101", about=about, certificate=True
    )
    text, results = text_in(source_of("c.html")), section_of("c.html", "results")
    assert "'p029'" in failures[0]
    assert "Approved by <b> Serial 7 Laboratory L" in text
    assert stated_verdict("c.html") == "fail"
    assert row_verdicts(results) == ["pass", "undecided", *["pass"] * 87, "fail"]
    assert [row[:2] for row in table_rows(results) if row[-1]] == [["p000", "10 kHz"]]
    assert not re.search("χ|“|--[a-z]", text)


def test_a_dense_sweep_has_plots_and_round_frequencies(example):
    bl.write_report(example, "c.html", EXAMPLE / "dut.csv", pair="cp-d", certificate=True)
    assert Path("c.html").read_text("utf-8").count("<img") == 2
    assert re.findall(r"(\d+ [kM]Hz) 4[67]", text_in(source_of("c.html"))) == [
        "1 kHz",
        "10 kHz",
        "100 kHz",
        "1 MHz",
    ]


@pytest.mark.usefixtures("blank_pictures")
def test_a_parts_one_line_is_its_verdict_at_its_worst_point(perfect):
    bl.write_report(perfect, "r.html", lot(30), limits="r=99..101")
    results = section_of("r.html", "results")
    assert [row[:2] for row in table_rows(results)[:2]] == [["p029", "100 kHz"], ["p000", "10 kHz"]]
    assert row_verdicts(results) == ["fail", "undecided", *["pass"] * 4]


def test_one_part_takes_two_pages_at_most(perfect, browser):
    bl.write_report(
        perfect,
        "c.html",
        lot(3),
        limits="r=99..101",
        about=EXAMPLE / "about.toml",
        certificate=True,
    )
    for paper in ("A4", "Letter"):
        assert printed_pages(browser, "c.html", paper) <= 2


@pytest.mark.parametrize(
    ("limits", "written"),
    [
        ("cp=470pF+-1%,d<=0.003", ["Cp = 470 pF ± 1 %", "D ≤ 0.003"]),
        ("cp@1kHz=1uF..2uF", ["1 µF ≤ Cp ≤ 2 µF at 1 kHz"]),
        ("cp=100nF+80%-20%", ["Cp = 100 nF +80 %/−20 %"]),
    ],
)
def test_limits_are_written_as_on_a_certificate(limits, written):
    pair = PAIRS["cp-d"]
    assert [typeset(limit_text(one, pair)) for one in parse_limits(limits, pair)] == written


def test_frequencies_have_the_digits_that_tell_them_apart():
    assert FrequencyFormat.telling_apart(np.array([1e3, 501187.234]))(501187.234) == "501.187 kHz"
    assert FrequencyFormat.telling_apart(np.array([1e7, 1e7 + 1]))(1e7 + 1) == "10.000001 MHz"


@pytest.mark.parametrize(("dof", "probability"), [(2, "81.6 %"), (np.inf, "95.4 %")])
def test_a_fixed_coverage_factor_is_stated_with_its_probability(dof, probability):
    """For two degrees of freedom, the probability within ±k is k/√(2 + k²)."""
    readings = bl.Readings(100, 1e3, u=0.01, dof=dof)
    bl.write_report(bl.uncalibrated(ideal=True), "c.html", readings, k=2, certificate=True)
    assert probability in text_in(section_of("c.html", "results"))


def test_the_laboratorys_logo_and_accreditation(perfect):
    Path("lab").mkdir()
    write("lab/logo.svg", '<svg xmlns="http://www.w3.org/2000/svg"/>')
    about = write("lab/about.toml", 'accreditation = "Accredited <No. 1>"\nlogo = "logo.svg"')
    bl.write_report(perfect, "own.html", lot(1), about=about, certificate=True)
    bl.write_report(perfect, "plain.html", lot(1), certificate=True)
    own, plain = (Path(name).read_text("utf-8") for name in ("own.html", "plain.html"))
    assert re.search('<img class="logo"[^>]* src="data:image/svg', own)
    assert '<p class="accreditation">Accredited &lt;No. 1&gt;</p>' in own
    assert ['class="disclaimer"' in page for page in (own, plain)] == [False, True]
    write("lab/logo.svg", "no picture")
    assert refusal(bl.write_report, perfect, "c.html", about=about).id == "about.logo"


@pytest.mark.parametrize(
    ("reading", "status", "verdict", "colour"),
    [
        ("47.0001", 0, "pass", "good"),
        ("47.1001", 1, "undecided", "bad"),
        ("OVLD", 3, "undecided", "caution"),
    ],
)
def test_the_check_standards_of_a_job_are_on_its_certificate(
    perfect, reading, status, verdict, colour
):
    """A check standard that fails does not show that the customer's device does."""
    perfect.save("cal.json")
    write("kit.toml", '[R47]\nr = 47\nx = 0\nu_r = 1e-4\nu_x = 1e-4\nserial = "SN-4711"')
    write("R47.csv", f"frequency_hz,r,x\n1000,{reading},0.0001\n10000,47.0001,0.0001")
    write("dut.csv", "frequency_hz,r,x\n1000,100.0001,0.0001")
    report = {"files": ["dut.csv"], "limits": "r=99..101", "certificate": True, "output": "c.html"}
    checks = {"files": ["R47.csv"], "kit": "kit.toml"}
    assert bl.run({"calibration": "cal.json", "verify": checks, "report": report}).status == status
    assert (stated_verdict("c.html"), verdict_colour("c.html")) == (verdict, colour)
    assert "SN-4711" in table_rows(section_of("c.html", "checks"))[0]


@pytest.mark.usefixtures("blank_pictures")
def test_a_large_lot_shares_its_plots_and_a_failing_part_has_its_own():
    frequency, z = np.geomspace(1e3, 1e6, 31), np.full((12, 31), 100.0)
    z[7, 4] = 102
    names = np.repeat([f"p{i}" for i in range(12)], 31)
    readings = bl.Readings(z.ravel(), np.tile(frequency, 12), names=names, u=0.01)
    exact = bl.uncalibrated(ideal=True)
    bl.write_report(exact, "c.html", readings, limits="r=99..101", certificate=True)
    results = section_of("c.html", "results")
    assert re.findall('alt="(.*?)"', results) == ["results r", "results x", "p7 r", "p7 x"]
    assert results.count("<table") == 12
    assert row_verdicts(results).count("fail") == 1


def test_a_meters_certificate_gives_the_mean_of_repeats_and_the_worst_apart():
    repeats = bl.Standards(1e3, [100] * 3, [100.01, 100.02, 100.06], names=["R"] * 3)
    check = bl.check_meter(repeats, "0.1%", load_tolerance="0.001%", noise="rel=300ppm")
    write_meter_certificate(check, "m.html")
    row = table_rows(section_of("m.html", "results"))[0]
    assert [row[i] for i in (4, 6, 9)] == ["100.030 Ω", "30 mΩ", "60 mΩ"]


def test_a_resistor_checks_a_job_for_capacitors_in_r_and_x(perfect):
    resistor = bl.Standards(1e3, [47], [47.0001], names=["R47"])
    capacitor = bl.Standards(1e3, [-1e3j], [-1e3j], names=["C"])
    pairs = [bl.verify(perfect, one, pair="cp-d").corrected.pair for one in (resistor, capacitor)]
    assert pairs == ["r-x", "cp-d"]


def test_a_source_that_is_stated_as_zero_is_not_claimed_as_included():
    values = np.tile([0, np.inf, 100], (3, 1))
    for linearity, is_included in ("0", False), ("10ppm", True):
        stated = {
            "noise": "rel=20ppm,short=1uohm,open=1pS,contact=1mohm",
            "load_tolerance": "0.01%",
        }
        calibration = bl.fit(bl.Standards(F, values, values), linearity=linearity, **stated)
        bl.write_report(calibration, "c.html", bl.Readings([47], [1e3]), certificate=True)
        sentences = text_in(source_of("c.html")).split(". ")
        (sources,) = (one for one in sentences if SOURCES_IN_WORDS["contact"] in one)
        assert (SOURCES_IN_WORDS["linearity"] in sources) == is_included


def test_the_command_says_which_results_it_could_not_certify(run, perfect):
    perfect.save("cal.json")
    write("dut.csv", "frequency,r,x\n1000,47.0001,0.0001\n")
    for pair, is_flagged in ("cp-d", True), ("r-x", False):
        said = run("report", "cal.json", "dut.csv", "--as", pair, "--certificate", "-o", "c.html")
        assert ("nonlinear:" in said.err) == is_flagged
