"""A row with a mistyped cell is refused at that cell, in any layout."""

import itertools

import pytest

import bilinear as bl
from tests.support import refusal, write

PAIR_ALONE = {"frequency": 1e3, "pair": "r-x"}


@pytest.mark.parametrize(
    ("heading", "row", "options"),
    [
        ("name,f,r,x", "A,1000,{},0.5", {}),
        ("r,x", "{},0.5", {"frequency": 1e3}),
        ("r,x", "{},", {"frequency": 1e3}),
        ("A,B", "{},0.5", PAIR_ALONE),
        ("", "{},0.5", PAIR_ALONE),
        ("", "0.5 {}", PAIR_ALONE),
        ("", "{},0.5,+0", PAIR_ALONE),
    ],
)
def test_the_cell_is_named(heading, row, options):
    for typo, place in itertools.product(["100.O1", "1OO.01", "100..1", "10O", "100/1"], range(3)):
        rows = [row.format(typo if i == place else f"10{i}.5") for i in range(3)]
        path = write("a.csv", "\n".join([heading, *rows]))
        found = refusal(bl.read_readings, path, **options)
        assert f"row {place + 2}, column" in found and typo in found


def test_a_word_beside_a_number_above_the_rows_is_a_setting():
    readings = bl.read_readings(write("a.csv", "Points,2\n1.5,2\n2.5,3\n"), **PAIR_ALONE)
    assert readings.z.tolist() == [1.5 + 2j, 2.5 + 3j]


def test_ohms_written_as_a_letter_o():
    assert bl.read_readings(write("a.csv", "f,r,x\n1,10 O,2kO\n")).z == 10 + 2000j
