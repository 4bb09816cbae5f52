"""One check standard over a sweep, where part of its error may be the same at every frequency."""

import bisect
import math
from dataclasses import dataclass

import numpy as np

from bilinear.base.arrays import Integers, Real
from bilinear.gum.conformity import Decision, Reason, overall
from bilinear.gum.significance import failures_p, mean_p, worst_point_p


@dataclass(frozen=True)
class CheckVerdict:
    """One check standard over all its frequencies."""

    name: str
    frequencies: int
    failures: int
    allowed: int
    """The failures that chance can account for."""
    passed: bool
    """Every reading was judged, and together they agree with the known value."""
    date: str = ""
    """In ISO form, where the readings have dates. Each date then has a verdict of its own."""
    verdict: Decision = "undecided"
    not_judged: int = 0
    """The number of readings that are invalid, or have no calibration at their frequency."""


def sweep_verdict(
    name: str,
    p_value: Real,
    at: Integers,
    risk: float,
    shared: float,
    scale_dof: float,
    length: float,
) -> CheckVerdict:
    """From the p-values of its readings, and the position of each one's frequency.

    `shared` is the fraction of the variance that spans the sweep, and `scale_dof` that of a noise
    law which all frequencies rest on, and whose `length` is in points. Half the risk goes to a
    misfit on average, a quarter to too many failures, and a quarter to a single gross one.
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
    # A law's doubt is one factor on every frequency, and so acts as a shared error does.
    doubt, points = min(math.sqrt(2 / scale_dof), 1), math.ceil(count / length)
    too_many = bisect.bisect(
        range(points + 1),
        False,
        key=lambda n: failures_p(n, points, risk, max(shared, doubt)) <= risk / 4,
    )
    allowed = min(round(length * (too_many - 1)), count)
    # −2·ln p follows χ² on two degrees of freedom.
    mean = -2 * np.log(np.maximum(p_value[tested], 1e-300)).mean()
    passed = (
        failures <= allowed
        and mean_p(mean, 2, np.full(2, min(math.hypot(shared, doubt), 1)), count / length)
        >= risk / 2
        and worst_point_p(least) >= risk / 4
    )
    return found(allowed, passed)
