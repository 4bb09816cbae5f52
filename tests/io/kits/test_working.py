"""A scale that is built up step by step."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from GTC import uncertainty, ureal
from numpy.testing import assert_allclose

import bilinear as bl
from bilinear.io.kits.kit_file import read_kit
from bilinear.measurements.notes import Read
from tests.support import FROZEN, refusal, write

F = np.array([1e3, 1e4, 1e5])
NOISE = "rel=3ppm,short=1pohm,open=1e-20S"
REFERENCE = '[ref]\nr = 100\nx = 0\nu_r = "10 ppm"\nu_x = "2 mohm"\n'
WORKING = {"W50": 50.0, 'W "200"': 200.0}


def calibrated(kit, loads, frequency=F):
    values = {"short": 0, "open": np.inf} | loads
    sweeps = {name: bl.Readings(z, frequency) for name, z in values.items()}
    return bl.fit(bl.read_sweeps(sweeps, kit=kit), noise=NOISE, ideal=True)


def first_step(path="working.toml"):
    calibration = calibrated(write("kit.toml", REFERENCE), {"ref": 100})
    readings = bl.Readings(
        np.repeat([*WORKING.values()], 3), np.tile(F, 2), names=np.repeat([*WORKING], 3)
    )
    bl.write_results(calibration.correct(readings), path)
    return Path(path)


def noise():
    return ureal(1, 3e-6)


def test_a_chain_of_two_steps_agrees_with_gtc():
    """With an exact short and open, each step is a ratio; two like loads count alike."""
    gain = ureal(1, 10e-6) / noise()
    expected = 470 * noise() * (gain * noise() / noise() + gain * noise() / noise()) / 2
    calibrated(first_step(), WORKING).save("next.json")
    result = bl.load("next.json").correct(470, F)
    assert_allclose(result.u[:, 0], uncertainty(expected), rtol=1e-4)
    (budget,) = bl.load("next.json").budget(470, 1e3)
    assert_allclose(budget.shares()["ref"][0], (470e-5 / uncertainty(expected)) ** 2, rtol=1e-3)


def test_the_reference_is_the_same_error_when_it_is_used_again():
    both = write("both.toml", first_step().read_text("utf-8") + REFERENCE)
    calibration = calibrated(both, WORKING | {"ref": 100})
    (budget,) = calibration.budget(470, 1e3)
    assert_allclose(budget.shares()["ref"] * budget.u**2, [470e-5**2, 940e-5**2], rtol=1e-6)


def test_a_third_step_still_shares_the_reference():
    second = calibrated(first_step(), WORKING)
    bl.write_results(second.correct(bl.Readings(1e3, F, names="W1k")), "third.toml")
    (a,) = calibrated("third.toml", {"W1k": 1e3}).inputs(470, 1e3)
    (b,) = calibrated("kit.toml", {"ref": 100}).inputs(471, 1e3)
    assert bl.budget(lambda a, b: (a / b).real, {"a": a, "b": b}).u[0] < 9.9e-6


def test_between_its_frequencies_the_errors_follow():
    result = calibrated(first_step(), WORKING, np.array([3e3])).correct(470)
    assert (result.u[0, 0] > 470e-5, result.flags) == (True, (("interpolated",),))


def test_what_the_first_step_left_out_is_said():
    assert (
        "contact, linearity"
        in Read.inherited_gaps.among(calibrated(first_step(), WORKING).standards.notes)[0]
    )


def test_a_plain_results_file_in_a_kit_gets_a_note():
    calibration = calibrated(write("kit.toml", REFERENCE), {"ref": 100})
    bl.write_results(calibration.correct(50, F), "results.csv")
    bl.write_results(bl.Readings(50, F, u=1e-3), "certificate.csv")
    for file, is_noted in (("results.csv", True), ("certificate.csv", False)):
        notes = calibrated(write("k.toml", f'[W]\nfile = "{file}"'), {"W": 50}).standards.notes
        assert bool(Read.results_as_certificate.among(notes)) == is_noted


@pytest.mark.parametrize(
    ("z", "names", "cause"),
    [
        ([50, 50], "W", "working_kit.repeats"),
        ([50], "", "working_kit.name"),
        ([np.nan], "W", "working_kit.flagged"),
    ],
)
def test_what_cannot_be_a_standard_is_refused(z, names, cause):
    result = calibrated(write("kit.toml", REFERENCE), {"ref": 100}).correct(
        bl.Readings(z, 1e3, names=names)
    )
    assert refusal(bl.write_results, result, "working.toml").id == cause


def test_a_damaged_kit_is_refused():
    text = first_step().read_text("utf-8").replace("frequency_hz = [1000.0, ", "frequency_hz = [")
    assert refusal(calibrated, write("bad.toml", text), WORKING).id == "kit.damaged"


def test_a_frozen_kit_of_version_2_opens():
    result = calibrated(FROZEN / "kit-v2-working.toml", WORKING).correct(470, F)
    assert_allclose(result.u[:, 0], 470e-6 * np.sqrt(100 + 9 + 9 + 9), rtol=1e-4)


def test_an_error_that_is_zero_at_some_frequency_is_read_without_a_warning():
    text = (FROZEN / "kit-v2-working.toml").read_text("utf-8")
    zeroed = re.sub(r"r = \[[^],]*([^]]*\]), x = \[[^],]*", r"r = [0.0\1, x = [0.0", text, count=1)
    assert zeroed != text
    with warnings.catch_warnings(action="error"):
        assert read_kit(write("kit.toml", zeroed)).standards
