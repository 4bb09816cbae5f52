"""Fewer than three standards: each model against its closed form, and what it cannot show."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.bench_coverage import compensated
from benchmarks.benches import OPEN, THREE, Bench
from tests.support import EXAMPLE_NOISE, as_typed, changed, refusal

FEW = np.array([1e3, 1e4, 1e5, 1e6])
JW = 2j * np.pi * FEW
QUIET = "rel=1e-9,short=1nohm,open=1fS"
MODELS = {
    "short/load": ([0, 100], {"stray": "20pF+3nS"}, lambda z, s, r: 100 * (z - s) / (r - s)),
    "open/load": (
        [OPEN, 100],
        {"stray": "50mohm+400nH"},
        lambda z, o, r: 100 * (1 / r - 1 / o) / (1 / z - 1 / o),
    ),
    "load": ([100], {"stray": "50mohm+400nH+20pF+3nS"}, lambda z, r: 100 * z / r),
    "short": ([0], {"stray": "20pF+3nS", "accuracy": "0.3%"}, lambda z, s: z - s),
    "open": (
        [OPEN],
        {"stray": "50mohm+400nH", "accuracy": "0.3%"},
        lambda z, o: 1 / (1 / z - 1 / o),
    ),
}
each_model = pytest.mark.parametrize("model", MODELS)


def stated(model, frequency=FEW, sweeps=1, **options):
    kit, limits, _ = MODELS[model]
    bench = Bench(frequency)
    options = {"noise": EXAMPLE_NOISE} | limits | options
    return bench, bl.fit(bench.standards(kit, sweeps), **options, ideal=True)


@each_model
@pytest.mark.parametrize("z0", [1, 50, 1e4, "auto"])
def test_closed_form_at_any_z0(model, z0):
    kit, _, closed_form = MODELS[model]
    bench = Bench(FEW)
    standards, read = bench.standards(kit), bench.read(300 - 40j)
    calibration = bl.fit(standards, noise=EXAMPLE_NOISE, z0=z0, ideal=True)
    result = calibration.correct(read, FEW)
    assert_allclose(result.z, closed_form(read, *standards.reading.T), rtol=1e-9)
    assert set(result.flags) == {("incomplete",)}
    notes = {note.id: note for note in calibration.notes}
    assert notes["fit.compensation"].facts["name"] == model
    assert [one.key for one in notes["fit.no_stray"].settings] == ["stray"]


@each_model
def test_the_uncertainty_does_not_depend_on_z0(model):
    u = [stated(model, z0=z0)[1].correct(300 - 40j, FEW).u for z0 in (5, 5000)]
    assert_allclose(*u, rtol=2e-3)


def test_a_stray_capacitance_in_closed_form():
    """Z₂ = Z/(1 + Y·Z) for the device and the load alike, so δZ = Y·Z·(Z − load)."""
    standards = bl.Standards(FEW, [0, 1], [0, 1], names=["short", "load"])
    result = bl.fit(standards, noise=QUIET, stray="100pF", ideal=True).correct(10, FEW)
    assert_allclose(result.u[:, 1], abs(JW) * 100e-12 / np.sqrt(3) * 10 * 9, rtol=1e-3)


def test_a_stray_resistance_in_closed_form():
    """δZ = Rs·(1 − Z/load)."""
    standards = bl.Standards(FEW, [np.inf, 1e3], [np.inf, 1e3], names=["open", "load"])
    result = bl.fit(standards, noise=QUIET, stray="0.5ohm", ideal=True).correct(200, FEW)
    assert_allclose(result.u[:, 0], 0.5 / np.sqrt(3) * 0.8, rtol=1e-3)


@each_model
def test_budget_and_monte_carlo(model):
    bench, calibration = stated(model)
    (budget,) = calibration.budget(bench.read(300)[2], 1e5, monte_carlo=40_000)
    assert not budget.flags
    assert any(row.source.startswith("stray") for row in budget.rows)
    assert_allclose(budget.monte_carlo.u, budget.u, rtol=0.03)


@each_model
def test_repeats_saving_interpolation_and_verify(model):
    frequency = np.geomspace(1e3, 1e6, 31)
    bench, calibration = stated(model, frequency, 3, noise=None)
    assert calibration.noise_model == "measured"
    calibration.save("cal.json")
    between = Bench(np.sqrt(frequency[1:] * frequency[:-1]))
    result, again = (
        one.correct(between.clean(np.full(30, 300.0)), between.frequency, interpolate=True)
        for one in (calibration, bl.load("cal.json"))
    )
    assert_allclose(again.covariance, result.covariance)
    assert (abs(result.z - 300) < np.hypot(*result.expanded().T)).all()
    assert bl.verify(calibration, bench.standards([300])).passed
    wrong = changed(bench.standards([300]), value=330)
    assert not bl.verify(calibration, wrong).passed


@pytest.mark.usefixtures("blank_pictures")
@pytest.mark.parametrize("model", ["short/load", "open"])
def test_the_report_names_the_model(model, tmp_path):
    bench, calibration = stated(model)
    bl.write_report(calibration, "report.html", bl.Readings(bench.read(300), FEW))
    assert f"{model} compensation" in (tmp_path / "report.html").read_text("utf-8").lower()


@pytest.mark.study
@pytest.mark.parametrize("kit", [kit for kit, _, _ in MODELS.values()], ids=list(MODELS))
def test_strays_within_their_limits_are_covered(kit):
    outcome = compensated(kit, 150)
    assert outcome.held.min() > 0.93
    assert outcome.width.max() < 1.3
    assert outcome.flagged == 0


@pytest.mark.parametrize(
    ("kit", "stray", "advised"),
    [
        (THREE, "1pF", ""),
        ([0, 100], "1ohm", "<C>pF+<G>nS"),
        ([100], "1pF", "<R>ohm+<L>nH+<C>pF+<G>nS"),
    ],
)
def test_strays_of_the_wrong_branch(kit, stray, advised):
    found = refusal(bl.fit, Bench(FEW).standards(kit), noise=EXAMPLE_NOISE, stray=stray)
    assert found.remedies[0].settings == [("stray", advised, not advised)]


@pytest.mark.parametrize("kit", [[*THREE, 1000, "1e-9 F"], [0, OPEN, "1e-9 F"], THREE])
def test_x_of_the_other_sign(kit):
    sound = Bench().standards(kit)
    turned = bl.fit(changed(sound, reading=sound.reading.conj()), ideal=True)
    assert "fit.sign_of_x" in {note.id for note in turned.notes}
    assert not any(turned.outliers)
    assert "fit.sign_of_x" not in {note.id for note in bl.fit(sound, ideal=True).notes}


def test_a_negative_resistance_points_at_the_short():
    bench = Bench()
    lossy = changed(bench.standards([0.02, OPEN, 100]), value=[0, OPEN, 100])
    part = 0.005 + 1 / (2j * np.pi * bench.frequency * 22e-6)
    (note,) = bl.fit(lossy, ideal=True).correct(bench.read(part), bench.frequency).notes
    assert "negative" in note
    assert "check the short" in note
    lossless = bench.read("22e-6 F")
    assert not bl.fit(bench.standards(THREE), ideal=True).correct(lossless, bench.frequency).notes


def test_an_open_that_overloads():
    sound = Bench(FEW).standards(THREE)
    standards = changed(sound, reading=sound.reading * [1, np.nan, 1])
    assert "--stray" in as_typed(refusal(bl.fit, standards, noise=EXAMPLE_NOISE))
    assert bl.fit(
        standards, noise=EXAMPLE_NOISE, exclude="open", stray="20pF", ideal=True
    ).converged.all()
