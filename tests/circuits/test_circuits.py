"""Equivalent circuits: their values, their uncertainty, and what they say of a poor fit."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.bench_coverage import WIDE, circuits
from benchmarks.benches import ELEMENTS, OPEN, THREE, Bench, circuit_ohms
from bilinear.circuits.least_squares import WeightedSweep, worst_stretch
from bilinear.circuits.models import MODELS
from bilinear.circuits.procedure import OfCircuit
from bilinear.gum.covariance import Covariance
from bilinear.measurements.frequencies import describe_sweep
from tests.support import EXAMPLE_NOISE, column, refusal, write

JW = 2j * np.pi * WIDE


def calibrated(frequency=WIDE, seed=0, **options):
    """Return a simulated calibration, and a function that reads a part on the same meter."""
    bench = Bench(frequency, seed=seed)
    calibration = bl.fit(bench.standards(THREE), **{"noise": EXAMPLE_NOISE} | options, ideal=True)
    return calibration, lambda z: bl.Readings(bench.read(z), frequency)


def note(circuit, kind):
    """Return a circuit's only note of this kind."""
    (found,) = kind.among(circuit.notes)
    return found


def holds(circuit, truth, k=4):
    """Return whether each true value is within k standard uncertainties of the circuit's."""
    return all(abs(circuit.values[name] - v) < k * circuit.u[name] for name, v in truth.items())


@pytest.mark.parametrize("model", ELEMENTS)
@pytest.mark.parametrize("seed", range(4))
def test_parts_of_any_size_need_no_start(model, seed):
    calibration, read = calibrated(seed=seed)
    scales = 10 ** np.random.default_rng(seed).uniform(-1, 1, 4)
    truth = {
        name: v * scale for (name, v), scale in zip(ELEMENTS[model].items(), scales, strict=False)
    }
    (circuit,) = calibration.circuit(read(circuit_ohms(model, WIDE, **truth)), model)
    assert holds(circuit, truth)
    assert circuit.flags == ()
    resonance = circuit.budgets["resonance_hz"]
    expected = 1 / (2 * np.pi * np.sqrt(truth["l"] * truth["c"]))
    assert abs(resonance.value - expected) < 4 * resonance.u
    assert bool(OfCircuit.far_resonance.among(circuit.notes)) == (not WIDE[0] < expected < WIDE[-1])


def test_a_quartz_crystal_in_a_narrow_band():
    truth = {"r": 12.0, "l": 1 / ((2e7 * np.pi) ** 2 * 2e-14), "c": 2e-14, "c0": 5e-12}
    frequency = np.linspace(9.995e6, 10.03e6, 401)
    calibration, read = calibrated(frequency)
    (circuit,) = calibration.circuit(
        read(circuit_ohms("resonator", frequency, **truth)), "resonator"
    )
    assert holds(circuit, truth)
    assert circuit.flags == ()
    assert abs(circuit.budgets["resonance_hz"].value - 1e7) < 0.01


@pytest.mark.parametrize("step", [1, 0.99])
def test_the_covariance_is_that_of_the_joint_matrix_through_the_fit(step):
    """A series circuit is linear in r, l and 1/c, so its weighted fit has a closed form."""
    write("kit.toml", '[R100]\nr = 100\nx = 0\nu_r = "500 ppm"\nu_x = 0.01\n')
    grid = np.geomspace(1e4, 3e7, 15)
    bench, frequency = Bench(grid), (grid * step)[1:]
    sweeps = {
        k: bl.Readings(bench.read(z), grid)
        for k, z in zip(("short", "open", "R100"), THREE, strict=True)
    }
    standards = bl.read_sweeps(sweeps, kit="kit.toml")
    calibration = bl.fit(standards, noise=EXAMPLE_NOISE + ",contact=1mohm", ideal=True)
    device = bl.Readings(Bench(frequency).read(circuit_ohms("capacitor", frequency)), frequency)
    (circuit,) = calibration.circuit(device, "capacitor", interpolate=True)

    noise_only = bl.fit(
        bl.Standards(grid, THREE, standards.reading), noise=EXAMPLE_NOISE, ideal=True
    )
    noise = noise_only.correct(device, interpolate=True).covariance
    jw, c = 2j * np.pi * frequency, circuit.values["c"]
    slopes = np.stack([jw**0, jw, -1 / (jw * c**2)], axis=1)
    slopes = np.stack([slopes.real, slopes.imag], axis=1)
    weighted = (np.linalg.inv(noise) @ slopes).reshape(-1, 3)
    gain = np.linalg.solve(weighted.T @ slopes.reshape(-1, 3), weighted.T)
    expected = gain @ calibration.joint_covariance(device, interpolate=True) @ gain.T
    ratio = list(circuit.u.values()) / np.sqrt(np.diag(expected))
    if step == 1:
        assert_allclose(ratio, 1, rtol=2e-3)
    else:  # The error of interpolating is smooth, so a circuit takes it as shared too.
        assert (ratio > 0.998).all()
        assert ratio[1] > 1.01
        assert 1 - ratio[1] ** -2 < circuit.budgets["l"].shares()["interpolation"]
    assert_allclose(circuit.covariance[0, 0], expected[0, 0], rtol=4e-3)
    assert circuit.u["c"] / c == pytest.approx(500e-6, rel=0.03)
    assert circuit.budgets["c"].shares()["R100"] > 0.95
    assert ("interpolated" in circuit.flags) == (step != 1)


