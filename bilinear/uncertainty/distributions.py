"""The distributions that a component of uncertainty may have (JCGM 101, 6.4)."""

import math
from collections.abc import Hashable

import numpy as np

from bilinear.arrays import Real
from bilinear.errors import InputError, suggest

LIMIT_DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "u-shaped": math.sqrt(2)}
DISTRIBUTIONS = ("normal", "t", *LIMIT_DIVISORS)
_SYNONYMS = {"uniform": "rectangular", "arcsine": "u-shaped", "gaussian": "normal"}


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
