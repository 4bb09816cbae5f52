"""The circuit, the resonance and the band that are chosen for parts that no circuit fits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.bench_coverage import WIDE
from benchmarks.benches import circuit_ohms
from bilinear.circuits import choice
from bilinear.circuits.least_squares import WeightedSweep, misfit_of
from bilinear.circuits.models import MODELS
from bilinear.circuits.procedure import OfCircuit
from bilinear.circuits.starting_values import Immittance, starting_values
from bilinear.gum.covariance import Covariance
from tests.circuits.parts import chip_capacitor, ferrite_choke, measured, mode, piezo, wound_coil
from tests.circuits.test_real_parts import lossy_ohms

COILS = ("inductor", "choke", "coil")
CAPACITORS = ("capacitor", "dielectric")
FIRST, SECOND = mode(40e3, 150e-12, 45), mode(53e3, 230e-12, 35)
RESISTANCE = MODELS["resistor"].without("l").without("c")
CRYSTAL = mode(1e7, 2e-14, 8e4)


def chosen(z, frequency, model=None, noise=2e-4, **options):
    (circuit,) = bl.uncalibrated(ideal=True).circuit(
        measured(z, frequency, noise), model, **options
    )
    return circuit


def covers(circuit, truth):
    budgets = circuit.budgets
    return all(abs(budgets[k].value[0] - v) <= budgets[k].expanded[0] for k, v in truth.items())


def resonance(circuit):
    return circuit.budgets["resonance_hz"].value[0]


def in_offered_band(z, frequency, noise=2e-4):
    """Return the circuit that a user gets by following the advice, or None if there is none."""
    bl.write_results(measured(z, frequency, noise), "part.csv")
    (whole,) = bl.uncalibrated().circuit("part.csv")
    assert "inconsistent" in whole.flags
    if OfCircuit.no_band.among(whole.notes):
        return None
    (offer,) = OfCircuit.band.among(whole.notes)
    return bl.uncalibrated().circuit(bl.read_readings("part.csv", band=offer.facts["band"]))[0]


def points_of(z, frequency, z0=50.0):
    reflection = (z - z0) / (z + z0)
    noise = Covariance.circular(abs(1e-9 * (1 - reflection**2)) ** 2)
    return WeightedSweep(2j * np.pi * frequency, reflection, np.full(len(z), z0), noise)


@pytest.mark.parametrize("model", [None, "resonator"])
@pytest.mark.parametrize(
    "frequency",
    [np.linspace(25e3, 50e3, 201), np.linspace(1e3, 200e3, 201), np.geomspace(1e3, 120e3, 401)],
    ids=["narrow", "wide", "logarithmic"],
)
def test_a_transducer_is_a_resonator_at_its_lowest_strong_resonance(frequency, model):
    circuit = chosen(piezo(frequency, 1.8e-9, FIRST, SECOND, loss=0.02), frequency, model)
    assert (circuit.model, "inconsistent" in circuit.flags) == ("resonator", True)
    assert covers(circuit, FIRST | {"resonance_hz": 40e3})
    assert resonance(circuit) == pytest.approx(40e3, rel=0.005)
    assert len(circuit.frequency) == len(frequency)
    assert not OfCircuit.far_resonance.among(circuit.notes)


def test_a_weak_mode_below_the_main_one_is_passed_over():
    frequency = np.linspace(20e3, 60e3, 401)
    circuit = chosen(piezo(frequency, 1.8e-9, mode(28e3, 30e-12, 45), FIRST), frequency)
    assert resonance(circuit) == pytest.approx(40e3, rel=0.005)


def test_no_capacitor_runs_between_several_strong_resonances():
    frequency = np.linspace(77e3, 977e3, 201)
    modes = mode(413e3, 230e-12, 70), mode(600e3, 220e-12, 70), mode(880e3, 200e-12, 70)
    circuit = chosen(piezo(frequency, 650e-12, *modes, loss=0.01), frequency)
    assert circuit.model == "resonator"
    assert resonance(circuit) == pytest.approx(413e3, rel=0.01)


def test_a_resonance_is_given_where_l_and_c_are_each_undetermined():
    frequency = np.linspace(0.95e6, 1.13e6, 401)
    modes = mode(995e3, 170e-12, 160), mode(1060e3, 40e-12, 200)
    circuit = chosen(piezo(frequency, 800e-12, *modes), frequency)
    assert "undetermined" in circuit.flags
    assert covers(circuit, {"resonance_hz": 995e3})
    assert not covers(circuit, {"resonance_hz": 1060e3})


def test_a_weak_resonance_is_not_given_up_for_a_simpler_circuit():
    frequency = np.linspace(4.99e6, 5.01e6, 201)
    z = piezo(frequency, 2e-11, mode(5e6, 8e-17, 3000), loss=0.004)
    assert chosen(z, frequency).model == "resonator"


def test_the_interval_of_r_covers_what_a_ceramics_dielectric_loss_does_to_it():
    frequency, truth = np.linspace(30e3, 50e3, 801), mode(40e3, 400e-12, 300)
    circuit = chosen(piezo(frequency, 2e-9, truth, loss=0.006), frequency)
    assert circuit.values["r"] > 1.02 * truth["r"]
    assert covers(circuit, truth)


@pytest.mark.parametrize("model", [None, "resonator"])
@pytest.mark.parametrize(("points", "span"), [(41, 6e4), (101, 1e6), (20_001, 2e7 / 3)])
def test_a_crystal_whose_resonance_is_narrower_than_the_step(points, span, model):
    frequency = 1e7 + span * np.linspace(-0.413, 0.587, points)
    circuit = chosen(piezo(frequency, 5e-12, CRYSTAL), frequency, model, noise=1e-5)
    assert circuit.model == "resonator"
    assert resonance(circuit) == pytest.approx(1e7, abs=10)
    assert circuit.values["c"] == pytest.approx(CRYSTAL["c"], rel=0.01, abs=0)


def test_a_weak_narrow_resonance_in_a_long_sweep_is_not_stepped_over():
    frequency = np.linspace(1e6, 3e7, 20_001)
    z = piezo(frequency, 5e-12, mode(10.07e6, 2e-16, 3000), loss=0.002)
    assert resonance(chosen(z, frequency, noise=1e-3)) == pytest.approx(10.07e6, abs=200)


def test_a_start_is_found_at_each_of_two_sharp_resonances():
    frequency, spurious = np.linspace(9.9e6, 10.3e6, 81) + 1234, mode(10.2e6, 5e-15, 4e4)
    z = piezo(frequency, 5e-12, CRYSTAL, spurious)
    starts = starting_values(MODELS["resonator"], Immittance(2j * np.pi * frequency, z, abs(z)))
    for one in (CRYSTAL, spurious):
        assert any(np.allclose(start[:3], [*one.values()], rtol=0.05, atol=0) for start in starts)


@pytest.mark.parametrize(
    "frequency", [np.linspace(5, 2e7, 201), np.geomspace(100, 2e7, 201)], ids=["linear", "log"]
)
def test_a_coil_keeps_its_inductance_through_its_resonance(frequency):
    circuit = chosen(wound_coil(frequency, 680e-6, 4e-12, mode(16e6, 1e-12, 4)), frequency)
    assert circuit.model in COILS
    assert circuit.values["l"] == pytest.approx(680e-6, rel=0.1)
    assert covers(circuit, {"l": 680e-6})
    assert circuit.budgets["l"].shares()["model"] > 0.99


def test_a_coil_that_is_swept_far_beyond_its_resonance():
    frequency = np.linspace(1e5, 1e8, 401)
    z = wound_coil(frequency, 100e-6, 10e-12, mode(20e6, 8e-12, 15), lead=4e-7)
    circuit = chosen(z, frequency)
    assert circuit.model in COILS
    assert covers(circuit, {"l": 100e-6})


def test_a_skin_effect_does_not_take_a_ferrites_inductance():
    frequency = np.linspace(3e4, 2e7, 201)
    circuit = chosen(ferrite_choke(frequency, 50e-6, 1e6), frequency)
    assert (circuit.model in COILS, "skin" in circuit.values) == (True, False)
    assert covers(circuit, {"l": 50e-6})


def test_a_circuit_whose_main_element_hardly_matters_is_not_of_its_kind():
    z = ferrite_choke(WIDE, 50e-6, 1e6)
    points, model = points_of(z, WIDE).allowing(0.1), MODELS["capacitor"]
    assert choice._is_of_its_kind(points, model, np.array([100, 1e-6, 1e-6]))
    assert not choice._is_of_its_kind(points, model, np.array([100, 1e-6, 1.0]))


@pytest.mark.parametrize("top", [3e7, 1e9])
def test_a_capacitor_with_a_skin_effect_is_no_resonator(top):
    frequency = np.geomspace(1e4, top, 201)
    circuit = chosen(chip_capacitor(frequency, 1e-7, 5e-9, 0.05, stray=1e-12), frequency)
    assert circuit.model in CAPACITORS
    assert covers(circuit, {"c": 1e-7})


def test_a_spike_is_no_resonance():
    frequency = np.geomspace(1e3, 1e6, 15)
    z = 0.05 + 1 / (2j * np.pi * frequency * 1e-7)
    z[6] *= 0.5 + 0.4j
    assert chosen(z, frequency).model in CAPACITORS


def test_a_good_fit_is_not_given_up_for_a_simpler_poor_one():
    """Without d, the lack of fit would grow by less than half, but to more than 1 %."""
    ripple = 1 + 0.012 * np.sin(np.linspace(0, 6 * np.pi, len(WIDE)))
    exponent = 1 - 2 * 0.005 / np.pi
    circuit = chosen(ripple * 1e3 / (1j * WIDE / 1e3) ** exponent, WIDE, noise=1e-6)
    assert chosen(circuit.z, WIDE, "capacitor").misfit > 0.01 > circuit.misfit > 0.007
    assert "inconsistent" not in circuit.flags


@pytest.mark.parametrize("points", [7, 61])
@pytest.mark.parametrize("top", [1e5, 1e6, 1e7])
def test_a_loss_that_is_measured_stays_in_a_circuit_that_describes_it_poorly(points, top):
    """A constant D at a constant Cp breaks the Kramers–Kronig relations, so no circuit fits it."""
    frequency = np.geomspace(1e3, top, points)
    circuit = chosen(1 / (2 * np.pi * frequency * 470e-12 * (0.002 + 1j)), frequency, noise=2e-5)
    assert (circuit.fitted.real > 0).all()
    assert covers(circuit, {"c": 470e-12})


@pytest.mark.parametrize("seed", range(4))
def test_a_loss_that_the_data_sheet_hides_is_left_out(seed):
    frequency = np.geomspace(1e3, 1e5, 31)
    ripple = 1 + 0.002 * np.sin(np.linspace(0, 6 * np.pi, 31))
    z = ripple / (2 * np.pi * frequency * 470e-12 * (1e-4 + 1j))
    (circuit,) = bl.uncalibrated("0.1%").circuit(measured(z, frequency, 2e-5, seed))
    assert (list(circuit.values), circuit.flags) == (["c"], ())


def test_a_slight_leak_is_found_from_the_fit_without_it():
    frequency = np.geomspace(195, 4e5, 201)
    z = lossy_ohms("randles", frequency, r=20, l=8e-8, rp=9e4, c=2.5e-6, d=0.26)
    assert chosen(z, frequency, noise=1e-5).values["rp"] == pytest.approx(9e4, rel=0.05)


def test_the_tolerance_changes_the_flag_and_no_value():
    frequency = np.linspace(25e3, 50e3, 201)
    z = piezo(frequency, 1.8e-9, FIRST, SECOND)
    strict, loose = (chosen(z, frequency, tolerance=one) for one in (None, "50%"))
    assert (strict.values, strict.u) == (loose.values, loose.u)
    assert ["inconsistent" in one.flags for one in (strict, loose)] == [True, False]


def test_a_coils_band_gives_its_inductance():
    frequency = np.geomspace(100, 3e7, 201)
    circuit = in_offered_band(wound_coil(frequency, 680e-6, 4e-12, mode(16e6, 2e-12, 8)), frequency)
    assert (circuit.model in COILS, "inconsistent" in circuit.flags) == (True, False)
    assert covers(circuit, {"l": 680e-6})
    assert circuit.budgets["l"].expanded[0] < 0.03 * 680e-6
    assert circuit.frequency[0] == pytest.approx(100)
    assert circuit.frequency[-1] > 1e6


def test_a_crystals_band_keeps_its_resonance():
    frequency = np.linspace(9.96e6, 10.2e6, 1201)
    z = piezo(frequency, 5e-12, CRYSTAL, mode(10.15e6, 2e-15, 2e4))
    circuit = in_offered_band(z, frequency)
    assert (circuit.model, "inconsistent" in circuit.flags) == ("resonator", False)
    assert circuit.frequency[0] < 1e7 and 10.02e6 < circuit.frequency[-1] < 10.15e6
    assert covers(circuit, CRYSTAL | {"resonance_hz": 1e7})


def test_no_band_is_offered_that_would_lose_the_resonance():
    """Well below its resonances this transducer is a capacitor, within 1 %."""
    frequency = np.geomspace(1e3, 50e3, 401)
    z = piezo(frequency, 1.8e-9, FIRST, mode(47e3, 230e-12, 35), loss=0.02)
    assert in_offered_band(z, frequency) is None


def test_no_band_is_offered_whose_resonance_passes_for_noise():
    frequency = np.geomspace(221e3, 6.617e6, 101)
    modes = mode(2.508e6, 76e-12, 46), mode(5.581e6, 59e-12, 36), mode(3.144e6, 62e-12, 81)
    z = piezo(frequency, 413e-12, *modes, loss=0.004)
    assert in_offered_band(z, frequency, noise=1.5e-3) is None


def test_no_band_is_offered_for_a_circuit_that_has_missed_a_resonance():
    frequency = np.geomspace(1e3, 200e3, 201)
    capacitor, values = MODELS["capacitor"], np.array([20, 1e-4, 2e-9])
    for modes, is_offered in (((), True), ((FIRST,), False)):
        points = points_of(piezo(frequency, 2e-9, *modes) + 20, frequency)
        with np.errstate(all="ignore"):
            assert any(choice.likely_bands(points, capacitor, values, 0.01)) == is_offered


def test_no_band_is_offered_in_which_a_skin_effect_takes_inductance():
    frequency = np.geomspace(3e4, 2e7, 201)
    assert in_offered_band(ferrite_choke(frequency, 50e-6, 1e6), frequency) is None


def test_a_named_circuit_that_does_not_fit_is_offered_no_band():
    frequency = np.linspace(25e3, 50e3, 201)
    circuit = chosen(piezo(frequency, 1.8e-9, FIRST), frequency, "capacitor")
    advised = [setting.key for note in circuit.notes for setting in note.settings]
    assert ("model" in advised, "band" in advised) == (True, False)


@pytest.mark.parametrize("z0", [1.0, 50.0, 1e4])
@pytest.mark.parametrize("factor", [2, 0.5, np.exp(1j * np.log(2))])
def test_the_lack_of_fit_is_the_logarithm_of_the_ratio_at_any_z0(factor, z0):
    points = points_of(np.full(4, 100 * factor + 0j), WIDE[:4], z0)
    model, values = RESISTANCE, np.array([100.0])
    relative = points.allowing(0.1).residuals_of(model, values) / points.by_log_z
    assert_allclose(relative, np.log(factor + 0j))
    # One element leaves seven of the eight numbers.
    expected = abs(1 - 1 / factor), np.log(2) * np.sqrt(8 / 7)
    assert_allclose(misfit_of(points, model, values), expected)


def test_a_noisy_point_counts_in_a_misfit_that_is_larger_than_its_noise():
    z = 100 * np.exp([0j, 0, 0, 1])
    points = points_of(z, WIDE[:4])
    noise = Covariance.circular(abs(np.array([1e-4, 1e-4, 1e-4, 0.02]) * points.by_log_z) ** 2 / 2)
    noisy = WeightedSweep(points.s, points.reflection, points.z0, noise)
    whole = misfit_of(noisy, RESISTANCE, np.array([100.0])).whole
    assert whole == pytest.approx((1 - np.exp(-1)) / 2)


def test_the_richer_circuits_are_not_fitted_to_a_part_that_a_basic_one_explains(monkeypatch):
    started = []
    original = choice.ranked_starts
    monkeypatch.setattr(
        choice, "ranked_starts", lambda *given: started.append(given[1].name) or original(*given)
    )
    assert chosen(circuit_ohms("capacitor", WIDE), WIDE).model == "capacitor"
    assert sorted(started) == ["capacitor", "choke", "inductor", "resistor"]


def random_transducer(rng):
    hertz, c0 = 10 ** rng.uniform(4.3, 6.7), 10 ** rng.uniform(-9.7, -7.7)
    c, q = c0 * 10 ** rng.uniform(-1.5, -0.4), 10 ** rng.uniform(1, 2.7)
    others = [mode(hertz * rng.uniform(1.25, 3), c * rng.uniform(0.05, 1), q) for _ in range(2)]
    frequency = hertz * np.linspace(rng.uniform(0.2, 0.9), rng.uniform(1.25, 2), 201)
    z = piezo(frequency, c0, mode(hertz, c, q), *others, loss=rng.uniform(0.002, 0.03))
    return z, frequency, ("resonator",), mode(hertz, c, q) | {"resonance_hz": hertz}


def random_coil(rng):
    l, c = 10 ** rng.uniform(-6, -2), 10 ** rng.uniform(-11.7, -10)
    hertz, spaced = 1 / (2 * np.pi * np.sqrt(l * c)), rng.choice([np.linspace, np.geomspace])
    frequency = hertz * spaced(10 ** rng.uniform(-4, -1.5), rng.uniform(1.5, 12), 201)
    second = mode(hertz * rng.uniform(3, 10), c * rng.uniform(0.05, 0.5), rng.uniform(3, 30))
    # A skin effect would add to the inductance, and leave no one true value for a narrow band.
    z = wound_coil(frequency, l, c, second, q=rng.uniform(4, 100), skin=0)
    return z, frequency, COILS, {"l": l}


@pytest.mark.study
@pytest.mark.parametrize("part", [random_transducer, random_coil])
def test_random_parts_get_their_kind_and_intervals_that_cover(part):
    rng, whole, banded = np.random.default_rng(0), [], []
    for _ in range(100):
        z, frequency, kinds, truth = part(rng)
        circuit = chosen(z, frequency)
        whole.append(circuit.model in kinds and covers(circuit, truth))
        if OfCircuit.band.among(circuit.notes) and (circuit := in_offered_band(z, frequency)):
            banded.append(circuit.model in kinds and covers(circuit, truth))
    assert np.mean(whole) >= 0.95
    assert np.mean(banded) >= 0.95
