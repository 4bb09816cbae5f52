"""Distributions, their propagation, and the validation of a first-order result (JCGM 101)."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from bilinear.base.arrays import Integers, Progress, Real, blocks, quiet
from bilinear.base.errors import InputError, suggest
from bilinear.gum.rounding import last_place

LIMIT_DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "u-shaped": math.sqrt(2)}
DISTRIBUTIONS = ("normal", "t", *LIMIT_DIVISORS)
_SYNONYMS = {"uniform": "rectangular", "arcsine": "u-shaped", "gaussian": "normal"}
MAX_TRIALS = 10_000_000
DEFAULT_TRIALS = 1_000_000
_MOST_FAILED = 1e-3


def checked_distribution(name: str, dof: float) -> str:
    name = name.strip().lower().replace("_", "-")
    name = _SYNONYMS.get(name, name)
    if name not in DISTRIBUTIONS:
        raise InputError(f"'{name}' is not a distribution. {suggest(name, DISTRIBUTIONS)}")
    if not dof > 0:
        raise InputError(f"dof is {dof:g}. Give a positive number, or leave it out for infinite.")
    if name == "t" and math.isinf(dof):
        raise InputError("A t distribution needs its degrees of freedom. Give dof.")
    return name


def limit_divisor(distribution: str) -> float:
    """The half-width of a distribution over its standard deviation."""
    if distribution not in LIMIT_DIVISORS:
        raise InputError(
            f"A limit needs its distribution. Give one of: {', '.join(LIMIT_DIVISORS)}."
        )
    return LIMIT_DIVISORS[distribution]


class Sampler:
    """Draws for one batch of trials."""

    def __init__(self, generator: "np.random.Generator", trials: int) -> None:
        self.generator = generator
        self.trials = trials
        self.least_dof = math.inf
        """Of the t distributions drawn. With 2 or fewer, the trials have no variance."""
        self._scales: dict[Hashable, Real] = {}

    def draw(self, count: int, distribution: str, dof: float, pool: Hashable = None) -> Real:
        """Variables of unit scale, shape (count, trials).

        Normal ones with finite dof become Student's t. Those that name the same `pool` rest on
        one estimate of scatter, so they share one draw of it.
        """
        shape = (count, self.trials)
        if distribution == "rectangular":
            return self.generator.uniform(-1, 1, shape) * limit_divisor(distribution)
        if distribution == "triangular":
            return self.generator.triangular(-1, 0, 1, shape) * limit_divisor(distribution)
        if distribution == "u-shaped":
            return np.cos(self.generator.uniform(0, np.pi, shape)) * limit_divisor(distribution)
        normal: Real = self.generator.standard_normal(shape)
        if math.isfinite(dof):
            self.least_dof = min(self.least_dof, dof)
            if pool is None or pool not in self._scales:
                self._scales[pool] = np.sqrt(dof / self.generator.chisquare(dof, self.trials))
            normal *= self._scales[pool]
        return normal


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """The outcome for m parts. An interval is (low, high), so those arrays are (m, 2)."""

    trials: int
    failed: int
    """Trials without a finite result. They are left out."""
    seed: int
    coverage: float
    mean: Real
    u: Real
    """NaN if an input has 2 degrees of freedom or fewer: its t distribution has no variance."""
    interval: Real
    """Probabilistically symmetric."""
    shortest_interval: Real
    first_order_interval: Real
    tolerance: Real
    """δ: half a unit in the last meaningful digit of the first-order u."""
    validated: bool
    """Whether every end of the first-order intervals is within δ of `interval`."""


@dataclass(frozen=True)
class Trials:
    """How to run a simulation."""

    count: int
    seed: int = 0
    digits: int = 1
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if isinstance(self.count, bool) or not 1000 <= self.count <= MAX_TRIALS:
            raise InputError(
                f"Monte Carlo is set to {self.count} trials. Give 1000 to {MAX_TRIALS}."
            )
        if self.seed < 0:
            raise InputError(f"The seed is {self.seed}. Give a whole number from 0 up.")
        if self.digits not in (1, 2):
            raise InputError(f"digits is {self.digits}. Validate to 1 or 2 digits.")

    @quiet
    def run(
        self,
        trial: Callable[[Sampler], Real],
        batch: int,
        first_order: Real,
        u: Real,
        coverage: float,
    ) -> MonteCarlo:
        """Run `trial`, which gives (m, trials) results, against first-order intervals (m, 2)."""
        generator = np.random.default_rng(self.seed)
        results = np.empty((len(u), int(self.count)))
        for block in blocks(int(self.count), batch):
            size = block.stop - block.start
            sampler = Sampler(generator, size)
            results[:, block] = trial(sampler)
            if self.progress:
                self.progress(size)
        finite = np.isfinite(results).all(axis=0)
        if finite.sum() < self.count / 2:
            raise InputError(
                "Most Monte Carlo trials have no finite result. Choose a pair, or inputs, "
                "for which the result is defined."
            )
        results = results if finite.all() else results[:, finite]
        results.sort(axis=1)
        kept = results.shape[1]
        inside = round(coverage * kept)
        if kept - inside < 10:
            raise InputError(f"{self.count} trials are too few for this coverage. Give more.")

        def interval_from(low: Integers) -> Real:
            return np.take_along_axis(results, np.stack([low, low + inside], axis=1), axis=1)

        interval = interval_from(np.full(len(u), (kept - inside - 1) // 2))
        shortest = interval_from((results[:, inside:] - results[:, :-inside]).argmin(axis=1))
        tolerance = np.array(
            [10.0 ** last_place(x, self.digits) / 2 if 0 < x < np.inf else 0.0 for x in u]
        )
        failed, unknown = int(self.count) - kept, np.full(len(u), np.nan)
        slack = tolerance[:, None] + 4 * np.spacing(abs(interval))
        agrees = bool((abs(interval - first_order) <= slack).all())
        return MonteCarlo(
            trials=int(self.count),
            failed=failed,
            seed=self.seed,
            coverage=coverage,
            mean=results.mean(axis=1) if sampler.least_dof > 1 else unknown,
            u=results.std(axis=1, ddof=1) if sampler.least_dof > 2 else unknown,
            interval=interval,
            shortest_interval=shortest,
            first_order_interval=first_order,
            tolerance=tolerance,
            validated=agrees and failed <= _MOST_FAILED * self.count,
        )
