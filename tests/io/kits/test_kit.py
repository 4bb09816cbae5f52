"""Kits: values, uncertainties, parasitics, drift and the room."""

import datetime

import numdifftools
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bilinear as bl
from bilinear.measurements.notes import Read
from tests.support import EXAMPLE, EXAMPLE_SWEEPS, FROZEN, as_typed, refusal, write

OMEGA = 2 * np.pi * 1.1e6
FROZEN_KIT = FROZEN / "kit-v1.toml"
DAY = bl.Conditions(
    date=datetime.date(2025, 4, 11),
    **{"temperature": 25, "pressure": 900, "current": 0.03},
    **{"u_temperature": 0.2, "u_pressure": 5, "u_current": 0.001},
)


def standard(name, kit=FROZEN_KIT, frequency=1.1e6, **options):
    return bl.read_sweeps({name: bl.Readings(1, frequency)}, kit=kit, **options)


def defined(text, **options):
    return standard("a", write("kit.toml", "[a]\n" + text), **options)


def on_a_perfect_meter(names, kit=FROZEN_KIT, **options):
    sweeps = {
        name: bl.Readings(standard(name, kit, **options).value[0], 1.1e6, u=0) for name in names
    }
    return bl.fit(bl.read_sweeps(sweeps, kit=kit, **options), ideal=True)


def own_budget(name, kit=FROZEN_KIT, others=("short", "open"), **options):
    """Contributions to a device that equals the standard, and so takes over its errors."""
    calibration = on_a_perfect_meter([*others, name], kit, **options)
    (budget,) = calibration.budget(calibration.standards.value[0, -1], u=0)
    return {row.label: row for row in budget.rows}, budget


@pytest.mark.parametrize(
    ("name", "z"),
    [
        ("short", 0),
        ("Open", np.inf),
        ("50ohm", 50),
        ("1kΩ", 1e3),
        ("100pF", 1 / (1j * OMEGA * 1e-10)),
        ("2.5uH", 1j * OMEGA * 2.5e-6),
    ],
)
def test_ideal_standards(name, z):
    assert_allclose(standard(name, kit=None).value, z)


@pytest.mark.parametrize(
    ("name", "z"),
    [
        ("short", 1j * OMEGA * 2e-9),
        ("open", np.inf),
        ("R100", 100 * (1 + 1e-6 * (1 + 4 - 2 - 1 + 2))),
        ("C1000", 1 / (1j * OMEGA * (1000 + 0.2 + 0.01) * 1e-12)),
        ("L10", 0.3 + 1j * OMEGA * 11e-6),
        ("line", 75j * np.tan(OMEGA * 1e-8)),
    ],
)
def test_the_frozen_kit_of_version_1(name, z):
    assert_allclose(standard(name, conditions=DAY).value, z, rtol=1e-12)


def test_each_uncertainty_is_a_row_of_the_budget():
    rows, budget = own_budget("R100", conditions=DAY)
    in_ppm = {
        "R100: certificate (r)": 10,
        "R100: leads (r)": 10 / 2**0.5,
        "R100: drift (r)": 0.1,
        "R100: temperature_coefficient (r)": 0.2,
        "R100: temperature_coefficient2 (r)": 0.4,
        "R100: pressure_coefficient (r)": 0.1,
        "R100: current_coefficient (r)": 0.2,
        "pressure": 0.05,
        "current": 0.1,
        "temperature": 0,  # at 25 °C this standard is at the top of its parabola
    }
    assert_allclose(
        [1e4 * rows[label].contribution[0] for label in in_ppm],
        list(in_ppm.values()),
        rtol=1e-5,
        atol=1e-9,
    )
    assert rows["R100: certificate (r)"].dof == 30
    assert rows["R100"].contribution[1] == pytest.approx(1e-3)
    assert budget.flags == ()


def test_a_drift_from_a_history_is_a_regression():
    line = stats.linregress([-200, -100, 0], [999.98e-12, 999.992e-12, 1000e-12])
    row = own_budget("C1000", conditions=DAY)[0]["C1000: drift (cp)"]
    assert row.u[0] == pytest.approx(100 * line.stderr, rel=1e-6, abs=0)
    assert row.dof == 1


