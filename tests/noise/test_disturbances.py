"""Spikes, bad sweeps, hum, steps and resonances: each is covered or flagged, and named."""

import numpy as np
import pytest

import bilinear as bl
from benchmarks.benches import OPEN, THREE, Bench, ohms, tried
from bilinear.noise.repeats import _power_beside_line
from tests.support import EXAMPLE_NOISE, changed

SWEEP = np.geomspace(1e3, 1e6, 61)
AT = 30


def is_covered(result, truth):
    return (abs(result.values - [truth.real, truth.imag]) <= result.expanded()).all(axis=1)


def with_spike(standards, column, size=0.01, at=AT):
    reading = standards.reading.copy()
    reading[at, column] *= 1 + size
    return changed(standards, reading=reading)


def as_files(standards):
    names = [name + "ohm" * name[0].isdigit() for name in standards.names]
    for i, reading in enumerate(standards.reading.T):
        bl.write_results(bl.Readings(reading, standards.frequency), f"{i}.csv")
    return bl.read_sweeps([(name, f"{i}.csv") for i, name in enumerate(names)])


@pytest.mark.parametrize(
    ("kit", "sweeps"), [(THREE, 1), (THREE, 2), (THREE, 3), ([*THREE, 10, 1e3], 1)]
)
def test_a_spike_widens_its_own_frequency_and_is_named(kit, sweeps):
    bench = Bench(SWEEP)
    standards, column = bench.standards(kit, sweeps), 3 * sweeps - 1
    plain, spiked = (
        bl.fit(standards, ideal=True),
        bl.fit(as_files(with_spike(standards, column)), ideal=True),
    )
    assert not plain.notes
    (note,) = spiked.notes
    assert (note.id, note.place) == ("fit.spike", f"{column}.csv: ")
    assert (note.facts["what"], note.facts["at"]) == ("'100ohm'", "31.6228 kHz")
    reading = bench.read(150)
    before, after = (c.correct(reading, SWEEP) for c in (plain, spiked))
    assert abs(after.z[AT] - 150) < 3 * after.u[AT].max()
    assert np.median(after.u / before.u) == pytest.approx(1, abs=0.1)
    assert spiked.verdict.level != "bad"
    if len(kit) * sweeps > 3:  # other readings stand in for it
        assert after.u[AT].max() < 3 * before.u[AT].max()


def test_under_a_stated_noise_it_flags_only_itself():
    calibration = bl.fit(
        with_spike(Bench(SWEEP).standards(THREE), 2), noise=EXAMPLE_NOISE, ideal=True
    )
    assert [i for i, flags in enumerate(calibration.flags) if flags] == [AT]
    assert calibration.verdict.level == "caution"


def test_a_gross_reading_among_three_at_one_frequency():
    standards = Bench(SWEEP[:1]).standards(THREE, 4)
    result = bl.fit(with_spike(standards, 8, at=0), ideal=True).correct(100.23)
    assert abs(result.z - bl.fit(standards, ideal=True).correct(100.23).z) < 0.005
    assert result.u.max() < 0.01


@pytest.mark.parametrize("fault", ["no contact", "noisy"])
def test_a_bad_sweep_among_repeats_is_not_a_noisy_meter(fault):
    bench = Bench(SWEEP)
    standards = bench.standards(THREE, 3)
    reading = standards.reading.copy()
    reading[:, 1] = bench.read(OPEN) if fault == "no contact" else bench.read(0, noisier=30)
    found = bl.fit(as_files(changed(standards, reading=reading)), ideal=True)
    note = found.notes[0]
    assert (note.id, note.place, note.facts["number"]) == ("fit.bad_sweep", "1.csv: ", 2)
    device = bench.read(1)
    ratio = found.correct(device, SWEEP).u / bl.fit(standards, ideal=True).correct(device, SWEEP).u
    assert np.median(ratio) < 1.2


def test_hum_is_covered_at_devices_and_fails_no_check():
    def is_hum(f):
        return (abs(f / 50 - np.rint(f / 50)) < 0.05) & (f > 40) & (f < 260)

    bench = Bench(np.geomspace(20, 2e4, 201), shape=lambda f: 1 + 19 * is_hum(f))
    covered, passed = [], []
    for _ in range(8):
        calibration = bl.fit(bench.standards(THREE), ideal=True)
        result = calibration.correct(bench.read(47), bench.frequency)
        covered.append((abs(result.values - [47, 0]) <= result.expanded())[is_hum(bench.frequency)])
        passed.append(bl.verify(calibration, bench.standards([47])).passed)
    assert np.mean(covered) > 0.9
    assert sum(passed) >= 6
    assert "fit.spurs" in [note.id for note in calibration.notes]
    assert np.median(result.u) < 2e-3


