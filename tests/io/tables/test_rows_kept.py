"""Ordinary tables keep their rows, and gain none."""

import numpy as np
import pytest

import bilinear as bl
from bilinear.io.standards_table import holds_values
from bilinear.measurements.provenance import require_every_row
from tests.support import STANDARDS_HEADER, refusal, write

ROWS = "1000,100.1,1.1\n1000,100.4,1.2\n1000,100.4,1.6\n"
Z = [100.1 + 1.1j, 100.4 + 1.2j, 100.4 + 1.6j]


def read(text, **options):
    return bl.read_readings(write("a.csv", text), **options)


def labelled(heading, labels):
    rows = (f"{label},{row}\n" for label, row in zip(labels.split(), ROWS.split(), strict=True))
    return f"{heading},f,r,x\n" + "".join(rows)


@pytest.mark.parametrize(
    "name", ["R 1\nbatch 4", "a\n\nb", '5" reel\nleft', "lot 4, 5 V, 2 mA\nleft", "a\n" * 14 + "b"]
)
@pytest.mark.parametrize("remark", ["", '"seated\nagain"'])
def test_a_quoted_cell_of_several_lines(name, remark):
    quoted = name.replace('"', '""')
    readings = read(f'name,f,r,x,remark\n"{quoted}",1000,100,1,{remark}\nR2,1000,101,1,\n')
    assert (readings.names, readings.z.tolist()) == ((name, "R2"), [100 + 1j, 101 + 1j])


def test_headings_of_two_lines():
    assert read('"f\n(Hz)","R\n(kohm)","X\n(ohm)"\n1,2,3\n').z == 2000 + 3j


@pytest.mark.parametrize(
    "row", ["---,---,---", "--,--,--", ",----,----", "****,****,****", "—,—,—"]
)
@pytest.mark.parametrize("place", range(4))
def test_a_row_of_dashes_is_an_invalid_reading(row, place):
    rows = ROWS.split()
    rows.insert(place, row)
    found = read("\n".join(["frequency,r,x", *rows]))
    assert np.isnan(found.z).tolist() == [i == place for i in range(4)]


@pytest.mark.parametrize(
    "text",
    [
        "freq,r,x\n-,-,-\n" + ROWS,
        "f,r,x\n" + ROWS + "----------,----------,----------",
        "f,r,x\n" + ROWS + "-----",
        "f|r|x\n---|---|---\n" + ROWS.replace(",", "|") + "---|---|---",
        "f r x\n---- --- ---\n" + ROWS.replace(",", " ") + "---- --- ---",
    ],
)
def test_a_drawn_line_is_no_reading(text):
    assert read(text).z.tolist() == Z


@pytest.mark.parametrize(
    ("table", "row"),
    [
        (labelled("No", "1 2 3"), "Átlag,1000,100.3,1.3"),
        (labelled("No", "1 2 3"), "Átlag,,100.3,"),
        (labelled("No", "1 2 3"), "Darab,3"),
        (labelled("name", "A B C"), "Átlag,,100.3,1.3"),
        (labelled("name", "A B C"), "Szórás,,0.17,"),
        (labelled("name", "A B C"), "Promedio,1000,100.3,1.3"),
        (labelled("name", "A B C"), "Total parts,3,,"),
        ("f,r,x\n" + ROWS, "Átlag,100.3,1.3"),
        ("f,r,x\n" + ROWS, "Count,3"),
        ("f,r,x\n" + ROWS, "Mean,100.3,1.3\nN,3,"),
        ("f,r,x\n" + ROWS, "Number of points:,,3"),
        ("f,r,x\n" + ROWS, "3 rows,,"),
    ],
)
def test_a_summary_in_any_language_is_left_out_and_stops_no_verdict(table, row):
    readings = read(table + row)
    assert readings.z.tolist() == Z
    assert any(5 in note.facts.get("rows", ()) for note in readings.notes)
    require_every_row(readings.notes)


@pytest.mark.parametrize(
    ("table", "row"),
    [
        (labelled("name", "A B C"), "D,1000,100.3,1.3"),
        (labelled("Temp", "25 40 85"), "RT,1000,100.4,1.6"),
        (labelled("No", "1 2 3"), "extra,1000,99,1"),
        (labelled("name", "A B C"), "D,,99,1"),
        (labelled("name", "A B C"), "D,1000,,"),
    ],
)
def test_a_row_that_is_no_summary_stays(table, row):
    assert len(read(table + row)) == 4


def test_a_count_that_is_wrong_stops_a_verdict():
    assert "row 5" in refusal(require_every_row, read(f"f,r,x\n{ROWS}Count,4").notes)


@pytest.mark.parametrize("heading", ["Sample", "name", "S/N", "Part No"])
@pytest.mark.parametrize("names", ["#A1 #A2 #B", "#12-A #7 #x"])
def test_names_that_all_start_with_a_hash(heading, names):
    readings = read(labelled(heading, names))
    assert readings.names == tuple(names.split())
    require_every_row(readings.notes)


@pytest.mark.parametrize("names", ["A1 #A2 A3", "#A2 A1 A3"])
def test_one_row_behind_a_hash_is_commented_out(names):
    readings = read(labelled("name", names))
    assert readings.names == ("A1", "A3")
    refusal(require_every_row, readings.notes)


@pytest.mark.parametrize("gap", ["\t", " ", "   ", ";"])
@pytest.mark.parametrize("title", ["", "Standard R and X, 3 May\n"])
def test_a_sheet_of_standards_is_told_from_a_table_of_their_values(gap, title):
    for text, is_table in (
        ("standard,frequency_hz,r,x\nA,1,2,3", False),
        ("frequency_hz,standard,r,x\n1,A,2,3", False),
        (f"{STANDARDS_HEADER}\nA,1,2,3,4,5", True),
    ):
        assert holds_values(write("a.txt", title + text.replace(",", gap)), None) == is_table


REMARKS = [
    "* Columns: Impedance (ohms), Phase (degrees)",
    "# R and X were checked",
    "# checked R, X",
    "Note: frequency and phase as set",
    "; impedance and phase of the woofer",
    "R and X",
]


@pytest.mark.parametrize("remark", REMARKS)
@pytest.mark.parametrize("gap", ", \t")
@pytest.mark.parametrize("place", range(5))
def test_a_remark_that_names_quantities_is_no_heading(remark, gap, place):
    lines = ["f,r,x", *ROWS.split()]
    lines = [line.replace(",", gap) for line in lines]
    lines.insert(place, remark)
    readings = read("\n".join(lines))
    assert (readings.z.tolist(), set(readings.frequency)) == (Z, {1000})


@pytest.mark.parametrize("remark", REMARKS[:5])
@pytest.mark.parametrize("gap", ", ")
def test_a_remark_above_a_table_without_headings_is_no_heading(remark, gap):
    assert read(f"{remark}\n{ROWS.replace(',', gap)}", pair="r-x").z.tolist() == Z


def test_rows_that_are_commented_out_share_one_note():
    (note,) = read("name,frequency_hz,r,x\nA,1,2,3\n#50 ohm,1,9,9\n# C,1,8,8\n#4,1,2,3\n").notes
    assert note.facts["rows"] == [3, 4]
