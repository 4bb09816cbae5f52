"""Coverage of the default 95 % intervals on ordinary equipment, with no options and no kit.

Each simulated calibration has another meter, other standards and another contact for every
connection. None of those errors is told to the fit. The models share no code with the package.
"""

import sys
from dataclasses import dataclass

import numpy as np

import bilinear as bl
from benchmarks.benches import Outcome, outcome_of
from benchmarks.simulated import Array, normal

Part = tuple[str, float]
"""A kind, "R", "C" or "L", and its size in SI units."""


def ohms(part: Part, frequency: Array) -> Array:
    kind, size = part
    jw = 2j * np.pi * frequency
    return {"R": size + 0 * jw, "C": 1 / (jw * size * (1 - 1e-3j)), "L": size * (jw + 2e3)}[kind]


@dataclass
class LcrMeter:
    """Clip leads, ranges of a decade, and resistors as they come from the drawer."""

    frequency: Array
    tolerance: float = 0.005
    """Each named load lies within this fraction of its name."""
    ranges: float = 5e-4
    """The standard deviation of each range's gain and phase."""
    contact: tuple[float, float, float] = (5e-4, 1e-9, 10e-15)
    """The standard deviations of a connection's R, L and C."""

    def switch_on(self, rng: np.random.Generator) -> None:
        self.rng, self.range_errors = rng, self.ranges * normal(rng, (8,))

    def standard(self, name: str, nominal: Array) -> Array:
        return nominal * (1 + self.tolerance * self.rng.uniform(-1, 1))

    def connected(self, z: Array) -> Array:
        jw, (r, inductance, c) = 2j * np.pi * self.frequency, self.contact * self.rng.normal(size=3)
        return r + jw * inductance + 1 / (1 / z + jw * c)

    def read(self, z: Array) -> Array:
        jw = 2j * np.pi * self.frequency
        z = 0.03 + 250e-9 * jw + 1 / (1 / self.connected(z) + 2e-9 + 15e-12 * jw)
        z = 1.002 * z * (1 + self.range_errors[np.rint(np.log10(abs(z)).clip(0, 7)).astype(int)])
        return z + (20e-6 * abs(z) + 1e-4 + 1e-10 * abs(z) ** 2) * normal(self.rng, z.shape)


@dataclass
class NetworkAnalyser(LcrMeter):
    """A reflectometer behind a cable, with the uncharacterised standards of a cheap SMA kit."""

    tolerance: float = 0.01
    contact: tuple[float, float, float] = (3e-3, 2e-12, 1e-15)

    def switch_on(self, rng: np.random.Generator) -> None:
        self.rng, self.compression = rng, 2e-3 * normal(rng, (1,))

    def standard(self, name: str, nominal: Array) -> Array:
        jw = 2j * np.pi * self.frequency
        inductance, c = self.rng.uniform(0, 0.1e-9), self.rng.uniform(30e-15, 70e-15)
        if name == "open":
            return 1 / (jw * c)
        return super().standard(name, nominal) + jw * inductance

    def read(self, z: Array) -> Array:
        z, turn = self.connected(z), np.exp(-2j * np.pi * self.frequency * 1e-9)
        actual = (z - 50) / (z + 50)
        shown = 0.03 + 0.9 * turn * actual / (1 - 0.06 * turn * actual)
        shown = shown * (1 + self.compression * abs(shown) ** 2)
        shown += np.hypot(1e-4, 3e-4 * abs(shown)) * normal(self.rng, shown.shape)
        return 50 * (1 + shown) / (1 - shown)


