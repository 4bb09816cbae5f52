"""The uncertainty to expect for a device that has not been measured."""

import numpy as np

from bilinear.arrays import Complex, Real, quiet, squared
from bilinear.correcting.own_reading import offset_errors
from bilinear.correcting.propagation import Anchor
from bilinear.fitting import Fit, compressed_errors
from bilinear.impedance import error_map
from bilinear.meter import Contact
from bilinear.uncertainty import Covariance


@quiet
def expected_u(fit: Fit, at: int, actual: Complex, errors: Complex | None = None) -> Real:
    """The standard uncertainty of Γ₂ in its worst direction, for P devices read once: (P, B).

    `errors` (3, k, B) stands for B other fits at this frequency and noise; by default, this one.
    """
    terms = fit.terms[:, at]
    if errors is None:
        at_frequency = [one.carried(one.errors[..., at, None]) for one in fit.merged_influences]
        errors = compressed_errors(at_frequency)
    by_terms, by_reading = error_map.inverse_jacobian(terms, actual)
    carried = np.stack([by_terms.T @ errors[:, column] for column in range(errors.shape[1])])
    reading, z0 = error_map.forward(terms, actual), fit.z0[at]
    if fit.noise.law:
        own = np.sqrt(Covariance.of(fit.noise.errors(reading, z0, fit.frequency[at], at)[0]).major)
    else:
        own = np.nan_to_num(fit.scatter[at])
    connection = [(fit.options.contact or Contact()).errors(actual, z0, fit.frequency[at])]
    if fit.linearity:
        connection.append(fit.linearity.errors(reading, z0, fit.frequency[at]) * by_reading)
    if fit.noise.offsets:
        anchor = Anchor(np.full(len(actual), at), by_terms, by_reading)
        connection += [found for _, found in offset_errors(fit, anchor.at, actual, anchor.carry)]
    spread = Covariance.of(carried) + Covariance.of(np.concatenate(connection))[:, None]
    u: Real = np.sqrt(spread.major + (squared(by_reading) * own**2)[:, None])
    return u
