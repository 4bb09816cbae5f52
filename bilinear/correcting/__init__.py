"""Correcting readings with a fit: values, budgets, Monte Carlo and interpolation."""

from bilinear.correcting.budgets import budgets_of
from bilinear.correcting.conformity import UNDECIDABLE, VERDICTS, Conformity, guarded_ranks
from bilinear.correcting.correction import (
    Correction,
    correct_readings,
    flag_bits,
    judge,
    left_out_column,
    lot_columns,
    origin_of,
    repeats_covariance,
    result_columns,
    sweep_wide_covariance,
)
from bilinear.correcting.device_noise import pick_readings, with_own_noise
from bilinear.correcting.expected_uncertainty import expected_u
from bilinear.correcting.handed_on import HandedOn, errors_to_hand_on
from bilinear.correcting.interpolation import locate_frequencies, nearest_frequency
from bilinear.correcting.joint_inputs import as_inputs, each_input
from bilinear.correcting.means import mean_readings
from bilinear.correcting.meter_errors import MeterErrors, errors_of_devices, errors_of_standards
from bilinear.correcting.scope import scope_columns, spanned_decades
from bilinear.correcting.sweep_errors import Heading, Share, SweepErrors

__all__ = [
    "UNDECIDABLE",
    "VERDICTS",
    "Conformity",
    "Correction",
    "HandedOn",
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
    "errors_to_hand_on",
    "expected_u",
    "flag_bits",
    "guarded_ranks",
    "judge",
    "left_out_column",
    "locate_frequencies",
    "lot_columns",
    "mean_readings",
    "nearest_frequency",
    "origin_of",
    "pick_readings",
    "repeats_covariance",
    "result_columns",
    "scope_columns",
    "spanned_decades",
    "sweep_wide_covariance",
    "with_own_noise",
]
