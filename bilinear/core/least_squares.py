"""The least-squares estimates of α, β and γ, at all frequencies at once.

Standard i has the known reflection coefficient Γ₂ᵢ, and the meter reads

    Γ₁ᵢ = (αΓ₂ᵢ + β)/(γΓ₂ᵢ + 1) + eᵢ                                              (5-3)

The report minimises S = Σ|eᵢ|² (5-4). Where the covariance Vᵢ of each error is known, we minimise
Σ eᵢᵀVᵢ⁻¹eᵢ instead. Either sum is called the cost here. The standards' uncertainties make Vᵢ
depend on the terms, so it is held during each step and then renewed (iteratively reweighted least
squares). Repeated readings enter as their weighted mean, which gives the same minimum.

`solve` starts from a linear approximation and takes Gauss–Newton steps, each of which is one
`Linearisation`. Arrays have the shape (S, F), standards by frequencies, so that a sum over the
standards runs along contiguous memory.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bilinear.base.arrays import Array, Complex, Integers, Mask, Real, blocks, complex_from, squared
from bilinear.core import transform
from bilinear.core.constraints import Tie
from bilinear.core.qr import QR, factorise, sum_of_squares
from bilinear.gum.covariance import Covariance

ROUNDING_SD = 1e-13
"""A scatter in Γ below this is the rounding of the arithmetic, and no noise of the meter."""
MAX_CONDITION = 1e10
"""Beyond this condition number, as `QR.condition` estimates it, rounding costs an uncertainty more
than a part in 10⁵."""
_TOLERANCE = 1e-5
"""The last step, as a fraction of the residuals' length. It is taken, which leaves far less."""
_NEGLIGIBLE_STEP = 1e-6
"""A step of this fraction is not worth computing. Steps shrink by a steady factor, so the last two
foretell the next."""
_MAX_ITERATIONS, _MAX_HALVINGS = 60, 20
"""A sound fit takes two to five steps, and halves none."""
_LEAST_DENOMINATOR = 5e-10
"""The least |γΓ₂ + 1|·|1 − Γ₂²| for which `rounding_cost` allows for a small denominator. Below it,
rounding would cost a result over 0.2 ppm, so the fit is left to fail, and the user is told to
change z0."""
_ROUNDING_POWER = 1e-29
"""The squared error of a computed Γ: that of about 15 units in the last place."""
_BLOCK_CELLS = 20_000
"""Standards times frequencies in one batch, so that its arrays stay in the processor's cache."""


@dataclass(frozen=True)
class Weights:
    """The factor W of V⁻¹ = WᵀW, for each standard and frequency.

    On the two parts (x, y) of a residual, W·(x, y) = (a·x, b·x + c·y). With `b` None, W = a·I.
    """

    a: Real
    b: Real | None = None
    c: Real | None = None

    @classmethod
    def of(cls, covariance: Covariance, present: Mask) -> "Weights":
        """Return the inverse Cholesky factor of each 2×2 covariance; 0 for an absent standard."""
        ratio = covariance.xy / covariance.xx
        c = present / np.sqrt(covariance.yy - ratio * covariance.xy)
        return cls(present / np.sqrt(covariance.xx), -ratio * c, c)

    @cached_property
    def is_identity(self) -> bool:
        """As where each standard is read once. Such a fit is spared the products with W."""
        return self.b is None and bool((self.a == 1).all())

    def whiten(self, values: Complex) -> Array:
        """Return W times values (…, S, F): complex where W = a·I, and else real (…, 2S, F)."""
        if self.b is None or self.c is None:
            return values if self.is_identity else values * self.a
        x, y = values.real, values.imag
        return np.concatenate([self.a * x, self.b * x + self.c * y], axis=-2)

    def unwhiten_gradient(self, gradient: Complex) -> tuple[Complex, Complex]:
        """Return a derivative by the whitened values as those by Re and by Im of the values."""
        if self.b is None or self.c is None:
            return gradient * self.a, gradient * (1j * self.a)
        first, second = np.split(gradient, 2, axis=-2)
        return first * self.a + second * self.b, second * self.c

    def colour(self, white: Covariance) -> Covariance:
        """Return W⁻¹·white·W⁻ᵀ, which undoes the whitening of a covariance."""
        if self.b is None or self.c is None:
            scale = 1 / self.a**2
            return Covariance(white.xx * scale, white.xy * scale, white.yy * scale)
        return white.mapped(1 / self.a, complex_from(-self.b / self.a, -1) / self.c)


