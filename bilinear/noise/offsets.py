"""The smooth offsets of several standards' repeats, taken together.

Two or three sweeps say little of an offset's size. Standards whose offsets are alike are taken to
show one cause, and share one estimate of it, with all their degrees of freedom.
"""

from dataclasses import dataclass, replace

import numpy as np

from bilinear.arrays import Complex, Real, squared

_ALIKE = 25.0
"""The largest ratio of variances within a group."""


@dataclass(frozen=True, eq=False)
class Offset:
    """The smooth difference between repeated sweeps of one standard."""

    errors: Complex
    """(m, F): of one sweep's Γ."""
    dof: float
    group: int
    """Offsets of one group rest on one estimate."""


def shared_offsets(
    seen: dict[int, Complex], sd: Real, reflection: Complex, in_series: bool
) -> dict[int, Offset]:
    """From the errors (m, F) `seen` on some standards; the noise `sd` and Γ are (S, F).

    `in_series` compares offsets as impedances in series, as an LCR meter's contacts give them.
    Otherwise they are compared with the noise, which follows |Γ| as an analyser's drift does.
    """
    unit = (1 - reflection) ** 2 if in_series else sd + 0j
    levels = {
        s: np.nansum(squared(errors / sd[s])) / np.nansum(squared(unit[s] / sd[s]))
        for s, errors in seen.items()
    }
    found: dict[int, Offset] = {}
    for first in sorted(levels, key=lambda s: -levels[s]):
        group = [s for s in levels if s not in found and levels[s] * _ALIKE >= levels[first]]
        dofs = [len(seen[s]) - 1.0 for s in group]
        for s in group:
            level = np.average([levels[other] for other in group], weights=dofs)
            found[s] = Offset(seen[s] * np.sqrt(level / levels[s]), sum(dofs), first)
    least = int(np.nanmean(np.abs(unit), axis=1).argmax())
    if in_series and least in found:
        # What shows on the short is in series with the others too, though their noise hides it.
        for s in set(range(len(unit))) - set(found):
            errors = np.nan_to_num(found[least].errors * unit[s] / unit[least], posinf=0, neginf=0)
            found[s] = replace(found[least], errors=errors)
    return dict(sorted(found.items()))
