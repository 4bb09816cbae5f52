"""From a standard uncertainty to a coverage interval or region (JCGM 100, annex G).

This has, in order, the effective degrees of freedom, the coverage factor of one part, and the
coverage ellipse of two parts together.
"""

import math
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bilinear.base.arrays import Real, quiet
from bilinear.base.errors import InputError
from bilinear.base.stored import stored
from bilinear.base.units import split_quantity
from bilinear.gum.covariance import Covariance

DEFAULT_COVERAGE = 0.95
NEEDS_K = (
    "An expanded uncertainty, such as a capital U, needs its coverage factor. Give it as k. Write "
    "a small u only if it is a standard uncertainty."
)
"""The refusal of an expanded uncertainty that comes without its coverage factor."""
_LARGEST_K = 20.0
"""Student's t is 14 for 95.45 % at one degree of freedom, and 19 for 99.73 % at two."""
LARGEST_DOF = 1e15
"""Stands in for infinite degrees of freedom, which the formulas of t and F cannot take."""


@stored("name")
@dataclass(frozen=True)
class Scale:
    """A key for the sources whose sizes come from one estimate, such as the residual s.

    Such sources are called a pool. The Welch–Satterthwaite formula counts them as one source.
    """

    name: Hashable


class Variance(NamedTuple):
    """The variance that one source adds to a result, with its degrees of freedom."""

    size: Any
    dof: Any
    estimate: Hashable
    """The estimate that it rests on. Variances of one estimate are too large or small together."""


@quiet
def effective_dof(total: Real, sources: Iterable[tuple[Any, Any]]) -> Real:
    """Return the Welch–Satterthwaite degrees of freedom ν = u⁴/Σ(uᵢ⁴/νᵢ).

    `total` is u², and `sources` gives (uᵢ², νᵢ) for each independent source.
    """
    inverse = np.zeros_like(total)
    for variance, dof in sources:
        inverse = inverse + np.where(variance > 0, (variance / total) ** 2 / dof, 0)
    # Rounding makes one source's 14 come out as 14, not 13.999999999999998.
    dof = 1 / inverse
    return np.where(np.isnan(total), np.nan, np.where(dof < 1e9, np.round(dof, 9), dof))


@quiet
def combined_dof(total: Real, variances: Iterable[Variance]) -> Real:
    """Return the Welch–Satterthwaite degrees of freedom, counting each estimate as one source.

    That is ν = u⁴/Σ_estimates (Σ uᵢ²/√νᵢ)², where `total` is u². A source of infinite νᵢ adds
    nothing to the sum, and may be left out.
    """
    spreads: dict[Hashable, Any] = {}
    for size, dof, estimate in variances:
        if np.isfinite(dof).any():
            spreads[estimate] = spreads.get(estimate, 0) + size / np.sqrt(dof)
    return effective_dof(total, ((spread, 1) for spread in spreads.values()))


def combined(variances: Sequence[Variance]) -> tuple[Real, Real]:
    """Return the combined standard uncertainty and its Welch–Satterthwaite degrees of freedom."""
    total: Any = sum(one.size for one in variances)
    return np.sqrt(total), combined_dof(total, variances)


def _checked_k(k: float) -> float:
    """Return a coverage factor, and refuse a probability such as 0.95 or 95 in its place."""
    if not 1 <= k <= _LARGEST_K:
        raise InputError(
            f"k is {k:g}. Give a coverage factor from 1 to {_LARGEST_K:g}, such as 2, and not a "
            "probability."
        )
    return k


def parse_coverage_factor(text: str) -> float:
    """Return the k of a certificate's '2' or 'k = 2'."""
    k, rest = split_quantity(re.sub(r"^\s*[kK]\s*=", "", text))
    if rest:
        raise InputError(f"k is '{text.strip()}'. Give the coverage factor alone, such as 2.")
    return _checked_k(k)


