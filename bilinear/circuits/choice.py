"""What is chosen for the user: the circuit, one of several resonances, and a band that fits.

These are comparisons of rough fits to a sample of the points. They give no uncertainty, and the
values that users see come from a full fit that starts from them. The rules are our own, and
`tests/circuits/test_choice.py` has the parts that show the need for them.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Integers, Real, evenly_spread, squared
from bilinear.circuits.least_squares import (
    CHANCE_CHI_SQUARE,
    WeightedSweep,
    minimised,
    misfit_of,
    ranked_starts,
)
from bilinear.circuits.models import MODELS, CircuitModel, resonance_of, skin_impedance
from bilinear.circuits.starting_values import starting_values

GOOD_FIT = 0.01
"""Of |Z|: the largest lack of fit at which a circuit still describes a part, as real parts go."""
_ABOUT_AS_WELL = 1.5
"""A simpler circuit is chosen if it is still good, with at most so many times the lack of fit."""
_AS_WELL = 1.05
"""The same for a poor fit, whose lack of fit is large enough to hide a whole resonance."""
_HOPELESS = 100.0
"""Times the best χ² so far: neither more steps nor other weights bring such a circuit close."""
_WALD_MARGIN = 4.0
"""An element is needed, with no trial, if losing it costs so many times too much to first order."""
_MAIN_SHARE = 0.1
"""Of Z: an element that makes up less than this hardly matters."""
_EVEN_POINTS, _STEEPEST_STEPS = 200, 40
"""The sample of a long sweep: points that are spread evenly, and those where it changes most."""
_LEAST_PEAK = 0.2
"""In ln |Z|: a lower peak may be a step between a meter's ranges, or a fixture's ripple."""
_COMPARABLE_RESONANCE = 1 / 3
"""Of the best-fitting resonance's motional c. A weaker resonance below it is a spurious mode."""
_FLANK_POINTS = 4
"""The least that a band keeps on each side of a resonance."""
_BAND_MARGIN = 0.8
"""Of the tolerance: what a band aims for, so that its full fit is within the tolerance too."""
_BISECTIONS = 4
"""Each edge of a band is found to a sixteenth of the distance that it could move."""

_RESONATOR = MODELS["resonator"]
_BASIC = [model for model in MODELS.values() if len(model.elements) == 3]
_RICHER = [model for model in MODELS.values() if len(model.elements) > 3]
_RICHEST = {model.network: model for model in sorted(MODELS.values(), key=lambda m: len(m.names))}


class Candidate(NamedTuple):
    """A circuit with its rough values (p,), and their χ²."""

    model: CircuitModel
    values: Real
    chi_square: float

    @property
    def is_positive(self) -> bool:
        return bool((self.values > 0).all())


def values_for(other: CircuitModel, model: CircuitModel, values: Real) -> Real:
    """Return a circuit's values as a start for another circuit of the same network."""
    return other.values_from(dict(zip(model.parameters, model.to_parameters(values), strict=True)))


def resonates_within(sweep: WeightedSweep, model: CircuitModel, values: Real) -> bool:
    return model.has_resonance and sweep.spans(resonance_of(model, values)[0])


def ranked_circuits(sweep: WeightedSweep) -> list[Candidate]:
    """Return the circuits that fit about as well as the best, with the one to choose first.

    That is the one with the fewest elements. All their values are positive. The richer circuits
    cost most of the time, so they are tried only if the basic ones leave something to explain.
    """
    sample = _sample(sweep)
    first = sample.for_first_fit()
    first_fits = _first_fits(first, _BASIC)
    weighted, fits = _reweighted(first, first_fits)
    if not _leaves_only_noise(weighted, fits):
        first_fits += _first_fits(first, _RICHER)
        # A fitted circuit is often a better start for a richer one than that one's own.
        best = min(first_fits, key=lambda one: one.chi_square, default=None)
        if best and best.model != _RICHEST[best.model.network]:
            first_fits += filter(None, [_enriched(first, best)])
        weighted, fits = _reweighted(first, first_fits)
    if (best := _best_positive(weighted, fits)) is None:
        return []
    if weighted.lack_of_fit > GOOD_FIT and _looks_like_a_resonator(sample):
        resonator = _best_positive(weighted, (one for one in fits if one.model.is_resonator))
        if resonator and resonator.chi_square <= _ABOUT_AS_WELL**2 * best.chi_square:
            return [resonator]
    is_resistive = np.median(abs(np.angle(sample.z))) < np.pi / 4

    def rank(one: Candidate) -> tuple[int, bool, float]:
        """A circuit of r and l alone is a resistor or an inductor, by which of them prevails."""
        return len(one.values), (one.model.name == "resistor") != is_resistive, one.chi_square

    return sorted(_within(weighted, [best, *fits], _allowed_chi_square(weighted, best)), key=rank)


