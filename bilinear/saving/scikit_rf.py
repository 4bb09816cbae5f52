"""A calibration as scikit-rf holds one."""

from typing import Any

import numpy as np

from bilinear.errors import InputError
from bilinear.fitting import Fit
from bilinear.impedance import hertz


def one_port(fit: Fit) -> Any:
    """Directivity β, source match −γ and tracking α − βγ, by rising frequency.

    The terms are moved to 50 Ω, the only reference at which `OnePort` corrects rightly.
    """
    try:
        import skrf
    except ImportError:
        raise InputError("This needs scikit-rf. Install it with: pip install scikit-rf") from None
    if not fit.converged.all():
        raise InputError(
            f"There is no calibration at {hertz(fit.frequency[fit.converged.argmin()])}. Fit "
            "again without it."
        )
    one, shift = np.ones(len(fit.z0)), (fit.z0 - 50) / (fit.z0 + 50)
    to_50, at_z0, from_50 = (
        np.moveaxis(np.array(rows, complex), -1, 0)
        for rows in (
            [[one, shift], [shift, one]],
            [[fit.alpha, fit.beta], [fit.gamma, one]],
            [[one, -shift], [-shift, one]],
        )
    )
    order = np.argsort(fit.frequency)
    matrix = (to_50 @ at_z0 @ from_50)[order].reshape(-1, 4).T
    alpha, beta, gamma = matrix[:3] / matrix[3]
    terms = {
        "directivity": beta,
        "source match": -gamma,
        "reflection tracking": alpha - beta * gamma,
    }
    frequency = skrf.Frequency.from_f(fit.frequency[order], unit="Hz")
    return skrf.calibration.OnePort.from_coefs(frequency, terms)
