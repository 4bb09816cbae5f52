"""The example of NBSIR 84-3016."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from bilinear.starpac.figures import check_printed
from tests.support import NBS, changed, column, read_csv, write

PRINTED = read_csv(NBS / "printed.csv")


def test_all_printed_figures(nbs):
    checks = check_printed(nbs.fit)
    assert len(checks) == len(PRINTED) == 238
    assert [
        check for check in checks if not abs(check.printed - check.ours) <= check.tolerance
    ] == []


def test_a_changed_reading_does_not_give_the_printed_figures(nbs):
    other = bl.fit(changed(nbs.standards, reading=nbs.standards.reading + 1e-3))
    assert sum(not check.agrees for check in check_printed(other.fit)) > 50


def test_the_public_results_hold_the_printed_figures(nbs, nbs_readings):
    result, parameters = nbs.correct(nbs_readings), []
    for term in ("alpha", "beta", "gamma"):
        parameters += [f"{term}_re", f"{term}_im"]
    ours = {}
    for at, f in enumerate(nbs.frequency):
        values = np.array([nbs.alpha[at], nbs.beta[at], nbs.gamma[at]]).view(float)
        for name in ("rss", "residual_sd", "dof"):
            ours[f, name, ""] = getattr(nbs, name)[at]
        for i, name in enumerate(parameters):
            ours[f, "parameter", name] = values[i]
            ours[f, "parameter_sd", name] = nbs.covariance[at, i, i] ** 0.5
            for j, other in enumerate(parameters):
                ours[f, "covariance", f"{name} {other}"] = nbs.covariance[at, i, j]
    for name, f, z in zip(result.names, result.frequency, result.z, strict=True):
        ours[f, "corrected_z", f"{name} re"], ours[f, "corrected_z", f"{name} im"] = z.real, z.imag
    rows = [row for row in PRINTED if row["quantity"] in {key[1] for key in ours}]
    found = [ours[float(row["frequency_hz"]), row["quantity"], row["item"]] for row in rows]
    assert len(rows) > 70
    assert (abs(found - column(rows, "printed")) <= column(rows, "tolerance")).all()


@pytest.mark.parametrize(("pair", "heading"), [("r-x", "u_z"), ("s_re-s_im", "u_reflection")])
def test_corrected_uncertainties(nbs, nbs_readings, pair, heading):
    expected, result = read_csv(NBS / "corrected-sd.csv"), nbs.correct(nbs_readings, pair=pair)
    assert list(result.names) == [row["name"] for row in expected]
    for part in (0, 1):
        assert_allclose(result.u[:, part], column(expected, heading), rtol=1e-4)
    assert (result.dof[result.frequency == 1e6] == 14).all()


def test_the_uncertainty_is_not_that_of_1984(nbs, nbs_readings):
    u = nbs.correct(nbs_readings).u[nbs_readings.names.index("5 uH"), 0]
    assert u == pytest.approx(0.03764, abs=1e-5)
    assert 0.04606 / u > 1.2


def test_5_uh_is_an_outlier_at_1_mhz_only(nbs):
    assert nbs.outliers == ("5 uH", None)
    assert nbs.flags == (("outlier",), ())
    least = np.nanmin(nbs.outlier_p, axis=1)
    assert (round(least[0], 4), round(least[1], 2)) == (0.0007, 0.04)


def test_the_open_is_nonlinear_as_impedance_only(nbs, nbs_readings):
    row = nbs_readings.names.index("Open")
    assert "nonlinear" in nbs.correct(nbs_readings).flags[row]
    assert "nonlinear" not in nbs.correct(nbs_readings, pair="g-b").flags[row]


def test_fit_and_correct_on_the_command_line(run):
    fitted = run("fit", NBS / "standards.csv", "-o", "cal.json")
    assert fitted.status == 0
    assert "alpha 0.999833 4.0e-04 -0.002178 4.0e-04" in fitted.words
    assert fitted.err.count("Flag outlier") == 1
    assert "'5 uH' at 1 MHz" in fitted.words
    corrected = run("correct", "cal.json", NBS / "readings.csv")
    header = "name,frequency_hz,r,x,u_r,u_x,corr,dof_r,dof_x,expanded_r,expanded_x,flags"
    assert corrected.out.startswith(header + ",left_out,assumed\n")
    u = column(read_csv(NBS / "corrected-sd.csv"), "u_z")
    assert_allclose(column(corrected.rows, "u_x"), u, rtol=1e-4)
    assert corrected.rows[3]["flags"] == "outlier nonlinear"


@pytest.mark.parametrize(
    ("options", "k"), [((), 2.145), (("--coverage", "99%"), 2.977), (("--k", "2"), 2)]
)
def test_coverage_factors_are_students_t(run, nbs_file, options, k):
    row = run("correct", nbs_file, NBS / "readings.csv", *options).rows[0]
    assert float(row["expanded_r"]) / float(row["u_r"]) == pytest.approx(k, abs=5e-4)


def test_fit_as_json(run):
    point = json.loads(run("fit", NBS / "standards.csv", "--json").out)["points"][0]
    assert point["alpha"][0] == pytest.approx(0.99983257, abs=1e-7)
    assert np.shape(point["covariance"]) == (6, 6)
    expected = {"frequency_hz": 1e6, "z0": 50, "dof": 14, "chi_square": None, "flags": ["outlier"]}
    assert {key: point[key] for key in expected} == expected
    assert {"beta", "gamma", "rss", "residual_sd"} <= point.keys()


def test_demo(run):
    outcome = run("demo", "out")
    assert outcome.status == 0
    assert "238 of 238 printed figures" in outcome.words
    assert "5 uH 1 MHz 0.04606 0.03764" in outcome.words
    assert Path("out/standards.csv").read_bytes() == (NBS / "standards.csv").read_bytes()
    assert Path("out/report.html").stat().st_size > 10_000
    assert len(read_csv("out/demo-results.csv")) == 17


def test_demo_keeps_a_template_that_the_user_has_changed(run, monkeypatch):
    monkeypatch.setattr(bl, "write_report", lambda _, path, __: write(path, ""), raising=False)
    Path("out").mkdir()
    mine = write("out/standards.csv", "mine")
    assert run("demo", "out").status == 0
    assert mine.read_text() == "mine"