def _looks_like_a_resonator(rising: WeightedSweep) -> bool:
    """Return whether a sweep starts capacitive, and its |Z| later has a peak beyond the noise.

    No circuit but the resonator does that. With several strong resonances it fits poorly, and a
    capacitor that runs between them all may be nearer on average, while it describes none.
    """
    usable = np.isfinite(rising.relative_variance)
    z, margin = rising.z[usable], 3 * np.sqrt(rising.relative_variance[usable])
    if not len(z) or np.median(z.imag[:_FLANK_POINTS]) > 0:
        return False
    at_least, at_most = np.log(abs(z)) - margin, np.log(abs(z)) + margin
    before, after = np.minimum.accumulate(at_most), np.minimum.accumulate(at_most[::-1])[::-1]
    return bool((at_least - np.maximum(before, after)).max() > _LEAST_PEAK)


def _sample(sweep: WeightedSweep) -> WeightedSweep:
    """Return enough points to compare circuits, by rising frequency, with any narrow resonance."""
    order = np.argsort(sweep.frequency)
    if len(order) <= _EVEN_POINTS + _STEEPEST_STEPS:
        return sweep.at(order)
    z, is_precise = sweep.z[order], sweep.is_precise[order]
    steps = np.where(is_precise[1:] & is_precise[:-1], abs(np.log(z[1:] / z[:-1])), 0)
    steepest = np.argsort(steps)[-_STEEPEST_STEPS:]
    return sweep.at(order[np.union1d(evenly_spread(len(order), _EVEN_POINTS), steepest)])


def _first_fits(sweep: WeightedSweep, models: list[CircuitModel]) -> list[Candidate]:
    """Return the best fit of each circuit that is not hopeless, trying the best starts first."""
    starts = [(*start, model) for model in models for start in ranked_starts(sweep, model)]
    fits: dict[CircuitModel, Candidate] = {}
    least, of_noise = np.inf, 2 * len(sweep.s)
    for chi_square, start, model in sorted(starts, key=lambda start: start[0]):
        if chi_square > _HOPELESS * max(least, of_noise):
            break
        before = fits.get(model)
        # Only a resonator has several minima that matter: one for each resonance of the part.
        if before and before.is_positive and not model.is_resonator:
            continue
        if found := _fitted(sweep, model, start):
            fits[model] = min(before or found, found, key=lambda one: one.chi_square)
            least = min(least, found.chi_square) if found.is_positive else least
    return list(fits.values())


def _fitted(sweep: WeightedSweep, model: CircuitModel, start: Real) -> Candidate | None:
    """Return the rough fit from `start`, or None if the sweep cannot give one."""
    if 2 * sweep.frequency_count <= len(model.elements):
        return None
    values = minimised(sweep, model, start, roughly=True)
    if values is None or not _is_of_its_kind(sweep, model, values):
        return None
    if skin_share(sweep, model, values) > _MAIN_SHARE and not _is_good(sweep, model, values):
        simpler = model.without("skin")
        return _fitted(sweep, simpler, values_for(simpler, model, values)) if simpler else None
    return Candidate(model, values, sweep.chi_square(model, values))


def _is_good(sweep: WeightedSweep, model: CircuitModel, values: Real) -> bool:
    return misfit_of(sweep, model, values).beyond_noise <= GOOD_FIT


