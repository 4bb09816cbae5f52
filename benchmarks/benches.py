"""Simulated meters whose noise is like a real one's: unequal over the chart and over frequency.

They are written from circuit theory alone, and share no code with the package.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import bilinear as bl
from benchmarks.simulated import Array, impedance, normal

OPEN = np.inf
_RANGES = 7
BOTH, R_ALONE = slice(None), slice(1)
THREE = (0, OPEN, 100)
Part = complex | str
"""Ohms, or an ideal capacitor or inductor such as "1e-9 F"."""


def ohms(part: Part, frequency: Array) -> Array:
    if not isinstance(part, str):
        return np.full(len(frequency), part, complex)
    size, unit = part.split()
    reactance = 2j * np.pi * frequency * float(size)
    return 1 / reactance if unit == "F" else reactance


ELEMENTS = {
    "capacitor": {"r": 0.02, "l": 2e-9, "c": 1e-7},
    "inductor": {"r": 0.5, "l": 1e-5, "c": 8e-12},
    "choke": {"r": 2e3, "l": 1e-4, "c": 5e-12},
    "resistor": {"r": 1e3, "l": 1e-7, "c": 2e-12},
    "resonator": {"r": 50, "l": 1e-4, "c": 1e-10, "c0": 1e-9},
}


def circuit_ohms(model: str, frequency: Array, **changes: float) -> Array:
    def parallel(*branches: Array) -> Array:
        return 1 / sum(1 / branch for branch in branches)

    values, jw = ELEMENTS[model] | changes, 2j * np.pi * frequency
    r, coil, plates = values["r"], jw * values["l"], 1 / (jw * values["c"])
    return {
        "capacitor": r + coil + plates,
        "inductor": parallel(r + coil, plates),
        "choke": parallel(r, coil, plates),
        "resistor": coil + parallel(r, plates),
        "resonator": parallel(1 / (jw * values.get("c0", 1)), r + coil + plates),
    }[model]


@dataclass
class Bench:
    """An LCR meter behind a fixture. Its noise is rel·|Z| + short + open·|Z|² in R and in X."""

    frequency: Array = field(default_factory=lambda: np.geomspace(1e3, 1e6, 101))
    noise: tuple[float, float, float] = (20e-6, 1e-4, 1e-10)
    series: tuple[float, float] = (0.03, 250e-9)
    shunt: tuple[float, float] = (2e-9, 15e-12)
    gain: complex = 1.002
    flicker: float = 0.0
    """The noise is 1 + flicker·√(f₀/f) times as large."""
    band_step: float = 0.0
    contact: float = 0.0
    """Ohms: drawn anew for each sweep."""
    ranges: tuple[float, float] = (0.0, 0.0)
    """The sd of each range's gain and of its phase. There is one range to a decade of |Z|."""
    corner: float = np.inf
    """Hertz, from which the ranges' errors grow with frequency."""
    colour: tuple[float, ...] = (1.0,)
    """The taps of the filter that the meter runs along its sweep."""
    averaging: tuple[float, ...] = (1.0,)
    """The taps of the filter that the meter runs over its repeated readings."""
    shape: Callable[[Array], Array] = np.ones_like
    """A factor on the noise, by frequency."""
    seed: int = 0

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng(self.seed)
        self.range_errors = np.zeros(_RANGES, complex)

    def switch_on(self) -> None:
        """Draw new range errors, as of another meter of the same make."""
        self.range_errors = self.rng.normal(size=(_RANGES, 2)) * self.ranges @ [1, 1j]

    def clean(self, z: Array) -> Array:
        """Return the readings in ohms without their noise, through a fresh contact."""
        jw = 2j * np.pi * self.frequency
        y = np.where(np.isinf(z), 0, 1 / np.where((z == 0) | np.isinf(z), 1e-40, z))
        series = self.series[0] + jw * self.series[1] + self.contact * self.rng.normal()
        bands = 1 + self.band_step * np.floor(np.log10(self.frequency / 3))
        z = series + 1 / (y + self.shunt[0] + jw * self.shunt[1])
        decade = np.rint(np.log10(abs(z)).clip(0, _RANGES - 1)).astype(int)
        growth = np.hypot(1, self.frequency / self.corner)
        return self.gain * bands * z * (1 + self.range_errors[decade] * growth)

    def sd(self, shown: Array) -> Array:
        """Return the standard deviation in ohms of each part of these readings."""
        rise = 1 + self.flicker * np.sqrt(self.frequency[0] / self.frequency)
        return (
            rise
            * self.shape(self.frequency)
            * np.polyval(np.array(self.noise)[[2, 0, 1]], abs(shown))
        )

    def read(self, part: Part | Array, noisier: float = 1) -> Array:
        """Return one sweep, in ohms."""
        shown = self.clean(part if isinstance(part, np.ndarray) else ohms(part, self.frequency))
        white = normal(self.rng, (len(shown) + len(self.colour) - 1,))
        noise = np.convolve(white, self.colour, "valid") / np.linalg.norm(self.colour)
        return shown + noisier * self.sd(shown) * noise

    def repeats(self, part: Part, count: int) -> Array:
        """Return (count, F) successive sweeps in ohms, as the running average shows them."""
        taps = np.array(self.averaging)
        each = np.array([self.read(part) for _ in range(count + len(taps) - 1)])
        if len(taps) == 1:
            return each
        shown = self.clean(ohms(part, self.frequency))
        noise = sum(tap * (each[i : i + count] - shown) for i, tap in enumerate(taps[::-1]))
        return shown + noise / np.linalg.norm(taps)

    def standards(self, kit: list[Part], sweeps: int = 1, **stated: object) -> bl.Standards:
        """Return exact standards, each with so many sweeps."""
        parts = [part for part in kit for _ in range(sweeps)]
        return bl.Standards(
            self.frequency,
            np.transpose([ohms(part, self.frequency) for part in parts]),
            np.concatenate([self.repeats(part, sweeps) for part in kit]).T,
            names=[{0: "short", OPEN: "open"}.get(part, str(part)) for part in parts],
            **stated,
        )


