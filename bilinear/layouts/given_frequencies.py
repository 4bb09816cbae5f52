"""Frequencies that the user gives for a file that has none."""

import re

import numpy as np
from numpy.typing import ArrayLike

from bilinear.arrays import Real, checked_array
from bilinear.errors import InputError
from bilinear.impedance import parse_quantity
from bilinear.observations import MAX_FREQUENCIES


def parse_frequencies(given: ArrayLike) -> Real:
    """Hertz, from numbers or from '1kHz', '100,1k,10k', 'lin:1k:2k:11' or 'log:20:1M:201'."""
    if isinstance(given, str):
        try:
            values = _from_text(given)
        except InputError as error:
            raise InputError(
                f"frequency: {error} Give one value, a list, or lin:START:STOP:POINTS or "
                "log:START:STOP:POINTS."
            ) from None
    else:
        values = checked_array("frequency", given, float).ravel()
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError("frequency must be finite and above 0 Hz.")
    return values


def _from_text(text: str) -> Real:
    kind, *fields = [field.strip() for field in text.split(":")]
    if not fields:
        if re.search(r"\d,0\d", text):
            raise InputError(f"'{text}' has a comma inside a number.")
        return np.array([parse_quantity(item, "Hz") for item in text.split(",")])
    if kind.lower() not in ("lin", "log") or len(fields) != 3 or not fields[2].isdecimal():
        raise InputError(f"'{text}' is not a sweep.")
    start, stop = (parse_quantity(field, "Hz") for field in fields[:2])
    if not (0 < start < np.inf and 0 < stop < np.inf and 2 <= int(fields[2]) <= MAX_FREQUENCIES):
        raise InputError(f"A sweep needs ends above 0 Hz, and 2 to {MAX_FREQUENCIES:,} points.")
    spaced = np.linspace if kind.lower() == "lin" else np.geomspace
    return np.asarray(spaced(start, stop, int(fields[2])))
