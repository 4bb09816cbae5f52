"""What tells devices apart, a verdict for each, their means, and terms for firmware."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from bilinear.correction.correction import judge
from bilinear.fitting.findings import OfFit
from bilinear.measurements.notes import Read
from tests.support import ROOT, column, program, read_csv, refusal, write

F = np.array([1e3, 1e4, 1e5])
NOISE = "rel=20ppm,short=1nohm,open=1e-18S"


@pytest.fixture(scope="module")
def perfect():
    values = np.tile([0, np.inf, 100], (3, 1))
    return bl.fit(bl.Standards(F, values, values), noise=NOISE, ideal=True)


def lot(ohms, heading="Name", file="lot.csv", frequency=F):
    rows = [
        f"{name},{f},{r},0"
        for name, values in ohms.items()
        for f, r in zip(frequency, np.broadcast_to(values, len(frequency)), strict=True)
    ]
    return write(file, "\n".join([f"{heading},frequency_hz,r,x", *rows]))


@pytest.mark.parametrize(
    "heading", ["Serial", "S/N", "Part No.", "ID", "DUT #", "serial_number", "Barcode", "Specimen"]
)
def test_a_serial_number_names_a_device(heading):
    readings = bl.read_readings(lot({"007": 100, "008": 101}, heading), keep=True)
    assert (readings.names, readings.notes) == (("007",) * 3 + ("008",) * 3, ())


def test_a_serial_number_comes_before_a_part_number():
    file = write("a.csv", "Part,SN,frequency_hz,r,x\nA,1,1e3,1,0\nA,2,1e3,2,0\nB,3,1e3,3,0\n")
    assert bl.read_readings(file).names == ("1", "2", "3")
    assert bl.read_readings(file, names="part").names == ("A", "A", "B")
    assert bl.read_readings(file, names="row").names == ("row 2", "row 3", "row 4")
    assert "'Part'" in refusal(bl.read_readings, file, names="Prat")


def test_a_row_counter_or_a_type_names_nothing():
    counter = write("a.csv", "ID,frequency_hz,r,x\n1,1e3,1,0\n2,2e3,1,0\n3,1e3,1,0\n4,2e3,1,0\n")
    assert set(bl.read_readings(counter).names) == {""}
    files = [lot({"C470": 100}, "Part", f"{name}.csv") for name in "ab"]
    assert set(bl.read_readings(*files).names) == {"a", "b"}


def test_files_that_share_a_name_are_noted():
    files = [lot({"C470": 100}, file=f"{name}.csv") for name in "ab"]
    assert Read.shared_names.among(bl.read_readings(*files).notes)
    apart = bl.read_readings(*files, names="file")
    assert (set(apart.names), apart.notes) == ({"a", "b"}, ())


def test_rows_taken_as_repeats_are_said_to_be(perfect):
    z = 100 + 0.01 * np.random.default_rng(0).normal(size=50)
    (note,) = OfFit.as_repeats.among(perfect.correct(z, 1e3).notes)
    assert [one.key for one in note.settings] == ["names"]


def test_a_device_has_the_verdict_of_its_worst_point(perfect, run):
    perfect.save("cal.json")
    file = lot({"a": 100, "b": [102, 103, 100], "c": [100, 100, 101]})
    outcome = run("correct", "cal.json", file, "--limits", "r=99..101", "--summary", "s.csv")
    assert outcome.status == 1
    assert "33.3 %" in outcome.words
    assert "'b'" in outcome.words
    rows = read_csv("s.csv")
    assert [list(row.values())[:6] for row in rows] == [
        ["a", "lot.csv", "pass", "3", "0", "0"],
        ["b", "lot.csv", "fail", "3", "2", "0"],
        ["c", "lot.csv", "undecided", "3", "0", "1"],
    ]
    assert column(rows, "worst_frequency_hz")[1:].tolist() == [1e4, 1e5]
    assert list(outcome.rows[0])[-2:] == list(rows[0])[-2:] == ["left_out", "assumed"]


def test_limits_that_differ_with_frequency(perfect):
    result = perfect.correct(lot({"a": [100, 500, 108], "b": [100, 500, 112]}))
    limits = "r@1kHz=99..101, r@50kHz: <= 110 ohm"
    assert result.columns(limits=limits)["verdict"] == ["pass", "", "pass", "pass", "", "fail"]
    assert result[1:].summary(limits)["verdict"] == ["undecided", "fail"]
    assert refusal(result.columns, limits="r@2kHz=..1").id == "limits.no_reading"


@pytest.mark.parametrize(
    "limits",
    ["470 pF ±1 %", "Cp = 470 pF ± 1 %", "465.3pF<=cp<=474.7pF", "cp>=465.3pF; cp ≤ 474.7 pF"],
)
def test_limits_as_people_type_them(perfect, limits):
    readings = bl.Readings.from_pair(
        [465e-12, 466e-12, 475e-12], 0, "cp-d", frequency=1e3, names=list("abc")
    )
    found = perfect.correct(readings, pair="cp-d").columns(limits=limits)
    assert found["verdict"] == ["fail", "pass", "fail"]


@pytest.mark.parametrize(
    "limits",
    [
        "100 nF −20 %/+80 %",
        "cp=100nF+80%-20%",
        "cp = 1e-7 +8e-8 / -2e-8",
        "cp=80nF +100nF/-0",
        "cp=80 nF to 180 nF",
    ],
)
def test_a_tolerance_may_differ_on_its_two_sides(perfect, limits):
    readings = bl.Readings.from_pair(np.array([79, 81, 179, 181]) * 1e-9, 0, "cp-d", frequency=1e3)
    found = perfect.correct(readings, pair="cp-d").columns(limits=limits)
    assert found["verdict"] == ["fail", "pass", "pass", "fail"]


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ("r=100+10/-5%", "limits.one_unit"),
        ("r=100+10%", "limits.not_a_range"),
        ("r=100+1%+2%", "limits.not_a_range"),
        ("r=95ohm-105ohm", "limits.not_a_range"),
        ("r<=0,003", "limits.decimal_comma"),
    ],
)
def test_a_limit_that_could_mean_two_things_is_refused(perfect, limits, cause):
    assert refusal(perfect.correct(100, 1e3).columns, limits=limits).id == cause


def test_a_missing_unit_is_asked_for(perfect):
    capacitor = perfect.correct(-3e5j, 1e3, pair="cp-d")
    for limits in ("cp=470+-1%", "cp<600"):
        assert refusal(capacitor.columns, limits=limits).id == "limits.missing_unit"
    assert (
        refusal(perfect.correct(4700, 1e3).columns, limits="r=4.7+-1%").id == "limits.missing_unit"
    )
    assert capacitor.columns(limits="cp=470e-9+-1%")["verdict"] == ["fail"]
    assert perfect.correct([1e7], 1e3).columns(limits="r=99..101")["verdict"] == ["fail"]
    assert perfect.correct(0.004, 1e3).columns(limits="r<5")["verdict"] == ["pass"]


def test_only_the_noise_of_a_mean_averages_down(perfect):
    z = 100 + np.array([1, -1, 2, -2, np.nan]) * 1e-3
    result = perfect.correct(z, 1e3, mean=True)
    assert_allclose([*result.z, *result.u[0]], [100, *[2e-3 * np.sqrt(1 + 1 / 4)] * 2], rtol=1e-4)
    assert result.flags == ((),)


def test_a_mean_of_different_parts_is_flagged(perfect):
    assert perfect.correct([100, 101, 99], 1e3, mean=True).flags == (("inconsistent",),)


def test_the_manuals_c_keeps_its_digits(run):
    """Counts of an admittance, far from z0, in single precision."""

    def counts(z):
        return 2e9 * np.exp(0.7j) / (z + 2e3)

    loads = np.array([1e4, 1e5, 1e6])
    rows = [
        f"R{z:g},3e4,{z},0,{m.real},{m.imag}" for z, m in zip(loads, counts(loads), strict=True)
    ]
    table = write(
        "s.csv",
        "\n".join(["standard,frequency_hz,standard_r,standard_x,reading_r,reading_x", *rows]),
    )
    assert run("fit", "--ideal", table, "--terms", "terms.csv").status == 0
    (row,) = read_csv("terms.csv")
    terms = ", ".join(f"CMPLXF({row[f'{k}_re']}, {row[f'{k}_im']})" for k in "abc")
    (source,) = re.findall(r"```c\n(.*?)```", (ROOT / "docs/results.md").read_text("utf-8"), re.S)
    m = counts(1.5e5)
    main = f"""#include <stdio.h>
        int main(void) {{
            struct terms t = {{{terms}}};
            float complex z = corrected(t, CMPLXF({m.real}, {m.imag}));
            printf("%.9g %.9g", crealf(z), cimagf(z));
        }}"""
    write("main.c", source + main)
    subprocess.run([program("cc", "gcc"), "-std=c11", "main.c", "-o", "main"], check=True)
    printed = subprocess.run([Path("main").resolve()], capture_output=True, check=True).stdout
    assert abs(complex(*map(float, printed.split())) / 1.5e5 - 1) < 1e-6


def test_the_scope_spans_the_loads(run):
    values = np.tile([0, np.inf, 100, 2e7], (3, 1))
    calibration = bl.fit(bl.Standards(F, values, values), noise=NOISE, exclude="4", ideal=True)
    assert calibration.scope()["z_from"].tolist() == [10, 100] * 3
    assert_allclose(calibration.scope()["expanded"], 1.959964 * 20e-6 * 2**0.5, rtol=1e-4)
    bl.fit(calibration.standards, noise=NOISE, ideal=True).save("cal.json")
    assert run("plan", "cal.json", "-o", "scope.csv").status == 0
    assert column(read_csv("scope.csv"), "z_to").max() == 1e8


def test_files_with_an_empty_column_of_names_are_still_devices_of_their_own():
    for name in ("a.csv", "b.csv"):
        bl.write_results(bl.Readings(50, 1e3), name)
    assert bl.read_readings("a.csv", "b.csv").names == ("a", "b")


@pytest.mark.parametrize(
    ("odd", "verdict"),
    [({7: 4.0}, "pass"), ({7: 9.0}, "undecided"), (dict.fromkeys(range(9), 4.0), "undecided")],
)
def test_a_flag_that_chance_explains_does_not_hold_a_device_back(odd, verdict):
    """Two loads that differ by z·√2·u give χ² = z². Its 0.1 % point is at z = 3.7."""
    frequency, values = np.linspace(1e3, 2e3, 1000), [0, np.inf, 50, 50]
    reflection = np.tile([-1, 1 - 1e-9, 0, 0], (1000, 1))
    reflection[list(odd), 3] = np.sqrt(2) * 1e-4 * np.array(list(odd.values()))
    readings = 50 * (1 + reflection) / (1 - reflection)
    standards = bl.Standards(frequency, values, readings, names=["short", "open", "a", "b"])
    calibration = bl.fit(standards, noise="reflection=1e-4", linearity=0, ideal=True)
    result = calibration.correct(bl.Readings(np.full(1000, 40), frequency))
    summary = judge(result, "r=39..41").summary(frequency, [""] * 1000)
    assert (summary["verdict"], list(summary["undecided"])) == ([verdict], [len(odd)])
    named = calibration.correct(bl.Readings(np.full(1000, 40), frequency, names="W40"))
    if verdict == "pass":
        bl.write_results(named, "working.toml")
    else:
        assert refusal(bl.write_results, named, "working.toml").id == "working_kit.flagged"
