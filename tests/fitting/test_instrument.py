"""The kind of meter: stated by the user, or inferred from the best evidence, and saved."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.benches import OPEN, THREE, Analyser, Bench
from benchmarks.simulated import reflection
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
