"""Many small linear least-squares problems at once, by modified Gram–Schmidt.

LAPACK's batched routines pay a call per problem, and normal equations square the condition
number. Here each step is one array operation over all problems, which lie on the last axis.
Real and complex arrays both work. Reference: Björck, BIT 7 (1967) 1-21.
"""

from dataclasses import dataclass

import numpy as np

from bilinear.arrays import Array, Real, squared


def _dot(conjugated: Array, other: Array) -> Array:
    product: Array = np.einsum("mf,mf->f", conjugated, other)
    return product


def sum_of_squares(values: Array) -> Real:
    """Σ|values|² over the first axis of (M, F)."""
    if not np.iscomplexobj(values):
        return _dot(values, values)
    flat = np.ascontiguousarray(values).view(float)
    both = _dot(flat, flat)
    total: Real = both[0::2] + both[1::2]
    return total


@dataclass(frozen=True)
class Factors:
    """A = QR for k columns of length M: `q` is (k, M, F) and `r` is (k, k, F)."""

    q: Array
    r: Array

    def solve(self, projection: Array) -> Array:
        """R⁻¹·projection, for (k, …, F)."""
        solution = np.array(projection, np.result_type(projection, self.r))
        for i in reversed(range(len(self.r))):
            for j in range(i + 1, len(self.r)):
                solution[i] -= self.r[i, j] * solution[j]
            solution[i] *= 1 / self.r[i, i].real
        return solution

    def inverse_r(self) -> Array:
        return self.solve(np.broadcast_to(np.eye(len(self.r))[..., None], self.r.shape))

    def condition(self) -> Real:
        """(F,): the largest ratio of a column's length to its part outside the earlier ones."""
        lengths = np.sqrt(squared(self.r).sum(axis=0))
        ratio: Real = (lengths / np.diagonal(self.r).T.real).max(axis=0)
        return ratio


def orthogonalise(columns: Array, target: Array | None = None) -> tuple[Factors, Array]:
    """Factor `columns` (k, M, F), overwriting it, and give Qᴴ·target (k, F) for a target (M, F)."""
    count = len(columns)
    vectors = [*columns] if target is None else [*columns, target.copy()]
    r = np.zeros((count, count + 1, columns.shape[-1]), columns.dtype)
    scratch = np.empty_like(columns[0])
    for i, unit in enumerate(columns):
        r[i, i] = length = np.sqrt(sum_of_squares(unit))
        unit *= (1 / length).astype(columns.dtype)
        conjugated = unit.conj() if np.iscomplexobj(unit) else unit
        for j in range(i + 1, len(vectors)):
            r[i, j] = _dot(conjugated, vectors[j])
            if i + 1 < count:
                vectors[j] -= np.multiply(unit, r[i, j], out=scratch)
    return Factors(columns, r[:, :count]), r[:, count]
