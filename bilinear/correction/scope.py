"""A calibration's scope: the uncertainty to expect for a device that has not been measured."""

from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Real, quiet, squared
from bilinear.core import transform
from bilinear.core.transform import reflection_slope, to_impedance, to_reflection
from bilinear.correction.correction import correct_readings, unmeasured_columns
from bilinear.correction.propagation import Sensitivity, beyond_loads, offset_components
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import flag_column
from bilinear.fitting.sources import compressed_components
from bilinear.gum.covariance import Covariance
from bilinear.measurements.pairs import PAIRS
from bilinear.measurements.readings import Extras, Readings
from bilinear.meter.linearity import Contact

_SIZES, _PHASES = np.logspace(0, 1, 3), np.radians(np.linspace(-90, 90, 5))
"""Within a decade. The uncertainty is smooth, and largest at an end."""
_SLIVER = 0.01
"""In decades. A load of 9.9997 Ω does not open the decade below 10 Ω."""


@quiet
def spanned_decades(fit: Fit) -> Real:
    """Return the lower end of each decade of |Z| that the loads reach, or else z0 does, in ohms."""
    sizes = np.log10(abs(fit.load_values))
    sizes = sizes[np.isfinite(sizes)] if np.isfinite(sizes).any() else np.log10(fit.z0)
    low, high = np.floor(sizes.min() + _SLIVER), np.ceil(sizes.max() - _SLIVER)
    starts: Real = 10 ** (np.arange(low, high) if high > low else np.array([low - 1, low]))
    return starts


@quiet
def scope_columns(fit: Fit) -> dict[str, Any]:
    """Return the uncertainty to expect, by frequency and decade of |Z|.

    `expanded` is the largest U of one reading: of |Z| as a fraction, or of θ in radians.
    """
    order, starts = fit.order, spanned_decades(fit)
    z = np.multiply.outer(starts, np.outer(_SIZES, np.exp(1j * _PHASES)).ravel())
    z0, frequency = fit.z0[order, None, None], fit.frequency[order, None, None]
    shown = transform.forward(fit.terms[:, order, None, None], to_reflection(z, z0))
    # They are marked as examined, since made-up readings have no noise of their own.
    examined = Extras(flags=np.zeros(shown.size, np.uint8))
    readings = Readings(to_impedance(shown, z0), frequency, extras=examined)
    result = correct_readings(fit, readings, PAIRS["z-theta"], False)
    size, phase = result.expanded().T
    each = np.maximum(size / abs(result.z), np.radians(phase)).reshape(-1, z.shape[1])
    bits = np.bitwise_or.reduce(result.flag_bits.reshape(each.shape), axis=1)
    return {
        "frequency_hz": frequency.repeat(len(starts)),
        "z_from": np.tile(starts, len(order)),
        "z_to": np.tile(10 * starts, len(order)),
        "expanded": each.max(axis=1),
        "flags": flag_column(bits).tolist(),
        **unmeasured_columns(fit, np.logical_or.reduce(result.is_far.reshape(each.shape), axis=1)),
    }


@quiet
def expected_u(fit: Fit, at: int, actual: Complex, components: Complex | None = None) -> Real:
    """Return (P, B) the largest standard uncertainty of Γ₂, for P devices that are read once.

    The components (3, k, B) stand for B other fits at this frequency and noise. By default, B is 1
    and they are this fit's.
    """
    terms = fit.terms[:, at]
    if components is None:
        at_frequency = [
            one.with_components(one.components[..., at, None])
            for one in fit.term_sources_by_estimate
        ]
        components = compressed_components(at_frequency)
    by_terms, by_reading = transform.inverse_jacobian(terms, actual)
    carried = np.stack(
        [by_terms.T @ components[:, column] for column in range(components.shape[1])]
    )
    reading, z0 = transform.forward(terms, actual), fit.z0[at]
    if fit.noise.law:
        own = np.sqrt(
            Covariance.of(fit.noise.components(reading, z0, fit.frequency[at], at)[0]).major
        )
    else:
        own = np.nan_to_num(fit.scatter[at])
    connection = [(fit.contact or Contact()).components(actual, z0, fit.frequency[at])]
    if fit.linearity:
        connection.append(fit.linearity.components(reading, z0, fit.frequency[at]) * by_reading)
    far = beyond_loads(fit, actual, z0, np.full(len(actual), at))
    if far and (bound := fit.linearity_beyond_loads):
        components_there = bound.components(reading, z0, fit.frequency[at]) * by_reading
        connection.append(np.where(np.any([*far.values()], axis=0), components_there, 0))
    if fit.noise.offsets:
        neighbour = Sensitivity(np.full(len(actual), at), by_terms, by_reading)
        connection += [
            found for _, found in offset_components(fit, neighbour.at, actual, neighbour.propagate)
        ]
    spread = Covariance.of(carried) + Covariance.of(np.concatenate(connection))[:, None]
    u: Real = np.sqrt(spread.major + (squared(by_reading) * own**2)[:, None])
    return u


def charted_sizes(fit: Fit, count: int) -> Real:
    """Return values of |Z| in ohms: four decades on either side of z0, and one beyond the loads."""
    middle, starts = np.median(fit.z0), spanned_decades(fit)
    return np.geomspace(
        min(middle / 1e4, starts[0] / 10), max(middle * 1e4, starts[-1] * 100), count
    )


@quiet
def relative_uncertainty(fit: Fit, at: int, size: Real | None = None) -> tuple[Real, Real, Real]:
    """Return |Z| in ohms (M,), the phase in degrees (P,), and the largest u(Z)/|Z| (P, M)."""
    size = charted_sizes(fit, 97) if size is None else size
    phase = np.linspace(-90, 90, 37)
    z: Complex = (size.astype(complex) * np.exp(1j * np.radians(phase[:, None]))).ravel()
    u = expected_u(fit, at, to_reflection(z, fit.z0[at]))[:, 0] / abs(
        reflection_slope(z, fit.z0[at]) * z
    )
    return size, phase, np.where(fit.has_covariance[at], u, np.nan).reshape(len(phase), -1)