def test_the_room_moves_all_standards_together():
    warm = (
        "x = 0\nu_r = 0\nu_x = 0\ntemperature = 23\n"
        'temperature_coefficient_r = "10 ppm/K"\nu_temperature_coefficient_r = 0\n'
    )
    kit = write("kit.toml", f"[a]\nr = 10\n{warm}[b]\nr = 100\n{warm}")
    room = bl.Conditions(temperature=23, u_temperature=0.5)
    (budget,) = on_a_perfect_meter(["short", "a", "b"], kit, conditions=room).budget(40, u=0)
    assert budget.u[0] == pytest.approx(40 * 5e-6)


def test_coefficients_without_conditions_are_said_and_flagged():
    calibration = on_a_perfect_meter(["short", "open", "R100"])
    assert calibration.standards.value[0, 2] == 100
    assert any("Give temperature= in Conditions" in note for note in calibration.standards.notes)
    assert calibration.flags == (("incomplete",),)


def test_results_name_what_the_kit_lacks_as_the_cause_of_their_flag(run):
    on_a_perfect_meter(["short", "open", "R100"]).save("cal.json")
    words = run("correct", "cal.json", write("dut.csv", "frequency_hz,r,x\n1.1e6,40,0\n")).words
    assert "Give --temperature" in words
    assert "measure more standards" not in words


def test_the_calibration_records_what_was_applied(run):
    sweeps = [
        f"{name}={path}" for name, path in (EXAMPLE_SWEEPS | {"R10": EXAMPLE / "r10.csv"}).items()
    ]
    conditions = ["--date", "2027-01-15", "--temperature", "24+-0.1"]
    assert (
        run(
            "fit", "--ideal", "--kit", EXAMPLE / "kit.toml", *sweeps, *conditions, "-o", "c.json"
        ).status
        == 0
    )
    standards = bl.load("c.json").standards
    assert_allclose(
        standards.value[:, -1].real, 10.0002 * (1 + 4e-6 * 365 / 365.25 + 10e-6), rtol=1e-12
    )
    assert any(
        "10 ppm for temperature_coefficient (temperature 23.0 to 24.0)" in n
        for n in standards.notes
    )


@pytest.mark.parametrize("key", ["parallel_capacitance", "series_inductance", "offset_delay"])
def test_parasitics_and_their_derivatives(key):
    given = {"parallel_capacitance": 2e-10, "series_inductance": 3e-6, "offset_delay": 2e-8}

    def seen(step):
        c, inductance, delay = (value * (1 + step * (name == key)) for name, value in given.items())
        z, t = (
            1 / (1 / (200 + 30j) + 1j * OMEGA * c) + 1j * OMEGA * inductance,
            np.tan(OMEGA * delay),
        )
        z = 50 * (z + 50j * t) / (50 + 1j * z * t)
        return np.array([z.real, z.imag])

    keys = "".join(f"{name} = {value}\n" for name, value in given.items())
    kit = write("kit.toml", f'[a]\nr = 200\nx = 30\nu_r = 0\nu_x = 0\n{keys}u_{key} = "100 ppm"')
    rows, budget = own_budget("a", kit)
    assert_allclose(budget.value, seen(0))
    expected = 1e-4 * abs(numdifftools.Derivative(seen, step=1e-3)(0))
    assert_allclose(rows[f"a: {key}"].contribution, expected, rtol=1e-6)


