"""An operator's slips: swapped names, X of the other sign, or a meter that has not warmed up."""

from dataclasses import replace

import numpy as np

from bilinear.base.arrays import evenly_spread, quiet, squared
from bilinear.base.findings import Finding
from bilinear.core import transform
from bilinear.core.least_squares import ROUNDING_SD, linear_solution
from bilinear.fitting.data import FitData
from bilinear.fitting.findings import OfFit
from bilinear.fitting.solution import Solution
from bilinear.gum.rounding import brief_fraction
from bilinear.gum.significance import DRIFT_LEVEL, f_tail
from bilinear.gum.sources import Kind

_FAR_BETTER = 1e-3
"""Of a sum of squares. Resistors fit either sign of X alike, and a capacitor only one."""

_MOST_STANDARDS = 60
"""The search for a swap grows with their square, and among so many a swap is an outlier."""
_SAMPLE = 9
"""Frequencies that are looked at. A slip is the same at all of them."""


@quiet
def swapped_names(fit: Solution) -> tuple[str, str] | None:
    """Two standards whose readings differ by minus what their values do.

    Through a plain connection the two differences are equal. A long cable turns them, so the sign
    must hold over most of the sweep, or at the start of one that begins near 0 Hz.
    """
    problem, frequency = fit.problem, fit.frequency
    if len(problem.known) > _MOST_STANDARDS:
        return None
    at = fit.order[np.linspace(0, len(frequency) - 1, _SAMPLE).round().astype(int)]
    known, mean = (
        np.where(problem.present[:, at], x[:, at], np.nan) for x in (problem.known, problem.mean)
    )
    apart = known[:, None] - known
    reversed_ = abs((mean[:, None] - mean) / apart + 1) < 0.5
    swapped = reversed_.mean(axis=2) > 0.5
    if frequency.max() > 50 * frequency.min():
        swapped |= reversed_[..., 0] & (abs(apart[..., 0]) > 1)
    if not swapped.any():
        return None
    distance = np.where(swapped, np.nan_to_num(abs(apart)).max(axis=2), -1)
    first, second = np.unravel_index(distance.argmax(), distance.shape)
    return fit.names[first], fit.names[second]


@quiet
def fits_better_conjugated(fit: Solution) -> bool:
    """By the misfit; or where the fit is exact, by the distance from a plain connection."""
    at = fit.order[evenly_spread(len(fit.order), _SAMPLE)]
    twice, is_second = fit.problem.at(np.tile(at, 2)), np.arange(2 * len(at)) >= len(at)
    both = replace(twice, mean=np.where(is_second, twice.mean.conj(), twice.mean))
    terms = linear_solution(both)
    misfit = squared((both.mean - transform.forward(terms, both.known)) * both.present).sum(axis=0)
    away = squared(terms - [[1], [0], [0]]).sum(axis=0)
    plain, conjugated = np.where(both.redundancy > 0, misfit, away).reshape(2, -1)
    return bool(((conjugated < _FAR_BETTER * plain) & (plain > ROUNDING_SD)).mean() > 0.3)


def steady_drift(data: FitData) -> list[Finding]:
    """Each sweep's mean relative deviation is regressed on its round, with one slope for all.

    A standard counts by its own scatter, and each sweep as one value, however long it is.
    """
    rows, problem = data.rows, data.problem
    if not rows.repeats:
        return []
    variance = data.covariance_of(Kind.noise, Kind.offset).trace if data.noise.is_weighted else 1
    by_gain = (1 - problem.mean**2) / 2
    weight = np.nan_to_num(abs(by_gain) ** 2 / variance * problem.present, posinf=0)
    relative = np.nan_to_num((data.reflection - rows.spread(problem.mean)) / rows.spread(by_gain))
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
        scatter = ((part - slope * x) ** 2).sum() / dof
        if f_tail(1, dof, slope**2 * (x @ x) / scatter) < DRIFT_LEVEL:
            way = "rises" if slope > 0 else "falls"
            found.append(OfFit.drift(what=what, way=way, rate=brief_fraction(abs(slope))))
    return found
