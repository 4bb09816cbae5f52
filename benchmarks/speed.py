"""Time and memory, beside the peers' in the same run. Needs a Unix for a process's peak memory."""

import platform
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import bilinear as bl
from benchmarks import peers
from benchmarks.peers import Work
from benchmarks.simulated import noisy, shown, sweep

NBS = Path(__file__).parents[1] / "data" / "nbsir-84-3016"
MILLION = 1_000_000
# A child's peak memory starts at its parent's, so a small go-between starts the command.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def timed(*works: Work, rounds: int) -> list[float]:
    """The median seconds of each, taken in turns after one warm-up."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, own in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in times]


def command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "bilinear", *map(str, arguments)]


def process(arguments: list[str]) -> Work:
    return partial(subprocess.run, arguments, check=True, capture_output=True)


def peak_megabytes(arguments: list[str]) -> float:
    peak = int(subprocess.check_output([sys.executable, "-c", _PEAK, *arguments]))
    return peak / 1e6 * (1 if sys.platform == "darwin" else 1024)


def allocated(work: Work) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(work: str, ours: str, peer: str, result: str, target: str, met: bool) -> None:
    cells = (work, ours, peer, result, target, "yes" if met else "NO")
    print(f"| {' | '.join(cells)} |", flush=True)


def duration(seconds: float) -> str:
    if seconds < 1e-3:
        return f"{1e6 * seconds:.3g} µs"
    return f"{1e3 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def against(work: str, ours: float, peer: str, theirs: float, most: float) -> None:
    """A row for a time that may be at `most` this fraction of the peer's."""

    def ratio(fraction: float) -> str:
        return f"{1 / fraction:.0f}× faster" if most < 0.1 else f"{fraction:.2g}× its time"

    met = ours <= most * theirs
    row(work, duration(ours), f"{peer}, {duration(theirs)}", ratio(ours / theirs), ratio(most), met)


def within(work: str, seconds: float, megabytes: float, most: tuple[float, float]) -> None:
    met = seconds < most[0] and megabytes < most[1]
    row(work, f"{duration(seconds)}, {megabytes:.3g} MB", "", "", f"{most[0]} s, {most[1]} MB", met)


def fitting(standards: bl.Standards) -> Work:
    """From arrays, so that checking them is timed too."""
    given = {
        name: getattr(standards, name)
        for name in ("frequency", "value", "reading", "names", "u_value", "u_reading")
    }
    return lambda: bl.fit(bl.Standards(**given))


def fits() -> None:
    plain, stated = sweep(1601), sweep(1601, stated=True)
    for work, standards, peer, prepare, most, rounds in (
        ("`residual` fit", plain, "scikit-rf", peers.scikit_rf, 1, 61),
        ("the same (stretch)", plain, "libvna, constant standards", peers.libvna, 1, 61),
        (
            "the same (stretch)",
            plain,
            "libvna, tabulated",
            partial(peers.libvna, tabulated=True),
            1,
            61,
        ),
        ("`residual` fit", plain, "lmfit loop", peers.lmfit_loop, 1 / 200, 5),
        ("`stated` fit", stated, "scikit-rf", peers.scikit_rf, 3, 61),
    ):
        ours, theirs = timed(fitting(standards), prepare(standards), rounds=rounds)
        against(work, ours, peer, theirs, most)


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
    against("correct, each of a million", ours / MILLION, "GTC", gtc / 2000, 1 / 300)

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
    against("`correct`, a million CSV rows", ours, "`savetxt`", savetxt, 1)
    peak = peak_megabytes(arguments)
    row("`correct`, a million CSV rows", f"{peak:.0f} MB", "", "", "1000 MB", peak < 1000)

    bl.write_results(bl.Readings(z[:1601], frequency[:1601]), readings)
    page = folder / "report.html"
    (seconds,) = timed(process(command("report", cal, readings, "-o", page)), rounds=1)
    within("`report` and its file's size", seconds, page.stat().st_size / 1e6, (10, 5))


def nbs(folder: Path) -> None:
    cal = folder / "nbs.json"
    fit = process(command("fit", NBS / "standards.csv", "-o", cal))
    ours, lmfit = timed(fit, process([sys.executable, "-c", "import lmfit"]), rounds=7)
    against("`fit` on the NBS table", ours, "`import lmfit`", lmfit, 0.5)
    arguments = command(
        "budget", cal, NBS / "readings.csv", "--name", "5 uH", "--monte-carlo", MILLION
    )
    (seconds,) = timed(process(arguments), rounds=1)
    within("a million Monte Carlo trials", seconds, peak_megabytes(arguments), (10, 500))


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
        row(
            f"10× {name}",
            f"{duration(short)} to {duration(long)}",
            "",
            result,
            "12×",
            max(long / short, memory) <= 12,
        )


def keep_freed_memory() -> None:
    """Stop glibc from handing temporaries back, only to fault them in again, for us and the peers.

    Freeing one large, untouched block raises its threshold for that (see M_MMAP_THRESHOLD in
    mallopt(3)). Elsewhere this does nothing.
    """
    np.empty(30 << 20, np.uint8)


def main() -> None:
    keep_freed_memory()
    print(f"{platform.platform()}, Python {platform.python_version()}, NumPy {np.__version__}\n")
    print("| work | ours | peer | result | target | met |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        fits()
        corrections(Path(folder))
        nbs(Path(folder))
        scaling()


if __name__ == "__main__":
    main()
