"""The weighted least-squares fit of one circuit to one sweep, and the size of its lack of fit.

The residuals are in the reflection coefficient Γ, and are weighted by the point-to-point noise and
by any lack of fit. Errors that the points share are not among the weights, where they could bias
the fit (Peelle's puzzle). `propagation.py` propagates them through the fit afterwards.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real, complex_from, quiet, squared
from bilinear.circuits.models import CircuitModel, ImpedanceAndDerivatives, resonance_of
from bilinear.circuits.starting_values import Immittance, starting_values
from bilinear.core.transform import reflection_slope, to_impedance, to_reflection
from bilinear.gum.covariance import Covariance

STRETCHES = 8
"""The parts of a sweep whose mean residuals are examined. They show a smooth lack of fit first."""
CHANCE_CHI_SQUARE = 11.0
"""What one needless element takes off χ² once in a thousand fits."""
_FIRST_LACK_OF_FIT = 1e-3
"""Of |Z|: the least that a first fit allows for, so that no very quiet point leads it astray."""
_NOISY_QUANTILE = 0.9
"""A first fit weights this share of the points about equally, however their noise differs."""
_MOST_NOISE_FOR_LOGARITHM = 0.3
"""Of |Z|. With more noise, as near an open or a short, ln Z is far from normally distributed."""
_WIDEST_SPACING = np.log(2)
"""In ln f: one point stands for an octave at most, as a linear sweep's first may lie far below."""
_NEGLIGIBLE_NOISE = 1e-3
"""Of |Z|. Points with less noise than this count alike in a lack of fit."""
_MOST_REWEIGHTINGS, _SETTLED = 20, 1.02
"""The lack of fit is reweighted until it grows by less than this factor."""
_DIFFERENCE_STEPS = (1e-11, 1e-4)
"""Of a value: the limits of the step for its derivative, which moves the sweep by its noise."""
_TRIED_STARTS = 3
"""Of a named circuit's starting values, the best so many are followed."""
_RANDOM_STARTS = 12
"""The starts that are tried around a user's own, if that ends in a lack of fit."""
_EXACTLY = {"xtol": 1e-14, "ftol": 1e-11, "maxfev": 400}
_ROUGHLY = {"ftol": 1e-3, "maxfev": 25}
"""Enough to compare circuits. One that suits a part converges in a few steps from its own start."""
_SINGULAR = 1e-9
"""Of the largest singular value: below it, a direction is lost in the derivatives' error."""


