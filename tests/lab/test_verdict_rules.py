"""A PASS must be earned: the five rules of `bilinear.gum.conformity`, in each command."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from python_calamine import CalamineWorkbook

import bilinear as bl
from benchmarks.benches import THREE, Bench
from bilinear.gum.conformity import RANKS
from bilinear.gum.rounding import beside_threshold, plus_minus, rounded_down
from tests.presentation.pages import stated_verdict
from tests.support import EXAMPLE_NOISE, changed, read_csv, write

QUIET = "rel=2ppm,short=1uohm,open=1pS"
LIMIT = 5e-4
F = np.array([1e3, 1e4, 1e5])
seeds = st.integers(0, 2**32 - 1)


def sheet_of_readings(rng):
    """Three standards, read up to three times, on a meter at up to 1.3 times its limit."""
    kinds = rng.choice([1, -1j + 1e-3, 1j + 0.05], 3)
    values = np.tile(10 ** rng.uniform(1, 4, 3) * kinds, (len(F), 1)).repeat(
        count := rng.integers(1, 4), 1
    )
    errors = rng.uniform(0.2, 1.3) * LIMIT * (rng.uniform(-1, 1, (*values.shape, 2)) @ [1, 1j])
    names = np.repeat(["A", "B", "C"], count)
    return bl.Standards(
        F, values, values * (1 + errors), names=names, u_value=1e-5 * abs(values)[..., None]
    )


def meter_rank(standards, **options):
    return RANKS[bl.check_meter(standards, LIMIT, **options).verdict]


def with_reading(standards, rng, change):
    reading = standards.reading.copy()
    cell = tuple(rng.integers(standards.reading.shape))
    reading[cell] = change(reading[cell], standards.value[cell])
    return changed(standards, reading=reading)


@settings(max_examples=40)
@given(seeds, st.sampled_from([1.2, 3, 30, 3000]), st.sampled_from(["z-theta", "cp-d", "ls-q"]))
def test_a_worse_reading_never_helps_a_meter(seed, factor, pair):
    rng = np.random.default_rng(seed)
    standards = sheet_of_readings(rng)
    worse = with_reading(standards, rng, lambda read, value: value + factor * (read - value))
    assert meter_rank(worse, pair=pair) >= meter_rank(standards, pair=pair)


@settings(max_examples=25)
@given(seeds, st.sampled_from([None, QUIET]))
def test_a_meter_never_passes_with_a_gross_or_missing_reading(seed, noise):
    rng = np.random.default_rng(seed)
    standards = sheet_of_readings(rng)
    gross = with_reading(standards, rng, lambda _, value: value * (1 + 8 * LIMIT))
    assert meter_rank(gross, noise=noise) == RANKS["fail"]
    blank = bl.check_meter(with_reading(standards, rng, lambda *_: np.nan), LIMIT, noise=noise)
    assert blank.verdict != "pass"
    assert [row["reason"] for row in blank.not_judged] == ["no reading"] * 2


@settings(max_examples=25)
@given(seeds)
def test_names_and_order_do_not_matter_to_a_meter(seed):
    rng = np.random.default_rng(seed)
    standards = sheet_of_readings(rng)
    names = {"A": "R short leads", "B": "Copenhagen", "C": "open frame"}
    rows, columns = rng.permutation(len(F)), rng.permutation(len(standards.names))
    value, reading, u = (
        x[rows][:, columns] for x in (standards.value, standards.reading, standards.u_value)
    )
    labels = [names[standards.names[column]] for column in columns]
    assert meter_rank(bl.Standards(F[rows], value, reading, names=labels, u_value=u)) == meter_rank(
        standards
    )


SWEEP = np.geomspace(1e3, 1e6, 41)


@pytest.fixture(scope="module")
def calibration():
    return bl.fit(Bench(SWEEP).standards(THREE), ideal=True)


@settings(max_examples=25)
@given(seeds, st.sampled_from([1e-4, 1e-3, 0.1]))
def test_a_worse_reading_never_helps_a_check_standard(calibration, seed, size):
    rng = np.random.default_rng(seed)
    check = Bench(SWEEP, seed=seed).standards([300], sweeps=rng.integers(1, 3))
    clean = Bench(SWEEP).clean(np.full(len(SWEEP), 300 + 0j))
    at = rng.integers(len(SWEEP))
    reading = check.reading.copy()
    reading[at, 0] += (away := reading[at, 0] - clean[at]) / abs(away) * 300 * size
    before, after = (
        bl.verify(calibration, one) for one in (check, changed(check, reading=reading))
    )
    assert after.verdict == "fail" if size > 1e-4 else RANKS[after.verdict] >= RANKS[before.verdict]
    blank = bl.verify(calibration, with_reading(check, rng, lambda *_: np.nan))
    assert (blank.passed, len(blank.not_judged)) == (False, 1)


@settings(max_examples=25)
@given(seeds, st.sampled_from([1e-3, 1e-2, 1]), st.booleans(), st.booleans())
def test_a_reading_far_outside_fails_its_device(calibration, seed, size, is_repeated, mean):
    """Neither a spike's own noise nor a mean may hide it."""
    frequency = SWEEP[[0] * 20] if is_repeated else SWEEP
    z = Bench(frequency, seed=seed).read(100)

    def verdict(z):
        result = calibration.correct(bl.Readings(z, frequency, names="dut"), mean=mean)
        return result.summary("r=100ohm+-0.05%")["verdict"]

    assert verdict(z) == ["pass"]
    z[seed % len(z)] *= 1 + size
    assert verdict(z) == ["fail"]
    z[seed % len(z)] = np.nan
    assert verdict(z) == ["undecided"]