@dataclass
class Converter(LcrMeter):
    """An AD5933 on a breadboard. It counts the current, so its noise is a constant admittance."""

    contact: tuple[float, float, float] = (0.03, 10e-9, 0.1e-12)

    def switch_on(self, rng: np.random.Generator) -> None:
        self.rng, self.bow, self.gain = rng, 5e-3 * normal(rng, (1,)), rng.uniform(0.8, 1.2)

    def read(self, z: Array) -> Array:
        jw = 2j * np.pi * self.frequency
        current = 1e3 / (self.connected(z) + 200) + 1e3 * 3e-12 * jw
        current = current * (1 + self.bow * abs(current)) * self.gain * np.exp(-1e-6 * jw)
        return 1e3 / (current + 1e-4 * normal(self.rng, current.shape))


NEAR_ZERO, NEAR_INFINITY = ("R", 1e-30), ("R", 1e30)
SHORT_AND_OPEN = {"short": NEAR_ZERO, "open": NEAR_INFINITY}
ONE_LOAD = SHORT_AND_OPEN | {"100ohm": ("R", 100)}
THREE_LOADS = ONE_LOAD | {"10ohm": ("R", 10), "1kohm": ("R", 1e3)}
MATCH = SHORT_AND_OPEN | {"50ohm": ("R", 50)}
KILOHMS = {"2kohm": ("R", 2e3), "10kohm": ("R", 1e4), "50kohm": ("R", 5e4)}
PARTS = [("R", 0.1), ("R", 47), ("R", 1e5), ("C", 470e-12), ("L", 1e-3)]
RF_PARTS = [("R", 5), ("R", 75), ("R", 500), ("C", 2e-12), ("L", 10e-9)]
SENSORS = [("R", 3.3e3), ("R", 22e3), ("C", 220e-12)]
SWEEP, SPOTS = np.geomspace(1e3, 1e6, 41), np.array([1e2, 1e3, 1e4, 1e5])

SETUPS = {
    "LCR meter: short, open and a resistor, 41 points": (LcrMeter(SWEEP), ONE_LOAD, PARTS),
    "the same, read once at 4 frequencies": (LcrMeter(SPOTS), ONE_LOAD, PARTS),
    "the same, read once at 1 frequency": (LcrMeter(SPOTS[1:2]), ONE_LOAD, PARTS),
    "the same with three resistors, one sweep": (LcrMeter(SWEEP), THREE_LOADS, PARTS),
    "the same with three resistors, at 1 frequency": (LcrMeter(SPOTS[1:2]), THREE_LOADS, PARTS),
    "network analyser: short, open and match, 50 MHz to 3 GHz": (
        NetworkAnalyser(np.linspace(5e7, 3e9, 101)), MATCH, RF_PARTS,
    ),
    "the same, 1 MHz to 100 MHz": (
        NetworkAnalyser(np.linspace(1e6, 1e8, 101)), MATCH, RF_PARTS[:3],
    ),
    "AD5933 board: three resistors, 10 kHz to 100 kHz": (
        Converter(np.linspace(1e4, 1e5, 91)), KILOHMS, SENSORS,
    ),
    "the same with a fourth resistor": (
        Converter(np.linspace(1e4, 1e5, 91)), KILOHMS | {"5kohm": ("R", 5e3)}, SENSORS,
    ),
}  # fmt: skip


def simulate(name: str, trials: int) -> Outcome:
    """Return the coverage of so many calibrations, each of which corrects every device once."""
    (meter, standards, devices), rng = SETUPS[name], np.random.default_rng(0)
    frequency, results = meter.frequency, []
    truth = np.array([ohms(part, frequency) for part in devices])
    for _ in range(trials):
        meter.switch_on(rng)
        sweeps = {
            name: bl.Readings(meter.read(meter.standard(name, ohms(part, frequency))), frequency)
            for name, part in standards.items()
        }
        calibration = bl.fit(bl.read_sweeps(sweeps))
        results.append([calibration.correct(meter.read(z), frequency) for z in truth])
    return outcome_of(results, truth)


def main() -> None:
    print("| setup | coverage | width | flagged |\n|---|---|---|---|")
    for name in SETUPS:
        if " ".join(sys.argv[1:]) in name:
            print(simulate(name, 200).table_row(name), flush=True)


if __name__ == "__main__":
    main()
