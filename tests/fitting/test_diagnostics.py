"""The tests of a fit, against their textbook forms and their false-alarm rates."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bilinear as bl
from benchmarks.simulated import TEN, anisotropic_u, impedance, noisy, normal, reflection, shown
from bilinear.diagnostics.chance import beyond_chance, by_chance
from bilinear.fitting.flags import Flag
from tests.support import changed, stated_standards


def plain_standards(which, frequencies, sd=1e-3):
    reading = noisy(np.random.default_rng(0), shown(np.tile(TEN[which], (frequencies, 1))), sd)
    names = [f"S{i}" for i in which]
    return bl.Standards(1e3 * np.arange(1, frequencies + 1), TEN[which], reading, names=names)


def moved(standards, name, step):
    shift = step * (np.array(standards.names) == name)
    return changed(standards, reading=impedance(reflection(standards.reading) + shift))


def rate(calibration, flag):
    return np.mean([flag in flags for flags in calibration.flags])


SOUND = {
    "residual": lambda: plain_standards([*range(10), 1, 1, 5], 4000),
    "stated": lambda: stated_standards(which=[*range(10), 1, 1, 5], frequencies=4000),
}


@pytest.mark.parametrize("model", SOUND)
def test_a_sound_calibration_is_flagged_at_the_stated_levels(model):
    calibration = bl.fit(
        SOUND[model](), noise="residual" if model == "residual" else None, ideal=True
    )
    assert stats.kstest(calibration.p_value, "uniform").pvalue > 0.01
    assert rate(calibration, "inconsistent") < 0.003
    assert 0.005 < rate(calibration, "outlier") < 0.015
    assert_allclose(calibration.standardized_residuals.std(axis=0), 1, atol=0.05)
    assert_allclose(calibration.leverage[:, :10].sum(axis=1), 3)


def test_uncertain_standards_are_not_a_lack_of_fit():
    rng, which = np.random.default_rng(1), np.repeat(range(6), 8)
    u_value = anisotropic_u(TEN, 3e-4)
    reading = noisy(rng, shown(TEN + normal(rng, (500, 10), u_value))[:, which], 1e-4)
    exact = bl.Standards(np.arange(1, 501), TEN[which], reading, names=list(map(str, which)))
    assert rate(bl.fit(exact, linearity=0, ideal=True), "inconsistent") > 0.9
    p_value = bl.fit(changed(exact, u_value=u_value[which]), linearity=0, ideal=True).p_value
    assert (p_value < 0.05).mean() < 0.07


def test_lack_of_fit_is_the_f_test():
    standards = plain_standards([0, 0, 1, 1, 1, 4, 8, 8], 1)
    calibration, read = (
        bl.fit(standards, noise="residual", ideal=True),
        reflection(standards.reading[0]),
    )
    groups = [read[np.array(standards.names) == name] for name in set(standards.names)]
    pure = sum((abs(group - group.mean()) ** 2).sum() for group in groups)
    expected = stats.f.sf(((calibration.rss[0] - pure) / 2) / (pure / 8), 2, 8)
    assert calibration.p_value[0] == pytest.approx(expected)


def test_chi_square_is_on_2n_minus_6():
    calibration = bl.fit(stated_standards(which=[*range(10), 1]), ideal=True)
    assert calibration.p_value[0] == pytest.approx(stats.chi2.sf(calibration.chi_square[0], 16))


def test_leaving_one_out_is_the_f_test_of_a_refit(nbs):
    for at in np.flatnonzero(~np.isnan(nbs.standards.value[0])):
        name, p = nbs.standards.names[at], nbs.outlier_p[0, at]
        rest = bl.fit(nbs.standards, exclude=name).rss[0]
        assert p == pytest.approx(
            stats.f.sf((nbs.rss[0] - rest) / 2 / (rest / 12), 2, 12), rel=0.02
        )


@pytest.mark.parametrize("step", [0.03, 0.7j])
@pytest.mark.parametrize("stated", [False, True])
def test_a_wrong_standard_is_named_and_kept(stated, step):
    sound = stated_standards(frequencies=20) if stated else plain_standards(list(range(10)), 20)
    calibration = bl.fit(moved(sound, "S7", step), noise=None if stated else "residual", ideal=True)
    assert set(calibration.outliers) == {"S7"}
    assert (calibration.dof == 14).all()
    assert rate(calibration, "inconsistent") == stated


def test_among_four_standards_none_can_be_named():
    calibration = bl.fit(moved(stated_standards(which=[0, 1, 4, 8]), "S1", 0.05), ideal=True)
    assert calibration.flags == (("inconsistent",),)


def test_q_near_its_pole_is_nonlinear(nbs):
    nearly_lossless = shown(np.array(0.01 - 40j), (nbs.alpha[1], nbs.beta[1], nbs.gamma[1]))
    assert nbs.correct(nearly_lossless, 1e7, pair="cs-q").flags == (("nonlinear",),)
    assert nbs.correct(nearly_lossless, 1e7, pair="cs-d").flags == ((),)


def test_the_flags_that_chance_gives_a_long_sweep():
    fit = bl.fit(plain_standards(list(range(10)), 500), ideal=True).fit
    assert (by_chance(fit, Flag.outlier), by_chance(fit, Flag.inconsistent)) == (5, 0.5)
    assert not beyond_chance(fit, Flag.outlier)


def test_neighbours_that_share_their_noise_count_as_one_flag():
    fit = bl.fit(plain_standards(list(range(10)), 500), ideal=True).fit
    run_of_four = replace(fit.diagnostics, bits=Flag.inconsistent.where(np.arange(500) < 4))
    white, smoothed = (replace(run_of_four, noise_length=length) for length in (1, 8))
    assert beyond_chance(replace(fit, diagnostics=white), Flag.inconsistent)
    assert not beyond_chance(replace(fit, diagnostics=smoothed), Flag.inconsistent)


def test_standardized_residuals_of_three_repeated_standards():
    calibration = bl.fit(stated_standards(which=[0, 0, 1, 1, 1, 4], frequencies=3000), ideal=True)
    assert_allclose(calibration.standardized_residuals[:, :5].std(axis=0), 1, atol=0.05)
    assert np.isnan(calibration.standardized_residuals[:, 5]).all()


@pytest.mark.parametrize(("failing", "flagged"), [(25, 25), (26, 100)])
def test_up_to_a_quarter_of_the_frequencies_fail_on_their_own(failing, flagged):
    reflection = np.tile([-1, 1 - 1e-9, 0, 0], (100, 1))
    reflection[:failing, 3] = 0.01
    readings = 50 * (1 + reflection) / (1 - reflection)
    standards = bl.Standards(np.arange(1, 101), [0, np.inf, 50, 50], readings, names=list("soab"))
    calibration = bl.fit(standards, noise="reflection=1e-4", linearity=0, ideal=True)
    flags = calibration.correct(np.full(100, 40), np.arange(1, 101)).flags
    assert sum("inconsistent" in row for row in flags) == flagged


@pytest.mark.parametrize(
    ("flagged", "least_p", "is_beyond"),
    [(4, 5e-4, False), (5, 5e-4, True), (1, 1.1e-6, False), (1, 0.9e-6, True)],
)
def test_outliers_matter_by_their_count_or_by_the_worst(flagged, least_p, is_beyond):
    # At 1 %, four or more of 100 come up 1.8 % of the time, and five or more 0.34 %.
    assert stats.binom.sf(4, 100, 0.01) < 0.01 < stats.binom.sf(3, 100, 0.01)
    fit = bl.fit(plain_standards(list(range(10)), 100), noise="residual", ideal=True).fit
    # Ten standards at 100 frequencies are 1,000 tests, so 0.1 % is a least p of 1e-6.
    outlier_p = np.full((100, 10), 0.5)
    outlier_p[:flagged, 0] = least_p
    bits = Flag.outlier.where(np.arange(100) < flagged)
    fit = replace(fit, diagnostics=replace(fit.diagnostics, outlier_p=outlier_p, bits=bits))
    assert beyond_chance(fit, Flag.outlier) == is_beyond