def checked_coverage(coverage: float | None, k: float | None = None) -> float:
    """Return the coverage probability as a fraction, and refuse a bad coverage or k.

    Both 0.95 and 95 mean 95 %, which is also the default.
    """
    if k is not None and coverage is not None:
        raise InputError("Both a coverage and k are given. Give one of them.")
    if k is not None:
        _checked_k(k)
    if coverage is None:
        return DEFAULT_COVERAGE
    if not (0.5 <= coverage < 1 or 50 <= coverage < 100):
        raise InputError(
            f"The coverage is {coverage:g}. Give a probability from 50 % to below 100 %, "
            "as 0.95 or 95. For a coverage factor, use k."
        )
    return coverage / 100 if coverage > 1 else coverage


def coverage_factor(dof: Real, coverage: float | None = None, k: float | None = None) -> Real:
    """Return Student's t for a two-sided interval at each of `dof`, or else the given k."""
    probability = checked_coverage(coverage, k)
    if k is not None:
        return np.full(np.shape(dof), float(k))
    from scipy.special import stdtrit

    distinct, position = np.unique(np.minimum(dof, LARGEST_DOF), return_inverse=True)
    factors: Real = stdtrit(distinct.astype(float), (1 + probability) / 2)[position]
    return factors.reshape(np.shape(dof))


@quiet
def joint_p_value(distance_squared: Any, dof: Any, hotelling: Any = False) -> Real:
    """Return the probability of this d² = δᵀV⁻¹δ or a larger one, in two dimensions.

    If only V's scale is estimated, d²/2 follows F(2, ν). If all of V is, as from repeats, d²
    follows Hotelling's T², which is 2ν/(ν − 1) times F(2, ν − 1). `hotelling` is 0 in
    the first case and 1 in the second, and may lie between them.
    """
    dof = np.minimum(dof, LARGEST_DOF)
    p_value: Real = np.exp(-np.maximum(dof - hotelling, 0) / 2 * np.log1p(distance_squared / dof))
    return p_value


def hotelling_share(share: Any) -> Any:
    """Return the `hotelling` of `joint_p_value`, given the share of V that comes from repeats.

    It is 1 where all of V does, and falls linearly to 0 where half of it does.
    """
    return np.clip(2 * np.round(share, 9) - 1, 0, 1)


def joint_factor(dof: float, coverage: float, hotelling: float = 0) -> float:
    """Return the d at which `joint_p_value` is 1 − coverage: 2.448 at 95 % for large ν."""
    dof = min(dof, LARGEST_DOF)
    if dof <= hotelling:
        return math.inf
    return math.sqrt(dof * math.expm1(min(-2 / (dof - hotelling) * math.log1p(-coverage), 700)))


@dataclass(frozen=True)
class Ellipse:
    """The region that contains both parts of a result at once, with a given probability.

    Attributes
    ----------
    semi_major, semi_minor : float
        The half-lengths of the axes, in the units of the parts.
    angle : float
        Degrees from the first part's axis to the major axis.
    k : float
        The coverage factor of the region.
    coverage : float
        The coverage probability.
    """

    semi_major: float
    semi_minor: float
    angle: float
    k: float
    coverage: float


def coverage_ellipse(
    covariance: Real, dof: float, coverage: float, hotelling: float
) -> Ellipse | None:
    """Return the ellipse δᵀV⁻¹δ ≤ k² of a 2×2 covariance V; None if V is unknown or k infinite."""
    k = joint_factor(dof, coverage, hotelling)
    if not np.isfinite(covariance).all() or math.isinf(k):
        return None
    (xx, xy), (_, yy) = covariance
    major = Covariance(xx, xy, yy).major
    minor = max(xx * yy - xy**2, 0) / major if major else 0.0
    angle = math.degrees(math.atan2(2 * xy, xx - yy) / 2)
    return Ellipse(k * math.sqrt(major), k * math.sqrt(minor), angle, k, coverage)
