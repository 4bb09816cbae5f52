"""Gauss–Newton steps at all frequencies at once; and lmfit, one at a time, where those stall."""

import warnings
from typing import Any

import numpy as np

from bilinear.arrays import Complex, Mask, Real, blocks, parts, squared
from bilinear.impedance import error_map
from bilinear.solver.least_squares import orthogonalise, sum_of_squares
from bilinear.solver.linearisation import Linearisation, as_terms, design_matrix
from bilinear.solver.problem import Problem, Weights

MAX_CONDITION = 1e10
"""Beyond this, rounding costs an uncertainty more than a part in 10⁵."""
_TOLERANCE = 1e-5
"""The last step, as a fraction of the residuals' length. It is taken, which leaves far less."""
_POOR_FIT = 10.0
"""χ² for each degree of freedom, above which the minimum may be a local one."""
_MAX_ITERATIONS = 60
_MAX_HALVINGS = 20
_BLOCK_CELLS = 20_000


def solve(problem: Problem) -> tuple[Complex, Mask]:
    """The terms (3, F), NaN where the standards do not determine them, and `converged` (F,)."""
    standards, frequencies = problem.known.shape
    pieces = list(blocks(frequencies, max(_BLOCK_CELLS // standards, 256)))
    terms, converged = np.empty((3, frequencies), complex), np.empty(frequencies, bool)
    for piece in pieces:
        part = problem.at(piece) if len(pieces) > 1 else problem
        terms[:, piece], converged[piece] = _from_either_start(part)
    return terms, converged


def _from_either_start(problem: Problem) -> tuple[Complex, Mask]:
    """Equal weights start most fits, and give released figures to the last digit.

    They can give up a standard that is far from z0, so a poor fit is also tried with its own.
    """
    terms, converged, cost = _refined(problem, _linear_solution(problem, problem.plain_weights))
    is_poor = ~converged | (cost > _POOR_FIT * np.maximum(problem.redundancy, 1))
    if problem.mean_covariance is not None and (at := np.flatnonzero(is_poor)).size:
        other, has_ended, other_cost = _refined(rest := problem.at(at), linear_solution(rest))
        is_better = ~converged[at] | (has_ended & (other_cost < cost[at] - 1))
        terms[:, at[is_better]], converged[at[is_better]] = (
            other[:, is_better],
            has_ended[is_better],
        )
    return terms, converged


def linear_solution(problem: Problem) -> Complex:
    """The least-squares solution of αΓ₂ + β − γΓ₂Γ₁ = Γ₁; NaN where there is none."""
    terms = _linear_solution(problem, problem.starting_weights)
    # Weights that span many decades can spoil the condition of a sound problem.
    if problem.mean_covariance is not None and (at := np.flatnonzero(np.isnan(terms[0]))).size:
        terms[:, at] = _linear_solution(rest := problem.at(at), rest.plain_weights)
    return terms


def _linear_solution(problem: Problem, weights: Weights) -> Complex:
    known, mean = problem.known, problem.mean
    columns = np.stack([known, np.ones_like(known), -known * mean])
    fixed = error_map.to_terms(np.nan_to_num(problem.fixed))
    fixed = problem.tie.terms(fixed) if problem.tie else fixed
    target = mean - np.tensordot(fixed, columns, 1) if fixed.any() else mean
    factors, projection = orthogonalise(
        design_matrix(columns, weights, problem), weights.whiten(target)
    )
    terms = fixed[:, None] + as_terms(factors.solve(projection), problem)
    usable = (problem.redundancy >= 0) & (factors.condition() < MAX_CONDITION)
    return np.where(usable & invertible(terms), terms, np.nan)


def invertible(terms: Complex) -> Mask:
    """False where α = βγ to within rounding: such a meter shows the same for every device."""
    result: Mask = squared(error_map.tracking(terms)) > 1e-24 * squared(terms).sum(axis=0)
    return result


def refine(problem: Problem, start: Complex, tolerance: float = _TOLERANCE) -> tuple[Complex, Mask]:
    """Damped Gauss–Newton from `start`, with the weights renewed at each step."""
    return _refined(problem, start, tolerance)[:2]


def _refined(
    problem: Problem, start: Complex, tolerance: float = _TOLERANCE
) -> tuple[Complex, Mask, Real]:
    """Also the cost (F,) before the last step."""
    terms, cost = start.copy(), np.full(start.shape[1], np.inf)
    converged = np.zeros(terms.shape[1], bool)
    active = np.flatnonzero(np.isfinite(terms).all(axis=0))
    for _ in range(_MAX_ITERATIONS):
        if not active.size:
            break
        part = problem if active.size == len(converged) else problem.at(active)
        linearised = Linearisation(part, terms.take(active, axis=1))
        done = at_minimum(linearised, tolerance)
        terms[:, active], stalled = _damped_step(linearised, done)
        converged[active], cost[active] = done, linearised.cost
        active = active[~done & ~stalled]
    return terms, converged & invertible(terms), cost


def at_minimum(linearised: Linearisation, tolerance: float) -> Mask:
    """(F,): whether a further step would gain less than `tolerance` of the residuals."""
    done: Mask = (
        linearised.gain_in_cost <= tolerance**2 * linearised.cost + linearised.rounding_cost
    )
    return done


def _damped_step(linearised: Linearisation, done: Mask) -> tuple[Complex, Mask]:
    """The next terms, halving each step until it does not raise the cost; and where none would."""
    step = linearised.step()
    floor = linearised.rounding_cost
    allowed = linearised.cost * (1 + 1e-12) + 2 * np.sqrt(linearised.cost * floor) + floor
    worse = ~done
    for _ in range(_MAX_HALVINGS):
        if not worse.any():
            break
        residual = linearised.problem.mean - error_map.forward(
            linearised.terms + step, linearised.problem.known
        )
        worse &= ~(sum_of_squares(linearised.weights.whiten(residual)) <= allowed)
        step[:, worse] /= 2
    return np.where(worse, linearised.terms, linearised.terms + step), worse


def solve_each(problem: Problem, start: Complex) -> tuple[Complex, Mask]:
    """The terms (3, F) and `converged` (F,), judged by the same test as the batched solver's."""
    terms = start.copy()
    for at in np.flatnonzero(np.isfinite(start).all(axis=0)):
        terms[:, at : at + 1] = _minimise(problem.at([at]), start[:, at : at + 1])
    return refine(problem, terms)


def _minimise(problem: Problem, start: Complex) -> Complex:
    import lmfit

    weights = problem.weights(start)
    origin = error_map.to_parameters(start)
    # lmfit varies 1 + the change: its difference steps are relative, and fail near zero.
    shifts = lmfit.Parameters()
    for i, name in enumerate(error_map.PARAMETERS):
        shifts.add(name, 1.0, vary=i in problem.free)

    def terms_of(values: Any) -> Complex:
        change = np.array([[values[name].value - 1] for name in error_map.PARAMETERS])
        terms = error_map.to_terms(origin + change)
        return problem.tie.terms(terms) if problem.tie else terms

    def residuals(values: Any) -> Real:
        white = weights.whiten(problem.mean - error_map.forward(terms_of(values), problem.known))
        return (parts(white) if np.iscomplexobj(white) else white).ravel()

    try:
        with warnings.catch_warnings():
            # lmfit 1.3.2 gives a fixed parameter an uncertainty of 0, which its helper warns of.
            warnings.filterwarnings("ignore", category=UserWarning, module="uncertainties")
            result = lmfit.minimize(
                residuals, shifts, scale_covar=False, calc_covar=False, max_nfev=4000
            )
    except ValueError:  # lmfit met a pole
        return start
    return terms_of(result.params)
