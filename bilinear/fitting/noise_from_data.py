"""The `measured` model's noise from the standards' readings, and the test of a stated one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from bilinear.arrays import Complex, Mask, Real
from bilinear.errors import listing
from bilinear.fitting.flags import INCONSISTENT_LEVEL
from bilinear.fitting.linearisation import Linearisation
from bilinear.fitting.options import Options
from bilinear.fitting.pooling import Pooled
from bilinear.fitting.residual_noise import noise_from_residuals, residuals_suffice
from bilinear.fitting.solver import linear_solution, solve
from bilinear.impedance import error_map
from bilinear.noise import (
    LAST_DIGIT,
    Evidence,
    Excess,
    MeasuredNoise,
    Noise,
    NoiseLaw,
    Survey,
    excess_noise,
    fit_law,
    shared_offsets,
    variance_ratio,
)
from bilinear.uncertainty import brief

_FEWEST_DOF = 12
_OWN_LEVEL, _OWN_RATIO = 0.003, 1.5
"""A standard gets its own noise if its variance is this far above the law's."""
_STATED_RATIO = 1.5
_FAR_TOO_LARGE = 4.0


class CannotTell(Exception):
    """The data do not show the noise. The text says why."""


class _Sorted:
    """The survey of the pooled readings, which needs rising frequencies."""

    def __init__(self, pooled: Pooled) -> None:
        rows, problem = pooled.rows, pooled.problem
        self.order = order = np.argsort(rows.standards.frequency)
        self.back = np.argsort(order)
        self.frequency, self.z0 = rows.standards.frequency[order], pooled.z0[order]
        self.mean, self.present = problem.mean[:, order], problem.present[:, order]

        @cache
        def frames() -> list[Complex]:
            return [error_map.tracking(linear_solution(problem))[order]]

        sweeps = [z[:, order] for z in rows.split(rows.reading)]
        self.survey = Survey(sweeps, self.frequency, self.z0, frames)


def measure_noise(pooled: Pooled, options: Options) -> MeasuredNoise:
    """From repeats and roughness if enough standards show them, and else from the residuals."""
    data, names = _Sorted(pooled), pooled.rows.names
    survey = data.survey
    reference = options.reference
    shown = len(names) - len(survey.silent)
    enough = shown >= max(min(len(names), 3), len(names) / 2)
    hidden = LAST_DIGIT in survey.silent.values()
    if enough and not hidden and survey.evidence.dof.sum() >= _FEWEST_DOF:
        return _from_survey(data, names, reference)
    here = Linearisation(pooled.problem, solve(pooled.problem)[0])
    if residuals_suffice(here):
        return noise_from_residuals(pooled, options, here)
    if not survey.silent:
        raise CannotTell("the repeats are too few")
    s, why = next((item for item in survey.silent.items() if item[1] == LAST_DIGIT), None) or next(
        iter(survey.silent.items())
    )
    raise CannotTell(f"the sweep of '{names[s]}' {why}, and the residuals are too few")


def _from_survey(data: _Sorted, names: Sequence[str], reference: float) -> MeasuredNoise:
    survey = data.survey

    def fitted() -> tuple[NoiseLaw, Real, Real]:
        law = fit_law(survey.evidence, data.mean, data.z0, data.frequency, reference)
        return law, *law.evaluate(data.mean, data.z0, data.frequency)[:2]

    law, sd, dof = fitted()
    if drifting := survey.set_offsets_apart(sd):
        law, sd, dof = fitted()
    excesses = {}
    for s, name in enumerate(names):
        if found := excess_noise(survey.evidence[s], sd[s], dof[s], _OWN_LEVEL, _OWN_RATIO):
            sd[s] *= found[0]
            excesses[name] = Excess(found[0][data.back], found[1][data.back])
    seen = {s: survey.repeats[s].offset_errors(sd[s]) for s in drifting}
    present = np.where(data.present, data.mean, np.nan)
    shared = shared_offsets(seen, sd, present, in_series=law.form.name == "lcr")
    offsets = {names[s]: replace(o, errors=o.errors[:, data.back]) for s, o in shared.items()}
    kinds = {"repeats": survey.repeats, "roughness": survey.rough}
    return MeasuredNoise(law, tuple(k for k, found in kinds.items() if found), offsets, excesses)


def noise_evidence(pooled: Pooled, sd: Real) -> Evidence:
    """(S, F) by rising frequency, as is `sd`: what the readings show of the noise."""
    survey = _Sorted(pooled).survey
    survey.set_offsets_apart(sd)
    return survey.evidence


def check_stated_noise(pooled: Pooled, noise: Noise) -> tuple[Mask, list[str]]:
    """Where (F,) repeats or roughness show more noise than is stated, and notes on that."""
    data, rows = _Sorted(pooled), pooled.rows
    survey, sd = data.survey, noise.in_reflection(data.mean, data.z0)
    survey.set_offsets_apart(sd)
    if rows.standards.u_reading is not None:
        has_own = rows.total(np.isfinite(rows.take(rows.standards.u_reading)[..., 0]).astype(int))
        survey.evidence.dof[has_own[:, data.order] > 0] = 0
    exceeded, worst = np.zeros(len(data.z0), bool), {}
    exact = np.full(len(data.z0), np.inf)
    for s, name in enumerate(rows.names):
        level = INCONSISTENT_LEVEL / len(rows.names)
        if found := excess_noise(survey.evidence[s], sd[s], exact, level, _STATED_RATIO):
            exceeded |= found[0] ** 2 > _STATED_RATIO
            worst[name] = found[0].max()
    remedy = "Leave --noise out to have it measured."
    if worst:
        factors = listing(f"{brief(factor)} times on '{name}'" for name, factor in worst.items())
        return exceeded[data.back], [f"The readings are noisier than stated: {factors}. {remedy}"]
    if survey.evidence.dof.sum() >= _FEWEST_DOF:
        ratio = variance_ratio(survey.evidence, sd)[0] ** -0.5
        if ratio > _FAR_TOO_LARGE:
            return exceeded, [
                f"The stated noise is about {brief(ratio)} times what the readings show, so the "
                f"uncertainties may be too large and the tests blunt. {remedy}"
            ]
    return exceeded, []
