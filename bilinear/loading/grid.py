"""Rows in any order, laid out as frequencies by columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bilinear.arrays import Integers, Real, numbered
from bilinear.errors import InputError
from bilinear.observations import FREQUENCY_TOLERANCE, check_size

_MAX_CELLS = 50_000_000
_MAX_SPARSE_NAMES = 100


class Grid:
    """Each standard gets as many columns as it has readings at any one frequency."""

    def __init__(self, names: Sequence[str], frequency: Real, place: str) -> None:
        self.frequency, self.at = _shared_frequencies(frequency)
        check_size(len(self.frequency), int(np.bincount(self.at).max()), place)
        numbers, standard = numbered(names)
        key = standard * len(self.frequency) + self.at
        order = np.argsort(key, kind="stable")
        repeat = np.empty(len(key), int)
        repeat[order] = np.arange(len(key)) - np.searchsorted(key[order], key[order])
        widths = np.zeros(len(numbers), int)
        np.maximum.at(widths, standard, repeat + 1)
        self.column = (np.cumsum(widths) - widths)[standard] + repeat
        self.names = [
            name for name, width in zip(numbers, widths, strict=True) for _ in range(width)
        ]
        cells = len(self.frequency) * len(self.names)
        mostly_empty = len(numbers) > _MAX_SPARSE_NAMES and cells > max(10 * len(names), 50_000)
        if mostly_empty or cells > _MAX_CELLS:
            raise InputError(
                f"{place}{len(self.names):,} names and repeats at {len(self.frequency):,}"
                " frequencies are too many. Give a standard the same name at every frequency."
            )

    def lay_out(self, values: Any, fill: Any = np.nan) -> Any:
        """(N, …) as (F, n, …). None and scalars stay as they are."""
        if np.ndim(values) == 0:
            return values
        full = np.full(
            (len(self.frequency), len(self.names), *values.shape[1:]), fill, values.dtype
        )
        full[self.at, self.column] = values
        return full


def _shared_frequencies(frequency: Real) -> tuple[Real, Integers]:
    """The distinct frequencies, rising, and each row's place among them.

    Values within the tolerance are one frequency, unless they are steps of a longer, fine sweep.
    """
    distinct, position = np.unique(frequency, return_inverse=True)
    starts = np.diff(distinct, prepend=-np.inf) > FREQUENCY_TOLERANCE * distinct
    cluster = np.cumsum(starts) - 1
    low, high = distinct[starts], distinct[np.append(starts[1:], True)]
    starts |= (high - low > FREQUENCY_TOLERANCE * high)[cluster]
    return distinct[starts], (np.cumsum(starts) - 1)[position]
