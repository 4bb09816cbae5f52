"""Files in the shapes that real exports have. The numbers are made up."""

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import bilinear as bl
from bilinear.measurements.notes import Read
from tests.io.readers.samples import MAKERS
from tests.support import refusal, write

IVIUM = (
    "\0\0\0\0H\0\0\0\r\nMethod={}\r\n<\x07\0\0\r\nprimary_data   \r\n3  \r\n{}  \r\n"
    "3.0E+01  -4.0E+01\t1.0E+03 \r\n5.0E+01  -9.0E+00\t1.0E+02 \r\n"
    "7 \r\nosc_data \r\n1 \r\n3 \r\n2 \r\n2.0E+05 1.0E-04 2.0E-01\r\n3.0E+00 2.0E-04 2.1E-01\r\n"
)


def read(text, name="a.csv", **options):
    return bl.read_readings(write(name, text), **options)


def test_iviums_stated_count_of_rows_ends_its_table():
    readings = read(IVIUM.format("Impedance", 2) + IVIUM.format("CyclicVoltammetry", 2), "a.ids")
    assert readings.z.tolist() == [30 - 40j, 50 - 9j]
    assert readings.notes[0].kind is Read.other_numbers
    assert refusal(read, IVIUM.format("Impedance", 3)).id == "file.wrong_count"
    assert refusal(read, IVIUM.format("CyclicVoltammetry", 2)).id == "file.other_method"


@pytest.mark.parametrize("count", [7, 5])
def test_biologics_settings_are_no_table(count):
    settings = "ctrl_Nd     6      6\nlim1_Q     Q limit     Q limit\nlim1_seq    1    2\n"
    text = f"EC-Lab ASCII FILE\nNb header lines : {count}\n{settings}\n"
    assert read(text + "freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\n1e3\t30\t40\n").z == 30 - 40j


def test_hiokis_sample_application():
    text = "MODEL,IM3536\n\nFrequency(Hz),AC Status,Z,PH\n1000,0,50,-90\n2000,2,50,-90\n"
    for spelling in (text, text.replace("AC Status,Z,PH", "ac status,z,ph")):
        assert_allclose(read(spelling).z, [-50j, np.nan], atol=1e-12)


@pytest.mark.parametrize("parameter", "zy")
@pytest.mark.parametrize("port", [1, 2, "shunt"])
def test_a_citifile_of_a_network_agrees_with_scikit_rf(parameter, port):
    network = skrf.Network(f=[1e3], f_unit="hz", z=[[[110 + 5j, 90], [100, 130 - 20j]]], z0=50)
    network.write_touchstone("a")
    matrix = getattr(network, parameter)[0]
    text = "CITIFILE A.01.00\nVAR FREQ MAG 1\n"
    text += "".join(f"DATA {parameter}[{i},{j}] RI\n" for i in (1, 2) for j in (1, 2))
    text += "VAR_LIST_BEGIN\n1000\nVAR_LIST_END\n"
    text += "".join(f"BEGIN\n{value.real},{value.imag}\nEND\n" for value in matrix.flat)
    assert_allclose(read(text, port=port).z, bl.read_readings("a.s2p", port=port).z)
    assert refusal(read, text.replace("[2,1]", "[3,1]")).id == "file.partial_matrix"


def test_a_citifile_that_is_cut_short_by_another_package_is_refused():
    whole = MAKERS["list.cti"]
    assert len(read(whole + whole)) == 2
    assert "a.csv" in refusal(read, whole[: whole.index("\nBEGIN\n") + 7] + whole)


@pytest.mark.parametrize("start", ["BEGIN\n#3120!Analyser\n", "#9000000120", "BEGIN\n"])
@pytest.mark.parametrize("name", ["a.s1p", "capture.txt"])
def test_touchstone_from_the_bus(start, name):
    assert_allclose(read(f"{start}# Hz S RI R 50\n1000 0.2 0\nEND\n", name).z, 75)


def test_channels_stay_apart_when_a_spreadsheet_has_quoted_every_cell():
    lines = MAKERS["e4990a.csv"].splitlines()
    readings = read("".join('"' + line.replace(", ", '","') + '"\n' for line in lines))
    assert_allclose(readings.z, [30 - 40j], rtol=1e-6)
    assert Read.one_channel.among(readings.notes)


def test_single_quotes():
    assert read("'f [Hz]';'R';'X'\n'1000';'30,5';-40\n").z == 30.5 - 40j
    readings = read("name,f,Z',Z''\n'A',1000,30,-40\n")
    assert (readings.names, readings.z) == (("'A'",), 30 - 40j)


