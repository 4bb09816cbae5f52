"""The `measured` model's noise from the standards' readings, and the test of a stated one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from bilinear.base.arrays import Complex, Integers, Mask, Real
from bilinear.base.errors import listing
from bilinear.base.findings import Finding
from bilinear.base.units import with_prefix
from bilinear.core import transform
from bilinear.core.least_squares import linear_solution
from bilinear.fitting.data import FitData, tame_mean
from bilinear.fitting.findings import WHAT_TO_MEASURE, OfFit
from bilinear.fitting.options import FitOptions
from bilinear.fitting.rows import Rows
from bilinear.gum.rounding import brief
from bilinear.gum.significance import INCONSISTENT_LEVEL, LEAST_EXCESS, OWN_NOISE_LEVEL
from bilinear.gum.sources import Identity, Kind
from bilinear.meter.noise_models import ExcessNoise, MeasuredNoise, SweepCorrelation
from bilinear.meter.variance_function import Noise
from bilinear.noise.evidence import Evidence, NoEvidence, excess_noise, variance_ratio
from bilinear.noise.law_fitting import fit_law, rough_sd
from bilinear.noise.repeats import shared_offsets
from bilinear.noise.resolution import rounding_variance
from bilinear.noise.spurs import spur_noise
from bilinear.noise.survey import Shown, Survey

_AMPLE_DOF = 12
"""Evidence of so many degrees of freedom gives a standard deviation to 20 %."""
_FAR_TOO_LARGE = 4.0
_ADVICE = {
    NoEvidence.last_digit: "Export more digits.",
    NoEvidence.curved: "Sweep each standard twice.",
    NoEvidence.long_noise: "Turn the meter's smoothing off, or sweep each standard twice.",
}


class NoiseUnknown(Exception):
    """The data do not show the noise."""

    def __init__(self, why: str, advice: str = WHAT_TO_MEASURE) -> None:
        self.why, self.advice = why, advice


class _Sorted:
    """The survey of the pooled readings, which needs rising frequencies."""

    def __init__(self, data: FitData) -> None:
        rows, problem = data.rows, data.problem
        self.order = order = np.argsort(rows.standards.frequency)
        self.back = np.argsort(order)
        self.frequency, self.z0 = rows.standards.frequency[order], data.z0[order]
        self.present = problem.present[:, order]

        @cache
        def frames() -> list[Complex]:
            return [transform.tracking(linear_solution(problem))[order]]

        sweeps = [z[:, order] for z in rows.split(rows.reading)]
        self.survey = Survey(sweeps, self.frequency, self.z0, frames)
        self.mean = tame_mean(data, np.concatenate(self.survey.first.wild)[:, self.back] > 0)[
            :, order
        ]


def measure_noise(data: FitData, options: FitOptions) -> tuple[MeasuredNoise, list[Finding]]:
    """From all the repeats and roughness that there are, if half of the standards show any."""
    ordered, names = _Sorted(data), data.rows.names
    _require_evidence(shown := ordered.survey.first, names)
    sd = rough_sd(shown.evidence, ordered.mean, ordered.z0, ordered.frequency, options.reference)
    _require_evidence(shown := ordered.survey.examine(sd), names)
    found = _from_survey(ordered, shown, names, options.reference)
    factor = found.spurs.factor.max() if found.spurs else 1
    return found, noise_notes(data.rows, ordered.order, shown, factor, is_charged=True)


def _require_evidence(shown: Shown, names: Sequence[str]) -> None:
    if 2 * np.count_nonzero(shown.evidence.dof.any(axis=1)) >= len(names):
        return
    if not shown.without_evidence:
        raise NoiseUnknown("the repeats are too few")
    s, reason = min(
        shown.without_evidence.items(), key=lambda item: item[1] is not NoEvidence.last_digit
    )
    why = f"the sweep of '{names[s]}' {reason.value}"
    raise NoiseUnknown(why, _ADVICE.get(reason, WHAT_TO_MEASURE))


def has_ample_repeats(data: FitData) -> bool:
    """Whether most standards have repeats, on two degrees of freedom a part."""
    count = data.problem.count
    dof = 2 * np.maximum(count - 1, 0).sum(axis=1)
    is_repeated = dof >= np.maximum((count > 0).sum(axis=1), 4)
    most = is_repeated.sum() >= max(min(len(dof), 3), len(dof) / 2)
    return bool(most and dof[is_repeated].sum() >= _AMPLE_DOF)


def _from_survey(
    ordered: _Sorted, shown: Shown, names: Sequence[str], reference: float
) -> MeasuredNoise:
    law = fit_law(shown.evidence, ordered.mean, ordered.z0, ordered.frequency, reference)
    if ordered.survey.rough or shown.drifting:
        law = law.with_uncertain_scale(shown.length.dof)
    sd, dof, _ = law.evaluate(ordered.mean, ordered.z0, ordered.frequency)
    excesses = {}
    for s, name in enumerate(names):
        if found := excess_noise(shown.evidence[s], sd[s], dof[s], OWN_NOISE_LEVEL, LEAST_EXCESS):
            sd[s] *= found[0]
            excesses[name] = ExcessNoise(found[0][ordered.back], found[1][ordered.back])
    seen = {s: one.offset_errors(sd[s], shown.length.points) for s, one in shown.drifting.items()}
    present = np.where(ordered.present, ordered.mean, np.nan)
    shared = shared_offsets(seen, sd, present, in_series=law.form.name == "lcr")
    offsets = {names[s]: replace(o, errors=o.errors[:, ordered.back]) for s, o in shared.items()}
    kinds = {
        "repeats": ordered.survey.repeats,
        "roughness": {*ordered.survey.rough, *ordered.survey.short} - set(shown.without_evidence),
    }
    wild = np.concatenate(shown.wild)[:, ordered.back]
    spurs = spur_noise(shown.powers, shown.spurs, sd)
    return MeasuredNoise(
        law,
        tuple(kind for kind, found in kinds.items() if found),
        offsets,
        excesses,
        shown.length,
        spurs and ExcessNoise(spurs.factor[ordered.back], spurs.dof[ordered.back]),
        tuple((row, at, float(wild[row, at])) for row, at in np.argwhere(wild).tolist()),
    )


def noise_evidence(data: FitData, sd: Real) -> Evidence:
    """(S, F) by rising frequency, as is `sd`: what the readings show of the noise."""
    return _Sorted(data).survey.examine(sd).evidence


def stuck_noise(data: FitData) -> set[Identity]:
    """Return the measured noise of each standard whose last digit repeats from point to point."""
    rows, frequency = data.rows, data.rows.standards.frequency
    if not data.noise.is_measured or len(frequency) < 2:
        return set()
    order = np.argsort(frequency)
    sweeps = (z[:1, order] for z in rows.split(rows.reading))
    steps = (rounding_variance(z, data.z0[order], frequency[order]) for z in sweeps)
    return {Identity(Kind.noise, (s,)) for s, step in enumerate(steps) if (step > 0).any()}


def check_stated_noise(data: FitData, noise: Noise) -> tuple[Mask, list[Finding], SweepCorrelation]:
    """Where (F,) the readings show more noise than is stated, notes on that, and its length."""
    ordered, rows = _Sorted(data), data.rows
    sd = noise.in_reflection(ordered.mean, ordered.z0)
    shown = ordered.survey.examine(sd, least=1)
    # What a short sweep leaves about a curve may be its shape, which is no case against the noise.
    shown.evidence.dof[list(ordered.survey.short)] = 0
    if rows.standards.u_reading is not None:
        has_own = np.isfinite(rows.take(rows.standards.u_reading)[:, ordered.order, 0])
        shown.evidence.dof[rows.total(has_own.astype(int)) > 0] = 0
        shown.wild = rows.split(np.concatenate(shown.wild) * ~has_own)
        shown.spurs &= ~has_own.any(axis=0)
    exceeded, worst = np.concatenate(shown.wild).sum(axis=0) > 0, {}
    exceeded |= shown.spurs
    spurs = spur_noise(shown.powers, shown.spurs, sd)
    notes = noise_notes(rows, ordered.order, shown, spurs.factor.max() if spurs else 1, False)
    known_to = np.full(len(ordered.z0), shown.length.dof)
    for s, name in enumerate(rows.names):
        level = INCONSISTENT_LEVEL / len(rows.names)
        if found := excess_noise(shown.evidence[s], sd[s], known_to, level, LEAST_EXCESS):
            exceeded |= found[0] ** 2 > LEAST_EXCESS
            worst[name] = found[0].max()
    if worst:
        factors = listing(f"{brief(factor)} times on '{name}'" for name, factor in worst.items())
        notes.append(OfFit.noisier_than_stated(factors=factors))
    elif shown.evidence.dof.sum() >= _AMPLE_DOF:
        ratio = variance_ratio(shown.evidence, sd)[0] ** -0.5
        if ratio > _FAR_TOO_LARGE:
            notes.append(OfFit.quieter_than_stated(factor=brief(ratio)))
    return exceeded[ordered.back], notes, shown.length


_MOST_NOTES = 6


def frequencies(hertz: Real) -> str:
    return listing(with_prefix(float(f), "Hz", 6) for f in hertz)


def outcome(is_charged: bool) -> str:
    return "It gets a noise of its own" if is_charged else "Its results are flagged"


def noise_notes(
    rows: Rows, order: Integers, shown: Shown, spur_factor: float, is_charged: bool
) -> list[Finding]:
    """`order` sorts the frequencies. Unless it `is_charged`, what was found is flagged."""
    frequency, notes = rows.standards.frequency[order], list[Finding]()
    for s, (name, wild) in enumerate(zip(rows.names, shown.wild, strict=True)):
        for row in np.flatnonzero((wild * ~shown.spurs).any(axis=1)):
            at = np.flatnonzero(wild[row] * ~shown.spurs)
            column = int(rows.columns[rows.group == s][row])
            place = rows.standards.provenance.place_of_column(column, order[at])
            facts = {"what": f"'{name}'", "outcome": outcome(is_charged)}
            if s in shown.bad_sweeps and shown.bad_sweeps[s][row]:
                notes.append(OfFit.bad_sweep(place, **facts, number=row + 1))
            else:
                notes.append(OfFit.spike(place, **facts, at=frequencies(frequency[at])))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [OfFit.more_spikes(count=len(notes) - _MOST_NOTES)]
    if shown.spurs.any():
        then = "Devices are charged that too" if is_charged else "Results there are flagged"
        where = frequencies(frequency[shown.spurs])
        notes.append(OfFit.spurs(at=where, factor=brief(spur_factor), outcome=then))
    if stepped := {rows.names[s]: steps for s, steps in shown.steps.items() if steps.any()}:
        where = frequencies(frequency[np.any(list(stepped.values()), axis=0)])
        notes.append(OfFit.steps(what=listing(map(repr, stepped)), at=where))
    if shown.length.points > 1:
        notes.append(OfFit.correlated_noise(points=shown.length.points))
    return notes
