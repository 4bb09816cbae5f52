"""The errors of corrected devices, each with the identity that it keeps in a later calibration."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bilinear.arrays import Complex
from bilinear.correcting.correction import Correction, origin_of
from bilinear.correcting.propagation import Devices
from bilinear.fitting import OF_STANDARDS, Influence, as_one_influence
from bilinear.impedance import reflection_slope
from bilinear.uncertainty import Identity, Kind, Label, Scope, Source, fingerprint


def errors_to_hand_on(result: Correction) -> Iterator[Source[Complex]]:
    """With errors (k, N) in ohms. From here on, each spans the sweep, as a certificate's does.

    Under `Scope.device`, each device has variables of its own.
    """
    fit, readings, interpolate = origin_of(result)
    devices = Devices.of(fit, readings, interpolate)
    slope = reflection_slope(result.z, devices.z0)
    of_the_day: dict[tuple[Kind, Hashable], list[Influence]] = {}

    def handed_on(
        source: Source[Complex], key: tuple[Any, ...], label: str, scope: Scope = Scope.sweep
    ) -> Source[Complex]:
        identity = Identity(Kind.value, key, source.identity.origin or fit.fingerprint)
        return replace(
            source, identity=identity, label=Label(label), errors=source.errors / slope, scope=scope
        )

    for one in fit.influences:
        if one.kind in OF_STANDARDS:
            estimate = one.pool if np.isinf(one.dof).all() else one.estimate
            of_the_day.setdefault((one.kind, estimate), []).append(one)
            continue
        key = one.identity.key if one.kind is Kind.value else (one.kind.name, *one.identity.key)
        carried = one.carried(devices.carry_as_one(one.errors), devices.dof(one))
        yield handed_on(carried, key, str(one.label))
    for number, ((kind, _), group) in enumerate(of_the_day.items()):
        # A sum of several errors is nearly normal.
        merged = replace(devices.carried(as_one_influence(group)), distribution="normal")
        yield handed_on(merged, (kind.name, number), f"earlier {OF_STANDARDS[kind]}")
    occasion = fingerprint(readings.z)[:16]
    for number, own in enumerate(devices.own):
        yield handed_on(own, ("device", number, occasion), f"earlier {own.label}", Scope.device)
