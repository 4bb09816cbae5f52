"""The meter's noise as the standards' readings show it, and the test of a stated noise.

`measure_noise` turns the evidence into the `measured` noise model: a variance function, and
whatever a standard, a sweep or a frequency has beyond that. `check_stated_noise` examines the
readings in the same way, but may change no uncertainty, so it says where to flag the results.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real
from bilinear.base.errors import listing
from bilinear.base.findings import Finding
from bilinear.base.units import with_prefix
from bilinear.core import transform
from bilinear.core.least_squares import linear_solution
from bilinear.fitting.data import FitData, mean_without_spikes
from bilinear.fitting.findings import WHAT_TO_MEASURE, OfFit
from bilinear.fitting.options import FitOptions
from bilinear.gum.rounding import brief
from bilinear.gum.significance import INCONSISTENT_LEVEL, LEAST_EXCESS, OWN_NOISE_LEVEL
from bilinear.gum.sources import Identity, Kind
from bilinear.meter.noise_models import (
    ExcessNoise,
    MeasuredNoise,
    RepeatCorrelation,
    SweepCorrelation,
)
from bilinear.meter.variance_function import Noise, VarianceFunction
from bilinear.noise.disturbances import spur_noise
from bilinear.noise.evidence import NoiseEvidence, StandardsSweeps
from bilinear.noise.repeats import pooled_offsets
from bilinear.noise.resolution import rounding_variance
from bilinear.noise.variance_estimates import (
    VarianceEstimates,
    VarianceFitter,
    WhyNoEstimate,
    excess_noise,
)

_AMPLE_DOF = 12
"""So many degrees of freedom give a standard deviation to 20 %."""
_FAR_TOO_LARGE = 4.0
"""A stated noise that is so many times the readings' own gets a note."""
_SEEN_SHARE = 0.2
"""A frequency shows its noise if it has this share of the dof that the best one has."""
_MOST_UNSEEN_RISE = 3.0
"""The factor by which the noise is taken to rise, at most, where a short sweep does not show it."""
_MOST_NOTES = 6
"""Further sweeps with spikes are only counted."""
_ADVICE = {
    WhyNoEstimate.last_digit: "Export more digits.",
    WhyNoEstimate.curved: "Sweep each standard twice.",
    WhyNoEstimate.long_correlation: "Turn the meter's smoothing off, or sweep each standard twice.",
}


class NoiseUnknown(Exception):
    """The readings do not show the noise, for a reason `why`, with `advice` on what would."""

    def __init__(self, why: str, advice: str = WHAT_TO_MEASURE) -> None:
        self.why, self.advice = why, advice


def measure_noise(data: FitData, options: FitOptions) -> tuple[MeasuredNoise, list[Finding]]:
    """Return the noise model that the repeats and the sweeps' roughness give, with notes on them.

    Raises
    ------
    NoiseUnknown
        Unless half of the standards show their noise.
    """
    names = data.rows.names
    if not data.rows.repeats and len(data.z0) < 3:
        raise NoiseUnknown(f"the sweep of '{names[0]}' {WhyNoEstimate.short.value}")
    ordered = _ByFrequency(data)
    _require_estimates(ordered.sweeps.first_look, names)
    fitter = VarianceFitter(ordered.mean, ordered.z0, ordered.frequency, options.reference)
    evidence = ordered.sweeps.examine(fitter.rough_sd(ordered.sweeps.first_look.estimates))
    _require_estimates(evidence, names)
    return _noise_model(ordered, evidence, fitter.best_function(evidence.estimates))


class _ByFrequency:
    """The standards' readings by rising frequency, as the estimators need them.

    `order` sorts the fit's frequencies, and `back` undoes that. `mean` (S, F) is each standard's
    mean Γ without its gross spikes.
    """

    def __init__(self, data: FitData) -> None:
        self.rows = rows = data.rows
        self.order = order = np.argsort(rows.standards.frequency)
        self.back = np.argsort(order)
        self.frequency, self.z0 = rows.standards.frequency[order], data.z0[order]
        self.count = data.problem.count[:, order]

        @cache
        def frames() -> list[Complex]:
            # An offset at the far end of a cable turns with the cable's own phase.
            return [transform.tracking(linear_solution(data.problem))[order]]

        readings = rows.split(rows.reading.take(order, axis=1))
        self.sweeps = StandardsSweeps(readings, self.frequency, self.z0, frames)
        is_spike = np.concatenate(self.sweeps.first_look.spikes) > 0
        mean = (
            mean_without_spikes(data, is_spike[:, self.back]) if rows.repeats else data.problem.mean
        )
        self.mean = mean.take(order, axis=1)


