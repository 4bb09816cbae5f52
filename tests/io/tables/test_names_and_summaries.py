"""A name is never taken for a comment or a summary, and no verdict rests on a guess."""

import numpy as np
import pytest

import bilinear as bl
from bilinear.measurements.notes import Read
from tests.support import STANDARDS_HEADER, refusal, write


@pytest.fixture
def perfect():
    values = [0, np.inf, 100]
    return bl.fit(bl.Standards([1e3], values, values), noise="reflection=1e-6", ideal=True)


@pytest.mark.parametrize("heading", ["name", "Device", "Part"])
@pytest.mark.parametrize("name", ["#1", "!x", "% drift", "//a", "Max", "SD", "Mean", "Total"])
@pytest.mark.parametrize("place", [0, 1, 3])
def test_a_cell_under_a_name_heading_is_a_name(heading, name, place):
    rows = ["a,1000,50,1", "b,1000,70,2", "c,1000,54,3"]
    rows.insert(place, f"{name},1000,80,0")
    readings = bl.read_readings(write("a.csv", "\n".join([f"{heading},frequency_hz,r,x", *rows])))
    assert (len(readings), readings.z[place]) == (4, 80)


@pytest.mark.parametrize(
    "row", ["Mean,1000,58,2", "Max,1000,70,3", "SD,0,10.58,1.00", "Median,,54,2"]
)
def test_a_true_summary_is_left_out_and_does_not_stop_a_verdict(row, perfect):
    text = f"name,frequency_hz,r,x\na,1000,50,1\nb,1000,70,2\nc,1000,54,3\n{row}\n"
    result = perfect.correct(bl.read_readings(write("a.csv", text)))
    assert result.columns(limits="r=49..55")["verdict"] == ["pass", "fail", "pass"]
    assert result.notes[0].kind is Read.summary


@pytest.mark.parametrize("row", ["# 3,1000,80,0", "3,Max,80,0"])
def test_a_row_left_out_without_proof_stops_a_verdict(row, perfect):
    text = f"No,frequency_hz,r,x\n1,1000,50,0\n2,1000,50.5,0\n{row}\n"
    result = perfect.correct(bl.read_readings(write("a.csv", text)))
    assert len(result.columns()["r"]) == 2
    assert "row 4" in refusal(result.columns, limits="r=49..51")


def test_a_remark_under_a_name_heading_stays_a_remark():
    text = "name,frequency_hz,r,x\na,1000,50,1\n# moved the cable, once\nb,1000,70,2\n"
    assert bl.read_readings(write("a.csv", text)).names == ("a", "b")


def test_a_laboratory_called_sd():
    (found,) = bl.intercompare(
        write("l.csv", "lab,r,u_r\nA,100,0.01\nB,100.005,0.01\nSD,100.5,0.01")
    )
    assert (found.labs, found.agrees) == (("A", "B", "SD"), False)


def test_many_repeats_at_one_frequency_of_a_sweep():
    at = [*range(1000, 1500), *[1000] * 40]
    rows = [f"S{z},{f},{z},0,{z},0" for z in (0, 50, 100) for f in at]
    table = write("s.csv", "\n".join([STANDARDS_HEADER, *rows]))
    assert bl.read_standards(table).value.shape == (500, 123)


def test_kept_text_stays_as_typed_and_quantities_stay_numbers(perfect):
    text = "f,r,x,lot,rev,T (K),n\n1000,50,0,12E3,1.10,23.50,1\n1000,51,0,45E1,1.1,24.00,2.5"
    kept = perfect.correct(bl.read_readings(write("a.csv", text), keep=True)).columns()
    found = [list(kept[key]) for key in ("lot", "rev", "T (K)", "n")]
    assert found == [["12E3", "45E1"], ["1.10", "1.1"], [23.5, 24], [1, 2.5]]
