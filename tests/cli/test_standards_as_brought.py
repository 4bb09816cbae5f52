"""Standards named by their files or by a column, and devices read as they were."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.benches import OPEN, Bench
from tests.support import DATA, EXAMPLE_NOISE, STANDARDS_HEADER, column, refusal, write

FEW = np.array([1e3, 1e4, 1e5])
STATED = "--noise", EXAMPLE_NOISE


def swept(name, z):
    bl.write_results(bl.Readings(Bench(FEW).clean(np.full(3, z, complex)), FEW), name)
    return name


def test_files_named_after_their_standards(run):
    files = swept("Short.csv", 0), swept("OPEN (2).csv", OPEN), swept("100ohm-1.csv", 100)
    assert run("fit", *files, *STATED, "-o", "cal.json").status == 0
    assert bl.load("cal.json").standards.names == ("short", "open", "100ohm")
    assert_allclose(column(run("correct", "cal.json", swept("dut.csv", 300)).rows, "r"), 300)


def test_a_file_whose_name_says_nothing(run):
    outcome = run("fit", swept("short.csv", 0), swept("trace3.csv", 100))
    assert outcome.status == 2
    assert "trace3.csv" in outcome.words


def test_the_case_of_a_prefix_counts():
    write("kit.toml", '["1Mohm"]\nr = "1 Mohm"\nx = 0\n')
    assert (
        refusal(bl.read_sweeps, [swept("1mohm.csv", 1e-3)], kit="kit.toml").id
        == "standards.unnamed"
    )
    assert bl.read_sweeps([swept("1MOhm.csv", 1e6)], kit="kit.toml").names == ("1Mohm",)


@pytest.mark.usefixtures("blank_pictures")
def test_the_demos_sheet_is_the_laboratorys_job(run):
    assert run("demo", "demo").status == 0
    kit = DATA / "laboratory" / "kit.toml"
    workbook, text = (
        bl.read_sweeps(sheet, kit=kit)
        for sheet in ("demo/laboratory/sheet.xlsx", DATA / "laboratory" / "sheet.csv")
    )
    assert_allclose(workbook.reading, text.reading, rtol=1e-14)
    assert text.notes == workbook.notes == ()
    calibration = bl.fit(workbook)
    assert (calibration.verdict.level, calibration.verdict.left_out) == ("good", ())
    result = calibration.correct(bl.read_readings(DATA / "laboratory" / "device.csv"), pair="cp-d")
    assert (abs(result.values - [470e-12, 0.002]) < result.expanded()).mean() > 0.9


def test_each_row_of_a_sheet_has_its_own_pair():
    rows = ["short,1 kHz,R-X,0.1,0.2", "open,1 kHz,Cp-G,1e-12,0", "1nF,1 kHz,Cs-D,1e-9,0.01"]
    sheet = write("sheet.csv", "\n".join(["Standard,Frequency,Function,A,B", *rows]))
    w = 2e3 * np.pi
    expected = [0.1 + 0.2j, 1 / (1j * w * 1e-12), (0.01 - 1j) / (w * 1e-9)]
    assert_allclose(bl.read_sweeps(sheet).reading[0], expected)


def test_a_certificate_as_it_is_printed():
    header = f"{STANDARDS_HEADER},expanded_standard_r_ppm,expanded_standard_x,k"
    table = write("standards.csv", f"{header}\nR,1000,100,0,100.1,0,20,0.004,2\n")
    assert_allclose(bl.read_standards(table).u_value[0, 0], [100 * 10e-6, 0.002])
    write(table, table.read_text().replace(",2\n", ",\n"))
    assert "row 2" in refusal(bl.read_standards, table)


def test_columns_of_one_file_are_different_data():
    write("all.csv", "f,a,b,c,d\n1000,0.1,0.2,100,0.3\n")
    short, load = (bl.read_readings("all.csv", columns=named) for named in ("r=2,x=3", "r=4,x=5"))
    assert bl.read_sweeps({"short": short, "100ohm": load}).reading.shape == (1, 2)
    assert refusal(bl.read_sweeps, {"short": short, "100ohm": short}).id == "standards.same_data"


def shunted(name, z):
    s21 = np.full(3, 2 * z / (2 * z + 50))
    parts = [part for s in (s21 - 1, 0.9 * s21, s21, s21 - 1) for part in (s, 0 * s)]
    np.savetxt(name, np.column_stack([FEW, *parts]), header="Hz S RI R 50")
    return name


def test_a_device_is_read_as_its_standards_were(run):
    files = shunted("short.s2p", 1e-12), shunted("open.s2p", 1e14), shunted("1ohm.s2p", 1)
    run("fit", *files, "--port", "shunt", "--noise", "reflection=1e-5", "-o", "cal.json")
    outcome = run("correct", "cal.json", shunted("dut.s2p", 0.1))
    assert_allclose(column(outcome.rows, "r"), 0.1)
    assert "--port shunt" in outcome.words
    assert run("correct", "cal.json", "dut.s2p", "--port", "1").status == 2
    assert "shunt" in refusal(bl.load("cal.json").correct, bl.read_readings("dut.s2p"))


@pytest.mark.parametrize("results", ["out.csv", "out.xlsx", "out.s1p"])
def test_results_are_not_taken_for_readings(run, results):
    files = swept("short.csv", 0), swept("open.csv", OPEN), swept("100ohm.csv", 100)
    run("fit", *files, *STATED, "-o", "cal.json")
    assert run("correct", "cal.json", swept("dut.csv", 30), "-o", results).status == 0
    assert run("correct", "cal.json", results).status == 2
    assert refusal(bl.read_sweeps, {"30ohm": results}).id == "standards.already_corrected"
    assert run("fit", "short.csv", "open.csv", f"30ohm={results}", *STATED).status == 2
    assert run("meter", f"30ohm={results}", "--accuracy", "0.1%").status == 2


def test_named_columns_serve_devices_under_the_same_headings(run):
    for name, z in {"short": 0.1, "open": 1e9, "100ohm": 100, "dut": 100}.items():
        write(f"{name}.csv", f"Takt,A,B\n1,{z},0\n")
    named = "--columns", "frequency=1:kHz,r=2:ohm,x=3:ohm"
    run("fit", "short.csv", "open.csv", "100ohm.csv", *named, *STATED, "-o", "cal.json")
    assert_allclose(column(run("correct", "cal.json", "dut.csv").rows, "r"), 100)
    assert run("correct", "cal.json", write("other.csv", "Takt,B,A\n1,0,100\n")).status == 2
