"""Comparisons between laboratories, against the final report on AFRIMETS.EM-S1."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bilinear as bl
from bilinear.lab.comparison import OfComparison
from tests.support import DATA, EXAMPLE, column, read_csv, refusal, write

AFRIMETS = DATA / "afrimets-em-s1"
# The reference value and its U in µΩ/Ω (Table 9), and the criterion of stability (Table 8).
TABLES = {
    "R1": (1.0000479, 2.0, "1.88e-06"),
    "R10": (10.000480, 2.0, "1.82e-05"),
    "R100": (100.00685, 2.0, "1.84e-04"),
    "R1000": (1000.0063, 3.0, "2.77e-03"),
    "R10000": (10000.134, 2.0, "1.82e-02"),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables_8_to_14(name):
    found = bl.intercompare(AFRIMETS / "results.csv", pilot="NMISA")
    result, (reference, expanded, criterion) = found[list(TABLES).index(name)], TABLES[name]
    ppm = 1e-6 * float(name[1:])
    assert float(f"{result.reference:.8g}") == reference
    assert round(result.expanded_reference / ppm, 1) == expanded
    assert (f"{result.stability_limit:.2e}", result.stable) == (criterion, True)
    # The report takes its differences from the reference value as rounded in Table 9.
    shift = result.reference - reference
    printed = [row for row in read_csv(AFRIMETS / "printed.csv") if row["standard"] == name]
    assert_allclose((result.difference + shift) / ppm, column(printed, "d_ppm"), atol=0.005)
    assert_allclose(
        result.en + shift / result.expanded_difference, column(printed, "en"), atol=0.005
    )


def test_corrections_to_common_conditions():
    reported = sorted(
        read_csv(AFRIMETS / "reported.csv"), key=lambda row: float(row["nominal_ohm"])
    )
    lines = ["lab,standard,date,temperature_c,pressure_hpa,current_ma,r,u_r_ppm"]
    for row in reported:
        lab, nominal, *rest, _ = row.values()
        lines.append(",".join([lab, f"R{nominal}", *rest, "1"]))
    found = bl.intercompare(write("r.csv", "\n".join(lines)), kit=AFRIMETS / "kit.toml")
    corrected = np.concatenate([result.corrected for result in found])
    ppm = (
        1e6
        * abs(corrected - column(reported, "corrected_ohm_table_7"))
        / column(reported, "nominal_ohm")
    )
    assert (ppm <= 0.25).sum() == 19
    erratum = reported[ppm.argmax()]
    assert (erratum["lab"], erratum["nominal_ohm"], round(ppm.max(), 1)) == ("DEFNAT", "10000", 1.8)


def test_the_weighted_mean_allows_for_each_laboratorys_part_in_it():
    values, u = np.array([[10.1, 10.4, 9.8], [-2.0, -2.1, -3.5]]), np.array([0.1, 0.2, 0.3])
    rows = [
        f"{lab},{r},{x},{size},{size}" for lab, r, x, size in zip("ABC", *values, u, strict=True)
    ]
    found = bl.intercompare(write("r.csv", "\n".join(["lab,r,x,u_r,u_x", *rows])))
    for result, own in zip(found, values, strict=True):
        mean, variance = np.average(own, weights=u**-2), 1 / (u**-2).sum()
        assert result.reference == pytest.approx(mean)
        assert_allclose(result.en, (own - mean) / (2 * np.sqrt(u**2 - variance)))
        assert result.p_value == pytest.approx(stats.chi2.sf((((own - mean) / u) ** 2).sum(), 2))
    assert [(result.part, result.agrees) for result in found] == [("r", True), ("x", False)]


def test_a_drift_is_fitted_to_the_pilots_values():
    rows = read_csv(EXAMPLE / "labs.csv")
    days = np.array([row["date"] for row in rows], "datetime64[D]").astype(float)
    values, pilot = column(rows, "r"), np.array([row["lab"] == "A" for row in rows])
    line = stats.linregress(days[pilot], values[pilot])
    (result,) = bl.intercompare(EXAMPLE / "labs.csv", pilot="A", fit_drift=True)
    assert result.drift == pytest.approx(line.slope)
    assert_allclose(result.difference, values - line.intercept - line.slope * days, atol=1e-11)
    from_drift = 2 * line.stderr * (days - days[pilot].mean())
    expected = np.sqrt(
        (values * column(rows, "expanded_r_ppm") * 1e-6) ** 2 + 4e-4**2 + from_drift**2
    )
    assert_allclose(result.expanded_difference, expected, rtol=1e-4)


def test_an_unstable_standard(run):
    write("r.csv", "lab,value,u\nA,1.0,0.1\nB,1.15,0.1\nA,1.3,0.1\n")
    outcome = run("intercompare", "r.csv", "--pilot", "A")
    assert outcome.status == 1
    assert bl.intercompare("r.csv", pilot="A")[0].stable is False


def test_an_ambiguous_date_is_a_question():
    table = "lab,date,value,u\nA,25/01/2016,1,1\nB,{},1,1\n"
    message = refusal(bl.intercompare, write("r.csv", table.format("03/04/2016")))
    assert re.search("row 3, column 'date'.*2016-03-04.*2016-04-03", message)
    (result,) = bl.intercompare(write("r.csv", table.format("3 April 2016")))
    assert list(map(str, result.dates)) == ["2016-01-25", "2016-04-03"]


def test_the_command(run):
    arguments = ["intercompare", AFRIMETS / "results.csv", "--pilot", "NMISA"]
    outcome = run(*arguments, "-o", "out.csv", "--plots", "plots", "--plot-format", "svg")
    assert outcome.status == 1
    assert "KEBS 1.0000366 +/- 0.0000052 ohm -11.3 +/- 5.6 uohm -2.03 FAIL" in outcome.words
    assert len(read_csv("out.csv")) == 55
    assert len(list(Path("plots").glob("*.svg"))) == 5
    found = json.loads(run(*arguments, "--json").out)["comparisons"]
    assert [one["agrees"] for one in found] == [False, False, True, False, False]


def test_angles_either_side_of_180_degrees():
    table = "lab,z,theta,u_z,u_theta\nA,100,179.999,0.01,0.002\nB,100,-179.999,0.01,0.002\n"
    angle = bl.intercompare(write("labs.csv", table))[1]
    assert angle.difference == pytest.approx([-0.001, 0.001])


def test_two_pilot_values_show_no_stability_about_their_own_line():
    table = "lab,date,r,u_r\nA,2025-01-01,100,1e-4\n"
    table += "B,2025-03-01,100.0016,1e-4\nA,2025-12-31,100.01,1e-4\n"
    (found,) = bl.intercompare(write("labs.csv", table), pilot="A", fit_drift=True)
    assert (found.stable, found.notes[0].kind) == (None, OfComparison.two_dates)


def test_a_coefficient_without_an_uncertainty_gets_a_note():
    kit = write("kit.toml", '[R]\nr = 1\ntemperature = 23\ntemperature_coefficient_r = "1 ppm/K"')
    table = "lab,standard,r,u_r,temperature_c\nA,R,1,1e-4,23\nB,R,1,1e-4,25\n"
    (found,) = bl.intercompare(write("labs.csv", table), kit=kit)
    assert found.notes[0].kind is OfComparison.bare_coefficient
    assert "temperature_coefficient_r" in found.notes[0]


@pytest.mark.parametrize("position", [0, 1, 2])
@pytest.mark.parametrize("cells", [",", "pending,", ",0.1", "OVLD,OVLD", "n/a,0.1", "1.1,", "-,-"])
def test_a_missing_result_is_listed_and_leaves_the_verdict_undecided(run, cells, position):
    rows = ["A,1.0,0.1", "B,1.1,0.1"]
    rows.insert(position, f"Late,{cells}")
    file = write("labs.csv", "\n".join(["lab,r,u_r", *rows]))
    screen = run("intercompare", file, "-o", "out.csv")
    assert (screen.status, "Late" in screen.out) == (3, True)
    assert [row["reason"] for row in read_csv("out.csv")] == ["", "", "no reading"]
    (found,) = json.loads(run("intercompare", file, "--json").out)["comparisons"]
    assert found["not_judged"] == [{"lab": "Late", "reason": "no reading"}]
    assert (found["verdict"], found["reference"]) == ("undecided", pytest.approx(1.05))


@pytest.mark.parametrize("text", ["Source: the final report,,", "\nPreliminary,,", "Preliminary"])
def test_a_remark_below_the_results_is_no_laboratory(run, text):
    file = write("labs.csv", f"lab,r,u_r\nA,1.0,0.1\nB,1.1,0.1\n{text}\n")
    assert run("intercompare", file).status == 0


def test_a_missing_result_does_not_hide_a_failure(run):
    assert run("intercompare", write("a.csv", "lab,r,u_r\nA,1,0.1\nB,2,0.1\nC,,0.1")).status == 1


def test_standards_that_are_given_in_different_parts_have_no_gaps():
    rows = "A,R,1,0.1,,\nB,R,1,0.1,,\nA,C,,,1e-9,1e-12\nB,C,,,1e-9,1e-12\n"
    found = bl.intercompare(write("labs.csv", f"lab,standard,r,u_r,cp,u_cp\n{rows}"))
    assert [(one.verdict, one.not_judged) for one in found] == [("pass", ())] * 2
