"""Correcting readings with a fit: values, budgets, Monte Carlo and interpolation."""

from bilinear.correcting.budget_rows import COMBINATION_RULES, budgets_of
from bilinear.correcting.conformity import UNDECIDABLE
from bilinear.correcting.correction import (
    Correction,
    correct_readings,
    flag_bits,
    origin_of,
    sweep_wide_covariance,
)
from bilinear.correcting.device_noise import pick_readings, with_own_noise
from bilinear.correcting.expected_uncertainty import expected_u
from bilinear.correcting.interpolation import locate_frequencies, nearest_frequency
from bilinear.correcting.joint_inputs import as_inputs
from bilinear.correcting.lasting_names import fingerprint
from bilinear.correcting.meter_errors import MeterErrors, errors_of_standards
from bilinear.correcting.own_reading import OWN_READING

__all__ = [
    "COMBINATION_RULES",
    "OWN_READING",
    "UNDECIDABLE",
    "Correction",
    "MeterErrors",
    "as_inputs",
    "budgets_of",
    "correct_readings",
    "errors_of_standards",
    "expected_u",
    "fingerprint",
    "flag_bits",
    "locate_frequencies",
    "nearest_frequency",
    "origin_of",
    "pick_readings",
    "sweep_wide_covariance",
    "with_own_noise",
]