@pytest.mark.parametrize("quality", [10, 100, 3000])
def test_a_resonance_is_no_spike(quality):
    bench = Bench(np.geomspace(1e3, 1e6, 301))
    detuning = bench.frequency / 4.1e4 - 4.1e4 / bench.frequency
    tank = 30 + 50 / (1 + 1j * quality * detuning)
    result = bl.fit(bench.standards(THREE), ideal=True).correct(bench.read(tank), bench.frequency)
    assert not result.notes
    assert result.u.max() < 5e-3


def test_a_devices_spike():
    bench = Bench(SWEEP)
    standards, reading = bench.standards(THREE), bench.read(47)
    reading[AT] += 0.05
    result = bl.fit(standards, ideal=True).correct(reading, SWEEP)
    assert is_covered(result, 47 + 0j)[AT]
    assert np.flatnonzero(result.u[:, 0] > 0.01).tolist() == [AT]
    assert (result.notes[0].id, result.notes[0].facts["at"]) == ("fit.spike", "31.6228 kHz")
    stated = bl.fit(standards, noise=EXAMPLE_NOISE, ideal=True).correct(reading, SWEEP)
    assert [i for i, flags in enumerate(stated.flags) if flags] == [AT]


@pytest.mark.parametrize("sweeps", [1, 2])
def test_a_step_is_reported_and_is_not_interpolated_across(sweeps):
    bench = Bench(SWEEP, band_step=2e-3)
    calibration = bl.fit(bench.standards(THREE, sweeps), ideal=True)
    (note,) = calibration.notes
    assert (note.id, note.facts["at"]) == ("fit.steps", "3.16228 kHz, 31.6228 kHz, 316.228 kHz")
    between = np.sqrt(SWEEP[1:] * SWEEP[:-1])
    result = calibration.correct(Bench(between, band_step=2e-3).read(47), between, interpolate=True)
    assert [i for i, flags in enumerate(result.flags) if "incomplete" in flags] == [9, 29, 49]


def test_a_devices_own_change_of_range_is_reported():
    bench = Bench(SWEEP)
    calibration, device = bl.fit(bench.standards(THREE), ideal=True), ohms("1e-8 F", SWEEP)
    reading = bench.read(device) * np.where(abs(device) < 300, 1.001, 1)
    note = calibration.correct(reading, SWEEP).notes[0]
    assert (note.id, note.facts["at"]) == ("fit.steps", "56.2341 kHz")


@pytest.mark.study
@pytest.mark.parametrize(
    "bench",
    [Bench(SWEEP), Bench(flicker=9), Bench(shape=lambda f: np.where((f > 2e4) & (f < 2e5), 5, 1))],
)
def test_noise_alone_has_no_spikes(bench):
    notes = [note for _ in range(15) for note in bl.fit(bench.standards(THREE), ideal=True).notes]
    assert sum(note.id in ("fit.spike", "fit.spurs", "fit.steps") for note in notes) <= 1
    assert tried(bench, THREE, [47], 8).width.max() < 1.3


def test_a_contacts_inductance_is_no_spike_at_the_top_of_a_sweep():
    frequency = np.array([1, 1.2, 2, 4, 5, 10, 20, 40, 50, 100, 200, 400, 500, 1000]) * 100
    noted = []
    for seed in range(10):
        bench = Bench(frequency, (2e-5, 3e-5, 1e-11), seed=seed)
        standards = bench.standards([*THREE, 1e3], 3)
        reconnected = standards.reading.copy()
        reconnected[:, :3] += 2j * np.pi * frequency[:, None] * bench.rng.normal(0, 2e-9, 3)
        notes = bl.fit(changed(standards, reading=reconnected)).notes
        noted.append(any(note.id == "fit.spike" for note in notes))
    assert sum(noted) <= 1
    reconnected[-1, 0] += 0.05j
    assert "fit.spike" in [
        note.id for note in bl.fit(changed(standards, reading=reconnected)).notes
    ]


def test_the_power_of_a_point_beside_a_straight_line():
    # Six neighbours give the line's centre a variance of 1/6, so the power is |δ|²/2/(1 + 1/6).
    frequency = np.arange(1.0, 8)
    sweep = (2 + 3j) * frequency + 7j * (frequency == 4)
    assert _power_beside_line(
        sweep[None], np.array([0]), np.array([3]), frequency, np.ones(7)
    ) == pytest.approx(21)
