"""The covariance of complex quantities.

An uncertain quantity is held as *errors*: an array whose first axis runs over independent real
variables of unit variance, each entry being the complex change that one of them causes. A
complex derivative then acts by multiplication, and nothing is squared until the end.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bilinear.base.arrays import Array, Complex, Mask, Real, complex_from, quiet

UNIT_STEPS = np.array([[1], [1j]])
"""Times a size (N,), the errors (2, N) of a quantity equally uncertain in every direction."""


@quiet
def errors_from(u: Real, corr: Any = 0.0) -> Complex:
    """Errors, shape (2, …), from the u (…, 2) of Re and Im and their correlation."""
    first = complex_from(u[..., 0], corr * u[..., 1])
    return np.stack([first, complex_from(0, u[..., 1] * np.sqrt(1 - np.square(corr)))])


@dataclass(frozen=True)
class Covariance:
    """Symmetric 2×2 matrices [[xx, xy], [xy, yy]], one for each element of the arrays."""

    xx: Any
    xy: Any
    yy: Any

    @classmethod
    def of(cls, errors: Complex) -> Self:
        x, y = errors.real, errors.imag
        total = "k...,k...->..."
        return cls(np.einsum(total, x, x), np.einsum(total, x, y), np.einsum(total, y, y))

    @classmethod
    def circular(cls, variance: Any) -> Self:
        """variance·I: the same in every direction."""
        return cls(variance, np.zeros_like(variance), variance)

    def __add__(self, other: "Covariance") -> "Covariance":
        return Covariance(self.xx + other.xx, self.xy + other.xy, self.yy + other.yy)

    def __sub__(self, other: "Covariance") -> "Covariance":
        return Covariance(self.xx - other.xx, self.xy - other.xy, self.yy - other.yy)

    def __getitem__(self, index: Any) -> "Covariance":
        return Covariance(self.xx[index], self.xy[index], self.yy[index])

    def where(self, condition: Mask, variance: float) -> "Covariance":
        """These where the condition holds, and variance·I elsewhere."""
        if condition.all():
            return self
        return Covariance(
            np.where(condition, self.xx, variance),
            np.where(condition, self.xy, 0 * variance),
            np.where(condition, self.yy, variance),
        )

    def between(self, a: Any, b: Any) -> Any:
        """The covariance of Re(a·w) with Re(b·w), for complex a and b."""
        return (
            a.real * b.real * self.xx
            - (a.real * b.imag + a.imag * b.real) * self.xy
            + a.imag * b.imag * self.yy
        )

    def mapped(self, a: Any, b: Any) -> "Covariance":
        """The covariance of (Re(a·w), Re(b·w))."""
        xx, yy = np.maximum(self.between(a, a), 0), np.maximum(self.between(b, b), 0)
        return Covariance(xx, self.between(a, b), yy)

    def times(self, c: Array) -> "Covariance":
        """The covariance of c·w: the block [[Re c, −Im c], [Im c, Re c]] applied on both sides."""
        re, im = np.asarray(c.real, order="C"), np.asarray(c.imag, order="C")
        re2, im2, both = re * re, im * im, re * im
        cross = 2 * both * self.xy
        return Covariance(
            re2 * self.xx - cross + im2 * self.yy,
            both * (self.xx - self.yy) + (re2 - im2) * self.xy,
            im2 * self.xx + cross + re2 * self.yy,
        )

    @property
    def trace(self) -> Any:
        return self.xx + self.yy

    @property
    def determinant(self) -> Any:
        return self.xx * self.yy - self.xy**2

    @property
    def major(self) -> Any:
        """The larger eigenvalue: the variance in the worst direction."""
        return self.trace / 2 + np.hypot((self.xx - self.yy) / 2, self.xy)

    @property
    def invertible(self) -> Any:
        return self.determinant > 1e-15 * self.trace**2

    @quiet
    def inverse(self) -> "Covariance":
        scale = 1 / self.determinant
        return Covariance(self.yy * scale, -self.xy * scale, self.xx * scale)

    def apply(self, w: Complex) -> Complex:
        """The matrix times (Re w, Im w), as a complex number."""
        return complex_from(
            self.xx * w.real + self.xy * w.imag, self.xy * w.real + self.yy * w.imag
        )

    def trace_with(self, other: "Covariance") -> Any:
        """The trace of the two matrices' product."""
        return self.xx * other.xx + 2 * self.xy * other.xy + self.yy * other.yy

    def quadratic(self, w: Complex) -> Any:
        """wᵀ·matrix·w for w = (Re w, Im w)."""
        return self.xx * w.real**2 + 2 * self.xy * w.real * w.imag + self.yy * w.imag**2

    @property
    def u(self) -> Real:
        """Standard uncertainties, shape (…, 2)."""
        u: Real = np.sqrt(np.maximum(np.stack([self.xx, self.yy], axis=-1), 0))
        return u

    @property
    def tidy_u(self) -> Real:
        """`u`, with 0 for what rounding leaves of an exact part that was turned and turned back."""
        u = self.u
        return np.where(u < 1e-7 * u.max(axis=-1, keepdims=True), 0, u)

    @property
    @quiet
    def corr(self) -> Real:
        """The correlation of the parts; 0 where one of them is exact."""
        scale = np.sqrt(self.xx) * np.sqrt(self.yy)
        return np.where(scale == 0, 0.0, np.clip(self.xy / scale, -1, 1))

    @property
    def errors(self) -> Complex:
        return errors_from(self.u, self.corr)

    @property
    def principal_errors(self) -> Complex:
        """Errors (2, …, F) along the ellipses' axes, which turn smoothly along the last axis."""
        twice = np.nan_to_num(np.arctan2(2 * self.xy, self.xx - self.yy))
        axis = np.exp(0.5j * np.unwrap(twice, period=np.pi))
        along, across = np.moveaxis(self.times(axis.conj()).u, -1, 0)
        return np.stack([axis * along, 1j * axis * across])

    @property
    def matrix(self) -> Real:
        """Shape (…, 2, 2)."""
        flat = np.stack(np.broadcast_arrays(self.xx, self.xy, self.xy, self.yy), axis=-1)
        return flat.reshape(*flat.shape[:-1], 2, 2)

    @classmethod
    def from_matrix(cls, matrix: Real) -> Self:
        return cls(matrix[..., 0, 0], matrix[..., 0, 1], matrix[..., 1, 1])
