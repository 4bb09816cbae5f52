"""A circuit's least-squares fit in Γ, weighted by the point-to-point noise and any misfit.

Weighting by errors that the points share could bias the fit (Peelle's puzzle). They are carried
through it afterwards.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bilinear.arrays import Complex, Integers, Mask, Real, complex_from, squared
from bilinear.circuits.models import Model
from bilinear.circuits.starts import Data
from bilinear.impedance import reflection_slope, to_impedance, to_reflection
from bilinear.uncertainty import Covariance

_STEPS = (1e-11, 1e-4)
"""Of a value, for its derivative. Between them, a step moves the sweep by about its noise."""
AS_GOOD = 11.0
"""In χ²: what chance gives one element once in a thousand times."""
_TRIED_STARTS, _OTHER_STARTS = 3, 12
"""Of a named circuit's, the best that are followed; and those tried about a user's own."""
_EXACTLY = {"xtol": 1e-14, "ftol": 1e-11, "maxfev": 400}
_ROUGHLY = {"ftol": 1e-4, "maxfev": 25}
"""Enough to compare circuits. One that suits a part converges in a few steps from its own start."""
_SINGULAR = 1e-9
"""Of the largest singular value: below it, a direction is lost in the derivatives' error."""


@dataclass(frozen=True, eq=False)
class Problem:
    """N corrected points."""

    model: Model
    s: Complex
    reflection: Complex
    z0: Real
    noise: Covariance

    @cached_property
    def z(self) -> Complex:
        return to_impedance(self.reflection, self.z0)

    @cached_property
    def by_fraction(self) -> Complex:
        """(N,): δΓ for δZ = Z."""
        return (1 - self.reflection**2) / 2

    def allowing(self, misfit: float) -> "Problem":
        """With a misfit, as a fraction of |Z|, among its weights."""
        variance = squared(misfit * self.by_fraction) / 2
        return replace(self, noise=self.noise + Covariance.circular(variance))

    def at(self, rows: Integers) -> "Problem":
        return Problem(
            self.model, self.s[rows], self.reflection[rows], self.z0[rows], self.noise[rows]
        )

    def whitened(self, changes: Complex) -> Real:
        """Changes of Γ (…, N) in units of the noise, (…, 2N)."""
        by_real, leak, by_imag = self._whitening
        parts = np.empty((*changes.shape, 2))
        parts[..., 0], parts[..., 1] = changes.real * by_real, changes.imag - changes.real * leak
        parts[..., 1] *= by_imag
        return parts.reshape(*changes.shape[:-1], -1)

    @cached_property
    def _whitening(self) -> tuple[Real, Real, Real]:
        noise = self.noise
        return noise.xx**-0.5, noise.xy / noise.xx, np.sqrt(noise.xx / noise.determinant)

    def predicted(self, values: Real) -> Complex:
        return to_reflection(self.model.impedance(self.s, values), self.z0)

    def residuals(self, values: Real) -> Real:
        return self.whitened(self.reflection - self.predicted(values))

    def cost(self, values: Real) -> float:
        return float(np.sum(self.residuals(values) ** 2))

    def slopes(self, values: Real) -> Complex:
        """(p, N): ∂Γ/∂element; for a user's function, by central differences."""
        if not self.model.is_own:
            by_parameter = self.by_parameters(self.model.flipped(values), self.model.parameters)
            return by_parameter * np.where(self.model.is_reciprocal, -1 / values**2, 1)[:, None]
        sizes = np.where(values == 0, 1e-9, abs(values))
        rough = self._slopes(values, 1e-8 * sizes)
        steps = 1 / np.linalg.norm(self.whitened(rough), axis=1)
        return self._slopes(values, np.clip(np.nan_to_num(steps), *np.outer(_STEPS, sizes)))

    def by_parameters(self, parameters: Real, names: Sequence[str]) -> Complex:
        """(k, N): ∂Γ/∂ some of the family's parameters."""
        z, slopes = self.model.linearised(self.s, parameters)
        found: Complex = np.array([slopes[name] for name in names]) * reflection_slope(z, self.z0)
        return found

    def _slopes(self, values: Real, steps: Real) -> Complex:
        each = [self.predicted(values + d) - self.predicted(values - d) for d in np.diag(steps)]
        found: Complex = np.array(each) / ((values + steps) - (values - steps))[:, None]
        return found


@dataclass(frozen=True, eq=False)
class Solution:
    values: Real
    slopes: Complex
    """(p, N)."""
    gain: Complex
    """(p, N): a change δΓ moves each element by Σ Re(conj(gain)·δΓ)."""
    is_lost: Mask
    """(p,): the sweep says nothing of it, or only of its sum or product with others."""

    def moved(self, changes: Complex) -> Real:
        """(…, N) to (p, …, N): each point's part in each element's change."""
        gain = self.gain.reshape(len(self.gain), *[1] * (changes.ndim - 1), -1)
        parts: Real = gain.real * changes.real + gain.imag * changes.imag
        return parts