@dataclass
class Analyser(Bench):
    """A reflectometer behind a cable. Its noise in Γ grows with |Γ| and with frequency."""

    frequency: Array = field(default_factory=lambda: np.linspace(5e7, 1.8e10, 120))
    noise: tuple[float, float] = (3e-5, 1.5e-4)
    delay: float = 2e-9

    def clean(self, z: Array) -> Array:
        actual = np.where(np.isinf(z), 1, 1 - 100 / (np.where(np.isinf(z), 0, z) + 50))
        turn = np.exp(-2j * np.pi * self.frequency * self.delay)
        return impedance(0.04 * turn**0.6 + 0.8 * turn * actual / (1 - 0.1 * turn**1.4 * actual))

    def sd(self, shown: Array) -> Array:
        size = np.hypot(self.noise[0], self.noise[1] * abs((shown - 50) / (shown + 50)))
        return (1 + self.frequency / self.frequency[-1]) * size * abs(shown + 50) ** 2 / 100


@dataclass(frozen=True)
class Outcome:
    held: Array
    """For each device, the coverage of its 95 % intervals in R and X."""
    width: Array
    """For each device, the typical interval over what its errors call for."""
    flagged: float
    """The share of rows that are flagged `incomplete`, `inconsistent` or `singular`."""

    @classmethod
    def of(cls, errors: Array, expanded: Array, flags: list[tuple[str, ...]]) -> "Outcome":
        """Return the outcome of arrays (trials, devices, frequencies, 2)."""
        needed = 1.96 * np.sqrt((errors**2).mean(axis=0))
        width = np.median(np.nanmedian(expanded, axis=0) / needed, axis=1).max(axis=-1)
        warned = [bool({"incomplete", "inconsistent", "singular"} & set(row)) for row in flags]
        return cls((abs(errors) <= expanded).mean(axis=(0, 2, 3)), width, float(np.mean(warned)))

    def table_row(self, name: str) -> str:
        ends = (f"{100 * end:.1f}" for end in (self.held.min(), self.held.max()))
        coverage = f"{' to '.join(dict.fromkeys(ends))} %"
        return f"| {name} | {coverage} | {self.width.max():.1f}× | {100 * self.flagged:.0f} % |"


def judged(bench: Bench, calibrations: list[bl.Calibration], devices: list[Part]) -> Outcome:
    """Return the outcome if each calibration corrects a fresh sweep of each device."""
    truth = np.array([ohms(part, bench.frequency) for part in devices])
    results = [[c.correct(bench.read(z), bench.frequency) for z in truth] for c in calibrations]
    return outcome_of(results, truth)


def outcome_of(results: list[list[bl.Correction]], truth: Array, parts: slice = BOTH) -> Outcome:
    errors = np.array([[result.z for result in row] for row in results]) - truth
    return Outcome.of(
        np.stack([errors.real, errors.imag], axis=-1)[..., parts],
        np.array([[result.expanded() for result in row] for row in results])[..., parts],
        [flags for row in results for result in row for flags in result.flags],
    )


def tried(
    bench: Bench, kit: list[Part], devices: list[Part], trials: int, sweeps: int = 1, **options: str
) -> Outcome:
    """Return the outcome of so many calibrations of one meter, with exact standards."""
    fits = [bl.fit(bench.standards(kit, sweeps), **options, ideal=True) for _ in range(trials)]
    return judged(bench, fits, devices)


def with_certificates(bench: Bench, kit: list[Part], u: float, sweeps: int = 1) -> bl.Standards:
    """Return standards whose loads are off their certificates by a relative error of about `u`."""
    values = np.transpose([ohms(part, bench.frequency) for part in kit])
    loads = np.where(np.isinf(values), 0, values)
    actual = values + loads * u * normal(bench.rng, (len(kit),))
    return bl.Standards(
        bench.frequency,
        values.repeat(sweeps, axis=1),
        np.transpose([bench.read(z) for z in actual.T for _ in range(sweeps)]),
        names=np.repeat([{0: "short", OPEN: "open"}.get(part, str(part)) for part in kit], sweeps),
        u_value=(u * abs(loads)).repeat(sweeps, axis=1)[..., None] * [1, 1],
    )


def tried_on_meters(
    bench: Bench,
    kit: list[Part],
    devices: list[Part],
    trials: int,
    u_kit: float = 20e-6,
    sweeps: int = 1,
    parts: slice = BOTH,
    **options: str,
) -> Outcome:
    """Return the outcome of calibrations that are each of another meter, with another kit."""
    truth = np.array([ohms(part, bench.frequency) for part in devices])
    results = []
    for _ in range(trials):
        bench.switch_on()
        calibration = bl.fit(with_certificates(bench, kit, u_kit, sweeps), **options, ideal=True)
        results.append([calibration.correct(bench.read(z), bench.frequency) for z in truth])
    return outcome_of(results, truth, parts)
