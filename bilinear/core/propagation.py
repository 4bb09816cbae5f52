"""The covariance of α, β and γ, the correction of a reading, and the uncertainty of the result.

An uncertainty is held as its *components*: for each of k independent variables of unit variance,
the complex change that it causes. A covariance is the sum of the components' outer products. A
complex derivative then propagates an uncertainty by plain multiplication. The 1984 program used 2×2
blocks instead, and transposed them, which is why its standard deviations of corrected values are
wrong.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Integers, Real, blocks
from bilinear.core import transform
from bilinear.core.least_squares import Linearisation, as_terms

_BLOCK = 256
"""Frequencies in one batch, so that its arrays stay in the processor's cache."""


def residual_standard_deviation(rss: Real, dof: Integers) -> Real:
    """Return s = √(S/(2(n − 3))) from the residual sum of squares S; NaN for an exact fit.

    This is (6-2), which the report prints without its square root.
    """
    return np.where(dof > 0, np.sqrt(rss / dof), np.nan)


def components_from_scatter(linearised: Linearisation, s: Real) -> Complex:
    """Return the components (3, k, F) of the terms whose covariance is s²(JᵀJ)⁻¹.

    That is the covariance of an unweighted fit whose readings have the standard deviation s (F,)
    in each part. With J = QR, the components are the columns of s·R⁻¹.
    """
    root = as_terms(linearised.qr.inverse_r(), linearised.problem) * s
    # A complex column stands for two real parameters.
    return np.concatenate([root, 1j * root], axis=1) if linearised.weights.b is None else root


def components_from_standard(
    linearised: Linearisation, standard: int, components: Complex, of: Literal["reading", "value"]
) -> Complex:
    """Return the components (3, k, F) of the terms, from those (k, F) of one standard in Γ.

    They are of its mean reading or of its value. An error δΓ₂ in the value changes the residual as
    an error of −(dΓ₁/dΓ₂)·δΓ₂ in the reading would. In a weighted fit, the covariances from all the
    standards' readings and values add up to (JᵀV⁻¹J)⁻¹.
    """
    if of == "value":
        components = components * -linearised.slope[standard]
    by_real, by_imag = (part[:, standard, None] for part in linearised.sensitivity)
    of_terms: Complex = by_real * components.real + by_imag * components.imag
    return of_terms


def parameter_covariance(components: Sequence[Complex]) -> Real:
    """Return the covariance (F, 6, 6) of Re α, Im α, Re β, Im β, Re γ and Im γ.

    `components` holds an array (3, k, F) for each source of uncertainty. The sum of their outer
    products is s²(JᵀJ)⁻¹ for those of `components_from_scatter`, and (JᵀV⁻¹J)⁻¹ for those that
    `components_from_standard` gives for all the sources in V.
    """
    covariance = np.empty((components[0].shape[2], 6, 6))
    for part in blocks(len(covariance), _BLOCK):
        root = _real_root([one[..., part] for one in components])
        np.matmul(root, root.transpose(0, 2, 1), out=covariance[part])
    return covariance


def fewest_components(components: Sequence[Complex]) -> Complex:
    """Return at most six components (3, k, F) with the same covariance as all of these."""
    r: Any = np.linalg.qr(np.nan_to_num(_real_root(components)).transpose(0, 2, 1), mode="r")
    return np.ascontiguousarray(transform.to_terms(r.transpose(2, 1, 0)))


def _real_root(components: Sequence[Complex]) -> Real:
    """Return the real matrices A (F, 6, k) for which the covariance is AAᵀ."""
    joined = np.concatenate(components, axis=1)
    real = np.ascontiguousarray(joined).view(float).reshape(*joined.shape, 2)
    return real.transpose(2, 0, 3, 1).reshape(joined.shape[2], 6, -1)


class Corrected(NamedTuple):
    """N corrected readings, with the sensitivities that propagate uncertainties to them."""

    actual: Complex
    """(N,): Γ₂."""
    by_terms: Complex
    """(3, N): ∂Γ₂/∂(α, β, γ)."""
    by_reading: Complex
    """(N,): ∂Γ₂/∂Γ₁. Times the reading's own components, it gives theirs in Γ₂."""


def correct(terms: Complex, reading: Complex) -> Corrected:
    """Return Γ₂ = (Γ₁ − β)/(α − γΓ₁), equation (6-1), for N readings Γ₁ and their terms (3, N)."""
    actual = transform.inverse(terms, reading)
    return Corrected(actual, *transform.inverse_jacobian(terms, actual))


def components_of_result(components: Complex, at: Integers, by_terms: Complex) -> Complex:
    """Return the components (k, N) of corrected values Γ₂, from those (3, k, F) of the terms.

    `at` (N,) is the position of each value's frequency, and `by_terms` is as in `Corrected`. This
    is the propagation of error of the report's section 6.2.
    """
    result: Complex = components[0].take(at, axis=1) * by_terms[0]
    for term in (1, 2):
        result += components[term].take(at, axis=1) * by_terms[term]
    return result
