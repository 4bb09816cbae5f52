"""Flags on frequencies and results, and what to do about each."""

from enum import IntFlag
from functools import cache
from typing import Any

import numpy as np

from bilinear.base.arrays import Array, Flags
from bilinear.base.findings import Severity, Wording

LONG_SWEEP = 500
"""Frequencies from which chance alone gives several outliers."""


class Flag(IntFlag):
    """The quality flags of a frequency or a result. Files hold their names, never these bits."""

    incomplete = 1
    inconsistent = 2
    outlier = 4
    singular = 8
    nonlinear = 16
    interpolated = 32
    invalid = 64
    undetermined = 128

    def where(self, condition: Any) -> Flags:
        """Return this flag's bit where the condition holds, as bytes."""
        return np.asarray(condition, np.uint8) * np.uint8(self)


FAILED_TEST = Flag.inconsistent | Flag.outlier
"""The flags that a failed test gives."""


class OfFlag(Wording):
    """What each flag means. The place says how often it occurs."""

    incomplete = (
        "flag.incomplete",
        "A source of uncertainty is unknown, so any figure given is too small.",
        Severity.incomplete,
    )
    inconsistent = (
        "flag.inconsistent",
        "The readings disagree by more than their noise allows (0.1 % level), so the uncertainty "
        "may be too small.",
        "Check the standards' values, the connections and any stated noise.",
        Severity.suspect,
    )
    outlier = (
        "flag.outlier",
        "One standard disagrees with the others (1 % level). It is still in the fit.",
        "Check the value of '{name}' and measure it again, or fit with [exclude={name}].",
        Severity.suspect,
    )
    by_chance = "flag.by_chance", "Chance alone would flag about {expected} frequencies."
    singular = (
        "flag.singular",
        "The standards do not determine the fit, so there is no result.",
        "Give distinct standards with valid readings.",
        Severity.incomplete,
    )
    nonlinear = (
        "flag.nonlinear",
        "This pair divides by a quantity that is nearly zero here, so its "
        "uncertainty is unreliable.",
        "Choose another pair with [as]: g-b near an open, or D in place of Q.",
        "Or take a budget with [monte-carlo].",
        Severity.incomplete,
    )
    interpolated = (
        "flag.interpolated",
        "The frequency lies between calibrated ones, or between the rows of a standard's "
        "certificate.",
        "For the best result, calibrate and certify at the frequency itself.",
        Severity.unchecked,
    )
    invalid = (
        "flag.invalid",
        "The meter marked the reading (overload, no data) or a cell is empty, so it is not used.",
        "Measure the invalid readings again.",
        Severity.incomplete,
    )
    undetermined = (
        "flag.undetermined",
        "The interval of an element of the circuit includes zero.",
        "Sweep where that element matters, or choose a simpler circuit.",
    )


@cache
def flag_names(bits: int) -> tuple[str, ...]:
    """Return the names of the flags that are set."""
    return tuple(name for name, flag in Flag.__members__.items() if bits & flag)


def flags_among(bits: Flags) -> tuple[str, ...]:
    """Return the names of the flags that any of these has."""
    return flag_names(int(np.bitwise_or.reduce(bits)))


def flag_column(bits: Flags) -> Array:
    """Return each one's flags as the cell of a table: their names, between spaces."""
    column: Array = _all_flag_cells()[bits]
    return column


@cache
def _all_flag_cells() -> Array:
    return np.array([" ".join(flag_names(value)) for value in range(2 * max(Flag))], object)
