"""Bad input exits with 2 and one message that names the place and the data. Nothing is lost."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import bilinear as bl
from bilinear.io import files
from tests.support import EXAMPLE, NBS, STANDARDS_HEADER, refusal, write

GOOD = "a,1e3,0,0,0.1,0\nb,1e3,50,0,51,0\nc,1e3,0,-90,1,-91\n"


@pytest.fixture
def refused(run):
    def refused(*arguments, output="out.json"):
        old = write(output, "old")
        outcome = run(*arguments, "-o", old)
        assert (outcome.status, outcome.out, old.read_text()) == (2, "", "old")
        assert outcome.err.startswith("Error: ")
        assert outcome.err.count("\n") == 1
        return outcome.err

    return refused


@pytest.mark.parametrize(
    ("rows", "place", "data"),
    [
        pytest.param(GOOD.replace("0,-90", "50,0"), ", rows 2, 3, 4", "'b', 'c'", id="same value"),
        pytest.param(
            GOOD.replace("1,-91", "51,0"), ", rows 2, 3, 4", "'b', 'c'", id="same reading"
        ),
        pytest.param(
            GOOD.replace("51", "fifty"), ", row 3, column 'reading_r'", "'fifty'", id="word"
        ),
        pytest.param(GOOD + "b,1e3,50.1,0,51,0\n", ", rows 3, 5", "'b'", id="two values"),
        pytest.param(GOOD.replace("50,0", "50,"), ", row 3", "", id="no value"),
        pytest.param(
            GOOD.replace("b,1e3", "b,-1e3"), ", row 3, column 'frequency_hz'", "", id="negative"
        ),
        pytest.param(GOOD.replace("b,", ","), ", row 3, column 'standard'", "", id="no name"),
        pytest.param(GOOD.replace("51,0", "51,0,7"), ", row 3", "7", id="a cell too many"),
        pytest.param(GOOD.replace("51,0", "9.9E37,9.9E37"), ", rows 2, 3, 4", "'b'", id="overload"),
        pytest.param("", "", "", id="no rows"),
    ],
)
def test_a_bad_standards_table(refused, rows, place, data):
    message = refused("fit", write("s.csv", f"{STANDARDS_HEADER}\n{rows}"))
    assert message.startswith(f"Error: s.csv{place}: ") and data in message


@pytest.mark.parametrize(
    ("old", "new", "data"),
    [
        ("reading_x", "remark", "reading_x"),
        ("frequency_hz", "when", "frequency_hz"),
        ("reading_x", "reading_x,u_reding_r", "'u_reading_r'"),
        ("reading_x", "reading_x,u_r", "column 'u_r'"),
    ],
)
def test_a_bad_header(refused, old, new, data):
    message = refused("fit", write("s.csv", f"{STANDARDS_HEADER.replace(old, new)}\n{GOOD}"))
    assert message.startswith("Error: s.csv, row 1")
    assert data in message


@pytest.mark.parametrize(
    ("options", "data"),
    [
        (["--z0", "-5"], "'-5'"),
        (["--noise", "rell=1%"], "'rel'"),
        (["--noise", "rel=0"], "noise"),
        (["--fix", "gama=0"], "'gamma'"),
        (["--temperature", "23"], "--temperature"),
    ],
)
def test_bad_options(refused, options, data):
    assert data in refused("fit", NBS / "standards.csv", *options)


def test_a_frequency_that_was_not_calibrated(refused, nbs_file):
    readings = write("r.csv", "name,frequency_hz,r,x\na,1e6,1,2\nb,2e6,1,2\n")
    message = refused("correct", nbs_file, readings, output="out.csv")
    assert "r.csv, row 3" in message and "2 MHz" in message and "'b'" in message
    assert "--interpolate" in message


def test_a_calibration_that_cannot_be_opened(refused, nbs_file):
    text, readings = nbs_file.read_text(), NBS / "readings.csv"
    assert "c.json, line" in refused("correct", write("c.json", text[:-200]), readings)
    newer = text.replace('"version": 5', '"version": 7')
    assert "version 7" in refused("correct", write("c.json", newer), readings)
    assert "missing.json" in refused("correct", "missing.json", readings)


def test_an_input_is_not_overwritten(run, nbs_file):
    readings = write("r.csv", "frequency_hz,r,x\n1e6,1,2\n")
    assert run("correct", nbs_file, readings, "-o", readings).status == 2
    assert readings.read_text().endswith("1e6,1,2\n")


def test_in_a_sweep_the_other_frequencies_are_kept(run):
    rows = GOOD + GOOD.replace("1e3", "2e3").replace("0,-90", "50,0")
    outcome = run(
        "fit", write("s.csv", f"{STANDARDS_HEADER}\n{rows}"), "--json", "--noise", "short=1"
    )
    assert outcome.status == 0
    good, bad = json.loads(outcome.out)["points"]
    assert (good["flags"], bad["flags"], bad["alpha"]) == ([], ["singular"], None)
    assert "2 kHz" in outcome.words


def test_sweeps_that_do_not_match_are_reported_by_file_and_frequency(run, refused):
    lines = (EXAMPLE / "r100.csv").read_text().splitlines(keepends=True)
    write("r.csv", "".join(lines[:2] + lines[3:]))
    sweeps = [f"short={EXAMPLE / 'short.csv'}", f"open={EXAMPLE / 'open.csv'}", "100ohm=r.csv"]
    message = refused("fit", *sweeps)
    assert "r.csv" in message and "1.0471 kHz" in message
    assert run("fit", *sweeps, "--allow-gaps").status == 0
    assert refused("fit", *sweeps[:2], f"50ohm={EXAMPLE / 'open.csv'}").count("open.csv") == 2


def test_input_above_the_size_limits_is_refused(monkeypatch):
    assert "200,001" in refusal(bl.Standards, np.arange(1, 200_002), [1, 2, 3], [1, 2, 3])
    table = write("s.csv", f"{STANDARDS_HEADER}\n" + GOOD * 3334)
    assert "10,002" in refusal(bl.read_standards, table)
    assert files.MAX_BYTES == 2e9
    monkeypatch.setattr(files, "MAX_BYTES", 100_000)
    assert refusal(bl.read_standards, table).id == "file.too_large"
    with zipfile.ZipFile("b.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 200_000)
    assert Path("b.xlsx").stat().st_size < 1000
    assert refusal(bl.read_readings, "b.xlsx").id == "file.too_large"


@pytest.mark.parametrize(
    ("arguments", "options", "data"),
    [
        (([1, 2], np.ones((3, 3)), np.ones((3, 3))), {}, "(3, 3)"),
        (([1, 1], [1, 2, 3], [1, 2, 3]), {}, "1 Hz"),
        ((1, [1, 2, "x"], [1, 2, 3]), {}, "value"),
        ((1, [1, 2, 3], [1, 2, 3]), {"u_value": -1}, "u_value"),
        ((1, [1, 2, 3], [1, 2, 3]), {"names": ["a"]}, "names"),
        ((1, [1, 1, 3], [1, 1, 3]), {"u_value": 1}, "names"),
    ],
)
def test_bad_arrays(arguments, options, data):
    assert data in refusal(bl.Standards, *arguments, **options)


def test_standards_named_anew_at_each_frequency_are_refused(run):
    rows = "".join(f"s{k}-{z},{1000 + k},{z},0,{z},0\n" for k in range(400) for z in (0, 10, 100))
    header = "standard,frequency_hz,standard_r,standard_x,reading_r,reading_x\n"
    outcome = run("fit", write("s.csv", header + rows))
    assert outcome.status == 2
    assert "1,200" in outcome.words
