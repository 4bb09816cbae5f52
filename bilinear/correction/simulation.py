"""Monte Carlo for a corrected value: perturb every input, refit, and correct."""

from dataclasses import replace
from functools import cache

import numpy as np

from bilinear.base.arrays import Complex, Real
from bilinear.core import transform
from bilinear.core.least_squares import Problem, refine
from bilinear.correction.propagation import Devices
from bilinear.fitting.sources import SCATTER
from bilinear.gum.budget import Budget, with_monte_carlo
from bilinear.gum.coverage import Scale
from bilinear.gum.monte_carlo import Sampler, Trials
from bilinear.measurements.pairs import Pair, shortest_turn

_BATCH_CELLS = 20_000
_TOLERANCE = 1e-2
"""Ample: the last step is taken, and leaves far less than the trials' own scatter."""


def simulate_budget(budget: Budget, devices: Devices, i: int, pair: Pair, trials: Trials) -> Budget:
    """The budget of device i with its Monte Carlo check. Inputs are drawn in Γ."""
    fit, at = devices.fit, int(devices.anchors[0].at[i])
    s, dof = float(fit.scatter[at]), float(fit.dof[at])
    count = fit.problem.count[:, at, None]
    of_mean = s * (count > 0) / np.sqrt(np.maximum(count, 1))
    sources = [
        (source, {j: e[:, at] for j, e in source.errors.items()})
        for source in fit.sources
        if source.shift is not None or any(e[:, at].any() for e in source.errors.values())
    ]
    owns = [(own, own.dof[i]) for own in devices.own if own.errors[:, i].any()]
    # A pool has one draw of its scale, at the least of its members' degrees of freedom.
    pool_dof: dict[Scale | None, float] = {}
    for pool, nu in [(s.pool, s.dof[at]) for s, _ in sources] + [(o.pool, nu) for o, nu in owns]:
        pool_dof[pool] = min(nu, pool_dof.get(pool, np.inf))

    @cache
    def copies(number: int) -> Problem:
        return fit.problem.at(np.full(number, at))

    def trial(sampler: Sampler) -> Real:
        problem = copies(sampler.trials)
        drawn = {"value": problem.known.copy(), "reading": problem.mean.copy()}
        shift: Complex = np.zeros((3, 1), complex)
        for source, moved in sources:
            nu = pool_dof[source.pool] if source.pool else source.dof[at]
            size = len(moved[source.standard])
            variables = sampler.draw(size, source.distribution, nu, source.pool)
            for j, errors in moved.items():
                drawn[source.moves][j] += (errors[:, None] * variables).sum(axis=0)
            if source.shift is not None:
                shift = shift + source.shift[..., at] @ variables
        if not np.isnan(s):
            scatter = sampler.draw(2 * len(count), "normal", dof, SCATTER)
            drawn["reading"].real += of_mean * scatter[: len(count)]
            drawn["reading"].imag += of_mean * scatter[len(count) :]
        own: Complex = np.zeros(sampler.trials, complex)
        for one, nu in owns:
            variables = sampler.draw(
                len(one.errors), one.distribution, pool_dof[one.pool] if one.pool else nu, one.pool
            )
            own += (one.errors[:, i, None] * variables).sum(axis=0)
        start = np.repeat(fit.terms[:, at, None], sampler.trials, axis=1)
        perturbed = replace(problem, known=drawn["value"], mean=drawn["reading"])
        terms, converged = refine(perturbed, start, _TOLERANCE)
        actual = transform.inverse(terms + shift, devices.reading[i] + own / devices.by_reading[i])
        view = pair.view(np.where(converged, actual, np.nan), devices.z0[i], devices.frequency[i])
        first, second = view.values
        if pair.parts[1] == "theta":
            second = budget.value[1] + shortest_turn(second - budget.value[1])
        return np.stack([first, second])

    return with_monte_carlo(budget, trials, trial, max(_BATCH_CELLS // len(count), 64))
