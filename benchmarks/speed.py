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
_PEAK = (
    "import resource, subprocess, sys;subprocess.run(sys.argv[1:], check=True,"
    " stdout=subprocess.DEVNULL,"
    " stderr=subprocess.DEVNULL);print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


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
    print(
        f"| {work} | {ours} | {peer} | {result} | {target} | {'yes' if met else 'NO'} |", flush=True
    )


def ms(seconds: float) -> str:
    return f"{1e3 * seconds:.1f} ms" if seconds < 0.1 else f"{seconds:.2f} s"


def fitting(standards: bl.Standards) -> Work:
    """From arrays, so that checking them is timed too."""
    given = {
        name: getattr(standards, name)
        for name in ("frequency", "value", "reading", "names", "u_value", "u_reading")
    }
    return lambda: bl.fit(bl.Standards(**given))


def fits() -> None:
    plain = sweep(1601)
    ours, stated, skrf = timed(
        fitting(plain), fitting(sweep(1601, stated=True)), peers.scikit_rf(plain), rounds=41
    )
    row(
        "`residual` fit",
        ms(ours),
        f"scikit-rf {ms(skrf)}",
        f"{ours / skrf:.2f}× its time",
        "1×",
        ours <= skrf,
    )
    (loop,) = timed(peers.lmfit_loop(plain), rounds=1)
    row(
        "`residual` fit",
        ms(ours),
        f"lmfit loop {ms(loop)}",
        f"{loop / ours:.0f}× faster",
        "200×",
        loop >= 200 * ours,
    )
    row(
        "`stated` fit",
        ms(stated),
        f"scikit-rf {ms(skrf)}",
        f"{stated / skrf:.2f}× its time",
        "3×",
        stated <= 3 * skrf,
    )
    ours, vna = timed(fitting(plain), peers.libvna(plain), rounds=41)
    row(
        "`residual` fit",
        ms(ours),
        f"libvna {ms(vna)}",
        f"{ours / vna:.2f}× its time",
        "1× (stretch)",
        ours <= vna,
    )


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
    ours, gtc = 1e6 * ours / MILLION, 1e6 * gtc / 2000
    row(
        "correct, a reading",
        f"{ours:.2f} µs",
        f"GTC {gtc:.0f} µs",
        f"{gtc / ours:.0f}× faster",
        "300×",
        gtc >= 300 * ours,
    )

    cal, readings = folder / "cal.json", folder / "readings.csv"
    calibration.save(cal)
    bl.write_results(bl.Readings(z, frequency, names="device"), readings)
    result = calibration.correct(z, frequency)
    numbers = np.column_stack(
        [frequency, result.values, result.u, result.corr, result.dof, result.expanded()]
    )
    arguments = command("correct", cal, readings, "-o", folder / "out.csv")
    ours, savetxt = timed(
        process(arguments),
        partial(np.savetxt, folder / "numbers.csv", numbers, delimiter=","),
        rounds=3,
    )
    peak = peak_megabytes(arguments)
    result_text, met = f"{ours / savetxt:.2f}× its time", ours <= savetxt and peak < 1000
    row(
        "`correct`, a million rows",
        f"{ms(ours)}, {peak:.0f} MB",
        f"`savetxt` {ms(savetxt)}",
        result_text,
        "1×, 1 GB",
        met,
    )

    bl.write_results(bl.Readings(z[:1601], frequency[:1601]), readings)
    (seconds,) = timed(
        process(command("report", cal, readings, "-o", folder / "report.html")), rounds=1
    )
    size = (folder / "report.html").stat().st_size / 1e6
    row(
        "`report`, 1,601 frequencies",
        f"{ms(seconds)}, {size:.1f} MB",
        "",
        "",
        "10 s, 5 MB",
        seconds < 10 and size < 5,
    )


def nbs(folder: Path) -> None:
    cal = folder / "nbs.json"
    fit = process(command("fit", NBS / "standards.csv", "-o", cal))
    ours, lmfit = timed(fit, process([sys.executable, "-c", "import lmfit"]), rounds=7)
    row(
        "`fit` on the NBS table",
        ms(ours),
        f"`import lmfit` {ms(lmfit)}",
        f"{ours / lmfit:.2f}× its time",
        "0.5×",
        ours <= lmfit / 2,
    )
    arguments = command(
        "budget", cal, NBS / "readings.csv", "--name", "5 uH", "--monte-carlo", MILLION
    )
    (seconds,), peak = timed(process(arguments), rounds=1), peak_megabytes(arguments)
    row(
        "a million Monte Carlo trials",
        f"{ms(seconds)}, {peak:.0f} MB",
        "",
        "",
        "10 s, 500 MB",
        seconds < 10 and peak < 500,
    )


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
        short, long = timed(small, large, rounds=9)
        memory = allocated(large) / allocated(small)
        result = f"{long / short:.1f}× time, {memory:.1f}× memory"
        row(
            f"10× {name}",
            f"{ms(short)} to {ms(long)}",
            "",
            result,
            "12×",
            max(long / short, memory) <= 12,
        )


def main() -> None:
    print(f"{platform.platform()}, Python {platform.python_version()}, NumPy {np.__version__}\n")
    print("| work | ours | peer | result | target | met |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        fits()
        corrections(Path(folder))
        nbs(Path(folder))
        scaling()


if __name__ == "__main__":
    main()
