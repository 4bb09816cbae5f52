"""The last digit of a reading is that of its text, as far as its column shows it."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from numpy.testing import assert_allclose

import bilinear as bl
from tests.support import write

OMEGA = 2e3 * np.pi


def digits_of(text, **options):
    return bl.read_readings(write("a.csv", text), **options).provenance.digits


@pytest.mark.parametrize(
    ("cells", "steps"),
    [
        ("100.0", [0.1]),
        ("100.100", [0.001]),
        ("100.0|100.100", [0.1, 0.001]),
        ("10.00|100.1", [0.01, 0.1]),
        ("100.0|1.0023", [0.1, 1e-4]),
        ("19.999|47.01|12.5", [0.001, 0.01, 0.001]),
        ("1.236|1236|12.41|1236000", [0.001, 1, 0.01, 1000]),
        ("10.0012|100.02|1000", [1e-4, 1e-3, 1e-2]),
        ("100.234|100.0", [0.001, 0.001]),
        ("100.10|47", [0.01, 0.01]),
        ("0.00001|0.01", [1e-5, 0.01]),
        ("0.0012|0.002|0", [1e-4] * 3),
        ("4700", [1]),
        ("+1.0000E+03|-2.5000e-02|0.00", [0.1, 1e-6, 0.01]),
        ("1,50|1 234,5", [0.01, 0.1]),
        ("4.700 kohm|12.30 mohm|0.00 kohm", [1, 1e-5, 10]),
        ("0|0", [np.nan] * 2),
        ("47.0|0.30000000000000004", [np.nan] * 2),
    ],
)
def test_the_steps_of_a_column(cells, steps):
    rows = "".join(f"1000;{cell};0\n" for cell in cells.split("|"))
    assert_allclose(digits_of("f;r;x\n" + rows).step[0], steps, rtol=1e-9)


def test_the_change_in_ohms_is_that_of_the_written_pair():
    found = digits_of("f,Cs (nF),D\n1000,100.0,0.0010\n1000,OVLD,OVLD\n")
    x = 1 / (OMEGA * 1e-7)
    assert [pair and pair.name for pair in found.pair] == ["cs-d", None]
    assert_allclose(found.change[:, 0], [1e-3 * x * (1j - 0.001), 1e-4 * x])
    assert np.isnan(found.change[:, 1]).all()


def test_radians_and_decibels():
    assert_allclose(digits_of("f,z,phase (rad)\n1,2.0,0.50").step[:, 0], [0.1, np.degrees(0.01)])
    found = digits_of("f,S11(DB),S11(DEG)\n1,-20.00,10.0")
    assert_allclose(found.step[:, 0], [0.1 * (10 ** (0.01 / 20) - 1), 0.1], rtol=1e-3)


@pytest.mark.parametrize(
    ("shown", "value", "step"),
    [("0.000", 100.1, 1e-3), ("0.00", 100, 0.01), ("0.000E+00", 100, 0.1), ("0.0", 1.234, 1e-3)],
)
def test_a_workbooks_number_format(shown, value, step):
    with xlsxwriter.Workbook("a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["f", "r", "x"])
        sheet.write_row(1, 0, [1000, value, 1], book.add_format({"num_format": shown}))
    readings = bl.read_readings("a.xlsx")
    assert (readings.z[0], readings.provenance.digits.step[0, 0]) == (
        value + 1j,
        pytest.approx(step),
    )


def test_numbers_without_text_have_no_last_digit():
    assert bl.Readings(100.1, 1e3).provenance.digits is None
    frame = pd.DataFrame({"f": [1e3], "r": [100.1], "x": [2]})
    assert np.isnan(bl.read_readings(frame).provenance.digits.step).all()


def test_digits_follow_their_rows_through_bands_and_files():
    first = write("a.csv", "f,r,x\n1,1.0,1.0\n2,1.00,1.00\n")
    found = bl.read_readings(first, bl.Readings(5, 2), band="2:3").provenance.digits
    assert_allclose(found.change, [[0.01, np.nan], [0.01j, np.nan]])


def test_standards_have_them_from_sweeps_and_from_a_table():
    sheet = "standard,f,z,theta\n10ohm,2,10.00,0.0\n100ohm,1,100.1,0.0\n100ohm,2,100.2,0.0\n"
    table = "standard,f,standard_r,standard_x,reading_z,reading_theta\n"
    table += "A,2,10,0,10.00,0.0\nB,1,100,0,100.1,0.0\nB,2,100,0,100.2,0.0\n"
    for standards in (
        bl.read_sweeps(write("a.csv", sheet), allow_gaps=True),
        bl.read_standards(write("b.csv", table)),
    ):
        found = standards.provenance.digits
        assert_allclose(found.step, [[[np.nan, 0.1], [0.01, 0.1]], [[np.nan, 0.1], [0.1, 0.1]]])
        assert found.at((1, 0)).change[1] == pytest.approx(10j * np.radians(0.1))
