"""A steady trend of the meter's gain or phase through the rounds."""

import numpy as np

from bilinear.findings import Finding
from bilinear.fitting.findings import OfFit
from bilinear.fitting.pooling import Pooled
from bilinear.fitting.sources import total_covariance
from bilinear.uncertainty import DRIFT_LEVEL, Kind, brief_fraction, f_tail


def steady_drift(pooled: Pooled) -> list[Finding]:
    """Each sweep's mean relative deviation is regressed on its round, with one slope for all.

    A standard counts by its own scatter, and each sweep as one value, however long it is.
    """
    rows, problem = pooled.rows, pooled.problem
    if not rows.repeats:
        return []
    own = [source for source in pooled.sources if source.kind in (Kind.noise, Kind.offset)]
    variance = total_covariance(own, problem.known.shape).trace if own else 1.0
    by_gain = (1 - problem.mean**2) / 2
    weight = np.nan_to_num(abs(by_gain) ** 2 / variance * problem.present, posinf=0)
    relative = np.nan_to_num((pooled.reflection - rows.spread(problem.mean)) / rows.spread(by_gain))
    rounds, deviations = [], []
    each = zip(rows.split(relative), rows.split(rows.valid), weight, strict=True)
    for sweeps, valid, weights in each:
        weights = weights * valid.all(axis=0)
        if len(sweeps) > 1 and weights.any():
            means, root = sweeps @ weights / weights.sum(), np.sqrt(weights.mean())
            rounds.append((np.arange(len(sweeps)) - (len(sweeps) - 1) / 2) * root)
            deviations.append((means - means.mean()) * root)
    if (dof := sum(map(len, rounds)) - len(rounds) - 1) < 1:
        return []
    x, y, found = np.concatenate(rounds), np.concatenate(deviations), []
    for what, part in (("gain", y.real), ("phase", y.imag)):
        slope = x @ part / (x @ x)
        if (
            f_tail(1, dof, slope**2 * (x @ x) / (((part - slope * x) ** 2).sum() / dof))
            < DRIFT_LEVEL
        ):
            way = "rises" if slope > 0 else "falls"
            found.append(OfFit.drift(what=what, way=way, rate=brief_fraction(abs(slope))))
    return found