def skin_share(sweep: WeightedSweep, model: CircuitModel, values: Real) -> float:
    """Return the inductance that `skin` adds, as a fraction of l, where the phase is highest.

    A true skin effect adds little there. But a ferrite's permeability falls with frequency, and a
    large `skin` imitates that, which leaves l well below the coil's inductance.
    """
    if "skin" not in model.names:
        return 0.0
    by_name, s = dict(zip(model.names, values, strict=True)), sweep.s[np.angle(sweep.z).argmax()]
    return float(by_name["skin"] * skin_impedance(s).imag / (by_name["l"] * s.imag))


def _is_of_its_kind(sweep: WeightedSweep, model: CircuitModel, values: Real) -> bool:
    """Return False for a poor fit in which the circuit's main element hardly matters."""
    if model.is_resonator:
        return _is_a_resonator(sweep, values)
    slopes = sweep.slopes(model, values)[model.main_position] / sweep.by_log_z
    matters = (abs(slopes * values[model.main_position]) > _MAIN_SHARE).any()
    return bool(matters) or _is_good(sweep, model, values)


def _is_a_resonator(sweep: WeightedSweep, values: Real) -> bool:
    """Return False for a resonator that only imitates a spike, a capacitor or a coil.

    A resonance shows in more than one point, however narrow it is. And no piezoelectric part has c
    above c0, so such a circuit counts only if it fits well and the sweep shows both its resonances.
    """
    by_chance = _by_chance(sweep, sweep.chi_square(_RESONATOR, values))
    gains, by_name = (
        _motional_gains(sweep, values),
        dict(zip(_RESONATOR.names, values, strict=True)),
    )
    if not gains.sum() - gains.max() > by_chance:
        return False
    if by_name["c"] < by_name["c0"]:
        return True
    is_seen = all(map(sweep.spans, _resonant_span(values)))
    return is_seen and _is_good(sweep, _RESONATOR, values)


def _by_chance(sweep: WeightedSweep, chi_square: float) -> float:
    """Return what chance may take off this χ², which is more if the weights are too large."""
    return CHANCE_CHI_SQUARE * max(chi_square / (2 * len(sweep.s)), 1)


def _reweighted(
    first: WeightedSweep, first_fits: list[Candidate]
) -> tuple[WeightedSweep, list[Candidate]]:
    """Return weights that allow for the best circuit's lack of fit, and the fits with those."""
    if (best := _best_positive(first, first_fits)) is None:
        return first, []
    weighted = first.allowing(misfit_of(first, best.model, best.values).beyond_noise)
    limit = _HOPELESS * max(best.chi_square, 2 * len(first.s))
    hopeful = (one for one in first_fits if one.chi_square <= limit)
    fits = [found for one in hopeful if (found := _fitted(weighted, one.model, one.values))]
    if not any(one is best for one in first_fits):
        fits += filter(None, [_fitted(weighted, best.model, best.values)])
    return weighted, fits


def _best_positive(sweep: WeightedSweep, fits: Iterable[Candidate]) -> Candidate | None:
    """Return the best fit with only positive values. Negative elements are left out in turn."""
    waiting, tried = list(fits), set[CircuitModel]()
    while waiting:
        waiting.sort(key=lambda one: one.chi_square)
        if (best := waiting.pop(0)).is_positive:
            return best
        waiting += _simpler(sweep, best, ~(best.values > 0), tried)
    return None


def _simpler(
    sweep: WeightedSweep, one: Candidate, may_go: Iterable[bool], tried: set[CircuitModel]
) -> Iterator[Candidate]:
    """Yield the fit without each element that may go, unless that circuit has been `tried`."""
    for name, goes in zip(one.model.names, may_go, strict=True):
        if goes and (model := one.model.without(name)) and model not in tried:
            tried.add(model)
            start = values_for(model, one.model, one.values)
            chi_square = sweep.chi_square(model, start)
            # Where a negative element made up for another, the remaining ones are a poor start.
            if not one.is_positive and chi_square > _HOPELESS * one.chi_square:
                starts = [(chi_square, start), *ranked_starts(sweep, model)]
                start = min(starts, key=lambda each: each[0])[1]
            if found := _fitted(sweep, model, start):
                yield found


