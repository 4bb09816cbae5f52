"""The same least-squares problem in lmfit, one frequency at a time.

It rescues the few frequencies at which Gauss–Newton stalls, and gives users an lmfit result.
"""

import warnings
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real, parts
from bilinear.core import transform
from bilinear.core.least_squares import Problem, refine


def solve_by_lmfit(problem: Problem, start: Complex) -> tuple[Complex, Mask]:
    """Return the terms (3, F) and where they converged, judged by the same test as in `solve`."""
    terms = start.copy()
    for at in np.flatnonzero(np.isfinite(start).all(axis=0)):
        try:
            result = lmfit_result(problem.at([at]), start[:, at : at + 1])
        except ValueError:  # lmfit met a pole.
            continue
        terms[:, at : at + 1] = _terms_of(result.params)
    return refine(problem, terms)


def lmfit_result(problem: Problem, start: Complex) -> Any:
    """Return lmfit's `MinimizerResult` for a problem at one frequency, from the terms (3, 1).

    The weights are held at those of the start. The parameters are `alpha_re` to `gamma_im`.
    """
    import lmfit

    names, weights = transform.PARAMETERS, problem.weights(start)
    parameters = lmfit.Parameters()
    for i, value in enumerate(transform.to_parameters(start)[:, 0]):
        parameters.add(names[i], float(value), vary=i in problem.free)
    for i in np.flatnonzero(problem.tie.tied == 0).tolist() if problem.tie else ():
        assert problem.tie
        term, imaginary = divmod(i, 2)
        factors = zip(problem.tie.matrix[term], names[imaginary::2], strict=True)
        products = "".join(f" + {factor:.17g}*{name}" for factor, name in factors if factor)
        parameters[names[i]].expr = f"{0 if imaginary else problem.tie.offset[term]:.17g}{products}"

    def residuals(values: Any) -> Real:
        white = weights.whiten(problem.residuals(_terms_of(values)))
        by_part = parts(white)[:, 0] if np.iscomplexobj(white) else white.reshape(2, -1).T
        present: Real = by_part[problem.present[:, 0]].ravel()
        return present

    with warnings.catch_warnings():
        # lmfit 1.3.2 gives a fixed parameter an uncertainty of 0, which its helper warns of.
        warnings.filterwarnings("ignore", category=UserWarning, module="uncertainties")
        return lmfit.minimize(
            residuals,
            parameters,
            method="least_squares",
            scale_covar=problem.mean_covariance is None,
            max_nfev=4000,
            jac="3-point",
            x_scale="jac",
        )


def _terms_of(parameters: Any) -> Complex:
    return transform.to_terms(np.array([[parameters[name].value] for name in transform.PARAMETERS]))
