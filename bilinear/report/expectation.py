"""The uncertainty that a calibration leads one to expect."""

import numpy as np

from bilinear.arrays import Complex, Real, quiet
from bilinear.correcting import expected_u, spanned_decades
from bilinear.fitting import Fit, Flag
from bilinear.impedance import hertz, reflection_slope, to_reflection
from bilinear.report.style import ppm_or_percent, typeset
from bilinear.uncertainty import brief


def charted_sizes(fit: Fit, count: int) -> Real:
    """Ohms: four decades on either side of z0, and one beyond the loads."""
    middle, starts = np.median(fit.z0), spanned_decades(fit)
    return np.geomspace(
        min(middle / 1e4, starts[0] / 10), max(middle * 1e4, starts[-1] * 100), count
    )


@quiet
def relative_uncertainty(fit: Fit, at: int, size: Real | None = None) -> tuple[Real, Real, Real]:
    """|Z| in ohms (M,), phase in degrees (P,), and u(Z)/|Z| in the worst direction (P, M)."""
    size = charted_sizes(fit, 97) if size is None else size
    phase = np.linspace(-90, 90, 37)
    z: Complex = (size.astype(complex) * np.exp(1j * np.radians(phase[:, None]))).ravel()
    u = expected_u(fit, at, to_reflection(z, fit.z0[at]))[:, 0] / abs(
        reflection_slope(z, fit.z0[at]) * z
    )
    return size, phase, u.reshape(len(phase), -1)


def expectation(fit: Fit, shown: list[int]) -> str:
    """The uncertainty to expect at these frequencies, in words."""
    sentences = []
    for at in shown:
        if np.isnan(fit.covariance[at, 0, 0]):
            continue
        size, _, relative = relative_uncertainty(fit, at)
        worst = relative.max(axis=0)
        bound = float(f"{2 * worst.min():.1g}")
        good = size[worst <= bound]
        amount = ppm_or_percent(bound)
        sentences.append(
            typeset(
                f"At {hertz(fit.frequency[at])}, within {amount} of |Z| from"
                f" {brief(good[0], 'ohm')} to {brief(good[-1], 'ohm')}."
            )
        )
    if not sentences:
        return "It is unknown, as the meter's noise is neither stated nor shown by the readings."
    sentences.append(
        "These are standard uncertainties for one reading at any phase; outside, they grow."
    )
    if (fit.bits[shown] & (Flag.incomplete | Flag.inconsistent)).any():
        sentences.append("They may be too small: see the flags.")
    elif fit.noise.needs_own_u:
        sentences.append("The device's own reading adds to them.")
    return " ".join(sentences)
