"""Standards as certificates and data sheets define them."""

import datetime

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.simulated import impedance, reflection
from bilinear.measurements.pairs import PAIRS
from tests.support import refusal, write

DECADES, BETWEEN = np.array([1e3, 1e4, 1e5, 1e6]), np.array([1e3, 2e3, 5e4, 7e5])
IDEAL = {
    "R": lambda f: 75 + 0j * f,
    "L": lambda f: 2j * np.pi * f * 1e-3,
    "C": lambda f: 1 / (2j * np.pi * f * 1e-9),
    "offset short": lambda f: impedance(-np.exp(-4j * np.pi * f * 7e-7)),
    "load behind a line": lambda f: impedance(0.3 * np.exp(-4j * np.pi * f * 3e-7)),
}


def perfect(kit, frequency, loads, **conditions):
    """A calibration of a perfect meter, with an ideal short and open."""
    shown = {"short": 0j, "open": np.inf, **loads}
    sweeps = {name: bl.Readings(z + 0 * frequency, frequency) for name, z in shown.items()}
    standards = bl.read_sweeps(
        sweeps, kit=write("kit.toml", kit), conditions=bl.Conditions(**conditions)
    )
    return bl.fit(standards, noise="reflection=1e-11", ideal=True)


def certified(element, pair, rows=DECADES, frequency=BETWEEN, u=()):
    parts = PAIRS[pair].parts
    table = np.column_stack([rows, PAIRS[pair].values(element(rows), rows), *u])
    header = ",".join(["frequency_hz", *parts, *(f"u_{part}" for part in parts if len(u))])
    np.savetxt("x.csv", table, delimiter=",", header=header, comments="")
    return perfect('[X]\nfile = "x.csv"', frequency, {"X": element(frequency)})


@pytest.mark.parametrize("rows", [DECADES, DECADES[::3]], ids=["decades", "two rows"])
@pytest.mark.parametrize("pair", ["r-x", "g-b", "z-theta", "y-theta", "s_re-s_im"])
@pytest.mark.parametrize("name", IDEAL)
def test_an_ideal_element_is_exact_in_any_pair(name, pair, rows):
    calibration = certified(IDEAL[name], pair, rows)
    assert_allclose(calibration.standards.value[:, 2], IDEAL[name](BETWEEN), rtol=1e-7)
    flags = ("interpolated",) if len(rows) > 2 else ("incomplete", "interpolated")
    assert calibration.flags == ((), flags, flags, flags)


@pytest.mark.parametrize("pair", ["ls-rs", "r-x", "z-theta"])
@pytest.mark.parametrize("stray", [1e-12, 30e-12, 2e-10])
def test_the_error_of_interpolating_is_in_the_budget(pair, stray):
    def inductor(f):
        return 1 / (1 / (2 + 0.01 * np.sqrt(f) + 2e-4j * np.pi * f) + 2j * np.pi * f * stray)

    calibration = certified(inductor, pair)
    result = calibration.correct(300, BETWEEN)
    assert (abs(result.values - [300, 0]) <= result.expanded())[1:].all()
    assert "X: interpolation (r)" in [row.label for row in calibration.budget(300, 5e4)[0].rows]


def test_a_relative_uncertainty_stays_so_between_rows():
    u = (1e-4 * abs(IDEAL["C"](DECADES)), 0 * DECADES)
    result = certified(IDEAL["C"], "z-theta", u=u).correct(1e3, BETWEEN)
    assert_allclose(result.u[:, 0], 0.1, rtol=1e-4)


def test_a_coaxial_kit_against_scikit_rf():
    f, delay, loss = np.linspace(1e8, 9e9, 7), 31e-12, 2.3e9
    c, inductance = [49e-15, -310e-27, 23e-36, -0.16e-45], [2.1e-12, -110e-24, 2.2e-33, -1e-44]
    offset = 'offset_delay = "31 ps"\noffset_loss = "2.3 Gohm/s"\n'
    kit = (
        f"[O]\ncapacitance_polynomial = {c}\n{offset}[S]\ninductance_polynomial = "
        f"{inductance}\n{offset}"
    )
    ours = bl.read_sweeps(dict.fromkeys("OS", bl.Readings(1, f)), kit=write("kit.toml", kit)).value
    # The same line by its distributed R, L and C; the data sheet's formula is its first order.
    skin, w = loss * delay * np.sqrt(f / 1e9), 2 * np.pi * f
    line = skrf.media.DistributedCircuit(
        skrf.Frequency.from_f(f, unit="hz"),
        z0_port=50,
        R=skin,
        L=50 * delay + skin / w,
        C=delay / 50,
    )
    ends = [line.capacitor(np.polyval(c[::-1], f)), line.inductor(np.polyval(inductance[::-1], f))]
    theirs = [(line.line(1, "m") ** end ** line.short()).s[:, 0, 0] for end in ends]
    assert_allclose(reflection(ours.T), theirs, atol=2e-5)  # the second order, (A/2ωZ₀)·4a, is 1e-5


