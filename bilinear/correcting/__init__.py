"""Correcting readings with a fit: values, budgets, Monte Carlo and interpolation."""

from bilinear.correcting.budgets import budgets_of
from bilinear.correcting.conformity import UNDECIDABLE, parse_limits
from bilinear.correcting.correction import (
    Correction,
    correct_readings,
    flag_bits,
    origin_of,
    repeats_covariance,
    sweep_wide_covariance,
)
from bilinear.correcting.device_noise import pick_readings, with_own_noise
from bilinear.correcting.expected_uncertainty import expected_u
from bilinear.correcting.interpolation import locate_frequencies, nearest_frequency
from bilinear.correcting.joint_inputs import as_inputs, each_input
from bilinear.correcting.meter_errors import MeterErrors, errors_of_devices, errors_of_standards
from bilinear.correcting.sweep_errors import Heading, Share, SweepErrors

__all__ = [
    "UNDECIDABLE",
    "Correction",
    "Heading",
    "MeterErrors",
    "Share",
    "SweepErrors",
    "as_inputs",
    "budgets_of",
    "correct_readings",
    "each_input",
    "errors_of_devices",
    "errors_of_standards",
    "expected_u",
    "flag_bits",
    "locate_frequencies",
    "nearest_frequency",
    "origin_of",
    "parse_limits",
    "pick_readings",
    "repeats_covariance",
    "sweep_wide_covariance",
    "with_own_noise",
]
