"""Noise that is correlated along a sweep or between repeats, or that changes along the sweep."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.bench_coverage import running_average
from benchmarks.benches import THREE, Bench, tried
from benchmarks.simulated import normal
from bilinear.base.arrays import quiet
from bilinear.meter.noise_models import RepeatCorrelation
from bilinear.noise.correlation import Trace, _plateau, repeat_correlation, sweep_correlation
from bilinear.noise.differences import FrequencyGrid
from bilinear.noise.evidence import StandardsSweeps
from tests.support import EXAMPLE_NOISE

SPOTS = np.array([1e3, 1e4, 1e5])
LONG = np.geomspace(1e3, 1e6, 401)


def traces(values):
    size = len(values[0])
    grid = FrequencyGrid(np.arange(1.0, size + 1))
    return [Trace(grid, one, np.ones(size), np.zeros(size, bool)) for one in values]


def test_the_gain_of_a_five_point_mean():
    # A sixth difference keeps Σ ρₖ·cₖ of the variance, where cₖ = (−1)ᵏ·C(12, 6 + k)/C(12, 6).
    kept = 1 + 2 * (-0.8 * 792 + 0.6 * 495 - 0.4 * 220 + 0.2 * 66) / 924
    white = normal(np.random.default_rng(0), (3, 4000))
    found = sweep_correlation(traces([np.convolve(one, np.ones(5), "valid") for one in white]))
    assert found.gain == pytest.approx(1 / kept, rel=0.1)
    assert 4 <= found.points <= 8
    assert sweep_correlation(traces(white)).gain == 1


def test_a_ripple_that_two_lags_take_for_white_is_no_noise():
    # At a third of a turn for each point, lags 1 and 2 are equally rough, and 3 is smooth.
    noise = 0.01 * normal(np.random.default_rng(0), (200,))
    assert sweep_correlation(traces([np.exp(2j * np.pi * np.arange(200) / 3) + noise])) is None


@pytest.mark.study
@pytest.mark.parametrize(
    ("bench", "sweeps"),
    [
        (Bench(colour=(1,) * 5), 1),
        (Bench(colour=(1,) * 5), 2),
        (Bench(LONG, colour=(1, 2, 1)), 1),
        (Bench(LONG, colour=tuple(0.5 ** np.arange(12))), 1),
    ],
)
def test_intervals_cover_on_a_meter_that_smooths(bench, sweeps):
    outcome = tried(bench, THREE, [1, 47], 12, sweeps)
    assert (outcome.held.min() > 0.92, outcome.width.max() < 1.6) == (True, True)
    assert bl.fit(bench.standards(THREE, sweeps), ideal=True).notes[0].id == "fit.correlated_noise"


def test_a_stated_noise_is_tested_against_its_whole_size():
    standards = Bench(LONG, colour=(1,) * 5, noise=(6e-5, 3e-4, 3e-10)).standards(THREE)
    assert (
        bl.fit(standards, noise="rel=20ppm,short=0.1mohm,open=0.1nS", ideal=True).verdict.level
        == "bad"
    )
    assert (
        bl.fit(standards, noise="rel=60ppm,short=0.3mohm,open=0.3nS", ideal=True).verdict.level
        != "bad"
    )


@pytest.mark.parametrize(
    ("shape", "zone"),
    [
        (lambda f: np.select([f < 1e4, f < 1e5], [1, 5], 0.5), slice(34, 66)),
        (lambda f: 1 + 5 * (f / 1e6) ** 2, slice(91, None)),
        (lambda f: 1 + 1e4 / f, slice(10)),
    ],
)
def test_the_variance_function_follows_segments_and_ends(shape, zone):
    bench, ratios = Bench(shape=shape), []
    shown = bench.clean(np.full(101, 100 + 0j))
    for _ in range(10):
        law = bl.fit(bench.standards(THREE), ideal=True).fit.measured.law
        sd = law.evaluate((shown - 50) / (shown + 50), 50, bench.frequency)[0]
        ratios.append(sd * abs(shown + 50) ** 2 / 100 / bench.sd(shown))
    assert np.mean(ratios, axis=0)[zone].min() > 0.7
    assert np.median(ratios) == pytest.approx(1, abs=0.15)


def test_a_contact_at_one_frequency_keeps_its_direction():
    bench = Bench(np.array([1e3]), contact=1e-3)
    u = np.median(
        [bl.fit(bench.standards(THREE, 5), ideal=True).correct(1.03).u[0] for _ in range(40)],
        axis=0,
    )
    assert u[0] == pytest.approx(1e-3 * 1.2**0.5, rel=0.2)
    assert u[1] < u[0] / 2


def test_a_plateau_that_may_still_rise_is_raised():
    """Three level lags of weight w have a slope of 0 ± 1/√(2w·ln²2)."""
    overlap = math.comb(24, 12) / math.comb(12, 6) ** 2
    slope_sd = (2 * 12 / overlap * math.log(2) ** 2) ** -0.5
    few, many = (_plateau(np.array([2.0, 4, 8]), np.full(3, 4.0), np.full(3, n)) for n in (12, 1e3))
    assert (few.gain, many.gain) == pytest.approx((4 * math.exp(1.5 * (slope_sd - 0.25)), 4))


@pytest.mark.parametrize(("rise", "gain"), [(0.5, 1), (0.6, math.exp(0.6))])
def test_a_rise_at_the_1_percent_level_is_followed_up(monkeypatch, rise, gain):
    """With 100 differences at each lag, a rise of 0.535 is at the 1 % level, and 0.86 at 0.02 %."""
    level = np.array([2.0, 3, 4]), np.full(3, math.exp(rise)), np.array([1e4, 100, 100])
    monkeypatch.setattr("bilinear.noise.correlation._variogram", lambda *_: level)
    assert sweep_correlation(traces([np.zeros(30)])).gain == pytest.approx(gain)


def test_the_variance_function_takes_the_uncertainty_of_the_gain():
    fit = bl.fit(Bench(LONG, colour=(1,) * 5).standards(THREE), ideal=True).fit
    law, length = fit.measured.law, fit.measured.length
    # A factor on all terms that is known to ν degrees of freedom gives each pair 1/(2ν).
    assert law.covariance[0, 2] == pytest.approx(0.5 / length.dof, rel=0.25)


def test_a_spur_is_no_evidence_of_the_noise_elsewhere():
    spurs = np.arange(len(LONG)) % 40 == 20
    bench = Bench(LONG, shape=lambda _: np.where(spurs, 6.0, 1))
    sweeps = [np.array([bench.read(z) for _ in range(3)]) for z in THREE]
    examiner = StandardsSweeps(sweeps, LONG, np.full(len(LONG), 50.0), lambda: [np.ones(len(LONG))])
    shown = bench.clean(np.array([[0], [1e30], [100]]) + 0j * LONG)
    found = quiet(examiner.examine)(Bench(LONG).sd(shown) * 100 / abs(shown + 50) ** 2)
    assert (found.spurs == spurs).all()
    assert ((found.estimates.dof == 0).all(axis=0) == spurs).all()


def test_the_effective_count_of_a_running_average():
    """Three means of two readings each weight four readings as 1, 2, 2 and 1."""
    correlation = RepeatCorrelation((0.5,))
    assert_allclose(correlation.effective_count([1, 3]), [1, (1 / 2) / (10 / 36)])
    assert_allclose(correlation.scatter_dof([2, 3, 31]), [1, 2, 20])
    assert RepeatCorrelation().effective_count(7) == 7


def test_a_running_average_is_recognised_and_white_noise_or_drift_is_not():
    white = normal(np.random.default_rng(0), (3, 67, 4))
    averaged = sum(white[:, i : i + 60] for i in range(8))
    assert_allclose(repeat_correlation(averaged).by_lag, 1 - np.arange(1, 8) / 8, atol=0.01)
    assert repeat_correlation(white).by_lag == ()
    assert repeat_correlation(white + np.arange(67)[:, None]).by_lag == ()


def test_offsets_that_all_frequencies_share_do_not_pass_for_a_running_average():
    rng = np.random.default_rng(0)
    parts = [normal(rng, (8, 1)) + 0.01 * normal(rng, (8, 30)) for _ in range(50)]
    assert sum(bool(repeat_correlation([one]).by_lag) for one in parts) <= 1


@pytest.mark.study
@pytest.mark.parametrize(
    ("taps", "count"),
    [((1,) * 8, 32), ((1,) * 4, 10), (tuple(0.5 ** np.arange(12)), 12), ((1,), 10)],
)
def test_the_mean_of_a_running_average_is_covered(taps, count):
    outcome = running_average(taps, count, 60)
    assert (outcome.held.min() > 0.92, outcome.width.max() < 1.7) == (True, True)


def test_a_running_average_in_the_standards_is_saved_and_reaches_a_devices_mean():
    bench = Bench(SPOTS, averaging=(1,) * 8)
    fitted = bl.fit(bench.standards(THREE, 32), ideal=True)
    fitted.save("cal.json")
    assert [note.id for note in fitted.notes] == ["fit.correlated_repeats"]
    device = bl.Readings(bench.repeats(150, 3).ravel(), np.tile(SPOTS, 3), names="part")
    for calibration in (fitted, bl.load("cal.json")):
        mean, each = calibration.correct(device, mean=True), calibration.correct(device)
        assert_allclose(mean.u, each.u[:3], rtol=1e-3)


def test_a_stated_noise_is_flagged_for_averaged_standards_and_widened_for_a_device():
    bench = Bench(SPOTS, averaging=(1,) * 8)
    assert (
        bl.fit(bench.standards(THREE, 32), noise=EXAMPLE_NOISE, ideal=True).verdict.level == "bad"
    )
    calibration = bl.fit(Bench(SPOTS).standards(THREE, 100), noise=EXAMPLE_NOISE, ideal=True)
    device = bl.Readings(bench.repeats(100, 32).ravel(), np.tile(SPOTS, 32), names="part")
    mean = calibration.correct(device, mean=True)
    assert (set(mean.flags), mean.notes[0].id) == ({()}, "fit.correlated_repeats")
    # The 32 readings are worth four, beside the load's 100.
    assert_allclose(mean.u, (100 * 20e-6 + 1e-4) * np.sqrt(1 / 4 + 1 / 100), rtol=0.02)