@dataclass(frozen=True)
class Problem:
    """The data of the least-squares problem, for S standards at F frequencies."""

    known: Complex
    """Γ₂ of each standard; 0 where it is absent."""
    mean: Complex
    """Γ₁: the weighted mean of its readings."""
    count: Real
    """The number of those readings."""
    mean_covariance: Covariance | None
    """Of `mean`. With None every reading has the same weight, as in the report."""
    value_covariance: Covariance | None
    """Of `known`. With None the standards are exact, as in the report."""
    fixed: Real
    """(6,): the value of each parameter that is held, and NaN for a free one."""
    tie: Tie | None = None
    """The terms that follow the others are 0 in `fixed`."""
    way_back: Complex | None = None
    """None in the usual fit. Where `fitting.adjustment` has moved a standard's `known` value, this
    is the first-order change of Γ₁ from there back to the certified value."""

    def residuals(self, terms: Complex) -> Complex:
        """Return (S, F) each mean reading less what the terms (3, F) predict, as in (5-5)."""
        residuals = self.mean - transform.forward(terms, self.known)
        return residuals if self.way_back is None else residuals - self.way_back

    @cached_property
    def present(self) -> Mask:
        """(S, F): the standard has a valid reading."""
        present: Mask = self.count > 0
        return present

    @cached_property
    def free(self) -> Integers:
        """The positions of the free parameters among Re α, Im α, Re β, Im β, Re γ and Im γ."""
        return np.flatnonzero(np.isnan(self.fixed))

    @property
    def fewest_standards(self) -> int:
        """The number of standards that determine the free parameters."""
        return (len(self.free) + 1) // 2

    @cached_property
    def dof(self) -> Integers:
        """(F,): twice the number of readings, less the free parameters; 2(n − 3) in (6-2)."""
        readings: Integers = self.count.sum(axis=0).astype(np.int64)
        return np.maximum(2 * readings - len(self.free), 0)

    @cached_property
    def redundancy(self) -> Integers:
        """(F,): as `dof`, but counting each standard once however often it was read."""
        redundancy: Integers = 2 * self.present.sum(axis=0) - len(self.free)
        return redundancy

    def total_covariance(self, terms: Complex) -> Covariance:
        """Return V: that of the mean reading, plus the standard's own times (dΓ₁/dΓ₂)²."""
        assert self.mean_covariance is not None
        if self.value_covariance is None:
            return self.mean_covariance
        slope = transform.slope(terms, self.known)
        return self.mean_covariance + self.value_covariance.times(slope)

    def weights(self, terms: Complex) -> Weights:
        """Return the weights at the terms (3, F), on which they depend through V."""
        if self.mean_covariance is None:
            return self.equal_weights
        # An exact fit is the same under any weights, so it may have none.
        weighted = self.present & (self.redundancy > 0)
        return Weights.of(self.total_covariance(terms).where(weighted, 1.0), self.present)

    @cached_property
    def equal_weights(self) -> Weights:
        """Every reading counts alike, so a mean of m readings has the weight √m."""
        return self._isotropic_weights(np.sqrt(self.count))

    @property
    def starting_weights(self) -> Weights:
        """The weights of a perfect meter. Equal ones would give up a standard far from z0."""
        if self.mean_covariance is None:
            return self.equal_weights
        variance = self.mean_covariance.trace
        if self.value_covariance is not None:
            variance = variance + self.value_covariance.trace
        is_weighted = self.present & (self.redundancy > 0) & (variance > 0)
        return self._isotropic_weights(np.where(is_weighted, variance, 1.0) ** -0.5 * self.present)

    def _isotropic_weights(self, root: Real) -> Weights:
        # A parameter that is held may split a complex term, which needs the real form.
        return Weights(root) if len(self.free) == 6 else Weights(root, 0 * root, root)

    def at(self, index: Any) -> "Problem":
        """Return the problem at some of its frequencies, given as a slice or as positions."""

        def cut(values: Array) -> Array:
            if isinstance(index, slice):
                return np.ascontiguousarray(values[:, index])
            taken: Array = values.take(index, axis=1)
            return taken

        def cut_all(full: Covariance | None) -> Covariance | None:
            return full and Covariance(cut(full.xx), cut(full.xy), cut(full.yy))

        arrays = cut(self.known), cut(self.mean), cut(self.count)
        covariances = cut_all(self.mean_covariance), cut_all(self.value_covariance)
        way_back = None if self.way_back is None else cut(self.way_back)
        return Problem(*arrays, *covariances, self.fixed, self.tie, way_back)

    def keeping(self, kept: Mask) -> "Problem":
        """Return the problem with only the standards that a mask, (S, F) or (S, 1), keeps."""
        return replace(self, count=self.count * kept)


