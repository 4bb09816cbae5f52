"""The time of each job on a batch, beside that of the plainer command that it builds on."""

import itertools
import shutil
from functools import partial
from pathlib import Path

import flask
import numpy as np

import bilinear as bl
from benchmarks.benches import THREE, Bench, circuit_ohms
from benchmarks.measuring import against, command, peak_megabytes, process, row, timed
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


def _compared_in_memory(work: str, ours: list[object], peer: str, theirs: list[object]) -> None:
    own, other = (peak_megabytes(command(*arguments)) for arguments in (ours, theirs))
    row(work, f"{own:.0f} MB", f"{peer}, {other:.0f} MB", f"{own / other:.2g}× its memory")


def yearly_calibration(folder: Path) -> None:
    """Time a meter of 12 standards, read twice at 10 frequencies and 6 settings."""
    bench = Bench(np.geomspace(100, 1e5, 10), gain=1.0001, series=(0, 0), shunt=(0, 1e-30))
    resistors = {f"{r:g}ohm": r for r in 10.0 ** np.arange(7)}
    others = {f"{c}nF": f"{c}e-9 F" for c in (1, 10, 100)} | {"1mH": "1e-3 H", "10mH": "1e-2 H"}
    lines = ["standard,Level,Speed,frequency_hz,r,x"]
    settings = itertools.product(("0.1 V", "0.5 V", "1 V"), ("FAST", "SLOW"), range(2))
    for (level, speed, _), (name, part) in itertools.product(
        settings, (resistors | others).items()
    ):
        points = zip(bench.frequency, bench.read(part), strict=True)
        lines += [f"{name},{level},{speed},{f:.7g},{z.real:.7g},{z.imag:.7g}" for f, z in points]
    (path := folder / "yearly.csv").write_text("\n".join(lines) + "\n", "utf-8")
    given = path, "--load-tolerance", "0.002%"
    work = "`meter`, 12 standards × 10 frequencies × 6 settings"
    commands = command("meter", *given, "--accuracy", "0.1%"), command("fit", *given)
    ours, fit = timed(*map(process, commands), rounds=5)
    against(work, ours, "`fit`", fit)
    ours, fit = timed(
        lambda: bl.check_meter(path, "0.1%", load_tolerance="0.002%"),
        lambda: bl.fit(path, load_tolerance="0.002%"),
        rounds=5,
    )
    against("the same in Python, without the start-up", ours, "`fit`", fit)


def many_repeats(folder: Path) -> None:
    """Measure the memory for a check standard read 300 times, as the standards were."""
    bench, repeats = Bench(np.geomspace(1e3, 1e6, 201)), 300
    bl.fit(bench.standards(THREE, repeats), ideal=True).save(cal := folder / "repeated.json")
    z, frequency = [bench.read(300) for _ in range(repeats)], np.tile(bench.frequency, repeats)
    bl.write_results(bl.Readings(np.ravel(z), frequency), check := folder / "300ohm.csv")
    rest = cal, check, "-o", folder / "out.csv"
    work = "`verify`, 300 repeats of 201 points"
    _compared_in_memory(
        work, ["verify", *rest, "--coverage", "99.9"], "`correct`", ["correct", *rest]
    )


def certificate_of_a_lot(folder: Path) -> None:
    """Time the certificate of 500 swept devices, and measure its memory."""
    bench = Bench(np.geomspace(1e3, 1e6, 201))
    bl.fit(bench.standards(THREE), ideal=True).save(cal := folder / "swept.json")
    parts = [np.full(201, 100 + 0.1 * x) for x in bench.rng.normal(size=500)]
    given = cal, _batch(bench, parts, folder / "swept.csv"), "--limits", "r=100ohm+-1%"
    ours = ["report", *given, "--certificate", "-o", folder / "lot.html"]
    theirs = ["correct", *given, "-o", folder / "out.csv"]
    _compared("`report --certificate`, 500 devices of 201 points", ours, "`correct`", theirs)
    _compared_in_memory("the same", ours, "`correct`", theirs)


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
    stated = "--accuracy", "0.05%", "--noise", "contact=0.1mohm+2fF"
    process(command("fit", *standards, "--kit", example / "kit.toml", *stated, "-o", cal))()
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
        assert 'id="verdict-devices"' in post(data={"devices-limits": next(limits)}).text

    calibration = bl.fit([folder / name for _, name in files["standards"]])
    parts = [folder / name for _, name in files["devices"]]
    ours, anew = timed(change, lambda: calibration.correct(parts), rounds=5)
    against("the page, new limits for 20 devices of 1,601 points", ours, "`correct`", anew)


def jobs(folder: Path) -> None:
    documents(folder)
    page(folder)
    meter()
    yearly_calibration(folder)
    many_repeats(folder)
    certificate_of_a_lot(folder)
    lot(folder)
    batch_of_circuits(folder)