@dataclass(frozen=True, eq=False)
class WeightedSweep:
    """The N points that a circuit is fitted to, with their weights."""

    s: Complex
    """(N,): jω."""
    reflection: Complex
    """(N,): the device's Γ."""
    z0: Real
    """(N,): the reference impedance of each Γ, in ohms."""
    noise: Covariance
    """(N,): the point-to-point noise of Γ."""
    lack_of_fit: float = 0.0
    """The RMS lack of fit that the weights allow for besides the noise, as a fraction of |Z|."""

    def allowing(self, lack_of_fit: float) -> "WeightedSweep":
        """Return the same points, with this lack of fit among their weights."""
        return replace(self, lack_of_fit=lack_of_fit)

    def for_first_fit(self) -> "WeightedSweep":
        """Return the same points, with weights that are safe while the lack of fit is unknown."""
        noise = np.minimum(np.sqrt(self.relative_variance), _MOST_NOISE_FOR_LOGARITHM)
        return self.allowing(max(_FIRST_LACK_OF_FIT, float(np.quantile(noise, _NOISY_QUANTILE))))

    def at(self, rows: Integers) -> "WeightedSweep":
        """Return some of the points."""
        points = self.s[rows], self.reflection[rows], self.z0[rows], self.noise[rows]
        return WeightedSweep(*points, self.lack_of_fit)

    @cached_property
    def frequency(self) -> Real:
        return self.s.imag / (2 * np.pi)

    @cached_property
    def frequency_count(self) -> int:
        return len(np.unique(self.frequency))

    @cached_property
    def z(self) -> Complex:
        return to_impedance(self.reflection, self.z0)

    @cached_property
    def by_log_z(self) -> Complex:
        """(N,): ∂Γ/∂ln Z, which turns a relative change of Z into a change of Γ."""
        return (1 - self.reflection**2) / 2

    @cached_property
    def relative_variance(self) -> Real:
        """(N,): the noise's variance, as a fraction of |Z|²."""
        variance: Real = self.noise.trace / squared(self.by_log_z)
        return variance

    @cached_property
    def covariance(self) -> Covariance:
        """(N,): of Γ, from the noise and the lack of fit. The weights are its inverse."""
        if not self.lack_of_fit:
            return self.noise
        variance = squared(self.lack_of_fit * self.by_log_z) / (2 * self._spacing_weights())
        return self.noise + Covariance.circular(variance)

    def _spacing_weights(self) -> Real:
        """Return how much of the sweep each point stands for (N,), with a mean of 1.

        Half of that is equal, and half follows the spacing in ln f. A wide linear sweep crowds its
        points into the top decade, which would otherwise decide the fit alone. This rule is our
        own, and the test of a coil that is swept far beyond its resonance shows the need for it.
        """
        distinct, at, repeats = np.unique(self.frequency, return_inverse=True, return_counts=True)
        if len(distinct) < 2:
            return np.ones(len(at))
        spacing = (np.fmin(np.gradient(np.log(distinct)), _WIDEST_SPACING) / repeats)[at]
        weights: Real = (1 + spacing / spacing.mean()) / 2
        return weights

    @cached_property
    def stretches(self) -> Integers:
        """(N,): the stretch of each point, counted from the lowest frequency."""
        return np.argsort(np.argsort(self.frequency)) * STRETCHES // len(self.s)

    @cached_property
    def is_precise(self) -> Mask:
        """(N,): whether the noise is small enough beside |Z| for a residual in ln Z."""
        return self.relative_variance < _MOST_NOISE_FOR_LOGARITHM**2

    @cached_property
    def impedances(self) -> Immittance:
        """The points as the starting values need them."""
        sd = np.sqrt(self.covariance.trace) / abs(reflection_slope(self.z, self.z0))
        return Immittance(self.s, self.z, sd)

    def spans(self, hertz: float) -> bool:
        return bool(self.frequency.min() <= hertz <= self.frequency.max())

    def whitened(self, changes: Complex) -> Real:
        """Return changes of Γ (…, N) in units of their standard deviation, as (…, 2N)."""
        by_real, leak, by_imag = self._whitening
        parts = np.empty((*changes.shape, 2))
        parts[..., 0] = changes.real * by_real
        parts[..., 1] = (changes.imag - changes.real * leak) * by_imag
        return parts.reshape(*changes.shape[:-1], -1)

    @cached_property
    def _whitening(self) -> tuple[Real, Real, Real]:
        total = self.covariance
        return total.xx**-0.5, total.xy / total.xx, np.sqrt(total.xx / total.determinant)

    def residuals(self, fitted: Complex) -> Complex:
        """Return the points less the fitted impedances (N,), as changes of Γ.

        With a lack of fit, they are ln(Z/fitted)·∂Γ/∂ln Z, which is the same to first order. A
        plain difference of Γ is bounded, so that a circuit could miss a whole region of the sweep
        at little cost, and the best fit would depend on z0.
        """
        if not self.lack_of_fit:
            return self.reflection - to_reflection(fitted, self.z0)
        ratio = self.z / fitted
        residuals: Complex = complex_from(np.log(abs(ratio)), np.angle(ratio)) * self.by_log_z
        if self.is_precise.all():
            return residuals
        return np.where(
            self.is_precise, residuals, self.reflection - to_reflection(fitted, self.z0)
        )

    def by_impedance(self, fitted: Complex) -> Complex:
        """Return how far each residual falls for a rise of its fitted impedance by 1 Ω."""
        if not self.lack_of_fit:
            return reflection_slope(fitted, self.z0)
        if self.is_precise.all():
            return self.by_log_z / fitted
        return np.where(self.is_precise, self.by_log_z / fitted, reflection_slope(fitted, self.z0))

    def residuals_of(self, model: CircuitModel, values: Real) -> Complex:
        """Return the residuals (N,) from a circuit, as changes of Γ."""
        return self.residuals(model.impedance(self.s, values))

    def chi_square(self, model: CircuitModel, values: Real) -> float:
        """Return the weighted sum of the squared residuals, or infinity if one is unknown."""
        residuals = self.whitened(self.residuals_of(model, values))
        total = float(residuals @ residuals)
        return np.inf if np.isnan(total) else total

    def slopes(self, model: CircuitModel, values: Real) -> Complex:
        """Return ∂Γ/∂value (p, N). Those of a user's function are central differences."""
        if not model.is_users_function:
            slopes = self.slopes_by_parameter(model, values, model.parameters)
            return slopes * np.where(model.is_reciprocal, -1 / values**2, 1)[:, None]
        sizes = np.where(values == 0, 1e-9, abs(values))
        rough = self._differences(model, values, 1e-8 * sizes)
        steps = np.nan_to_num(1 / np.linalg.norm(self.whitened(rough), axis=1))
        return self._differences(model, values, np.clip(steps, *np.outer(_DIFFERENCE_STEPS, sizes)))

    def slopes_by_parameter(
        self, model: CircuitModel, values: Real, names: Sequence[str]
    ) -> Complex:
        """Return ∂Γ/∂parameter (k, N) for k parameters of the network, present or not."""
        z, derivatives = model.evaluate(self.s, model.to_parameters(values))
        slopes: Complex = np.array([derivatives[name] for name in names]) * self.by_impedance(z)
        return slopes

    def _differences(self, model: CircuitModel, values: Real, steps: Real) -> Complex:
        """Return ∂Γ/∂value (p, N) by central differences, with a step (p,) for each value."""
        changes = [
            self.residuals_of(model, values - step) - self.residuals_of(model, values + step)
            for step in np.diag(steps)
        ]
        slopes: Complex = np.array(changes) / ((values + steps) - (values - steps))[:, None]
        return slopes