def _require_estimates(evidence: NoiseEvidence, names: Sequence[str]) -> None:
    """Raise `NoiseUnknown` unless half of the standards show their noise."""
    if 2 * np.count_nonzero(evidence.estimates.dof.any(axis=1)) >= len(names):
        return
    if not evidence.without_estimates:
        raise NoiseUnknown("the repeats are too few")
    # A lack of digits is named first, since no further measurement would mend it.
    s, reason = min(
        evidence.without_estimates.items(), key=lambda item: item[1] is not WhyNoEstimate.last_digit
    )
    why = f"the sweep of '{names[s]}' {reason.value}"
    raise NoiseUnknown(why, _ADVICE.get(reason, WHAT_TO_MEASURE))


def _noise_model(
    ordered: _ByFrequency, evidence: NoiseEvidence, function: VarianceFunction
) -> tuple[MeasuredNoise, list[Finding]]:
    """Return the variance function with all that the readings show beyond it, and notes on that."""
    sweeps, names, back = ordered.sweeps, ordered.rows.names, ordered.back
    correlation = evidence.sweep_correlation
    if sweeps.dense or evidence.with_offsets:
        # Those estimates were multiplied by the correlation's gain, which is itself an estimate.
        function = function.with_uncertain_scale(correlation.dof)
    sd, dof, _ = function.evaluate(ordered.mean, ordered.z0, ordered.frequency)
    excesses = {}
    for s, name in enumerate(names):
        if found := excess_noise(
            evidence.estimates[s], sd[s], dof[s], OWN_NOISE_LEVEL, LEAST_EXCESS
        ):
            sd[s] *= found[0]
            excesses[name] = ExcessNoise(found[0][back], found[1][back])
    offsets = {}
    if evidence.with_offsets:
        each = evidence.with_offsets.items()
        seen = {s: one.offset_components(sd[s], correlation.points) for s, one in each}
        mean = np.where(ordered.count > 0, ordered.mean, np.nan)
        data = pooled_offsets(seen, sd, mean, in_series=not function.is_analyser)
        offsets = {names[s]: replace(o, components=o.components[:, back]) for s, o in data.items()}
    kinds = {
        "repeats": sweeps.repeated,
        "roughness": {*sweeps.dense, *sweeps.short} - set(evidence.without_estimates),
    }
    spikes = np.concatenate(evidence.spikes)[:, back]
    spurs = spur_noise(evidence.point_powers, evidence.spurs, sd)
    factor = spurs.factor * (_unseen_rise(ordered, evidence.estimates) if sweeps.short else 1)
    model = MeasuredNoise(
        function,
        tuple(kind for kind, standards in kinds.items() if standards),
        offsets,
        excesses,
        correlation,
        ExcessNoise(factor[back], spurs.dof[back]) if (factor > 1).any() else None,
        tuple((row, at, float(spikes[row, at])) for row, at in np.argwhere(spikes).tolist()),
        evidence.repeat_correlation,
    )
    return model, _notes(ordered, evidence, spurs.factor.max(), is_included=True)


def _unseen_rise(ordered: _ByFrequency, estimates: VarianceEstimates) -> Real:
    """Return (F,) the factor by which the noise is taken to rise at the top of a short sweep.

    A polynomial in f passes through the top few points of a logarithmic sweep, so they show none of
    their noise. Noise often rises with frequency, and is taken to do so as √f from the last point
    that shows it. That is our own rule. Without it, a noise that triples over the top decade is
    covered 56 % of the time at the last point, as tests/noise/test_measured.py shows.
    """
    dof = estimates.dof.sum(axis=0)
    last_seen = ordered.frequency[dof >= _SEEN_SHARE * dof.max()][-1]
    rise: Real = np.clip(np.sqrt(ordered.frequency / last_seen), 1, _MOST_UNSEEN_RISE)
    return rise


def check_stated_noise(data: FitData, noise: Noise) -> tuple[Mask, list[Finding], SweepCorrelation]:
    """Return (F,) where readings are noisier than stated, notes on that, and the correlation."""
    ordered, rows = _ByFrequency(data), data.rows
    sd = noise.in_reflection(ordered.mean, ordered.z0)
    evidence = ordered.sweeps.examine(sd, least=1)
    # What a short sweep leaves about a curve may be its shape, which is no case against the noise.
    evidence.estimates.dof[list(ordered.sweeps.short)] = 0
    if rows.standards.u_reading is not None:
        # The stated noise is not that of a reading with an uncertainty of its own.
        has_own = np.isfinite(rows.take(rows.standards.u_reading)[:, ordered.order, 0])
        evidence.estimates.dof[rows.total(has_own.astype(int)) > 0] = 0
        evidence.spikes = rows.split(np.concatenate(evidence.spikes) * ~has_own)
        evidence.spurs &= ~has_own.any(axis=0)
    exceeded = np.concatenate(evidence.spikes).any(axis=0) | evidence.spurs
    spurs = spur_noise(evidence.point_powers, evidence.spurs, sd)
    notes = _notes(ordered, evidence, spurs.factor.max(), is_included=False)
    # The fit takes repeats as independent, so the stated noise must cover their mean on that basis.
    count = np.maximum(ordered.count, 1)
    estimates = evidence.estimates.scaled(
        count / evidence.repeat_correlation.effective_count(count)
    )
    sd_dof, factors = np.full(len(ordered.z0), evidence.sweep_correlation.dof), []
    level = INCONSISTENT_LEVEL / len(rows.names)
    for s, name in enumerate(rows.names):
        if found := excess_noise(estimates[s], sd[s], sd_dof, level, LEAST_EXCESS):
            exceeded |= found[0] ** 2 > LEAST_EXCESS
            factors.append(f"{brief(found[0].max())} times on '{name}'")
    if factors:
        notes.append(OfFit.noisier_than_stated(factors=listing(factors)))
    elif estimates.dof.sum() >= _AMPLE_DOF:
        ratio = estimates.ratio_to(sd)[0] ** -0.5
        if ratio > _FAR_TOO_LARGE:
            notes.append(OfFit.quieter_than_stated(factor=brief(ratio)))
    return exceeded[ordered.back], notes, evidence.sweep_correlation


