"""Monte Carlo for a corrected value: perturb every input, refit, and correct."""

from dataclasses import replace
from functools import cache

import numpy as np

from bilinear.arrays import Complex, Real
from bilinear.correcting.propagation import Devices
from bilinear.fitting import Problem, refine
from bilinear.impedance import Pair, error_map, shortest_turn
from bilinear.uncertainty import Budget, Sampler, Trials, with_monte_carlo

_BATCH_CELLS = 20_000
_TOLERANCE = 1e-2
"""Ample: the last step is taken, and leaves far less than the trials' own scatter."""


def simulate_budget(budget: Budget, devices: Devices, i: int, pair: Pair, trials: Trials) -> Budget:
    """The budget of device i with its Monte Carlo check. Inputs are drawn in Γ."""
    fit, at = devices.fit, int(devices.anchors[0].at[i])
    pooled = fit.pooled
    s, dof = float(fit.scatter[at]), float(fit.dof[at])
    count = pooled.problem.count[:, at, None]
    of_mean = s * (count > 0) / np.sqrt(np.maximum(count, 1))
    sources = [
        (source, moved)
        for source in pooled.sources
        if (moved := {j: e[:, at] for j, e in source.errors.items() if e[:, at].any()})
    ]

    @cache
    def copies(number: int) -> Problem:
        return pooled.problem.at(np.full(number, at))

    def trial(sampler: Sampler) -> Real:
        problem = copies(sampler.trials)
        drawn = {"value": problem.known.copy(), "reading": problem.mean.copy()}
        for source, moved in sources:
            size = len(next(iter(moved.values())))
            variables = sampler.draw(size, source.distribution, source.dof[at])
            for j, errors in moved.items():
                drawn[source.moves][j] += (errors[:, None] * variables).sum(axis=0)
        own: Complex = np.zeros(sampler.trials, complex)
        if not np.isnan(s):
            scatter = sampler.draw(2 * len(count), "normal", dof, pool="scatter")
            drawn["reading"].real += of_mean * scatter[: len(count)]
            drawn["reading"].imag += of_mean * scatter[len(count) :]
            assert devices.scatter_errors is not None
            variables = sampler.draw(2, "normal", dof, pool="scatter")
            own += (devices.scatter_errors[:, i, None] * variables).sum(axis=0)
        if devices.stated_errors is not None:
            own_dof = np.broadcast_to(devices.stated_dof, devices.z0.shape)[i]
            own += (devices.stated_errors[:, i, None] * sampler.draw(2, "normal", own_dof)).sum(
                axis=0
            )
        start = np.repeat(fit.terms[:, at, None], sampler.trials, axis=1)
        perturbed = replace(problem, known=drawn["value"], mean=drawn["reading"])
        terms, converged = refine(perturbed, start, _TOLERANCE)
        actual = error_map.inverse(terms, devices.reading[i] + own / devices.by_reading[i])
        view = pair.view(np.where(converged, actual, np.nan), devices.z0[i], devices.frequency[i])
        first, second = view.values
        if pair.parts[1] == "theta":
            second = budget.value[1] + shortest_turn(second - budget.value[1])
        return np.stack([first, second])

    return with_monte_carlo(budget, trials, trial, max(_BATCH_CELLS // len(count), 64))