@dataclass(frozen=True, eq=False)
class Solution:
    """The p values that fit N points best, and their sensitivity to each point."""

    model: CircuitModel
    values: Real
    """(p,), in SI units."""
    slopes: Complex
    """(p, N): ∂Γ/∂value."""
    sensitivity: Complex
    """(p, N): a change δΓ of the points moves each value by Σ Re(conj(sensitivity)·δΓ)."""
    is_singular: Mask
    """(p,): the sweep says nothing of the element, or only of its sum or product with others."""

    def contributions(self, changes: Complex) -> Real:
        """Return each point's part in each value's change (p, …, N), for changes of Γ (…, N)."""
        each = self.sensitivity.reshape(len(self.values), *[1] * (changes.ndim - 1), -1)
        parts: Real = each.real * changes.real + each.imag * changes.imag
        return parts


def ranked_starts(sweep: WeightedSweep, model: CircuitModel) -> list[tuple[float, Real]]:
    """Return the circuit's most promising starting values (p,), each after its χ², best first."""
    starts = starting_values(model, sweep.impedances)
    ranked = [(sweep.chi_square(model, values), values) for values in starts]
    return sorted(ranked, key=lambda start: start[0])[:_TRIED_STARTS]


def best_values(sweep: WeightedSweep, model: CircuitModel) -> Real | None:
    """Return the best fit from the circuit's own starting values, or None if none converges."""
    found = []
    for _, start in ranked_starts(sweep, model):
        if (values := minimised(sweep, model, start)) is not None:
            found.append(values)
            # No other start could do better than the noise.
            if (values > 0).all() and sweep.chi_square(model, values) < 2 * len(sweep.s):
                break
    return _best_of(sweep, model, found)


def from_random_starts(sweep: WeightedSweep, model: CircuitModel, values: Real) -> Real:
    """Return a clearly better fit from starts around the user's own, or else these values."""
    start = np.array(model.start)
    factors = 10 ** np.random.default_rng(0).normal(size=(_RANDOM_STARTS, len(start)))
    # An element near 1 may be an exponent, which a decade would put out of reach.
    factors = np.where(abs(np.log10(abs(start))) < 0.5, factors**0.1, factors)
    best = _best_of(sweep, model, (minimised(sweep, model, start * one) for one in factors))
    to_beat = sweep.chi_square(model, values) - CHANCE_CHI_SQUARE
    return values if best is None or sweep.chi_square(model, best) > to_beat else best