def _leaves_only_noise(sweep: WeightedSweep, fits: list[Candidate]) -> bool:
    """Return whether the best of these fits is within the noise, and gains nothing from more."""
    if (best := _best_positive(sweep, fits)) is None:
        return False
    count, (model, values, chi_square) = 2 * len(sweep.s), best
    # A sweep's own roughness may have been taken for noise, so the plain distance counts too.
    distance = np.sqrt(np.mean(squared(np.log(sweep.z / model.impedance(sweep.s, values)))))
    of_noise = sweep.allowing(0).chi_square(model, values)
    if of_noise > count + 3 * np.sqrt(2 * count) or not distance <= GOOD_FIT:
        return False
    richer = _enriched(sweep, best)
    return richer is not None and richer.chi_square > chi_square - CHANCE_CHI_SQUARE


def _enriched(sweep: WeightedSweep, one: Candidate) -> Candidate | None:
    """Return the fit of the richest circuit of the same network, started from this one."""
    richest = _RICHEST[one.model.network]
    return _fitted(sweep, richest, values_for(richest, one.model, one.values))


def _allowed_chi_square(sweep: WeightedSweep, best: Candidate) -> float:
    """Return the largest χ² of a circuit that fits about as well as the best."""
    # Any simpler circuit would lose a resonator's resonance, however weak that is.
    is_resonator = best.model.is_resonator and resonates_within(sweep, *best[:2])
    room = np.divide(GOOD_FIT, sweep.lack_of_fit)
    factor = _AS_WELL if is_resonator else np.clip(room, _AS_WELL, _ABOUT_AS_WELL)
    # The share of χ² that is lack of fit may grow by that factor, and the noise's only by chance.
    share = 1 - np.mean(sweep.noise.trace / sweep.covariance.trace)
    by_chance = _by_chance(sweep, best.chi_square)
    return float(best.chi_square * (1 + (factor**2 - 1) * share) + by_chance)


def _within(sweep: WeightedSweep, fits: list[Candidate], allowed: float) -> list[Candidate]:
    """Return the positive fits within the allowed χ², of these circuits and all simpler ones."""
    close = [one for one in fits if one.chi_square <= allowed]
    tried = {one.model for one in close}
    for one in close:  # The list grows as it is read.
        is_needed = _cost_of_losing(sweep, one) > _WALD_MARGIN * (allowed - one.chi_square)
        simpler = _simpler(sweep, one, ~is_needed, tried)
        close += [each for each in simpler if each.chi_square <= allowed]
    return [one for one in close if one.is_positive]


def _cost_of_losing(sweep: WeightedSweep, one: Candidate) -> Real:
    """Return how much χ² would rise without each element (p,), to first order: Wald's statistic."""
    slopes = sweep.slopes_by_parameter(one.model, one.values, one.model.parameters)
    columns = np.nan_to_num(sweep.whitened(slopes))
    sizes = np.linalg.norm(columns, axis=1) + 1e-300
    axes, singular, _ = np.linalg.svd(columns / sizes[:, None], full_matrices=False)
    variances = np.sum((axes / singular) ** 2, axis=1) / sizes**2
    costs: Real = one.model.to_parameters(one.values) ** 2 / variances
    return costs


def at_fundamental(sweep: WeightedSweep, model: CircuitModel, values: Real) -> Real:
    """Return a resonator's values at the lowest of its strong resonances; others' as they are.

    The circuit has one resonance, and a transducer may have several of about equal strength. The
    one that fits best then depends on the spacing of the points, but the lowest is the one that
    the part is sold by.
    """
    if not model.is_resonator or model.start is not None:
        return values
    if not (lack_of_fit := misfit_of(sweep, model, values).beyond_noise) > GOOD_FIT:
        return values
    sample = _sample(sweep).allowing(lack_of_fit)
    strongest, c = resonance_of(model, values)[0], model.names.index("c")
    starts = starting_values(model, sample.impedances)
    fits = (
        _fitted(sample, model, one) for one in starts if resonance_of(model, one)[0] < strongest
    )
    lower = [
        one.values
        for one in filter(None, fits)
        if one.is_positive
        and resonates_within(sample, model, one.values)
        and _resonant_span(one.values)[1] < strongest
        and one.values[c] > _COMPARABLE_RESONANCE * values[c]
    ]
    return min(lower, key=lambda each: resonance_of(model, each)[0], default=values)


