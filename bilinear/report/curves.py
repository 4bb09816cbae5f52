"""One part of corrected readings over frequency, with a break between devices or their states."""

from typing import Any

import numpy as np

from bilinear.arrays import Real
from bilinear.calibration import Calibration
from bilinear.impedance import PAIRS, pair_named
from bilinear.loading import as_readings
from bilinear.observations import devices_of
from bilinear.report.style import part_index, part_name


class Curves:
    def __init__(
        self,
        calibration: Calibration,
        readings: Any,
        part: int | str,
        pair: str | None,
        interpolate: bool,
    ) -> None:
        """Without a pair, a part's name picks the first that has it."""
        self.readings = as_readings(readings, calibration.standards)
        holders = [name for name, one in PAIRS.items() if str(part).lower() in one.parts]
        self.pair = pair_named(pair or next(iter(holders), "r-x"))
        self.part = part_index(part, self.pair.parts)
        self.name, self.unit = part_name(self.pair.parts[self.part]), self.pair.units[self.part]
        self.result = calibration.correct(
            self.readings, pair=self.pair.name, interpolate=interpolate
        )
        devices, frequency = devices_of(self.readings), self.readings.frequency
        each = [[*rows[np.argsort(frequency[rows])], -1] for rows in devices.values()]
        self._order = np.concatenate(each)[:-1]
        self.title = next(iter(devices)) if len(devices) == 1 else f"{len(devices)} sweeps"
        self.frequency, self.values = self.along(frequency), self.along(self.result.values)

    def along(self, values: Real) -> Real:
        """From (N,), or from the part of (N, 2); NaN at each break."""
        own = values if values.ndim == 1 else values[:, self.part]
        return np.append(own, np.nan)[self._order]
