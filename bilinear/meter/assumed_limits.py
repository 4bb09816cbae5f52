"""The kinds of meter, and the sizes that are assumed for errors which their readings cannot show.

Each size is a Type B evaluation from general knowledge of that kind of instrument (JCGM 100,
4.3.1). They are generous, so that an interval is too wide rather than too narrow.
"""

from dataclasses import dataclass, replace
from typing import Literal

from bilinear.base.stored import stored
from bilinear.meter.data_sheet import Band, DataSheet
from bilinear.meter.linearity import Contact

Instrument = Literal["lcr", "vna", "converter"]
"""The kinds of meter that a user can state."""
Setup = Literal[Instrument, "shunt", "series"]
"""The same, and a network analyser that reads S21 of a shunt or a series fixture."""
NOISE_FLOORS = Band(short=1e-3, open=1e-9)
"""Where the readings show no noise, the assumed limit must cover that too, and noise does not fall
with |Z| or |Y| for ever. The three data sheets named below have floors of about 1 mΩ and 1 nS."""
FASTEST_BRIDGE = 120e6
"""Hertz: the top frequency of auto-balancing bridges. Above it, a meter of unknown kind is taken to
measure reflection."""


@stored("name", "basis")
@dataclass(frozen=True)
class MeterKind:
    """The kind of meter that a fit takes the readings to come from.

    Attributes
    ----------
    name : {"lcr", "vna", "converter", "shunt", "series"}
        An LCR meter or impedance analyser, a network analyser that reads a reflection, a converter
        of admittance, or a network analyser with one of the two through fixtures.
    basis : {"stated", "S-parameters", "frequency", "noise", "default"}
        How that is known: from the user, from the quantity in the readings' files, from a frequency
        above `FASTEST_BRIDGE`, from how the noise varies over the Smith chart, or not at all.
    """

    name: Setup = "lcr"
    basis: Literal["stated", "S-parameters", "frequency", "noise", "default"] = "default"

    @property
    def is_stated(self) -> bool:
        return self.basis == "stated"


@dataclass(frozen=True)
class GenerousLimits:
    """The assumed sizes for one kind of instrument."""

    load: float
    """Rectangular limit on a load that has no uncertainty: a fraction of |Z|, and radians."""
    parasitics: Contact | None
    """Rectangular limits on the stray R, L and C of each standard that has only a name."""
    linearity: Band
    """Rectangular limit on the error of each reading that the bilinear transform leaves."""
    contact: Contact
    """Standard uncertainties of one connection."""
    meter: Band
    """Rectangular limit on the error of a reading that no calibration corrects. A lack of fit
    cannot be larger, even if it holds the meter's noise."""
    usual_nonlinearity: float
    """A standard deviation. A larger lack of fit that is known not to be noise is more likely a
    wrong value or name than the meter's fault."""


def _in_reflection(limit: float, z0: float = 50.0) -> Band:
    """Return a limit on Γ as a data sheet has it: δZ/|Z| ≤ limit·(|Z| + z0)²/(2·z0·|Z|)."""
    return Band(rel=limit, short=limit * z0 / 2, open=limit / (2 * z0))


GENEROUS_LIMITS: dict[Setup, GenerousLimits] = {
    "lcr": GenerousLimits(
        # The commonest tolerance of a metal-film resistor.
        load=0.01,
        # A part's leads are within the contact's inductance and capacitance.
        parasitics=None,
        # Basic accuracy is 0.05 % for a Keysight E4980A or a GW Instek LCR-6000, and 0.2 % for a
        # Stanford Research SR715. Nonlinearity is only a part of that.
        linearity=Band(0.003),
        # Clips or a spring fixture, with a millimetre or two of play in the leads.
        contact=Contact(1e-3, 2e-9, 20e-15),
        # The same data sheets reach about 1 % towards the ends of their ranges.
        meter=Band(0.01),
        # Twice the basic accuracy of a bench meter.
        usual_nonlinearity=0.001,
    ),
    "vna": GenerousLimits(
        # A return loss of 40 dB.
        load=0.02,
        # An uncharacterised coaxial open has about 50 fF of fringing capacitance, and a short or
        # a load up to about 0.1 nH. The limits are twice those.
        parasitics=Contact(0.0, 0.2e-9, 100e-15),
        # Receivers are linear to about 0.05 dB, which is 0.006 of a full reflection.
        linearity=_in_reflection(0.006),
        # A coaxial connector that repeats to about −45 dB at 18 GHz.
        contact=Contact(10e-3, 5e-12, 2e-15),
        # What a simple kit leaves of the analyser's own calibration: about −30 dB.
        meter=_in_reflection(0.03),
        # About 0.01 dB, as a receiver is linear to that far below its compression.
        usual_nonlinearity=0.001,
    ),
    "converter": GenerousLimits(
        load=0.01,
        parasitics=None,
        # The AD5933 is specified at 0.5 % (typical), at the impedance where its gain was set.
        linearity=Band(0.02),
        # Jumper wires, screw terminals or an analogue switch.
        contact=Contact(0.1, 20e-9, 0.5e-12),
        # One gain factor for all frequencies and impedances.
        meter=Band(0.05),
        # Its nonlinearity can be the whole of its error.
        usual_nonlinearity=0.05,
    ),
}
# A through fixture has the receivers of a network analyser, and takes parts as an LCR meter does.
# An error ε relative to S21 changes Z by ε·(1 + |Z|/25 Ω) in shunt, and by ε·(1 + 100 Ω/|Z|) in
# series.
# Its short is a wire or a via, whose own R and L are not small beside the parts that it is for.
_THROUGH = replace(
    GENEROUS_LIMITS["lcr"], parasitics=Contact(1e-3, 0.2e-9, 100e-15), meter=Band(0.03)
)
GENEROUS_LIMITS["shunt"] = replace(_THROUGH, linearity=Band(0.006, open=0.006 / 25))
GENEROUS_LIMITS["series"] = replace(_THROUGH, linearity=Band(0.006, short=0.006 * 100))


@stored(
    "loads",
    "load_limit",
    "is_load_limit_assumed",
    "named",
    "parasitics",
    "contact",
    "sheet",
    "instrument",
    "accuracy_bounds_all",
)
@dataclass(frozen=True)
class TypeBLimits:
    """The limits that a fit takes for its Type B sources, each of them stated or assumed."""

    loads: tuple[str, ...] = ()
    """The loads that have no uncertainty of their own, and get `load_limit`."""
    load_limit: float = 0.0
    """Rectangular: a fraction of |Z|, and radians."""
    is_load_limit_assumed: bool = False
    named: tuple[str, ...] = ()
    """The standards that are known only by their names, and get `parasitics`."""
    parasitics: Contact | None = None
    """Assumed rectangular limits."""
    contact: Contact | None = None
    """Assumed standard uncertainties of one connection. A stated contact is in the options."""
    sheet: DataSheet | None = None
    """Bounds the meter's nonlinearity wherever the standards have not measured it."""
    instrument: MeterKind = MeterKind()
    """The kind of meter whose sizes are assumed."""
    accuracy_bounds_all: bool = False
    """There is no load, so the data sheet's limit on the gain holds the nonlinearity too."""
