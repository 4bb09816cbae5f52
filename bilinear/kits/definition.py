"""A standard as its kit, or its name, defines it."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property

from bilinear.impedance import PAIRS, Pair, parse_quantity, split_plain, unit_scale
from bilinear.kits.fields import Spread
from bilinear.kits.working import Working
from bilinear.observations import Coefficient, Conditions
from bilinear.reading.layouts import Sweep
from bilinear.uncertainty import fingerprint

_NOT_DEFINING = {"description", "notes", "shared_origins"}


@dataclass
class Definition:
    """One standard: constant `values` or a `certificate` over frequency, in `pair`."""

    name: str
    pair: Pair
    values: tuple[float, float] = (0.0, 0.0)
    certificate: Sweep | None = None
    ideal: bool = False
    spreads: dict[str, list[Spread]] = field(default_factory=dict)
    """By part of the pair, or by parasitic."""
    corr: float = 0.0
    dof: float = math.inf
    parasitics: dict[str, float] = field(default_factory=dict)
    polynomials: dict[str, list[float]] = field(default_factory=dict)
    """By the parasitic that each adds to, in rising powers of hertz."""
    offset_impedance: float | None = None
    """Ohms; 50 is assumed without it."""
    description: str = ""
    serial: str = ""
    origin: Conditions = field(default_factory=Conditions)
    coefficients: dict[str, list[Coefficient]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    shared_origins: dict[str, str] = field(default_factory=dict)
    """By a shared component's name, the fingerprint of all the standards that have it."""
    working: Working | None = None

    @cached_property
    def fingerprint(self) -> str:
        """Of what the kit and the certificate say, whatever their layout or description."""
        sweep = self.certificate
        in_order = {key: sorted(map(fingerprint, spreads)) for key, spreads in self.spreads.items()}
        said = vars(self) | {
            "spreads": in_order,
            "certificate": sweep and (sweep.frequency, sweep.measured),
        }
        if self.working is None:  # as the kits of earlier releases have it
            del said["working"]
        return fingerprint({key: said[key] for key in said.keys() - _NOT_DEFINING})

    def origin_of(self, component: str) -> str:
        return self.shared_origins.get(component, self.fingerprint)


def ideal_standard(name: str) -> Definition | None:
    """'short', 'open', or a value such as '50ohm', '100pF' or '10uH'."""
    if name.strip().lower() in ("short", "open"):
        return Definition(
            name, PAIRS["r-x" if name.strip().lower() == "short" else "g-b"], ideal=True
        )
    if not re.match(r"\.?[0-9]", name):
        return None
    written = split_plain(name)[1]
    for unit, pair in (("ohm", "r-x"), ("F", "cp-g"), ("H", "ls-rs")):
        if written and unit_scale(written, unit):
            return Definition(name, PAIRS[pair], (parse_quantity(name, unit), 0.0), ideal=True)
    return None
