"""Whether chance explains the flags of a sweep.

Each frequency is tested on its own, so a sound sweep of 1,601 points has about 16 outliers at the
1 % level. Those rows keep their flags, but the verdict and the advice must not rest on them. Flags
are beyond chance if there are too many of them, or if one is far too strong.
"""

import math

import numpy as np

from bilinear.base.arrays import Mask, Real
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import LONG_SWEEP, Flag
from bilinear.gum.significance import INCONSISTENT_LEVEL, OUTLIER_LEVEL, failures_p, worst_point_p

_FEW_FREQUENCIES = 4
"""Up to so many are spot frequencies, each of which stands for itself."""


def beyond_chance(fit: Fit, flag: Flag) -> bool:
    """Return whether `outlier` or `inconsistent` is flagged more than on a sound calibration."""
    found = fit.diagnostics
    p_values = found.p_value if flag == Flag.inconsistent else found.outlier_p
    return _are_beyond_chance(fit, fit.bits & flag > 0, p_values, *_tests(fit, flag))


def suspect_standards(fit: Fit) -> list[str]:
    """Return the standards that are outliers beyond chance, the most often flagged one first.

    Even where one standard is wrong, a long sweep names the others now and then. These are the only
    ones that a user should be told to check or to exclude.
    """
    if not beyond_chance(fit, Flag.outlier):
        return []
    found, (tests, rate) = fit.diagnostics, _tests(fit, Flag.outlier)
    flagged = found.outlier_index == np.arange(len(fit.names))[:, None]
    # Each standard has its own share of the level, so its least p-value counts S times.
    p_values = np.fmin.reduce(found.outlier_p, axis=1) * len(fit.names)
    return [
        fit.names[s]
        for s in np.argsort(-flagged.sum(axis=1), kind="stable")
        if _are_beyond_chance(
            fit, flagged[s], np.where(flagged[s], p_values, 1), tests, rate / len(fit.names)
        )
    ]


def by_chance(fit: Fit, flag: Flag) -> float:
    """Return how many frequencies of a sound calibration would get this flag, on average."""
    return math.prod(_tests(fit, flag))


def flags_by_chance(fit: Fit) -> int:
    """Return the bit of `inconsistent` if the fit has that flag only by chance, and else 0."""
    is_real = fit.is_rejected or beyond_chance(fit, Flag.inconsistent)
    return Flag.inconsistent if (fit.bits & Flag.inconsistent).any() and not is_real else 0


def _tests(fit: Fit, flag: Flag) -> tuple[int, float]:
    """Return the number of frequencies that are tested for a flag, and the test's level."""
    tests_standards = (~np.isnan(fit.diagnostics.outlier_p)).any(axis=1)
    if flag != Flag.inconsistent:
        return int(tests_standards.sum()), OUTLIER_LEVEL
    # An outlier that two standards explain equally well is flagged `inconsistent` instead.
    seeks_rivals = len(fit.frequency) < LONG_SWEEP and tests_standards.any()
    rate = INCONSISTENT_LEVEL + (OUTLIER_LEVEL / 2 if seeks_rivals else 0)
    return int((~np.isnan(fit.diagnostics.p_value) | tests_standards).sum()), rate


def _are_beyond_chance(fit: Fit, flagged: Mask, p_values: Real, tests: int, rate: float) -> bool:
    """Return whether the `flagged` (F,) are too many for so many tests, or one is too strong."""
    count = int(flagged.sum())
    if not count or len(flagged) <= _FEW_FREQUENCIES or flagged.all():
        return bool(count)
    # Where the noise is correlated along the sweep, neighbouring points fail together.
    together = max(fit.diagnostics.noise_length / 2, 1)
    by_count = failures_p(math.ceil(count / together), math.ceil(tests / together), rate)
    return by_count < OUTLIER_LEVEL or worst_point_p(p_values) < INCONSISTENT_LEVEL