def solve(problem: Problem) -> tuple[Complex, Mask]:
    """Return α, β and γ (3, F) that minimise the cost, and where (F,) the steps converged.

    The terms are NaN where the standards do not determine them.
    """
    standards, frequencies = problem.known.shape
    pieces = list(blocks(frequencies, max(_BLOCK_CELLS // standards, 256)))
    terms, converged = np.empty((3, frequencies), complex), np.empty(frequencies, bool)
    for piece in pieces:
        part = problem.at(piece) if len(pieces) > 1 else problem
        terms[:, piece], converged[piece] = refine(part, linear_solution(part))
    return terms, converged


def linear_solution(problem: Problem) -> Complex:
    """Return the least-squares solution of αΓ₂ + β − γΓ₂Γ₁ = Γ₁; NaN where there is none.

    That is (5-3) times its denominator. It is exact for three standards, and otherwise a start.
    """
    terms = _linear_solution(problem, problem.starting_weights)
    # Weights that span many decades can spoil the condition of a sound problem.
    if problem.mean_covariance is not None and (at := np.flatnonzero(np.isnan(terms[0]))).size:
        terms[:, at] = _linear_solution(rest := problem.at(at), rest.equal_weights)
    return terms


def _linear_solution(problem: Problem, weights: Weights) -> Complex:
    known = problem.known
    mean = problem.mean if problem.way_back is None else problem.mean - problem.way_back
    columns = np.stack([known, np.ones_like(known), -known * mean])
    fixed = transform.to_terms(np.nan_to_num(problem.fixed))
    fixed = problem.tie.terms(fixed) if problem.tie else fixed
    target = mean - np.tensordot(fixed, columns, 1) if fixed.any() else mean
    qr, projection = factorise(design_matrix(columns, weights, problem), weights.whiten(target))
    terms = fixed[:, None] + as_terms(qr.solve(projection), problem)
    usable = (problem.redundancy >= 0) & (qr.condition() < MAX_CONDITION)
    return np.where(usable & _is_invertible(terms), terms, np.nan)


def _is_invertible(terms: Complex) -> Mask:
    """Return False where α = βγ within rounding: such a meter shows the same for every device."""
    result: Mask = squared(transform.tracking(terms)) > 1e-24 * squared(terms).sum(axis=0)
    return result


def refine(problem: Problem, start: Complex, tolerance: float = _TOLERANCE) -> tuple[Complex, Mask]:
    """Return the terms after damped Gauss–Newton steps from `start`, and where they converged.

    The weights are renewed at each step. A frequency drops out once it has converged or stalled.
    """
    terms, size = start.copy(), start.shape[1]
    converged, last_step = np.zeros(size, bool), np.zeros(size)
    active = np.flatnonzero(np.isfinite(terms).all(axis=0))
    for _ in range(_MAX_ITERATIONS):
        if not active.size:
            break
        part = problem if active.size == size else problem.at(active)
        linearised = Linearisation(part, terms.take(active, axis=1))
        step = np.sqrt(linearised.gain_in_cost / linearised.cost)
        done = linearised.is_at_minimum(tolerance) | (
            step**2 < _NEGLIGIBLE_STEP * last_step[active]
        )
        terms[:, active], stalled = _damped_step(linearised, done)
        converged[active], last_step[active] = done, step
        active = active[~done & ~stalled]
    return terms, converged & _is_invertible(terms)


def _damped_step(linearised: "Linearisation", done: Mask) -> tuple[Complex, Mask]:
    """Return the next terms, halving each step until the cost does not rise; and where it must."""
    problem, step, floor = linearised.problem, linearised.step(), linearised.rounding_cost
    allowed = linearised.cost * (1 + 1e-12) + 2 * np.sqrt(linearised.cost * floor) + floor
    worse = ~done
    for _ in range(_MAX_HALVINGS):
        if not worse.any():
            break
        residual = problem.residuals(linearised.terms + step)
        worse &= ~(sum_of_squares(linearised.weights.whiten(residual)) <= allowed)
        step[:, worse] /= 2
    return np.where(worse, linearised.terms, linearised.terms + step), worse


class Linearisation:
    """The problem to first order about some terms (3, F).

    With J = ∂Γ₁/∂(α, β, γ) and the weights W, it holds the factors of W·J = QR. The Gauss–Newton
    step is then R⁻¹QᴴWe, and (JᵀV⁻¹J)⁻¹ = R⁻¹R⁻ᵀ.

    Attributes
    ----------
    predicted : (S, F)
        The Γ₁ that the terms predict for each standard.
    white : (S, F) complex, or (2S, F) real
        We: the weighted residuals, with e from (5-5).
    cost : (F,)
        Their sum of squares.
    """

    def __init__(self, problem: Problem, terms: Complex) -> None:
        self.problem, self.terms = problem, terms
        self.weights = problem.weights(terms)
        self.predicted, jacobian = transform.forward_with_jacobian(terms, problem.known)
        if problem.way_back is not None:
            self.predicted += problem.way_back
        self.white = self.weights.whiten(problem.mean - self.predicted)
        self.cost = sum_of_squares(self.white)
        self.qr: QR
        self.qr, self._projection = factorise(
            design_matrix(jacobian, self.weights, problem), self.white
        )

    def step(self) -> Complex:
        """Return the Gauss–Newton step of the terms, (3, F)."""
        return as_terms(self.qr.solve(self._projection), self.problem)

    @cached_property
    def gain_in_cost(self) -> Real:
        """(F,): how much that step would lower the cost, to first order."""
        return sum_of_squares(self._projection)

    def is_at_minimum(self, tolerance: float) -> Mask:
        """Return (F,) where a step would move the residuals by less than this fraction."""
        done: Mask = self.gain_in_cost <= tolerance**2 * self.cost + self.rounding_cost
        return done

    @cached_property
    def rounding_cost(self) -> Real:
        """(F,): the cost that rounding alone can give, which no step can lower."""
        problem, weights = self.problem, self.weights
        size = sum(w**2 for w in (weights.a, weights.b, weights.c) if w is not None)
        # Far from z0 the denominator γΓ₂ + 1 is a small difference, which magnifies rounding.
        small = np.minimum(squared(1 + self.terms[2] * problem.known), 1)
        # 1 − Γ₂² is how far a relative error of Z moves Γ₂. It is largest for the load nearest z0.
        best_load = (squared(1 - problem.known**2) * problem.present).max(axis=0)
        size = size / np.where(small.min(axis=0) * best_load > _LEAST_DENOMINATOR**2, small, 1)
        of_terms = np.maximum(squared(self.terms).sum(axis=0), 1)
        floor: Real = _ROUNDING_POWER * size.sum(axis=0) * of_terms
        return floor

    @cached_property
    def slope(self) -> Complex:
        """(S, F): dΓ₁/dΓ₂ at each standard."""
        return transform.slope(self.terms, self.problem.known)

    @cached_property
    def sensitivity(self) -> tuple[Complex, Complex]:
        """∂(α, β, γ) by Re and by Im of each standard's mean reading: R⁻¹QᴴW, (3, S, F) each."""
        gradient = self.qr.solve(self.qr.q.conj())
        return self.weights.unwhiten_gradient(as_terms(gradient, self.problem))

    @cached_property
    def hat(self) -> Covariance:
        """(S, F): each standard's 2×2 block of the hat matrix QQᵀ; its trace is 2 × leverage."""
        q, total = self.qr.q, "ksf,ksf->sf"
        if self.weights.b is None:
            leverage = np.einsum(total, q.real, q.real) + np.einsum(total, q.imag, q.imag)
            return Covariance(leverage, 0.0, leverage)
        x, y = np.split(q, 2, axis=1)
        return Covariance(np.einsum(total, x, x), np.einsum(total, x, y), np.einsum(total, y, y))

    def deletion(self) -> Real:
        """Return (S, F) the fall in cost from leaving each standard out: eᵀ(I − H)⁻¹e.

        It is NaN where the fit follows the standard wholly.
        """
        if self.weights.b is None:
            left = 1 - self.hat.xx
            return np.where(left > 1e-9, squared(self.white) / left, np.nan)
        x, y = np.split(self.white, 2)
        rest = Covariance(1.0, 0.0, 1.0) - self.hat
        testable = (rest.determinant > 1e-9 * rest.trace) & (rest.trace > 1e-9)
        return np.where(testable, rest.inverse().quadratic(x + 1j * y), np.nan)


def design_matrix(jacobian: Complex, weights: Weights, problem: Problem) -> Array:
    """Return W·J from a complex Jacobian (3, S, F).

    With equal weights in Re and Im it has three complex columns. Otherwise it has a real one for
    each free parameter, as in the report's real form of the problem, (5-8) and (5-9).
    """
    if problem.tie:
        jacobian = np.tensordot(problem.tie.matrix.T, jacobian, 1)
    if weights.b is None:
        return weights.whiten(jacobian)
    standards = jacobian.shape[1]
    columns = np.empty((len(problem.free), 2 * standards, jacobian.shape[2]))
    x, y = np.ascontiguousarray(jacobian.real), np.ascontiguousarray(jacobian.imag)
    for column, parameter in zip(columns, problem.free, strict=True):
        term, imaginary = divmod(parameter, 2)
        real, imag = (-y[term], x[term]) if imaginary else (x[term], y[term])
        np.multiply(weights.a, real, out=column[:standards])
        np.multiply(weights.b, real, out=column[standards:])
        column[standards:] += weights.c * imag
    return columns


def as_terms(coefficients: Array, problem: Problem) -> Complex:
    """Return coefficients (k, …) of the design matrix's columns as changes of α, β, γ, (3, …)."""
    if np.iscomplexobj(coefficients):
        return coefficients
    terms = np.zeros((3, *coefficients.shape[1:]), complex)
    for row, parameter in zip(coefficients, problem.free, strict=True):
        (terms.imag if parameter % 2 else terms.real)[parameter // 2] = row
    return problem.tie.steps(terms) if problem.tie else terms
