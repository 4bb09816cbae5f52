"""The last digit that each reading was written to, and the pair that it was written in."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinear.arrays import Array, Complex, Integers, Real


@dataclass(frozen=True, eq=False)
class WrittenDigits:
    """How readings stood in their file.

    The shape S is (N,) for `Readings` and (F, n) for `Standards`. A first axis of 2 runs over the
    two parts of each reading's own pair.

    Attributes
    ----------
    pair : ndarray of Pair or None, shape S
        The pair that the reading was written in. None where there is no valid reading.
    values : ndarray, shape (2, *S)
        The two parts as written, in SI units and degrees.
    step : ndarray, shape (2, *S)
        One unit of each part's last digit, in the same units. NaN where the text shows none: for
        numbers from a DataFrame, for a column of 15 digits or more, and for one of bare zeros.
    change : ndarray of complex, shape (2, *S)
        The change of Z in ohms that `step` makes, (∂Z/∂part)·step; of Y in siemens at an ideal
        open. The standard uncertainty from rounding is change/√12.
    most_digits : ndarray of int, shape S
        The most significant digits of any cell in the reading's two columns. The trailing zeros of
        a whole number do not count, so that a nominal '1000' has one.
    """

    pair: Array
    values: Real
    step: Real
    change: Complex
    most_digits: Integers

    @classmethod
    def unknown(cls, count: int) -> WrittenDigits:
        """Return those of so many readings that have no text."""
        values, step = np.full((2, 2, count), np.nan)
        change = np.full((2, count), np.nan, complex)
        return cls(np.full(count, None), values, step, change, np.zeros(count, np.int64))

    def at(self, index: Any) -> WrittenDigits:
        """Return those of the readings that an index into the shape S picks."""
        return self.rearranged(lambda array, _: array[index])

    def rearranged(self, move: Callable[[Array, Any], Array]) -> WrittenDigits:
        """Apply `move(array, fill)` to each array of shape S; `fill` stands for no reading."""
        values, step, change = (
            np.stack([move(part, np.nan) for part in both])
            for both in (self.values, self.step, self.change)
        )
        return WrittenDigits(move(self.pair, None), values, step, change, move(self.most_digits, 0))


def join_digits(parts: Sequence[tuple[WrittenDigits | None, int]]) -> WrittenDigits | None:
    """Join the digits of several sets of readings, each given with its length."""
    if not any(digits for digits, _ in parts):
        return None
    each = [vars(digits or WrittenDigits.unknown(count)).values() for digits, count in parts]
    return WrittenDigits(*(np.concatenate(arrays, axis=-1) for arrays in zip(*each, strict=True)))
