"""A few standards at a few frequencies, with no options; and the meter's data sheet."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bilinear as bl
from benchmarks.benches import THREE, Bench
from bilinear.fitting.accounts import linearity_option
from bilinear.fitting.findings import OfFit
from bilinear.io.data_sheet import as_data_sheet
from bilinear.noise.roughness import short_sweep_estimates
from bilinear.presentation.text.fit_text import noise_option
from tests.support import EXAMPLE_NOISE, NBS, refusal, write

SPOTS = np.array([1e3, 1e4, 1e5])
SIX = [*THREE, 10, 1e3, 1e4]
HEAD = "frequency_from,frequency_to,z_from,z_to,rel"


def ranged(frequency=SPOTS, kit=SIX, sweeps=1, seed=0):
    bench = Bench(frequency, ranges=(1e-4, 1e-4), seed=seed)
    bench.switch_on()
    return bench, bench.standards(kit, sweeps)


def scaled(standards, factors):
    reading = standards.reading * factors
    return bl.Standards(standards.frequency, standards.value, reading, names=standards.names)


def test_three_points_show_their_second_difference():
    z = 100 + np.array([0, 0.03, 0])
    found = short_sweep_estimates(z, np.array([1.0, 2, 3]), np.full(3, 100.0), np.ones(3))
    assert_allclose(found.dof, [1 / 3, 4 / 3, 1 / 3], rtol=1e-3)
    # The second difference is 2·0.03/√6 ohm, which two parts share; dΓ/dZ is 1/200.
    assert_allclose(found.variance, (0.06 / 200) ** 2 / 6 / 2, rtol=1e-3)


@pytest.mark.parametrize(
    ("count", "sweeps", "kit", "evidence"),
    [
        (1, 1, SIX, ("residuals",)),
        (2, 1, [*THREE, 1e3], ("residuals",)),
        (3, 1, THREE, ("roughness",)),
        (1, 2, THREE, ("repeats",)),
    ],
)
def test_the_least_evidence_gets_an_answer(count, sweeps, kit, evidence):
    bench, standards = ranged(SPOTS[:count], kit, sweeps)
    calibration = bl.fit(standards, ideal=True)
    assert calibration.fit.measured.evidence == evidence
    assert set(calibration.correct(bench.read(100), bench.frequency).flags) == {()}


def handheld(*rounds):
    """Five resistors. In each round, the last of their four digits is up by these counts."""
    values, step = np.array([110.3, 120.1, 130.4, 150.2, 160.1]), 0.1
    shown = (values + [0.1, -0.1, 0, 0.1, 0] + step * np.array(rounds)).round(1)
    return bl.Standards(
        1e3, np.tile(values, len(rounds)), shown.ravel(), names=[*"ABCDE"] * len(rounds)
    )


@pytest.mark.parametrize("rounds", [[[0] * 5, [1, 1, 1, 1, 0], [0] * 5], [[0] * 5] * 3])
def test_repeats_that_stick_at_their_last_digit_get_a_measured_noise(rounds):
    calibration = bl.fit(handheld(*rounds), ideal=True)
    assert calibration.noise_model == "measured"
    assert "incomplete" not in calibration.flags[0]


@pytest.mark.parametrize(("step", "is_incomplete"), [(0, True), (1, False)])
def test_the_residual_model_cannot_count_repeats_that_stick(step, is_incomplete):
    calibration = bl.fit(handheld([0] * 5, [step] * 5, [0] * 5), noise="residual", ideal=True)
    assert ("incomplete" in calibration.flags[0]) == is_incomplete


def test_three_standards_read_once_hold_no_evidence():
    assert bl.fit(ranged(SPOTS[:1], THREE)[1], ideal=True).flags == (("incomplete",),)


def test_the_1984_experiment_keeps_its_model():
    assert bl.fit(NBS / "standards.csv").noise_model == "residual"


def test_the_lack_of_fit_of_two_equal_loads_is_their_half_difference():
    """With an exact short and open, the loads' ±e in each part leave σ = √2·e."""
    value, e = np.array([0, np.inf, 1000, 1000.001]), 1e-4
    reading = np.array([0, np.inf, 1000 * (1 + e + 1j * e), 1000.001 * (1 - e - 1j * e)])
    found = bl.fit(bl.Standards(1e3, value, reading, names=list("abcd")), ideal=True).fit.linearity
    # The floors take a share of that, and their margin then adds a little.
    at_the_loads = found.size * (1 + found.low / 1000 + 1000 / found.high)
    assert (found.dof, at_the_loads) == pytest.approx((2, 2**0.5 * e), rel=0.02)


def test_a_stated_linearity_leaves_the_lack_of_fit_as_noise():
    bench, standards = ranged(SPOTS[:1], [*THREE, 1e3])
    free, held = (
        bl.fit(standards, linearity=one, ideal=True).correct(bench.read(300)) for one in (None, 0)
    )
    assert held.flags == ((),)
    assert_allclose(held.expanded(), free.expanded().max(), rtol=0.3)