def test_an_error_in_a_table_does_not_average_out_either():
    bench = Bench(WIDE)
    standards = bench.standards(THREE, u_value=[[0, 0], [0, 0], [0.05, 0]])
    device = bl.Readings(bench.read(circuit_ohms("capacitor", WIDE)), WIDE)
    (circuit,) = bl.fit(standards, noise=EXAMPLE_NOISE, ideal=True).circuit(device, "capacitor")
    assert circuit.u["c"] / 1e-7 == pytest.approx(500e-6, rel=0.03)


@pytest.mark.study
@pytest.mark.parametrize(
    ("bench", "options"),
    [(Bench(WIDE, contact=1e-3), {"noise": "contact=1mohm"}), (Bench(WIDE, colour=(1, 1, 1)), {})],
)
def test_coverage(bench, options):
    outcome = circuits(["inductor", "resonator"], 40, bench, **options)
    assert outcome.held.mean() > 0.91
    assert np.median(outcome.width) < 1.3
    assert outcome.flagged < 0.05


@pytest.mark.parametrize(
    ("off", "noise", "where"),
    [
        ([0.01, 0, 0.03, 0], [1e-6, 1e-6, 1e-4, 1e-6], 2),  # The quietest point is not the worst.
        ([0.01, 0, 0.03, 0], [1e-6, 1e-6, 0.1, 1e-6], 0),  # Noise explains the furthest point.
    ],
)
def test_the_worst_stretch_is_the_furthest_off_beyond_its_noise(off, noise, where):
    z = 50 / (1 - np.array(off, complex))
    variance = np.square(noise) / 8
    noise = Covariance(variance, 0 * variance, variance)
    points = WeightedSweep(JW[:4], (z - 50) / (z + 50), np.full(4, 50.0), noise)
    at, size = worst_stretch(points, MODELS["resistor"], np.array([50.0, 0, 0]))
    assert np.flatnonzero(at).tolist() == [where]
    assert size == pytest.approx(off[where])


def test_a_misfit_says_how_large_and_where():
    calibration, read = calibrated()
    part = circuit_ohms("capacitor", WIDE) * (1 + 0.05 * (WIDE < 2.5e4))
    (circuit,) = calibration.circuit(read(part), "capacitor")
    assert circuit.flags == ("inconsistent",)
    distance = abs(1 - circuit.fitted / circuit.z)
    weights = np.minimum(abs(circuit.misfit * circuit.z / circuit.noise) ** 2 / 2, 1)
    assert circuit.misfit == pytest.approx(np.average(distance**2, weights=weights) ** 0.5, 1e-3)
    assert note(circuit, OfCircuit.misfit).facts["where"] == describe_sweep(WIDE[:13])
    assert not calibration.circuit(read(part), "capacitor", tolerance="5%")[0].flags
    bl.write_results(read(part), "part.csv")
    (within,) = calibration.circuit(bl.read_readings("part.csv", band="30kHz:"), "capacitor")
    assert not within.flags


def has_misfit(circuit):
    return "model" in circuit.budgets["r"].shares()


def test_a_smooth_misfit_within_the_noise():
    calibration, read = calibrated()
    part = circuit_ohms("resistor", WIDE, r=100)
    ripple = 1 + 5e-5 * np.cos(np.linspace(0, 4 * np.pi, 101))
    (plain,), (rippled,) = (calibration.circuit(read(z), "resistor") for z in (part, part * ripple))
    assert (has_misfit(plain), has_misfit(rippled), rippled.flags) == (False, True, ())


def test_a_shared_error_is_no_misfit_once_it_is_stated():
    part = circuit_ohms("choke", WIDE) + 0.02
    for contact in ("", ",contact=20mohm"):
        calibration, read = calibrated(noise=EXAMPLE_NOISE + contact)
        assert has_misfit(calibration.circuit(read(part), "choke")[0]) == (not contact)


