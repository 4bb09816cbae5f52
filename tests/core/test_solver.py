"""The fit: against closed forms, lmfit, and devices seen through random error boxes."""

import lmfit
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.simulated import TEN, TERMS, noisy, reflection, shown
from bilinear.core import least_squares as solver
from tests.support import STANDARDS_HEADER, changed, column, refusal, write

angles = st.floats(-np.pi, np.pi)


def polar(sizes):
    return st.builds(lambda size, angle: size * np.exp(1j * angle), sizes, angles)


mismatches = polar(st.floats(0, 0.3))
devices = st.builds(
    lambda decade, angle: 10**decade * np.exp(0.5j * angle), st.floats(-3, 7), angles
)
TRACKINGS = {
    "any adapter": polar(st.floats(0.5, 1.2)),
    "half-wave cable": polar(st.floats(0, 0.01)).map(lambda offset: offset - 1),
    "40 dB of loss": polar(st.just(0.01)),
}


def terms_of(calibration):
    return np.array([calibration.alpha, calibration.beta, calibration.gamma]).T


@pytest.mark.parametrize("box", TRACKINGS)
@pytest.mark.parametrize("count", [3, 10])
@settings(max_examples=60)
@given(data=st.data(), beta=mismatches, gamma=mismatches, z=devices)
def test_a_device_is_recovered_through_an_error_box(box, count, data, beta, gamma, z):
    terms = (data.draw(TRACKINGS[box]) + beta * gamma, beta, gamma)
    kit = TEN[[0, 1, 4]] if count == 3 else TEN
    calibration = bl.fit(bl.Standards(1e6, kit, shown(kit, terms)), ideal=True)
    assert_allclose(calibration.correct(shown(z, terms)).z, z, rtol=1e-7)


@pytest.mark.parametrize("z0", ["auto", 50])
@settings(max_examples=60)
@given(gain=polar(st.floats(0.9, 1.1)), stray=st.floats(0, 30), picofarads=st.floats(0.5, 500))
def test_picofarads_at_1_khz_are_right_or_refused(z0, gain, stray, picofarads):
    def impedance(c):
        return 1 / (2j * np.pi * 1e3 * 1e-12 * np.asarray(c))

    def read(c):
        return gain * (0.2 + 0.01j + impedance(np.add(c, stray)))

    kit = [1, 10, 47, 100]
    try:
        calibration = bl.fit(bl.Standards(1e3, impedance(kit), read(kit)), z0=z0, ideal=True)
    except bl.InputError as error:
        assert z0 == 50
        assert ("z0", "auto", False) in error.finding.settings
    else:
        assert_allclose(calibration.correct(read(picofarads)).z, impedance(picofarads), rtol=1e-7)


@pytest.mark.parametrize("scale", 10.0 ** np.arange(-6, 8))
def test_a_crowded_kit_has_the_right_uncertainty_or_is_refused(scale):
    value, z = scale * np.array([100, -300j, 20 + 200j, 900]), scale * (150 - 80j)
    reading = (1.01 + 0.02j) * value / (1 + value / (5e4 * scale)) + scale
    standards = bl.Standards(1e3, value, reading)
    expected = bl.fit(standards, z0="auto", noise="rel=1e-5", ideal=True).correct(z)
    try:
        found = bl.fit(standards, noise="rel=1e-5", ideal=True).correct(z)
    except bl.InputError as error:
        assert ("z0", "auto", False) in error.finding.settings
        assert not 1e-4 <= scale <= 1e3
    else:
        assert_allclose(found.z, expected.z, rtol=1e-7)
        assert_allclose(found.u, expected.u, rtol=1e-4)


def test_z0_auto_is_the_geometric_mean_of_finite_standards():
    value = np.array([[0, np.inf, 10, -1000j], [0, np.inf, 10, -10j]])
    assert_allclose(bl.fit(bl.Standards([1, 2], value, value), z0="auto", ideal=True).z0, [100, 10])


