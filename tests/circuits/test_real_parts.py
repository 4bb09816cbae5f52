"""Parts as they are swept: with losses, no calibration, no model named, and a meter's ranges."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.bench_coverage import WIDE
from benchmarks.benches import ELEMENTS, THREE, Bench, circuit_ohms
from benchmarks.simulated import normal
from bilinear.circuits.models import MODELS
from bilinear.circuits.procedure import OfCircuit
from tests.circuits.test_circuits import calibrated, has_misfit, holds, note
from tests.support import column, refusal, write

JW = 2j * np.pi * WIDE
LOSSY = {
    "dielectric": {"r": 0.02, "l": 2e-9, "c": 1e-7, "d": 0.015},
    "coil": {"r": 0.3, "l": 1e-5, "c": 8e-12, "rp": 2e4, "skin": 0.8},
    "randles": {"r": 20, "l": 2e-7, "rp": 900, "c": 2e-8, "d": 0.15},
}


def lossy_ohms(model, frequency=WIDE, **changes):
    """Return Z by the manual's formulas, with the lossy capacitor as Q·(jω)ⁿ."""
    v, jw = LOSSY[model] | changes, 2j * np.pi * frequency
    if model == "coil":
        winding = v["r"] + v["skin"] * np.sqrt(2j * frequency / 1e6) + jw * v["l"]
        return 1 / (1 / winding + 1 / v["rp"] + jw * v["c"])
    n = 1 - 2 * np.arctan(v["d"]) / np.pi
    plates = 2e3 * np.pi * v["c"] * np.hypot(1, v["d"]) * (jw / (2e3 * np.pi)) ** n
    return v["r"] + jw * v["l"] + 1 / (plates + 1 / v.get("rp", np.inf))


def swept(z, noise=1e-4, frequency=WIDE, seed=0):
    """Return the readings of a meter that has compensated itself."""
    return bl.Readings(z * (1 + noise * normal(np.random.default_rng(seed), z.shape)), frequency)


def fitted(z, model=None, **options):
    (circuit,) = bl.uncalibrated(ideal=True).circuit(swept(z), model, **options)
    return circuit


@pytest.mark.parametrize("model", LOSSY)
@pytest.mark.parametrize("seed", range(3))
def test_lossy_parts_need_no_start(model, seed):
    scales = 10 ** np.random.default_rng(seed).uniform(-0.5, 0.5, 5)
    truth = {name: v * by for (name, v), by in zip(LOSSY[model].items(), scales, strict=False)}
    circuit = fitted(lossy_ohms(model, **truth), model)
    assert (holds(circuit, truth), circuit.flags) == (True, ())


@pytest.mark.parametrize("model", MODELS.values(), ids=list(MODELS))
def test_each_derivative_is_that_of_a_difference(model):
    values = model.to_parameters(np.array(list((LOSSY | ELEMENTS)[model.name].values()), float))
    for name, step in zip(model.parameters, np.diag(1e-6 * values), strict=True):
        high, low = (model.evaluate(JW, values + move)[0] for move in (step, -step))
        slope = model.evaluate(JW, values)[1][name]
        assert_allclose((high - low) / (2 * step.sum()), slope, atol=1e-4 * abs(slope).max())


def test_a_lossy_capacitor_resonates_where_its_reactance_is_zero():
    hertz = fitted(lossy_ohms("dielectric"), "dielectric").budgets["resonance_hz"]
    ends = hertz.value[0] + np.array([-4, 4]) * hertz.u[0]
    assert list(np.sign(lossy_ohms("dielectric", ends).imag)) == [-1, 1]
    assert (
        abs(hertz.value[0] * 2 * np.pi * np.sqrt(2e-9 * 1e-7) - 1)
        > 100 * hertz.u[0] / hertz.value[0]
    )


@pytest.mark.parametrize("model", [*LOSSY, "capacitor", "inductor", "choke", "resonator"])
def test_the_circuit_is_chosen(model):
    circuit = fitted(lossy_ohms(model) if model in LOSSY else circuit_ohms(model, WIDE))
    assert (circuit.model, circuit.flags) == (model, ())
    assert holds(circuit, (LOSSY | ELEMENTS)[model])


def test_a_resistor_gets_only_the_elements_that_its_sweep_determines():
    frequency = np.geomspace(1e3, 1e6, 60)
    z = circuit_ohms("resistor", frequency, r=82, l=1.4e-7, c=1.3e-12)
    (circuit,) = bl.uncalibrated(ideal=True).circuit(swept(z, frequency=frequency))
    assert (circuit.model, list(circuit.values), circuit.flags) == ("resistor", ["r", "l"], ())
    assert holds(circuit, {"r": 82, "l": 1.4e-7 - 82**2 * 1.3e-12})
    assert "inductor" in note(circuit, OfCircuit.chosen).facts["others"]


