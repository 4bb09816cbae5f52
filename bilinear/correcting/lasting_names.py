"""Names for sources of error that are the same in every process, as archives need."""

import hashlib
from typing import Any

import numpy as np

from bilinear.fitting import SCATTER, Fit
from bilinear.observations import DRIFT_SCATTER, VARIABLES, Readings, provenance_of, value_details
from bilinear.uncertainty import Scale


def fingerprint(*things: Any) -> str:
    """SHA-256 of arrays and of anything with a stable repr."""
    digest = hashlib.sha256()
    for thing in things:
        is_array = isinstance(thing, np.ndarray)
        digest.update((np.nan_to_num(thing) + 0).tobytes() if is_array else ascii(thing).encode())
    return digest.hexdigest()


class LastingNames:
    """A kit's errors are named by its file, so that they span calibrations.

    Errors of the day belong to one calibration, and a device's own to one set of readings.
    """

    def __init__(self, fit: Fit, readings: Readings) -> None:
        self.fit = fit
        self.calibration = fingerprint(fit.frequency, fit.standards.reading, fit.alpha, fit.dof)
        self.readings = fingerprint(
            readings.z,
            readings.frequency,
            list(readings.names),
            [f.sha256 for f in provenance_of(readings).files],
        )
        self.kit = value_details(fit.standards).kit_sha256 or self.calibration

    def of_influence(self, number: int, at: int | None) -> str:
        source = self.fit.influences[number].source
        if source is None or source.kind != "value" or not source.spans_sweep:
            return f"{self.calibration} {number} {at}"
        component = source.component
        name = component.name if component else ""
        of_the_day = name in VARIABLES or name.startswith(DRIFT_SCATTER)
        owner = (
            "" if component and component.shared else self.fit.pooled.rows.names[source.standard]
        )
        namesakes = [
            i
            for i, other in enumerate(self.fit.influences[:number])
            if other.source
            and other.source.component
            and other.source.component.name == name
            and other.source.standard == source.standard
        ]
        return ascii((self.calibration if of_the_day else self.kit, owner, name, len(namesakes)))

    def of_reading(self, number: int, place: int) -> str:
        """`number` counts the kinds of a device's own error, and `place` its rows or sweeps."""
        return f"{self.calibration} {self.readings} {number} {place}"

    def of_pool(self, pool: Scale | None, at: int | None) -> str:
        return (
            ""
            if pool is None
            else f"{self.calibration} {pool.name!a} {at if pool == SCATTER else ''}"
        )
