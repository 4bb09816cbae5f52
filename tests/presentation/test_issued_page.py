"""The first page of a report, and what it says of the meter and its fixture."""

import html
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.benches import THREE, Analyser, Bench, ohms
from bilinear.fitting.fixture import is_long_line, line_figures
from bilinear.gum.rounding import plus_minus_column
from tests.presentation.pages import (
    printed_pages,
    row_verdicts,
    section_of,
    source_of,
    table_rows,
    text_in,
)
from tests.presentation.test_report import new_axes
from tests.support import EXAMPLE, column, read_csv, refusal, write

NOISE = "rel=20ppm,short=0.1mohm,open=0.1nS"
TRUE_FIXTURE = {"series_r": 0.03, "series_l": 250e-9, "shunt_g": 2e-9, "shunt_c": 15e-12}


def front_of(path):
    """Return the text of a report's first page."""
    page = Path(path).read_text("utf-8").partition('<div id="front">')[2]
    return html.unescape(re.sub(r"\s*<[^>]*>\s*", " ", page.partition('id="appendix"')[0]))


@pytest.mark.parametrize("z0", [50, "auto", 1e4])
def test_the_fixtures_elements_are_recovered(z0):
    bench = Bench(noise=(0, 0, 0), gain=1.002 * np.exp(0.01j))
    found = bl.fit(bench.standards(THREE), z0=z0, noise=NOISE, ideal=True).fixture
    for key, value in (TRUE_FIXTURE | {"gain": 1.002, "phase": np.degrees(0.01)}).items():
        assert_allclose(found[key], value, rtol=1e-6)


def test_the_fixtures_uncertainty_is_its_scatter():
    bench = Bench(np.geomspace(1e3, 1e6, 3000))
    found = bl.fit(bench.standards(THREE), noise=NOISE, ideal=True).fixture
    for key, value in (TRUE_FIXTURE | {"gain": 1.002, "phase": 0}).items():
        assert np.std((found[key] - value) / found[f"u_{key}"]) == pytest.approx(1, abs=0.05)


def test_fit_gives_the_fixture_in_words_and_in_json(run):
    sweeps = [f"{name}={EXAMPLE / name.lower()}.csv" for name in ("short", "open", "R100", "C1000")]
    arguments = ["fit", "--ideal", "--kit", EXAMPLE / "kit.toml", *sweeps]
    assert re.search(r"30.0 mohm.*250 nH.*15.0 pF.*\+0.20", run(*arguments).words)
    last = json.loads(run(*arguments, "--json").out)["points"][-1]["fixture"]
    assert abs(last["shunt_c"] - 15e-12) < 3 * last["u_shunt_c"] < 2e-14


def test_a_long_line_gives_delay_and_loss():
    fit = bl.fit(Analyser(noise=(0, 0)).standards(THREE), noise="reflection=1e-4", ideal=True).fit
    assert is_long_line(fit)
    found = line_figures(fit)
    truth = {"delay": 1e-9, "loss": -10 * np.log10(0.8), "directivity": 0.04, "source_match": 0.1}
    for key, value in truth.items():
        assert_allclose(found[key], value, rtol=1e-6)
    assert not is_long_line(bl.fit(Bench().standards(THREE), ideal=True).fit)


def test_the_meters_error_at_a_check_standard(run):
    bench = Bench(np.array([1e3]), noise=(0, 0, 0), series=(0, 0), shunt=(0, 1e-30))
    bench.gain = 1.002 * np.exp(30e-6j)
    bl.fit(bench.standards(THREE), noise=NOISE, ideal=True).save("cal.json")
    (z,) = bench.read(10)
    write("check.csv", f"frequency_hz,r,x\n1000,{z.real},{z.imag}\n")
    outcome = run("verify", "cal.json", "10ohm=check.csv", "-o", "out.csv")
    assert re.search(r"\+2000 \+/- \d+ ppm \+30 \+/- \d+ urad \+0.0 ppm", outcome.words)
    assert_allclose(column(read_csv("out.csv"), "phase_error_before"), 30e-6)


def test_the_first_page_stands_alone(run, example):
    example.save("cal.json")
    write("job.toml", 'customer = "<b>gamma</b> -5 ohm"\nnumber = 17\ndate = 2026-03-01\n')
    outcome = run(
        *("report", "cal.json", EXAMPLE / "dut.csv", "--as", "cp-d", "--about", "job.toml"),
        *("--limits", "cp=460pF..469pF", "-o", "r.html", "--kit", EXAMPLE / "kit.toml"),
        *("--check", f"R10={EXAMPLE / 'r10.csv'}"),
    )
    assert outcome.status == 1
    front = front_of("r.html")
    for words in (
        *(" 17 ", "<b>gamma</b> -5 ohm", "2026-03-01", "R10"),
        *("460 pF ≤ Cp ≤ 469 pF", "95 %", "ILAC G8", "Air capacitor", "JCGM 100"),
    ):
        assert words in front
    assert set(row_verdicts(section_of("r.html", "results"))) == {"fail"}
    assert "<b>" not in source_of("r.html")
    assert "accredit" not in source_of("r.html")