def test_an_element_that_the_sweep_does_not_show():
    frequency = np.geomspace(20, 200, 30)
    calibration, read = calibrated(frequency)
    (circuit,) = calibration.circuit(read(circuit_ohms("capacitor", frequency, r=50)), "capacitor")
    assert circuit.flags == ("undetermined",)
    assert note(circuit, OfCircuit.undetermined).facts["elements"] == "l"
    assert holds(circuit, ELEMENTS["capacitor"] | {"r": 50})
    assert np.isnan(circuit.budgets["resonance_hz"].value)


def test_a_reciprocal_that_is_poorly_known():
    calibration, read = calibrated()
    (circuit,) = calibration.circuit(read(circuit_ohms("choke", WIDE, r=3e8)), "choke")
    assert "nonlinear" in circuit.flags
    assert note(circuit, OfCircuit.nonlinear).facts["elements"] == "r"


def test_a_negative_element():
    calibration, read = calibrated()
    (circuit,) = calibration.circuit(read(circuit_ohms("capacitor", WIDE, l=-1e-9)), "capacitor")
    assert circuit.flags == ("inconsistent",)
    assert note(circuit, OfCircuit.negative).facts["elements"] == "l"


@pytest.mark.parametrize("seed", range(6))
def test_a_resistor_far_below_its_corner_is_not_mirrored(seed):
    calibration, read = calibrated(seed=seed)
    truth = {"r": 260, "l": 1.2e-7, "c": 1e-12}
    (circuit,) = calibration.circuit(read(circuit_ohms("resistor", WIDE, **truth)), "resistor")
    assert holds(circuit, truth)


def test_flagged_rows_do_not_pass_silently():
    calibration, read = calibrated()
    z = read(circuit_ohms("capacitor", WIDE)).z.copy()
    z[7] = np.nan
    (circuit,) = calibration.circuit(bl.Readings(z, WIDE), "capacitor")
    assert (len(circuit.z), circuit.flags) == (100, ())
    assert note(circuit, OfCircuit.left_out).facts["flags"] == "invalid"
    lacking = bl.fit(Bench(WIDE).standards([0, OPEN]), noise=EXAMPLE_NOISE, ideal=True)
    assert "incomplete" in lacking.circuit(bl.Readings(z, WIDE), "capacitor")[0].flags


def test_an_unknown_uncertainty_is_not_zero():
    frequency = WIDE[::100]
    calibration, read = calibrated(frequency, noise=None)
    (circuit,) = calibration.circuit(read(circuit_ohms("inductor", frequency)), "inductor")
    assert circuit.flags == ("incomplete",)
    assert np.isnan([*circuit.u.values(), *circuit.covariance.flat]).all()
    assert circuit.values["l"] == pytest.approx(1e-5, rel=1e-3)


def test_too_few_points_spoil_only_their_device():
    calibration, read = calibrated()
    z = read(circuit_ohms("capacitor", WIDE)).z
    both = bl.Readings([*z, z[0], np.nan], [*WIDE, 1e4, 1e4], names=["A"] * 101 + ["B", "C"])
    found = calibration.circuit(both, "capacitor")
    assert [circuit.flags for circuit in found] == [(), ("singular",), ("singular",)]
    assert np.isnan(found.to_pandas()["c"][1])


def test_repeats_are_one_device_and_two_parts_are_not():
    calibration, read = calibrated()
    for c, flags in ((1e-7, ()), (1.05e-7, ("inconsistent",))):
        sweeps = [read(circuit_ohms("capacitor", WIDE, c=own)).z for own in (1e-7, c)]
        (circuit,) = calibration.circuit(bl.Readings(sweeps, WIDE), "capacitor")
        assert "inconsistent" in circuit.flags if flags else not circuit.flags


def test_a_function_of_ones_own():
    def cell(frequency, rs, rp, q, n):
        return rs + 1 / (1 / rp + q * (2j * np.pi * frequency) ** n)

    calibration, read = calibrated()
    truth = {"rs": 20, "rp": 500, "q": 1e-8, "n": 0.9}
    device = read(cell(WIDE, **truth))
    (circuit,) = calibration.circuit(device, cell, {"rs": 0, "rp": 1e3, "q": 3e-8, "n": 0.8})
    assert (circuit.model, circuit.flags, holds(circuit, truth)) == ("cell", (), True)
    assert refusal(calibration.circuit, device, cell).id == "circuit.no_start"
    assert refusal(calibration.circuit, device, cell, {"rs": 1}).id == "circuit.wrong_start"
    assert "capacitor" in refusal(calibration.circuit, device, "capasitor")


def test_elements_that_only_count_together():
    calibration, read = calibrated()
    start = {"a": 10, "b": 20, "h": 1e-6}
    (circuit,) = calibration.circuit(
        read(47 + 2e-6 * JW), lambda f, a, b, h: a + b + 2j * np.pi * f * h, start
    )
    assert "undetermined" in circuit.flags
    assert np.isnan([circuit.u["a"], circuit.u["b"]]).all()
    assert holds(circuit, {"h": 2e-6})


