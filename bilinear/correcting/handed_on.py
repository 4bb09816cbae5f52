"""The errors of corrected devices, each with the identity that it keeps in a later calibration."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bilinear.arrays import Complex, Real
from bilinear.correcting.correction import Correction, origin_of
from bilinear.correcting.interpolation import locate_frequencies
from bilinear.correcting.joint_inputs import cause_of
from bilinear.correcting.own_reading import OF_DEVICE, OF_STANDARDS
from bilinear.correcting.propagation import Devices
from bilinear.fitting import Influence, compressed_errors
from bilinear.impedance import reflection_slope
from bilinear.uncertainty import Kind, Scale, fingerprint


class HandedOn(NamedTuple):
    label: str
    origin: str
    key: tuple[Any, ...]
    errors: Complex
    """(k, N) ohms."""
    dof: Real
    """(N,)."""
    pool: Scale | None
    distribution: str = "normal"
    is_own: bool = False
    """Each device has variables of its own."""


def errors_to_hand_on(result: Correction) -> Iterator[HandedOn]:
    """Each spans the sweep from here on, as a certificate's error does."""
    fit, readings, interpolate = origin_of(result)
    devices = Devices(fit, readings, locate_frequencies(fit, readings, interpolate), slice(None))
    slope = reflection_slope(result.z, devices.z0)
    of_the_day: dict[tuple[Kind, Any], list[Influence]] = {}
    for one in fit.influences:
        if (kind := one.identity.kind) in OF_STANDARDS:
            is_exact = np.isinf(one.dof).all()
            of_the_day.setdefault((kind, one.pool or (None if is_exact else one)), []).append(one)
            continue
        cause, identity = cause_of(fit, one, None), one.identity
        key = identity.key if kind is Kind.value else (kind.name, *identity.key)
        label = ": ".join(filter(None, (cause.source, cause.component)))
        errors = devices.carry_as_one(one.errors) / slope
        yield HandedOn(
            label,
            cause.identity.origin,
            key,
            errors,
            devices.dof(one),
            one.pool,
            cause.distribution,
        )
    for number, ((kind, _), group) in enumerate(of_the_day.items()):
        errors = devices.carry(compressed_errors(group)) / slope
        dof = np.min([devices.dof(one) for one in group], axis=0)
        label = f"earlier {OF_STANDARDS[kind]}"
        yield HandedOn(label, fit.fingerprint, (kind.name, number), errors, dof, group[0].pool)
    occasion = fingerprint(readings.z)[:16]
    for number, own in enumerate(devices.own):
        dof, key = np.broadcast_to(own.dof, len(result)), ("device", number, occasion)
        label = f"earlier {OF_DEVICE[own.kind]}"
        yield HandedOn(
            label, fit.fingerprint, key, own.errors / slope, dof, own.pool, own.distribution, True
        )
