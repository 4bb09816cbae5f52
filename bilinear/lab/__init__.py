"""Check standards, the choice of standards, and comparisons between laboratories."""

from bilinear.lab.comparison import Comparison, intercompare
from bilinear.lab.planning import Plan, plan
from bilinear.lab.sweep_verdict import CheckVerdict
from bilinear.lab.tables import comparison_columns, verification_columns
from bilinear.lab.verification import Verification, errors_of_checks, verify

__all__ = [
    "CheckVerdict",
    "Comparison",
    "Plan",
    "Verification",
    "comparison_columns",
    "errors_of_checks",
    "intercompare",
    "plan",
    "verification_columns",
    "verify",
]
