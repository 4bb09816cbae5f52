"""The rules that every verdict follows, whichever command gives it.

Estimating and judging are different jobs. A fit may give a bad reading less weight, or widen an
interval to cover it. A verdict may do neither, since the bad reading is what it looks for.

1. Every reading is judged, or is listed as not judged with its `Reason`.
2. A worse reading never gives a better verdict.
3. Names and the order of rows do not matter.
4. Input that could mean two things passes only if it passes both ways.
5. A job has one verdict, which is that of its worst part.
"""

from collections.abc import Iterable
from enum import StrEnum
from typing import Literal, TypeAlias

import numpy as np

from bilinear.arrays import Integers, Mask

Decision: TypeAlias = Literal["pass", "undecided", "fail"]

VERDICTS = np.array(["", "pass", "undecided", "fail"], object)
"""By rising rank. What is not judged has none."""
NOT_JUDGED, PASS, UNDECIDED, FAIL = range(4)
RANKS = {verdict: rank for rank, verdict in enumerate(VERDICTS)}


class Reason(StrEnum):
    """Why a reading was not judged. The values are those of the column `reason`."""

    no_limit = "no limit"
    not_certified = "not certified"
    excluded = "excluded"
    no_reading = "no reading"
    """An overload, an empty cell or a figure that could not be read."""
    no_comparison = "no comparison"
    """There is nothing sound to compare it with, as at a frequency that has no calibration."""

    @property
    def bars_a_pass(self) -> bool:
        """Whether what is missing might have failed, so that the verdict is at best undecided."""
        return self in (Reason.no_reading, Reason.no_comparison)


def guarded_ranks(passes: Mask, fails: Mask, is_judged: Mask) -> Integers:
    """Return positions in `VERDICTS`. What neither passes nor fails is undecided."""
    ranks: Integers = np.select([~is_judged, fails, passes], [NOT_JUDGED, FAIL, PASS], UNDECIDED)
    return ranks


def overall(verdicts: Iterable[str], not_judged: Iterable[Reason] = ()) -> Decision:
    """Return the worst of the verdicts. A pass needs something judged, and nothing missing."""
    rank = max((RANKS[one] for one in set(verdicts)), default=NOT_JUDGED)
    if rank == NOT_JUDGED or any(reason.bars_a_pass for reason in set(not_judged)):
        rank = max(rank, UNDECIDED)
    verdict: Decision = VERDICTS[rank]
    return verdict
