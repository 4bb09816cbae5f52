"""The readings behind a result, as a verdict must see them: unaveraged, with ordinary noise.

A result's uncertainty is widened to cover a spike or scattered repeats, and a mean hides them. That
is right for an estimate. It would let a bad reading excuse itself in a verdict.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bilinear.base.arrays import Integers
from bilinear.correction.conformity import Estimates
from bilinear.correction.corrected_values import corrected_values
from bilinear.correction.device_noise import with_meters_noise
from bilinear.correction.interpolation import locate_frequencies
from bilinear.fitting.fit import Fit
from bilinear.gum.covariance import Covariance
from bilinear.gum.coverage import coverage_factor
from bilinear.measurements.pairs import Pair
from bilinear.measurements.readings import Readings, amended, select_readings


def as_read_estimates(
    fit: Fit, readings: Readings, pair: Pair, coverage: float | None, k: float | None
) -> Iterator[Estimates]:
    """Yield each original reading, and each mean, with the meter's ordinary noise.

    `readings` are those of the results. Nothing is yielded if they are as they were read.
    """
    if (as_read := readings.extras.as_read) is None:
        return

    def estimates(some: Readings, point: Integers) -> Estimates:
        found = corrected_values(fit, some, locate_frequencies(fit, some, True), pair)
        spread = Covariance.from_matrix(found.covariance)
        expanded = coverage_factor(found.dof, coverage, k) * spread.u
        return Estimates(found.values, spread, found.dof, expanded, found.bits, point)

    singles = with_meters_noise(fit, as_read.readings)
    yield estimates(singles, as_read.row)
    if (repeats := readings.extras.repeats) is not None:
        point, first = np.unique(as_read.row, return_index=True)
        means = select_readings(singles, first)
        extras = replace(means.extras, repeats=repeats[point])
        yield estimates(amended(means, z=readings.z[point], extras=extras), point)
