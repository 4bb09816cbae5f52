"""Corrected values as inputs that share the calibration's errors."""

import numpy as np

from bilinear.arrays import Complex, quiet
from bilinear.correcting.budget_lines import STANDARDS_CONTACT, STANDARDS_OFFSET, STANDARDS_READINGS
from bilinear.correcting.correction import correct_readings
from bilinear.correcting.device_noise import with_own_noise
from bilinear.correcting.interpolation import locate_frequencies
from bilinear.correcting.lasting_names import LastingNames
from bilinear.correcting.propagation import Devices
from bilinear.errors import InputError
from bilinear.fitting import SCATTER, Fit, Influence
from bilinear.impedance import Pair, hertz, reflection_slope
from bilinear.observations import Readings, sweep_starts
from bilinear.uncertainty import Cause, Covariance, Input, Scale, input_from_causes


@quiet
def as_inputs(
    fit: Fit, readings: Readings, pair: Pair, interpolate: bool, correlated_sweep: bool
) -> list[Input]:
    """One complex input for each reading: the pair's first part + j times its second."""
    position = locate_frequencies(fit, readings, interpolate)
    readings = with_own_noise(fit, readings)
    result = correct_readings(fit, readings, pair, interpolate)
    if (unknown := ~np.isfinite(result.covariance).all(axis=(1, 2))).any():
        first = int(unknown.argmax())
        raise InputError(
            f"Reading {first} at {hertz(result.frequency[first])} has no uncertainty to carry on "
            f"({' '.join(result.flags[first])}). Leave it out, or deal with that flag."
        )
    devices = Devices(fit, readings, position, slice(None))
    view = pair.view(devices.actual, devices.z0, devices.frequency)
    errors: list[dict[Cause, Complex]] = [{} for _ in range(len(readings))]

    def add(i: int, cause: Cause, column: Complex) -> None:
        if column.any():
            errors[i][cause] = errors[i].get(cause, 0) + column

    names = LastingNames(fit, readings)
    for number, influence in enumerate(fit.influences):
        spanning = _over_the_sweep(fit, influence, correlated_sweep)
        carried = [
            view.moved(anchor.carry(influence.errors if spanning is None else spanning))
            for anchor in devices.anchors
        ]
        if spanning is not None:
            cause = _cause(names, number, None)
            for i, column in enumerate(_as_one_variable(carried, devices).T):
                add(i, cause, column)
            continue
        causes = {
            at: _cause(names, number, at) for a in devices.anchors for at in set(a.at.tolist())
        }
        for anchor, columns in zip(devices.anchors, carried, strict=True):
            for i, at in enumerate(anchor.at.tolist()):
                add(i, causes[at], columns[:, i])
    sweep = np.searchsorted(sweep_starts(readings), np.arange(len(readings)), side="right")
    for number, own in enumerate(devices.own):
        dof = np.broadcast_to(own.dof, sweep.shape).tolist()
        for i, column in enumerate(view.moved(own.errors).T):
            at, place = int(devices.anchors[0].at[i]), int(sweep[i]) if own.spans_sweep else i
            lasting = names.of_reading(number, place), names.of_pool(own.pool, at)
            pool = _pool(fit, own.pool, at)
            add(i, Cause((own, place), "", own.source, dof[i], "normal", pool, *lasting), column)
    return [
        input_from_causes(complex(*value), own, flags)
        for value, own, flags in zip(result.values, errors, result.flags, strict=True)
    ]


def _over_the_sweep(fit: Fit, influence: Influence, correlated_sweep: bool) -> Complex | None:
    """The terms' errors (3, k, F) if the same variables act at every frequency; else None."""
    source = influence.source
    if source is not None and source.spans_sweep:
        return influence.errors
    if source is None or source.kind != "value" or not correlated_sweep:
        return None
    # Only the ellipse is known at each frequency, so the error is taken to turn with its axes.
    s, order = source.standard, np.argsort(fit.frequency)
    slope = reflection_slope(fit.pooled.value[s], fit.z0)
    in_ohms = Covariance.of(np.nan_to_num(source.errors[s] / slope))
    errors = in_ohms[order].principal_errors[:, np.argsort(order)] * np.nan_to_num(slope)
    return fit.linearisation.response(s, errors, "value")


def _as_one_variable(carried: list[Complex], devices: Devices) -> Complex:
    """The errors (k, N) between two frequencies, where each anchor's include its root weight."""
    parts = [errors * a.root_weight for errors, a in zip(carried, devices.anchors, strict=True)]
    total: Complex = np.sum(parts, axis=0)
    return total


def _pool(fit: Fit, pool: Scale | None, at: int | None) -> Scale | None:
    """Each frequency has its own s; a law or an offset is one estimate for the whole sweep."""
    return pool and Scale((fit, pool.name, at if pool == SCATTER else None))


def _cause(names: LastingNames, number: int, at: int | None) -> Cause:
    """At one calibrated frequency, or with None over the whole sweep."""
    fit, influence = names.fit, names.fit.influences[number]
    lasting = names.of_influence(number, at), names.of_pool(influence.pool, at)
    source, pool = influence.source, _pool(fit, influence.pool, at)
    dof = float(influence.dof.min() if at is None else influence.dof[at])
    where = "" if at is None else hertz(fit.frequency[at])
    if source is None:
        return Cause((influence, at), STANDARDS_READINGS, where, dof, "normal", pool, *lasting)
    name = fit.pooled.rows.names[source.standard]
    labels = {
        "value": (name, where),
        "noise": (STANDARDS_READINGS, f"{name}, {where}"),
        "offset": (STANDARDS_OFFSET, name),
        "contact": (STANDARDS_CONTACT, name),
        "term": (source.name, ""),
    }[source.kind]
    if component := source.component:
        labels = (component.name, "") if component.shared else (name, component.name)
    return Cause((influence, at), *labels, dof, source.distribution, pool, *lasting)
