"""Check standards, the choice of standards, and comparisons between laboratories."""

from bilinear.lab.change import Change
from bilinear.lab.comparison import Comparison, comparison_columns, intercompare
from bilinear.lab.meter_between import WIDEST_GAP, load_span, map_error
from bilinear.lab.meter_check import (
    MeterCheck,
    OfMeter,
    all_rows_columns,
    between_columns,
    check_meter,
    evaluation_of,
    not_judged_columns,
    standards_columns,
)
from bilinear.lab.meter_rows import AtStandard, Undecided
from bilinear.lab.planning import Plan, plan
from bilinear.lab.sweep_verdict import CheckVerdict
from bilinear.lab.verification import Verification, errors_of_checks, verification_columns, verify
