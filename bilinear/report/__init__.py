"""The report and its plots."""

from bilinear.report.bench_plots import accuracy_chart, standards_map, uncertainty_map
from bilinear.report.certificate import (
    ABOUT_KEYS,
    VERDICT_LEVELS,
    missing_entries,
    read_about,
    require_certifiable,
    require_no_assumption,
)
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
    checked_verdict,
    comparison_blocks,
    comparison_title,
    plan_blocks,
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
from bilinear.report.pictures import draw_picture, save_pictures
from bilinear.report.result_plots import budget_bars, device_ellipse, equivalence
from bilinear.report.sections import Section, template
from bilinear.report.sweep_plots import budget_shares, device_deviation, device_sweep
from bilinear.report.writing import write_report