def test_a_certificate_is_interpolated_but_not_extrapolated():
    assert_allclose(standard("L10").u_value[0, 0], [0.002, OMEGA * 2e-9])
    assert refusal(standard, "L10", frequency=3e6).id == "kit.outside_certificate"
    write("c.s1p", "# MHz S MA R 50\n1 1 170\n1.2 1 -150\n")
    assert_allclose(defined('file = "c.s1p"').value, 50j / np.tan(np.radians(-170 / 2)), atol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('cs = "1 nF"\nu_c = 1', "kit.unknown_key"),
        ("r = 1\ncs = 1\nd = 1", "kit.not_one_pair"),
        ("r = 1\nu_r = { expanded = 1 }", "kit.form_of_uncertainty"),
        ("r = 1\nu_r = -1", "kit.negative_uncertainty"),
        ('r = 1\nx = 0\nu_x = "1 ppm"', "kit.fraction_of_zero"),
        ('r = 1\ndrift_r = "1 ppm/year"', "kit.missing_condition"),
        ('r = 1\ndate = 2020-01-01\ndrift_r = "1 ppm"', "kit.rate_without_unit"),
    ],
)
def test_a_bad_kit_is_refused_for_its_own_cause(text, cause):
    assert refusal(defined, text).id == cause


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('cs = "1 nF"\nu_c = 1', ["kit.toml", "[a]", "'u_c'"]),
        ("r = 1\nseries_inductence = 1", ["'series_inductance'"]),
        ('cs = "1 nH"', ["[a]", "1 nH"]),
        ("r = 1\nu_r = { limit = 1 }", ["[a], u_r", "distribution"]),
        ('r = 1\ndate = "03/04/2016"', ["2016-03-04", "2016-04-03"]),
        ("r = 1 ohm", ["line 2"]),
    ],
)
def test_the_refusal_of_a_kit_names_the_place_and_the_keys(text, named):
    message = refusal(defined, text)
    assert [one for one in named if one not in message] == []


def test_a_misspelt_name_is_not_an_ideal_standard():
    assert "'R100'" in refusal(standard, "r100")
    assert refusal(standard, "100ohm").id == "standards.not_in_kit"
    assert "--kit" in as_typed(refusal(standard, "R100", kit=None))
    assert refusal(standard, "a", write("kit.toml", "version = 3")).id == "kit.version"


@pytest.mark.parametrize(
    "value", ["100,012 Ω", "100.012 0 Ω", "100,012\u202f0 Ω", "1,000 12×10² ohm", "0,100 012 kΩ"]
)
@pytest.mark.parametrize(
    ("expanded", "k"), [("±20 ppm", "k = 2"), ("+/- 0,002 %", "2,00"), ("2,000 24×10⁻³ Ω", "k=2")]
)
def test_a_certificate_as_it_is_printed(value, expanded, k):
    text = f'[R]\nr = "{value}"\nx = 0\nu_r = {{ expanded = "{expanded}", k = "{k}" }}\nu_x = 0\n'
    standards = bl.read_sweeps({"R": bl.Readings(100, 1e3)}, kit=write("kit.toml", text))
    assert standards.value[0, 0] == pytest.approx(100.012, rel=1e-14)
    assert standards.u_value[0, 0, 0] == pytest.approx(100.012e-5, rel=1e-9)
    assert bool(Read.decimal_comma.among(standards.notes)) == (value == "100,012 Ω")


@pytest.mark.parametrize(
    "value", ["1,000 Ω", "4,700", "100.012 0.002", "100 12 Ω", "1,2,3", "100 ± 2 Ω", "±100 Ω"]
)
def test_what_could_be_two_numbers_is_refused(value):
    kit = write("kit.toml", f'[R]\nr = "{value}"\n')
    assert f"r: '{value}'" in refusal(bl.read_sweeps, {"R": bl.Readings(100, 1e3)}, kit=kit)


def test_options_take_printed_numbers_and_a_contact_is_not_megohms():
    standards = bl.Standards(1e3, [0, np.inf, 100], [0.1, 1e7, 101])

    def u(**options):
        return bl.fit(standards, **options, ideal=True).correct(50, 1e3).u

    plain = u(noise="rel=0.02%,short=1mohm,contact=1.5mohm", linearity="50ppm")
    assert (u(noise="rel=0,02%,short=1mohm,contact=1,5 mΩ", linearity="±0,005%") == plain).all()
    assert "contact: 1 Mohm" in refusal(u, noise="rel=0.02%,contact=1Mohm")
