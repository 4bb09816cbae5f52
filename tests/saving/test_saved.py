"""The saved calibration."""

import dataclasses
import json
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.simulated import TEN, shown
from tests.support import FROZEN, NBS, column, read_csv, refusal, stated_standards, write


def strictly(path):
    return json.loads(Path(path).read_text("utf-8"), parse_constant=pytest.fail)


def bits(instance):
    """Each public array, with one spelling of NaN."""
    values = {f.name: getattr(instance, f.name) for f in dataclasses.fields(instance)}
    return {
        name: np.where(np.isnan(value), np.nan, value).tobytes()
        for name, value in values.items()
        if isinstance(value, np.ndarray) and name[0] != "_"
    }


def with_gaps():
    value = np.array([[0, np.inf, 50], [0, np.inf, 50], [0, np.nan, 50]])
    return bl.fit(
        bl.Standards([1, 2, 3], value, value * [[1.01], [0.9], [1]] + 1, names=["=1", "ü", "日本"])
    )


@pytest.fixture(params=["nbs", "example", "weighted", "gaps", "fixed", "perfect"])
def calibration(request):
    makers = {
        "weighted": lambda: bl.fit(
            stated_standards(which=[0, 1, 1, 4, 8], frequencies=3), z0="auto"
        ),
        "gaps": with_gaps,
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
        ("version", 1),
    ]


@pytest.mark.parametrize("name", ["residual", "stated"])
def test_version_1_opens_whole(name):
    path = FROZEN / f"calibration-v1-{name}.json"
    bl.load(path).save("again.json")
    assert strictly("again.json") == strictly(path)


def test_version_1_still_gives_the_published_uncertainties(nbs_readings):
    result = bl.load(FROZEN / "calibration-v1-residual.json").correct(nbs_readings)
    assert_allclose(result.u[:, 0], column(read_csv(NBS / "corrected-sd.csv"), "u_z"), rtol=1e-4)


def test_version_1_alone_gives_a_budget():
    (budget,) = bl.load(FROZEN / "calibration-v1-stated.json").budget(100, 1e6)
    assert_allclose(budget.value, [100, 0], atol=1e-9)
    assert {"R100: certificate (r)", "temperature"} < {row.label for row in budget.rows}


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text[:9], "cut short"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "Upgrade bilinear"),
        (lambda text: text.replace('"options"', '"other"'), "'options' is missing"),
        (lambda text: text.replace('"alpha": [0.9998', '"alpha": [0.9997'), "do not follow"),
        (lambda text: text.replace("50.065", "50.165"), "do not follow"),
        (lambda text: text.replace('"covariance": [[1.6', '"covariance": [[1.2'), "do not follow"),
        (lambda text: "[1, 2]", "not a saved calibration"),
    ],
)
def test_a_damaged_file_is_refused(nbs_file, damage, words):
    message = refusal(bl.load, write("bad.json", damage(nbs_file.read_text())))
    assert message.startswith("bad.json")
    assert words in message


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
