"""The meter's noise: the laws that describe it, and the evidence of it in sweeps.

Three rules hold throughout.

1. A point that is set aside as evidence gets its own noise, or a flag (`disturbances`,
   `wild_repeats`, `spurs`).
2. Noise has a length (`length`).
3. A device is examined as a standard is (`roughness`, `resolution`).

Start at `survey`, which applies them to the standards. `law_fitting` turns its evidence into a law.
"""

from bilinear.noise.differences import Gauge, level_beside
from bilinear.noise.evidence import (
    ROUNDING_SD,
    Evidence,
    NotNoise,
    Silence,
    excess_noise,
    variance_ratio,
)
from bilinear.noise.law import Form, NoiseLaw, Trend
from bilinear.noise.law_fitting import Cells, best_trend, fit_law, rough_sd
from bilinear.noise.length import Length, noise_length
from bilinear.noise.measured_noise import Excess, MeasuredNoise
from bilinear.noise.offsets import Offset, shared_offsets
from bilinear.noise.resolution import rounding_errors, rounding_variance
from bilinear.noise.roughness import FEWEST_POINTS, MOST_SD, Examined, Roughness
from bilinear.noise.spurs import spur_noise
from bilinear.noise.stated_law import Noise
from bilinear.noise.survey import Shown, Survey
from bilinear.noise.version_2 import released_evidence

__all__ = [
    "FEWEST_POINTS",
    "MOST_SD",
    "ROUNDING_SD",
    "Cells",
    "Evidence",
    "Examined",
    "Excess",
    "Form",
    "Gauge",
    "Length",
    "MeasuredNoise",
    "Noise",
    "NoiseLaw",
    "NotNoise",
    "Offset",
    "Roughness",
    "Shown",
    "Silence",
    "Survey",
    "Trend",
    "best_trend",
    "excess_noise",
    "fit_law",
    "level_beside",
    "noise_length",
    "released_evidence",
    "rough_sd",
    "rounding_errors",
    "rounding_variance",
    "shared_offsets",
    "spur_noise",
    "variance_ratio",
]
