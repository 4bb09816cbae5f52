"""Keeping only the frequencies of a band."""

import math

import numpy as np

from bilinear.arrays import Mask, Real
from bilinear.errors import InputError, within
from bilinear.findings import Finding, advice
from bilinear.impedance import parse_quantity
from bilinear.notes import Read
from bilinear.observations import (
    Readings,
    describe_sweep,
    outside_band,
    provenance_of,
    select_readings,
    with_notes,
)

Band = str | tuple[float, float] | None
"""'1kHz:1MHz', where either end may be left out; or the two ends in hertz."""


def checked_band(given: Band) -> tuple[float, float] | None:
    if given is None:
        return None
    ends = given.split(":") if isinstance(given, str) else [str(end) for end in given]
    with within("band"):
        if len(ends) != 2:
            raise InputError(f"'{given}' is not a band. Write it like 1kHz:1MHz.")
        low, high = (
            parse_quantity(end, "Hz") if end.strip() else default
            for end, default in zip(ends, (0, math.inf), strict=True)
        )
        if not 0 <= low <= high:
            raise InputError(f"'{given}' is empty. Give the lower end first.")
    return low, high


def within_band(
    frequency: Real, band: tuple[float, float], label: str
) -> tuple[Mask, list[Finding]]:
    """The rows to keep, and a note on the others."""
    kept = ~outside_band(frequency, *band)
    if not kept.any():
        raise InputError(
            f"{label or 'A sweep'}: No frequency lies in the band; it has "
            f"{describe_sweep(frequency)}.",
            advice("Widen [band]."),
        )
    note = Read.outside_band(label, sweep=describe_sweep(frequency[~kept]))
    return kept, [] if kept.all() else [note]


def readings_in_band(readings: Readings, band: tuple[float, float] | None) -> Readings:
    if band is None:
        return readings
    kept, notes = within_band(readings.frequency, band, provenance_of(readings).label)
    return with_notes(select_readings(readings, np.flatnonzero(kept)), *notes)
