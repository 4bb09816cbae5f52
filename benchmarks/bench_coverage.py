"""The coverage of nominal 95 % intervals on simulated meters with the faults of real ones."""

import datetime
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import bilinear as bl
from benchmarks.benches import (
    ELEMENTS,
    OPEN,
    R_ALONE,
    THREE,
    Analyser,
    Bench,
    Outcome,
    Part,
    circuit_ohms,
    judged,
    ohms,
    outcome_of,
    tried,
    tried_on_meters,
)
from benchmarks.simulated import Array, normal

FOUR = [*THREE, "1e-9 F"]
SIX = [*FOUR, 10, 1e3]
PARTS = [0.1, 100, "470e-12 F", 1e5]
NOISE = "rel=20ppm,short=0.1mohm,open=0.1nS"
STRAYS = {0: "50mohm+100nH", OPEN: "5nS+1pF"}
"""By the standard that would show them."""
TEN_POINTS, ONE_POINT = np.geomspace(1e3, 1e6, 10), np.array([1e3])
SPOTS = np.array([1e3, 1e4, 1e5, 1e2])
WIDE = np.geomspace(1e4, 3e7, 101)
Kit = Callable[[Bench, Path], tuple[str, dict[str, Array | float]]]
"""Draws one kit: its file's text, and the true values of its loads."""


def shared_error(bench: Bench, _: Path) -> tuple[str, dict[str, Array | float]]:
    """Draw three resistors that share the error of one reference, of 100 ppm."""
    common, text, truth = 100e-6 * bench.rng.normal(), "", {}
    for r in (30, 100, 300):
        text += f"[R{r}]\nr = {r}\nx = 0\nu_x = 0\n"
        text += 'u_r = [{name = "reference", u = "100 ppm", shared = true}, '
        text += '{name = "transfer", u = "10 ppm"}]\n'
        truth[f"R{r}"] = r * (1 + common + 10e-6 * bench.rng.normal())
    return text, truth


def drift(bench: Bench, _: Path) -> tuple[str, dict[str, Array | float]]:
    """Draw a resistor that strays by 100 ppm about its drift, used a year after its fifth value."""
    years = np.arange(2020, 2026)
    values = 100 * (1 + 30e-6 * (years - 2020) + 100e-6 * bench.rng.normal(size=6))
    history = ", ".join(
        f"{{date = {year}-01-01, value = {value}}}"
        for year, value in zip(years[:-1], values[:-1], strict=True)
    )
    text = f"[R100]\nr = {values[-2]}\nx = 0\nu_r = 0\nu_x = 0\ndate = 2024-01-01\n"
    return f"{text}history_r = [{history}]\n", {"R100": values[-1]}


def between_rows(bench: Bench, folder: Path) -> tuple[str, dict[str, Array | float]]:
    """Draw a resistor with skin effect and 50 nH, certified at five frequencies with one error."""

    def value(frequency: Array) -> Array:
        return 100 * (1 + 2e-3 * np.sqrt(frequency / 1e6)) + 2j * np.pi * frequency * 50e-9

    rows = np.geomspace(1e3, 1e6, 5)
    certified = value(rows) + 2e-3 * (bench.rng.normal() + 1j * bench.rng.normal())
    bl.write_results(bl.Readings(certified, rows, u=2e-3), folder / "certificate.csv")
    return '[R100]\nfile = "certificate.csv"\n', {"R100": value(bench.frequency)}


def with_kit(bench: Bench, kit: Kit, trials: int) -> Outcome:
    """Try the uncertainty that a kit gives. The noise is stated, and rightly so."""
    fits, day = [], bl.Conditions(date=datetime.date(2025, 1, 1))
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "kit.toml"
        for _ in range(trials):
            text, loads = kit(bench, path.parent)
            path.write_text(text)
            truth = {"short": 0, "open": OPEN, **loads}
            sweeps = {k: bl.Readings(bench.read(z), bench.frequency) for k, z in truth.items()}
            fits.append(
                bl.fit(bl.read_sweeps(sweeps, kit=path, conditions=day), noise=NOISE, ideal=True)
            )
    return judged(bench, fits, [50, 100, 1000])


def ranged(size: float, kit: list[Part], noise_scale: float = 1, **options: str) -> Outcome:
    """Try a meter with one range to a decade, and certificates of 20 ppm."""
    bench = Bench(ranges=(size, size), noise=tuple(noise_scale * np.array(Bench.noise)))
    return tried_on_meters(bench, kit, [10, 47, 1e3, 4.7e3, "1e-8 F"], 300, **options)


def spots(count: int, kit: list[Part], **options: str) -> Outcome:
    """Try such a meter with standards that are read once at a few frequencies."""
    bench = Bench(SPOTS[:count], ranges=(1e-4, 1e-4))
    return tried_on_meters(bench, kit, [10, 47, 1e3, 4.7e3, "1e-8 F"], 400, **options)


