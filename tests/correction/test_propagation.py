"""Weights and uncertain standards, against other solutions of the same problem."""

import json
from functools import partial

import numdifftools
import numpy as np
import odrpack
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks import peers
from benchmarks.coverage import KITS, MODELS, coverage
from benchmarks.simulated import TEN, TERMS, anisotropic_u, noisy, normal, shown
from tests.support import (
    DATA,
    STANDARDS_HEADER,
    as_typed,
    changed,
    refusal,
    stated_standards,
    write,
)


def parameters_of(calibration):
    return np.array([calibration.alpha[0], calibration.beta[0], calibration.gamma[0]]).view(float)


def matrices(u, corr):
    return (
        u[..., :, None]
        * u[..., None, :]
        * np.where(np.eye(2), 1, np.asarray(corr)[..., None, None])
    )


def test_the_weighted_reference():
    expected = json.loads((DATA / "weighted/expected.json").read_text())
    calibration = bl.fit(bl.read_standards(DATA / "weighted/standards.csv"), ideal=True)
    sd = np.array(expected["parameter_sd"])
    assert (abs(parameters_of(calibration) - expected["parameters"]) < 0.05 * sd).all()
    assert_allclose(np.sqrt(np.diag(calibration.covariance[0])), sd, rtol=0.01)
    assert calibration.chi_square[0] == pytest.approx(expected["chi_square"], rel=0.01)
    assert calibration.dof[0] == expected["dof"]
    result = calibration.correct(bl.read_readings(DATA / "weighted/readings.csv"))
    for i, wanted in enumerate(expected["corrected"].values()):
        assert_allclose(result.u[i], [wanted["u_r"], wanted["u_x"]], rtol=0.01)
        assert (abs(result.values[i] - [wanted["r"], wanted["x"]]) < 0.05 * result.u[i]).all()
        assert result.corr[i] == pytest.approx(wanted["corr"], abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_random_cases_agree_with_odrpack(seed):
    rng = np.random.default_rng(seed)
    standards = stated_standards(seed, rng.permutation(10)[: 6 + seed], sd=2e-5)
    corr_value, corr_reading = rng.uniform(-0.7, 0.7, (2, len(standards.names)))
    ours = bl.fit(changed(standards, corr_value=corr_value, corr_reading=corr_reading), ideal=True)

    def model(x, beta):
        z = shown(x[0] + 1j * x[1], beta[0::2] + 1j * beta[1::2])
        return np.array([z.real, z.imag])

    value, reading = standards.value[0], standards.reading[0]
    theirs = odrpack.odr_fit(
        model,
        np.array([value.real, value.imag]),
        np.array([reading.real, reading.imag]),
        np.array(TERMS).view(float),
        weight_x=np.linalg.inv(matrices(standards.u_value[0], corr_value)).T.copy(),
        weight_y=np.linalg.inv(matrices(standards.u_reading[0], corr_reading)).T.copy(),
        diff_scheme="central",
        sstol=1e-14,
    )
    assert theirs.success, theirs.stopreason
    u = np.sqrt(np.diag(theirs.cov_beta))
    assert (abs(parameters_of(ours) - theirs.beta) < 0.05 * u).all()
    assert_allclose((ours.covariance[0] - theirs.cov_beta) / np.outer(u, u), 0, atol=0.01)
    assert ours.chi_square[0] == pytest.approx(theirs.sum_square, rel=0.01)


def test_a_correction_agrees_with_gtc(nbs):
    readings = np.array([3 + 40j, 200 - 90j])
    result = nbs.correct(readings, 1e6)
    for i, (z, covariance) in enumerate(peers.gtc(nbs, readings)()):
        assert result.z[i] == pytest.approx(z, rel=1e-12)
        assert_allclose(result.covariance[i].ravel(), covariance, atol=1e-10 * covariance[0])


@pytest.mark.parametrize("model", ["residual", "stated"])
def test_the_standards_reach_a_result_as_refitting_says(model):
    which = [0, 1, 1, 1, 4, 7, 9]
    standards = stated_standards(which=which)
    exact = shown(standards.value)
    given = changed(standards, reading=exact, corr_value=0.4)
    fit = partial(bl.fit, noise="residual" if model == "residual" else None)
    rows = {row.source: row for row in fit(given).budget(30 + 5j, u=(0, 0))[0].rows}
    for i in set(which):
        own = np.array(which) == i
        u = standards.u_value[0, own][0]

        def corrected(step, own=own, u=u):
            value = standards.value + own * complex(*step * u)
            return fit(changed(given, value=value)).correct(30 + 5j).values[0]

        jacobian = numdifftools.Jacobian(corrected, step=0.01)(np.zeros(2))
        expected = jacobian @ [[1, 0.4], [0.4, 1]] @ jacobian.T
        assert_allclose(rows[f"S{i}"].covariance, expected, atol=1e-5 * expected.trace())


@pytest.mark.parametrize("z0", [5, 500, "auto"])
def test_z0_hardly_matters_under_stated(z0):
    standards = bl.read_standards(DATA / "weighted/standards.csv")
    readings = bl.read_readings(DATA / "weighted/readings.csv")
    first, second = (bl.fit(standards, z0=z, ideal=True).correct(readings) for z in (50, z0))
    assert (abs(second.values - first.values) < 0.05 * first.u).all()
    assert_allclose(second.u, first.u, rtol=0.01)


@pytest.mark.parametrize("noise", [None, "reflection=3e-4"])
def test_reading_a_standard_100_times_does_not_shrink_its_contribution(noise):
    def contribution(repeats):
        standards = changed(stated_standards(which=[0, 0, 4, *[1] * repeats]), u_reading=None)
        (budget,) = bl.fit(standards, noise=noise, ideal=True).budget(shown(TEN[1]))
        return next(row.contribution for row in budget.rows if row.source == "S1")

    # A device equal to one of three standards takes over that standard's error.
    for repeats in (1, 100):
        assert_allclose(contribution(repeats), anisotropic_u(TEN[1], 3e-4)[::-1], rtol=0.01)


def test_stated_covariance_is_never_rescaled():
    quiet = changed(stated_standards(), reading=shown(TEN))
    loud = changed(quiet, reading=noisy(np.random.default_rng(0), shown(TEN), 2e-3))
    first, second = (
        np.diag(bl.fit(standards, ideal=True).covariance[0]) for standards in (quiet, loud)
    )
    assert_allclose(first, second, rtol=0.05)


def test_noise_is_the_data_sheets_formula():
    def u(z):
        return np.multiply.outer(2e-4 * abs(z) + 2e-4 + 1e-6 * abs(z) ** 2, [1, 1])

    standards = changed(stated_standards(), u_reading=None)
    by_noise = bl.fit(standards, noise="rel=0.02%,short=0.2mohm,open=1uS", ideal=True)
    by_columns = bl.fit(changed(standards, u_reading=u(standards.reading)), ideal=True)
    assert by_noise.noise_model == by_columns.noise_model == "stated"
    assert_allclose(by_noise.correct(700j).u, by_columns.correct(700j, u=u(700j)).u, rtol=1e-9)
    assert "incomplete" in by_columns.correct(700j).flags[0]


def test_uncertainties_may_be_given_in_any_pair():
    omega, c, d, u_c, u_d, corr = 2e6 * np.pi, 1e-9, 0.01, 2e-13, 3e-4, 0.5
    write("r.csv", f"frequency_hz,cs,d,u_cs,u_d,corr,dof\n1e6,{c},{d},{u_c},{u_d},{corr},7\n")
    readings = bl.read_readings("r.csv")
    jacobian = np.array([[-d / c, 1], [1 / c, 0]]) / (omega * c)
    expected = jacobian @ matrices(np.array([u_c, u_d]), corr) @ jacobian.T
    assert_allclose(matrices(readings.u[0], readings.corr[0]), expected, rtol=1e-12)
    perfect = bl.fit(bl.Standards(1e6, TEN[:3], TEN[:3], u_reading=0), ideal=True)
    result = perfect.correct(readings, pair="cs-d")
    assert_allclose([*result.values[0], *result.u[0], result.corr[0]], [c, d, u_c, u_d, corr])
    assert result.dof.tolist() == [[7, 7]]


def test_welch_satterthwaite_counts_the_scatter_once():
    reading = noisy(np.random.default_rng(0), shown(TEN[:5]), 3e-4)
    standards = bl.Standards(
        1e6, TEN[:5], reading, u_value=anisotropic_u(TEN[:5], 1e-3), dof_value=9
    )
    (budget,) = bl.fit(standards, noise="residual", ideal=True).budget(40 + 10j)
    scatter = sum(row.share for row in budget.rows if "reading" in row.source)
    of_values = sum(row.share**2 / 9 for row in budget.rows if "reading" not in row.source)
    assert_allclose(budget.dof, 1 / (scatter**2 / 4 + of_values), rtol=1e-8)


def test_a_standard_without_uncertainty_among_others_is_incomplete():
    standards = stated_standards()
    u_value = standards.u_value.copy()
    u_value[0, 3] = np.nan
    result = bl.fit(changed(standards, u_value=u_value), ideal=True).correct(30, u=(0.01, 0.01))
    assert "incomplete" in result.flags[0]
    assert (result.u > 0.01).all()


def test_missing_and_infinite_weights_name_the_rows():
    header = f"{STANDARDS_HEADER},u_reading_r,u_reading_x\n"
    rows = "a,1,1,0,1,0,1,1\nb,1,20,0,20,0,1,1\nc,1,50,0,50,0,{}\nd,1,0,9,0,9,1,1\n"
    partial = bl.read_standards(write("s.csv", header + rows.format(",")))
    message = refusal(bl.fit, partial)
    assert "s.csv, row 4: 'c'" in message
    assert "--noise" in as_typed(message)
    assert bl.fit(partial, noise="short=1", ideal=True).converged.all()
    message = refusal(bl.fit, bl.read_standards(write("s.csv", header + rows.format("1,0"))))
    assert "s.csv, row 4: 'c'" in message
    assert "infinite weight" in message


@pytest.mark.parametrize("kit", KITS)
@pytest.mark.parametrize("model", MODELS)
def test_95_percent_intervals_hold_the_truth(model, kit):
    low, high = MODELS[model]
    assert low <= coverage(model, kit, trials=4000, seed=7).mean() <= high


def test_joint_covariance_against_simulation():
    trials, devices = 6000, np.array([30 + 20j, 31 + 19j])
    standards = stated_standards(frequencies=trials)
    calibration, u = bl.fit(standards, ideal=True), (0.002, 0.002)
    readings = shown(devices) + normal(np.random.default_rng(5), (trials, 2), u)
    values = calibration.correct(readings, calibration.frequency[:, None]).values
    joint = calibration.joint_covariance(readings[0], 1e6, u=u)
    scale = np.sqrt(np.outer(np.diag(joint), np.diag(joint)))
    assert_allclose(np.cov(values.reshape(trials, 4).T) / scale, joint / scale, atol=0.06)
    a, b = calibration.inputs(readings[0], 1e6, u=u)
    ratio = bl.budget(lambda a, b: a / b, {"a": a, "b": b})
    ratios = np.divide(*values.view(complex).reshape(trials, 2).T)
    assert_allclose(ratio.u, [ratios.real.std(), ratios.imag.std()], rtol=0.04)
    assert ratio.u.max() < 0.5 * min(a.u) / abs(b.value)


def test_devices_at_different_frequencies_share_the_kit_but_not_the_noise(example):
    both = example.joint_covariance([100, 100], example.frequency[:2])
    first, second = example.budget(100, example.frequency[:2])
    of_kit = [
        [row.contribution[0] for row in budget.rows if "reading" not in row.source]
        for budget in (first, second)
    ]
    assert both[0, 2] == pytest.approx(np.dot(*of_kit), rel=1e-4)
    assert both[0, 0] == pytest.approx(first.covariance[0, 0])
