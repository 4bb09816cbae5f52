"""Corrected values and their covariance in a pair, as arrays."""

from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import (
    Complex,
    Flags,
    Mask,
    Progress,
    Real,
    blocks,
    quiet,
    squared,
    unit_phase,
)
from bilinear.core.transform import to_impedance
from bilinear.correction.interpolation import Position
from bilinear.correction.propagation import Propagation
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import Flag
from bilinear.gum.covariance import Covariance
from bilinear.gum.coverage import Variance, combined_dof, joint_p_value
from bilinear.gum.significance import ACTIVE_LEVEL
from bilinear.measurements.pairs import Pair, View
from bilinear.measurements.readings import Readings

NONLINEAR_RATIO = 0.05
"""A result is `nonlinear` if a denominator of its pair has a larger relative uncertainty. At this
ratio, the ends of a 95 % interval are off by about 0.2·u."""
_BLOCK = 4096
"""Readings in one batch, so that its arrays stay in the processor's cache."""


class CorrectedValues(NamedTuple):
    """N results. The first five are as in `Correction`."""

    z: Complex
    values: Real
    covariance: Real
    dof: Real
    bits: Flags
    has_negative_resistance: Mask
    """The resistance is negative beyond its uncertainty."""
    is_far: Mask
    """The device is unlike every load."""
    far_in: set[str]
    """Holds "size" if some device is far from the loads in |Z|, and "phase" if one is in phase."""
    unknowns: set[OfFit]
    """Why results are flagged `incomplete`, where the calibration is not."""


@quiet
def corrected_values(
    fit: Fit, readings: Readings, position: Position, pair: Pair, progress: Progress | None = None
) -> CorrectedValues:
    """Correct readings in batches, and return their values, covariance, dof and flags in `pair`.

    The readings have been through `with_own_noise`. `Propagation` applies
    `core.propagation.correct` to each batch, and the covariance is the sum of J·V·Jᵀ over its
    sources.
    """
    size, far_in, unknowns = len(readings), set[str](), set[OfFit]()
    has_negative_resistance, is_far = np.empty(size, bool), np.empty(size, bool)
    z, bits = np.empty(size, complex), np.empty(size, np.uint8)
    values, covariance, dof = np.empty((size, 2)), np.empty((size, 2, 2)), np.empty((size, 2))
    for part in blocks(size, _BLOCK):
        devices = Propagation(fit, readings, position, part)
        view = pair.view(devices.actual, devices.z0, devices.frequency)
        z[part] = to_impedance(devices.actual, devices.z0)
        values[part, 0], values[part, 1] = view.values
        covariance[part], dof[part], bits[part], has_negative_resistance[part] = _uncertainty(
            devices, view
        )
        is_far[part] = devices.is_far
        far_in |= {key for key, rows in devices.beyond_loads.items() if rows.any()}
        unknowns |= devices.unknowns
        if progress:
            progress(part.stop - part.start)
    return CorrectedValues(
        z, values, covariance, dof, bits, has_negative_resistance, is_far, far_in, unknowns
    )


def _uncertainty(devices: Propagation, view: View) -> tuple[Real, Real, Flags, Mask]:
    """Return the covariance (N, 2, 2) and dof (N, 2) in the view's pair, the flags, and where |Γ| >
    1.
    """
    each = [
        Variance(Covariance.of(one.components * view.slope), one.dof, one.estimate)
        for one in devices.sources(devices.fit.term_sources_by_estimate)
    ]
    first, *rest = (one.size for one in each)
    in_plane = sum(rest, first)
    total = in_plane.mapped(*view.gradients)

    nonlinear = ~np.isfinite(view.values[0] + view.values[1] + total.trace) & ~np.isnan(
        devices.actual
    )
    for pole in view.poles:
        nonlinear |= in_plane.between(pole, pole) > NONLINEAR_RATIO**2
    nothing_known = (devices.bits & Flag.incomplete > 0) & (in_plane.trace == 0)
    total = total.where(~nothing_known & np.isfinite(total.trace), np.nan)
    finite = [one for one in each if np.isfinite(one.dof).any()]
    dofs = [
        combined_dof(variance, (one._replace(size=one.size.between(by, by)) for one in finite))
        for variance, by in zip((total.xx, total.yy), view.gradients, strict=True)
    ]
    bits = devices.bits | Flag.nonlinear.where(nonlinear)
    has_negative_resistance = (squared(devices.actual) > 1) & (bits & Flag.incomplete == 0)
    if has_negative_resistance.any():
        actual, least_dof = (
            devices.actual[has_negative_resistance],
            np.minimum(*dofs)[has_negative_resistance],
        )
        outward = 1 / (
            unit_phase(actual) * np.broadcast_to(view.slope, bits.shape)[has_negative_resistance]
        )
        variance = in_plane[has_negative_resistance].between(outward, outward)
        has_negative_resistance[has_negative_resistance] = (
            joint_p_value((abs(actual) - 1) ** 2 / variance, least_dof) < ACTIVE_LEVEL
        )
    return total.matrix, np.stack(dofs, axis=-1), bits, has_negative_resistance
