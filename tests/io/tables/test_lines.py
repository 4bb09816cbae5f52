"""Every line of a table is read, or named in a note. Only a reading's own columns decide it."""

import subprocess
import sys

import numpy as np
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bilinear as bl
from bilinear.io.readers.any_file import read_sweep
from bilinear.io.readers.sweep import Hints
from bilinear.measurements.notes import Read
from tests.io.readers.samples import MAKERS
from tests.support import refusal, write

OMEGA = 2e3 * np.pi
HEADINGS = ["Temp", "No", "Serial", "Unit", "Range", "Meter mode", "Type", "name", "Remark"]
LABELS = "25|RT|off|10A2|#7|85 °C|C|R|DUT|A|F|Cp-D|1:00.5||-|Max|SD|f|x1|±5".split("|")
REMARKS = ["# moved the cable", "second batch", "! note", "END", "#50 ohm{0}1000{0}9{0}9"]


def read(text, name="a.csv", **options):
    return bl.read_readings(write(name, text), **options)


@st.composite
def tables(draw):
    """The text, each row's impedance by its line, and the other lines that are not blank."""
    separator = draw(st.sampled_from(",;\t"))
    extra = draw(st.lists(st.sampled_from(HEADINGS), max_size=3, unique=True))
    order = draw(st.permutations([*extra, "Frequency", "R", "X"]))
    with_units = draw(st.booleans())
    lines, rows, others = [separator.join(order)], {}, set()
    for i in range(draw(st.integers(2, 6))):
        for remark in draw(st.lists(st.sampled_from(["", *REMARKS]), max_size=2)):
            lines.append(remark.format(separator))
            others |= {len(lines)} if remark else set()
        # No row is a statistic of others, as R rises while X alternates and grows.
        z = complex(100 + 7**i, (-3) ** (i + 1)) if i == 1 or draw(st.integers(0, 4)) else None
        unit = " ohm" if with_units else ""
        cells = {heading: draw(st.sampled_from(LABELS)) for heading in extra}
        cells |= {"R": f"{z.real:g}{unit}", "X": f"{z.imag:g}{unit}"} if z else {"R": "", "X": ""}
        cells["Frequency"] = f"{i + 1} kHz" if with_units else f"{i + 1}000"
        lines.append(separator.join(cells[heading] for heading in order))
        rows[len(lines)] = z or np.nan
    return "\n".join(lines), rows, others


@settings(max_examples=400)
@given(tables())
def test_the_readings_are_those_put_in_and_each_other_line_is_named(table):
    text, rows, others = table
    sweep = read_sweep(write("a.csv", text), Hints())
    assert sweep.lines.tolist() == list(rows)
    assert_allclose(sweep.readings().z, list(rows.values()))
    assert {row for note in sweep.notes for row in note.facts.get("rows", ())} >= others


def test_a_hash_and_digits_is_a_name_only_where_no_reading_stands():
    assert read("name,f,r,x\n#4,1,2,3\n#50 ohm,1,9,9\n").names == ("#4",)
    for text in ("f,r,x\n#1000,9,9\n1,2,3\n", "#1000,9,9\n1,2,3\n"):
        readings = read(text, pair="r-x")
        assert readings.z.tolist() == [2 + 3j] and readings.notes[0].kind is Read.commented_out


def test_a_mean_of_each_device_or_each_frequency_is_left_out():
    rows = [
        "A,1,10.1,1",
        "A,2,20.1,2",
        "A,1,10.4,1",
        "A,2,20.3,2",
        "Mean,1,10.2,1",
        "Mean,2,20.2,2",
    ]
    rows += ["B,1,30.1,1", "B,1,30.3,1", "Mean,1,30.2,1", "Mean,1,31.0,1"]
    readings = read("\n".join(["name,f,r,x", *rows]))
    assert readings.names == ("A",) * 4 + ("B", "B", "Mean")
    found = [(note.kind, note.facts["rows"]) for note in readings.notes[:2]]
    assert found == [(Read.summary, [6, 7, 10]), (Read.odd_label, [11])]


def test_an_average_is_no_laboratory():
    text = "lab,r,u_r\nA,10.002,0.002\nB,10.006,0.003\nAverage,10.004,0.0014\n"
    assert bl.intercompare(write("l.csv", text))[0].labs == ("A", "B")


@pytest.mark.parametrize("line", [",Cs (nF),", ",nF,", "Hz,nF,ohm", "# Hz,[nF],-"])
def test_a_line_of_new_units(line):
    readings = read(f"f (Hz),Cs (pF),Rs (ohm)\n1000,100,1\n{line}\n1000,0.1,1\n")
    assert_allclose(readings.z, [1 - 1j / (OMEGA * 1e-10)] * 2)


def test_a_first_row_without_a_reading_and_without_headings():
    assert_allclose(read("1000,OVLD,OVLD\n2000,1,2\n", pair="r-x").z, [np.nan, 1 + 2j])


def test_points_between_thousands():
    assert refusal(read, "f;R;X\n100;5;1\n1.000;5;2\n").id == "cell.thousands_or_decimal"
    assert read("f;R;X\n100;5.5;1\n1.000;5;2\n").frequency.tolist() == [100, 1]
    assert read("f;R;X\n100;5;1\n1.125;5;2\n").frequency.tolist() == [100, 1.125]


def test_a_stray_quote_is_named():
    text = 'f,r,x,note\n1 kHz,1 ohm,1 ohm,"loose\n1 kHz,2 ohm,1 ohm,5"\n'
    found = refusal(read, text)
    assert found.id == "table.open_quote" and "row 2" in found