def _motional_gains(sweep: WeightedSweep, values: Real) -> Real:
    """Return what a resonator's motional branch takes off each point's χ² (N,), from c0 alone."""
    c0 = values[_RESONATOR.names.index("c0")]
    both = np.array([sweep.residuals(1 / (sweep.s * c0)), sweep.residuals_of(_RESONATOR, values)])
    without, with_it = np.sum(sweep.whitened(both).reshape(2, -1, 2) ** 2, axis=2)
    gains: Real = without - with_it
    return gains


def _resonant_span(values: Real) -> tuple[float, float]:
    """Return a resonator's series and parallel resonance in hertz, each a half-power width out."""
    hertz = resonance_of(_RESONATOR, values)[0]
    by_name = dict(zip(_RESONATOR.names, values, strict=True))
    width = by_name["r"] / (2 * np.pi * by_name["l"])
    return hertz - width, hertz * np.sqrt(1 + by_name["c"] / by_name["c0"]) + width


def likely_bands(
    sweep: WeightedSweep, model: CircuitModel, values: Real, tolerance: float
) -> Iterator[tuple[float, float]]:
    """Yield bands, in hertz, that keep the part's main feature and seem to fit within tolerance.

    The feature alone is tried first. If that fits, the band is widened downwards and then upwards.
    Only a full fit can confirm a band, so two narrower ones follow the widest.
    """
    points = sweep.at(np.argsort(sweep.frequency)).allowing(tolerance)
    if not model.is_resonator and _looks_like_a_resonator(points):
        return  # The circuit has missed a resonance, so its main feature may not be the part's.
    richest = _RICHEST[model.network]
    start = values_for(richest, model, values)

    def fits(edges: Integers) -> bool:
        part = _sample(points.at(np.arange(edges[0], edges[1] + 1)))
        found = _best_positive(part, filter(None, [_fitted(part, richest, start)]))
        aim = _BAND_MARGIN * tolerance
        return found is not None and misfit_of(part, *found[:2]).beyond_noise <= aim

    if not fits(feature := _main_feature(points, model, values)):
        return
    band = feature
    for side, limit in enumerate((0, len(points.s) - 1)):
        trial = band.copy()
        trial[side] = limit
        for _ in range(_BISECTIONS + 1):
            if fits(trial):
                band = trial.copy()
            else:
                limit = trial[side]
            if abs(limit - band[side]) <= 1:
                break
            trial[side] = (band[side] + limit) // 2
    for low, high in dict.fromkeys(map(tuple, (band, (band + feature) // 2, feature))):
        yield float(points.frequency[low]), float(points.frequency[high])


def _main_feature(points: WeightedSweep, model: CircuitModel, values: Real) -> Integers:
    """Return the first and the last point of the part's main feature, in a rising sweep.

    A resonator's is its resonance, with both flanks. Any other part's is the octave in which Z is
    most nearly that of the main element alone, such as a coil's inductance below its resonance.
    """
    frequency, count = points.frequency, len(points.s)
    if model.is_resonator:
        edges = np.searchsorted(frequency, _resonant_span(values))
        return np.array([edges[0] - _FLANK_POINTS, edges[1] + _FLANK_POINTS - 1]).clip(0, count - 1)
    at = model.main_position
    value, s = values[at], points.s
    alone = {"ohm": value, "H": s * value, "F": 1 / (s * value)}[model.units[at]]
    # The circuit shows where its other elements matter, and the phase shows a loss that it lacks.
    distance = abs(np.log(model.impedance(s, values) / alone)) + abs(np.angle(points.z / alone))
    total, first = np.append(0, np.cumsum(distance)), np.arange(count)
    last = np.maximum(np.searchsorted(frequency, 2 * frequency), first + 2 * _FLANK_POINTS - 1)
    if not (is_whole := last < count).any():
        return np.array([0, count - 1])
    first, last = first[is_whole], last[is_whole]
    best = np.argmin((total[last + 1] - total[first]) / (last + 1 - first))
    return np.array([first[best], last[best]])
