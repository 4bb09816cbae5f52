"""Correcting readings with a fit: values, budgets, Monte Carlo and interpolation."""

from bilinear.correcting.budgets import budgets_of
from bilinear.correcting.conformity import UNDECIDABLE, Conformity
from bilinear.correcting.correction import (
    Correction,
    far_rows,
    flag_bits,
    judge,
    lot_columns,
    origin_of,
    result_columns,
    unmeasured_in,
)
from bilinear.correcting.device_noise import pick_readings, with_meters_noise, with_own_noise
from bilinear.correcting.device_sweeps import DeviceSweep, dense_sweeps
from bilinear.correcting.interpolation import locate_frequencies, nearest_frequency
from bilinear.correcting.joint_inputs import as_inputs, each_input, over_the_sweep
from bilinear.correcting.largest_assumption import largest_assumption
from bilinear.correcting.means import for_averaging, mean_readings
from bilinear.correcting.meter_errors import MeterErrors, errors_of_devices, errors_of_standards
from bilinear.correcting.noise_found import NoiseFound
from bilinear.correcting.procedure import correct_readings
from bilinear.correcting.propagation import Devices
from bilinear.correcting.scope import charted_sizes, expected_u, relative_uncertainty, scope_columns
