"""A calibration as scikit-rf holds one."""

from typing import Any

import numpy as np

from bilinear.errors import InputError
from bilinear.fitting import Fit
from bilinear.impedance import error_map, hertz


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
    order = fit.order
    matrix = error_map.as_matrix(fit.terms, fit.z0, np.full(len(order), 50.0))
    terms = error_map.from_matrix(matrix)[:, order]
    coefficients = {
        "directivity": terms[1],
        "source match": -terms[2],
        "reflection tracking": error_map.tracking(terms),
    }
    frequency = skrf.Frequency.from_f(fit.frequency[order], unit="Hz")
    return skrf.calibration.OnePort.from_coefs(frequency, coefficients)
