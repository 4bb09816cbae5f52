"""Tables as people save them, and layouts as meters write them."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xlsxwriter
from numpy.testing import assert_allclose, assert_array_equal

import bilinear as bl
from bilinear.measurements.notes import Read
from tests.support import STANDARDS_HEADER, column, refusal, write

TABLE = [
    ["Name", "Freq (kHz)", "Ls (µH)", "Rs (ohm)"],
    ["Prüfling A", "1", "10.25", "0.5"],
    ["Prüfling A", "2.5", "-3.125", "1250.75"],
]
Z = np.array([0.5 + 2e3j * np.pi * 10.25e-6, 1250.75 - 5e3j * np.pi * 3.125e-6])


def text(rows=TABLE, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def read(content, name="r.csv", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return bl.read_readings(name, **options)


SAVED = {
    "clean": text(),
    "BOM": text().encode("utf-8-sig"),
    "UTF-16": text(separator="\t", end="\r\n").encode("utf-16"),
    "UTF-16 without BOM": text().encode("utf-16-be"),
    "Windows-1252": text(end="\r\n").encode("cp1252"),
    "CR": text(end="\r"),
    "semicolons and decimal commas": text(separator=";").replace(".", ","),
    "quoted decimal commas": text([[f'"{c}"' for c in row] for row in TABLE]).replace(".", ","),
    "spaces": text(separator="   ").replace("Prüfling A", '"Prüfling A"'),
    "padded cells": text(separator=" , "),
    "title rows": "Bench 3, run 12\nsep\n\n" + text(),
    "empty rows": text(end="\n\n,,,\n"),
    "trailing separators": text(end=",,\n"),
    "no last line end": text().strip(),
    "lower case": text().replace("Name,Freq", "name,FREQ").replace("Ls", "ls").replace("Rs", "RS"),
    "column order": text([row[::-1] for row in TABLE]),
    "Unicode minus": text().replace("-", "−"),
    "accents apart": text().replace("ü", "u\u0308"),
    "Greek mu": text().replace("µ", "μ").replace("ohm", "Ω"),
    "u for micro": text().replace("µ", "u"),
    "units on a row of their own": text(
        [["Name", "f", "Ls", "Rs"], ["", "kHz", "uH", "ohm"], *TABLE[1:]]
    ),
    "thousands": text().replace("1250.75", '"1,250.75"'),
}


@pytest.mark.parametrize("form", SAVED)
def test_each_form_gives_the_same_readings(form):
    readings = read(SAVED[form])
    assert_allclose(readings.z, Z, rtol=1e-15)
    assert readings.frequency.tolist() == [1000, 2500]
    assert readings.names == ("Prüfling A",) * 2


def test_shift_jis():
    readings = read("名前,Name,周波数(Hz),Z(Ω),θ(°)\n1,試料,1000,2,90\n".encode("cp932"))
    assert_allclose(readings.z, 2j, atol=1e-15)
    assert readings.names == ("試料",)


def test_a_workbook():
    with xlsxwriter.Workbook("r.xlsx") as book:
        book.add_worksheet("Notes").write(0, 0, "Nothing here")
        sheet = book.add_worksheet("Data")
        sheet.write(0, 1, "Title")
        sheet.write_row(2, 1, TABLE[0])
        for i, (name, *numbers) in enumerate(TABLE[1:], 3):
            sheet.write_row(i, 1, [name, *map(float, numbers)])
        sheet.write_formula(3, 4, "=1/2", value=0.5)
    assert_allclose(bl.read_readings("r.xlsx").z, Z, rtol=1e-15)


def test_text_in_a_workbook_is_as_ambiguous_as_in_a_csv_file():
    def saved(frequency):
        with xlsxwriter.Workbook("r.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["frequency_hz", "r", "x"])
            sheet.write_row(1, 0, [frequency, "2,5", 3])
        return "r.xlsx"

    assert bl.read_readings(saved(1.125)).frequency.tolist() == [1.125]
    assert refusal(bl.read_readings, saved("1.125")).id == "cell.thousands_or_decimal"


@pytest.mark.parametrize(
    ("rows", "z"),
    [
        ([["f", "r", "x"], [0, 9, 9], [1, 1.125, "2,5"]], [1.125 + 2.5j]),
        ([["f", "r", "Unit", "x (ohm)"], [1, 1.125, "kohm", "2,5"]], [1125 + 2.5j]),
        ([["f", "Function", "A", "B"], [1, "R-X", 1.125, "2,5"]], [1.125 + 2.5j]),
        ([["f", "r", "x", "r", "x"], [1, 1.125, "2,5", 3.125, 4]], [1.125 + 2.5j, 3.125 + 4j]),
        ([["f", "r"], [1, "2,5"], ["f", "x"], [1, 1.125]], [2.5 + 1.125j]),
    ],
    ids=["a row left out", "a column of units", "a column of pairs", "two runs", "two tables"],
)
def test_a_stored_number_among_decimal_commas_keeps_its_point(rows, z):
    with xlsxwriter.Workbook("r.xlsx") as book:
        sheet = book.add_worksheet()
        for i, row in enumerate(rows):
            sheet.write_row(i + 1, 1, row)
    assert bl.read_readings("r.xlsx").z.tolist() == z


def test_a_merged_number_holds_for_each_of_its_rows(recwarn):
    with xlsxwriter.Workbook("r.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["f", "r", "x"])
        sheet.merge_range(1, 0, 2, 0, 1.125)
        sheet.write_row(1, 1, ["2,5", 3])
        sheet.write_row(2, 1, ["3,5", 4])
    assert bl.read_readings("r.xlsx").frequency.tolist() == [1.125, 1.125]
    assert not recwarn.list  # calamine warns if it is left to its default for merged cells.


def test_an_opendocument_spreadsheet():
    text_cell = (
        '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    )
    number_cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = [map(text_cell.format, "frx"), map(number_cell.format, [1000, 30, -40])]
    table = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    with zipfile.ZipFile("r.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="A">{table}</table:table>')
    assert bl.read_readings("r.ods").z.tolist() == [30 - 40j]


@pytest.mark.parametrize(
    "form", ["clean", "semicolons and decimal commas", "Unicode minus", "empty rows"]
)
def test_a_large_file_is_read_as_a_small_one_is(form):
    header, _, body = SAVED[form].partition("\n")
    assert len(body) * 20_000 > 1e6
    large, small = read(f"{header}\n{body * 20_000}"), read(SAVED[form])
    assert_array_equal(large.z, np.tile(small.z, 20_000))


def test_a_large_file_has_the_last_digits_of_a_small_one():
    body = "1000, 100.10,+2.500E-03\n2000,47,-1.2e1 \n3000,0.00,1.0\n"
    large, small = (read("f,r,x\n" + body * copies).provenance.digits for copies in (40_000, 1))
    assert_allclose(small.step, [[0.01] * 3, [1e-6, 1, 0.1]])
    assert_array_equal(large.step, np.tile(small.step, 40_000))


def test_an_error_in_a_large_file_has_its_row():
    message = refusal(
        read, "frequency_hz,r,x\n" + "1000,1.2345678,2.3456789\n" * 50_000 + "1,x,2\n"
    )
    assert message.place == "r.csv, row 50002, column 'r': "


OMEGA = 2e3 * np.pi
KEYSIGHT = """!Analyzer
BEGIN CH1_DATA
Frequency(Hz), R(Ohm)-data, X(Ohm)-data
+1.0E+03, +3E0, -4E0
END
"""
TWO_TRACES = """"MEASURE PARAMETER: IMPEDANCE MAG PHASE (DEG)"
"TRACE: A"
"Frequency"\t"Data Trace Real"\t"Data Trace Imag"
1.0e+03\t2.0e+00\t0.0e+00

