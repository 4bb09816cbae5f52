"""Whether results, and the devices that they are of, lie within limits: by guarded acceptance."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bilinear.arrays import Array, Flags, Integers, Mask, Real, numbered, quiet
from bilinear.correcting.limits import parse_limits, require_a_unit
from bilinear.errors import InputError
from bilinear.fitting import Flag
from bilinear.impedance import Pair
from bilinear.observations import describe_sweep, outside_band
from bilinear.uncertainty import Covariance, probability_within

UNDECIDABLE = Flag.incomplete | Flag.inconsistent | Flag.nonlinear
VERDICTS = np.array(["", "pass", "undecided", "fail"], object)
"""By rising rank. A point that no limit covers has none."""
_PASS, _UNDECIDED, _FAIL = 1, 2, 3


def guarded_ranks(passes: Mask, fails: Mask, trusted: Mask, has_limit: Mask) -> Integers:
    """Positions in `VERDICTS`."""
    ranks: Integers = has_limit * (_UNDECIDED + trusted * (fails.astype(int) - passes))
    return ranks


@dataclass(frozen=True, eq=False)
class Lot:
    """D devices, in the order in which they first come."""

    names: list[str]
    ranks: Integers
    worst: Integers
    """(D,): each one's worst row."""
    counts: Integers
    """(D, 4): its points of each rank."""

    @property
    def verdicts(self) -> Array:
        return VERDICTS[self.ranks]

    def named(self, verdict: str) -> list[str]:
        return list(itertools.compress(self.names, self.verdicts == verdict))


@dataclass(frozen=True, eq=False)
class Conformity:
    """N results against their limits."""

    names: Sequence[str]
    ranks: Integers
    chance: Real
    """The probability that the truth is within the limits."""
    excess: Real
    """How far the value lies beyond its nearest limit, in U; negative within."""
    covered: list[Mask]
    """For each limit, the rows that it applies to."""
    is_excused: Mask
    """It would pass but for a flag that chance explains, and so does not hold its device back."""

    @property
    def verdicts(self) -> Array:
        return VERDICTS[self.ranks]

    @cached_property
    def lot(self) -> Lot:
        """A device fails if one point does. It passes if all do, and each limit has met one."""
        names, device = numbered(self.names)
        own = np.where(self.is_excused, _PASS, self.ranks)
        order = np.lexsort((np.nan_to_num(self.excess, nan=np.inf), own, device))
        worst = order[np.append(np.diff(device[order]) > 0, True)]
        counts = np.bincount(4 * device + self.ranks, minlength=4 * len(names)).reshape(-1, 4)
        is_untried = np.any([np.bincount(device, rows) == 0 for rows in self.covered], axis=0)
        ranks = np.maximum(own[worst], _UNDECIDED * is_untried)
        return Lot(names, ranks, worst, counts)

    def worst_devices(self) -> Integers:
        """The lot's positions, from the worst device to the best."""
        excess = np.nan_to_num(self.excess[self.lot.worst], nan=np.inf)
        return np.lexsort((-excess, -self.lot.ranks))

    def summary(self, frequency: Real, files: Sequence[str]) -> dict[str, Any]:
        """A row for each device. `files` has each result's."""
        lot = self.lot
        return {
            "name": lot.names,
            "file": [files[row] for row in lot.worst.tolist()],
            "verdict": lot.verdicts.tolist(),
            "points": lot.counts[:, _PASS:].sum(axis=1),
            "failing": lot.counts[:, _FAIL],
            "undecided": lot.counts[:, _UNDECIDED],
            "worst_frequency_hz": frequency[lot.worst],
        }


@quiet
def conformity(
    limits: str,
    pair: Pair,
    rows: tuple[Sequence[str], Real, Flags],
    values: Real,
    spread: Covariance,
    dof: Real,
    expanded: Real,
    by_chance: int,
) -> Conformity:
    """`rows` has the N results' names, frequencies and flags. The other arrays are (N, 2).

    "pass" if value ± U lies within the limits for every limited part, and "fail" if it lies wholly
    outside for one. Where the uncertainty is not to be trusted, neither is a probability.
    `by_chance` has the flags that a sound sweep of this length would show as often.
    """
    (names, frequency, bits), covered = rows, []
    low, high = np.full(values.shape, -np.inf), np.full(values.shape, np.inf)
    for limit in parse_limits(str(limits), pair):
        covered.append(at := ~outside_band(frequency, *limit.band))
        if len(at) and not at.any():
            raise InputError(
                f"limits: '{limit.text}' applies to no reading; they are at "
                f"{describe_sweep(frequency)}.",
                "Correct its frequency, or give a band, as @1kHz:2kHz.",
            )
        require_a_unit(limit, values[at, limit.part], pair.units[limit.part])
        low[at, limit.part] = np.maximum(low[at, limit.part], limit.low)
        high[at, limit.part] = np.minimum(high[at, limit.part], limit.high)
    if (low >= high).any():
        raise InputError("limits: Those that overlap in frequency leave no room. Correct one.")
    free, beyond = np.isinf(low) & np.isinf(high), np.maximum(low - values, values - high)
    is_known = (free | np.isfinite(expanded)).all(axis=1)
    trusted = (bits & UNDECIDABLE == 0) & is_known
    has_limit = ~free.all(axis=1)
    passes, fails = (free | (beyond <= -expanded)).all(axis=1), (beyond > expanded).any(axis=1)
    ends = [np.where(np.isinf(end), end, (end - values) / spread.u) for end in (low, high)]
    chance = probability_within(ends[0], ends[1], np.where(free, np.inf, dof), spread.corr)
    return Conformity(
        names,
        guarded_ranks(passes, fails, trusted, has_limit),
        np.where(trusted & has_limit, chance, np.nan),
        np.where(free, -np.inf, beyond / expanded).max(axis=1),
        covered,
        passes & is_known & has_limit & (bits & (UNDECIDABLE ^ by_chance) == 0),
    )
