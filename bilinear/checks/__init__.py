"""Testing a fit: as a whole, standard by standard, and for an operator's slips."""

from bilinear.checks.assessment import condemned, little_left, offset_notes, reassessed, tested_fit
from bilinear.checks.slips import fits_better_conjugated, swapped_names

__all__ = [
    "condemned",
    "fits_better_conjugated",
    "little_left",
    "offset_notes",
    "reassessed",
    "swapped_names",
    "tested_fit",
]
