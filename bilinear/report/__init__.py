"""The report and its plots."""

from bilinear.report.about import ABOUT_KEYS, read_about
from bilinear.report.bench_plots import accuracy_chart, standards_map, uncertainty_map
from bilinear.report.certificate import VERDICT_LEVELS, missing_entries
from bilinear.report.circuit_plots import circuit_fit, circuit_residuals
from bilinear.report.device_sections import DECISION_RULE
from bilinear.report.fit_plots import (
    noise_law,
    residual_chart,
    residual_vectors,
    smith_chart,
    term_sweep,
)
from bilinear.report.lab_text import (
    change_blocks,
    check_verdicts,
    checks_table,
    comparison_blocks,
    comparison_title,
    plan_blocks,
    printout_blocks,
    slip_table,
    verification_blocks,
)
from bilinear.report.meter_certificate import write_meter_certificate
from bilinear.report.meter_plots import control_chart
from bilinear.report.meter_text import meter_blocks
from bilinear.report.on_screen import (
    DeviceLine,
    ResultsOnScreen,
    circuit_line,
    circuit_section,
    sketch,
)
from bilinear.report.page import write_report
from bilinear.report.pictures import draw_picture, save_pictures
from bilinear.report.result_plots import budget_bars, device_ellipse, device_sweep, equivalence
from bilinear.report.sections import Section, template
from bilinear.report.sweep_plots import budget_shares, device_deviation

__all__ = [
    "ABOUT_KEYS",
    "DECISION_RULE",
    "VERDICT_LEVELS",
    "DeviceLine",
    "ResultsOnScreen",
    "Section",
    "accuracy_chart",
    "budget_bars",
    "budget_shares",
    "change_blocks",
    "check_verdicts",
    "checks_table",
    "circuit_fit",
    "circuit_line",
    "circuit_residuals",
    "circuit_section",
    "comparison_blocks",
    "comparison_title",
    "control_chart",
    "device_deviation",
    "device_ellipse",
    "device_sweep",
    "draw_picture",
    "equivalence",
    "meter_blocks",
    "missing_entries",
    "noise_law",
    "plan_blocks",
    "printout_blocks",
    "read_about",
    "residual_chart",
    "residual_vectors",
    "save_pictures",
    "sketch",
    "slip_table",
    "smith_chart",
    "standards_map",
    "template",
    "term_sweep",
    "uncertainty_map",
    "verification_blocks",
    "write_meter_certificate",
    "write_report",
]
