"""The `measured` model on simulated meters with known true values, and on a real analyser."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.benches import THREE, Analyser, Bench, ohms, tried
from benchmarks.simulated import impedance, normal
from bilinear.fitting.findings import WHAT_TO_MEASURE
from bilinear.noise.of_standards import _ADVICE
from bilinear.noise.variance_estimates import WhyNoEstimate
from tests.support import EXAMPLE_NOISE, SHARED, changed, needs_shared, read_csv, refusal

DEVICES = [0.2, 100, "3e-10 F"]
SPARSE = np.geomspace(1e3, 1e6, 10)
MILLIOHM = {"noise": (50e-6, 2e-6, 1e-8), "series": (1e-3, 5e-9)}
PICOFARAD = {"noise": (30e-6, 1e-2, 2e-12), "shunt": (1e-11, 2e-12)}


def flags_of(found):
    return {flag for row in found.flags for flag in row}


@pytest.mark.study
@pytest.mark.parametrize(
    ("bench", "kit", "devices", "trials", "sweeps"),
    [
        (Bench(), THREE, DEVICES, 20, 1),
        (Bench(flicker=9), [*THREE, "1e-9 F"], DEVICES, 20, 1),
        (Bench(np.geomspace(1e3, 1e6, 201), band_step=2e-3), THREE, DEVICES, 15, 1),
        (Bench(**MILLIOHM), [0, 0.01, 0.1, 1], [1e-3, 0.5], 20, 1),
        (Bench(**PICOFARAD), [0, np.inf, "1e-11 F"], ["1e-12 F", "1e-10 F"], 20, 1),
        (Bench(SPARSE), THREE, DEVICES, 80, 2),
        (Bench(SPARSE[:1]), THREE, DEVICES, 200, 5),
        (Analyser(), [0, np.inf, 50], [5, 60], 15, 2),
    ],
)
def test_intervals_cover_and_are_not_wide(bench, kit, devices, trials, sweeps):
    outcome = tried(bench, kit, devices, trials, sweeps)
    assert outcome.flagged < 0.02
    assert outcome.held.min() > 0.92
    assert outcome.width.max() < 1.5


def test_the_noise_found_is_the_meters_and_can_be_stated(run):
    bench = Bench(np.geomspace(1e3, 1e6, 801))
    for name, part in (("short", 0), ("open", np.inf), ("100ohm", 100)):
        bl.write_results(bl.Readings(bench.read(part), bench.frequency), f"{name}.csv")
    sweeps = [f"{name}={name}.csv" for name in ("short", "open", "100ohm")]
    law = json.loads(run("fit", "--ideal", *sweeps, "--json").out)["noise_law"]
    assert_allclose(list(law["terms"].values()), bench.noise, rtol=0.12)
    stated = bl.fit(
        bl.read_sweeps(dict(one.split("=") for one in sweeps)), noise=law["option"], ideal=True
    )
    assert (stated.noise_model, flags_of(stated)) == ("stated", set())


@pytest.mark.study
def test_a_noise_that_rises_where_a_short_sweep_cannot_show_it_is_covered():
    bench = Bench(SPARSE, shape=lambda f: 1 + 2 * f / 1e6)
    results = [
        bl.fit(bench.standards(THREE), ideal=True).correct(bench.read(100), SPARSE)
        for _ in range(150)
    ]
    by_frequency = np.mean([abs(r.values - [100, 0]) <= r.expanded() for r in results], (0, 2))
    assert by_frequency.min() > 0.9


@pytest.mark.parametrize(
    ("frequency", "sweeps", "rise"),
    [(SPARSE, 1, 3), (SPARSE, 2, 1), (np.linspace(9e5, 1e6, 10), 1, 1)],
)
def test_the_noise_is_raised_only_where_no_reading_shows_it(frequency, sweeps, rise):
    noise = bl.fit(Bench(frequency).standards(THREE, sweeps), ideal=True).fit.noise
    factor = noise.by_frequency.factor if noise.by_frequency else np.ones(10)
    assert_allclose(factor[[0, 4, -1]], [1, 1, rise], rtol=0.01)


@pytest.mark.study
def test_intervals_cover_through_reconnection():
    bench = Bench(np.geomspace(1e3, 1e6, 41), contact=1e-3)
    outcome = tried(bench, THREE, [1, 100], 120, sweeps=3)
    assert outcome.held.min() > 0.92
    assert outcome.width.max() < 2.5


def test_reconnection_has_its_own_rows_and_few_degrees_of_freedom():
    bench = Bench(np.geomspace(1e3, 1e6, 41), contact=1e-3)
    (budget,) = bl.fit(bench.standards(THREE, 3), ideal=True).budget(1.03, 1e3)
    rows = {row.source: row for row in budget.rows}
    assert rows["reading of the device"].dof > 30
    for name in ("standards", "device"):
        assert rows[f"drift or reconnection of the {name}"].dof <= 6
    assert_allclose(sum(row.covariance for row in budget.rows), budget.covariance)


@pytest.mark.parametrize("noise", ["auto", EXAMPLE_NOISE])
def test_a_stated_contact_is_one_error_for_a_connection(noise):
    bench = Bench(gain=1)
    standards = bench.standards(THREE, sweeps=4)
    with_contact = bl.fit(standards, noise=f"{noise},contact=10mohm", ideal=True)
    shown = bench.clean(ohms(0, bench.frequency))
    # At the short, its connection and the device's add; neither repeats nor frequencies help.
    covariance = with_contact.joint_covariance(shown, bench.frequency)[::2, ::2]
    assert_allclose(np.sqrt([covariance[0, 0], covariance.mean()]), 0.01 * 2**0.5, rtol=0.01)


def test_a_noisy_device_gets_its_own_noise():
    bench = Bench(np.geomspace(1e3, 1e6, 3001))
    calibration = bl.fit(bench.standards(THREE), ideal=True)
    noisy = bl.Readings(bench.read(100, noisier=6), bench.frequency)
    result = calibration.correct(noisy)
    assert 0.92 < (abs(result.values - [100, 0]) <= result.expanded()).mean() < 0.98
    assert result.notes[0].id == "fit.noisy_device"
    assert not calibration.correct(bench.read(100), bench.frequency).notes
    stated = bl.fit(bench.standards(THREE), noise=EXAMPLE_NOISE, ideal=True)
    assert flags_of(stated.correct(noisy)) == {"incomplete"}


def test_one_budget_of_a_noisy_sweep_knows_the_whole_sweep(run):
    bench = Bench()
    bl.fit(bench.standards(THREE), ideal=True).save("cal.json")
    bl.write_results(bl.Readings(bench.read(100, noisier=6), bench.frequency), "dut.csv")
    one = json.loads(run("budget", "cal.json", "dut.csv", "--at", "1kHz", "--json").out)
    assert one["budgets"][0]["u"][0] == pytest.approx(
        float(run("correct", "cal.json", "dut.csv").rows[0]["u_r"])
    )


def test_noise_that_is_larger_in_phase():
    class Jittery(Bench):
        def read(self, part, noisier=1):
            z = super().read(part)
            return z * np.exp(8e-5j * self.rng.normal(size=len(z)))

    bench = Jittery(np.geomspace(1e3, 1e5, 401))
    result = bl.fit(bench.standards(THREE), ideal=True).correct(bench.read(80), bench.frequency)
    assert (abs(result.values - [80, 0]) <= result.expanded()).mean(axis=0).min() > 0.91


@pytest.mark.parametrize(
    ("bench", "advice"),
    [
        (Analyser(), _ADVICE[WhyNoEstimate.curved]),
        (Bench(SPARSE[:2]), WHAT_TO_MEASURE),
        (Bench(noise=(0, 0, 0)), _ADVICE[WhyNoEstimate.last_digit]),
        (Bench(colour=(1,) * 60), _ADVICE[WhyNoEstimate.long_correlation]),
    ],
)
def test_what_does_not_show_its_noise_gets_advice_that_can_help(bench, advice):
    standards = bench.standards(THREE)
    calibration = bl.fit(standards, ideal=True)
    assert (calibration.noise_model, flags_of(calibration)) == ("residual", {"incomplete"})
    refused = refusal(bl.fit, standards, noise="auto")
    assert calibration.notes[0].facts["advice"] == refused.remedies[0] == advice
    assert refused.id == "fit.noise_unknown"


def test_a_last_digit_that_never_moves_is_not_freedom_from_noise():
    bench = Bench(np.geomspace(1e3, 3e4, 101), noise=(1e-6, 1e-5, 1e-10))
    standards = bench.standards(THREE)
    reading = standards.reading.copy()
    reading[:, 2] = reading[:, 2].real.round(2) + 1j * reading[:, 2].imag
    result = bl.fit(changed(standards, reading=reading), ideal=True).correct(
        reading[:, 2], bench.frequency
    )
    assert result.u.min() > 0.01 / 12**0.5


@pytest.mark.study
def test_residuals_alone_give_upper_limits():
    bench = Bench(SPARSE)
    assert bl.fit(bench.standards([*THREE, 10, 1e3]), ideal=True).noise_model == "measured"
    outcome = tried(bench, [*THREE, 10, 1e3], DEVICES, 25)
    assert (outcome.flagged < 0.02, outcome.held.min() > 0.93) == (True, True)


@pytest.mark.parametrize("kit", [[*THREE, "1e-9 F"], [*THREE, 10, 1e3, 1e4]])
def test_noise_that_no_residual_has_seen_is_flagged(kit):
    calibration = bl.fit(Bench(SPARSE[:1]).standards(kit), noise="residual", ideal=True)
    assert calibration.flags == (("incomplete",),)


def test_a_stated_noise_is_tested_behind_uncertain_standards():
    def fitted(times):
        bench = Bench(noise=times * np.array(Bench.noise))
        standards = bench.standards([*THREE, 10], u_value=[[0, 0], [0, 0], [1, 1], [1, 1]])
        return bl.fit(standards, noise=EXAMPLE_NOISE, linearity=0, ideal=True)

    assert set(fitted(3).flags) == {("inconsistent",)}
    assert (flags_of(fitted(1)), fitted(1).notes) == (set(), ())
    assert fitted(0.1).notes[0].id == "fit.quieter_than_stated"


def test_a_stated_noise_without_a_floor_gets_a_note():
    calibration = bl.fit(Bench(SPARSE).standards(THREE), noise="rel=20ppm,open=1nS", ideal=True)
    assert (calibration.notes[0].id, calibration.notes[0].facts["terms"]) == (
        "fit.no_floor",
        "short",
    )


def test_a_small_lack_of_fit_at_every_frequency_adds_up():
    bench = Bench()
    standards = bench.standards([*THREE, 50])
    wrong = changed(standards, value=standards.value + np.array([0, 0, 0, 50 * 60e-6]))
    assert np.mean([bool(row) for row in bl.fit(wrong, linearity=0, ideal=True).flags]) > 0.8


def test_monte_carlo_plan_and_interpolation_work_with_it():
    bench = Bench(contact=2e-4)
    calibration = bl.fit(bench.standards([*THREE, 10], sweeps=4), linearity="10ppm", ideal=True)
    (budget,) = calibration.budget(50, 1e3, monte_carlo=20_000)
    assert_allclose(np.ptp(budget.monte_carlo.interval, axis=1) / 2, budget.expanded, rtol=0.08)
    (plan,) = bl.plan(calibration, near=50, at=1e3)
    assert plan.best[-1].u == pytest.approx(budget.u.max(), rel=0.03)
    between = calibration.correct(50, 1.03e3, interpolate=True)
    assert_allclose(between.u[0], budget.u, rtol=0.2)


@pytest.mark.parametrize("noise", ["auto,residual", "auto,rel=1ppm", "auto=1", "contact=-1mohm"])
def test_bad_noise(noise):
    assert "noise" in refusal(bl.fit, Bench().standards(THREE), noise=noise)


@needs_shared("instruments")
@pytest.mark.parametrize("device", ["mismatch", "offsetshort"])
@pytest.mark.parametrize("third", ["012", "050", "088"])
def test_two_real_sweeps_against_a_hundred(device, third):
    folder, names = SHARED / "instruments/set-srm-coax", ["short", "open", "match"]

    def swept(name, number):
        return bl.read_readings(folder / f"{name}-{number}.s2p")

    def mean(name):
        rows = [row for row in read_csv(folder / "of-100-sweeps.csv") if row["name"] == name]
        return impedance(np.array([complex(float(r["s_re"]), float(r["s_im"])) for r in rows]))

    def certified(name):
        table = np.loadtxt(folder / f"certificate-{name}.s1p", comments=("!", "#"))
        return impedance(np.interp(f, table[:, 0], table[:, 1] + 1j * table[:, 2]))

    f = swept("open", third).frequency
    value = np.transpose([certified(name) for name in names])
    best = bl.fit(
        bl.Standards(f, value, np.transpose([mean(n) for n in names])), noise="residual", ideal=True
    )
    two = [swept(name, k).z for name in names for k in sorted({"012", "050", "088"} - {third})]
    standards = bl.Standards(f, value.repeat(2, 1), np.transpose(two), names=np.repeat(names, 2))
    result = bl.fit(standards, ideal=True).correct(swept(device, third), pair="s_re-s_im")
    errors = result.values - best.correct(mean(device), f, pair="s_re-s_im").values
    assert (abs(errors) <= result.expanded()).mean() >= 0.88
    assert np.median(result.expanded()) <= 2.5 * 1.96 * np.sqrt((errors**2).mean())


@pytest.mark.parametrize("points", [pytest.param(12, marks=pytest.mark.study), 400])
def test_an_open_and_a_short_that_the_meter_has_zeroed_show_all_their_noise(points):
    """Seen as Z, an admittance that is noise about zero looks half as rough as it is."""
    rng, frequency, found = np.random.default_rng(0), np.linspace(1e6, 2e6, points), []
    for _ in range(1200 // points):
        readings = impedance(np.array([-1, 1, 0]) + 1e-4 * normal(rng, (points, 3)))
        calibration = bl.fit(bl.Standards(frequency, [0, np.inf, 50], readings), ideal=True)
        ends = bl.Readings(impedance(np.array([-0.999, 0.999])), frequency[[4, 7]])
        found.append(calibration.correct(ends, pair="s_re-s_im").u[:, 0])
    # The device's noise and that of the standard beside it.
    assert_allclose(np.sqrt(np.mean(np.square(found), axis=0)), 1e-4 * np.sqrt(2), rtol=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_a_simulation_whose_only_noise_is_its_contact_has_a_fit(seed):
    bench = Bench(np.geomspace(100, 1e6, 25), noise=(0, 0, 0), contact=1e-3, seed=seed)
    calibration = bl.fit(bench.standards([100, 1e3, np.inf, 10], sweeps=3), z0="auto", ideal=True)
    assert calibration.converged.all()


@pytest.mark.parametrize("delay", [0, 15e-9])
def test_a_cables_delay_does_not_hide_the_noise_of_one_sweep(delay):
    # With the delay, Γ turns by 27° from one point to the next.
    rng, frequency = np.random.default_rng(0), np.linspace(3e6, 1503e6, 301)
    turn, actual = np.exp(-2j * np.pi * frequency * delay)[:, None], np.array([-1, 1, 0])
    read = 0.8 * turn * actual + 1e-4 * (rng.normal(size=(301, 3, 2)) @ [1, 1j])
    standards = bl.Standards(frequency, [0, np.inf, 50], 50 * (1 + read) / (1 - read))
    fit = bl.fit(standards, ideal=True).fit
    assert fit.noise.evidence == ("roughness",)
    # The load's reading is β, so both have the same uncertainty.
    assert np.sqrt(fit.covariance[:, 2, 2]).mean() == pytest.approx(1e-4, rel=0.15)