"TRACE: B"
"Frequency"\t"Data Trace Real"\t"Data Trace Imag"
1.0e+03\t-9.0e+01\t0.0e+00
"""
LAYOUTS = {
    "Freq(kHz), Cs(nF), D\n1, 100, 0.01": (0.01 - 1j) / (OMEGA * 1e-7),
    "f/Hz\tZ'\tZ''\n1000\t3\t-4": 3 - 4j,
    "freq (Hz);Re(Z) (Ohm);-Im(Z) (Ohm)\n1000;3;4": 3 - 4j,
    "Frequency [MHz],R [mΩ],X [MΩ]\n0.001,2,3": 0.002 + 3e6j,
    "Frequency (Hz),|Z| (Ohm),Phase (rad)\n1000,2,0.5": 2 * np.exp(0.5j),
    "frequency_hz,y,theta\n1000,0.5,30": 2 * np.exp(-1j * np.pi / 6),
    "frequency_hz,r,x\n1 kHz,2 mohm,1.5 kohm": 0.002 + 1500j,
    "frequency_hz,g,b\n1000,0,0": np.inf,
    "frequency_hz,r,x,cp,d\n1000,,,1e-9,0": 1 / (1j * OMEGA * 1e-9),
    "frequency_hz,cp,d\nHz,nF,-\n1000,1,0": 1 / (1j * OMEGA * 1e-9),
    KEYSIGHT: 3 - 4j,
    TWO_TRACES: -2j,
}


@pytest.mark.parametrize("layout", LAYOUTS, ids=range(len(LAYOUTS)))
def test_headers_say_what_the_columns_are(layout):
    readings = read(layout)
    assert_allclose(readings.z, LAYOUTS[layout], rtol=1e-14)
    assert readings.frequency.tolist() == [1000]


def test_of_several_pairs_the_best_conditioned_is_used():
    readings = read(
        "f (Hz),Z (ohm),theta (deg),Cs (nF),D\n1000,1591.55,-90.00,100.000,1.23456e-5\n"
    )
    assert readings.z.real == pytest.approx(1.23456e-5 / (OMEGA * 1e-7))
    wrong_unit = "f (Hz),Z (ohm),theta (deg),Cs (pF),D\n1000,1591.55,-90.00,100.000,1.2e-5\n"
    assert refusal(read, wrong_unit).id == "pair.disagreement"


@pytest.mark.parametrize(
    ("content", "id"),
    [
        ("f (Hz),C (nF),D\n1000,1,0.1", "pair.series_or_parallel"),
        ("f (Hz),Z (ohm),phase\n1000,1,0.5", "angle.no_unit"),
        ("f (Hz),Y (S),B (S)\n1000,2,1", "pair.sign_unknown"),
        ("f (mhz),r,x\n1,2,3", "unit.milli_or_mega"),
        ("f (Hz),R (MOHM),X (ohm)\n1,2,3", "unit.milli_or_mega"),
        ("f (Hz);r;x\n1000;1,234;2.5", "cell.thousands_or_decimal"),
        ("f (Hz),Gain (Real),Gain (Imaginary)\n1,2,3", "pair.missing"),
        ("r,x\n1,2", "frequency.missing"),
        ("f (Hz),cp,d\n1,2,0.1-", "unit.wrong"),
        ("frequency_hz,r,x\nkHz,ohm,ohm\n1,2,3", "frequency.missing"),
        ("1000,2,3\n2000,2,3", "columns.unnamed"),
        ("f (Hz),r,x,u_r\n1,2,3,0.1", "reading.half_stated"),
        ("f (Hz),r,x\n1,__import__('os'),3", "cell.not_a_number"),
        (b"\x80\x04\x95\x00\x00\x01cos\nsystem\n", "file.not_text"),
    ],
)
def test_nothing_is_guessed(content, id):
    assert refusal(read, content).id == id


@pytest.mark.parametrize(("content", "key"), [("r,x\n1,2", "frequency"), ("1000,2,3", "pair")])
def test_a_refusal_names_the_option_that_is_lacking(content, key):
    assert refusal(read, content).settings[0].key == key


@pytest.mark.parametrize(
    ("frequency", "expected"),
    [
        ("1kHz", [1e3] * 3),
        ("100,1k,2.5MHz", [100, 1e3, 2.5e6]),
        ("lin:1k:2k:3", [1e3, 1.5e3, 2e3]),
        ("log:10:1k:3", [10, 100, 1e3]),
    ],
)
def test_a_bare_file_with_pair_and_frequency(frequency, expected):
    readings = read("+1.0E-03,+2.0E+00,+0,+0\n" * 3, pair="ls-rs", frequency=frequency)
    assert_allclose(readings.frequency, expected)
    assert_allclose(readings.z, 2 + 2e-3j * np.pi * np.array(expected))


def test_overloads_and_bad_status_codes_are_invalid(run):
    rows = ["+1E-3,+2,+0", "+9.9E37,+9.9E37,-1", "+9.9E37,+9.9E37,+1", "+1E-3,+2,+3", "+1E-3,+2,+4"]
    outcome = run("read", write("r.csv", "\n".join(rows)), "--pair", "ls-rs", "--frequency", "1k")
    assert [row["flags"] for row in outcome.rows] == ["", *["invalid"] * 4]
    readings = read("f (Hz),r,x\n1,-9.99999E+33,1\n2,,1\n3,OVLD,1\n4,1,1\n")
    assert np.isnan(readings.z).tolist() == [True, True, True, False]


def test_an_infinite_capacitance_is_not_a_short():
    assert np.isnan(read("f (Hz),cp,d\n1,inf,0.1\n").z).all()


@pytest.mark.parametrize(("name", "value"), [("r 100.", 101), ("R100 again", 100)])
def test_a_repeat_under_another_name_gets_a_note(name, value):
    rows = f"R100,1,100,0,101,0,1,1\n{name},1,{value},0,102,0,1,1\n"
    path = write("s.csv", f"{STANDARDS_HEADER},u_standard_r,u_standard_x\n{rows}")
    assert bl.read_standards(path).notes[0].kind is Read.lookalikes


def test_descending_and_repeated_frequencies():
    rising = write("a.csv", "f (Hz),r,x\n1,1,0\n2,2,0\n")
    falling = write("b.csv", "f (Hz),r,x\n2,52,0\n1,51,0\n2,53,0\n")
    standards = bl.read_sweeps({"short": rising, "50ohm": falling})
    assert standards.names == ("short", "50ohm", "50ohm")
    assert_array_equal(standards.reading, [[1, 51, np.nan], [2, 52, 53]])


def test_read_shows_what_was_understood(run):
    outcome = run("read", write("r.csv", text([[*row, "Bias"] for row in TABLE])))
    assert_allclose(column(outcome.rows, "x"), Z.imag)
    (of_ls,) = [line for line in outcome.err.splitlines() if "'Ls (µH)'" in line]
    assert "1e-06" in of_ls and "'Bias'" in outcome.err
    assert json.loads(run("read", "r.csv", "--json").out)["readings"][1]["frequency_hz"] == 2500