def has_ample_repeats(data: FitData) -> bool:
    """Return whether most standards have repeats, with enough degrees of freedom in all."""
    count = data.problem.count
    dof = 2 * np.maximum(count - 1, 0).sum(axis=1)
    is_repeated = dof >= np.maximum((count > 0).sum(axis=1), 4)
    are_most = is_repeated.sum() >= max(min(len(dof), 3), len(dof) / 2)
    return bool(are_most and dof[is_repeated].sum() >= _AMPLE_DOF)


def noise_evidence(data: FitData, sd: Real) -> VarianceEstimates:
    """Return the estimates (S, F) behind a measured noise. They and `sd` go by rising frequency."""
    return _ByFrequency(data).sweeps.examine(sd).estimates


def stuck_noise(data: FitData) -> set[Identity]:
    """Return the measured noise of each standard whose last digit repeats from point to point."""
    rows, frequency = data.rows, data.rows.standards.frequency
    if not data.noise.is_measured or len(frequency) < 2:
        return set()
    order = np.argsort(frequency)
    sweeps = (z[:1, order] for z in rows.split(rows.reading))
    steps = (rounding_variance(z, data.z0[order], frequency[order]) for z in sweeps)
    return {Identity(Kind.noise, (s,)) for s, step in enumerate(steps) if (step > 0).any()}


def _notes(
    ordered: _ByFrequency, evidence: NoiseEvidence, spur_factor: float, is_included: bool
) -> list[Finding]:
    """Return notes on what was found. Unless it `is_included` in the uncertainty, it is flagged."""
    rows, frequency, notes = ordered.rows, ordered.frequency, list[Finding]()
    for s, (name, sizes) in enumerate(zip(rows.names, evidence.spikes, strict=True)):
        is_spike = (sizes > 0) & ~evidence.spurs
        for row in np.flatnonzero(is_spike.any(axis=1)):
            at, column = np.flatnonzero(is_spike[row]), int(rows.columns[rows.group == s][row])
            place = rows.standards.provenance.place_of_column(column, ordered.order[at])
            facts = {"what": f"'{name}'", "outcome": outcome_text(is_included)}
            if s in evidence.bad_sweeps and evidence.bad_sweeps[s][row]:
                notes.append(OfFit.bad_sweep(place, **facts, number=row + 1))
            else:
                notes.append(OfFit.spike(place, **facts, at=frequencies_text(frequency[at])))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [OfFit.more_spikes(count=len(notes) - _MOST_NOTES)]
    if evidence.spurs.any():
        then = "Devices get that noise too" if is_included else "Results there are flagged"
        where = frequencies_text(frequency[evidence.spurs])
        notes.append(OfFit.spurs(at=where, factor=brief(spur_factor), outcome=then))
    if stepped := {rows.names[s]: steps for s, steps in evidence.steps.items() if steps.any()}:
        where = frequencies_text(frequency[np.any(list(stepped.values()), axis=0)])
        notes.append(OfFit.steps(what=listing(map(repr, stepped)), at=where))
    if evidence.sweep_correlation.points > 1:
        notes.append(OfFit.correlated_noise(points=evidence.sweep_correlation.points))
    return notes + repeat_correlation_notes(evidence.repeat_correlation, int(ordered.count.max()))


def repeat_correlation_notes(correlation: RepeatCorrelation, count: int) -> list[Finding]:
    """Return a note on what so many repeats are worth, if they are correlated."""
    worth = float(correlation.effective_count(count))
    return [OfFit.correlated_repeats(count=count, worth=worth)] if worth < count else []


def frequencies_text(hertz: Real) -> str:
    """Return frequencies as a list for a note, with enough digits to find them in a file."""
    return listing(with_prefix(float(f), "Hz", 6) for f in hertz)


def outcome_text(is_included: bool) -> str:
    """Return what follows for a disturbed reading, in the words of a note."""
    return "It gets a noise of its own" if is_included else "Its results are flagged"