def test_a_gain_of_each_frequency_is_not_noise():
    bench, standards = ranged()
    gains = np.array([1, 1.005, 0.998])
    stepped = bl.fit(scaled(standards, gains[:, None]), ideal=True)
    assert stepped.fit.measured.evidence == ("residuals",)
    assert (stepped.correct(bench.read(470) * gains, SPOTS).u < 470 * 4e-4).all()
    assert bl.fit(standards, ideal=True).fit.measured.evidence == ("roughness",)


def test_identical_repeats_show_their_last_digit():
    value = np.repeat([10.0, 100, 1000], 3)
    reading = np.repeat([10.12 + 0.01j, 100.3 + 0.02j, 1003 + 0.03j], 3)
    calibration = bl.fit(
        bl.Standards(1e3, value, reading, names=[f"{v:g}" for v in value]), ideal=True
    )
    result = calibration.correct(100.3 + 0.02j)
    assert result.flags == ((),)
    assert 0.1 / 12**0.5 < result.u[0, 0] < 0.1


def test_a_gross_lack_of_fit_is_rejected_and_a_small_one_is_covered():
    standards = ranged(SPOTS[:1], [*THREE, 1e3])[1]
    levels = [
        bl.fit(scaled(standards, [1, 1, 1, one]), ideal=True).verdict.level for one in (1.01, 1.3)
    ]
    assert levels == ["caution", "bad"]


def test_resistors_over_eight_decades():
    value = 10.0 ** np.arange(-1, 8)
    reading = value * (1 + np.array([0.3, -0.5, 0.2, 9, -0.3, 0.4, -0.2, 0.5, -0.4]) / 100)
    u = value[:, None] * [0.005, 0.005]
    calibration = bl.fit(
        bl.Standards(1e3, value, reading, u_value=u, names=list("abcdefghi")), ideal=True
    )
    assert calibration.outliers == ("d",)
    assert abs(calibration.correct(1e5).z[0] / 1e5 - 1) < 0.03


@pytest.mark.parametrize("scale", [1e-3, 1.3e4, 3e5])
def test_z0_does_not_decide_whether_there_is_a_fit(scale):
    def shown(z):
        return series + 1 / (1 / z + 1 / across)

    for turn in np.linspace(0, 1, 12):
        series, across, load = scale * (1 - turn * 1j), 7 * scale * np.exp(-1j * turn), -6j * scale
        readings = [series, series + across, shown(load)]
        calibration = bl.fit(bl.Standards(5e4, [0, np.inf, load], readings), ideal=True)
        assert_allclose(calibration.correct(shown(2 * scale)).z, 2 * scale, rtol=1e-7)
        assert calibration.z0 == 50


@pytest.mark.parametrize(("count", "sweeps", "kit"), [(3, 3, [*THREE, 1e3]), (1, 1, SIX)])
def test_what_is_printed_can_be_typed_back(count, sweeps, kit):
    bench, standards = ranged(SPOTS[:count], kit, sweeps, seed=3)
    calibration, read = bl.fit(standards, ideal=True), bench.read(470)
    assert len(calibration.fit.noise.law.trend.knots) == 1  # the option cannot state a trend
    typed = {
        "noise": noise_option(calibration.fit),
        "linearity": linearity_option(calibration.fit.linearity),
    }
    again = bl.fit(standards, **typed, ideal=True)
    first, second = (one.correct(read, bench.frequency).expanded() for one in (calibration, again))
    assert_allclose(second, first, rtol=0.01)
    again.save("cal.json")
    assert_allclose(bl.load("cal.json").correct(read, bench.frequency).expanded(), second)


def test_a_stated_noise_keeps_its_degrees_of_freedom():
    calibration = bl.fit(ranged(SPOTS[:1], THREE)[1], noise=f"{EXAMPLE_NOISE},dof=4", ideal=True)
    result = calibration.correct(50)
    assert_allclose(result.expanded() / result.u, stats.t.ppf(0.975, 4))
    assert "dof" in refusal(bl.fit, calibration.standards, noise="rel=1ppm,dof=0.5")


def test_a_stated_noise_says_that_redundant_standards_are_unused():
    notes = [
        bl.fit(ranged(kit=kit)[1], noise="rel=0.1%,short=1,open=1n", ideal=True).notes
        for kit in (SIX, THREE)
    ]
    assert [bool(OfFit.unused_redundancy.among(one)) for one in notes] == [True, False]


def test_a_short_and_an_open_need_no_check():
    found = bl.fit(Bench(SPOTS).standards(SIX, 3), ideal=True).verdict
    assert found.level == "good"
    assert any("'open'" in answer for answer in found.answers.values())


@pytest.mark.parametrize(("step", "rate"), [(1e-4, "600 ppm"), (0, None)])
def test_a_steady_drift_has_its_rate(step, rate):
    standards = Bench(np.geomspace(1e3, 1e5, 21)).standards(SIX, 3)
    turn = np.array([standards.names[:i].count(name) for i, name in enumerate(standards.names)])
    bl.fit(scaled(standards, 1 + 6 * step * turn), ideal=True).save("cal.json")
    calibration = bl.load("cal.json")
    rates = [one.facts["rate"] for one in OfFit.drift.among(calibration.notes)]
    assert (rates, "drift" in calibration.verdict.left_out) == ([rate] * bool(rate), bool(rate))


