"""Check standards, the choice of standards, and comparisons between laboratories."""

from bilinear.lab.change import Change
from bilinear.lab.comparison import Comparison, comparison_columns, intercompare
from bilinear.lab.meter_between import load_span, map_error
from bilinear.lab.meter_check import (
    MeterCheck,
    OfMeter,
    between_columns,
    check_meter,
    standards_columns,
    working_of,
)
from bilinear.lab.meter_rows import AtStandard
from bilinear.lab.planning import Plan, plan
from bilinear.lab.sweep_verdict import CheckVerdict
from bilinear.lab.verification import Verification, errors_of_checks, verification_columns, verify
