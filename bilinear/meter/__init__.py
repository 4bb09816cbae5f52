"""The meter's errors: the laws of its noise, the evidence of that in sweeps, and its linearity.

Three rules hold throughout.

1. A point that is set aside as evidence gets its own noise, or a flag (`disturbances`,
   `repeats`, `spurs`).
2. Noise has a length (`length`).
3. A device is examined as a standard is (`roughness`, `resolution`).

Start at `survey`, which applies them to the standards. `law_fitting` turns its evidence into a law.
"""

from bilinear.meter.data_sheet import Band, DataSheet
from bilinear.meter.differences import ORDER, REDUNDANCY, Gauge, level_beside, widened
from bilinear.meter.evidence import (
    ROUNDING_SD,
    Evidence,
    NoEvidence,
    NotNoise,
    excess_noise,
    variance_ratio,
)
from bilinear.meter.generous_limits import GENEROUS_LIMITS, NOISE_FLOORS, GenerousLimits, Instrument
from bilinear.meter.law import LEAST_DOF, Form, Noise, NoiseLaw, usual_corners
from bilinear.meter.law_fitting import fit_law, rough_sd
from bilinear.meter.length import Length, noise_length
from bilinear.meter.linearity import (
    CONTACT_UNITS,
    LINEARITY,
    MOST_UNASKED,
    MOST_WITH_NOISE,
    Contact,
    Linearity,
)
from bilinear.meter.noise_models import (
    LAW,
    Excess,
    MeasuredNoise,
    NoiseModel,
    ResidualNoise,
    StatedNoise,
)
from bilinear.meter.repeats import shared_offsets
from bilinear.meter.resolution import (
    MOST_DISPLAYED_DIGITS,
    last_digits,
    rounding_errors,
    rounding_variance,
    stuck_digit_errors,
)
from bilinear.meter.roughness import FEWEST_POINTS, MOST_SD, Examined, Roughness, smoothest_view
from bilinear.meter.spurs import spur_noise
from bilinear.meter.survey import Shown, Survey