@pytest.mark.parametrize(("key", "size"), [("offset_delay", 3e-11), ("offset_loss", 2e9)])
def test_an_offsets_uncertainty_moves_it_as_its_value_does(key, size):
    def valued(change, more=""):
        sizes = {"offset_delay": 3e-11, "offset_loss": 2e9} | {key: size * (1 + change)}
        keys = "".join(f"{name} = {value}\n" for name, value in sizes.items())
        kit = f"[R]\nr = 20\nx = 0\n{keys}{more}"
        return perfect(kit, np.array([5e9]), {"R": 20}).correct(20)

    step = valued(1e-5).values - valued(0).values
    assert_allclose(valued(0, f"u_{key} = {size * 1e-5}").u, abs(step), rtol=1e-3)


def test_a_polynomial_without_its_powers_of_ten_is_refused():
    kit = write("kit.toml", "[open]\ncapacitance_polynomial = [49.4, -310]")
    assert (
        refusal(bl.read_sweeps, {"open": bl.Readings(1, 1e9)}, kit=kit).id == "kit.polynomial_scale"
    )


def test_an_assumed_50_ohm_offset_is_noted_under_another_z0():
    standards = perfect('[R]\nr = 75\noffset_delay = "20 ps"', np.array([1e9]), {"R": 75}).standards
    assert "offset_impedance" in bl.fit(standards, z0=75, ideal=True).notes[0]
    assert not any("offset_impedance" in note for note in bl.fit(standards, ideal=True).notes)


@pytest.mark.parametrize("u_r", ['"1 %"', '[{name = "a", u = "1 %"}]'])
def test_a_kits_error_is_one_over_the_sweep_and_turns_with_it(u_r):
    f = np.linspace(1e7, 4e8, 30)
    turn = np.exp(-4j * np.pi * f * 1e-9)
    kit = f'[R]\nr = 50\nx = 0\nu_r = {u_r}\nu_x = 0\noffset_delay = "1 ns"'
    calibration = perfect(kit, f, {"R": 50})
    # A device that reads as the load has the load's error: 1 % of 50 ohm, behind the line.
    error = np.column_stack([turn.real, turn.imag]).ravel() * 0.5
    assert_allclose(calibration.joint_covariance(50, f), np.outer(error, error), atol=1e-9)


def test_correlated_sweep_follows_an_error_that_turns():
    f = np.linspace(1e7, 4e8, 30)
    error = 0.5 * np.exp(-4j * np.pi * f * 1e-9)
    u, corr = np.zeros((30, 3, 2)), np.zeros((30, 3))
    u[:, 2], corr[:, 2] = (
        np.column_stack([abs(error.real), abs(error.imag)]),
        np.sign(error.real * error.imag),
    )
    z = [0, np.inf, 50]
    calibration = bl.fit(
        bl.Standards(f, z, z, u_value=u, corr_value=corr), noise="reflection=1e-13", ideal=True
    )
    flat = np.column_stack([error.real, error.imag]).ravel()
    found = calibration.joint_covariance(50, f, correlated_sweep=True)
    assert_allclose(found, np.outer(flat, flat), atol=1e-7)


def test_a_shared_error_does_not_average_over_standards():
    def u(shared):
        component = f'[{{name = "scale", u = "50 ppm", shared = {shared}}}]'
        kit = "".join(f"[R{r}]\nr = {r}\nx = 0\nu_x = 0\nu_r = {component}\n" for r in ohms)
        return perfect(kit, np.array([1e3]), {f"R{r}": r for r in ohms}).correct(500).u[0, 0] / 500

    ohms = [10, 100, 1000, 10000]
    assert_allclose([u("true"), u("false")], [50e-6, 25e-6], rtol=1e-3)


def test_a_component_is_shared_in_all_standards_or_none():
    kit = '[A]\nr = 1\nu_r = [{name = "s", u = 1, shared = true}]\n'
    kit += '[B]\nr = 2\nu_r = [{name = "s", u = 1}]'
    assert refusal(perfect, kit, np.array([1e3]), {"A": 1}).id == "kit.shared_differs"


def test_a_historys_scatter_against_the_variance_of_the_prediction():
    dates = [datetime.date(2021 + i, 1, 15) for i in range(5)]
    today, values = datetime.date(2025, 7, 15), 10 + 1e-5 * np.array([0, 9, 1, 13, 8])
    history = ", ".join(f"{{date = {d}, value = {v}}}" for d, v in zip(dates, values, strict=True))
    kit = (
        f"[R]\nr = {values[-1]}\nx = 0\nu_r = 0\nu_x = 0\ndate = {dates[-1]}\nhistory_r = "
        f"[{history}]"
    )
    result = perfect(kit, np.array([1e3]), {"R": 10}, date=today).correct(10)
    days = np.array([(d - dates[-1]).days for d in dates])
    # The prediction is a weighted sum of the five values, and today's has a scatter too.
    weights = np.linalg.pinv(np.vander(days, 2))[0] * (today - dates[-1]).days + np.eye(5)[-1]
    variance = np.polyfit(days, values, 1, full=True)[1][0] / 3
    assert result.u[0, 0] == pytest.approx(np.sqrt(variance * (1 + weights @ weights)), rel=1e-4)
    assert result.dof[0, 0] == pytest.approx(3)
