"""The covariance of complex quantities, and its uncertainty components.

An uncertain quantity is held as its *uncertainty components*: an array whose first axis runs over
independent real variables of unit variance. Each entry is the complex change that one variable
causes. A complex derivative then propagates them by multiplication, and nothing is squared until
`Covariance.of` forms the 2×2 covariance of the real and imaginary parts.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bilinear.base.arrays import Array, Complex, Mask, Real, complex_from, quiet

UNIT_STEPS = np.array([[1], [1j]])
"""Times a u (N,), this gives the components (2, N) of an uncertainty equal in all directions."""


@quiet
def components_from(u: Real, corr: Any = 0.0) -> Complex:
    """Return uncertainty components (2, …) from the u (…, 2) of Re and Im and their correlation.

    They are the columns of the covariance's Cholesky factor.
    """
    first = complex_from(u[..., 0], corr * u[..., 1])
    return np.stack([first, complex_from(0, u[..., 1] * np.sqrt(1 - np.square(corr)))])


@dataclass(frozen=True)
class Covariance:
    """Symmetric 2×2 matrices [[xx, xy], [xy, yy]], one for each element of the arrays.

    Each is the covariance of x = Re w and y = Im w, for a complex quantity w.
    """

    xx: Any
    xy: Any
    yy: Any

    @classmethod
    def of(cls, components: Complex) -> Self:
        """Return the covariance that uncertainty components (k, …) add up to."""
        x, y = components.real, components.imag
        total = "k...,k...->..."
        return cls(np.einsum(total, x, x), np.einsum(total, x, y), np.einsum(total, y, y))

    @classmethod
    def circular(cls, variance: Any) -> Self:
        """Return variance·I, which is the same in every direction."""
        return cls(variance, np.zeros_like(variance), variance)

    @classmethod
    def from_matrix(cls, matrix: Real) -> Self:
        """Return the covariances of an array of shape (…, 2, 2)."""
        return cls(matrix[..., 0, 0], matrix[..., 0, 1], matrix[..., 1, 1])

    def __add__(self, other: "Covariance") -> "Covariance":
        return Covariance(self.xx + other.xx, self.xy + other.xy, self.yy + other.yy)

    def __sub__(self, other: "Covariance") -> "Covariance":
        return Covariance(self.xx - other.xx, self.xy - other.xy, self.yy - other.yy)

    def __getitem__(self, index: Any) -> "Covariance":
        return Covariance(self.xx[index], self.xy[index], self.yy[index])

    def where(self, condition: Mask, variance: float) -> "Covariance":
        """Return these matrices where the condition holds, and variance·I elsewhere."""
        if condition.all():
            return self
        return Covariance(
            np.where(condition, self.xx, variance),
            np.where(condition, self.xy, 0 * variance),
            np.where(condition, self.yy, variance),
        )

    def between(self, a: Any, b: Any) -> Any:
        """Return the covariance of Re(a·w) with Re(b·w), for complex a and b."""
        return (
            a.real * b.real * self.xx
            - (a.real * b.imag + a.imag * b.real) * self.xy
            + a.imag * b.imag * self.yy
        )

    def mapped(self, a: Any, b: Any) -> "Covariance":
        """Return the covariance matrix of the two real quantities Re(a·w) and Re(b·w)."""
        xx, yy = np.maximum(self.between(a, a), 0), np.maximum(self.between(b, b), 0)
        return Covariance(xx, self.between(a, b), yy)

    def times(self, c: Array) -> "Covariance":
        """Return the covariance of c·w, which is C·V·Cᵀ with C = [[Re c, −Im c], [Im c, Re c]]."""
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
        """The larger eigenvalue, which is the variance along the ellipse's major axis."""
        return self.trace / 2 + np.hypot((self.xx - self.yy) / 2, self.xy)

    @property
    def invertible(self) -> Any:
        """Where the determinant is more than a rounding error."""
        return self.determinant > 1e-15 * self.trace**2

    @quiet
    def inverse(self) -> "Covariance":
        scale = 1 / self.determinant
        return Covariance(self.yy * scale, -self.xy * scale, self.xx * scale)

    def apply(self, w: Complex) -> Complex:
        """Return the matrix times the vector (Re w, Im w), as a complex number."""
        return complex_from(
            self.xx * w.real + self.xy * w.imag, self.xy * w.real + self.yy * w.imag
        )

    def trace_with(self, other: "Covariance") -> Any:
        """Return the trace of the product of the two matrices."""
        return self.xx * other.xx + 2 * self.xy * other.xy + self.yy * other.yy

    def quadratic(self, w: Complex) -> Any:
        """Return the quadratic form vᵀ·V·v for v = (Re w, Im w)."""
        return self.xx * w.real**2 + 2 * self.xy * w.real * w.imag + self.yy * w.imag**2

    @property
    def u(self) -> Real:
        """The standard uncertainties of Re and Im, shape (…, 2)."""
        u: Real = np.sqrt(np.maximum(np.stack([self.xx, self.yy], axis=-1), 0))
        return u

    @property
    def tidy_u(self) -> Real:
        """`u`, with 0 for a part that is only the rounding error of a rotation there and back."""
        u = self.u
        return np.where(u < 1e-7 * u.max(axis=-1, keepdims=True), 0, u)

    @property
    @quiet
    def corr(self) -> Real:
        """The correlation of the parts; 0 where one of them is exact."""
        scale = np.sqrt(self.xx) * np.sqrt(self.yy)
        return np.where(scale == 0, 0.0, np.clip(self.xy / scale, -1, 1))

    @property
    def components(self) -> Complex:
        """Uncertainty components (2, …) that have this covariance."""
        return components_from(self.u, self.corr)

    @property
    def principal_components(self) -> Complex:
        """Uncertainty components (2, …, F) along the axes of the ellipses.

        They turn smoothly along the last axis, so they can be interpolated over frequency.
        """
        twice = np.nan_to_num(np.arctan2(2 * self.xy, self.xx - self.yy))
        axis = np.exp(0.5j * np.unwrap(twice, period=np.pi))
        along, across = np.moveaxis(self.times(axis.conj()).u, -1, 0)
        return np.stack([axis * along, 1j * axis * across])

    @property
    def matrix(self) -> Real:
        """The matrices as one array of shape (…, 2, 2)."""
        flat = np.stack(np.broadcast_arrays(self.xx, self.xy, self.xy, self.yy), axis=-1)
        return flat.reshape(*flat.shape[:-1], 2, 2)
