"""The least-squares problem in Γ, with one entry for each standard and frequency.

Repeated readings are pooled into their weighted mean, which is exact: eᵀV⁻¹e is the sum of a
term in the means and the scatter about them. Arrays are (S, F), standards by frequencies, so that
sums over standards run along contiguous memory.

Fewer than three standards need ties between the terms. In Z₁ = g·(Zs + 1/(Yo + 1/Z₂)), each
assumption is linear in the terms, at any z0:

    Yo = 0: α + β − γ = 1        Zs = 0: α − β + γ = 1        a symmetric fixture: γ = −β

With either of the first two, the third means g = 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bilinear.arrays import Array, Complex, Integers, Mask, Real, complex_from, squared
from bilinear.impedance import error_map
from bilinear.uncertainty import Covariance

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


@dataclass(frozen=True)
class Weights:
    """The factor W of V⁻¹ = WᵀW: W·(x, y) = (a·x, b·x + c·y). With `b` None, W = a·I."""

    a: Real
    b: Real | None = None
    c: Real | None = None

    @classmethod
    def of(cls, covariance: Covariance, present: Mask) -> "Weights":
        ratio = covariance.xy / covariance.xx
        c = present / np.sqrt(covariance.yy - ratio * covariance.xy)
        return cls(present / np.sqrt(covariance.xx), -ratio * c, c)

    @cached_property
    def is_identity(self) -> bool:
        """As where each standard is read once. Such a fit is spared the products with it."""
        return self.b is None and bool((self.a == 1).all())

    def whiten(self, values: Complex) -> Array:
        """Complex (…, S, F) times W: complex (…, S, F) for a plain W, else real (…, 2S, F)."""
        if self.b is None or self.c is None:
            return values if self.is_identity else values * self.a
        x, y = values.real, values.imag
        return np.concatenate([self.a * x, self.b * x + self.c * y], axis=-2)

    def unwhiten_gradient(self, gradient: Complex) -> tuple[Complex, Complex]:
        """A derivative by the whitened values, as derivatives by Re and by Im of the values."""
        if self.b is None or self.c is None:
            return gradient * self.a, gradient * (1j * self.a)
        first, second = np.split(gradient, 2, axis=-2)
        return first * self.a + second * self.b, second * self.c

    def colour(self, white: Covariance) -> Covariance:
        """W⁻¹·white·W⁻ᵀ."""
        if self.b is None or self.c is None:
            scale = 1 / self.a**2
            return Covariance(white.xx * scale, white.xy * scale, white.yy * scale)
        return white.mapped(1 / self.a, complex_from(-self.b / self.a, -1) / self.c)


@dataclass(frozen=True)
class Problem:
    known: Complex
    """Γ₂ of each standard; 0 where it is absent."""
    mean: Complex
    """Γ₁: the weighted mean of its readings."""
    count: Real
    """The number of those readings, as floats."""
    mean_covariance: Covariance | None
    """Stated covariance of `mean`. None means the `residual` model."""
    value_covariance: Covariance | None
    fixed: Real
    """(6,): NaN for a free parameter."""
    tie: Tie | None = None
    """The terms that follow the others are 0 in `fixed`."""

    @cached_property
    def present(self) -> Mask:
        present: Mask = self.count > 0
        return present

    @cached_property
    def free(self) -> Integers:
        return np.flatnonzero(np.isnan(self.fixed))

    @property
    def fewest_standards(self) -> int:
        return (len(self.free) + 1) // 2

    @cached_property
    def redundancy(self) -> Integers:
        """(F,): equations from distinct standards, less the free parameters."""
        redundancy: Integers = 2 * self.present.sum(axis=0) - len(self.free)
        return redundancy

    @cached_property
    def best_gap(self) -> Real:
        """(F,): the largest |1 − Γ₂²|², which is small where every standard is far from z0."""
        gap: Real = (squared(1 - self.known**2) * self.present).max(axis=0)
        return gap

    @cached_property
    def plain_weights(self) -> Weights:
        """Every reading alike. Real form where a fixed parameter may split a complex term."""
        return self._round_weights(np.sqrt(self.count))

    @property
    def starting_weights(self) -> Weights:
        """As if the map were the identity. Equal ones would give up a standard far from z0."""
        if self.mean_covariance is None:
            return self.plain_weights
        variance = self.mean_covariance.trace
        if self.value_covariance is not None:
            variance = variance + self.value_covariance.trace
        is_weighted = self.present & (self.redundancy > 0) & (variance > 0)
        return self._round_weights(np.where(is_weighted, variance, 1.0) ** -0.5 * self.present)

    def _round_weights(self, root: Real) -> Weights:
        return Weights(root) if len(self.free) == 6 else Weights(root, 0 * root, root)

    def total_covariance(self, terms: Complex) -> Covariance:
        """V: the stated covariance of the mean, plus the standard's own carried through the map."""
        assert self.mean_covariance is not None
        if self.value_covariance is None:
            return self.mean_covariance
        return self.mean_covariance + self.value_covariance.times(
            error_map.slope(terms, self.known)
        )

    def weights(self, terms: Complex) -> Weights:
        if self.mean_covariance is None:
            return self.plain_weights
        # An exact fit is the same under any weights, so it may have none.
        weighted = self.present & (self.redundancy > 0)
        return Weights.of(self.total_covariance(terms).where(weighted, 1.0), self.present)

    def at(self, index: Any) -> "Problem":
        """The problem at some of its frequencies, given as a slice or an array of positions."""

        def cut(values: Array) -> Array:
            if isinstance(index, slice):
                return np.ascontiguousarray(values[:, index])
            taken: Array = values.take(index, axis=1)
            return taken

        def cut_all(full: Covariance | None) -> Covariance | None:
            return full and Covariance(cut(full.xx), cut(full.xy), cut(full.yy))

        return Problem(
            cut(self.known),
            cut(self.mean),
            cut(self.count),
            cut_all(self.mean_covariance),
            cut_all(self.value_covariance),
            self.fixed,
            self.tie,
        )

    def keeping(self, kept: Mask) -> "Problem":
        """The problem with only the standards that a mask, (S, F) or (S, 1), keeps."""
        return replace(self, count=self.count * kept)
