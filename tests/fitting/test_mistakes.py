"""An operator's mistakes, fits without a load, and a verdict that passes only what was tested."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.benches import THREE, Analyser, Bench
from benchmarks.simulated import TEN, noisy, normal, shown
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
    refused = refusal(bl.fit, standards, noise=noise)
    assert (refused.id, "'short', 'open'" in refused) == ("fit.same_reading", True)


@pytest.mark.parametrize("order", [[1, 0, 2, 3], [0, 1, 3, 2], [2, 1, 0, 3]])
def test_swapped_names_get_a_note(order):
    sound = Bench(FEW).standards([*THREE, 1000])
    swapped = changed(sound, reading=sound.reading[:, order])
    first, second = (name for i, name in enumerate(sound.names) if order[i] != i)
    note = bl.fit(swapped, noise=EXAMPLE_NOISE, ideal=True).notes[0]
    assert (note.id, note.facts) == ("fit.swapped", {"first": first, "second": second})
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
    assert "verdict.untested" in [one.id for one in found.findings]


def test_an_unchecked_standard_is_named_with_what_would_check_it():
    found = judged(Bench(np.array([120.0])).standards([*THREE, "1e-10 F"]), noise=EXAMPLE_NOISE)
    assert found.level == "caution"
    assert any("'100'" in answer and "100 ohm" in answer for answer in found.answers.values())
    assert judged(stated_standards()).level == "good"


def test_two_wrong_standards_do_not_get_a_good_one_named():
    rng, named = np.random.default_rng(0), []
    for count in (5, 6):
        value = np.tile(TEN[[0, 1, 4, 6, 8, 2][:count]], (300, 1))
        actual = value + np.pad(normal(rng, (300, 2)), ((0, 0), (0, count - 2)))
        standards = bl.Standards(np.arange(1, 301), value, shown(actual), u_reading=0.005)
        calibration = bl.fit(standards, ideal=True)
        assert all(calibration.flags)
        named.append(np.mean([name not in (None, "1", "2") for name in calibration.outliers]))
    assert max(named) < 0.02


@pytest.mark.parametrize("count", [6, 7])
def test_two_standards_that_are_wrong_alike_do_not_get_a_good_one_named(count):
    rng = np.random.default_rng(0)
    value = rng.permuted(np.tile(TEN, (300, 1)), axis=1)[:, :count]
    actual = value * (1 + 0.01 * normal(rng, (300, 1)) * (np.arange(count) < 2))
    standards = bl.Standards(np.arange(1, 301), value, noisy(rng, shown(actual), 1e-4))
    outliers = bl.fit(standards, noise="reflection=1e-4", linearity=0, ideal=True).outliers
    assert np.mean([name not in (None, "1", "2") for name in outliers]) < 0.02
    assert np.mean([name in ("1", "2") for name in outliers]) > 0.5


@pytest.mark.parametrize(
    ("bench", "actual", "is_noted"),
    [
        (Bench(FEW), 1500, True),
        (Bench(FEW[:1]), 1020, True),
        (Bench(FEW), 1000, False),
        (Bench(FEW, gain=1.006), 1000, False),
        (Bench(FEW, gain=1.0095), 1000, False),
        (Analyser(np.array([1e8, 2e8]), delay=5e-9), 1000, False),
    ],
)
def test_a_gain_far_beyond_the_data_sheet_is_noted(bench, actual, is_noted):
    standards = bench.standards([0, np.inf, actual])
    notes = bl.fit(changed(standards, value=[0, np.inf, 1000]), accuracy="0.3%").notes
    gains = [note.facts["gain"] for note in notes if note.id == "fit.gain_beyond_data_sheet"]
    assert gains == pytest.approx([1.002 * actual / 1000] * is_noted, rel=1e-3)


def test_an_exclusion_that_leaves_little_to_test():
    found = judged(stated_standards(which=[0, 1, 4, 6, 8]), exclude="S1")
    assert "verdict.little_left" in [one.id for one in found.findings]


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
