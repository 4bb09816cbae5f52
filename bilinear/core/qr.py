"""The QR factorisation of many small matrices at once, by modified Gram–Schmidt.

LAPACK's batched routines pay a call for each matrix, and the normal equations square the condition
number. Here each step is one array operation over all F matrices, which lie on the last axis. Real
and complex arrays both work. Reference: Björck, BIT 7 (1967) 1-21.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bilinear.base.arrays import Array, Real, squared


def _dot(conjugated: Array, other: Array) -> Array:
    """Return Σ over the first axis. einsum is quicker for real arrays, and slower for complex."""
    if other.dtype.kind == "c":
        return np.asarray((conjugated * other).sum(axis=0))
    return np.asarray(np.einsum("mf,mf->f", conjugated, other))


def sum_of_squares(values: Array) -> Real:
    """Return Σ|values|² over the first axis of (M, F)."""
    if not np.iscomplexobj(values):
        return _dot(values, values)
    flat = np.ascontiguousarray(values).view(float)
    both = _dot(flat, flat)
    total: Real = both[0::2] + both[1::2]
    return total


@dataclass(frozen=True)
class QR:
    """The factors of A = QR, for F matrices of k columns of length M."""

    orthogonal: Array
    """(k, M, F): Q's columns times R's diagonal. A step of the solver needs R alone."""
    r: Array
    """(k, k, F), upper triangular."""

    @cached_property
    def q(self) -> Array:
        """(k, M, F): the orthonormal columns."""
        return np.asarray(self.orthogonal * (1 / np.diagonal(self.r).T.real)[:, None])

    def solve(self, projection: Array) -> Array:
        """Return R⁻¹·projection for (k, …, F), by back substitution."""
        solution = np.array(projection, np.result_type(projection, self.r))
        for i in reversed(range(len(self.r))):
            for j in range(i + 1, len(self.r)):
                solution[i] -= self.r[i, j] * solution[j]
            solution[i] *= 1 / self.r[i, i].real
        return solution

    def inverse_r(self) -> Array:
        """Return R⁻¹, shape (k, k, F). Since AᴴA = RᴴR, it is a square root of (AᴴA)⁻¹."""
        return self.solve(np.broadcast_to(np.eye(len(self.r))[..., None], self.r.shape))

    def condition(self) -> Real:
        """Return (F,) the largest ratio of a column's length to its part outside earlier ones."""
        lengths = np.sqrt(squared(self.r).sum(axis=0))
        ratio: Real = (lengths / np.diagonal(self.r).T.real).max(axis=0)
        return ratio


def factorise(columns: Array, target: Array | None = None) -> tuple[QR, Array]:
    """Return the QR factors of `columns` (k, M, F), and Qᴴ·target (k, F) for a target (M, F).

    `columns` is overwritten.
    """
    count = len(columns)
    vectors = [*columns] if target is None else [*columns, target.copy()]
    r = np.zeros((count, count + 1, columns.shape[-1]), columns.dtype)
    scratch = np.empty_like(columns[0])
    for i, column in enumerate(columns):
        r[i, i] = length = np.sqrt(sum_of_squares(column))
        conjugated, inverse = column.conj(), 1 / length
        for j in range(i + 1, len(vectors)):
            r[i, j] = _dot(conjugated, vectors[j]) * inverse
            if i + 1 < count:
                vectors[j] -= np.multiply(column, r[i, j] * inverse, out=scratch)
    return QR(columns, r[:, :count]), r[:, count]
