"""The time of each job on a batch, beside that of the plainer command that it builds on."""

import itertools
import shutil
from functools import partial
from pathlib import Path

import flask
import numpy as np

import bilinear as bl
from benchmarks.benches import THREE, Bench, circuit_ohms
from benchmarks.measuring import against, command, process, timed
from benchmarks.simulated import Array, sweep
from bilinear.app.server import add_routes

EXAMPLE = Path(__file__).parents[1] / "data" / "example"


def _compared(work: str, ours: list[object], peer: str, theirs: list[object]) -> None:
    seconds = timed(process(command(*ours)), process(command(*theirs)), rounds=1)
    against(work, seconds[0], peer, seconds[1])


def meter() -> None:
    standards = sweep(1601)
    ours, fit = timed(
        lambda: bl.check_meter(standards, "0.1%"), lambda: bl.fit(standards), rounds=3
    )
    against("`check_meter`", ours, "`fit`", fit)


def lot(folder: Path) -> None:
    bench, count = Bench(np.array([1e2, 1e3, 1e4])), 100_000
    bl.fit(bench.standards(THREE, 3)).save(cal := folder / "spot.json")
    z = np.repeat(100 * (1 + 0.003 * bench.rng.normal(size=count)), 3)
    names = np.repeat([f"SN{n}" for n in range(count)], 3)
    readings = bl.Readings(z, np.tile(bench.frequency, count), names=names)
    bl.write_results(readings, parts := folder / "lot.csv")
    plain = ["correct", cal, parts, "-o", folder / "out.csv"]
    judged = [*plain, "--limits", "r=90..110", "--summary", folder / "summary.csv"]
    _compared("`correct --limits --summary`, 100,000 parts × 3 points", judged, "`correct`", plain)


def _batch(bench: Bench, parts: list[Array], path: Path) -> Path:
    """Write the readings of these parts to one file."""
    names = np.repeat([f"P{n}" for n in range(len(parts))], len(bench.frequency))
    z, frequency = np.ravel([bench.read(z) for z in parts]), np.tile(bench.frequency, len(parts))
    bl.write_results(bl.Readings(z, frequency, names=names), path)
    return path


def _transducer(frequency: Array, scale: float) -> Array:
    """A second resonance and a lossy ceramic keep it from following any of the circuits."""
    modes = {"r": 600, "l": 0.105 * scale, "c": 150e-12}, {"r": 400, "l": 0.04, "c": 230e-12}
    motional = sum(1 / circuit_ohms("capacitor", frequency, **mode) for mode in modes)
    return 1 / (motional + 2j * np.pi * frequency * 1.8e-9 * (1 - 0.02j))


def batch_of_circuits(folder: Path) -> None:
    bench = Bench(np.geomspace(1e4, 3e7, 201))
    bl.fit(bench.standards(THREE)).save(cal := folder / "wide.json")
    sizes = 1e-7 * (1 + 0.02 * bench.rng.normal(size=1000))
    parts = [circuit_ohms("capacitor", bench.frequency, c=c) for c in sizes]
    rest = cal, _batch(bench, parts, folder / "batch.csv"), "-o", folder / "out.csv"
    verbs = ["circuit", "--model", "capacitor"], ["budget"], ["circuit"]
    named, budget, chosen = timed(*(process(command(*verb, *rest)) for verb in verbs), rounds=1)
    against("`circuit --model`, 1,000 parts of 201 points", named, "`budget`", budget)
    against("the same, choosing each circuit", chosen, "with `--model`", named)

    bench = Bench(np.linspace(25e3, 50e3, 201))
    bl.fit(bench.standards(THREE)).save(cal := folder / "narrow.json")
    parts = [_transducer(bench.frequency, 1 + 0.02 * x) for x in bench.rng.normal(size=300)]
    rest = cal, _batch(bench, parts, folder / "transducers.csv"), "-o", folder / "out.csv"
    work = "choosing for 300 transducers that no circuit fits"
    _compared(work, ["circuit", *rest], "with `--model`", ["circuit", "--model=resonator", *rest])


def documents(folder: Path) -> None:
    example = Path(shutil.copytree(EXAMPLE, folder / "example"))
    standards = (example / f"{name}.csv" for name in ("short", "open", "r100"))
    cal, device = example / "cal.json", example / "dut.csv"
    process(command("fit", *standards, "--kit", example / "kit.toml", "-o", cal))()
    report = ["report", cal, device, "-o", example / "report.html"]
    _compared("`report --certificate`", [*report, "--certificate"], "`report`", report)


def page(folder: Path) -> None:
    """5 standards × 3 rounds and 20 devices, of 1,601 points."""
    bench, files = Bench(np.geomspace(1e3, 1e6, 1601)), {"standards": [], "devices": []}
    values = {"short": 0, "open": np.inf, "10ohm": 10, "100ohm": 100, "1kohm": 1000}
    each = [("standards", f"{name}-{n}", z) for name, z in values.items() for n in range(3)]
    for role, name, z in [*each, *(("devices", f"R{n}", 99 + n / 10) for n in range(20))]:
        path = folder / f"{name}.csv"
        bl.write_results(bl.Readings(bench.read(z), bench.frequency), path)
        files[role].append((path.open("rb"), path.name))
    add_routes(app := flask.Flask("page"), "localhost", "token")
    post = partial(app.test_client().post, "/?token=token")
    post(data={"action": "purpose:correct"})
    post(data=files | {"action": "ask"})
    limits = (f"r=100+-0.{n}%" for n in itertools.count(51))

    def change() -> None:
        assert "The yield is" in post(data={"devices-limits": next(limits)}).text

    calibration = bl.fit([folder / name for _, name in files["standards"]])
    parts = [folder / name for _, name in files["devices"]]
    ours, anew = timed(change, lambda: calibration.correct(parts), rounds=5)
    against("the page, new limits for 20 devices of 1,601 points", ours, "`correct`", anew)


def jobs(folder: Path) -> None:
    documents(folder)
    page(folder)
    meter()
    lot(folder)
    batch_of_circuits(folder)
