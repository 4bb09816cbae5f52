"""Correcting readings with a fit: values, budgets, Monte Carlo and interpolation."""

from bilinear.correcting.budget_rows import COMBINATION_RULES, budgets_of
from bilinear.correcting.correction import (
    Correction,
    correct_readings,
    flag_bits,
    kept_columns,
    sweep_wide_covariance,
)
from bilinear.correcting.device_noise import pick_readings, with_own_noise
from bilinear.correcting.expected_uncertainty import expected_u
from bilinear.correcting.interpolation import locate_frequencies, nearest_frequency
from bilinear.correcting.joint_inputs import as_inputs

__all__ = [
    "COMBINATION_RULES",
    "Correction",
    "as_inputs",
    "budgets_of",
    "correct_readings",
    "expected_u",
    "flag_bits",
    "kept_columns",
    "locate_frequencies",
    "nearest_frequency",
    "pick_readings",
    "sweep_wide_covariance",
    "with_own_noise",
]
