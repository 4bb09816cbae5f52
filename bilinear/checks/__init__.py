"""Testing a fit: as a whole, standard by standard, and for an operator's slips."""

from bilinear.checks.assessment import (
    assess,
    condemned,
    little_left,
    offset_notes,
    spread_failure,
    tested_fit,
    with_failed_check,
)
from bilinear.checks.diagnostics import run_tests
from bilinear.checks.slips import fits_better_conjugated, swapped_names
