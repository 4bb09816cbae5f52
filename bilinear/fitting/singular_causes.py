"""Why the standards do not determine the fit at a frequency, in words."""

import numpy as np

from bilinear.arrays import Complex
from bilinear.errors import counted, listing
from bilinear.fitting.compensation import role_of
from bilinear.fitting.findings import Finding
from bilinear.fitting.pooling import Pooled
from bilinear.fitting.slips import indistinct_pairs
from bilinear.impedance import hertz
from bilinear.observations import provenance_of


def why_singular(pooled: Pooled, at: int) -> str:
    """The cause and the remedy at one frequency, for a message."""
    problem, rows = pooled.problem, pooled.rows
    present = np.flatnonzero(problem.present[:, at])
    names = [f"'{rows.names[s]}'" for s in present]
    needed = problem.fewest_standards
    origin = provenance_of(rows.standards)
    start = f"{origin.place(at)}At {hertz(rows.standards.frequency[at])}"
    by_value = _alike(pooled.value[present, at], names)
    if len(by_value) < needed:
        coincide = "".join(
            f" {listing(group)} have the same value." for group in by_value if len(group) > 1
        )
        lost = ~np.isnan(rows.value[:, at]) & ~problem.present[rows.group, at]
        invalid = listing(f"'{rows.names[s]}'" for s in np.unique(rows.group[lost]))
        return (
            f"{start} the fit has {counted(len(by_value), 'distinct standard')} "
            f"({listing(names) or 'none'}) and needs {needed}.{coincide}"
            + (f" There is no valid reading of {invalid}." if invalid else "")
            + " Add a standard of a different value."
            + "".join(f" {Finding.overloaded_open(name=name)}" for name in overloaded_opens(pooled))
        )
    if (pairs := np.argwhere(indistinct_pairs(pooled)[..., at])).size:
        same = listing(f"'{rows.names[s]}'" for s in pairs[0])
        return (
            f"{start} {same} have the same reading, within the noise. Check that "
            "each was connected in turn, and has its own measurement."
        )
    by_reading = _alike(problem.mean[present, at], names)
    if len(by_reading) < needed:
        same = listing(next(group for group in by_reading if len(group) > 1))
        return f"{start} {same} have the same reading. Check that each has its own measurement."
    return (
        f"{start} the standards ({listing(names)}) do not determine the fit. If they crowd one "
        "point of the Smith chart, use --z0 auto; otherwise check that each reading belongs to "
        "its standard, and add standards that lie further apart."
    )


def _alike(values: Complex, names: list[str]) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for value, name in zip(values + 0, names, strict=True):
        groups.setdefault(f"{value:.12g}", []).append(name)
    return list(groups.values())


def overloaded_opens(pooled: Pooled) -> list[str]:
    """The opens that have no valid reading at all."""
    each = zip(pooled.rows.names, pooled.value, pooled.problem.present, strict=True)
    return [name for name, z, there in each if role_of(name, z) == "open" and not there.any()]
