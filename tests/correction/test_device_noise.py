"""A device is examined as a standard is, and before any band is cut."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bilinear as bl
from benchmarks.benches import THREE, Bench
from tests.support import EXAMPLE_NOISE, write

SPOTS = np.array([1e3, 1e4, 1e5])


@pytest.fixture(scope="module")
def spots():
    return bl.fit(Bench(SPOTS).standards(THREE, 8), ideal=True)


def repeated(name, noisier=1, parts=(47,) * 20):
    bench = Bench(SPOTS, seed=1)
    z = np.concatenate([bench.read(part, noisier) for part in parts])
    return bl.Readings(z, np.tile(SPOTS, len(parts)), names=name)


@pytest.mark.parametrize("name", ["part", ""])
def test_repeats_show_a_noisier_device(spots, name):
    noisy, plain = spots.correct(repeated(name, 5)), spots.correct(repeated(name))
    assert_allclose(np.median(noisy.u), 5 * (47 * 20e-6 + 1e-4), rtol=0.25)
    assert noisy.notes[0].id == "fit.as_repeats"
    assert (plain.notes, plain.u.max() < 1.5e-3) == ((), True)
    stated = bl.fit(spots.standards, noise=EXAMPLE_NOISE, ideal=True)
    assert set(stated.correct(repeated(name, 5)).flags) == {("incomplete",)}
    assert set(stated.correct(repeated(name)).flags) == {()}


@pytest.mark.parametrize("parts", [47 + 0.02 * np.arange(20), 47 + np.arange(20) % 3])
def test_a_drift_or_a_lot_of_parts_is_no_noise(spots, parts):
    assert spots.correct(repeated("lot", parts=parts)).u.max() < 1.6e-3


def test_a_stated_contact_is_not_counted_twice():
    bench = Bench(SPOTS, contact=1e-3)
    calibration = bl.fit(
        Bench(SPOTS).standards(THREE), noise=f"{EXAMPLE_NOISE},contact=1mohm", ideal=True
    )
    z = np.concatenate([bench.read(1) for _ in range(4)])
    assert set(calibration.correct(bl.Readings(z, np.tile(SPOTS, 4), names="a")).flags) == {()}


def test_a_band_changes_no_rows_uncertainty():
    bench = Bench()
    calibration = bl.fit(bench.standards(THREE), ideal=True)
    bl.write_results(bl.Readings(bench.read(47, noisier=5), bench.frequency), "dut.csv")
    whole, part = (
        calibration.correct(bl.read_readings("dut.csv", band=b)) for b in (None, ":2kHz")
    )
    assert (part.u == whole.u[: len(part)]).all()
    assert whole.u.min() > 4e-3


@pytest.mark.parametrize(
    ("heading", "cells", "step"),
    [
        ("z,theta", ["1.236,0.07", "1236,-0.07", "12.41,0.72"], 1),
        ("r,x", ["1.23,0.07", "1236.5,-0.07", "1240.01,0.72"], 0),
        ("r,x", ["1.2361,0.07", "1236,-0.07", "12.412,0.72"], 0.1),
        ("r,x", ["100,0", "1200,0", "10,0"], 0),
    ],
)
def test_the_last_digit_is_judged_by_the_column(spots, heading, cells, step):
    rows = "".join(f"{f},{pair}\n" for f, pair in zip(SPOTS, cells, strict=True))
    readings = bl.read_readings(write("dut.csv", f"frequency_hz,{heading}\n{rows}"))
    typed, exact = spots.correct(readings), spots.correct(readings.z, SPOTS)
    added = np.sqrt(typed.u[1, 0] ** 2 - exact.u[1, 0] ** 2)
    assert added == pytest.approx(step / 12**0.5, rel=0.01, abs=1e-4)