def best_values(problem: Problem, roughly: bool = False) -> Real | None:
    """From the model's own starts. None if no fit converges."""
    model, sd = (
        problem.model,
        np.sqrt(problem.noise.trace) / abs(reflection_slope(problem.z, problem.z0)),
    )
    guesses = model.starts(Data(problem.s, problem.z, sd))
    starts = [np.array([one.get(name, 0.0) for name in model.parameters]) for one in guesses]
    starts = [model.flipped(one) for one in starts if np.isfinite(one).all()]
    starts.sort(key=lambda values: np.nan_to_num(problem.cost(values), nan=np.inf))
    found = []
    for start in starts[:_TRIED_STARTS]:
        found.append(values := minimised(problem, start, roughly))
        # No other start could do better than the noise.
        if values is not None and (values > 0).all() and problem.cost(values) < 2 * len(problem.s):
            break
    return _least(problem, found)


def from_other_starts(problem: Problem, values: Real) -> Real:
    """For a user's function that may have stopped in a local minimum."""
    (given,) = problem.model.starts(Data(problem.s, problem.z, problem.z0))
    start = np.array(list(given.values()))
    factors = 10 ** np.random.default_rng(0).normal(size=(_OTHER_STARTS, len(start)))
    # An element near 1 may be an exponent, which a decade would put out of reach.
    factors = np.where(abs(np.log10(abs(start))) < 0.5, factors**0.1, factors)
    others = _least(problem, (minimised(problem, start * one) for one in factors))
    return (
        values
        if others is None or problem.cost(others) > problem.cost(values) - AS_GOOD
        else others
    )


def _least(problem: Problem, found: Iterable[Real | None]) -> Real | None:
    return min((values for values in found if values is not None), key=problem.cost, default=None)


def minimised(problem: Problem, start: Real, roughly: bool = False) -> Real | None:
    """Levenberg–Marquardt from these elements. None if it does not converge, unless `roughly`."""
    from scipy.optimize import leastsq

    model = problem.model

    def residuals(parameters: Real) -> Real:
        # A step into a pole is one that the solver must take back.
        return _finite(problem.residuals(model.flipped(parameters)), 1e100)

    def jacobian(parameters: Real) -> Real:
        slopes = (
            problem.slopes(parameters)
            if model.is_own
            else problem.by_parameters(parameters, model.parameters)
        )
        return _finite(-problem.whitened(slopes), 0)

    if not np.isfinite(problem.cost(start)):
        return None
    limits = _ROUGHLY if roughly else _EXACTLY
    found, *_, status = leastsq(
        residuals, model.flipped(start), Dfun=jacobian, col_deriv=True, full_output=True, **limits
    )
    return None if status == 0 or (status == 5 and not roughly) else model.flipped(found)


def _finite(values: Real, in_place_of_others: float) -> Real:
    return np.where(np.isfinite(values), values, in_place_of_others)


def _positive(problem: Problem, values: Real) -> Real:
    """A short sweep may not tell a negative element from its mirror image."""
    if problem.model.is_own or not (values < 0).any():
        return values
    mirrored = abs(values)
    if problem.model.name == "resistor" and len(values) == 3:
        # Well below its corner, Z shows only l − r²c and c².
        r, l, c = values
        mirrored[1] = abs(l + r**2 * (abs(c) - c))
    other = minimised(problem, mirrored)
    if other is None or (other <= 0).any():
        return values
    return other if problem.cost(other) < problem.cost(values) + AS_GOOD else values


def solve(problem: Problem, start: Real) -> Solution | None:
    """The fit near these elements, and how errors reach it. None if there is none."""
    if (values := minimised(problem, start)) is None:
        return None
    values = _positive(problem, values)
    slopes = problem.slopes(values)
    if not np.isfinite(slopes).all():
        return None
    white = problem.whitened(slopes)
    sizes = np.linalg.norm(white, axis=1)
    sizes[sizes == 0] = 1
    axes, singular, _ = np.linalg.svd(white / sizes[:, None], full_matrices=False)
    kept = singular > _SINGULAR * singular[0]
    root = axes[:, kept] / singular[kept] / sizes[:, None]
    weighted = problem.noise.inverse().apply(slopes)
    gain = complex_from(root @ (root.T @ weighted.real), root @ (root.T @ weighted.imag))
    return Solution(values, slopes, gain, np.sum(axes[:, ~kept] ** 2, axis=1) > _SINGULAR)
