"""One verdict on a standard over its whole sweep, from the p-value at each frequency.

Among many frequencies, some fail by chance. How many depends on how much of the uncertainty they
share, since a shared error takes them all outside at once.
"""

import bisect
import math
from dataclasses import dataclass

import numpy as np

from bilinear.base.arrays import Integers, Real
from bilinear.gum.conformity import Decision, Reason, overall
from bilinear.gum.significance import failures_p, mean_p, worst_point_p


@dataclass(frozen=True)
class CheckVerdict:
    """The verdict on one check standard, over all its frequencies."""

    name: str
    frequencies: int
    failures: int
    """The number of frequencies at which it lies outside its coverage region."""
    allowed: int
    """The number of such failures that chance can account for."""
    passed: bool
    """Whether every reading was judged, and together they agree with the known value."""
    date: str = ""
    """In ISO form, where the readings have dates. Each date then has a verdict of its own."""
    verdict: Decision = "undecided"
    not_judged: int = 0
    """The number of readings that are invalid, or have no calibration at their frequency."""
    is_overdue: bool = False
    """It agrees, but cannot pass because its recalibration was overdue."""


def sweep_verdict(
    name: str,
    p_value: Real,
    at: Integers,
    risk: float,
    shared: float,
    scale_dof: float,
    length: float,
) -> CheckVerdict:
    """Return a standard's verdict, from its readings' p-values and the positions `at` of their
    frequencies.

    `risk` is the probability of failing a sound standard. Half of it goes to a test of the mean
    deviation, a quarter to too many failures, and a quarter to a single gross one. `shared` is the
    fraction of the variance that spans the sweep. `scale_dof` is the degrees of freedom of the
    noise model, and `length` the noise's correlation length in points.
    """
    tested = ~np.isnan(p_value)
    _, frequency, repeats = np.unique(at[tested], return_inverse=True, return_counts=True)
    least = np.ones(len(repeats))
    np.minimum.at(least, frequency, p_value[tested] * repeats[frequency])
    count, failures = len(least), int((least < risk).sum())
    missing = int((~tested).sum())

    def found(allowed: int, agrees: bool) -> CheckVerdict:
        judged = ["pass" if agrees else "fail"] if count else []
        verdict = overall(judged, [Reason.no_reading] if missing else [])
        return CheckVerdict(name, count, failures, allowed, verdict == "pass", "", verdict, missing)

    if count < 2:
        return found(0, not failures)
    # An error in the noise model's scale is common to all frequencies, as a shared error is.
    scale_error, points = min(math.sqrt(2 / scale_dof), 1), math.ceil(count / length)
    too_many = bisect.bisect(
        range(points + 1),
        False,
        key=lambda n: failures_p(n, points, risk, max(shared, scale_error)) <= risk / 4,
    )
    allowed = min(round(length * (too_many - 1)), count)
    # −2·ln p follows χ² on two degrees of freedom.
    mean = -2 * np.log(np.maximum(p_value[tested], 1e-300)).mean()
    passed = (
        failures <= allowed
        and mean_p(mean, 2, np.full(2, min(math.hypot(shared, scale_error), 1)), count / length)
        >= risk / 2
        and worst_point_p(least) >= risk / 4
    )
    return found(allowed, passed)
