"""Which column names the devices, and which rows each name covers."""

import numpy as np
import pytest

import bilinear as bl
from bilinear.measurements.notes import Read
from tests.support import refusal, write


def lot(heading, rows):
    lines = [f"{heading},f,r,x", *(f"{row},50,1" for row in rows.split())]
    return bl.read_readings(write("a.csv", "\n".join(lines)))


@pytest.mark.parametrize("heading", ["Serial", "name", "S/N", "Part No"])
@pytest.mark.parametrize(
    ("rows", "names"),
    [
        ("A,1 ,2 B,1 ,2", "A A B B"),
        ("A,1 ,2 ,3 B,1 C,1 C,2", "A A A B C C"),
        ("A,1 ,1 B,1 ,1", "A A B B"),
        ("K7,1 B9,1 Z0,2", "K7 B9 Z0"),
        ("K7,1 B9,2 Z0,3", "K7 B9 Z0"),
        ("1001,1 1002,2 1003,3", "1001 1002 1003"),
        ("017,1 008,1", "017 008"),
    ],
)
def test_each_row_has_its_parts_name(heading, rows, names):
    assert lot(heading, rows).names == tuple(names.split())


def test_a_row_that_may_be_another_part_stays_unnamed_and_stops_a_verdict():
    readings = lot("Serial", "A,1 ,1 C,1")
    assert readings.names == ("A", "", "C")
    assert Read.unnamed_rows.among(readings.notes)[0].facts["rows"] == [3]
    perfect = bl.fit(bl.Standards(1, [0, np.inf, 100], [0, np.inf, 100]), noise="reflection=1e-6")
    assert "row 3" in refusal(perfect.correct(readings).columns, limits="r=49..51")


@pytest.mark.parametrize(
    ("heading", "rows"),
    [
        ("Serial No", "1,1 2,2 3,3"),
        ("ID", "501,1 502,2 503,1 504,2"),
        ("ID", " ".join(f"x{i * i},{i}" for i in range(1, 12))),
        ("S/N", "45.2,1 47.0,2 44.9,3"),
    ],
)
def test_a_column_that_is_of_the_rows_names_no_device(heading, rows):
    assert not any(lot(heading, rows).names)


@pytest.mark.parametrize(
    ("heading", "rows", "names"),
    [
        ("Device,S/N", "C470,17,1 C470,18,1", ("C470 17", "C470 18")),
        ("Device,S/N", "C1,17,1 C2,18,1", ("C1", "C2")),
        ("Part,Serial", "A,7,1 A,8,1 B,7,1", ("7 A", "8 A", "7 B")),
        ("Serial,Part", "MY123,A,1 MY123,B,1", ("A", "B")),
    ],
)
def test_a_second_column_joins_the_name_only_if_it_tells_parts_apart(heading, rows, names):
    assert lot(heading, rows).names == names


def test_read_shows_the_names_that_correct_uses(run):
    lot("S/N", "017,1 008,1")
    assert [row["name"] for row in run("read", "a.csv").rows] == ["017", "008"]
