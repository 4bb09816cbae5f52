"""From readings to a `Correction`: its values, their covariance, their flags and its notes."""

import itertools

import numpy as np

from bilinear.base.arrays import Complex, Mask, Progress, quiet
from bilinear.base.errors import listing
from bilinear.base.findings import Finding, distinct
from bilinear.correction.corrected_values import corrected_values
from bilinear.correction.correction import Correction, Origin
from bilinear.correction.device_noise import with_own_noise
from bilinear.correction.interpolation import locate_frequencies
from bilinear.fitting.accounts import linearity_text
from bilinear.fitting.findings import OfFit
from bilinear.fitting.fit import Fit
from bilinear.measurements.pairs import Pair
from bilinear.measurements.provenance import require_alike
from bilinear.measurements.readings import Readings


@quiet
def correct_readings(
    fit: Fit, readings: Readings, pair: Pair, interpolate: bool, progress: Progress | None = None
) -> Correction:
    """Return the corrected values Γ₂ = (Γ₁ − β)/(α − γΓ₁), with their uncertainty in `pair`."""
    require_alike(fit.standards.provenance, readings.provenance)
    position = locate_frequencies(fit, readings, interpolate)
    readings = with_own_noise(fit, readings)
    z, values, covariance, dof, bits, is_active, is_far, respects = corrected_values(
        fit, readings, position, pair, progress
    )
    notes = list(readings.notes)
    if fit.is_rejected:
        notes.append(OfFit.rejected())
    if respects:
        bound, what = fit.linearity_beyond_loads, _named(readings, is_far)
        outcome = f"is taken as {linearity_text(bound)}" if bound else "is left out"
        respect = " or ".join(sorted(respects, reverse=True))
        notes.append(OfFit.beyond_standards(what=what, respect=respect, outcome=outcome))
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