@pytest.mark.parametrize("about", [{"customer": ["x"]}, {"number": 2026.10}])
def test_an_entry_of_the_head_must_be_text(nbs, about):
    assert refusal(bl.write_report, nbs, "r.html", about=about).id == "about.not_text"


@pytest.mark.usefixtures("blank_pictures")
def test_devices_that_are_left_out_are_counted():
    bench = Bench(np.geomspace(1e3, 1e6, 5))
    names = np.repeat([f"part {i}" for i in range(13)], 5).tolist()
    readings = bl.Readings(np.tile(bench.read(30), 13), np.tile(bench.frequency, 13), names=names)
    bl.write_report(bl.fit(bench.standards(THREE), ideal=True), "r.html", readings)
    for section in ("results", "devices"):
        assert re.search(r"\b6\D+13\b", text_in(section_of("r.html", section)))


@pytest.mark.parametrize("pair", ["cp-d", "r-x"])
def test_the_band_of_a_device_is_wide_enough_to_see(pair):
    bench = Bench()
    readings = bl.Readings(bench.read(ohms("1e-9 F", bench.frequency)), bench.frequency)
    ax = bl.plots.device_deviation(
        bl.fit(bench.standards(THREE), ideal=True), readings, 0, new_axes(), pair=pair
    )
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert np.median(abs(band)) > 0.05 * ax.get_ylim()[1]


def test_shares_over_frequency_fill_the_plot(example):
    budgets = example.budget(bl.read_readings(EXAMPLE / "dut.csv"))
    top = bl.plots.budget_shares(budgets, 0, new_axes()).collections[-1].get_paths()[0].vertices
    assert (abs(top[:, 1] - 100) < 1e-6).sum() >= len(budgets)


def test_alike_values_share_a_prefix():
    cells = plus_minus_column(np.array([0.999992, 1.00005, 2e6]), np.array([2e-5, 2e-5, 20]), "ohm")
    assert cells[:2] == ["0.999992 +/- 0.000020 ohm", "1.000050 +/- 0.000020 ohm"]
    assert cells[2].endswith("Mohm")


def test_the_users_matplotlib_settings_change_nothing(nbs_file):
    write("matplotlibrc", "text.usetex: True\nlines.linewidth: 9\n")
    command = [sys.executable, "-m", "bilinear", "report", nbs_file, "-o", "theirs.html"]
    subprocess.run(command, check=True, env=os.environ | {"MPLBACKEND": "no such backend"})
    bl.write_report(bl.load(nbs_file), "ours.html")
    assert Path("theirs.html").read_bytes() == Path("ours.html").read_bytes()


@pytest.mark.usefixtures("blank_pictures")
def test_the_first_page_is_for_the_customer():
    bench = Bench(np.geomspace(1e3, 1e6, 31))
    calibration = bl.fit(bench.standards(THREE), noise="residual", ideal=True)
    device = bl.Readings(bench.read("470e-12 F"), bench.frequency)
    bl.write_report(calibration, "page.html", device, pair="cp-d")
    front = (
        Path("page.html").read_text("utf-8").partition("<body>")[2].partition('id="appendix"')[0]
    )
    assert "incomplete" in front
    assert not re.search(r"\s--[a-z]", front)
    assert "<th>Cp</th><th>D</th>" in front
    assert re.findall(r">(\d[^<]*Hz)</td>", front) == ["1 kHz", "10 kHz", "100 kHz", "1 MHz"]
    assert ["linearity", "left out"] in [row[:2] for row in table_rows(front)]


@pytest.mark.usefixtures("blank_pictures")
def test_a_failed_check_leaves_no_part_passed():
    bench = Bench(np.array([1e3]))
    calibration = bl.fit(bench.standards(THREE), noise=NOISE, ideal=True)
    device = bl.Readings(bench.read(50), 1e3)
    for error, verdict in ((0, "pass"), (1, "undecided")):
        check = bl.Standards([1e3], 10 + error, bench.read(10), names=["check"])
        bl.write_report(calibration, "p.html", device, limits="r=50ohm+-1%", checks=check)
        assert row_verdicts(section_of("p.html", "results")) == [verdict]


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_first_page_has_room_for_a_circuit(browser, example, paper):
    options = {"pair": "cp-d", "circuit": "auto", "about": EXAMPLE / "about.toml"}
    bl.write_report(example, "r.html", EXAMPLE / "dut.csv", **options)
    front = Path("r.html").read_text("utf-8").partition('<h1 id="appendix">')[0]
    assert 'data-section="standards"' in front
    assert printed_pages(browser, write("front.html", front), paper) == 1