def mostly_in_size(kit: list[Part], trials: int = 1000) -> Outcome:
    """Try R alone, on a quiet meter, for a device on a range that no standard shares."""
    bench = Bench(SPOTS[:2], ranges=(3e-4, 3e-5), noise=(5e-6, 1e-5, 1e-11))
    return tried_on_meters(bench, kit, [47e3], trials, u_kit=2e-6, sweeps=3, parts=R_ALONE)


def running_average(taps: tuple[float, ...], count: int, trials: int) -> Outcome:
    """Try the mean of so many readings, on a meter that shows a running average with these taps."""
    bench, results = Bench(SPOTS[:3], averaging=taps), []
    for _ in range(trials):
        calibration = bl.fit(bench.standards(THREE, count), ideal=True)
        z, frequency = bench.repeats(150, count).ravel(), np.tile(bench.frequency, count)
        results.append([calibration.correct(bl.Readings(z, frequency, names="part"), mean=True)])
    return outcome_of(results, ohms(150, bench.frequency)[None])


def compensated(kit: list[Part], trials: int) -> Outcome:
    """Try fewer than three standards. What they cannot show is drawn within its stated limits."""
    bench, results = Bench(TEN_POINTS[::3]), []
    limits = {"stray": "+".join(STRAYS[end] for end in (0, OPEN) if end not in kit)}
    if has_no_load := set(kit) <= {0, OPEN}:
        limits["accuracy"] = "0.1%"
    truth = np.array([ohms(part, bench.frequency) for part in (10, 1e3, "470e-12 F")])
    for _ in range(trials):
        within = bench.rng.uniform(-1, 1, (3, 2))
        bench.series = Bench.series if 0 in kit else tuple(within[0] * (0.05, 100e-9))
        bench.shunt = Bench.shunt if OPEN in kit else tuple(within[1] * (5e-9, 1e-12))
        bench.gain = 1 + 1e-3 * within[2] @ [1, 1j] if has_no_load else Bench.gain
        calibration = bl.fit(bench.standards(kit), noise=NOISE, **limits, ideal=True)
        results.append([calibration.correct(bench.read(z), bench.frequency) for z in truth])
    return outcome_of(results, truth)


def circuits(
    models: list[str], trials: int, bench: Bench | None = None, sweeps: int = 1, **options: str
) -> Outcome:
    """Try the circuits' elements. Each trial has another kit, 100 ppm off its certificate."""
    bench, found = bench or Bench(WIDE, contact=1e-3), []
    with tempfile.TemporaryDirectory() as name:
        kit = Path(name) / "kit.toml"
        kit.write_text('[R100]\nr = 100\nx = 0\nu_r = "100 ppm"\nu_x = "10 mohm"\n')
        for _ in range(trials):
            bench.switch_on()
            truth = {"short": 0, "open": OPEN, "R100": 100 + 0.01 * normal(bench.rng, (1,))[0]}
            read = [
                (key, bl.Readings(bench.read(z), bench.frequency))
                for _ in range(sweeps)
                for key, z in truth.items()
            ]
            calibration = bl.fit(bl.read_sweeps(read, kit=kit), **options, ideal=True)
            for model in models:
                device = bl.Readings(
                    bench.read(circuit_ohms(model, bench.frequency)), bench.frequency
                )
                found += calibration.circuit(device, model)
    pairs = np.array(
        [
            (circuit.values[element] - value, circuit.budgets[element].expanded[0])
            for circuit in found
            for element, value in ELEMENTS[circuit.model].items()
        ]
    )
    errors, expanded = pairs.T.reshape(2, trials, -1, 1, 1)
    return Outcome.of(errors, expanded, [circuit.flags for circuit in found])


