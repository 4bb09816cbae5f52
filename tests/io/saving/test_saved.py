"""The saved calibration."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.benches import THREE, Bench
from benchmarks.simulated import TEN, shown
from bilinear.core import least_squares
from bilinear.fitting import weighting
from tests.support import FROZEN, NBS, column, read_csv, refusal, stated_standards, write


def strictly(path):
    return json.loads(Path(path).read_text("utf-8"), parse_constant=pytest.fail)


def assert_holds(new, old):
    """Keys and flags may have been added."""
    if isinstance(old, dict):
        assert set(old.pop("flags", ())) <= set(new.get("flags", ()))
        # The fixture is worked out again, and version 2 lost digits of its u by cancellation.
        if fixture := old.pop("fixture", None):
            assert new["fixture"] == pytest.approx(fixture, rel=1e-8, abs=0)
        for key, value in old.items():
            assert_holds(new[key], value)
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == old


def bits(instance):
    """Each public array, with one spelling of NaN."""
    values = {name: getattr(instance, name) for name in dir(instance)}
    return {
        name: np.where(np.isnan(value), np.nan, value).tobytes()
        for name, value in values.items()
        if isinstance(value, np.ndarray) and name[0] != "_"
    }


def flagged_incomplete(stored, again):
    """The record as it opens today: with a flag and a note if it left out what is now assumed."""
    gained = [one for one in again["findings"] if one["id"] == "fit.left_out_by_record"]
    if gained:
        stored["fit_notes"] = [*stored["fit_notes"], gained[0]["note"]]
        stored |= {"findings": [*stored["findings"], *gained]} if "findings" in stored else {}
        for point in stored["points"]:
            point["flags"] = list(dict.fromkeys(["incomplete", *point["flags"]]))
    return stored


def with_gaps():
    value = np.array([[0, np.inf, 50], [0, np.inf, 50], [0, np.nan, 50]])
    return bl.fit(
        bl.Standards([1, 2, 3], value, value * [[1.01], [0.9], [1]] + 1, names=["=1", "ü", "日本"])
    )


@pytest.fixture(
    params=["nbs", "example", "weighted", "gaps", "fixed", "perfect", "measured", "tied"]
)
def calibration(request):
    makers = {
        "weighted": lambda: bl.fit(
            stated_standards(which=[0, 1, 1, 4, 8], frequencies=3), z0="auto"
        ),
        "gaps": with_gaps,
        "measured": lambda: bl.fit(
            Bench(contact=1e-3).standards(THREE, sweeps=3), noise="contact=1uohm"
        ),
        "tied": lambda: bl.fit(Bench().standards([0, np.inf]), accuracy="0.05%"),
        "fixed": lambda: bl.fit(stated_standards(), fix="gamma=0.03+0.02j", exclude="S2"),
        "perfect": lambda: bl.fit(bl.Standards(1, TEN, shown(TEN))),
    }
    return makers.get(request.param, lambda: request.getfixturevalue(request.param))()


def test_it_reloads_bit_for_bit(calibration):
    calibration.save("a.json")
    loaded = bl.load("a.json")
    loaded.save("b.json")
    assert Path("a.json").read_bytes() == Path("b.json").read_bytes()
    assert bits(loaded) == bits(calibration)
    assert bits(loaded.standards) == bits(calibration.standards)
    assert (loaded.flags, loaded.standards.names) == (
        calibration.flags,
        calibration.standards.names,
    )
    readings = bl.Readings(30 + 5j, calibration.frequency)
    assert bits(loaded.correct(readings)) == bits(calibration.correct(readings))
    assert list(strictly("a.json").items())[:2] == [
        ("format", "bilinear-calibration"),
        ("version", 5),
    ]


@pytest.mark.parametrize("name", ["residual", "stated"])
def test_version_1_opens_whole(name):
    path = FROZEN / f"calibration-v1-{name}.json"
    bl.load(path).save("again.json")
    assert_holds(strictly("again.json"), strictly(path) | {"version": 5})
    assert bits(bl.load("again.json")) == bits(bl.load(path))


def test_version_1_still_gives_the_published_uncertainties(nbs_readings):
    result = bl.load(FROZEN / "calibration-v1-residual.json").correct(nbs_readings)
    assert_allclose(result.u[:, 0], column(read_csv(NBS / "corrected-sd.csv"), "u_z"), rtol=1e-4)


def test_version_1_alone_gives_a_budget():
    (budget,) = bl.load(FROZEN / "calibration-v1-stated.json").budget(100, 1e6)
    assert_allclose(budget.value, [100, 0], atol=1e-9)
    assert {"R100: certificate (r)", "temperature"} < {row.label for row in budget.rows}


@pytest.mark.parametrize(
    ("damage", "kind"),
    [
        (lambda text: text[: len(text) // 2], "cut_short"),
        (lambda text: text[:9], "other_file"),
        (lambda text: text.replace('"version": 5', '"version": 6'), "newer"),
        (lambda text: text.replace('"options"', '"other"'), "damaged"),
        (lambda text: text.replace('"alpha": [0.9998', '"alpha": [0.9997'), "damaged"),
        (lambda text: text.replace("50.065", "50.165"), "damaged"),
        (lambda text: text.replace('"covariance": [[1.6', '"covariance": [[1.2'), "damaged"),
        (lambda text: "[1, 2]", "other_file"),
    ],
)
def test_a_damaged_file_is_refused(nbs_file, damage, kind):
    message = refusal(bl.load, write("bad.json", damage(nbs_file.read_text())))
    assert message.startswith("bad.json")
    assert message.id == f"calibration.{kind}"


@pytest.mark.parametrize("trouble", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file(nbs, monkeypatch, trouble):
    def fail(_):
        raise trouble

    old = write("cal.json", "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((bl.InputError, KeyboardInterrupt)):
        nbs.save(old)
    assert old.read_text() == "old"
    assert list(Path().iterdir()) == [old]


@pytest.mark.parametrize(
    ("old", "new"),
    [('"alpha": [0.9998', '"alpha": [0.9997'), ("50.065", "50.165"), ("[[1.6", "[[1.2")],
)
def test_an_edited_version_1_file_is_refused(old, new):
    text = (FROZEN / "calibration-v1-residual.json").read_text()
    found = refusal(bl.load, write("bad.json", text.replace(old, new)))
    assert (found.id, "1 MHz" in found) == ("calibration.damaged", True)


def test_a_flag_cannot_be_edited_away(nbs_file):
    def without_flag(path):
        document = strictly(path)
        document["points"][0] |= {"flags": [], "outlier": None}
        return write("edited.json", json.dumps(document))

    assert refusal(bl.load, without_flag(nbs_file)).id == "calibration.damaged"
    old = bl.load(without_flag(FROZEN / "calibration-v1-residual.json"))
    assert (old.flags[0], old.outliers[0]) == (("outlier",), "5 uH")


def test_another_layout_of_the_same_json_is_no_edit(nbs, nbs_file):
    text = json.dumps(strictly(nbs_file), indent=3, sort_keys=True).replace("\n", "\r\n")
    assert bits(bl.load(write("a.json", text.replace("1000000.0", "1000000")))) == bits(nbs)


def test_a_record_keeps_its_figures_when_the_method_changes(monkeypatch):
    calibration = bl.fit(Bench().standards([*THREE, 10]))
    calibration.save("cal.json")
    original = weighting.noise_components

    def changed_method(*given):
        errors, dof = original(*given)
        return errors * np.array([1, 2, 3, 4])[:, None], dof

    monkeypatch.setattr(weighting, "noise_components", changed_method)
    then, now = (
        c.correct(Bench().read(47), c.frequency) for c in (calibration, bl.load("cal.json"))
    )
    assert_allclose(now.u, then.u, rtol=1e-6)
    assert (now.z == then.z).all()


def test_loading_and_correcting_solve_nothing(monkeypatch):
    calibration = bl.fit(Bench().standards([*THREE, 10]), noise="rel=1e-5,short=1e-4,open=1e-9")
    calibration.save("cal.json")
    expected = calibration.correct(47, calibration.frequency[0])
    monkeypatch.setattr(least_squares, "factorise", None)
    found = bl.load("cal.json").correct(47, calibration.frequency[0])
    assert (found.covariance == expected.covariance).all()
    assert (found.dof == expected.dof).all()


def test_version_2_gives_the_figures_that_it_holds():
    path = FROZEN / "calibration-v2-measured.json"
    calibration = bl.load(path)
    stored = [point["covariance"] for point in strictly(path)["points"]]
    assert calibration.noise_model == "measured"
    assert calibration.covariance.tolist() == stored
    calibration.save("again.json")
    old = strictly(path) | {"version": 5}
    old["options"]["contact"] = {"resistance": old["options"]["contact"]}
    del old["checksum"]
    assert_holds(strictly("again.json"), flagged_incomplete(old, strictly("again.json")))


@pytest.mark.parametrize(
    ("sd", "released"),
    [(1e-5, [0.00213705133, 0.00253006725]), (1e-2, [0.01036899408, 0.01045638916])],
)
def test_version_2_gives_a_device_no_less_uncertainty_than_its_release_did(sd, released):
    """The figures are those of commit 88c0ee4, which did not see a spike."""
    calibration = bl.load(FROZEN / "calibration-v2-measured.json")
    frequency = np.geomspace(1e3, 1e6, 60)
    z = 47 + sd * (np.random.default_rng(1).standard_normal((60, 2)) @ [1, 1j])
    ratio = calibration.correct(z, frequency, interpolate=True).u[[0, 30], 0] / released
    assert ((ratio > 1 - 1e-8) & (ratio < 1.001)).all()
    z[30] += 1
    assert calibration.correct(z, frequency, interpolate=True).u[30, 0] > 1


@pytest.mark.parametrize("name", ["measured", "short-load"])
def test_version_3_opens_whole(name):
    path = FROZEN / f"calibration-v3-{name}.json"
    calibration = bl.load(path)
    calibration.save("again.json")
    again, stored = strictly("again.json"), strictly(path)
    del stored["checksum"]  # the fixture's last digits may differ between machines
    assert_holds(again, flagged_incomplete(stored, again) | {"version": 5})
    assert (
        abs(
            calibration.correct(calibration.standards.reading[:, -1], calibration.frequency).z - 100
        )
        < 0.05
    ).all()


@pytest.mark.parametrize(
    ("name", "frequency", "when_saved"),
    [("measured", 1e3, [0.00558486071, 173.308105]), ("assumed", 1e5, [1.72438154, 10.0816012])],
)
def test_version_5_opens_whole_and_corrects_as_when_it_was_saved(name, frequency, when_saved):
    path = FROZEN / f"calibration-v5-{name}.json"
    bl.load(path).save("again.json")
    stored = strictly(path)
    del stored["checksum"]
    assert_holds(strictly("again.json"), stored)
    assert_allclose(bl.load(path).correct([47, 1e5], frequency).u[:, 0], when_saved, rtol=1e-6)


def test_version_4_opens_whole():
    path = FROZEN / "calibration-v4-data-sheet.json"
    bl.load(path).save("again.json")
    stored = strictly(path)
    del stored["checksum"]
    for record in stored["findings"]:
        del record["kind"]
    again = strictly("again.json")
    assert_holds(again, flagged_incomplete(stored, again) | {"version": 5})
    # The reference has 10 ppm, and each of two readings a rectangular 0.03 %.
    assert bl.load(path).correct(470, 1e3).u[0, 0] == pytest.approx(470 * 2.452e-4, rel=1e-3)
