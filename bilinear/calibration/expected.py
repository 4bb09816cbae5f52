"""The uncertainty to expect for a device that has not been measured."""

import numpy as np

from bilinear.arrays import Array, quiet, squared
from bilinear.calibration.fit import Fit
from bilinear.calibration.influence import compressed
from bilinear.impedance import error_map
from bilinear.uncertainty.covariance import Covariance


@quiet
def expected_u(fit: Fit, at: int, actual: Array, errors: Array | None = None) -> Array:
    """The standard uncertainty of Γ₂ in its worst direction, for P devices read once: (P, B).

    `errors` (3, k, B) stands for B other fits at this frequency and noise; by default, this one.
    """
    terms = fit._terms[:, at]
    if errors is None:
        errors = compressed([influence.at(at) for influence in fit._merged_influences])
    by_terms, by_reading = error_map.inverse_jacobian(terms, actual)
    carried = np.stack([by_terms.T @ errors[:, column] for column in range(errors.shape[1])])
    if noise := fit._options.noise:
        own = noise.in_reflection(error_map.forward(terms, actual), fit.z0[at])
    else:
        own = np.nan_to_num(fit._scatter[at])
    u: Array = np.sqrt(Covariance.of(carried).major + (squared(by_reading) * own**2)[:, None])
    return u