def _best_of(sweep: WeightedSweep, model: CircuitModel, fits: Iterable[Real | None]) -> Real | None:
    converged = (values for values in fits if values is not None)
    return min(converged, key=lambda values: sweep.chi_square(model, values), default=None)


def minimised(
    sweep: WeightedSweep, model: CircuitModel, start: Real, roughly: bool = False
) -> Real | None:
    """Return the values (p,) that Levenberg–Marquardt steps reach from `start`.

    Return None if they do not converge. `roughly` stops early, and accepts whatever it has then.
    """
    from scipy.optimize import leastsq

    if not np.isfinite(sweep.chi_square(model, start)):
        return None
    # A sharp resonance fixes l·c. That valley is narrow, and it is straight only in logarithms.
    in_logarithms = np.zeros(len(start), bool)
    if model.has_resonance and sweep.spans(resonance_of(model, start)[0]):
        in_logarithms = np.array([name in ("l", "c") for name in model.names]) & (start > 0)

    @lru_cache(maxsize=1)  # The solver asks for the residuals and the Jacobian at the same place.
    def evaluated(*x: float) -> ImpedanceAndDerivatives:
        return model.evaluate(sweep.s, np.where(in_logarithms, np.exp(x), x))

    def residuals(x: Real) -> Real:
        # A step into a pole gets a huge residual, so that the solver takes it back.
        return _finite(sweep.whitened(sweep.residuals(evaluated(*x)[0])), 1e100)

    def jacobian(x: Real) -> Real:
        if model.is_users_function:
            return _finite(-sweep.whitened(sweep.slopes(model, x)), 0)
        z, derivatives = evaluated(*x)
        slopes = np.array([derivatives[name] for name in model.parameters]) * sweep.by_impedance(z)
        return _finite(sweep.whitened(slopes) * np.where(in_logarithms, -np.exp(x), -1)[:, None], 0)

    first = np.where(in_logarithms, np.log(start), model.to_parameters(start))
    limits = _ROUGHLY if roughly else _EXACTLY
    x, *_, status = leastsq(
        residuals, first, Dfun=jacobian, col_deriv=True, full_output=True, **limits
    )
    has_failed, has_run_out = status == 0, status == 5
    if has_failed or (has_run_out and not roughly):
        return None
    return model.to_values(np.where(in_logarithms, np.exp(x), x))


def _finite(values: Real, in_place_of_others: float) -> Real:
    return np.where(np.isfinite(values), values, in_place_of_others)


def _mirrored_if_negative(sweep: WeightedSweep, model: CircuitModel, values: Real) -> Real:
    """Return positive values if they fit as well: a short sweep may not show an element's sign."""
    if model.is_users_function or not (values < 0).any():
        return values
    mirrored = abs(values)
    if model.name == "resistor" and len(values) == 3:
        # Well below its corner, Z shows only l − r²c and c².
        r, l, c = values
        mirrored[1] = abs(l + r**2 * (abs(c) - c))
    other = minimised(sweep, model, mirrored)
    if other is None or (other <= 0).any():
        return values
    allowed = sweep.chi_square(model, values) + CHANCE_CHI_SQUARE
    return other if sweep.chi_square(model, other) < allowed else values


def solve(sweep: WeightedSweep, model: CircuitModel, start: Real) -> Solution | None:
    """Return the fit nearest to `start` with its sensitivities, or None if there is none."""
    if (values := minimised(sweep, model, start)) is None:
        return None
    values = _mirrored_if_negative(sweep, model, values)
    slopes = sweep.slopes(model, values)
    if not np.isfinite(slopes).all():
        return None
    white = sweep.whitened(slopes)
    sizes = np.linalg.norm(white, axis=1)
    sizes[sizes == 0] = 1
    axes, singular, _ = np.linalg.svd(white / sizes[:, None], full_matrices=False)
    kept = singular > _SINGULAR * singular[0]
    # The sensitivity is (JᵀV⁻¹J)⁻¹JᵀV⁻¹, and root·rootᵀ is the first factor.
    root = axes[:, kept] / singular[kept] / sizes[:, None]
    weighted = sweep.covariance.inverse().apply(slopes)
    sensitivity = complex_from(root @ (root.T @ weighted.real), root @ (root.T @ weighted.imag))
    is_singular = np.sum(axes[:, ~kept] ** 2, axis=1) > _SINGULAR
    return Solution(model, values, slopes, sensitivity, is_singular)


