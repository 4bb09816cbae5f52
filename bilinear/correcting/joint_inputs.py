"""Corrected values as inputs that share the calibration's errors."""

from collections.abc import Hashable

import numpy as np

from bilinear.arrays import Complex, quiet
from bilinear.correcting.budget_rows import OWN_READING, STANDARDS_READINGS
from bilinear.correcting.correction import correct_readings
from bilinear.correcting.interpolation import locate_frequencies
from bilinear.correcting.propagation import Devices
from bilinear.errors import InputError
from bilinear.fitting import Fit, Influence
from bilinear.impedance import Pair, hertz
from bilinear.observations import Readings
from bilinear.uncertainty import Cause, Input, input_from_causes


@quiet
def as_inputs(
    fit: Fit, readings: Readings, pair: Pair, interpolate: bool, correlated_sweep: bool
) -> list[Input]:
    """One complex input for each reading: the pair's first part + j times its second."""
    result = correct_readings(fit, readings, pair, interpolate)
    if (unknown := ~np.isfinite(result.covariance).all(axis=(1, 2))).any():
        first = int(unknown.argmax())
        raise InputError(
            f"Reading {first} at {hertz(result.frequency[first])} has no uncertainty to carry on "
            f"({' '.join(result.flags[first])}). Leave it out, or deal with that flag."
        )
    devices = Devices(fit, readings, locate_frequencies(fit, readings, interpolate), slice(None))
    view = pair.view(devices.actual, devices.z0, devices.frequency)
    errors: list[dict[Cause, Complex]] = [{} for _ in range(len(readings))]

    def add(i: int, cause: Cause, column: Complex) -> None:
        if column.any():
            errors[i][cause] = errors[i].get(cause, 0) + column

    for influence in fit.influences:
        for anchor in devices.anchors:
            carried = view.moved(anchor.carry(influence.errors))
            for i, at in enumerate(anchor.at.tolist()):
                add(i, _cause(fit, influence, at, correlated_sweep), carried[:, i])
    at = devices.anchors[0].at
    stated_dof = np.broadcast_to(devices.stated_dof, at.shape)
    for name, own, dof, pooled in (
        (OWN_READING, devices.stated_errors, stated_dof, False),
        (OWN_READING, devices.scatter_errors, fit.dof[at], True),
        ("interpolation", devices.interpolation_errors, np.full(len(at), np.inf), False),
    ):
        if own is not None:
            for i, column in enumerate(view.moved(own).T):
                pool = (fit, int(at[i])) if pooled else None
                add(i, Cause(object(), "", name, float(dof[i]), pool=pool), column)
    return [
        input_from_causes(complex(*value), own, flags)
        for value, own, flags in zip(result.values, errors, result.flags, strict=True)
    ]


def _cause(fit: Fit, influence: Influence, at: int, correlated_sweep: bool) -> Cause:
    source, dof = influence.source, float(influence.dof[at])
    where = hertz(fit.frequency[at])
    if source is None:
        return Cause((influence, at), STANDARDS_READINGS, where, dof, pool=(fit, at))
    name = fit.pooled.rows.names[next(iter(source.errors))]
    identity: Hashable = (influence, at)
    if source.moves == "reading":
        return Cause(identity, STANDARDS_READINGS, f"{name}, {where}", dof)
    if component := source.component:
        labels = (component.name, "") if component.shared else (name, component.name)
        return Cause(influence, *labels, dof, component.distribution)
    if correlated_sweep:
        return Cause(influence, name, "", float(influence.dof.min()))
    return Cause(identity, name, where, dof)
