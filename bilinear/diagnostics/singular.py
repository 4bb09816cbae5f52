"""Why the standards do not determine the fit at a frequency.

The usual causes are too few distinct standards, and one standard that was left connected while the
next was read. Noise keeps the second from being singular in the arithmetic, so it is sought here.
"""

import numpy as np

from bilinear.base.arrays import Complex, Mask, grouped, quiet
from bilinear.base.errors import counted, listing
from bilinear.base.findings import Finding, advice, finding
from bilinear.base.units import hertz
from bilinear.fitting.data import FitData
from bilinear.fitting.findings import OfFit

_MOST_STANDARDS = 8
"""Among more standards, such a mistake stands out as an outlier."""
_WITHIN_NOISE = 4.5
"""Standard deviations of the difference of two readings."""
_FAR_APART = 50.0
"""Standard deviations by which two readings should have differed, if their match is a mistake."""
_COLLAPSED = 1e-3
"""Without a known noise, two readings match if their distance is this share of the expected one."""


@quiet
def indistinct_pairs(data: FitData) -> Mask:
    """Return (S, S, F) where two standards differ but their readings do not, so there is no fit.

    A match counts if the two should have been far apart, or if too few others remain without them.
    """
    problem = data.problem
    count, size = problem.known.shape
    found = np.zeros((count, count, size), bool)
    if not 2 <= count <= _MOST_STANDARDS:
        return found[:0, :0]
    first, second = np.triu_indices(count, 1)
    apart = np.abs(problem.known[first] - problem.known[second])
    read_apart = np.abs(problem.mean[first] - problem.mean[second])
    both = problem.present[first] & problem.present[second] & (apart > 0)
    # The median ratio of the distances says how far apart each pair's readings should be.
    gains = np.sort(np.where(both, read_apart / apart, -np.inf), axis=0)
    gain = gains[
        len(gains) - (both.sum(axis=0) + 1) // 2 - (both.sum(axis=0) == 0), np.arange(size)
    ]
    # A noise taken from the residuals would have been raised by the very mistake that is sought.
    if problem.mean_covariance is None or data.noise.is_placeholder:
        same = both & (read_apart < _COLLAPSED * gain * apart)
        is_mistake = np.zeros_like(same)
    else:
        variance = problem.mean_covariance.major
        noise = np.sqrt(variance[first] + variance[second])
        same = both & (read_apart <= _WITHIN_NOISE * noise)
        is_mistake = gain * apart > _FAR_APART * noise
    found[first, second] = same
    distinct = (problem.present & ~found.any(axis=0)).sum(axis=0)
    found[first, second] = same & (is_mistake | (distinct < problem.fewest_standards))
    return found


def why_singular(data: FitData, at: int) -> Finding:
    """Return the cause, with its remedy, of there being no fit at the position `at`."""
    problem, rows = data.problem, data.rows
    present = np.flatnonzero(problem.present[:, at])
    names = [f"'{rows.names[s]}'" for s in present]
    needed = problem.fewest_standards
    origin = rows.standards.provenance
    start = f"{origin.place(at)}At {hertz(rows.standards.frequency[at])}"
    by_value = _alike(data.value[present, at], names)
    if len(by_value) < needed:
        coincide = "".join(
            f" {listing(group)} have the same value." for group in by_value if len(group) > 1
        )
        lost = ~np.isnan(rows.value[:, at]) & ~problem.present[rows.group, at]
        invalid = listing(f"'{rows.names[s]}'" for s in np.unique(rows.group[lost]))
        return finding(
            f"{start} the fit has {counted(len(by_value), 'distinct standard')} "
            f"({listing(names) or 'none'}) and needs {needed}.{coincide}"
            + (f" There is no valid reading of {invalid}." if invalid else ""),
            [
                "Add a standard of a different value.",
                *(OfFit.overloaded_open(name=name) for name in overloaded_opens(data)),
            ],
            id="fit.too_few_standards",
        )
    if (pairs := np.argwhere(indistinct_pairs(data)[..., at])).size:
        same = listing(f"'{rows.names[s]}'" for s in pairs[0])
        return finding(
            f"{start} {same} have the same reading, within the noise.",
            ["Check that each was connected in turn, and has its own measurement."],
            id="fit.same_reading",
        )
    by_reading = _alike(problem.mean[present, at], names)
    if len(by_reading) < needed:
        same = listing(next(group for group in by_reading if len(group) > 1))
        return finding(
            f"{start} {same} have the same reading.",
            ["Check that each has its own measurement."],
            id="fit.same_reading",
        )
    return finding(
        f"{start} the standards ({listing(names)}) do not determine the fit.",
        [
            advice("If they crowd one point of the Smith chart, use [z0=auto]."),
            "Else check that each reading is of its standard, and add some that lie further apart.",
        ],
        id="fit.singular",
    )


def _alike(values: Complex, names: list[str]) -> list[list[str]]:
    """Return the names in groups whose values agree to 12 digits."""
    return list(grouped(zip(map("{:.12g}".format, values + 0), names, strict=True)).values())


def overloaded_opens(data: FitData) -> list[str]:
    """Return the names of the opens that have no valid reading at all."""
    each = zip(data.rows.names, data.roles, data.problem.present, strict=True)
    return [name for name, role, present in each if role == "open" and not present.any()]