def test_units_belong_to_a_reading_or_stay_a_label():
    assert read("f,r,x,Range\n1,2,3,kohm\n").z == 2 + 3j
    assert read("f,r,x,X unit\n1,2,3,kohm\n").z == 2 + 3000j
    assert read("f,r,Unit,x,Unit\n1,2,kohm,3,mohm\n").z == 2000 + 0.003j
    assert refusal(read, "f,r,x,Unit\n1,2,3,kohm\n").id == "units.unclear_column"
    for options in ({}, {"columns": "frequency=1,r=2,x=3"}):
        kept = read("f,r,x,Nominal,Unit\n1,2,3,4.7,kohm\n", keep=True, **options).extras.columns
        assert (list(kept["Nominal"]), list(kept["Unit"])) == ([4.7], ["kohm"])


def test_a_function_settles_only_what_the_headings_leave_open():
    assert_allclose(read("f,Function,Z,Phase\n1,ZTR,2,0.5\n").z, 2 * np.exp(0.5j))
    assert read("f,Function,R,X\n1,Cp-D,2,0.5\n").z == 2 + 0.5j


def test_a_logger_with_a_column_for_each_quantity():
    head = "Main Quantity,Main L [uH],Main C [uF],Sec Quantity,Sec D,Sec Q,Freq [Hz]\n"
    readings = read(head + "Ls,100,,Q,,2,1000\nCs,,47,D,0.1,,1000\n")
    assert_allclose(readings.z, [(0.5 + 1j) * OMEGA * 1e-4, (0.1 - 1j) / (OMEGA * 47e-6)])
    assert not Read.no_valid_row.among(readings.notes)
    assert Read.no_valid_row.among(read(head + "Ls,1,,,,,1000\nLs,2,,Q,,OL,1000\n").notes)


@pytest.mark.parametrize("row", ["f,Cp,D\n1,1,inf", "f,Ls,Q\n1,1,0"])
def test_a_loss_without_a_size_is_invalid(row):
    assert np.isnan(read(row).z).all()


def test_an_infinite_q_is_a_lossless_coil():
    assert_allclose(read("f,Ls,Q\n1000,1,inf").z, 1j * OMEGA)


def test_two_runs_with_equal_values_stay_separate():
    assert read("f,R,X,R,X\n1,2,3,2,3\n").names == ("run 1", "run 2")


@pytest.mark.parametrize(
    "name", [name for name in MAKERS if name.endswith(".csv") and "[" not in MAKERS[name]]
)
def test_a_makers_table_reads_the_same_from_a_workbook(name):
    text = MAKERS[name]
    separator = max(",;\t", key=text.count)
    with xlsxwriter.Workbook("a.xlsx", {"strings_to_numbers": True}) as book:
        sheet = book.add_worksheet()
        for row, line in enumerate(text.splitlines()):
            sheet.write_row(row, 0, [cell.strip('" ') for cell in line.split(separator)])
    assert_allclose(bl.read_readings("a.xlsx").z, read(text, name).z)


def test_headings_alone_identify_a_meters_format():
    assert_allclose(read("Frequency(Hz),AC Status,Z,PH\n1,0,2,-90\n2,2,2,0\n").z, [-2j, np.nan])
    assert_allclose(read("Frequency (Hz),Trace th (*),Trace |Z| (Ohm)\n1,-90,2\n").z, -2j)
    assert read("Frecuencia,Resistencia,Reactancia\n1,2,3\n").z == 2 + 3j
    assert_allclose(read("# MHZ S MA R 50\n100 0.5 90 0.99 0.1\n", "a.s1p").z, 30 + 40j)


def test_french_in_windows_1252_is_not_taken_for_shift_jis(tmp_path):
    (tmp_path / "a.csv").write_bytes("Référence\nf;Cs (µF);Rs\n1000;1,5;0\n".encode("cp1252"))
    assert_allclose(bl.read_readings("a.csv").z, -1j / (OMEGA * 1.5e-6))


def test_bare_parts_get_a_further_remedy_as_they_may_be_an_admittance():
    bare, other = (
        refusal(read, f"frequency,{headings}\n1,-1494,-4350\n")
        for headings in ("real,imag", "one,two")
    )
    assert bare.id == other.id == "pair.missing"
    assert (len(bare.remedies), len(other.remedies)) == (2, 1)


def test_a_standards_name_in_two_letter_cases():
    rows = ["SHORT,1,0,0", "short,2,0,0", "50ohm,1,50,0", "50ohm,2,50,0"]
    path = write("a.csv", "\n".join(["Standard,f,r,x", *rows]))
    assert bl.read_sweeps(path).names == ("short", "50ohm")


def test_a_wildcard_on_a_drive_that_is_missing(monkeypatch):
    def across_drives(*_):
        raise ValueError("path is on mount 'Q:', start on mount 'C:'")

    monkeypatch.setattr("os.path.relpath", across_drives)
    assert refusal(bl.read_readings, "Q:/data/*.csv").id == "file.no_match"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_large_table_within_a_small_address_space():
    write("a.csv", "frequency_hz,r,x\n" + "1000,1.2345678,2.3456789\n" * 100_000)
    command = f"ulimit -v 800000; '{sys.executable}' -m bilinear read a.csv -o b.csv"
    assert subprocess.run(command, shell=True, capture_output=True).returncode in (0, 2)


@pytest.mark.parametrize("order", ["A,B,C,D,E", "E,D,C,B,A", "A,B,C,E,D"])
def test_a_column_of_units_belongs_to_the_column_that_it_names(order):
    columns = {"A": ("f", "1000"), "B": ("Function", "R-X"), "C": ("Primary", "2")}
    columns |= {"D": ("Primary unit", "kohm"), "E": ("Secondary", "3")}
    lines = (",".join(row) for row in zip(*map(columns.get, order.split(",")), strict=True))
    assert bl.read_readings(write("a.csv", "\n".join(lines))).z == 2000 + 3j
