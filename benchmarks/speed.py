"""Time and memory, beside the peers' in the same run."""

import compileall
import platform
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import bilinear as bl
from benchmarks import peers
from benchmarks.benches import THREE, Analyser, Bench, circuit_ohms
from benchmarks.measuring import (
    against,
    allocated,
    command,
    duration,
    peak_megabytes,
    process,
    row,
    timed,
)
from benchmarks.peers import Work
from benchmarks.simulated import noisy, shown, sweep
from benchmarks.speed_of_jobs import jobs

NBS = Path(__file__).parents[1] / "data" / "nbsir-84-3016"
MILLION = 1_000_000
JOB = """
[fit]
files = ["short.s1p", "open.s1p", "50ohm.s1p"]

[correct]
files = ["device.s1p"]
output = "job.csv"
"""
ONE_SCRIPT = """
import os, sys
import bilinear as bl

os.chdir(sys.argv[1])
calibration = bl.fit(["short.s1p", "open.s1p", "50ohm.s1p"])
bl.write_results(calibration.correct("device.s1p"), "corrected.csv")
"""


def fitting(standards: bl.Standards, **options: str) -> Work:
    """From arrays, so that checking them is timed too."""
    given = {
        name: getattr(standards, name)
        for name in ("frequency", "value", "reading", "names", "u_value", "u_reading")
    }
    return lambda: bl.fit(bl.Standards(**given), **options)


def fits() -> None:
    plain, stated = sweep(1601), sweep(1601, stated=True)
    residual, tabulated = fitting(plain, noise="residual"), partial(peers.libvna, tabulated=True)
    for work, fit, peer, theirs, rounds in (
        ("`residual` fit", residual, "scikit-rf", peers.scikit_rf(plain), 61),
        ("the same", residual, "libvna, constant standards", peers.libvna(plain), 61),
        ("the same", residual, "libvna, tabulated", tabulated(plain), 61),
        ("the same", residual, "lmfit loop", peers.lmfit_loop(plain), 5),
        ("`stated` fit", fitting(stated), "scikit-rf", peers.scikit_rf(stated), 61),
        ("`measured` fit", fitting(plain), "scikit-rf", peers.scikit_rf(plain), 21),
        ("the same", fitting(plain), "a `stated` fit", fitting(stated), 21),
        ("`--fix gamma=0`", fitting(plain, fix="gamma=0"), "without it", fitting(plain), 21),
    ):
        ours, seconds = timed(fit, theirs, rounds=rounds)
        against(work, ours, peer, seconds)


def whole_job(folder: Path) -> None:
    """From four Touchstone files to a corrected one, in new processes."""
    bench = Analyser(np.linspace(5e7, 1.8e10, 1601))
    for name, z in {"short": 0, "open": np.inf, "50ohm": 50, "device": 30}.items():
        bl.write_results(bl.Readings(bench.read(z), bench.frequency), folder / f"{name}.s1p")
    sweeps = [f"{name}={folder / name}.s1p" for name in ("short", "open", "50ohm")]
    fit = process(command("fit", *sweeps, "-o", folder / "job.json"))
    correct = process(
        command("correct", folder / "job.json", folder / "device.s1p", "-o", folder / "job.csv")
    )
    script = process([sys.executable, "-c", peers.SCIKIT_RF_SCRIPT, str(folder)])
    in_one = process([sys.executable, "-c", ONE_SCRIPT, str(folder)])
    (job := folder / "job.toml").write_text(JOB)
    as_job = process(command("run", job))
    ours, by_run, alone, theirs = timed(
        lambda: (fit(), correct()), as_job, in_one, script, rounds=15
    )
    against("`fit`, then `correct`, four Touchstone files", ours, "a scikit-rf script", theirs)
    against("the same by `run`", by_run, "a scikit-rf script", theirs)
    against("the same as one Python script", alone, "a scikit-rf script", theirs)

    names = {"short": 0, "open": np.inf, "50ohm": 50, "100ohm": 100}
    each = [(f"{name}-{turn}", z) for name, z in names.items() for turn in range(100)]
    for name, z in [*each, *((f"part-{turn}", 30 + turn) for turn in range(30))]:
        bl.write_results(bl.Readings(bench.read(z), bench.frequency), folder / f"{name}.s1p")
    output = "-o", folder / "large.json"
    peak = peak_megabytes(command("fit", *(folder / f"{name}-*.s1p" for name in names), *output))
    row("`fit`, 4 standards × 100 sweeps × 1,601 points", f"{peak:.0f} MB")
    peak = peak_megabytes(command("budget", folder / "job.json", folder / "part-*.s1p", *output))
    row("`budget -o x.json`, 30 devices of 1,601 points", f"{peak:.0f} MB")


def circuits(folder: Path) -> None:
    bench = Bench(np.geomspace(1e4, 3e7, 16_010))
    cal, readings = folder / "long.json", folder / "part.csv"
    bl.fit(bench.standards([*THREE, 1000])).save(cal)
    z = bench.read(circuit_ohms("inductor", bench.frequency))
    bl.write_results(bl.Readings(z, bench.frequency), readings)
    commands = [
        command(*verb, cal, readings, "-o", folder / "out.csv")
        for verb in (["circuit", "--model", "inductor"], ["budget"])
    ]
    ours, theirs = timed(*map(process, commands), rounds=3)
    against("`circuit`, 16,010 points", ours, "`budget`", theirs)
    ours, theirs = map(peak_megabytes, commands)
    row(
        "the same",
        f"{ours:.0f} MB",
        f"`budget`, {theirs:.0f} MB",
        f"{ours / theirs:.2g}× its memory",
    )


