"""A circuit's least-squares fit in Γ, weighted by the point-to-point noise alone.

Weighting by errors that the points share could bias the fit (Peelle's puzzle). They are carried
through it afterwards.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Mask, Real, complex_from
from bilinear.circuits.models import Model
from bilinear.circuits.starts import Data
from bilinear.impedance import reflection_slope, to_impedance, to_reflection
from bilinear.uncertainty import Covariance

_STEPS = (1e-11, 1e-4)
"""Of a value, for its derivative. Between them, a step moves the sweep by about its noise."""
_AS_GOOD = 11.0
"""In χ²: what chance gives one element once in a thousand times."""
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

    def whitened(self, changes: Complex) -> Real:
        """Changes of Γ (…, N) in units of the noise, (…, 2N)."""
        noise = self.noise
        across = changes.imag - changes.real * noise.xy / noise.xx
        parts = changes.real / np.sqrt(noise.xx), across / np.sqrt(noise.determinant / noise.xx)
        return np.stack(parts, axis=-1).reshape(*changes.shape[:-1], -1)

    def predicted(self, values: Real) -> Complex:
        return to_reflection(self.model.impedance(self.s, values), self.z0)

    def residuals(self, values: Real) -> Real:
        return self.whitened(self.reflection - self.predicted(values))

    def cost(self, values: Real) -> float:
        return float(np.sum(self.residuals(values) ** 2))

    def slopes(self, values: Real) -> Complex:
        """(p, N): ∂Γ/∂element, by central differences."""
        sizes = np.where(values == 0, 1e-9, abs(values))
        rough = self._slopes(values, 1e-8 * sizes)
        steps = 1 / np.linalg.norm(self.whitened(rough), axis=1)
        return self._slopes(values, np.clip(np.nan_to_num(steps), *np.outer(_STEPS, sizes)))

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


def solve(problem: Problem) -> Solution | None:
    """None if the model has no finite value at any start."""
    z = to_impedance(problem.reflection, problem.z0)
    sd = np.sqrt(problem.noise.trace) / abs(reflection_slope(z, problem.z0))
    starts = [np.array(list(one), float) for one in problem.model.starts(Data(problem.s, z, sd))]
    costs = np.array(list(map(problem.cost, starts)))
    costs[~np.isfinite(starts).all(axis=1)] = np.nan
    if not np.isfinite(costs).any():
        return None
    values = _minimised(problem, starts[int(np.nanargmin(costs))])
    if (values < 0).any() and not problem.model.is_own:
        other = _minimised(problem, problem.model.mirrored(values))
        if (other > 0).all() and problem.cost(other) < problem.cost(values) + _AS_GOOD:
            values = other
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


def _minimised(problem: Problem, start: Real) -> Real:
    import lmfit

    sizes = np.where(start == 0, 1.0, abs(start))
    scaled = lmfit.Parameters()
    for i, value in enumerate(start / sizes):
        scaled.add(f"x{i}", value)

    def values(parameters: Any) -> Real:
        found: Real = sizes * np.array([one.value for one in parameters.values()])
        return found

    def residuals(parameters: Any) -> Real:
        # A step into a pole is one that the solver must take back.
        return np.nan_to_num(problem.residuals(values(parameters)), nan=1e100)

    def jacobian(parameters: Any) -> Real:
        return np.nan_to_num(-problem.whitened(problem.slopes(values(parameters))).T * sizes)

    limits = {"xtol": 1e-14, "ftol": 1e-12, "max_nfev": 500}
    return values(lmfit.minimize(residuals, scaled, Dfun=jacobian, **limits).params)
