"""The kind of meter: stated by the user, or inferred from the best evidence, and saved."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.benches import OPEN, THREE, Analyser, Bench
from benchmarks.simulated import reflection
from bilinear.fitting.accounts import SOURCES_IN_WORDS
from bilinear.meter.assumed_limits import MeterKind
from tests.support import FROZEN, changed, write

FIVE = [*THREE, 10, 1e3]
SWEEP = np.linspace(1e6, 1e8, 41)


@pytest.mark.parametrize(
    ("bench", "options", "kind"),
    [
        (Bench(), {}, MeterKind("lcr", "default")),
        (Bench(np.array([121e6])), {}, MeterKind("vna", "frequency")),
        (Bench(np.array([121e6])), {"instrument": "lcr"}, MeterKind("lcr", "stated")),
        (Analyser(SWEEP), {}, MeterKind("vna", "noise")),
        (Analyser(SWEEP), {"instrument": "converter"}, MeterKind("converter", "stated")),
    ],
)
def test_it_is_stated_or_inferred_and_saved(bench, options, kind):
    calibration = bl.fit(bench.standards(FIVE, sweeps=2), **options)
    calibration.save("cal.json")
    assert calibration.fit.instrument == bl.load("cal.json").fit.instrument == kind
    assert kind.is_stated == bool(options)


@pytest.mark.parametrize(("parameter", "kind"), [("S", "vna"), ("Z", "lcr")])
def test_readings_that_came_as_s_parameters_are_an_analysers(parameter, kind):
    bench, files = Bench(np.array([1e6])), {}
    for name, z in {"short": 0, "open": OPEN, "50ohm": 50}.items():
        (w,) = reflection(bench.read(z)) if parameter == "S" else bench.read(z) / 50
        files[name] = write(f"{name}.s1p", f"# Hz {parameter} RI R 50\n1e6 {w.real} {w.imag}\n")
    assert bl.fit(bl.read_sweeps(files)).fit.instrument.name == kind


@pytest.mark.parametrize("instrument", ["lcr", "vna", "converter"])
def test_a_stated_kind_leaves_nothing_to_the_frequency(instrument):
    standards = Bench(np.array([1e3]), ranges=(1e-4, 1e-4)).standards(FIVE)
    fits = [
        bl.fit(changed(standards, frequency=[f]), instrument=instrument, noise="contact=1mohm")
        for f in (119e6, 121e6)
    ]
    below, above = (one.correct([1e5, 300j, 47]) for one in fits)
    assert_allclose(below.u, above.u, rtol=1e-6)
    assert (fits[0].fit.linearity.reference is not None) == (instrument == "vna")


@pytest.mark.parametrize(("instrument", "is_far"), [("lcr", True), ("vna", False)])
def test_only_a_meter_with_ranges_has_devices_beyond_its_loads(instrument, is_far):
    calibration = bl.fit(Bench(np.array([1e3])).standards(FIVE), instrument=instrument)
    assert calibration.correct([1e5, 300j]).is_far.tolist() == [is_far] * 2


def test_an_older_file_gets_the_kind_that_it_points_to():
    assert bl.load(FROZEN / "calibration-v3-measured.json").fit.instrument == MeterKind()


def test_the_screen_names_the_kind_only_if_it_was_inferred(run):
    standards = Bench(np.array([1e3, 1e4, 1e5])).standards(THREE)
    files = ["short.csv", "open.csv", "100ohm.csv"]
    for name, z in zip(files, standards.reading.T, strict=True):
        bl.write_results(bl.Readings(z, standards.frequency), name)
    assert "--instrument" in run("fit", *files).out
    assert "--instrument" not in run("fit", *files, "--instrument", "lcr").out
    assert json.loads(run("fit", *files, "--json").out)["instrument"]["name"] == "lcr"


@pytest.mark.parametrize("options", [{}, {"fix": "gamma=0"}])
def test_without_a_load_the_data_sheet_bounds_the_nonlinearity_too(options):
    standards = Bench(np.array([1e3, 1e4, 1e5]), gain=1).standards([0, OPEN])
    calibration = bl.fit(standards, accuracy="0.1%", noise="contact=0mohm", **options)
    result = calibration.correct(bl.Readings([50], [1e3]))
    assert "linearity" not in result.left_out[0] + result.assumed[0]
    assert result.u[0, 0] > 0.99 * 50 * 0.001 / 3**0.5


@pytest.mark.parametrize(
    "command", [["budget"], ["circuit", "--model", "resistor"], ["report", "-o", "r.html"]]
)
@pytest.mark.parametrize(("ohms", "is_far"), [(1e5, True), (47, False)])
def test_each_command_says_what_it_assumes_beyond_the_loads(run, command, ohms, is_far):
    meter = Bench(np.geomspace(1e3, 1e4, 5))
    bl.fit(meter.standards(FIVE, sweeps=2), load_tolerance="10ppm").save("cal.json")
    bl.write_results(bl.Readings(meter.read(ohms), meter.frequency), "dut.csv")
    said = run(command[0], "cal.json", "dut.csv", *command[1:]).words
    assumed = said.partition("Assumed:")[2].partition(".")[0]
    assert (SOURCES_IN_WORDS["linearity"] in assumed) == is_far


@pytest.mark.parametrize("loads", [[100], [1e3]])
def test_the_noise_of_one_resistor_says_nothing_of_the_meter(loads):
    for seed in range(5):
        standards = Bench(np.array([1e3, 1e4, 1e5]), seed=seed).standards(loads)
        assert bl.fit(standards).fit.instrument == MeterKind()