def test_a_device_unlike_every_load_is_noted():
    calibration = bl.fit(ranged(SPOTS[:1])[1], ideal=True)

    def far_in(z):
        return [
            one.facts["respect"]
            for one in OfFit.beyond_standards.among(calibration.correct(z).notes)
        ]

    assert [far_in(z) for z in (470, 2 + 1j, 0.5, -300j)] == [[], [], ["size"], ["phase"]]


def test_a_reversed_sign_is_not_taken_for_nonlinearity():
    standards = ranged(kit=[*SIX, "1e-9 F"], sweeps=3)[1]
    reversed_ = bl.Standards(
        SPOTS, standards.value, standards.reading.conj(), names=standards.names
    )
    ids = [[note.id for note in bl.fit(one, ideal=True).notes] for one in (reversed_, standards)]
    assert ["fit.lack_of_fit" in one for one in ids] == [False, True]
    assert ids[0][0] == "fit.sign_of_x"


def test_a_nonlinearity_in_reflection_may_differ_between_size_and_phase():
    standards = bl.Standards(1e3, [0, np.inf, 50], [0, np.inf, 50])
    calibration = bl.fit(
        standards, noise="reflection=1e-9", linearity="reflection=1e-3,phase=1e-4", ideal=True
    )
    assert_allclose(calibration.correct(50).u, np.sqrt(2) * np.array([[0.1, 0.01]]), rtol=1e-6)


def test_a_data_sheet_bounds_the_linearity():
    """The load and the device each have an error of their own, even over ±A."""
    standards = bl.Standards(1e3, [0, np.inf, 100], [0, np.inf, 100])
    bl.fit(standards, accuracy="0.03%", ideal=True).save("cal.json")
    calibration = bl.load("cal.json")
    result = calibration.correct(470)
    assert_allclose(result.u, 470 * 3e-4 * np.sqrt(2 / 3), rtol=1e-5)
    assert (result.flags, calibration.verdict.left_out) == (((),), ("standards", "contact"))
    (budget,) = calibration.budget(470, monte_carlo=100_000)
    triangle = 2 * (1 - np.sqrt(0.05))
    assert_allclose(
        np.ptp(budget.monte_carlo.interval, axis=1) / 2, 470 * 3e-4 * triangle, rtol=0.01
    )
    refused = refusal(bl.fit, standards, accuracy="1%", linearity="5ppm")
    assert ("accuracy" in refused, "linearity" in refused) == (True, True)


@pytest.mark.parametrize(("step", "level"), [(3e-4, "good"), (5e-3, "bad")])
def test_a_lack_of_fit_within_the_data_sheet_rejects_no_standard(step, level):
    standards = Bench(SPOTS).standards(SIX, 3)
    standards = scaled(standards, 1 + step * (standards.value[0] == 1e3))
    assert bl.fit(standards, ideal=True).verdict.level == "bad"
    assert bl.fit(standards, accuracy="0.05%", ideal=True).verdict.level == level


def test_a_table_gives_the_first_limit_that_covers_a_point():
    rows = "20 Hz,10 kHz,1,1M,0.05%,1 mohm,,0.03 deg\n,,1,,0.1%,,2 nS,\n"
    sheet = as_data_sheet(write("sheet.csv", f"{HEAD},short,open,phase\n{rows}"))
    found = sheet.limits(np.array([10, 1e5j, 0.5]), np.array([1e4, 1e5, 1e3]))
    assert_allclose(found, [[6e-4, 1.2e-3, np.nan], [np.radians(0.03) + 1e-4, 1.2e-3, np.nan]])
    calibration = bl.fit(ranged(SPOTS[:1], THREE)[1], accuracy="sheet.csv", ideal=True)
    assert calibration.correct([50, 0.5]).flags == ((), ("incomplete",))


def test_units_may_stand_in_the_headings():
    text = "Frequency from (kHz);Frequency to (kHz);Z from;Z to;rel (%)\n1;10;1;1000;0,05\n"
    (band,) = as_data_sheet(write("sheet.csv", text)).bands
    assert (band.frequency_from, band.frequency_to, band.rel) == (1e3, 1e4, 5e-4)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (f"{HEAD}\n1e4,1e3,1,10,0.1%\n", "row 2"),
        (f"{HEAD}\n1,1e3,1,10,5\n", "column 'rel'"),
        (f"{HEAD},phase\n1,1e3,1,10,1%,0.05\n", "'0.05'"),
        (f"{HEAD},shrot\n1,1e3,1,10,1%,0.05\n", "'short'"),
        ("frequency_from,frequency_to,rel\n1,2,1%\n", "z_from"),
    ],
)
def test_an_ambiguous_table_is_refused(text, place):
    assert place in refusal(as_data_sheet, write("sheet.csv", text))
