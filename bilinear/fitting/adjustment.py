"""Adjusting each standard's value in its own pair, where a straight line in Γ would not do.

A weighted fit treats the error of a standard's value as a straight step in Γ. An air capacitor that
is known well in D and loosely in C errs along the circle |Γ| = 1 instead. Over a large step the
tangent leaves that circle by far more than the uncertainty of D, and spoils the phase reference.

The remedy is the Gauss–Helmert iteration of errors-in-variables regression. Each value is moved,
in the pair of its certificate, by the error δ that the fit estimates for it. The problem is then
linearised about the moved value, and solved again, until δ no longer changes.
"""

from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Complex, Mask, quiet, squared
from bilinear.core import transform
from bilinear.core.least_squares import Linearisation, refine
from bilinear.fitting.data import FitData
from bilinear.fitting.sources import StandardsSource, total_covariance
from bilinear.gum.covariance import UNIT_STEPS
from bilinear.gum.sources import Kind
from bilinear.measurements.pairs import PAIRS

_NEGLIGIBLE = 0.05
"""The curvature of a value's path is ignored below this fraction of the standard's least standard
uncertainty. An error of that size adds 0.1 % to it."""
_MOST_ITERATIONS = 30
"""A tolerance of 10 % takes about five."""


@quiet
def with_values_adjusted(data: FitData, terms: Complex) -> tuple[FitData, Complex]:
    """Return the data about the adjusted values, and the terms (3, F) that fit them.

    Both are returned as they came if no value is so uncertain that its path's curvature matters.
    """
    problem = data.problem
    if problem.mean_covariance is None or problem.value_covariance is None:
        return data, terms
    # The values' own covariance is a part of the total, so it gives a quick bound for most fits.
    own = problem.value_covariance
    if (own.trace**3 <= _NEGLIGIBLE**2 * own.determinant).all():
        return data, terms
    total = problem.total_covariance(terms).times(1 / transform.slope(terms, problem.known))
    negligible = _NEGLIGIBLE * np.sqrt(total.determinant / total.major)
    of_values = data.covariance_of(Kind.value)
    # A step δ leaves the unit circle by δ²/2, and no pair's lines are much more curved than that.
    is_loose = (of_values.major > negligible) & problem.present
    is_curved = is_loose.any(axis=0) & problem.present & (problem.redundancy > 0)
    if not is_curved.any():
        return data, terms
    steps = np.zeros(problem.known.shape, complex)
    adjusted, images = data, UNIT_STEPS[..., None]
    for _ in range(_MOST_ITERATIONS):
        # δ = C·Gᵀ·V⁻¹·e, where G takes an error of the value to one of the reading.
        linearised = Linearisation(adjusted.problem, terms)
        residual = adjusted.problem.mean - linearised.predicted
        pull = adjusted.problem.total_covariance(terms).inverse().apply(residual)
        along_re, along_im = ((images * linearised.slope).conj() * pull).real
        before, steps = steps, np.nan_to_num(of_values.apply(along_re + 1j * along_im) * is_curved)
        adjusted, images = at_adjusted_values(data, steps, terms), _moved(data, steps)[1]
        terms = np.where(np.isfinite(terms), refine(adjusted.problem, terms)[0], terms)
        if not (squared(steps - before) > (_NEGLIGIBLE * negligible) ** 2).any():
            break
    return at_adjusted_values(data, steps, terms), terms


@quiet
def at_adjusted_values(data: FitData, steps: Complex, terms: Complex) -> FitData:
    """Return the data linearised about values that are moved by these steps (S, F).

    A step is the first-order change of Γ at the certified value, and is taken in that value's pair.
    """
    known, images = _moved(data, steps)

    def turned(components: Complex, s: int | slice) -> Complex:
        result: Complex = images[0, s] * components.real + images[1, s] * components.imag
        return result

    def at_new_value(source: StandardsSource) -> StandardsSource:
        if source.kind is not Kind.value:
            return source
        return replace(
            source, components={s: turned(one, s) for s, one in source.components.items()}
        )

    sources = tuple(map(at_new_value, data.sources))
    problem = replace(
        data.problem,
        known=known,
        value_covariance=total_covariance([s for s in sources if s.moves == "value"], known.shape),
        way_back=np.nan_to_num(-transform.slope(terms, known) * turned(steps, slice(None))),
    )
    return replace(data, problem=problem, sources=sources, adjustments=steps)


def _moved(data: FitData, steps: Complex) -> tuple[Complex, Complex]:
    """Return the moved Γ (S, F), and what unit steps in Re and Im of Γ become there, (2, S, F).

    A value at a pole of its pair, such as D of an open, moves along a straight line in Γ.
    """
    frequency, known = data.rows.standards.frequency, data.problem.known + steps
    pairs = data.rows.standards.value_details.pairs
    images = np.broadcast_to(UNIT_STEPS[..., None], (2, *known.shape)).copy()
    for s in np.flatnonzero(steps.any(axis=1)).tolist():
        pair = PAIRS[pairs.get(data.rows.names[s], "g-b" if data.roles[s] == "open" else "r-x")]
        view = pair.view(data.problem.known[s], data.z0, frequency)
        step, units = view.moved(steps[s]), view.moved(UNIT_STEPS)
        first, second = view.values
        z, by_parts = pair.to_impedance(first + step.real, second + step.imag, frequency)
        by_first, by_second = by_parts * transform.reflection_slope(z, data.z0)
        new, turned = (
            transform.to_reflection(z, data.z0),
            by_first * units.real + by_second * units.imag,
        )
        is_finite: Mask = np.isfinite(new + turned.sum(axis=0)) & (steps[s] != 0)
        known[s, is_finite], images[:, s, is_finite] = new[is_finite], turned[:, is_finite]
    return known, images