def test_three_standards_give_the_open_short_load_formula():
    short, open_, load, standard, read = 0.2 + 1j, 900 - 7e4j, 101 + 3j, 99.8 - 0.2j, 30 - 45j
    calibration = bl.fit(bl.Standards(1e6, [0, np.inf, standard], [short, open_, load]), ideal=True)
    result = calibration.correct(read)
    expected = standard * (open_ - load) * (read - short) / ((load - short) * (open_ - read))
    assert_allclose(result.z, expected, rtol=1e-12)
    assert result.flags == calibration.flags == (("incomplete",),)
    assert np.isnan(result.covariance).all()
    assert np.isnan(calibration.covariance).all()


def test_an_unknown_uncertainty_is_an_empty_cell(run):
    header = f"{STANDARDS_HEADER}\n"
    write("s.csv", header + "s,1e3,0,0,0.1,0.2\no,1e3,inf,0,1e5,-2e6\nl,1e3,100,0,100.4,0.3\n")
    write("r.csv", "frequency_hz,r,x\n1e3,100.4,0.3\n")
    assert run("fit", "--ideal", "s.csv", "-o", "cal.json").status == 0
    outcome = run("correct", "cal.json", "r.csv")
    (row,) = outcome.rows
    assert column([row], "r") == pytest.approx(100)
    assert [row[key] for key in ("u_r", "u_x", "corr", "expanded_r")] == [""] * 4
    assert row["flags"] == "incomplete"
    assert "Next: " in outcome.err


def test_identical_repeats_do_not_make_the_uncertainty_zero():
    kit = np.repeat(TEN[[0, 1, 4]], 2)
    result = bl.fit(bl.Standards(1e6, kit, shown(kit), names=list("aabbcc")), ideal=True).correct(
        30
    )
    assert result.flags == (("incomplete",),)
    assert np.isnan(result.u).all()


def with_lmfit(value, reading, fixed=()):
    def residuals(p):
        alpha, beta, gamma = np.array(list(p.valuesdict().values())).view(complex)
        known = reflection(value)
        return (reflection(reading) - (alpha * known + beta) / (gamma * known + 1)).view(float)

    parameters = lmfit.Parameters()
    for i, start in enumerate(np.array(TERMS).view(float)):
        parameters.add(f"p{i}", dict(fixed).get(i, start), vary=i not in dict(fixed))
    result = lmfit.minimize(residuals, parameters, xtol=1e-13, ftol=1e-13)
    return np.array(list(result.params.valuesdict().values())), result


@pytest.mark.parametrize("sd", [1e-4, 1e-2, 0.1])
@pytest.mark.parametrize(
    ("fix", "fixed"),
    [(None, {}), ("gamma=0", {4: 0, 5: 0}), ({"beta_im": -0.01}, {3: -0.01})],
    ids=["free", "gamma fixed", "one part fixed"],
)
def test_the_fit_agrees_with_lmfit(sd, fix, fixed):
    which = [*range(10), 2, 2, 7]
    reading = noisy(np.random.default_rng(1), shown(TEN[which]), sd)
    ours = bl.fit(
        bl.Standards(1e6, TEN[which], reading, names=list(map(str, which))), fix=fix, ideal=True
    )
    parameters, theirs = with_lmfit(TEN[which], reading, fixed)
    free = [i for i in range(6) if i not in fixed]
    u = np.sqrt(np.diag(theirs.covar))
    found = terms_of(ours)[0].copy().view(float)
    assert_allclose((found - parameters)[free] / u, 0, atol=1e-4)
    assert list(found[list(fixed)]) == list(fixed.values())
    scaled = (ours.covariance[0][np.ix_(free, free)] - theirs.covar) / np.outer(u, u)
    assert_allclose(scaled, 0, atol=1e-4)
    assert not ours.covariance[0][list(fixed)].any()
    assert ours.dof[0] == theirs.nfree
    assert ours.rss[0] == pytest.approx(theirs.chisqr, rel=1e-9)


