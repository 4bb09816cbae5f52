"""Each source of a sweep's error, carried through the fit to the circuit's elements."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bilinear.arrays import Real
from bilinear.circuits.solving import Solution
from bilinear.correcting import Share
from bilinear.uncertainty import BudgetRow, Label, Scale


class Heading(NamedTuple):
    """A row of a budget."""

    label: Label
    pool: Scale | None = None
    distribution: str = "normal"


@dataclass(frozen=True, eq=False)
class Carried:
    covariance: Real
    """(p, p)."""
    doubt: Real
    """(p, p): the same over √ν, as estimates of one source err together."""


def carried(shares: Iterable[Share], solution: Solution) -> dict[Heading, Carried]:
    """The rows of one group add up before they are squared. Time and memory grow as N."""
    totals: dict[Heading, Real] = {}
    for share in shares:
        source = share.source
        heading = Heading(source.label, source.pool, source.distribution)
        groups, size = share.groups.ravel(), int(share.groups.max()) + 1
        dof = np.full(size, np.inf)
        np.minimum.at(dof, groups, np.broadcast_to(source.dof, share.groups.shape).ravel())
        for errors in source.errors.swapaxes(0, 1):
            parts = solution.moved(errors)
            moves = np.array([np.bincount(groups, part.ravel(), size) for part in parts])
            both = np.array([moves @ moves.T, moves / np.sqrt(dof) @ moves.T])
            totals[heading] = totals.get(heading, 0) + share.length * both
    return {heading: Carried(*both) for heading, both in totals.items() if both.any()}


def budget_rows(sources: dict[Heading, Carried], gradient: Real) -> list[BudgetRow]:
    """Of a quantity with this `gradient` (p,) by the elements."""
    rows = []
    for heading, source in sources.items():
        variance, doubt = (gradient @ one @ gradient for one in (source.covariance, source.doubt))
        rows.append(
            BudgetRow(
                *heading.label,
                np.array([[max(variance, 0)]]),
                float(np.round((variance / doubt) ** 2, 6)) if doubt > 0 else np.inf,
                distribution=heading.distribution,
                _pool=heading.pool,
            )
        )
    return rows