BENCHES: dict[str, Callable[[], Outcome]] = {
    "3 standards, one sweep of 101 points": lambda: tried(Bench(), THREE, PARTS, 200),
    "the same, noise ten times larger at the low end": lambda: tried(
        Bench(flicker=9), THREE, PARTS, 200
    ),
    "the same, gain steps between bands": lambda: tried(Bench(band_step=2e-4), THREE, PARTS, 200),
    "the same, smoothed over five points": lambda: tried(Bench(colour=(1,) * 5), THREE, PARTS, 200),
    "the same, one segment five times as noisy": lambda: tried(
        Bench(shape=lambda f: np.where((f > 1e4) & (f < 1e5), 5, 1)), THREE, PARTS, 200
    ),
    "the same, every tenth point twenty times as noisy": lambda: tried(
        Bench(shape=lambda f: np.where(np.arange(len(f)) % 10 == 5, 20, 1)), THREE, PARTS, 200
    ),
    "3 standards, two sweeps of 10 points": lambda: tried(Bench(TEN_POINTS), THREE, PARTS, 500, 2),
    "3 standards, five readings at one frequency": lambda: tried(
        Bench(ONE_POINT), THREE, PARTS, 1500, 5
    ),
    "4 standards, one sweep of 10 points": lambda: tried(Bench(TEN_POINTS), FOUR, PARTS, 300),
    "3 standards, one sweep of 10 points": lambda: tried(Bench(TEN_POINTS), THREE, PARTS, 300),
    "the same, noise three times larger at the top": lambda: tried(
        Bench(TEN_POINTS, shape=lambda f: 1 + 2 * f / f[-1]), THREE, PARTS, 300
    ),
    "the same, noise ten times larger at the top, as √f": lambda: tried(
        Bench(TEN_POINTS, shape=lambda f: 1 + 9 * np.sqrt(f / f[-1])), THREE, PARTS, 300
    ),
    "the mean of 32 readings, each a running average of 8": lambda: running_average(
        (1,) * 8, 32, 300
    ),
    "the mean of 6 readings, each a running average of 4": lambda: running_average(
        (1,) * 4, 6, 300
    ),
    "3 standards, read once at 4 frequencies": lambda: tried(Bench(SPOTS), THREE, PARTS, 300),
    "100 ppm between ranges, 4 standards read once at 1 frequency": lambda: spots(1, FOUR),
    "the same, 6 standards at 1 frequency": lambda: spots(1, SIX),
    "the same, 6 standards at 2 frequencies": lambda: spots(2, SIX),
    "the same, 6 standards at 4 frequencies": lambda: spots(4, SIX),
    "the same, 3 standards at 1 frequency and `accuracy=0.02%`": lambda: spots(
        1, THREE, accuracy="0.02%"
    ),
    "1 mΩ of contact, three sweeps, reconnected": lambda: tried(
        Bench(contact=1e-3), THREE, [1, 100], 400, 3
    ),
    "the same, two sweeps": lambda: tried(Bench(contact=1e-3), THREE, [1, 100], 400, 2),
    "the same, one sweep and `contact=1mohm`": lambda: tried(
        Bench(contact=1e-3), THREE, [1, 100], 400, noise="contact=1mohm"
    ),
    "a perfect meter, 4 certified standards": lambda: ranged(0, FOUR),
    "a perfect meter, 6 certified standards": lambda: ranged(0, SIX),
    "50 ppm between ranges, 3 standards, `linearity=50ppm`": lambda: ranged(
        50e-6, THREE, linearity="50ppm"
    ),
    "the same, 4 standards": lambda: ranged(50e-6, FOUR),
    "the same, 6 standards": lambda: ranged(50e-6, SIX),
    "a quiet meter whose 20 ppm equal the certificates', 4 standards": lambda: ranged(
        20e-6, FOUR, noise_scale=0.1
    ),
    "the quiet meter, 6 standards": lambda: ranged(20e-6, SIX, noise_scale=0.1),
    "R, with ranges 300 ppm apart in size and 30 in phase: 4 standards": lambda: mostly_in_size(
        [*THREE, 1e3]
    ),
    "the same R, 6 standards": lambda: mostly_in_size([*THREE, 1e3, 10, 1e4]),
    "short and load, strays within `--stray`": lambda: compensated([0, 100], 1500),
    "open and load, likewise": lambda: compensated([OPEN, 100], 1500),
    "one load, likewise": lambda: compensated([100], 1500),
    "a short alone, the gain within `--accuracy`": lambda: compensated([0], 1500),
    "an open alone, likewise": lambda: compensated([OPEN], 1500),
    "the five circuits' elements: a kit's error, 1 mΩ of contact, three sweeps": lambda: circuits(
        list(ELEMENTS), 400, sweeps=3
    ),
    "the same elements, one sweep and `contact=1mohm`": lambda: circuits(
        list(ELEMENTS), 400, noise="contact=1mohm"
    ),
    "the same elements, no contact, smoothed over five points": lambda: circuits(
        list(ELEMENTS), 400, Bench(WIDE, colour=(1,) * 5)
    ),
    "the same elements, 100 ppm between ranges and `linearity=100ppm`": lambda: circuits(
        list(ELEMENTS), 400, Bench(WIDE, ranges=(1e-4, 1e-4)), linearity="100ppm"
    ),
    "network analyser, two sweeps": lambda: tried(Analyser(), [0, OPEN, 50], [5, 60], 100, 2),
    "three resistors that share an error": lambda: with_kit(Bench(ONE_POINT), shared_error, 1500),
    "a resistor's drift, from five values": lambda: with_kit(Bench(ONE_POINT), drift, 1500),
    "between the five rows of a certificate": lambda: with_kit(Bench(), between_rows, 300),
}


def main() -> None:
    print("| setup | coverage | width | flagged |\n|---|---|---|---|")
    for name, run in BENCHES.items():
        if " ".join(sys.argv[1:]) not in name:
            continue
        print(run().table_row(name), flush=True)


if __name__ == "__main__":
    main()