def budgets(folder: Path) -> None:
    cal, readings = folder / "long.json", folder / "device.csv"
    for size in (1601, 16_010):
        calibration = bl.fit(sweep(size, stated=True), noise="reflection=1e-3")
        calibration.save(cal)
        bl.write_results(bl.Readings(*devices(calibration, size)), readings)
        ours, theirs = timed(
            *(
                process(command(verb, cal, readings, "-o", folder / "out.csv"))
                for verb in ("budget", "correct")
            ),
            rounds=3,
        )
        against(f"`budget`, {size:,} points", ours, "`correct`", theirs)
    bl.write_results(bl.Readings(*devices(calibration, 1)), readings)
    peak = peak_megabytes(command("correct", cal, readings))
    row("`correct`, one reading, 16,010 frequencies", f"{peak:.0f} MB")


def devices(calibration: bl.Calibration, count: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(1)
    z = shown(rng.uniform(1, 200, count) + 1j * rng.uniform(-200, 200, count))
    return noisy(rng, z, 1e-3), np.resize(calibration.frequency, count)


def corrections(folder: Path) -> None:
    calibration = bl.fit(sweep(1601))
    z, frequency = devices(calibration, MILLION)
    ours, gtc = timed(
        partial(calibration.correct, z, frequency), peers.gtc(calibration, z[:2000]), rounds=5
    )
    against("correct, each of a million", ours / MILLION, "GTC", gtc / 2000)

    cal, readings = folder / "cal.json", folder / "readings.csv"
    calibration.save(cal)
    bl.write_results(bl.Readings(z, frequency, names="device"), readings)
    result = calibration.correct(z, frequency)
    numbers = np.column_stack(
        [frequency, result.values, result.u, result.corr, result.dof, result.expanded()]
    )
    arguments = command("correct", cal, readings, "-o", folder / "out.csv")
    write = partial(np.savetxt, folder / "numbers.csv", numbers, delimiter=",")
    ours, savetxt = timed(process(arguments), write, rounds=3)
    against("`correct`, a million CSV rows", ours, "`savetxt`", savetxt)
    row("the same", f"{peak_megabytes(arguments):.0f} MB")
    peak = peak_megabytes(command("correct", cal, readings, "-o", folder / "out.xlsx"))
    row("`correct`, a million rows to xlsx", f"{peak:.0f} MB")

    bl.write_results(bl.Readings(z[:1601], frequency[:1601]), readings)
    page = folder / "report.html"
    (seconds,) = timed(process(command("report", cal, readings, "-o", page)), rounds=1)
    row("`report`, and its file's size", f"{duration(seconds)}, {page.stat().st_size / 1e6:.2g} MB")


def nbs(folder: Path) -> None:
    cal = folder / "nbs.json"
    fit = process(command("fit", NBS / "standards.csv", "-o", cal))
    ours, lmfit = timed(fit, process([sys.executable, "-c", "import lmfit"]), rounds=7)
    against("`fit` on the NBS table", ours, "`import lmfit`", lmfit)
    arguments = command(
        "budget", cal, NBS / "readings.csv", "--name", "5 uH", "--monte-carlo", MILLION
    )
    (seconds,) = timed(process(arguments), rounds=1)
    row("a million Monte Carlo trials", f"{duration(seconds)}, {peak_megabytes(arguments):.0f} MB")


def scaling() -> None:
    calibration = bl.fit(sweep(1601))
    cases: dict[str, Callable[[int], Work]] = {
        "frequencies (from 1,601)": lambda n: fitting(sweep(1601 * n)),
        "frequencies, `stated`": lambda n: fitting(sweep(1601 * n, stated=True)),
        "readings (from 100,000)": lambda n: partial(
            calibration.correct, *devices(calibration, 100_000 * n)
        ),
        "repeats (from 10)": lambda n: fitting(sweep(1601, repeats=10 * n)),
        "repeats, `stated`": lambda n: fitting(sweep(1601, stated=True, repeats=10 * n)),
    }
    for name, make in cases.items():
        small, large = make(1), make(10)
        short, long = timed(small, large, rounds=21)
        memory = allocated(large) / allocated(small)
        result = f"{long / short:.1f}× time, {memory:.1f}× memory"
        row(f"10× {name}", f"{duration(short)} to {duration(long)}", "", result)


def keep_freed_memory() -> None:
    """Stop glibc from handing temporaries back, only to fault them in again, for us and the peers.

    Freeing one large, untouched block raises its threshold for that (see M_MMAP_THRESHOLD in
    mallopt(3)). Elsewhere this does nothing.
    """
    np.empty(30 << 20, np.uint8)


def main() -> None:
    keep_freed_memory()
    # pip has done this for the peers.
    compileall.compile_dir(Path(bl.__file__).parent, quiet=1)
    print(f"{platform.platform()}, Python {platform.python_version()}, NumPy {np.__version__}\n")
    print("| work | ours | peer | ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        fits()
        whole_job(Path(folder))
        budgets(Path(folder))
        circuits(Path(folder))
        corrections(Path(folder))
        jobs(Path(folder))
        nbs(Path(folder))
        scaling()


if __name__ == "__main__":
    main()
