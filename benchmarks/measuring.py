"""Timing, memory and the rows of the table. Needs a Unix for a process's peak memory."""

import statistics
import subprocess
import sys
import time
import tracemalloc
from functools import partial

from benchmarks.peers import Work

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


def duration(seconds: float) -> str:
    if seconds < 1e-3:
        return f"{1e6 * seconds:.3g} µs"
    return f"{1e3 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def row(work: str, ours: str, peer: str = "", ratio: str = "") -> None:
    print(f"| {work} | {ours} | {peer} | {ratio} |", flush=True)


def against(work: str, ours: float, peer: str, theirs: float) -> None:
    ratio = (
        f"{theirs / ours:.0f}× faster" if ours < theirs / 10 else f"{ours / theirs:.2g}× its time"
    )
    row(work, duration(ours), f"{peer}, {duration(theirs)}", ratio)
