"""A device whose sweep is rougher than the meter's noise gets a noise of its own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bilinear.arrays import Complex, Integers, Real, quiet, squared
from bilinear.correcting.interpolation import nearest_ranks
from bilinear.fitting import Fit, Flag
from bilinear.impedance import error_map, reflection_slope, to_impedance, to_reflection
from bilinear.noise import (
    FEWEST_POINTS,
    MOST_SD,
    Evidence,
    NotNoise,
    RoughnessGauge,
    excess_noise,
    rounding_variance,
    variance_ratio,
)
from bilinear.observations import (
    FREQUENCY_TOLERANCE,
    Readings,
    amended,
    extras_of,
    provenance_of,
    select_readings,
    sweep_starts,
)
from bilinear.uncertainty import UNIT_STEPS, Covariance, Kind, brief

_LEVEL, _LEAST_RATIO = 0.01, 1.3
_WELL_KNOWN_DOF = 8.0
"""Below this the law only bounds the noise at the device, and its own sweep knows better."""
_CERTIFICATE_MARGIN = 3.0
"""On a variance that is itself rough, and need not be white."""


@quiet
def with_own_noise(fit: Fit, readings: Readings) -> Readings:
    """The readings, with a u for each such sweep; under a stated noise, with a flag instead."""
    if extras_of(readings).doubts is not None:
        return readings
    doubts, notes, u = np.zeros(len(readings), np.uint8), [], None
    corr, dofs = readings.corr, readings.dof
    for rows in _sweeps(readings) if fit.measured or fit.options.noise else ():
        if not (found := _own_noise(fit, readings, rows)):
            continue
        spread, dof, factor = found
        name = f"'{readings.names[rows[0]]}'" if readings.names[rows[0]] else "the device"
        start = f"The sweep of {name} is up to {brief(factor.max())} times as rough as the"
        if not fit.measured:
            doubts[rows] = Flag.incomplete.where(factor**2 > _LEAST_RATIO)
            notes.append(f"{start} stated noise, so its uncertainty is too small.")
            continue
        if u is None:
            u = np.full((len(readings), 2), np.nan) if readings.u is None else readings.u.copy()
            corr, dofs = corr.copy(), dofs.copy()
        u[rows], corr[rows], dofs[rows] = spread.u, spread.corr, dof
        if factor.max() > 1:
            notes.append(f"{start} noise law, so it has a noise of its own.")
    origin = provenance_of(readings)
    return amended(
        readings,
        u=readings.u if u is None else u,
        corr=corr,
        dof=dofs,
        _provenance=replace(origin, notes=(*origin.notes, *dict.fromkeys(notes))),
        _extras=replace(extras_of(readings), doubts=doubts),
    )


def pick_readings(fit: Fit, readings: Readings, index: Integers) -> Readings:
    """Some of the readings, with the noise that their whole sweeps show."""
    return select_readings(with_own_noise(fit, readings), index)


def _sweeps(readings: Readings) -> Iterator[Integers]:
    """The rows of each dense sweep that has no uncertainty of its own, by rising frequency."""
    if len(readings) < FEWEST_POINTS:
        return
    starts = sweep_starts(readings)
    ends = np.append(starts[1:], len(readings))
    dense = ends - starts >= FEWEST_POINTS
    for start, end in zip(starts[dense].tolist(), ends[dense].tolist(), strict=True):
        z = readings.z[start:end]
        if readings.u is not None and not np.isnan(readings.u[start:end]).all():
            continue
        # A quick look at a few points spares the search on a long list of different devices.
        if np.median(np.abs(np.diff(to_reflection(z[:FEWEST_POINTS], 50.0), 6))) > 200 * MOST_SD:
            continue
        rows = start + np.flatnonzero(~np.isnan(z + readings.frequency[start:end]))
        yield rows[np.argsort(readings.frequency[rows])]


def _own_noise(
    fit: Fit, readings: Readings, rows: Integers
) -> tuple[Covariance, Real, Real] | None:
    """The sweep's covariance in ohms, its dof, and its ratio to the prediction; or None."""
    z, frequency = readings.z[rows], readings.frequency[rows]
    order, rank = nearest_ranks(fit, frequency)
    at = order[rank]
    z0 = fit.z0[at]
    reading = to_reflection(z, z0)
    if fit.measured:
        errors, dof = fit.measured.law.errors(reading, z0, frequency)
    else:
        assert fit.options.noise is not None
        errors, dof = (
            UNIT_STEPS * fit.options.noise.in_reflection(reading, z0),
            np.full(len(z), np.inf),
        )
    sd = np.sqrt(squared(errors).sum(axis=0) / 2)
    try:
        gauge = RoughnessGauge(frequency, z0)
        try:
            evidence, beside = gauge.measure(z).evidence, np.zeros(len(z))
        except NotNoise:
            if not np.allclose(fit.frequency[at], frequency, FREQUENCY_TOLERANCE, 0):
                return None
            evidence, beside = _once_corrected(fit, gauge, at, reading)
    except NotNoise:
        return None
    rounding = rounding_variance(z[None], z0, frequency)
    evidence = replace(evidence, variance=evidence.variance + rounding)
    predicted = np.sqrt(sd**2 + beside)
    found = excess_noise(evidence, predicted, dof, _LEVEL, _LEAST_RATIO)
    if (
        found is None
        and np.median(dof) < min(_WELL_KNOWN_DOF, evidence.dof.sum())
        and not beside.any()
    ):
        ratio, own_dof = variance_ratio(evidence, sd)
        found = np.full(len(z), np.sqrt(ratio)), np.full(len(z), own_dof)
    # What a correction leaves of the ripple is not noise, but it shows in some stretches only.
    if found is None or (beside.any() and found[0].min() ** 2 < _LEAST_RATIO):
        return None
    factor = np.sqrt(np.maximum((found[0] * predicted) ** 2 - beside, 0)) / sd
    return Covariance.of(errors * factor / reflection_slope(z, z0)), found[1], factor


def _once_corrected(
    fit: Fit, gauge: RoughnessGauge, at: Integers, reading: Complex
) -> tuple[Evidence, Real]:
    """The roughness with the fixture's ripple taken out, and the variance that this adds."""
    terms = fit.terms[:, at]
    actual = error_map.inverse(terms, reading)
    if np.isnan(actual).any():
        raise NotNoise("has gaps in its calibration")
    evidence = gauge.measure(to_impedance(actual, fit.z0[at])).evidence
    jacobian = error_map.forward_with_jacobian(terms, actual)[1]
    added = np.zeros(len(at))
    for influence in fit.influences:
        if influence.source and influence.source.kind is Kind.noise:
            added += (
                squared(np.einsum("tkn,tn->kn", influence.errors[..., at], jacobian)).sum(0) / 2
            )
    # A certificate's own scatter from row to row reaches the corrected sweep too.
    for s, known in enumerate(fit.problem.known[:, at]):
        scatter = np.zeros((1, len(fit.z0)), complex)
        scatter[0, at[gauge.fine.centre]] = gauge.fine.of(known, np.ones(len(at), complex))
        errors = fit.linearisation.response(s, scatter, "value")[:, 0, at]
        added += _CERTIFICATE_MARGIN * np.convolve(
            squared((errors * jacobian).sum(axis=0)) / 2, np.ones(15) / 15, "same"
        )
    gain = squared(error_map.slope(terms, actual))
    return replace(evidence, variance=evidence.variance * gain), added