def states(heading, logged, by_frequency=False):
    """Write a file of three sweeps, whose capacitance grows by 1 % each."""
    bench = Bench(WIDE)
    rows = [
        (f, z.real, z.imag, logged(n, i))
        for n in range(3)
        for i, (f, z) in enumerate(
            zip(WIDE, bench.read(circuit_ohms("capacitor", WIDE, c=1e-7 * 1.01**n)), strict=True)
        )
    ]
    lines = [",".join(map(str, row)) for row in (sorted(rows) if by_frequency else rows)]
    return write("states.csv", "\n".join([f"frequency_hz,r,x,{heading}", *lines]))


@pytest.mark.parametrize(
    ("heading", "logged", "by_frequency", "labels"),
    [
        ("Bias (V)", lambda n, i: 5 * n, False, ["0", "5", "10"]),
        ("Temp", lambda n, i: "" if i % 9 else 20 + 10 * n, False, ["20", "30", "40"]),
        ("DC bias", lambda n, i: 5 * n, True, ["0", "5", "10"]),
        (
            "T (°C)",
            lambda n, i: f"{20 + 10 * n + 0.1 * (i % 3 - 1):.2f}",
            False,
            ["20", "30", "40"],
        ),
    ],
)
def test_a_column_of_conditions_makes_several_sweeps(heading, logged, by_frequency, labels):
    calibration, file = calibrated()[0], states(heading, logged, by_frequency)
    found = {circuit.name: circuit for circuit in calibration.circuit(file, "capacitor")}
    for n, label in enumerate(labels):
        assert holds(found.pop(f"{heading} = {label}"), {"c": 1e-7 * 1.01**n})
    assert not found
    (_, corrected) = bl.plots.device_sweep(calibration, file, "cs").lines
    assert np.isnan(corrected.get_xdata()).sum() == 2


@pytest.mark.parametrize(
    ("heading", "logged"), [("Time (s)", lambda n, i: n), ("Temp", lambda n, i: 23 + i % 7 / 100)]
)
def test_other_columns_and_a_steady_room_do_not(heading, logged):
    assert len(calibrated()[0].circuit(states(heading, logged), "capacitor")) == 1


def test_the_command_and_the_report(run, tmp_path, blank_pictures):
    calibrated()[0].save("cal.json")
    file = states("Bias (V)", lambda n, i: n)
    rows = run("circuit", "cal.json", file, "--model", "capacitor", "--k", "2").rows
    figures = [
        f"{p}{e}" for e in ("r", "l", "c", "resonance_hz") for p in ("", "u_", "dof_", "expanded_")
    ]
    assert list(rows[0]) == ["name", "model", *figures, "misfit", "flags", "left_out", "assumed"]
    assert_allclose(column(rows, "c"), 1e-7 * 1.01 ** np.arange(3), rtol=1e-4)
    assert_allclose(column(rows, "expanded_c"), 2 * column(rows, "u_c"))
    document = json.loads(run("circuit", "cal.json", file, "--model", "capacitor", "--json").out)
    assert document["left_out"] == ["standards", "contact", "linearity"]
    assert document["circuits"][0]["c"] == float(rows[0]["c"])
    report = "report", "cal.json", file, "--circuit", "capacitor", "--band", "1MHz:"
    assert run(*report, "-o", "report.html").status == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert 'alt="capacitor circuit diagram"' in page.partition('id="appendix"')[0]
    assert 'alt="Bias (V) = 2 circuit residuals"' in page
    assert 'alt="Bias (V) = 1 r as read"' in page


def test_no_readings_give_no_circuits():
    assert calibrated(noise=None)[0].circuit(bl.Readings([], []), "capacitor") == []


def test_a_last_digit_that_every_point_shares_does_not_average_down(tmp_path):
    frequency, ideal = np.geomspace(100, 1e4, 9), [0, OPEN, 100]
    standards = bl.Standards(frequency, ideal, ideal, names=["short", "open", "load"])
    calibration = bl.fit(standards, noise="rel=1ppm,short=1uohm,open=1pS", ideal=True)
    rows = "".join(f"{f},100.3,0\n" for f in frequency)
    (tmp_path / "part.csv").write_text("frequency_hz,r,x\n" + rows)
    (circuit,) = calibration.circuit(tmp_path / "part.csv", lambda f, r: r + 0j * f, {"r": 100})
    # It is included both ways: once over the sweep, and once at each of nine points.
    assert circuit.u["r"] == pytest.approx(0.1 / np.sqrt(12) * np.sqrt(1 + 1 / 9), rel=1e-3)
