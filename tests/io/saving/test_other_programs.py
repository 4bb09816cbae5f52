"""Results and calibrations in GTC, pandas and scikit-rf."""

import json
import subprocess
import sys
from importlib import resources
from pathlib import Path

import GTC
import jsonschema
import numpy as np
import pandas as pd
import polars as pl
import pytest
import skrf
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.benches import THREE, Analyser, Bench
from tests.support import EXAMPLE, EXAMPLE_NOISE, EXAMPLE_SWEEPS, NBS, refusal

IN_A_NEW_PROCESS = """
import json, sys, GTC
parts = []
for archive in [GTC.pr.load_json(open(path)) for path in sys.argv[1:]]:
    for x in archive.values():
        parts += [x.real, x.imag] if isinstance(x.x, complex) else [x]
print(json.dumps([[GTC.get_covariance(a, b) for b in parts] for a in parts]))
"""


def covariance_in_gtc(*paths):
    command = [sys.executable, "-c", IN_A_NEW_PROCESS, *paths]
    return np.array(json.loads(subprocess.run(command, capture_output=True, check=True).stdout))


def assert_same_covariance(found, expected):
    u = np.sqrt(np.diag(expected))
    assert_allclose(found / np.outer(u, u), expected / np.outer(u, u), atol=1e-9)


def archived(result, path):
    bl.write_results(result, path)
    return list(GTC.pr.loads_json(Path(path).read_text()).values())


@pytest.mark.parametrize("pair", ["r-x", "cp-d"])
def test_an_archive_keeps_the_joint_covariance_and_fits_the_schema(example, pair):
    readings = bl.read_readings(EXAMPLE / "dut.csv", EXAMPLE / "r10.csv", band="10kHz:13kHz")
    bl.write_results(example.correct(readings, pair=pair), "a.gtc")
    assert_same_covariance(
        covariance_in_gtc("a.gtc"), example.joint_covariance(readings, pair=pair)
    )
    schema = json.loads((resources.files("GTC") / "schema/gtc_v_1_5_0.json").read_text())
    jsonschema.validate(json.loads(Path("a.gtc").read_text()), schema)
    assert "R100: certificate" in Path("a.gtc").read_text()


def test_two_archives_of_one_calibration_stay_correlated():
    bench = Bench(np.geomspace(1e3, 1e6, 8), contact=5e-3)
    bl.fit(bench.standards(THREE, 2, u_value=1e-3), noise="auto,contact=1mohm", ideal=True).save(
        "cal.json"
    )
    readings = bl.Readings([30, 70], [1e3, 1e3], names=["a", "b"])
    for z, name in zip(readings.z, readings.names, strict=True):
        bl.write_results(bl.load("cal.json").correct(z, 1e3), f"{name}.gtc")
    expected = bl.load("cal.json").joint_covariance(readings)
    assert_same_covariance(covariance_in_gtc("a.gtc", "b.gtc"), expected)


def test_a_kit_is_known_by_its_content_under_any_file_name():
    found = []
    for kit, load_reads in (("kit.toml", 100.1), ("kit.txt", 100.2)):
        Path(kit).write_text("[R]\nr = 100\nx = 0\nu_r = 0.05\nu_x = 0\n")
        shown = {"short": 0, "open": np.inf, "R": load_reads}
        sweeps = {name: bl.Readings(z, 1e3) for name, z in shown.items()}
        bl.fit(bl.read_sweeps(sweeps, kit=kit), noise="reflection=1e-6", ideal=True).save(
            "cal.json"
        )
        found += archived(bl.load("cal.json").correct(load_reads), "a.gtc")
    assert GTC.get_covariance(found[0].real, found[1].real) == pytest.approx(0.05**2, rel=1e-6)


def test_two_calibrations_share_their_kit_and_nothing_else(example):
    other = bl.read_sweeps(EXAMPLE_SWEEPS, kit=EXAMPLE / "kit.toml", band="1kHz:2kHz")
    (a,) = archived(example.correct(100, 1e3), "a.gtc")
    (b,) = archived(
        bl.fit(other, noise=EXAMPLE_NOISE, ideal=True).correct(100 + 1e-9, 1e3), "b.gtc"
    )
    (budget,) = example.budget(100, 1e3)
    of_kit = sum(row.covariance[0, 0] for row in budget.rows if "reading" not in row.source)
    assert GTC.get_covariance(a.real, b.real) == pytest.approx(of_kit, rel=1e-6)


def test_components_scaled_by_one_s_keep_its_degrees_of_freedom(nbs):
    (a,), (b,) = (archived(nbs.correct(z, 1e6), f"{z}.gtc") for z in (30, 80))
    for quantity in (a * 1, b * 1, a.real + 0.0, a.real + b.real, (a - b).imag):
        assert GTC.dof(quantity) == pytest.approx(14)


def test_gtc_finds_the_degrees_of_freedom_of_mixed_sources():
    bench = Bench(np.array([1e3]))
    standards = bench.standards([*THREE, 30], u_value=2e-3, dof_value=5)
    result = bl.fit(standards, noise="rel=20ppm,short=1mohm", ideal=True).correct(60)
    (z,) = archived(result, "a.gtc")
    assert GTC.dof(2 * z.real) == pytest.approx(result.dof[0, 0])


def test_an_unknown_uncertainty_is_not_archived_as_zero():
    result = bl.fit(Bench(np.array([1e3])).standards(THREE), ideal=True).correct(30)
    assert np.isnan(result.u).all()
    refusal(bl.write_results, result, "a.gtc")
    assert not Path("a.gtc").exists()


@pytest.mark.parametrize("library", [pd, pl])
def test_data_frames_in_and_out(library, nbs, nbs_readings):
    calibration = bl.fit(library.read_csv(NBS / "standards.csv"))
    assert_allclose(calibration.alpha, nbs.alpha, rtol=1e-12)
    frame = library.DataFrame(calibration.correct(library.read_csv(NBS / "readings.csv")).columns())
    assert_allclose(frame["u_r"].to_numpy(), nbs.correct(nbs_readings).u[:, 0], rtol=1e-6)
    assert frame["name"].to_list() == list(nbs_readings.names)


def test_a_frame_with_an_index_a_complex_column_and_a_gap():
    frame = pd.DataFrame({"Z": [1 + 2j, np.nan]}, pd.Index([1, 2], name="frequency (kHz)"))
    readings = bl.read_readings(frame)
    assert_allclose(readings.frequency, [1e3, 2e3])
    assert readings.z[0] == 1 + 2j and np.isnan(readings.z[1])
    assert bl.read_sweeps({"short": frame[:1]}).reading == 1 + 2j


@pytest.mark.parametrize("z0", [50, 75, "auto"])
def test_scikit_rf_corrects_as_we_do(z0):
    bench = Analyser()
    calibration, z = bl.fit(bench.standards(THREE), z0=z0, ideal=True), bench.read(30 + 5j)
    raw = skrf.Network(f=bench.frequency, f_unit="Hz", s=(z - 50) / (z + 50))
    corrected = calibration.to_skrf().apply_cal(raw)
    assert_allclose(corrected.z[:, 0, 0], calibration.correct(z, bench.frequency).z)


def test_s_at_another_reference(nbs):
    result = nbs.correct([30, 40], [1e6, 1e7])
    bl.write_results(result, "a.s1p", reference=75)
    network = skrf.Network("a.s1p")
    assert_allclose(network.z0, 75)
    assert_allclose(network.s[:, 0, 0], (result.z - 75) / (result.z + 75))
    assert ".s1p" in refusal(bl.write_results, result, "a.csv", reference=75)