def test_a_device_fails_only_beyond_chance():
    """With u = 1, 3 u is beyond U at one point. Among 100 it takes 3.48 u, where p = 0.05/100."""
    exact = bl.uncalibrated(ideal=True)

    def verdict(beyond, count):
        z = np.append(1010 + beyond, np.full(count - 1, 1000))
        result = exact.correct(z, 1e3 * np.arange(1, count + 1), u=[1, 1])
        return result.columns(limits="r=990..1010")["verdict"][0], *result.summary("r=990..1010")[
            "verdict"
        ]

    assert verdict(3, 1) == ("fail", "fail")
    assert verdict(3.47, 100) == ("fail", "undecided")
    assert verdict(3.49, 100) == ("fail", "fail")


def one_standard(z, reading, accuracy, **options):
    standards = bl.Standards(1e3, [z], [reading], u_value=1e-7 * abs(z))
    return bl.check_meter(standards, accuracy, noise="rel=0.1ppm", **options)


@pytest.mark.parametrize(
    ("q", "limit", "verdict"),
    [(22.2, 2.229, "pass"), (22.3, 2.229, "fail"), (18.2, 1.822, "pass"), (18.1, 1.822, "fail")],
)
def test_the_limit_on_q_is_the_image_of_that_on_d(q, limit, verdict):
    """D = 0.05 may be off by 0.005·(1 + D²), so Q = 20 may read 18.178 to 22.228."""
    row = one_standard(5 + 100j, 100 / q + 100j, "0.5%", pair="ls-q").standards[1]
    assert (row["quantity"], row["verdict"]) == ("q", verdict)
    assert row["limit"] == pytest.approx(limit, abs=1e-3)


@pytest.mark.parametrize(
    ("error", "verdict"), [(1.2e-3, "pass"), (1.4e-3, "undecided"), (1.6e-3, "fail")]
)
def test_a_lossy_standard_is_judged_by_both_makers_rules(error, verdict):
    """At D = 0.5, one rule allows 1.25 times the limit and the other 1.5 times."""
    check = one_standard(50 - 100j, 50 + 100 * error - 100j, "0.1%", pair="cs-d")
    assert check.verdict == verdict


