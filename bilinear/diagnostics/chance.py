"""Whether chance explains the flags of a sweep, each of whose frequencies is a test."""

import math

import numpy as np

from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import LONG_SWEEP, Flag
from bilinear.gum.significance import INCONSISTENT_LEVEL, OUTLIER_LEVEL, failures_p, worst_point_p

_FEW_FREQUENCIES = 4
"""Up to so many are spot frequencies, each of which stands for itself."""


def _tests(fit: Fit, flag: Flag) -> tuple[int, float]:
    """The frequencies at which a flag is tested for, and how often a sound one gets it."""
    has_suspects = (~np.isnan(fit.diagnostics.outlier_p)).any(axis=1)
    if flag != Flag.inconsistent:
        return int(has_suspects.sum()), OUTLIER_LEVEL
    # An outlier by chance that two standards could be blamed for counts here too.
    can_name = len(fit.frequency) < LONG_SWEEP and has_suspects.any()
    rate = INCONSISTENT_LEVEL + (OUTLIER_LEVEL / 2 if can_name else 0)
    return int((~np.isnan(fit.diagnostics.p_value) | has_suspects).sum()), rate


def by_chance(fit: Fit, flag: Flag) -> float:
    """How many frequencies of a sound calibration would get a test's flag."""
    return math.prod(_tests(fit, flag))


def beyond_chance(fit: Fit, flag: Flag) -> bool:
    """Flagged more often than a sound sweep would be, or once far too strongly."""
    count = int(np.count_nonzero(fit.bits & flag))
    if not count or len(fit.frequency) <= _FEW_FREQUENCIES or count == len(fit.frequency):
        return bool(count)
    worst = worst_point_p(
        fit.diagnostics.p_value if flag == Flag.inconsistent else fit.diagnostics.outlier_p
    )
    return worst < INCONSISTENT_LEVEL or failures_p(count, *_tests(fit, flag)) < OUTLIER_LEVEL


def flags_by_chance(fit: Fit) -> int:
    """The bit of `inconsistent`, if a sound sweep of this length would show it as often; else 0."""
    is_real = fit.is_rejected or beyond_chance(fit, Flag.inconsistent)
    return Flag.inconsistent if (fit.bits & Flag.inconsistent).any() and not is_real else 0
