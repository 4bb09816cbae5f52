"""What `fit` and `correct` print: the error terms, little prose, and a next step that works."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.benches import Bench
from bilinear.base.findings import Severity
from bilinear.fitting.findings import WHAT_TO_MEASURE, OfFit
from bilinear.jobs.outcomes import result_warnings
from bilinear.presentation.text.advice import next_step
from tests.support import NBS, column, read_csv

SPOTS = np.array([1e3, 1e4, 1e5])
NOISE = "rel=20ppm,short=0.1mohm,open=0.1nS"
VALUES = {"short": 0, "open": np.inf, "10ohm": 10, "100ohm": 100, "300ohm": 300, "1kohm": 1e3}
THREE = ["short", "open", "100ohm"]


def sweeps(names, frequency=SPOTS, **actual):
    """Standards by name, on a simulated meter. `actual` gives some of them another value."""
    meter = Bench(frequency)
    values = VALUES | actual
    return bl.read_sweeps(
        {name: bl.Readings(meter.read(values[name]), frequency) for name in names}
    )


def as_files(standards):
    for name, z in zip(standards.names, standards.reading.T, strict=True):
        bl.write_results(bl.Readings(z, standards.frequency), f"{name}.csv")
    return [f"{name}.csv" for name in standards.names]


def table(**stated):
    """A short, an open and a load whose values are given as numbers."""
    given = sweeps(THREE)
    return bl.Standards(SPOTS, given.value, given.reading, names=THREE, **stated)


def said_by_fit(calibration):
    remarks = result_warnings(calibration, calibration.fit.bits, "frequency")
    return [*calibration.standards.notes, *calibration.notes, *(one for _, one in remarks)]


def causes(findings):
    """The warnings, and the assumed sources."""
    warnings = {one.id for one in findings if one.severity >= Severity.incomplete}
    return warnings | {one.facts["name"] for one in OfFit.assumed.among(findings)}


TYPED = {
    "stray": "100pF+1nS",
    "load-tolerance": "0.1%",
    "accuracy": "0.05%",
    "noise": NOISE,
    "linearity": "auto",
}
"""What a user would type where the advice leaves the value to them."""


def taking(step, options):
    """The options with the first one of the step that needs no new file."""
    setting = next((one for one in step.settings if one.key != "kit"), None)
    assert setting, step
    key = setting.key.replace("-", "_")
    if setting.is_unset:
        return {name: value for name, value in options.items() if name != key}
    if setting.value.startswith("contact="):
        return options | {"noise": ",".join(filter(None, [options.get("noise"), "contact=1mohm"]))}
    is_given = setting.value and "<" not in setting.value
    return options | {key: setting.value if is_given else TYPED[setting.key]}


@pytest.mark.parametrize(
    ("standards", "options", "first"),
    [
        (lambda: sweeps(THREE), {}, "standards"),
        (table, {}, "standards"),
        (lambda: sweeps(VALUES), {}, "standards"),
        (lambda: sweeps(["short", "100ohm"]), {}, "fit.no_stray"),
        (lambda: sweeps(["short", "open"]), {}, "fit.unknown_gain"),
        (lambda: sweeps(THREE), {"fix": "gamma=0", "exclude": "open"}, "fit.untested_term"),
        (lambda: bl.read_standards(NBS / "standards.csv"), {}, "flag.outlier"),
        (lambda: sweeps(VALUES, **{"300ohm": 310}), {"load_tolerance": "10ppm"}, "flag.outlier"),
        (
            lambda: sweeps(THREE, np.geomspace(1e3, 1e5, 101)),
            {"noise": "rel=1ppm,short=1uohm,open=1pS"},
            "fit.noisier_than_stated",
        ),
    ],
)
def test_taking_each_next_step_removes_a_cause_until_none_is_left(standards, options, first):
    standards, options = standards(), options | {"instrument": "lcr"}
    said = said_by_fit(bl.fit(standards, **options))
    assert first in causes(said)
    for number in range(6):
        if (step := next_step(said, may_refit=True)) is None:
            break
        options, before = taking(step, options), causes(said)
        said = said_by_fit(bl.fit(standards, **options))
        assert before - causes(said), step
        assert number or first not in causes(said)
    assert not causes(said)


def test_three_readings_with_nothing_assumed_need_more_measurements():
    once = said_by_fit(bl.fit(sweeps(THREE, SPOTS[:1]), ideal=True))
    assert next_step(once) == WHAT_TO_MEASURE
    for more in (sweeps(THREE), sweeps([*THREE, "300ohm"], SPOTS[:1])):
        assert not causes(said_by_fit(bl.fit(more, ideal=True)))


def test_a_standards_table_is_not_told_to_give_a_kit():
    step = next_step(said_by_fit(bl.fit(table())), may_refit=True)
    assert [one.key for one in step.settings] == ["load-tolerance"]


def test_a_devices_own_cause_is_named_and_its_step_removes_the_flag():
    stated = table(u_value=[0, 0], u_reading=[1e-3, 1e-3])
    result = bl.fit(stated, ideal=True).correct(47, 1e3)
    assert (result.flags, causes(result.notes)) == ((("incomplete",),), {"fit.no_reading_u"})
    options = taking(next_step(result.notes), {"ideal": True})
    assert bl.fit(stated, **options).correct(47, 1e3).flags == ((),)


def test_the_terms_of_up_to_eight_frequencies_are_shown_to_a_part_per_million(run):
    outcome = run("fit", *as_files(sweeps(THREE, np.geomspace(1e3, 1e5, 8))), "-o", "cal.json")
    calibration = bl.load("cal.json")
    for term in ("alpha", "beta", "gamma"):
        shown = np.array(re.findall(rf"{term} +(\S+) +\S+ +(\S+)", outcome.out), float) @ [1, 1j]
        assert_allclose(shown, getattr(calibration, term), rtol=0, atol=1e-6)


def test_a_long_sweep_shows_its_ends_among_eight(run):
    outcome = run("fit", *as_files(sweeps(THREE, np.geomspace(1e3, 1e5, 101))))
    shown = re.findall(r"^(\S+ \S+) +alpha", outcome.out, re.M)
    assert (len(shown), shown[0], shown[-1]) == (8, "1 kHz", "100 kHz")


def test_the_default_has_one_next_step_and_verbose_has_the_rest(run):
    files = as_files(sweeps(VALUES))
    plain, verbose = run("fit", *files), run("fit", *files, "--verbose")
    assert [line.split(":")[0] for line in re.findall(r"^\w.*", plain.err, re.M)] == [
        "Assumed",
        "Next",
    ]
    assert "--linearity" in verbose.out
    assert "--linearity" not in plain.out


def test_correct_names_what_is_assumed_and_repeats_no_note_of_the_fit(run):
    files = as_files(sweeps(["short", "100ohm"]))
    run("fit", *files, "--stray", TYPED["stray"], "-o", "cal.json")
    assert OfFit.compensation.among(bl.load("cal.json").notes)
    outcome = run("correct", "cal.json", "100ohm.csv")
    assert [line.split(":")[0] for line in re.findall(r"^\w.*", outcome.err, re.M)] == ["Assumed"]


def test_the_parameters_file_holds_the_whole_covariance(run, nbs):
    run("fit", NBS / "standards.csv", "--parameters", "p.csv")
    rows, names = (
        read_csv("p.csv"),
        [f"{t}_{p}" for t in ("alpha", "beta", "gamma") for p in ("re", "im")],
    )
    covariance = np.empty((2, 6, 6))
    for i, first in enumerate(names):
        covariance[:, i, i] = column(rows, f"u_{first}") ** 2
        for j, second in enumerate(names[i + 1 :], i + 1):
            covariance[:, i, j] = covariance[:, j, i] = column(rows, f"cov_{first}_{second}")
    assert_allclose(covariance, nbs.covariance, rtol=1e-9, atol=1e-20)
    assert_allclose(column(rows, "gamma_im"), nbs.gamma.imag)
    assert [(row["dof"], row["flags"]) for row in rows] == [("14", "outlier"), ("8", "")]
