"""Ties between the terms, for fewer than three standards.

In Z₁ = g·(Zs + 1/(Yo + 1/Z₂)), each assumption is linear in the terms, at any z0:

    Yo = 0: α + β − γ = 1        Zs = 0: α − β + γ = 1        a symmetric fixture: γ = −β

With either of the first two, the third means g = 1.
"""

from dataclasses import dataclass

import numpy as np

from bilinear.arrays import Complex, Real

BRANCHES = {"series": ("ohm", "H"), "shunt": ("F", "S")}
"""The units of each one's elements."""


@dataclass(frozen=True, eq=False)
class Tie:
    """terms = offset + matrix·terms, where the matrix ignores the terms that are tied."""

    offset: Real
    matrix: Real

    @property
    def tied(self) -> Real:
        """(6,): 0 for the parts of each term that follows the others, and NaN for the rest."""
        return np.where(self.matrix.any(axis=0), np.nan, 0.0).repeat(2)

    def steps(self, changes: Complex) -> Complex:
        """(3, …): with the tied terms following."""
        return np.tensordot(self.matrix, changes, 1)

    def terms(self, terms: Complex) -> Complex:
        found: Complex = (self.steps(terms).T + self.offset).T
        return found


def tie_for(lacks: tuple[str, ...], symmetric: bool) -> Tie | None:
    """`lacks` holds the branches that are taken as 0."""
    # α and γ, each as a constant and the factors of α and β.
    free = 0, 1, 0
    alpha, gamma = {
        (False, False, False): (free, None),
        (False, False, True): (free, (0, 0, -1)),
        (False, True, False): (free, (-1, 1, 1)),
        (True, False, False): (free, (1, -1, 1)),
        (True, True, False): ((1, 0, 0), (0, 0, 1)),
        (False, True, True): ((1, 0, -2), (0, 0, -1)),
        (True, False, True): ((1, 0, 2), (0, 0, -1)),
    }["series" in lacks, "shunt" in lacks, symmetric]
    if gamma is None:
        return None
    rows = np.array([alpha, (0, 0, 1), gamma], float)
    return Tie(rows[:, 0], np.pad(rows[:, 1:], ((0, 0), (0, 1))))
