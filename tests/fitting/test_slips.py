"""Operators' slips, fits without a load, and a verdict that passes only what was tested."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.benches import THREE, Analyser, Bench
from benchmarks.simulated import TEN, normal, shown
from bilinear.diagnostics.verdict import verdict
from tests.support import EXAMPLE_NOISE, changed, refusal, stated_standards

FEW = np.array([1e3, 1e4, 1e5])


def judged(standards, **options):
    return verdict(bl.fit(standards, **options, ideal=True).fit)


@pytest.mark.parametrize("noise", [None, "reflection=3e-4"])
def test_the_short_left_on_for_the_open(noise):
    bench = Analyser(np.array([1e8]))
    reading = np.transpose([bench.read(z) for z in (0, 0, 50)])
    standards = changed(bench.standards([0, np.inf, 50]), reading=reading)
    assert "'short', 'open' have the same reading" in refusal(bl.fit, standards, noise=noise)


@pytest.mark.parametrize("order", [[1, 0, 2, 3], [0, 1, 3, 2], [2, 1, 0, 3]])
def test_swapped_names_get_a_note(order):
    sound = Bench(FEW).standards([*THREE, 1000])
    swapped = changed(sound, reading=sound.reading[:, order])
    first, second = (name for i, name in enumerate(sound.names) if order[i] != i)
    assert (
        f"'{first}' and '{second}' may be swapped"
        in bl.fit(swapped, noise=EXAMPLE_NOISE, ideal=True).notes[0]
    )
    assert not bl.fit(sound, noise=EXAMPLE_NOISE, linearity=0, ideal=True).notes


@pytest.mark.parametrize("shape", [(3, 1), (3, 1, 1), (1, 3)])
def test_a_sweep_as_a_column(shape):
    calibration, z = bl.fit(Bench(FEW).standards(THREE), ideal=True), np.array([10, 20, 30.0])
    assert (calibration.correct(z.reshape(shape), FEW).z == calibration.correct(z, FEW).z).all()


def test_open_and_short_alone():
    bench = Bench(FEW)
    standards, read = bench.standards([0, np.inf]), bench.read(100)
    short, open_ = standards.reading.T
    result = bl.fit(standards, noise=EXAMPLE_NOISE, ideal=True).correct(read, FEW)
    assert_allclose(result.z, open_ * (read - short) / (open_ - read), rtol=1e-9)
    assert set(result.flags) == {("incomplete",)}
    tied = bl.fit(standards, noise=EXAMPLE_NOISE, fix="gamma=-beta", accuracy="0.3%", ideal=True)
    result = tied.correct(read, FEW)
    assert set(result.flags) == {()}
    assert_allclose(result.u, 0.003 * 100.2 / 3**0.5, rtol=1e-3)
    (budget,) = tied.budget(read[0], FEW[0], monte_carlo=20_000)
    assert_allclose(np.ptp(budget.monte_carlo.interval, axis=1), 2 * 0.95 * 0.3006, rtol=0.02)


def test_a_fixed_terms_uncertainty_against_a_refit():
    standards = Bench(FEW).standards([0, np.inf])

    def corrected(fix):
        return bl.fit(standards, noise="reflection=1e-12", fix=fix, ideal=True).correct(
            30 + 40j, FEW
        )

    plain, uncertain = corrected("gamma=0"), corrected("gamma=0+-1e-4")
    steps = [corrected(f"gamma={step}").values - plain.values for step in ("1e-4", "1e-4j")]
    assert_allclose(uncertain.u, np.hypot(*steps), rtol=1e-3)
    assert (set(plain.flags), set(uncertain.flags)) == ({("incomplete",)}, {()})


def test_a_fixed_term_is_tested_by_a_load_but_not_by_a_second_open():
    def flags(third):
        bench = Bench(FEW[:1], (0, 0, 0), gain=1, series=(0, 0), shunt=(0, 1e-15))
        return bl.fit(
            bench.standards([0, np.inf, third]), noise="reflection=1e-6", fix="gamma=0", ideal=True
        ).flags

    assert (flags(100), flags("1e-12 F")) == (((),), (("incomplete",),))


def test_repeats_do_not_test_a_value():
    found = judged(Bench(FEW).standards(THREE, sweeps=3), noise=EXAMPLE_NOISE)
    assert "cannot test itself" in found.headline


def test_an_unchecked_standard_is_named_with_what_would_check_it():
    found = judged(Bench(np.array([120.0])).standards([*THREE, "1e-10 F"]), noise=EXAMPLE_NOISE)
    assert found.level == "caution"
    assert (
        "'100' is unchecked; another load of about 100 ohm"
        in found.answers["Is each standard checked?"]
    )
    assert judged(stated_standards()).level == "good"


def test_two_wrong_standards_do_not_get_a_good_one_blamed():
    rng, blamed = np.random.default_rng(0), []
    for count in (5, 6):
        value = np.tile(TEN[[0, 1, 4, 6, 8, 2][:count]], (300, 1))
        actual = value + np.pad(normal(rng, (300, 2)), ((0, 0), (0, count - 2)))
        standards = bl.Standards(np.arange(1, 301), value, shown(actual), u_reading=0.005)
        calibration = bl.fit(standards, ideal=True)
        assert all(calibration.flags)
        blamed.append(np.mean([name not in (None, "1", "2") for name in calibration.outliers]))
    assert max(blamed) < 0.02


def test_an_exclusion_that_leaves_little_to_test():
    found = judged(stated_standards(which=[0, 1, 4, 6, 8]), exclude="S1")
    assert "Little is left" in found.headline


@pytest.mark.parametrize("repeats", [3, 6, 20])
def test_weights_from_few_repeats_keep_the_tests_levels(repeats):
    rng, z = np.random.default_rng(0), 50 * np.exp(1j * np.linspace(-1.5, 1.5, 10))
    read = z[:, None] + 1e-2 * normal(rng, (2000, 10, repeats))
    u = np.stack([part.std(axis=2, ddof=1) for part in (read.real, read.imag)], -1) / repeats**0.5
    standards = bl.Standards(
        np.arange(1, 2001), z, read.mean(axis=2), u_reading=u, dof_reading=repeats - 1
    )
    assert np.mean([bool(row) for row in bl.fit(standards, ideal=True).flags]) < 0.025
    wrong = changed(standards, value=z + np.eye(10)[4])
    assert np.mean([bool(row) for row in bl.fit(wrong, ideal=True).flags]) > 0.95


def test_interpolating_over_a_decade_is_incomplete():
    calibration = bl.fit(Bench(FEW).standards(THREE), noise=EXAMPLE_NOISE, ideal=True)
    assert calibration.correct(50, 3e3, interpolate=True).flags == (("incomplete", "interpolated"),)
