"""The simplest circuit that fits about as well as the best, and the band in which any does."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bilinear.arrays import Real, evenly_spread
from bilinear.circuits.misfit import misfit_of
from bilinear.circuits.models import MODELS, Model
from bilinear.circuits.solving import AS_GOOD, Problem, best_values, minimised

FIRST_MISFIT = 1e-3
"""Of |Z|: among the weights of a first fit, so that no very quiet point can lead it astray."""
_ABOUT_AS_WELL = 1.5
"""Times the best circuit's misfit beyond the noise."""
_HOPELESS = 100.0
"""Times the best χ² of the first fits: no other weights bring such a circuit close."""
_MOST_POINTS = 200
"""More would not change the choice."""
_BAND_STEPS, _BAND_POINTS = 10, 50
_RICHEST = ("coil", "randles", "resonator")


class Candidate(NamedTuple):
    model: Model
    values: Real
    cost: float

    @property
    def key(self) -> tuple[object, frozenset[str]]:
        return self.model.family, frozenset(self.model.parameters)


def reduced(model: Model, values: Real, element: str) -> tuple[Model, Real]:
    """Without an element, as the first named circuit that has all the others."""
    rest = model.without(element)
    known = dict(zip(model.parameters, values, strict=True))
    for named in MODELS.values():
        if named.family is model.family and set(rest.parameters) <= set(named.parameters):
            for name, parameter in zip(named.elements, named.parameters, strict=True):
                named = named if parameter in rest.parameters else named.without(name)
            return named, np.array([known[parameter] for parameter in named.parameters])
    raise AssertionError(model.name)


def can_lose(model: Model, element: str) -> bool:
    """A loss needs its capacitor, and every circuit a path for the current."""
    rest = set(model.without(element).parameters)
    if model.name == "resonator" or ("d" in rest and "c" not in rest):
        return False
    is_coil = model.family is MODELS["coil"].family
    return "l" in rest if is_coil else bool(rest & {"c", "g"})


def _candidate(problem: Problem, model: Model, start: Real | None) -> Candidate | None:
    own = replace(problem, model=model)
    if 2 * len(set(problem.s.tolist())) <= len(model.elements):
        return None
    values = (
        best_values(own, roughly=True) if start is None else minimised(own, start, roughly=True)
    )
    return None if values is None else Candidate(model, values, own.cost(values))


def _simpler(problem: Problem, one: Candidate, seen: set[object]) -> Iterator[Candidate]:
    for element in one.model.elements:
        if can_lose(one.model, element):
            model, start = reduced(one.model, one.values, element)
            if (key := Candidate(model, start, 0).key) not in seen:
                seen.add(key)
                # Where the elements made up for each other, the others are no start.
                tries = _candidate(problem, model, start), _candidate(problem, model, None)
                if found := [each for each in tries if each]:
                    yield min(found, key=lambda each: each.cost)


def _positive_candidates(problem: Problem, seen: set[object]) -> list[Candidate]:
    """The named circuits; and in place of one with a negative element, the simpler ones."""
    found = [one for model in MODELS.values() if (one := _candidate(problem, model, None))]
    seen.update(one.key for one in found)
    for one in found:
        best = min((each.cost for each in found if (each.values > 0).all()), default=np.inf)
        if (one.values <= 0).any() and one.cost < best:
            found += _simpler(problem, one, seen)
    return found


def chosen(problem: Problem) -> tuple[Model, Real, list[str]] | None:
    """The circuit, its elements, and the names of the others that fit about as well."""
    problem = problem.at(np.argsort(problem.s.imag)[evenly_spread(len(problem.s), _MOST_POINTS)])
    seen: set[object] = set()
    found = _positive_candidates(problem.allowing(FIRST_MISFIT), seen)
    if not (positive := [one for one in found if (one.values > 0).all()]):
        return None
    best = min(positive, key=lambda one: one.cost)
    least = misfit_of(replace(problem, model=best.model), best.values).beyond_noise
    weighted, count = problem.allowing(least), 2 * len(problem.s)
    found = [one for one in found if one.cost <= _HOPELESS * max(best.cost, count)]
    found = [each for one in found if (each := _candidate(weighted, one.model, one.values))]
    cost = min((one.cost for one in found if (one.values > 0).all()), default=np.inf)
    # The share of the weights that is misfit may grow by the allowance; the noise's only by chance.
    share = 1 - np.mean(problem.noise.trace / weighted.noise.trace)
    allowed = cost + (_ABOUT_AS_WELL**2 - 1) * share * cost + AS_GOOD * max(cost / count, 1)
    close = [one for one in found if one.cost <= allowed]
    for one in close:
        close += [each for each in _simpler(weighted, one, seen) if each.cost <= allowed]
    if not (close := [one for one in close if (one.values > 0).all()]):
        return best.model, best.values, []
    is_resistive = np.median(abs(np.angle(problem.z))) < np.pi / 4

    def rank(one: Candidate) -> tuple[int, bool, float]:
        """r + l is a resistor or an inductor, by which of the two prevails."""
        return len(one.values), (one.model.name == "resistor") != is_resistive, one.cost

    first, *others = sorted(close, key=rank)
    names = dict.fromkeys(one.model.name for one in others if one.model.name != first.model.name)
    return first.model, first.values, list(names)


def likely_bands(problem: Problem, tolerance: float) -> Iterator[tuple[float, float]]:
    """Hertz, the widest first: tenths of the sweep in which a circuit fits a sample of the points.

    The sample rules most bands out quickly. It proves none, as noise can hide a smooth misfit.
    """
    order = np.argsort(problem.s.imag)
    edges = np.linspace(0, len(order), _BAND_STEPS + 1).astype(int)
    for width in range(_BAND_STEPS - 1, 1, -1):
        for start in range(_BAND_STEPS - width + 1):
            rows = order[edges[start] : edges[start + width]]
            part = problem.at(rows[evenly_spread(len(rows), _BAND_POINTS)])
            if len(part.s) >= _BAND_STEPS // 2 and _has_a_circuit(part, tolerance):
                low, high = problem.s.imag[rows[[0, -1]]] / (2 * np.pi)
                yield float(low), float(high)


def _has_a_circuit(problem: Problem, tolerance: float) -> bool:
    def is_within(one: Candidate | None) -> bool:
        return bool(
            one
            and misfit_of(replace(problem, model=one.model), one.values).beyond_noise <= tolerance
        )

    weighted = problem.allowing(tolerance)
    # The richest circuits rule most bands out, at a fraction of the cost of choosing.
    if not any(is_within(_candidate(weighted, MODELS[name], None)) for name in _RICHEST):
        return False
    found = chosen(problem)
    return bool(found and is_within(Candidate(found[0], found[1], 0)))
