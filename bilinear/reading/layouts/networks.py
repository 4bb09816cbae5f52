"""A scikit-rf `Network`, known by its attributes so that scikit-rf need not be imported."""

from typing import Any

import numpy as np

from bilinear.errors import InputError, counted
from bilinear.impedance import to_impedance
from bilinear.notes import Read
from bilinear.observations import Provenance, ReadAs, Readings
from bilinear.reading.meanings import Port


def is_network(candidate: object) -> bool:
    return all(hasattr(candidate, name) for name in ("s", "f", "z0"))


def from_network(network: Any, port: Port) -> Readings:
    s, ports = np.asarray(network.s), np.shape(network.s)[1]
    if max(port.indices) > ports:
        raise InputError(f"The network has {counted(ports, 'port')}, and no S{port.name}.")
    row, column = (index - 1 for index in port.indices)
    s, references = s[:, row, column], np.asarray(network.z0)[:, [row, column]]
    if np.any(references.imag) or (port.fixture and np.ptp(references.real)):
        raise InputError(
            "The network's z0 is complex, or differs across the fixture. Renormalize it to a real "
            "z0 first."
        )
    z = to_impedance(s, references[:, 0].real)
    if port.fixture:
        z = port.pair(False, references[0, 0].real).to_impedance(s.real, s.imag, network.f)[0]
    origin = Provenance(
        notes=(Read.network_ports(),) if ports > 1 and not port.given else (),
        read_as=(ReadAs(port.option),) if ports > 1 else (),
    )
    return Readings(
        z, network.f, names=str(getattr(network, "name", None) or ""), _provenance=origin
    )
