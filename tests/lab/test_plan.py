import itertools
import json

import numpy as np
import pytest

import bilinear as bl
from benchmarks.simulated import TERMS, impedance, shown
from tests.support import changed, stated_standards

NOISE = "rel=0.02%,short=2mohm,open=1uS"


@pytest.fixture(scope="module")
def standards():
    given = stated_standards(which=[0, 1, 1, 3, 4, 6, 8])
    return changed(given, reading=shown(given.value), u_reading=None)


def refitted_u(standards, kept, devices, pair, **options):
    calibration = bl.fit(standards, exclude=set(standards.names) - set(kept), **options, ideal=True)
    terms = calibration.alpha, calibration.beta, calibration.gamma
    covariance = calibration.correct(shown(devices, terms), pair=pair).covariance
    return np.sqrt(np.linalg.eigvalsh(covariance).max())


def test_the_prediction_is_what_refitting_gives(standards):
    (plan,) = bl.plan(bl.fit(standards, noise=NOISE, ideal=True), near="10ohm")
    names = plan.best[-1].names
    assert [len(subset.names) for subset in plan.best] == [3, 4, 5, 6]
    for best in plan.best:
        every = itertools.combinations(names, len(best.names))
        u = {kept: refitted_u(standards, kept, np.array(10), "r-x", noise=NOISE) for kept in every}
        assert best.names == min(u, key=u.get)
        assert best.u == pytest.approx(u[best.names], rel=1e-6)
        assert best.exhaustive
    for name, u in plan.without.items():
        assert u == pytest.approx(
            refitted_u(standards, set(names) - {name}, np.array(10), "r-x", noise=NOISE)
        )


def test_the_worst_over_passive_devices(standards):
    passive = impedance(np.outer(np.linspace(0, 1, 21), np.exp(1j * np.linspace(0.001, 6.28, 360))))
    for best in bl.plan(bl.fit(standards, noise=NOISE, ideal=True))[0].best:
        worst = refitted_u(standards, best.names, passive, "s_re-s_im", noise=NOISE)
        assert best.u == pytest.approx(worst, rel=0.01)


def test_under_residual_the_noise_stays_that_of_the_whole_fit(nbs):
    (plan,) = bl.plan(nbs, near=20 + 5j, at=1e6)
    present = ~np.isnan(nbs.standards.value[0])
    value, names = nbs.standards.value[0, present], np.array(nbs.standards.names)[present]
    exact = shown(value, (nbs.alpha[0], nbs.beta[0], nbs.gamma[0]))
    standards = bl.Standards(1e6, value, exact, names=names)
    for best in plan.best:
        u = refitted_u(
            standards,
            best.names,
            np.array(20 + 5j),
            "r-x",
            noise={"reflection": nbs.residual_sd[0]},
        )
        assert best.u == pytest.approx(u, rel=1e-6)


def test_with_30_standards_it_says_that_the_search_was_not_exhaustive(run):
    rng = np.random.default_rng(0)
    value = 10 ** rng.uniform(0, 3, 30) * np.exp(1j * rng.uniform(-1.5, 1.5, 30))
    bl.fit(bl.Standards(1e6, value, shown(value, TERMS)), noise=NOISE, ideal=True).save("cal.json")
    assert run("plan", "cal.json").status == 0
    best = json.loads(run("plan", "cal.json", "--near", "1nF", "--json").out)["plans"][0]["best"]
    assert [subset["exhaustive"] for subset in (best[0], best[10], best[-1])] == [True, False, True]
