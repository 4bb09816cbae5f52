"""Each source of uncertainty, carried through the fit to α, β, γ."""

from collections.abc import Sequence

import numpy as np

from bilinear.base.arrays import Complex, Integers, Real
from bilinear.core.least_squares import Linearisation
from bilinear.core.propagation import (
    components_from_scatter,
    components_from_standard,
    fewest_components,
)
from bilinear.fitting.sources import OF_STANDARDS, SCATTER, StandardsSource
from bilinear.gum.sources import Identity, Kind, Label, Scope, Source
from bilinear.noise.linearity import LINEARITY
from bilinear.noise.noise_models import LAW

Influence = Source[Complex]
"""A source with its errors (3, k, F) of α, β and γ."""


def find_influences(
    linearised: Linearisation, sources: Sequence[StandardsSource], s: Real, dof: Integers
) -> list[Influence]:
    """s²(JᵀJ)⁻¹ under `residual`, then each stated source. Under `stated` they sum to (JᵀV⁻¹J)⁻¹.

    Where s is unknown (NaN) it adds nothing; the fit is flagged there.
    """
    found = []
    if linearised.problem.mean_covariance is None:
        known = ~np.isnan(s)
        errors = components_from_scatter(linearised, np.where(known, s, 0))
        names = Identity(Kind.scatter), Label(OF_STANDARDS[Kind.scatter])
        # s holds the standards' misfit, which may be the same at every frequency.
        found.append(
            Source(*names, errors, np.where(known, dof, np.inf), scope=Scope.unknown, pool=SCATTER)
        )
    for source in sources:
        each = [
            components_from_standard(linearised, i, errors, source.moves)
            for i, errors in source.errors.items()
        ]
        each += [] if source.shift is None else [source.shift]
        found.append(source.carried(sum(each[1:], each[0])))
    return found


def compressed_errors(found: Sequence[Influence]) -> Complex:
    """Return at most six components of the terms, with the same covariance as these sources."""
    return fewest_components([one.errors for one in found])


def merge_influences(found: Sequence[Influence]) -> list[Influence]:
    """The same total in few columns: one influence for each pool, one for all of infinite dof.

    Only their errors, dof and pools keep a meaning.
    """
    groups: dict[object, list[Influence]] = {}
    for one in found:
        alone = one.pool not in (None, LAW, LINEARITY) or not (one.pool or np.isinf(one.dof).all())
        groups.setdefault(one if alone else one.pool, []).append(one)
    return [as_one_influence(group) if len(group) > 1 else group[0] for group in groups.values()]


def as_one_influence(group: Sequence[Influence]) -> Influence:
    """Under the first one's name, and with the least of their dof."""
    return group[0].carried(compressed_errors(group), np.min([one.dof for one in group], axis=0))
