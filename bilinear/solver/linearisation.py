"""The problem linearised at given terms: the Gauss–Newton step, and how errors reach the terms."""

from functools import cached_property

import numpy as np

from bilinear.arrays import Array, Complex, Real, squared
from bilinear.impedance import error_map
from bilinear.solver.least_squares import orthogonalise, sum_of_squares
from bilinear.solver.problem import Problem, Weights
from bilinear.uncertainty import Covariance

_LEAST_MARGIN = 5e-10
"""Of the map's denominator times 1 − Γ² of the best load. Below it, terms at this z0 would cost a
result over 0.2 ppm, so rounding is no excuse and the fit fails."""


def design_matrix(jacobian: Complex, weights: Weights, problem: Problem) -> Array:
    """Whitened columns from a complex Jacobian (3, S, F): complex, or one for each free part."""
    free = problem.free
    if problem.tie:
        jacobian = np.tensordot(problem.tie.matrix.T, jacobian, 1)
    if weights.b is None:
        return weights.whiten(jacobian)
    standards = jacobian.shape[1]
    columns = np.empty((len(free), 2 * standards, jacobian.shape[2]))
    x, y = np.ascontiguousarray(jacobian.real), np.ascontiguousarray(jacobian.imag)
    for column, parameter in zip(columns, free, strict=True):
        term, imaginary = divmod(parameter, 2)
        real, imag = (-y[term], x[term]) if imaginary else (x[term], y[term])
        np.multiply(weights.a, real, out=column[:standards])
        np.multiply(weights.b, real, out=column[standards:])
        column[standards:] += weights.c * imag
    return columns


def as_terms(solution: Array, problem: Problem) -> Complex:
    """Coefficients (k, …) of the design matrix's columns as changes of α, β, γ, (3, …)."""
    if np.iscomplexobj(solution):
        return solution
    terms = np.zeros((3, *solution.shape[1:]), complex)
    for row, parameter in zip(solution, problem.free, strict=True):
        (terms.imag if parameter % 2 else terms.real)[parameter // 2] = row
    return problem.tie.steps(terms) if problem.tie else terms


class Linearisation:
    """W·J = QR at `terms` (3, F), where J = ∂Γ₁/∂terms and W whitens the residuals."""

    def __init__(self, problem: Problem, terms: Complex) -> None:
        self.problem, self.terms = problem, terms
        self.weights = problem.weights(terms)
        self.predicted, jacobian = error_map.forward_with_jacobian(terms, problem.known)
        self.white = self.weights.whiten(problem.mean - self.predicted)
        self.cost = sum_of_squares(self.white)
        columns = design_matrix(jacobian, self.weights, problem)
        self.factors, self.projection = orthogonalise(columns, self.white)

    def step(self) -> Complex:
        return as_terms(self.factors.solve(self.projection), self.problem)

    @property
    def gain_in_cost(self) -> Real:
        """(F,): how much the step would lower the cost, to first order."""
        return sum_of_squares(self.projection)

    @cached_property
    def rounding_cost(self) -> Real:
        """(F,): the cost that rounding alone can give."""
        weights = self.weights
        size = weights.a**2 if weights.c is None else weights.a**2 + weights.b**2 + weights.c**2  # type: ignore[operator]
        # Far from z0 the map's denominator is a small difference, which magnifies rounding.
        small = np.minimum(squared(1 + self.terms[2] * self.problem.known), 1)
        is_excused = small.min(axis=0) * self.problem.best_gap > _LEAST_MARGIN**2
        size = size / np.where(is_excused, small, 1)
        floor: Real = 1e-29 * size.sum(axis=0) * np.maximum(squared(self.terms).sum(axis=0), 1)
        return floor

    @cached_property
    def inverse_root(self) -> Complex:
        """Errors of the terms, (3, k, F), whose covariance is (JᵀWᵀWJ)⁻¹."""
        root = as_terms(self.factors.inverse_r(), self.problem)
        return np.concatenate([root, 1j * root], axis=1) if self.weights.b is None else root

    @cached_property
    def gain(self) -> tuple[Complex, Complex]:
        """∂terms/∂Re and ∂terms/∂Im of each standard's mean reading, (3, S, F) each."""
        gradient = self.factors.solve(self.factors.q.conj())
        return self.weights.unwhiten_gradient(as_terms(gradient, self.problem))

    @cached_property
    def slope(self) -> Complex:
        return error_map.slope(self.terms, self.problem.known)

    def response(self, standard: int, errors: Complex, moves: str) -> Complex:
        """The terms' errors (3, k, F) from errors (k, F) in a standard's reading or its value."""
        if moves == "value":
            errors = errors * -self.slope[standard]
        by_real, by_imag = (gain[:, standard, None] for gain in self.gain)
        response: Complex = by_real * errors.real + by_imag * errors.imag
        return response

    @cached_property
    def hat(self) -> Covariance:
        """Each standard's 2×2 block of QQᵀ, (S, F)."""
        q, total = self.factors.q, "ksf,ksf->sf"
        if self.weights.b is None:
            leverage = np.einsum(total, q.real, q.real) + np.einsum(total, q.imag, q.imag)
            return Covariance(leverage, 0.0, leverage)
        x, y = np.split(q, 2, axis=1)
        return Covariance(np.einsum(total, x, x), np.einsum(total, x, y), np.einsum(total, y, y))

    def deletion(self) -> Real:
        """(S, F): the fall in cost from leaving each standard out, eᵀ(I − H)⁻¹e, to first order."""
        if self.weights.b is None:
            left = 1 - self.hat.xx
            return np.where(left > 1e-9, squared(self.white) / left, np.nan)
        x, y = np.split(self.white, 2)
        rest = Covariance(1.0, 0.0, 1.0) - self.hat
        testable = (rest.determinant > 1e-9 * rest.trace) & (rest.trace > 1e-9)
        return np.where(testable, rest.inverse().quadratic(x + 1j * y), np.nan)
