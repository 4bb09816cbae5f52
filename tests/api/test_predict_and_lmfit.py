"""`Calibration.predict` and `Calibration.to_lmfit`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from tests.support import NBS, refusal, stated_standards

FREQUENCY = np.array([1e3, 2e3, 4e3])


def through_lead(z, frequency):
    return 1.01 * (z + 0.5 + 2j * np.pi * frequency * 1e-4)


@pytest.fixture(scope="module")
def lead():
    values = np.array([0, 100, 1e4])
    return bl.fit(bl.Standards(FREQUENCY, values, through_lead(values, FREQUENCY[:, None])))


def test_a_prediction_is_what_the_circuit_gives(lead):
    z = np.array([[30 + 12j], [0]])
    assert_allclose(lead.predict(z, FREQUENCY), through_lead(z, FREQUENCY), rtol=1e-9)
    assert lead.predict(47, frequency=1e3).shape == ()
    assert lead.predict(np.ones((3, 1, 1)), FREQUENCY).shape == (3, 1, 1)


def test_a_prediction_between_frequencies_must_be_asked_for(lead):
    assert refusal(lead.predict, 47, 3e3).settings[0].key == "interpolate"
    assert lead.predict(47, 3e3, interpolate=True) == pytest.approx(through_lead(47, 3e3))


def test_no_calibration_predicts_the_value_itself():
    assert bl.uncalibrated().predict(47 + 1j, 5e6) == pytest.approx(47 + 1j)


@pytest.mark.parametrize("at", [0, 1])
def test_lmfit_has_the_nbs_fit(nbs, at):
    result = nbs.to_lmfit(nbs.frequency[at])
    terms = np.array([nbs.alpha[at], nbs.beta[at], nbs.gamma[at]])
    assert_allclose(list(result.params.valuesdict().values()), terms.view(float), atol=1e-9)
    assert (result.nfree, result.chisqr) == (nbs.dof[at], pytest.approx(nbs.rss[at]))
    assert_allclose(result.covar, nbs.covariance[at], rtol=1e-5, atol=1e-14)


def test_lmfit_has_a_weighted_fit():
    calibration = bl.fit(stated_standards())
    result = calibration.to_lmfit()
    assert result.chisqr == pytest.approx(calibration.chi_square[0])
    assert_allclose(result.covar, calibration.covariance[0], rtol=1e-5, atol=1e-15)


def test_lmfit_counts_each_repeat_under_the_residual_model():
    calibration = bl.fit(stated_standards(which=[0, 1, 2, 3, 3, 4]), noise="residual")
    result = calibration.to_lmfit()
    assert (result.nfree, result.chisqr) == (6, pytest.approx(calibration.rss[0]))


def test_lmfit_is_given_the_sources_that_are_in_no_weight(lead):
    result = lead.to_lmfit(1e3)
    assert result.params["beta_re"].stderr == pytest.approx(lead.covariance[0, 2, 2] ** 0.5)


def test_lmfit_holds_fixed_and_tied_terms():
    fixed = bl.fit(NBS / "standards.csv", fix="gamma=0").to_lmfit(1e6)
    assert (fixed.nvarys, fixed.params["gamma_im"].value) == (4, 0)
    calibration = bl.fit(NBS / "standards.csv", fix="gamma=-beta")
    tied = calibration.to_lmfit(1e6).params
    assert tied["gamma_im"].value == pytest.approx(calibration.gamma[0].imag)


def test_lmfit_needs_a_calibrated_frequency(nbs):
    assert "2 MHz" in refusal(nbs.to_lmfit, 2e6)