def test_each_row_has_its_unit_or_its_mode():
    w = 2e3 * np.pi
    units = read("Frequency (Hz),Cp,Unit,D\n1000,4.7,nF,0\n1000,4.8,uF,0\n")
    assert_allclose(units.z, 1 / (1j * w * np.array([4.7e-9, 4.8e-6])))
    assert read("f,Cp,Unit,D\n1000,４．７,nF,0\n").z == units.z[0]
    assert read("Secondary,Primary,Function,f\n-40,30,R-X,1000\n").z == 30 - 40j
    modes = read("f,Mode,C (nF),D\n1000,SER,1,0.5\n1000,PAR,1,0.5\n")
    assert_allclose(modes.z, [(0.5 - 1j) / (w * 1e-9), 1 / ((0.5 + 1j) * w * 1e-9)])


def test_nanovna_savers_calibration():
    text = "# Calibration data for NanoVNA-Saver\n! a note\n"
    text += "# Hz ShortR ShortI OpenR OpenI LoadR LoadI ThroughR ThroughI\n"
    standards = bl.read_sweeps(write("a.cal", text + "1e7 -0.88 0 0.92 0 0.02 0\n"))
    assert standards.names == ("short", "open", "50ohm")
    # Γ₁ = 0.02 + 0.9·Γ₂, and Γ₂ = 1/3 is read as 0.32.
    assert_allclose(bl.fit(standards).correct(50 * 1.32 / 0.68).z, 100)
    assert "row 4" in refusal(read, text + "1e7 -0.88 0 0.92\n")


def test_autolabs_single_column():
    point = "1000\n30\n40\n" + "0\n" * 6
    assert read("VERSION8.0\n 2\n 1\n" + 2 * point).z.tolist() == [30 - 40j] * 2
    assert refusal(read, "VERSION8.0\n 2\n 1\n" + point).id == "file.wrong_count"


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("f,R,X,R,X\n1000,1,2,5,6\n2000,3,4,,\n", ("run 1", "run 1", "run 2")),
        ("f,R1,X1,R run 2,X run 2\n1000,1,2,5,6\n2000,3,4,,\n", ("run 1", "run 1", "run 2")),
        (",A,,B,\nf,R,X,R,X\n1000,1,2,5,6\n2000,3,4,,\n", ("A", "A", "B")),
        ("A,,,,B,,\nf,R,X,,f,R,X\n1000,1,2,,1000,5,6\n2000,3,4,,,,\n", ("A", "A", "B")),
        (",A,,B,,Remarks\nX,R,X,R,f,T\n2,1,6,5,1000,\n4,3,,,2000,\n", ("A", "A", "B")),
        ("name,f,R,X,R,X\nA,1000,1,2,5,6\nA,2000,3,4,,\n", ("A run 1", "A run 1", "A run 2")),
        ("name,f,R,X,name,R,X\nA,1000,1,2,B,5,6\nA,2000,3,4,,,\n", ("A", "A", "B")),
    ],
)
def test_runs_side_by_side(text, names):
    readings = read(text)
    assert (readings.names, readings.z.tolist()) == (names, [1 + 2j, 3 + 4j, 5 + 6j])
    assert readings.frequency.tolist() == [1000, 2000, 1000]
    assert Read.joined_tables.among(readings.notes)[0].facts["count"] == 2
    assert read(text, sheet=2).z == 5 + 6j


def test_the_shorter_of_two_runs_has_no_gaps():
    text = "a,b,c,d,e,g\n1000,1,2,1000,5,6\n2000,3,4,,,\n"
    assert read(text, columns="frequency=4,r=5,x=6").z.tolist() == [5 + 6j]
    unheaded = text.replace("a,b,c,d,e,g", "u,v,w,h,j,k")
    assert read(unheaded, columns="frequency=1,r=2,x=3").z.tolist() == [1 + 2j, 3 + 4j]


def test_numbered_headings_that_are_no_runs():
    assert refusal(read, "f,Z1,Z2\n1000,30,-40\n").id == "pair.missing"


def test_a_pair_that_is_only_repeated_is_one_run():
    assert read("f,R,X,R (kohm),X (kohm)\n1000,30,-40,0.03,-0.04\n").z.tolist() == [30 - 40j]


def test_headings_lined_up_with_tabs():
    assert read("Frequency\t\tReal_Z\t\t\tImag_Z\n1000\t30\t-40\n").z == 30 - 40j


def test_an_untried_layout_says_so():
    untried = [name for name, text in MAKERS.items() if Read.untried.among(read(text, name).notes)]
    assert untried == ["4294a.txt", "bode.csv"]
