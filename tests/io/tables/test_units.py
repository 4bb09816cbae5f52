"""A unit counts wherever it is written, and only for the number that it belongs to."""

import numpy as np
import pytest
import xlsxwriter

import bilinear as bl
from tests.support import refusal, write

OMEGA = 2e3 * np.pi
COIL = pytest.approx(2 + 1e-3j * OMEGA)


def read(text, **options):
    return bl.read_readings(write("a.csv", text), **options).z


def formatted(shown, value, heading="r"):
    with xlsxwriter.Workbook("a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["f", heading, "x"])
        sheet.write_row(1, 0, [1000, 0, 0])
        sheet.write(1, 1, value, book.add_format({"num_format": shown}))
    return bl.read_readings("a.xlsx").z[0]


BY_SIZE = '[>=1000000]0.0,," MΩ";[>=1000]0.0," kΩ";0.0" Ω"'


@pytest.mark.parametrize(
    ("shown", "value"),
    [
        *(
            (shown, 4.7)
            for shown in (
                r"0.0\ \k\Ω",
                '0.0" kΩ"_)',
                r"0.0\ [$kΩ]",
                "0.0 [$kΩ-407]",
                '0.0" k""Ω"',
                r'0.0\ "k"Ω',
                '[Blue]#,##0.0#" kOhm";[Red]-0.0',
                '_(* 0.0" kΩ"_);_(* (0.0" kΩ")',
                'General" kΩ"',
                '0.00E+00" kΩ"',
                '"kΩ "0.0',
                '0." kΩ"',
                '0.0" (kΩ)"',
            )
        ),
        *((shown, 4700) for shown in ('0.0," kΩ"', BY_SIZE, "0.0,", '"R = "0', "#,##0.00_);(0)")),
        ('0.0,," kΩ"', 4.7e6),
    ],
)
def test_a_number_format(shown, value):
    assert formatted(shown, value) == pytest.approx(4700)


def test_a_format_that_depends_on_the_size():
    assert [formatted(BY_SIZE, ohms) for ohms in (47, 4.7e6)] == [47, 4.7e6]
    assert formatted(BY_SIZE, 4700, "R (ohm)") == 4700


def test_a_formats_unit_of_another_kind_is_refused():
    assert "column 'r'" in refusal(formatted, r"0.0\ \n\F", 4.7)


@pytest.mark.parametrize("heading", ["UOM", "Unit1", "Enhet", "Unnamed: 2", "Dim.", "単位", ""])
@pytest.mark.parametrize("cells", ["1,mH", "1000,µH", "1000,UH", "1,[mH]", "1,mhenry"])
def test_a_column_of_units_under_any_heading(heading, cells):
    assert read(f"f,Ls,{heading},Rs\n1000,{cells},2") == COIL


def test_units_in_other_places():
    assert read("f,Ls,Rs,UOM\n1000,1,2,mH") == COIL
    assert read("f,Enhet,Ls,Enhet,Rs,Enhet\n1,kHz,1,mH,2000,mohm") == COIL
    assert read("f,Ls,Prefix,Rs\n1000,1,m,2") == COIL
    assert read("f,Function,A,UOM,B\n1000,Ls-Rs,1,mH,2") == COIL


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("f,r,x,UOM\n1,2,3,kohm", "row 1"),
        ("f,Ls,Enhet,Rs\n1,1,mH,2\n2,1,,2", "row 3"),
        ("f,Ls,Enhet,Rs\n1,1,mH,2\n2,1,nF,2", "row 3"),
        ("f,Ls,Enhet,Rs\n1,1,mH,2\n2,1,mHH,2", "row 3"),
    ],
)
def test_an_ambiguous_unit_is_refused(text, place):
    assert place in refusal(read, text)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Ls (mH),Rs,Display", "1,2,uH"),
        ("Ls,Rs,Range", "0.001,2,mH"),
        ("Ls,Rs,Nominal,UOM", "0.001,2,1,mH"),
        ("Ls,Rs,Result", "0.001,2,PF"),
        ("Ls,Rs,Grade", "0.001,2,m"),
    ],
)
def test_a_label_that_looks_like_a_unit_changes_nothing(headings, cells):
    assert read(f"f,{headings}\n1000,{cells}") == COIL


@pytest.mark.parametrize(
    "text",
    [
        "#kHz,Ohm,mH\nf,Rs,Ls\n1,2,1",
        "Coil 7\n[kHz];[Ω];[µH]\n\nf;Rs;Ls\n1;2;1000",
        "Units:,kHz,,mH\nname,f,Rs,Ls\nA,1,2,1",
        ",,mH\nf,Rs,Ls\n1000,2,1",
        "# kHz ohm mH\n# f Rs Ls\n1 2 1",
        "kHz,ohm,mH\nf (kHz),Rs,Ls\n1,2,1",
        "Range,kOhm\nf,Rs,Ls\n1000,2,0.001",
        "FREQ,1,kHz\nf,Rs,Ls\n1000,2,0.001",
    ],
)
def test_the_line_above_the_headings(text):
    assert read(text) == COIL


def test_units_above_that_contradict_the_headings_are_refused():
    refusal(read, "Hz,ohm,mH\nf,Rs,Ls (uH)\n1000,2,1")


def test_points_between_thousands_among_cells_with_units():
    assert "1.000" in refusal(read, "f;r;x\n1.000;4,7 ohm;0")
    assert "1.000" in refusal(read, "f;r;x\n100 Hz;5;0\n1.000 Hz;5;0")
    assert read("f;r;x\n100 Hz;5;0\n1.000 kHz;5;0").tolist() == [5, 5]
    assert read("name;f;r;x\n2,2uF;1;1.000;0.5") == 1 + 0.5j


def test_a_column_of_percent_or_ppm():
    path = write("a.csv", "f,r,x,u_r,UOM,u_x\n1,100,0,20,ppm,0")
    assert bl.read_readings(path).u[0, 0] == pytest.approx(0.002)
    assert read("f,Ls,Q,Tolerance unit\n1000,1,2,%") == pytest.approx(OMEGA * (0.5 + 1j))
    assert read("f,Cs,D,Unit\n1000,1,2,%") == pytest.approx((0.02 - 1j) / OMEGA)
    assert read("f,r,x,Unit\n1,2,3,%") == 2 + 3j
