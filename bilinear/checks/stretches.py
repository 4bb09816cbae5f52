"""The test of a fit's mean χ² over its sweep, and over stretches of it."""

import numpy as np

from bilinear.arrays import Integers, Mask, Real, evenly_spread
from bilinear.fitting import Contrasts, Pooled, tested_positions
from bilinear.solver import Linearisation
from bilinear.uncertainty import INCONSISTENT_LEVEL, LEAST_EXCESS, dof_of_mean, f_tail, mean_p

_MOST_STRETCHES, _LEAST_STRETCH = 8, 5
_SAMPLE = 8
"""Frequencies of a stretch at which the sharing is worked out. It changes slowly."""
_MOST_STANDARDS = 100
"""With more, the matrices cost too much, and every error is taken to span the sweep."""
ISOLATED = 0.25
"""Up to this share of the frequencies may fail on their own and condemn only themselves."""


def failed_stretches(
    pooled: Pooled,
    linearised: Linearisation,
    cost: Real,
    dof: Integers,
    failing: Mask,
    weight_dof: float,
    length: float,
) -> Mask:
    """(F,): the stretches whose χ² together is too large, leaving aside those `failing` alone.

    `weight_dof` is how well the weights are known, and `length` the noise's, in points.
    """
    failed, tested = (
        np.zeros(len(cost), bool),
        tested_positions(linearised, pooled.rows.standards.frequency),
    )
    if len(tested) and failing[tested].mean() <= ISOLATED:
        tested = tested[~failing[tested]]
    if len(tested) < 2:
        return failed
    count = min(max(len(tested) // _LEAST_STRETCH, 1), _MOST_STRETCHES)
    for at, share in [(tested, 1), *((at, count) for at in np.array_split(tested, count))]:
        mean, expected = float(cost[at].mean()), float(dof[at].mean())
        if mean > LEAST_EXCESS * expected and not failed[at].all():
            shared = _shared_sizes(pooled, linearised, at, expected)
            points = len(at) / length
            # Weights that are estimates add a doubt of their own, which F allows for.
            doubted = f_tail(
                dof_of_mean(expected, shared, points), min(weight_dof, 1e9), mean / expected
            )
            if max(mean_p(mean, expected, shared, points), doubted) < INCONSISTENT_LEVEL / (
                2 * share
            ):
                failed[at if share > 1 else slice(None)] = True
    return failed


def _shared_sizes(pooled: Pooled, linearised: Linearisation, at: Integers, expected: float) -> Real:
    """Of the variables that span these frequencies, as `mean_p` takes them."""
    if len(pooled.value) > _MOST_STANDARDS:
        return np.ones(int(expected))
    contrasts = Contrasts(linearised, at[evenly_spread(len(at), _SAMPLE)])
    shown = contrasts.projector @ contrasts.shared(pooled.sources)
    stacked = shown.reshape(-1, shown.shape[2])
    sizes: Real = np.maximum(np.linalg.eigvalsh(stacked.T @ stacked / len(shown)), 0, dtype=float)
    return sizes
