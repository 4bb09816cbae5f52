"""Monte Carlo propagation of distributions, to validate a first-order result (JCGM 101).

`Sampler` draws the input variables. `Trials.run` evaluates a model on them in batches, and compares
the coverage interval of its results with the first-order one (section 8).
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from bilinear.base.arrays import Integers, Progress, Real, blocks, quiet
from bilinear.base.errors import InputError, suggest
from bilinear.gum.rounding import last_place

LIMIT_DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "u-shaped": math.sqrt(2)}
"""Each bounded distribution's half-width over its standard deviation."""
DISTRIBUTIONS = ("normal", "t", *LIMIT_DIVISORS)
_SYNONYMS = {"uniform": "rectangular", "arcsine": "u-shaped", "gaussian": "normal"}
MAX_TRIALS = 10_000_000
"""All results are held and sorted at once, so their number is limited."""
DEFAULT_TRIALS = 1_000_000
_MOST_FAILED = 1e-3
"""A result is not validated if more than this fraction of the trials have no result."""


def checked_distribution(name: str, dof: float) -> str:
    """Return our name for a distribution, and refuse an unknown one or a bad `dof`."""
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
    """Return a bounded distribution's half-width over its standard deviation."""
    if distribution not in LIMIT_DIVISORS:
        raise InputError(
            f"A limit needs its distribution. Give one of: {', '.join(LIMIT_DIVISORS)}.",
            id="distribution.needed",
        )
    return LIMIT_DIVISORS[distribution]


class Sampler:
    """Draws the random variables of one batch of trials."""

    def __init__(self, generator: "np.random.Generator", trials: int) -> None:
        self.generator = generator
        self.trials = trials
        self.least_dof = math.inf
        """The least dof of any t drawn so far. With 2 or fewer, the trials have no variance."""
        self._scales: dict[Hashable, Real] = {}

    def draw(self, count: int, distribution: str, dof: float, pool: Hashable = None) -> Real:
        """Return `count` random variables of unit scale, shape (count, trials).

        Normal variables with finite `dof` become Student's t. Those of one `pool` rest on the same
        estimate of a variance, so they share one draw of it.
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
    """The outcome of a Monte Carlo check of a result of m parts.

    Attributes
    ----------
    trials : int
        The number of trials.
    failed : int
        How many of them had no finite result. They are left out.
    seed : int
        The seed of the random numbers.
    coverage : float
        The coverage probability of the intervals.
    mean, u : ndarray, shape (m,)
        The mean and the standard deviation of the results. u is NaN if an input has 2 degrees of
        freedom or fewer, since its t distribution then has no variance.
    interval : ndarray, shape (m, 2)
        The ends of the probabilistically symmetric coverage interval.
    shortest_interval : ndarray, shape (m, 2)
        The ends of the shortest coverage interval.
    first_order_interval : ndarray, shape (m, 2)
        The ends of the interval that is being checked.
    tolerance : ndarray, shape (m,)
        δ, which is half a unit in the last meaningful digit of the first-order u.
    validated : bool
        Whether every end of the first-order intervals is within δ of that of `interval`.
    """

    trials: int
    failed: int
    seed: int
    coverage: float
    mean: Real
    u: Real
    interval: Real
    shortest_interval: Real
    first_order_interval: Real
    tolerance: Real
    validated: bool


@dataclass(frozen=True)
class Trials:
    """The settings of a Monte Carlo run. `digits` are those of u that it must confirm."""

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
        """Run the trials, and compare their intervals with the first-order ones (m, 2).

        `trial` gives the results (m, trials) of one batch of at most `batch` trials. `u` (m,) is
        the first-order standard uncertainty, which sets the tolerance.
        """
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
