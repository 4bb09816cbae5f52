"""Linear ties between α, β and γ, which let fewer than three standards determine them.

The bilinear transform is also Z₁ = g·(Zs + 1/(Yo + 1/Z₂)): a gain g, a series impedance Zs and a
shunt admittance Yo. Most assumptions about a fixture say that some impedance is read as itself:

    Zs = 0 leaves a short as it is, and Yo = 0 an open.
    A two-port fixture between matched ports leaves the impedance at which S21 is infinite.

For such a fixed point Γ = p/q, the transform gives αpq + βq² − γp² = pq, which is linear in the
terms. A symmetric fixture has γ = −β. With Zs = 0 or Yo = 0, that means g = 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bilinear.base.arrays import Complex, Real

BRANCHES = {"series": ("ohm", "H"), "shunt": ("F", "S")}
"""The fixture's two branches, with the units of their elements."""
WITHOUT_BRANCH = {"series": 0.0, "shunt": np.inf}
"""The impedance that a fixture reads as itself if it lacks that branch."""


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


def tie_for(fixed_points: Sequence[float], z0: float, symmetric: bool) -> Tie | None:
    """Return the tie for a fixture; None if nothing is assumed.

    `fixed_points` are the real impedances, in ohms, that it leaves as they are. One constraint ties
    γ to α and β. Two tie α and γ to β.
    """
    ratios = [(1.0, 1.0) if z == np.inf else (z - z0, z + z0) for z in fixed_points]
    rows = [(p * q, q * q, -p * p, p * q) for p, q in ratios] + [(0, 1, 1, 0)] * symmetric
    if not rows:
        return None
    equations = np.array(rows, float)
    tied, free = ([2], [0, 1]) if len(rows) == 1 else ([0, 2], [1])
    solved = np.linalg.solve(equations[:, tied], equations[:, [*free, 3]])
    matrix, offset = np.zeros((3, 3)), np.zeros(3)
    matrix[free, free] = 1
    matrix[np.ix_(tied, free)], offset[tied] = -solved[:, :-1], solved[:, -1]
    return Tie(offset, matrix)
