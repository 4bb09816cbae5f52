"""From readings to a `Correction`: its values, their covariance, their flags and its notes."""

import itertools

import numpy as np

from bilinear.arrays import (
    Complex,
    Flags,
    Integers,
    Mask,
    Progress,
    Real,
    blocks,
    quiet,
    squared,
    unit_phase,
)
from bilinear.correcting.correction import Correction, Origin
from bilinear.correcting.device_noise import with_own_noise
from bilinear.correcting.interpolation import locate_frequencies
from bilinear.correcting.propagation import Devices
from bilinear.errors import listing
from bilinear.findings import Finding
from bilinear.fitting import FASTEST_BRIDGE, Fit, Flag, OfFit
from bilinear.impedance import Pair, View, to_impedance
from bilinear.notes import distinct
from bilinear.observations import Readings, provenance_of, require_alike
from bilinear.uncertainty import ACTIVE_LEVEL, Covariance, Variance, combined_dof, joint_p_value

NONLINEAR_RATIO = 0.05
"""u of a denominator over its size. Here the ends of a 95 % interval are off by about 0.2·u."""


_BLOCK = 4096
FAR_IN_SIZE = 10.0
"""A meter changes its range at least once in a decade."""
FAR_IN_PHASE = np.pi / 4
"""Halfway from a resistor to a reactance."""


@quiet
def correct_readings(
    fit: Fit, readings: Readings, pair: Pair, interpolate: bool, progress: Progress | None = None
) -> Correction:
    """Γ₂ = (Γ₁ − β)/(α − γΓ₁), with V = Σ over sources of J·V_source·Jᵀ."""
    require_alike(provenance_of(fit.standards), provenance_of(readings))
    position, size = locate_frequencies(fit, readings, interpolate), len(readings)
    readings = with_own_noise(fit, readings)
    notes = list(readings.notes)
    if fit.is_condemned:
        notes.append(OfFit.condemned())
    is_active = np.empty(size, bool)
    z, bits = np.empty(size, complex), np.empty(size, np.uint8)
    values, covariance, dof = np.empty((size, 2)), np.empty((size, 2, 2)), np.empty((size, 2))
    for part in blocks(size, _BLOCK):
        devices = Devices(fit, readings, position, part)
        view = pair.view(devices.actual, devices.z0, devices.frequency)
        z[part] = to_impedance(devices.actual, devices.z0)
        values[part, 0], values[part, 1] = view.values
        covariance[part], dof[part], bits[part], is_active[part] = _uncertainty(devices, view)
        if progress:
            progress(part.stop - part.start)
    far = _beyond_standards(fit, z, fit.order[position.rank])
    is_far = np.any([np.zeros(size, bool), *far.values()], axis=0)
    if respects := [respect for respect, rows in far.items() if rows.any()]:
        what = _named(readings, is_far)
        notes.append(OfFit.beyond_standards(what=what, respect=" or ".join(respects)))
    if (sheet := fit.linearity and fit.linearity.sheet) and np.isnan(
        sheet.terms(readings.z, readings.frequency)[0, np.isfinite(z)]
    ).any():
        notes.append(OfFit.no_limit())
    for array in (z, values, covariance, dof):
        array.flags.writeable = False
    return Correction(
        readings.names,
        readings.frequency,
        z,
        pair.name,
        values,
        covariance,
        dof,
        bits,
        Origin(fit, readings, interpolate),
        is_far,
        distinct([*notes, *_negative_resistances(fit, readings, z, is_active)]),
    )


def _uncertainty(devices: Devices, view: View) -> tuple[Real, Real, Flags, Mask]:
    """The covariance (N, 2, 2) and dof (N, 2) in the view's pair, the flags, and where |Γ| > 1."""
    each = [
        Variance(Covariance.of(one.errors * view.slope), one.dof, one.estimate)
        for one in devices.sources(devices.fit.merged_influences)
    ]
    first, *rest = (one.size for one in each)
    in_plane = sum(rest, first)
    total = in_plane.mapped(*view.gradients)

    bent = ~np.isfinite(view.values[0] + view.values[1] + total.trace) & ~np.isnan(devices.actual)
    for pole in view.poles:
        bent |= in_plane.between(pole, pole) > NONLINEAR_RATIO**2
    nothing_known = (devices.bits & Flag.incomplete > 0) & (in_plane.trace == 0)
    total = total.where(~nothing_known & np.isfinite(total.trace), np.nan)
    finite = [one for one in each if np.isfinite(one.dof).any()]
    dofs = [
        combined_dof(variance, (one._replace(size=one.size.between(by, by)) for one in finite))
        for variance, by in zip((total.xx, total.yy), view.gradients, strict=True)
    ]
    bits = devices.bits | Flag.nonlinear.where(bent)
    is_active = (squared(devices.actual) > 1) & (bits & Flag.incomplete == 0)
    if is_active.any():
        actual, least_dof = devices.actual[is_active], np.minimum(*dofs)[is_active]
        outward = 1 / (unit_phase(actual) * np.broadcast_to(view.slope, bits.shape)[is_active])
        variance = in_plane[is_active].between(outward, outward)
        is_active[is_active] = (
            joint_p_value((abs(actual) - 1) ** 2 / variance, least_dof) < ACTIVE_LEVEL
        )
    return total.matrix, np.stack(dofs, axis=-1), bits, is_active


def _named(readings: Readings, rows: Mask) -> str:
    names = dict.fromkeys(itertools.compress(readings.names, rows))
    return listing(repr(name) if name else "the device" for name in names)


def _negative_resistances(
    fit: Fit, readings: Readings, z: Complex, is_active: Mask
) -> list[Finding]:
    if not is_active.any():
        return []
    loads = np.log(abs(fit.values[fit.present]))
    middle = np.mean(loads[np.isfinite(loads)].tolist() or np.log(50))
    end = "short" if np.log(abs(z[is_active])).min() < middle else "open"
    return [OfFit.negative_resistance(what=_named(readings, is_active), end=end)]


@quiet
def _beyond_standards(fit: Fit, z: Complex, at: Integers) -> dict[str, Mask]:
    """For "size" and "phase": which of N impedances (ohms) are like no load at their positions.

    A measured linearity says little of those.
    """
    if not fit.has_measured_linearity:
        return {}
    loads = fit.load_values

    def outside(of_loads: Real, own: Real, margin: float) -> Mask:
        low, high = (pick.reduce(of_loads, initial=np.nan)[at] for pick in (np.fmin, np.fmax))
        far: Mask = (own < low - margin) | (own > high + margin)
        return far

    found = {"phase": outside(np.angle(loads), np.angle(z), FAR_IN_PHASE)}
    if fit.linearity and fit.linearity.reference is None:
        return {"size": outside(np.log(abs(loads)), np.log(abs(z)), np.log(FAR_IN_SIZE))} | found
    # An analyser has no ranges, and its short and its open go round the chart with frequency.
    return found if fit.frequency.max() <= FASTEST_BRIDGE else {}
