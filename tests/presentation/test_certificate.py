"""The customer's certificate, and a lot on the report's first page."""

import html
import re
from pathlib import Path

import numpy as np
import pytest

import bilinear as bl
from tests.support import EXAMPLE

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


def words(path, until="</body>"):
    body = Path(path).read_text("utf-8").partition("<body")[2].partition(until)[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def test_it_has_every_result_and_no_advice(perfect):
    about = {"Approved by": "<b>", "serial": "7", "laboratory": "L"}
    failures = bl.write_report(
        perfect, "c.html", lot(30), limits="r=99..101", about=about, certificate=True
    )
    text = words("c.html")
    assert "Failing: 'p029'" in failures[0]
    assert "Approved by <b> Serial 7 Laboratory L FAIL. 1 of 30 devices is outside" in text
    assert len(re.findall(r"p\d{3} \d+ kHz", text)) == 90
    assert re.search(r"p000 10 kHz [^p]*NOT CERTIFIED", text)
    assert "Not in the uncertainty: the standards' own errors; the repeatability" in text
    assert not re.search("χ|“|--[a-z]", text)


def test_a_dense_sweep_has_plots_and_round_frequencies(example):
    bl.write_report(example, "c.html", EXAMPLE / "dut.csv", pair="cp-d", certificate=True)
    assert Path("c.html").read_text("utf-8").count("<img") == 2
    assert re.findall(r"(\d+ [kM]Hz) 4[67]", words("c.html")) == [
        "1 kHz",
        "10 kHz",
        "100 kHz",
        "1 MHz",
    ]


@pytest.mark.usefixtures("blank_pictures")
def test_a_parts_one_line_is_its_verdict_at_its_worst_point(perfect):
    bl.write_report(perfect, "r.html", lot(30), limits="r=99..101")
    text = words("r.html", 'id="appendix"')
    assert re.search(r"p029 100 kHz 102\.0\d* ± [^p]* fail .*p000 10 kHz [^p]* undecided", text)
    assert "the worst 12 of 30 devices" in text


def test_one_part_takes_two_pages_at_most(perfect, browser):
    bl.write_report(
        perfect,
        "c.html",
        lot(3),
        limits="r=99..101",
        about=EXAMPLE / "about.toml",
        certificate=True,
    )
    page = browser.new_page()
    page.goto(Path("c.html").resolve().as_uri())
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) <= 2
