"""The kit file, and its standards' values at given frequencies and conditions."""

from bilinear.kits.definition import Definition, ideal_standard
from bilinear.kits.fields import (
    kit_amount,
    kit_condition,
    kit_coverage_factor,
    kit_date,
    kit_quantity,
    kit_spreads,
    typed_condition,
)
from bilinear.kits.kit_file import KIT_VERSION, Kit, read_kit
from bilinear.kits.values import standard_value