class Misfit(NamedTuple):
    """How far a sweep lies from a circuit: root mean squares, as fractions of |Z|."""

    whole: float
    """Of |Z − fitted|/|Z|, with the noise in it."""
    beyond_noise: float
    """Of ln(Z/fitted), less what the noise explains. This is the lack of fit."""


def misfit_of(sweep: WeightedSweep, model: CircuitModel, values: Real) -> Misfit:
    """Return the RMS distance of the points from a circuit, with and without their noise."""
    each = _RelativeResiduals.of(sweep, model, values)
    whole = each.weights @ each.squares / each.weights.sum()
    return Misfit(float(np.sqrt(whole)), each.lack_of_fit)


@quiet
def worst_stretch(sweep: WeightedSweep, model: CircuitModel, values: Real) -> tuple[Mask, float]:
    """Return the points (N,) of the stretch that is furthest off beyond its noise, and its RMS."""
    each, at = _RelativeResiduals.of(sweep, model, values), sweep.stretches
    whole, expected = (
        np.bincount(at, each.weights * x) / np.bincount(at, each.weights)
        for x in (each.squares, each.noise)
    )
    worst = np.nanargmax(whole - expected)
    return at == worst, float(np.sqrt(whole[worst]))


class _RelativeResiduals(NamedTuple):
    """The squared residuals of N points as fractions of |Z|², and their lack of fit."""

    squares: Real
    """(N,): |Z − fitted|²/|Z|²."""
    noise: Real
    """(N,): what the noise alone would make of them."""
    weights: Real
    """(N,): 1, but for a point whose noise is larger than the lack of fit."""
    lack_of_fit: float

    @classmethod
    def of(cls, sweep: WeightedSweep, model: CircuitModel, values: Real) -> "_RelativeResiduals":
        """Find the lack of fit and the weights together, since each depends on the other.

        With fixed weights, the quiet points alone would decide, and a circuit could miss a
        resonance unseen: that is where a sweep is noisiest, or is taken to be.
        """
        z = model.impedance(sweep.s, values)
        fitted = to_reflection(z, sweep.z0)
        # This is exactly δΓ over δZ/Z, even where the noise is as large as Z or Y.
        scale = squared((1 + sweep.reflection) * (1 - fitted) / 2)
        squares, noise = squared(sweep.reflection - fitted) / scale, sweep.noise.trace / scale
        logs = np.where(sweep.is_precise, squared(np.log(sweep.z / z)), squares)
        own_noise = np.where(sweep.is_precise, sweep.relative_variance, noise)
        usable = np.isfinite(squares + noise + logs)
        squares, noise, logs = (np.where(usable, x, 0) for x in (squares, noise, logs))
        count = 2 * len(z)
        excess = logs * count / max(count - len(values), 1) - np.where(usable, own_noise, 0)
        precision, allowed = np.where(usable, 1 / own_noise, 0), _NEGLIGIBLE_NOISE
        for _ in range(_MOST_REWEIGHTINGS):
            weights = np.minimum(allowed**2 * precision, 1)
            lack_of_fit = float(np.sqrt(max(weights @ excess / weights.sum(), 0)))
            if not lack_of_fit > _SETTLED * allowed:
                break
            allowed = lack_of_fit
        return cls(squares, noise, weights, lack_of_fit)


def smooth_lack_of_fit(sweep: WeightedSweep, model: CircuitModel, values: Real) -> float:
    """Return the lack of fit that the stretches' means show, which single points may hide."""
    relative = np.nan_to_num(sweep.residuals_of(model, values) / sweep.by_log_z)
    weights = np.nan_to_num(1 / sweep.relative_variance)
    total = np.bincount(sweep.stretches, weights)
    sums = (np.bincount(sweep.stretches, weights * x) for x in (relative.real, relative.imag))
    power = sum((one**2 / total)[total > 0].sum() for one in sums)
    return float(np.sqrt(max(power - np.count_nonzero(total), 0) / total.sum()))
