"""Linear ties between α, β and γ, which let fewer than three standards determine them.

The bilinear transform is also Z₁ = g·(Zs + 1/(Yo + 1/Z₂)): a gain g, a series impedance Zs and a
shunt admittance Yo. Each assumption about that fixture is linear in the terms, at any z0:

    Yo = 0: α + β − γ = 1        Zs = 0: α − β + γ = 1        a symmetric fixture: γ = −β

With either of the first two, the third means g = 1.
"""

from dataclasses import dataclass

import numpy as np

from bilinear.base.arrays import Complex, Real

BRANCHES = {"series": ("ohm", "H"), "shunt": ("F", "S")}
"""The fixture's two branches, with the units of their elements."""


@dataclass(frozen=True, eq=False)
class Tie:
    """The constraint terms = offset + matrix·terms. The matrix ignores the terms that are tied."""

    offset: Real
    """(3,)."""
    matrix: Real
    """(3, 3)."""

    @property
    def tied(self) -> Real:
        """(6,): 0 for the parts of each term that follows the others, and NaN for the rest."""
        return np.where(self.matrix.any(axis=0), np.nan, 0.0).repeat(2)

    def steps(self, changes: Complex) -> Complex:
        """Return changes (3, …) of the free terms, with those that they cause in the tied ones."""
        return np.tensordot(self.matrix, changes, 1)

    def terms(self, terms: Complex) -> Complex:
        """Return the terms (3, …), with the tied ones worked out from the free ones."""
        found: Complex = (self.steps(terms).T + self.offset).T
        return found


def tie_for(lacks: tuple[str, ...], symmetric: bool) -> Tie | None:
    """Return the tie for a fixture that `lacks` some of `BRANCHES`; None if nothing is assumed."""
    # α and γ are each given as a constant, and the factors of α and β.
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