def test_a_band_whose_noise_hides_a_smooth_misfit_is_not_offered():
    along = np.linspace(0, 1, len(WIDE))
    z = circuit_ohms("capacitor", WIDE) * (1 + 0.3 * along**3 * np.sin(25 * along))
    bl.write_results(swept(z, noise=0.02, seed=1), "part.csv")
    (whole,) = bl.uncalibrated(ideal=True).circuit("part.csv")
    band = note(whole, OfCircuit.band).facts["band"]
    (within,) = bl.uncalibrated(ideal=True).circuit(bl.read_readings("part.csv", band=band))
    assert (whole.flags, within.flags) == (("inconsistent",), ())


def test_an_interval_covers_what_a_small_loss_does_to_the_esr():
    calibration, read = calibrated(WIDE[:45])
    (circuit,) = calibration.circuit(read(lossy_ohms("dielectric", WIDE[:45], d=2e-4)), "capacitor")
    assert abs(circuit.values["r"] - 0.02) > 0.001
    assert abs(circuit.values["r"] - 0.02) < circuit.budgets["r"].expanded[0]
    assert abs(circuit.values["c"] - 1e-7) < circuit.budgets["c"].expanded[0]
    assert note(circuit, OfCircuit.richer).facts["elements"] == "l, c"


def test_a_gross_misfit_is_said_with_no_known_noise():
    frequency = WIDE[::100]
    calibration, read = calibrated(frequency, noise=None)
    (circuit,) = calibration.circuit(read(np.array([5 + 80j, 900 - 20j])), "capacitor")
    assert {"inconsistent", "incomplete"} <= set(circuit.flags)


def test_the_data_sheet_does_not_average_out():
    readings = swept(circuit_ohms("capacitor", WIDE), 1e-5)
    (bare,), (stated,) = (
        bl.uncalibrated(a, ideal=True).circuit(readings, "capacitor") for a in (None, "0.1%")
    )
    assert stated.u["c"] / 1e-7 == pytest.approx(1e-3 / np.sqrt(3), rel=0.01)
    assert bare.u["c"] / 1e-7 < 1e-5
    assert ["meter" in one.to_pandas()["left_out"][0] for one in (bare, stated)] == [True, False]


def test_a_part_that_crosses_ranges_is_no_misfit():
    bench, found = Bench(WIDE, ranges=(1e-4, 1e-4)), []
    for _ in range(15):
        bench.switch_on()
        calibration = bl.fit(bench.standards(THREE), linearity="100ppm", ideal=True)
        device = bl.Readings(bench.read(circuit_ohms("inductor", WIDE)), WIDE)
        found += calibration.circuit(device, "inductor")
    assert not any(circuit.flags for circuit in found)
    assert sum(holds(circuit, ELEMENTS["inductor"], 2.5) for circuit in found) >= 13


def test_a_part_within_one_range_has_its_whole_error():
    calibration, read = calibrated(linearity="300ppm")
    device = read(np.full(len(WIDE), 470 + 0j))
    (circuit,) = calibration.circuit(device, lambda f, r: r + 0j * f, {"r": 400})
    assert circuit.u["r"] == pytest.approx(np.median(calibration.correct(device).u[:, 0]), rel=0.02)


def test_smoothed_noise_counts_as_many_times_as_it_is_long():
    """The mean of N points of a running mean of five has the variance 5σ²/N."""
    frequency = np.geomspace(1e3, 1e6, 1001)
    bench = Bench(frequency, colour=(1,) * 5)
    calibration = bl.fit(bench.standards(THREE), ideal=True)
    device = bl.Readings(bench.read(100), frequency)
    (circuit,) = calibration.circuit(device, lambda f, r: r + 0j * f, {"r": 90})
    each = np.mean(calibration.correct(device).u[:, 0] ** -2.0) ** -0.5
    assert circuit.u["r"] == pytest.approx(each * np.sqrt(5 / 1001), rel=0.25)


CRYSTAL = {"r": 12.0, "l": 1 / ((2e7 * np.pi) ** 2 * 2e-14), "c": 2e-14, "c0": 5e-12}
NARROW = np.linspace(9.995e6, 10.03e6, 801)


