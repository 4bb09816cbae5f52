"""The meter's noise: the laws that describe it, and the evidence of it in sweeps."""

from bilinear.noise.evidence import (
    LAST_DIGIT,
    ROUNDING_SD,
    Evidence,
    NotNoise,
    excess_noise,
    variance_ratio,
)
from bilinear.noise.law import Form, NoiseLaw, Trend
from bilinear.noise.law_fitting import Cells, best_trend, fit_law
from bilinear.noise.measured_noise import Excess, MeasuredNoise
from bilinear.noise.offsets import Offset, shared_offsets
from bilinear.noise.resolution import rounding_variance
from bilinear.noise.roughness import FEWEST_POINTS, MOST_SD, RoughnessGauge
from bilinear.noise.stated_law import Noise
from bilinear.noise.survey import Survey

__all__ = [
    "FEWEST_POINTS",
    "LAST_DIGIT",
    "MOST_SD",
    "ROUNDING_SD",
    "Cells",
    "Evidence",
    "Excess",
    "Form",
    "MeasuredNoise",
    "Noise",
    "NoiseLaw",
    "NotNoise",
    "Offset",
    "RoughnessGauge",
    "Survey",
    "Trend",
    "best_trend",
    "excess_noise",
    "fit_law",
    "rounding_variance",
    "shared_offsets",
    "variance_ratio",
]
