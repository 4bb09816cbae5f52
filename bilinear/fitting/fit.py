"""A fit: its solution, and the diagnostics that say how far to trust it."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Flags, Integers, Real
from bilinear.base.findings import Finding, Severity
from bilinear.fitting.flags import Flag, flag_names
from bilinear.fitting.solution import Solution
from bilinear.measurements.provenance import InputFile
from bilinear.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """The residuals and tests of a fit at F frequencies, for the n columns of its standards.

    `Calibration` describes the first six fields, which it offers to users.

    Attributes
    ----------
    outlier_index : (F,)
        The position of the outlying standard among the fit's `names`, or −1.
    bits : (F,)
        The flags, as bits of `Flag`.
    notes : tuple of Finding
        What the fit assumed, left out or found suspect.
    noise_length : float
        The correlation length of the noise, in points of a sweep.
    """

    residuals: Complex
    standardized_residuals: Real
    leverage: Real
    chi_square: Real
    p_value: Real
    outlier_p: Real
    outlier_index: Integers
    bits: Flags
    notes: tuple[Finding, ...]
    noise_length: float

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Solution):
    """A solution with its diagnostics. This is what corrects readings, and what is saved.

    Attributes
    ----------
    software : str
        The release that fitted it.
    file : InputFile or None
        The file that it was loaded from.
    first_version : int or None
        The version of the format in which it was first saved.
    """

    diagnostics: Diagnostics
    software: str = f"bilinear {__version__}"
    file: InputFile | None = None
    first_version: int | None = None

    @classmethod
    def of(cls, solution: Solution, diagnostics: Diagnostics, **record: Any) -> Fit:
        """Join a solution and its diagnostics. `record` holds the fields of a saved fit."""
        values = {field.name: getattr(solution, field.name) for field in fields(Solution)}
        return cls(**values, diagnostics=diagnostics, **record)

    def flagged(self, bits: Flags, *notes: Finding) -> Fit:
        """Return the fit with these flags (F,) and notes added to its own."""
        found = replace(self.diagnostics, bits=self.bits | bits, notes=(*self.notes, *notes))
        return replace(self, diagnostics=found)

    @property
    def bits(self) -> Flags:
        return self.diagnostics.bits

    @property
    def notes(self) -> tuple[Finding, ...]:
        return self.diagnostics.notes

    @cached_property
    def flags(self) -> tuple[tuple[str, ...], ...]:
        """The names of the flags at each frequency."""
        return tuple(map(flag_names, self.bits.tolist()))

    @cached_property
    def outliers(self) -> tuple[str | None, ...]:
        """At each frequency, the name of the standard that disagrees, or None."""
        names = (*self.names, None)
        return tuple(names[position] for position in self.diagnostics.outlier_index)

    @property
    def is_rejected(self) -> bool:
        """Every frequency that has a fit is flagged `inconsistent`."""
        return bool((self.bits & Flag.inconsistent)[self.converged].all())

    @property
    def unknown_in_kit(self) -> list[Finding]:
        """The notes that say why the standards' values are only partly known, if they are."""
        found = self.standards.notes if self.data.partly_known.any() else ()
        return [one for one in found if one.severity is Severity.incomplete]