def in_series_fixture(z, noise, rng):
    s21 = 100 / (100 + z) + noise * normal(rng, NARROW.shape)
    return 100 * (1 - s21) / s21


@pytest.mark.parametrize("noise", [1e-5, 1e-3])
def test_a_crystal_in_a_series_fixture(noise):
    rng = np.random.default_rng(1)
    readings = [in_series_fixture(z, noise, rng) for z in (0, 1e30, 100)]
    calibration = bl.fit(bl.Standards(NARROW, [0, np.inf, 100], np.transpose(readings)), ideal=True)
    z = in_series_fixture(circuit_ohms("resonator", NARROW, **CRYSTAL), noise, rng)
    (circuit,) = calibration.circuit(bl.Readings(z, NARROW), "resonator")
    assert (circuit.flags, holds(circuit, CRYSTAL), has_misfit(circuit)) == ((), True, False)
    assert circuit.misfit < 0.03
    assert note(circuit, OfCircuit.clock).facts["step"] == "10 Hz"


def test_the_few_points_of_a_resonance_show_their_own_noise():
    rng, z = np.random.default_rng(0), circuit_ohms("resonator", NARROW, **CRYSTAL)
    sweeps = [bl.Readings(in_series_fixture(z, 1e-5, rng), NARROW) for _ in range(12)]
    found = [bl.uncalibrated(ideal=True).circuit(one, "resonator")[0] for one in sweeps]
    assert np.mean([((one.values["r"] - 12) / one.u["r"]) ** 2 for one in found]) < 2
    assert np.mean([((one.values["c0"] - 5e-12) / one.u["c0"]) ** 2 for one in found]) < 2


def test_the_clock_is_no_matter_beside_a_wide_interval():
    (circuit,) = bl.uncalibrated("0.5%").circuit(swept(lossy_ohms("coil"), 1e-2), "coil")
    assert not list(OfCircuit.clock.among(circuit.notes))


def test_a_function_that_stops_in_a_local_minimum_is_started_again():
    def tank(frequency, r, l, c):
        jw = 2j * np.pi * frequency
        return 1 / (1 / (r + jw * l) + jw * c)

    truth = ELEMENTS["inductor"]
    circuit = fitted(tank(WIDE, **truth), tank, start={"r": 5, "l": 1e-4, "c": 3e-10})
    assert holds(circuit, truth)
    wrong = fitted(lossy_ohms("dielectric"), lambda f, r: r + 0j * f, start={"r": 1})
    # Neither a tolerance nor a chosen circuit is the remedy for a function of one's own.
    assert not note(wrong, OfCircuit.misfit).settings


@pytest.mark.parametrize("tolerance", ["-1%", 2, "much"])
def test_a_tolerance_is_a_fraction(tolerance):
    assert str(tolerance) in refusal(fitted, lossy_ohms("coil"), "coil", tolerance=tolerance)


def test_what_the_caption_says_is_repeated_only_on_request(run):
    bl.write_results(swept(lossy_ohms("coil"), 1e-5), "coil.csv")
    (circuit,) = bl.uncalibrated("0.1%").circuit("coil.csv")
    assert [one.kind for one in circuit.notes] == [OfCircuit.chosen, OfCircuit.clock]
    command = "circuit", "coil.csv", "--accuracy", "0.1%"
    assert run(*command).err == ""
    assert all(one in run(*command, "--verbose").words for one in circuit.notes)


def test_the_commands_need_no_calibration(run, tmp_path):
    bl.write_results(swept(lossy_ohms("coil")), "coil.csv")
    (row,) = run("circuit", "coil.csv").rows
    assert (row["model"], "meter" in row["assumed"]) == ("coil", True)
    assert float(row["l"]) == pytest.approx(1e-5, rel=1e-3)
    q = column(run("read", "coil.csv", "--as", "ls-q").rows, "q")
    assert_allclose(q[:50], (abs(lossy_ohms("coil").imag) / lossy_ohms("coil").real)[:50], 0.05)
    for more in ([], ["--certificate", "--accuracy", "0.1%"]):
        assert run("report", "coil.csv", "--circuit", "auto", *more, "-o", "r.html").status == 0
        assert 'alt="coil circuit diagram"' in (tmp_path / "r.html").read_text("utf-8")
    write("job.toml", 'version = 1\n[circuit]\nfiles = ["coil.csv"]\noutput = "coil.json"\n')
    assert run("run", "job.toml").status == 0
    assert json.loads((tmp_path / "coil.json").read_text())["circuits"][0]["l"] == float(row["l"])
