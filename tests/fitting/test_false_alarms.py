"""A sound calibration passes on any ordinary meter, and wrong values are found."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bilinear as bl
from benchmarks.benches import OPEN, THREE, Bench
from benchmarks.false_alarms import RADIO, Meters, simulate
from benchmarks.simulated import TEN, noisy, normal, shown
from bilinear.base.arrays import quiet
from bilinear.diagnostics.chance import beyond_chance, suspect_standards
from bilinear.fitting.flags import Flag
from bilinear.meter.linearity import Linearity
from bilinear.noise.nonlinearity import _Likelihood, _Sample
from tests.support import EXAMPLE_NOISE, NBS, SHARED, changed, needs_shared, write

EIGHT = [0, OPEN, 10, 50, 100, "1e-9 F", "2e-10 F", "1e-6 H"]
ONE_MEGAHERTZ = np.array([1e6])


def ids(calibration):
    return [note.id for note in calibration.notes]


def mistyped(standards, factors):
    """Return the standards with the values at some positions times these factors."""
    value = standards.value.copy()
    value[:, list(factors)] *= list(factors.values())
    return changed(standards, value=value)


@pytest.mark.study
@pytest.mark.parametrize(
    "meters",
    [
        Meters(),
        Meters(ideal=False),
        Meters(low=(10, 100), high=(1e4, 1e5)),
        Meters(ranges=3),
        Meters(RADIO),
    ],
)
def test_sound_calibrations_pass_and_cover(meters):
    rates = simulate(meters, 150)
    assert (rates.alarms <= 0.04, rates.coverage >= 0.9) == (True, True), rates


@pytest.mark.study
@pytest.mark.parametrize("meters", [Meters(wrong=50), Meters(RADIO, wrong=50)])
def test_a_wrong_standard_is_found(meters):
    assert simulate(meters, 100).alarms >= 0.75


def test_the_floors_are_found_from_the_residuals():
    bench = Bench(np.array([1e3]), noise=(2e-5, 2e-5 * 60, 2e-5 / 2e4))
    calibration = bl.fit(bench.standards([0, OPEN, *np.geomspace(0.1, 1e7, 40)]), ideal=True)
    found = calibration.fit.linearity
    assert calibration.flags == ((),)
    assert_allclose(np.log10([found.low, found.high]), np.log10([60, 2e4]), atol=0.4)


@quiet
def test_with_one_shape_the_outlier_test_is_the_f_test():
    rng, values = np.random.default_rng(0), np.geomspace(20, 300, 7)
    errors = 1e-4 * normal(rng, (7,)) + 6e-4 * np.eye(7)[3]
    standards = bl.Standards(1e3, values, values * (1 + errors))

    def fitted(**options):
        return bl.fit(standards, noise="rel=1e-9", ideal=True, **options)

    fit, shape = fitted().fit, Linearity(1, 1)
    found = _Likelihood.of(_Sample(fit.data, fit.terms, shape), [shape]).leave_one_out_p_values()
    rest = np.array([fitted(exclude=name).chi_square[0] for name in standards.names])
    ratio = (fitted().chi_square[0] - rest) / 2 / (rest / 6)
    assert_allclose(found, stats.f.sf(ratio, 2, 6), rtol=0.02)


@pytest.mark.parametrize("factors", [(1.1, 1.04, 0.99), (1.02, 1.01, 0.995), (1.005, 1.005)])
def test_mistyped_values_cannot_hide_each_other(factors):
    sound, wrong = (
        Bench(ONE_MEGAHERTZ).standards(EIGHT),
        dict(zip((2, 3, 6), factors, strict=False)),
    )
    assert bl.fit(sound).flags == ((),)
    calibration = bl.fit(mistyped(sound, wrong))
    (note,) = calibration.notes
    named = {i for i, name in enumerate(sound.names) if repr(name) in note.facts["names"]}
    assert (calibration.verdict.level, note.id) == ("bad", "fit.several_disagree")
    assert len(named) > 1
    assert named <= set(wrong)
    assert bl.fit(mistyped(sound, wrong), linearity="auto").flags == ((),)


def test_a_noisy_meter_is_not_taken_for_mistyped_values():
    bench = Bench(ONE_MEGAHERTZ, noise=(3e-3, 1e-2, 1e-8))
    assert [bl.fit(bench.standards(EIGHT)).flags for _ in range(10)] == [((),)] * 10


@pytest.mark.parametrize("kit", [EIGHT, TEN.tolist()])
def test_a_lack_of_fit_beyond_any_such_meter_is_rejected(kit):
    standards = Bench(ONE_MEGAHERTZ, noise=(0.025, 0, 0)).standards(kit)
    assert "fit.too_nonlinear" in ids(bl.fit(standards))
    for options in ({"linearity": "auto"}, {"instrument": "converter"}):
        assert "fit.too_nonlinear" not in ids(bl.fit(standards, **options))


@pytest.mark.parametrize("noise", [0, 1e-5])
@pytest.mark.parametrize("count", [2, 3, 4, 5, 12])
def test_the_nbs_verdict_does_not_depend_on_the_number_of_frequencies(count, noise):
    nbs = bl.read_standards(NBS / "standards.csv")
    read = ~np.isnan(nbs.reading[0])
    reading = nbs.reading[0, read] * (1 + noise * normal(np.random.default_rng(0), (count, 10)))
    frequency, names = np.linspace(1e6, 2e6, count), np.array(nbs.names)[read]
    calibration = bl.fit(bl.Standards(frequency, nbs.value[0, read], reading, names=names))
    assert (calibration.noise_model, calibration.verdict.level) == ("residual", "caution")
    assert set(calibration.outliers) == {"5 uH"}


@pytest.mark.parametrize("count", [4, 5, 12])
def test_a_short_sweep_whose_roughness_explains_the_residuals_is_weighted_by_it(count):
    reading = noisy(np.random.default_rng(0), shown(np.tile(TEN, (count + 4, 1))), 1e-4)
    standards = bl.Standards(np.linspace(1e6, 2e6, count + 4), TEN, reading)
    assert bl.fit(standards).fit.noise.evidence == ("roughness",)


@needs_shared("instruments")
@pytest.mark.parametrize("steps", ["1 4 10", "2 5 8", "3 6 9", "2 7", "1 2 3 4 5 6 7 8 9 10"])
def test_a_real_bridge_with_many_standards(steps):
    heading, zero, *rows = (
        (SHARED / "instruments/set-ah2700-decade/settings.csv").read_text().split()
    )
    kept = [row for row in rows if row.split(",")[0][1:] in steps.split()]
    assert bl.fit(write("s.csv", "\n".join([heading, zero, *kept]))).flags == ((),)


def test_a_long_sound_sweep_has_flags_but_no_suspect():
    standards = Bench(np.geomspace(1e3, 1e6, 1601)).standards([*THREE, 10, 1e3, "1e-9 F"])
    fit = bl.fit(standards, noise=EXAMPLE_NOISE, ideal=True).fit
    assert (fit.bits & Flag.outlier).any()
    assert not (beyond_chance(fit, Flag.outlier) or beyond_chance(fit, Flag.inconsistent))
    assert suspect_standards(fit) == []


def test_one_bad_reading_in_a_long_sweep_makes_only_its_own_standard_suspect():
    reading = noisy(np.random.default_rng(0), shown(np.tile(TEN, (1601, 1))), 1e-4)
    reading[800, 1] *= 1.01
    standards = bl.Standards(np.arange(1, 1602), TEN, reading, names=list("ABCDEFGHIJ"))
    fit = bl.fit(standards, noise="residual").fit
    assert len(set(fit.outliers)) > 5
    assert suspect_standards(fit) == ["B"]
