"""Whether chance explains the flags of a sweep, each of whose frequencies is a test."""

import numpy as np

from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import LONG_SWEEP, Flag
from bilinear.uncertainty import INCONSISTENT_LEVEL, OUTLIER_LEVEL, chi_square_tail

_FEW_FREQUENCIES = 4
"""Up to so many are spot frequencies, each of which stands for itself."""


def by_chance(fit: Fit, flag: Flag) -> float:
    """How many frequencies of a sound calibration would get a test's flag."""
    if flag == Flag.inconsistent:
        tested = ~np.isnan(fit.p_value) | (~np.isnan(fit.outlier_p)).any(axis=1)
        can_name = len(tested) < LONG_SWEEP and not np.isnan(fit.outlier_p).all()
        # An outlier by chance that two standards could be blamed for counts here too.
        return float((INCONSISTENT_LEVEL + OUTLIER_LEVEL / 2 * can_name) * tested.sum())
    return float(OUTLIER_LEVEL * (~np.isnan(fit.outlier_p)).any(axis=1).sum())


def beyond_chance(fit: Fit, flag: Flag) -> bool:
    """Flagged more often than a sound sweep would be, or once far too strongly."""
    count = np.count_nonzero(fit.bits & flag)
    if not count or len(fit.frequency) <= _FEW_FREQUENCIES or count == len(fit.frequency):
        return bool(count)
    p_values = fit.p_value if flag == Flag.inconsistent else fit.outlier_p
    gross = np.nanmin(p_values, initial=1) * (~np.isnan(p_values)).sum() < INCONSISTENT_LEVEL
    as_many = 1 - chi_square_tail(2 * count, 2 * by_chance(fit, flag))  # Poisson's tail
    return bool(gross or as_many < OUTLIER_LEVEL)