def test_a_resistor_is_judged_in_size_and_phase_under_a_capacitors_pair():
    rows = one_standard(100, 101, "0.05%", pair="cp-d").standards
    assert [(row["quantity"], row["verdict"]) for row in rows] == [("z", "fail"), ("theta", "pass")]


def test_a_limit_that_may_be_a_percentage():
    verdicts = [one_standard(100, z, "0.05").verdict for z in (100.04, 100.2, 106)]
    assert verdicts == ["pass", "undecided", "fail"]
    assert {one_standard(100, 100.2, a).verdict for a in (0.05, "5%", "0.003")} == {"pass"}


@pytest.mark.parametrize(("z", "reasons"), [(10.09e3, []), (10.11e3, ["no limit"] * 2)])
def test_a_band_takes_in_a_standard_just_beyond_its_edge(z, reasons):
    sheet = write("sheet.csv", "frequency_from,frequency_to,z_from,z_to,rel\n,,,10 kohm,0.05%\n")
    standards = bl.Standards(1e3, [100, z], [100, z], u_value=1e-4)
    assert [row["reason"] for row in bl.check_meter(standards, sheet).not_judged] == reasons


def test_a_certificate_of_one_part_is_judged_in_that_part():
    kit = write("kit.toml", '[L]\nls = "1 mH"\nrs = 3\nu_ls = "10 ppm"\n')
    standards = bl.read_sweeps({"L": bl.Readings(3.1 + 2j * np.pi * 1.001, 1e3)}, kit=kit)
    check = bl.check_meter(standards, "0.05%", noise=QUIET)
    assert {row["quantity"]: row["verdict"] for row in check.standards} == {"ls": "fail", "rs": ""}
    assert [(row["quantity"], row["reason"]) for row in check.not_judged] == [
        ("rs", "not certified")
    ]


def test_nothing_is_said_across_a_gap_between_standards():
    values = np.array([10, 20, 240, 3000, 5000.0])
    check = bl.check_meter(bl.Standards(1e3, values, values, u_value=1e-6), "0.05%", noise=QUIET)
    found = [(row["z_from"], row["z_to"], row["verdict"]) for row in check.between]
    assert found == [(10, 100, "pass"), (100, 240, "pass"), (240, 3000, ""), (3000, 5000, "pass")]


def test_rounding_keeps_figures_on_their_side():
    assert [rounded_down(x) for x in (3.953, 4.0, 0.999, 129)] == ["3.9", "4.0", "0.99", "120"]
    assert [beside_threshold(x, 100, 0) for x in (100.3, 99.96, 87.2)] == ["100.3", "99.96", "87"]
    assert plus_minus(100.7604, 0.2412) == "100.76 +/- 0.24"
    assert plus_minus(100.7604, 0.2412, margin=0.0016) == "100.760 +/- 0.241"


KIT = "".join(
    f"[R{r}]\nr = {r}\nx = 0\nu_r = {r * 5e-6}\nu_x = {r * 5e-6}\n" for r in (10, 47, 100, 1000)
)
METERS = {
    "pass": (lambda r: f"{r * 1.0001:.5f},0.00001", 0),
    "undecided": (lambda r: "OVLD,OVLD" if r == 47 else f"{r * 1.0001:.5f},0.00001", 3),
    "fail": (lambda r: f"{r * 1.0004:.5f},0.00400", 1),  # only between the standards
}


@pytest.mark.parametrize("verdict", METERS)
def test_the_screen_the_json_the_workbook_and_the_certificate_agree(verdict, run, blank_pictures):
    shown, status = METERS[verdict]
    lines = "".join(f"R{r},1000,{shown(r)}\n" for r in (10, 47, 100, 1000))
    table = write("m.csv", f"standard,frequency_hz,r,x\n{lines}")
    job = "meter", "--kit", write("kit.toml", KIT), table, "--accuracy", "0.05%", "--noise", QUIET
    screen, as_json = run(*job, "-o", "m.xlsx"), run(*job, "--json", "-o", "c.html")
    assert (screen.status, as_json.status) == (status, status)
    assert screen.out.startswith(f"Verdict: {verdict.upper()}.")
    assert json.loads(as_json.out)["verdict"] == verdict
    assert stated_verdict("c.html") == verdict
    sheet = CalamineWorkbook.from_path("m.xlsx").get_sheet_by_index(0, load_merged_cells=False)
    heading, *rows = sheet.to_python()
    rows = [dict(zip(heading, row, strict=True)) for row in rows]
    found = {"undecided" if row["reason"] == "no reading" else row["verdict"] for row in rows}
    assert max(found, key=RANKS.get) == verdict


