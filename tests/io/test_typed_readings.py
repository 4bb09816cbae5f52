"""Readings as they are copied from a display, with one quantity or two."""

import numpy as np
import pytest

import bilinear as bl
from bilinear.io.typed_readings import read_typed_readings
from tests.support import refusal, write

HEADING = "Standard,Frequency,R,Cp,Ls (mH),D,Q\n"
OMEGA = 2 * np.pi * 1e3


def typed(*rows):
    return str(write("typed.csv", HEADING + "\n".join(rows)))


def check(*rows, kit):
    table = {"files": [{"path": typed(*rows), "typed": True}], "accuracy": "1%"}
    return bl.run({"meter": table | {"kit": str(write("kit.toml", kit))}}).results["meter"]


def test_each_row_is_in_the_pair_that_it_fills():
    rows = "L,1 kHz,,,10.00,,5", "", 'C,1 kHz,,"100,0 nF",,0.010,', "M,1 kHz,2.5,,1.0 H,,"
    readings = read_typed_readings(typed(*rows), allows_one_quantity=False)
    expected = [OMEGA * 0.01 * (0.2 + 1j), 1 / (OMEGA * 1e-7 * (0.01 + 1j)), 2.5 + 1j * OMEGA]
    assert (readings.names, readings.z) == (("L", "C", "M"), pytest.approx(expected))
    assert readings.provenance.digits.step[0] == pytest.approx([1e-5, 1e-10, 0.1], rel=1e-9, abs=0)


def test_a_spreadsheets_semicolons_give_the_same():
    write("saved.csv", "\ufeffStandard;Frequency;R;X\r\nR;1 kHz;100,05;0,01\r\n")
    assert read_typed_readings("saved.csv", False).z == pytest.approx([100.05 + 0.01j])


@pytest.mark.parametrize(
    ("row", "id"),
    [
        ("R,1 kHz,100,,,,", "typed.one_quantity"),
        ("R,,100,,1,,", "typed.no_frequency"),
        ("C,1 kHz,,100.1,,0.001,", "typed.no_unit"),
        ("C,1 kHz,,,,0.001,", "typed.no_pair"),
        ("C,1 kHz,5,1 nF,,0.001,", "typed.no_pair"),
        ('L,1.000,"2,5",,1,,', "typed.two_marks"),
        ("C,1 kHz,,,,,", "typed.no_quantity"),
    ],
)
def test_a_row_that_is_no_reading_is_refused(row, id):
    assert refusal(read_typed_readings, typed(row), False).id == id


def test_the_headings_are_in_the_first_row():
    write("titled.csv", f"Tuesday\n{HEADING}R,1 kHz,100,,,,\n")
    assert refusal(read_typed_readings, "titled.csv", True).id == "typed.no_heading"


COIL = '[L]\nls = "10 mH"\nrs = 30\nu_ls = "1 uH"\nu_rs = 0.01\n'


@pytest.mark.parametrize(("shown", "verdict"), [("10.05", "pass"), ("10.20", "fail")])
def test_a_quantity_alone_is_judged_without_the_other(shown, verdict):
    # In |Z|, the Rs that was not read would be an error of 10 %.
    found = check(f"L,1 kHz,,,{shown},,", kit=COIL)
    ls, rs = found.standards
    assert (found.verdict, ls["error"]) == (verdict, pytest.approx(float(shown) / 1e3 - 0.01))
    assert (rs["verdict"], rs["reason"], np.isnan(rs["reading"])) == ("", "not shown", True)


def test_nothing_is_fitted_between_readings_of_one_quantity():
    ohms = (1, 10, 100, 1000)
    kit = "".join(f"[R{r}]\nr = {r}\nx = 0\nu_r = 1e-5\nu_x = 1e-5\n" for r in ohms)
    found = check(*(f"R{r},1 kHz,{r * 1.0001:.5g},,,," for r in ohms), kit=kit)
    assert (found.verdict, found.between) == ("pass", [])


def test_an_overload_or_a_blank_row_is_a_missing_reading():
    for cell in ("OL", ""):
        assert check("L,1 kHz,,,10.00,,", f"L,2 kHz,,,{cell},,", kit=COIL).verdict == "undecided"


def test_a_second_quantity_is_never_passed_over():
    found = refusal(check, "L,1 kHz,,,10.00,,", "L,2 kHz,,,10.00,,1", kit=COIL)
    assert found.id == "meter.mixed_quantities"
