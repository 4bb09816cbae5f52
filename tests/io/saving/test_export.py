"""Results as files. Users' text stays text."""

import json
import zipfile
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bilinear as bl
from tests.support import EXAMPLE, column, read_csv

NAMES = ("=1+1", "+A1", "-A1", "@SUM(A1)", 'a,"b"', "Ω <b>", "007")


@pytest.fixture
def result(example):
    return example.correct(bl.Readings([10 - 7j] * 7, 1e3, names=NAMES), pair="cp-d")


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_a_table_reads_back(result, name):
    bl.write_results(result, name)
    again = bl.read_readings(name)
    assert again.names == NAMES
    assert_allclose(again.z, result.z, rtol=1e-14)


def test_csv_has_full_precision_and_no_formulas(result):
    bl.write_results(result, "out.csv")
    rows = read_csv("out.csv")
    assert ",".join(rows[0]) == (
        "name,frequency_hz,cp,d,u_cp,u_d,corr,dof_cp,dof_d,expanded_cp,expanded_d"
        ",flags,left_out,assumed"
    )
    assert [row["name"] for row in rows] == [f"'{name}" for name in NAMES[:4]] + list(NAMES[4:])
    assert_array_equal(column(rows, "u_cp"), result.u[:, 0])


def test_a_workbook_has_no_formulas(result):
    bl.write_results(result, "out.xlsx")
    with zipfile.ZipFile("out.xlsx") as archive:
        assert b"<f>" not in archive.read("xl/worksheets/sheet1.xml")
        assert b"<t>=1+1</t>" in archive.read("xl/worksheets/sheet1.xml")


def test_json_is_strict(result):
    bl.write_results(result, "out.json")
    row = json.loads(Path("out.json").read_text(), parse_constant=pytest.fail)["results"][0]
    assert (row["name"], row["cp"], row["dof_cp"], row["flags"]) == (
        "=1+1",
        result.values[0, 0],
        "inf",
        [],
    )


def test_several_files_are_told_apart_by_name(run, example):
    example.save("cal.json")
    rows = run("correct", "cal.json", EXAMPLE / "dut.csv", EXAMPLE / "r10.csv").rows
    assert [row["name"] for row in (rows[0], rows[-1])] == ["dut", "r10"]
    assert run("correct", "cal.json", EXAMPLE / "dut.csv", "-o", "out.doc").status == 2
