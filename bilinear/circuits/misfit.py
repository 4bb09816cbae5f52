"""Whether a sweep follows its circuit as closely as all its errors allow."""

import numpy as np

from bilinear.arrays import Integers, Real
from bilinear.uncertainty import INCONSISTENT_LEVEL, f_tail

STRETCHES = 8
"""A wrong circuit leaves a smooth misfit, which the means of a few stretches show soonest."""
_LEAST_RATIO = 1.5
"""Of χ² to its degrees of freedom. A noise law's shape is not known better at every point."""


def fits(
    residuals: Real, shared: Real, sweep: Integers, elements: int, dof: float, length: float
) -> bool:
    """χ² = eᵀ(I + SSᵀ)⁻¹e, for each sweep's points and for the means of its stretches.

    e (N, 2) and the k `shared` errors S (k, N, 2) are in units of the noise, which is known to
    `dof` and alike over `length` points. `sweep` (N,) is each point's, and rises.
    """
    starts = np.flatnonzero(np.diff(sweep, prepend=-1))
    if len(starts) > len(sweep) / elements:  # not sweeps, but repeats at each frequency in turn
        starts = starts[:1]
    level = INCONSISTENT_LEVEL / (2 * len(starts))
    for start, end in zip(starts, [*starts[1:], len(sweep)], strict=True):
        both = np.concatenate([residuals[None, start:end], shared[:, start:end]])
        ends = np.unique(np.linspace(0, end - start, STRETCHES + 1).astype(int))
        means = np.add.reduceat(both, ends[:-1], axis=1) / np.sqrt(np.diff(ends) * length)[:, None]
        for values, alike in ((both, length), (means, 1)):
            count = max(values[0].size - elements, 1)
            ratio = _chi_square(values.reshape(len(values), -1)) / count
            if ratio > _LEAST_RATIO and f_tail(count / alike, dof, ratio) < level:
                return False
    return True


def _chi_square(rows: Real) -> float:
    """From e and then S, as rows: the least |e − Sᵀa|² + |a|²."""
    factor = np.linalg.qr(np.roll(rows, -1, axis=0).T, mode="r")
    prior = np.eye(len(rows) - 1, len(rows))
    whole = np.asarray(np.linalg.qr(np.concatenate([factor, prior]), mode="r"))
    return float(whole[-1, -1] ** 2)
