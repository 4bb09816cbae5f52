"""How often a sound calibration is rejected, and how often a wrong standard is found.

Each simulated calibration has another meter, with its own noise floors, and another choice of
standards, each of which is read once. The models share no code with the package.
"""

import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import bilinear as bl
from benchmarks.benches import OPEN, Bench, Part, ohms

LOADS: list[Part] = [2.2, 22, 470, 4.7e3, 33e3, "47e-12 F", "1e-9 F", "22e-9 F", "2e-6 H", "1e-3 H"]
DEVICES: list[Part] = [68, "330e-12 F", "10e-6 H"]
AUDIO = ([1e3], [120, 1e3], [100, 1e3, 1e4], [100, 1e3, 1e4, 1e5])
RADIO = ([1e6], [1e6, 1e7], [1e5, 3e5, 1e6, 3e6, 1e7])


@dataclass(frozen=True)
class Meters:
    """A population of LCR meters, whose relative noise is from 10 to 100 ppm."""

    frequencies: tuple[list[float], ...] = AUDIO
    low: tuple[float, float] = (0.1, 10)
    """Ohms: the span of the |Z| below which the noise is constant in ohms."""
    high: tuple[float, float] = (1e5, 1e7)
    """Ohms: the span of the |Z| above which it is constant in siemens."""
    ranges: float = 0
    """The standard deviation of each range's gain and phase, over the relative noise."""
    wrong: float = 0
    """The error in the stated value of the 100 Ω standard, over the relative noise."""
    ideal: bool = True


class Rates(NamedTuple):
    alarms: float
    """The share of calibrations that are rejected, or flagged at most of their frequencies."""
    coverage: float
    """That of the unflagged 95 % intervals, for the device that has the least."""


POPULATIONS = {
    "1 to 4 audio frequencies": Meters(),
    "the same, with nothing declared ideal": Meters(ideal=False),
    "the same, floors at 10 to 100 Ω and 10 to 100 kΩ": Meters(low=(10, 100), high=(1e4, 1e5)),
    "the same, floors at 10 to 100 mΩ and 10 MΩ to 1 GΩ": Meters(low=(0.01, 0.1), high=(1e7, 1e9)),
    "the same, range errors of 3 times the noise": Meters(ranges=3),
    "the same, range errors of 20 times the noise": Meters(ranges=20),
    "the same, one value wrong by 50 times the noise": Meters(wrong=50),
    "1 to 5 frequencies up to 10 MHz": Meters(RADIO),
    "the same, range errors of 3 times the noise ": Meters(RADIO, ranges=3),
    "the same, one value wrong by 50 times the noise ": Meters(RADIO, wrong=50),
}


def random_meter(meters: Meters, rng: np.random.Generator) -> Bench:
    """Return one meter of the population, behind a fixture."""
    rel, low, high = (
        np.exp(rng.uniform(*np.log(span))) for span in ((1e-5, 1e-4), meters.low, meters.high)
    )
    frequency = np.array(meters.frequencies[rng.integers(len(meters.frequencies))], float)
    noise, ranges = (rel, rel * low, rel / high), (meters.ranges * rel,) * 2
    bench = Bench(frequency, noise, ranges=ranges, seed=int(rng.integers(2**32)))
    bench.switch_on()
    return bench


def simulate(meters: Meters, trials: int, seed: int = 0) -> Rates:
    """Return the rates over so many calibrations, each with a short, an open and 4 to 8 loads."""
    rng, alarms, covered = np.random.default_rng(seed), [], []
    for _ in range(trials):
        bench = random_meter(meters, rng)
        others = [LOADS[i] for i in rng.choice(len(LOADS), rng.integers(2, 7), replace=False)]
        read = bench.standards([0, OPEN, 100, 56, *others])
        value = read.value.copy()
        value[:, 2] *= 1 + meters.wrong * bench.noise[0]
        standards = bl.Standards(read.frequency, value, read.reading, names=read.names)
        calibration = bl.fit(standards, ideal=meters.ideal)
        failed = [bool({"outlier", "inconsistent"} & set(row)) for row in calibration.flags]
        alarms.append(calibration.verdict.level == "bad" or np.mean(failed) > 0.5)
        for device, part in enumerate(DEVICES):
            result = calibration.correct(bench.read(part), bench.frequency)
            error = result.z - ohms(part, bench.frequency)
            within = abs(np.stack([error.real, error.imag], axis=1)) <= result.expanded()
            covered += [
                (device, one.mean())
                for one, flags in zip(within, result.flags, strict=True)
                if not flags
            ]
    device, within = np.transpose(covered)
    coverage = min(within[device == one].mean() for one in np.unique(device))
    return Rates(float(np.mean(alarms)), float(coverage))


def main() -> None:
    print("| meters | alarms | coverage |\n|---|---|---|")
    for name, meters in POPULATIONS.items():
        if " ".join(sys.argv[1:]) in name:
            rates = simulate(meters, 500)
            coverage = "" if meters.wrong else f"{100 * rates.coverage:.1f} %"
            print(f"| {name.strip()} | {100 * rates.alarms:.1f} % | {coverage} |", flush=True)


if __name__ == "__main__":
    main()
