"""Terminal tables, plots and the HTML report."""

from bilinear.report.bench_plots import accuracy_chart, standards_map, uncertainty_map
from bilinear.report.fit_plots import (
    noise_law,
    residual_chart,
    residual_vectors,
    smith_chart,
    term_sweep,
)
from bilinear.report.fit_text import fit_blocks, flag_summary
from bilinear.report.lab_text import (
    checks_table,
    comparison_blocks,
    comparison_title,
    plan_blocks,
    printout_blocks,
    slip_table,
    verification_blocks,
)
from bilinear.report.noise_text import law_record
from bilinear.report.page import write_report
from bilinear.report.pictures import PLOT_FORMATS, draw_picture, save_pictures
from bilinear.report.result_plots import budget_bars, device_ellipse, device_sweep, equivalence
from bilinear.report.results_text import (
    budget_blocks,
    budget_title,
    readings_table,
    results_blocks,
    verdict_counts,
)
from bilinear.report.sweep_plots import budget_shares, device_deviation
from bilinear.report.text import Block, paragraph, render
from bilinear.report.verdict import verdict, verdict_text

__all__ = [
    "PLOT_FORMATS",
    "Block",
    "accuracy_chart",
    "budget_bars",
    "budget_blocks",
    "budget_shares",
    "budget_title",
    "checks_table",
    "comparison_blocks",
    "comparison_title",
    "device_deviation",
    "device_ellipse",
    "device_sweep",
    "draw_picture",
    "equivalence",
    "fit_blocks",
    "flag_summary",
    "law_record",
    "noise_law",
    "paragraph",
    "plan_blocks",
    "printout_blocks",
    "readings_table",
    "render",
    "residual_chart",
    "residual_vectors",
    "results_blocks",
    "save_pictures",
    "slip_table",
    "smith_chart",
    "standards_map",
    "term_sweep",
    "uncertainty_map",
    "verdict",
    "verdict_counts",
    "verdict_text",
    "verification_blocks",
    "write_report",
]
