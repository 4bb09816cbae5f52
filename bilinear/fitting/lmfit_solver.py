"""lmfit's Levenberg–Marquardt, one frequency at a time: a second try where steps stall."""

from typing import Any

import numpy as np

from bilinear.arrays import Complex, Mask, Real, parts
from bilinear.fitting.problem import Problem
from bilinear.fitting.solver import refine
from bilinear.impedance import error_map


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
        result = lmfit.minimize(
            residuals, shifts, scale_covar=False, calc_covar=False, max_nfev=4000
        )
    except ValueError:  # lmfit met a pole
        return start
    return terms_of(result.params)