def test_two_standards_do_with_gamma_fixed():
    terms = (*TERMS[:2], 0)
    calibration = bl.fit(
        bl.Standards(1e6, TEN[:2], shown(TEN[:2], terms)), fix="gamma=0", ideal=True
    )
    assert_allclose(terms_of(calibration)[0], terms, atol=1e-12)


def test_lmfit_takes_over_where_the_batched_solver_stalls(monkeypatch):
    reading = noisy(np.random.default_rng(2), shown(TEN), 0.02)
    monkeypatch.setattr(solver, "solve", lambda p: (solver.linear_solution(p), np.zeros(1, bool)))
    calibration = bl.fit(bl.Standards(1e6, TEN, reading), ideal=True)
    assert calibration.converged.all()
    assert calibration.rss[0] == pytest.approx(with_lmfit(TEN, reading)[1].chisqr, rel=1e-9)


def test_frequencies_may_have_different_standards():
    value = np.tile(TEN, (3, 1))
    reading = noisy(np.random.default_rng(3), shown(value), 1e-3)
    value[1, 4:] = reading[1, 4:] = value[2, 2:] = reading[2, 2:] = np.nan
    calibration = bl.fit(
        bl.Standards([3e3, 1e3, 2e3], value, reading), noise="residual", ideal=True
    )
    assert calibration.converged.tolist() == [True, True, False]
    assert calibration.dof[:2].tolist() == [14, 2]
    parameters = with_lmfit(TEN[:4], reading[1, :4])[0]
    assert_allclose(terms_of(calibration)[1], parameters.view(complex), atol=1e-7)
    result = calibration.correct(40, [1e3, 2e3])
    assert result.flags == (("incomplete",), ("singular",))  # four standards hide their noise
    assert np.isnan(result.z).tolist() == [False, True]


def test_a_sweep_of_several_blocks_has_each_frequencys_own_terms():
    alpha = np.exp(-1j * np.linspace(0, 40, 4500))
    reading = shown(TEN, (alpha[:, None], *TERMS[1:]))
    calibration = bl.fit(bl.Standards(np.arange(1, 4501), TEN, reading), ideal=True)
    assert_allclose(calibration.alpha, alpha, atol=1e-12)
    result = calibration.correct(reading[:, :2], calibration.frequency[:, None])
    assert_allclose(result.z, np.tile(TEN[:2], 4500), rtol=1e-9)


def test_excluding_a_standard_is_fitting_without_it(nbs):
    standards, kept = nbs.standards, np.array(nbs.standards.names) != "5 uH"
    without = bl.Standards(
        standards.frequency, standards.value[:, kept], standards.reading[:, kept]
    )
    excluded = bl.fit(standards, exclude="5 uH", ideal=True)
    assert_allclose(excluded.covariance, bl.fit(without, ideal=True).covariance, atol=1e-20)
    assert excluded.dof[0] == 12
    assert "Did you mean '5 uH'" in refusal(bl.fit, standards, exclude=["5uH"])


def test_an_invalid_reading_never_enters_the_fit(nbs):
    reading = nbs.standards.reading.copy()
    reading[0, nbs.standards.names.index("5 uH")] = np.nan
    calibration = bl.fit(changed(nbs.standards, reading=reading))
    assert calibration.alpha[0] == pytest.approx(bl.fit(nbs.standards, exclude="5 uH").alpha[0])
    assert "invalid" in calibration.flags[0]
    assert nbs.correct([np.nan, 50], 1e7).flags == (("invalid",), ())


def test_results_are_frozen_and_readable(nbs):
    result = nbs.correct(50.065 + 0.054j, 1e6)
    for frozen, name in ((nbs, "alpha"), (result, "z"), (nbs.standards, "value")):
        with pytest.raises(AttributeError):
            setattr(frozen, name, 0)
        with pytest.raises(ValueError, match="read-only"):
            getattr(frozen, name)[0] = 0
    assert "1 MHz and 10 MHz" in repr(nbs)
    assert "+/- 0.10 ohm" in repr(result)
