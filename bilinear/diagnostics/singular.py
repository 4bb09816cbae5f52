"""Why the standards do not determine the fit at a frequency."""

import numpy as np

from bilinear.base.arrays import Complex, Mask, grouped, quiet
from bilinear.base.errors import counted, listing
from bilinear.base.findings import Finding, advice, finding
from bilinear.base.units import hertz
from bilinear.fitting.data import FitData
from bilinear.fitting.findings import OfFit

_MOST_STANDARDS = 8
"""Among more, a slip stands out as an outlier."""
_WITHIN_NOISE = 4.5
"""Standard deviations of the difference of two readings."""
_FAR_APART = 50.0
_COLLAPSED = 1e-3
"""Without a known noise: of two readings' distance over their values', against the other pairs'."""


@quiet
def indistinct_pairs(data: FitData) -> Mask:
    """(S, S, F): two standards that differ, whose readings do not, so that there is no fit."""
    problem = data.problem
    count, size = problem.known.shape
    found = np.zeros((count, count, size), bool)
    if not 2 <= count <= _MOST_STANDARDS:
        return found[:0, :0]
    first, second = np.triu_indices(count, 1)
    apart = np.abs(problem.known[first] - problem.known[second])
    read_apart = np.abs(problem.mean[first] - problem.mean[second])
    both = problem.present[first] & problem.present[second] & (apart > 0)
    gains = np.sort(np.where(both, read_apart / apart, -np.inf), axis=0)
    gain = gains[
        len(gains) - (both.sum(axis=0) + 1) // 2 - (both.sum(axis=0) == 0), np.arange(size)
    ]
    # A noise taken from the residuals would have been raised by the very mistake that is sought.
    if problem.mean_covariance is None or data.noise.is_placeholder:
        same = both & (read_apart < _COLLAPSED * gain * apart)
        telling = np.zeros_like(same)
    else:
        variance = problem.mean_covariance.major
        noise = np.sqrt(variance[first] + variance[second])
        same = both & (read_apart <= _WITHIN_NOISE * noise)
        telling = gain * apart > _FAR_APART * noise
    found[first, second] = same
    distinct = (problem.present & ~found.any(axis=0)).sum(axis=0)
    found[first, second] = same & (telling | (distinct < problem.fewest_standards))
    return found


def why_singular(data: FitData, at: int) -> Finding:
    """The cause and the remedy at one frequency, for a message."""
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
        )
    if (pairs := np.argwhere(indistinct_pairs(data)[..., at])).size:
        same = listing(f"'{rows.names[s]}'" for s in pairs[0])
        return finding(
            f"{start} {same} have the same reading, within the noise.",
            ["Check that each was connected in turn, and has its own measurement."],
        )
    by_reading = _alike(problem.mean[present, at], names)
    if len(by_reading) < needed:
        same = listing(next(group for group in by_reading if len(group) > 1))
        return finding(
            f"{start} {same} have the same reading.", ["Check that each has its own measurement."]
        )
    return finding(
        f"{start} the standards ({listing(names)}) do not determine the fit.",
        [
            advice("If they crowd one point of the Smith chart, use [z0=auto]."),
            "Else check that each reading is of its standard, and add some that lie further apart.",
        ],
    )


def _alike(values: Complex, names: list[str]) -> list[list[str]]:
    return list(grouped(zip(map("{:.12g}".format, values + 0), names, strict=True)).values())


def overloaded_opens(data: FitData) -> list[str]:
    """The opens that have no valid reading at all."""
    each = zip(data.rows.names, data.roles, data.problem.present, strict=True)
    return [name for name, role, present in each if role == "open" and not present.any()]