def test_an_excluded_standard_is_listed(run, blank_pictures):
    table = write(
        "m.csv", "standard,frequency_hz,r,x\nR10,1000,10.00012,0.00001\nR47,1000,48.001,0.001\n"
    )
    job = "meter", "--kit", write("kit.toml", KIT), table, "--accuracy", "0.05%", "--exclude", "R47"
    found = json.loads(run(*job, "--json", "-o", "c.html").out)
    assert found["verdict"] == "pass"
    assert {(row["standard"], row["reason"]) for row in found["not_judged"]} == {
        ("R47", "excluded")
    }
    assert "R47" in Path("c.html").read_text("utf-8")
    assert "R47" in run(*job).out


@pytest.mark.parametrize("order", [1, -1])
def test_a_failed_check_reaches_every_result_of_the_job(calibration, order):
    calibration.save("cal.json")
    bench = Bench(SWEEP)
    bl.write_results(bl.Readings(bench.read(303), SWEEP), "300ohm.csv")
    bl.write_results(bl.Readings(bench.read(47), SWEEP), "dut.csv")
    steps = [
        ("verify", {"files": ["300ohm.csv"]}),
        ("correct", {"files": ["dut.csv"], "limits": "r=47ohm+-1%", "output": "r.csv"}),
    ]
    assert bl.run({"calibration": "cal.json", **dict(steps[::order])}).status == 1
    assert {(row["verdict"], row["flags"]) for row in read_csv("r.csv")} == {
        ("undecided", "inconsistent")
    }


def five_standards(seed, moved=1.0, frequency=F, **options):
    standards = Bench(frequency, seed=seed).standards([*THREE, 10, 1e3], sweeps=3)
    reading = standards.reading * np.where(standards.value == 1e3, np.reshape(moved, (-1, 1)), 1)
    return bl.fit(changed(standards, reading=reading), ideal=True, **options)


@pytest.mark.parametrize("moved", [1.0005, [1, 1, 1.02]])
@pytest.mark.parametrize("noise", [None, EXAMPLE_NOISE])
def test_one_range_has_moved(moved, noise):
    old = five_standards(1, noise=noise)
    assert bl.verify(old, five_standards(2, noise=noise)).verdict == "pass"
    change = bl.verify(old, five_standards(2, moved, noise=noise))
    assert change.verdict == "fail"
    assert "fail" in change.columns()["verdict"]


def test_a_frequency_that_only_one_calibration_has_is_not_judged():
    change = bl.verify(five_standards(1), five_standards(2, frequency=F * [1, 1, 2]))
    assert change.verdict == "undecided"
    assert_allclose([row["frequency_hz"] for row in change.not_judged], [1e5, 2e5])


def test_a_much_noisier_calibration_cannot_show_that_nothing_has_moved():
    noisy = Bench(F, noise=(2e-3, 1e-2, 1e-8), seed=2).standards([*THREE, 10, 1e3], sweeps=3)
    assert bl.verify(five_standards(1), bl.fit(noisy, ideal=True)).verdict == "undecided"


def test_a_figure_that_overflowed_in_a_printout(nbs, run):
    text = bl.starpac_print(nbs, as_1984=True)
    assert run("starpac", "compare", write("old.out", text)).status == 0
    assert (
        run("starpac", "compare", write("old.out", text.replace("0.10309", "*******", 1))).status
        == 3
    )
