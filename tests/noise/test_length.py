"""Noise that is not white along the sweep, or not the same all along it."""

import math

import numpy as np
import pytest

import bilinear as bl
from benchmarks.benches import THREE, Bench, tried
from benchmarks.simulated import normal
from bilinear.base.arrays import quiet
from bilinear.noise.differences import Gauge
from bilinear.noise.length import Trace, _plateau, noise_length
from bilinear.noise.survey import Survey

LONG = np.geomspace(1e3, 1e6, 401)


def traces(values):
    size = len(values[0])
    gauge = Gauge(np.arange(1.0, size + 1))
    return [Trace(gauge, one, np.ones(size), np.zeros(size, bool)) for one in values]


def test_the_gain_of_a_five_point_mean():
    # A sixth difference keeps Σ ρₖ·cₖ of the variance, where cₖ = (−1)ᵏ·C(12, 6 + k)/C(12, 6).
    kept = 1 + 2 * (-0.8 * 792 + 0.6 * 495 - 0.4 * 220 + 0.2 * 66) / 924
    white = normal(np.random.default_rng(0), (3, 4000))
    found = noise_length(traces([np.convolve(one, np.ones(5), "valid") for one in white]))
    assert found.gain == pytest.approx(1 / kept, rel=0.1)
    assert 4 <= found.points <= 8
    assert noise_length(traces(white)).gain == 1


def test_a_ripple_that_two_strides_take_for_white_is_no_noise():
    # At a third of a turn for each point, strides 1 and 2 are equally rough, and 3 is smooth.
    noise = 0.01 * normal(np.random.default_rng(0), (200,))
    assert noise_length(traces([np.exp(2j * np.pi * np.arange(200) / 3) + noise])) is None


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
def test_intervals_hold_on_a_meter_that_smooths(bench, sweeps):
    outcome = tried(bench, THREE, [1, 47], 12, sweeps)
    assert (outcome.held.min() > 0.92, outcome.width.max() < 1.6) == (True, True)
    assert "a mean of cal.inputs" in bl.fit(bench.standards(THREE, sweeps), ideal=True).notes[0]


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
def test_the_law_follows_segments_and_ends(shape, zone):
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
    """Three level strides of weight w have a slope of 0 ± 1/√(2w·ln²2)."""
    redundancy = math.comb(24, 12) / math.comb(12, 6) ** 2
    doubt = (2 * 12 / redundancy * math.log(2) ** 2) ** -0.5
    few, many = (_plateau(np.array([2.0, 4, 8]), np.full(3, 4.0), np.full(3, n)) for n in (12, 1e3))
    assert (few.gain, many.gain) == pytest.approx((4 * math.exp(1.5 * (doubt - 0.25)), 4))


@pytest.mark.parametrize(("rise", "gain"), [(0.5, 1), (0.6, math.exp(0.6))])
def test_a_hint_of_a_length_is_followed_up(monkeypatch, rise, gain):
    """With 100 differences a stride, a hint starts at a rise of 0.535, and proof at 0.86."""
    level = np.array([2.0, 3, 4]), np.full(3, math.exp(rise)), np.array([1e4, 100, 100])
    monkeypatch.setattr("bilinear.noise.length._variogram", lambda *_: level)
    assert noise_length(traces([np.zeros(30)])).gain == pytest.approx(gain)


def test_the_doubt_of_a_length_is_the_laws_too():
    fit = bl.fit(Bench(LONG, colour=(1,) * 5).standards(THREE), ideal=True).fit
    law, length = fit.measured.law, fit.measured.length
    # A factor on all terms that is known to ν degrees of freedom gives each pair 1/(2ν).
    assert law.covariance[0, 2] == pytest.approx(0.5 / length.dof, rel=0.25)


def test_a_spur_is_no_evidence_of_the_noise_elsewhere():
    spurs = np.arange(len(LONG)) % 40 == 20
    bench = Bench(LONG, shape=lambda _: np.where(spurs, 6.0, 1))
    sweeps = [np.array([bench.read(z) for _ in range(3)]) for z in THREE]
    survey = Survey(sweeps, LONG, np.full(len(LONG), 50.0), lambda: [np.ones(len(LONG))])
    shown = bench.clean(np.array([[0], [1e30], [100]]) + 0j * LONG)
    found = quiet(survey.examine)(Bench(LONG).sd(shown) * 100 / abs(shown + 50) ** 2)
    assert (found.spurs == spurs).all()
    assert ((found.evidence.dof == 0).all(axis=0) == spurs).all()
